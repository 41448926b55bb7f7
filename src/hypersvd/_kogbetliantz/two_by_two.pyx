"""Section 2 over a stack of 2×2 matrices."""

import numpy as np

from libc.stdint cimport uint8_t

from hypersvd._core.kernels cimport hsvd_batch2, hsvd_context, hsvd_kernels
from hypersvd._core.memory cimport address, doubles
from hypersvd._core.native cimport kernels
from hypersvd._core.scheduler cimport run

cdef enum:
    WORK_OF_ONE = 800  # the time of one 2×2 HSVD, in multiply-adds
    TASK = 256  # matrices that a thread takes at once


cdef struct Stack:
    const hsvd_kernels *k
    ptrdiff_t count
    hsvd_batch2 batch


cdef void solve_some(void *job, ptrdiff_t index, hsvd_context *context) noexcept nogil:
    cdef Stack *stack = <Stack *>job
    stack.k.batch_2x2(&stack.batch, index * TASK, min((index + 1) * TASK, stack.count))


def hsvd_of_stack(G, J, double upsilon):
    """U, s, Vinv and `defined` for G of shape (count, 2, 2), and one row of J or `count`."""
    cdef ptrdiff_t count = len(G)
    U, s, Vinv, defined = np.empty_like(G), np.empty((count, 2)), np.empty_like(G), np.empty(count, bool)
    cdef hsvd_batch2 batch = hsvd_batch2(
        g=doubles(G), j=doubles(J), j_stride=2 * (len(J) > 1), upsilon=upsilon,
        u=doubles(U), s=doubles(s), vinv=doubles(Vinv), defined=<uint8_t *>address(defined),
    )
    cdef Stack stack = Stack(kernels(G.dtype.kind == "c"), count, batch)
    run(solve_some, &stack, (count + TASK - 1) // TASK, <double>count * WORK_OF_ONE, None)
    return U, s, Vinv, defined
