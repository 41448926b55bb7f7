import io
from functools import partial

import numpy as np
import pytest
import torch
from extras.cases import CASES, J, case
from oracle import gaussian
from torch.autograd import forward_ad, gradcheck, gradgradcheck

import hypersvd
import hypersvd.torch as ht
from hypersvd._autodiff import for_torch

pytestmark = pytest.mark.filterwarnings(
    "ignore:.*torch.jit.script.*deprecated"
)  # from PyTorch's forward mode


@pytest.mark.parametrize("name", CASES)
def test_gradcheck_in_both_modes_and_to_second_order(name, field):
    function, A = case(name, field, (2,))
    X = torch.tensor(A, requires_grad=True)
    for ours, expected in zip(function(ht, X), function(hypersvd, A), strict=True):
        assert ours.numpy(force=True) == pytest.approx(expected, abs=1e-11)
    assert gradcheck(partial(function, ht), X, check_forward_ad=True, fast_mode=True)
    assert gradgradcheck(partial(function, ht), X, fast_mode=True)


def test_stacks_broadcast_in_the_gradients_too():
    L, X = torch.tensor(gaussian((2, 1, 2, 2))[0] + 9), torch.tensor(gaussian((3, 2, 4), 1, complex)[0])
    signs = np.array([J, -J])[:, None]
    assert gradcheck(lambda L, X: ht.cholesky_update(L, X, signs), (L.requires_grad_(), X.requires_grad_()))
    assert gradcheck(lambda L, x: ht.cholesky_update(L, x, -1), (L, X[0, :, 0].detach().requires_grad_()))


def test_a_result_keeps_its_signs_under_vmap():
    G, signs = gaussian((3, 2, 4))[0], np.array([J, -J, abs(J)])
    result = torch.vmap(ht.hsvd)(torch.tensor(G), torch.tensor(signs))
    expected = hypersvd.hsvd(G, signs)
    assert np.array_equal(result.signs, expected.signs)
    assert result.V.numpy() == pytest.approx(expected.V)
    gradients = torch.vmap(torch.func.grad(lambda A, J: ht.hsvd(A, J)[1].sum()))(
        torch.tensor(G), torch.tensor(signs)
    )
    assert gradients.numpy() == pytest.approx(expected.U @ expected.V.swapaxes(1, 2))


@pytest.mark.parametrize("dtype", [torch.float32, torch.complex64, torch.bfloat16])
def test_single_precision(dtype):
    X = torch.tensor(gaussian((3, 4))[0]).to(dtype).requires_grad_()
    s = ht.hsvdvals(X, J).s
    (ht.hsvdvals(X, J).signs * s**2).sum().backward()  # the trace of G J G*
    assert s.dtype == torch.float32
    assert torch.allclose(X.grad, 2 * X.detach() * torch.tensor(J), atol=1e-5, rtol=1e-2)


def test_flushing_subnormal_numbers_does_not_reach_the_kernels():
    G = torch.tensor(np.diag([3e-310, 1e-310]))
    flushing = torch.set_flush_denormal(True)
    try:
        s = ht.hsvdvals(G).s
        assert (np.array(1e-310) * 2 == 0) == flushing
    finally:
        torch.set_flush_denormal(False)
    assert s.tolist() == [3e-310, 1e-310]


def test_errors_are_those_of_the_package_and_another_device_is_refused():
    with pytest.raises(hypersvd.NotPositiveDefiniteError):
        ht.cholesky_update(torch.eye(2), torch.ones(2), -1)
    with pytest.raises(ValueError, match=r"is on meta.*G\.cpu\(\)"):
        ht.hsvd(torch.eye(2, device="meta"))


@pytest.mark.parametrize("name", CASES)
def test_forward_mode_twice_is_reverse_mode_twice(name):
    function, A = case(name, float)
    A, direction = torch.tensor(A), torch.tensor(gaussian(A.shape, 4)[0])

    def along(t):
        return sum(part.abs().square().sum() + part.real.sum() for part in function(ht, A + t * direction))

    forward, reverse = (mode(mode(along))(A.new_zeros(())) for mode in (torch.func.jacfwd, torch.func.jacrev))
    assert forward.item() == pytest.approx(reverse.item(), rel=1e-8)


def gradient_of(function, A):
    X = torch.tensor(A, requires_grad=True)
    return torch.autograd.grad(sum(part.abs().sum() for part in function(X)), X)[0]


@pytest.mark.parametrize("name", CASES)
def test_one_compiled_graph_and_hooks_give_the_same_gradient(name):
    function, A = case(name, float, (2,))
    expected = gradient_of(partial(function, ht), A)
    torch.compiler.reset()
    compiled = torch.compile(lambda X: function(ht, X), fullgraph=True, backend="aot_eager")
    assert torch.allclose(gradient_of(compiled, A), expected)
    with torch.autograd.graph.save_on_cpu():
        assert torch.allclose(gradient_of(partial(function, ht), A), expected)


def test_a_diagonal_matrix_under_vmap_is_not_a_stack_of_signs():
    G, signs = torch.tensor(gaussian((2, 3, 4))[0]), np.array([J, -J])
    values = torch.vmap(ht.hsvdvals)(G, torch.diag_embed(torch.tensor(signs))).s
    assert values.numpy() == pytest.approx(hypersvd.hsvdvals(G.numpy(), signs).s)


def test_tied_sites_of_a_complex_magnet_have_a_derivative():
    hopping = np.array([[3.5, -np.exp(0.3j)], [-np.exp(-0.3j), 3.5]])
    H = torch.tensor(
        np.kron(np.eye(2), hopping) + np.kron([[0, 1], [1, 0]], np.eye(2)) / 10, requires_grad=True
    )
    assert gradcheck(lambda H: ht.bogoliubov(H + H.mH).T, H, eps=1e-8, check_forward_ad=True)


def exported(function, X, **options):
    """Through a file."""

    class Module(torch.nn.Module):
        def forward(self, X):
            return function(X)

    stored = io.BytesIO()
    torch.export.save(torch.export.export(Module(), (X,), **options), stored)
    stored.seek(0)
    return torch.export.load(stored).module()


@pytest.mark.parametrize("name", CASES)
def test_an_exported_module_has_the_same_gradient(name):
    function, A = case(name, float, (2,))
    module = exported(partial(function, ht), torch.tensor(A[::-1].copy()))
    assert torch.allclose(
        gradient_of(module, A), gradient_of(partial(function, ht), A), rtol=1e-11, atol=1e-13
    )


def test_an_exported_module_keeps_the_rule_for_ties():
    module = exported(lambda H: tuple(ht.eigh(H)), torch.tensor(np.diag([1.0, 2])))
    assert gradient_of(module, np.eye(2)).isnan().all()
    assert gradient_of(lambda H: module(H)[:1], np.eye(2)).tolist() == [[1, 0], [0, 1]]


def test_an_exported_function_keeps_its_parameter():
    def mixed(function):
        x = torch.tensor([0.0, 0.5], dtype=torch.float64, requires_grad=True)
        return torch.autograd.grad(torch.autograd.grad(function(x), x, create_graph=True)[0][0], x)[0]

    def entry(x):
        return ht.funmh(
            torch.eye(2) + x[0] * (1 - torch.eye(2, dtype=x.dtype)), lambda w: torch.exp(x[1] * w)
        )[0, 1]

    assert mixed(exported(entry, torch.ones(2, dtype=torch.float64))).tolist() == pytest.approx(
        [0, 1.5 * np.exp(0.5)]
    )


def test_an_exported_module_has_a_forward_mode():
    H = torch.tensor(np.diag([1.0, 4]))
    module = exported(ht.sqrtmh, H)
    with forward_ad.dual_level():
        slopes = forward_ad.unpack_dual(module(forward_ad.make_dual(H, torch.ones_like(H)))).tangent
    assert slopes.numpy() == pytest.approx(1 / np.add.outer([1, 2], [1, 2]))


@pytest.mark.parametrize(
    "name", sorted(CASES.keys() - {"singular pencil", "deficient lstsq", "truncated lstsq"})
)
def test_the_operators_pass_opcheck(name, monkeypatch):
    """It takes NaN for a mismatch, and three cases have that among their results."""
    calls, values = [], for_torch._values
    with monkeypatch.context() as patch:
        patch.setattr(for_torch, "_values", lambda *call: calls.append(call) or values(*call))
        function, A = case(name, float)
        function(ht, torch.tensor(A, requires_grad=True))
    assert calls
    for operation, options, inputs in calls:
        leaves = [X.detach().clone().requires_grad_(X.requires_grad) for X in inputs]
        for operator in torch.ops.hypersvd.operation, torch.ops.hypersvd.differentiable:
            torch.library.opcheck(operator, (repr((operation, options)), leaves))


@pytest.mark.parametrize(
    "function", [ht.sqrtmh, ht.cholesky, ht.pinv, lambda H: ht.funmh(H, torch.log), lambda H: ht.hsvd(H).U]
)
@pytest.mark.parametrize("mode", [torch.func.jacrev, torch.func.jacfwd])
def test_autocast_does_not_reach_a_derivative(function, mode):
    A = gaussian((3, 9))[0]
    H = torch.tensor(A @ A.T).float()
    with torch.autocast("cpu"):
        found = mode(function)(H)
    assert torch.allclose(found, mode(function)(H), rtol=1e-4, atol=1e-6)


def test_a_recorded_graph_does_not_keep_the_values_that_it_saw():
    graph = torch.fx.experimental.proxy_tensor.make_fx(lambda H: ht.eigvalsh(H))(torch.eye(2))
    assert graph(3 * torch.eye(2)).tolist() == [3, 3]
