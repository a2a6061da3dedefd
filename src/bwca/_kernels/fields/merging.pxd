# Adds what a parser on another thread has listed to the lists of the one that parsed the text before.
#
# The result is what one parser would have made of both. Where that is in doubt, the merge gives up.

from libc.stdint cimport uint8_t, uint32_t
from libc.string cimport memchr, memcpy

from bwca._kernels.fields.columns cimport TEXT_HEADER, Columns, put_slot, settle_text
from bwca._kernels.fields.templates cimport MAX_COLUMNS, NEW_TEXT, PAYLOAD_BITS, SLOT, column_at
from bwca._kernels.support.primitives cimport load32, unlikely


cdef struct Renaming:
    # By the numbers of the later parser's columns.
    uint32_t column[MAX_COLUMNS]
    uint32_t first[MAX_COLUMNS]  # the place of its templates in `events`
    uint32_t next_new[MAX_COLUMNS]  # the index of its next template that is new to the later parser
    uint32_t had[MAX_COLUMNS]  # its templates before the merge
    uint32_t *events  # that stand for each template after the merge


cdef inline bint merge_texts(Columns *columns, Columns *later, Renaming *renaming) noexcept nogil:
    """False if either has not remembered a template."""
    cdef size_t at = 0, number, size, total = 0, known, place = columns.event_count
    cdef uint32_t event, column
    cdef uint8_t *text
    cdef uint8_t *slot
    for number in range(later.count):
        renaming.first[number], renaming.had[number] = (
            <uint32_t>total, columns.column[renaming.column[number]].texts
        )
        total += later.column[number].texts
    while at < later.arena_used and total == later.known_count:
        size, event, text = (
            load32(later.arena + at), load32(later.arena + at + 4), later.arena + at + TEXT_HEADER
        )
        slot = <uint8_t *>memchr(text, SLOT, size)
        while slot:
            slot = put_slot(slot, renaming.column[column_at(slot)])
            slot = <uint8_t *>memchr(slot, SLOT, text + size - slot)
        number, known = event >> PAYLOAD_BITS, columns.known_count
        column = renaming.column[number]
        columns.events[place] = column << PAYLOAD_BITS | NEW_TEXT
        settle_text(columns, place, text, size)
        if columns.events[place] & NEW_TEXT == NEW_TEXT:
            if columns.known_count == known:
                return False
            columns.events[place] = column << PAYLOAD_BITS | 2 * columns.column[column].texts - 1
        renaming.events[renaming.first[number] + (event & NEW_TEXT) // 2] = columns.events[place]
        at += TEXT_HEADER + size
    return total == later.known_count


cdef inline bint merge_events(Columns *columns, const Columns *later, Renaming *renaming) noexcept nogil:
    cdef uint32_t *out = columns.events + columns.event_count
    cdef const uint32_t *events = later.events
    cdef size_t k, number, payload
    cdef uint32_t event
    if later.event_count > columns.event_room - columns.event_count:
        return False
    if later.wide_count > columns.wide_room - columns.wide_count:
        return False
    for k in range(later.event_count):
        number, payload = events[k] >> PAYLOAD_BITS, events[k] & NEW_TEXT
        if unlikely(payload == NEW_TEXT):
            event = renaming.events[renaming.first[number] + renaming.next_new[number]]
            renaming.next_new[number] += 1
            out[k] = event | NEW_TEXT if (event & NEW_TEXT) // 2 >= renaming.had[number] else event
        else:
            event = renaming.events[(renaming.first[number] + payload // 2) & (0 - (payload & 1))]
            out[k] = event if payload & 1 else renaming.column[number] << PAYLOAD_BITS | payload
    memcpy(columns.wide + columns.wide_count, later.wide, 8 * later.wide_count)
    columns.event_count += later.event_count
    columns.wide_count += later.wide_count
    return True
