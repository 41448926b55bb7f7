import os
from pathlib import Path

import memo
import pytest
from hypothesis import settings

from hypersvd._core import native

# The tests share their cores, and a team would otherwise stay out of their way.
os.environ["OMP_DYNAMIC"] = "false"

memo.folder = Path(__file__).parents[1] / "build" / "references"

settings.register_profile("seeded", derandomize=True, deadline=None, database=None, max_examples=150)
settings.load_profile("seeded")


@pytest.fixture(params=native.kernel_sets())
def kernels(request):
    """Runs a test on each kernel set that this machine has."""
    before = native.kernel_set()
    native.use_kernel_set(request.param)
    yield request.param
    native.use_kernel_set(before)


@pytest.fixture(params=[float, complex], ids=["real", "complex"])
def field(request):
    return request.param


@pytest.fixture(params=["jacobi", "kogbetliantz"])
def method(request):
    return request.param
