"""The longest wait for Ctrl-C in each kind of work: the largest gap between runs of a signal handler."""

import signal
import time
from functools import partial

import numpy as np
from timing import gaussian, graded, table

import hypersvd

WATCH = 7  # seconds, after which a job is stopped


def longest_wait(call):
    times = [time.perf_counter()]

    def note(*_):
        times.append(time.perf_counter())
        if times[-1] - times[0] > WATCH:
            signal.setitimer(signal.ITIMER_REAL, 0)
            raise KeyboardInterrupt

    signal.signal(signal.SIGALRM, note)
    signal.setitimer(signal.ITIMER_REAL, 0.01, 0.01)
    try:
        call()
        signal.setitimer(signal.ITIMER_REAL, 0)
    except KeyboardInterrupt:
        pass
    return np.diff(times).max()


if __name__ == "__main__":
    G, J = gaussian((3000, 3000))
    jobs = {
        "Kogbetliantz, 2000": partial(hypersvd.hsvd, G[:2000, :2000], J[:2000], method="kogbetliantz"),
        "`Kogbetliantz.paper()`, 1000": partial(
            hypersvd.hsvd, G[:1000, :1000], J[:1000], method=hypersvd.Kogbetliantz.paper()
        ),
        "1,000,000 of 8×8": partial(hypersvd.hsvd, *gaussian((1_000_000, 8, 8))),
        "50×1,000,000, graded rows": partial(hypersvd.hsvd, *graded((50, 1_000_000), 12, 0)),
        "`eigh`, 3000": partial(hypersvd.eigh, G + G.T),
        "Jacobi, 3000, graded rows": partial(hypersvd.hsvd, *graded(G.shape, 12, 0)),
        "Jacobi, 3000": partial(hypersvd.hsvd, G, J),
    }
    table(["job", "longest wait, s"], ((name, longest_wait(call)) for name, call in jobs.items()))
