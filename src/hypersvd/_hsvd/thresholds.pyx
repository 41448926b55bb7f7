"""The thresholds of csrc/analysis/thresholds.h, and its checks on the factors of Hermitian matrices."""

from hypersvd._core.kernels cimport hsvd_default_thresholds, hsvd_factor_holds, hsvd_factor_pays
from hypersvd._core.memory cimport doubles


cdef class Thresholds:
    """The defaults, with any of them changed by name."""

    def __init__(self, **changes):
        cdef dict values = hsvd_default_thresholds()
        if not changes.keys() <= values.keys():
            raise TypeError(f"There are no thresholds called {sorted(changes.keys() - values.keys())}")
        self.values = values | changes

    def failed_factors(self, conditions, ptrdiff_t n):
        """The indices of the factors in a stack that do not hold."""
        cdef const double *of = doubles(conditions)
        cdef ptrdiff_t count = len(conditions)
        return [i for i in range(count) if not hsvd_factor_holds(&self.values, of[i], n)]

    def needless_factors(self, conditions, s):
        """The indices of the factors G, with the values s, that lose far more than G J G* itself would."""
        cdef const double *of = doubles(conditions)
        cdef list found = []
        for i in range(<ptrdiff_t>len(conditions)):
            if not hsvd_factor_pays(&self.values, of[i], 1):
                span = <double>s[i].max() / <double>s[i].min()
                if not hsvd_factor_pays(&self.values, of[i], span * span):
                    found.append(i)
        return found
