"""H = G J G* by csrc/rrd/bunch_parlett.c."""

import numpy as np

from libc.stdint cimport int64_t

from hypersvd._core.kernels cimport HSVD_TWOFOLD_WORK, hsvd_hermitian_stack
from hypersvd._core.memory cimport address, doubles
from hypersvd._core.native cimport kernels
from hypersvd._core.scheduler cimport run


def factor(H, H_low, report):
    """G and J for each Hermitian part of the stack H + H_low, the condition of G with unit columns, and the
    order of the pivots.

    H_low may be None. If double-double is not enough, the condition is infinite, and G is of no use.
    """
    cdef ptrdiff_t count = H.shape[0], n = H.shape[1], parts = H.itemsize // 8
    G, J, conditions = np.empty_like(H), np.empty((count, n)), np.ones(count)
    orders = np.empty((count, n), np.int64)
    cdef hsvd_hermitian_stack stack = hsvd_hermitian_stack(
        n, doubles(H), doubles(H_low), doubles(G), doubles(J), doubles(conditions), <int64_t *>address(orders)
    )
    cdef double work = HSVD_TWOFOLD_WORK * count * (parts * n * n * (n / 6.0 + 4) + 100)
    run(kernels(parts == 2).bunch_parlett, &stack, count if n else 0, work, report)
    return G, J, conditions, orders
