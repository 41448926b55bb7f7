"""The kernels' view of the arrays that an Iterate owns, with the scratch memory of a run."""

from libc.stdint cimport int32_t

from hypersvd._kernels cimport HSVD_STRIP, hsvd_iterate, hsvd_pair
from hypersvd._native cimport doubles, kernels, reserve, team_for

STRIP = HSVD_STRIP

cdef enum:
    WORK_OF_ENTRY = 8  # the time that a phase of a multi-step spends on an entry, in multiply-adds


cdef class Workspace:
    def __init__(self, iterate, method):
        cdef ptrdiff_t n = iterate.n, size, ld
        cdef int i
        size, self.parts, ld = iterate.columns.shape
        self.k = kernels(self.parts == 2)
        self.threads = team_for(<double>n * n * WORK_OF_ENTRY)
        self.keep = keep = [iterate.columns, iterate.gram, iterate.weights, iterate.off_squares]
        keep += [iterate.left, iterate.right]
        self.it = hsvd_iterate(
            n=n, positive=iterate.positive, size=size, ld=ld,
            columns=doubles(iterate.columns), gram=doubles(iterate.gram), weights=doubles(iterate.weights),
            diagonal=reserve(keep, self.parts * ld), root=reserve(keep, ld), heaviest=reserve(keep, ld),
            off_squares=doubles(iterate.off_squares), scale=1, upsilon=method.upsilon,
            clamp=method.unsafe == "clamp", virtual=method.weights == "virtual",
            steered=False, strict=method.stop == "small-steps",
        )
        self.left_strips, self.right_strips = doubles(iterate.left), doubles(iterate.right)

        cdef ptrdiff_t table = 2 * self.parts * size
        cdef double *block = reserve(keep, table)
        cdef double *squares = reserve(keep, size)
        cdef int32_t *partner = <int32_t *>reserve(keep, size // 2)
        cdef double *logs = reserve(keep, LOG * (2 * table + size))
        for i in range(LOG):
            self.log[i].left = logs + i * (2 * table + size)
            self.log[i].right = self.log[i].left + table
            self.log[i].order = <int32_t *>(self.log[i].right + table)
            self.log[i].partner, self.log[i].block, self.log[i].squares = partner, block, squares

        self.blocked = reserve(keep, size)
        self.pairs = <hsvd_pair *>reserve(keep, n * n)
        self.spare_pairs = <hsvd_pair *>reserve(keep, n * n + 8)
        self.by_task = <ptrdiff_t *>reserve(keep, self.threads)
        self.scratch_size = size * self.parts * self.k.lanes
        self.scratch = reserve(keep, self.threads * self.scratch_size)

    def set_scale(self, double scale):
        """Sets the factor that the weights apply to G."""
        self.it.scale = scale

    def set_steered(self, bint steered):
        """Whether hyperbolic weights use the Gram matrix, and transformations keep it up."""
        self.it.steered = steered and self.it.gram != NULL

    def set_strict(self, bint strict):
        """Chooses the candidates of Definition 1.2, or those above the tolerance."""
        self.it.strict = strict
