"""Section 3.2: the weights of all pairs."""

from hypersvd._core.kernels cimport HSVD_KEY_LINE, hsvd_context
from hypersvd._core.scheduler cimport run
from hypersvd._kogbetliantz.workspace cimport Workspace

# The time of one entry in a virtual transformation, and of one weight from the Gram matrix, in multiply-adds.
cdef double WORK_OF_ENTRY = 4, WORK_OF_WEIGHT = 10


cdef ptrdiff_t rows_of_task(Workspace w) noexcept nogil:
    """Short keys are stored across the rows too, and no two threads should write to one cache line."""
    return w.k.lanes if w.it.virtual else HSVD_KEY_LINE


cdef void weigh_rows(Workspace w, ptrdiff_t index, int thread) noexcept nogil:
    cdef ptrdiff_t first = index * rows_of_task(w), last = min(first + rows_of_task(w), w.it.padded)
    cdef bint steep = False
    while first < last:
        steep |= w.k.weigh(&w.it, first, w.scratch + thread * w.scratch_step)
        first += w.k.lanes
    w.indices[index] = steep


cdef void task(void *job, ptrdiff_t index, hsvd_context *context) noexcept nogil:
    weigh_rows(<Workspace>job, index, context.thread)


def weigh(Workspace w):
    """Renews the weight of every pair. Returns whether some hyperbolic angle is not shallow."""
    cdef ptrdiff_t i, rows = rows_of_task(w)
    cdef double work = rows * w.it.n * (WORK_OF_ENTRY * w.it.n if w.it.virtual else WORK_OF_WEIGHT)
    cdef ptrdiff_t count = (w.it.padded + rows - 1) // rows
    run(task, <void *>w, count, count * work, None, w.threads)
    for i in range(count):
        if w.indices[i]:
            return True
    return False
