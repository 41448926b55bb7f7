"""Hosts that the package does not control: small stacks, other OpenMP runtimes, and other Pythons."""

import glob
import importlib
import os
import platform
import runpy
import shutil
import subprocess
import sys
import textwrap
from pathlib import Path

import pytest

from hypersvd._core import config, threads

ROOT = Path(__file__).parents[2]
LIBOMP = glob.glob("/usr/lib/*/libomp.so.5")
linux = pytest.mark.skipif(
    sys.platform != "linux" or not threads.openmp_version(), reason="needs Linux's OpenMP"
)


def run(program, **variables):
    environment = {name: text for name, text in os.environ.items() if not name.startswith("KMP_")}
    command = [sys.executable, "-c", textwrap.dedent(program)]
    return subprocess.run(
        command,
        env=environment | {"OMP_NUM_THREADS": "2"} | variables,
        timeout=120,
        capture_output=True,
        text=True,
    )


@linux
def test_every_route_fits_a_stack_of_64_kb():
    program = """
        import platform, threading, numpy as np, hypersvd as h
        G = np.random.default_rng(0).standard_normal((2, 300, 300))
        d = np.logspace(0, -20, 300)

        def work():
            for A in G[0], G[0] + 1j * G[1]:
                H, C = A + A.conj().T, A @ A.conj().T
                h.eigh(H), h.eigh(H * np.outer(d, d), C), h.eigh(1 / np.add.outer(range(1, 99), range(98)))
                h.hsvd(A), h.hsvd(np.triu(A) * d), h.hsvd(A.reshape(-1, 6, 6))
                h.hsvd(A, method="kogbetliantz"), h.hsvdvals_bounds(A)
                h.lstsq(A * d[:, None], A[0]), h.pinv(A[:, :9] @ A[:9]), h.sqrtmh(C)
                h.cholesky_update(h.cholesky(C), A[:, :9]), h.bogoliubov(C)
            print("done")

        threading.stack_size(65536 if platform.machine() == "x86_64" else 131072)  # ARM's least
        threading.Thread(target=work).start()
    """
    assert run(program, OMP_DYNAMIC="false", OPENBLAS_NUM_THREADS="1").stdout == "done\n"


@linux
@pytest.mark.parametrize("word", ["False", " false", "FALSE"])
def test_a_team_is_fixed_in_any_letter_case(word):
    program = """
        import os, numpy as np, hypersvd
        before = len(os.listdir("/proc/self/task"))
        hypersvd.hsvd(np.random.default_rng(0).standard_normal((400, 400)))
        print(len(os.listdir("/proc/self/task")) - before)
    """
    cores = os.cpu_count()
    assert run(program, OMP_NUM_THREADS=str(cores + 3), OMP_DYNAMIC=word).stdout == f"{cores + 2}\n"


@linux
@pytest.mark.skipif(not LIBOMP, reason="needs LLVM's OpenMP")
@pytest.mark.parametrize("order", ["ours(), theirs()", "theirs(), ours()"])
def test_two_copies_of_llvms_openmp_live_together(order, tmp_path):
    """One copy stands in for GCC's runtime, whose functions it has."""
    for name in "libgomp.so.1", "other.so":
        shutil.copy(LIBOMP[0], tmp_path / name)
    program = f"""
        import ctypes, numpy as np
        def ours():
            import hypersvd
            hypersvd.hsvd(np.random.default_rng(0).standard_normal((400, 400)))
        def theirs():
            ctypes.CDLL("{tmp_path}/other.so").omp_get_max_threads()
        {order}
        print("{tmp_path}/libgomp" in open("/proc/self/maps").read())
    """
    assert run(program, LD_LIBRARY_PATH=str(tmp_path)).stdout == "True\n"
    assert "Error #15" in run(program, LD_LIBRARY_PATH=str(tmp_path), KMP_DUPLICATE_LIB_OK="False").stderr


def test_a_build_that_found_no_openmp_says_so(monkeypatch):
    monkeypatch.setattr(threads, "misses_openmp", lambda: True)
    monkeypatch.delenv("OMP_NUM_THREADS", raising=False)
    with pytest.warns(RuntimeWarning, match="without OpenMP.*HYPERSVD_LIBOMP"):
        runpy.run_path(config.__file__)
    monkeypatch.setenv("OMP_NUM_THREADS", "1")
    runpy.run_path(config.__file__)  # a warning would be an error


@pytest.fixture
def run_setup(monkeypatch):
    """Up to the point where it would build."""
    for module, function in ("setuptools", "setup"), ("Cython.Build", "cythonize"):
        monkeypatch.setattr(pytest.importorskip(module), function, lambda *_, **__: None)
    importlib.import_module("setuptools.command.build_ext")
    monkeypatch.chdir(ROOT)
    return lambda: runpy.run_path("setup.py")


def test_an_old_python_is_told_the_version(run_setup, monkeypatch):
    with monkeypatch.context() as patch, pytest.raises(SystemExit, match=r"needs Python 3\.11"):  # noqa: PT012
        patch.setattr(sys, "version_info", (3, 9, 6))
        patch.setitem(sys.modules, "tomllib", None)
        run_setup()


def test_a_universal_python_builds_for_one_processor(run_setup, monkeypatch):
    monkeypatch.setattr(
        os, "environ", {name: text for name, text in os.environ.items() if name != "ARCHFLAGS"}
    )
    with monkeypatch.context() as patch:
        patch.setattr(sys, "platform", "darwin")
        run_setup()
    assert os.environ["ARCHFLAGS"] == f"-arch {platform.machine()}"  # it replaces Python's own flags
