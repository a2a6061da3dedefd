"""Measures from which a mixed block is cut into segments of one kind each.

Short windows are labelled by what they hold. Those of no special kind are clustered by their order-0
statistics, in one pass (Hartigan's leader algorithm). Memory: 60 kB, and what `sightings` states.
"""

from libc.stdint cimport int32_t, int64_t, uint8_t, uint16_t, uint32_t, uint64_t
from libc.string cimport memcmp, memset

from bwca._kernels.statistics.windows cimport BIT, byte_distance, is_padded_text, is_text, scaled_log
from bwca._kernels.support.histogram cimport add_counts
from bwca._kernels.support.memory cimport aligned, new_bytes, writable
from bwca._kernels.support.primitives cimport (
    b_and, b_equal, b_load, b_mask, b_or, b_splat, bytes16, count_ones, load64, top_bit, trailing_zeros,
)

cdef enum:  # the labels
    BLANK = 0  # padding and tar headers, which say nothing of what surrounds them
    NOISE = 1
    X86 = 2
    ARM64 = 3
    STRIDE = 32  # plus the stride, from 1 to MAX_STRIDE
    TEXT = 128  # plus the number of the cluster
    BINARY = 192  # likewise

cdef enum:
    WINDOW = 512
    MAX_STRIDE = 32
    STRIDE_BYTES = 256  # of a window are compared with those at each lag
    MAX_PIXEL = 4
    PIXEL_LAG = 12  # a multiple of every pixel's size
    MAX_CLUSTERS = 24
    PSEUDOCOUNT_SCALE = 4  # a byte that was never seen counts as one in this many
    STRING = 16  # bytes in a string of `sightings`
    FILTER_BITS = 18  # most strings are turned away by a bitmap that fits the first cache
    SIGNATURE = 18  # bytes that show where a file may start
    TAR_RECORD = 512
    TAR_MAGIC_OFFSET = 257
    # The rest are tuned.
    MAX_BLANK_CHANGES = 32
    MAX_NOISE_SQUARES = 1900  # the squared counts of random bytes add up to 1534 on average
    MIN_X86_PAIRS = 20  # random bytes have 1.5
    MIN_X86_FAMILIES = 2
    MIN_ARM64_WORDS = 72  # of 128
    MIN_ARM64_OPCODES = 5
    CLEAR_STRIDE_PERCENT = 85  # of the mean distance over all lags
    SMOOTH_DISTANCE = 15  # between two bytes, on average; random ones have 29
    MIN_NOISE_DISTANCE = 27
    NEW_CLUSTER_BITS = 384  # that a window would lose by the statistics of the nearest cluster

# Pairs of bytes that are common in x86 code, in up to eight families: (first bytes, second bytes).
X86_PAIRS = (
    (b"\x41\x44\x45\x48\x49\x4c\x4d", b"\x01\x0f\x83\x85\x89\x8b\x8d\xc1\xc7"),  # REX, then an opcode
    (b"\x0f", b"\x10\x11\x1f\x28\x29\x58\x59\x5c\x6f\x84\x85\x8e\x8f\xaf\xb6\xb7"),  # two-byte opcodes
    (b"\x66\xf2\xf3", b"\x0f\x41\x44\x45"),  # the prefixes of SSE
    (b"\xc4\xc5", b"\x41\x42\x62\x7c\x7d\xa1\xc1\xc2\xe2\xe3\xf8\xf9\xfa\xfb\xfc\xfd\xfe"),  # VEX
    (b"\x62", b"\x61\x62\x71\x72\xd1\xd2\xe1\xe2\xf1\xf2\xf3"),  # EVEX
    (b"\x89\x8b\x8d", b"\x44\x45\x46\x4c\x4d\x4e\x54\x55\x74\x75\x7c\x7d\xce\xec"),  # moves
    (b"\x04\x44\x4c\x54\x5c\x74\x7c\x84\x8c\x94\xb4\xbc", b"\x24"),  # operands on the stack
    (b"\x83\x85\x50\x51\x56", b"\xc0\xc4\xe8\xec"),  # tests, pushes before calls, and the stack pointer
)
# The top bytes of the commonest arm64 instructions.
ARM64_OPCODES = (
    b"\x11\x14\x17\x1e\x2a\x34\x35\x39\x3d\x4e\x52\x54\x6b\x71\x8b\x90"
    b"\x91\x94\x97\x9a\xa8\xa9\xaa\xb0\xb4\xb5\xb9\xd0\xd1\xd2\xeb\xf0\xf1\xf8\xf9\xfd"
)

cdef uint8_t[256] x86_first, x86_second
cdef uint64_t[256] arm64_bit


cdef void fill_tables() except *:
    for family, (firsts, seconds) in enumerate(X86_PAIRS):
        for byte in firsts:
            x86_first[byte] |= 1 << family
        for byte in seconds:
            x86_second[byte] |= 1 << family
    for number, byte in enumerate(ARM64_OPCODES):
        arm64_bit[byte] = 1 << number


fill_tables()

ctypedef struct Cluster:
    int label
    uint32_t windows
    uint32_t counts[256]
    int32_t costs[256]


cdef void set_costs(const uint32_t *counts, int64_t total, int32_t *costs) noexcept nogil:
    cdef int64_t whole = scaled_log(PSEUDOCOUNT_SCALE * total + 256)
    cdef int byte
    for byte in range(256):
        costs[byte] = <int32_t>(whole - scaled_log(PSEUDOCOUNT_SCALE * <int64_t>counts[byte] + 1))


cdef int64_t entropy_of(const uint32_t *counts, int64_t total) noexcept nogil:
    cdef int64_t bits = total * scaled_log(total)
    cdef int byte
    for byte in range(256):
        if counts[byte] > 1:
            bits -= counts[byte] * scaled_log(counts[byte])
    return bits


cdef bint is_blank(const uint8_t *window) noexcept nogil:
    cdef int at
    cdef uint16_t changes = 0
    for at in range(1, WINDOW):
        changes += window[at] != window[at - 1]
    return changes <= MAX_BLANK_CHANGES or is_padded_text(window, WINDOW)


cdef bint is_x86(const uint8_t *window) noexcept nogil:
    cdef int at, pairs = 0
    cdef uint8_t found, once = 0, twice = 0
    for at in range(1, WINDOW):
        found = x86_first[window[at - 1]] & x86_second[window[at]]
        pairs += found != 0
        twice |= once & found
        once |= found
    return pairs >= MIN_X86_PAIRS and count_ones(twice) >= MIN_X86_FAMILIES


cdef bint is_arm64(const uint8_t *window) noexcept nogil:
    """The window starts at a multiple of four."""
    cdef int at, words = 0
    cdef uint64_t seen = 0
    for at in range(3, WINDOW, 4):
        words += arm64_bit[window[at]] != 0
        seen |= arm64_bit[window[at]]
    return words >= MIN_ARM64_WORDS and count_ones(seen) >= MIN_ARM64_OPCODES


cdef inline int distance_at(const uint8_t *window, int lag) noexcept nogil:
    cdef uint16_t distance = 0
    cdef int at
    for at in range(STRIDE_BYTES):
        distance += byte_distance(window[at], window[at + lag])
    return distance


cdef int stride_of(const uint8_t *window, bint text) noexcept nogil:
    """The first lag at which bytes are clearly alike, 1 if they are at every lag, or else 0.

    What looks like text has a stride only if it is as smooth as a dim picture.
    """
    cdef int[MAX_STRIDE + 1] distances
    cdef int lag, best = 1 << 30, mean = 0
    for lag in range(1, MAX_STRIDE + 1):
        distances[lag] = distance_at(window, lag)
        best = min(best, distances[lag])
        mean += distances[lag]
    mean //= MAX_STRIDE
    lag = 1
    if best * 100 < mean * CLEAR_STRIDE_PERCENT:
        while distances[lag] > best + (mean - best) // 3:
            lag += 1
    cdef bint smooth = distances[lag] <= SMOOTH_DISTANCE * STRIDE_BYTES
    if text:
        return lag if smooth and lag <= MAX_PIXEL else 0
    return lag if smooth or lag > 1 else 0


cdef int cluster_of(Cluster *clusters, const uint32_t *counts, int kind) noexcept nogil:
    """Adds a window to the nearest cluster of its kind, or to a new one, and gives its label."""
    cdef int number = 0, nearest = -1, byte
    cdef int32_t cost, least = 1 << 30
    while number < MAX_CLUSTERS and clusters[number].windows:
        if clusters[number].label == kind + number:
            cost = 0
            for byte in range(256):
                cost += <int32_t>counts[byte] * clusters[number].costs[byte]
            if cost < least:
                nearest, least = number, cost
        number += 1
    if number < MAX_CLUSTERS and least - entropy_of(counts, WINDOW) > NEW_CLUSTER_BITS * BIT:
        nearest = number
        clusters[nearest].label = kind + number
    if nearest < 0:
        return kind + MAX_CLUSTERS
    cdef Cluster *cluster = clusters + nearest
    for byte in range(256):
        cluster.counts[byte] += counts[byte]
    cluster.windows += 1
    if not cluster.windows & (cluster.windows - 1):  # the costs change little until the counts double
        set_costs(cluster.counts, <int64_t>cluster.windows * WINDOW, cluster.costs)
    return cluster.label


cdef int label_of(const uint8_t *window, Cluster *clusters) noexcept nogil:
    cdef uint32_t[256] counts
    cdef uint32_t squares = 0, leads = 0
    cdef int byte, stride
    memset(counts, 0, sizeof(counts))
    add_counts(window, WINDOW, counts)
    for byte in range(256):
        squares += counts[byte] * counts[byte]
    if squares <= MAX_NOISE_SQUARES and distance_at(window, PIXEL_LAG) >= MIN_NOISE_DISTANCE * STRIDE_BYTES:
        return NOISE
    for byte in range(0xC0, 256):
        leads += counts[byte]
    cdef bint text = is_text(window, WINDOW)
    if is_blank(window):
        return BLANK
    if text and (counts[10] or leads):  # a dim picture has no line feed, and nothing like UTF-8
        return cluster_of(clusters, counts, TEXT)
    if not text and is_x86(window):
        return X86
    if not text and is_arm64(window):
        return ARM64
    stride = stride_of(window, text)
    return STRIDE + stride if stride else cluster_of(clusters, counts, TEXT if text else BINARY)


def label_windows(const uint8_t[::1] data, Py_ssize_t spacing) -> bytes:
    """The label of the window in the middle of every whole `spacing` bytes."""
    if spacing < 2 * WINDOW or spacing % 8:
        raise ValueError("the spacing is a multiple of 8, and at least 1024")
    cdef Py_ssize_t count = data.shape[0] // spacing, number
    cdef bytes result = new_bytes(count), memory = new_bytes(MAX_CLUSTERS * sizeof(Cluster) + 64)
    cdef uint8_t *labels = writable(result)
    cdef Cluster *clusters = <Cluster *>aligned(memory)
    with nogil:
        memset(clusters, 0, MAX_CLUSTERS * sizeof(Cluster))
        for number in range(count):
            labels[number] = label_of(&data[number * spacing + spacing // 2], clusters)
    return result


cdef void count_bytes(const uint8_t[::1] data, uint32_t *counts) noexcept:
    memset(counts, 0, 256 * sizeof(uint32_t))
    add_counts(&data[0], data.shape[0], counts)


def entropy(const uint8_t[::1] data) -> int:
    """Of order 0, in bits."""
    cdef uint32_t[256] counts
    count_bytes(data, counts)
    return entropy_of(counts, data.shape[0]) >> 8


def change_point(const uint8_t[::1] data, const uint8_t[::1] before, const uint8_t[::1] after) -> int:
    """Where `data` most likely turns from bytes like those of `before` to bytes like those of `after`."""
    cdef uint32_t[256] counts
    cdef int32_t[256] costs_before, costs_after
    cdef int64_t excess = 0, least = 0
    cdef Py_ssize_t at, best = 0
    count_bytes(before, counts)
    set_costs(counts, before.shape[0], costs_before)
    count_bytes(after, counts)
    set_costs(counts, after.shape[0], costs_after)
    with nogil:
        for at in range(data.shape[0]):
            excess += costs_before[data[at]] - costs_after[data[at]]
            if excess < least:
                best, least = at + 1, excess
    return best


cdef inline bint is_signature(const uint8_t *at) noexcept nogil:
    """Of ELF, WAV, TIFF, BMP, PGM or PPM."""
    cdef const char *words = b"\x7fELFRIFFRF64II*\0II+\0MM\0*MM\0+"
    cdef int k
    for k in range(7):
        if not memcmp(at, words + 4 * k, 4):
            return True
    if at[0] == b"B":
        return at[1] == b"M" and at[14] and not (at[15] | at[16] | at[17])
    return at[0] == b"P" and at[1] in b"56" and at[2] in b" \n\r#"


cdef inline uint32_t signature_pairs(const uint8_t *at) noexcept nogil:
    """A bit for each of sixteen places whose first two bytes might be a signature's."""
    cdef const char *pairs = b"\x7fERIRFIIMMBMP5P6"
    cdef bytes16 found = b_splat(0), first = b_load(at), second = b_load(at + 1)
    cdef int k
    for k in range(8):
        found = b_or(
            found, b_and(b_equal(first, b_splat(pairs[2 * k])), b_equal(second, b_splat(pairs[2 * k + 1])))
        )
    return b_mask(found)


def next_signature(const uint8_t[::1] data, Py_ssize_t start) -> int:
    """The first position from `start` on where a file may start, or -1."""
    cdef Py_ssize_t at = max(start, 0), end = data.shape[0] - SIGNATURE
    cdef uint32_t marks
    with nogil:
        while at <= end and not is_signature(&data[at]):
            at += 1
            marks = 0
            while at <= end and not marks:
                marks = signature_pairs(&data[at])
                at += trailing_zeros(marks) if marks else 16
    return at if at <= end else -1


def tar_headers(const uint8_t[::1] data) -> list[int]:
    """The multiples of 512 at which a POSIX or GNU tar header starts."""
    cdef Py_ssize_t at = TAR_MAGIC_OFFSET, end = data.shape[0] - 4
    cdef list found = []
    while at < end:
        if data[at] == c"u" and not memcmp(&data[at], b"ustar", 5):
            found.append(at - TAR_MAGIC_OFFSET)
        at += TAR_RECORD
    return found


ctypedef struct Slot:
    uint64_t key
    uint64_t groups


cdef inline uint64_t key_at(const uint8_t *string) noexcept nogil:
    """0 for a string of period 8, which any data may hold."""
    cdef uint64_t head = load64(string), tail = load64(string + 8)
    if head == tail:
        return 0
    head *= 0x9E3779B97F4A7C15ULL
    return ((head ^ head >> 29) + tail) * 0x9E3779B97F4A7C15ULL


def sightings(const uint8_t[::1] data, list samples, list spans) -> list[int]:
    """For each offset in `samples`, a bit for every group in which the 31 bytes there seem to occur.

    `spans` are (start, end, group), with groups below 64. Each sample enters 16 overlapping strings in a
    table, so only every 16th string of a span is looked up. Memory: up to 1 kB for each sample.
    """
    cdef int bits = top_bit(len(samples) | 1) + 6, group
    cdef bytes memory = new_bytes((sizeof(Slot) << bits) + (1 << FILTER_BITS - 3) + 64)
    cdef Slot *table = <Slot *>aligned(memory)
    cdef uint8_t *bitmap = <uint8_t *>(table + (<Py_ssize_t>1 << bits))
    cdef Slot *slot
    cdef Py_ssize_t start, end, at
    cdef uint64_t key, groups
    cdef list found = []
    memset(table, 0, (sizeof(Slot) << bits) + (1 << FILTER_BITS - 3))
    for start in samples:
        if not 0 <= start <= data.shape[0] - 2 * STRING:
            raise ValueError("a sample lies outside the data")
        for at in range(start, start + STRING):
            key = key_at(&data[at])
            table[key >> (64 - bits)].key = key
            bitmap[key >> (67 - FILTER_BITS)] |= 1 << (key >> (64 - FILTER_BITS) & 7)
    for start, end, group in spans:
        if not (0 <= start <= end <= data.shape[0] and 0 <= group < 64):
            raise ValueError("a span lies outside the data, or its group is out of range")
        with nogil:
            while start + STRING <= end:
                key = key_at(&data[start])
                if bitmap[key >> (67 - FILTER_BITS)] >> (key >> (64 - FILTER_BITS) & 7) & 1:
                    slot = table + (key >> (64 - bits))
                    if slot.key == key:
                        slot.groups |= 1ULL << group
                start += STRING
    for start in samples:
        groups = 0
        for at in range(start, start + STRING):
            key = key_at(&data[at])
            slot = table + (key >> (64 - bits))
            if key and slot.key == key:
                groups |= slot.groups
        found.append(groups)
    return found
