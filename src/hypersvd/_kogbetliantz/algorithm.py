"""Algorithm 5.2, after block multi-steps if the options ask for them."""

import math
from functools import partial

import numpy as np

from hypersvd._core import ordinary
from hypersvd._core.progress import Reporter, nearing
from hypersvd._core.scaling import row_squares
from hypersvd._core.tolerances import Thresholds
from hypersvd._errors import ConvergenceError
from hypersvd._kogbetliantz import ordering, transform, weights
from hypersvd._kogbetliantz.blocks import Blocks
from hypersvd._kogbetliantz.iterate import Iterate
from hypersvd._kogbetliantz.options import Kogbetliantz
from hypersvd._kogbetliantz.partition import block_edges, block_width
from hypersvd._types import Array, Factors, Info, Want

# The Gram matrix is kept by updates, whose errors add up. Four fresh ones a cycle steer as well as any.
RENEWALS_PER_CYCLE = 4
LEAST_RENEWAL_INTERVAL = 16

# While all hyperbolic angles are shallow, G cannot grow fast. It is then watched once in so many multi-steps.
CALM_INTERVAL = 16

# G is rescaled as soon as its off-diagonal part has this many times the squared norm of the last rescaling.
RESCALE_AT_GROWTH = 16

# Rounding errors are relative to the largest iterate. Past this log2 of growth, too few digits are left.
MOST_GROWTH = 16

# Of V's J-orthogonality, at small orders: some fifty times what rounding leaves in a sound run.
MOST_DEFECT = 2.0**-41

# A cycle that leaves this fraction of off² has stalled.
STALLED = 0.9

# Block multi-steps end if off(G) exceeds the first norm of G by this factor. The veto should never let it.
MOST_BLOCK_GROWTH = 4

TYPICAL_CYCLES = {"tolerance": 5, "small-steps": 9}


def start(G: Array, J: Array, method: Kogbetliantz, want: Want) -> Iterate:
    """For a square nonsingular G. Without preconditioning V is always formed, since only it shows what steep
    rotations have cost."""
    return Iterate(G, J, method, want if method.precondition else Want.THIN, block_width(len(J), method) == 1)


def solve(iterate: Iterate, method: Kogbetliantz, thresholds: Thresholds, report: Reporter) -> Factors:
    """The HSVD, with its values in no order."""
    width = block_width(iterate.n, method)
    done = _converge_by_blocks(iterate, width, thresholds, method, report) if width > 1 else (0, 0)
    multisteps, steps = _converge(iterate, method, report, *done)
    factors = iterate.factors(Info("kogbetliantz", multisteps / max(iterate.n - 1, 1), multisteps, steps))
    if not method.precondition and _lost_orthogonality(factors, iterate.order):
        raise _failure("lost the J-orthogonality of V to steep rotations", method)
    return factors


def _lost_orthogonality(factors: Factors, order: Array) -> bool:
    """The weights cannot see a steep rotation among faint rows. V may grow by it, and shrink again."""
    assert factors.Vinv is not None
    Vinv, J = factors.Vinv.take(order, axis=1), factors.signs
    products, lengths = ordinary.product(Vinv * J, Vinv.conj().T), np.sqrt(row_squares(Vinv))
    np.fill_diagonal(products, abs(products.diagonal()) - 1)
    return bool(np.any(abs(products) > MOST_DEFECT * (1 + len(J) / 256) * np.outer(lengths, lengths)))


def _converge_by_blocks(
    iterate: Iterate, width: int, thresholds: Thresholds, method: Kogbetliantz, report: Reporter
) -> tuple[int, int]:
    """Goes on while it makes progress. The pointwise iteration then confirms the end, or takes over.

    Returns the counts of the pointwise multi-steps and steps that would have visited the same pairs.
    """
    n, edges = iterate.n, block_edges(iterate.n, iterate.positive, width)
    per_cycle = len(edges) - 2 + (len(edges) - 1) % 2  # with an odd count of blocks, one is always idle
    iterate.renew()
    blocks, norm = Blocks(iterate.workspace, edges, thresholds), iterate.norm()
    done = steps = 0
    off_a_cycle_ago = math.inf
    while done < method.max_cycles * per_cycle and (pairs := blocks.multistep()):
        done, steps, off = done + 1, steps + pairs, blocks.off_norm()
        report(nearing(done / per_cycle, TYPICAL_CYCLES[method.stop]), done / per_cycle, off / norm)
        if not off <= MOST_BLOCK_GROWTH * norm:
            break
        if done % per_cycle == 0:
            if off > STALLED * off_a_cycle_ago:
                break
            off_a_cycle_ago = off
    blocks.finish()
    return -(-done * (n - 1) // per_cycle), steps


def _converge(
    iterate: Iterate, method: Kogbetliantz, report: Reporter, multisteps: int, steps: int
) -> tuple[int, int]:
    """Returns the counts of multi-steps and of steps, which go on from those given."""
    n, space = iterate.n, iterate.workspace
    most = min(method.pivots or n, n // 2)
    if method.weights == "virtual":
        choose = partial(ordering.choose_from_all, space, most, space.threads > 1)
    else:
        choose = partial(ordering.choose_by_partners, space, most)

    sweep = max((n - 1) * (n // 2) // max(most, 1), 1)  # the multi-steps that could make one sweep
    interval = max(n // RENEWALS_PER_CYCLE, LEAST_RENEWAL_INTERVAL)
    iterate.renew()
    ceiling = iterate.log2_norm() + MOST_GROWTH
    off = off_a_sweep_ago = math.inf

    while True:  # each turn makes a multi-step or deflates, and both are capped
        steep = iterate.weigh()
        if multisteps % sweep == 0:
            if off > STALLED * off_a_sweep_ago:
                # What is negligible beside a heavy row's diagonal still counts in the light columns' weights.
                if not space.strict and iterate.deflate():
                    off, off_a_sweep_ago = iterate.off_squared(), math.inf
                    continue
                iterate.favour_waiting_pivots(off)
            off_a_sweep_ago = off
        pivots = choose()
        if pivots == 0:
            if not iterate.keys.any():  # no pair is a candidate
                return multisteps, steps
            if not iterate.deflate():
                raise _failure("has no safe hyperbolic rotation left", method)
            continue
        if multisteps >= method.max_cycles * sweep:
            raise _failure(f"did not converge in max_cycles={method.max_cycles}", method)

        multisteps, steps = multisteps + 1, steps + pivots
        watch = steep or multisteps % CALM_INTERVAL == 0 or multisteps == 1 or multisteps % sweep == 0
        big_steps = transform.transform(space, watch or report.listen is not None)
        transform.accumulate(space)
        if big_steps == 0 and method.stop == "small-steps" and _nothing_big_remains(iterate):
            return multisteps, steps

        if report.listen:
            fraction = nearing(multisteps / sweep, TYPICAL_CYCLES[method.stop])
            report(fraction, multisteps / (n - 1), math.sqrt(iterate.off_squared()))
        if watch:
            off = iterate.off_squared()
            space.steered &= steep  # shallow rotations need no steering
            if (space.steered and multisteps % interval == 0) or not off <= RESCALE_AT_GROWTH:
                iterate.renew()
                if not iterate.log2_norm() <= ceiling:
                    raise _failure("diverged: hyperbolic rotations have swamped the matrix", method)


def _nothing_big_remains(iterate: Iterate) -> bool:
    """The guard on Algorithm 5.1. Small steps of weight 0 outrank big pivots of negative weight, so a
    multi-step of small steps does not prove that the off-diagonal part is gone."""
    iterate.workspace.strict = False
    weights.weigh(iterate.workspace)
    iterate.workspace.strict = True
    return not iterate.keys.any()


def _failure(what: str, method: Kogbetliantz) -> ConvergenceError:
    remedies = ['method="jacobi"']
    if not method.precondition:
        remedies.append("precondition=True")
    if method.upsilon < 1:
        remedies.append("upsilon=1")
    if "max_cycles" in what:
        remedies.append("a larger max_cycles")
    return ConvergenceError(f"The J-Kogbetliantz iteration {what}. Try {', or '.join(remedies)}.")
