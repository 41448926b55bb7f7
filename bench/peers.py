"""Time and error beside numpy.linalg.svd, eigh(G J G*) and LAPACK's dgejsv, in one run.

G is Gaussian, with scaled rows or columns. J = I, since that is all that two of the peers can do.
All compute both sets of vectors, but for eigh.
"""

import argparse
from functools import partial

import numpy as np
from scipy.linalg.lapack import dgejsv
from timing import graded, in_turns, table

import hypersvd

MOST_SWEEPS = 40


def reference(A):
    """The singular values of a matrix of even order whose rows may be graded, by one-sided Jacobi in long
    double. That needs a platform where long double is wider than double."""
    A, n, eps = A.astype(np.longdouble), len(A), np.finfo(np.longdouble).eps
    assert eps < 1e-18
    ring = np.arange(n)
    for _ in range(MOST_SWEEPS):
        worst = 0
        for _ in range(n - 1):
            p, q = ring[: n // 2], ring[n // 2 :][::-1]
            x, y = A[p], A[q]
            xx, yy, xy = (np.einsum("ij,ij->i", *pair)[:, None] for pair in ((x, x), (y, y), (x, y)))
            worst = max(worst, (abs(xy) / np.sqrt(xx * yy)).max())
            tan = 2 * xy / (xx - yy + np.copysign(np.hypot(xx - yy, 2 * xy), xx - yy))
            cos = 1 / np.sqrt(1 + tan**2)
            A[p], A[q] = cos * (x + tan * y), cos * (y - tan * x)
            ring[1:] = np.roll(ring[1:], 1)
        if worst < n * eps:
            return np.sort(np.sqrt((A * A).sum(axis=1))).astype(float)
    raise RuntimeError("the reference did not converge")


def case(n, decades, side):
    G = graded((n, n), decades, 0)[0]
    return np.ascontiguousarray(G if side == "rows" else G.T), reference(G)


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
    for axes, (title, points) in zip(panels, results.items(), strict=True):
        for (name, point), marker in zip(points.items(), "*Pos^", strict=True):
            axes.loglog(*point, marker, ms=13 if name == "hsvd" else 8, label=name)
        axes.set(title=f"order {order}, {title}", xlabel="time / time of numpy.linalg.svd")
        axes.title.set_fontsize(10)
        axes.xaxis.set_minor_locator(plt.NullLocator())
        axes.set_xticks([0.5, 1, 2, 4], ["0.5", "1", "2", "4"])
        axes.grid(alpha=0.3)
    panels[0].set_ylabel("largest relative error of a value")
    panels[0].legend(fontsize=8)
    figure.savefig(path, dpi=110)


if __name__ == "__main__":
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("--order", type=int, default=256, help="an even number")
    parser.add_argument("--plot", help="a PNG file to write")
    options = parser.parse_args()
    cases = {
        "no grading": (0, "rows"),
        "columns over 20 decades": (20, "columns"),
        "rows over 20 decades": (20, "rows"),
    }
    results = {name: measure(*case(options.order, *how)) for name, how in cases.items()}
    rows = [[name, *(f"{r[name][0]:.2g}, {r[name][1]:.0e}" for r in results.values())] for name in PEERS]
    table([f"order {options.order}: time, error", *results], rows)
    if options.plot:
        plot(results, options.order, options.plot)
