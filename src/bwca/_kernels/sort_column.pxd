# The top level's induction when only the last column is wanted, and the rows of a few suffixes.
#
# An LMS suffix induces the suffixes of the substring before it, from right to left, and then no more. Any copy
# of that substring gives the same bytes, so the seeds point at its first copy, and most reads hit the cache.

from libc.stdint cimport uint8_t, uint32_t
from libc.string cimport memcpy

from bwca._kernels.primitives cimport prefetch, prefetch_write, unlikely
from bwca._kernels.sort_lms cimport Level
from bwca._kernels.sort_space cimport AHEAD

cdef struct Samples:
    # The suffixes whose slots are wanted: those at multiples of 2**shift, and one more.
    int shift
    uint32_t *slots
    uint32_t extra
    uint32_t extra_slot


cdef inline void record(Samples *samples, Py_ssize_t start, Py_ssize_t slot) noexcept nogil:
    if start == samples.extra:
        samples.extra_slot = slot
    if start >> samples.shift << samples.shift == start:
        samples.slots[start >> samples.shift] = slot


cdef inline void read_column(
    const uint8_t *text, Py_ssize_t size, Samples *samples, const uint32_t *order, uint8_t *column
) noexcept nogil:
    """What induce_column gives, but from a finished suffix array."""
    cdef Py_ssize_t slot
    for slot in range(size):
        prefetch(text + order[slot + AHEAD] - 1)
        record(samples, order[slot], slot)
        if order[slot]:
            column[slot] = text[order[slot] - 1]


cdef inline void induce_column(
    const uint8_t *text, const Level *level, uint32_t *order, const uint32_t *seed_counts, Samples *samples,
    uint8_t *column,
) noexcept nogil:
    """Write the byte before each suffix to its slot in `column`; the slot of suffix 0 gets none.

    Each bucket is a queue. No branch depends on a type: a suffix that does not belong to this scan is written
    to a slot that is done with, and the cursor stays.
    """
    cdef uint32_t cursors[256]
    cdef uint32_t turns_end[256]  # a bucket keeps at its front the L suffixes that follow an S
    cdef uint32_t seed_bytes[256]  # where the bytes before its LMS suffixes wait in `column`
    cdef Py_ssize_t bucket, i, stop, kept, slot, start, byte, waiting
    cdef Py_ssize_t mask = (<Py_ssize_t>1 << samples.shift) - 1, extra = samples.extra
    cdef uint8_t saved

    memcpy(cursors, level.edges, sizeof(cursors))
    order[cursors[text[level.size - 1]]] = level.size - 1
    cursors[text[level.size - 1]] += 1
    for bucket in range(256):
        i = kept = level.edges[bucket]
        while i < cursors[bucket]:
            stop = cursors[bucket]
            while i < stop:
                prefetch(text + order[i + AHEAD] - 1)
                start = order[i]
                i += 1
                if unlikely(not start & mask or start == extra):
                    record(samples, start, i - 1)
                    if not start:
                        continue
                byte = text[start - 1]
                column[i - 1] = byte
                order[kept] = start
                kept += byte < bucket
                slot = cursors[byte]
                cursors[byte] = slot + (byte >= bucket)
                order[slot] = start - 1
                prefetch_write(order + slot + 24)
        turns_end[bucket] = kept
        waiting = i
        stop = level.edges[bucket + 1]
        for i in range(stop - seed_counts[bucket], stop):
            prefetch(text + order[i + AHEAD] - 1)
            start = order[i] - 1
            byte = text[start]
            column[waiting] = byte
            waiting += 1
            slot = cursors[byte]
            cursors[byte] = slot + 1
            order[slot] = start
            prefetch_write(order + slot + 24)
        seed_bytes[bucket] = waiting

    memcpy(cursors, level.edges + 1, sizeof(cursors))
    for bucket in range(255, -1, -1):
        i = level.edges[bucket + 1]
        waiting = seed_bytes[bucket]
        while i > cursors[bucket]:
            stop = cursors[bucket]
            while i > stop:
                i -= 1
                prefetch(text + order[i - AHEAD] - 1)
                start = order[i]
                if unlikely(not start & mask or start == extra):
                    record(samples, start, i)
                    if not start:
                        continue
                byte = text[start - 1]
                waiting -= byte > bucket
                saved = column[waiting - (waiting > i)]
                column[i] = byte ^ (byte ^ saved) & -(byte > bucket)
                slot = cursors[byte] - 1
                cursors[byte] = slot + (byte > bucket)
                order[slot] = start - 1
                prefetch_write(order + slot - 24)
        for i in range(<Py_ssize_t>turns_end[bucket] - 1, <Py_ssize_t>level.edges[bucket] - 1, -1):
            prefetch(text + order[i - AHEAD] - 1)
            start = order[i] - 1
            byte = text[start]
            slot = cursors[byte] - 1
            cursors[byte] = slot
            order[slot] = start
            prefetch_write(order + slot - 24)
