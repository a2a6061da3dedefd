# build: also for AVX2
"""Replaces frequent words by codes of one or two bytes.

A word is a whole run of letters, in which bytes from 128 up count as letters, or an indentation
(word_finder.pxd). One that starts with a capital and a small letter is looked up in lower case, after the
code CAPITAL. A dictionary word brings its own space when the byte before it is one of the `spaced` bytes,
unless the code GLUE stands first.
Memory: 1 MB of tables, and the result.
"""

from bwca._errors import CorruptError

from libc.stdint cimport int8_t, int32_t, uint8_t, uint16_t, uint32_t, uint64_t
from libc.string cimport memcpy, memset

from bwca._kernels.filters.word_finder cimport (
    LONGEST, MARGIN, PADDED, STRETCH, Found, Key, Lexicon, Stretch, Word, add_word, difference, find_words,
    first_slot, slot_for, start_lexicon, start_stretches, word_of,
)
from bwca._kernels.support.memory cimport aligned, first_bytes, new_bytes, writable
from bwca._kernels.support.primitives cimport (
    b_load, b_only_first, b_store, b_xor, likely, outlined, store16, unlikely, w_load, w_store,
)

cdef enum:
    CAPITAL = 0
    GLUE = 1
    PAGE = 128  # words that share a first byte; their second bytes start here too
    SLICE = 1 << 10
    MOST_WORDS = 1 << 15
    GAP = 32  # bytes between two words that are copied at once
    LONGEST_WRITTEN = 17  # for one code while restoring: a space, and a whole vector
    SPACE = 1  # what is pending while restoring
    FLIP = 32
    SOUND = 128  # no code so far was without a meaning


cdef void count_slice(const uint8_t *data, size_t size, Lexicon *lexicon, int32_t *votes) noexcept nogil:
    cdef Stretch stretch
    cdef Found found
    cdef uint16_t *slot
    cdef size_t start = 0, number, spaced
    start_stretches(&stretch)
    while start < size:
        for number in range(find_words(&stretch, data, size, start)):
            found = word_of(&stretch, number)
            if found.length > LONGEST or start + found.start < MARGIN + 2:
                continue
            spaced = stretch.text[found.start - 1] == 32
            if stretch.text[found.start] != c"\n":
                votes[stretch.text[found.start - 1 - spaced]] += 2 * <int32_t>spaced - 1
            slot = slot_for(lexicon, found.key)
            if slot[0]:
                lexicon.words[slot[0]].value += 1
            elif lexicon.count < MOST_WORDS:
                add_word(lexicon, slot, found.key, 1)
        start += STRETCH


cdef void mark_bytes(const uint8_t *data, size_t size, uint8_t *occurs) noexcept nogil:
    cdef size_t at, k
    memset(occurs, 0, 256)
    for at in range(size // 8):
        for k in range(8):
            occurs[data[8 * at + k]] = 1
    for at in range(size - size % 8, size):
        occurs[data[at]] = 1


def survey_words(const uint8_t[::1] data, Py_ssize_t stride, uint32_t least):
    """From every `stride`-th slice: the words seen `least` times, with their counts, and the bytes after
    which a word more often has a space than not. Then the bytes that occur anywhere."""
    cdef Py_ssize_t size = data.shape[0], start = 0, k
    cdef Lexicon lexicon
    _owner = start_lexicon(&lexicon, min(size // 2 + 1, MOST_WORDS), 2)
    cdef int32_t votes[256]
    cdef uint8_t occurs[256]
    with nogil:
        memset(votes, 0, sizeof(votes))
        mark_bytes(&data[0], size, occurs)
        while start < size:
            count_slice(&data[start], min(SLICE, size - start), &lexicon, votes)
            start += SLICE * max(stride, 1)
    words = {}
    for k in range(1, lexicon.count + 1):
        if lexicon.words[k].value >= least:
            words[<bytes><char *>&lexicon.words[k]] = lexicon.words[k].value
    return (
        words,
        bytes([k for k in range(256) if votes[k] > 0 and k != 32]),
        bytes([k for k in range(256) if occurs[k]]),
    )


cdef struct Edit:
    # What takes the place of a word.
    uint32_t code  # below its length; at first, the number of the word that it may be
    uint16_t length  # of what it stands for
    int8_t glue  # 1 if GLUE comes first, and -1 if the space before the word is left out
    uint8_t capital


cdef struct Replacer:
    Stretch stretch
    uint8_t codes[256]
    uint8_t spaced[256]
    uint8_t spelled[PADDED]  # the code of each byte of the stretch
    Edit edits[STRETCH]  # at most one for each byte
    Key keys[STRETCH]
    int8_t glue_mask  # -1 if spaces are left out, and else 0
    Lexicon lexicon
    size_t done  # up to where the stretch is in code
    uint8_t *out


cdef inline void spell(
    const uint8_t *text, Py_ssize_t count, const uint8_t *codes, uint8_t *out
) noexcept nogil:
    cdef Py_ssize_t at, k
    for at in range(0, count - 7, 8):
        for k in range(8):
            out[at + k] = codes[text[at + k]]
    for at in range(count & ~7, count):
        out[at] = codes[text[at]]


cdef outlined guess_words(Replacer *replacer, size_t count) noexcept nogil:
    """Find each word's key and its first slot. In a loop of its own, no branch waits for that long chain."""
    cdef Lexicon lexicon = replacer.lexicon
    cdef Found found
    cdef size_t number
    for number in range(count):
        found = word_of(&replacer.stretch, number)
        replacer.keys[number] = found.key
        replacer.edits[number] = Edit(
            lexicon.slots[first_slot(&lexicon, found.key)], <uint16_t>found.length, 0, <uint8_t>found.capital
        )


cdef outlined look_up_words(Replacer *replacer, size_t count) noexcept nogil:
    """Whether a word has a code is not predictable, so both cases take the same path.

    A word without one takes the code of its first letter, and leaves the others to the next gap.
    """
    cdef Lexicon lexicon = replacer.lexicon
    cdef const Word *word
    cdef size_t number, known, first_letter
    cdef Edit *edit
    for number in range(count):
        edit = replacer.edits + number
        word = lexicon.words + edit.code
        if unlikely(difference(word.key, replacer.keys[number]) & -<uint64_t>(edit.code != 0) != 0):
            word = lexicon.words + slot_for(&lexicon, replacer.keys[number])[0]
        known = -<size_t>(word.value != 0)
        first_letter = replacer.stretch.text[replacer.stretch.starts[number]] | edit.capital << 5
        edit.code = word.value | ~known & (1 << 16 | replacer.codes[first_letter])
        edit.length, edit.glue = <uint16_t>(1 + (edit.length - 1 & known)), <int8_t>known & replacer.glue_mask


cdef outlined settle_spaces(Replacer *replacer, size_t count) noexcept nogil:
    cdef const uint8_t *text
    cdef size_t number, implied
    for number in range(count):
        text = replacer.stretch.text + replacer.stretch.starts[number]
        implied = ((text - 1)[0] == 32) & replacer.spaced[(text - 2)[0]]
        replacer.edits[number].glue &= <int8_t>(replacer.spaced[(text - 1)[0]] - implied)


cdef outlined write_words(Replacer *replacer, size_t count) noexcept nogil:
    """Each with the gap before it. It may write GAP bytes too many."""
    cdef uint8_t *out = replacer.out
    cdef size_t done = replacer.done, number, start, gap
    cdef Edit edit
    for number in range(count):
        edit, start = replacer.edits[number], replacer.stretch.starts[number]
        gap = start - done
        if likely(gap <= GAP):
            w_store(out, w_load(replacer.spelled + done))
        else:
            memcpy(out, replacer.spelled + done, gap)
        out[gap] = GLUE
        out += <Py_ssize_t>gap + edit.glue
        out[0] = CAPITAL
        store16(out + edit.capital, <uint16_t>edit.code)
        out, done = out + edit.capital + (edit.code >> 16), start + edit.length
    replacer.out, replacer.done = out, done


cdef void replace_all(Replacer *replacer, const uint8_t *data, size_t size) noexcept nogil:
    cdef size_t start = 0, count, end
    start_stretches(&replacer.stretch)
    replacer.done = MARGIN
    while start < size:
        count = find_words(&replacer.stretch, data, size, start)
        end = MARGIN + min(size - start, <size_t>STRETCH)
        spell(replacer.stretch.text + MARGIN, end - MARGIN, replacer.codes, replacer.spelled + MARGIN)
        guess_words(replacer, count)
        look_up_words(replacer, count)
        if replacer.glue_mask:
            settle_spaces(replacer, count)
        write_words(replacer, count)
        if replacer.done < end:
            memcpy(replacer.out, replacer.spelled + replacer.done, end - replacer.done)
            replacer.out += end - replacer.done
        replacer.done = max(replacer.done, <size_t>MARGIN + STRETCH) - STRETCH
        start += STRETCH


def replace_words(const uint8_t[::1] data, bytes head, bytes byte_codes, dict word_codes, bytes spaced):
    """`head`, then `data` in code."""
    cdef Py_ssize_t size = data.shape[0]
    if len(byte_codes) != 256 or len(word_codes) > MOST_WORDS or 32 in spaced:
        raise ValueError("the dictionary is malformed")
    cdef Lexicon lexicon
    _owner = start_lexicon(&lexicon, len(word_codes), 4)
    cdef Key key
    cdef bytes memory = new_bytes(sizeof(Replacer) + 64)
    cdef Replacer *replacer = <Replacer *>aligned(memory)
    cdef bytes word, code
    for word, code in word_codes.items():
        if not 0 < len(code) <= min(2, len(word)):
            raise ValueError("a code is longer than its word")
        if len(word) > LONGEST:
            raise ValueError("a word is too long")
        if spaced and word.isspace():
            raise ValueError("an indentation can have a code only while no spaces are left out")
        key = Key(0, 0)
        memcpy(&key, <const uint8_t *>word, len(word))
        add_word(&lexicon, slot_for(&lexicon, key), key, code[0] | code[len(code) - 1] << 8 | len(code) << 16)
    memset(replacer.spaced, 0, 256)
    memcpy(replacer.codes, <const uint8_t *>byte_codes, 256)
    for byte in spaced:
        replacer.spaced[byte] = 1
    cdef bytes coded = new_bytes(len(head) + 2 * size + GAP)
    cdef uint8_t *out = writable(coded)
    memcpy(out, <const uint8_t *>head, len(head))
    replacer.lexicon, replacer.out, replacer.glue_mask = lexicon, out + len(head), -1 if spaced else 0
    with nogil:
        replace_all(replacer, &data[0], size)
    return first_bytes(coded, replacer.out - out)


cdef struct Meaning:
    uint8_t text[16]
    uint8_t length
    uint8_t keeps  # of what is pending
    uint8_t sets
    uint8_t takes_space


cdef inline void give_meaning(Meaning *meaning, bytes text, bint is_word, const uint8_t *spaced) except *:
    if not 0 < len(text) <= LONGEST:
        raise CorruptError("the dictionary holds a word of impossible length")
    memcpy(meaning.text, <const uint8_t *>text, len(text))
    meaning.length, meaning.takes_space = <uint8_t>len(text), is_word
    meaning.keeps = SOUND
    meaning.sets = spaced[meaning.text[meaning.length - 1]]


cdef struct Restorer:
    const Meaning *meanings
    uint32_t page_after[256]  # where the byte after this first byte is looked up
    size_t page
    size_t pending
    bint adds_spaces


cdef inline void write_meanings(
    Restorer *restorer, const uint8_t *coded, size_t count, uint8_t **cursor, bint adds_spaces
) noexcept nogil:
    cdef uint8_t *out = cursor[0]
    cdef size_t page = restorer.page, pending = restorer.pending, code, k
    cdef const Meaning *meanings = restorer.meanings
    cdef const Meaning *meaning
    for k in range(count):
        code = coded[k]
        meaning = meanings + page + code
        page = restorer.page_after[code] & -<size_t>(page == 0)
        if adds_spaces:
            out[0] = 32
            out += pending & meaning.takes_space
        b_store(out, b_xor(b_load(meaning.text), b_only_first(pending & FLIP)))
        out += meaning.length
        pending = (pending & meaning.keeps) | meaning.sets
    cursor[0], restorer.page, restorer.pending = out, page, pending


cdef outlined restore_codes(
    Restorer *restorer, const uint8_t *coded, size_t count, uint8_t **cursor
) noexcept nogil:
    """Moves the cursor, which needs room for LONGEST_WRITTEN bytes a code."""
    if restorer.adds_spaces:  # a call for each, so that each loop is compiled for its case
        write_meanings(restorer, coded, count, cursor, True)
    else:
        write_meanings(restorer, coded, count, cursor, False)


cdef bint restore_all(
    Restorer *restorer, const uint8_t *coded, size_t count, uint8_t *out, size_t size
) noexcept nogil:
    """Whether the codes stand for just `size` bytes. The last ones go through a buffer that has room."""
    cdef uint8_t last[LONGEST_WRITTEN]
    cdef uint8_t *end = out + size
    cdef uint8_t *cursor
    cdef size_t safe
    while count:
        safe = min(count, <size_t>(end - out) // LONGEST_WRITTEN)
        if safe:
            restore_codes(restorer, coded, safe, &out)
        else:
            safe, cursor = 1, last
            restore_codes(restorer, coded, 1, &cursor)
            if cursor - last > end - out:
                return False
            memcpy(out, last, cursor - last)
            out += cursor - last
        coded += safe
        count -= safe
    return out == end and restorer.pending & SOUND and not restorer.page


def restore_words(const uint8_t[::1] coded, list singles, list pages, bytes spaced, Py_ssize_t size):
    """`singles` has (code, text, whether it is a word), and `pages` has (first byte, its words)."""
    cdef Py_ssize_t count = 256 * (len(pages) + 1), page = 256, k
    cdef bytes memory = new_bytes(count * sizeof(Meaning) + 64), text = new_bytes(size)
    cdef Meaning *meanings = <Meaning *>aligned(memory)
    cdef uint8_t *out = writable(text)
    cdef uint8_t code
    cdef Restorer restorer
    cdef bint valid
    cdef uint8_t is_spaced[256]
    memset(is_spaced, 0, 256)
    for code in spaced:
        is_spaced[code] = SPACE
    memset(meanings, 0, count * sizeof(Meaning))
    memset(&restorer, 0, sizeof(restorer))
    restorer.meanings, restorer.pending, restorer.adds_spaces = meanings, SOUND, len(spaced) > 0
    for code, word, is_word in singles:
        give_meaning(meanings + code, word, is_word, is_spaced)
    for code, words in pages:
        restorer.page_after[code], meanings[code].keeps = <uint32_t>page, SOUND | SPACE | FLIP
        for k in range(min(len(words), PAGE)):
            give_meaning(meanings + page + PAGE + k, words[k], True, is_spaced)
        page += 256
    meanings[CAPITAL].keeps, meanings[CAPITAL].sets = SOUND | SPACE, FLIP
    meanings[GLUE].keeps = SOUND
    with nogil:
        valid = restore_all(&restorer, &coded[0], coded.shape[0], out, size)
    if not valid:
        raise CorruptError("the coded words are damaged")
    return text
