"""Section 4: the dynamic choice of a multi-step's pivots."""

from cpython.exc cimport PyErr_CheckSignals
from cython.parallel cimport prange
from libc.float cimport DBL_MAX
from libc.math cimport sqrt
from libc.string cimport memcpy, memmove, memset

from hypersvd._kernels cimport hsvd_augment, hsvd_kernels, hsvd_multistep, hsvd_pair, hsvd_pair_p, hsvd_pair_q
from hypersvd._kogbetliantz.workspace cimport Workspace
from hypersvd._native cimport kernels, reserve, team_for

cdef enum:
    LEAST_SORT = 128  # pairs for each task, below which a parallel sort is slower than a serial one
    LEAST_SCAN = 16384  # the same for the weights that a search for a slice reads


cdef hsvd_pair *odd_even_sort(
    const hsvd_kernels *k, hsvd_pair *pairs, hsvd_pair *spare, ptrdiff_t count, int tasks, int threads
) noexcept nogil:
    """Baudet and Stevenson's sort: each task sorts a run, and then neighbours merge and split, odd and even
    in turn. Returns whichever of the two arrays ends up sorted."""
    cdef ptrdiff_t task, low, run = (count + tasks - 1) // tasks
    cdef int turn
    if tasks == 1:
        k.sort_pairs(pairs, count, spare)
        return pairs
    for task in prange(tasks, num_threads=threads, schedule="static"):
        low = min(task * run, count)
        k.sort_pairs(pairs + low, min(run, count - low), spare + low)

    for turn in range(1 if tasks == 2 else tasks):
        for task in prange(tasks, num_threads=threads, schedule="static"):
            low = (task - (task + turn) % 2) * run
            if low < 0:
                memcpy(spare, pairs, run * sizeof(hsvd_pair))
            else:
                k.merge_split(
                    pairs, min(low, count), min(low + run, count), min(low + 2 * run, count),
                    (task + turn) % 2 == 0, spare,
                )
        pairs, spare = spare, pairs
    return pairs


cdef inline ptrdiff_t first_row(ptrdiff_t n, ptrdiff_t task, int tasks) noexcept nogil:
    """Splits the rows of a triangle into parts of equal area."""
    return n - <ptrdiff_t>(n * sqrt(1 - <double>task / tasks))


cdef inline ptrdiff_t pairs_above(ptrdiff_t n, ptrdiff_t row) noexcept nogil:
    return row * (2 * n - row - 1) // 2


cdef ptrdiff_t collect(Workspace w, double threshold, ptrdiff_t free) noexcept nogil:
    """Gathers the pairs of free indices that reach the threshold, and returns their count."""
    cdef ptrdiff_t task, row, count = 0, n = w.it.n
    cdef int tasks = w.threads
    if tasks == 1 or free * n // 2 < tasks * LEAST_SCAN:
        return w.k.collect(&w.it, w.blocked, threshold, 0, n, w.pairs, <double *>w.spare_pairs)
    for task in prange(tasks, num_threads=tasks, schedule="static"):
        row = first_row(n, task, tasks)
        w.by_task[task] = w.k.collect(
            &w.it, w.blocked, threshold, row, first_row(n, task + 1, tasks),
            w.pairs + pairs_above(n, row), <double *>(w.spare_pairs + pairs_above(n, row)),
        )
    for task in range(tasks):
        row = first_row(n, task, tasks)
        memmove(w.pairs + count, w.pairs + pairs_above(n, row), w.by_task[task] * sizeof(hsvd_pair))
        count += w.by_task[task]
    return count


cdef hsvd_pair *sorted_slice(Workspace w, double threshold, ptrdiff_t free, ptrdiff_t *count) noexcept nogil:
    count[0] = collect(w, threshold, free)
    cdef int tasks = <int>max(1, min(w.threads, count[0] // LEAST_SORT))
    return odd_even_sort(w.k, w.pairs, w.spare_pairs, count[0], tasks, w.threads)


cdef ptrdiff_t next_survivor(Workspace w, hsvd_pair *pairs, ptrdiff_t i, ptrdiff_t count) noexcept nogil:
    """The parallel loop of Algorithm 4.2: the first pair after the ith that collides with no pivot."""
    cdef ptrdiff_t task, first, least = count, run = (count - i - 1 + w.threads - 1) // w.threads
    for task in prange(w.threads, num_threads=w.threads, schedule="static"):
        first = min(i + 1 + task * run, count)
        w.by_task[task] = w.k.strike(pairs, first, min(first + run, count), pairs[i])
    for task in range(w.threads):
        least = min(least, w.by_task[task])
    return least


def choose_from_all(Workspace w, ptrdiff_t most, bint in_parallel):
    """As published: sorts all valid pairs, and matches by Algorithm 4.2 or 4.1. Returns the pivots' count."""
    cdef hsvd_multistep *step = &w.log[w.logged]
    cdef ptrdiff_t count, i = 0
    cdef hsvd_pair *pairs
    with nogil:
        memset(w.blocked, 0, w.it.size * sizeof(double))
        pairs = sorted_slice(w, -DBL_MAX, w.it.n, &count)
        step.pivots = 0 if in_parallel else w.k.match(pairs, count, w.blocked, step.order, 0, most)
    while in_parallel and i < count and step.pivots < most:
        with nogil:
            step.pivots = w.k.match(pairs + i, 1, w.blocked, step.order, step.pivots, most)
            i = next_survivor(w, pairs, i, count)
        PyErr_CheckSignals()
    return step.pivots


def choose_by_slices(Workspace w, ptrdiff_t most):
    """The same pivots for far less sorting. Each turn sorts and matches only the heaviest of the pairs that
    collide with no pivot yet, and gains at least one. Returns the count of pivots."""
    cdef hsvd_multistep *step = &w.log[w.logged]
    cdef ptrdiff_t count, _
    cdef double threshold
    cdef hsvd_pair *pairs
    with nogil:
        memset(w.blocked, 0, w.it.size * sizeof(double))
        step.pivots = 0
        for _ in range(most):
            threshold = w.k.slice_threshold(&w.it, w.blocked, max(2 * (most - step.pivots), 16), w.scratch)
            pairs = sorted_slice(w, threshold, w.it.n - 2 * step.pivots, &count)
            step.pivots = w.k.match(pairs, count, w.blocked, step.order, step.pivots, most)
            if step.pivots == most or threshold == -DBL_MAX:
                break
    return step.pivots


def chosen(Workspace w):
    """The pivots of the multi-step in the making."""
    cdef hsvd_multistep *step = &w.log[w.logged]
    return [(step.order[2 * i], step.order[2 * i + 1]) for i in range(step.pivots)]


def sort_augmented(list triples, int tasks):
    """The pairs (p, q) of distinct augmented weights (w, p, q), in the order of Definition 4.2."""
    cdef list keep = []
    cdef ptrdiff_t i, count = len(triples)
    cdef hsvd_pair *pairs = <hsvd_pair *>reserve(keep, 4 * count)
    for i, (weight, p, q) in enumerate(triples):
        pairs[i] = hsvd_augment(weight, p, q)
    pairs = odd_even_sort(kernels(False), pairs, pairs + count, count, tasks, team_for(DBL_MAX))
    return [(hsvd_pair_p(pairs[i]), hsvd_pair_q(pairs[i])) for i in range(count)]
