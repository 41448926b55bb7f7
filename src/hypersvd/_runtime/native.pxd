from hypersvd._runtime.kernels cimport hsvd_kernels


cdef const hsvd_kernels *kernels(bint is_complex) noexcept nogil
cdef int team_for(double work) noexcept nogil
cdef void *address(object array) except? NULL
cdef double *doubles(object array) except? NULL
cdef double *reserve(list keep, ptrdiff_t count) except NULL
