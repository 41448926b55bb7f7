"""Results as people handle them: rebuilt, copied and pickled."""

import copy
import importlib.metadata
import pickle

import numpy as np
import pytest
from oracle import gaussian

import hypersvd
from hypersvd import hsvd
from hypersvd._core.progress import Progress


@pytest.mark.parametrize(
    "rebuild",
    [lambda x: x._replace(s=x.s.copy()), copy.copy, copy.deepcopy, lambda x: pickle.loads(pickle.dumps(x))],
)
def test_a_rebuilt_result_keeps_its_attributes(rebuild):
    result = hsvd(*gaussian((3, 5)))
    other = rebuild(result)
    assert other._fields == ("U", "s", "Vinv")
    assert other.info == result.info
    assert np.array_equal(other.signs, result.signs)
    assert np.array_equal(other.V, result.V)


def test_v_follows_a_new_vinv():
    result = hsvd(*gaussian((3, 5)))
    V = result.V
    assert np.array_equal(result._replace(Vinv=-result.Vinv).V, -V)
    assert result.V is V


def test_errors_and_options_cross_process_boundaries():
    for thing in (hypersvd.NoHSVDError("why"), hypersvd.Kogbetliantz.paper()):
        assert repr(pickle.loads(pickle.dumps(thing))) == repr(thing)


@pytest.mark.parametrize("module", [b"_progress", b"_runtime.progress"])
def test_a_pickle_finds_the_progress_record_by_its_former_names(module):
    assert pickle.loads(b"chypersvd.%s\nProgress\n." % module) is Progress


def test_the_version_is_that_of_the_installed_distribution():
    assert hypersvd.__version__ == importlib.metadata.version("hypersvd")
