"""Algorithm 5.2."""

import math
from functools import partial

from hypersvd._errors import ConvergenceError
from hypersvd._kogbetliantz import ordering, transform, weights
from hypersvd._kogbetliantz.iterate import Iterate
from hypersvd._kogbetliantz.options import Kogbetliantz
from hypersvd._progress import Reporter, nearing
from hypersvd._types import Array, Factors, Info, Want

# The Gram matrix is kept by updates, whose errors add up. Four fresh ones a cycle steer as virtual weights do.
RENEWALS_PER_CYCLE = 4
LEAST_RENEWAL_INTERVAL = 16

# G is rescaled as soon as its off-diagonal part has this many times the squared norm of the last rescaling.
RESCALE_AT_GROWTH = 16

# Rounding errors are relative to the largest iterate. Past this log2 of growth, too few digits are left.
MOST_GROWTH = 16

TYPICAL_CYCLES = {"tolerance": 5, "small-steps": 10}


def solve(G: Array, J: Array, method: Kogbetliantz, want: Want, report: Reporter) -> Factors:
    """The HSVD of a square nonsingular G, with its values in no order."""
    n = len(J)
    iterate = Iterate(G, J, method, want)
    space = iterate.workspace
    most = min(method.pivots or n, n // 2)
    if method.weights == "virtual":
        choose = partial(ordering.choose_from_all, space, most, space.threads > 1)
    else:
        choose = partial(ordering.choose_by_slices, space, most)

    cycle = max(n - 1, 1)
    sweep = cycle * (n // 2) / max(most, 1)  # the multi-steps that could make one sweep
    interval = max(n // RENEWALS_PER_CYCLE, LEAST_RENEWAL_INTERVAL)
    size = iterate.renew()
    ceiling = iterate.log2_norm(size) + MOST_GROWTH
    multisteps = steps = 0

    # Each turn makes a multi-step or deflates, and both are capped.
    while True:
        steep = weights.weigh(space)
        if steep and not iterate.steered and iterate.gram is not None:
            iterate.steered = True
            size = iterate.renew()
            weights.weigh(space)
        pivots = choose()
        if pivots == 0:
            if not iterate.candidates().any():
                break
            if not iterate.deflate():
                raise _failure("has no safe hyperbolic rotation left", method)
            size = iterate.renew()
            continue
        if multisteps >= method.max_cycles * sweep:
            raise _failure(f"did not converge in max_cycles={method.max_cycles}", method)

        big_steps = transform.transform(space)
        transform.accumulate(space)
        multisteps, steps = multisteps + 1, steps + pivots
        if big_steps == 0 and method.stop == "small-steps" and _nothing_big_remains(iterate):
            break

        off = transform.off_squared(space)
        if report.listen:
            report(nearing(multisteps / sweep, TYPICAL_CYCLES[method.stop]), multisteps / cycle, math.sqrt(off / size))
        if (iterate.steered and multisteps % interval == 0) or not off <= RESCALE_AT_GROWTH * size:
            iterate.steered &= steep  # shallow rotations cannot make G grow, and need no steering
            size = iterate.renew()
            if not iterate.log2_norm(size) <= ceiling:
                raise _failure("diverged: hyperbolic rotations have swamped the matrix", method)

    return iterate.factors(Info("kogbetliantz", multisteps / cycle, multisteps, steps))


def _nothing_big_remains(iterate: Iterate) -> bool:
    """The guard on Algorithm 5.1. Small steps of weight 0 outrank big pivots of negative weight, so a
    multi-step of small steps does not prove that the off-diagonal part is gone."""
    iterate.workspace.set_strict(False)
    weights.weigh(iterate.workspace)
    iterate.workspace.set_strict(True)
    return not iterate.candidates().any()


def _failure(what: str, method: Kogbetliantz) -> ConvergenceError:
    remedies = ['method="jacobi"']
    if not method.precondition:
        remedies.append("precondition=True")
    if method.upsilon < 1:
        remedies.append("upsilon=1")
    if "max_cycles" in what:
        remedies.append("a larger max_cycles")
    return ConvergenceError(f"The J-Kogbetliantz iteration {what}. Try {', or '.join(remedies)}.")
