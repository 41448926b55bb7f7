from hypersvd._runtime.kernels cimport hsvd_request, hsvd_thresholds


cdef class Thresholds:
    cdef hsvd_thresholds values


cdef hsvd_request request_for(object stage, object job) except *
