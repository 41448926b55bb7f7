from hypersvd._core.kernels cimport hsvd_task


cdef int run(
    hsvd_task task, void *job, ptrdiff_t count, double work, object report, int series_threads=*
) except -1
cdef bint run_detached(hsvd_task task, void *job, ptrdiff_t count, double work) noexcept nogil
