"""`eigsh` beside SciPy's, for six modes: time, and the peak of memory in a process of its own.

python bench/sparse_modes.py [--side 200]
"""

import argparse
import multiprocessing
import resource
import time

import numpy as np
import scipy.sparse
import scipy.sparse.linalg
from timing import table

import hypersvd.sparse


def grid(side, axes=2, contrast=1.0, held=True):
    """Springs between neighbours. Those in the middle are stiffer by the contrast."""
    stretch = scipy.sparse.diags([1.0, -1], [0, -1], (side + 1, side)).tocsr()[
        slice(None) if held else slice(1, -1)
    ]
    is_middle = abs(np.indices((side,) * axes).reshape(axes, -1) / side - 0.5).max(axis=0) < 0.25
    K = 0
    for axis in range(axes):
        before, after = (scipy.sparse.identity(side**count) for count in (axis, axes - 1 - axis))
        D = scipy.sparse.kron(scipy.sparse.kron(before, stretch), after, "csr")
        K = K + D.T @ scipy.sparse.diags(np.where(abs(D) @ is_middle == 2, contrast, 1)) @ D
    return K.tocsr()


def peak():
    return resource.getrusage(resource.RUSAGE_SELF).ru_maxrss


def measure(solve, K, sigma):
    before, start = peak(), time.perf_counter()
    solve(K, 6, sigma=sigma)
    return time.perf_counter() - start, peak() - before


def apart(*call):
    with multiprocessing.get_context("fork").Pool(1) as pool:
        return pool.apply(measure, call)


def rows(side):
    for name, K, sigma in [
        ("a membrane", grid(side), 0),
        ("with a contrast of 1e10", grid(side, contrast=1e10), 0),
        ("with a contrast of 1e14", grid(side, contrast=1e14), 0),
        ("free", grid(side, held=False), 0),
        ("in the middle of its spectrum", grid(side), 1.1),
        ("ten times as large", grid(round(side * 10**0.5)), 0),
        ("a hundredth as large", grid(side // 10), 0),
        ("a cube", grid(side // 7, 3), 0),
        ("a chain", grid(side * side, 1), 0),
    ]:
        ours, theirs = (
            np.min([apart(solve, K, sigma) for _ in range(2)], axis=0)
            for solve in (hypersvd.sparse.eigsh, scipy.sparse.linalg.eigsh)
        )
        yield name, f"{K.shape[0]:,}", 1000 * theirs[0], *(ours / theirs)


if __name__ == "__main__":
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("--side", type=int, default=200, help="the nodes along a side of the membrane")
    table(
        ["K", "order", "ms of SciPy", "time over SciPy's", "memory over SciPy's"],
        rows(parser.parse_args().side),
    )
