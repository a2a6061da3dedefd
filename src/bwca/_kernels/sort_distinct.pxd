# Finds the distinct LMS substrings by hashing. Most data has few, and then only those need sorting.

from libc.stdint cimport uint8_t, uint32_t, uint64_t
from libc.string cimport memcmp, memset

from bwca._kernels.primitives cimport b_equal, b_load, b_mask, likely, load32, load64, prefetch, unlikely
from bwca._kernels.sort_lms cimport Level
from bwca._kernels.sort_space cimport Room, symbol

cdef enum:
    BATCH = 64
    MOST_PROBES = 16
    WINDOW = 32  # bytes that may be read at the start of a substring, whatever its length

cdef struct Entry:
    uint64_t key  # 0 in a free entry
    uint32_t number
    uint32_t start


cdef inline bint is_short(const symbol *text, Py_ssize_t length) noexcept nogil:
    """Whether the key of a substring of `length` bytes is the substring itself."""
    return sizeof(symbol) == 1 and length <= 8


cdef inline uint64_t key_of(const symbol *text, Py_ssize_t length) noexcept nogil:
    """Never 0. Equal keys mean equal lengths.

    An LMS substring neither starts nor ends with byte 255. So the complement of a short one, filled up with
    zeros, stands for it alone, and differs in its low byte from the key of a longer one.
    """
    cdef const uint8_t *start = <const uint8_t *>text
    cdef uint64_t mixed
    if likely(is_short(text, length)):
        return ~load64(start) & ~<uint64_t>0 >> (64 - 8 * length)
    if sizeof(symbol) == 2:
        mixed = load64(start) << (64 - 8 * min(length, 8))
        mixed = (mixed ^ mixed >> 29) * 0x9E3779B97F4A7C15ULL + load32(start + length - 4)
        mixed += <uint64_t>load32(start + min(8, length - 4)) << 32
    else:
        mixed = load64(start) * 0x9E3779B97F4A7C15ULL + load64(start + length - 8)
        mixed = (mixed ^ mixed >> 29) * 0x9E3779B97F4A7C15ULL + load64(start + min(8, length - 8))
    return (mixed ^ mixed >> 29) * 0x9E3779B97F4A7C15ULL >> 41 << 41 | <uint64_t>length << 8


cdef inline bint same_bytes(const void *one, const void *other, Py_ssize_t length) noexcept nogil:
    if unlikely(length > WINDOW):
        return memcmp(one, other, length) == 0
    cdef uint64_t low = b_mask(b_equal(b_load(one), b_load(other)))
    cdef uint64_t high = b_mask(b_equal(b_load(<const uint8_t *>one + 16), b_load(<const uint8_t *>other + 16)))
    return ~(low | high << 16) << (64 - length) == 0


cdef inline Py_ssize_t most_distinct(Py_ssize_t count, Py_ssize_t seen) noexcept nogil:
    """Hashing stops paying if more than this many are distinct among the first `seen` of `count`."""
    return count // 12 + seen // 4 + 2 * BATCH


cdef inline Py_ssize_t number_substrings(
    const symbol *text, const Level *level, uint32_t *lms, uint32_t *firsts, Room room
) noexcept nogil:
    """Replace each LMS position by a number, such that firsts[number] starts an equal substring.

    Returns how many numbers there are, or 0 after giving up on too many. A substring may get a second
    number, near the end of the text or in a crowded part of the table.
    """
    cdef Py_ssize_t count = level.lms_count, hashed = count - 1, found = 0, done = 0, i, batch, length, probes
    cdef uint64_t slots = min(room.size // <Py_ssize_t>sizeof(Entry) - MOST_PROBES, count // 2)
    cdef Entry *table = <Entry *>room.start
    cdef Entry *entry
    cdef Entry *homes[BATCH]
    cdef uint64_t keys[BATCH]
    cdef uint64_t key
    cdef uint32_t start
    memset(table, 0, (slots + MOST_PROBES) * sizeof(Entry))
    while hashed and (level.size - lms[hashed - 1]) * sizeof(symbol) < WINDOW:
        hashed -= 1
    while done < hashed:
        if found + BATCH > min(most_distinct(count, done), <Py_ssize_t>(slots - slots // 4)):
            return 0
        batch = min(hashed - done, <Py_ssize_t>BATCH)
        for i in range(batch):
            key = key_of(text + lms[done + i], (lms[done + i + 1] - lms[done + i] + 1) * sizeof(symbol))
            keys[i] = key
            homes[i] = table + ((key * 0xD6E8FEB86659FD93ULL >> 32) * slots >> 32)
            prefetch(homes[i])
        for i in range(batch):
            key, entry = keys[i], homes[i]
            if sizeof(symbol) == 1 and likely(entry.key == key and key & 255):
                lms[done + i] = entry.number
                continue
            start = lms[done + i]
            length = (lms[done + i + 1] - start + 1) * sizeof(symbol)
            probes = MOST_PROBES
            while entry.key != key or not (is_short(text, length) or
                                           same_bytes(text + start, text + entry.start, length)):
                probes -= 1
                if not entry.key or not probes:
                    entry.key, entry.number, entry.start = key, found, start
                    firsts[found] = start
                    found += 1
                    break
                entry += 1
            lms[done + i] = entry.number
        done += batch
    for i in range(done, count):
        firsts[found] = lms[i]
        lms[i] = found
        found += 1
    return found
