"""A stack through the route of csrc/hsvd: its arrays, and the call back to Kogbetliantz's loop."""

from enum import IntEnum

import numpy as np

cimport cython
from libc.stdint cimport int64_t
from libc.string cimport memcpy, memset

from hypersvd._core.tolerances cimport Thresholds
from hypersvd._core cimport kernels as c
from hypersvd._core.memory cimport address, doubles
from hypersvd._core.native cimport kernels
from hypersvd._core.scheduler cimport run

from hypersvd._hsvd import callbacks
from hypersvd._types import Factors, Info, Want, longest

Stage = IntEnum("Stage", {"GIVEN": c.HSVD_GIVEN, "FACTOR": c.HSVD_FACTOR})

# In the order of their bits in a record.
PARTS_OF_ROUTE = (
    "lanes", "try", "J-LQ", "elimination", "exact deflation", "compression", "QR", "segments", "guess",
    "sweep", "correction", "clusters", "Kogbetliantz", "rejection", "late rank", "bisection",
)

cdef enum:
    FEW = 16  # records lie on the stack, since an array would add a tenth to the time of one small matrix
    LARGE = 1 << 15  # bytes of one matrix, from which its vectors get their memory only at the end

cdef object empty = np.empty, new_tuple = tuple.__new__, INTEGER = np.dtype(np.int64)
cdef int LEFT = Want.LEFT, THIN = Want.THIN, FULL = Want.FULL


@cython.final
@cython.no_gc
cdef class Call:
    cdef c.hsvd_stack stack
    cdef c.hsvd_record few[FEW]
    cdef object problem, job, method, report, dtype
    cdef list arrays  # U, Vinv and R
    cdef object s, signs, records, held, info

    cdef int start(self, problem, int stage, job, report) except -1:
        cdef c.hsvd_stack *s = &self.stack
        cdef int want = job.want
        G, J, method = problem.G, problem.J, job.method
        self.method = method
        self.problem, self.job, self.report, self.dtype = problem, job, report, G.dtype
        s.count, s.m, s.n = G.shape
        s.g, s.j, s.j_stride = doubles(G), doubles(J), s.n if len(J) > 1 else 0
        options = method.options
        s.request = c.hsvd_request(
            &(<Thresholds?>method.thresholds).values, <c.hsvd_stage>stage,
            c.HSVD_BY_JACOBI if options is None
            else c.HSVD_BY_KOGBETLIANTZ if options.precondition else c.HSVD_BY_KOGBETLIANTZ_AS_GIVEN,
            want >= LEFT and job.needs_u, want >= THIN, want == FULL, job.lenient, False,
        )
        s.helpers = c.hsvd_helpers(<void *>self, new_array, kogbetliantz)
        self.arrays = [None, None, None]
        self.s = empty((s.count, min(s.m, s.n)))
        self.signs = empty((s.count, s.n if s.request.complete else min(s.m, s.n)), INTEGER)
        s.s, s.signs = doubles(self.s), <int64_t *>address(self.signs)
        self.records = None if s.count <= FEW else empty(s.count * sizeof(c.hsvd_record), np.uint8)
        s.records = <c.hsvd_record *>address(self.records) if s.count > FEW else &self.few[0]
        memset(s.records, 0, s.count * sizeof(c.hsvd_record))
        return 0

    cdef double *allocate(self, c.hsvd_array which, ptrdiff_t rows, ptrdiff_t columns) except? NULL:
        count = 1 if which == c.HSVD_R else self.stack.count
        self.arrays[<int>which] = empty((count, rows, columns), self.dtype)
        return doubles(self.arrays[<int>which])

    cdef int allocate_vectors(self) except -1:
        cdef c.hsvd_stack *s = &self.stack
        cdef ptrdiff_t k = min(s.m, s.n)
        if s.request.left and self.arrays[<int>c.HSVD_U] is None:
            s.u = self.allocate(c.HSVD_U, s.m, s.m if s.request.complete else k)
        if s.request.right and self.arrays[<int>c.HSVD_VINV] is None:
            s.vinv = self.allocate(c.HSVD_VINV, s.n if s.request.complete else k, s.n)
        return 0

    cdef tuple outcomes(self):
        """The Info, the indices of the unsolved slices, and that of the first without an HSVD, or None."""
        cdef c.hsvd_record record
        cdef ptrdiff_t i, passes = 0, parts = 0
        cdef double rotations = 0
        cdef list unsolved = []
        lacking = None
        for i in range(self.stack.count):
            record = self.stack.records[i]
            passes, rotations = max(passes, record.passes), max(rotations, record.rotations)
            parts |= record.parts
            if record.outcome == c.HSVD_UNSOLVED:
                unsolved.append(i)
            if record.outcome == c.HSVD_WITHOUT_HSVD and lacking is None:
                lacking = i
        if self.method.trace is not None:
            self.method.trace.update([name for i, name in enumerate(PARTS_OF_ROUTE) if parts >> i & 1])
        name = "jacobi" if self.stack.request.method == c.HSVD_BY_JACOBI else "kogbetliantz"
        info = new_tuple(
            Info, (name, float(passes), passes * min(self.stack.m, self.stack.n), <int64_t>rotations)
        )
        return info if self.info is None else longest(info, self.info), unsolved, lacking


# An exception in these waits in the thread's state until C has returned.

cdef double *new_array(void *call, c.hsvd_array which, ptrdiff_t m, ptrdiff_t n) except NULL with gil:
    return (<Call>call).allocate(which, m, n)


cdef int kogbetliantz(
    void *caller, ptrdiff_t index, const double *j, c.c_bool left, c.c_bool right, c.hsvd_triplets *triplets,
    double start, double end
) except -1 with gil:
    cdef Call call = <Call>caller
    J = empty(call.arrays[<int>c.HSVD_R].shape[1])
    memcpy(doubles(J), j, J.nbytes)
    want = Want.THIN if right else Want.LEFT if left else Want.VALUES
    iterate = callbacks.first_iterate(call.arrays[<int>c.HSVD_R][0], J, call.job, want)
    call.arrays[<int>c.HSVD_R] = call.held = None  # lets their memory go
    found = callbacks.kogbetliantz(call.problem, index, iterate, call.job, call.report.part(start, end))
    if found is None:
        return 0
    call.held, call.info = found, found.info if call.info is None else longest(call.info, found.info)
    triplets[0] = c.hsvd_triplets(
        doubles(found.U), doubles(found.s), doubles(found.Vinv), doubles(found.signs)
    )
    return 1


def solve(problem, stage, job, report, bint eigenvalues):
    """The ordered Factors of a stack that is not empty, the indices of the slices that it has not solved, and
    that of the first slice without an HSVD, or None."""
    cdef Call call = Call.__new__(Call)
    call.start(problem, stage, job, report)
    call.stack.request.eigenvalues = eigenvalues
    cdef bint is_complex = call.dtype.itemsize == 16
    if call.stack.count > 1 or call.stack.m * call.stack.n * sizeof(double) << is_complex < LARGE:
        call.allocate_vectors()
    run(kernels(is_complex).solve_stack, &call.stack, 1, 0, report)
    call.allocate_vectors()
    info, unsolved, lacking = call.outcomes()
    U, Vinv, _ = call.arrays
    return new_tuple(Factors, (U, call.s, Vinv, call.signs, info)), unsolved, lacking


def triangular_form(problem, job, report):
    """The same for the J-URV factorisation of a stack of one, with R in place of the values."""
    cdef Call call = Call.__new__(Call)
    call.start(problem, c.HSVD_GIVEN, job, report)
    run(kernels(call.dtype.kind == "c").triangular_form, &call.stack, 1, 0, report)
    U, Vinv, R = call.arrays
    info, unsolved, lacking = call.outcomes()
    return Factors(U, R, Vinv, call.signs[:, :0 if R is None else R.shape[1]], info), unsolved, lacking
