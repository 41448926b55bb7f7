"""Section 3: a multi-step's 2×2 HSVDs, and its transformations of G, U and V."""

from cython.parallel cimport prange, threadid
from libc.string cimport memset

from hypersvd._core.kernels cimport (
    HSVD_STRIP, hsvd_mode, hsvd_multistep, hsvd_restore_mode, hsvd_standard_mode
)
from hypersvd._core.threads cimport start_threads
from hypersvd._kogbetliantz.workspace cimport Workspace

cdef enum:
    LEAST_PIVOTS = 192  # with fewer, threads lose more on the tables' shared cache lines than they gain


cdef void apply(Workspace w, const hsvd_multistep *step) noexcept nogil:
    cdef ptrdiff_t vector, lanes = w.k.lanes
    cdef int threads = start_threads(w.threads)
    cdef hsvd_mode mode
    w.k.plan_idle(&w.it, step, w.blocked)
    if threads == 1:
        for vector in range(w.it.padded // lanes):
            w.k.transform(&w.it, step, vector * lanes, w.scratch)
    else:
        for vector in prange(w.it.padded // lanes, num_threads=threads, schedule="static"):
            mode = hsvd_standard_mode()
            w.k.transform(&w.it, step, vector * lanes, w.scratch + threadid() * w.scratch_step)
            hsvd_restore_mode(mode)
    w.k.conclude(&w.it, step)


cdef ptrdiff_t plan(Workspace w, const hsvd_multistep *step) noexcept nogil:
    """The 2×2 HSVDs, a batch of one vector at a time. Returns the count of big steps."""
    cdef ptrdiff_t batch, lanes = w.k.lanes, batches = (step.pivots + lanes - 1) // lanes, big = 0
    cdef int threads = start_threads(w.threads)
    cdef hsvd_mode mode
    if threads == 1 or step.pivots < LEAST_PIVOTS:
        for batch in range(batches):
            big += w.k.plan_pivots(&w.it, step, batch * lanes)
    else:
        for batch in prange(batches, num_threads=threads, schedule="static"):
            mode = hsvd_standard_mode()
            big += w.k.plan_pivots(&w.it, step, batch * lanes)
            hsvd_restore_mode(mode)
    return big


cdef hsvd_multistep *no_pivots(Workspace w) noexcept nogil:
    """Makes the identity the multi-step in the making."""
    cdef hsvd_multistep *step = &w.log[w.logged]
    memset(w.blocked, 0, w.it.padded * sizeof(w.blocked[0]))
    step.pivots, step.measure = 0, True
    return step


cdef void update_strip(Workspace w, ptrdiff_t index) noexcept nogil:
    """Applies the closed log to one of the strips: U's, and then V's."""
    cdef ptrdiff_t i, padded = w.it.padded, strips = (w.it.n + HSVD_STRIP - 1) // HSVD_STRIP
    cdef ptrdiff_t stops = padded // 4  # for each multi-step
    cdef const hsvd_multistep *log = w.closed
    cdef double *strip = w.left_strips if index < strips else w.right_strips
    strip += index % strips * padded * w.parts * HSVD_STRIP
    cdef hsvd_mode mode = hsvd_standard_mode()
    for i in range(0, w.in_closed, 2):
        if index < strips:
            w.k.accumulate(w.walks + i * stops, padded, log[i].left, log[i + 1].left, strip)
        else:
            w.k.accumulate(w.walks + i * stops, padded, log[i].right, log[i + 1].right, strip)
    hsvd_restore_mode(mode)


cdef void catch_up(Workspace w) noexcept nogil:
    cdef ptrdiff_t index
    cdef int threads = start_threads(w.threads) if w.strips_due else 1
    if threads == 1:
        for index in range(w.strips_due):
            update_strip(w, index)
    else:
        for index in prange(w.strips_due, num_threads=threads, schedule="static"):
            update_strip(w, index)
    w.strips_due = 0


cdef void close_log(Workspace w) noexcept nogil:
    cdef ptrdiff_t i
    catch_up(w)
    if w.logged % 2:
        w.k.plan_idle(&w.it, no_pivots(w), w.blocked)
    for i in range(0, w.logged, 2):
        w.k.plan_walk(&w.log[i], w.it.padded, w.walks + i * w.it.padded // 4, w.indices)
    w.log, w.closed, w.in_closed = w.closed, w.log, w.logged
    w.strips_due = (w.it.n + HSVD_STRIP - 1) // HSVD_STRIP * (1 + (w.right_strips != NULL))


def transform(Workspace w, bint measure=True):
    """Applies the chosen multi-step to G, and logs it for U and V. Returns its count of big steps.

    Only with `measure`, or while the iterate is steered, does it renew the off-diagonal sums.
    """
    cdef hsvd_multistep *step = &w.log[w.logged]
    cdef ptrdiff_t big
    step.measure = measure or w.it.steered
    with nogil:
        big = plan(w, step)
        apply(w, step)
    w.logged += 1
    return big


def accumulate(Workspace w, bint last=False):
    """Closes the log if it is full, or if its multi-steps are the last. U and V take it now, unless other
    threads can see to that while one chooses the next pivots."""
    if last or w.logged == w.length:
        if w.left_strips:
            with nogil:
                close_log(w)
                if last or w.log == w.closed or w.it.virtual:
                    catch_up(w)
        w.logged = 0


def survey(Workspace w):
    """Renews what the weights know of G, after Python has changed it: a multi-step with no pivots."""
    cdef bint steered = w.it.steered
    w.it.steered = False  # which spares the Gram matrix its pass
    with nogil:
        apply(w, no_pivots(w))
    w.it.steered = steered


def off_squared(Workspace w):
    """The paper's off²(G), times the square of the scale."""
    cdef double total = 0
    cdef ptrdiff_t j
    for j in range(w.it.n):
        total += w.it.off_squares[j]
    return total
