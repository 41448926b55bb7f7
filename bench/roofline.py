"""Each hot loop beside the limits of one core, which are measured in turns with it. It needs a C compiler.

A loop's bound is the longer of two times: its operations at the peak rate of multiply-adds, and its traffic
at the rate of a plain sweep over as much memory as it keeps in use. An operation is an arithmetic instruction
or a shuffle, for one double, as counted in the AVX-512 kernels.
"""

import argparse
import ctypes
import os
import subprocess
import tempfile
import time
import tomllib
from functools import partial
from pathlib import Path
from typing import NamedTuple

import numpy as np
from threadpoolctl import threadpool_limits
from timing import gaussian, graded, table

import hypersvd
from hypersvd._core import native
from hypersvd._core.memory import aligned_zeros
from hypersvd._core.ordinary import eigenpairs, product, qr
from hypersvd._core.progress import SILENT
from hypersvd._kogbetliantz import ordering, transform, weights
from hypersvd._kogbetliantz.iterate import Iterate
from hypersvd._rrd.binding import bunch_parlett, lower_factor
from hypersvd._types import Want

ROOT = Path(__file__).parent.parent
BATCH = 32  # multi-steps that U and V take at once


class Cost(NamedTuple):
    """Of one run of a loop. All but the first are counts of doubles."""

    operations: float
    read: float = 0
    updated: float = 0
    in_use: float = 64


class Limits:
    def __init__(self, folder):
        settings = tomllib.loads((ROOT / "pyproject.toml").read_text(encoding="utf-8"))["tool"]["hypersvd"]
        flags, path = (
            [*settings["kernel-flags"], *settings.get(native.kernel_set(), [])],
            f"{folder}/peaks.so",
        )
        source = [f"-I{ROOT / 'csrc'}", ROOT / "bench" / "peaks.c"]
        compiler = os.environ.get("CC", "cc").split()
        subprocess.run([*compiler, "-shared", "-fPIC", *flags, *source, "-o", path], check=True)
        self.loops = ctypes.CDLL(path)

    def operation(self):
        """Seconds for one multiply-add of doubles."""
        count = 200_000
        call = partial(self.loops.multiply_add, ctypes.c_long(count), ctypes.c_double(0.5))
        return seconds(call) / (12 * count * self.loops.lanes())

    def sweep(self, loop, doubles):
        """Seconds for one double."""
        array = aligned_zeros((-(-int(doubles) // 64) * 64,))
        array[:], times = 1, 1 + 4_000_000 // len(array)
        call = partial(loop, ctypes.c_void_p(array.ctypes.data), *map(ctypes.c_long, (len(array), times)))
        call()
        return seconds(call) / (len(array) * times)

    def bounds(self, cost):
        traffic = cost.read * self.sweep(self.loops.read_all, cost.in_use)
        traffic += cost.updated * self.sweep(self.loops.update_all, cost.in_use)
        return cost.operations * self.operation(), traffic


def seconds(call):
    start = time.perf_counter()
    call()
    return time.perf_counter() - start


def kogbetliantz(n):
    """A batch of multi-steps in the first cycle, with the Gram matrix in use."""
    _, R, _, signs = hypersvd.jurv(*gaussian((n, n)))
    iterate = Iterate(R, signs.astype(float), hypersvd.Kogbetliantz(block=1), Want.THIN)
    iterate.renew()
    start, space, entries = iterate.columns.copy(), iterate.workspace, BATCH * n * n
    phases = [weights.weigh, partial(ordering.choose_by_partners, most=n // 2), transform.transform]

    def run():
        iterate.columns[...] = start
        iterate.renew()
        steps = [[seconds(partial(f, space)) for f in (*phases, transform.accumulate)] for _ in range(BATCH)]
        return np.sum(steps, axis=0)

    in_use = 2.5 * n * n  # G, the Gram matrix, and keys of half the size
    return run, {
        f"weights, {n}": Cost((19 + 53) / 4 * entries, 1.25 * entries, entries / 2, in_use),
        f"ordering, {n}": Cost(1.5 * 7 / 2 * entries, 1.5 / 2 * entries, 0, in_use),
        f"transformations, {n}": Cost(22 * entries, 0, 2 * entries, in_use),
        f"U and V, {n}": Cost(4 * entries, 0, entries, 32 * n),
    }


def j_lq(n):
    G, J = graded((n, n), 12, 0)
    cost = Cost(2 / 3 * n**3, n**3 / 3, n**3 / 3 / 16, n * n / 2)
    return lambda: [seconds(partial(lower_factor, G, J.astype(float)))], {f"J-LQ, {n}": cost}


def default_method(n):
    A = gaussian((n, n))[0]
    H = (A + A.T)[None]
    calls = [
        partial(product, A, A),
        partial(qr, A, n),
        partial(eigenpairs, H[0]),
        partial(bunch_parlett, H, None, SILENT),
    ]
    return lambda: [seconds(call) for call in calls], {
        f"the product, {n}": Cost(n**3),
        f"QR, with Q, {n}": Cost(4 / 3 * n**3, 0, 2 / 3 * n**3 / 24, n * n / 2),
        f"the ordinary eigensolver, {n}": Cost(
            (2 / 3 + 2 / 3 + 1) * n**3, 0, n**3 / 6 + n**3 / 48, n * n / 2
        ),
        f"Bunch–Parlett, {n}": Cost(17 / 6 * n**3, 0, n**3 / 3, n * n / 2),
    }


def stacks(count):
    """A division or a root holds its unit as long as 32 multiply-adds hold theirs."""
    G, J = gaussian((count, 8, 8))
    small = gaussian((10 * count, 2, 2))
    # The first guess, with about 75 rotations of the QL iteration, one sweep, and one to find nothing left.
    operations = 2500 + 75 * (64 + 12 + 4 * 32) + 28 * (64 + 32) + 2 * 28 * 16
    calls = [partial(hypersvd.hsvd, G, J), partial(hypersvd.hsvd2x2, *small)]
    return lambda: [seconds(call) for call in calls], {
        f"{count:,} of 8×8": Cost(count * operations, G.size, 2 * G.size, 3 * G.size),
        f"{10 * count:,} of 2×2": Cost(10 * count * 28 * 32, 40 * count, 100 * count, 140 * count),
    }


def rows(limits, jobs, turns):
    for run, costs in jobs:
        samples = [
            [(spent, *limits.bounds(cost)) for spent, cost in zip(run(), costs.values(), strict=True)]
            for _ in range(turns)
        ]
        for name, (spent, arithmetic, traffic) in zip(costs, np.median(samples, axis=0), strict=True):
            yield name, 1e3 * spent, f"{arithmetic / spent:.0%}", f"{traffic / spent:.0%}" if traffic else ""


if __name__ == "__main__":
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("--quick", action="store_true", help="tiny inputs, to see that it runs")
    shrink, turns = (16, 1) if parser.parse_args().quick else (1, 9)
    plan = [
        *((kogbetliantz, n) for n in (256, 512, 1024)),
        (j_lq, 1024),
        (default_method, 1024),
        (stacks, 10_000),
    ]
    with tempfile.TemporaryDirectory() as folder, threadpool_limits(1):
        limits = Limits(folder)
        print(f"peak: {2e-9 / np.median([limits.operation() for _ in range(9)]):.0f} Gflop/s")
        for size in (2**18, 2**22):
            rates = [
                8e-9 / limits.sweep(loop, size / 8)
                for loop in (limits.loops.read_all, limits.loops.update_all)
            ]
            print(f"{size >> 10} KB: read at {rates[0]:.0f} GB/s, and updated at {rates[1]:.0f} GB/s")
        jobs = (job(size // shrink) for job, size in plan)
        table(["loop", "ms", "share of the peak", "share of the bandwidth"], rows(limits, jobs, turns))
