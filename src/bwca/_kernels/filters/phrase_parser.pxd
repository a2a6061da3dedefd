# The dictionary of `phrases` as its encoder holds it, and the greedy parse of a text.
#
# A parse takes the longest phrase at each step. As in FSST it needs no branch, because the hash tables are
# lossy: a phrase is filed under its first 2, 3, 5 or 8 bytes, and one whose slot is taken is left out. So
# only four phrases can match at a position, and all four are tried.

from libc.stdint cimport uint8_t, uint16_t, uint32_t, uint64_t
from libc.string cimport memcpy, memset

from bwca._kernels.support.primitives cimport b_equal, b_load, b_mask, load16, load64, outlined, store16

cdef enum:
    MAX_LENGTH = 16
    MAX_SYMBOLS = 1 << 13  # a symbol is a byte, or from 256 on a phrase
    SLOT_BITS = 14
    SYMBOL_WORDS = 4  # the size of a Symbol in 64-bit words. Slots hold offsets in words, to spare a shift.
    PIECE = 1 << 19  # parsed on its own, so that threads need not change the result
    LANES = 4  # parts of a piece that are parsed in lockstep, since each step waits for the one before


cdef struct Symbol:
    uint8_t text[MAX_LENGTH]  # then zeros
    uint64_t mask  # of the text's bytes: 8 bits for each if there are fewer than 8, and otherwise 1 bit
    uint64_t step  # see make_step


cdef struct Dictionary:
    Symbol symbols[MAX_SYMBOLS]
    uint16_t by_pair[1 << 16]  # the phrase of these two bytes, or else the first of them
    uint16_t by_prefix[3 << SLOT_BITS]  # longer phrases, in a table for each length of prefix; or 0
    size_t count


cdef inline uint64_t make_step(size_t length, size_t code_length, uint16_t code) noexcept nogil:
    """What a parse does for a symbol. The step of a longer symbol is the greater."""
    return length << 24 | code_length << 16 | code


cdef inline size_t length_of(uint64_t step) noexcept nogil:
    return step >> 24


cdef inline size_t prefix_slot(uint64_t text, int table) noexcept nogil:
    cdef int prefix = 3 if table == 0 else 5 if table == 1 else 8
    return (table << SLOT_BITS) + (text * (0x9E3779B97F4A7C15ULL << (64 - 8 * prefix)) >> (64 - SLOT_BITS))


cdef inline void append_symbol(Dictionary *dictionary, const uint8_t *text, size_t length) noexcept nogil:
    """A symbol's code is its number, until it is given another."""
    cdef Symbol *symbol = dictionary.symbols + dictionary.count
    memset(symbol.text, 0, MAX_LENGTH)
    memcpy(symbol.text, text, length)
    symbol.mask = (<uint64_t>1 << (8 * length if length < 8 else length)) - 1
    symbol.step = make_step(length, 2, <uint16_t>dictionary.count)
    dictionary.count += 1


cdef inline void clear(Dictionary *dictionary) noexcept nogil:
    """Leave only the 256 bytes."""
    cdef int k
    cdef uint8_t byte
    dictionary.count = 0
    for k in range(256):
        byte = <uint8_t>k
        append_symbol(dictionary, &byte, 1)
        dictionary.by_pair[k] = <uint16_t>(SYMBOL_WORDS * k)
    for k in range(256, 1 << 16, 256):
        memcpy(dictionary.by_pair + k, dictionary.by_pair, 256 * sizeof(uint16_t))
    # An empty slot leads to byte 0, which does no harm: it matches only where the text has that byte.
    memset(dictionary.by_prefix, 0, sizeof(dictionary.by_prefix))


cdef inline bint add_phrase(Dictionary *dictionary, const uint8_t *text, size_t length) noexcept nogil:
    """False if its slot is taken. Eight bytes of `text` are read in any case."""
    cdef uint16_t *slot = dictionary.by_pair + load16(text)
    if length > 2:
        slot = dictionary.by_prefix + prefix_slot(load64(text), (length >= 5) + (length >= 8))
    if slot[0] >= SYMBOL_WORDS * 256:
        return False
    slot[0] = <uint16_t>(SYMBOL_WORDS * dictionary.count)
    append_symbol(dictionary, text, length)
    return True


cdef inline const Symbol *symbol_at(const Dictionary *dictionary, size_t offset) noexcept nogil:
    return <const Symbol *>(<const uint64_t *>dictionary.symbols + offset)


cdef inline uint64_t step_unless(const Symbol *symbol, uint64_t differences) noexcept nogil:
    """Its step, or 0 if there are differences. Compilers would turn a conditional into a branch."""
    return symbol.step & -<uint64_t>(differences < 1)


cdef inline uint64_t longest_at(const Dictionary *dictionary, const uint8_t *text) noexcept nogil:
    """The step of the longest symbol that `text` starts with. Sixteen bytes are read."""
    cdef uint64_t start = load64(text), step = symbol_at(dictionary, dictionary.by_pair[<uint16_t>start]).step
    cdef const Symbol *symbol
    cdef int table
    for table in range(2):
        symbol = symbol_at(dictionary, dictionary.by_prefix[prefix_slot(start, table)])
        step = max(step, step_unless(symbol, (start & symbol.mask) ^ load64(symbol.text)))
    symbol = symbol_at(dictionary, dictionary.by_prefix[prefix_slot(start, 2)])
    cdef uint64_t equal = b_mask(b_equal(b_load(text), b_load(symbol.text)))
    return max(step, step_unless(symbol, symbol.mask & ~equal))


cdef struct Lane:
    const uint8_t *text
    const uint8_t *end
    uint8_t *out


cdef inline void take(Lane *lane, uint64_t step) noexcept nogil:
    store16(lane.out, <uint16_t>step)
    lane.text += length_of(step)
    lane.out += <uint8_t>(step >> 16)


cdef inline outlined parse_in_lockstep(const Dictionary *dictionary, Lane *shared) noexcept nogil:
    """Until one of the lanes is near its end."""
    cdef Lane lanes[LANES]
    cdef Py_ssize_t steps = 1, _step
    cdef int k
    for k in range(LANES):
        lanes[k] = shared[k]
    while steps:
        steps = PIECE
        for k in range(LANES):
            steps = min(steps, (lanes[k].end - lanes[k].text) // MAX_LENGTH)
        for _step in range(steps):
            for k in range(LANES):
                take(lanes + k, longest_at(dictionary, lanes[k].text))
    for k in range(LANES):
        shared[k] = lanes[k]


cdef inline void finish_lane(const Dictionary *dictionary, Lane *lane) noexcept nogil:
    """The last bytes are matched as if zeros followed. A phrase that reaches those gives way to one byte."""
    cdef uint8_t padded[MAX_LENGTH]
    cdef uint64_t step
    while lane.end - lane.text >= MAX_LENGTH:
        take(lane, longest_at(dictionary, lane.text))
    while lane.text < lane.end:
        memset(padded, 0, MAX_LENGTH)
        memcpy(padded, lane.text, lane.end - lane.text)
        step = longest_at(dictionary, padded)
        if length_of(step) > <size_t>(lane.end - lane.text):
            step = dictionary.symbols[padded[0]].step
        take(lane, step)
