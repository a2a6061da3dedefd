# build: also for AVX2
"""Codes each column on its own, under a static code, so that a decoder can take its values in bulk.

A few plans are tried on a window of each column: its numbers as they are or as differences, or as entries of
a dictionary; its entries by their index, or by a guess and their distance. The bins are those of pcodec
(Loncaric, Jeppesen and Zinberg), with fixed bounds.
Memory: 8 bytes for each value and the code, and 23 more for each value of the longest column.
"""

from libc.stdint cimport int64_t, uint8_t, uint16_t, uint32_t, uint64_t
from libc.string cimport memmove, memset

from bwca._kernels.fields.column_codes cimport (
    GUESS, KINDS, MAX_BINS, MAX_PRECISION, MAX_SYMBOLS, MAX_TABLE_BITS, NEGATIVE, NEW_ENTRY, OLD_ENTRY,
    POSITIVE, RECENT_ENTRY, ROUND, Description, History, bin_count, count_slots, fits, note_entry, raw_bits,
    raw_bits_of_bin, room_for, spread,
)
from bwca._kernels.fields.numerals cimport Format
from bwca._kernels.fields.templates cimport (
    MAX_COLUMNS, NEW_TEXT, NUMBER_BIAS, PAYLOAD_BITS, RECORDS, WIDE_NUMBER,
)
from bwca._kernels.support.memory cimport aligned, new_bytes, writable
from bwca._kernels.support.primitives cimport outlined, store64, top_bit, unlikely

# Tuned on logs and tables. None is part of the format.
cdef enum:
    SAMPLED_SHARE = 16
    LEAST_SAMPLE = 256
    MOST_SAMPLE = 2048
    TRIAL_PRECISION = 4
    BIT = 256  # the unit of a cost
    SYMBOL_COST = 7 * BIT  # in the description
    HISTORY_COST = BIT // 8  # for each value: what its time is worth
    NEAR = 1  # the reach of the distances in one plan, and in another
    FAR = 1024
    LEAST_ROUND = 3  # raw bits
    VALUES_PER_SYMBOL = 24  # with fewer, the precision is lowered
    MOST_KEPT_BITS = 15

cdef enum:
    MOST_BYTES_PER_VALUE = 10
    MOST_DESCRIPTION = 64 + 8 * MAX_SYMBOLS
    SLACK = 16


cdef struct Plan:
    uint32_t order
    uint32_t reach  # of distances; 0 if there is no history
    bint keeps


cdef struct Kept:
    uint64_t value
    uint32_t entry  # plus one


cdef struct State:
    uint32_t bits_offset  # added to a state, it has the count of bits that leave it in its upper half
    uint8_t raw
    short first  # leads from what is left of the state to its place among the successors


cdef struct Work:
    uint8_t *kinds  # of each value of the column in hand
    uint64_t *magnitudes
    uint16_t *symbols
    uint32_t *history
    uint32_t *latest
    uint64_t widest[KINDS]  # the union of the bits of its magnitudes
    uint32_t counts[KINDS * MAX_BINS]  # all zeros between two uses
    uint16_t used[KINDS * MAX_BINS]  # the symbols, in order
    uint32_t used_counts[KINDS * MAX_BINS]
    uint16_t weights[MAX_SYMBOLS]
    State states[KINDS * MAX_BINS]
    uint16_t successors[1 << MAX_TABLE_BITS]
    Kept kept[(1 << MOST_KEPT_BITS) + 1]


cdef struct Bits:
    uint8_t *out
    uint64_t pending
    size_t count


cdef outlined gather(
    const uint32_t *events, size_t count, const uint64_t *wide, uint64_t **ends, uint64_t *texts
) noexcept nogil:
    """Deal the values to their columns. A template is twice its index, plus one."""
    cdef size_t k, column
    cdef uint64_t payload, value
    for k in range(count):
        column, payload = events[k] >> PAYLOAD_BITS, events[k] & NEW_TEXT
        value = payload - (0 if payload & 1 else NUMBER_BIAS)
        if unlikely(payload == NEW_TEXT):
            value = 2 * texts[column] + 1
            texts[column] += 1
        elif payload == WIDE_NUMBER:
            value = wide[0]
            wide += 1
        ends[column][0] = value
        ends[column] += 1


cdef inline uint32_t find_kept(Kept *table, size_t bits, uint64_t value, uint32_t fresh) noexcept nogil:
    """The entry of a number, or else `fresh`. Of the numbers that share a place, two are remembered."""
    cdef Kept *pair = table + (value * 0x9E3779B97F4A7C15ULL >> (64 - bits) & ~<uint64_t>1)
    cdef Kept *found = pair + (pair.value != value)
    if found.value == value and found.entry:
        return found.entry - 1
    pair[1], pair[0] = pair[0], Kept(value, fresh + 1)
    return fresh


cdef inline uint32_t classify_with(
    Work *work, const uint64_t *values, size_t count, uint32_t texts, Plan plan, bint keeps, bint has_history
) noexcept nogil:
    cdef History history = History(work.history, work.latest, 1, 0)
    cdef size_t k, kind, bits = min(top_bit(count) + 2, <int>MOST_KEPT_BITS)
    cdef uint64_t value, magnitude, last = 0, step = 0, widest = 0
    cdef uint64_t follows = 0 - <uint64_t>(plan.order > 0), goes_on = 0 - <uint64_t>(plan.order > 1)
    cdef uint32_t entry, next_text = 0, entries = texts, distance
    cdef uint8_t *kinds = work.kinds
    cdef uint64_t *magnitudes = work.magnitudes
    cdef int64_t residual
    if keeps:
        memset(work.kept, 0, sizeof(Kept) << bits)
    if has_history:
        memset(work.latest, 0, 4 * <size_t>texts)
        work.history[0] = 0
    for k in range(count):
        value = values[k]
        entry = <uint32_t>(value >> 1) if value & 1 else entries
        if keeps and not value & 1:
            entry = find_kept(work.kept, bits, value, entries)
        if entry == entries:
            residual = <int64_t>(value - (last & follows) - (step & goes_on)) >> 1
            step, last = value - last, value
            kind, magnitude = POSITIVE + (NEGATIVE - POSITIVE) * (residual < 0), residual ^ residual >> 63
            widest |= magnitude
            if keeps:
                work.latest[entries] = 0
                entries += 1
        else:
            kind, magnitude = OLD_ENTRY, entry
            if has_history:
                distance = history.count - history.latest[entry]
                if distance <= plan.reach and history.latest[entry]:
                    kind, magnitude = RECENT_ENTRY, distance - 1
                if history.entries[history.match] == entry:
                    kind, magnitude = GUESS, 0
            if next_text <= entry < texts:
                kind, magnitude, next_text = NEW_ENTRY, 0, entry + 1
        if has_history and entry < entries:
            note_entry(&history, entry)
        kinds[k], magnitudes[k] = <uint8_t>kind, magnitude
    work.widest[<int>GUESS] = work.widest[<int>NEW_ENTRY] = 0
    work.widest[<int>OLD_ENTRY], work.widest[<int>RECENT_ENTRY] = entries, plan.reach
    work.widest[<int>POSITIVE] = work.widest[<int>ROUND] = work.widest[<int>NEGATIVE] = widest
    return entries - texts


cdef uint32_t classify(
    Work *work, const uint64_t *values, size_t count, uint32_t texts, Plan plan
) noexcept nogil:
    """Find each value's kind and magnitude. Gives how many numbers were kept."""
    if plan.keeps:
        if plan.reach:
            return classify_with(work, values, count, texts, plan, True, True)
        return classify_with(work, values, count, texts, plan, True, False)
    if plan.reach:
        return classify_with(work, values, count, texts, plan, False, True)
    return classify_with(work, values, count, texts, plan, False, False)


cdef inline size_t symbol_of(size_t kind, uint64_t magnitude, size_t precision) noexcept nogil:
    cdef size_t shift = raw_bits(magnitude, precision)
    cdef uint64_t leading = magnitude >> shift
    cdef bint is_round = (kind == POSITIVE) & (shift >= LEAST_ROUND) & (leading << shift == magnitude)
    return (kind + is_round) * bin_count(precision) + (shift << (precision - 1)) + leading


cdef size_t count_symbols(Work *work, size_t count, size_t precision) noexcept nogil:
    """List the symbols and their counts, and give how many there are."""
    cdef size_t k, kind, symbol, last, used = 0, bins = bin_count(precision)
    cdef const uint8_t *kinds = work.kinds
    cdef const uint64_t *magnitudes = work.magnitudes
    cdef uint16_t *symbols = work.symbols
    for k in range(count):
        symbols[k] = symbol = symbol_of(kinds[k], magnitudes[k], precision)
        work.counts[symbol] += 1
    for kind in range(KINDS):
        last = symbol_of(GUESS, work.widest[kind], precision)
        for symbol in range(kind * bins, kind * bins + last + 1):
            work.used[used], work.used_counts[used] = <uint16_t>symbol, work.counts[symbol]
            used += work.counts[symbol] != 0
            work.counts[symbol] = 0
    return used


cdef inline uint64_t logarithm(uint64_t number) noexcept nogil:
    """In units of BIT, by a parabola between the powers of two."""
    cdef uint64_t top = top_bit(number), fraction = (number << 8 >> top) & 255
    return BIT * top + fraction + (fraction * (256 - fraction) * 89 >> 16)


cdef inline size_t raw_bits_of(size_t symbol, size_t precision) noexcept nogil:
    cdef size_t bins = bin_count(precision)
    return 0 if symbol // bins == ROUND else raw_bits_of_bin(symbol % bins, precision)


cdef uint64_t cost_of(
    Work *work, const uint64_t *values, size_t count, uint32_t texts, Plan plan
) noexcept nogil:
    classify(work, values, count, texts, plan)
    cdef size_t used = count_symbols(work, count, TRIAL_PRECISION), k, raw
    cdef uint64_t cost = SYMBOL_COST * used + HISTORY_COST * count * (plan.keeps + (plan.reach != 0))
    for k in range(used):
        raw = raw_bits_of(work.used[k], TRIAL_PRECISION)
        cost += work.used_counts[k] * (logarithm(count) - logarithm(work.used_counts[k]) + BIT * raw)
    return cost


cdef struct Search:
    const uint64_t *values
    size_t count
    uint32_t texts
    Plan best
    uint64_t cost


cdef inline bint improves(Work *work, Search *search, Plan plan) noexcept nogil:
    cdef uint64_t cost = cost_of(work, search.values, search.count, search.texts, plan)
    if cost >= search.cost:
        return False
    search.best, search.cost = plan, cost
    return True


cdef Plan choose_plan(Work *work, const uint64_t *values, const Description *column) noexcept nogil:
    cdef size_t count = min(
        max(column.values // SAMPLED_SHARE, <uint32_t>LEAST_SAMPLE), <uint32_t>MOST_SAMPLE
    )
    count = min(count, <size_t>column.values)
    cdef Search search = Search(
        values + (column.values - count) // 2, count, column.texts, Plan(0, 0, False), -1
    )
    cdef size_t k, numbers = 0
    cdef bint keeps
    for k in range(count):
        numbers += not search.values[k] & 1
    improves(work, &search, search.best)
    if numbers and improves(work, &search, Plan(1, 0, False)):
        improves(work, &search, Plan(2, 0, False))
    keeps = 2 * numbers > count
    if search.cost <= (2 if keeps else 1) * HISTORY_COST * count + 2 * SYMBOL_COST:
        return search.best
    if keeps:
        if 2 * classify(work, search.values, count, column.texts, Plan(0, 0, True)) > numbers + numbers // 2:
            return search.best
        improves(work, &search, Plan(min(search.best.order, <uint32_t>1), 0, True))
    improves(work, &search, Plan(min(search.best.order, <uint32_t>1), NEAR, keeps))
    improves(work, &search, Plan(min(search.best.order, <uint32_t>1), FAR, keeps))
    return search.best


cdef void weigh(Work *work, Description *column) noexcept nogil:
    """Share the states among the symbols. Each gets one, and the rest go by the counts."""
    cdef size_t k, most = 0, given = 0
    cdef int bits = max(top_bit(column.values) - 3, top_bit(column.symbols) + 2)
    column.table_bits = (
        min(bits, <int>MAX_TABLE_BITS - (column.symbols < MAX_SYMBOLS // 4)) if column.symbols > 1 else 0
    )
    cdef uint64_t states = <uint64_t>1 << column.table_bits, rest = column.values, free = states
    for k in range(column.symbols):  # the rarest would get less than one
        if work.used_counts[k] * states < column.values:
            rest, free = rest - work.used_counts[k], free - 1
    cdef uint64_t total = 0, reached
    for k in range(column.symbols):
        work.weights[k] = 1
        if work.used_counts[k] * states >= column.values:
            total += work.used_counts[k]
            reached = total * free // rest
            work.weights[k] = <uint16_t>max(
                reached - (total - work.used_counts[k]) * free // rest, <uint64_t>1
            )
        given += work.weights[k]
    while given > states:
        for k in range(column.symbols):
            most = k if not k or work.weights[k] > work.weights[most] else most
        work.weights[most] -= 1
        given -= 1


cdef void build_table(Work *work, const Description *column) noexcept nogil:
    cdef uint16_t owners[1 << MAX_TABLE_BITS]
    cdef uint16_t places[MAX_SYMBOLS]
    cdef uint32_t k, first = 0, states = 1 << column.table_bits, weight, most
    spread(work.weights, column.symbols, column.table_bits, owners)
    for k in range(column.symbols):
        weight = work.weights[k]
        most = column.table_bits - top_bit(weight)
        work.states[work.used[k]] = State(
            (most << 16) - (weight << most), raw_bits_of(work.used[k], column.precision),
            <int>first - <int>weight,
        )
        places[k], first = <uint16_t>first, first + weight
    for k in range(states):
        work.successors[places[owners[k]]] = <uint16_t>(states + k)
        places[owners[k]] += 1


cdef inline void prepend(Bits *bits, uint64_t number, size_t count) noexcept nogil:
    """At most 56 bits, which a reader meets before all that has been written."""
    bits.pending, bits.count = bits.pending << count | number, bits.count + count
    store64(bits.out - 8, bits.pending << (63 - bits.count) << 1)
    bits.out -= bits.count >> 3
    bits.count &= 7


cdef uint8_t *code_values(Work *work, const Description *column, uint8_t *end) noexcept nogil:
    """From the last to the first, into the bytes before `end`. Gives the start of the code."""
    cdef Bits bits = Bits(end, 0, 0)
    cdef uint64_t state = <uint64_t>1 << column.table_bits, magnitude
    cdef size_t k, raw, leaving
    cdef const uint16_t *symbols = work.symbols
    cdef const uint64_t *magnitudes = work.magnitudes
    cdef State step
    for k in reversed(range(column.values)):
        step = work.states[symbols[k]]
        raw = step.raw
        magnitude = magnitudes[k] & ((<uint64_t>1 << raw) - 1)
        if unlikely(raw > 32):
            prepend(&bits, magnitude >> 32, raw - 32)
            magnitude, raw = <uint32_t>magnitude, 32
        leaving = <uint32_t>(state + step.bits_offset) >> 16
        prepend(&bits, magnitude << leaving | state & ((<uint64_t>1 << leaving) - 1), raw + leaving)
        state = work.successors[<int>(state >> leaving) + step.first]
    prepend(&bits, (state - (<uint64_t>1 << column.table_bits)) << 1 | 1, column.table_bits + 1)
    prepend(&bits, 0, -bits.count & 7)
    return bits.out


cdef inline void append(Bits *bits, uint64_t number, size_t count) noexcept nogil:
    bits.pending, bits.count = bits.pending | number << bits.count, bits.count + count
    store64(bits.out, bits.pending)
    bits.out += bits.count >> 3
    bits.pending, bits.count = bits.pending >> (bits.count & 56), bits.count & 7


cdef inline void append_gamma(Bits *bits, uint64_t number) noexcept nogil:
    """Elias's code of one more than the number."""
    cdef size_t top = top_bit(number + 1)
    append(bits, <uint64_t>1 << top, top + 1)
    append(bits, number + 1 - (<uint64_t>1 << top), top)


cdef void describe(Work *work, const Description *column, size_t code_size, Bits *bits) noexcept nogil:
    cdef const Format *format = &column.format
    cdef size_t k, groups = (top_bit(format.groups) + 8) // 8 if format.groups else 0
    append_gamma(bits, column.values - 1)
    append_gamma(bits, column.texts)
    append_gamma(bits, code_size - 1)
    append(bits, column.has_history | column.has_numbers << 1 | (column.precision - 1) << 2, 5)
    append(bits, column.table_bits, 4)
    if column.has_numbers:
        append_gamma(bits, column.kept)
        append_gamma(bits, column.order)
        append_gamma(bits, format.alphabet)
        append_gamma(bits, format.trim)
        append_gamma(bits, format.digits)
        append_gamma(bits, format.width)
        append_gamma(bits, groups)
        for k in range(groups):
            append(bits, format.groups >> 8 * k & 255, 8)
    for k in range(column.symbols):
        append_gamma(bits, work.used[k] - (work.used[k - 1] + 1 if k else 0))
        append_gamma(bits, work.weights[k] - 1)


cdef uint8_t *code_column(
    Work *work, const uint64_t *values, Description *column, uint8_t *end
) noexcept nogil:
    cdef Plan plan = choose_plan(work, values, column)
    cdef uint32_t most = min(max(column.values // VALUES_PER_SYMBOL, 16U), <uint32_t>MAX_SYMBOLS)
    column.order, column.has_history = plan.order, plan.reach != 0
    column.kept = classify(work, values, column.values, column.texts, plan)
    column.precision = min(max(top_bit(column.values) - 5, 2), <int>MAX_PRECISION)
    while True:
        column.symbols = <uint32_t>count_symbols(work, column.values, column.precision)
        if column.precision == 1 or column.symbols <= most:
            break
        column.precision -= min(column.precision - 1, 2U)
    weigh(work, column)
    build_table(work, column)
    return code_values(work, column, end)


def encode(const uint8_t[::1] events, const uint8_t[::1] wide, listed, const uint8_t[::1] texts, size_t size):
    """The side information for what the parser has listed of `size` bytes, or None if it does not fit them.

    `listed` has each column's format and its count of templates.
    """
    cdef size_t count = events.shape[0] // 4, column_count = len(listed), longest = 0, k, at = 0, start
    cdef const uint32_t *event = <const uint32_t *>&events[0]
    cdef bytes described = bytes(sizeof(Description) * MAX_COLUMNS + 64)
    cdef bytes cursors = bytes(16 * MAX_COLUMNS + 64)
    cdef Description *columns = <Description *>aligned(described)
    cdef uint64_t **ends = <uint64_t **>aligned(cursors)
    cdef Format *format
    if not 0 < count <= size:
        return None
    for k in range(column_count):
        form, columns[RECORDS + k].texts = listed[k][:2]
        format, columns[RECORDS + k].has_numbers = &columns[RECORDS + k].format, form is not None
        format.groups, format.alphabet, format.trim, format.digits, format.width = form or (0, 0, 0, 1, 0)
    with nogil:
        for k in range(count):
            columns[event[k] >> PAYLOAD_BITS].values += 1
    cdef bytes dealt = new_bytes(8 * count + 64)
    cdef uint64_t *values = <uint64_t *>aligned(dealt)
    for k in range(RECORDS, RECORDS + column_count):
        ends[k], at, longest = values + at, at + columns[k].values, max(longest, <size_t>columns[k].values)

    cdef bytes room = new_bytes(sizeof(Work) + 64), lists = new_bytes(23 * (longest + 1) + 64)
    cdef bytes codes = new_bytes(size + MOST_BYTES_PER_VALUE * longest + 2 * SLACK)
    cdef bytes descriptions = new_bytes(MOST_DESCRIPTION * column_count + SLACK)
    cdef Work *work = <Work *>aligned(room)
    work.magnitudes = <uint64_t *>aligned(lists)
    work.history = <uint32_t *>(work.magnitudes + longest + 1)
    work.latest = work.history + longest + 1
    work.symbols = <uint16_t *>(work.latest + 2 * (longest + 1))
    work.kinds = <uint8_t *>(work.symbols + longest + 1)
    cdef uint8_t *first_description = writable(descriptions)
    cdef uint8_t *first_code = writable(codes)
    cdef uint8_t *end
    cdef uint8_t *code
    cdef Bits bits = Bits(first_description, 0, 0)
    cdef uint64_t needed = 0
    with nogil:
        memset(work.counts, 0, sizeof(work.counts))
        gather(event, count, <const uint64_t *>&wide[0], ends, <uint64_t *>(ends + MAX_COLUMNS))
        append_gamma(&bits, column_count - 1)
        at = 0
        for k in range(RECORDS, RECORDS + column_count):
            end = first_code + at + MOST_BYTES_PER_VALUE * columns[k].values + SLACK
            code = code_column(work, ends[k] - columns[k].values, &columns[k], end)
            memmove(first_code + at, code, end - code)
            describe(work, &columns[k], end - code, &bits)
            at, needed = at + (end - code), needed + room_for(&columns[k])
            if at > size:
                break
        if not fits(needed, texts.shape[0], count_slots(&texts[0], texts.shape[0]), size):
            at = size + 1
    start = bits.out - first_description + (bits.count != 0)
    return descriptions[:start] + codes[:at] if start + at <= size else None
