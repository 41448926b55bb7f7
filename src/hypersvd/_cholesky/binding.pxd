from hypersvd._core.kernels cimport hsvd_cholesky


cdef void set_limits(hsvd_cholesky *c, bint single, double tol, bint formed) noexcept nogil
cdef bint factor_one(hsvd_cholesky c, bint is_complex) except -1
cdef bint pivots_fit_single(const double *factors, ptrdiff_t count, ptrdiff_t n, int parts) noexcept nogil
