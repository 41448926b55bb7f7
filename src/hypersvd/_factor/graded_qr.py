"""The QR of a matrix whose columns may be graded. It makes a tall one square, and the rows as graded as the
columns are: each entry of R is then as small as the lesser of its two diagonal entries allows."""

import numpy as np

from hypersvd._dense import blas
from hypersvd._dense.qr import thin_qr
from hypersvd._dense.scaling import column_exponents, scale_in_place, scaled_columns
from hypersvd._types import Array, Factors

# R's largest entry is kept between 1 and 2^this, times the root of the count of rows.
TOP_EXPONENT = 1005


class GradedQR:
    """2^exponent A[:, order] = Q[:, :n] R, with Q completed to `columns`. LAPACK sees columns of about unit
    size.

    A factorisation leaves its columns in falling order. Any other matrix needs the `sort`.
    """

    def __init__(self, A: Array, columns: int = 0, sort: bool = False) -> None:
        m, n = A.shape
        exponents = column_exponents(A)
        self.order = np.argsort(-exponents, kind="stable") if sort else np.arange(n)
        self.permuted = bool(np.any(np.diff(self.order) < 0))
        A = scaled_columns(A, -exponents)
        if self.permuted:
            A, exponents = A.take(self.order, axis=1), exponents[self.order]
        if columns > n:
            A = np.hstack([A, np.zeros((m, columns - n), A.dtype)])
        self.Q, R = thin_qr(A)
        self.least_pivot = abs(R.diagonal()[:n]).min(initial=np.inf)  # beside its column's largest entry
        top = int(exponents.max(initial=-1074))
        self.exponent = min(max(top, 0), TOP_EXPONENT) - top
        self.R = scaled_columns(R[:n, :n], exponents + self.exponent)

    def expand(self, factors: Factors) -> Factors:
        """A's factors from those of R. U gains the columns that complete it."""
        U, s, Vinv, signs, info = factors
        if U is not None:
            U = blas.product(self.Q[:, : len(s)], U)
            U = np.hstack([U, self.Q[:, len(s) :]]) if self.Q.shape[1] > len(s) else U
        if Vinv is not None and self.permuted:
            Vinv = Vinv.take(np.argsort(self.order), axis=1)
        return Factors(U, scale_in_place(s, -self.exponent), Vinv, signs, info)
