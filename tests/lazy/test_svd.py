import dask
import dask.array as da
import numpy as np
import pytest
from certificate import assert_values
from distributed import Client
from oracle import assert_hsvd, gaussian, graded, relative_error, signed

import hypersvd
from hypersvd.dask import hsvd, hsvdvals


@pytest.fixture(scope="module")
def client():
    options = {"n_workers": 2, "threads_per_worker": 1, "host": "127.0.0.1"}
    options |= {"dashboard_address": "127.0.0.1:0", "scheduler_kwargs": {"dashboard": False}}  # any free port
    with Client(**options, set_as_default=False) as client:
        yield client


@pytest.fixture(autouse=True)
def cluster(client):
    """Older Dasks warn if a test names its own scheduler while a client is the default."""
    with dask.config.set(scheduler=client.get):
        yield


def computed(lazy):
    assert all(isinstance(part, da.Array) for part in (*lazy, lazy.signs, lazy.V))
    *parts, signs, V = dask.compute(*lazy, lazy.signs, lazy.V)
    assert [(x.shape, x.dtype) for x in (*parts, signs)] == [(x.shape, x.dtype) for x in (*lazy, lazy.signs)]
    result = hypersvd.HSVDResult(*parts)
    result.signs, result.V = signs, V
    return result


@pytest.mark.parametrize(
    ("shape", "chunks"),
    [((8, 503), (3, 100)), ((503, 8), (100, 3)), ((8, 30), (8, 3)), ((12, 12), 5), ((6, 9), 9), ((8, 11), 4)],
)
def test_a_matrix_in_any_chunks_gets_its_hsvd(shape, chunks, field):
    G, J = gaussian(shape, field=field)
    result = computed(hsvd(da.from_array(G, chunks), J))
    assert_hsvd(G, J, result)
    assert abs(result.Vinv @ result.V - np.eye(min(shape))).max() < 1e-12


@pytest.mark.parametrize("negative", [0, 2, 250, 398, 400])
def test_sorted_signs_leave_chunks_without_a_sign(negative):
    G, J = gaussian((5, 400))[0], np.where(np.arange(400) < negative, -1, 1)
    assert_hsvd(G, J, computed(hsvd(da.from_array(G, (5, 100)), J)))


@pytest.mark.parametrize("shape", [(6, 300), (300, 6)])
def test_low_rank_gets_completed_bases(shape):
    G, J = gaussian(shape)
    G = G[:, :2] @ G[:2]
    assert_hsvd(G, J, computed(hsvd(da.from_array(G, 70), J)))


@pytest.mark.parametrize("wide", [True, False])
def test_grading_along_either_side_keeps_its_digits(wide):
    along_short = graded((6, 600), 30, 0)[0]
    few_heavy = gaussian((6, 600))[0]
    few_heavy[:, [555, 321, 170]] *= [1e30, 1e20, 1e10]
    for G in (along_short, few_heavy):
        G = G if wide else G.T
        J = gaussian(G.shape)[1]
        result = computed(hsvd(da.from_array(G, 100), J))
        assert_values(G, J, signed(result), 1e-12)


def test_no_task_returns_more_than_a_chunk():
    G, J = gaussian((4, 4000))
    sizes = []
    record = (None, None, None, lambda key, result, *_: sizes.append(getattr(result, "nbytes", 0)), None)
    dask.compute(hsvd(da.from_array(G, (4, 200)), J).Vinv.sum(), scheduler="sync", callbacks=[record])
    assert 0 < max(sizes) <= G.nbytes / 20


@pytest.mark.parametrize("wide", [True, False])
def test_each_chunk_is_made_once(wide):
    G, made = gaussian((4, 400))[0], []
    G, axis = (G, 1) if wide else (G.T, 0)

    def make(block_id):
        made.append(block_id[axis])
        return np.split(G, 4, axis)[block_id[axis]]

    lazy = da.map_blocks(make, chunks=da.from_array(G, 100).chunks, meta=np.empty((0, 0)))
    dask.compute(*hsvd(lazy, gaussian(G.shape)[1]), scheduler="sync")
    assert sorted(made) == [0, 1, 2, 3]


def test_a_stack_with_its_own_signs_matches_one_machine(field):
    G = gaussian((4, 9, 3, 5), field=field)[0]
    J = np.random.default_rng(0).choice([-1, 1], (9, 5))
    lazy, local = hsvd(da.from_array(G, (3, 4, 2, 2)), J), hypersvd.hsvd(G, J)
    result = computed(lazy)
    assert np.array_equal(result.signs, local.signs)
    assert relative_error(result.s, local.s) < 1e-12
    assert abs(result.U * result.s[..., None, :] @ result.Vinv - G).max() < 1e-12
    assert lazy.info.compute().method == "jacobi"


@pytest.mark.parametrize("shape", [(3, 40), (40, 3), (7, 3, 3), (0, 4)])
def test_single_precision_stays_single(shape):
    G = gaussian(shape)[0].astype(np.float32)
    assert [x.dtype for x in computed(hsvd(da.from_array(G, 5)))] == [np.float32] * 3


@pytest.mark.parametrize("scheduler", ["sync", None])
@pytest.mark.parametrize("shape", [(4, 50), (50, 4), (6, 3, 3)])
def test_a_result_keeps_its_attributes_through_compute_and_persist(shape, scheduler, client):
    G, J = gaussian(shape)
    lazy, expected = hsvd(da.from_array(G, 3 if len(shape) == 3 else 10), J), hypersvd.hsvd(G, J)
    scheduler = scheduler or client
    [kept] = dask.persist(lazy, scheduler=scheduler)
    assert kept.Vinv.chunks == lazy.Vinv.chunks
    assert len(kept.s.dask) == kept.s.npartitions
    for source in (lazy, kept, lazy._replace(s=expected.s), *dask.optimize(lazy)):
        result, other = dask.compute(source, da.ones(2).sum(), scheduler=scheduler)
        assert (type(result), type(result.V), other) == (hypersvd.HSVDResult, np.ndarray, 2)
        assert result.info.method == "jacobi"
        assert np.array_equal(result.signs, expected.signs)
        assert abs(result.s / expected.s - 1).max() < 1e-13
        assert abs(result.Vinv @ result.V - np.eye(result.s.shape[-1])).max() < 1e-12


@pytest.mark.parametrize("persisted", [False, True])
def test_a_client_keeps_the_attributes_of_a_result(client, persisted):
    G, J = gaussian((50, 4), 70 + persisted)
    lazy = hsvd(da.from_array(G, 10), J)
    found = client.compute(client.persist(lazy) if persisted else lazy).result()
    assert np.array_equal(found.signs, J)
    assert abs(found.s / hypersvd.hsvd(G, J).s - 1).max() < 1e-13


@pytest.mark.parametrize("wide", [False, True])
@pytest.mark.parametrize(("rows", "levels"), [(300, 3), (20_000, 12)])
def test_a_tiny_column_beside_indicators(rows, levels, wide):
    groups, tiny = np.random.default_rng(0).integers(0, levels, rows), gaussian((rows,))[0]
    G = np.c_[np.ones(rows), np.eye(levels)[groups], 1e-17 * tiny]
    centred = tiny - (np.bincount(groups, tiny) / np.bincount(groups))[groups]
    s = hsvdvals(da.from_array(G.T if wide else G, rows // 20)).s.compute(scheduler="sync")
    assert s[-2:] == pytest.approx([1e-17 * np.linalg.norm(centred), 0], rel=1e-13, abs=0)


@pytest.mark.parametrize("shape", [(50, 4), (4, 50), (20, 3, 3)])
def test_as_a_delayed_a_result_keeps_its_attributes_and_shares_its_work(client, shape):
    G, J = gaussian(shape, 72)
    exact, whole = hypersvd.hsvd(G, J), hsvd(da.from_array(G, 10), J).to_delayed()
    found = client.compute(client.persist(whole)).result()
    assert np.array_equal(found.signs, exact.signs)
    assert np.allclose(G @ found.V, found.U * found.s[..., None, :])

    made = []
    chunks = da.from_array(G, 10).map_blocks(lambda chunk: made.append(1) or chunk, meta=G)
    values = dask.delayed(lambda result: result.signs * result.s)(hsvd(chunks, J).to_delayed())
    assert np.allclose(values.compute(scheduler="sync"), exact.signs * exact.s)
    assert len(made) == chunks.npartitions


@pytest.mark.parametrize("shape", [(3, 40), (40, 3), (4, 3, 3)])
def test_a_masked_chunk_is_refused(shape):
    with pytest.raises(ValueError, match="masked"):
        hsvd(da.ma.masked_greater(da.from_array(gaussian(shape)[0], 3), 1)).s.compute()


def test_errors_name_their_place_in_the_whole():
    G = gaussian((9, 2, 2))[0]
    G[7] = 1
    with pytest.raises(hypersvd.NoHSVDError, match=r"slice \[7\]"):
        hsvd(da.from_array(G, 3), [1, -1]).s.compute()
    wide = np.ones((2, 30))
    with pytest.raises(hypersvd.NoHSVDError):
        hsvd(da.from_array(wide, 10), [1, -1] * 15).s.compute()
    wide[1, 23] = np.nan
    with pytest.raises(ValueError, match=r"starts at \(0, 20\): chunk\[1, 3\] is NaN"):
        hsvd(da.from_array(wide, 10)).s.compute()


def test_bad_signs_are_refused_before_any_work():
    with pytest.raises(ValueError, match="3 signs"):
        hsvd(da.ones((2, 10)), [1, -1, 1])


@pytest.mark.parametrize("wide", [False, True])
def test_entries_near_the_largest_double_do_not_overflow_the_qr(wide, field):
    G = gaussian((40, 3), field=field)[0] * 1e305
    G[7, 1], J = 1.2e308, np.ones(40 if wide else 3)
    G = G.T if wide else G
    assert_hsvd(G, J, computed(hsvd(da.from_array(G, 10), J)))


def test_subnormal_entries_are_rounded_only_once():
    whole = np.sign(gaussian((400, 3))[0])
    s = hsvd(da.from_array(whole * 5e-324, 10)).s.compute()
    assert abs(s / 5e-324 - np.linalg.svd(whole, compute_uv=False)).max() <= 1.5


@pytest.mark.parametrize("shape", [(40, 3), (3, 40)])
def test_a_long_matrix_whose_value_overflows_says_so(shape):
    G = da.full(shape, 1e308, chunks=10)
    with pytest.raises(OverflowError, match="scale G down"):
        hsvd(G).s.compute()
    assert np.isnan(hsvd(G, errors="nan").s.compute()).all()
