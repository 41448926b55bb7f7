"""Arbitrary matrices and stacks in arbitrary chunks, through `hypersvd.dask`."""

import dask
import dask.array as da
import numpy as np
from oracle import EPS, assert_hsvd, gaussian

import hypersvd
import hypersvd.dask
from fuzzers import definite
from fuzzers.factors import assert_spectrum
from fuzzers.wild import matrix, shift_of


def in_chunks(rng, A):
    return da.from_array(
        A, tuple(rng.integers(1 + length // (20 if length > 50 else 5), length + 2) for length in A.shape)
    )


def one_matrix(rng):
    shape = tuple(rng.permutation([rng.integers(1, 8), rng.integers(1, rng.choice([60, 300]))]))
    G, J = matrix(rng, shape), rng.choice([-1, 1], shape[1])
    result, values = dask.compute(
        *(f(in_chunks(rng, G), J, errors="nan") for f in (hypersvd.dask.hsvd, hypersvd.dask.hsvdvals)),
        scheduler="sync",
    )
    if np.isnan(result.s).any() or np.isnan(values.s).any():
        assert not np.isfinite(G).all() or shift_of(G) < -1015
        return "not finite"
    assert_spectrum(G, J, *values)
    assert_spectrum(G, J, result.s, result.signs, result.U)
    if np.isnan(result.Vinv).any():
        assert len(set(J)) == 2
        return "no HSVD"
    assert_hsvd(G, J, result, units=2000)
    return "verified"


# These need more than one matrix, or have no `errors`.
OTHERS = {"cholesky_update", "lstsq", "funmh", "indefinite_factor", "matrix_rank"}


def a_stack(rng):
    """Each chunk must have the very bits that the function gives for it."""
    name = str(rng.choice(sorted(set(hypersvd.dask.__all__) - OTHERS)))
    n, count = 2 * rng.integers(1, 4), rng.integers(1, 9)
    A = np.stack([definite.hermitian(rng, n).real for _ in range(count)])
    lazy = getattr(hypersvd.dask, name)(chunked := in_chunks(rng, A), errors="nan")
    ours = dask.compute(*(lazy if hasattr(lazy, "_fields") else [lazy]), scheduler="sync")
    for rows in np.split(np.arange(count), np.cumsum(chunked.chunks[0])[:-1]):
        expected = getattr(hypersvd, name)(A[rows], errors="nan")
        for whole, part in zip(ours, expected if isinstance(expected, tuple) else [expected], strict=True):
            assert np.array_equal(whole[rows], part, equal_nan=True)
    return "verified"


def a_design(rng):
    """Columns in any units, some of which depend on others but for rounding, and rows in groups of any
    weight."""
    m, r, levels = int(10 ** rng.uniform(1.7, 3.7)), int(rng.integers(1, 6)), int(rng.integers(1, 5))
    groups, field = rng.permutation(np.arange(m) % levels), rng.choice([float, complex])
    C = np.c_[np.eye(levels)[groups], gaussian((m, r), int(rng.integers(2**30)), field)[0]]
    r, single = r + levels, rng.random() < 0.2
    links = np.c_[np.arange(r) < levels, rng.integers(-2, 3, (r, 2))][:, rng.random(3) < 0.5]
    A = (C @ np.c_[np.eye(r), links])[:, rng.permutation(r + links.shape[1])]
    if not single and rng.random() < 0.3:  # start, end and duration, beside the constant that the groups make
        start, duration = 1.7e12 + rng.integers(0, 10**8, m), rng.integers(1, 100, m)
        A, r = np.c_[A, start, start + duration, duration], r + 2
    weights = 10.0 ** (rng.choice([0, 4] if single else [0, 4, 12]) * rng.random(levels))[groups, None]
    scales = 10.0 ** (rng.uniform(-4, 4, A.shape[1]) * rng.integers(2))
    given = (weights * A * scales).astype("fF"[field is complex] if single else field)
    b = given @ (rng.standard_normal(A.shape[1]) / abs(A * scales).max(axis=0, initial=1e-9)).astype(
        given.dtype
    )
    x, _, rank, _ = hypersvd.dask.lstsq(in_chunks(rng, given), in_chunks(rng, b)).compute(scheduler="sync")
    assert rank == r
    terms = np.linalg.norm(abs(given) @ abs(x).astype(float))
    assert np.linalg.norm(given @ x.astype(field) - b) <= 1000 * (2.0**-23 if single else EPS) * terms
    return "verified"


def check(seed):
    rng = np.random.default_rng(seed)
    with np.errstate(all="ignore"):
        return rng.choice([one_matrix, a_stack, a_design])(rng)
