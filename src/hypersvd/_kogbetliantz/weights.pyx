"""Section 3.2: the weights of all pairs."""

from cpython.exc cimport PyErr_CheckSignals
from cython.parallel cimport prange, threadid

from hypersvd._kernels cimport HSVD_KEY_LINE
from hypersvd._kogbetliantz.workspace cimport Workspace

# Entries that one thread's virtual transformations visit between looks for Ctrl-C.
cdef double TURN = 1e8


cdef int weigh_blocks(Workspace w, ptrdiff_t first, ptrdiff_t last) noexcept nogil:
    cdef ptrdiff_t block
    cdef int steep = 0
    cdef int deal = 1 if w.it.virtual else HSVD_KEY_LINE // w.k.lanes  # no-cython-lint
    if w.threads == 1:
        for block in range(first, last):
            steep |= w.k.weigh(&w.it, block * w.k.lanes, w.scratch)
    else:
        for block in prange(first, last, num_threads=w.threads, schedule="dynamic", chunksize=deal):
            steep |= w.k.weigh(&w.it, block * w.k.lanes, w.scratch + threadid() * w.scratch_size)
    return steep


def weigh(Workspace w):
    """Renews the weight of every pair. Returns whether some hyperbolic angle is not shallow."""
    cdef ptrdiff_t first = 0, blocks = w.it.size // w.k.lanes, turn = blocks
    cdef bint steep = False
    if w.it.virtual:
        turn = w.threads * (1 + <ptrdiff_t>(TURN / w.k.lanes / w.it.n / w.it.n))
    while first < blocks:
        with nogil:
            steep |= weigh_blocks(w, first, min(first + turn, blocks))
        first += turn
        PyErr_CheckSignals()
    return steep
