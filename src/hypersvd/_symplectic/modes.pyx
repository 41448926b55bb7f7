"""A Bogoliubov transformation from the rows of a Vinv: in order, with fixed phases, and paired."""

import numpy as np

from libc.math cimport fabs, sqrt
from libc.stdint cimport int64_t, uint8_t

from hypersvd._core.kernels cimport HSVD_TIE, hsvd_context
from hypersvd._core.memory cimport address, doubles
from hypersvd._core.native cimport scratch_for
from hypersvd._core.scheduler cimport run

cdef enum:
    TOGETHER = 8  # columns of T, which fill a cache line


cdef struct Stack:
    ptrdiff_t half, parts
    const double *s
    const double *vinv
    const uint8_t *paired
    double *energies
    double *t


cdef inline double square_at(const double *x, ptrdiff_t j, ptrdiff_t parts) noexcept nogil:
    return x[j] * x[j] if parts == 1 else x[2 * j] * x[2 * j] + x[2 * j + 1] * x[2 * j + 1]


cdef inline ptrdiff_t dominant(const double *x, ptrdiff_t count, ptrdiff_t parts) noexcept nogil:
    """The first place among the largest of some numbers, or -1 if they are NaN."""
    cdef ptrdiff_t j
    cdef double greatest = 0
    for j in range(count):
        greatest = max(square_at(x, j, parts), greatest)
    for j in range(count):
        if square_at(x, j, parts) >= (1 - HSVD_TIE) ** 2 * greatest:
            return j
    return -1


cdef inline bint precedes(const double *s, const int64_t *places, ptrdiff_t p, ptrdiff_t q) noexcept nogil:
    """Equal energies go by the places of their largest entries, so that a diagonal H keeps its order."""
    return s[p] < s[q] or (s[p] == s[q] and places[p] < places[q])


cdef void write_columns(
    const Stack *p, const double *rows, const int64_t *order, const int64_t *places, ptrdiff_t count,
    ptrdiff_t start, double *t
) noexcept nogil:
    """From the first few of so many rows of Vinv, each turned so that the entry at its place is positive."""
    cdef ptrdiff_t i, j, n = 2 * p.half, parts = p.parts
    cdef const double *x
    cdef double[TOGETHER] re, im
    cdef double size, sign
    count = min(count, <ptrdiff_t>TOGETHER)
    for i in range(count):
        x = rows + (order[i] * n + start + max(places[order[i]], 0)) * parts
        size = 1 / sqrt(x[0] * x[0] + x[1] * x[1]) if parts == 2 else fabs(x[0])
        re[i], im[i] = x[0] * size if parts == 2 else x[0] / size, x[1] * size if parts == 2 else 0
    for j in range(n):
        sign = 1 if (j < p.half) == (start == 0) else -1
        for i in range(count):
            x = rows + (order[i] * n + j) * parts
            if parts == 1:
                t[j * n + i] = sign * re[i] * x[0] + 0.0
            else:
                t[2 * (j * n + i)] = sign * (re[i] * x[0] + im[i] * x[1]) + 0.0
                t[2 * (j * n + i) + 1] = sign * (im[i] * x[0] - re[i] * x[1]) + 0.0
    for i in range(count if parts == 2 else 0):
        if re[i] == re[i]:
            t[2 * ((start + max(places[order[i]], 0)) * n + i) + 1] = 0


cdef void arrange_half(const Stack *p, ptrdiff_t index, ptrdiff_t start, int64_t *order) noexcept nogil:
    cdef ptrdiff_t i, place, row, half = p.half, n = 2 * half, parts = p.parts
    cdef const double *s = p.s + index * n + start
    cdef const double *rows = p.vinv + (index * n + start) * n * parts
    cdef int64_t *places = order + half
    for i in range(half):
        row = i if start else half - 1 - i  # nearly in order already
        places[row] = dominant(rows + (row * n + start) * parts, half, parts)
        place = i
        while place and precedes(s, places, row, order[place - 1]):
            order[place] = order[place - 1]
            place -= 1
        order[place] = row

    for i in range(half):
        p.energies[index * n + start + i] = s[order[i]] * s[order[i]]
    cdef double *t = p.t + (index * n * n + start) * parts
    for i in range(half):
        if i % TOGETHER == 0:
            write_columns(p, rows, order + i, places, half - i, start, t + i * parts)


cdef void mirror(const Stack *p, ptrdiff_t index) noexcept nogil:
    cdef ptrdiff_t i, j, half = p.half, n = 2 * half, parts = p.parts
    cdef double *t = p.t + index * n * n * parts
    cdef const double *source
    for i in range(half):
        p.energies[index * n + half + i] = p.energies[index * n + i]
    for j in range(n):
        source = t + (j + half if j < half else j - half) * n * parts
        for i in range(half * parts):
            t[(j * n + half) * parts + i] = 0 - source[i] if parts == 2 and i % 2 else source[i]


cdef void arrange_slice(void *job, ptrdiff_t index, hsvd_context *context) noexcept nogil:
    cdef const Stack *p = <Stack *>job
    cdef int64_t *order = <int64_t *>scratch_for(context, 2 * p.half)
    arrange_half(p, index, 0, order)
    if p.paired[index]:
        mirror(p, index)
    else:
        arrange_half(p, index, p.half, order)


def arrange_modes(s, Vinv, paired, T):
    """Writes T and returns the energies s², for a stack with J = diag(I, -I). Each half ascends, and in each
    column the largest entry of its own half is positive. Of a `paired` slice, only the first half of s and
    Vinv is read.
    """
    energies = np.empty_like(s)
    cdef ptrdiff_t n = s.shape[1]
    cdef Stack p = Stack(
        n // 2, Vinv.itemsize // 8, doubles(s), doubles(Vinv), <uint8_t *>address(paired), doubles(energies),
        doubles(T)
    )
    if s.size:
        run(arrange_slice, &p, len(s), 16.0 * n * n * len(s), None)
    return energies
