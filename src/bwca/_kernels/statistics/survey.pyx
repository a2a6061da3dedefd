"""Tells text, noise and patterned data apart from short windows spread over a block.

Noise has as many equal pairs among its bytes, and among their differences, as chance gives; a byte does not
predict the next; no bytes count up by even steps; and no four bytes come again.
Memory: at most 256 kB.
"""

from libc.stdint cimport int64_t, uint8_t, uint16_t, uint32_t
from libc.string cimport memset

from bwca._kernels.statistics.windows cimport is_padded_text, is_text
from bwca._kernels.support.memory cimport aligned, new_bytes
from bwca._kernels.support.primitives cimport load32, top_bit

cdef enum:
    WINDOW = 512
    CHANCE_PAIRS = 511  # equal pairs among 512 random bytes: 512 * 511 / 2 / 256
    LAG = 24  # a multiple of the common widths of a counter
    # A window of noise stays within these. They lie many standard deviations above chance.
    MAX_PAIRS = 700
    MAX_PREDICTED = 16  # bytes that follow the same byte as they did the last time
    MAX_MATCHES = 2
    MAX_LINEAR = 20  # bytes that lie on a line with those LAG before and after


cdef int excess_pairs(const uint8_t *window, uint32_t *table, int bits) noexcept nogil:
    """Equal pairs of bytes beyond chance, or MAX_PAIRS if there is a pattern."""
    cdef uint16_t[256] counts, deltas
    cdef uint8_t[256] successor
    cdef int at, pairs = 0, delta_pairs = 0, predicted = 0, linear = 0, matches = 0
    cdef bint matched, matching = False
    cdef uint8_t byte, before = 0
    cdef uint32_t word
    cdef uint32_t *slot
    memset(counts, 0, sizeof(counts))
    memset(deltas, 0, sizeof(deltas))
    memset(successor, 0, sizeof(successor))
    for at in range(WINDOW):
        byte = window[at]
        pairs += counts[byte]
        counts[byte] += 1
        delta_pairs += deltas[<uint8_t>(byte - before)]
        deltas[<uint8_t>(byte - before)] += 1
        predicted += successor[before] == byte
        successor[before] = byte
        before = byte
    for at in range(WINDOW - 2 * LAG):
        linear += <uint8_t>(window[at] + window[at + 2 * LAG]) == <uint8_t>(2 * window[at + LAG])
    if max(pairs, delta_pairs) > MAX_PAIRS or predicted > MAX_PREDICTED or linear > MAX_LINEAR:
        return MAX_PAIRS
    for at in range(WINDOW - 3):
        word = load32(window + at)
        slot = table + (<uint32_t>(word * 0x9E3779B1u) >> (32 - bits))
        matched = slot[0] == word
        matches += matched & (not matching)
        matching = matched
        slot[0] = word
    return MAX_PAIRS if matches > MAX_MATCHES else pairs - CHANCE_PAIRS


def census(const uint8_t[::1] data, Py_ssize_t most) -> tuple[int, int, int, int]:
    """How many windows hold text, a pattern and noise, and the equal pairs beyond chance in the last kind.

    There are no more than `most` windows.
    """
    cdef Py_ssize_t size = data.shape[0], number, spacing
    if size < WINDOW:
        return (1, 0, 0, 0) if size and is_text(&data[0], <int>size) else (0, 1, 0, 0)
    cdef Py_ssize_t count = min(size // WINDOW, max(most, 1))
    cdef Py_ssize_t text = 0, patterned = 0, noise = 0
    cdef int64_t total_excess = 0
    cdef int bits = min(top_bit(count) + 10, 16), excess
    cdef bytes memory = new_bytes((4 << bits) + 64)
    cdef uint32_t *table = <uint32_t *>aligned(memory)
    cdef const uint8_t *window
    spacing = size // count
    with nogil:
        for number in range(count):
            window = &data[number * spacing + (number + 1) * 2654435761LL % (spacing - WINDOW + 1)]
            if is_text(window, WINDOW) or is_padded_text(window, WINDOW):
                text += 1
                continue
            if not patterned + noise:
                memset(table, 0, 4 << bits)
            excess = excess_pairs(window, table, bits)
            if excess == MAX_PAIRS:
                patterned += 1
            else:
                noise += 1
                total_excess += excess
    return text, patterned, noise, total_excess
