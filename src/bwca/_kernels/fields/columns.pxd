# What the parser builds: the columns, each distinct template of each, and the list of all values in order.

from libc.stdint cimport uint8_t, uint32_t, uint64_t
from libc.string cimport memcpy, memset

from bwca._kernels.fields.numerals cimport Format
from bwca._kernels.fields.templates cimport (
    ESCAPE, ESCAPED, MAX_COLUMNS, NEW_TEXT, NUMBER_BIAS, PAYLOAD_BITS, SLOT, WIDE_NUMBER, special_bytes,
)
from bwca._kernels.support.primitives cimport (
    b_equal, b_load, b_mask, b_store, bytes16, load32, load64, store32, unlikely,
)

cdef enum:
    TEXT_HEADER = 8  # before each template in the arena: its length, and the event that stands for it
    FIRST_KNOWN_BITS = 10
    MAX_PROBES = 256  # so that colliding hashes cannot make the search quadratic


cdef struct Column:
    Format format
    bint has_format
    bint holds_cells
    uint32_t site
    uint32_t sibling  # the next column of the same site, with another format
    uint32_t texts
    size_t text_bytes


cdef struct Columns:
    Column column[MAX_COLUMNS]
    uint32_t count
    bint full  # some room ran out, and the result is of no use
    uint32_t *events
    size_t event_count
    size_t event_room
    uint64_t *wide
    size_t wide_count
    size_t wide_room
    uint8_t *arena
    size_t arena_used
    size_t arena_room
    uint32_t *known  # a hash table of places in the arena, plus one
    size_t known_count
    size_t known_bits
    size_t most_known_bits


cdef inline uint32_t new_column(Columns *columns, uint32_t site, bint holds_cells) noexcept nogil:
    """Its number, or 0 if there are too many."""
    if columns.count == MAX_COLUMNS:
        return 0
    columns.column[columns.count].site, columns.column[columns.count].holds_cells = site, holds_cells
    columns.count += 1
    return columns.count - 1


cdef inline bint takes_format(Column *column, const Format *format) noexcept nogil:
    """A column keeps the format of its first number."""
    if not column.has_format:
        column.format, column.has_format = format[0], True
    return (
        (column.format.groups == format.groups) & (column.format.alphabet == format.alphabet)
        & (column.format.trim == format.trim) & (column.format.digits == format.digits)
        & (column.format.width == format.width)
    )


cdef inline size_t repeat_event(Columns *columns, uint32_t event) noexcept nogil:
    """Gives its place in the list, which has one place to spare."""
    cdef size_t place = columns.event_count
    columns.events[place] = event
    if unlikely(place == columns.event_room):
        columns.full = True
    else:
        columns.event_count += 1
    return place


cdef inline size_t add_event(Columns *columns, uint32_t column, uint32_t payload) noexcept nogil:
    return repeat_event(columns, column << PAYLOAD_BITS | payload)


cdef inline void add_number(Columns *columns, uint32_t column, uint64_t value) noexcept nogil:
    if value + NUMBER_BIAS < WIDE_NUMBER:
        add_event(columns, column, <uint32_t>(value + NUMBER_BIAS))
    elif unlikely(columns.wide_count == columns.wide_room):
        columns.full = True
    else:
        columns.wide[columns.wide_count] = value
        columns.wide_count += 1
        add_event(columns, column, WIDE_NUMBER)


cdef inline bint is_same(const uint8_t *one, const uint8_t *other, size_t size) noexcept nogil:
    """It reads up to 16 bytes after both."""
    while size > 16:
        if b_mask(b_equal(b_load(one), b_load(other))) != 0xFFFF:
            return False
        one, other, size = one + 16, other + 16, size - 16
    return not ~b_mask(b_equal(b_load(one), b_load(other))) & ((1U << size) - 1)


cdef inline uint64_t hash_bytes(const uint8_t *data, size_t size, uint64_t hashed) noexcept nogil:
    cdef uint64_t last = size
    while size >= 8:
        hashed = ((hashed << 23 | hashed >> 41) ^ load64(data)) * 0x9E3779B97F4A7C15ULL
        data += 8
        size -= 8
    while size:
        size -= 1
        last = last << 8 | data[size]
    return ((hashed << 23 | hashed >> 41) ^ last) * 0x9E3779B97F4A7C15ULL


cdef inline uint64_t hash_template(const uint8_t *text, size_t size, uint64_t hashed) noexcept nogil:
    """Its products need not wait for each other. It reads up to 8 bytes after the text."""
    while size >= 8:
        hashed = (hashed << 23 | hashed >> 41) + load64(text) * 0x9E3779B97F4A7C15ULL
        text += 8
        size -= 8
    hashed ^= hashed >> 29
    hashed += (load64(text) & ((<uint64_t>1 << 8 * size) - 1)) * 0x2545F4914F6CDD1DULL
    return (hashed + size) * 0xD6E8FEB86659FD93ULL


cdef inline void grow_known(Columns *columns) noexcept nogil:
    """Quadruple the table of templates. One that starts small stays in the cache where there are few."""
    cdef size_t at = 0, size, probe, probes
    cdef uint32_t event
    columns.known_bits = min(columns.known_bits + 2, columns.most_known_bits)
    memset(columns.known, 0, 4 << columns.known_bits)
    while at < columns.arena_used:
        size, event = load32(columns.arena + at), load32(columns.arena + at + 4)
        probe = hash_template(columns.arena + at + TEXT_HEADER, size, event >> PAYLOAD_BITS)
        probe >>= 64 - columns.known_bits
        probes = 0
        while columns.known[probe] and probes < MAX_PROBES:
            probe, probes = (probe + 1) & ((<size_t>1 << columns.known_bits) - 1), probes + 1
        if event & 1 and not columns.known[probe]:
            columns.known[probe] = <uint32_t>(at + 1)
        at += TEXT_HEADER + size


cdef inline void settle_text(Columns *columns, size_t place, const uint8_t *text, size_t size) noexcept nogil:
    """Make the event at `place`, which was added as a new text, stand for this template."""
    cdef uint32_t number = columns.events[place] >> PAYLOAD_BITS
    cdef Column *column = &columns.column[number]
    cdef size_t probe = hash_template(text, size, number) >> (64 - columns.known_bits), probes = 0
    cdef size_t mask = (<size_t>1 << columns.known_bits) - 1
    cdef uint8_t *entry
    while columns.known[probe] and probes < MAX_PROBES:
        entry = columns.arena + columns.known[probe] - 1
        if load32(entry) == size and load32(entry + 4) >> PAYLOAD_BITS == number:
            if is_same(entry + TEXT_HEADER, text, size):
                columns.events[place] = load32(entry + 4)
                return
        probe = (probe + 1) & mask
        probes += 1
    if unlikely(TEXT_HEADER + size > columns.arena_room - columns.arena_used):
        columns.full = True
        return
    entry = columns.arena + columns.arena_used
    store32(entry, <uint32_t>size)
    store32(entry + 4, number << PAYLOAD_BITS)
    memcpy(entry + TEXT_HEADER, text, size)
    # A template that is not remembered is spelled out again when it returns.
    if probes < MAX_PROBES and columns.known_count < mask // 2 and column.texts < NEW_TEXT // 2:
        store32(entry + 4, number << PAYLOAD_BITS | column.texts << 1 | 1)
        columns.known[probe] = <uint32_t>(columns.arena_used + 1)
        columns.known_count += 1
    columns.arena_used += TEXT_HEADER + size
    column.texts += 1
    column.text_bytes += size + 1
    if unlikely(columns.known_count > mask // 4) and columns.known_bits < columns.most_known_bits:
        grow_known(columns)


cdef inline uint8_t *put_slot(uint8_t *out, uint32_t column) noexcept nogil:
    out[0], out[1], out[2] = SLOT, 128 | column >> 7, 128 | column & 127
    return out + 3


cdef inline uint8_t *put_literal(
    uint8_t *out, const uint8_t *data, size_t at, size_t end, size_t size
) noexcept nogil:
    """Copy the bytes from `at` to `end` into a template. It may write 16 bytes too many."""
    cdef bytes16 sixteen
    while at < end and at + 16 <= size:
        sixteen = b_load(data + at)
        if unlikely(special_bytes(sixteen)):
            break
        b_store(out, sixteen)
        if end - at <= 16:
            return out + (end - at)
        out += 16
        at += 16
    while at < end:
        out[0] = data[at]
        if data[at] <= ESCAPE:
            out[0], out[1] = ESCAPE, data[at] + ESCAPED
            out += 1
        out += 1
        at += 1
    return out
