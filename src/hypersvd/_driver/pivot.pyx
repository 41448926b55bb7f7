"""Implicit Jacobi as the solver of block Kogbetliantz's pivots, by csrc/driver/pivot.c."""

from hypersvd._driver.plan cimport Thresholds
from hypersvd._runtime.kernels cimport hsvd_kernels, hsvd_pivot, hsvd_thresholds
from hypersvd._solvers.kogbetliantz.blocks cimport PivotSolver


cdef class PivotsByJacobi(PivotSolver):
    cdef hsvd_thresholds thresholds

    def __init__(self, Thresholds thresholds):
        self.thresholds = thresholds.values

    cdef ptrdiff_t room(self, const hsvd_kernels *k, ptrdiff_t order) noexcept:
        return k.pivot_scratch(order)

    cdef bint solve(self, const hsvd_kernels *k, const hsvd_pivot *pivot, double *scratch) noexcept nogil:
        return k.solve_pivot(&self.thresholds, pivot, scratch)
