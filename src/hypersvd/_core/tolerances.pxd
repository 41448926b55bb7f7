from hypersvd._core.kernels cimport hsvd_thresholds


cdef class Thresholds:
    cdef hsvd_thresholds values
