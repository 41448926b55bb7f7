"""Small matrices by implicit Jacobi: the whole stack in compiled code, by csrc/driver/batch.c."""

from libc.stdint cimport int32_t, int64_t, uint8_t

from hypersvd._driver.plan cimport request_for
from hypersvd._runtime.kernels cimport HSVD_ACROSS_LANES, HSVD_FAILED, HSVD_SOLVED, hsvd_batch, hsvd_kernels
from hypersvd._runtime.native cimport address, doubles, kernels, reserve
from hypersvd._runtime.scheduler cimport Tasks, run_tasks

from hypersvd._driver.plan import Stage
from hypersvd._types import Info

cdef enum:
    FEW = 16


cdef struct Groups:
    const hsvd_kernels *k
    hsvd_batch batch
    ptrdiff_t together


cdef void solve_group(void *job, ptrdiff_t index, double *scratch) noexcept nogil:
    cdef Groups *groups = <Groups *>job
    groups.k.batch_group(&groups.batch, index * groups.together, scratch)


def solve(G, J, tuple out, stage, int form, job, report):
    """Writes the thin, ordered U, s, Vinv and signs of a stack to `out`, where U and Vinv may be None.

    Returns the Info of the slices that it has solved, and the index and the stage of each other one.
    """
    cdef bint is_complex = G.dtype.kind == "c"
    cdef Groups groups
    cdef hsvd_batch *b = &groups.batch
    b.count, b.m, b.n = G.shape
    b.g, b.j, b.j_stride = doubles(G), doubles(J), b.n if len(J) > 1 else 0
    b.request, b.across = request_for(stage, job, True), form == HSVD_ACROSS_LANES
    b.u, b.s, b.vinv, b.signs = doubles(out[0]), doubles(out[1]), doubles(out[2]), <int64_t *>address(out[3])
    cdef list keep = []
    cdef int32_t few[3 * FEW]  # an array would add a tenth to the time of one small matrix
    b.tally = <int32_t *>few if b.count <= FEW else <int32_t *>reserve(keep, b.count + b.count // 8 + 1)
    b.outcomes = <uint8_t *>(b.tally + 2 * b.count)

    groups.k = kernels(is_complex)
    groups.together = groups.k.lanes if b.across else 1
    cdef ptrdiff_t i, order = min(b.m, b.n), count = (b.count + groups.together - 1) // groups.together
    # About eight sweeps, where a rotation's own arithmetic costs as much as 32 entries.
    cdef double work = 16.0 * (1 + 2 * is_complex) * order * order * (b.m + b.n + 32) * groups.together
    run_tasks(Tasks(solve_group, &groups, count, work, groups.k.batch_scratch(b)), report)

    cdef list unsolved = []
    cdef int32_t sweeps = 0, rotations = 0
    for i in range(b.count):
        if b.outcomes[i] == HSVD_SOLVED:
            sweeps, rotations = max(sweeps, b.tally[2 * i]), max(rotations, b.tally[2 * i + 1])
        else:
            unsolved.append((i, Stage.REJECTED if b.outcomes[i] == HSVD_FAILED else stage))
    return tuple.__new__(Info, ("jacobi", float(sweeps), sweeps * ((order - 1) | 1), rotations)), unsolved
