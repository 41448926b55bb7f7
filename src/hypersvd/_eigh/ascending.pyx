"""The eigenpairs of G J G* from the HSVD of G. NumPy would take longer than a small matrix's solution."""

import numpy as np

from libc.stdint cimport int64_t
from libc.string cimport memcpy

from hypersvd._core.kernels cimport hsvd_context, hsvd_kernels
from hypersvd._core.memory cimport address, doubles
from hypersvd._core.native cimport kernels, scratch_for
from hypersvd._core.scheduler cimport run


cdef struct Stack:
    const hsvd_kernels *k
    ptrdiff_t rows, columns, parts
    const double *s
    const int64_t *signs
    double *values
    double *u


cdef void sort_slice(void *job, ptrdiff_t index, hsvd_context *context) noexcept nogil:
    cdef const Stack *p = <Stack *>job
    cdef ptrdiff_t i, j, k = p.columns
    cdef double *scratch = scratch_for(context, 2 * k)
    cdef int64_t *order = <int64_t *>scratch_for(context, k)
    for j in range(k):  # the order of the negatives is falling, and their zeros must have one sign
        scratch[j] = 0 - p.signs[index * k + j] * p.s[index * k + j] * p.s[index * k + j]
    p.k.arrange(scratch, k, NULL, 0, order, NULL)
    for j in range(k):
        p.values[index * k + j] = 0 - scratch[order[j]]
    cdef double *row
    for i in range(p.rows):
        row = p.u + (index * p.rows + i) * k * p.parts
        memcpy(scratch, row, k * p.parts * sizeof(double))
        for j in range(k):
            row[j * p.parts] = scratch[order[j] * p.parts]
            row[(j + 1) * p.parts - 1] = scratch[(order[j] + 1) * p.parts - 1]


def ascending(factors):
    """The ascending ``signs * s**2`` of a stack, and its U in that order, or None. U may be overwritten."""
    U = None if factors.U is None else np.ascontiguousarray(factors.U)
    values = np.empty(factors.s.shape)
    cdef Stack p = Stack(
        kernels(False), 0, values.shape[1], 1, doubles(factors.s), <int64_t *>address(factors.signs),
        doubles(values), doubles(U)
    )
    if U is not None:
        p.rows, p.parts = U.shape[1], U.itemsize // 8
    cdef double work = 4.0 * p.columns * (p.rows + p.columns)
    if values.size:
        run(sort_slice, &p, len(values), len(values) * work, None)
    return values, U
