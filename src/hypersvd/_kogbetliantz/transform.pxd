from hypersvd._kogbetliantz.workspace cimport Workspace


cdef void update_strip(Workspace w, ptrdiff_t index) noexcept nogil
