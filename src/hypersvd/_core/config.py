"""What this installation runs on."""

import os
import warnings

import numpy as np
from threadpoolctl import threadpool_info

from hypersvd._core import native, threads

__version__ = "0.2.0"

# pip hides what a build prints, so this is the first place where its user can hear of it.
if threads.misses_openmp() and os.environ.get("OMP_NUM_THREADS") != "1":
    warnings.warn(
        "hypersvd was built without OpenMP, and uses one core. Build it again with a compiler that has "
        "OpenMP. On macOS, run `brew install libomp`, and set HYPERSVD_LIBOMP=$(brew --prefix libomp) for "
        "the build. To stay serial without this warning, set OMP_NUM_THREADS=1.",
        RuntimeWarning,
        stacklevel=1,
    )


def show_config() -> None:
    """Prints the kernel set in use, whether the build has OpenMP, and the thread counts.

    Examples
    --------
    >>> import hypersvd
    >>> hypersvd.show_config()  # doctest: +ELLIPSIS
    hypersvd ...
    kernels: ...
    """
    openmp = threads.openmp_version()
    print(f"hypersvd {__version__}, NumPy {np.__version__}")
    print(f"kernels: {native.kernel_set()} (this machine can run {', '.join(native.kernel_sets())})")
    print(f"OpenMP: {f'yes ({openmp})' if openmp else 'no (built without it, so the kernels are serial)'}")
    print(f"threads: {threads.most_threads()}")
    for pool in threadpool_info():
        if pool["user_api"] == "blas":
            print(f"BLAS: {pool['internal_api']} {pool['version']}, threads: {pool['num_threads']}")
