"""The last stage: results in the caller's shape and precision."""

import numpy as np

from libc.float cimport FLT_MAX
from libc.math cimport INFINITY

from hypersvd._core.scan cimport largest_part
from hypersvd._core.memory cimport address, doubles

from hypersvd._errors import in_slice

cdef object empty = np.empty, contiguous = np.ascontiguousarray, FIRST = (0, ...)
cdef dict SINGLE = {np.dtype(float): np.dtype(np.float32), np.dtype(complex): np.dtype(np.complex64)}


cdef object in_single(object array, tuple shape, object dtype):
    """NumPy's own cast would mind numpy.errstate."""
    array, narrow = contiguous(array), empty(shape, dtype)
    cdef const double *given = doubles(array)
    cdef float *to = <float *>address(narrow)
    cdef ptrdiff_t i, count = <ptrdiff_t>array.nbytes // 8
    for i in range(count):
        to[i] = <float>given[i]
    return narrow


cdef object shaped(object array, tuple stack, bint single, object kept):
    if kept is not None:
        whole = np.full(kept.shape + array.shape[1:], np.nan if array.dtype.kind in "fc" else 0, array.dtype)
        whole[kept], array = array, whole
    if single and (dtype := SINGLE.get(array.dtype)) is not None:
        return in_single(array, stack + (<tuple>array.shape)[1:], dtype)
    return array.reshape(stack + array.shape[1:]) if stack else array[FIRST]


def deliver(array, origin):
    """An array with one stack axis. The slices that were left out get NaN, or 0 among integers."""
    return shaped(array, origin.stack, origin.single, origin.kept)


def deliver_values(values, origin, what="A value"):
    """The same, for numbers that can be too large for the output type."""
    return shaped(in_range(values, origin, what), origin.stack, origin.single, origin.kept)


def deliver_factors(factors, origin):
    """U, s, Vinv and the signs."""
    U, s, Vinv, signs, _ = <tuple>factors
    stack, single, _, kept = <tuple>origin
    return (
        shaped(U, stack, single, kept), shaped(in_range(s, origin, "A value"), stack, single, kept),
        shaped(Vinv, stack, single, kept), shaped(signs, stack, False, kept),
    )


cdef object in_range(object values, object origin, object what):
    cdef double limit = FLT_MAX if origin.single else INFINITY
    values = contiguous(values)
    if largest_part(values) < limit:
        return values
    if origin.lenient:
        return np.where(abs(values) < limit, values, np.nan)
    fits = np.all(abs(values.view(np.float64).reshape(len(values), -1)) < limit, axis=1)
    advice = "pass the input in double precision" if origin.single else "scale the input down"
    message = f"{what} overflows {'single' if origin.single else 'double'} precision; {advice}"
    raise OverflowError(in_slice(message, int(np.argmin(fits)), origin.stack))


def leave_out(origin, kept):
    """The origin after more slices have been left out. `kept` has an entry for each that was in."""
    whole = np.ones(len(kept), bool) if origin.kept is None else origin.kept.copy()
    whole[whole] = kept
    return origin._replace(kept=whole)
