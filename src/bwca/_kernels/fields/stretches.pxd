# Most of a log repeats, so the parser remembers the stretches of text between fields. Where the text goes on
# as it did after the same field before, one comparison takes the place of scanning it and naming the next
# site.

from libc.stdint cimport uint8_t, uint32_t
from libc.string cimport memcmp, memmove

from bwca._kernels.fields.columns cimport hash_bytes, is_same
from bwca._kernels.fields.scanner cimport (
    BREAK, NOTHING, NUMBER, STRING, Token, is_digit, is_hex_letter, read_string, read_word,
)
from bwca._kernels.fields.sites cimport spaces_before
from bwca._kernels.support.primitives cimport unlikely

cdef enum:
    STRETCH_BITS = 11
    LONG_STRETCH = 16  # a long stretch is found by so many bytes, and a short one by its first
    WAYS = 2  # long stretches that may start alike and be remembered together


cdef struct Step:
    uint32_t name
    uint32_t site  # its number, or 0 if it has no rule
    uint8_t kind  # of the token
    uint8_t chain  # how many fields in a row have had no name of their own


cdef struct Stretch:
    uint32_t after  # the name of the field before it
    uint32_t start
    uint32_t size
    uint32_t last_token_end  # of those within it, which did not become slots
    Step step  # to the token after it


cdef struct Stretches:
    Stretch shorter[1 << STRETCH_BITS]
    Stretch longer[1 << STRETCH_BITS][WAYS]  # the latest first


cdef inline Stretch *stretch_at(
    Stretches *stretches, const uint8_t *text, uint32_t after, bint is_long
) noexcept nogil:
    if is_long:
        return stretches.longer[hash_bytes(text, LONG_STRETCH, after) >> (64 - STRETCH_BITS)]
    return &stretches.shorter[<uint32_t>((after + text[0]) * 0x9E3779B1U) >> (32 - STRETCH_BITS)]


cdef inline bint repeats(
    const Stretch *stretch, uint32_t after, const uint8_t *data, size_t at, size_t end, size_t size
) noexcept nogil:
    cdef size_t left = stretch.size
    cdef const uint8_t *ours = data + at
    cdef const uint8_t *theirs = data + stretch.start
    if stretch.after != after or stretch.step.kind == NOTHING or left > end - at:
        return False
    if unlikely(at + left + 16 > size or stretch.start > at):
        return not memcmp(ours, theirs, left)
    return is_same(ours, theirs, left)


cdef inline bint read_token_after(
    const Stretch *stretch, const uint8_t *data, size_t first, size_t at, size_t end, size_t size,
    bint commas, Token *token,
) noexcept nogil:
    """Whether the stretch at `at` is followed by a token of the same kind as before."""
    at += stretch.size
    if stretch.step.kind == BREAK:
        token.end = at
        return True
    if stretch.step.kind == STRING:
        return read_string(data, first, at - 1, end, token)
    while at < end and data[at] == b" ":
        at += 1
    at += at < end and data[at] == b"-"
    if at == end or not (is_digit(data[at]) or is_hex_letter(data[at])):
        return False
    return read_word(data, first, at, end, size, commas, token)


cdef inline void note_stretch(
    Stretches *stretches, const uint8_t *data, uint32_t after, size_t start, size_t since, Token *token,
    Step step
) noexcept nogil:
    """Remember the text from one field up to the next, less the padding and the sign of a number."""
    cdef size_t end = token.end if step.kind == BREAK else token.start
    if step.kind == NUMBER:
        end -= token.negative
        end -= spaces_before(data, since, end)
    cdef Stretch *place = stretch_at(stretches, data + start, after, end - start >= LONG_STRETCH)
    if end - start >= LONG_STRETCH:
        memmove(place + 1, place, (WAYS - 1) * sizeof(Stretch))
    place[0] = Stretch(after, <uint32_t>start, <uint32_t>(end - start), <uint32_t>(since - start), step)
