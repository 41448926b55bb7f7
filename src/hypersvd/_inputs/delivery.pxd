cdef object in_single(object array, tuple shape, object dtype)
