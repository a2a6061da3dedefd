# What the encoder and the decoder of `columns` agree on. docs/format-columns.md has the whole format.
#
# A value is a symbol and some raw bits. The symbol gives its kind and the leading bits of its magnitude, as a
# float's exponent and mantissa do. Each column codes its symbols with one static table of Duda's tANS.

from libc.stdint cimport uint8_t, uint16_t, uint32_t, uint64_t

from bwca._kernels.fields.numerals cimport Format
from bwca._kernels.support.primitives cimport top_bit

cdef enum:
    # The kinds of value. The first four are entries of the column: its templates, and the numbers it keeps.
    GUESS = 0
    NEW_ENTRY = 1
    OLD_ENTRY = 2
    RECENT_ENTRY = 3
    POSITIVE = 4
    ROUND = 5  # as POSITIVE, but its raw bits are zeros, and are left out
    NEGATIVE = 6
    KINDS = 7

    MAX_PRECISION = 8
    MAX_BINS = (65 - MAX_PRECISION) << (MAX_PRECISION - 1)
    MAX_SYMBOLS = 512  # that one column uses
    MAX_TABLE_BITS = 11
    BATCH = 256  # values that a decoder takes from a column at a time

    # The format's limit on what the tables of a decoder may take.
    ROOM_PER_BYTE = 5
    LEAST_ROOM = 8 << 20


cdef struct Description:
    Format format
    bint has_numbers
    uint32_t values
    uint32_t texts
    uint32_t kept  # numbers that become entries
    uint32_t order  # of the differences between numbers
    bint has_history
    uint32_t precision  # leading bits of a magnitude that its symbol gives
    uint32_t table_bits
    uint32_t symbols


cdef struct History:
    uint32_t *entries  # in the order in which they came, after a first 0
    uint32_t *latest  # for each entry, its last place there
    uint32_t count
    uint32_t match  # the place of the guess


cdef inline void note_entry(History *history, uint32_t entry) noexcept nogil:
    """The guess moves on while it is right. Otherwise it goes to what followed this entry the last time."""
    cdef uint32_t before = history.latest[entry]
    cdef uint32_t jumps = 0 - <uint32_t>((history.entries[history.match] != entry) & (before != 0))
    history.match += 1 + (before - history.match & jumps)  # a branch would often be mispredicted
    history.entries[history.count], history.latest[entry] = entry, history.count
    history.count += 1


cdef inline size_t bin_count(size_t precision) noexcept nogil:
    return (65 - precision) << (precision - 1)


cdef inline size_t raw_bits(uint64_t magnitude, size_t precision) noexcept nogil:
    return top_bit(magnitude | <uint64_t>1 << (precision - 1)) + 1 - precision


cdef inline size_t raw_bits_of_bin(size_t bin, size_t precision) noexcept nogil:
    return max(bin >> (precision - 1), <size_t>1) - 1


cdef inline void spread(const uint16_t *weights, size_t symbols, size_t bits, uint16_t *out) noexcept nogil:
    """Deal the states to the symbols, each as many as its weight."""
    cdef size_t mask = (<size_t>1 << bits) - 1, step = <size_t>5 << bits >> 3 | 1, state = 0, symbol
    for symbol in range(symbols):
        for _ in range(weights[symbol]):
            out[state] = <uint16_t>symbol
            state = (state + step) & mask


cdef inline size_t numeral_room(const Format *format) noexcept nogil:
    """Bytes that writing one of its numerals may touch."""
    cdef size_t room = 48
    cdef uint64_t groups = format.groups
    while groups:
        room, groups = room + 1 + (groups & 31 if groups & 31 <= 18 else 2), groups >> 8
    return room + format.width


cdef inline uint64_t room_for(const Description *column) noexcept nogil:
    """What a decoder needs for a column, but for its slots."""
    cdef uint64_t batch = min(column.values, <uint32_t>BATCH), entries = <uint64_t>column.texts + column.kept
    cdef uint64_t room = 256 + (8 << column.table_bits) + 16 * batch + 20 * entries
    if column.has_numbers:
        room += numeral_room(&column.format) * (column.kept or batch)
    return room + (4 * <uint64_t>column.values if column.has_history else 0)


cdef inline bint fits(uint64_t room, uint64_t texts_size, uint64_t slots, uint64_t size) noexcept nogil:
    return room + texts_size + 16 * slots <= ROOM_PER_BYTE * size + LEAST_ROOM


cdef inline uint64_t count_slots(const uint8_t *texts, size_t size) noexcept nogil:
    cdef uint32_t slots = 0  # a stream is under 2 GiB
    cdef size_t at
    for at in range(size):
        slots += texts[at] == 1
    return slots
