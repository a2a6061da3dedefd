from libc.stdint cimport int64_t, uint8_t

cdef enum:
    PAGE_SIZE = 1 << 18


cdef struct Ring:
    uint8_t **pages  # each is NULL until it is first written
    int64_t count


cdef class Window:
    cdef Ring ring
    cdef readonly int64_t size
    cdef readonly int64_t allocated
    cdef list slabs  # own the pages

    cdef int allocate(self, int64_t first, int64_t most) except -1


cdef inline bint is_position(int64_t position) noexcept nogil:
    """Whether a stream can reach it. Adding a size or a distance to it then cannot overflow."""
    return 0 <= position < <int64_t>1 << 62


cdef inline const uint8_t *address(const Ring *ring, int64_t position) noexcept nogil:
    """Where the byte at a position of the stream lies, or NULL. The rest of its page follows it."""
    cdef const uint8_t *page = ring.pages[position // PAGE_SIZE % ring.count]
    return page + position % PAGE_SIZE if page else NULL


cdef inline int64_t left_in_page(int64_t position) noexcept nogil:
    return PAGE_SIZE - position % PAGE_SIZE
