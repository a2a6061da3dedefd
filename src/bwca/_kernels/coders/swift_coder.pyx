# build: also for AVX2
"""The fastest coder: move-to-front in a list that fits one vector, and then Huffman codes (byte_codes.pxd).

A run becomes a token of one byte: its symbol's rank and its length. A symbol that is not in the list goes to
a second string, of literals, and the rest of a long length to a third. So a short run takes no branch.
Memory: up to 3 bytes for each byte of the segment, and a copy of the code.
"""

from bwca._errors import CorruptError

from libc.stdint cimport uint8_t, uint32_t, uint64_t
from libc.string cimport memcpy, memset

from bwca._kernels.coders.byte_codes cimport (
    MOST_OVERHEAD, READ_SLACK, TOKEN_TABLES, Codes, put_values, take_excess, take_values,
)
from bwca._kernels.coders.run_parts cimport ENDS_SLACK, LONGEST_SEGMENT, RUN_BATCH, find_run_ends, write_run
from bwca._kernels.support.memory cimport aligned, first_bytes, new_bytes, writable
from bwca._kernels.support.primitives cimport (
    b_equal, b_first4, b_load, b_mask, b_only_first, b_or, b_select, b_shuffle, b_splat, b_store, b_up,
    bytes16, likely, load32, outlined, store32, trailing_zeros, unlikely,
)

cdef enum:
    LITERAL = 15  # the rank of a symbol that is not in the list
    LONG_RUN = 16  # from this length on, the excess is a varint
    TOKENS = 0  # the three strings
    LITERALS = 1
    EXCESSES = 2
    HEADER_SIZE = 3 * 4
    PIECE = 1 << 14  # literals and excesses get a new table after so many


cdef struct Strings:
    uint8_t *start[3]
    size_t count[3]


cdef bytes16 first_list() noexcept nogil:
    cdef uint8_t symbols[16]
    cdef int k
    for k in range(16):
        symbols[k] = k
    return b_load(symbols)


cdef outlined make_tokens(const uint8_t *data, size_t size, Strings *strings) noexcept nogil:
    cdef uint32_t ends[RUN_BATCH + ENDS_SLACK]
    cdef uint8_t up_to[16][16]  # for each rank, the lanes that move
    cdef uint8_t *token = strings.start[<int>TOKENS]
    cdef uint8_t *literal = strings.start[<int>LITERALS]
    cdef uint8_t *excess = strings.start[<int>EXCESSES]
    cdef bytes16 recent = first_list(), earlier = recent  # the list before the last run
    cdef size_t start = 0, rank, last_rank = 0, length
    cdef Py_ssize_t run
    cdef uint8_t symbol
    memset(up_to, 0, sizeof(up_to))
    for rank in range(16):
        memset(up_to[rank], 255, rank + 1)
    while start < size:
        for run in range(find_run_ends(data, start, size, ends, RUN_BATCH)):
            symbol, length = data[start], ends[run] - start
            start += length
            # A search in the earlier list need not wait for the last run to be moved to the front.
            rank = trailing_zeros(b_mask(b_equal(earlier, b_splat(symbol))) | 1 << LITERAL)
            rank += rank < last_rank
            earlier, last_rank = recent, rank
            recent = b_select(b_load(up_to[rank]), b_or(b_up(recent), b_only_first(symbol)), recent)
            literal[0] = symbol
            literal += rank == LITERAL
            token[0] = <uint8_t>(16 * rank + min(length, <size_t>LONG_RUN) - 1)
            token += 1
            if unlikely(length >= LONG_RUN):
                length -= LONG_RUN
                while length >= 128:
                    excess[0], length = <uint8_t>(length | 128), length >> 7
                    excess += 1
                excess[0] = <uint8_t>length
                excess += 1
    strings.count[<int>TOKENS] = token - strings.start[<int>TOKENS]
    strings.count[<int>LITERALS] = literal - strings.start[<int>LITERALS]
    strings.count[<int>EXCESSES] = excess - strings.start[<int>EXCESSES]


cdef bytes reserve_strings(Strings *strings):
    """The owner of memory for their counts, and for one more byte after each."""
    cdef bytes memory = new_bytes(strings.count[0] + strings.count[1] + strings.count[2] + 3)
    strings.start[0] = writable(memory)
    strings.start[1] = strings.start[0] + strings.count[0] + 1
    strings.start[2] = strings.start[1] + strings.count[1] + 1
    return memory


def encode(const uint8_t[::1] data):
    """The code of one segment, or None if it would be no shorter."""
    cdef size_t size = data.shape[0], total, string, done, count
    if not 0 < size <= LONGEST_SEGMENT:
        return None
    cdef Strings strings
    strings.count = [size, size, size // LONG_RUN]
    _owner = reserve_strings(&strings)
    with nogil:
        make_tokens(&data[0], size, &strings)
    total = strings.count[0] + strings.count[1] + strings.count[2]
    cdef bytes memory = new_bytes(sizeof(Codes) + 64)
    cdef bytes coded = new_bytes(HEADER_SIZE + 2 * total + (total // PIECE + 3) * MOST_OVERHEAD)
    cdef Codes *codes = <Codes *>aligned(memory)
    cdef uint8_t *start = writable(coded)
    cdef uint8_t *out = start + HEADER_SIZE
    with nogil:
        for string in range(3):
            store32(start + 4 * string, <uint32_t>strings.count[string])
            done = 0
            while done < strings.count[string]:
                count = strings.count[string] - done
                count = count if string == TOKENS else min(count, <size_t>PIECE)
                out = put_values(
                    codes, strings.start[string] + done, count, TOKEN_TABLES if string == TOKENS else 1, out
                )
                done += count
    return first_bytes(coded, out - start) if <size_t>(out - start) < size else None


cdef bint write_runs(const Strings *strings, uint8_t *out, uint8_t *end) noexcept nogil:
    """Whether they fill `out` and use up the strings."""
    cdef const uint8_t *tokens = strings.start[<int>TOKENS]
    cdef const uint8_t *literal = strings.start[<int>LITERALS]
    cdef const uint8_t *excess = strings.start[<int>EXCESSES]
    cdef const uint8_t *excesses_end = excess + strings.count[<int>EXCESSES]
    cdef uint8_t to_front[16][16]  # the shuffle for each rank
    cdef uint8_t masks[2][16]  # of no lane, and of the literal's
    cdef size_t count = strings.count[<int>TOKENS], literals = 0, k, rank
    cdef uint64_t length
    for k in range(count):
        literals += tokens[k] >= 16 * LITERAL
    if literals != strings.count[<int>LITERALS]:
        return False
    for rank in range(16):
        masks[0][rank], masks[1][rank] = 0, 255 if rank == LITERAL else 0
        for k in range(16):
            to_front[rank][k] = <uint8_t>(rank if k == 0 else k - (k <= rank))
    cdef bytes16 recent = first_list(), last_lane = b_load(masks[1])
    for k in range(count):
        rank, length = tokens[k] >> 4, (tokens[k] & 15) + 1
        recent = b_shuffle(b_select(last_lane, b_splat(literal[0]), recent), to_front[rank])
        literal += rank == LITERAL
        if likely(length < LONG_RUN and end - out >= 16):
            b_store(out, b_shuffle(recent, masks[0]))
        else:
            if length == LONG_RUN:
                length += take_excess(&excess, excesses_end)
            if length > LONGEST_SEGMENT or not write_run(out, end, <uint8_t>b_first4(recent), length):
                return False
        out += length
    return out == end and excess == excesses_end


def decode(const uint8_t[::1] coded, uint8_t[::1] out):
    """Fill `out` from the code of one segment, or raise CorruptError."""
    cdef size_t size = out.shape[0], string, done, count
    cdef Strings strings
    if coded.shape[0] < HEADER_SIZE or size > LONGEST_SEGMENT:
        raise CorruptError("the coded runs are damaged")
    for string in range(3):
        strings.count[string] = load32(&coded[4 * string])
        if strings.count[string] > (size // LONG_RUN if string == EXCESSES else size):
            raise CorruptError("the coded runs are damaged")
    _owner = reserve_strings(&strings)
    cdef bytes padded = new_bytes(coded.shape[0] + READ_SLACK), memory = new_bytes(sizeof(Codes) + 64)
    cdef Codes *codes = <Codes *>aligned(memory)
    cdef uint8_t *start = writable(padded)
    cdef uint8_t *end = start + coded.shape[0]
    cdef const uint8_t *cursor = start + HEADER_SIZE
    cdef bint valid
    with nogil:
        memcpy(start, &coded[0], coded.shape[0])
        memset(end, 0, READ_SLACK)
        for string in range(3):
            strings.start[string][strings.count[string]] = done = 0
            while cursor and done < strings.count[string]:
                count = strings.count[string] - done
                count = count if string == TOKENS else min(count, <size_t>PIECE)
                cursor = take_values(
                    codes, cursor, end, TOKEN_TABLES if string == TOKENS else 1, strings.start[string] + done,
                    count,
                )
                done += count
        valid = cursor == end and write_runs(&strings, &out[0], &out[0] + size)
    if not valid:
        raise CorruptError("the coded runs are damaged")
