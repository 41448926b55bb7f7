"""Section 4: the dynamic choice of a multi-step's pivots."""

from cython.parallel cimport prange
from libc.limits cimport INT_MAX
from libc.string cimport memmove, memset

from hypersvd._core.kernels cimport (
    HSVD_SORT_PADDING,
    hsvd_augment,
    hsvd_kernels,
    hsvd_multistep,
    hsvd_pair,
    hsvd_pair_p,
    hsvd_pair_q,
    hsvd_sorted_run,
)
from hypersvd._kogbetliantz.transform cimport update_strip
from hypersvd._kogbetliantz.workspace cimport Workspace
from hypersvd._core.memory cimport reserve
from hypersvd._core.native cimport kernels
from hypersvd._core.threads cimport start_threads

cdef enum:
    LEAST_SORT = 512  # pairs for each task, below which a parallel sort is slower than a serial one


cdef void odd_even_sort(
    const hsvd_kernels *k, hsvd_pair *pairs, ptrdiff_t count, int tasks, int threads
) noexcept nogil:
    """Baudet and Stevenson's sort: each task sorts a run, and then neighbours merge and split, odd and even
    in turn."""
    cdef ptrdiff_t run = hsvd_sorted_run(max((count + tasks - 1) // tasks, HSVD_SORT_PADDING))
    cdef ptrdiff_t task, turn, low, runs = (count + run - 1) // run
    if runs <= 1:
        k.sort_pairs(pairs, count)
        return
    for task in prange(runs, num_threads=threads, schedule="static"):
        k.sort_run(pairs + task * run, min(run, count - task * run))
    for turn in range(1 if runs == 2 else runs):
        for task in prange(runs, num_threads=threads, schedule="static"):
            low = (task - (task + turn) % 2) * run
            if low >= 0 and low + run < count:
                k.split_runs(pairs + low, run, min(run, count - low - run), (task + turn) % 2)
        for task in prange(runs, num_threads=threads, schedule="static"):
            k.merge_run(pairs + task * run, min(run, count - task * run), run)
    for task in prange(runs, num_threads=threads, schedule="static"):
        k.finish_run(pairs + task * run, min(run, count - task * run))


cdef ptrdiff_t strike(Workspace w, hsvd_pair *pairs, ptrdiff_t count) noexcept nogil:
    """The parallel loop of Algorithm 4.2: keeps the pairs that collide with no pivot. Returns their count."""
    cdef int threads = start_threads(w.threads)
    cdef ptrdiff_t task, first, survivors = 0, run = (count + threads - 1) // threads
    for task in prange(threads, num_threads=threads, schedule="static"):
        first = min(task * run, count)
        w.by_task[task] = w.k.strike(pairs + first, min(run, count - first), w.blocked)
    for task in range(threads):
        memmove(pairs + survivors, pairs + min(task * run, count), w.by_task[task] * sizeof(hsvd_pair))
        survivors += w.by_task[task]
    return survivors


cdef ptrdiff_t match_in_parallel(
    Workspace w, hsvd_pair *pairs, ptrdiff_t count, ptrdiff_t most
) noexcept nogil:
    """Algorithm 4.2. One pivot is too little work for a team, so each round takes all that it can from the
    head of the list. The head doubles, which leaves at most log₂ n rounds."""
    cdef ptrdiff_t pivots = 0, head = w.it.n
    while True:
        head = min(head, count)
        pivots = w.k.match(pairs, head, w.blocked, w.log[w.logged].order, pivots, most)
        if head == count or pivots == most:
            return pivots
        pairs += head
        count = strike(w, pairs, count - head)
        head *= 2


def choose_from_all(Workspace w, ptrdiff_t most, bint in_parallel):
    """As published: sorts all valid pairs, and matches by Algorithm 4.2 or 4.1. Returns the pivots' count."""
    cdef hsvd_multistep *step = &w.log[w.logged]
    cdef ptrdiff_t count
    cdef int tasks, threads
    if not w.it.virtual:
        raise ValueError("Only a workspace for virtual weights has room for all pairs")
    with nogil:
        memset(w.blocked, 0, w.it.padded * sizeof(w.blocked[0]))
        count = w.k.collect(&w.it, w.pairs)
        threads = start_threads(w.threads)
        tasks = <int>max(1, min(threads, count // LEAST_SORT))
        odd_even_sort(w.k, w.pairs, count, tasks, threads)
        if in_parallel:
            step.pivots = match_in_parallel(w, w.pairs, count, most)
        else:
            step.pivots = w.k.match(w.pairs, count, w.blocked, step.order, 0, most)
    return step.pivots


cdef void keep_heaviest(Workspace w, hsvd_multistep *step, ptrdiff_t most) noexcept nogil:
    """Drops all pivots but those that Algorithm 4.1 would have found first."""
    cdef ptrdiff_t i, p, q
    for i in range(step.pivots):
        p, q = step.order[2 * i], step.order[2 * i + 1]
        w.pairs[i] = hsvd_augment(w.it.short_keys[p * w.it.key_ld + q], p, q)
    w.k.sort_pairs(w.pairs, step.pivots)
    memset(w.blocked, 0, w.it.padded * sizeof(w.blocked[0]))
    step.pivots = w.k.match(w.pairs, step.pivots, w.blocked, step.order, 0, most)


cdef void match_by_chains(Workspace w, hsvd_multistep *step) noexcept nogil:
    """The search is serial. Other threads meanwhile update their share of U and V."""
    cdef int threads = start_threads(w.threads) if w.strips_due else 1
    cdef ptrdiff_t thread, index, turns = (w.length - w.logged) * (threads - 1)
    if threads == 1:
        step.pivots = w.k.match_by_chains(&w.it, w.blocked, step.order, w.indices)
        return
    cdef ptrdiff_t each = (w.strips_due + turns - 1) // turns
    for thread in prange(threads, num_threads=threads, schedule="static"):
        if thread == 0:
            step.pivots = w.k.match_by_chains(&w.it, w.blocked, step.order, w.indices)
        else:
            for index in range(max(w.strips_due - thread * each, 0), w.strips_due - (thread - 1) * each):
                update_strip(w, index)
    w.strips_due = max(w.strips_due - (threads - 1) * each, 0)


def choose_by_partners(Workspace w, ptrdiff_t most):
    """The same pivots, in another order, with no sort of the pairs. Returns their count."""
    cdef hsvd_multistep *step = &w.log[w.logged]
    if w.it.virtual:
        raise ValueError("A workspace for virtual weights has no short keys")
    with nogil:
        memset(w.blocked, 0, w.it.padded * sizeof(w.blocked[0]))
        match_by_chains(w, step)
        if step.pivots > most:
            keep_heaviest(w, step, most)
    return step.pivots


def chosen(Workspace w):
    """The pivots of the multi-step in the making."""
    cdef hsvd_multistep *step = &w.log[w.logged]
    return [(step.order[2 * i], step.order[2 * i + 1]) for i in range(step.pivots)]


def sort_augmented(list triples, int tasks):
    """The pairs (p, q) of distinct augmented weights (key, p, q), in the order of Definition 4.2."""
    cdef list keep = []
    cdef ptrdiff_t i, count = len(triples)
    cdef hsvd_pair *pairs = <hsvd_pair *>reserve(keep, 2 * (count + HSVD_SORT_PADDING))
    for i, (key, p, q) in enumerate(triples):
        pairs[i] = hsvd_augment(key, p, q)
    odd_even_sort(kernels(False), pairs, count, tasks, start_threads(INT_MAX))
    return [(hsvd_pair_p(pairs[i]), hsvd_pair_q(pairs[i])) for i in range(count)]
