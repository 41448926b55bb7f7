"""What this installation runs on."""

from importlib.metadata import version

import numpy as np
from threadpoolctl import threadpool_info

from hypersvd import _native


def show_config() -> None:
    """Prints the kernel set in use, whether the build has OpenMP, and the thread counts.

    Examples
    --------
    >>> import hypersvd
    >>> hypersvd.show_config()  # doctest: +ELLIPSIS
    hypersvd ...
    kernels: ...
    """
    openmp = _native.openmp_version()
    print(f"hypersvd {version('hypersvd')}, NumPy {np.__version__}")
    print(f"kernels: {_native.kernel_set()} (this machine can run {', '.join(_native.kernel_sets())})")
    print(f"OpenMP: {f'yes ({openmp})' if openmp else 'no (built without it, so the kernels are serial)'}")
    print(f"threads: {_native.most_threads()}")
    for pool in threadpool_info():
        if pool["user_api"] == "blas":
            print(f"BLAS: {pool['internal_api']} {pool['version']}, threads: {pool['num_threads']}")
