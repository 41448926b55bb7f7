from libc.stdint cimport int32_t, uint32_t

from hypersvd._core.kernels cimport hsvd_iterate, hsvd_kernels, hsvd_multistep, hsvd_pair, hsvd_stop


cdef enum:
    LOG = 32  # multi-steps that U and V take at once, a strip at a time. It is even.
    SHORT_LOG = 2  # after blocks, which as a rule leave no multi-step to make


cdef class Workspace:
    cdef const hsvd_kernels *k
    cdef hsvd_iterate it
    cdef readonly int threads  # at the most
    cdef int parts
    cdef hsvd_multistep logs[2 * LOG]  # the second log exists only for several threads
    cdef hsvd_multistep *log  # that being filled: log[logged] is the multi-step in the making
    cdef hsvd_multistep *closed  # the last, which some strips of U and V may not have taken yet
    cdef int length, logged, in_closed  # of a log, and their multi-steps
    cdef ptrdiff_t strips_due
    cdef double *left_strips
    cdef double *right_strips
    cdef hsvd_stop *walks
    cdef uint32_t *blocked
    cdef int32_t *indices  # scratch for two of each
    cdef hsvd_pair *pairs
    cdef ptrdiff_t *by_task
    cdef double *scratch
    cdef ptrdiff_t scratch_step
    cdef list keep
