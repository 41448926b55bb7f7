"""The derivatives of sqrtmh and funmh where eigenvalues meet, against differences in multiple precision."""

import jax
import jax.numpy as jnp
import mpmath
import numpy as np
import pytest
import torch
from oracle import adjoint, hermitian, unitary

import hypersvd.jax as hj
import hypersvd.torch as ht

jax.config.update("jax_enable_x64", True)
pytestmark = pytest.mark.filterwarnings("ignore:.*torch.jit.script.*deprecated")

FUNCTIONS = {
    "exp": lambda xp, w: xp.exp(3 * w),
    "log": lambda xp, w: xp.log(w),
    "wave": lambda xp, w: xp.exp(2j * w),
    "step": lambda xp, w: 1.0 * (w > 1.02) + 0 * w,
    "flat": lambda xp, w: 100 + xp.cos(w - 1),
    "root": lambda xp, w: xp.sqrt(w),
    "inverse root": lambda xp, w: 1 / xp.sqrt(w),
}


def exact_derivatives(H, E, f):
    with mpmath.workdps(80):
        step = mpmath.mpf(10) ** -25

        def at(t):
            w, X = mpmath.eigh(mpmath.matrix(H.tolist()) + t * mpmath.matrix(E.tolist()))
            return X * mpmath.diag([f(mpmath, x) for x in w]) * X.H

        behind, here, ahead = map(at, (-step, 0, step))
        return [
            np.array(X.tolist(), complex)
            for X in ((ahead - behind) / 2 / step, (ahead + behind - 2 * here) / step**2)
        ]


@pytest.mark.parametrize("name", FUNCTIONS)
def test_first_and_second_derivatives_at_any_gap(name):
    f, Q, E = FUNCTIONS[name], unitary(5, 0, complex), hermitian((5, 5), 1, complex)
    gaps = np.r_[0, np.logspace(-15, -2, 14)]
    H = np.array([Q * [0.3, 1, 1 + gap, 1 + 1.5 * gap, 1.03] @ adjoint(Q) for gap in gaps])
    H = (H + adjoint(H)) / 2

    def along(t):
        if "root" in name:
            return ht.sqrtmh(torch.tensor(H) + t * torch.tensor(E), inverse=name != "root")
        return ht.funmh(torch.tensor(H) + t * torch.tensor(E), lambda w: f(torch, w))

    def slope(function):
        return lambda t: torch.func.jvp(function, (t,), (torch.ones_like(t),))[1]

    zero = torch.zeros((), dtype=torch.float64)
    first, second = slope(along)(zero).numpy(), slope(slope(along))(zero).numpy()
    for i, gap in enumerate(gaps):
        exact = exact_derivatives(H[i], E, f)
        assert abs(first[i] - exact[0]).max() < 1e-10 * abs(exact[0]).max(), gap
        assert abs(second[i] - exact[1]).max() < 1e-6 * abs(exact[1]).max(), gap


def test_a_covariance_in_mixed_units():
    units, A = np.logspace(0, -20, 4)[:, None], hermitian((4, 4)) / 9
    H, E = units * (np.eye(4) + A) * units.T, units * hermitian((4, 4), 1) * units.T
    H, E = (H + H.T) / 2, (E + E.T) / 2
    for name, function in ("log", lambda H: hj.funmh(H, jnp.log)), ("root", hj.sqrtmh):
        exact = exact_derivatives(H, E, FUNCTIONS[name])[0].real
        assert np.allclose(jax.jvp(function, (H,), (E,))[1], exact, rtol=1e-9, atol=0)


def test_a_mixed_derivative_by_the_matrix_and_a_parameter():
    def entry(x):
        return hj.funmh(
            jnp.diag(jnp.array([1.0, 1, 3])) + x[0] * jnp.ones((3, 3)), lambda w: 1 + x[1] * jnp.sin(w)
        )[0]

    mixed = jax.hessian(entry)(jnp.zeros(2))[:, 0, 1]
    assert np.allclose(mixed, [np.cos(1), np.cos(1), (np.sin(3) - np.sin(1)) / 2], rtol=1e-13, atol=0)


@pytest.mark.parametrize("mode", [jax.grad, jax.jacfwd, torch.func.grad, torch.func.jacfwd])
def test_a_third_derivative_raises(mode):
    h, t = (hj, jnp.ones(())) if mode in (jax.grad, jax.jacfwd) else (ht, torch.ones((), dtype=torch.float64))
    second = mode(mode(lambda t: h.sqrtmh(t[None, None])[0, 0]))
    assert float(second(t)) == pytest.approx(-1 / 4)
    with pytest.raises(NotImplementedError, match="no higher"):
        mode(second)(t)


def test_a_function_that_couples_the_eigenvalues_gives_no_wrong_derivative():
    H, entry = np.diag([1.0, 2]), lambda H: hj.funmh(H, jax.nn.softmax)[0, 0]
    assert entry(H) == pytest.approx(1 / (1 + np.e))
    with pytest.raises(ValueError, match="each eigenvalue alone"):
        jax.grad(entry)(H)
    assert np.isnan(jax.jit(jax.grad(entry))(H)).all()
    assert jax.jit(entry)(H) == entry(H)


@pytest.mark.parametrize("in_jax", [True, False])
def test_inexact_matrices_get_the_answers_that_arrays_get(in_jax):
    h, tensor, entr = (
        (hj, jnp.array, jax.scipy.special.entr) if in_jax else (ht, torch.tensor, torch.special.entr)
    )
    x = unitary(5, 0, complex)[:, :1]
    assert abs(h.funmh(tensor(x @ adjoint(x)), entr)).max() < 1e-14
    for root in h.cholesky, h.sqrtmh:
        assert np.allclose(root(tensor(np.diag([4, -1.0])), atol=2), np.diag([2, 0]))
    beside = np.diag(np.arange(1.0, 60), 1)
    nodes, X = map(np.asarray, h.eigh(tensor(np.diag(2 * np.arange(60) + 1.0) + beside + beside.T)))
    assert np.sum(X[0] ** 2 * np.exp(nodes / 2)) == pytest.approx(2, rel=1e-10)
