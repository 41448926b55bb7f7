"""The error model and the thresholds of csrc/analysis."""

from hypersvd._core cimport kernels as c
from hypersvd._core.memory cimport doubles

ROUNDINGS, TIE, MILD_SPREAD = c.HSVD_ROUNDINGS, c.HSVD_TIE, c.MILD_SPREAD


def semidefinite_tolerance(ptrdiff_t n, bint single):
    return c.hsvd_semidefinite_tolerance(n, single)


def negligible_pivot(ptrdiff_t n, bint single):
    return c.hsvd_negligible_pivot(n, single)


def asymmetry_tolerance(ptrdiff_t n, bint single):
    return c.hsvd_asymmetry_tolerance(n, single)


cdef class Thresholds:
    """The defaults, with any of them changed by name."""

    def __init__(self, **changes):
        cdef dict values = c.hsvd_default_thresholds()
        if not changes.keys() <= values.keys():
            raise TypeError(f"There are no thresholds called {sorted(changes.keys() - values.keys())}")
        self.values = values | changes

    def failed_factors(self, conditions, ptrdiff_t n):
        """The indices of the factors in a stack that do not hold."""
        cdef const double *of = doubles(conditions)
        return [i for i in range(len(conditions)) if not c.hsvd_factor_holds(&self.values, of[i], n)]

    def needless_factors(self, conditions, eigenvalues):
        """The indices of the factors G that lose far more than G J G* itself would."""
        cdef const double *of = doubles(conditions)
        cdef list found = []
        for i in range(<ptrdiff_t>len(conditions)):
            if not c.hsvd_factor_pays(&self.values, of[i], 1):
                sizes = abs(eigenvalues[i])
                if not c.hsvd_factor_pays(&self.values, of[i], <double>sizes.max() / <double>sizes.min()):
                    found.append(i)
        return found
