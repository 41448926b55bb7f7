"""The pivoted J-LQ factorisation: its choice of pivots, and its division among threads. See csrc/jlq.h."""

import numpy as np

from hypersvd._errors import ConvergenceError

from cpython.exc cimport PyErr_CheckSignals
from cython.parallel cimport prange, threadid
from libc.stdint cimport int32_t, int64_t

from hypersvd._kernels cimport HSVD_PANEL, HSVD_PIVOT_ALPHA, hsvd_jlq, hsvd_jlq_step, hsvd_kernels
from hypersvd._native cimport address, doubles, kernels, reserve, team_for

# The rook's search ends on an entry that is at least this fraction of the largest in its row. Being above
# HSVD_PIVOT_ALPHA, it keeps a 2×2 pivot well-conditioned; being below 1, it ends the search sooner.
cdef double ROOK_SLACK = 0.9

# Entries visited between returns to Python: about 50 ms.
cdef double TURN = 5e7

# The time to stream an entry from the cache, in multiply-adds.
cdef double WORK_OF_ENTRY = 4

ctypedef void (*strip_kernel)(const hsvd_jlq *, ptrdiff_t) noexcept nogil


cdef class JLQ:
    """Q G = L T, where Q is a product of disjoint plane rotations, and the rows of T are J-orthonormal.

    The norms of G's rows must be below 2^990. Entry (i, j) is taken to be uncertain by `tolerance` times the
    norm of row i, times the size of column j over that of the largest column.
    """

    cdef const hsvd_kernels *k
    cdef hsvd_jlq q
    cdef int parts
    cdef bint backwards
    cdef list keep
    cdef object pivot_of, rotated, rotation, lower

    def __init__(self, G, J, double tolerance, report):
        cdef hsvd_jlq *q = &self.q
        cdef ptrdiff_t i, m = G.shape[0], n = G.shape[1], most = min(m, n)
        self.parts = 2 if G.dtype.kind == "c" else 1
        self.k = kernels(self.parts == 2)
        cdef ptrdiff_t lanes = self.k.lanes, height = (m + lanes - 1) // lanes * lanes
        q.m, q.n, q.height, q.tolerance = m, n, height, tolerance
        q.ld = ((n + 7) // 8 | 1) * 8  # an odd count of cache lines

        keep, working = [], []  # what `undo` needs, and what it does not
        self.keep = keep
        q.strips = reserve(working, height * n * self.parts)
        q.multipliers = reserve(working, 2 * HSVD_PANEL * height * self.parts)
        q.products = reserve(working, 2 * height * self.parts)
        q.unit = reserve(working, 6 * height)
        q.squares, q.j_squares, q.input_norm = q.unit + height, q.unit + 2 * height, q.unit + 3 * height
        q.subtracted, q.row_at = q.unit + 4 * height, <int64_t *>(q.unit + 5 * height)
        q.sign = reserve(working, (3 + self.parts) * q.ld)
        q.sizes[0], q.sizes[1], q.unit_row = q.sign + q.ld, q.sign + 2 * q.ld, q.sign + 3 * q.ld
        q.pivot_rows = reserve(keep, (most + 1) * self.parts * q.ld)
        q.steps = <hsvd_jlq_step *>reserve(keep, most * sizeof(hsvd_jlq_step) // sizeof(double))
        q.live = <int32_t *>reserve(keep, n // 2 + 1)

        self.lower, self.pivot_of = np.zeros((most, m), G.dtype), np.empty(most, np.int64)
        self.rotated, self.rotation = np.empty((m // 2, 2), np.int64), np.empty((m // 2, 2), G.dtype)
        q.lower, q.pivot_of = doubles(self.lower), <int64_t *>address(self.pivot_of)
        q.rotated, q.rotation = <int64_t *>address(self.rotated), doubles(self.rotation)

        cdef const double *signs = doubles(J)
        for i in range(n):
            q.sign[i] = signs[i]
            q.positive += signs[i] > 0
        cdef ptrdiff_t plus = 0
        for i in range(n):
            q.live[plus if signs[i] > 0 else q.positive + i - plus] = <int32_t>i
            plus += signs[i] > 0
        q.high = n
        for i in range(m):
            q.row_at[i] = i

        cdef const double *entries = doubles(G)
        for i in range(height // lanes):
            with nogil:
                self.k.jlq_load(q, entries, i * lanes)
            PyErr_CheckSignals()
        q.stale = True
        self.factor(report)
        with nogil:
            self.k.jlq_finish(q)

    cdef double remaining(self) noexcept nogil:
        return <double>(self.q.m - self.q.done) * (self.q.high - self.q.low) * self.parts

    cdef void on_strips(self, strip_kernel kernel, ptrdiff_t first, ptrdiff_t last) noexcept nogil:
        cdef ptrdiff_t i
        for i in range(last - first):
            kernel(&self.q, (last - 1 - i if self.backwards else first + i) * self.k.lanes)

    cdef void on_live_strips(self, strip_kernel kernel) noexcept nogil:
        """Each pass starts where the last one ended, with the strips that are still in the cache."""
        cdef ptrdiff_t task, first = self.q.done // self.k.lanes, last = self.q.height // self.k.lanes
        cdef ptrdiff_t count = last - first
        cdef int threads = team_for(self.remaining() * WORK_OF_ENTRY)
        self.backwards = not self.backwards
        if threads == 1:
            self.on_strips(kernel, first, last)
        else:
            for task in prange(threads, num_threads=threads, schedule="static"):
                self.on_strips(kernel, first + count * task // threads, first + count * (task + 1) // threads)

    cdef void refresh(self) noexcept nogil:
        self.on_live_strips(self.k.jlq_refresh)
        self.q.flushed, self.q.pending, self.q.stale = self.q.rank, 0, False

    cdef bint examine(self, ptrdiff_t place) noexcept nogil:
        """Makes a row the candidate, and finds its J-products. False if the row has turned out to be zero."""
        if self.q.stale or not self.k.jlq_examine(&self.q, place):
            self.refresh()
            if not self.k.jlq_examine(&self.q, place):
                return False
        self.on_live_strips(self.k.jlq_products)
        self.k.jlq_find_rival(&self.q)
        return True

    cdef void take_2x2(self, ptrdiff_t other, double other_j_square) noexcept nogil:
        """Rotates the candidate and another row until they are J-orthogonal, and takes both as pivots."""
        cdef ptrdiff_t _, place = self.q.candidate.row, done = self.q.done
        self.k.jlq_rotate(&self.q, other, other_j_square)
        for _ in range(2):
            if self.examine(place):
                if self.q.candidate.own > self.q.candidate.noise:
                    self.k.jlq_eliminate(&self.q)
                else:
                    self.k.jlq_retire(&self.q)
            if other != done or self.q.done == done:  # otherwise it has moved to the vacant place
                place = other

    cdef bint step(self) noexcept nogil:
        """Rook pivoting on the G J G* of the rows that remain. Returns False when they are all zero."""
        cdef ptrdiff_t hop, previous = -1
        cdef double previous_j_square = 0, previous_unit = 1
        if self.q.stale:
            self.refresh()
        cdef ptrdiff_t place = self.k.jlq_best_row(&self.q)
        if place < 0 or self.q.low == self.q.high:
            return False

        for hop in range(self.q.m + 1):
            if not self.examine(place):
                break
            if max(self.q.candidate.own, self.q.candidate.largest) <= self.q.candidate.noise:
                self.k.jlq_retire(&self.q)
                break
            if self.q.candidate.own >= HSVD_PIVOT_ALPHA * self.q.candidate.largest:
                self.k.jlq_eliminate(&self.q)
                break
            if previous >= 0 and (
                hop == self.q.m
                or self.k.jlq_coupling(&self.q, previous) >= ROOK_SLACK * self.q.candidate.largest
            ):
                previous_unit /= self.q.unit[previous]  # a refresh may have rescaled that row
                self.take_2x2(previous, previous_j_square * previous_unit * previous_unit)
                break
            previous, place = place, self.q.candidate.rival
            previous_j_square = self.q.candidate.squares[0] - self.q.candidate.squares[1]
            previous_unit = self.q.unit[previous]
        return True

    cdef void factor(self, report):
        cdef double work, whole = self.remaining()
        cdef ptrdiff_t steps = 0
        cdef bint more = True
        while more:
            with nogil:
                work = 0
                while more and work < TURN:
                    work += self.remaining() + 1000
                    more = self.step()
                    steps += 1
            if steps > self.q.m + 1:  # each step removes or clears a row
                raise ConvergenceError("The J-LQ made no progress. This is a fault in hypersvd.")
            report(1 - (self.remaining() / whole) ** 1.5)

    @property
    def isotropic(self):
        """Whether some nonzero row was J-orthogonal to all. Then Q G = L T fails, but G J G* is L's."""
        return self.q.isotropic

    def take_left(self):
        """L, by the rows of G; the row of each pivot; and Q, as pairs of rows with their c and s."""
        lower, self.lower = self.lower[:self.q.rank].T, None
        count = self.q.rotations
        return lower, self.pivot_of[:self.q.rank], self.rotated[:count], self.rotation[:count]

    def columns(self):
        """For each row of the completed T, the column that gives it its sign: the pivots, then the rest."""
        order = np.empty(self.q.n, np.int64)
        cdef int64_t *column = <int64_t *>address(order)
        cdef ptrdiff_t i
        for i in range(self.q.rank):
            column[i] = self.q.steps[i].column
        for i in range(self.q.low, self.q.high):
            column[self.q.rank + i - self.q.low] = self.q.live[i]
        return order

    def undo(self, Z):
        """Z := Z T, for the completed T with each row at the index that `columns` gives it."""
        cdef double *z = doubles(Z)
        cdef ptrdiff_t strip, first = 0, last, rows = len(Z), lanes = self.k.lanes
        cdef ptrdiff_t strips = (rows + lanes - 1) // lanes, size = self.q.n * self.parts * lanes
        cdef int threads = team_for(<double>size * self.q.rank * strips if strips > 1 else 0)
        cdef ptrdiff_t turn = threads * (1 + <ptrdiff_t>(4 * TURN / size / (self.q.rank + 1)))
        cdef list keep = []
        cdef double *scratch = reserve(keep, threads * size)
        while first < strips:
            last = min(first + turn, strips)
            for strip in prange(first, last, nogil=True, num_threads=threads, schedule="static"):
                self.k.jlq_undo(&self.q, z, rows, strip * lanes, scratch + threadid() * size)
            first = last
            PyErr_CheckSignals()
