# A sample of the parser's events, from which the search takes each column's values with their sources.

from libc.stdint cimport uint8_t, uint32_t, uint64_t
from libc.string cimport memset

from bwca._kernels.fields.plan_costs cimport MAX_ROWS, TABLE_BITS, Context, Work
from bwca._kernels.fields.sources cimport is_wide, note_value, scramble
from bwca._kernels.fields.templates cimport MAX_COLUMNS, NEW_TEXT, PAYLOAD_BITS, Events, skip_events, value_of
from bwca._kernels.support.primitives cimport top_bit

cdef enum:
    REPLAYED = 64  # events before a value that are played to find its sources
    VANTAGE_POINTS = 16
    NOT_RECENT = 255


cdef struct Sample:
    uint32_t *events
    uint64_t *values
    uint32_t *places  # of the events, by column
    uint8_t *distance_bits
    size_t count
    size_t all_changes
    uint32_t first[MAX_COLUMNS + 1]  # where each column's places start
    uint32_t texts[MAX_COLUMNS]
    uint32_t numbers[MAX_COLUMNS]
    uint32_t changes[MAX_COLUMNS]
    uint64_t last[MAX_COLUMNS]
    Context recent[1 << TABLE_BITS]


cdef inline void gather(
    Sample *sample, Events source, size_t total, size_t period, size_t length
) noexcept nogil:
    """Of every `period` events, the last `length` are taken."""
    cdef size_t window, number, start, count = 0
    cdef uint32_t event
    for window in range((total + period - 1) // period):
        start = window * period
        skip_events(&source, start, min(start + period - length, total), sample.texts)
        for number in range(start + period - length, min(start + period, total)):
            event = sample.events[count] = source.next[number]
            sample.values[count] = value_of(&source, event, sample.texts[event >> PAYLOAD_BITS])
            sample.texts[event >> PAYLOAD_BITS] += event & NEW_TEXT == NEW_TEXT
            count += 1
    sample.count = count


cdef inline void take_census(Sample *sample) noexcept nogil:
    """Count each column's values, and how many wide ones lie between each and its last occurrence.

    A column's repeats do not add to that distance.
    """
    cdef size_t place, column, count = 0
    cdef uint64_t value
    cdef bint differs
    cdef Context *entry
    for place in range(sample.count):
        value, column = sample.values[place], sample.events[place] >> PAYLOAD_BITS
        differs, sample.last[column] = value != sample.last[column], value
        sample.changes[column] += differs & (sample.first[column] != 0)
        sample.numbers[column] += not value & 1
        sample.first[column] += 1
        sample.distance_bits[place] = NOT_RECENT
        if is_wide(value):
            entry = &sample.recent[scramble(value) >> (64 - TABLE_BITS)]
            if entry.last == value:
                sample.distance_bits[place] = top_bit((count - entry.check) | 1) + 1
            if differs:
                count += 1
                entry.last, entry.check = value, <uint32_t>count
    for column in range(MAX_COLUMNS):
        sample.first[column + 1] += sample.first[column]
        sample.all_changes += sample.changes[column]
    for place in reversed(range(sample.count)):
        column = sample.events[place] >> PAYLOAD_BITS
        sample.first[column] -= 1
        sample.places[sample.first[column]] = <uint32_t>place


cdef inline bint is_numeric(const Sample *sample, size_t column) noexcept nogil:
    return 2 * sample.numbers[column] > sample.first[column + 1] - sample.first[column]


cdef inline size_t find_neighbours(
    const Sample *sample, size_t column, uint32_t *near, size_t most
) noexcept nogil:
    """The varying columns that come shortly before this one, the nearest first. Gives how many."""
    cdef size_t first = sample.first[column], count = sample.first[column + 1] - first
    cdef size_t points = min(count, <size_t>VANTAGE_POINTS), point, place, back, other, seen = 0, best, k
    cdef uint32_t scores[MAX_COLUMNS]
    cdef uint32_t found[VANTAGE_POINTS * REPLAYED]
    memset(scores, 0, sizeof(scores))
    for point in range(points):
        place = sample.places[first + (2 * point + 1) * count // (2 * points)]
        for back in range(1, min(place, <size_t>REPLAYED) + 1):
            other = sample.events[place - back] >> PAYLOAD_BITS
            if not scores[other] and other != column and sample.changes[other]:
                found[seen], seen = <uint32_t>other, seen + 1
            scores[other] += 1 + 4096 // <uint32_t>(back * back + 15)
    for k in range(min(most, seen)):
        best = 0
        for place in range(seen):  # of equals, the lowest number
            best = max(best, <size_t>scores[found[place]] * MAX_COLUMNS + MAX_COLUMNS - 1 - found[place])
        near[k] = MAX_COLUMNS - 1 - best % MAX_COLUMNS
        scores[near[k]] = 0
    return min(most, seen)


cdef inline size_t choose_rows(
    const Sample *sample, Work *work, uint64_t *sources, size_t column, const size_t *wanted, size_t count,
    size_t most,
) noexcept nogil:
    """Take up to `most` of the column's values, each with the `wanted` sources. Gives how many."""
    cdef size_t first = sample.first[column], available = sample.first[column + 1] - first
    cdef size_t rows = min(available, most, <size_t>MAX_ROWS), row, number, place, played = 0
    first += (available - rows) // 2
    for number in range(count):
        work.source[number], sources[wanted[number]] = work.packed + number * (rows // 8 * 8 + 8), 0
    for row in range(rows):
        place = sample.places[first + row]
        for played in range(max(played, place - min(place, <size_t>REPLAYED)), place):
            note_value(sources, sample.events[played] >> PAYLOAD_BITS, sample.values[played])
        for number in range(count):
            work.source[number][row] = sources[wanted[number]]
        note_value(sources, <uint32_t>column, sample.values[place])
        played = place + 1
        work.value[row], work.distance_bits[row] = sample.values[place], sample.distance_bits[place]
        work.is_new[row], work.counts[row] = sample.events[place] & NEW_TEXT == NEW_TEXT, 1
    return rows
