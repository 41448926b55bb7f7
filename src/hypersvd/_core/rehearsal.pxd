from hypersvd._core.kernels cimport hsvd_loan


cdef void rehearse_if_asked(hsvd_loan *loan) noexcept
