"""Inputs, and what a right answer is. Nothing here uses the package's own arithmetic."""

import mpmath
import numpy as np
from memo import remembered

EPS = np.finfo(float).eps


def gaussian(shape, seed=0, field=float):
    rng = np.random.default_rng(seed)
    G = rng.standard_normal(shape) + (1j * rng.standard_normal(shape) if field is complex else 0)
    return G, rng.permutation(np.arange(shape[-1]) % 2 * -2 + 1)


def adjoint(A):
    return A.conj().swapaxes(-1, -2)


def hermitian(shape, seed=0, field=float):
    A = gaussian(shape, seed, field)[0]
    return A + A.conj().swapaxes(-1, -2)


def graded(shape, rows, columns, seed=0, field=float):
    """Scales that are spread evenly over the given decades, centred on 1, in no order."""
    G, J = gaussian(shape, seed, field)
    rng = np.random.default_rng([seed, 1])
    left, right = (
        10 ** rng.permutation(np.linspace(-d / 2, d / 2, n))
        for d, n in zip((rows, columns), shape[-2:], strict=True)
    )
    return left[:, None] * G * right, J


def with_values(s, J, seed=0, field=float):
    """A G whose U and V are both unitary, so that rounding moves each value by about ε max(s)."""
    J = np.asarray(J)
    V = np.zeros((len(J), len(J)), field)
    for sign in (1, -1):
        at = np.flatnonzero(sign == J)
        V[np.ix_(at, at)] = unitary(len(at), seed + 2 + sign, field)
    return unitary(len(J), seed, field) * s @ V


def unitary(n, seed=0, field=float):
    return np.linalg.qr(gaussian((n, n), seed, field)[0])[0]


def _eigenvalues(H):
    return sorted(mpmath.eigh(H, eigvals_only=True))


@remembered
def exact_eigenvalues(H, digits=60):
    with mpmath.workdps(digits):
        return np.array(_eigenvalues(mpmath.matrix(np.asarray(H).tolist())), float)


@remembered
def exact_values(G, J, digits=60):
    """The ascending sign × σ of the min(m, n) eigenvalues of G J G* that are largest in size."""
    with mpmath.workdps(digits):
        A = mpmath.matrix(np.asarray(G).tolist())
        values = sorted(_eigenvalues(A * mpmath.diag([int(j) for j in J]) * A.H), key=abs)[
            -min(A.rows, A.cols) :
        ]
        return np.sort([float(mpmath.sign(x) * mpmath.sqrt(abs(x))) for x in values])


def slice_of(result, index):
    one = result._replace(**{name: part[index] for name, part in result._asdict().items()})
    one.signs, one.V = result.signs[index], result.V[index]
    return one


def signed(result):
    return np.sort(result.signs[..., : result.s.shape[-1]] * result.s)


def relative_error(computed, exact):
    return abs(np.sort(computed) / np.sort(exact) - 1).max()


def times_power_of_two(A, exponent):
    exponent = np.asarray(exponent, np.intc)  # NumPy 1 on Windows takes no wider integers
    return np.ldexp(A.real, exponent) + (1j * np.ldexp(A.imag, exponent) if np.iscomplexobj(A) else 0)


def assert_hsvd(G, J, result, units=200):
    """`result` is a thin or a full HSVD of the matrix G, to so many ε times the growth that V implies."""
    G, J = np.asarray(G), np.asarray(J)
    (m, n), k = G.shape, min(G.shape)
    U, s, Vinv = result
    signs = result.signs
    assert (U.shape, s.shape, Vinv.shape) in (((m, k), (k,), (k, n)), ((m, m), (k,), (n, n)))
    assert all(np.isfinite(X).all() for X in result)

    lengths = np.linalg.norm(Vinv, axis=1)
    shift = -np.frexp(max(abs(G.real).max(initial=0), abs(G.imag).max(initial=0)))[1]
    scaled, values = times_power_of_two(G, shift), np.ldexp(s, shift)
    growth = lengths[:k].max(initial=1)
    underflow = np.ldexp(k * growth, shift - 1074)  # a subnormal value has few digits
    residual = np.linalg.norm(scaled - U[:, :k] * values @ Vinv[:k])
    assert residual <= units * EPS * growth * np.linalg.norm(scaled) + underflow
    assert abs(U.conj().T @ U - np.eye(U.shape[1])).max(initial=0) <= units * EPS
    assert np.all(abs(Vinv * J @ Vinv.conj().T - np.diag(signs)) <= units * EPS * np.outer(lengths, lengths))

    assert np.array_equal(signs[:k], J if k == n else np.sort(signs[:k])[::-1])
    assert np.all(s >= 0)
    assert np.all(np.diff(s[signs[:k] > 0]) <= 0)
    assert np.all(np.diff(s[signs[:k] < 0]) >= 0)


def _units(residual, terms, floor):
    """Of the worst column, in ε. `floor` is what the underflow of tiny components can explain."""
    scale = np.maximum(terms.max(axis=-2, keepdims=True, initial=0), floor / EPS)
    lengths = np.linalg.norm(residual / scale, axis=-2), np.linalg.norm(terms / scale, axis=-2)
    return (lengths[0] / np.maximum(lengths[1], 1)).max(initial=0) / EPS


def triplet_error(G, result):
    """G v = σ u and u* G = σ w, in roundings of the terms that the left sides sum, over ‖V‖²."""
    (U, s, Vinv), V, k = result, result.V, result.s.shape[-1]
    floor, s = 1e-300 * max(abs(G).max(initial=0), 1), s[..., None, :]
    right, left = G @ V, adjoint(G) @ U
    right[..., :k] -= U[..., :k] * s
    left[..., :k] -= adjoint(Vinv)[..., :k] * s
    units = max(_units(right, abs(G) @ abs(V), floor), _units(left, abs(adjoint(G)) @ abs(U), floor))
    return units / np.linalg.norm(Vinv, axis=-1).max(initial=1) ** 2


def pair_error(H, values, X, B=None):
    """The same for H x = λ B x."""
    B, values = np.eye(H.shape[-1]) if B is None else B, values[..., None, :]
    terms = abs(H) @ abs(X) + abs(B) @ abs(X) * abs(values)
    return _units(H @ X - B @ X * values, terms, 1e-300 * max(abs(H).max(), 1))


def assert_phases(U):
    """Of the components that are largest to six digits, the first is real and positive."""
    first = (abs(U) >= (1 - 1e-6) * abs(U).max(axis=-2, keepdims=True)).argmax(axis=-2)
    leading = np.take_along_axis(U, first[..., None, :], axis=-2)
    assert np.all((leading.imag == 0) & (leading.real > 0))


def root_residual(L, G, J=1):
    """The largest entry of L L* - G J G*, over the lengths of its two rows of G. L must have the right
    form."""
    diagonal = L.diagonal(0, -2, -1)
    assert not np.triu(L, 1).any()
    assert np.all((diagonal.real >= 0) & (diagonal.imag == 0))
    assert not L.any(axis=-2)[diagonal == 0].any()
    shift = -np.frexp(abs(G).max(axis=-1, keepdims=True))[1]
    L, G = times_power_of_two(L, shift), times_power_of_two(G, shift)
    lengths = np.maximum(np.linalg.norm(G, axis=-1, keepdims=True), 1e-100)
    return (abs(L @ adjoint(L) - G * J @ adjoint(G)) / (lengths * adjoint(lengths))).max()


@remembered
def exact_root(G, J, digits=120):
    """The Cholesky factor of a definite G J G*."""
    with mpmath.workdps(digits):
        A = mpmath.matrix(np.asarray(G).tolist())
        H = A * mpmath.diag([int(j) for j in J]) * A.H
        return np.array(mpmath.cholesky((H + H.H) / 2, tol=0).tolist(), np.result_type(G, float))
