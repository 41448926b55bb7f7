"""Section 3.2: the weights of all pairs."""

from cpython.exc cimport PyErr_CheckSignals
from cython.parallel cimport prange, threadid

from hypersvd._kogbetliantz.workspace cimport Workspace

# Entries that virtual transformations visit between looks for Ctrl-C.
cdef double TURN = 1e8


def weigh(Workspace w):
    """Renews the weight of every pair."""
    cdef ptrdiff_t block, lanes = w.k.lanes, last = w.it.size // lanes, first
    cdef ptrdiff_t turn = w.threads * (1 + <ptrdiff_t>(TURN / lanes / w.it.n / w.it.n)) if w.it.virtual else last
    while last > 0:
        first = max(last - turn, 0)
        # The last columns have the most pairs, so they go first.
        for block in prange(last - 1, first - 1, -1, nogil=True, num_threads=w.threads, schedule="dynamic"):
            w.k.weigh(&w.it, block * lanes, w.scratch + threadid() * w.scratch_size)
        last = first
        PyErr_CheckSignals()
