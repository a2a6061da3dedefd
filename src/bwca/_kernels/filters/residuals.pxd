# How the picture and sound coders write and read a sample, given its prediction and the size of error to
# expect. The error becomes a token, coded by rANS with fixed frequencies in a context, and some plain bits.

from libc.stdint cimport int32_t, uint8_t, uint16_t, uint32_t, uint64_t
from libc.string cimport memset

from bwca._kernels.support.memory cimport aligned, first_bytes, new_bytes, writable
from bwca._kernels.support.primitives cimport likely, load16, load64, store64, top_bit, unlikely

cdef enum:
    TOKENS = 64
    DIRECT = 16  # tokens that stand for themselves
    PRECISION = 11
    SLOTS = 2048
    LOWEST_STATE = 32768
    FLAT_SLOTS = SLOTS * 15 // 16  # tuned: a context is flat if the token 0 has so many

ctypedef struct Format:
    int depth  # in bytes
    bint big_endian
    uint32_t half  # of the range
    uint32_t flip  # turns what is stored into the value plus `half`

ctypedef struct Writer:
    uint16_t *symbols  # context * TOKENS + token
    uint8_t *bits
    uint64_t pending
    uint32_t pending_bits

ctypedef struct Entry:
    uint16_t start
    uint16_t frequency
    uint8_t head  # the token stands for head << extra and what follows
    uint8_t extra
    uint16_t flat_slots  # of the token 0 in a flat context, its frequency; and otherwise 0

ctypedef struct Reader:
    const uint8_t *tokens  # by context and slot
    const Entry *entries
    const uint8_t *data
    uint64_t size
    uint64_t word_at
    uint64_t bit_at
    uint32_t state

ctypedef fused Coder:
    Writer
    Reader


cdef inline Format sample_format(int depth, bint big_endian, bint is_signed) noexcept nogil:
    cdef uint32_t half = 1u << (8 * depth - 1)
    return Format(depth, big_endian, half, half if is_signed else 0)


cdef inline int32_t load_sample(const uint8_t *at, Format form) noexcept nogil:
    cdef uint32_t stored = 0
    cdef int k
    for k in range(form.depth):
        stored = stored << 8 | at[k if form.big_endian else form.depth - 1 - k]
    return <int32_t>(stored ^ form.flip) - <int32_t>form.half


cdef inline void store_sample(uint8_t *at, Format form, int32_t value) noexcept nogil:
    cdef uint32_t stored = (<uint32_t>value + form.half) ^ form.flip
    cdef int k
    for k in range(form.depth):
        at[form.depth - 1 - k if form.big_endian else k] = <uint8_t>(stored >> (8 * k))


cdef inline int32_t wrapped(int32_t value, uint32_t half) noexcept nogil:
    return <int32_t>((<uint32_t>value + half) & (2 * half - 1)) - <int32_t>half


cdef inline uint32_t level_of(uint32_t scale) noexcept nogil:
    """Half octaves of a scale of 4 or more."""
    cdef int top = top_bit(scale)
    return 2 * top - 6 + (scale >> (top - 1))


cdef inline int32_t clamped(int32_t guess, uint32_t half) noexcept nogil:
    return min(max(guess, -<int32_t>half), <int32_t>half - 1)


cdef inline uint32_t folded_error(int32_t value, int32_t guess, uint32_t half) noexcept nogil:
    """0, 1, 2, 3... for the errors 0, -1, 1, -2..."""
    cdef int32_t error = wrapped(value - clamped(guess, half), half)
    return <uint32_t>error << 1 ^ <uint32_t>(error >> 31)


cdef inline uint32_t plain_bits(uint32_t scale) noexcept nogil:
    """How many low bits of an error are written as they are, at least."""
    return top_bit(scale | 64) - 6


cdef inline void write_error(
    Writer *writer, uint32_t folded, uint32_t context, uint32_t scale
) noexcept nogil:
    cdef uint32_t plain = plain_bits(scale), token = folded >> plain, extra
    if token >= DIRECT:
        extra = top_bit(token) - 1
        token = 8 + 2 * extra + (token >> extra)
        plain += extra
    writer.symbols[0] = <uint16_t>(context * TOKENS + token)
    writer.symbols += 1
    writer.pending |= <uint64_t>(folded & ((1u << plain) - 1)) << writer.pending_bits
    writer.pending_bits += plain
    store64(writer.bits, writer.pending)
    writer.bits += writer.pending_bits >> 3
    writer.pending >>= writer.pending_bits & 56
    writer.pending_bits &= 7


cdef inline uint32_t code_sample(
    Coder *coder, int32_t *value, int32_t guess, uint32_t half, uint32_t context, uint32_t scale
) noexcept nogil:
    """Writes or reads `value`. Gives its folded error."""
    cdef uint32_t plain, folded, slot, state, refill, token
    cdef uint64_t word
    cdef const Entry *entry
    if Coder is Writer:
        folded = folded_error(value[0], guess, half)
        write_error(coder, folded, context, scale)
    else:
        slot = coder.state & (SLOTS - 1)
        token, entry = 0, coder.entries + context * TOKENS
        if slot >= entry.flat_slots:  # a branch that is predicted, so a flat area need not wait for the table
            token = coder.tokens[context * SLOTS + slot]
            entry += token
        state = entry.frequency * (coder.state >> PRECISION) + slot - entry.start
        refill = state < LOWEST_STATE
        word = load16(coder.data + min(coder.word_at, coder.size - 2))
        coder.state = state << (16 * refill) | (<uint32_t>word & (0u - refill))
        coder.word_at += 2 * refill
        plain = plain_bits(scale)
        if unlikely(token >= DIRECT):  # as a branch, so that the next context need not wait for the entry
            token, plain = entry.head, plain + entry.extra
        word = bits_from(coder.data, coder.size, coder.bit_at) & ((1ULL << plain) - 1)
        coder.bit_at += plain
        folded = <uint32_t>(<uint64_t>token << plain | word) & (2 * half - 1)
        value[0] = wrapped(clamped(guess, half) + (<int32_t>(folded >> 1) ^ -<int32_t>(folded & 1)), half)
    return folded


cdef inline uint64_t bits_from(const uint8_t *data, uint64_t size, uint64_t bit) noexcept nogil:
    """At least 57 bits; zeros beyond the end."""
    cdef uint64_t at = bit >> 3, word = 0
    if likely(at + 8 <= size):
        return load64(data + at) >> (bit & 7)
    while size > at:
        size -= 1
        word = word << 8 | data[size]
    return word >> (bit & 7)


cdef inline tuple open_writer(Writer *writer, Py_ssize_t samples, int depth):
    """Gives the memory, for close_writer."""
    cdef bytes symbols = new_bytes(2 * samples), bits = new_bytes(samples * depth + 8)
    writer[0] = Writer(<uint16_t *>writable(symbols), writable(bits), 0, 0)
    return symbols, bits


cdef inline tuple close_writer(Writer *writer, tuple memory):
    """The symbols, two bytes each, and the plain bits."""
    cdef Py_ssize_t size = writer.bits - writable(memory[1]) + (writer.pending_bits > 0)
    return memory[0], first_bytes(memory[1], size)


cdef inline bytes open_reader(Reader *reader, list tables, const uint8_t[::1] data, Py_ssize_t words):
    """`data` is `words` bytes of rANS, then plain bits. Gives the memory, which must outlive the reader."""
    cdef Py_ssize_t contexts = len(tables), context
    cdef bytes memory = new_bytes(contexts * (SLOTS + TOKENS * sizeof(Entry)) + 64)
    cdef uint8_t *tokens = <uint8_t *>aligned(memory)
    cdef Entry *entries = <Entry *>(tokens + contexts * SLOTS)
    cdef int token, start, frequency
    if not 4 <= words <= data.shape[0]:
        raise ValueError("the coded samples have no room for a state")
    for context in range(contexts):
        start = token = 0
        for frequency in tables[context]:
            if token >= TOKENS or not 0 <= frequency <= SLOTS - start:
                raise ValueError("the frequencies overflow their table")
            memset(tokens + context * SLOTS + start, token, frequency)
            entries[context * TOKENS + token] = (
                Entry(start, frequency, token, 0, frequency * (frequency >= FLAT_SLOTS)) if token < DIRECT
                else Entry(start, frequency, 2 + (token & 1), token // 2 - 5, 0)
            )
            start += frequency
            token += 1
        if start != SLOTS:
            raise ValueError("the frequencies do not fill their table")
    reader[0] = Reader(tokens, entries, &data[0], data.shape[0], 4, 8 * <uint64_t>words, 0)
    reader.state = load16(reader.data) | <uint32_t>load16(reader.data + 2) << 16
    return memory


cdef inline bint at_end(const Reader *reader, Py_ssize_t words) noexcept nogil:
    return (
        reader.state == LOWEST_STATE
        and reader.word_at == <uint64_t>words
        and (reader.bit_at + 7) >> 3 == reader.size
    )
