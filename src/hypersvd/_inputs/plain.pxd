cdef enum:
    MOST_SIGNS = 512  # those of an update lie on the stack


cdef struct Plain:
    const double *data
    ptrdiff_t count, rows, columns, bytes  # a vector is one column
    int axes  # 0 if the array is not plain
    bint is_complex, single, writable
    bint by_rows, by_columns  # contiguous, aligned, and in double precision


cdef Plain look_at(object array) except *
cdef object in_rows(object array, Plain *x)
cdef bint read_signs(object J, ptrdiff_t k, double *signs) except -1
