from hypersvd._kernels cimport hsvd_iterate, hsvd_kernels, hsvd_multistep, hsvd_pair


cdef enum:
    LOG = 16  # multi-steps that U and V take at once, a strip at a time


cdef class Workspace:
    cdef const hsvd_kernels *k
    cdef hsvd_iterate it
    cdef readonly int threads
    cdef int parts
    cdef hsvd_multistep log[LOG]  # those not yet accumulated; log[logged] is the one in the making
    cdef int logged
    cdef double *left_strips
    cdef double *right_strips
    cdef double *blocked
    cdef hsvd_pair *pairs
    cdef hsvd_pair *spare_pairs
    cdef ptrdiff_t *by_task
    cdef double *scratch
    cdef ptrdiff_t scratch_size
    cdef list keep
