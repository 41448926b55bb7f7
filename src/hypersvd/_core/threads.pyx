"""The one pool of threads, which is OpenMP's, and the settings that each thread has for itself."""

from cython.parallel cimport prange

from hypersvd._core.kernels cimport hsvd_mode, hsvd_restore_mode, hsvd_standard_mode


cdef extern from "runtime/threads.h" nogil:
    int hsvd_openmp_version()
    bint hsvd_misses_openmp()
    int hsvd_most_threads()
    void hsvd_set_most_threads(int)
    double hsvd_seconds()
    int hsvd_start_team()
    void hsvd_survive_fork()


cdef extern from "runtime/cores.h" nogil:
    void hsvd_note_region(double worked, double waited)


cdef extern from "runtime/context.h":
    const double HSVD_LEAST_SHARED_WORK


def openmp_version():
    """The date of the OpenMP specification, as yyyymm, or 0 in a build without OpenMP."""
    return hsvd_openmp_version()


def misses_openmp():
    """Whether the build is serial, though nobody has asked for that."""
    return hsvd_misses_openmp()


def most_threads():
    """The threads that a large job of the calling thread would use on free cores."""
    return hsvd_most_threads()


cdef int limit_threads(int most) noexcept nogil:
    """For the calling thread. Returns the count that is to be restored."""
    cdef int before = hsvd_most_threads()
    if most < before:
        hsvd_set_most_threads(most)
    return before


cdef void restore_threads(int before) noexcept nogil:
    if before != hsvd_most_threads():
        hsvd_set_most_threads(before)


def on_one_thread(function):
    """Calls a function with serial kernels. Other threads keep their own limits."""
    cdef int before = limit_threads(1)
    try:
        return function()
    finally:
        restore_threads(before)


def with_subnormals(function):
    """Calls a function in the default floating-point mode, whatever that of this thread is."""
    cdef hsvd_mode mode = hsvd_standard_mode()
    try:
        return function()
    finally:
        hsvd_restore_mode(mode)


cdef int start_threads(int most) noexcept nogil:
    """The threads for the next parallel region. Even a region of one thread costs a system call, so the
    busiest loops have a serial twin."""
    return min(hsvd_start_team(), most) if most > 1 else 1


cdef int most_threads_for(double work) noexcept nogil:
    """For parallel regions of about `work` multiply-adds each."""
    return hsvd_most_threads() if work >= HSVD_LEAST_SHARED_WORK else 1


cdef void on_threads(void (*worker)(void *, int) noexcept nogil, void *job, int count) noexcept nogil:
    cdef int thread
    cdef hsvd_mode mode
    cdef double start = hsvd_seconds(), since
    cdef double worked[1]  # prange would give each thread its own scalar
    for thread in prange(count, num_threads=count, schedule="static"):
        mode, since = hsvd_standard_mode(), hsvd_seconds()
        worker(job, thread)
        hsvd_restore_mode(mode)
        if thread == 0:
            worked[0] = hsvd_seconds() - since
    hsvd_note_region(worked[0], hsvd_seconds() - start - worked[0])


hsvd_survive_fork()
