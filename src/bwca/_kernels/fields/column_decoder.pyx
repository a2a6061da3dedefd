# build: also for AVX2
"""Takes the values of each column in batches, and fills in the templates with wide copies.

A batch becomes cells, which point at finished text. So the loop that fills a template does the same for every
slot, and the loops that decode and write numbers each stay with one column.
Memory: 5 bytes for each byte of the result, and 8 MiB, at most.
"""

from bwca._errors import CorruptError

from libc.stdint cimport int64_t, uint8_t, uint16_t, uint32_t, uint64_t
from libc.string cimport memcpy, memset

from bwca._kernels.fields.column_codes cimport (
    BATCH, GUESS, KINDS, MAX_SYMBOLS, MAX_TABLE_BITS, NEGATIVE, NEW_ENTRY, OLD_ENTRY, POSITIVE, RECENT_ENTRY,
    ROUND, Description, History, bin_count, count_slots, fits, note_entry, numeral_room, raw_bits_of_bin,
    room_for, spread,
)
from bwca._kernels.fields.column_numerals cimport COPIED_AT_ONCE, Cell, SmallNumerals, write_numerals
from bwca._kernels.fields.numerals cimport KIND_BITS, MAX_WIDTH, MONTHS, TRIM_TO_DIGIT, UPPER_HEX, Format
from bwca._kernels.fields.templates cimport END, ESCAPE, ESCAPED, MAX_COLUMNS, RECORDS, SLOT, special_bytes
from bwca._kernels.support.memory cimport aligned, new_bytes, writable
from bwca._kernels.support.primitives cimport (
    b_load, b_store, bytes16, likely, load64, outlined, top_bit, trailing_zeros, unlikely, w_load, w_store,
)

cdef enum:
    READ_SLACK = 10 * BATCH + 16  # bytes after the codes, since a batch is decoded before its end is checked
    LAST_SLOT = 1 << 31  # among the bits of a slot's size


cdef struct Symbol:
    uint8_t kind
    uint8_t leading
    uint8_t shift
    uint8_t raw  # how many of the bits below the leading ones are in the code


cdef struct State:
    uint16_t base  # of the next state
    uint8_t count  # of the bits that are added to the base
    uint8_t bits  # all that the value takes
    Symbol symbol


cdef struct Column:
    const Cell *next
    const Cell *end
    Cell *cells
    Cell *entries
    State *states
    uint8_t *room  # for numerals
    uint64_t position  # in bits
    uint64_t code_end
    uint64_t last
    uint64_t step
    uint32_t state
    uint32_t left
    uint32_t next_text
    uint32_t entry_count
    bint has_entries
    History history
    Description described


cdef struct Slot:
    uint32_t column  # its offset in bytes
    uint32_t start  # of the text after it
    uint32_t size
    uint32_t reach  # the bytes that the rest of its template may touch, if all its values are short


cdef struct Decoder:
    const uint8_t *coded
    Column *columns
    size_t column_count
    Slot *slots
    uint8_t *texts
    uint8_t *end  # of the result
    bint failed
    Cell nothing
    uint8_t kinds[BATCH]  # this and the rest are of the batch in hand
    uint64_t magnitudes[BATCH]
    int64_t numbers[BATCH]
    uint32_t places[BATCH]  # of the cells of the numbers
    uint32_t entries[BATCH]
    SmallNumerals small


cdef struct Reader:
    const uint8_t *data
    uint64_t position
    uint64_t end
    bint failed


cdef inline uint64_t peek(const uint8_t *data, uint64_t position) noexcept nogil:
    """At least 57 bits."""
    return load64(data + (position >> 3)) >> (position & 7)


cdef inline uint64_t take(Reader *reader, size_t count) noexcept nogil:
    reader.failed |= reader.position + count > reader.end
    if reader.failed:
        return 0
    reader.position += count
    return peek(reader.data, reader.position - count) & ((<uint64_t>1 << count) - 1)


cdef uint32_t take_gamma(Reader *reader, uint64_t most) noexcept nogil:
    cdef size_t top = trailing_zeros(peek(reader.data, reader.position) | <uint64_t>1 << 32)
    take(reader, top + 1)
    cdef uint64_t number = (<uint64_t>1 << top) + take(reader, top) - 1
    reader.failed |= number > most
    return 0 if reader.failed else <uint32_t>number


cdef void read_format(Reader *reader, Format *format) noexcept nogil:
    cdef size_t k, group = 0, groups
    format.alphabet = <uint8_t>take_gamma(reader, UPPER_HEX)
    format.trim = <uint8_t>take_gamma(reader, TRIM_TO_DIGIT)
    format.digits = <uint8_t>take_gamma(reader, 31)
    format.width = <uint8_t>take_gamma(reader, MAX_WIDTH)
    groups = take_gamma(reader, 8)
    for k in range(groups):
        group = take(reader, 8)
        reader.failed |= not 1 <= group & 31 <= MONTHS
        format.groups |= <uint64_t>group << 8 * k
    reader.failed |= format.trim != 0 and not (groups == 1 and group >> KIND_BITS != 0)


cdef void read_description(Reader *reader, Column *column, size_t size) noexcept nogil:
    """Up to its symbols. `code_end` gets the size of its code."""
    cdef Description *described = &column.described
    described.values = 1 + take_gamma(reader, size)
    described.texts = take_gamma(reader, described.values)
    column.code_end = 1 + take_gamma(reader, reader.end >> 3)
    described.has_history = take(reader, 1)
    described.has_numbers = take(reader, 1)
    described.precision = 1 + take(reader, 3)
    described.table_bits = take(reader, 4)
    reader.failed |= described.table_bits > MAX_TABLE_BITS
    if described.has_numbers:
        described.kept = take_gamma(reader, described.values - described.texts)
        described.order = take_gamma(reader, 2)
        read_format(reader, &described.format)


cdef size_t read_symbols(
    Reader *reader, const Description *described, Symbol *symbols, uint16_t *weights
) noexcept nogil:
    """Gives their count. They end once their weights fill the table."""
    cdef size_t bins = bin_count(described.precision), free = <size_t>1 << described.table_bits
    cdef size_t count = 0, symbol = 0, kind, bin, shift
    while free and not reader.failed:
        symbol += take_gamma(reader, KINDS * bins)
        kind, bin = <uint32_t>symbol // <uint32_t>bins, <uint32_t>symbol % <uint32_t>bins
        reader.failed |= (
            count == MAX_SYMBOLS or kind >= KINDS or (kind < OLD_ENTRY and bin != 0)
            or (kind >= POSITIVE and not described.has_numbers)
            or (kind in (GUESS, RECENT_ENTRY) and not described.has_history)
        )
        if not reader.failed:
            shift = raw_bits_of_bin(bin, described.precision)
            bin -= shift << (described.precision - 1)
            symbols[count] = Symbol(kind, bin, shift, 0 if kind == ROUND else shift)
            weights[count] = <uint16_t>(1 + take_gamma(reader, free - 1))
            free, count, symbol = free - weights[count], count + 1, symbol + 1
    return count


cdef void build_table(Column *column, const Symbol *symbols, uint16_t *weights) noexcept nogil:
    cdef uint16_t owners[1 << MAX_TABLE_BITS]
    cdef size_t table_bits = column.described.table_bits, state, symbol, count
    spread(weights, column.described.symbols, table_bits, owners)
    for state in range(<size_t>1 << table_bits):
        symbol = owners[state]
        count = table_bits - top_bit(weights[symbol])
        column.states[state] = State(
            (weights[symbol] << count) - (1 << table_bits), count, count + symbols[symbol].raw,
            symbols[symbol],
        )
        weights[symbol] += 1


cdef inline uint8_t *carve(uint8_t **free, uint64_t size) noexcept nogil:
    free[0] += (size + 15) & ~<uint64_t>15
    return free[0] - ((size + 15) & ~<uint64_t>15)


cdef void start_column(Decoder *decoder, Column *column, Reader *reader, uint8_t **free) noexcept nogil:
    """`reader` is at its symbols, which have been checked."""
    cdef const Description *described = &column.described
    cdef Symbol symbols[MAX_SYMBOLS]
    cdef uint16_t weights[MAX_SYMBOLS]
    cdef uint64_t batch = min(described.values, <uint32_t>BATCH)
    cdef uint64_t entries = <uint64_t>described.texts + described.kept
    column.cells, column.entries = <Cell *>carve(free, 16 * batch), <Cell *>carve(free, 16 * entries)
    column.states = <State *>carve(free, sizeof(State) << described.table_bits)
    if described.has_numbers:
        column.room = carve(
            free, numeral_room(&described.format) * (described.kept or batch) + COPIED_AT_ONCE
        )
    if described.has_history:
        column.history = History(
            <uint32_t *>carve(free, 4 * <uint64_t>described.values + 4), <uint32_t *>carve(free, 4 * entries),
            1, 0,
        )
        column.history.entries[0] = 0
        memset(column.history.latest, 0, 4 * entries)
    read_symbols(reader, described, symbols, weights)
    build_table(column, symbols, weights)
    column.left, column.entry_count = described.values, described.texts
    column.has_entries = described.kept != 0 or symbols[0].kind < POSITIVE
    decoder.failed |= not decoder.coded[column.position >> 3]
    column.position += trailing_zeros(decoder.coded[column.position >> 3] | 128) + 1
    column.state = peek(decoder.coded, column.position) & ((1 << described.table_bits) - 1)
    column.position += described.table_bits


cdef inline const uint8_t *copy_text(const uint8_t *text, const uint8_t *end, uint8_t **out) noexcept nogil:
    """Up to a slot or the template's end, whose place it gives; or NULL."""
    cdef bytes16 sixteen
    cdef uint32_t special
    while text < end:
        if end - text >= 16:
            sixteen = b_load(text)
            b_store(out[0], sixteen)
            special = trailing_zeros(special_bytes(sixteen) | 1 << 16)
            text, out[0] = text + special, out[0] + special
            if special == 16:
                continue
        if text[0] == END or text[0] == SLOT:
            return text
        out[0][0] = text[0]
        if text[0] == ESCAPE:
            text += 1
            if text == end or not ESCAPED <= text[0] <= ESCAPED + ESCAPE:
                return NULL
            out[0][0] = text[0] - ESCAPED
        text, out[0] = text + 1, out[0] + 1
    return NULL


cdef inline void find_reach(Slot *slots, size_t count) noexcept nogil:
    cdef uint64_t reach = COPIED_AT_ONCE
    cdef size_t k
    for k in reversed(range(count)):
        reach += COPIED_AT_ONCE + (slots[k].size & ~<uint32_t>LAST_SLOT)
        slots[k].reach = <uint32_t>min(reach, <uint64_t>0xFFFFFFFF)


cdef bint read_templates(Decoder *decoder, const uint8_t *text, const uint8_t *end) noexcept nogil:
    """Slot 0 is left unused, so that a cell can say that it has none."""
    cdef uint8_t *out = decoder.texts
    cdef uint8_t *start
    cdef size_t column, entry, number, first, slot = 1
    for column in range(RECORDS, RECORDS + decoder.column_count):
        for entry in range(decoder.columns[column].described.texts):
            start, first = out, slot
            text = copy_text(text, end, &out)
            if not text:
                return False
            decoder.columns[column].entries[entry] = Cell(
                start, <uint32_t>(out - start), slot if text[0] else 0
            )
            while text[0] == SLOT:
                if end - text < 4 or text[1] < 128 or text[2] < 128:
                    return False
                number, start = (text[1] & 127) << 7 | text[2] & 127, out
                text = copy_text(text + 3, end, &out)
                if not text or number - RECORDS >= decoder.column_count:
                    return False
                decoder.slots[slot] = Slot(
                    <uint32_t>(sizeof(Column) * number), <uint32_t>(start - decoder.texts),
                    <uint32_t>(out - start) | (0 if text[0] else <uint32_t>LAST_SLOT), 0,
                )
                slot += 1
            find_reach(decoder.slots + first, slot - first)
            text += 1
    return text == end


cdef outlined decode_symbols(Decoder *decoder, Column *column, size_t count) noexcept nogil:
    cdef const uint8_t *coded = decoder.coded
    cdef const State *states = column.states
    cdef uint64_t position = column.position, bits
    cdef size_t k, current = column.state
    cdef const State *state
    cdef const Symbol *symbol
    for k in range(count):
        state, bits = states + current, peek(coded, position)
        symbol = &state.symbol
        current = state.base + (bits & ((<uint64_t>1 << state.count) - 1))
        bits >>= state.count
        if unlikely(symbol.raw > 32):
            bits = <uint32_t>bits | peek(coded, position + state.count + 32) << 32
        position += state.bits
        decoder.magnitudes[k] = (
            <uint64_t>symbol.leading << symbol.shift | bits & ((<uint64_t>1 << symbol.raw) - 1)
        )
        decoder.kinds[k] = symbol.kind
    column.position, column.state = position, <uint32_t>current


cdef inline size_t find_values(
    Decoder *decoder, Column *column, size_t count, bint has_entries, bint keeps, bint has_history
) noexcept nogil:
    """Lists the numbers, and gives their count. Entries get their cells, unless numbers are kept too."""
    cdef const Cell *entries = column.entries
    cdef Cell *cells = column.cells
    cdef History history = column.history
    cdef uint64_t last = column.last, step = column.step, magnitude, value
    cdef uint64_t follows = 0 - <uint64_t>(column.described.order > 0)
    cdef uint64_t goes_on = 0 - <uint64_t>(column.described.order > 1)
    cdef size_t k, numbers = 0, kind, entry, next_text = column.next_text, entry_count = column.entry_count
    cdef size_t place
    cdef size_t most = <size_t>column.described.texts + column.described.kept
    for k in range(count):
        kind, magnitude = decoder.kinds[k], decoder.magnitudes[k]
        if not has_entries or kind >= POSITIVE:
            value = 2 * (magnitude ^ (0 - <uint64_t>(kind == NEGATIVE))) + (last & follows) + (step & goes_on)
            step, last = value - last, value
            decoder.numbers[numbers], decoder.places[numbers] = (
                <int64_t>value >> 1, entry_count if keeps else k
            )
            numbers += 1
            if not keeps:
                continue
            entry, entry_count = entry_count, entry_count + (entry_count < most)
        else:
            entry = magnitude | next_text & (0 - <size_t>(kind == NEW_ENTRY))
            next_text += kind == NEW_ENTRY
            if has_history:
                place = history.count - 1 - magnitude if kind == RECENT_ENTRY else history.match
                if unlikely(place >= history.count):
                    break
                place = history.entries[place]
                entry ^= (entry ^ place) & (0 - <size_t>((kind == GUESS) | (kind == RECENT_ENTRY)))
        if unlikely(entry >= entry_count):
            break
        if has_history:
            note_entry(&history, <uint32_t>entry)
        if keeps:
            decoder.entries[k] = <uint32_t>entry
        else:
            cells[k] = entries[entry]
    else:
        column.last, column.step, column.history = last, step, history
        column.next_text, column.entry_count = <uint32_t>next_text, <uint32_t>entry_count
        return numbers
    decoder.failed = True
    return 0


cdef outlined refill(Decoder *decoder, Column *column) noexcept nogil:
    """After a fault, the column gives one empty cell."""
    cdef const Description *described = &column.described
    cdef size_t count = min(column.left, <uint32_t>BATCH), numbers = 0, each, k
    cdef const Cell *entries = column.entries
    cdef Cell *cells = column.cells
    decoder.failed |= not count or column.position > column.code_end
    if not decoder.failed:
        decode_symbols(decoder, column, count)
        if not column.has_entries:
            numbers = find_values(decoder, column, count, False, False, False)
        elif described.kept and described.has_history:
            numbers = find_values(decoder, column, count, True, True, True)
        elif described.kept:
            numbers = find_values(decoder, column, count, True, True, False)
        elif described.has_history:
            numbers = find_values(decoder, column, count, True, False, True)
        else:
            numbers = find_values(decoder, column, count, True, False, False)
    if decoder.failed:
        column.next, column.end = &decoder.nothing, &decoder.nothing + 1
        return
    each = write_numerals(
        &described.format, decoder.numbers, decoder.places, numbers, &decoder.small, column.room,
        numeral_room(&described.format), column.entries if described.kept else cells,
    )
    if described.kept:
        column.room += each * numbers
        for k in range(count):
            cells[k] = entries[decoder.entries[k]]
    column.next, column.end, column.left = cells, cells + count, column.left - <uint32_t>count


cdef inline const Cell *next_cell(Decoder *decoder, Column *column) noexcept nogil:
    if unlikely(column.next == column.end):
        refill(decoder, column)
    column.next += 1
    return column.next - 1


cdef inline uint8_t *put_wide(uint8_t *out, const uint8_t *text, size_t size) noexcept nogil:
    """It may read and write COPIED_AT_ONCE bytes too many."""
    cdef size_t done = COPIED_AT_ONCE
    w_store(out, w_load(text))
    while done < size:
        w_store(out + done, w_load(text + done))
        done += COPIED_AT_ONCE
    return out + size


cdef inline uint8_t *put(Decoder *decoder, uint8_t *out, const uint8_t *text, size_t size) noexcept nogil:
    if likely(size + COPIED_AT_ONCE <= <size_t>(decoder.end - out)):
        return put_wide(out, text, size)
    if size > <size_t>(decoder.end - out):
        decoder.failed = True
        return out
    memcpy(out, text, size)
    return out + size


cdef uint8_t *fill_with_care(Decoder *decoder, const Slot *slot, uint8_t *out, bint may_nest) noexcept nogil:
    """From this slot to the end of its template."""
    cdef const Cell *cell
    while not decoder.failed:
        cell = next_cell(decoder, <Column *>(<uint8_t *>decoder.columns + slot.column))
        out = put(decoder, out, cell.text, cell.size)
        if cell.slot and may_nest:
            out = fill_with_care(decoder, decoder.slots + cell.slot, out, False)
        elif cell.slot:
            decoder.failed = True
        out = put(decoder, out, decoder.texts + slot.start, slot.size & ~<uint32_t>LAST_SLOT)
        if slot.size & <uint32_t>LAST_SLOT:
            break
        slot += 1
    return out


cdef inline uint8_t *fill_slots(Decoder *decoder, const Slot *slot, uint8_t *out) noexcept nogil:
    """While there is room for the rest of a record, a short value needs no check."""
    cdef uint8_t *columns = <uint8_t *>decoder.columns
    cdef const uint8_t *texts = decoder.texts
    cdef const Cell *cell
    if unlikely(slot.reach > <size_t>(decoder.end - out)):
        return fill_with_care(decoder, slot, out, True)
    while True:
        cell = next_cell(decoder, <Column *>(columns + slot.column))
        if likely(load64(&cell.size) <= COPIED_AT_ONCE):  # it has no slot either
            w_store(out, w_load(cell.text))
            out += cell.size
        else:
            out = put(decoder, out, cell.text, cell.size)
            if cell.slot:
                out = fill_with_care(decoder, decoder.slots + cell.slot, out, False)
            if unlikely(slot.reach > <size_t>(decoder.end - out)):
                out = put(decoder, out, texts + slot.start, slot.size & ~<uint32_t>LAST_SLOT)
                return (
                    out if slot.size & <uint32_t>LAST_SLOT else fill_with_care(decoder, slot + 1, out, True)
                )
        if likely(slot.size <= COPIED_AT_ONCE):
            w_store(out, w_load(texts + slot.start))
            out += slot.size
        else:
            out = put_wide(out, texts + slot.start, slot.size & ~<uint32_t>LAST_SLOT)
            if slot.size & <uint32_t>LAST_SLOT:
                return out
        slot += 1


cdef outlined fill_records(Decoder *decoder, uint8_t *out) noexcept nogil:
    cdef Column *records = decoder.columns + RECORDS
    cdef const Cell *cell
    while (records.next != records.end or records.left) and not decoder.failed:
        cell = next_cell(decoder, records)
        out = put(decoder, out, cell.text, cell.size)
        if cell.slot:
            out = fill_slots(decoder, decoder.slots + cell.slot, out)
    decoder.failed |= out != decoder.end


cdef bint is_used_up(const Column *column) noexcept nogil:
    cdef const Description *described = &column.described
    return (
        not (column.left or column.state) and column.next == column.end and column.position == column.code_end
        and column.entry_count == described.texts + described.kept
    )


def decode(const uint8_t[::1] side, const uint8_t[::1] texts, size_t size):
    """The `size` bytes that the side information and the templates make."""
    cdef size_t side_size = side.shape[0], texts_size = texts.shape[0], k
    cdef bytes padded = new_bytes(side_size + READ_SLACK), own = bytes(sizeof(Decoder) + 64)
    cdef uint8_t *coded = writable(padded)
    cdef Decoder *decoder = <Decoder *>aligned(own)
    memcpy(coded, &side[0], side_size)
    memset(coded + side_size, 0, READ_SLACK)
    cdef Reader reader = Reader(coded, 0, 8 * <uint64_t>side_size, False)
    decoder.coded, decoder.column_count = coded, 1 + take_gamma(&reader, MAX_COLUMNS - 2)
    cdef bytes listed = bytes(sizeof(Column) * (RECORDS + decoder.column_count) + 64)
    cdef Column *columns = <Column *>aligned(listed)
    cdef Symbol symbols[MAX_SYMBOLS]
    cdef uint16_t weights[MAX_SYMBOLS]
    cdef uint64_t needed = 0, values = 0, slots, position
    with nogil:
        for k in range(RECORDS, RECORDS + decoder.column_count):
            read_description(&reader, &columns[k], size)
            columns[k].last = reader.position  # until its symbols have been read again
            columns[k].described.symbols = read_symbols(&reader, &columns[k].described, symbols, weights)
            needed, values = needed + room_for(&columns[k].described), values + columns[k].described.values
        reader.failed |= take(&reader, -reader.position & 7) != 0
        position, slots = reader.position, count_slots(&texts[0], texts_size)
        for k in range(RECORDS, RECORDS + decoder.column_count):
            columns[k].position, position = position, position + 8 * columns[k].code_end
            columns[k].code_end = position
    if reader.failed or position != reader.end or values > size or not fits(needed, texts_size, slots, size):
        raise CorruptError("columns has side information that is not valid")

    cdef bytes room = new_bytes(needed + texts_size + 16 * slots + 4 * COPIED_AT_ONCE + 64)
    cdef bytes result = new_bytes(size)
    cdef uint8_t *free = <uint8_t *>aligned(room)
    cdef uint8_t *out = writable(result)
    with nogil:
        decoder.columns, decoder.slots = columns, <Slot *>carve(&free, 16 * (slots + 1))
        decoder.texts = carve(&free, texts_size + COPIED_AT_ONCE)
        decoder.nothing.text, decoder.end = decoder.texts, out + size
        for k in range(RECORDS, RECORDS + decoder.column_count):
            reader.position, columns[k].last = columns[k].last, 0
            start_column(decoder, &columns[k], &reader, &free)
        decoder.failed |= not read_templates(decoder, &texts[0], &texts[0] + texts_size)
        if not decoder.failed:
            fill_records(decoder, out)
        for k in range(RECORDS, RECORDS + decoder.column_count):
            decoder.failed |= not is_used_up(&columns[k])
    if decoder.failed:
        raise CorruptError("the values of columns do not fit their templates, or the length of the block")
    return result
