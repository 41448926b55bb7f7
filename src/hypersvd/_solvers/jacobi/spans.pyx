"""The windows and the segments of csrc/jacobi/spans.h."""

import numpy as np

from hypersvd._runtime.kernels cimport (
    HSVD_APART_BITS,
    HSVD_JACOBI_EXPONENT,
    HSVD_SEGMENT_BITS,
    hsvd_falling,
    hsvd_next_span,
    hsvd_span,
)
from hypersvd._runtime.native cimport doubles

SEGMENT = HSVD_SEGMENT_BITS, HSVD_SEGMENT_BITS - HSVD_APART_BITS
TOP_EXPONENT = HSVD_JACOBI_EXPONENT


def spans(exponents, double reach, double settled):
    """The runs of rows, from the top down, for rows of the given sizes in bits."""
    sizes = np.array(exponents, np.float64)
    cdef double *falling = doubles(sizes)
    cdef ptrdiff_t count = len(sizes)
    cdef hsvd_span span = hsvd_span(0, 0, 0)
    cdef list found = []
    hsvd_falling(falling, count)
    while span.next < count:
        span = hsvd_next_span(falling, count, span.next, reach, settled)
        found.append(slice(span.first, span.last))
    return found
