"""Proof that computed eigenvalues are right, in multiple precision, at orders where mpmath would take hours.

Lanczos makes the matrix tridiagonal, and Sturm counts then place each true eigenvalue in its interval.
"""

import flint
import numpy as np
from memo import remembered


def _matrix(A):
    return (flint.acb_mat if np.iscomplexobj(A) else flint.arb_mat)(np.asarray(A).tolist())


def _adjoint(A):
    return (A.conjugate() if isinstance(A, flint.acb_mat) else A).transpose()


def _hermitian_part(A):
    return ((_matrix(A) + _adjoint(_matrix(A))) * 0.5).mid()


def _square(x):
    return (_adjoint(x) * x)[0, 0].real.mid()


def _tridiagonal(H):
    """The diagonal, and the squares of the entries beside it. The start vector is random, and so is the one
    that follows a breakdown."""
    n, kind, rng = H.nrows(), type(H), np.random.default_rng(0)
    Q, Qh, diagonal, squares = kind(n, n), kind(n, n), [], []

    def orthogonalised(x):
        square = _square(x)
        for _ in range(3):  # again where much has cancelled
            x, before = (x - Q * (Qh * x).mid()).mid(), square
            square = _square(x)
            if square > before / 2:
                break
        return x, square

    x = q = kind(n, 1)
    for k in range(n):
        x, square = orthogonalised(x)
        squares.append(square)
        if square == 0:
            x, square = orthogonalised(kind(rng.standard_normal((n, 1)).tolist()))
        previous, q = q, (x * (1 / square.sqrt())).mid()
        qh = _adjoint(q)
        for i in range(n):
            Q[i, k], Qh[k, i] = q[i, 0], qh[0, i]
        x = (H * q).mid()
        diagonal.append((qh * x)[0, 0].real.mid())
        x = (x - q * diagonal[-1] - previous * squares[-1].sqrt()).mid()
    return diagonal, squares


def _count_below(diagonal, squares, x):
    count, pivot = 0, flint.arb(1)
    for entry, square in zip(diagonal, squares, strict=True):
        pivot = (entry - x - square / pivot).mid()
        count += pivot < 0
    return count


def _is_within(diagonal, squares, i, value, tolerance):
    low, high = ((value + side * tolerance * abs(value)).mid() for side in (-1, 1))
    return _count_below(diagonal, squares, low) <= i < _count_below(diagonal, squares, high)


def _assert_within(diagonal, squares, values, tolerance):
    for i, value in enumerate(values):
        assert _is_within(diagonal, squares, i, value, tolerance), (i, value)


def _bits(values):
    return int(np.ptp(np.log2(abs(values)))) + 100


def assert_eigenvalues(H, values, tolerance):
    """Each of the nonzero `values` is within a relative `tolerance` of its eigenvalue of H."""
    with flint.ctx.workprec(bits := _bits(values)):
        _assert_within(*_of_hermitian(H, bits), [flint.arb(x) for x in np.sort(values)], tolerance)


def eigenvalue_error(H, B, first, *runs):
    """A power of two above the relative errors of some runs of nonzero eigenvalues, which start at
    `first`."""
    with flint.ctx.workprec(bits := 3 * sum(_bits(A[A != 0]) for A in (H, B) if A is not None) + 100):
        parts = _of_hermitian(H, bits) if B is None else _of_pencil(H, B, bits)
        error = 2.0**-50
        for i, value in (pair for run in runs for pair in enumerate(map(flint.arb, run), first)):
            while error < 1 and not _is_within(*parts, i, value, error):
                error *= 2
        return error


def assert_values(G, J, signed, tolerance):
    """The same for the nonzero sign × σ of any G of full rank."""
    with flint.ctx.workprec(bits := 2 * _bits(signed)):
        _assert_within(
            *_of_factor(G, J, bits), [flint.arb(x) * abs(x) for x in np.sort(signed)], 2 * tolerance
        )


@remembered
def _of_hermitian(H, bits):
    with flint.ctx.workprec(bits):
        return _tridiagonal(_hermitian_part(H))


@remembered
def _of_pencil(H, B, bits):
    with flint.ctx.workprec(bits):
        inverse = _cholesky(_matrix(B + 0 * H)).inv().mid()
        return _tridiagonal((inverse * _hermitian_part(H + 0 * B) * _adjoint(inverse)).mid())


@remembered
def _of_factor(G, J, bits):
    with flint.ctx.workprec(bits):
        if len(G) <= len(J):
            return _tridiagonal((_matrix(G * J) * _adjoint(_matrix(G))).mid())
        L = _cholesky(_adjoint(_matrix(G)) * _matrix(G))  # G J G* has the nonzero eigenvalues of L* J L
        return _tridiagonal((_adjoint(L) * type(L)(np.diag(J).tolist()) * L).mid())


def _cholesky(A):
    n, kind = A.nrows(), type(A)
    L = kind(n, n)
    for k in range(n):
        known = L * _adjoint(kind([[L[k, j] for j in range(n)]]))
        root = (A[k, k] - known[k, 0]).real.mid().sqrt()
        for i in range(k, n):
            L[i, k] = ((A[i, k] - known[i, 0]) / root).mid()
    return L
