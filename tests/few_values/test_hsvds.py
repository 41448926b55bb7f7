import subprocess
import sys
import tracemalloc

import numpy as np
import pytest
import scipy.sparse
import stored
from fuzzers import few
from oracle import EPS, adjoint, gaussian, relative_error, unitary
from scipy.sparse.linalg import LinearOperator, aslinearoperator

from hypersvd import ConvergenceError
from hypersvd._sparse import arpack
from hypersvd.sparse import hsvds


def sparse(shape, field=float, seed=0):
    G, J = gaussian(shape, seed, field)
    return scipy.sparse.csr_array(G * (np.random.default_rng(seed).random(shape) < 0.1)), J


def assert_triplets(G, J, result, expected, units=1e3):
    U, s, Vinv = result
    values, lengths = result.signs * s**2, np.linalg.norm(Vinv, axis=1)
    assert relative_error(values, expected) <= units * EPS
    assert np.all(np.diff(values) <= 0)
    assert abs(adjoint(U) @ U - np.eye(len(s))).max() <= 100 * EPS
    assert abs(G @ result.V - U * s).max() <= 1e3 * EPS * abs(G).max() * lengths.max()
    assert np.all(
        abs(Vinv * J @ adjoint(Vinv) - np.diag(result.signs)) <= 100 * EPS * np.outer(lengths, lengths)
    )


@pytest.mark.parametrize("which", ["LM", "LA", "SA"])
@pytest.mark.parametrize("shape", [(90, 150), (150, 90), (5, 300), (300, 6)])
def test_each_end_of_any_shape(shape, which, field):
    G, J = sparse(shape, field)
    values = np.linalg.eigvalsh(G.toarray() * J @ adjoint(G.toarray()))
    values = values[np.argsort(abs(values))[-min(shape) :]]
    wanted = values[np.argsort({"LM": -abs(values), "LA": -values, "SA": values}[which])[:3]]
    for form in (G, G.todok(), G.toarray(), aslinearoperator(G)):
        assert_triplets(G, J, hsvds(form, J, 3, which=which, rng=0), wanted)


@pytest.mark.parametrize("sign", [1, -1])
@pytest.mark.parametrize("which", ["LM", "LA", "SA"])
def test_a_tall_matrix_with_one_sign_has_no_values_but_its_own(which, sign):
    G = sparse((400, 80))[0]
    s = np.linalg.svd(G.toarray(), compute_uv=False)
    wanted = s[:2] if which in ("LM", "LA" if sign > 0 else "SA") else s[-2:]
    assert_triplets(G, sign, hsvds(G, np.full(80, sign), 2, which=which, rng=0), sign * wanted**2)


@pytest.mark.parametrize("which", ["LM", "LA", "SA"])
def test_a_value_is_found_as_often_as_it_occurs(which, field):
    """ARPACK alone finds about half of the copies."""
    s = np.repeat(np.r_[[9.0] * 6, 8.9, 8.8, 8.7, 8.6, np.linspace(1, 7, 140)], 2)
    G, J = scipy.sparse.csr_array(np.diag(s).astype(field)), np.tile([1, -1], 150)
    wanted = {"LM": [81, -81] * 6, "LA": [81] * 6 + [8.9**2], "SA": [-81] * 6}[which]
    assert_triplets(G, J, hsvds(G, J, len(wanted), which=which, rng=0), wanted)


def test_every_copy_of_a_value_gets_a_converged_vector():
    """With few distinct values, ARPACK returns one with a residual of up to 1e-8 in about one run of 100."""
    for seed in range(200):
        rng = np.random.default_rng(seed)
        s, k = rng.choice(rng.uniform(0.2, 1, rng.integers(2, 12)), 120), int(rng.integers(1, 9))
        J, which = rng.choice([-1, 1], 120), str(rng.choice(["LM", "LA", "SA"]))
        result = hsvds(scipy.sparse.diags(s), J, k, which=which, rng=seed)
        assert abs(result.U * (np.c_[J * s**2] - result.signs * result.s**2)).max() <= 3000 * EPS


@pytest.mark.parametrize("which", ["LM", "LA", "SA"])
def test_faint_values_beside_a_huge_one_keep_the_digits_that_its_rounding_leaves(which):
    s, J = np.r_[1e10, 1e9, 7, 6, 5, 4, np.linspace(1, 2, 114)], np.tile([1, -1], 60)
    G = unitary(120) * s
    wanted = {"LM": (J * s**2)[:5], "LA": s[:6:2] ** 2, "SA": -(s[1:6:2] ** 2)}[which]
    result = hsvds(G, J, len(wanted), which=which, rng=0)
    assert relative_error(result.signs * result.s**2, wanted) <= EPS * 1e10


@pytest.mark.parametrize("huge", [1, 4, 7])
@pytest.mark.parametrize("which", ["LA", "SA"])
def test_locked_huge_values_do_not_leak_into_the_search_for_faint_ones(which, huge, field):
    s = np.r_[np.geomspace(3e11, 5e9, huge), 7, 6, 5, 4, np.linspace(1, 2, 116 - huge)]
    J, k = np.tile([1, -1], 60), huge // 2 + 2
    wanted = s[(1 if which == "LA" else -1) == J][:k]
    result = hsvds(unitary(120, field=field) * s, J, k, which=which, rng=0)
    assert relative_error(np.sort(result.s), np.sort(wanted)) <= 1e-8  # the scales are those of columns


@pytest.mark.parametrize("form", [scipy.sparse.csr_array, aslinearoperator])
@pytest.mark.parametrize("penalty", [1e16, 1e40, 1e300])
def test_a_penalty_costs_the_other_values_nothing(penalty, form):
    """It takes the first row and column away from a difference operator."""
    G = scipy.sparse.diags([np.r_[penalty, np.ones(199)], -np.ones(199)], [0, 1])
    expected = np.r_[penalty, 2 * np.cos(np.arange(1, 4) * np.pi / 399)]
    assert relative_error(hsvds(form(G), k=4, rng=0).s, expected) <= 100 * EPS


def test_values_that_too_many_huge_ones_drown_are_refused():
    s = np.r_[np.geomspace(1e20, 1e19, 60), np.linspace(1, 2, 140)]
    with pytest.raises(ConvergenceError):
        hsvds(unitary(200) * s, np.where(s > 2, -1, 1), 2, which="LA", rng=0)


@pytest.mark.parametrize("rank", [0, 2])
def test_more_values_than_the_rank(rank):
    G = gaussian((100, rank))[0] @ gaussian((rank, 120), 1)[0]
    U, s, _ = hsvds(G, k=4, rng=0)
    assert s == pytest.approx(np.linalg.svd(G, compute_uv=False)[:4], abs=1e-12)
    assert abs(U.T @ U - np.eye(4)).max() <= 100 * EPS


@pytest.mark.parametrize("scale", [1e-307, 1e-290, 1e290, 1e307])
def test_scale_does_not_matter(scale):
    G, J = sparse((90, 100))
    assert hsvds(G * scale, J, 2, rng=0).s / scale == pytest.approx(
        hsvds(G, J, 2, rng=1).s, rel=100 * EPS, abs=0
    )


def test_the_null_space_is_found_at_the_end_where_it_lies(field):
    """ARPACK alone starts in the range of the operator, and returns the least values that are not zero."""
    s = np.r_[0, 0, np.repeat([1.0, 2, 3], 40)]
    result = hsvds(scipy.sparse.diags(s.astype(field)), k=3, which="SA", rng=0)
    assert result.s == pytest.approx([1, 0, 0], abs=100 * EPS)


def test_a_null_space_is_found_below_a_crowd_of_small_values():
    """From this case's start, one run of ARPACK passes over it."""
    [problem] = stored.problems("crowded_null_space")
    assert hsvds(**problem, k=1, which="SA", rng=11713).s <= 100 * EPS


def test_a_value_that_overflows_is_reported_as_that():
    with pytest.raises(OverflowError):
        hsvds(np.full((90, 100), 1e308), k=1, rng=0)


@pytest.mark.sanitized
def test_fuzzed_matrices():
    assert [few.check(seed) for seed in range(36)].count("verified") > 25


def test_single_precision_a_sparse_j_and_a_seed():
    G, J = sparse((90, 100))
    first, second = (hsvds(G.astype("f"), scipy.sparse.diags(J * 1.0), 2, tol=1e-6, rng=5) for _ in range(2))
    assert first.U.dtype == first.s.dtype == np.float32
    assert np.array_equal(first.U, second.U)
    assert first.s == pytest.approx(hsvds(G, J, 2).s, rel=1e-6, abs=0)


@pytest.mark.parametrize("field", [float, complex])
def test_an_operator_that_names_no_dtype(field):
    G, J = sparse((90, 100), field)

    class Nameless(LinearOperator):
        _matvec, _rmatvec = staticmethod(G.dot), staticmethod(G.conj().T.dot)

    operator = Nameless(None, G.shape)
    assert operator.dtype is None
    values = np.linalg.eigvalsh(G.toarray() * J @ adjoint(G.toarray()))
    assert_triplets(G, J, hsvds(operator, J, 3, which="LA"), values[:-4:-1])


def test_a_seed_fixes_the_vectors_where_arpack_has_to_start_again():
    G = scipy.sparse.diags(np.r_[3.0, 3, 3, 3, 2, 2, np.zeros(194)])
    first, second = (hsvds(G, k=8, rng=5) for _ in range(2))
    assert np.array_equal(first.U, second.U)


def test_memory_is_linear():
    n, k = 20_000, 4
    G = scipy.sparse.diags(1 / np.arange(1, n + 1), format="csr")
    tracemalloc.start()
    hsvds(G, np.resize([1, -1], n), k)
    peak = tracemalloc.get_traced_memory()[1]
    tracemalloc.stop()
    assert peak <= 8 * (8 * k * 2 * n)


@pytest.mark.sanitized
def test_an_operator_with_a_wrong_adjoint_is_caught():
    A, B = gaussian((2, 100, 100))[0]
    with pytest.raises(ConvergenceError):
        hsvds(LinearOperator(A.shape, A.dot, (A.T + B / 100).dot, dtype=float), k=2, rng=0)
    with pytest.raises(TypeError, match="rmatvec"):
        hsvds(LinearOperator(A.shape, A.dot, dtype=float), k=2)
    with pytest.raises(ValueError, match="not finite"):
        hsvds(aslinearoperator(A * np.nan), k=2)


@pytest.mark.parametrize(
    ("options", "words"),
    [
        ({"k": 0}, "k must"),
        ({"k": 91}, "k must"),
        ({"k": 2.0}, "k must"),
        ({"which": "SM"}, "which must"),
        ({"tol": -1}, "tol must"),
        ({"J": [1, -1]}, "2 signs"),
        ({"J": [1] * 89 + [-1], "which": "SA"}, "only 1 values"),
        ({"G": scipy.sparse.csr_array([[0, np.inf]])}, r"G\[0, 1\] is inf"),
        ({"G": np.ones((2, 9, 9))}, "one matrix"),
    ],
)
def test_a_wrong_argument_is_named(options, words):
    with pytest.raises(ValueError, match=words):
        hsvds(**{"G": sparse((200, 90))[0], **options})


def test_the_extras_are_loaded_only_on_demand_and_say_what_to_install():
    script = """if True:
        import sys, hypersvd
        packages = {"jax": "jax", "torch": "torch", "sparse": "scipy", "dask": "dask"}
        assert not set(packages.values()) & set(sys.modules)
        for extra, package in packages.items():
            sys.modules[package] = None
            try:
                __import__("hypersvd." + extra)
            except ImportError as error:
                print(error)
    """
    said = subprocess.run([sys.executable, "-c", script], capture_output=True, text=True, check=True).stdout
    assert all(f'"[{extra}]"' in said for extra in ("jax", "torch", "sparse", "dask"))


def test_wrong_pairs_beside_a_huge_value_are_not_locked(monkeypatch):
    """The ARPACK of SciPy 1.13 often returns them, since such an operator has the numerical rank 1."""
    run = arpack.run

    def spoilt(operator, k, rng, **options):
        values, vectors = run(operator, k, rng, **options)
        tiny = abs(values) < 1e-12 * abs(values).max()
        values[tiny], vectors[:, tiny] = 1e-3, rng.standard_normal((len(vectors), tiny.sum())) / 12
        return values, vectors

    monkeypatch.setattr(arpack, "run", spoilt)
    diagonal = np.r_[1e100, 1e30, 1 / np.arange(1, 149)]
    assert hsvds(scipy.sparse.diags(diagonal), k=4, rng=0).s == pytest.approx(diagonal[:4], rel=1e-13)
