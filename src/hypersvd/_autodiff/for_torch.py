"""The operations as PyTorch sees them: their values, their derivatives, and their batching."""

import warnings
from collections.abc import Callable, Sequence
from contextlib import AbstractContextManager, nullcontext
from functools import partial
from typing import Any

import numpy as np

from hypersvd._autodiff import operations, ties
from hypersvd._autodiff.arithmetic import Arithmetic, Options, Point, Tensors
from hypersvd._autodiff.functions import Functions
from hypersvd._autodiff.operations import OPERATIONS
from hypersvd._errors import needing_extra
from hypersvd._inputs.arrays import as_numbers
from hypersvd._result import HSVDTensors
from hypersvd._types import Tensor

with needing_extra("torch", "PyTorch"):
    import torch
    from torch.autograd import forward_ad
    from torch.fx.experimental import proxy_tensor

with warnings.catch_warnings(action="ignore", category=FutureWarning):  # of PyTorch 2.5, about its own code
    torch.export.register_dataclass(HSVDTensors, serialized_type_name="hypersvd.HSVDTensors")

SCHEMA = "(str call, Tensor[] inputs) -> Tensor[]"

# This and the switch of the forward mode, below, are private to PyTorch. Neither has a public form.
_under_torch_func = torch._C._are_functorch_transforms_active


def _values(name: str, options: Options, inputs: Tensors) -> list[Tensor]:
    arrays = operations.run(name, options, [A.numpy(force=True) for A in inputs])
    return [torch.from_numpy(A if A.flags.c_contiguous else A.copy()) for A in arrays]


def _is_recorded(inputs: Tensors) -> bool:
    return (
        type(inputs[0]) not in (torch.Tensor, torch.nn.Parameter) or proxy_tensor.get_proxy_mode() is not None
    )


@torch.library.custom_op("hypersvd::operation", mutates_args=(), schema=SCHEMA)
def _opaque(call: str, inputs: Tensors) -> list[Tensor]:
    """What a compiled graph holds."""
    return _values(*operations.read_call(call), inputs)


@_opaque.register_fake
def _shapes(call: str, inputs: Tensors) -> list[Tensor]:
    dtype, forms = inputs[0].dtype, operations.forms_of(operations.read_call(call)[0], inputs)
    dtypes = {"real": dtype.to_real(), "complex": dtype.to_complex(), "field": dtype}
    return [inputs[0].new_empty(shape, dtype=dtypes[kind]) for shape, kind in forms]


def _transposed(function: Callable[..., Tensors], points: Tensors, gradients: Tensors) -> Tensors:
    """Hooks on saved tensors and `torch.export` rule out `torch.func`. That and Dynamo rule out
    `torch.autograd.grad`."""
    if torch.compiler.is_dynamo_compiling() or _under_torch_func():
        return tuple(torch.func.vjp(function, *points)[1](list(gradients)))
    again = torch.is_grad_enabled()
    with torch.enable_grad():
        points = [x if x.requires_grad else x.detach().requires_grad_() for x in points]
        pairs = [pair for pair in zip(function(*points), gradients, strict=True) if pair[0].requires_grad]
        if not pairs:
            return [torch.zeros_like(x) for x in points]
        results, weights = zip(*pairs, strict=True)
        return tuple(
            torch.autograd.grad(results, points, weights, create_graph=again, materialize_grads=True)
        )


def _in_full_precision() -> AbstractContextManager[Any]:
    return torch.autocast("cpu", enabled=False) if torch.is_autocast_enabled("cpu") else nullcontext()


def _product(A: Tensor, B: Tensor) -> Tensor:
    """Autocast leaves double precision alone, also in a backward pass that runs under it."""
    if A.dtype == torch.float32 and torch.is_autocast_enabled("cpu"):
        return (A.double() @ B.double()).float()
    return A @ B


class _Call:
    """An operation with its options. PyTorch would look into a tuple."""

    def __init__(self, name: str, options: Options, is_plain: bool = False) -> None:
        self.name, self.options = name, options
        self.is_plain = is_plain  # it is known that no graph is being recorded

    def at(self, saved: Tensors, count: int, used: Sequence[int]) -> Point:
        return OPERATIONS[self.name].at(_ARITHMETIC, self.options, saved[:count], saved[count:], used)


def _remember(ctx: Any, call: _Call, inputs: Tensors, outputs: Tensors) -> None:
    ctx.call, ctx.count = call, len(inputs)
    ctx.save_for_backward(*inputs, *outputs)
    ctx.save_for_forward(*inputs, *outputs)
    ctx.set_materialize_grads(False)


def _gradients(ctx: Any, gradients: Tensors) -> Tensors:
    """The transpose of the formula. Outputs on which the result does not depend are left out of it."""
    used = [i for i, gradient in enumerate(gradients) if gradient is not None]
    if not used:
        return [None] * ctx.count
    with _in_full_precision():
        operation, at = OPERATIONS[ctx.call.name], ctx.call.at(ctx.saved_tensors, ctx.count, used)
        if operation.back is not None and at.ties is None:
            return operation.back(at, gradients[0])
        if (tied := ties.refused(at)) is not None:
            gradients = ties.refuse_gradients(torch, at.outputs[0], tied, gradients)

        def linear(*tangents: Tensor) -> Tensors:
            results = operation.tangents(at, tangents)
            return [results[i] for i in used]

        return _transposed(linear, [torch.zeros_like(A) for A in at.inputs], [gradients[i] for i in used])


_opaque.register_autograd(
    lambda ctx, gradients: (None, list(_gradients(ctx, gradients))),
    setup_context=lambda ctx, inputs, output: _remember(
        ctx, _Call(*operations.read_call(inputs[0])), inputs[1], output
    ),
)


class _Transformable(torch.autograd.Function):
    """Both modes and the batching, which an operator cannot have."""

    @staticmethod
    def forward(call: _Call, *inputs: Tensor) -> Tensors:
        if not call.is_plain and _is_recorded(inputs):
            return tuple(_opaque(repr((call.name, call.options)), list(inputs)))
        return tuple(_values(call.name, call.options, inputs))

    @staticmethod
    def setup_context(ctx: Any, inputs: tuple[Any, ...], output: Tensors) -> None:
        _remember(ctx, inputs[0], inputs[1:], output)

    @staticmethod
    def jvp(ctx: Any, _: None, *given: Tensor) -> Tensors:
        """PyTorch turns the forward mode off here, which would hide these steps from an outer one."""
        with forward_ad._set_fwd_grad_enabled(True), _in_full_precision():
            saved = [forward_ad.unpack_dual(A).primal for A in ctx.saved_tensors]
            given = tuple(
                torch.zeros_like(A) if dA is None else dA for A, dA in zip(saved, given, strict=False)
            )
            at = ctx.call.at(saved, ctx.count, range(len(saved) - ctx.count))
            tangents = OPERATIONS[ctx.call.name].tangents(at, given)
            if (tied := ties.refused(at)) is None:
                return tuple(tangents)
            return tuple(ties.refuse_tangents(torch, at.outputs[0], tied, given, tangents))

    @staticmethod
    def backward(ctx: Any, *gradients: Tensor) -> Tensors:
        return (None, *_gradients(ctx, gradients))

    @staticmethod
    def vmap(info: Any, in_dims: tuple[int | None, ...], call: _Call, *inputs: Tensor) -> tuple[Tensors, int]:
        first, *others = (
            A[None] if i is None else A.movedim(i, 0) for A, i in zip(inputs, in_dims[1:], strict=True)
        )
        return _apply(call.name, call.options, first.expand(info.batch_size, *first.shape[1:]), *others), 0


class _Plain(torch.autograd.Function):
    """The same in the older form, which `torch.func` cannot take. A call costs half as much."""

    jvp, backward = staticmethod(_Transformable.jvp), staticmethod(_Transformable.backward)

    @staticmethod
    def forward(ctx: Any, *inputs: Any) -> Tensors:
        outputs = _Transformable.forward(*inputs)
        _Transformable.setup_context(ctx, inputs, outputs)
        return outputs


# What an exported graph holds. The forward mode would pass over the other operator as if it were a constant.
torch.library.define("hypersvd::differentiable", SCHEMA)


@torch.library.impl("hypersvd::differentiable", "CompositeImplicitAutograd")
def _differentiable(call: str, inputs: Tensors) -> list[Tensor]:
    return list(_Plain.apply(_Call(*operations.read_call(call)), *inputs))


@torch.compiler.allow_in_graph
def _apply(name: str, options: Options, *inputs: Tensor) -> Tensors:
    outputs: Tensors
    if _under_torch_func():
        outputs = _Transformable.apply(_Call(name, options), *inputs)
    elif _is_recorded(inputs):
        outputs = torch.ops.hypersvd.differentiable(repr((name, options)), list(inputs))
    else:
        outputs = _Plain.apply(_Call(name, options, is_plain=True), *inputs)
    return outputs


def _known(value: Any) -> Any:
    if torch.compiler.is_compiling():
        return None
    try:
        return value.detach().tolist() if isinstance(value, torch.Tensor) else value
    except RuntimeError:  # under vmap it has no memory of its own
        return None


def _may_vary(x: Tensor) -> bool:
    if x.requires_grad and torch.is_grad_enabled():
        return True
    return (
        torch.compiler.is_compiling() or _under_torch_func() or forward_ad.unpack_dual(x).tangent is not None
    )


def _pull(f: Callable[[Tensor], Tensor], x: Tensor, v: Tensor) -> Tensor:
    """`torch.export` loses track of the results that a backward pass has saved, such as that of exp. So it
    gets that pass as a graph of plain operations, in which those results still depend on f's parameters."""

    def pull(x: Tensor, v: Tensor) -> Tensor:
        return _transposed(lambda x: [f(x)], [x], [v])[0]

    if torch.compiler.is_dynamo_compiling():
        if torch.compiler.is_exporting():
            raise NotImplementedError("funmh can be exported only with strict=False")
    elif (mode := proxy_tensor.get_proxy_mode()) is not None and mode.pre_dispatch:
        with proxy_tensor.disable_proxy_modes_tracing():
            graph = proxy_tensor.make_fx(pull, {torch.ops.aten.detach.default: torch.clone})(x, v)
        return graph(x, v)
    return pull(x, v)


_ARITHMETIC = Arithmetic(
    torch,
    partial(torch.linalg.solve_triangular, upper=False),
    _apply,
    _known,
    torch.detach,
    _may_vary,
    _pull,
    _product,
)


def _as_tensor(value: Any, name: str) -> Tensor:
    if not isinstance(value, torch.Tensor):
        compiling = torch.compiler.is_compiling()
        value = torch.as_tensor(np.array(value if compiling else as_numbers(value, name)), device="cpu")
    if not value.is_cpu:
        raise ValueError(f"{name} is on {value.device}, but hypersvd runs on the CPU; pass {name}.cpu()")
    return value


def _real_dtype(A: Tensor) -> Any:
    return torch.float32 if A.dtype in (torch.float32, torch.complex64) else torch.float64


class _ForTorch(Functions):
    on = _ARITHMETIC

    def _as_tensors(self, **given: Any) -> list[Tensor]:
        tensors, dtype = [_as_tensor(A, name) for name, A in given.items()], torch.float32
        for A in tensors:
            dtype = torch.promote_types(
                dtype, A.dtype if A.is_floating_point() or A.is_complex() else torch.float64
            )
        return [A if A.dtype == dtype else A.to(dtype) for A in tensors]

    def _like(self, value: Any, model: Tensor) -> Tensor:
        return torch.as_tensor(value, dtype=_real_dtype(model), device="cpu").detach()

    def _ones(self, n: int, model: Tensor) -> Tensor:
        return torch.ones(n, dtype=_real_dtype(model), device="cpu")

    def _as_integers(self, whole: Tensor) -> Tensor:
        return whole.long()


FUNCTIONS = _ForTorch()
