# Canonical Huffman codes for a string of bytes, as `swift` and `lz77` store them.
#
# The string is cut into four lanes with a bit stream each, so that a decoder overlaps their table lookups.
# Tokens have eight tables, and a moving average of the lane's ranks chooses among them.

from libc.stdint cimport uint8_t, uint16_t, uint32_t, uint64_t
from libc.string cimport memcpy, memset

from bwca._kernels.coders.run_parts cimport LONGEST_SEGMENT
from bwca._kernels.support.bit_stream cimport BitWriter, bytes_written, ends_at, put_bits
from bwca._kernels.support.code_lengths cimport code_lengths
from bwca._kernels.support.primitives cimport load32, load64, outlined, store32, swap64, unlikely

cdef enum:
    LANES = 4
    TOKEN_TABLES = 8
    TABLE_SIZE = 128  # bytes: four bits for the length of each code
    MOST_OVERHEAD = TOKEN_TABLES * TABLE_SIZE + 5 * LANES + 8  # beyond two bytes for each byte coded
    LONGEST_CODE = 15
    DIRECT_BITS = 10  # codes of up to this many bits are found in one look
    BATCH = 64  # bytes of each lane that are decoded between checks for the end
    READ_SLACK = 2 * BATCH + 16  # bytes after the code that a decoder may read


cdef struct Table:
    uint32_t firsts[LONGEST_CODE + 2]  # where the codes of each length start, out of 2 ** LONGEST_CODE
    uint32_t before[LONGEST_CODE + 2]  # how many codes are shorter
    uint8_t values[256]  # in the order of their codes
    uint8_t lengths[256]
    uint16_t codes[256]


cdef struct Codes:
    Table tables[TOKEN_TABLES]
    uint32_t counts[TOKEN_TABLES * 256]
    uint16_t entries[TOKEN_TABLES << DIRECT_BITS]  # the value, its gain and its length; 0 for a longer code
    uint8_t gains[256]  # what each value adds to the average
    bint damaged


cdef inline void set_gains(Codes *codes, size_t tables) noexcept nogil:
    """The gains were tuned, and are fixed by the format."""
    cdef uint8_t *by_rank = [0, 0, 3, 6, 6, 9, 9, 9, 9, 12, 12, 12, 12, 12, 12, 15]
    cdef int value
    for value in range(256):
        codes.gains[value] = by_rank[value >> 4] if tables > 1 else 0


cdef inline size_t next_average(size_t average, size_t gain) noexcept nogil:
    """It stays below 128, and its top three bits are the next table's number."""
    return average - (average >> 3) + gain


cdef inline bint assign_codes(Table *table) noexcept nogil:
    """From the lengths. False if they are too many to fit."""
    cdef uint32_t taken[LONGEST_CODE + 2]
    cdef int value, length
    memset(taken, 0, sizeof(taken))
    for value in range(256):
        taken[table.lengths[value]] += 1
    table.firsts[1] = table.before[1] = 0
    for length in range(1, LONGEST_CODE + 1):
        table.firsts[length + 1] = table.firsts[length] + (taken[length] << (LONGEST_CODE - length))
        table.before[length + 1], taken[length] = table.before[length] + taken[length], 0
    for value in range(256):
        length = table.lengths[value]
        if length:
            table.codes[value] = <uint16_t>((table.firsts[length] >> (LONGEST_CODE - length)) + taken[length])
            table.values[table.before[length] + taken[length]] = <uint8_t>value
            taken[length] += 1
    return table.firsts[LONGEST_CODE + 1] <= 1 << LONGEST_CODE


cdef inline size_t lane_start(size_t count, size_t lane) noexcept nogil:
    """The last lane also has what is left over."""
    return count // LANES * lane if lane < LANES else count


cdef inline void count_values(Codes *codes, const uint8_t *values, size_t count) noexcept nogil:
    cdef size_t averages[LANES]
    cdef size_t each = count // LANES, k, lane, value
    memset(averages, 0, sizeof(averages))
    for k in range(each):
        for lane in range(LANES):
            value = values[lane * each + k]
            codes.counts[(averages[lane] >> 4 << 8) + value] += 1
            averages[lane] = next_average(averages[lane], codes.gains[value])
    for k in range(LANES * each, count):
        codes.counts[(averages[LANES - 1] >> 4 << 8) + values[k]] += 1
        averages[LANES - 1] = next_average(averages[LANES - 1], codes.gains[values[k]])


cdef inline uint8_t *put_lane(
    const Codes *codes, const uint8_t *values, size_t count, uint8_t *out
) noexcept nogil:
    """`codes.counts` has each code above its length by now. Three codes are written at a time."""
    cdef BitWriter writer = BitWriter(out, 0, 0)
    cdef size_t average = 0, start, k, code, width
    cdef uint64_t bits
    for start in range(0, count, 3):
        bits = width = 0
        for k in range(3):
            if start + k < count:
                code = codes.counts[(average >> 4 << 8) + values[start + k]]
                average = next_average(average, codes.gains[values[start + k]])
                bits, width = bits << (code & 63) | code >> 8, width + (code & 63)
        put_bits(&writer, bits, <unsigned>width)
    return out + bytes_written(&writer, out)


cdef inline uint8_t *put_values(
    Codes *codes, const uint8_t *values, size_t count, size_t tables, uint8_t *out
) noexcept nogil:
    """Returns the end of what it wrote."""
    cdef Table *table = codes.tables
    cdef size_t number, k, start
    cdef uint8_t *end
    set_gains(codes, tables)
    memset(codes.counts, 0, 4 * 256 * tables)
    count_values(codes, values, count)
    for number in range(tables):
        code_lengths(codes.counts + 256 * number, 256, LONGEST_CODE, table.lengths)
        assign_codes(table)
        for k in range(256):
            if table.lengths[k]:
                codes.counts[256 * number + k] = <uint32_t>table.codes[k] << 8 | table.lengths[k]
        for k in range(TABLE_SIZE):
            out[k] = table.lengths[2 * k] << 4 | table.lengths[2 * k + 1]
        out += TABLE_SIZE
    for k in range(LANES):
        start = lane_start(count, k)
        end = put_lane(codes, values + start, lane_start(count, k + 1) - start, out + 4)
        store32(out, <uint32_t>(end - out - 4))
        out = end
    return out


cdef inline bint take_table(Codes *codes, size_t number, const uint8_t *packed) noexcept nogil:
    cdef Table *table = codes.tables + number
    cdef uint16_t *entries = codes.entries + (number << DIRECT_BITS)
    cdef size_t value, length, k
    for k in range(TABLE_SIZE):
        table.lengths[2 * k], table.lengths[2 * k + 1] = packed[k] >> 4, packed[k] & 15
    if not assign_codes(table):
        return False
    memset(entries, 0, 2 << DIRECT_BITS)
    for value in range(256):
        length = table.lengths[value]
        if 0 < length <= DIRECT_BITS:
            for k in range(<size_t>1 << (DIRECT_BITS - length)):
                entries[(<size_t>table.codes[value] << (DIRECT_BITS - length)) + k] = <uint16_t>(
                    value << 8 | <size_t>codes.gains[value] << 4 | length
                )
    return True


cdef inline size_t long_entry(Codes *codes, size_t number, uint32_t code) noexcept nogil:
    cdef const Table *table = codes.tables + number
    cdef size_t length = DIRECT_BITS + 1, k
    if code >= table.firsts[LONGEST_CODE + 1]:
        codes.damaged = True
        return 0
    for k in range(DIRECT_BITS + 2, LONGEST_CODE + 1):
        length += code >= table.firsts[k]
    k = table.values[table.before[length] + ((code - table.firsts[length]) >> (LONGEST_CODE - length))]
    return k << 8 | <size_t>codes.gains[k] << 4 | length


cdef struct Lane:
    uint64_t position  # in bits
    size_t average


cdef inline uint8_t take_value(Codes *codes, const uint8_t *coded, Lane *lane) noexcept nogil:
    cdef uint64_t bits = swap64(load64(coded + (lane.position >> 3))) << (lane.position & 7)
    cdef size_t entry = codes.entries[(lane.average >> 4 << DIRECT_BITS) + (bits >> (64 - DIRECT_BITS))]
    if unlikely(not entry):
        entry = long_entry(codes, lane.average >> 4, bits >> (64 - LONGEST_CODE))
    lane.position += entry & 15
    lane.average = next_average(lane.average, entry >> 4 & 15)
    return <uint8_t>(entry >> 8)


cdef inline outlined take_batch(
    Codes *codes, const uint8_t *coded, Lane *shared, uint8_t *out, size_t count, size_t stride
) noexcept nogil:
    cdef Lane lanes[LANES]
    cdef size_t k, lane
    memcpy(lanes, shared, sizeof(lanes))
    for k in range(count):
        for lane in range(LANES):
            out[lane * stride + k] = take_value(codes, coded, lanes + lane)
    memcpy(shared, lanes, sizeof(lanes))


cdef inline const uint8_t *take_values(
    Codes *codes, const uint8_t *coded, const uint8_t *end, size_t tables, uint8_t *out, size_t count
) noexcept nogil:
    """Returns the end of what it read, or NULL for a fault. READ_SLACK bytes follow `end`."""
    cdef Lane lanes[LANES]
    cdef uint64_t ends[LANES]
    cdef uint64_t size = end - coded, position = tables * TABLE_SIZE
    cdef size_t each = count // LANES, done = 0, k
    set_gains(codes, tables)
    codes.damaged = False
    for k in range(LANES):
        if position + 4 > size:
            return NULL
        lanes[k] = Lane(8 * (position + 4), 0)
        ends[k] = position = position + 4 + load32(coded + position)
    for k in range(tables):
        if position > size or not take_table(codes, k, coded + k * TABLE_SIZE):
            return NULL
    while done < each:
        take_batch(codes, coded, lanes, out + done, min(each - done, <size_t>BATCH), each)
        done += BATCH
        for k in range(LANES):
            if lanes[k].position > 8 * ends[k]:
                return NULL
    for k in range(LANES * each, count):
        out[k] = take_value(codes, coded, lanes + LANES - 1)
    for k in range(LANES):
        codes.damaged |= not ends_at(coded, ends[k], lanes[k].position)
    if codes.damaged:
        return NULL
    return coded + position


cdef inline uint64_t take_excess(const uint8_t **cursor, const uint8_t *end) noexcept nogil:
    """More than any segment holds, if it is cut short or has over five bytes."""
    cdef uint64_t excess = 0
    cdef uint8_t byte
    cdef int shift
    for shift in range(0, 35, 7):
        if cursor[0] == end:
            break
        byte = cursor[0][0]
        cursor[0] += 1
        excess |= <uint64_t>(byte & 127) << shift
        if byte < 128:
            return excess
    return LONGEST_SEGMENT
