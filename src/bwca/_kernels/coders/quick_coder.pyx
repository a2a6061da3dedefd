# build: also for AVX2
"""A quick coder: one Huffman code for each run, from the table that its symbol's moving averages choose.

The ranks are those of QLFC (Ghido, 2004; libbsc), and the codes are canonical Huffman codes. A token is a
class of ranks and a class of lengths together, which keeps the codes long enough to waste little.
Memory: 4 bytes a run to encode, and a copy of the code to decode.
"""

from bwca._errors import CorruptError

from libc.stdint cimport uint8_t, uint16_t, uint32_t, uint64_t
from libc.string cimport memcpy, memset

from bwca._kernels.coders.run_parts cimport LONG_CLASS, LONGEST_SEGMENT, Classes, quantise, write_run
from bwca._kernels.coders.run_ranks cimport (
    CHUNK, CLASS_SETS, INITIAL_RANK_AVERAGE, LONG_RUN, LONGEST_HEADER, Front, RankList, Run, Runs, end_chunk,
    fill_run_classes, length_average_gain, list_runs, note_rank, rank_average_gain, reserve_runs, start_chunk,
    start_rank_list,
)
from bwca._kernels.support.bit_stream cimport BitWriter, bytes_written, ends_at, peek_bits, put_bits
from bwca._kernels.support.code_lengths cimport code_lengths
from bwca._kernels.support.memory cimport aligned, first_bytes, new_bytes, writable
from bwca._kernels.support.primitives cimport load32, load64, outlined, store32, swap64, top_bit, unlikely

cdef enum:
    TABLES = 32
    TOKENS = 256  # 16 times the rank's class, and the length's
    LONGEST_CODE = 15  # bits
    DIRECT_BITS = 9  # codes of up to this many bits are found in one look
    TABLES_SIZE = TABLES * 16 * 9  # bytes, at most
    WIDTH_BITS = 5  # which give the width of a long run's excess
    EXCESS_SIZE = 5  # bytes, at most
    SLACK = 32  # bytes after the code that may be touched


cdef struct Token:
    uint8_t rank  # the first of its class
    uint8_t rank_mask
    uint8_t length_bits
    uint8_t length_mask
    uint16_t length
    uint16_t average_gains


cdef struct Model:
    uint16_t averages[256]  # of each symbol: of its lengths in the high byte, and of its ranks in the low
    uint16_t by_rank_average[256]  # the two parts of a table's number, times TOKENS
    uint16_t by_length_average[256]
    Token tokens[TOKENS]
    uint8_t extra_bits[TOKENS]
    uint8_t lengths[TABLES * TOKENS]  # of the codes
    Classes rank_classes
    Classes length_classes


cdef int quantise_rank_average(int average) noexcept nogil:
    """0 to 7. These thresholds, and those of the lengths, were tuned, and are fixed by the format."""
    return quantise(average, 20, 40, 64) + quantise(average, 96, 128, 160) + (average >= 192)


cdef int quantise_length_average(int average) noexcept nogil:
    return quantise(average, 20, 48, 112)


cdef void start_model(Model *model, int class_set) noexcept nogil:
    cdef Classes *ranks = &model.rank_classes
    cdef Classes *lengths = &model.length_classes
    cdef int k, rank, length
    fill_run_classes(ranks, lengths, class_set)
    for k in range(256):
        model.averages[k] = INITIAL_RANK_AVERAGE
        model.by_rank_average[k] = 4 * TOKENS * quantise_rank_average(k)
        model.by_length_average[k] = TOKENS * quantise_length_average(k)
        rank, length = k >> 4, k & 15
        model.extra_bits[k] = ranks.bits[rank] + lengths.bits[length]
        model.tokens[k] = Token(
            ranks.first[rank], (1 << ranks.bits[rank]) - 1, lengths.bits[length],
            (1 << lengths.bits[length]) - 1, lengths.first[length],
            rank_average_gain(rank) | length_average_gain(length) << 8,
        )


cdef inline size_t table_for(const Model *model, size_t averages) noexcept nogil:
    return <size_t>model.by_rank_average[averages & 255] + model.by_length_average[averages >> 8]


cdef inline uint16_t next_averages(size_t averages, const Token *token) noexcept nogil:
    """Both bytes at once. The mask keeps the quarter of the high byte out of the low one."""
    return <uint16_t>(averages - (averages >> 2 & 0x3F3F) + token.average_gains)


cdef inline bint first_codes(const uint8_t *lengths, uint32_t *firsts) noexcept nogil:
    """Where a table's codes of each length start, out of 2 ** LONGEST_CODE. False if they overflow."""
    cdef int k
    memset(firsts, 0, 4 * (LONGEST_CODE + 2))
    for k in range(TOKENS):
        if lengths[k]:
            firsts[lengths[k] + 1] += 1 << (LONGEST_CODE - lengths[k])
    for k in range(1, LONGEST_CODE + 2):
        firsts[k] += firsts[k - 1]
    return firsts[LONGEST_CODE + 1] <= 1 << LONGEST_CODE


cdef struct Encoder:
    Model model
    uint32_t counts[TABLES * TOKENS]
    uint32_t codes[TABLES * TOKENS]  # with zeros below for the extra bits
    uint8_t widths[TABLES * TOKENS]


cdef outlined count_tokens(Encoder *coder, Run *runs, Py_ssize_t count) noexcept nogil:
    """Each run becomes its token, with its table in front, and then its extra bits."""
    cdef Model *model = &coder.model
    cdef const Token *token
    cdef Run run
    cdef size_t averages, number, extra
    cdef Py_ssize_t k
    memset(coder.counts, 0, sizeof(coder.counts))
    for k in range(count):
        run = runs[k]
        averages = model.averages[run.symbol]
        number = model.rank_classes.of_value[run.rank]
        number = 16 * number + model.length_classes.of_value[run.length]
        token = model.tokens + number
        model.averages[run.symbol] = next_averages(averages, token)
        number += table_for(model, averages)
        coder.counts[number] += 1
        extra = (<size_t>(run.rank - token.rank) << token.length_bits) + run.length - token.length
        store32(runs + k, <uint32_t>(extra << 16 | number))


cdef uint64_t make_codes(Encoder *coder) noexcept nogil:
    """Returns the bits that the runs will take, but for the excess of long ones."""
    cdef uint8_t *lengths = coder.model.lengths
    cdef uint32_t firsts[LONGEST_CODE + 2]
    cdef uint64_t bits = 0
    cdef int number, table, k, extra
    for number in range(TABLES):
        table = number * TOKENS
        code_lengths(coder.counts + table, TOKENS, LONGEST_CODE, lengths + table)
        first_codes(lengths + table, firsts)
        for k in range(table, table + TOKENS):
            if lengths[k]:
                extra = coder.model.extra_bits[k - table]
                coder.codes[k] = firsts[lengths[k]] >> (LONGEST_CODE - lengths[k]) << extra
                coder.widths[k] = lengths[k] + extra
                firsts[lengths[k]] += 1 << (LONGEST_CODE - lengths[k])
                bits += <uint64_t>coder.counts[k] * coder.widths[k]
    return bits


cdef void put_tables(BitWriter *writer, const uint8_t *lengths) noexcept nogil:
    """For each class of ranks in each table: a 0, or a 1, a count less one, and so many lengths."""
    cdef int row, count, k
    for row in range(0, TABLES * TOKENS, 16):
        count = 16
        while count and not lengths[row + count - 1]:
            count -= 1
        put_bits(writer, count > 0, 1)
        if count:
            put_bits(writer, count - 1, 4)
        for k in range(count):
            put_bits(writer, lengths[row + k], 4)


cdef outlined put_runs(BitWriter *target, const Encoder *coder, const Runs *runs) noexcept nogil:
    cdef BitWriter writer = target[0]
    cdef const uint32_t *excess = runs.excesses
    cdef const Run *each = runs.each
    cdef Py_ssize_t k
    cdef size_t number
    cdef int width
    for k in range(runs.count):
        number = load32(each + k) & 0xFFFF
        put_bits(&writer, coder.codes[number] | load32(each + k) >> 16, coder.widths[number])
        if unlikely(number & 15 == LONG_CLASS):
            width = top_bit(2 * <uint64_t>excess[0] + 1)
            put_bits(&writer, <uint64_t>width << width | excess[0], WIDTH_BITS + width)
            excess += 1
    target[0] = writer


def encode(const uint8_t[::1] data):
    """The code of one segment, or None if it would be no shorter."""
    cdef Py_ssize_t size = data.shape[0], written = size
    if not 0 < size <= LONGEST_SEGMENT:
        return None
    cdef Runs runs
    _owner = reserve_runs(&runs, size)
    cdef bytes memory = new_bytes(sizeof(Encoder) + 64)
    cdef Py_ssize_t excesses_size = EXCESS_SIZE * (size // LONG_RUN)
    cdef bytes coded = new_bytes(LONGEST_HEADER + TABLES_SIZE + size + excesses_size + SLACK)
    cdef Encoder *coder = <Encoder *>aligned(memory)
    cdef uint8_t *out = writable(coded)
    cdef BitWriter writer
    with nogil:
        list_runs(&data[0], size, &runs)
        start_model(&coder.model, runs.class_set)
        count_tokens(coder, runs.each, runs.count)
        if make_codes(coder) < 8 * <uint64_t>size:
            memcpy(out, runs.header, runs.header_size)
            writer = BitWriter(out + runs.header_size, 0, 0)
            put_tables(&writer, coder.model.lengths)
            put_runs(&writer, coder, &runs)
            written = bytes_written(&writer, out)
    return first_bytes(coded, written) if written < size else None


cdef struct LongCodes:
    # Of one table.
    uint32_t firsts[LONGEST_CODE + 2]
    uint16_t before[LONGEST_CODE + 1]  # how many codes are shorter
    uint8_t tokens[TOKENS]  # in the order of their codes


cdef struct Decoder:
    Model model
    # An entry is a token above its width, extra bits included. It is 0 for a longer code.
    uint16_t entries[TABLES << DIRECT_BITS]
    LongCodes long_codes[TABLES]
    const uint8_t *coded
    uint64_t position  # in bits
    uint64_t end  # SLACK bytes that may be read follow this bit
    uint8_t *out  # NULL after a fault
    uint8_t *out_end
    RankList rank_list


cdef uint64_t take_tables(const uint8_t *coded, size_t size, uint8_t *lengths) noexcept nogil:
    """Returns the position after them, which may lie beyond the end."""
    cdef uint64_t position = 0, bits
    cdef int row, k
    memset(lengths, 0, TABLES * TOKENS)
    for row in range(0, TABLES * TOKENS, 16):
        bits = peek_bits(coded, size, position)
        position += 1 + 4 * (bits >> 63)
        for k in range((bits >> 59 & 15) + 1 if bits >> 63 else 0):
            lengths[row + k] = peek_bits(coded, size, position) >> 60
            position += 4
    return position


cdef bint index_codes(Decoder *coder, int table) noexcept nogil:
    """False if the table has more codes than fit."""
    cdef const uint8_t *lengths = coder.model.lengths + table * TOKENS
    cdef uint16_t *entries = coder.entries + (table << DIRECT_BITS)
    cdef LongCodes *codes = coder.long_codes + table
    cdef uint32_t nexts[LONGEST_CODE + 2]
    cdef int token, length, k, first
    if not first_codes(lengths, codes.firsts):
        return False
    memcpy(nexts, codes.firsts, sizeof(nexts))
    memset(entries, 0, 2 << DIRECT_BITS)
    codes.before[0] = 0
    for length in range(LONGEST_CODE):
        codes.before[length + 1] = codes.before[length] + index_of(codes, length, codes.firsts[length + 1])
    for token in range(TOKENS):
        length = lengths[token]
        if length > DIRECT_BITS:
            codes.tokens[codes.before[length] + index_of(codes, length, nexts[length])] = token
        elif length:
            first = nexts[length] >> (LONGEST_CODE - DIRECT_BITS)
            for k in range(first, first + (1 << (DIRECT_BITS - length))):
                entries[k] = token << 8 | length + coder.model.extra_bits[token]
        nexts[length] += 1 << (LONGEST_CODE - length)
    return True


cdef inline uint32_t index_of(const LongCodes *codes, int length, uint32_t code) noexcept nogil:
    """Among the codes of this length."""
    return (code - codes.firsts[length]) >> (LONGEST_CODE - length)


cdef size_t long_entry(const Decoder *coder, size_t table, uint32_t code) noexcept nogil:
    """0 if there is no such code."""
    cdef const LongCodes *codes = coder.long_codes + table
    cdef int length = DIRECT_BITS + 1, k
    if code >= codes.firsts[LONGEST_CODE + 1]:
        return 0
    for k in range(DIRECT_BITS + 2, LONGEST_CODE + 1):
        length += code >= codes.firsts[k]
    cdef size_t token = codes.tokens[codes.before[length] + index_of(codes, length, code)]
    return token << 8 | length + coder.model.extra_bits[token]


cdef struct Progress:
    uint64_t position  # in bits
    uint8_t *out
    Front front


cdef inline bint decode_run(Decoder *coder, Progress *at) noexcept nogil:
    """False for a fault."""
    cdef Model *model = &coder.model
    cdef size_t symbol = at.front.symbol, averages = model.averages[symbol]
    cdef size_t table = table_for(model, averages), width
    cdef uint64_t bits = swap64(load64(coder.coded + (at.position >> 3))) << (at.position & 7)
    cdef size_t entry = coder.entries[(table << (DIRECT_BITS - 8)) + (bits >> (64 - DIRECT_BITS))]
    if unlikely(not entry):
        entry = long_entry(coder, table // TOKENS, bits >> (64 - LONGEST_CODE))
        if not entry:
            return False
    at.position += entry & 255
    bits >>= -entry & 63
    cdef const Token *token = model.tokens + (entry >> 8)
    cdef size_t rank = token.rank + (bits >> token.length_bits & token.rank_mask)
    model.averages[symbol] = next_averages(averages, token)
    cdef size_t length = token.length + (bits & token.length_mask)
    if unlikely(length == LONG_RUN):
        bits = swap64(load64(coder.coded + (at.position >> 3))) << (at.position & 7)
        width = bits >> (64 - WIDTH_BITS)
        at.position += WIDTH_BITS + width
        length += bits << WIDTH_BITS >> 1 >> (63 - width)
    if unlikely(at.position > coder.end or not write_run(at.out, coder.out_end, <uint8_t>symbol, length)):
        return False
    at.out += length
    note_rank(&coder.rank_list, &at.front, rank)
    return True


cdef inline Progress resume(Decoder *coder) noexcept nogil:
    cdef Progress at
    at.position, at.out, at.front = coder.position, coder.out, start_chunk(&coder.rank_list)
    coder.out = NULL
    return at


cdef inline void pause(Decoder *coder, Progress at) noexcept nogil:
    end_chunk(&coder.rank_list, at.front)
    coder.position, coder.out = at.position, at.out


cdef outlined decode_chunk(Decoder *coder) noexcept nogil:
    cdef Progress at = resume(coder)
    cdef size_t left = CHUNK
    while left and at.out < coder.out_end:
        left -= 1
        if not decode_run(coder, &at):
            return
    pause(coder, at)


cdef outlined decode_two_chunks(Decoder *coders) noexcept nogil:
    """Each run waits for the one before it, so a run of another segment costs little beside it."""
    cdef Progress one = resume(coders), other = resume(coders + 1)
    cdef size_t left = CHUNK
    while left and one.out < coders[0].out_end and other.out < coders[1].out_end:
        left -= 1
        if not (decode_run(coders, &one) and decode_run(coders + 1, &other)):
            return
    pause(coders, one)
    pause(coders + 1, other)


cdef bytes start_decoder(Decoder *coder, const uint8_t[::1] coded, uint8_t[::1] out):
    """Gives the owner of the decoder's copy of the code."""
    cdef Py_ssize_t used = coded[0] + 1 if coded.shape[0] else 0, size = coded.shape[0] - 2 - used
    cdef int class_set = coded[1 + used] if size > 0 else CLASS_SETS, table
    if class_set >= CLASS_SETS or not out.shape[0]:
        raise CorruptError("the coded runs are damaged")
    cdef bytes padded = new_bytes(size + SLACK)
    cdef uint8_t *bits = writable(padded)
    with nogil:
        memcpy(bits, &coded[2 + used], size)
        memset(bits + size, 0, SLACK)
        start_model(&coder.model, class_set)
        start_rank_list(&coder.rank_list, &coded[1], used)
        coder.coded, coder.end = bits, 8 * <uint64_t>size
        coder.position = take_tables(bits, size, coder.model.lengths)
        coder.out, coder.out_end = &out[0], &out[0] + out.shape[0]
        for table in range(TABLES):
            if coder.position > coder.end or not index_codes(coder, table):
                coder.out = NULL
    return padded


cdef inline bint has_more(const Decoder *coder) noexcept nogil:
    return coder.out and coder.out < coder.out_end


cdef int finish_decoder(Decoder *coder) except -1:
    with nogil:
        while has_more(coder):
            decode_chunk(coder)
    if coder.out != coder.out_end or not ends_at(coder.coded, coder.end // 8, coder.position):
        raise CorruptError("the coded runs are damaged")
    return 0


def decode(const uint8_t[::1] coded, uint8_t[::1] out):
    """Fill `out` from the code of one segment, or raise CorruptError."""
    cdef bytes memory = new_bytes(sizeof(Decoder) + 64)
    cdef Decoder *coder = <Decoder *>aligned(memory)
    _owner = start_decoder(coder, coded, out)
    finish_decoder(coder)


def decode_two(coded, out, other_coded, other_out):
    """As two calls of `decode`, in less time."""
    cdef bytes memory = new_bytes(2 * sizeof(Decoder) + 64)
    cdef Decoder *coders = <Decoder *>aligned(memory)
    _owners = start_decoder(coders, coded, out), start_decoder(coders + 1, other_coded, other_out)
    with nogil:
        while has_more(coders) and has_more(coders + 1):
            decode_two_chunks(coders)
    finish_decoder(coders)
    finish_decoder(coders + 1)
