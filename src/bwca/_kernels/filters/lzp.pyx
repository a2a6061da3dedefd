"""LZP (Charles Bloom, 1996): a repeat of what followed the same four bytes last time needs no distance.

It runs ahead of the sort, as in libbsc and bzip3. A marker and the length stay in the text, so the sort sees
where repeats fall, as rows of a table have them.
Memory: 1 MiB.
"""

from bwca._errors import CorruptError

from libc.stdint cimport uint8_t, uint32_t
from libc.string cimport memcpy, memset

from bwca._kernels.support.histogram cimport add_counts
from bwca._kernels.filters.matches cimport match_length, copy_match
from bwca._kernels.support.memory cimport aligned, first_bytes, new_bytes, writable
from bwca._kernels.support.primitives cimport likely, load32, load64, prefetch

# All are fixed by the format.
cdef enum:
    ORDER = 4  # bytes of context
    MIN_LENGTH = 32
    HASH_BITS = 18
    LENGTH_CONTINUES = 255  # a byte of a length, after which another follows

cdef enum:
    AHEAD = 12  # the encoder asks for a prediction's bytes so early, and for its slot twice as early

cdef uint32_t GOLDEN = 0x9E3779B1U  # for Fibonacci hashing


cdef inline uint32_t *slot_for(uint32_t *table, uint32_t context) noexcept nogil:
    return table + (<uint32_t>(context * GOLDEN) >> (32 - HASH_BITS))


cdef inline size_t predict(uint32_t *table, uint32_t context, size_t at) noexcept nogil:
    """The last position with a context like this one, or 0. `at` takes its place."""
    cdef uint32_t *slot = slot_for(table, context)
    cdef size_t last = slot[0]
    slot[0] = <uint32_t>at
    return last


cdef uint8_t rarest_byte(const uint8_t *data, size_t size) noexcept nogil:
    cdef uint32_t counts[256]
    cdef int byte, found = 255
    memset(counts, 0, sizeof(counts))
    add_counts(data, size, counts)
    for byte in range(255, -1, -1):
        if counts[byte] < counts[found]:
            found = byte
    return <uint8_t>found


cdef inline bint may_match(const uint8_t *data, size_t size, size_t at, size_t source) noexcept nogil:
    """Most predictions are right for a few bytes, so a look at the end of a match is the more predictable."""
    if at + MIN_LENGTH > size:
        return False
    return load64(data + at + MIN_LENGTH - 8) == load64(data + source + MIN_LENGTH - 8) and source != 0


cdef uint8_t *replace_matches(
    const uint8_t *data, size_t size, uint8_t marker, uint32_t *table, uint8_t *out
) noexcept nogil:
    cdef size_t at = min(size, <size_t>ORDER), source, length
    cdef uint8_t byte
    memcpy(out, data, at)
    out += at
    while at < size:
        source = predict(table, load32(data + at - ORDER), at)
        if likely(at + MIN_LENGTH <= size):
            prefetch(slot_for(table, load32(data + at + 2 * AHEAD - ORDER)))
            prefetch(data + slot_for(table, load32(data + at + AHEAD - ORDER))[0] + MIN_LENGTH - 8)
        length = match_length(data + at, data + source, size - at) if may_match(data, size, at, source) else 0
        if length < MIN_LENGTH:
            byte = data[at]
            out[0], out[1] = byte, 0
            out += 1 + (byte == marker)
            at += 1
            continue
        at += length
        length -= MIN_LENGTH - 1
        out[0] = marker
        memset(out + 1, LENGTH_CONTINUES, length // LENGTH_CONTINUES)
        out += 1 + length // LENGTH_CONTINUES
        out[0] = <uint8_t>(length % LENGTH_CONTINUES)
        out += 1
    return out


def encode(const uint8_t[::1] data):
    """The marker, and the shortened text."""
    cdef Py_ssize_t size = data.shape[0]
    if size > 0x7FFFFFFF:
        raise ValueError("a block must be below 2 GiB")
    if not size:
        return 255, b""
    cdef bytes text = new_bytes(2 * size), memory = new_bytes((4 << HASH_BITS) + 64)
    cdef uint32_t *table = <uint32_t *>aligned(memory)
    cdef uint8_t *out = writable(text)
    cdef uint8_t marker
    with nogil:
        memset(table, 0, 4 << HASH_BITS)
        marker = rarest_byte(&data[0], size)
        size = replace_matches(&data[0], size, marker, table, out) - out
    return marker, first_bytes(text, size)


cdef bint restore(
    const uint8_t *text, const uint8_t *end, uint8_t marker, uint32_t *table, uint8_t *out, size_t size
) noexcept nogil:
    """Both sides have more than ORDER bytes."""
    cdef size_t at = ORDER, source, length, piece
    cdef uint8_t byte
    memcpy(out, text, ORDER)
    text += ORDER
    cdef uint32_t context = load32(out)
    while text < end and at < size:
        source, byte, length = predict(table, context, at), text[0], 0
        text += 1
        piece = LENGTH_CONTINUES if byte == marker else 0
        while piece == LENGTH_CONTINUES:
            if text == end or length > size:
                return False
            piece = text[0]
            length += piece
            text += 1
        if not length:
            out[at] = byte
            context = context >> 8 | <uint32_t>byte << 24
            at += 1
            continue
        if not source or length + MIN_LENGTH - 1 > size - at:
            return False
        copy_match(out + at, out + source, length + MIN_LENGTH - 1)
        at += length + MIN_LENGTH - 1
        context = load32(out + at - ORDER)
    return text == end and at == size


def decode(const uint8_t[::1] text, uint8_t marker, Py_ssize_t size):
    """The block of `size` bytes that `encode` shortened to `text`."""
    if size <= ORDER and text.shape[0] == size:
        return bytes(text)
    if not ORDER < size <= 0x7FFFFFFF or text.shape[0] <= ORDER:
        raise CorruptError("the predicted repeats are damaged")
    cdef bytes data = new_bytes(size), memory = new_bytes((4 << HASH_BITS) + 64)
    cdef uint32_t *table = <uint32_t *>aligned(memory)
    cdef uint8_t *out = writable(data)
    cdef bint valid
    with nogil:
        memset(table, 0, 4 << HASH_BITS)
        valid = restore(&text[0], &text[0] + text.shape[0], marker, table, out, size)
    if not valid:
        raise CorruptError("the predicted repeats are damaged")
    return data
