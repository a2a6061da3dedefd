# build: also for AVX2
"""Takes long repeats out of a block, and lists them as LZ77 tokens: (literals, length, distance).

A pass for long matches ahead of another compressor is Bentley and McIlroy's (1999). Only anchors are looked
up: about one position in 32, chosen by the bytes that stand there as in Manber's sif, so that both copies of
a repeat choose the same ones. Restoring is nothing but copying.

A sort codes the second copy of a string far worse than the tenth. So a *rare* repeat, several of whose
anchors have been seen just once before, may be taken out at a shorter length.
Memory: the hash table is a quarter of the block at most.
"""

from bwca._errors import CorruptError

from libc.stdint cimport uint8_t, uint32_t, uint64_t
from libc.string cimport memcpy, memset

from bwca._kernels.filters.matches cimport match_length, copy_match
from bwca._kernels.support.memory cimport aligned, first_bytes, new_bytes, writable
from bwca._kernels.support.primitives cimport (
    b_add, b_and, b_equal, b_load, b_mask, b_splat, b_xor, bytes16, count_ones, load64, prefetch, top_bit,
    trailing_zeros,
)

cdef enum:
    MIN_LENGTH = 32  # fixed by the format
    MAX_VARINT_BYTES = 5
    CELL = 64  # anchors are chosen a cell at a time, and every cell has one
    MAX_ANCHORS = CELL // 2  # no two are neighbours
    ANCHOR_MASK = 31  # a position is an anchor if a hash of four bytes there, under this mask,
    ANCHOR_VALUE = 5  # has this value
    AT_ONCE = 4  # anchors that are listed, needed or not, so that their count seldom takes a branch
    KEY_BYTES = 32  # hashed at an anchor
    BATCH = 32  # cells whose table slots are prefetched together
    BYTES_PER_SLOT_BITS = 5  # the table has a slot for every 32 to 64 bytes,
    MIN_TABLE_BITS = 8  # within these bounds
    MAX_TABLE_BITS = 22
    RARE_ANCHORS = 3  # tuned
    TWO_ANCHORS_FROM = 256  # so long a repeat has several, and a lone hit is not worth a cache miss
    IN_USE = 1  # the lowest two bits of a check
    SEEN_TWICE = 2

cdef uint64_t GOLDEN = 0x9E3779B97F4A7C15ULL  # for Fibonacci hashing
cdef uint64_t BAD_VARINT = <uint64_t>1 << 62  # no block has room for it


cdef struct Slot:
    uint32_t position
    uint32_t check  # of the key: it rejects most other keys without a look at the data


cdef struct Search:
    const uint8_t *data
    Py_ssize_t size
    Py_ssize_t min_length
    Py_ssize_t min_rare_length
    Py_ssize_t hit_distance  # of the last anchor that was found in the table
    Py_ssize_t rare_hits  # among those in a row at that distance
    Py_ssize_t done  # where the last repeat ended
    Py_ssize_t distance
    Py_ssize_t rejected_distance  # the last match that was too short
    Py_ssize_t rejected_end
    Py_ssize_t rejected_length
    uint8_t *literals
    uint8_t *tokens


cdef inline uint64_t anchors_in(const uint8_t *cell) noexcept nogil:
    """A bit for each. Of neighbours only the first counts, and a cell with none takes its start."""
    cdef uint64_t hits = 0
    cdef bytes16 mixed
    cdef int k
    for k in range(0, CELL, 16):
        mixed = b_add(b_load(cell + k), b_load(cell + k))
        mixed = b_xor(b_add(mixed, b_load(cell + k + 1)), b_load(cell + k + 3))
        mixed = b_add(b_add(mixed, mixed), b_load(cell + k + 6))
        hits |= <uint64_t>b_mask(b_equal(b_and(mixed, b_splat(ANCHOR_MASK)), b_splat(ANCHOR_VALUE))) << k
    return hits & ~(hits << 1) if hits else 1


cdef inline uint64_t hash_key(const uint8_t *key) noexcept nogil:
    cdef uint64_t value = 0
    cdef int k
    for k in range(0, KEY_BYTES, 8):
        value = ((value ^ value >> 29) + load64(key + k)) * GOLDEN
    return value


cdef inline void put_varint(Search *search, size_t value) noexcept nogil:
    while value > 127:
        search.tokens[0] = <uint8_t>(value | 128)
        search.tokens += 1
        value >>= 7
    search.tokens[0] = <uint8_t>value
    search.tokens += 1


cdef inline void try_repeat(
    Search *search, Py_ssize_t at, Py_ssize_t distance, Py_ssize_t min_length
) noexcept nogil:
    cdef bint was_measured = distance == search.rejected_distance and at < search.rejected_end
    if was_measured and search.rejected_length < min_length:
        return
    cdef Py_ssize_t end = at + match_length(search.data + at, search.data + at - distance, search.size - at)
    cdef Py_ssize_t limit = max(search.done, distance)
    while at - 8 >= limit and load64(search.data + at - 8) == load64(search.data + at - 8 - distance):
        at -= 8
    while at > limit and search.data[at - 1] == search.data[at - 1 - distance]:
        at -= 1
    if end - at < min_length:
        search.rejected_distance, search.rejected_end, search.rejected_length = distance, end, end - at
        return
    memcpy(search.literals, search.data + search.done, at - search.done)
    search.literals += at - search.done
    put_varint(search, at - search.done)
    put_varint(search, end - at - MIN_LENGTH)
    put_varint(search, 0 if distance == search.distance else distance)
    search.done, search.distance = end, distance


cdef inline void note_hit(Search *search, Py_ssize_t at, Py_ssize_t distance, bint is_rare) noexcept nogil:
    cdef Py_ssize_t continues = distance == search.hit_distance
    search.hit_distance, search.rare_hits = distance, continues * search.rare_hits + is_rare
    if search.rare_hits >= RARE_ANCHORS:
        try_repeat(search, at, distance, search.min_rare_length)
    elif continues or search.min_length < TWO_ANCHORS_FROM:
        try_repeat(search, at, distance, search.min_length)


cdef void search_block(Search *search, Slot *table, int bits) noexcept nogil:
    cdef uint32_t positions[BATCH * MAX_ANCHORS + AT_ONCE]
    cdef uint64_t hashes[BATCH * MAX_ANCHORS]
    cdef Py_ssize_t batch = 0, cell, count, k, at, last_cell = search.size - CELL - KEY_BYTES
    cdef uint64_t anchors
    cdef uint32_t check
    cdef Slot *slot
    while batch <= last_cell:
        count = 0
        cell = max(batch, search.done & -CELL)
        batch += BATCH * CELL
        while cell < batch and cell <= last_cell:
            anchors = anchors_in(search.data + cell)
            at = count
            count += count_ones(anchors)
            while anchors:
                for k in range(AT_ONCE):
                    positions[at + k] = <uint32_t>(cell + trailing_zeros(anchors | <uint64_t>1 << 63))
                    anchors &= anchors - 1
                at += AT_ONCE
            cell += CELL
        for k in range(count):
            hashes[k] = hash_key(search.data + positions[k])
            prefetch(table + (hashes[k] >> (64 - bits)))
        for k in range(count):
            at = positions[k]
            if at < search.done:
                continue
            slot, check = table + (hashes[k] >> (64 - bits)), <uint32_t>(hashes[k] >> 8) << 2 | IN_USE
            if slot.check & ~<uint32_t>SEEN_TWICE == check:
                note_hit(search, at, at - slot.position, slot.check == check)
                check |= SEEN_TWICE
            slot.position, slot.check = <uint32_t>at, check


def remove_repeats(const uint8_t[::1] data, Py_ssize_t min_length, Py_ssize_t min_rare_length=0):
    """(tokens, literals), for repeats of `min_length` bytes or more; None if there is no such repeat.

    Rare repeats need only `min_rare_length`, if that is given and less.
    """
    cdef Py_ssize_t size = data.shape[0]
    min_rare_length = min(min_rare_length or min_length, min_length)
    if min_rare_length < MIN_LENGTH or size > 0x7FFFFFFF:
        raise ValueError("repeats are at least 32 bytes long, in a block below 2 GiB")
    if size < CELL + KEY_BYTES:
        return None
    cdef int bits = min(max(top_bit(size) - BYTES_PER_SLOT_BITS, MIN_TABLE_BITS), MAX_TABLE_BITS)
    cdef bytes table_memory = new_bytes((sizeof(Slot) << bits) + 64)
    cdef bytes literals = new_bytes(size)
    cdef bytes tokens = new_bytes(3 * MAX_VARINT_BYTES * (size // min_rare_length + 1))
    cdef Slot *table = <Slot *>aligned(table_memory)
    cdef Search search
    memset(&search, 0, sizeof(search))
    search.data, search.size = &data[0], size
    search.literals, search.tokens = writable(literals), writable(tokens)
    search.min_length, search.min_rare_length = min_length, min_rare_length
    with nogil:
        memset(table, 0, sizeof(Slot) << bits)
        search_block(&search, table, bits)
        if search.done:
            memcpy(search.literals, search.data + search.done, size - search.done)
    if not search.done:
        return None
    return (
        tokens[:search.tokens - writable(tokens)],
        first_bytes(literals, search.literals - writable(literals) + size - search.done),
    )


cdef inline uint64_t take_varint(const uint8_t **cursor, const uint8_t *end) noexcept nogil:
    cdef uint64_t value = 0, byte
    cdef int shift = 0
    while shift < 7 * MAX_VARINT_BYTES and cursor[0] < end:
        byte = cursor[0][0]
        cursor[0] += 1
        value |= (byte & 127) << shift
        if byte < 128:
            return value if byte or not shift else BAD_VARINT
        shift += 7
    return BAD_VARINT


cdef bint expand(
    const uint8_t *token, const uint8_t *tokens_end, const uint8_t *literals, uint64_t left, uint8_t *out,
    uint64_t size
) noexcept nogil:
    cdef uint64_t done = 0, distance = 0, count, length, stated
    while token < tokens_end:
        count = take_varint(&token, tokens_end)
        length = take_varint(&token, tokens_end) + MIN_LENGTH
        stated = take_varint(&token, tokens_end)
        distance = stated if stated else distance
        if count > left or count + length > size - done or not 0 < distance <= done + count:
            return False
        memcpy(out + done, literals, count)
        literals += count
        left -= count
        done += count
        copy_match(out + done, out + done - distance, length)
        done += length
    if left != size - done:
        return False
    memcpy(out + done, literals, left)
    return True


def restore_repeats(const uint8_t[::1] tokens, const uint8_t[::1] literals, Py_ssize_t size):
    """The block of `size` bytes that `remove_repeats` took apart."""
    cdef bytes text = new_bytes(size)
    cdef uint8_t *out = writable(text)
    cdef bint valid
    with nogil:
        valid = expand(&tokens[0], &tokens[0] + tokens.shape[0], &literals[0], literals.shape[0], out, size)
    if not valid:
        raise CorruptError("the list of repeats is damaged")
    return text
