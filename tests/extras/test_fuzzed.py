import pytest
from fuzzers import gradients, ties


@pytest.mark.parametrize("seed", range(16))
def test_fuzzed_derivatives(seed):
    assert gradients.check(seed) in ("verified", "without a root")


@pytest.mark.filterwarnings("ignore:.*torch.jit.script.*deprecated")
@pytest.mark.parametrize("seed", range(100))
def test_fuzzed_ties(seed):
    assert ties.check(seed) in ("verified", "tied")
