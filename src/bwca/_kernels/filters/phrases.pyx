# build: also for AVX2
"""Replaces phrases, which are frequent strings of up to 16 bytes, by codes of one or two bytes.

The dictionary is learnt from a sample in rounds, each of which parses it (phrase_parser.pxd) and joins
frequent neighbours (phrase_learner.pxd), as in byte pair encoding (Gage 1994) and FSST (Boncz, Neumann and
Leis 2020). A small dictionary then parses the text as an automaton (phrase_automaton.pxd). Restoring only
copies from a table. docs/format-phrases.md describes the bytes.
Memory: 2 MB of tables, the result, and to learn up to 23 bytes for each byte of the sample.
"""

from bwca._errors import CorruptError

from libc.stdint cimport uint8_t, uint16_t, uint32_t
from libc.string cimport memcpy, memmove, memset

from bwca._kernels.filters.phrase_automaton cimport Automaton, build_automaton, run_in_lockstep
from bwca._kernels.filters.phrase_learner cimport Candidate, choose_phrases, count_candidates, mark_boundaries
from bwca._kernels.filters.phrase_parser cimport (
    LANES, MAX_LENGTH, MAX_SYMBOLS, PIECE, Dictionary, Lane, Symbol, add_phrase, clear, finish_lane,
    length_of, make_step, parse_in_lockstep,
)
from bwca._kernels.support.memory cimport aligned, first_bytes, new_bytes, writable
from bwca._kernels.support.primitives cimport (
    b_at_most, b_load, b_mask, b_splat, b_store, likely, load16, top_bit,
)

cdef enum:
    MAX_SAMPLE = 1 << 20
    ESCAPE = 255  # the code before a byte that stands for itself
    MAX_LEADS = 32
    MIN_FOR_AUTOMATON = 1 << 17  # less is parsed in the time that it takes to build one
    BATCH = 16  # codes that are restored between two looks at the room
    NO_MEANING = 1 << 8  # as a length. Its lowest byte is 0, so such a code can be found after its batch.


cdef size_t parse(
    const Dictionary *dictionary, const Automaton *automaton, const uint8_t *data, size_t size, uint8_t *out
) noexcept nogil:
    """Write the codes to `out`, which has room for 2 * `size` bytes, and give their length.

    `automaton` is that of the dictionary, or NULL.
    """
    cdef Lane lanes[LANES]
    cdef uint8_t *starts[LANES]
    cdef size_t done = 0, written = 0, piece, offset, k
    while done < size:
        piece = min(<size_t>PIECE, size - done)
        for k in range(LANES):
            offset = piece * k // LANES
            starts[k] = out + written + 2 * offset
            lanes[k] = Lane(data + done + offset, data + done + piece * (k + 1) // LANES, starts[k])
        if automaton:
            run_in_lockstep(automaton, lanes)
        else:
            parse_in_lockstep(dictionary, lanes)
        for k in range(LANES):
            finish_lane(dictionary, lanes + k)
            memmove(out + written, starts[k], lanes[k].out - starts[k])
            written += lanes[k].out - starts[k]
        done += piece
    return written


def learn_phrases(const uint8_t[::1] sample, list rounds, size_t room, uint32_t min_count):
    """The phrases, and how often their parse of `sample` uses each byte and each of them.

    Each round reads as many bytes of the sample as `rounds` says, and keeps the best `room` bytes and phrases
    among those that it saw `min_count` times.
    """
    cdef size_t size = sample.shape[0], most = size + MAX_SYMBOLS, length, count, k
    cdef int bits
    if size > MAX_SAMPLE or room > MAX_SYMBOLS - 256 or not min_count:
        raise ValueError("the sample or the limits are out of range")
    cdef bytes tables = new_bytes(2 * sizeof(Dictionary) + 64)
    cdef Dictionary *known = <Dictionary *>aligned(tables)
    cdef Dictionary *chosen = known + 1
    cdef bytes memory = new_bytes((sizeof(Candidate) + 12) * most + 3 * size + 128)
    cdef Candidate *candidates = <Candidate *>aligned(memory)
    cdef uint32_t *slots = <uint32_t *>(candidates + most)
    cdef uint8_t *parsed = <uint8_t *>(slots + 3 * most)
    cdef uint8_t *strengths = parsed + 2 * size
    mark_boundaries(&sample[0], size, strengths)
    clear(known)
    for length in rounds:
        with nogil:
            length = parse(known, NULL, &sample[0], min(length, size), parsed)
            bits = top_bit(length * 3 // 2 | 2)  # from 1.5 to 3 slots for each symbol
            count = count_candidates(known, parsed, length, strengths, candidates, slots, bits)
            choose_phrases(known, candidates, count, min_count, room, slots, chosen)
        known, chosen = chosen, known
    with nogil:
        memset(slots, 0, 4 * known.count)
        length = parse(known, NULL, &sample[0], size, parsed)
        for k in range(0, length, 2):
            slots[load16(parsed + k)] += 1
    phrases = [known.symbols[k].text[:length_of(known.symbols[k].step)] for k in range(256, known.count)]
    return phrases, [slots[k] for k in range(known.count)]


cdef bytes load_dictionary(list phrases):
    cdef bytes memory = new_bytes(sizeof(Dictionary) + 64), phrase
    cdef Dictionary *dictionary = <Dictionary *>aligned(memory)
    cdef uint8_t text[MAX_LENGTH]
    clear(dictionary)
    for phrase in phrases:
        if not 2 <= len(phrase) <= MAX_LENGTH or dictionary.count == MAX_SYMBOLS:
            raise ValueError("a phrase has an impossible length, or there are too many")
        memset(text, 0, MAX_LENGTH)
        memcpy(text, <const uint8_t *>phrase, len(phrase))
        if not add_phrase(dictionary, text, len(phrase)):
            raise ValueError("two phrases need the same slot")
    return memory


def replace_phrases(const uint8_t[::1] data, list phrases, list codes):
    """`data` in code. `codes` has one for each byte, then one for each phrase."""
    cdef bytes memory = load_dictionary(phrases), code
    cdef Dictionary *dictionary = <Dictionary *>aligned(memory)
    cdef Symbol *symbol = dictionary.symbols
    if <size_t>len(codes) != dictionary.count:
        raise ValueError("each byte and each phrase needs a code")
    for code in codes:
        if not 1 <= len(code) <= 2:
            raise ValueError("a code has one or two bytes")
        symbol.step = make_step(length_of(symbol.step), len(code), load16(<const uint8_t *>code))
        symbol += 1
    cdef size_t size = data.shape[0]
    cdef bytes coded = new_bytes(2 * size), tables = new_bytes(sizeof(Automaton) + 64)
    cdef Automaton *automaton = <Automaton *>aligned(tables)
    cdef uint8_t *out = writable(coded)
    with nogil:
        if size < MIN_FOR_AUTOMATON or not build_automaton(automaton, dictionary):
            automaton = NULL
        size = parse(dictionary, automaton, &data[0], size, out)
    return first_bytes(coded, size)


def pack_entries(list entries):
    """Front coding: each entry is a byte of two lengths, then what it does not share with the one before."""
    cdef bytes packed = new_bytes((1 + MAX_LENGTH) * len(entries) + 2), entry, previous = b""
    cdef uint8_t *out = writable(packed)
    cdef const uint8_t *text
    cdef const uint8_t *before
    cdef Py_ssize_t size = 0, length, shared, most
    for entry in entries:
        text, before, length, shared = entry, previous, len(entry), 0
        if not 1 <= length <= MAX_LENGTH:
            raise ValueError("an entry has an impossible length")
        most = min(length - 1, len(previous))
        while shared < most and text[shared] == before[shared]:
            shared += 1
        out[size] = <uint8_t>(shared << 4 | (length - 1))
        memcpy(out + size + 1, text + shared, length - shared)
        size += 1 + length - shared
        previous = entry
    return packed[:size]


cdef struct Table:
    # Page 0 has the first bytes of codes, page 1 the bytes after ESCAPE, and each lead has a later page.
    uint16_t page_after[256]  # where the byte after this first byte is looked up
    uint16_t *lengths  # 0 for the first of two bytes
    uint8_t *texts  # MAX_LENGTH bytes each


cdef bint fill_table(
    Table *table, size_t pages, const uint8_t *packed, size_t size, size_t short_codes
) noexcept nogil:
    """False if the entries are malformed, or do not fit."""
    cdef uint8_t text[MAX_LENGTH]
    cdef size_t position = 0, count = 0, length = 0, shared, index
    memset(text, 0, MAX_LENGTH)
    memset(table.page_after, 0, sizeof(table.page_after))
    for index in range(256 * pages):
        table.lengths[index] = NO_MEANING
    memset(table.texts, 0, MAX_LENGTH * 256 * pages)
    table.page_after[ESCAPE], table.lengths[ESCAPE] = 256, 0
    for index in range(256, 512):
        table.texts[MAX_LENGTH * index], table.lengths[index] = <uint8_t>index, 1
    while position < size:
        shared = packed[position] >> 4
        if shared > length:
            return False
        length = (packed[position] & 15) + 1
        if shared >= length or length - shared >= size - position:
            return False
        memcpy(text + shared, packed + position + 1, length - shared)
        position += 1 + length - shared
        index = count
        if count >= short_codes:
            index += 512 - short_codes
            if index >= 256 * pages:
                return False
            table.page_after[short_codes + index // 256 - 2] = <uint16_t>(index & ~<size_t>255)
            table.lengths[short_codes + index // 256 - 2] = 0
        memcpy(table.texts + MAX_LENGTH * index, text, MAX_LENGTH)
        table.lengths[index] = <uint16_t>length
        count += 1
    return count >= short_codes


cdef inline bint has_lead_after_lead(const uint8_t *coded, uint8_t first_lead, size_t page) noexcept nogil:
    """Whether the second byte of a code, among BATCH bytes, may look like the first of two."""
    cdef uint32_t leads = b_mask(b_at_most(b_splat(first_lead), b_load(coded)))
    return leads & (leads << 1 | (page != 0)) != 0


cdef bint expand(
    const Table *table, const uint8_t *coded, size_t count, uint8_t first_lead, uint8_t *out, uint8_t *end
) noexcept nogil:
    """Whether the codes just fill `out`."""
    cdef const uint16_t *lengths = table.lengths
    cdef const uint8_t *texts = table.texts
    cdef size_t page = 0, all_lengths = 0, k, code, length
    while count >= BATCH and end - out >= BATCH * MAX_LENGTH:
        if likely(not has_lead_after_lead(coded, first_lead, page)):  # so no step waits for the last page
            for k in range(BATCH):
                code = coded[k]
                b_store(out, b_load(texts + MAX_LENGTH * (page + code)))
                length, page = lengths[page + code], table.page_after[code]
                out, all_lengths = out + <uint8_t>length, all_lengths | length
        else:
            for k in range(BATCH):
                code = coded[k]
                b_store(out, b_load(texts + MAX_LENGTH * (page + code)))
                length, page = lengths[page + code], table.page_after[code] & -<size_t>(page == 0)
                out, all_lengths = out + <uint8_t>length, all_lengths | length
        coded += BATCH
        count -= BATCH
    for k in range(count):
        code = coded[k]
        length = lengths[page + code]
        if length == NO_MEANING or length > <size_t>(end - out):
            return False
        memcpy(out, texts + MAX_LENGTH * (page + code), length)
        out, page = out + length, 0 if page else table.page_after[code]
    return out == end and not page and not all_lengths & NO_MEANING


def restore_phrases(
    const uint8_t[::1] coded, const uint8_t[::1] packed, uint8_t short_codes, Py_ssize_t size
):
    """The `size` bytes that `coded` stands for. The first `short_codes` entries have codes of one byte."""
    if not 0 <= size <= 0x7FFFFFFF:
        raise ValueError("a block is below 2 GiB")
    cdef size_t most_entries = packed.shape[0] // 2
    cdef size_t pages = 2 + min(most_entries // 256 + 1, <size_t>min(ESCAPE - short_codes, <int>MAX_LEADS))
    cdef bytes memory = new_bytes((MAX_LENGTH + 2) * 256 * pages + 64), text = new_bytes(size)
    cdef uint8_t *out = writable(text)
    cdef Table table
    cdef bint valid
    table.texts = <uint8_t *>aligned(memory)
    table.lengths = <uint16_t *>(table.texts + MAX_LENGTH * 256 * pages)
    with nogil:
        valid = (
            fill_table(&table, pages, &packed[0], packed.shape[0], short_codes)
            and expand(&table, &coded[0], coded.shape[0], short_codes, out, out + size)
        )
    if not valid:
        raise CorruptError("the coded phrases are damaged")
    return text
