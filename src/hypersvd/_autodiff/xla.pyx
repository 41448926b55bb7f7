"""The handler through which compiled JAX code calls the package.

A call has the attributes `call`, `kernel` and `tol`. If it names a kernel, that runs without the GIL.
Whatever the kernel leaves, and any other call, goes to the function in Python that `call` describes.
"""

import numpy as np

from cpython.buffer cimport PyBUF_WRITE
from cpython.memoryview cimport PyMemoryView_FromMemory
from cpython.pycapsule cimport PyCapsule_New
from libc.limits cimport INT_MAX
from libc.float cimport FLT_MAX
from libc.math cimport INFINITY
from libc.stdint cimport int64_t, uint8_t
from libc.stdlib cimport calloc, free, malloc
from libc.string cimport memcmp, memset

from hypersvd._core.symmetry cimport are_hermitian_detached
from hypersvd._eigh.tails cimport refine_stack
from hypersvd._cholesky.binding cimport pivots_fit_single, set_limits
from hypersvd._core cimport kernels as c
from hypersvd._core.native cimport kernels
from hypersvd._core.scan cimport are_signs
from hypersvd._core.scheduler cimport run_detached
from hypersvd._core.threads cimport limit_threads, restore_threads


cdef enum:
    NONE, CHOLESKY, HSVD, EIGH
    MOST_BUFFERS = 6

KERNELS = {"": NONE, "cholesky": CHOLESKY, "hsvd": HSVD, "eigh": EIGH}

cdef dict DTYPES = {XLA_F32: "f", XLA_F64: "d", XLA_C64: "F", XLA_C128: "D"}
cdef object in_python


cdef struct Call:
    ptrdiff_t inputs, count, m, n  # the slices of the results, and the rows and columns of the first input
    bint is_complex, single
    double tol
    const xla_buffer *buffers[MOST_BUFFERS]  # the inputs, and then the outputs
    double *data[MOST_BUFFERS]  # theirs, in double precision


cdef ptrdiff_t doubles_in(const xla_buffer *b) noexcept nogil:
    cdef ptrdiff_t axis, count = 1 + (b.dtype == XLA_C64 or b.dtype == XLA_C128)
    for axis in range(b.axes):
        count *= b.shape[axis]
    return count


cdef ptrdiff_t step_of(const Call *call, int input, ptrdiff_t size) noexcept nogil:
    """Between slices of that size: 0 if all share one, and -1 if only some do."""
    cdef ptrdiff_t count = doubles_in(call.buffers[input]) // size
    return 0 if count == 1 else size if count == call.count else -1


cdef ptrdiff_t step_of_signs(const Call *call, int input, ptrdiff_t k) noexcept nogil:
    """The same, where equal slices count as shared, and a wrong sign gives -1."""
    cdef const double *j = call.data[input]
    cdef ptrdiff_t count = doubles_in(call.buffers[input])
    if not are_signs(j, count):
        return -1
    return 0 if memcmp(j, j + k, (count - k) * sizeof(double)) == 0 else step_of(call, input, k)


cdef bint is_finite(const Call *call, int buffer, double limit) noexcept nogil:
    return kernels(False).largest_double(call.data[buffer], doubles_in(call.buffers[buffer])) < limit


cdef bint are_all(const uint8_t *flags, ptrdiff_t count) noexcept nogil:
    cdef ptrdiff_t i
    for i in range(count):
        if not flags[i]:
            return False
    return True


cdef bint by_cholesky(const Call *call, void *scratch) noexcept nogil:
    """Of H; of G and J; or of L, X and J."""
    cdef c.hsvd_cholesky_stack s
    cdef ptrdiff_t n = call.m, parts = 1 + call.is_complex, x = call.inputs - 2
    memset(&s, 0, sizeof(s))
    s.first.n, s.first.out, s.count, s.solved = n, call.data[call.inputs], call.count, <uint8_t *>scratch
    if call.inputs != 2:
        s.first.a, s.a_step = call.data[0], step_of(call, 0, n * n * parts)
    if call.inputs > 1:
        s.first.k = call.buffers[x].shape[call.buffers[x].axes - 1]
        s.first.x, s.x_step = call.data[x], step_of(call, x, n * s.first.k * parts)
        s.first.j, s.j_step = call.data[x + 1], step_of_signs(call, x + 1, s.first.k)
    set_limits(&s.first, call.single, call.tol, call.inputs == 1)
    if min(s.a_step, s.x_step, s.j_step) < 0:
        return False
    if not (run_detached(kernels(call.is_complex).cholesky, &s, 1, 0) and are_all(s.solved, s.count)):
        return False
    return not call.single or pivots_fit_single(s.first.out, s.count, n, parts)


cdef bint by_hsvd(const Call *call, void *scratch) noexcept nogil:
    """From G and J to s, U, Vinv and the signs, which take the place of their doubles."""
    cdef c.hsvd_stack s
    cdef c.hsvd_thresholds thresholds = c.hsvd_default_thresholds()
    cdef ptrdiff_t i
    memset(&s, 0, sizeof(s))
    s.count, s.m, s.n, s.g, s.j = call.count, call.m, call.n, call.data[0], call.data[1]
    s.s, s.u, s.vinv, s.signs = call.data[2], call.data[3], call.data[4], <int64_t *>call.data[5]
    s.j_stride, s.records = step_of_signs(call, 1, s.n), <c.hsvd_record *>scratch
    s.request = c.hsvd_request(&thresholds, c.HSVD_GIVEN, c.HSVD_BY_JACOBI, True, True, False, False, False)
    if s.j_stride < 0 or not is_finite(call, 0, INFINITY):
        return False
    if not run_detached(kernels(call.is_complex).solve_stack, &s, 1, 0):
        return False
    for i in range(s.count):
        if s.records[i].outcome != c.HSVD_SOLVED:
            return False
    for i in range(s.count * min(s.m, s.n)):
        call.data[5][i] = <double>s.signs[i]
    return is_finite(call, 2, INFINITY)


cdef bint by_eigh(const Call *call, void *scratch) noexcept nogil:
    cdef c.hsvd_thresholds thresholds = c.hsvd_default_thresholds()
    cdef c.hsvd_pencils s = c.hsvd_pencils(
        call.count, call.n, call.data[0], NULL, NULL, NULL, 0, 0, call.n, call.data[1], call.data[2],
        <uint8_t *>scratch, &thresholds, False
    )
    cdef double asymmetry = c.hsvd_asymmetry_tolerance(s.n, call.single)
    if not (
        is_finite(call, 0, INFINITY)
        and are_hermitian_detached(s.h, s.slices, s.n, call.is_complex, asymmetry)
        and run_detached(kernels(call.is_complex).first_try, &s, 1, 0)
        and are_all(s.solved, s.slices)
        and is_finite(call, 1, INFINITY)
    ):
        return False
    cdef double *room = <double *>malloc(2 * s.n * sizeof(double))
    if not room:
        return False
    refine_stack(s.h, s.values, s.x, s.slices, s.n, s.n, call.is_complex, room)
    free(room)
    return True


cdef bint in_doubles(Call *call, ptrdiff_t buffers) noexcept nogil:
    """False if a buffer is empty, or memory runs out."""
    cdef ptrdiff_t b, i, count
    for b in range(buffers):
        count = doubles_in(call.buffers[b])
        if count == 0:
            return False
        call.data[b] = <double *>(malloc(count * sizeof(double)) if call.single else call.buffers[b].data)
        if not call.data[b]:
            return False
        for i in range(count if call.single and b < call.inputs else 0):
            call.data[b][i] = (<float *>call.buffers[b].data)[i]
    return True


cdef bint in_singles(const Call *call, ptrdiff_t buffers) noexcept nogil:
    cdef ptrdiff_t b, i
    for b in range(call.inputs, buffers):
        if not is_finite(call, b, FLT_MAX):
            return False
        for i in range(doubles_in(call.buffers[b])):
            (<float *>call.buffers[b].data)[i] = <float>call.data[b][i]
    return True


cdef bint by_kernel(const xla_frame *frame, int64_t kernel) noexcept nogil:
    """Returns whether all results are there."""
    cdef Call call
    cdef const xla_buffer *first = frame.inputs.buffers[0]
    cdef ptrdiff_t b, inputs = frame.inputs.count, buffers = inputs + frame.outputs.count
    memset(&call, 0, sizeof(call))
    for b in range(buffers):
        call.buffers[b] = frame.inputs.buffers[b] if b < inputs else frame.outputs.buffers[b - inputs]
    call.inputs, call.count = inputs, 1
    call.m, call.n = first.shape[first.axes - 2], first.shape[first.axes - 1]
    for b in range(first.axes - 2):
        call.count *= first.shape[b]
    call.is_complex = first.dtype == XLA_C64 or first.dtype == XLA_C128
    call.single = first.dtype == XLA_F32 or first.dtype == XLA_C64
    call.tol = (<double *>(<xla_scalar *>frame.attributes.values[2]).value)[0]

    cdef void *scratch = calloc(call.count, sizeof(c.hsvd_record))
    cdef bint done = scratch != NULL and in_doubles(&call, buffers) and (
        by_cholesky(&call, scratch) if kernel == CHOLESKY
        else by_hsvd(&call, scratch) if kernel == HSVD else by_eigh(&call, scratch)
    ) and (not call.single or in_singles(&call, buffers))
    for b in range(buffers if call.single else 0):
        free(call.data[b])
    free(scratch)
    return done


cdef list arrays_of(const xla_buffers *given):
    cdef list arrays = []
    cdef const xla_buffer *b
    cdef ptrdiff_t size
    for i in range(given.count):
        b = given.buffers[i]
        shape, dtype = [b.shape[axis] for axis in range(b.axes)], DTYPES[b.dtype]
        size = doubles_in(b) * (4 if dtype in "fF" else 8)
        memory = PyMemoryView_FromMemory(<char *>b.data, size, PyBUF_WRITE) if size else None
        arrays.append(np.ndarray(shape, dtype, memory))
    return arrays


cdef void *by_python(const xla_frame *frame) noexcept with gil:
    cdef const xla_string *call = <xla_string *>frame.attributes.values[0]
    cdef xla_complaint complaint
    try:
        results = in_python(call.text[:call.length].decode(), *arrays_of(&frame.inputs))
        for whole, result in zip(arrays_of(&frame.outputs), results, strict=True):
            whole[...] = result
    except BaseException as error:
        message = f"hypersvd: {error!r}".encode()
        complaint = xla_complaint(xla_head(sizeof(xla_complaint), NULL), message, XLA_INTERNAL_ERROR)
        return frame.api.new_error(&complaint)
    return NULL


cdef int most_threads = limit_threads(INT_MAX)


cdef void *handle(const xla_frame *frame) noexcept nogil:
    """XLA's threads flush subnormal numbers, and know nothing of a limit that another thread has set."""
    cdef const xla_extension *extension = <xla_extension *>frame.head.extensions
    if extension and extension.type == XLA_METADATA:
        extension.metadata.version = xla_version(xla_head(sizeof(xla_version), NULL), XLA_MAJOR, XLA_MINOR)
        extension.metadata.traits = 0
        return NULL
    cdef c.hsvd_mode mode = c.hsvd_standard_mode()
    cdef int threads = limit_threads(most_threads)
    cdef int64_t kernel = (<int64_t *>(<xla_scalar *>frame.attributes.values[1]).value)[0]
    cdef void *error = NULL if kernel != NONE and by_kernel(frame, kernel) else by_python(frame)
    restore_threads(threads)
    c.hsvd_restore_mode(mode)
    return error


def thread_limit(count=None):
    """That of all calls from XLA, after setting it if there is a `count`."""
    global most_threads
    most_threads = most_threads if count is None else max(count, 1)
    return most_threads


def handler(function):
    """The capsule that JAX registers. `function` takes the attribute `call` and the inputs."""
    global in_python
    in_python = function
    return PyCapsule_New(<void *>handle, NULL, NULL)
