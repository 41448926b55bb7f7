"""The forms that arguments may take, and the forms of the results."""

from fractions import Fraction

import astropy.nddata
import dask.array as da
import ml_dtypes
import numpy as np
import pandas as pd
import pytest
import scipy.sparse
from astropy.utils.masked import Masked
from oracle import assert_hsvd, gaussian

from hypersvd import eigh, hsvd, hsvdvals

G = np.random.default_rng(0).integers(0, 9, (4, 4))
J = np.array([1, -1, -1, 1])


def read_only(A):
    A = np.array(A, float)
    A.flags.writeable = False
    return A


def unaligned(A):
    return np.frombuffer(b"x" + A.astype(float).tobytes(), float, offset=1).reshape(A.shape)


FORMS = {
    "list": G.tolist(),
    "unsigned": G.astype(np.uint8),
    "fortran": np.asfortranarray(G, float),
    "strided": np.repeat(G[::-1].astype(float), 2, axis=1)[::-1, ::2],
    "read-only": read_only(G),
    "unaligned": unaligned(G),
    "big-endian": G.astype(">f8"),
    "frame": pd.DataFrame(G),
    "nullable frame": pd.DataFrame(G).astype({0: "Int64", 1: "Float64"}),
    "fractions": [[Fraction(int(x)) for x in row] for row in G],
    "nothing masked": np.ma.masked_less(G, -1),
    "nothing masked by astropy": Masked(G, G < 0),
    "dask": da.from_array(G, 2),
}


@pytest.mark.parametrize("form", FORMS)
def test_every_form_of_g_gives_the_same_bits(form, method):
    assert np.array_equal(hsvd(FORMS[form], J, method=method).s, hsvd(G * 1.0, J, method=method).s)


@pytest.mark.parametrize(
    "signs", [list(J), tuple(J * 1.0), np.diag(J), J + 0j, pd.Series(J), J.astype(">i2"), read_only(J)]
)
def test_every_form_of_j_gives_the_same_bits(signs):
    assert np.array_equal(hsvd(G, signs).s, hsvd(G, J).s)


def test_signs_broadcast_against_a_stack():
    stack, signs = gaussian((3, 1, 4, 4))[0], np.array([J, -J])
    result = hsvd(stack, signs)
    assert result.U.shape == result.V.shape == (3, 2, 4, 4)
    assert np.array_equal(result.signs, np.broadcast_to(signs, (3, 2, 4)))
    assert abs(result.Vinv @ result.V - np.eye(4)).max() < 1e-12
    assert np.array_equal(hsvd(stack, [np.diag(J), np.diag(-J)]).s, result.s)


def test_n_rows_of_signs_are_not_taken_for_a_matrix():
    signs = np.array([[1, 1], [1, -1]])
    assert np.array_equal(hsvd(gaussian((2, 2, 2))[0], signs).signs, signs)


@pytest.mark.parametrize(
    ("given", "returned"),
    [("f2", "f4"), (ml_dtypes.bfloat16, "f4"), ("f4", "f4"), (">c8", "c8"), ("?", "f8"), ("c16", "c16")],
)
def test_precision_follows_the_input(given, returned, method):
    result = hsvd(np.triu(G + 1).astype(given), J, method=method)
    assert result.U.dtype == result.Vinv.dtype == result.V.dtype == np.dtype(returned)
    assert result.s.dtype == np.finfo(returned).dtype
    assert result.signs.dtype == np.int64
    assert np.array_equal(result.s, hsvd(np.triu(G + 1).astype(given).astype(returned), J, method=method).s)


@pytest.mark.parametrize(
    ("matrix", "signs", "error", "message"),
    [
        ([[1, 2], [np.nan, 1]], None, ValueError, r"G\[1, 0\] is NaN"),
        ([[[1, complex(0, np.inf)]]], None, ValueError, r"G\[0, 0, 1\] is infinite"),
        (np.ma.masked_equal(G, G[0, 0]), None, ValueError, "masked"),
        (list(np.ma.masked_equal(G, G[0, 0])), None, ValueError, "masked"),
        (Masked(G, G > 5), None, ValueError, "masked"),
        (list(Masked(G, G > 5)), None, ValueError, "masked"),
        (astropy.nddata.CCDData(G, mask=G > 5, unit="adu"), None, ValueError, "masked"),
        (da.ma.masked_greater(da.from_array(G, 2), 5), None, ValueError, "masked"),
        ([da.ma.masked_greater(da.from_array(G, 2), 5)], None, ValueError, "masked"),
        (G, da.ma.masked_less(da.from_array(J), 0), ValueError, "J has masked"),
        (np.zeros((2, 2), "V2"), None, TypeError, "records"),
        ([["1", "2"]], None, TypeError, "text"),
        (pd.DataFrame({"a": [1.0], "b": ["2"]}), None, TypeError, "text"),
        ([[1, None]], None, TypeError, "NoneType"),
        ([[10**400]], None, ValueError, "range"),
        (scipy.sparse.eye(2), None, TypeError, "toarray"),
        (np.zeros((2, 2), "m8[s]"), None, TypeError, "timedelta"),
        ([1, 2], None, ValueError, r"shape is \(2,\)"),
        (np.ones((3, 2)), [1, 1, -1], ValueError, "3 signs but G has 2 columns.*on rows"),
        (G, [1, 0, 1, 1], ValueError, r"J\[1\] is 0"),
        (G, [1, 1, np.nan, 1], ValueError, r"J\[2\] is nan"),
        (G, [1, 1, 1, 1 + 1j], ValueError, r"J\[3\]"),
        (G, 1, ValueError, "scalar"),
        (G, np.ones((4, 4)), ValueError, "not a diagonal"),
        (G, "+--+", TypeError, "text"),
        ([G] * 3, [J, J], ValueError, "does not broadcast"),
        (np.broadcast_to(1, (40_000, 40_000)), None, ValueError, "too large"),
        (np.broadcast_to(1, (1, 2**31)), None, ValueError, "too large"),
    ],
)
def test_bad_input_is_refused_by_name(matrix, signs, error, message, method):
    with pytest.raises(error, match=message):
        hsvd(matrix, signs, method=method)


@pytest.mark.skipif(np.dtype(np.longdouble).itemsize == 8, reason="long double is double here")
def test_wider_floats_are_not_rounded_silently():
    with pytest.raises(TypeError, match="wider"):
        hsvd(G.astype(np.longdouble))


def test_bad_keywords_are_refused():
    with pytest.raises(ValueError, match="method must be"):
        hsvd(G, method="qr")
    with pytest.raises(TypeError, match="progress must be"):
        hsvd(G, progress="yes")


@pytest.mark.parametrize("shape", [(3, 3), (3, 8), (8, 3), (200, 200)])
def test_the_callers_arrays_are_neither_changed_nor_kept(shape, field, method):
    matrix, signs = gaussian(shape, field=field)
    signs = signs.astype(float)
    before = matrix.copy(), signs.copy()
    result = hsvd(matrix, signs, method=method)
    assert np.array_equal(matrix, before[0])
    assert np.array_equal(signs, before[1])
    matrix[...], signs[...] = 0, 1
    assert_hsvd(*before, result)
    assert abs(result.Vinv @ result.V - np.eye(min(shape))).max() < 1e-10


@pytest.mark.parametrize("shape", [(4, 4), (3, 8), (8, 3), (0, 3), (3, 0), (0, 0)])
@pytest.mark.parametrize("rank", [0, 2, 9])
def test_full_matrices_are_square(shape, rank, field, method):
    matrix, signs = gaussian(shape, field=field)
    matrix[rank:] = 0
    result = hsvd(matrix, signs, method=method, full_matrices=True)
    assert (result.U.shape, result.Vinv.shape) == ((shape[0],) * 2, (shape[1],) * 2)
    assert_hsvd(matrix, signs, result)


@pytest.mark.parametrize("full", [False, True])
def test_an_empty_stack_has_empty_results(full, method):
    result = hsvd(np.ones((0, 2, 3)), method=method, full_matrices=full)
    assert [part.shape for part in result] == [(0, 2, 2), (0, 2), (0, 3 if full else 2, 3)]
    assert eigh(np.ones((0, 2, 2)), method=method).eigenvalues.shape == (0, 2)


@pytest.mark.parametrize("matrix", [np.full((2, 2), 1e308), np.full((2, 2), 3e38, np.float32)])
def test_a_value_beyond_the_output_type_raises(matrix, method):
    with pytest.raises(OverflowError, match=r"slice \[1\].*overflows"):
        hsvdvals([matrix / 8, matrix], method=method)
