"""The scans of an array that must cost next to nothing."""

from libc.math cimport fabs

from hypersvd._core.kernels cimport hsvd_context
from hypersvd._core.memory cimport doubles
from hypersvd._core.native cimport kernels
from hypersvd._core.scheduler cimport run

cdef enum:
    PARTS = 64
    LEAST_SHARED = 1 << 16  # doubles


cdef struct Scan:
    const double *data
    ptrdiff_t count
    double largest[PARTS]


cdef void scan_part(void *job, ptrdiff_t index, hsvd_context *_) noexcept nogil:
    cdef Scan *s = <Scan *>job
    cdef ptrdiff_t first = s.count * index // PARTS, last = s.count * (index + 1) // PARTS
    s.largest[index] = kernels(False).largest_double(s.data + first, last - first)


cdef double largest_of(const double *data, ptrdiff_t count) except? -1:
    cdef Scan s
    if count < LEAST_SHARED:
        return kernels(False).largest_double(data, count)
    s.data, s.count = data, count
    run(scan_part, &s, PARTS, 8.0 * count, None)
    return kernels(False).largest_double(s.largest, PARTS)


cpdef double largest_part(array) except? -1:
    """The largest real or imaginary part of a contiguous array in double precision. NaN if any is."""
    return largest_of(doubles(array), <ptrdiff_t>array.nbytes // 8)


cdef bint are_signs(const double *values, ptrdiff_t count) noexcept nogil:
    while count and fabs(values[count - 1]) == 1:
        count -= 1
    return count == 0


def all_signs(array):
    """Whether a contiguous array of doubles holds only +1 and -1."""
    return are_signs(doubles(array), array.size)
