from hypersvd._runtime.kernels cimport hsvd_kernels, hsvd_pivot


cdef class PivotSolver:
    cdef ptrdiff_t room(self, const hsvd_kernels *k, ptrdiff_t order) noexcept
    cdef bint solve(self, const hsvd_kernels *k, const hsvd_pivot *pivot, double *scratch) noexcept nogil
