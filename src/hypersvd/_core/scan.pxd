cdef double largest_of(const double *data, ptrdiff_t count) except? -1
cpdef double largest_part(array) except? -1
cdef bint are_signs(const double *values, ptrdiff_t count) noexcept nogil
