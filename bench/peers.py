"""Time and error beside numpy.linalg.svd, eigh(G J G*) and LAPACK's dgejsv, in one run.

J = I, since that is all that two of the peers can do. All compute both sets of vectors, but for eigh.
"""

import argparse
from functools import partial

import mpmath
import numpy as np
from scipy.linalg import block_diag, hadamard
from scipy.linalg.lapack import dgejsv
from timing import in_turns, table

import hypersvd

BLOCK = 8


def known(n, decades, side, rng):
    """A dense G of order n, graded along one side, with its exact singular values.

    G = (block diagonal) × (Hadamard matrix, permuted) has the values of its blocks times sqrt(n). The blocks
    hold small whole numbers times a power of two for each row, so the product is exact.
    """
    scales = 2.0 ** np.round(rng.permutation(np.linspace(0, -decades * np.log2(10), n)))
    blocks = [
        rng.integers(-999, 1000, (BLOCK, BLOCK)) * part[:, None] for part in np.split(scales, n // BLOCK)
    ]
    with mpmath.workdps(2 * decades + 30):
        values = [
            x for block in blocks for x in mpmath.svd_r(mpmath.matrix(block.tolist()), compute_uv=False)
        ]
    G = rng.permutation(block_diag(*blocks) @ rng.permutation(hadamard(n) * rng.choice([-1, 1], n)))
    return np.ascontiguousarray(G if side == "rows" else G.T), np.sort(np.array(values, float)) * n**0.5


def lapack_jacobi(G):
    values, _, _, work, _, _ = dgejsv(G, joba=2, jobu=0, jobv=0, jobr=0, jobp=0)
    return values * work[0] / work[1]


PEERS = {
    "hsvd": lambda G: hypersvd.hsvd(G).s,
    "hsvd, Kogbetliantz": lambda G: hypersvd.hsvd(G, method="kogbetliantz").s,
    "numpy.linalg.svd": lambda G: np.linalg.svd(G)[1],
    "eigh(G J G*)": lambda G: np.sqrt(abs(np.linalg.eigh(G @ G.T)[0])),
    "dgejsv": lapack_jacobi,
}


def measure(G, exact):
    """For each peer, its time over that of numpy.linalg.svd, and its largest relative error."""
    times = dict(
        zip(PEERS, in_turns(*(partial(peer, G) for peer in PEERS.values()), seconds=0.5), strict=True)
    )
    errors = {name: abs(np.sort(peer(G)) / exact - 1).max() for name, peer in PEERS.items()}
    return {name: (times[name] / times["numpy.linalg.svd"], errors[name]) for name in PEERS}


def plot(results, order, path):
    import matplotlib.pyplot as plt

    figure, panels = plt.subplots(
        1, len(results), figsize=(9, 3.3), sharex=True, sharey=True, layout="constrained"
    )
    for axes, (case, points) in zip(panels, results.items(), strict=True):
        for (name, point), marker in zip(points.items(), "*Pos^", strict=True):
            axes.loglog(*point, marker, ms=13 if name == "hsvd" else 8, label=name)
        axes.set(title=f"order {order}, {case}", xlabel="time / time of numpy.linalg.svd")
        axes.title.set_fontsize(10)
        axes.grid(alpha=0.3)
    panels[0].set_ylabel("largest relative error of a value")
    panels[0].legend(fontsize=8)
    figure.savefig(path, dpi=110)


if __name__ == "__main__":
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("--order", type=int, default=512, help="a power of two, 8 or more")
    parser.add_argument("--plot", help="a PNG file to write")
    options = parser.parse_args()
    cases = {
        "no grading": (0, "rows"),
        "columns over 20 decades": (20, "columns"),
        "rows over 20 decades": (20, "rows"),
    }
    results = {
        case: measure(*known(options.order, *how, np.random.default_rng(0))) for case, how in cases.items()
    }
    rows = [[name, *(f"{r[name][0]:.2g}, {r[name][1]:.0e}" for r in results.values())] for name in PEERS]
    table([f"order {options.order}: time, error", *results], rows)
    if options.plot:
        plot(results, options.order, options.plot)
