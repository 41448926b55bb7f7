"""What all public functions have in common, checked on each of them."""

import inspect
import pickle

import numpy as np
import pytest
from oracle import gaussian

import hypersvd
import hypersvd.dask
import hypersvd.sparse

pytestmark = pytest.mark.sanitized

# Each takes a positive definite matrix as its only array, or as all of them.
CALLS = {
    **{
        name: getattr(hypersvd, name)
        for name in hypersvd.__all__
        if name[0].islower() and "errors" in inspect.signature(getattr(hypersvd, name)).parameters
    },
    "cholesky_update": lambda A, **options: hypersvd.cholesky_update(A, A, **options),
    "lstsq": lambda A, **options: hypersvd.lstsq(A, A, **options)[::3],
    "funmh": lambda A, **options: hypersvd.funmh(A, np.sqrt, **options),
    "pencil": lambda A, **options: hypersvd.eigh(A, A, **options),
}
calls = pytest.mark.parametrize("call", CALLS.values(), ids=CALLS)


def stack(dtype=float):
    G = gaussian((2, 3, 4, 9))[0]
    return (G @ G.swapaxes(2, 3)).astype(dtype)


def parts(result):
    return list(result) if isinstance(result, tuple) else [result]


def arguments(function, without=()):
    parameters = inspect.signature(function).parameters
    return [(name, p.kind, p.default) for name, p in parameters.items() if name not in without]


def assert_same_arguments(module):
    for name in module.__all__:
        expected = arguments(getattr(hypersvd, name), without=("progress", "full_matrices", "out"))
        assert arguments(getattr(module, name), without=["ties"]) == expected


def test_the_lazy_functions_take_the_same_arguments():
    assert_same_arguments(hypersvd.dask)


def test_an_argument_has_one_default_wherever_it_occurs():
    functions = [getattr(hypersvd, name) for name in hypersvd.__all__ if name[0].islower()]
    functions = [
        f for f in functions if "bounds" not in f.__name__
    ]  # their tolerances are radii, and no cuts
    found = {(name, default) for function in functions for name, _, default in arguments(function)}
    found |= {
        (name, default) for name, _, default in arguments(hypersvd.sparse.hsvds, without=["tol"])
    }  # SciPy's
    assert len(found) == len({name for name, _ in found})


@calls
def test_a_bad_slice_is_named_or_gets_nan_and_the_input_stays(call):
    A, clean = stack(), parts(call(stack()))
    A[1, 2, 0, 0] = np.nan
    A.flags.writeable = False
    with pytest.raises(ValueError, match=r"\[1, 2, 0, 0\] is NaN"):
        call(A)
    for ours, expected in zip(parts(call(A, errors="nan")), clean, strict=True):
        assert np.isnan(ours[1, 2]).all() if ours.dtype.kind == "f" else not ours[1, 2].any()
        assert np.isfinite(ours[0]).all()
        assert ours.shape == expected.shape
    with pytest.raises(ValueError, match='errors must be "raise" or "nan"'):
        call(stack(), errors="ignore")


@calls
@pytest.mark.parametrize(("given", "returned"), [("e", "f"), ("f", "f"), ("i", "d"), (">d", "d")])
def test_single_precision_stays_single_and_the_rest_is_double(call, given, returned):
    dtypes = {part.dtype for part in parts(call((stack() + 9 * np.eye(4)).round().astype(given)))}
    assert dtypes - {np.dtype(np.int64)} == {np.dtype(returned)}


@calls
@pytest.mark.parametrize("errors", ["raise", "nan"])
@pytest.mark.parametrize("shape", [(0, 4, 4), (2, 0, 0), (0, 0)])
def test_empty_input_gets_empty_results(call, shape, errors):
    for part in parts(call(np.ones(shape), errors=errors)):
        assert part.size == 0
        assert part.shape[: len(shape) - 2] == shape[:-2]


@calls
def test_a_stack_may_have_no_good_slice(call):
    assert np.isnan(parts(call(stack() * np.nan, errors="nan"))[0]).all()


@calls
def test_a_result_survives_pickling_and_names_no_module_that_may_move(call):
    result = call(stack())
    stored = pickle.dumps(result)
    assert type(pickle.loads(stored)) is type(result)
    assert all(np.array_equal(*pair) for pair in zip(parts(pickle.loads(stored)), parts(result), strict=True))
    assert stored.count(b"hypersvd.") == stored.count(b"hypersvd._result") + stored.count(b"hypersvd._types")


def test_a_function_is_pickled_by_its_public_name():
    assert all(b"hypersvd._" not in pickle.dumps(getattr(hypersvd, name)) for name in hypersvd.__all__)
    assert b"hypersvd._" not in pickle.dumps(hypersvd.sparse.hsvds)
