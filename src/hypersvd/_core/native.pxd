from hypersvd._core.kernels cimport hsvd_context, hsvd_kernels, hsvd_loan, hsvd_status, hsvd_task


cdef const hsvd_kernels *kernels(bint is_complex) noexcept nogil
cdef hsvd_status enter(const hsvd_loan *, hsvd_task, void *job, ptrdiff_t count, double work) noexcept nogil
cdef double *scratch_for(hsvd_context *, ptrdiff_t count) noexcept nogil
