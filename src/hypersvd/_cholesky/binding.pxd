from hypersvd._core.kernels cimport hsvd_cholesky, hsvd_cholesky_stack


cdef void set_limits(hsvd_cholesky *c, bint single, double tol, bint formed) noexcept nogil
cdef bint factor_one(hsvd_cholesky c, bint is_complex) except -1
cdef bint factor_detached(hsvd_cholesky_stack *s, int parts) noexcept nogil
cdef bint pivots_fit_single(const double *roots, ptrdiff_t count, ptrdiff_t n, int parts) noexcept nogil
