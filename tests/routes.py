"""Forces a route by its thresholds, and asks which parts of it a call has taken."""

from hypersvd import Kogbetliantz
from hypersvd._core.tolerances import Thresholds
from hypersvd._hsvd.job import Method

RRD = {"J-LQ", "elimination", "exact deflation"}

# The ways in which Jacobi can go through its pairs.
FORMS = {
    "lanes": {"batch_count": 1, "batch_entries": 10**9},
    "sweep": {"batch_entries": 0, "sweep_cost": 0},
    "correction": {"batch_entries": 0, "sweep_cost": 10**9},
}


def jacobi(**thresholds):
    """A method whose `trace` gathers the names of the parts that its calls take."""
    return Method(None, Thresholds(**thresholds), set())


def kogbetliantz(**thresholds):
    return Method(Kogbetliantz(), Thresholds(level_bits=-1, **thresholds), set())


def trace_of(function, *operands, **options):
    method = jacobi()
    function(*operands, method=method, **options)
    return method.trace
