from hypersvd._core.kernels cimport hsvd_pencils


cdef bint try_detached(hsvd_pencils *s, int parts) noexcept nogil
