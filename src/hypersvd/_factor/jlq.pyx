"""The pivoted J-LQ factorisation of one matrix, by csrc/factor/jlq.c."""

import numpy as np

from hypersvd._errors import ConvergenceError

from libc.stdint cimport int64_t

from hypersvd._runtime.kernels cimport hsvd_jlq, hsvd_jlq_room, hsvd_kernels
from hypersvd._runtime.native cimport address, doubles, kernels, reserve
from hypersvd._runtime.scheduler cimport Tasks, run_steps, run_tasks, share


cdef struct Factoring:
    const hsvd_kernels *k
    hsvd_jlq q


cdef double next_step(void *job) noexcept nogil:
    return (<Factoring *>job).k.jlq_step(&(<Factoring *>job).q)


cdef double fraction_done(void *job) noexcept nogil:
    cdef const hsvd_jlq *q = &(<Factoring *>job).q
    return 1 - (<double>(q.m - q.done) * (q.high - q.low) / q.m / q.n) ** 1.5


cdef struct Undoing:
    const Factoring *of
    double *z
    ptrdiff_t rows


cdef void undo_strip(void *job, ptrdiff_t index, double *scratch) noexcept nogil:
    cdef Undoing *u = <Undoing *>job
    u.of.k.jlq_undo(&u.of.q, u.z, u.rows, index * u.of.k.lanes, scratch)


cdef class JLQ:
    """G = L T, where the rows of T are J-orthonormal.

    The norms of G's rows must be below 2^990. Entry (i, j) is taken to be uncertain by `tolerance` times the
    norm of row i, times the size of column j over that of the largest column.
    """

    cdef Factoring job
    cdef list keep
    cdef object pivot_of, boosted, stretches, phases, lower

    def __init__(self, G, J, double tolerance, report):
        cdef hsvd_jlq *q = &self.job.q
        cdef ptrdiff_t m = G.shape[0], n = G.shape[1], most = min(m, n)
        self.job.k = kernels(G.dtype.kind == "c")
        q.m, q.n, q.g, q.tolerance, q.team = m, n, doubles(G), tolerance, share
        self.lower, self.pivot_of = np.zeros((most, m), G.dtype), np.empty(most, np.int64)
        self.boosted, self.stretches = np.empty(most // 2, np.int64), np.empty(most // 2)
        self.phases = np.empty(most // 2, G.dtype)
        q.lower, q.pivot_of = doubles(self.lower), <int64_t *>address(self.pivot_of)
        q.boosted = <int64_t *>address(self.boosted)
        q.stretches, q.phases = doubles(self.stretches), doubles(self.phases)

        cdef hsvd_jlq_room room = self.job.k.jlq_room(m, n)
        self.keep, working = [], []
        self.job.k.jlq_start(q, doubles(J), reserve(self.keep, room.kept), reserve(working, room.working))
        run_steps(next_step, fraction_done, &self.job, report)
        if q.searches > m:
            raise ConvergenceError("The J-LQ made no progress. This is a fault in hypersvd.")

    @property
    def isotropic(self):
        """Whether some nonzero row was J-orthogonal to all. Then G = L T fails, but G J G* is L's."""
        return self.job.q.isotropic

    def take_lower(self):
        """L, by the rows of G, and the row of each pivot. In those rows L is block lower triangular."""
        lower, self.lower = self.lower[:self.job.q.rank].T, None
        return lower, self.pivot_of[:self.job.q.rank]

    cdef unboost(self, Z, columns):
        """Undoes the boosts of L's columns on those of Z, given where each lies."""
        cdef ptrdiff_t count = self.job.q.boosts
        first, second = columns[self.boosted[:count]], columns[self.boosted[:count] + 1]
        stretch, phase = self.stretches[:count], self.phases[:count]
        x, y = Z[:, first], Z[:, second] * phase
        total, difference = (x + y) * (stretch / 2), (x - y) / (2 * stretch)
        Z[:, first], Z[:, second] = total + difference, (total - difference) * phase.conj()

    def columns(self):
        """T can be completed to a square. For each of its rows then, the column that gives the row its
        sign."""
        cdef const hsvd_jlq *q = &self.job.q
        order = np.empty(q.n, np.int64)
        cdef int64_t *column = <int64_t *>address(order)
        cdef ptrdiff_t i
        for i in range(q.rank):
            column[i] = q.steps[i].column
        for i in range(q.low, q.high):
            column[q.rank + i - q.low] = q.live[i]
        return order

    def times_rows(self, Z, rows):
        """Z @ T[rows], for the completed T. The `rows` begin with all of T's own."""
        cdef const hsvd_jlq *q = &self.job.q
        columns = self.columns()[rows]
        if len(rows) == q.n:  # NumPy gathers columns several times faster than it scatters them
            out = Z.take(np.argsort(columns), axis=1)
        else:
            out = np.zeros((len(Z), q.n), Z.dtype)
            out[:, columns] = Z
        if q.boosts:
            self.unboost(out, columns)
        cdef Undoing job = Undoing(&self.job, doubles(out), len(out))
        cdef ptrdiff_t lanes = self.job.k.lanes, room = q.n * lanes * (out.itemsize // 8)
        run_tasks(Tasks(undo_strip, &job, (job.rows + lanes - 1) // lanes, room * (q.rank + 1.0), room), None)
        return out
