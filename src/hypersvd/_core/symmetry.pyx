"""The symmetries of a stack of square matrices. NumPy's passes would take longer than solving small ones.

The matrices are contiguous, and an entry's scale is the geometric mean of its two diagonal entries.
"""

import numpy as np

from libc.math cimport INFINITY, fabs, sqrt
from libc.stdint cimport uint8_t

from hypersvd._core.kernels cimport hsvd_context
from hypersvd._core.memory cimport address, doubles
from hypersvd._core.scheduler cimport run

cdef enum:
    BAND = 8  # rows whose mirror images fill a cache line
    ENTRIES_OF_TASK = 4096
    WORK_OF_ENTRY = 16

cdef object empty = np.empty


cdef struct Number:
    double re, im


cdef inline Number entry(const double *h, ptrdiff_t at, bint is_complex) noexcept nogil:
    return Number(h[2 * at], h[2 * at + 1]) if is_complex else Number(h[at], 0)


cdef inline void put(double *h, ptrdiff_t at, double re, double im, bint is_complex) noexcept nogil:
    if is_complex:
        h[2 * at], h[2 * at + 1] = re, im
    else:
        h[at] = re


cdef inline double mismatch(Number x, Number y) noexcept nogil:
    """Between x and the conjugate of y."""
    return fabs(x.re - y.re) + fabs(x.im + y.im)


cdef inline void average(
    double *to, const double *h, ptrdiff_t p, ptrdiff_t q, bint is_complex
) noexcept nogil:
    """Makes two entries each other's conjugates. If they already are, no bit changes."""
    cdef Number x = entry(h, p, is_complex), y = entry(h, q, is_complex)
    cdef double re = x.re + (y.re - x.re) / 2, im = x.im - (y.im + x.im) / 2
    put(to, q, re, 0 - im, is_complex)
    put(to, p, re, im, is_complex)


def mirrored(H, bint lower):
    """A Hermitian stack from the lower or the upper triangles of one in any shape and layout."""
    H = H.copy()
    cdef ptrdiff_t _, i, j, n = H.shape[H.ndim - 1], down = n if lower else 1, across = 1 if lower else n
    cdef bint is_complex = H.itemsize == 16
    cdef double *h = doubles(H)
    cdef Number x
    for _ in range(<ptrdiff_t>H.size // max(n * n, 1)):
        for i in range(n):
            for j in range(i + 1):
                x = entry(h, i * down + j * across, is_complex)
                put(h, j * down + i * across, x.re, 0 - x.im if j < i else 0, is_complex)
        h += n * n << is_complex
    return H


cdef inline double root_of(const double *h, ptrdiff_t i, ptrdiff_t n, bint is_complex) noexcept nogil:
    return sqrt(fabs(entry(h, i * (n + 1), is_complex).re))


cdef struct Pass:
    const double *h
    double *part  # or NULL, to look for an entry that is not its mirror image
    ptrdiff_t n, bands, all_bands, of_task
    bint is_complex, sound
    double rounding


cdef inline bint is_mirrored(
    const Pass *p, const double *h, ptrdiff_t i, ptrdiff_t j, bint is_complex
) noexcept nogil:
    cdef Number x = entry(h, i * p.n + j, is_complex)
    cdef double gap = mismatch(x, entry(h, j * p.n + i, is_complex))
    return gap == 0 or gap <= p.rounding * max(
        root_of(h, i, p.n, is_complex) * root_of(h, j, p.n, is_complex), fabs(x.re), fabs(x.im)
    )


cdef inline void cross_band(Pass *p, ptrdiff_t band, bint is_complex) noexcept nogil:
    cdef ptrdiff_t i, j, n = p.n, top = band % p.bands * BAND, bottom = min(top + BAND, n)
    cdef ptrdiff_t at = band // p.bands * n * n * (1 + is_complex)
    for j in range(bottom):
        for i in range(max(top, j), bottom):
            if p.part:
                average(p.part + at, p.h + at, i * n + j, j * n + i, is_complex)
            elif not is_mirrored(p, p.h + at, i, j, is_complex):
                p.sound = False


cdef void cross_bands(void *job, ptrdiff_t index, hsvd_context *_) noexcept nogil:
    cdef Pass *p = <Pass *>job
    cdef ptrdiff_t band
    for band in range(index * p.of_task, min((index + 1) * p.of_task, p.all_bands)):
        if p.is_complex:
            cross_band(p, band, True)
        else:
            cross_band(p, band, False)


cdef Pass pass_over(
    const double *h, double *part, ptrdiff_t count, ptrdiff_t n, bint is_complex, double rounding
) noexcept nogil:
    cdef ptrdiff_t bands = (n + BAND - 1) // BAND, of_task = 1 + ENTRIES_OF_TASK // (n * min(n, BAND) + 1)
    return Pass(h, part, n, bands, bands * count, of_task, is_complex, True, rounding)


cdef bint cross_stack(
    const double *h, double *part, ptrdiff_t count, ptrdiff_t n, bint is_complex, double rounding
) except -1:
    cdef Pass p = pass_over(h, part, count, n, is_complex, rounding)
    cdef double work = <double>WORK_OF_ENTRY * count * n * n
    if p.all_bands:
        run(cross_bands, &p, (p.all_bands + p.of_task - 1) // p.of_task, work, None)
    return p.sound


cdef bint are_hermitian_detached(
    const double *h, ptrdiff_t count, ptrdiff_t n, bint is_complex, double rounding
) noexcept nogil:
    cdef Pass p = pass_over(h, NULL, count, n, is_complex, rounding)
    p.of_task = p.all_bands
    cross_bands(&p, 0, NULL)
    return p.sound


cdef bint are_hermitian(
    const double *h, ptrdiff_t count, ptrdiff_t n, bint is_complex, double rounding
) except -1:
    """Whether each entry is its mirror image to `rounding`, relative to its scale or to itself."""
    return cross_stack(h, NULL, count, n, is_complex, rounding)


def is_hermitian(H, double rounding):
    return are_hermitian(doubles(H), len(H), H.shape[1], H.itemsize == 16, rounding)


def least_diagonal_entry(H):
    """Of the real parts, in all slices. NaN if any is."""
    cdef ptrdiff_t index, i, count = len(H), n = H.shape[1]
    cdef bint is_complex = H.itemsize == 16
    cdef const double *h = doubles(H)
    cdef double x, least = INFINITY
    for index in range(count):
        for i in range(n):
            x = entry(h, index * n * n + i * (n + 1), is_complex).re
            least = x if x < least or x != x else least
    return least


def diagonal_spread(H):
    """The greatest ratio of two diagonal entries of a slice, in size. A zero one makes it huge."""
    cdef ptrdiff_t index, i, count = len(H), n = H.shape[1]
    cdef bint is_complex = H.itemsize == 16
    cdef const double *h = doubles(H)
    cdef double size, least, greatest, spread = 1
    for index in range(count):
        least, greatest = INFINITY, 0
        for i in range(n):
            size = fabs(entry(h, index * n * n + i * (n + 1), is_complex).re)
            least, greatest = min(size, least), max(size, greatest)
        spread = max(greatest / max(least, 5e-324), spread)
    return spread


cdef bint is_paired(
    const double *h, ptrdiff_t n, bint is_complex, double rounding, double *roots
) noexcept nogil:
    cdef ptrdiff_t i, j, half = n // 2
    cdef Number image
    for i in range(n):
        roots[i] = root_of(h, i, n, is_complex)
    for i in range(half):
        for j in range(n):
            image = entry(h, (i + half) * n + (j + half if j < half else j - half), is_complex)
            if mismatch(entry(h, i * n + j, is_complex), image) > rounding * roots[i] * roots[j]:
                return False
    return True


def hermitian_part(H, double rounding=-1):
    """(H + H*) / 2, and for each slice whether it has the form [[A, B], [conj B, conj A]] to `rounding`,
    which it is then given exactly. H is Hermitian but for small errors."""
    cdef ptrdiff_t index, i, j, count = len(H), n = H.shape[1], half = n // 2
    cdef bint is_complex = H.itemsize == 16
    out, flags, scratch = empty(H.shape, H.dtype), empty(count, bool), empty(n)
    cross_stack(doubles(H), doubles(out), count, n, is_complex, 0)
    cdef double *part = doubles(out)
    cdef double *roots = doubles(scratch)
    cdef uint8_t *paired = <uint8_t *>address(flags)
    with nogil:
        for index in range(count):
            paired[index] = rounding >= 0 and is_paired(part, n, is_complex, rounding, roots)
            for i in range(half if paired[index] else 0):
                for j in range(half):
                    average(part, part, i * n + j, (i + half) * n + j + half, is_complex)
                    average(part, part, i * n + j + half, (i + half) * n + j, is_complex)
            part += n * n * (1 + is_complex)
    return out, flags
