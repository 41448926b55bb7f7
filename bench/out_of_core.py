"""Decomposes a lazily generated wide matrix that is several times larger than the workers' memory."""

import argparse
import logging
import time

import dask
import dask.array as da
import numpy as np
from dask.graph_manipulation import bind
from distributed import Client

from hypersvd.dask import hsvd

ROWS, CHUNK, WORKERS = 50, 40_000, 2


def peak_of_worker():
    with open("/proc/self/status") as status:
        return next(int(line.split()[1]) for line in status if line.startswith("VmHWM")) / 1e3


if __name__ == "__main__":
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("--gigabytes", type=float, default=2.4, help="the size of G")
    parser.add_argument("--limit", type=int, default=600, help="each worker's memory limit, in MB")
    options = parser.parse_args()
    n = int(options.gigabytes * 1e9 / 8 / ROWS)
    scales = np.logspace(0, -20, ROWS)[:, None]
    G = da.random.default_rng(0).standard_normal((ROWS, n), chunks=(ROWS, CHUNK)) * scales
    J = np.where(np.arange(n) % 3, 1, -1).astype(np.int8)

    cluster = {"n_workers": WORKERS, "threads_per_worker": 1, "memory_limit": f"{options.limit}MB"}
    with Client(**cluster, host="127.0.0.1", dashboard_address=None, silence_logs=logging.ERROR) as client:
        start = time.perf_counter()
        U, s, Vinv = result = hsvd(G, J)
        again = bind(G, s)  # G is generated anew once s is known, and so need not be kept
        errors = abs(again - (U * s) @ Vinv) / scales  # this visits all of Vinv, and keeps none of it
        defects = abs(Vinv @ result.V - np.eye(ROWS))
        values, error, defect = dask.compute(s, errors.max(), defects.max())
        seconds, peaks = time.perf_counter() - start, client.run(peak_of_worker).values()
    print(
        f"G is {ROWS}×{n:,}, {G.nbytes / 1e9:.1f} GB; {WORKERS} workers of {options.limit} MB; {seconds:.0f}s"
    )
    print(f"values from {values.max():.1e} to {values.min():.1e}; residual, relative to its row: {error:.1e}")
    print(f"J-orthogonality of V: {defect:.1e}")
    print(f"peak resident memory of a worker: {max(peaks):.0f} MB")
