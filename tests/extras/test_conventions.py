"""The differentiable functions keep the conventions of the others."""

import pickle

import numpy as np
import pytest
from test_conventions import assert_same_arguments

import hypersvd.jax
import hypersvd.torch

modules = pytest.mark.parametrize("module", [hypersvd.jax, hypersvd.torch], ids=["jax", "torch"])


@modules
def test_the_arguments_are_those_for_numpy(module):
    assert_same_arguments(module)


@modules
def test_wrong_arguments_raise_as_for_numpy(module):
    with pytest.raises(ValueError, match=r"B's stack of shape \(4,\) does not broadcast with H's"):
        module.eigh(np.ones((3, 2, 2)), np.ones((4, 2, 2)))
    with pytest.raises(ValueError, match="M must be real"):
        module.symplectic_eigvals(np.array([[2, 1j], [-1j, 2]]))


@modules
def test_a_result_can_be_pickled(module):
    result = module.hsvd(np.array([[5.0, 3], [3, 5]]), [1, -1])
    stored = pickle.dumps(result)
    assert b"hypersvd._autodiff" not in stored
    assert np.array_equal(pickle.loads(stored).V, result.V)
