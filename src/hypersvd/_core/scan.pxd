cdef double largest_of(const double *data, ptrdiff_t count) except? -1
cpdef double largest_part(array) except? -1
