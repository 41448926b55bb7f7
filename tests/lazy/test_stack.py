import os
import subprocess
import sys
from importlib.util import find_spec

import cloudpickle
import dask
import dask.array as da
import numpy as np
import pytest
from fuzzers import chunks
from oracle import adjoint, gaussian

import hypersvd
import hypersvd.dask


def arguments(name, field):
    """Matrices whose stacks broadcast, and the other arguments."""
    G, J = gaussian((3, 5, 4, 9), 0, field)
    H, X = G @ adjoint(G), gaussian((5, 4, 2), 1)[0] / 9
    return {
        "eigh": ([H - 9, H[0] + np.eye(4) * 5], {"UPLO": "U"}),
        "eigvalsh": ([H[:, :1]], {}),
        "eigvalsh_bounds": ([H - 9, H[0] + np.eye(4) * 5], {"rtol": 1e-12}),
        "hsvdvals_bounds": ([G], {"J": J}),
        "eigh_factored": ([G], {"J": J}),
        "indefinite_factor": ([H - 9], {}),
        "cholesky": ([H.astype(np.complex64)], {"upper": True}),
        "cholesky_factored": ([G[0, 0]], {"J": [np.ones(9), J], "errors": "nan"}),
        "cholesky_update": ([np.linalg.cholesky(H[:, :1]), X], {"J": [1, -1]}),
        "bogoliubov": ([H], {}),
        "williamson": ([H.real], {"order": "xpxp"}),
        "symplectic_eigvals": ([H.real[0, 0]], {}),
        "lstsq": ([adjoint(G), gaussian((5, 9, 2), 1)[0]], {"J": np.ones(9)}),
        "pinv": ([G], {"rtol": np.linspace(0, 0.8, 5)}),
        "matrix_rank": ([G], {"tol": 2}),
        "sqrtmh": ([H], {"inverse": True}),
        "funmh": ([H], {"f": lambda w: 1j**w}),
        "hsvd": ([G], {"J": J, "method": "kogbetliantz"}),
        "hsvdvals": ([G.astype(np.complex64)], {"J": J}),
    }[name]


@pytest.mark.parametrize("name", hypersvd.dask.__all__)
def test_a_stack_in_chunks_matches_one_machine(name, field):
    matrices, options = arguments(name, field)
    lazy = getattr(hypersvd.dask, name)(*(da.from_array(A, 2 + i) for i, A in enumerate(matrices)), **options)
    local = getattr(hypersvd, name)(*matrices, **options)
    lazy, local = (result if hasattr(result, "_fields") else [result] for result in (lazy, local))
    for promised, ours, expected in zip(lazy, dask.compute(*lazy), local, strict=True):
        assert (
            (promised.shape, promised.dtype) == (ours.shape, ours.dtype) == (expected.shape, expected.dtype)
        )
        assert np.allclose(
            abs(ours),
            abs(expected),
            rtol=1e-5 if ours.dtype == np.complex64 else 0,
            atol=1e-11,
            equal_nan=True,
        )


def test_an_error_names_its_slice_in_the_whole_and_a_wrong_argument_raises_at_once():
    X = np.zeros((4, 6, 2, 1))
    X[3, 4] = 1
    with pytest.raises(hypersvd.NotPositiveDefiniteError, match=r"slice \[3, 4\]"):
        hypersvd.dask.cholesky_update(np.eye(2), da.from_array(X, 2), -1).compute()
    with pytest.raises(ValueError, match="errors must be"):
        hypersvd.dask.eigh(da.ones((2, 2)), errors="ignore")
    with pytest.raises(ValueError, match="does not broadcast"):
        hypersvd.dask.eigh(da.ones((3, 2, 2)), da.ones((4, 2, 2)))


@pytest.mark.sanitized
def test_fuzzed_chunks():
    assert [chunks.check(seed) for seed in range(50)].count("verified") > 40


@pytest.mark.parametrize("shape", [(3, 40), (40, 3)])
@pytest.mark.parametrize("entry", [np.nan, np.inf])
def test_a_long_matrix_that_is_not_finite_can_get_nan(shape, entry):
    G, J = gaussian(shape)
    G[2, 2] = entry
    [result] = dask.compute(hypersvd.dask.hsvd(da.from_array(G.astype("f"), 10), J, errors="nan"))
    assert all(np.isnan(part).all() for part in result)
    assert not result.signs.any()


def test_an_xarray_stays_lazy():
    xarray = pytest.importorskip("xarray")
    G, made = gaussian((6, 3, 3))[0], []
    lazy = da.from_array(G, 3).map_blocks(lambda block: made.append(1) or block, meta=np.empty((0, 0, 0)))
    result = hypersvd.dask.hsvd(xarray.DataArray(lazy))
    assert not made
    assert result.s.compute() == pytest.approx(np.linalg.svd(G, compute_uv=False), rel=1e-12, abs=0)


def output_of(program, **variables):
    options = {"env": os.environ | variables, "capture_output": True, "text": True, "timeout": 120}
    done = subprocess.run([sys.executable, "-c", "if True:" + program], **options)
    assert done.returncode == 0, done.stderr
    return done.stdout


@pytest.mark.skipif(sys.platform != "linux", reason="counts threads in /proc")
def test_tasks_start_no_threads_of_their_own():
    program = """
        import os, dask.array as da, hypersvd.dask
        before = len(os.listdir("/proc/self/task"))
        hypersvd.dask.hsvd(da.random.random((16_000, 8, 8), chunks=(2000, 8, 8))).s.compute(num_workers=4)
        print(len(os.listdir("/proc/self/task")) - before)
    """
    assert int(output_of(program, OMP_NUM_THREADS="4", OPENBLAS_NUM_THREADS="1")) <= 4


@pytest.mark.skipif(not find_spec("dask.array._array_expr"), reason="this Dask has no query planning")
def test_stacks_and_long_matrices_work_under_query_planning():
    program = """
        import dask.array as da, numpy as np, hypersvd.dask
        G = da.from_array(np.tile(np.diag([2.0, 3.0]), (6, 1, 1)), (2, 1, 1))
        result = hypersvd.dask.hsvd(G, [1, -1])
        assert np.allclose((result.signs * result.s).compute(), [2, -3])
        assert np.allclose(hypersvd.dask.eigvalsh(G, np.eye(2) / 2).compute(), [4, 6])
        assert np.allclose(hypersvd.dask.hsvd(da.ones((1, 100), chunks=5)).Vinv.compute(), 0.1)
    """
    output_of(program, DASK_ARRAY__QUERY_PLANNING="True")


@pytest.mark.parametrize("shape", [(10**7, 2, 2), (2, 10**7), (10**7, 2)])
def test_the_graph_is_small_and_the_same_for_the_same_call(shape):
    G = da.ones(shape, chunks=10**6)
    first, second = hypersvd.dask.hsvd(G), hypersvd.dask.hsvd(G)
    assert first.__dask_keys__() == second.__dask_keys__()
    assert len(cloudpickle.dumps((first, first.V))) < 10**5


def test_any_result_is_a_collection():
    values, X = lazy = hypersvd.dask.eigh(da.from_array(np.tile(np.diag([2.0, 1]), (4, 1, 1)), 2))
    assert (len(lazy), lazy[0] is values, lazy.eigenvectors is X) == (2, True, True)
    for found in lazy.compute(), lazy.persist().compute(), dask.delayed(lambda x: x)(lazy).compute():
        assert type(found) is type(hypersvd.eigh([[1]]))
        assert found.eigenvalues.tolist() == [[1, 2]] * 4
