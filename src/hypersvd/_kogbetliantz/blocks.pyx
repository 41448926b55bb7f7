"""The block multi-step: dynamic ordering of pairs of blocks, the veto, and the transformations."""

from libc.limits cimport INT_MAX
from libc.math cimport hypot, sqrt
from libc.stdint cimport int32_t, int64_t, uint8_t, uint32_t, uint64_t
from libc.string cimport memcpy, memset

from hypersvd._core.kernels cimport (
    HSVD_REFUSED, HSVD_SORT_PADDING, HSVD_STANDS, hsvd_augment, hsvd_blocks, hsvd_context, hsvd_group,
    hsvd_pair, hsvd_ruling
)
from hypersvd._core.memory cimport address, reserve
from hypersvd._core.scheduler cimport run
from hypersvd._core.tolerances cimport Thresholds
from hypersvd._kogbetliantz.workspace cimport Workspace

cdef enum:
    TILES_OF_PIVOT = 8  # the time that a pivot takes, in updates of a tile

    # A vetoed pair rests until its blocks have been in pivots of so many multi-steps. Otherwise it
    # can be the heaviest again and again, while the entries that make it steep wait.
    REST = 6


cdef class Blocks:
    """An iterate in blocks that start at `edges`. Its workspace's scale must be that of a fresh renewal.

    U and V lag one multi-step behind G, until `finish`. Their updates then fill the time that threads would
    spend waiting for the last of the next pivots.
    """

    cdef Workspace w
    cdef Thresholds thresholds  # for the solver of the pivots
    cdef hsvd_blocks b
    cdef readonly ptrdiff_t vetoes
    cdef hsvd_group *group  # of the multi-step in the making: its pivots, and then its idle blocks
    cdef ptrdiff_t pivots, tried, groups
    cdef hsvd_group *lagging  # the pivots that U and V have yet to see
    cdef ptrdiff_t lag
    cdef hsvd_ruling *rulings  # by group
    cdef uint8_t *rest  # at (p, q), for p < q: what is left of it
    cdef uint8_t full_rest
    cdef uint32_t *blocked
    cdef int32_t *order
    cdef hsvd_pair *pairs
    cdef list keep

    def __init__(self, Workspace w, edges, Thresholds thresholds):
        cdef ptrdiff_t count = len(edges) - 1, widest = (edges[1:] - edges[:-1]).max()
        self.w, self.thresholds, self.keep = w, thresholds, [edges]
        self.b = hsvd_blocks(
            it=&w.it, count=count, widest=widest, edges=<int64_t *>address(edges),
            roots=reserve(self.keep, w.it.ld + 8), norms=reserve(self.keep, count * count),
        )
        self.group = self.new_groups()
        self.lagging = self.new_groups() if w.left_strips else self.group
        self.rulings = <hsvd_ruling *>reserve(self.keep, count)
        self.rest = <uint8_t *>reserve(self.keep, count * count // 8 + 1)
        self.full_rest = max(min(REST, count - 2), 2)  # the multi-step of the veto counts too
        self.blocked, self.order = <uint32_t *>reserve(self.keep, count), <int32_t *>reserve(self.keep, count)
        cdef ptrdiff_t to_sort = count * count // 2 + HSVD_SORT_PADDING
        self.pairs = <hsvd_pair *>reserve(self.keep, to_sort * sizeof(hsvd_pair) // sizeof(double))

        w.k.find_roots(&self.b)
        run(measure_task, <void *>self, count * count, 8.0 * w.it.n * w.it.n, None, INT_MAX)

    cdef hsvd_group *new_groups(self) except NULL:
        cdef ptrdiff_t i, count = self.b.count, size = self.w.k.factors_size(&self.b)
        groups = <hsvd_group *>reserve(self.keep, count * sizeof(hsvd_group) // sizeof(double))
        cdef double *factors = reserve(self.keep, count // 2 * size)
        for i in range(count // 2):
            groups[i].factors = factors + i * size
        return groups

    cdef double work_of_tile(self) noexcept:
        return 2 * (2.0 * self.b.widest) ** 3 * self.w.parts ** 2

    def off_norm(self):
        """The paper's off(G) without the negligible entries, in the units of the iterate."""
        cdef double largest = 0, squares = 0
        cdef ptrdiff_t i
        for i in range(self.b.count ** 2):
            largest = max(largest, self.b.norms[i])
        for i in range(self.b.count ** 2 if largest else 0):
            squares += (self.b.norms[i] / largest) ** 2
        return largest * sqrt(squares)

    cdef ptrdiff_t match(self) noexcept nogil:
        """Adds pivots from the free blocks, the heaviest pair first. Returns how many."""
        cdef ptrdiff_t i, p, q, listed = 0, count = self.b.count
        cdef const double *norms = self.b.norms
        cdef double weight
        cdef uint64_t key
        for p in range(count):
            for q in range(p + 1, 0 if self.blocked[p] else count):
                weight = hypot(norms[p * count + q], norms[q * count + p])
                if norms[p * count + p] or norms[q * count + q]:
                    weight = hypot(weight, hypot(norms[p * count + p], norms[q * count + q]))
                if weight > 0 and not self.blocked[q] and not self.rest[p * count + q]:
                    memcpy(&key, &weight, sizeof(key))  # positive doubles sort as their bits do
                    self.pairs[listed] = hsvd_augment(key, p, q)
                    listed += 1
        self.w.k.sort_pairs(self.pairs, listed)
        listed = self.w.k.match(self.pairs, listed, self.blocked, self.order, 0, count // 2)
        for i in range(listed):
            self.group[self.pivots + i].p = self.order[2 * i]
            self.group[self.pivots + i].q = self.order[2 * i + 1]
        return listed

    cdef int solve_and_catch_up(self, ptrdiff_t tried) except -1:
        cdef ptrdiff_t bases = (self.w.left_strips != NULL) + (self.w.right_strips != NULL)
        cdef double work = self.work_of_tile() * max(TILES_OF_PIVOT, self.b.count // 4)
        self.tried = tried
        cdef ptrdiff_t count = tried + bases * self.lag
        run(solve_task, <void *>self, count, count * work, None, INT_MAX)
        self.lag = 0
        return 0

    cdef int choose(self) except -1:
        """Each turn of the loop takes or turns down a pair, so it ends."""
        cdef ptrdiff_t i, first, tried
        cdef hsvd_group g
        memset(self.blocked, 0, self.b.count * sizeof(uint32_t))
        self.pivots = 0
        while tried := self.match():
            self.solve_and_catch_up(tried)
            first = self.pivots
            for i in range(first, first + tried):
                g = self.group[i]
                if self.rulings[i] != HSVD_STANDS:
                    self.rest[g.p * self.b.count + g.q] = self.full_rest
                    self.vetoes += 1
                if self.rulings[i] == HSVD_REFUSED:
                    self.blocked[g.p] = self.blocked[g.q] = 0
                else:
                    self.group[i], self.group[self.pivots] = self.group[self.pivots], g
                    self.pivots += 1
        return 0

    def multistep(self):
        """Makes one. Returns the count of index pairs between its blocks, or 0 if it has found no pivot."""
        cdef ptrdiff_t i, p, q, pairs = 0, count = self.b.count
        cdef const int64_t *edges = self.b.edges
        self.choose()
        if self.pivots == 0:  # only the pairs that have not changed since their veto need go on resting
            for i in range(count * count):
                self.rest[i] *= self.rest[i] == self.full_rest
            self.choose()
        if self.pivots == 0:
            return 0
        self.groups = self.pivots
        for p in range(count):
            if not self.blocked[p]:
                self.group[self.groups].p = self.group[self.groups].q = p
                self.groups += 1
            for q in range(p + 1, count):
                if self.rest[p * count + q] and (self.blocked[p] or self.blocked[q]):
                    self.rest[p * count + q] -= 1
        for i in range(self.pivots):
            p, q = self.group[i].p, self.group[i].q
            pairs += (edges[p + 1] - edges[p]) * (edges[q + 1] - edges[q])
        self.w.k.find_roots(&self.b)
        cdef ptrdiff_t tiles = self.groups * self.groups
        run(update_task, <void *>self, tiles, tiles * self.work_of_tile(), None, INT_MAX)
        self.group, self.lagging, self.lag = self.lagging, self.group, self.pivots
        return pairs

    def finish(self):
        """Brings U and V up to date."""
        self.solve_and_catch_up(0)

    cdef void take_task(self, ptrdiff_t index, hsvd_context *context) noexcept nogil:
        if index < self.tried:
            index += self.pivots
            self.rulings[index] = self.w.k.solve_pivot(
                &self.thresholds.values, &self.b, &self.group[index], context
            )
        else:
            self.update_vectors(index - self.tried, context)

    cdef void update_vectors(self, ptrdiff_t index, hsvd_context *context) noexcept nogil:
        cdef bint right = index >= self.lag
        cdef double *strips = self.w.right_strips if right else self.w.left_strips
        self.w.k.update_vectors(&self.b, &self.lagging[index % self.lag], right, strips, context)

    cdef void update_tile(self, ptrdiff_t index, hsvd_context *context) noexcept nogil:
        """Two idle blocks leave theirs as it is."""
        cdef ptrdiff_t columns = index // self.groups, rows = index % self.groups
        if min(columns, rows) < self.pivots:
            self.w.k.update_tile(&self.b, &self.group[columns], &self.group[rows], context)


cdef void measure_task(void *job, ptrdiff_t index, hsvd_context *context) noexcept nogil:
    cdef ptrdiff_t count = (<Blocks>job).b.count
    (<Blocks>job).w.k.measure_block(&(<Blocks>job).b, index % count, index // count, context)


cdef void solve_task(void *job, ptrdiff_t index, hsvd_context *context) noexcept nogil:
    (<Blocks>job).take_task(index, context)


cdef void update_task(void *job, ptrdiff_t index, hsvd_context *context) noexcept nogil:
    (<Blocks>job).update_tile(index, context)
