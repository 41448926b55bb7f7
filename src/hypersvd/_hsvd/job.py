"""What a call asks of the driver."""

from dataclasses import dataclass, field
from typing import Literal

from hypersvd._core.tolerances import Thresholds
from hypersvd._inputs.options import ErrorsOption, is_lenient
from hypersvd._kogbetliantz.options import Kogbetliantz
from hypersvd._types import Want

MethodOption = Literal["auto", "jacobi", "kogbetliantz"] | Kogbetliantz


@dataclass(frozen=True, slots=True)
class Method:
    """An iteration, with the thresholds by which its matrices are routed.

    Jacobi has no options, and leaves a factor that it gives up to the default Kogbetliantz. A test can pass a
    set as `trace`, which gains the names of the parts of the route that any slice takes.
    """

    options: Kogbetliantz | None = None
    thresholds: Thresholds = field(default_factory=Thresholds)
    trace: set[str] | None = None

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

# To make a Job takes a tenth of the time of a small matrix.
NAMED_JOBS = {
    (name, want, errors): Job(method, want, errors == "nan")
    for name, method in BY_NAME.items()
    for want in Want
    for errors in ("raise", "nan")
}


def check_job(method: MethodOption | Method, want: Want, errors: ErrorsOption) -> Job:
    if type(method) is str and type(errors) is str and (job := NAMED_JOBS.get((method, want, errors))):
        return job
    return Job(check_method(method), want, is_lenient(errors))


def check_method(method: MethodOption | Method) -> Method:
    """The driver's own methods pass as they are, which lets tests and benchmarks choose the thresholds."""
    if isinstance(method, str) and method in BY_NAME:
        return BY_NAME[method]
    if isinstance(method, Kogbetliantz):
        return Method(method, JACOBI.thresholds)
    if isinstance(method, Method):
        return method
    raise ValueError(
        f'method must be "auto", "jacobi", "kogbetliantz" or a Kogbetliantz(...), not {method!r}'
    )
