# build: also for AVX2
"""LZ77 with Huffman codes (byte_codes.pxd), for data in which a sort would find no more than short copies.

That is mostly compressed data with headers and names in between, as in a zip file. The search is greedy, and
strides ever faster through a stretch with no match, as LZ4's does. The tokens are like LZ4's too.
Memory: up to 2 bytes for each byte of the segment, a copy of the code, and 512 kB for the encoder's table.
"""

from bwca._errors import CorruptError

from libc.stdint cimport uint8_t, uint32_t, uint64_t
from libc.string cimport memcpy, memset

from bwca._kernels.coders.byte_codes cimport (
    MOST_OVERHEAD, READ_SLACK, Codes, put_values, take_excess, take_values,
)
from bwca._kernels.coders.run_parts cimport LONGEST_SEGMENT
from bwca._kernels.filters.matches cimport copy_match, match_length
from bwca._kernels.support.bit_stream cimport BitWriter, bytes_written, ends_at, peek_bits, put_bits
from bwca._kernels.support.memory cimport aligned, first_bytes, new_bytes, writable
from bwca._kernels.support.primitives cimport likely, load32, load64, outlined, store32, top_bit, unlikely

cdef enum:
    TOKENS = 0  # the four strings
    DISTANCES = 1
    EXCESSES = 2
    LITERALS = 3
    STRINGS = 4
    HEADER_SIZE = 3 * 4
    PIECE = 1 << 15  # each string gets a new table after so many bytes, or stays as it is
    LEAST_MATCH = 4
    LONG = 15  # a count or a length from which on a token has an excess
    PRECISION = 4  # leading bits of a distance that its symbol gives
    WIDE = 32  # bytes that are copied at once

# Tuned on archives, documents and captures. None is part of the format.
cdef enum:
    HASHED = 5  # bytes
    MOST_TABLE_BITS = 17
    PATIENCE_BITS = 8  # the stride grows by one after 2 ** 8 literals
    PROBED_ONE_IN = 16  # bytes of a piece that show whether it is noise
    LEAST_SAVING = 64  # a piece is coded if that saves one byte in so many


cdef struct Strings:
    uint8_t *start[STRINGS]
    size_t count[STRINGS]


cdef inline uint32_t *slot_of(uint32_t *table, size_t bits, uint64_t bytes_there) noexcept nogil:
    return table + ((bytes_there << (64 - 8 * HASHED)) * 0x9E3779B97F4A7C15ULL >> (64 - bits))


cdef inline uint8_t *put_excess(uint8_t *out, size_t number) noexcept nogil:
    if number < LONG:
        return out
    number -= LONG
    while number >= 128:
        out[0], number = <uint8_t>(number | 128), number >> 7
        out += 1
    out[0] = <uint8_t>number
    return out + 1


cdef outlined search(
    const uint8_t *data, size_t size, uint32_t *table, size_t bits, Strings *strings, BitWriter *raw
) noexcept nogil:
    cdef uint8_t *literal = strings.start[<int>LITERALS]
    cdef uint8_t *excess = strings.start[<int>EXCESSES]
    cdef size_t at = 1, done = 0, tokens = 0, last = 1, distance, end, shift
    cdef uint32_t *slot
    cdef uint64_t here
    while at + 16 <= size:
        here = load64(data + at)
        slot = slot_of(table, bits, here)
        distance, slot[0] = at - slot[0], <uint32_t>at
        if load32(data + at - last) == <uint32_t>here:
            distance = last
        elif likely((load64(data + at - distance) ^ here) << (64 - 8 * HASHED) != 0):
            at += 1 + ((at - done) >> PATIENCE_BITS)
            continue
        end = at + match_length(data + at, data + at - distance, size - at)
        while at > done and at > distance and data[at - 1] == data[at - 1 - distance]:
            at -= 1
        if at - done <= 16:
            memcpy(literal, data + done, 16)
        else:
            memcpy(literal, data + done, at - done)
        literal += at - done
        excess = put_excess(put_excess(excess, at - done), end - at - LEAST_MATCH)
        strings.start[<int>TOKENS][tokens] = <uint8_t>(
            16 * min(at - done, <size_t>LONG) + min(end - at - LEAST_MATCH, <size_t>LONG)
        )
        shift = top_bit(distance | 1 << (PRECISION - 1)) + 1 - PRECISION
        strings.start[<int>DISTANCES][tokens] = (
            0 if distance == last else <uint8_t>((shift << (PRECISION - 1)) + (distance >> shift))
        )
        if distance != last and shift:
            put_bits(raw, distance & ((<size_t>1 << shift) - 1), <unsigned>shift)
        if end + 16 <= size:
            slot_of(table, bits, load64(data + at + 1))[0] = <uint32_t>(at + 1)
            slot_of(table, bits, load64(data + end - 2))[0] = <uint32_t>(end - 2)
        tokens, last, at, done = tokens + 1, distance, end, end
    memcpy(literal, data + done, size - done)
    strings.count = [
        tokens, tokens, excess - strings.start[<int>EXCESSES],
        literal + size - done - strings.start[<int>LITERALS],
    ]


cdef inline bint is_noise(const uint8_t *values, size_t count) noexcept nogil:
    """Whether a sample of a whole piece has hardly more equal pairs than chance gives."""
    cdef uint32_t counts[256]
    cdef uint64_t k, pairs = 0, probes = PIECE // PROBED_ONE_IN
    if count < PIECE:
        return False
    memset(counts, 0, sizeof(counts))
    for k in range(probes):
        pairs += counts[values[k * PROBED_ONE_IN + k % PROBED_ONE_IN]]
        counts[values[k * PROBED_ONE_IN + k % PROBED_ONE_IN]] += 1
    return 8 * 2 * 256 * pairs < 9 * probes * probes


cdef uint8_t *put_piece(Codes *codes, const uint8_t *values, size_t count, uint8_t *out) noexcept nogil:
    cdef uint8_t *end
    if not is_noise(values, count):
        end = put_values(codes, values, count, 1, out + 1)
        if <size_t>(end - out) <= count - count // LEAST_SAVING:
            out[0] = 1
            return end
    out[0] = 0
    memcpy(out + 1, values, count)
    return out + 1 + count


cdef bytes reserve_strings(Strings *strings):
    """The owner of memory for their counts, and for WIDE more bytes after each."""
    cdef bytes memory = new_bytes(sum(strings.count) + STRINGS * WIDE)
    cdef int k
    strings.start[0] = writable(memory)
    for k in range(1, STRINGS):
        strings.start[k] = strings.start[k - 1] + strings.count[k - 1] + WIDE
    return memory


def encode(const uint8_t[::1] data):
    """The code of one segment, or None if it would be no shorter."""
    cdef size_t size = data.shape[0], total, string, piece, raw_size
    if not 0 < size <= LONGEST_SEGMENT:
        return None
    cdef size_t bits = min(max(top_bit(size) - 1, 8), <int>MOST_TABLE_BITS)
    cdef Strings strings
    strings.count = [size // LEAST_MATCH, size // LEAST_MATCH, size // LONG, size]
    cdef bytes slots = new_bytes((4 << bits) + 64), low_bits = new_bytes(size + 8)
    _owner = reserve_strings(&strings)
    cdef uint32_t *table = <uint32_t *>aligned(slots)
    cdef uint8_t *raw_start = writable(low_bits)
    cdef BitWriter raw = BitWriter(raw_start, 0, 0)
    with nogil:
        memset(table, 0, 4 << bits)
        search(&data[0], size, table, bits, &strings, &raw)
    total, raw_size = sum(strings.count), bytes_written(&raw, raw_start)
    cdef bytes memory = new_bytes(sizeof(Codes) + 64)
    cdef bytes coded = new_bytes(
        HEADER_SIZE + total + total // PIECE + STRINGS + raw_size + PIECE + MOST_OVERHEAD
    )
    cdef Codes *codes = <Codes *>aligned(memory)
    cdef uint8_t *start = writable(coded)
    cdef uint8_t *out = start + HEADER_SIZE
    with nogil:
        for string in range(STRINGS):
            if string:
                store32(start + 4 * (string - 1), <uint32_t>strings.count[string])
            for piece in range((strings.count[string] + PIECE - 1) // PIECE):
                out = put_piece(
                    codes, strings.start[string] + piece * PIECE,
                    min(strings.count[string] - piece * PIECE, <size_t>PIECE), out,
                )
        memcpy(out, raw_start, raw_size)
    return first_bytes(coded, out + raw_size - start) if <size_t>(out + raw_size - start) < size else None


cdef const uint8_t *take_piece(
    Codes *codes, const uint8_t *coded, const uint8_t *end, uint8_t *padded, uint8_t *out, size_t count
) noexcept nogil:
    """Returns the end of what it read, or NULL for a fault. A code near `end` is read from a padded copy."""
    cdef size_t size = end - coded - 1
    cdef const uint8_t *stop
    if coded == end or coded[0] > 1 or (not coded[0] and count > size):
        return NULL
    if not coded[0]:
        memcpy(out, coded + 1, count)
        return coded + 1 + count
    if size >= PIECE + READ_SLACK:
        return take_values(codes, coded + 1, coded + 1 + count, 1, out, count)
    size = min(size, count)
    memcpy(padded, coded + 1, size)
    memset(padded + size, 0, READ_SLACK)
    stop = take_values(codes, padded, padded + size, 1, out, count)
    return coded + 1 + (stop - padded) if stop else NULL


cdef bint expand(
    const Strings *strings, const uint8_t *raw, size_t raw_size, uint8_t *out, size_t size
) noexcept nogil:
    """Whether the strings fill `out`, and are used up."""
    cdef const uint8_t *tokens = strings.start[<int>TOKENS]
    cdef const uint8_t *symbols = strings.start[<int>DISTANCES]
    cdef const uint8_t *literal = strings.start[<int>LITERALS]
    cdef const uint8_t *excess = strings.start[<int>EXCESSES]
    cdef const uint8_t *excesses_end = excess + strings.count[<int>EXCESSES]
    cdef uint64_t left = strings.count[<int>LITERALS], done = 0, distance = 1, position = 0, count, length
    cdef uint64_t stated
    cdef size_t k, shift
    for k in range(strings.count[<int>TOKENS]):
        count, length = tokens[k] >> 4, (tokens[k] & 15) + LEAST_MATCH
        if unlikely(count == LONG):
            count += take_excess(&excess, excesses_end)
        if length == LONG + LEAST_MATCH:
            length += take_excess(&excess, excesses_end)
        shift = max(<size_t>symbols[k] >> (PRECISION - 1), <size_t>1) - 1
        stated = (symbols[k] - (shift << (PRECISION - 1))) << shift
        stated += peek_bits(raw, raw_size, position) >> 1 >> (63 - shift)
        position, distance = position + shift, stated if stated else distance
        if unlikely((count > left) | (count + length > size - done) | (distance > done + count)):
            return False
        if likely((count <= 16) & (length <= WIDE) & (distance >= WIDE) & (size - done >= 16 + WIDE)):
            memcpy(out + done, literal, 16)
            memcpy(out + done + count, out + done + count - distance, WIDE)
        else:
            memcpy(out + done, literal, count)
            copy_match(out + done + count, out + done + count - distance, length)
        literal, left, done = literal + count, left - count, done + count + length
    if left != size - done:
        return False
    memcpy(out + done, literal, left)
    return excess == excesses_end and ends_at(raw, raw_size, position)


def decode(const uint8_t[::1] coded, uint8_t[::1] out):
    """Fill `out` from the code of one segment, or raise CorruptError."""
    cdef size_t size = out.shape[0], string, piece
    cdef Strings strings
    if coded.shape[0] < HEADER_SIZE or size > LONGEST_SEGMENT:
        raise CorruptError("the coded matches are damaged")
    strings.count = [load32(&coded[0]), load32(&coded[0]), load32(&coded[4]), load32(&coded[8])]
    if strings.count[0] > size // LEAST_MATCH or strings.count[2] > size // LONG or strings.count[3] > size:
        raise CorruptError("the coded matches are damaged")
    _owner = reserve_strings(&strings)
    cdef bytes room = new_bytes(PIECE + READ_SLACK), memory = new_bytes(sizeof(Codes) + 64)
    cdef Codes *codes = <Codes *>aligned(memory)
    cdef uint8_t *padded = writable(room)
    cdef const uint8_t *end = &coded[0] + coded.shape[0]
    cdef const uint8_t *cursor = &coded[0] + HEADER_SIZE
    cdef bint valid
    with nogil:
        for string in range(STRINGS):
            for piece in range((strings.count[string] + PIECE - 1) // PIECE):
                if cursor:
                    cursor = take_piece(
                        codes, cursor, end, padded, strings.start[string] + piece * PIECE,
                        min(strings.count[string] - piece * PIECE, <size_t>PIECE),
                    )
        valid = cursor != NULL and expand(&strings, cursor, end - cursor, &out[0], size)
    if not valid:
        raise CorruptError("the coded matches are damaged")
