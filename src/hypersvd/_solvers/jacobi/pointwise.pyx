"""Pointwise sweeps over one large W, and the tolerances that all forms of Jacobi share."""

from hypersvd._runtime.kernels cimport HSVD_SHORTEST_ROW, hsvd_kernels, hsvd_orthogonality_tolerance
from hypersvd._runtime.native cimport doubles, kernels, reserve
from hypersvd._runtime.scheduler cimport run_steps

SHORTEST_ROW = HSVD_SHORTEST_ROW

# The time of an entry in a round, in multiply-adds.
cdef double WORK_OF_ENTRY = 12


cdef struct Sweep:
    const hsvd_kernels *k
    double *w
    double *uh
    const double *j
    ptrdiff_t rows, n, extra
    double *scratch
    ptrdiff_t rounds, rotations


cdef double next_round(void *job) noexcept nogil:
    cdef Sweep *s = <Sweep *>job
    if s.rounds == s.rows:
        return -1
    s.rotations += s.k.sweep_round(s.w, s.uh, s.j, s.rows, s.n, s.extra, s.rounds, s.scratch)
    s.rounds += 1
    return WORK_OF_ENTRY * s.rows * (s.n + s.extra)


def orthogonality_tolerance(ptrdiff_t n):
    return hsvd_orthogonality_tolerance(n)


def sweep(W, Uh, J):
    """One sweep over the rows of W, and of Uh unless it is None, in place. Returns its count of rotations."""
    cdef const hsvd_kernels *k = kernels(W.dtype.kind == "c")
    cdef ptrdiff_t rows = W.shape[0], n = W.shape[1], extra = 0 if Uh is None else Uh.shape[1]
    cdef list keep = []
    cdef double *scratch = reserve(keep, k.sweep_scratch(rows, n, extra))
    cdef Sweep job = Sweep(k, doubles(W), doubles(Uh), doubles(J), rows, n, extra, scratch, 0, 0)
    run_steps(next_round, NULL, &job, None)
    return job.rotations
