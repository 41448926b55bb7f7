cdef int start_threads(int most) noexcept nogil
cdef int most_threads_for(double work) noexcept nogil
cdef void on_threads(void (*worker)(void *, int) noexcept nogil, void *job, int count) noexcept nogil
cdef int limit_threads(int most) noexcept nogil
cdef void restore_threads(int before) noexcept nogil
