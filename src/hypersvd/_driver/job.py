"""What a call asks of the driver."""

from dataclasses import dataclass, field

from hypersvd._driver.thresholds import Thresholds
from hypersvd._solvers.kogbetliantz.options import Kogbetliantz
from hypersvd._types import Want


@dataclass(frozen=True, slots=True)
class Method:
    """An iteration, with the thresholds by which its matrices are routed.

    Jacobi has no options, and leaves a factor that it gives up to the default Kogbetliantz. A test can pass a
    set as `trail`, which gains the names of the parts of the route that any slice takes.
    """

    options: Kogbetliantz | None = None
    thresholds: Thresholds = field(default_factory=Thresholds)
    trail: set[str] | None = None

    @property
    def name(self) -> str:
        return "jacobi" if self.options is None else "kogbetliantz"


@dataclass(frozen=True, slots=True)
class Job:
    method: Method
    want: Want
    lenient: bool = False  # what does not exist is NaN, and no error
    needs_u: bool = True  # otherwise U is left out, although Vinv may be wanted


# Jacobi is as accurate as Kogbetliantz, and faster at every size. A Hermitian matrix often needs neither.
AUTO, JACOBI = Method(), Method(None, Thresholds(level_bits=-1))
KOGBETLIANTZ = Method(Kogbetliantz(), JACOBI.thresholds)
BY_NAME = {"auto": AUTO, "jacobi": JACOBI, "kogbetliantz": KOGBETLIANTZ}
