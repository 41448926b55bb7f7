"""At equal values a derivative is right or NaN, and NaN only where it must be."""

import jax
import jax.numpy as jnp
import numpy as np
import pytest
import torch
from fuzzers.ties import MODES, derivative, projector
from oracle import adjoint, gaussian, hermitian, unitary

import hypersvd
import hypersvd.jax as hj
import hypersvd.torch as ht

pytestmark = pytest.mark.filterwarnings("ignore:.*torch.jit.script.*deprecated")
modes = pytest.mark.parametrize("mode", MODES)
SWAP = np.array([[0.0, 1], [1, 0]])


@modes
@pytest.mark.parametrize("diagonal", [[1, 1, 1], [1, 1, 5]])
def test_a_function_that_is_zero_at_the_tie_does_not_hide_it(mode, diagonal):
    def logarithm(h, xp, H):
        w, X = h.eigh(H)
        return X * xp.log(w) @ X.T

    assert np.isnan(derivative(mode, logarithm, 1.0 * np.diag(diagonal), np.ones((3, 3)), 1 - np.eye(3)))


@pytest.mark.parametrize("mode", [jax.jacrev, jax.jacfwd, torch.func.jacrev, torch.func.jacfwd])
def test_only_the_tied_slice_is_lost(mode):
    h, xp = (hj, jnp) if mode in (jax.jacrev, jax.jacfwd) else (ht, torch)

    def total(H):
        w, X = h.eigh(H)
        return (X[:, 0] * X[:, 1] * w).sum()

    gradient = np.asarray(mode(total)(xp.asarray(np.array([np.eye(2), np.diag([1, 2])]))))
    assert np.isnan(gradient[0]).all()
    assert gradient[1] == pytest.approx(SWAP / 2, abs=1e-15)


@modes
def test_a_tie_that_opens_at_second_order_is_seen(mode):
    h, xp, differentiate = MODES[mode]

    def entry(t):
        w, X = h.eigh(xp.asarray(np.eye(2)) + t * t * xp.asarray(SWAP))
        return (X * w @ X.T)[0, 1]

    assert np.isnan(float(differentiate(differentiate(entry))(xp.asarray(np.zeros(())))))


@modes
def test_the_polar_factor_at_equal_values(mode):
    def polar(h, xp, G):
        U, _, Vinv = h.hsvd(G, ties="span")
        return U @ Vinv

    Q, (E, W) = unitary(3), gaussian((2, 3, 3))[0]
    assert derivative(mode, polar, Q, E, W) == pytest.approx(np.sum(W * (E - Q @ E.T @ Q)) / 2, rel=1e-12)


@modes
def test_the_weight_of_degenerate_spin_waves(mode):
    H, E, W = np.kron([[2, 1], [1, 2.0]], np.eye(2)), hermitian((4, 4)), gaussian((4, 4), 1)[0]
    ahead, behind = (projector(hypersvd.bogoliubov(H + t * E).T[:, :2]) for t in (1e-6, -1e-6))
    found = derivative(mode, lambda h, xp, H: projector(h.bogoliubov(H, ties="span").T[:, :2]), H, E, W)
    assert found == pytest.approx(np.sum(W * (ahead - behind)) / 2e-6, rel=1e-7)
    assert np.isnan(derivative(mode, lambda h, xp, H: projector(h.bogoliubov(H).T[:, :2]), H, E, W))


@modes
def test_the_energy_of_a_goldstone_mode_has_no_derivative(mode):
    H, E = np.kron(np.ones((2, 2)), np.diag([1, 0])) + np.diag([0, 3, 0, 3.0]), np.eye(4)

    def squares(ties):
        return lambda h, xp, H: (h.bogoliubov(H, errors="nan", ties=ties).energies ** 2).sum()

    assert np.isnan(derivative(mode, squares("nan"), H, E, 1))
    assert derivative(mode, squares("span"), H, np.diag([0, 1, 0, 1]), 1) == pytest.approx(12)


def test_a_value_without_a_vector_spares_the_others_in_forward_mode():
    G = np.array([[1.0, 1, 0], [0, 0, 2]])
    s, slopes = jax.jvp(lambda G: hj.hsvdvals(G, [1, -1, -1]).s, (G,), (np.ones((2, 3)),))
    assert np.array_equal(slopes, np.where(s == 0, np.nan, 1), equal_nan=True)


@modes
def test_massless_coordinates_cost_the_finite_modes_nothing(mode):
    A, M, E = gaussian((4, 9))[0], np.diag([1.0, 2, 0, 0]), hermitian((4, 4))

    def lowest(h, xp, K):
        w, X = h.eigh(K, xp.asarray(M), definite=False)
        return projector(X[:, :1]) * w[0]

    ahead, behind = (lowest(hypersvd, np, A @ A.T + t * E) for t in (1e-6, -1e-6))
    assert derivative(mode, lowest, A @ A.T, E, 1) == pytest.approx(np.sum(ahead - behind) / 2e-6, rel=1e-6)


def test_neither_grading_nor_a_large_order_makes_a_tie():
    units = np.logspace(0, -30, 6)
    for H in (hermitian((6, 6)) + 9 * np.eye(6)) * np.outer(units, units), hermitian((300, 300)).astype("f"):
        H = torch.tensor(H, requires_grad=True)
        assert torch.autograd.grad((ht.eigh(H)[1] ** 4).sum(), H)[0].isfinite().all()


def test_a_subnormal_gap_under_jit_is_a_tie():
    turn = jax.jit(lambda H, E: jax.jvp(lambda H: hj.eigh(H)[1], (H,), (E,))[1])
    assert np.isnan(turn(np.diag([3e-308, 4e-308]), SWAP * 1e-300)).all()


@modes
def test_a_steep_function_between_close_values(mode):
    def fermi(h, xp, H):
        return h.funmh(H, lambda w: 1 / (1 + xp.exp((w - 100) * 256)))

    H = np.diag([100 - 2**-6, 100 + 2**-6]).astype("f")
    assert derivative(mode, fermi, H, SWAP, SWAP / 2) == pytest.approx(-32 * np.tanh(2), rel=1e-5)

    def wave(h, xp, H):
        return h.funmh(H, lambda w: 1e9 + xp.cos((w - 5e9) / 10))

    found = derivative(mode, wave, np.diag([5e9, 5e9 + 50]), SWAP, SWAP / 2)
    assert found == pytest.approx((np.cos(5) - 1) / 50, rel=1e-6)


@modes
def test_noise_in_the_values_of_f_is_no_step(mode):
    def noisy(h, xp, H):
        return h.funmh(H, lambda w: (xp.exp(w) + 4096 * w) - 4096 * w)

    Q = unitary(2, 0, complex)
    H = Q * [1, 1 + 1e-13] @ adjoint(Q)
    assert derivative(mode, noisy, (H + adjoint(H)) / 2, SWAP, SWAP / 2) == pytest.approx(np.e, rel=1e-9)


@pytest.mark.parametrize("h", [hj, ht])
def test_an_unknown_rule_is_refused(h):
    with pytest.raises(ValueError, match='ties must be "nan" or "span"'):
        h.eigh(np.eye(2), ties="zero")
