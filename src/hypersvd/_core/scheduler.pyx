"""Runs C without the GIL, and lends it what csrc/runtime/context.h asks for: memory, threads, and a look for
Ctrl-C with a report of the progress."""

from tracemalloc import is_tracing

from cpython.exc cimport PyErr_CheckSignals
from cpython.mem cimport PyMem_Free, PyMem_Malloc
from libc.limits cimport INT_MAX

from hypersvd._core.kernels cimport HSVD_OUT_OF_MEMORY, HSVD_STOPPED, hsvd_loan, hsvd_progress, hsvd_status
from hypersvd._core.native cimport enter
from hypersvd._core.threads cimport on_threads, start_threads


cdef extern from "runtime/block_cache.h" nogil:
    void *hsvd_malloc(size_t)
    void hsvd_free(void *)


# Python's allocator needs the GIL, so it serves only while tracemalloc is there to count.
cdef void *traced_malloc(size_t size) noexcept with gil:
    return PyMem_Malloc(size)


cdef void traced_free(void *block) noexcept with gil:
    PyMem_Free(block)


cdef int poll(void *report, hsvd_progress progress) except -1 with gil:
    """An exception waits in the thread's state until C has returned."""
    PyErr_CheckSignals()
    if report:
        (<object>report)(progress.fraction, progress.cycle, progress.off_norm)
    return 0


cdef int go_on(void *_, hsvd_progress __) except -1 nogil:
    return 0


cdef hsvd_loan plain_loan() noexcept nogil:
    cdef hsvd_loan loan
    loan.allocate, loan.deallocate = hsvd_malloc, hsvd_free
    loan.start_threads, loan.on_threads = start_threads, on_threads
    loan.most_threads, loan.in_series = INT_MAX, False
    loan.poll, loan.caller, loan.watched = go_on, NULL, False
    return loan


cdef bint run_detached(hsvd_task task, void *job, ptrdiff_t count, double work) noexcept nogil:
    """As `run`, for a thread that Python does not know. Returns whether the memory has sufficed."""
    cdef hsvd_loan loan = plain_loan()
    return enter(&loan, task, job, count, work) != HSVD_OUT_OF_MEMORY


cdef int run(
    hsvd_task task, void *job, ptrdiff_t count, double work, object report, int series_threads=0
) except -1:
    """Runs so many tasks, with about so many multiply-adds in all. `report` may be None. A run that is one of
    a long series names the most threads that it can use."""
    cdef hsvd_loan loan = plain_loan()
    cdef hsvd_status status
    if is_tracing():
        loan.allocate, loan.deallocate = traced_malloc, traced_free
    loan.most_threads, loan.in_series = series_threads or INT_MAX, series_threads > 0
    loan.watched = report is not None and report.listen is not None
    loan.poll, loan.caller = poll, <void *>report if loan.watched else NULL
    with nogil:
        status = enter(&loan, task, job, count, work)
    if status == HSVD_STOPPED:
        return -1
    if status == HSVD_OUT_OF_MEMORY:
        raise MemoryError("hypersvd could not allocate its scratch memory")
    if loan.watched:
        report(1.0)
    return 0
