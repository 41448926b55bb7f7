"""The operations as JAX sees them: primitives with their values, derivatives, batching and compiled form.

A `custom_jvp` would lose its rule inside `scan`, and with it all second derivatives.
"""

import warnings
from collections.abc import Callable, Iterator, Sequence
from contextlib import contextmanager
from typing import Any

import numpy as np
import threadpoolctl

from hypersvd._autodiff import operations, ties, xla
from hypersvd._autodiff.arithmetic import Arithmetic, Options, Tensors
from hypersvd._autodiff.functions import Functions
from hypersvd._autodiff.operations import OPERATIONS
from hypersvd._errors import needing_extra
from hypersvd._result import HSVDTensors
from hypersvd._types import Array, Tensor

with needing_extra("jax", "JAX"):
    import jax
    import jax.numpy as jnp
    from jax.extend.core import Primitive
    from jax.interpreters import ad, batching, mlir

jax.tree_util.register_dataclass(HSVDTensors, ["U", "s", "Vinv", "signs", "_J"], [])

TARGET = "hypersvd"
CUT_TO_SINGLE = (
    "{} is in double precision, but JAX's x64 is off, so it is cut to single. To keep its digits, call "
    'jax.config.update("jax_enable_x64", True) first.'
)


class XLAThreads(threadpoolctl.LibController):
    """Lets `threadpool_limits` reach the calls from XLA's threads. OpenMP's own limit is for one thread."""

    user_api, internal_api = "openmp", "hypersvd"
    filename_prefixes, check_symbols = ("xla.",), ("PyInit_xla",)

    def get_num_threads(self) -> int:
        return xla.thread_limit()

    def set_num_threads(self, num_threads: int) -> None:
        xla.thread_limit(num_threads)

    def get_version(self) -> None:
        return None


threadpoolctl.register(XLAThreads)


@contextmanager
def usual_promotion() -> Iterator[None]:
    """The formulas mix real and complex arrays, whatever rules the caller's own code keeps."""
    with jax.numpy_dtype_promotion("standard"), jax.numpy_rank_promotion("allow"):
        yield


# ---- The operations. Those that are `quiet` cannot raise. ----

_operation = Primitive("hypersvd")
_operation.multiple_results = True


def _apply(name: str, options: Options, *inputs: Tensor, quiet: bool = False) -> Tensors:
    outputs: Tensors = _operation.bind(*inputs, name=name, options=options, quiet=quiet)
    return outputs


@_operation.def_impl
def _at_once(*inputs: Tensor, name: str, options: Options, quiet: bool) -> Tensors:
    run = operations.run_quietly if quiet else operations.run
    return [jnp.asarray(A) for A in run(name, options, [np.asarray(A) for A in inputs])]


def _in_python(call: str, *inputs: Tensor) -> Sequence[Array]:
    return operations.run_quietly(*operations.read_call(call), [np.asarray(A) for A in inputs])


def _results(name: str, inputs: Tensors) -> list[Any]:
    return [jax.ShapeDtypeStruct(shape, dtype) for shape, dtype in operations.types_of(name, inputs)]


def _natively(*inputs: Tensor, name: str, options: Options, quiet: bool) -> Tensors:
    if name == "zeros":
        return [jnp.zeros_like(inputs[0])]
    given = dict(options)
    kernel = OPERATIONS[name].kernel if given.get("method", "auto") == "auto" else ""
    outputs: Tensors = jax.ffi.ffi_call(TARGET, _results(name, inputs))(
        *inputs,
        call=repr((name, options)),
        kernel=np.int64(xla.KERNELS[kernel]),
        tol=np.float64(-1 if given.get("tol") is None else given["tol"]),
    )
    return outputs


def _by_callback(*inputs: Tensor, name: str, options: Options, quiet: bool) -> Tensors:
    """For other devices, and for an XLA that refuses the handler."""
    call = repr((name, options))
    outputs: Tensors = jax.pure_callback(
        lambda *A: list(_in_python(call, *A)), _results(name, inputs), *inputs
    )
    return outputs


@_operation.def_abstract_eval
def _types(*inputs: Any, name: str, **_: Any) -> Any:
    """Under `shard_map`, a type also says over which devices a value varies. JAX finds that for a
    stand-in."""

    def stand_in(*arrays: Tensor) -> Tensors:
        total = sum(A.real.sum() for A in arrays)
        return [
            jnp.broadcast_to(jnp.asarray(total, form.dtype), form.shape) for form in _results(name, arrays)
        ]

    return jax.make_jaxpr(stand_in)(*inputs).out_avals


def _tangents(inputs: Tensors, tangents: Tensors, *, name: str, options: Options, quiet: bool) -> Any:
    outputs, operation = _apply(name, options, *inputs, quiet=quiet), OPERATIONS[name]
    given = [ad.instantiate_zeros(dA) for dA in tangents]
    with usual_promotion():
        at = operation.at(_ARITHMETIC, options, inputs, outputs, range(len(outputs)))
        results, tied = operation.tangents(at, given), ties.refused(at)
    if tied is None:
        return outputs, list(results)
    return outputs, _refusal.bind(outputs[0], tied, *given, *results, given_count=len(given))


def _in_front(inputs: Tensors, axes: Sequence[int | None]) -> tuple[Tensors, int]:
    """With the mapped axis first, or a new one of length 1; and its length."""
    [count] = {A.shape[axis] for A, axis in zip(inputs, axes, strict=True) if axis is not None}
    return [A[None] if i is None else jnp.moveaxis(A, i, 0) for A, i in zip(inputs, axes, strict=True)], count


def _batched(inputs: Tensors, axes: Sequence[int | None], *, name: str, options: Options, quiet: bool) -> Any:
    (first, *others), count = _in_front(inputs, axes)
    outputs = _apply(name, options, jnp.broadcast_to(first, (count, *first.shape[1:])), *others, quiet=True)
    return outputs, [0] * len(outputs)


ad.primitive_jvps[_operation], batching.primitive_batchers[_operation] = _tangents, _batched
mlir.register_lowering(_operation, mlir.lower_fun(_by_callback, multiple_results=True))
try:
    jax.ffi.register_ffi_target(TARGET, xla.handler(_in_python), platform="cpu")
    mlir.register_lowering(_operation, mlir.lower_fun(_natively, multiple_results=True), platform="cpu")
except RuntimeError as refusal:
    warnings.warn(f"This JAX refuses hypersvd's native calls, so they will be slow: {refusal}", stacklevel=1)


# ---- The step that gives tied vectors their NaN: linear, to JAX, in all but its first two inputs ----

_refusal = Primitive("hypersvd_refusal")
_refusal.multiple_results = True


@_refusal.def_impl
@usual_promotion()
def _refuse(values: Tensor, tied: Tensor, *tangents: Tensor, given_count: int) -> Tensors:
    return ties.refuse_tangents(jnp, values, tied, tangents[:given_count], tangents[given_count:])


def _refuse_again(inputs: Tensors, tangents: Tensors, *, given_count: int) -> Any:
    linear = [ad.instantiate_zeros(dA) for dA in tangents[2:]]
    return [_refusal.bind(*inputs[:2], *own, given_count=given_count) for own in (inputs[2:], linear)]


@usual_promotion()
def _refuse_back(gradients: Tensors, values: Tensor, tied: Tensor, *linear: Any, given_count: int) -> Tensors:
    used = ties.refuse_gradients(jnp, values, tied, [None if type(X) is ad.Zero else X for X in gradients])
    own = [
        X if ad.is_undefined_primal(dX) else None for X, dX in zip(used, linear[given_count:], strict=True)
    ]
    return [None] * (2 + given_count) + own


def _refuse_batched(inputs: Tensors, axes: Sequence[int | None], *, given_count: int) -> Any:
    moved, count = _in_front(inputs, axes)
    outputs = _refusal.bind(
        *(jnp.broadcast_to(A, (count, *A.shape[1:])) for A in moved), given_count=given_count
    )
    return outputs, [0] * len(outputs)


_refusal.def_abstract_eval(lambda *inputs, given_count: inputs[2 + given_count :])
ad.primitive_jvps[_refusal], ad.primitive_transposes[_refusal] = _refuse_again, _refuse_back
batching.primitive_batchers[_refusal] = _refuse_batched
mlir.register_lowering(_refusal, mlir.lower_fun(_refuse, multiple_results=True))


def _solve_lower(L: Tensor, B: Tensor) -> Tensor:
    B = jnp.broadcast_to(B, L.shape[:-1] + B.shape[-1:])
    return jax.lax.linalg.triangular_solve(L, B, left_side=True, lower=True)


def _is_traced(x: Any) -> bool:
    return isinstance(x, jax.core.Tracer)


def _known(value: Any) -> Any:
    return None if any(map(_is_traced, jax.tree_util.tree_leaves(value))) else value


def _is_double(A: Any) -> bool:
    """Python's own floats are, as NumPy reads them."""
    return not isinstance(A, jax.Array) and _known(A) is not None and np.asarray(A).dtype.char in "dDgG"


def _pull(f: Callable[[Tensor], Tensor], x: Tensor, v: Tensor) -> Tensor:
    return jax.vjp(f, x)[1](v)[0]


_ARITHMETIC = Arithmetic(
    jnp, _solve_lower, _apply, _known, jax.lax.stop_gradient, _is_traced, _pull, jnp.matmul
)


class _ForJax(Functions):
    on = _ARITHMETIC

    def _as_tensors(self, **given: Any) -> list[Tensor]:
        arrays = [jnp.asarray(A) for A in given.values()]
        dtype = jnp.promote_types(jnp.result_type(*arrays, float), jnp.float32)
        for name, A in given.items():
            if jnp.finfo(dtype).bits < 64 and _is_double(A):
                warnings.warn(CUT_TO_SINGLE.format(name), stacklevel=2)
        return [A.astype(dtype) for A in arrays]

    def _like(self, value: Any, model: Tensor) -> Tensor:
        return jax.lax.stop_gradient(jnp.asarray(value, jnp.finfo(model.dtype).dtype))

    def _ones(self, n: int, model: Tensor) -> Tensor:
        return jnp.ones(n, jnp.finfo(model.dtype).dtype)

    def _as_integers(self, whole: Tensor) -> Tensor:
        return jnp.nan_to_num(whole).astype(int)


FUNCTIONS = _ForJax()
