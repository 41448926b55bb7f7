"""A plain array takes a compiled entry, and any other form the general checks. Both must end alike."""

import numpy as np
import pytest
from oracle import adjoint, gaussian

import hypersvd
from hypersvd._cholesky.plain import plain_factor
from hypersvd._inputs.plain import plain_hermitian, plain_problem


class Unusual(np.ndarray):
    pass


SIGNS = [1, -1, 1, 1]
CALLS = {
    "hsvd": lambda A: (*hypersvd.hsvd(A, SIGNS), hypersvd.hsvd(A).V),
    "hsvdvals": lambda A: hypersvd.hsvdvals(A[..., :3, :], np.array(SIGNS)),
    "eigh_factored": hypersvd.eigh_factored,
    "eigh": hypersvd.eigh,
    "pencil": lambda A: hypersvd.eigh(A.real, A, errors="nan"),
    "bogoliubov": hypersvd.bogoliubov,
    "cholesky": lambda A: [hypersvd.cholesky(A, upper=True)],
    "cholesky_factored": lambda A: [hypersvd.cholesky_factored(A)],
    "cholesky_update": lambda A: [hypersvd.cholesky_update(A, A[..., :2] / 9, [1, -1])],
}


def definite(stack, dtype):
    A = gaussian((*stack, 4, 9), field=complex if dtype in "FD" else float)[0]
    H = A @ adjoint(A)
    return (H + adjoint(H)).astype(dtype)


@pytest.mark.parametrize("name", CALLS)
@pytest.mark.parametrize("dtype", "fdFD")
@pytest.mark.parametrize("stack", [(), (1,), (2, 3)])
@pytest.mark.parametrize("layout", [np.array, np.asfortranarray, lambda A: np.repeat(A, 2, -1)[..., ::2]])
def test_both_ways_give_the_same_result(name, dtype, stack, layout):
    A = layout(definite(stack, dtype))
    A.flags.writeable = False
    for ours, general in zip(CALLS[name](A), CALLS[name](A.view(Unusual)), strict=True):
        assert (ours.dtype, ours.shape) == (general.dtype, general.shape)
        assert np.array_equal(ours, general)
        assert ours.flags.writeable


@pytest.mark.parametrize("name", CALLS)
def test_so_do_they_for_integers(name):
    A = (100 * definite((), "d")).astype(np.int64)
    for ours, general in zip(CALLS[name](A.T), CALLS[name](A.T.view(Unusual)), strict=True):
        assert ours.dtype == general.dtype
        assert np.array_equal(ours, general)


@pytest.mark.parametrize("dtype", "fdFD")
def test_the_entry_takes_plain_arrays_and_no_others(dtype):
    def taken(A):
        found = (
            plain_problem(A, SIGNS, False),
            plain_hermitian(A, False),
            plain_factor(A, None, None, False, True, None),
        )
        return [each is not None for each in found]

    A = definite((), dtype)
    assert all(taken(A) + taken(A.T))
    assert not any(taken(A.view(Unusual)) + taken(A * np.nan) + taken(A.astype(A.dtype.newbyteorder())))
