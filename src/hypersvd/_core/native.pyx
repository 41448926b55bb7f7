"""The module that holds the C core, and the choice among its kernel sets."""

import os

from hypersvd._core.kernels cimport hsvd_kernel_set, hsvd_run, hsvd_runnable_set, hsvd_take

cdef const hsvd_kernel_set *chosen


def kernel_sets():
    """The names of the kernel sets that this processor can run, fastest first."""
    cdef list names = []
    while hsvd_runnable_set(len(names)):
        names.append(hsvd_runnable_set(len(names)).name.decode())
    return names


def use_kernel_set(name):
    """Chooses the kernels of all later calls."""
    global chosen
    names = kernel_sets()
    if name not in names:
        raise ValueError(f"HYPERSVD_KERNELS is {name!r}, but this machine can run only {', '.join(names)}")
    chosen = hsvd_runnable_set(names.index(name))


def kernel_set():
    """The name of the set in use."""
    return chosen.name.decode()


cdef const hsvd_kernels *kernels(bint is_complex) noexcept nogil:
    return chosen.complex_field if is_complex else chosen.real_field


cdef hsvd_status enter(
    const hsvd_loan *loan, hsvd_task task, void *job, ptrdiff_t count, double work
) noexcept nogil:
    return hsvd_run(loan, task, job, count, work)


cdef double *scratch_for(hsvd_context *context, ptrdiff_t count) noexcept nogil:
    """Doubles that last until a task ends. The task can be abandoned here, so it must hold no object."""
    return hsvd_take(&context.scratch, count)


use_kernel_set(os.environ.get("HYPERSVD_KERNELS") or kernel_sets()[0])
