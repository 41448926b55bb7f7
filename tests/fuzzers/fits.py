"""Random problems of least squares: of an exact rank, ill-posed, and from data that have been through
arithmetic.

Where the data determine x, it is judged against multiple precision. Its fit is judged everywhere, and beside
NumPy's."""

import warnings

import flint
import numpy as np
import patterns
import regressions
import scipy.linalg
from numpy.linalg import norm
from oracle import EPS, adjoint

import hypersvd

# In roundings of the entries. Those of a single-precision problem count as such.
MOST_ERROR = 1000

# The share of b's length by which a fit may miss the least, and NumPy's on a problem with no gap in its
# values. Each direction more or less changes the fit to a random b by about 1 / sqrt(m).
MOST_MISFIT, MOST_BEYOND_NUMPY = 0.02, 0.1


def _exact(A):
    return flint.acb_mat(np.asarray(A, complex).tolist())


def _rounded(A):
    return np.array([[complex(x.mid()) for x in row] for row in A.tolist()])


def _adjoint(A):
    return A.conjugate().transpose()


def _sizes(A):
    return flint.acb_mat([[abs(x).mid() for x in row] for row in A.tolist()])


class Exact:
    """The problem with A = C T, for a C of independent columns and a T of independent rows."""

    def __init__(self, C, T, b, J, bits=8000):
        with flint.ctx.workprec(bits):
            C, T, b, signed = _exact(C), _exact(T), _exact(b[:, None]), _exact(C * J[:, None])
            of_C, of_T = (_adjoint(signed) * C).inv(), _adjoint(T) * (T * _adjoint(T)).inv()
            A, P = C * T, of_T * of_C * _adjoint(signed)
            x = P * b
            r, terms = b - A * x, _sizes(b) + _sizes(A) * _sizes(x)
            onto_null = _exact(np.eye(T.ncols())) - of_T * T

            # What a relative change in the entries can do, to first order.
            reach = _sizes(P) * terms + _sizes(of_T * of_C * _adjoint(of_T)) * (
                _sizes(_adjoint(A)) * _sizes(r)
            )
            reach += _sizes(onto_null) * (_sizes(_adjoint(A)) * _sizes(_adjoint(P) * x))
            self.x, self.reach = _rounded(x)[:, 0], _rounded(reach)[:, 0].real
            self.terms_of_inverse = _rounded(_sizes(A) * (_sizes(P) * _sizes(A))).real
            self.misfit = _rounded(r)[:, 0]
            self.residual = J @ abs(_rounded(r)[:, 0]) ** 2
            self.reach_of_residual = _rounded(_adjoint(_sizes(r)) * terms)[0, 0].real


def gaussian(rng, shape, field):
    return rng.standard_normal(shape) + (1j * rng.standard_normal(shape) if field is complex else 0)


def units(rng, count, decades):
    return 2.0 ** np.round(3.32 * rng.uniform(-decades / 2, decades / 2, count))


def independent(rng, m, r, field, patterned):
    """Dense columns, those of a regression with groups, or a pattern of zeros."""
    kind = rng.integers(4)
    if kind == 0 and m >= 2 * r:
        groups = np.eye(r // 2 + 1)[np.arange(m) % (r // 2 + 1)]
        return np.c_[groups, gaussian(rng, (m, r), field)][:, :r]
    if kind == 1 and patterned and 2 < m < 50:
        return rng.choice([patterns.toeplitz, patterns.tree, patterns.arrow, patterns.blocks])(m, rng)[:, :r]
    return gaussian(rng, (m, r), field)


def system(rng):
    """C, T and b, whether the product is to be single, and the condition of C before it was scaled."""
    field, r, single = rng.choice([float, float, complex]), int(rng.integers(1, 10)), rng.random() < 0.25
    m, extra = r + int(rng.choice([0, 1, 3, 20, 600], p=[0.2475] * 4 + [0.01])), int(rng.choice([0, 0, 1, 4]))
    links = rng.integers(-2, 3, (r, extra)) if rng.random() < 0.5 else rng.standard_normal((r, extra))
    links = links * (rng.random((r, extra)) < rng.choice([0.4, 1]))
    decades = rng.choice([0, 4, 20] if single else [0, 4, 20, 100])
    rows, columns = [(decades, 0), (0, decades), (0, decades), (decades / (1 + single),) * 2][rng.integers(4)]
    weights, scales = units(rng, m, rows), units(rng, r + extra, columns)
    T = rng.permutation(np.c_[np.eye(r), links].T).T * scales
    C = independent(rng, m, r, field, patterned=extra == 0)
    return weights[:, None] * C, T, weights * gaussian(rng, m, field), single, np.linalg.cond(C)


def narrowed(X, single):
    return X.astype("F" if np.iscomplexobj(X) else "f") if single else X


def epsilon_of(A):
    return float(np.finfo(A.dtype).eps)


def misfit(A, x, b):
    return norm(A.astype(complex) @ x - b)


def solve(rng, A, b, **options):
    """Alone or in a stack. All functions must have found the same rank."""
    if rng.random() < 0.3:
        x, residuals, rank, s = hypersvd.lstsq(np.stack([A] * 5), b[:, None], **options)
        x, residuals, rank, s = x[3, :, 0], residuals[3][~np.isnan(residuals[3])], rank[3], s[3]
        assert hypersvd.matrix_rank(np.stack([A] * 5))[4] == rank
    else:
        x, residuals, rank, s = hypersvd.lstsq(A, b, **options)
    null = hypersvd.null_space(A).astype(complex)
    assert hypersvd.matrix_rank(A) == rank == A.shape[1] - null.shape[1]
    assert abs(adjoint(null) @ null - np.eye(null.shape[1])).max(initial=0) <= 100 * epsilon_of(A)
    assert norm(A @ null) <= 20 * max(A.shape) * MOST_ERROR * epsilon_of(A) * norm(A.astype(complex))
    if not options:
        values = np.linalg.svd(A.astype(complex), compute_uv=False)
        assert abs(s - values).max() <= 20 * max(MOST_ERROR, *A.shape) * epsilon_of(A) * values[0]
    return x, residuals, rank


def check_exact_rank(rng):
    C, T, b, single, condition = system(rng)
    (m, r), n, J = C.shape, T.shape[1], np.ones(len(C))
    C, b, options = narrowed(C, single), narrowed(b, single), {}
    if m > r and rng.random() < 0.2:
        again = rng.integers(m, size=2)
        C, b, J = np.r_[C, C[again] / 2], np.r_[b, b[again]], np.r_[J, -1, -1]
        m, options = m + 2, {"J": J}
    try:
        exact = Exact(C, T, b, J, 3000)
    except ZeroDivisionError:
        return "drawn singular", 0
    A = narrowed(C @ T, single)
    x, residuals, rank = solve(rng, A, b, **options)
    epsilon, fit = epsilon_of(A), misfit(A, x, b)
    if not condition * epsilon < 2.0**-15:  # weights that the equilibration leaves can cost 2^8
        assert rank <= r
        return "drawn nearly singular", 0
    assert rank == r, (rank, r)
    sizes = abs(A).max(axis=0) if r == n else 1  # the shortest x depends on the units
    reach = (exact.reach * sizes).max()
    errors, length = [abs((x - exact.x) * sizes).max() / reach / epsilon], norm(b.astype(complex))
    if epsilon * norm(abs(A) @ abs(exact.x)) > MOST_MISFIT / 8 * length and r == min(m, n):
        numpys = 2 * length if options else misfit(A, np.linalg.lstsq(A, b, max(m, n) * epsilon)[0], b)
        assert fit <= numpys + MOST_MISFIT * length or (m > n and errors[0] <= MOST_ERROR), fit
        return "exact x cannot be stored", 0
    assert fit <= norm(exact.misfit) + MOST_MISFIT * length, fit
    if not epsilon * reach < 1e-4 * abs(exact.x * sizes).max():
        return "only the fit determined", 0
    can_be_stored = r == n or epsilon * norm(exact.terms_of_inverse) < MOST_MISFIT / 8 * norm(
        A.astype(complex)
    )
    if (
        can_be_stored and not options
    ):  # without weights it is not refined, so zeros do not lower its condition
        error = abs((hypersvd.pinv(A).astype(complex) @ b - exact.x) * sizes).max()
        errors.append(error / max(reach, condition * abs(exact.x * sizes).max()) / epsilon)
    if m > r == n:
        errors.append(abs(residuals[0] - exact.residual) / (exact.reach_of_residual * epsilon + 1e-37))
    assert max(errors) <= MOST_ERROR, errors
    return "full rank" if r == min(m, n) else "deficient", max(errors)


def check_ill_conditioned(rng):
    """x must be that of the stored data, with or without a residual and constraints."""
    field, n = rng.choice([float, float, complex]), int(rng.integers(2, 12))
    m = n + int(rng.choice([0, 1, 10, 30]))
    left, right = (np.linalg.qr(gaussian(rng, (rows, n), field))[0] for rows in (m, n))
    A = left * np.logspace(0, -rng.uniform(3, 5 + n / 1.5), n) @ right
    b = A @ gaussian(rng, n, field) + rng.choice([0, 1e-8, 1]) * gaussian(rng, m, field)
    if m > n and rng.random() < 0.3:
        A, b = np.r_[A, 1e8 * gaussian(rng, (1, n), field)], np.r_[b, 1e8]
    if wide := m > n and rng.random() < 0.3:
        A, b = adjoint(A), gaussian(rng, n, field)
    scales = np.ones(len(A[0])) if wide else units(rng, n, rng.choice([0, 20]))
    A, J = A * scales, np.ones(len(A))
    exact = Exact(*((np.eye(n), A) if wide else (A, np.eye(n))), b, J, 600)
    x, _, rank = solve(rng, A, b)
    sizes = 1 if wide else abs(A[:m]).max(axis=0)
    error = abs((x - exact.x) * sizes).max() / abs(exact.x * sizes).max() / EPS
    assert rank == n
    assert error <= MOST_ERROR, error
    return "refined", error


def backward_error(A, x, b):
    """Karlson and Waldén's estimate of the least change in A that makes x a least-squares solution."""
    r, (U, s, _) = b - A @ x, np.linalg.svd(A, full_matrices=False)
    length = scipy.linalg.norm(x)  # which does not overflow
    return norm(s / np.hypot(s, norm(r) / length + 1e-300) * (adjoint(U) @ r / length))


def check_ill_posed(rng):
    A = narrowed(regressions.ill_posed(rng), rng.random() < 0.25)
    (m, n), epsilon, exact = A.shape, epsilon_of(A), A.astype(complex)
    truth, cut = 1 + np.sin(rng.uniform(0, 8) * np.linspace(0, 1, n) + rng.uniform(0, 6)), max(m, n) * epsilon
    b = (A @ truth).astype(A.dtype)
    x, _, rank = solve(rng, A, b)
    error = misfit(A, x, b) / (epsilon * norm(exact) * norm(truth))
    assert error <= MOST_ERROR, error
    assert rank == n or norm(x) <= 2 * norm(truth), norm(x) / norm(truth)

    b = (b / norm(b) * rng.choice([0, 1e3]) + rng.standard_normal(m)).astype(A.dtype)
    (x, residuals, _), numpys = solve(rng, A, b), np.linalg.lstsq(A, b, cut)[0]
    excess = (misfit(A, x, b) - misfit(A, numpys, b)) / norm(b)
    assert excess <= MOST_BEYOND_NUMPY + 2 / m**0.5 * (rank < np.linalg.matrix_rank(A)), excess
    assert abs(residuals**0.5 - misfit(A, x, b)).max(initial=0) <= MOST_MISFIT * norm(b)
    assert norm(exact @ hypersvd.pinv(A) @ exact - exact) <= MOST_BEYOND_NUMPY * norm(exact)

    cut = rng.choice([1e-100, 1e-20, cut, 1e-10, 1e-5])
    x, _, rank, s = hypersvd.lstsq(A, b.astype(np.result_type(b, float)), cut)
    assert rank == np.count_nonzero(s > cut * s[0])
    change = backward_error(exact, x, b)
    assert change <= (cut + MOST_ERROR * EPS) * n**0.5 * norm(exact), change
    return "ill-posed", error


def check_computed(rng):
    A, dependent = regressions.computed(rng)
    others = np.delete(A, dependent, axis=1)
    scales = units(rng, A.shape[1], rng.choice([0, 0, 10, 30]))
    b = (
        others @ (rng.standard_normal(len(others[0])) / norm(others, axis=0))
        + rng.choice([0, 1]) * gaussian(rng, len(A), float) / len(A) ** 0.5
    )
    x, _, rank = solve(rng, A * scales, b)
    by_weight = np.argsort(-abs(others).max(axis=1))
    least = abs(np.linalg.qr(np.c_[others, b][by_weight], "r")[-1, -1])
    assert rank == len(others[0]), (rank, A.shape)
    assert misfit(A * scales, x, b) <= least + MOST_MISFIT * norm(b)
    return "computed", 0


def check(seed):
    kind = [
        check_exact_rank,
        check_ill_posed,
        check_exact_rank,
        check_computed,
        check_exact_rank,
        check_ill_conditioned,
    ]
    with warnings.catch_warnings(action="ignore", category=hypersvd.RoundingWarning):
        return kind[seed % len(kind)](np.random.default_rng(seed))
