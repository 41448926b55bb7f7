"""The ends of a tridiagonal matrix's eigenvectors, where they decay.

The rows of (H - λ) x = 0 up to i give x[i] / x[i + 1], by the pivots of an elimination from that end. Each
such ratio is exact for a few roundings in the entries. So a tail follows from the first component that has
its digits, however far it falls. Gauss's quadrature weights are the squares of the outermost components.
"""

import numpy as np

from libc.float cimport DBL_EPSILON
from libc.math cimport fabs

from hypersvd._core.memory cimport doubles

cdef enum:
    # A tail hangs from the first component above 2^-BITS, or else from one that is smaller by so many bits.
    BITS = 8
    TRIES = 4
    # It may move by so many ε. More would cost orthogonality: close eigenvalues do not determine it.
    MARGIN = 64


cdef struct End:
    # One end of H and of a vector. The steps are in doubles, and lead inwards.
    const double *h
    double *x
    ptrdiff_t n, across, down, step
    bint is_complex


cdef inline double size_of(const double *x, bint is_complex) noexcept nogil:
    return fabs(x[0]) + (fabs(x[1]) if is_complex else 0)


cdef bint is_tridiagonal(const double *h, ptrdiff_t n, ptrdiff_t parts) noexcept nogil:
    """And not diagonal."""
    cdef ptrdiff_t i, j
    cdef bint coupled = False
    for i in range(n - 1):
        for j in range((i + 2) * parts, n * parts):
            if h[i * n * parts + j] != 0:
                return False
        coupled |= size_of(h + (i * n + i + 1) * parts, parts == 2) != 0
    return coupled


cdef bint hang(const End *e, double value, ptrdiff_t anchor, double *tail) noexcept nogil:
    """Replaces the components before the anchor, unless one would move too far."""
    cdef ptrdiff_t i
    cdef double re, im, shift = 0, pivot
    cdef const double *at
    for i in range(anchor):
        at = e.h + i * (e.down + e.across)
        re = (at[e.across] + at[e.down]) / 2
        im = (at[e.across + 1] - at[e.down + 1]) / 2 if e.is_complex else 0
        pivot = value - at[0] - shift
        tail[2 * i], tail[2 * i + 1] = re / pivot, im / pivot
        shift = re * tail[2 * i] + im * tail[2 * i + 1]
    at = e.x + anchor * e.step
    re, im = at[0], at[1] if e.is_complex else 0
    for i in range(anchor - 1, -1, -1):
        re, im = tail[2 * i] * re - tail[2 * i + 1] * im, tail[2 * i] * im + tail[2 * i + 1] * re
        tail[2 * i], tail[2 * i + 1], at = re, im, e.x + i * e.step
        if not fabs(re - at[0]) + (fabs(im - at[1]) if e.is_complex else 0) <= MARGIN * DBL_EPSILON:
            return False
    for i in range(anchor):
        e.x[i * e.step] = tail[2 * i] + 0
        if e.is_complex:
            e.x[i * e.step + 1] = tail[2 * i + 1] + 0
    return True


cdef void refine_end(const End *e, double value, double *room) noexcept nogil:
    cdef ptrdiff_t anchor, _
    cdef double least = 1
    for _ in range(TRIES):
        least, anchor = least / (1 << BITS), 0
        while anchor < e.n - 1 and size_of(e.x + anchor * e.step, e.is_complex) < least:
            anchor += 1
        if hang(e, value, anchor, room):
            return


cdef void refine_stack(
    const double *h, const double *values, double *x, ptrdiff_t slices, ptrdiff_t n, ptrdiff_t count,
    bint is_complex, double *room
) noexcept nogil:
    """For `count` unit vectors of each slice, as columns. `room` holds 2n doubles."""
    cdef ptrdiff_t _, k, parts = 1 + is_complex, down = n * parts, step = count * parts
    cdef End top, bottom
    for _ in range(slices if n > 2 else 0):
        for k in range(count if is_tridiagonal(h, n, parts) else 0):
            top = End(h, x + k * parts, n, parts, down, step, is_complex)
            bottom = End(h + n * down - parts, top.x + (n - 1) * step, n, -parts, -down, -step, is_complex)
            refine_end(&top, values[k], room)
            refine_end(&bottom, values[k], room)
        h, values, x = h + n * down, values + count, x + n * step


def refine_tails(H, values, X):
    """In place, for those slices that are tridiagonal. All three are contiguous."""
    cdef ptrdiff_t slices = len(H), n = H.shape[1], count = values.shape[1]
    cdef bint is_complex = H.itemsize == 16
    cdef const double *h = doubles(H)
    if slices == 1 and not is_tridiagonal(h, n, 1 + is_complex):
        return
    scratch = np.empty(2 * n)
    refine_stack(h, doubles(values), doubles(X), slices, n, count, is_complex, doubles(scratch))
