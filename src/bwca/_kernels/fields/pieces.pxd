# Cuts the templates of `fields` into pieces, once, so that filling one in takes no search and no check.
#
# A piece is the length of its text in 16 bits, what follows the text in 16 more, and the text.

from libc.stdint cimport uint8_t, uint32_t
from libc.string cimport memchr

from bwca._kernels.fields.templates cimport (
    END, ESCAPE, ESCAPED, MAX_COLUMNS, RECORDS, SLOT, column_at, special_bytes,
)
from bwca._kernels.support.primitives cimport b_load, b_store, bytes16, store16, trailing_zeros

cdef enum:
    HEADER = 4
    COPIED_AT_ONCE = 32  # the size of a words16
    LONG_PIECE = 1 << 15

    # What follows, if it is not the value of a column.
    GOES_ON = MAX_COLUMNS
    LAST_PIECE = MAX_COLUMNS + 1
    FAULT = MAX_COLUMNS + 2  # which counts only if the template is used


cdef inline size_t room_for_pieces(size_t size, size_t templates) noexcept nogil:
    """A slot grows from three bytes to four, and the end of a template from one."""
    return size + size // 3 + HEADER * (templates + 1) + COPIED_AT_ONCE


cdef inline size_t copy_piece(
    const uint8_t **cursor, const uint8_t *end, size_t columns, uint8_t **out
) noexcept nogil:
    """Gives what follows. The last byte before `end` is END, so no template is read past."""
    cdef const uint8_t *text = cursor[0]
    cdef uint8_t *limit = out[0] + LONG_PIECE
    cdef size_t plain, follows = GOES_ON
    cdef bytes16 sixteen
    while out[0] < limit and follows == GOES_ON:
        if text[0] > ESCAPE and end - text >= 16:
            sixteen = b_load(text)
            b_store(out[0], sixteen)
            plain = trailing_zeros(special_bytes(sixteen) | 1 << 16)
            text, out[0] = text + plain, out[0] + plain
        elif text[0] > ESCAPE:
            out[0][0], text, out[0] = text[0], text + 1, out[0] + 1
        elif text[0] == END:
            text, follows = text + 1, LAST_PIECE
        elif text[0] == ESCAPE and ESCAPED <= text[1] <= ESCAPED + ESCAPE:
            out[0][0], text, out[0] = text[1] - ESCAPED, text + 2, out[0] + 1
        elif text[0] == SLOT and text[1] > 127 and text[2] > 127 and column_at(text) - RECORDS < columns:
            text, follows = text + 3, column_at(text)
        else:
            text, follows = <const uint8_t *>memchr(text, END, end - text) + 1, FAULT
    cursor[0] = text
    return follows


cdef inline bint list_pieces(
    const uint8_t *text, size_t size, size_t templates, size_t columns, uint8_t *pieces, uint32_t *starts
) noexcept nogil:
    """Whether there are exactly so many templates."""
    cdef const uint8_t *end = text + size
    cdef uint8_t *out = pieces
    cdef uint8_t *header
    cdef size_t number, follows
    if size and text[size - 1] != END:
        return False
    for number in range(templates):
        if text == end:
            return False
        starts[number], follows = <uint32_t>(out - pieces), GOES_ON
        while follows <= GOES_ON:
            header, out = out, out + HEADER
            follows = copy_piece(&text, end, columns, &out)
            store16(header, out - header - HEADER)
            store16(header + 2, follows)
    return text == end
