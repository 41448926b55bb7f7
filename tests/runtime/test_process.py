"""Life inside another program: threads, forks, signals, limits and progress."""

import contextlib
import os
import platform
import subprocess
import sys
import textwrap
from concurrent.futures import ThreadPoolExecutor
from functools import partial
from pathlib import Path

import numpy as np
import pytest
from oracle import gaussian, graded
from threadpoolctl import threadpool_info, threadpool_limits

import hypersvd
from hypersvd import eigh, hsvd
from hypersvd._core import threads

linux = pytest.mark.skipif(sys.platform != "linux", reason="needs fork and RLIMIT_AS")
openmp = pytest.mark.skipif(not threads.openmp_version(), reason="built without OpenMP")


def python(program, **variables):
    prelude = "import os, sys, numpy as np, hypersvd\nfrom oracle import *\n"
    return {
        "args": [sys.executable, "-c", prelude + textwrap.dedent(program)],
        "env": os.environ | {"OMP_NUM_THREADS": "2"} | variables,
        "cwd": Path(__file__).parent.parent,
        "text": True,
    }


def output_of(program, **variables):
    return subprocess.run(
        **python(program, **variables), check=True, timeout=120, stdout=subprocess.PIPE
    ).stdout


def symmetric(n):
    A = gaussian((n, n))[0]
    return A + A.T


JOBS = {
    "kogbetliantz": lambda: partial(hsvd, *gaussian((60, 60)), method="kogbetliantz"),
    "small": lambda: partial(hsvd, *gaussian((6, 19))),
    "corrections": lambda: partial(hsvd, *graded((360, 360), 0, 30)),
    "reduced": lambda: partial(hsvd, *graded((210, 210), 300, 0)),
    "whole range": lambda: partial(hypersvd.hsvdvals, *graded((9, 9), 300, 300)),
    "wide": lambda: partial(hsvd, *graded((30, 20_000), 12, 0, field=complex)),
    "tall": lambda: partial(hsvd, *graded((20_000, 30), 0, 12)),
    "careful": lambda: partial(hsvd, np.triu(gaussian((150, 150))[0])),
    "stack": lambda: partial(hsvd, *gaussian((30_000, 8, 8))),
    "awkward stack": lambda: partial(hsvd, *graded((10, 5, 5), 40, 40)),
    "single precision": lambda: partial(hsvd, graded((9, 9), 30, 30)[0].astype(np.float32)),
    "eigh": lambda: partial(eigh, symmetric(200)),
    "pencil": lambda: partial(eigh, symmetric(200), np.eye(200) + 1),
}
LARGE_JOBS = {
    "graded rows": lambda: partial(hsvd, *graded((400, 400), 20, 0, field=complex)),
    "graded columns": lambda: partial(hsvd, *graded((700, 400), 0, 20), full_matrices=True),
    "long sums": lambda: partial(hsvd, *gaussian((40, 30_000))),
    "short stack": lambda: partial(hsvd, *gaussian((3, 200, 200))),
    "large eigh": lambda: partial(eigh, symmetric(700)),
    "graded pencil": lambda: partial(eigh, symmetric(300), np.diag(np.logspace(0, -3, 300))),
    "cholesky": lambda: partial(hypersvd.cholesky, np.eye(700) + 1),
    "singular root": lambda: partial(hypersvd.cholesky_factored, gaussian((500, 400))[0]),
    "update": lambda: partial(hypersvd.cholesky_update, np.eye(600), gaussian((600, 40))[0]),
}
IN_ONE_CALL = {"small", "whole range", "awkward stack", "single precision"}


@pytest.mark.parametrize("job", JOBS)
def test_progress_rises_to_one_and_changes_nothing(job):
    call, records = JOBS[job](), []
    watched = call(progress=records.append)
    fractions = [record.fraction for record in records]
    assert fractions == sorted(fractions)
    assert fractions[0] >= 0
    assert fractions.index(1) == len(records) - 1 >= (job not in IN_ONE_CALL)
    assert all(record.cycle >= 0 and record.off_norm >= 0 for record in records)
    assert all(map(np.array_equal, watched, call()))


@pytest.mark.parametrize("job", JOBS)
def test_an_exception_from_progress_stops_the_work_and_restores_the_limits(job):
    def stop(record):
        raise TimeoutError

    before = threadpool_info()
    with pytest.raises(TimeoutError):
        JOBS[job]()(progress=stop)
    assert threadpool_info() == before


@pytest.mark.parametrize("job", JOBS)
def test_errstate_changes_nothing(job):
    call = JOBS[job]()
    with np.errstate(all="raise"):
        strict = call()
        assert set(np.geterr().values()) == {"raise"}
    assert all(map(np.array_equal, strict, call()))


def test_the_bar_is_drawn_only_on_request(capsys):
    JOBS["kogbetliantz"]()()
    assert capsys.readouterr() == ("", "")
    JOBS["kogbetliantz"]()(progress=True)
    assert "100%" in capsys.readouterr().err


def test_a_limit_that_another_thread_sets_during_a_call_is_its_own_affair():
    """The limit begins in the midst of the call, and ends after it."""
    before, limits = threadpool_info(), []
    with ThreadPoolExecutor(1) as other:

        def begin(record):
            if record.cycle and not limits:
                limits.append(other.submit(threadpool_limits, 3, "blas").result())

        JOBS["kogbetliantz"]()(progress=begin)
        other.submit(limits[0].restore_original_limits).result()
    assert threadpool_info() == before


@openmp
@pytest.mark.parametrize("job", [*JOBS, *LARGE_JOBS])
def test_the_number_of_threads_changes_no_bit(job):
    call, results = (JOBS | LARGE_JOBS)[job](), set()
    for count in (1, 2, 3, 7, 24):
        with threadpool_limits(count, "openmp"):
            results.add(b"".join(part.tobytes() for part in call()))
    assert len(results) == 1


COUNT_THREADS = """
    G, J = gaussian((300, 300))
    before = len(os.listdir("/proc/self/task"))
    hypersvd.hsvd(G, J)
    hypersvd.hsvd(G, J, method=hypersvd.Kogbetliantz(block=1))
    print(len(os.listdir("/proc/self/task")) - before + 1)
"""


@linux
@openmp
def test_a_team_has_no_more_threads_than_cores_unless_its_size_is_fixed():
    cores = len(os.sched_getaffinity(0))
    count = partial(output_of, COUNT_THREADS, OMP_NUM_THREADS=str(cores + 3))
    assert int(count(OMP_DYNAMIC="true")) <= cores
    assert int(count(OMP_DYNAMIC="false")) == cores + 3


@linux
@openmp
def test_no_thread_starts_while_other_processes_have_the_cores():
    if len(os.sched_getaffinity(0)) != os.cpu_count() or Path("/proc/loadavg").read_text().count(" 0/"):
        pytest.skip("the system's count of threads does not tell about these cores")
    with contextlib.ExitStack() as stack:
        for _ in range(os.cpu_count()):
            busy = stack.enter_context(subprocess.Popen(["sh", "-c", "while :; do :; done"]))
            stack.callback(busy.kill)
        assert int(output_of(COUNT_THREADS, OMP_DYNAMIC="true")) == 1


@linux
def test_little_memory_is_kept_between_calls():
    program = """
        import ctypes
        def resident():
            getattr(ctypes.CDLL(None), "malloc_trim", int)(0)
            return int(open("/proc/self/statm").read().split()[1]) * os.sysconf("SC_PAGE_SIZE")
        before = resident()
        for n in (500, 640, 810, 1020):
            hypersvd.hsvd(*graded((n, n), 12, 0))
        print((resident() - before) >> 20)
    """
    assert int(output_of(program)) <= 48 + 12


def test_python_threads_get_what_they_would_alone():
    calls = [JOBS[job]() for job in JOBS] * 2
    alone = [call() for call in calls]
    with ThreadPoolExecutor(4) as pool:
        together = list(pool.map(lambda call: call(), calls))
    assert all(all(map(np.array_equal, a, b)) for a, b in zip(alone, together, strict=True))


@openmp
def test_python_threads_may_share_the_operands_of_short_calls():
    (G, J), H, B = gaussian((6, 9)), symmetric(6), np.eye(6) + 1
    calls = [
        partial(hsvd, G, J),
        partial(eigh, H, B),
        partial(eigh, H, np.diag([1.0, 2, 3, 0, 0, 0]), definite=False),
        partial(hypersvd.cholesky_update, np.eye(6), G),
        partial(hypersvd.lstsq, G.T, J),
        partial(hypersvd.sqrtmh, B),
        partial(hypersvd.bogoliubov, B),
    ]
    alone = [call() for call in calls]

    def agrees(_):
        pairs = zip(calls * 50, alone * 50, strict=True)
        return all(all(map(np.array_equal, call(), expected)) for call, expected in pairs)

    with ThreadPoolExecutor(4) as pool:
        assert all(pool.map(agrees, range(4)))


def test_the_environment_and_threadpoolctl_both_govern_the_threads():
    assert "threads: 3\n" in output_of("hypersvd.show_config()", OMP_NUM_THREADS="3")
    for limit in (1, 2):
        with threadpool_limits(limit):
            assert threads.most_threads() == limit


@linux
@pytest.mark.skipif(platform.machine() != "x86_64", reason="knows that processor's control register")
@pytest.mark.parametrize(
    "call",
    [
        "hsvdvals(*gaussian((90_000, 3, 3)))",
        "hsvdvals(*gaussian((300, 300)), method=hypersvd.Kogbetliantz(block=1))",
    ],
)
def test_threads_that_were_started_to_flush_keep_subnormals_and_their_mode(call):
    program = f"""
        import ctypes
        from hypersvd._core.threads import with_subnormals
        plain, libm, mode = gaussian, ctypes.CDLL("libm.so.6"), (ctypes.c_uint32 * 8)()
        def gaussian(shape):
            G, J = plain(shape)
            return G * np.r_[1e-310, np.ones(shape[-1] - 1)], J
        libm.fegetenv(mode)
        mode[7] |= 0x8040 * int(os.environ["FLUSH"])
        libm.fesetenv(mode)
        hypersvd.hsvd(*plain((90_000, 3, 3)))
        print(np.float64(1e-300) * 1e-10 > 0, with_subnormals(lambda: hypersvd.{call}.s.min(-1).sum().hex()))
    """
    (kept, exact), (flushed, computed) = (output_of(program, FLUSH=flush).split() for flush in "01")
    assert (kept, flushed) == ("True", "False")
    assert computed == exact
    assert 0 < float.fromhex(exact) < 1e-300


def test_the_environment_chooses_the_kernels():
    assert "kernels: baseline" in output_of("hypersvd.show_config()", HYPERSVD_KERNELS="baseline")
    failed = subprocess.run(**python("", HYPERSVD_KERNELS="mmx"), capture_output=True)
    assert "HYPERSVD_KERNELS is 'mmx'" in failed.stderr


@linux
def test_both_sides_of_a_fork_go_on_in_parallel():
    program = """
        def work():
            stack = hypersvd.hsvd(*gaussian((9999, 6, 6)))
            return hypersvd.hsvd(*gaussian((130, 130)), method="kogbetliantz").s[0], stack.s.sum()
        first = work()
        if os.fork() == 0:
            import signal; signal.alarm(60)
            os._exit(work() != first)
        print(os.wait()[1], work() == first)
    """
    assert output_of(program) == "0 True\n"


@linux
@pytest.mark.parametrize(
    ("call", "loop"),
    [
        ("hsvd(G[:700, :700], method='kogbetliantz')", "_converge_by_blocks"),
        ("hsvd(G[:700, :700], method=hypersvd.Kogbetliantz(block=1))", "_converge"),
        ("hsvd(G[:300, :300], J[:300], method=hypersvd.Kogbetliantz.paper())", "_converge"),
        ("hsvd(G, J)", "solve_stack"),
        ("jurv(G + 1j * G.T, J)", "triangular_form"),
        ("jurv(np.triu(G), J)", "triangular_form"),
        ("eigh(G + G.T)", "solve_hermitian"),
        ("hsvd(np.tile(G.reshape(-1, 16, 16), (4, 1, 1)) * 1j)", "solve_stack"),
        ("cholesky(np.eye(2000) + 1j * np.tril(G) / 999)", "cholesky"),
        ("cholesky_factored(np.hstack([G[:, :1000], G[:, :9]]), [1] * 1000 + [-1] * 9)", "cholesky_factors"),
        ("hsvd2x2(np.tile(G.reshape(-1, 2, 2), (8, 1, 1)) * 1j)", "hsvd2x2"),
    ],
)
def test_ctrl_c_is_heard_in_the_midst_of_each_kind_of_work(call, loop):
    """A timer fires every millisecond, and Python can run its handler only where the work lets it. If that
    were only after a long call, it would not run four times at one instruction. bench/latency.py measures how
    soon it does."""
    program = f"""
        import collections, signal
        G, J = gaussian((2000, 2000))
        heard = collections.Counter()

        def handler(number, frame):
            while frame and frame.f_code.co_name != {loop!r}:
                frame = frame.f_back
            if frame:
                heard[frame, frame.f_lasti] += 1
                if heard[frame, frame.f_lasti] == 4:
                    signal.setitimer(signal.ITIMER_REAL, 0)
                    raise KeyboardInterrupt

        signal.signal(signal.SIGALRM, handler)
        signal.setitimer(signal.ITIMER_REAL, 0.001, 0.001)
        try:
            hypersvd.{call}
        except KeyboardInterrupt:
            print("interrupted", flush=True)
        os._exit(0)
    """
    assert output_of(program) == "interrupted\n"


@linux
@pytest.mark.parametrize(
    ("call", "variables"),
    [
        ("hsvd(G, J)", {}),
        ("hsvd(G * np.logspace(0, -9, 600)[:, None], J)", {}),
        ("hsvd(G[:200, :200], J[:200], method='kogbetliantz')", {}),
        ("hsvd(G.reshape(-1, 6, 6))", {}),
        ("hsvd(G.reshape(-1, 6, 6))", {"OMP_STACKSIZE": "512M"}),
        ("eigh(G + G.T)", {}),
        ("hsvd(G, J)", {"RAISED": "8"}),
        ("eigh((G + G.T)[:300, :300], np.eye(300))", {"RAISED": "8"}),
    ],
)
def test_running_out_of_memory_is_a_memory_error(call, variables):
    """The cap rises in steps, so that each allocation in turn is the one to fail."""
    program = f"""
        import resource, threadpoolctl
        if "RAISED" in os.environ:
            threadpoolctl.threadpool_limits(int(os.environ["RAISED"]))
        G, J = gaussian((600, 600))
        used = int(open("/proc/self/statm").read().split()[0]) * resource.getpagesize()
        for failures in range(99):
            spare = (failures << 21) + (failures**2 << 18)
            resource.setrlimit(resource.RLIMIT_AS, (used + spare, resource.RLIM_INFINITY))
            try:
                hypersvd.{call}
                break
            except MemoryError:
                pass
        print(failures)
    """
    assert 0 < int(output_of(program, **variables)) < 98
