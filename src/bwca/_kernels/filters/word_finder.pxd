# Finds the words of a stretch of text, and looks them up in a lexicon.
#
# The stretch is copied between margins. The starts of its words are listed first, and the bytes that continue
# a word are marked. So the work on a word needs no branch for its length, or for the ends of the text.
#
# An indentation counts as a word too: a line feed, and as many of the spaces and tabs after it as fit.

from libc.stdint cimport uint8_t, uint16_t, uint32_t, uint64_t
from libc.string cimport memcpy, memset

from bwca._kernels.support.memory cimport aligned, new_bytes
from bwca._kernels.support.primitives cimport (
    b_at_most, b_equal, b_load, b_mask, b_or, b_splat, b_sub, bytes16, count_ones, likely, load32, load64,
    top_bit, trailing_zeros,
)

cdef enum:
    LONGEST = 15
    STRETCH = 1 << 12
    MARGIN = 64
    PADDED = MARGIN + STRETCH + MARGIN


cdef struct Key:
    uint64_t low  # the letters, then zeros
    uint64_t high


cdef struct Stretch:
    uint8_t text[PADDED + 1]  # spaces stand in for what lies before the data, and zeros for what follows
    uint64_t stops[PADDED >> 6]  # a bit for each byte of `text` that does not continue a word
    uint16_t starts[PADDED + 8]  # of each word in `text`
    Key masks[LONGEST + 2]  # by length. A word that is too long gets the key 0.


cdef struct Found:
    Key key
    size_t start
    size_t length  # at most LONGEST + 1
    size_t capital  # 1 if it starts with a capital and a small letter


cdef struct Word:
    Key key
    uint32_t value  # its count; or its code, below the code's length


cdef struct Lexicon:
    Word *words  # from 1 on; word 0 stands for none
    uint16_t *slots
    uint32_t count
    int bits


cdef inline void start_stretches(Stretch *stretch) noexcept nogil:
    cdef int length
    memset(stretch.masks, 0, sizeof(stretch.masks))
    for length in range(LONGEST + 1):
        memset(stretch.masks + length, 255, length)


cdef inline uint64_t letters_in(bytes16 text) noexcept nogil:
    return b_mask(b_or(text, b_at_most(b_sub(b_or(text, b_splat(32)), b_splat(97)), b_splat(25))))


cdef inline uint64_t blanks_in(bytes16 text) noexcept nogil:
    return b_mask(b_or(b_equal(text, b_splat(c" ")), b_equal(text, b_splat(c"\t"))))


cdef inline size_t find_words(
    Stretch *stretch, const uint8_t *data, size_t size, size_t start
) noexcept nogil:
    """List the words that start within STRETCH bytes from `start`, and give their number."""
    cdef size_t before = min(start, <size_t>MARGIN), taken = min(size - start, <size_t>STRETCH + MARGIN)
    cdef size_t end = MARGIN + min(taken, <size_t>STRETCH), found = 0, cell, at, k
    cdef uint64_t letters, line_feeds, before_blank, after_letter, joined, starts
    cdef uint64_t last_blank = 0, last_joined = 0  # the carries from the cell before
    cdef const uint8_t *text
    memset(stretch.text, 32, MARGIN)
    memcpy(stretch.text + MARGIN - before, data + start - before, before + taken)
    memset(stretch.text + MARGIN + taken, 0, min(STRETCH + MARGIN - taken, <size_t>2 * MARGIN) + 1)
    cdef uint64_t last_letter = letters_in(b_load(stretch.text + MARGIN - 1)) & 1
    for cell in range(MARGIN // 64, (end + 63) // 64 + 1):
        text, letters, line_feeds, before_blank = stretch.text + 64 * cell, 0, 0, 0
        for k in range(0, 64, 16):
            letters |= letters_in(b_load(text + k)) << k
            line_feeds |= <uint64_t>b_mask(b_equal(b_load(text + k), b_splat(c"\n"))) << k
            before_blank |= blanks_in(b_load(text + k + 1)) << k
        after_letter = letters << 1 | last_letter
        joined = before_blank & (line_feeds | before_blank << 1 | last_blank)
        stretch.stops[cell] = ~(letters & after_letter | joined << 1 | last_joined)
        starts = letters & ~after_letter | line_feeds & before_blank
        last_letter, last_blank, last_joined = letters >> 63, before_blank >> 63, joined >> 63
        at = found
        found += count_ones(starts)
        while at < found:  # eight at a time, needed or not: fewer branches to mispredict
            for k in range(8):
                stretch.starts[at + k] = <uint16_t>(64 * cell + trailing_zeros(starts | <uint64_t>1 << 63))
                starts &= starts - 1
            at += 8
    while found and stretch.starts[found - 1] >= end:
        found -= 1
    return found


cdef inline Found word_of(const Stretch *stretch, size_t number) noexcept nogil:
    cdef Found found
    found.start = stretch.starts[number]
    cdef const uint8_t *text = stretch.text + found.start
    cdef uint32_t stops = load32(<const uint8_t *>stretch.stops + (found.start >> 3)) >> (found.start & 7)
    found.length = trailing_zeros(stops & ~1U | 1U << (LONGEST + (text[0] != c"\n")))
    cdef const Key *mask = stretch.masks + found.length
    found.capital = (<uint8_t>(text[0] - 65) < 26) & (<uint8_t>(text[1] - 97) < 26)
    found.key = Key((load64(text) | found.capital << 5) & mask.low, load64(text + 8) & mask.high)
    return found


cdef inline bytes start_lexicon(Lexicon *lexicon, Py_ssize_t most, int spread):
    lexicon.bits, lexicon.count = top_bit(most | 1) + spread, 0
    cdef bytes memory = new_bytes((2 << lexicon.bits) + (most + 1) * sizeof(Word) + 64)
    lexicon.words = <Word *>aligned(memory)
    lexicon.slots = <uint16_t *>(lexicon.words + most + 1)
    memset(lexicon.slots, 0, 2 << lexicon.bits)
    lexicon.words[0] = Word(Key(0, 0), 0)
    return memory


cdef inline size_t first_slot(const Lexicon *lexicon, Key key) noexcept nogil:
    return (key.low + key.high * 0x2545F491) * 0x9E3779B97F4A7C15ULL >> (64 - lexicon.bits)


cdef inline uint64_t difference(Key one, Key other) noexcept nogil:
    return one.low ^ other.low | one.high ^ other.high


cdef inline uint16_t *slot_for(const Lexicon *lexicon, Key key) noexcept nogil:
    cdef size_t slot = first_slot(lexicon, key)
    while lexicon.slots[slot]:
        if likely(not difference(lexicon.words[lexicon.slots[slot]].key, key)):
            break
        slot = (slot + 1) & ((<size_t>1 << lexicon.bits) - 1)
    return lexicon.slots + slot


cdef inline void add_word(Lexicon *lexicon, uint16_t *slot, Key key, uint32_t value) noexcept nogil:
    lexicon.count += 1
    slot[0] = <uint16_t>lexicon.count
    lexicon.words[lexicon.count] = Word(key, value)
