# The part of XLA's foreign function interface that a handler reads, as of its version 0.1. It is declared
# here so that the build needs no jaxlib. Later versions only add members at the ends.
from libc.stdint cimport int64_t, uint32_t


cdef enum:
    XLA_MAJOR = 0, XLA_MINOR = 1, XLA_METADATA = 1, XLA_INTERNAL_ERROR = 13
    XLA_F32 = 11, XLA_F64 = 12, XLA_C64 = 15, XLA_C128 = 18

ctypedef struct xla_head:  # each struct that crosses the interface starts with this
    size_t size
    void *extensions

ctypedef struct xla_version:
    xla_head head
    int major, minor

ctypedef struct xla_metadata:
    size_t size
    xla_version version
    uint32_t traits

ctypedef struct xla_extension:  # with this one, a call only asks for the metadata
    size_t size
    int type
    void *next
    xla_metadata *metadata

ctypedef struct xla_complaint:
    xla_head head
    const char *message
    int code

ctypedef struct xla_api:
    xla_head head
    xla_version version
    const void *internal
    void *(*new_error)(xla_complaint *) noexcept nogil

ctypedef struct xla_buffer:  # a contiguous array in NumPy's layout
    xla_head head
    int dtype
    void *data
    int64_t axes
    int64_t *shape

ctypedef struct xla_buffers:
    xla_head head
    int64_t count
    int *kinds
    xla_buffer **buffers

ctypedef struct xla_string:
    const char *text
    size_t length

ctypedef struct xla_scalar:
    int dtype
    void *value

ctypedef struct xla_attributes:  # sorted by name
    xla_head head
    int64_t count
    int *kinds
    xla_string **names
    void **values

ctypedef struct xla_frame:
    xla_head head
    const xla_api *api
    void *context
    int stage
    xla_buffers inputs, outputs
    xla_attributes attributes
