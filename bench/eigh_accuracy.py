"""The largest relative error of an eigenvalue, beside NumPy and SciPy, against mpmath.

The reference takes minutes from about order 200 on.
"""

import argparse
from pathlib import Path

import mpmath
import numpy as np
import scipy.io
import scipy.linalg
from timing import gaussian, table

import hypersvd

DIGITS = 120

SOLVERS = {
    "hypersvd.eigh": lambda H: hypersvd.eigh(H)[0],
    "numpy.linalg.eigh": lambda H: np.linalg.eigh(H)[0],
    "scipy.linalg.eigh (MRRR)": lambda H: scipy.linalg.eigh(H, driver="evr")[0],
    "scipy.linalg.eigh (QR)": lambda H: scipy.linalg.eigh(H, driver="ev")[0],
}


def generated(n):
    rng, A = np.random.default_rng(0), gaussian((n, n))[0]
    scales, Q = 10 ** rng.uniform(-10, 0, n), np.linalg.qr(A)[0]
    yield "Gaussian", A + A.T
    yield "graded over 20 decades", (A + A.T) * np.outer(scales, scales)
    Z = gaussian((n, n), complex)[0]
    yield "the same, complex", (Z + Z.conj().T) * np.outer(scales, scales)
    kkt, k = A + A.T, 2 * n // 3
    kkt[:k, :k], kkt[k:, k:] = np.diag(10 ** rng.uniform(-12, 12, k)), 0
    yield "KKT with barrier terms", kkt
    H = Q * np.logspace(0, -15, n) * rng.choice([-1, 1], n) @ Q.T
    yield "condition 1e15, no grading", H + H.T


def from_files(paths):
    for path in paths:
        H = scipy.io.mmread(path)
        yield Path(path).stem, H.toarray() if hasattr(H, "toarray") else H


def row(name, H):
    with mpmath.workdps(DIGITS):
        exact = np.sort(np.array(list(mpmath.eigh(mpmath.matrix(H.tolist()), eigvals_only=True)), float))
    nonzero = abs(exact) > 10.0 ** (20 - DIGITS) * abs(exact).max()
    return (
        name,
        len(H),
        *(f"{abs(solve(H)[nonzero] / exact[nonzero] - 1).max():.0e}" for solve in SOLVERS.values()),
    )


if __name__ == "__main__":
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("files", nargs="*", help="Hermitian matrices in Matrix Market files")
    parser.add_argument("--order", type=int, default=48, help="of the generated matrices")
    options = parser.parse_args()
    table(
        ["matrix", "order", *SOLVERS],
        (row(*case) for case in [*generated(options.order), *from_files(options.files)]),
    )
