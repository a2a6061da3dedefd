"""Swaps two ways to write the numbers in some columns: with separators of thousands, and without.

A spreadsheet saves 517 as it is, but 1517 as "1,517", so the two no longer look alike. The swap is its own
inverse. Memory: room for twice the input, of which only the result is touched.
"""

from libc.stdint cimport uint8_t, uint64_t
from libc.string cimport memcpy

from bwca._kernels.support.memory cimport first_bytes, new_bytes, writable

cdef enum:
    QUOTE = 34
    # Which of the two forms stand in quotes.
    NEITHER = 0
    GROUPED = 1
    BOTH = 2


cdef struct Style:
    uint8_t delimiter
    uint8_t separator
    uint8_t quoting
    uint64_t places


cdef inline bint is_digit(uint8_t byte) noexcept nogil:
    return <uint8_t>(byte - 48) < 10


cdef inline bint ends_line(uint8_t byte) noexcept nogil:
    return byte == b"\n" or byte == b"\r"


cdef inline const uint8_t *end_of_cell(
    const uint8_t *at, const uint8_t *end, uint8_t delimiter
) noexcept nogil:
    at += at < end and at[0] == b" "
    if at < end and at[0] == QUOTE:
        at += 1
        while at < end and at[0] != QUOTE and not ends_line(at[0]):
            at += 1
    while at < end and at[0] != delimiter and not ends_line(at[0]):
        at += 1
    return at


cdef inline bint is_plain(const uint8_t *at, const uint8_t *end, const Style *style) noexcept nogil:
    while at < end and at[0] != QUOTE and at[0] != style.delimiter and at[0] != style.separator:
        at += 1
    return at == end


cdef uint8_t *swap_cell(
    const uint8_t *at, const uint8_t *end, const Style *style, uint8_t *out
) noexcept nogil:
    """Writes the other form of the cell and gives its end; or NULL, if it has neither."""
    cdef const uint8_t *first
    cdef const uint8_t *last
    cdef size_t digits = 0, lead, k
    if at < end and at[0] == b" ":
        out[0], out, at = at[0], out + 1, at + 1
    cdef bint is_quoted = end - at > 2 and at[0] == QUOTE and (end - 1)[0] == QUOTE, is_grouped
    first = at = at + is_quoted
    end -= is_quoted
    while first < end and not is_digit(first[0]):
        first += 1
    if first == end or first[0] == b"0" or at[0] == b" ":
        return NULL
    last = first
    while last < end and (is_digit(last[0]) or last[0] == style.separator):
        digits += is_digit(last[0])
        last += 1
    is_grouped, lead = <size_t>(last - first) > digits, (digits + 2) % 3 + 1
    if digits < 4 or not (is_plain(at, first, style) and is_plain(last, end, style)):
        return NULL
    if is_quoted != (style.quoting + is_grouped >= BOTH):
        return NULL
    if is_grouped and <size_t>(last - first) != digits + (digits - 1) // 3:
        return NULL
    for k in range((digits - 1) // 3 * is_grouped):
        if first[lead + 4 * k] != style.separator:
            return NULL
    is_quoted = style.quoting + (not is_grouped) >= BOTH
    out[0] = QUOTE
    out = <uint8_t *>memcpy(out + is_quoted, at, first - at) + (first - at)
    for k in range(digits):
        if k and not (digits - k) % 3:
            out[0], out, first = style.separator, out + (not is_grouped), first + is_grouped
        out[0], out, first = first[0], out + 1, first + 1
    out = <uint8_t *>memcpy(out, last, end - last) + (end - last)
    out[0] = QUOTE
    return out + is_quoted


def swap(const uint8_t[::1] data, uint8_t delimiter, uint8_t separator, uint8_t quoting, uint64_t places):
    """`places` has a bit for each place in a row, modulo 64, whose cells are swapped."""
    cdef Style style = Style(delimiter, separator, quoting, places)
    cdef bytes swapped = new_bytes(2 * data.shape[0] + 2)
    cdef const uint8_t *at = &data[0]
    cdef const uint8_t *end = at + data.shape[0]
    cdef const uint8_t *stop
    cdef uint8_t *start = writable(swapped)
    cdef uint8_t *out = start
    cdef uint8_t *after
    cdef size_t place = 0
    with nogil:
        while at < end:
            stop = end_of_cell(at, end, delimiter)
            after = swap_cell(at, stop, &style, out) if places >> place % 64 & 1 else NULL
            out = after if after else <uint8_t *>memcpy(out, at, stop - at) + (stop - at)
            if stop == end:
                break
            out[0], out, at, place = stop[0], out + 1, stop + 1, 0 if ends_line(stop[0]) else place + 1
    return first_bytes(swapped, out - start)
