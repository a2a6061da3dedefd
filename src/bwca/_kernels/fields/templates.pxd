# What the parser and the coder of `fields` agree on: templates, values, and the list of values between them.
#
# A block is a series of records. Each is a template: literal bytes, and slots that name a column. A slot
# takes that column's next value, which is a number or another template. docs/format-fields.md has the whole
# format.

from libc.stdint cimport int64_t, uint8_t, uint32_t, uint64_t

from bwca._kernels.support.primitives cimport b_at_most, b_mask, b_splat, bytes16, unlikely

cdef enum:
    # The bytes of a template that do not stand for themselves.
    END = 0
    SLOT = 1  # two bytes follow, with seven bits of a column's number in each
    ESCAPE = 2  # a byte follows, which is ESCAPED more than the one that it stands for
    ESCAPED = 3

    RECORDS = 1  # the column whose values are the records; there is no column 0
    MAX_COLUMNS = 4096

    # The parser lists each value as an event of 32 bits: its column above a payload.
    PAYLOAD_BITS = 20
    NEW_TEXT = (1 << PAYLOAD_BITS) - 1  # the column's next template
    WIDE_NUMBER = (1 << PAYLOAD_BITS) - 2  # the next of the numbers that are listed apart
    # Any other even payload is a number's value plus this; an odd one, a template's index.
    NUMBER_BIAS = 1 << 17


cdef struct Events:
    const uint32_t *next
    const uint64_t *wide


cdef inline uint64_t text_value(uint64_t column, uint64_t index) noexcept nogil:
    """A template's value is odd. A number's value is twice the number."""
    return column << 33 | index << 1 | 1


cdef inline uint64_t value_of(Events *events, uint32_t event, uint32_t texts) noexcept nogil:
    """`texts` counts the templates that the event's column has had before."""
    cdef uint32_t payload = event & NEW_TEXT
    if unlikely(payload == WIDE_NUMBER):
        events.wide += 1
        return (events.wide - 1)[0]
    if payload & 1:
        return text_value(event >> PAYLOAD_BITS, texts if payload == NEW_TEXT else payload >> 1)
    return <uint64_t>(<int64_t>payload - NUMBER_BIAS)


cdef inline size_t column_at(const uint8_t *slot) noexcept nogil:
    return (slot[1] & 127) << 7 | slot[2] & 127


cdef inline uint32_t special_bytes(bytes16 sixteen) noexcept nogil:
    """A bit for each byte that cannot stand for itself in a template."""
    return b_mask(b_at_most(sixteen, b_splat(ESCAPE)))


cdef inline void skip_events(Events *events, size_t start, size_t stop, uint32_t *texts) noexcept nogil:
    """Only count their wide numbers, and the new templates of each column."""
    cdef const uint32_t *each = events.next
    cdef size_t number
    cdef uint32_t wide = 0, new_texts = 0
    for number in range(start, stop):
        wide += each[number] & NEW_TEXT == WIDE_NUMBER
        new_texts += each[number] & NEW_TEXT == NEW_TEXT
    events.wide += wide
    while new_texts:
        if unlikely(each[start] & NEW_TEXT == NEW_TEXT):
            texts[each[start] >> PAYLOAD_BITS] += 1
            new_texts -= 1
        start += 1
