"""Section 2 over a stack of 2×2 matrices."""

import numpy as np

from cpython.exc cimport PyErr_CheckSignals
from cython.parallel cimport prange
from libc.stdint cimport uint8_t

from hypersvd._kernels cimport hsvd_batch2, hsvd_kernels
from hypersvd._native cimport address, doubles, kernels, team_for

cdef enum:
    WORK_OF_ONE = 200  # the time of one 2×2 HSVD, in multiply-adds
    TASK = 256  # matrices that a thread takes at once
    TURN = 1 << 18  # matrices between looks for Ctrl-C


def hsvd_of_stack(G, J, double upsilon):
    """U, s, Vinv and `defined` for G of shape (count, 2, 2), and one row of J or `count`."""
    cdef const hsvd_kernels *k = kernels(G.dtype.kind == "c")
    cdef ptrdiff_t first, start = 0, stop, count = len(G)
    U, s, Vinv, defined = np.empty_like(G), np.empty((count, 2)), np.empty_like(G), np.empty(count, bool)
    cdef hsvd_batch2 batch = hsvd_batch2(
        g=doubles(G), j=doubles(J), j_stride=2 * (len(J) > 1), upsilon=upsilon,
        u=doubles(U), s=doubles(s), vinv=doubles(Vinv), defined=<uint8_t *>address(defined),
    )
    cdef int threads = team_for(<double>count * WORK_OF_ONE)  # no-cython-lint
    while start < count:
        stop = min(start + TURN, count)
        for first in prange(start, stop, TASK, nogil=True, num_threads=threads, schedule="static"):
            k.batch_2x2(&batch, first, min(first + TASK, stop))
        start = stop
        PyErr_CheckSignals()
    return U, s, Vinv, defined


def hypot(a, b):
    """The kernels' own hypot on two contiguous arrays of doubles."""
    out = np.empty_like(a)
    kernels(False).hypot_array(doubles(a), doubles(b), doubles(out), a.size)
    return out
