"""Implicit Jacobi as the solver of block Kogbetliantz's pivots, by csrc/hsvd/pivot.c."""

from hypersvd._hsvd.thresholds cimport Thresholds
from hypersvd._core.kernels cimport hsvd_context, hsvd_kernels, hsvd_pivot, hsvd_thresholds
from hypersvd._kogbetliantz.blocks cimport PivotSolver


cdef class PivotsByJacobi(PivotSolver):
    cdef hsvd_thresholds thresholds

    def __init__(self, Thresholds thresholds):
        self.thresholds = thresholds.values

    cdef bint solve(
        self, const hsvd_kernels *k, const hsvd_pivot *pivot, hsvd_context *context
    ) noexcept nogil:
        return k.solve_pivot(&self.thresholds, pivot, context)
