"""Short text, by copies and fixed Huffman codes. It stores no table, and has no model to learn.

Which code a symbol has depends on the class of the byte before it. The codes were fitted to 300-byte pieces
of prose, source code, logs and tables, and are fixed by the format. Memory: 4 kB, and 35 kB of tables.
"""

from bwca._errors import CorruptError

from libc.stdint cimport uint8_t, uint16_t, uint32_t, uint64_t
from libc.string cimport memset

from bwca._kernels.support.bit_stream cimport BitWriter, bytes_written, ends_at, peek_bits, put_bits
from bwca._kernels.support.memory cimport first_bytes, new_bytes, writable
from bwca._kernels.support.primitives cimport leading_zeros, top_bit

cdef enum:
    CLASSES = 8
    AFTER_BREAK = 6  # the class before the first byte
    ESCAPE = 98  # the symbols below it are bytes
    COPY = 99
    SYMBOLS = 100
    LONGEST_CODE = 11
    LEAST_COPY = 3
    MOST_DISTANCE_BITS = 12
    MOST_LENGTH_ZEROS = 20
    HASH_BITS = 10

CLASS_MEMBERS = (
    b"aeiou", b"bcdfghjklmnpqrstvwxyz", bytes(range(65, 91)), b"0123456789", b" \t", b"\"'", b",;:\n\r"
)
CODE_LENGTHS = (
    "97a4b8bbbbab9bb7878babbabbbbb9ab99bbbbbbbbbbbbbbbbbbbbbabbbbbbbabb8a6645656a6a7453569344667688bbbbb4",
    "a794a7bbbb998bb6767999aaaaaab79a79bbbbaabbbb9bbaabbab999bbbbbb988b7a476637654a757746b554588a6bbbbbb3",
    "77b4b8babb988b96779877998999979a9999565657566a8666669555688889998a6a5a8858a65ba78657b68767a87bbbbbb3",
    "77b5b9abbbab8bb56584444444444599b9baaaaaabbbbbbaabbbbbb8bbbbb8ba7bab899888bbbbbb9ababb9bbbbbbbbbabb3",
    "8895b8b7ba85a88b6986567889989aa98abb6867877869977787b766887aab888bb845566676598666569655785a8b99aab3",
    "b685b99bab897ba598886689999a939bb5bb7857678768867776b76677ababa67b5b7857588659888797b85666aaabab6ab3",
    "6483b49a6b98ab9965764566677779a789b87778878878a88787b8767a8bbb68bbbb686877a77ba88877b876798bab6bbbb3",
    "859496a9ba887897776545667777678778997778898989988888a8779889996779886766767667966775966588699aab8883",
)


cdef struct Tables:
    uint8_t class_of[256]
    uint8_t symbol_of[256]
    uint8_t byte_of[SYMBOLS]
    uint8_t length[CLASSES][SYMBOLS]
    uint16_t code[CLASSES][SYMBOLS]
    uint16_t by_bits[CLASSES][1 << LONGEST_CODE]  # a symbol, above the length of its code


cdef Tables tables


cdef int fill_tables() except -1:
    cdef size_t kind, symbol, length, start
    memset(tables.class_of, CLASSES - 1, 256)
    memset(tables.symbol_of, ESCAPE, 256)
    for symbol, byte in enumerate(b"\t\n\r" + bytes(range(32, 127))):
        tables.symbol_of[byte], tables.byte_of[symbol] = symbol, byte
    for kind, members in enumerate(CLASS_MEMBERS):
        for byte in members:
            tables.class_of[byte] = kind
    for kind in range(CLASSES):
        for symbol, digit in enumerate(CODE_LENGTHS[kind]):
            tables.length[kind][symbol] = int(digit, 16)
        start = 0
        for length in range(1, LONGEST_CODE + 1):
            for symbol in range(SYMBOLS):
                if tables.length[kind][symbol] == length:
                    tables.code[kind][symbol] = <uint16_t>(start >> (LONGEST_CODE - length))
                    for _ in range(<size_t>1 << (LONGEST_CODE - length)):
                        tables.by_bits[kind][start], start = <uint16_t>(symbol << 8 | length), start + 1
    return 0


fill_tables()


cdef inline unsigned distance_bits(size_t position) noexcept nogil:
    return min(top_bit(position) + 1, <int>MOST_DISTANCE_BITS)


cdef inline size_t hash_at(const uint8_t *text) noexcept nogil:
    return <uint32_t>((text[0] | text[1] << 8 | text[2] << 16) * 0x9E3779B1U) >> (32 - HASH_BITS)


cdef inline size_t find_copy(const uint8_t *data, size_t at, size_t size, size_t source) noexcept nogil:
    """Its length, or less than LEAST_COPY."""
    cdef size_t length = 0, most = min(size - at, <size_t>1 << MOST_LENGTH_ZEROS)
    if at - source - 1 >= 1 << MOST_DISTANCE_BITS:
        return 0
    while length < most and data[source + length] == data[at + length]:
        length += 1
    return length


def encode(const uint8_t[::1] data):
    """The code of one segment, or None if it would be no shorter."""
    cdef size_t size = data.shape[0], at = 0, kind = AFTER_BREAK, symbol, length, source = 0, place
    cdef bytes coded = new_bytes(size + 24)
    cdef uint8_t *start = writable(coded)
    cdef BitWriter writer = BitWriter(start, 0, 0)
    cdef uint32_t latest[1 << HASH_BITS]
    with nogil:
        memset(latest, 0, sizeof(latest))
        while at < size and writer.next < start + size:
            length = 0
            if at + LEAST_COPY <= size:
                source = latest[hash_at(&data[at])]
                length = find_copy(&data[0], at, size, source)
            symbol = COPY
            if length < LEAST_COPY:
                symbol, length = tables.symbol_of[data[at]], 1
            put_bits(&writer, tables.code[kind][symbol], tables.length[kind][symbol])
            if symbol == ESCAPE:
                put_bits(&writer, data[at], 8)
            elif symbol == COPY:
                put_bits(&writer, at - source - 1, distance_bits(at))
                put_bits(&writer, length - 1, 2 * top_bit(length - 1))
            for place in range(at, min(at + length, size - min(size, <size_t>LEAST_COPY - 1))):
                latest[hash_at(&data[place])] = <uint32_t>place
            at += length
            kind = tables.class_of[data[at - 1]]
    length = bytes_written(&writer, start)
    return first_bytes(coded, length) if length < size else None


cdef bint restore(const uint8_t *coded, size_t coded_size, uint8_t *out, size_t size) noexcept nogil:
    cdef size_t at = 0, kind = AFTER_BREAK, found, distance, length, count
    cdef uint64_t position = 0, bits
    while at < size and position < 8 * coded_size:
        bits = peek_bits(coded, coded_size, position)
        found = tables.by_bits[kind][bits >> (64 - LONGEST_CODE)]
        position, bits, found = position + (found & 255), bits << (found & 255), found >> 8
        if found < ESCAPE:
            out[at], at = tables.byte_of[found], at + 1
        elif found == ESCAPE:
            out[at], at, position = <uint8_t>(bits >> 56), at + 1, position + 8
        else:
            count = distance_bits(at | 1)
            distance, position = 1 + (bits >> (64 - count)), position + count
            bits = peek_bits(coded, coded_size, position)
            count = 2 * min(leading_zeros(bits | 1), <int>MOST_LENGTH_ZEROS) + 2
            length, position = 1 + (bits >> (64 - count)), position + count
            if distance > at or length > size - at or count > 2 * MOST_LENGTH_ZEROS:
                return False
            for _ in range(length):
                out[at], at = out[at - distance], at + 1
        kind = tables.class_of[out[at - 1]]
    return at == size and ends_at(coded, coded_size, position)


def decode(const uint8_t[::1] coded, uint8_t[::1] out):
    """Fill `out` from the code of one segment, or raise CorruptError."""
    cdef bint is_whole
    with nogil:
        is_whole = restore(&coded[0], coded.shape[0], &out[0], out.shape[0])
    if not is_whole:
        raise CorruptError("the code of brief is damaged")
