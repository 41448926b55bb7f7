cdef bint are_hermitian(
    const double *h, ptrdiff_t count, ptrdiff_t n, bint is_complex, double rounding
) except -1
cdef bint are_hermitian_detached(
    const double *h, ptrdiff_t count, ptrdiff_t n, bint is_complex, double rounding
) noexcept nogil
