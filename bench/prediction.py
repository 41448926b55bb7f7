"""Predicts the speed-up on any number of cores, from the times of a call's tasks and serial stretches.

The call is dealt out as it would be for that many threads, but runs on one. The prediction ignores the
bandwidth of the memory, and the time that data take to move between cores."""

import argparse
import heapq
import math
import time

import numpy as np
from threadpoolctl import threadpool_limits
from timing import table
from workloads import WORKLOADS

from hypersvd._core.rehearsal import rehearse

# Seconds to open and close a parallel region, for each doubling of the threads.
REGION = 1e-6


def stretches(kinds, seconds):
    """Yields a serial stretch as its time, and a region as a list: for each thread, the times of its
    claims."""
    region, claims = [], []
    for kind, length in zip(kinds, seconds, strict=True):
        if kind == "serial":
            yield from [region, length] if region else [length]
            region = []
        elif kind == "claim":
            claims.append(length)
        else:
            region.append(claims or [length])
            claims = []


def span_of(region):
    """Each thread has its first claim. The others go to whichever thread is free."""
    ends = sorted(claims[0] for claims in region)
    for claim in (claim for claims in region for claim in claims[1:]):
        heapq.heapreplace(ends, ends[0] + claim)
    return max(ends) + REGION * math.log2(len(region))


def predicted(runs):
    """The seconds of the work in all, of its serial stretches, and of the call. Each part of the rehearsals
    counts with its least time, since noise only adds."""
    seconds = np.min([np.diff([time for _, time in marks]) for marks in runs], axis=0).tolist()
    parts = list(stretches([kind for kind, _ in runs[0][1:]], seconds))
    serial = sum(part for part in parts if isinstance(part, float))
    return sum(seconds), serial, serial + sum(span_of(part) for part in parts if isinstance(part, list))


def measured(call, threads):
    with threadpool_limits(threads):
        start = time.perf_counter()
        call()
        return time.perf_counter() - start


def row(name, n, turns):
    """The work that is dealt out for two threads stands for that of one."""
    call = WORKLOADS[name](n)
    time.sleep(0.3)  # lets NumPy's threads stop spinning
    runs = [[rehearse(call, threads)[1] for threads in (2, 8, 32)] for _ in range(turns)]
    predictions = [predicted(same) for same in zip(*runs, strict=True)]
    real = np.median([measured(call, 1) / measured(call, 2) for _ in range(turns)])
    work, serial, _ = predictions[0]
    return name, n, f"{serial / work:.1%}", real, *(work / span for _, _, span in predictions)


if __name__ == "__main__":
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("--orders", type=int, nargs="+", default=[1024, 2048])
    parser.add_argument("--calls", nargs="+", default=list(WORKLOADS)[:4], choices=WORKLOADS)
    parser.add_argument("--turns", type=int, default=5)
    options = parser.parse_args()
    table(
        ["call", "order", "serial", "2 cores, measured", "2, predicted", "8, predicted", "32, predicted"],
        (row(name, n, options.turns) for n in options.orders for name in options.calls),
    )
