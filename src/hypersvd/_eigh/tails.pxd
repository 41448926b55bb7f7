cdef void refine_stack(
    const double *h, const double *values, double *x, ptrdiff_t slices, ptrdiff_t n, ptrdiff_t count,
    bint is_complex, double *room
) noexcept nogil
