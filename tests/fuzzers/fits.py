"""Random problems for least squares and matrix functions, each judged against multiple precision."""

import flint
import mpmath
import numpy as np
import patterns
from oracle import EPS, adjoint

import hypersvd

# In roundings of the entries. Those of a single-precision problem count as such.
MOST_ERROR = 1000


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

    def __init__(self, C, T, b, J):
        with flint.ctx.workprec(8000):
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
    """C, T, b and the weights of the rows, whether the product is to be single, and the units of its
    columns."""
    field, r, single = rng.choice([float, float, complex]), int(rng.integers(1, 10)), rng.random() < 0.25
    m, extra = r + int(rng.choice([0, 1, 3, 20, 600], p=[0.24] * 4 + [0.04])), int(rng.choice([0, 0, 1, 4]))
    links = rng.integers(-2, 3, (r, extra)) if rng.random() < 0.5 else rng.standard_normal((r, extra))
    links = links * (rng.random((r, extra)) < rng.choice([0.4, 1]))
    decades = rng.choice([0, 4, 20] if single else [0, 4, 20, 100])
    rows, columns = [(decades, 0), (0, decades), (0, decades), (min(decades, 10),) * 2][rng.integers(4)]
    weights, scales = units(rng, m, rows), units(rng, r + extra, columns)
    T = rng.permutation(np.c_[np.eye(r), links].T).T * scales
    C = weights[:, None] * independent(rng, m, r, field, patterned=extra == 0)
    return C, T, weights * gaussian(rng, m, field), single


def check_system(rng):
    C, T, b, single = system(rng)
    (m, r), n, J = C.shape, T.shape[1], np.ones(len(C))
    narrow = (lambda X: X.astype("F" if np.iscomplexobj(X) else "f")) if single else (lambda X: X)
    C, b, epsilon = narrow(C), narrow(b), 2.0**-23 if single else EPS
    options = {}
    if m > r and rng.random() < 0.2:
        again = rng.integers(m, size=2)
        C, b, J = np.r_[C, C[again] / 2], np.r_[b, b[again]], np.r_[J, -1, -1]
        m, options = m + 2, {"J": J}
    try:
        exact = Exact(C, T, b, J)
    except ZeroDivisionError:
        return "drawn singular", 0
    A = narrow(C @ T)
    sizes = abs(A).max(axis=0) if r == n else 1  # the shortest x depends on the units
    reach = (exact.reach * sizes).max()
    if not epsilon * reach < 1e-4 * abs(exact.x * sizes).max():
        return "not determined", 0

    stacked = rng.random() < 0.3
    fit = hypersvd.lstsq(*((np.stack([A] * 5), b[:, None]) if stacked else (A, b)), **options)
    x, residuals, rank = (fit.x[3, :, 0], fit.residuals[3], fit.rank[3]) if stacked else fit[:3]
    assert rank == hypersvd.matrix_rank(A) == r, (rank, hypersvd.matrix_rank(A), r)
    solutions = [x] if options else [x, hypersvd.pinv(A).astype(complex) @ b]
    errors = [abs((found - exact.x) * sizes).max() / reach / epsilon for found in solutions]
    if m > r == n:
        errors.append(abs(residuals[0] - exact.residual) / (exact.reach_of_residual * epsilon + 1e-37))
    assert max(errors) <= MOST_ERROR, errors
    return "full rank" if r == min(m, n) else "deficient", max(errors)


def root_of_rounded(B, rank, rng):
    """That of B B*, after each entry of B has changed by a rounding or so."""
    with mpmath.workdps(500):
        F = mpmath.matrix(B.tolist()) + mpmath.matrix((EPS * B * rng.standard_normal(B.shape)).tolist())
        values, X = mpmath.eigh(F * F.H)
        roots = [mpmath.sqrt(w) if i >= len(B) - rank else 0 for i, w in enumerate(values)]
        return np.array((X * mpmath.diag(roots) * X.H).tolist(), complex)


def check_functions(rng):
    """The errors of an entry count beside the smaller of its two units, and those of an inverse beside the
    larger."""
    n, field = int(rng.integers(1, 9)), rng.choice([float, complex])
    rank = n if rng.random() < 0.6 else int(rng.integers(1, n + 1))
    B = (8 * gaussian(rng, (n, 2 * n if rank == n else rank), field)).round()
    B = B * (rng.random(B.shape) < rng.choice([0.5, 1] if rank == n else [1]))
    if not B.any(axis=1).all():
        return "drawn singular", 0
    spectrum = np.linalg.svd(B / np.linalg.norm(B, axis=1, keepdims=True), compute_uv=False)
    spectrum = spectrum[spectrum > 1e-12]
    condition = (spectrum[0] / spectrum[-1]) ** 2
    B = units(rng, n, rng.choice([0, 4, 30, 100]))[:, None] * B
    H, d = B @ adjoint(B), np.linalg.norm(B, axis=1)  # exact
    with mpmath.workdps(500):
        values, X = mpmath.eigh(mpmath.matrix(H.tolist()))
        lowest = n - len(spectrum)

        def exact(f):
            images = [f(w) if i >= lowest else 0 for i, w in enumerate(values)]
            return np.array((X * mpmath.diag(images) * X.H).tolist(), complex)

        cases = [(hypersvd.sqrtmh(H), exact(mpmath.sqrt), np.minimum.outer(d, d))]
        if lowest == 0:
            cases += [
                (hypersvd.sqrtmh(H, inverse=True), exact(lambda w: w**-0.5), 1 / np.maximum.outer(d, d)),
                (hypersvd.funmh(H, np.log), exact(mpmath.log), 1 + abs(np.log(d)).max()),
            ]
    errors = [(abs(ours - theirs) / scale).max() / EPS / condition for ours, theirs, scale in cases]
    if lowest and errors[0] > MOST_ERROR:
        ours, theirs, scale = cases[0]
        moves = np.max([abs(root_of_rounded(B, n - lowest, rng) - theirs) for _ in range(4)], axis=0)
        assert np.all(abs(ours - theirs) <= 10 * moves + MOST_ERROR * EPS * condition * scale), errors
        return "root not determined", 0
    assert max(errors) <= MOST_ERROR, errors
    return "semidefinite" if lowest else "definite", max(errors)


def check(seed):
    rng = np.random.default_rng(seed)
    return check_functions(rng) if seed % 4 == 0 else check_system(rng)
