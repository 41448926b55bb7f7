"""Section 3: a multi-step's 2×2 HSVDs, and its transformations of G, U and V."""

from cython.parallel cimport prange, threadid
from libc.string cimport memset

from hypersvd._kernels cimport HSVD_STRIP, hsvd_multistep
from hypersvd._kogbetliantz.workspace cimport LOG, Workspace

cdef enum:
    LEAST_PIVOTS = 384  # with fewer, threads lose more on the tables' shared cache lines than they gain


cdef void apply(Workspace w, const hsvd_multistep *step) noexcept nogil:
    cdef ptrdiff_t group, lanes = w.k.lanes
    w.k.plan_idle(&w.it, step, w.blocked)
    if w.threads == 1:
        for group in range(w.it.size // lanes):
            w.k.transform(&w.it, step, group * lanes, w.scratch)
    else:
        for group in prange(w.it.size // lanes, num_threads=w.threads, schedule="static"):
            w.k.transform(&w.it, step, group * lanes, w.scratch + threadid() * w.scratch_size)
    w.k.conclude(&w.it, step)


cdef ptrdiff_t plan(Workspace w, const hsvd_multistep *step) noexcept nogil:
    """The 2×2 HSVDs, a batch of one vector at a time. Returns the count of big steps."""
    cdef ptrdiff_t batch, lanes = w.k.lanes, batches = (step.pivots + lanes - 1) // lanes, big = 0
    if w.threads == 1 or step.pivots < LEAST_PIVOTS:
        for batch in range(batches):
            big += w.k.plan_pivots(&w.it, step, batch * lanes)
    else:
        for batch in prange(batches, num_threads=w.threads, schedule="static"):
            big += w.k.plan_pivots(&w.it, step, batch * lanes)
    return big


cdef void empty_log(Workspace w) noexcept nogil:
    cdef ptrdiff_t strip, strips = (w.it.n + HSVD_STRIP - 1) // HSVD_STRIP
    cdef ptrdiff_t at, size = w.it.n * w.parts * HSVD_STRIP
    cdef int i
    if w.left_strips:
        for strip in prange(strips, num_threads=w.threads, schedule="static"):
            at = strip * size
            for i in range(w.logged):
                w.k.accumulate(w.log[i].order, w.log[i].pivots, w.log[i].left, w.left_strips + at)
            for i in range(w.logged if w.right_strips else 0):
                w.k.accumulate(w.log[i].order, w.log[i].pivots, w.log[i].right, w.right_strips + at)
    w.logged = 0


def transform(Workspace w):
    """Applies the chosen multi-step to G, and logs it for U and V. Returns its count of big steps."""
    cdef hsvd_multistep *step = &w.log[w.logged]
    cdef ptrdiff_t big
    with nogil:
        big = plan(w, step)
        apply(w, step)
    w.logged += 1
    return big


def accumulate(Workspace w, bint last=False):
    """Applies the logged multi-steps to U and V, if the log is full or they are the last."""
    if last or w.logged == LOG:
        with nogil:
            empty_log(w)


def survey(Workspace w):
    """Renews what the weights know of G, after Python has changed it: a multi-step with no pivots."""
    with nogil:
        memset(w.blocked, 0, w.it.size * sizeof(double))
        w.log[w.logged].pivots = 0
        apply(w, &w.log[w.logged])


def off_squared(Workspace w):
    """The paper's off²(G), times the square of the scale."""
    cdef double total = 0
    cdef ptrdiff_t j
    for j in range(w.it.n):
        total += w.it.off_squares[j]
    return total
