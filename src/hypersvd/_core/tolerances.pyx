"""The error model of csrc/analysis/tolerances.h."""

from hypersvd._core.kernels cimport HSVD_ROUNDINGS, hsvd_negligible_pivot, hsvd_semidefinite_tolerance

ROUNDINGS = HSVD_ROUNDINGS


def semidefinite_tolerance(ptrdiff_t n, bint single):
    return hsvd_semidefinite_tolerance(n, single)


def negligible_pivot(ptrdiff_t n, bint single):
    return hsvd_negligible_pivot(n, single)
