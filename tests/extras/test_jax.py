import os
import re
import runpy
import subprocess
import sys
from functools import partial
from pathlib import Path

import jax
import jax.numpy as jnp
import numpy as np
import pytest
from extras.cases import CASES, J, case
from jax import export
from oracle import adjoint, gaussian

import hypersvd
import hypersvd.jax as hj
from hypersvd._autodiff import for_jax, operations

jax.config.update("jax_enable_x64", True)


x64 = jax.enable_x64 if hasattr(jax, "enable_x64") else jax.experimental.enable_x64


def flat(outputs):
    return np.concatenate([np.ravel(A) for A in outputs])


@pytest.mark.parametrize("name", CASES)
def test_values_and_both_modes_under_jit_and_vmap(name, field):
    function, A = case(name, field, (2,))
    direction, batched = gaussian(A.shape, 4, field)[0], jax.vmap(partial(function, hj))

    @jax.jit
    def both_modes(A):
        values, slopes = jax.jvp(batched, (A,), (direction,))
        return values, slopes, jax.vjp(batched, A)[1](values)[0]

    values, slopes, gradient = both_modes(A)
    assert flat(values) == pytest.approx(flat(function(hypersvd, A)), abs=1e-11)
    ahead, behind = (flat(function(hypersvd, A + step * direction)) for step in (1e-6, -1e-6))
    assert abs(flat(slopes) - (ahead - behind) / 2e-6).max() <= 1e-6 * abs(flat(slopes)).max()
    assert np.sum(gradient * direction).real == pytest.approx(
        np.sum(flat(values) * flat(slopes)).real, rel=1e-10, abs=0
    )


@pytest.mark.parametrize(
    "name", ["hsvdvals", "symplectic_eigvals", "sqrtmh", "funmh", "lstsq", "singular factor"]
)
def test_second_derivatives(name):
    function, A = case(name, float)
    gradient, direction = jax.jit(jax.grad(lambda A: function(hj, A)[0].ravel()[-1])), gaussian(A.shape, 4)[0]
    differences = (gradient(A + 1e-6 * direction) - gradient(A - 1e-6 * direction)) / 2e-6
    assert np.asarray(jax.jvp(gradient, (A,), (direction,))[1]) == pytest.approx(
        np.asarray(differences), abs=1e-7
    )


def test_single_precision_without_x64_and_signs_that_are_traced():
    G, signs = gaussian((3, 2, 4))[0], np.array([J, -J, abs(J)])
    with x64(False):
        result = jax.jit(jax.vmap(hj.hsvd))(G, signs)
        gradient = jax.grad(lambda A: hj.hsvdvals(A, signs).s.sum())(jnp.asarray(G))
    expected = hypersvd.hsvd(G, signs)
    assert (result.s.dtype, gradient.dtype, result.signs.dtype) == (np.float32, np.float32, np.int32)
    assert np.array_equal(result.signs, expected.signs)
    assert np.asarray(gradient) == pytest.approx(expected.U @ expected.V.swapaxes(1, 2), abs=1e-4)


def test_a_failure_raises_where_it_can_and_is_otherwise_nan_in_its_own_slice():
    H = jnp.array([[[2, 1], [1, 2]], [[1, 2], [2, 1]], [[2, 1], [0, 2.0]]])
    with pytest.raises(hypersvd.NotPositiveDefiniteError):
        jax.grad(lambda A: hj.bogoliubov(A).energies.sum())(H[1])
    energies = jax.jit(jax.vmap(hj.bogoliubov))(H).energies
    assert np.asarray(energies[:, 0]) == pytest.approx([3**0.5, np.nan, np.nan], nan_ok=True)
    with pytest.raises(ValueError, match="each sign"):
        jax.jit(lambda A: hj.hsvd(A, [1, 2]))(H)


@pytest.mark.parametrize("dtype", ["f", "F", "d", "D"])
@pytest.mark.parametrize("stack", [(), (3, 5)])
def test_the_kernels_need_no_python_and_give_the_same_bits(dtype, stack, monkeypatch):
    A = gaussian((*stack, 4, 4), 0, complex if dtype in "FD" else float)[0].astype(dtype)
    H = A @ adjoint(A) + np.eye(4, dtype=dtype)

    def calls(h, A, H):
        roots = h.cholesky(H), h.cholesky_factored(A[..., :2], tol=0), h.cholesky_update(H, A / 8, J)
        return *h.hsvd(A, J), *h.eigh(H), *roots

    monkeypatch.setattr(operations, "run", None)
    for ours, expected in zip(jax.jit(partial(calls, hj))(A, H), calls(hypersvd, A, H), strict=True):
        np.testing.assert_array_equal(ours, expected, strict=True)


def test_what_a_kernel_leaves_keeps_its_digits_and_its_subnormal_numbers():
    H = np.array([[[1e-20, 1, 1e-9], [1, 1e20, 1e9], [1e-9, 1e9, -1]], np.diag([3e-310, 1e-310, 2e-310])])
    np.testing.assert_array_equal(jax.jit(hj.eigvalsh)(H), hypersvd.eigh(H).eigenvalues)
    assert jax.jit(hj.eigvalsh)(np.ones((2, 0, 0))).shape == (2, 0)


def test_an_unexpected_error_in_python_reaches_the_caller(monkeypatch):
    monkeypatch.setattr(operations, "run", None)
    with pytest.raises(jax.errors.JaxRuntimeError, match="hypersvd: TypeError"):
        jax.jit(hj.pinv)(np.eye(7)).block_until_ready()


def test_the_callback_for_other_devices_gives_the_same():
    options = (("tol", None), ("errors", "raise"))
    root = jax.jit(partial(for_jax._by_callback, name="cholesky", options=options, quiet=False))
    np.testing.assert_array_equal(root(np.array([[[4.0]], [[-1]]]))[0], [[[2]], [[np.nan]]])


@pytest.mark.parametrize("name", ["hsvd", "eigh", "bogoliubov", "cholesky", "pinv", "sqrtmh"])
def test_a_gradient_under_strict_promotion(name):
    A = gaussian((2, 4, 9), 0, complex)[0]
    H, total = A @ adjoint(A), lambda H: jnp.abs(jax.tree_util.tree_leaves(getattr(hj, name)(H))[0]).sum()
    with jax.numpy_dtype_promotion("strict"), jax.numpy_rank_promotion("raise"):
        strict = jax.jit(jax.grad(total))(H)
    assert np.allclose(strict, jax.grad(total)(H), rtol=1e-12, atol=0)


def test_a_gradient_can_be_exported():
    gradient, G = (
        jax.jit(jax.grad(lambda G: hj.hsvdvals(G, J).s.sum() + hj.pinv(G).sum())),
        gaussian((3, 4))[0],
    )
    checks = [export.DisabledSafetyCheck.custom_call("hypersvd")]
    exported = export.export(gradient, disabled_checks=checks)(G)
    assert np.allclose(exported.call(G), gradient(G), rtol=1e-13, atol=0)


@pytest.mark.parametrize("stack", [(), (3,), (4,)])
def test_a_traced_diagonal_matrix_is_not_a_stack_of_signs(stack):
    G, values = gaussian((*stack, 5, 4))[0], jax.jit(lambda G, J: hj.hsvdvals(G, J).s)
    np.testing.assert_array_equal(values(G, np.diag(J)), values(G, J))
    signs = np.array([J, -J, J, abs(J)])
    expected = hypersvd.hsvdvals(G, signs).s if stack == (4,) else np.nan
    np.testing.assert_allclose(values(G, signs), expected, rtol=1e-13)


@pytest.mark.parametrize("H", [np.eye(2), [[1, 0], [0, 1e-50]]])
def test_doubles_are_cut_only_with_a_warning(H):
    with x64(False), pytest.warns(UserWarning, match="H is in double precision, but JAX's x64 is off"):
        hj.cholesky(H)


def test_each_slice_can_have_a_traced_cut_of_its_own():
    solve = jax.jit(jax.vmap(lambda cut: hj.lstsq(np.diag([1, 2**-9, 2**-60]), np.ones(3), cut).x))
    assert np.asarray(solve(np.array([0.1, -1, 0]))) == pytest.approx(
        np.tri(3) * [1, 2**9, 2**60], rel=1e-15, abs=0
    )


@pytest.mark.parametrize("solve", [lambda A, b: hj.lstsq(A, b).x, lambda A, b: hj.pinv(A) @ b])
def test_a_tiny_column_does_not_overflow_a_gradient_in_single_precision(solve):
    (A, b), units = np.split(gaussian((6, 4))[0], [3], axis=1), np.array([1, 1e-20, 1])
    P = np.linalg.pinv(A)
    exact = (np.outer(b - A @ P @ b, P @ P[0]) - np.outer(P[0], P @ b)) / units
    found = jax.grad(lambda A: solve(A, b.astype("f"))[0, 0])((A * units).astype("f"))
    assert np.asarray(found) == pytest.approx(exact, rel=1e-3)


def test_a_pivot_that_underflows_single_precision_is_not_lost_under_jit():
    G = (np.array([[512, 1, 0], [513, 1, 0], [1, 1, 1]]) * 2.0 ** np.array([[-149], [-149], [0]])).astype("f")
    np.testing.assert_array_equal(jax.jit(hj.cholesky_factored)(G), hypersvd.cholesky_factored(G))


def test_the_example_recovers_its_parameters(capsys):
    runpy.run_path(str(Path(__file__).parents[2] / "examples/gradients/fit_noise.py"))
    assert "truly" in capsys.readouterr().out


@pytest.mark.skipif(not hasattr(jax, "shard_map"), reason="this JAX has only the experimental one")
def test_a_gradient_by_an_operand_that_all_devices_share():
    program = """
import numpy as np, jax, hypersvd.jax as hj
P, mesh = jax.sharding.PartitionSpec, jax.sharding.Mesh(np.array(jax.devices()), ["slices"])
update = lambda L, X: hj.sqrtmh(hj.cholesky_update(L, X), UPLO="L")
spread = jax.shard_map(update, mesh=mesh, in_specs=(P(), P("slices")), out_specs=P("slices"))
L, X = 3 * np.eye(2, dtype="f"), np.arange(8, dtype="f").reshape(4, 2, 1) / 4
gradients = [jax.jit(jax.grad(lambda L: f(L, X).sum()))(L) for f in (spread, update)]
assert len(jax.devices()) == 2 and np.allclose(*gradients, rtol=1e-4)
"""
    two = os.environ | {"XLA_FLAGS": "--xla_force_host_platform_device_count=2"}
    subprocess.run([sys.executable, "-c", program], env=two, check=True, timeout=100)


def test_the_code_in_the_manual():
    page = (Path(__file__).parents[2] / "docs/gradients.md").read_text(encoding="utf-8")
    names = {}
    for block in re.findall(r"```py\n(.*?)```", page, re.S):
        exec(block, names)
    assert np.array_equal(names["slope"], [[0, 0.5, 0], [0.5, 0, 0], [0, 0, 0]])
    assert np.array_equal(names["turn"], [[0, 0, -0.5], [0, 0, 0], [-0.5, 0, 0]])


@pytest.mark.skipif(not os.path.isdir("/proc/self/task"), reason="counts threads as Linux lists them")
def test_a_limit_on_the_threads_reaches_a_compiled_call():
    program = """
import os, jax, numpy as np, threadpoolctl, hypersvd.jax
G = jax.numpy.asarray(np.random.default_rng(0).standard_normal((500, 500)), "float32")
values = jax.jit(lambda G: hypersvd.jax.hsvd(G).s)
values(G[:4, :4]).block_until_ready(), values.lower(G).compile()
for limit in 1, None:
    with threadpoolctl.threadpool_limits(limit):
        before = len(os.listdir("/proc/self/task"))
        values(G).block_until_ready()
        print(len(os.listdir("/proc/self/task")) - before >= 10)
"""
    variables = os.environ | {"OMP_NUM_THREADS": "12", "OMP_DYNAMIC": "false"}
    found = subprocess.check_output([sys.executable, "-c", program], env=variables, text=True, timeout=120)
    assert found.split() == ["False", "True"]
