"""Small matrices by implicit Jacobi: the whole route of a stack in compiled code, by csrc/driver/batch.c."""

from libc.stdint cimport int32_t, int64_t, uint8_t

from hypersvd._driver.plan cimport request_for
from hypersvd._runtime.kernels cimport (
    HSVD_ACROSS_LANES,
    HSVD_CHUNK,
    HSVD_UNSOLVED,
    HSVD_WITHOUT_HSVD,
    hsvd_batch,
    hsvd_kernels,
)
from hypersvd._runtime.native cimport address, doubles, kernels, reserve
from hypersvd._runtime.scheduler cimport Tasks, run_tasks

from hypersvd._types import Info

cdef enum:
    FEW = 16


cdef struct Chunks:
    const hsvd_kernels *k
    hsvd_batch batch
    ptrdiff_t size


cdef void try_chunk(void *job, ptrdiff_t index, double *scratch) noexcept nogil:
    cdef Chunks *c = <Chunks *>job
    c.k.batch_try(&c.batch, index * c.size, min((index + 1) * c.size, c.batch.count), scratch)


cdef void solve_chunk(void *job, ptrdiff_t index, double *scratch) noexcept nogil:
    try_chunk(job, index, scratch)
    reduce_chunk(job, index, scratch)


cdef void reduce_chunk(void *job, ptrdiff_t index, double *scratch) noexcept nogil:
    cdef Chunks *c = <Chunks *>job
    c.k.batch_reduce(&c.batch, index * c.size, min((index + 1) * c.size, c.batch.count), scratch)


def solve(G, J, tuple out, stage, int form, job, report, bint reducing=True):
    """Writes the ordered U, s, Vinv and signs of a stack to `out`, where U and Vinv may be None.

    Returns the Info of the slices that it has solved, the indices of the others, and the index of the first
    slice without an HSVD, or None. One slice alone takes the reduction only if `reducing`.
    """
    cdef bint is_complex = G.dtype.kind == "c"
    cdef Chunks c
    cdef hsvd_batch *b = &c.batch
    b.count, b.m, b.n = G.shape
    b.g, b.j, b.j_stride = doubles(G), doubles(J), b.n if len(J) > 1 else 0
    b.request, b.across = request_for(stage, job), form == HSVD_ACROSS_LANES
    b.u, b.s, b.vinv, b.signs = doubles(out[0]), doubles(out[1]), doubles(out[2]), <int64_t *>address(out[3])
    cdef list keep = []
    cdef int32_t few[3 * FEW]  # an array would add a tenth to the time of one small matrix
    b.tally = <int32_t *>few if b.count <= FEW else <int32_t *>reserve(keep, b.count + b.count // 8 + 1)
    b.outcomes = <uint8_t *>(b.tally + 2 * b.count)

    c.k, c.size = kernels(is_complex), HSVD_CHUNK if b.across else 1
    cdef ptrdiff_t i, order = min(b.m, b.n), count = (b.count + c.size - 1) // c.size
    # About eight sweeps, where a rotation's own arithmetic costs as much as 32 entries.
    cdef double work = 16.0 * (1 + 2 * is_complex) * order * order * (b.m + b.n + 32) * min(c.size, b.count)
    if b.count > 1:
        run_tasks(Tasks(solve_chunk, &c, count, work, c.k.batch_scratch(b, True)), report)
    else:  # a reduction needs several times the scratch
        run_tasks(Tasks(try_chunk, &c, 1, work, c.k.batch_scratch(b, False)), report)
        if reducing and b.outcomes[0] == HSVD_UNSOLVED:
            run_tasks(Tasks(reduce_chunk, &c, 1, work, c.k.batch_scratch(b, True)), report)

    cdef list unsolved = []
    cdef int32_t sweeps = 0, rotations = 0
    without_hsvd = None
    for i in range(b.count):
        if b.outcomes[i] == HSVD_UNSOLVED:
            unsolved.append(i)
            continue
        sweeps, rotations = max(sweeps, b.tally[2 * i]), max(rotations, b.tally[2 * i + 1])
        if b.outcomes[i] == HSVD_WITHOUT_HSVD and without_hsvd is None:
            without_hsvd = i
    return tuple.__new__(Info, ("jacobi", float(sweeps), sweeps * order, rotations)), unsolved, without_hsvd
