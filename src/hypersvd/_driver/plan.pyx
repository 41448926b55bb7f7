"""The plan and the verdict of csrc/driver, for the matrices whose route Python leads."""

from enum import IntEnum

import numpy as np

from libc.stdint cimport int64_t

from hypersvd._runtime cimport kernels as c
from hypersvd._runtime.native cimport address, doubles, kernels, reserve

from hypersvd._types import Want

Stage = IntEnum(
    "Stage",
    {
        "GIVEN": c.HSVD_GIVEN,
        "REJECTED": c.HSVD_REJECTED,
        "FACTOR": c.HSVD_FACTOR,
        "TRIANGLE": c.HSVD_TRIANGLE,
    },
)
Route = IntEnum(
    "Route",
    {
        "DIRECT": c.HSVD_DIRECT,
        "QR_FIRST": c.HSVD_QR_FIRST,
        "JLQ": c.HSVD_JLQ,
        "ELIMINATION": c.HSVD_ELIMINATION,
    },
)
Form = IntEnum(
    "Form",
    {
        "ACROSS_LANES": c.HSVD_ACROSS_LANES,
        "ALONG_ROWS": c.HSVD_ALONG_ROWS,
        "PRODUCTS": c.HSVD_PRODUCTS,
    },
)

# Members by value. A call to an enum would cost a microsecond.
cdef tuple ROUTES = tuple(Route), FORMS = tuple(Form)
cdef object FULL = Want.FULL


cdef class Thresholds:
    """Those of csrc/driver/plan.h, with any of them changed by name."""

    def __init__(self, **changes):
        cdef dict values = c.hsvd_default_thresholds()
        if not changes.keys() <= values.keys():
            raise TypeError(f"There are no thresholds called {sorted(changes.keys() - values.keys())}")
        self.values = values | changes

    @property
    def most_sweeps(self):
        return self.values.most_sweeps

    @property
    def window(self):
        """The bits that a window spans, and those that it settles."""
        return self.values.window_bits, self.values.settled_bits

    def form_for(self, ptrdiff_t count, ptrdiff_t m, ptrdiff_t n):
        """The fastest form of Jacobi for `count` matrices of m×n."""
        return FORMS[<int>kernels(False).choose_form(&self.values, count, m, n)]

    def factor_holds(self, double condition, ptrdiff_t n):
        """The verdict on a triangular factor of order n."""
        return c.hsvd_factor_holds(&self.values, condition, n)

    def failed_factors(self, conditions, ptrdiff_t n):
        """The indices of the factors in a stack that do not hold."""
        cdef const double *of = doubles(conditions)
        cdef ptrdiff_t count = len(conditions)
        return [i for i in range(count) if not c.hsvd_factor_holds(&self.values, of[i], n)]

    def needless_factors(self, conditions, s):
        """The indices of the factors G, with the values s, that lose far more than G J G* itself would."""
        cdef const double *of = doubles(conditions)
        cdef list found = []
        for i in range(<ptrdiff_t>len(conditions)):
            if not c.hsvd_factor_pays(&self.values, of[i], 1):
                span = <double>s[i].max() / <double>s[i].min()
                if not c.hsvd_factor_pays(&self.values, of[i], span * span):
                    found.append(i)
        return found


cdef c.hsvd_request request_for(object stage, object job) except *:
    """It points into the job's thresholds, so the job must outlive it."""
    cdef Thresholds thresholds = job.method.thresholds
    return c.hsvd_request(&thresholds.values, stage, job.method.two_sided, job.want is FULL)


cdef class Plan:
    """For one contiguous matrix that is not empty."""

    cdef readonly object stage, route, form
    cdef readonly bint sort, uneven
    cdef readonly double least_guess
    cdef readonly ptrdiff_t most_passes, block_width
    cdef const c.hsvd_kernels *k
    cdef c.hsvd_matrix matrix
    cdef double *columns
    cdef double *scales
    cdef list keep

    def __init__(self, G, stage, job):
        cdef c.hsvd_request request = request_for(stage, job)
        cdef c.hsvd_profile profile
        self.k, self.keep = kernels(G.dtype.kind == "c"), [G]
        self.matrix = c.hsvd_matrix(doubles(G), NULL, G.shape[0], G.shape[1], 0)
        self.columns = reserve(self.keep, self.k.profile_scratch(self.matrix.m, self.matrix.n))
        with nogil:
            profile = self.k.profile(self.matrix.g, self.matrix.m, self.matrix.n, self.matrix.n, self.columns)
        cdef c.hsvd_plan plan = self.k.plan(&profile, &request)
        if plan.route == c.HSVD_JLQ:
            self.columns, self.keep = NULL, []
            self.scales = reserve(self.keep, self.k.scales_room(self.matrix.m, self.matrix.n))
            with nogil:
                plan.route = self.k.choose_reduction(
                    request.thresholds, self.matrix.g, self.matrix.m, self.matrix.n, self.scales
                )
        self.stage, self.route, self.form = stage, ROUTES[<int>plan.route], FORMS[<int>plan.form]
        self.matrix.exponent = profile.exponent
        self.sort, self.uneven, self.least_guess = plan.sort, plan.uneven, plan.least_guess
        self.most_passes, self.block_width = plan.most_passes, plan.block_width

    def hopeless(self, double pivot):
        """Whether the verdict is bound to reject a matrix whose QR, with unit columns, has this pivot."""
        return self.stage == c.HSVD_GIVEN and pivot * c.HSVD_CLEARANCE < 1

    def trusts(self, J, s, Vinv):
        """The verdict on the matrix's values, in any order, each with its row of Vinv."""
        if self.columns == NULL:
            raise ValueError("Only a route without a reduction has this verdict")
        cdef list keep = []
        cdef double *scratch = reserve(keep, 2 * self.matrix.n)
        cdef const double *values = doubles(s)
        cdef const double *vectors = doubles(Vinv)
        cdef c.hsvd_stage stage = self.stage
        cdef bint trusted
        self.matrix.j = doubles(J)
        with nogil:
            trusted = self.k.trusts(&self.matrix, stage, self.columns, values, vectors, scratch)
        return trusted

    def trusts_pivots(self, L, int exponent):
        """The verdict on the J-LQ's factor of the matrix times 2^exponent. It can be asked once."""
        cdef double *scales = self.scales
        if scales == NULL:
            raise ValueError("Only a reduction has this verdict, and only once")
        self.scales = NULL
        return self.k.trusts_pivots(scales, self.matrix.m, self.matrix.n, doubles(L), L.shape[1], exponent)


def arrange(s, signs, J):
    """The indices that put the values in the order of Definition 1.1, or None if their signs contradict J."""
    cdef ptrdiff_t k = len(s)
    values, indices = np.copysign(s, signs), np.empty(2 * k, np.int64)
    cdef int64_t *order = <int64_t *>address(indices)
    if kernels(False).arrange(doubles(values), k, doubles(J), len(J), order, order + k):
        return indices[:k]
    return None
