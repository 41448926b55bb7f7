"""Implicit Jacobi by pointwise sweeps: on a stack of small matrices, or on one large W."""

from cpython.exc cimport PyErr_CheckSignals
from cython.parallel cimport prange, threadid
from libc.stdint cimport int32_t, int64_t, uint8_t

from hypersvd._kernels cimport HSVD_SOLVED, hsvd_kernels, hsvd_stack
from hypersvd._native cimport address, doubles, kernels, reserve, team_for

# Multiply-adds of one thread between returns to Python: about 50 ms.
cdef double TURN = 5e8


def solve_stack(G, J, U, s, Vinv, signs, bint reduced, bint across, report):
    """Writes the thin HSVD of each G that needs no reduction. Vinv may be None, and then U may be too.

    Returns the indices of the other slices, and the most sweeps and rotations that a solved one took.
    """
    cdef bint is_complex = G.dtype.kind == "c"
    cdef const hsvd_kernels *k = kernels(is_complex)
    cdef hsvd_stack b
    b.count, b.m, b.n = G.shape
    b.g, b.j, b.j_stride = doubles(G), doubles(J), b.n if len(J) > 1 else 0
    b.reduced, b.across = reduced, across
    b.u, b.s, b.vinv, b.signs = doubles(U), doubles(s), doubles(Vinv), <int64_t *>address(signs)

    cdef ptrdiff_t order = min(b.m, b.n), together = k.lanes if across else 1
    cdef ptrdiff_t group, first = 0, last, groups = (b.count + together - 1) // together
    # About eight sweeps, where a rotation's own arithmetic costs as much as 32 entries.
    cdef double work = 16.0 * (1 + 2 * is_complex) * order * order * (b.m + b.n + 32) * together
    cdef int threads = team_for(work * groups if groups > 1 else 0)
    cdef ptrdiff_t size = (k.small_scratch(&b) + 7) // 8 * 8, turn = threads * (1 + <ptrdiff_t>(TURN / work))
    cdef int deal = <int>max(1, min(turn, groups) // (16 * threads))  # no-cython-lint
    cdef list keep = []
    cdef double *scratch = reserve(keep, threads * size + b.count + b.count // 8 + 1)
    b.tally = <int32_t *>(scratch + threads * size)
    b.status = <uint8_t *>(b.tally + 2 * b.count)

    if groups == 1:
        with nogil:
            k.small_group(&b, 0, scratch)
    while groups > 1 and first < groups:
        last = min(first + turn, groups)
        for group in prange(first, last, nogil=True, num_threads=threads, schedule="dynamic", chunksize=deal):
            k.small_group(&b, group * together, scratch + threadid() * size)
        first = last
        report(<double>last / groups)

    cdef list left = []
    cdef int32_t sweeps = 0, rotations = 0
    cdef ptrdiff_t i
    for i in range(b.count):
        if b.status[i] == HSVD_SOLVED:
            sweeps, rotations = max(sweeps, b.tally[2 * i]), max(rotations, b.tally[2 * i + 1])
        else:
            left.append(i)
    return left, sweeps, rotations


def sweep(W, Uh, J):
    """One sweep over the rows of W, and of Uh unless it is None, in place. Returns its count of rotations."""
    cdef const hsvd_kernels *k = kernels(W.dtype.kind == "c")
    cdef ptrdiff_t rows = W.shape[0], n = W.shape[1], extra = 0 if Uh is None else Uh.shape[1]
    cdef ptrdiff_t first = 0, rotations = 0, turn = 1 + <ptrdiff_t>(TURN / 16 / rows / (n + extra))
    cdef list keep = []
    cdef double *work = reserve(keep, k.sweeper_size(rows, n, extra, False))
    cdef double *w = doubles(W)
    cdef double *uh = doubles(Uh)
    cdef const double *j = doubles(J)
    while first < rows:
        with nogil:
            rotations += k.sweep_rounds(w, uh, j, rows, n, extra, first, first + turn, work)
        first += turn
        PyErr_CheckSignals()
    return rotations
