"""A call as it would be dealt out to any number of threads, played on one, with the time of each part.
bench/prediction.py predicts a speed-up from that."""

from time import perf_counter

from cpython.pythread cimport PyThread_get_thread_ident

from hypersvd._core.kernels cimport hsvd_loan

cdef int cast = 0  # the threads that are played, or 0
cdef unsigned long actor
cdef list marks


def rehearse(function, int threads):
    """Calls a function. Returns its result, and a list of what ended when: "serial" work, a "claim" of some
    tasks, or a thread's "part" of a region. It is not for two threads at once."""
    global actor, cast, marks
    actor, cast, marks = PyThread_get_thread_ident(), threads, [("start", perf_counter())]
    try:
        result = function()
    finally:
        cast = 0
    mark(b"serial")
    return result, marks


cdef void mark(const char *what) noexcept with gil:
    marks.append((what.decode(), perf_counter()))


cdef int start_threads(int most) noexcept nogil:
    return min(cast, most)


cdef void after_claim() noexcept nogil:
    mark(b"claim")


cdef void in_turn(void (*worker)(void *, int) noexcept nogil, void *job, int count) noexcept nogil:
    cdef int thread
    mark(b"serial")
    for thread in range(count):
        worker(job, thread)
        mark(b"part")


cdef void rehearse_if_asked(hsvd_loan *loan) noexcept:
    if cast and <unsigned long>PyThread_get_thread_ident() == actor:
        loan.start_threads, loan.on_threads, loan.after_claim = start_threads, in_turn, after_claim
