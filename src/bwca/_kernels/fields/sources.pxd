# The sources from which a value is predicted: four numbers for each column, and four for the block.

from libc.stdint cimport uint32_t, uint64_t

cdef enum:
    SOURCES_EACH = 4
    LAST_VALUE = 0
    LAST_THREE = 1  # a hash of so many values
    LAST_EIGHT = 2
    LAST_NUMBER = 3
    # Column 0 stands for the block. Its LAST_VALUE is always 0, and its hashes take in every column.
    LAST_COLUMN = 3

    LEAST_WIDE = 512  # a number whose value is less is not kept among the recent values


cdef inline uint64_t scramble(uint64_t value) noexcept nogil:
    value *= 0x9E3779B97F4A7C15ULL
    return value ^ value >> 32


cdef inline uint64_t key_of(uint64_t seed, uint64_t first, uint64_t second) noexcept nogil:
    return scramble(seed + first + second * 0x2545F4914F6CDD1DULL)


cdef inline void note_last(uint64_t *sources, uint32_t column, uint64_t value) noexcept nogil:
    cdef uint64_t *own = sources + SOURCES_EACH * column
    own[LAST_VALUE] = value
    if not value & 1:
        own[LAST_NUMBER] = value


cdef inline void note_trail(uint64_t *sources, uint32_t column, uint64_t value) noexcept nogil:
    """The other sources. Most plans use none of them."""
    cdef uint64_t *own = sources + SOURCES_EACH * column
    cdef uint64_t hashed = scramble(value + 1)
    own[LAST_THREE] = own[LAST_THREE] << 22 ^ hashed
    own[LAST_EIGHT] = own[LAST_EIGHT] << 8 ^ hashed
    sources[LAST_THREE] = sources[LAST_THREE] << 22 ^ hashed
    sources[LAST_EIGHT] = sources[LAST_EIGHT] << 8 ^ hashed
    sources[LAST_COLUMN] = 2 * column


cdef inline void note_value(uint64_t *sources, uint32_t column, uint64_t value) noexcept nogil:
    note_last(sources, column, value)
    note_trail(sources, column, value)


cdef inline bint is_wide(uint64_t value) noexcept nogil:
    """Templates count as wide."""
    return (value & 1) | (value + LEAST_WIDE >= 2 * LEAST_WIDE)


cdef inline uint64_t magnitude_of(uint64_t residual) noexcept nogil:
    """0, 1, 2 for the residuals 0, 2, 4, and also for -2, -4, -6."""
    return (~residual if residual >> 63 else residual) >> 1
