cdef void *address(object array) except? NULL
cdef double *doubles(object array) except? NULL
cdef double *reserve(list keep, ptrdiff_t count) except NULL
