"""Encodes one sorted .bz2 block: move-to-front a run at a time, the choice of codes, and the bits.

As in lbzip2, a block is padded to a whole number of bytes by writing its header a few bits longer than
necessary, so blocks from any number of threads are joined without shifting. Memory: 2 bytes a row, beside the
result.
"""
# build: also for AVX2

from libc.stdint cimport uint8_t, uint16_t, uint32_t, uint64_t
from libc.string cimport memcpy, memset

from bwca._kernels.bzip2.bz2_block cimport GROUP, LONGEST_CODE, MOST_ROWS, MOST_SYMBOLS, MOST_TABLES
from bwca._kernels.bzip2.bz2_tables cimport FILLER, LONGEST_WRITTEN, Plan, make_plan
from bwca._kernels.coders.run_parts cimport ENDS_SLACK, find_run_ends
from bwca._kernels.support.memory cimport aligned, new_bytes, writable
from bwca._kernels.support.primitives cimport store64, swap64, top_bit, unlikely
from bwca._kernels.support.recency cimport USES, Recency, end_batch, start_recency, use
from bwca._kernels.support.symbol_list cimport position_of, push_front

cdef const uint64_t BLOCK_SIGNATURE = 0x314159265359ULL

cdef struct Writer:
    uint8_t *out
    uint64_t buffer  # the newest bit is the lowest
    uint64_t count  # how many of its lowest bits are not yet a whole byte of the output


cdef inline uint16_t *put_digits(uint16_t *out, uint64_t length) noexcept nogil:
    """A run of zeros in bijective base 2: the bits of length + 1 below its top one, from the lowest up."""
    cdef uint64_t bits = length + 1
    while True:
        # The product moves four bits to four 16-bit symbols. Those past the last digit are overwritten later.
        store64(out, (bits & 15) * 0x0000200040008001ULL & 0x0001000100010001ULL)
        if not unlikely(bits >= 32):
            return out + top_bit(bits)
        out += 4
        bits >>= 4


cdef size_t to_symbols(
    const uint8_t *column, size_t rows, const uint8_t *order, uint16_t *symbols
) noexcept nogil:
    """Each run gives its byte's rank plus one, and then the digits for the rest of it."""
    cdef uint32_t ends[USES + ENDS_SLACK]
    cdef Recency recency
    cdef uint16_t *out = symbols
    cdef size_t count, run, start = 0
    if column[0] == order[0]:  # the one run that may have rank 0
        while start < rows and column[start] == order[0]:
            start += 1
        out = put_digits(out, start)
    start_recency(&recency, order)
    while start < rows:
        count = find_run_ends(column, start, rows, ends, USES)
        for run in range(count):
            use(&recency, run, column[ends[run] - 1])
        end_batch(&recency, count)
        for run in range(count):
            out[0] = <uint16_t>(recency.ranks[run] + 1)
            out = put_digits(out + 1, ends[run] - start - 1)
            start = ends[run]
    return out - symbols


cdef inline void put(Writer *writer, uint64_t bits, uint64_t count) noexcept nogil:
    """Append up to 56 bits. Writes 8 bytes."""
    writer.buffer = writer.buffer << count | bits
    writer.count += count
    store64(writer.out, swap64(writer.buffer << (-writer.count & 63)))
    writer.out += writer.count >> 3
    writer.count &= 7


cdef void put_alphabet(Writer *writer, const uint8_t *present) noexcept nogil:
    """A bit for each range of 16 bytes, and then for each range in use a bit for each byte."""
    cdef uint32_t members[16]
    cdef int high, low
    for high in range(16):
        members[high] = 0
        for low in range(16):
            members[high] = members[high] << 1 | present[16 * high + low]
        put(writer, members[high] != 0, 1)
    for high in range(16):
        if members[high]:
            put(writer, members[high], 16)


cdef void put_selectors(Writer *writer, const Plan *plan) noexcept nogil:
    """Their move-to-front ranks, in unary."""
    cdef uint8_t recent[16]
    cdef size_t group, rank
    for rank in range(16):
        recent[rank] = <uint8_t>rank
    for group in range(plan.groups):
        rank = position_of(recent, <uint8_t>plan.selectors[group])
        push_front(recent, <uint8_t>plan.selectors[group], rank)
        put(writer, (2U << rank) - 2, rank + 1)


cdef void put_lengths(Writer *writer, const uint8_t *lengths, int symbols, int excess) noexcept nogil:
    """Each length as steps from the one before. Starting `excess` above the first adds 2 bits a step."""
    cdef int symbol, length = lengths[0] + excess
    put(writer, length, 5)
    for symbol in range(symbols):
        while length != lengths[symbol]:
            put(writer, 2 if length < lengths[symbol] else 3, 2)
            length += 1 if length < lengths[symbol] else -1
        put(writer, 0, 1)


cdef void put_codes(Writer *writer, const Plan *plan, int padding) noexcept nogil:
    """The selectors and the lengths, with `padding` needless bits. An unused selector gives an odd one."""
    cdef int table
    put(writer, plan.tables, 3)
    put(writer, plan.groups + padding % 2, 15)
    put_selectors(writer, plan)
    put(writer, 0, padding % 2)
    for table in range(plan.tables):
        put_lengths(writer, plan.lengths[table], plan.symbols, 0 if table else padding // 2)


cdef void assign_codes(const uint8_t *lengths, int symbols, uint32_t *codes) noexcept nogil:
    """The canonical code of each symbol, as code << 8 | length."""
    cdef uint32_t next_code[LONGEST_CODE + 1]
    cdef uint32_t code = 0
    cdef int symbol, length
    memset(next_code, 0, sizeof(next_code))
    for symbol in range(symbols):
        next_code[lengths[symbol]] += 1
    for length in range(1, LONGEST_CODE + 1):
        next_code[length], code = code, (code + next_code[length]) << 1
    for symbol in range(symbols):
        codes[symbol] = next_code[lengths[symbol]] << 8 | lengths[symbol]
        next_code[lengths[symbol]] += 1
    codes[<int>FILLER] = 0


cdef void put_symbols(Writer *target, const Plan *plan, const uint16_t *symbols) noexcept nogil:
    cdef Writer writer = target[0]
    cdef uint32_t tables[MOST_TABLES][MOST_SYMBOLS + 1]
    cdef const uint32_t *codes
    cdef uint64_t first, second
    cdef size_t group, _pair
    cdef int table
    for table in range(plan.tables):
        assign_codes(plan.lengths[table], plan.symbols, tables[table])
    for group in range(plan.groups):
        codes = tables[plan.selectors[group]]
        for _pair in range(GROUP // 2):
            first, second = codes[symbols[0]], codes[symbols[1]]
            put(&writer, (first >> 8) << (second & 63) | second >> 8, <uint8_t>(first + second))
            symbols += 2
    target[0] = writer


cdef uint64_t symbol_bits(const Plan *plan) noexcept nogil:
    cdef uint64_t total = 0
    cdef int table, symbol
    for table in range(plan.tables):
        for symbol in range(plan.symbols):
            total += plan.counts[table][symbol] * plan.lengths[table][symbol]
    return total


cdef void plan_block(
    const uint8_t *column, size_t rows, uint8_t *present, Plan *plan, uint16_t *symbols
) noexcept nogil:
    """Find the bytes that are `present`, turn the column into `symbols`, and choose their codes."""
    cdef uint8_t order[256]
    cdef size_t k, count, used = 0
    memset(present, 0, 256)
    for k in range(rows):
        present[column[k]] = 1
    for k in range(256):
        order[used if present[k] else 255 - (k - used)] = <uint8_t>k
        used += present[k]
    count = to_symbols(column, rows, order, symbols)
    symbols[count] = <uint16_t>(used + 1)  # end of block
    for k in range(1, GROUP):
        symbols[count + k] = FILLER
    plan.symbols = <int>used + 2
    make_plan(plan, symbols, count + 1)


def encode(const uint8_t[::1] column not None, uint32_t index, uint32_t checksum):
    """The whole block for a transformed text, from its signature on. `column` must not change meanwhile."""
    cdef size_t rows = column.shape[0]
    if not index < rows <= MOST_ROWS:
        raise ValueError(f"a block has 1 to {MOST_ROWS} rows, and starts at one of them")
    cdef size_t header_capacity = 64 + rows // GROUP + MOST_TABLES * MOST_SYMBOLS * (LONGEST_WRITTEN // 4 + 1)
    cdef size_t symbols_capacity = 2 * (rows + GROUP)
    cdef bytes memory = new_bytes(sizeof(Plan) + symbols_capacity + header_capacity + 64)
    cdef Plan *plan = <Plan *>aligned(memory)
    cdef uint16_t *symbols = <uint16_t *>(plan + 1)
    cdef uint8_t *header = <uint8_t *>symbols + symbols_capacity
    cdef uint8_t present[256]
    cdef Writer before_codes, writer = Writer(header, 0, 0)
    cdef uint64_t bits
    with nogil:
        plan_block(&column[0], rows, present, plan, symbols)
        put(&writer, BLOCK_SIGNATURE, 48)
        put(&writer, checksum, 32)
        put(&writer, index, 1 + 24)  # after a 0, which says that the block is not randomised
        put_alphabet(&writer, present)
        before_codes = writer
        put_codes(&writer, plan, 0)  # only to measure them
        bits = 8 * (writer.out - header) + writer.count + symbol_bits(plan)
        writer = before_codes
        put_codes(&writer, plan, -bits & 7)
    cdef bytes block = new_bytes((bits + 7) // 8 + 8)
    memcpy(writable(block), header, writer.out - header)
    writer.out = writable(block) + (writer.out - header)
    with nogil:
        put_symbols(&writer, plan, symbols)
    return block[:(bits + 7) // 8]
