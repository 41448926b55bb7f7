"""The kernels' view of the arrays that an Iterate owns, with the scratch memory of a run."""

from libc.stdint cimport int32_t, uint32_t, uint64_t

from hypersvd._core.kernels cimport (
    HSVD_KEY_LINE, HSVD_SORT_PADDING, HSVD_STRIP, hsvd_iterate, hsvd_pair, hsvd_stop
)
from hypersvd._core.memory cimport address, doubles, reserve
from hypersvd._core.native cimport kernels
from hypersvd._core.threads cimport most_threads_for

KEY_LINE, STRIP = HSVD_KEY_LINE, HSVD_STRIP

cdef enum:
    # What threads save on an entry in a phase, in multiply-adds. It is little, for the entry changes cores.
    WORK_OF_ENTRY = 2
    WORK_OF_VIRTUAL_ENTRY = 32


cdef class Workspace:
    def __init__(self, iterate, method, bint pointwise):
        cdef ptrdiff_t n = iterate.n, padded, ld
        cdef int i
        padded, self.parts, ld = iterate.columns.shape
        self.k = kernels(self.parts == 2)
        cdef bint virtual = method.weights == "virtual"
        cdef double work = WORK_OF_VIRTUAL_ENTRY if virtual else WORK_OF_ENTRY
        self.threads = most_threads_for(work * n * n * self.parts)
        self.keep = keep = [iterate.columns, iterate.keys, iterate.off_squares, iterate.left, iterate.right]
        self.it = hsvd_iterate(
            n=n, positive=iterate.positive, padded=padded, ld=ld, key_ld=iterate.keys.shape[1],
            columns=doubles(iterate.columns), gram=NULL,
            keys=<uint64_t *>address(iterate.keys), short_keys=<uint32_t *>address(iterate.keys),
            diagonal=reserve(keep, self.parts * ld), scaled_diagonal=reserve(keep, self.parts * ld),
            signs=reserve(keep, padded), diagonal_squares=reserve(keep, ld), negligible=reserve(keep, ld),
            off_squares=doubles(iterate.off_squares), scale=1, upsilon=method.upsilon,
            clamp=method.unsafe == "clamp", virtual=virtual,
            faint=False, steered=False, strict=method.stop == "small-steps",
        )
        for i in range(padded):
            self.it.signs[i] = 1 if i < self.it.positive else -1
        self.left_strips, self.right_strips = doubles(iterate.left), doubles(iterate.right)

        cdef ptrdiff_t table = 2 * self.parts * padded
        cdef double *block = reserve(keep, table)
        cdef double *squares = reserve(keep, padded)
        cdef int32_t *partner = <int32_t *>reserve(keep, padded // 2)
        self.length = LOG if pointwise else SHORT_LOG
        cdef int steps = self.length * min(self.threads, 2)
        cdef double *tables = reserve(keep, steps * (2 * table + padded // 2))
        for i in range(steps):
            self.logs[i].left = tables + i * (2 * table + padded // 2)
            self.logs[i].right = self.logs[i].left + table
            self.logs[i].order = <int32_t *>(self.logs[i].right + table)
            self.logs[i].partner, self.logs[i].block, self.logs[i].squares = partner, block, squares
        self.log, self.closed = &self.logs[0], &self.logs[steps - self.length]

        cdef ptrdiff_t stops = self.length * padded // 4
        self.walks = <hsvd_stop *>reserve(keep, stops * sizeof(hsvd_stop) // sizeof(double))
        self.blocked, self.indices = <uint32_t *>reserve(keep, padded), <int32_t *>reserve(keep, padded)
        cdef ptrdiff_t to_sort = (n * (n - 1) // 2 if virtual else n // 2) + HSVD_SORT_PADDING
        self.pairs = <hsvd_pair *>reserve(keep, to_sort * sizeof(hsvd_pair) // sizeof(double))
        self.by_task = <ptrdiff_t *>reserve(keep, self.threads)
        self.scratch_step = padded * self.parts * self.k.lanes
        self.scratch = reserve(keep, self.threads * self.scratch_step)

    def steer_by(self, gram):
        if self.it.gram != doubles(gram):
            self.keep.append(gram)
        self.it.gram, self.it.steered = doubles(gram), True

    @property
    def scale(self):
        """The factor that the weights apply to G."""
        return self.it.scale

    @scale.setter
    def scale(self, double scale):
        self.it.scale = scale

    @property
    def steered(self):
        """Whether hyperbolic weights use the Gram matrix, and transformations keep it up."""
        return self.it.steered

    @steered.setter
    def steered(self, bint steered):
        self.it.steered = steered and self.it.gram != NULL

    @property
    def strict(self):
        """Whether the candidates are those of Definition 1.2, and not those above the tolerance."""
        return self.it.strict

    @strict.setter
    def strict(self, bint strict):
        self.it.strict = strict
