"""Counts the symbols that the picture and sound coders make, and codes them with rANS (Jarek Duda).

rANS is last in, first out, so the encoder runs from the last symbol to the first and fills its buffer from
the back. Memory: two bytes a symbol. The decoder is in residuals.pxd, since each context waits for the
sample before.
"""

from libc.stdint cimport uint8_t, uint16_t, uint32_t, uint64_t
from libc.string cimport memset

from bwca._kernels.support.memory cimport aligned, new_bytes, writable
from bwca._kernels.support.primitives cimport load16, store16, store32, top_bit

cdef enum:
    MAX_SYMBOLS = 16384  # 256 contexts

ctypedef struct Interval:
    uint32_t reciprocal  # a state times this, shifted down, is its quotient by the frequency
    uint32_t limit  # a state from here on first gives up 16 bits
    uint16_t shift
    uint16_t start
    uint32_t others  # the slots of the other tokens


cdef Interval make_interval(uint32_t start, uint32_t frequency) noexcept:
    """The division is Granlund and Montgomery's (1994), which is exact for states of 31 bits."""
    cdef int shift = 31 + top_bit(2 * frequency - 1)
    cdef uint32_t reciprocal = <uint32_t>(((1ULL << shift) + frequency - 1) // frequency)
    return Interval(reciprocal, frequency << 20, shift, start, SLOTS - frequency)


def count(const uint8_t[::1] symbols, int contexts) -> list[list[int]]:
    """How often each token occurs in each context."""
    cdef bytes memory = new_bytes(4 * MAX_SYMBOLS + 64)
    cdef uint32_t *counts = <uint32_t *>aligned(memory)
    cdef Py_ssize_t at
    cdef int context, token
    with nogil:
        memset(counts, 0, 4 * MAX_SYMBOLS)
        for at in range(symbols.shape[0] // 2):
            counts[load16(&symbols[2 * at]) % MAX_SYMBOLS] += 1
    return [
        [counts[context * TOKENS + token] for token in range(TOKENS)] for context in range(min(contexts, 256))
    ]


def encode(const uint8_t[::1] symbols, list tables) -> bytes:
    """`tables` has, for each context, frequencies that add up to 2048 and cover its tokens."""
    cdef Py_ssize_t size = symbols.shape[0] // 2, limit = len(tables) * TOKENS, at
    cdef bytes memory = new_bytes((limit + 1) * sizeof(Interval) + 64), result = new_bytes(2 * size + 6)
    cdef Interval *intervals = <Interval *>aligned(memory)
    cdef const Interval *interval
    cdef uint8_t *out = writable(result) + 2 * size + 6
    cdef uint32_t state = LOWEST_STATE, start, frequency, full, quotient
    memset(intervals, 0, (limit + 1) * sizeof(Interval))
    for context, table in enumerate(tables):
        start, at = 0, context * TOKENS
        for frequency in table[:TOKENS]:
            intervals[at] = make_interval(start, max(frequency, 1u))
            start += frequency
            at += 1
    with nogil:
        for at in range(size - 1, -1, -1):
            interval = intervals + min(<Py_ssize_t>load16(&symbols[2 * at]), limit)
            full = state >= interval.limit
            store16(out - 2, <uint16_t>state)
            out -= 2 * full
            # The quotient loses the 16 bits too, so that the product need not wait for the comparison.
            quotient = <uint32_t>(<uint64_t>state * interval.reciprocal >> (interval.shift + 16 * full))
            state = (state >> 16 * full) + interval.start + quotient * interval.others
        store32(out - 4, state)
    return result[out - 4 - writable(result):]
