from hypersvd._core.kernels cimport hsvd_context, hsvd_kernels, hsvd_pivot


cdef class PivotSolver:
    cdef bint solve(self, const hsvd_kernels *k, const hsvd_pivot *pivot, hsvd_context *) noexcept nogil
