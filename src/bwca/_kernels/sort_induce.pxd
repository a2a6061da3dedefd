# Induction: from the LMS suffixes in order, one scan upwards places every L suffix and one downwards every S.

from libc.stdint cimport int32_t, uint8_t, uint32_t
from libc.string cimport memcpy, memmove, memset

from bwca._kernels.primitives cimport prefetch, prefetch_write, unlikely
from bwca._kernels.sort_lms cimport Level
from bwca._kernels.sort_space cimport AHEAD, Room, symbol, take

cdef enum:
    POSITION = 0x7FFFFFFF  # the bit above says that the suffix before this one is of type S


cdef inline void spread_seeds(
    const Level *level, uint32_t *order, const uint32_t *seed_counts, bint clear
) noexcept nogil:
    """Move the sorted LMS suffixes from the front of `order` to the ends of their buckets."""
    cdef Py_ssize_t bucket, i, count, left = level.lms_count, stop, placed = level.size
    for bucket in range(level.alphabet - 1, -1, -1):
        count = seed_counts[bucket]
        if count:
            stop = level.edges[bucket + 1]
            left -= count
            if clear:
                memset(order + stop, 0, 4 * (placed - stop))
            placed = stop - count
            memmove(order + placed, order + left, 4 * count)
    if clear:
        memset(order, 0, 4 * placed)


cdef inline void induce(const symbol *text, const Level *level, uint32_t *order, Room room) noexcept nogil:
    """Complete `order`, which holds the LMS suffixes at the ends of their buckets and zeros elsewhere."""
    cdef Py_ssize_t size = level.size, i, start, slot
    cdef uint32_t *cursors = <uint32_t *>take(&room, 4 * level.alphabet)
    cdef int32_t entry, coming
    cdef symbol first

    memcpy(cursors, level.edges, 4 * level.alphabet)
    first = text[size - 1]
    order[cursors[first]] = size - 1 | <uint32_t>(size > 1 and text[size - 2] < first) << 31
    cursors[first] += 1
    for i in range(size):
        coming = order[i + 2 * AHEAD]
        prefetch(text + (coming & ~(coming >> 31)) - 1)
        entry = order[i]
        if entry > 0:
            start = entry - 1
            first = text[start]
            slot = cursors[first]
            cursors[first] = slot + 1
            order[slot] = start | <uint32_t>(text[start - (start > 0)] < first) << 31
            prefetch_write(order + slot + 16)

    memcpy(cursors, level.edges + 1, 4 * level.alphabet)
    for i in range(size - 1, -1, -1):
        coming = order[i - 2 * AHEAD]
        prefetch(text + (coming & coming >> 31 & POSITION) - 1)
        entry = order[i]
        if entry < 0:
            order[i] = entry & POSITION
            start = (entry & POSITION) - 1
            first = text[start]
            slot = cursors[first] - 1
            cursors[first] = slot
            order[slot] = start | <uint32_t>((text[start - (start > 0)] <= first) & (start > 0)) << 31
            prefetch_write(order + slot - 16)
