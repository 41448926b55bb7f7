"""The two ends of the route of a Hermitian matrix, by csrc/eigh."""

import numpy as np

from libc.stdint cimport int32_t, uint8_t

from hypersvd._core.tolerances cimport Thresholds
from hypersvd._core.kernels cimport hsvd_balancing, hsvd_pencils
from hypersvd._core.memory cimport address, doubles
from hypersvd._core.native cimport kernels
from hypersvd._core.scheduler cimport run

from hypersvd._types import Metric

cdef enum:
    FEW = 64  # so many flags lie on the stack

cdef object empty = np.empty, INT32 = np.dtype(np.int32)


def balance(H, B, K):
    """Scales B's diagonal to about 1, so that all the grading is in H. Returns the new H, the Metric, and the
    power of two by which each slice's eigenvalues have shrunk, or None if none has. B and K may be
    overwritten."""
    cdef ptrdiff_t i, count = len(H), metrics = len(K), n = H.shape[1]
    dtype = H.dtype
    cdef bint is_complex = dtype.itemsize == 16
    if K.dtype != dtype:
        B, K = B.astype(dtype), K.astype(dtype)
    scales, balanced, shifts = empty((metrics, n)), empty(H.shape, dtype), empty((count, 1), INT32)
    cdef hsvd_balancing s = hsvd_balancing(
        n, metrics > 1, doubles(H), doubles(balanced), doubles(B), doubles(K), doubles(scales),
        <int32_t *>address(shifts)
    )
    cdef bint shrunk = False
    if count * n:
        run(kernels(is_complex).balance_metric, &s, metrics, 24.0 * metrics * n * n, None)
        run(kernels(is_complex).balance_matrix, &s, count, 16.0 * count * n * n, None)
        for i in range(count):
            shrunk |= s.shifts[i] != 0
    return balanced, Metric(B, K, scales), shifts if shrunk else None


cdef hsvd_pencils stack_of(H, metric) except *:
    cdef hsvd_pencils s = hsvd_pencils(
        0, 0, doubles(H), NULL, NULL, NULL, 0, 0, 0, NULL, NULL, NULL, NULL, 0, NULL
    )
    s.slices, s.n, s.count = H.shape
    if metric is not None:
        s.b, s.k, s.scales = doubles(metric.B), doubles(metric.K), doubles(metric.scales)
        s.b_step = len(metric.K) > 1
    return s


def first_try(H, metric, wanted, job, report):
    """The wanted range of each slice's ascending values, their vectors or None, and the indices of the slices
    that it has left. The result is None if it has solved none."""
    method, dtype = job.method, H.dtype
    cdef uint8_t few[FEW]
    cdef hsvd_pencils s = stack_of(H, metric)
    s.thresholds = &(<Thresholds?>method.thresholds).values
    if s.thresholds.level_bits < 0 or s.slices * s.n == 0:
        return None
    s.first, s.count = wanted.start, len(wanted)
    values, solved = empty((s.slices, s.count)), empty(s.slices, np.uint8) if s.slices > FEW else None
    X = empty((s.slices, s.n, s.count), dtype) if job.want else None
    s.values, s.x = doubles(values), doubles(X)
    s.solved = &few[0] if solved is None else <uint8_t *>address(solved)
    run(kernels(dtype.itemsize == 16).first_try, &s, 1, 0, report)
    cdef ptrdiff_t i
    cdef list left = [i for i in range(s.slices) if not s.solved[i]]
    if len(left) == s.slices:
        return None
    if method.trace is not None:
        method.trace.add("refinement in lanes" if s.batched and not s.b else "levels")
    return values, X, left


def finish(H, metric, values, X):
    """Gives all the vectors of factored slices their tiny components, scales and phases, in place."""
    cdef hsvd_pencils s = stack_of(H, metric)
    s.values, s.x = doubles(values), doubles(X)
    run(kernels(H.itemsize == 16).finish_eigenvectors, &s, s.slices if s.n else 0, 8.0 * H.size, None)


def refine_modes(H, B, scales, signs, values, X):
    """Gives the tiny components alone, in place, where X* B X = diag(signs) for one indefinite B. Each H may
    have been divided by its `scales` on both sides, if that leaves B as it is."""
    cdef hsvd_pencils s = stack_of(H, None)
    s.scales = doubles(scales)
    s.b, s.signs, s.values, s.x = doubles(B), doubles(signs), doubles(values), doubles(X)
    run(kernels(H.itemsize == 16).refine_modes, &s, s.slices, 2.0 * H.size * s.n, None)
