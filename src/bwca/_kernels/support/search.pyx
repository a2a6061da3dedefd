"""Looks for four bytes in a buffer, about ten times as fast as `in` does for so short a string."""

from libc.stdint cimport uint8_t, uint32_t

from bwca._kernels.support.primitives cimport b_and, b_equal, b_load, b_mask, b_splat, load32, unlikely


cdef bint starts_before(const uint8_t *at, const uint8_t *end, uint32_t wanted) noexcept nogil:
    while at < end and load32(at) != wanted:
        at += 1
    return at < end


cdef bint search(const uint8_t *at, const uint8_t *end, uint32_t wanted) noexcept nogil:
    """Sixteen places are passed over at once, unless the first and the last byte match at one."""
    while end - at >= 16:
        if unlikely(b_mask(b_and(
            b_equal(b_load(at), b_splat(<uint8_t>wanted)), b_equal(b_load(at + 3), b_splat(wanted >> 24))
        ))) and starts_before(at, at + 16, wanted):
            return True
        at += 16
    return starts_before(at, end, wanted)


def holds(const uint8_t[::1] data not None, bytes word not None) -> bool:
    """`word in data`, for a word of four bytes."""
    if len(word) != 4:
        raise ValueError("a word has four bytes")
    if data.shape[0] < 4:
        return False
    cdef uint32_t wanted = load32(<const uint8_t *>word)
    cdef bint found
    with nogil:
        found = search(&data[0], &data[0] + data.shape[0] - 3, wanted)
    return found
