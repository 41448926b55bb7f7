"""NumPy's arrays as C sees them."""

import numpy as np

from cpython.buffer cimport PyBUF_SIMPLE, PyBuffer_Release, PyObject_GetBuffer


def aligned_zeros(shape):
    """A zero array of doubles that starts on a cache line."""
    cdef ptrdiff_t count = 1
    cdef list keep = []
    for length in shape:
        count *= length
    cdef ptrdiff_t start = reserve(keep, count) - doubles(keep[0])
    return keep[0][start:start + count].reshape(shape)


cdef void *address(object array) except? NULL:
    """The data of a C-contiguous array, which the caller keeps alive, or NULL for None."""
    cdef Py_buffer view
    if array is None:
        return NULL
    PyObject_GetBuffer(array, &view, PyBUF_SIMPLE)
    cdef void *data = view.buf
    PyBuffer_Release(&view)
    return data


cdef double *doubles(object array) except? NULL:
    return <double *>address(array)


cdef double *reserve(list keep, ptrdiff_t count) except NULL:
    """Zeros that start on a cache line and live as long as `keep`: for what must outlast a call into C."""
    keep.append(np.zeros(count + 8))
    return <double *>((<size_t>address(keep[len(keep) - 1]) + 63) & ~<size_t>63)
