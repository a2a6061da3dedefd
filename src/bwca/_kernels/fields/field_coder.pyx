# build: also for AVX2
"""Codes the values of all columns in the order in which they stand, and writes the text that they make.

Memory: at most 15 MB of tables, and for the decoder 4 bytes for each byte of the result.
"""

from bwca._errors import CorruptError

cimport cython
from libc.stdint cimport uint8_t, uint32_t, uint64_t, uintptr_t
from libc.string cimport memcpy, memset

from bwca._kernels.coders.binary_coder cimport Decoder, Encoder, finish_coder, start_coder
from bwca._kernels.fields.digit_model cimport Node, start_digits, start_weights
from bwca._kernels.fields.numeral_writer cimport (
    SMALL_COUNT, SPARE_ROOM, list_small, start_numerals, write_any, write_quickly,
)
from bwca._kernels.fields.numerals cimport Format
from bwca._kernels.fields.pieces cimport (
    COPIED_AT_ONCE, FAULT, GOES_ON, HEADER, LAST_PIECE, list_pieces, room_for_pieces,
)
from bwca._kernels.fields.sources cimport LAST_NUMBER, LAST_VALUE, SOURCES_EACH, scramble
from bwca._kernels.fields.templates cimport MAX_COLUMNS, PAYLOAD_BITS, RECORDS, Events, skip_events, value_of
from bwca._kernels.fields.value_model cimport (
    AGREEMENTS, HISTORIES, MAX_COUNT, MAX_FOLLOWERS, RECENT_BITS, Column, Memory, Model, Plan, code_value,
    start_openings,
)
from bwca._kernels.support.memory cimport aligned, first_bytes, new_bytes, writable
from bwca._kernels.support.primitives cimport likely, load16, outlined, unlikely, w_load, w_store

cdef enum:
    HUGE_PAGE = 1 << 21


cdef struct Writer:
    Decoder coder
    Model *model
    Column *columns
    size_t values
    const uint8_t *pieces
    const uint32_t *starts  # of each template's first piece
    uint8_t *out
    uint8_t *out_end


cdef uint64_t[SMALL_COUNT] small_numerals
list_small(small_numerals)


cdef void *zeros(list owned, size_t size) except NULL:
    """A table that fills a huge page gets one of its own, which spares it the misses of the TLB."""
    cdef size_t spare = HUGE_PAGE if size >= HUGE_PAGE else 0
    cdef bytes room = new_bytes(size + spare + 64)
    cdef uint8_t *start = <uint8_t *>aligned(room)
    owned.append(room)
    start += (0 - <uintptr_t>start) % HUGE_PAGE if spare else 0
    if size < HUGE_PAGE // 8:
        return memset(start, 0, size)
    with nogil:
        return memset(start, 0, size)


cdef Model *start_model(list owned, size_t values, size_t columns, size_t maturity, size_t bits) except NULL:
    cdef Model *model = <Model *>zeros(owned, sizeof(Model))
    cdef bytes recent = new_bytes(8 * min(values, <size_t>1 << RECENT_BITS) + 64)
    cdef Node *nodes = <Node *>zeros(owned, sizeof(Node) + sizeof(Memory) << bits)
    cdef int number
    owned.append(recent)
    start_digits(&model.digits, nodes, bits, maturity)
    start_openings(model)
    model.memories, model.memory_shift = <Memory *>(nodes + (1 << bits)), 64 - bits
    model.sources = <uint64_t *>zeros(owned, 8 * SOURCES_EACH * columns)
    model.recent = <uint64_t *>aligned(recent)
    for number in range(HISTORIES * AGREEMENTS):
        model.probability[number].right = 1 << 21
    for number in range(MAX_COUNT + 1):
        model.reciprocal[number] = 65536 // (number + 2)
    # The last three guesses count, and whether the last five or all seven were right.
    for number in range(256):
        model.history_class[number] = number if number < 16 else 8 | number & 7
        if number > 31 and number & 31 == 31:
            model.history_class[number] = 16 + (number == 255)
        model.next_history[False][number] = (2 * number & 255 | number & 128) if number else 1
        model.next_history[True][number] = model.next_history[False][number] | 1
    return model


cdef void add_follower(Column *columns, uint32_t number) noexcept:
    """Columns are numbered as they first appear, so the nearest before this one completes its key."""
    cdef uint32_t first = columns[number].plan.key[0][0] // SOURCES_EACH
    cdef uint32_t second = columns[number].plan.key[0][1] // SOURCES_EACH
    cdef Column *leader = columns + (second if second and number - 1 - second < number - 1 - first else first)
    if leader.follower_count < MAX_FOLLOWERS:
        leader.followers[leader.follower_count] = columns + number
        leader.follower_count += 1


cdef Column *start_columns(list owned, formats, plans) except NULL:
    cdef Column *columns = <Column *>zeros(owned, sizeof(Column) * (RECORDS + len(plans)))
    cdef Plan *plan
    cdef Format *format
    cdef uint32_t number, source
    for number, fields in enumerate(plans, RECORDS):
        columns[number].number, columns[number].seed = number, scramble(number)
        start_weights(&columns[number].weights)
        plan = &columns[number].plan
        plan.plus[0], plan.plus[1], plan.minus = fields[:3]
        plan.key[0][0], plan.key[0][1], plan.key[1][0], plan.key[1][1] = fields[3:7]
        plan.guesses, plan.relative, plan.depth, plan.seeks_recent = fields[7:]
        form = formats[number - RECORDS]
        format, columns[number].has_numbers = &columns[number].numerals.format, form is not None
        format.groups, format.alphabet, format.trim, format.digits, format.width = form or (0, 0, 0, 1, 0)
        start_numerals(&columns[number].numerals)
        for source in fields[:7]:
            if source and (source < SOURCES_EACH or source % SOURCES_EACH not in (LAST_VALUE, LAST_NUMBER)):
                columns[source // SOURCES_EACH].has_trail = True
        if plan.key[0][0]:
            add_follower(columns, number)
    for number in range(RECORDS, RECORDS + len(plans)):  # all of them make the block's trail
        columns[number].has_trail |= columns[0].has_trail
    return columns


cdef outlined code_events(
    Encoder *shared, Model *model, Column *columns, Events source, size_t count
) noexcept nogil:
    cdef Encoder coder = shared[0]
    cdef Column *column
    cdef size_t number
    for number in range(count):
        column = columns + (source.next[number] >> PAYLOAD_BITS)
        code_value(&coder, model, column, value_of(&source, source.next[number], column.texts))
    shared[0] = coder


def encode(
    const uint8_t[::1] events, const uint8_t[::1] wide, size_t first, size_t last, formats, plans,
    size_t maturity, size_t bits, Py_ssize_t room
):
    """Code the parser's events from `first` up to `last`, by a plan for each column.

    Gives the code, or None if that takes over `room` bytes; and each column's count of new templates.
    """
    cdef list owned = []
    cdef size_t count = len(plans), place_bits = bits + 1, number
    cdef Model *model = start_model(owned, last - first, RECORDS + count, maturity, bits)
    cdef Column *columns = start_columns(owned, formats, plans)
    cdef uint32_t *before = <uint32_t *>zeros(owned, 4 * MAX_COLUMNS)
    cdef bytes coded = new_bytes(room)
    cdef Events source = Events(<const uint32_t *>&events[0], <const uint64_t *>&wide[0])
    cdef Encoder coder
    if any([plan[10] for plan in plans]):
        model.recent_places, model.places_shift = <uint32_t *>zeros(owned, 4 << place_bits), 64 - place_bits
    start_coder(&coder, writable(coded), room)
    with nogil:
        skip_events(&source, 0, first, before)
        for number in range(RECORDS, RECORDS + count):
            columns[number].texts = before[number]
        source.next += first
        code_events(&coder, model, columns, source, last - first)
    new_texts = [columns[number].texts - before[number] for number in range(RECORDS, RECORDS + count)]
    return first_bytes(coded, coder.position) if finish_coder(&coder) else None, new_texts


cdef inline bint write_records(Writer *writer) noexcept nogil:
    cdef Decoder coder = writer.coder
    cdef Model *model = writer.model
    cdef Column *column
    cdef const uint8_t *piece = NULL  # the next of the template under way
    cdef const uint8_t *outer = NULL  # the same of the record, while a cell is under way
    cdef uint8_t *out = writer.out
    cdef uint8_t *after
    cdef uint8_t *lent
    cdef size_t number = RECORDS, size, _value
    cdef uint64_t value
    for _value in range(writer.values):
        column = writer.columns + number
        value = code_value(&coder, model, column, 0)
        if value & 1:
            if unlikely(model.failed or outer != NULL):
                return False
            outer = piece
            piece = (
                writer.pieces + writer.starts[writer.columns[value >> 33].first_text + (<uint32_t>value >> 1)]
            )
        else:
            after = NULL
            if likely(writer.out_end - out >= SPARE_ROOM):
                after = write_quickly(&column.numerals, small_numerals, value, out)
            if unlikely(not after):
                lent = out
                write_any(&column.numerals, value, &lent, writer.out_end)
                if not lent:
                    return False
                after = lent
            out = after
        while piece:
            size, number = load16(piece), load16(piece + 2)
            if likely(size <= COPIED_AT_ONCE <= <size_t>(writer.out_end - out)):
                w_store(out, w_load(piece + HEADER))
            elif size <= <size_t>(writer.out_end - out):
                memcpy(out, piece + HEADER, size)
            else:
                return False
            out, piece = out + size, piece + HEADER + size
            if number < GOES_ON:
                break
            if number == LAST_PIECE:
                piece, outer, number = outer, NULL, RECORDS
            elif unlikely(number == FAULT):
                return False
    writer.coder = coder
    return not (piece or model.failed) and out == writer.out_end


cdef outlined write_all(Writer *writer, bint *whole) noexcept nogil:
    whole[0] = write_records(writer) and finish_coder(&writer.coder)


@cython.final
cdef class _Block:
    """What the lanes share."""

    cdef object formats, text_counts, plans
    cdef size_t maturity, bits
    cdef const uint8_t *pieces
    cdef const uint32_t *starts
    cdef uint8_t *out

    def write(self, placed):
        cdef const uint8_t[::1] coded
        cdef size_t start, size, number, first_text = 0
        cdef list owned = []
        cdef Column *column
        cdef Writer writer
        cdef bint whole
        start, (size, writer.values, coded, texts_before) = placed
        writer.model = start_model(owned, writer.values, RECORDS + len(self.plans), self.maturity, self.bits)
        writer.columns = start_columns(owned, self.formats, self.plans)
        for number in range(len(self.plans)):
            column = writer.columns + RECORDS + number
            column.first_text, column.all_texts = <uint32_t>first_text, self.text_counts[number]
            column.texts, first_text = texts_before[number], first_text + column.all_texts
        writer.pieces, writer.starts = self.pieces, self.starts
        writer.out, writer.out_end = self.out + start, self.out + start + size
        with nogil:
            start_coder(&writer.coder, &coded[0], coded.shape[0])
            write_all(&writer, &whole)
        return whole


def decode(
    lanes, const uint8_t[::1] texts, formats, text_counts, plans, size_t maturity, size_t bits, spread=map
):
    """The text of the `lanes`. Each has its size, its count of values, its code, and each column's count of
    templates before it. The step has checked those, the formats and the plans.

    `spread` is a `map` that may run its calls side by side.
    """
    cdef size_t size = 0, text_count = sum(text_counts), count = len(plans)
    cdef bytes starts = new_bytes(4 * text_count + 64)
    cdef bytes pieces = new_bytes(room_for_pieces(texts.shape[0], text_count))
    cdef uint8_t *first_piece = writable(pieces)
    cdef uint32_t *first_start = <uint32_t *>aligned(starts)
    cdef _Block block = _Block()
    cdef bint listed
    placed = []
    for lane in lanes:
        placed.append((size, lane))
        size += lane[0]
    cdef bytes result = new_bytes(size)
    block.formats, block.text_counts, block.plans = formats, text_counts, plans
    block.maturity, block.bits, block.pieces, block.starts, block.out = (
        maturity, bits, first_piece, first_start, writable(result)
    )
    with nogil:
        listed = list_pieces(&texts[0], texts.shape[0], text_count, count, first_piece, first_start)
    if not (listed and all(spread(block.write, placed))):
        raise CorruptError("the values of fields do not fit their templates, or the length of the block")
    return result
