"""Measures from which a mixed block is cut into segments of one kind each."""

from __future__ import annotations

import re
from collections import Counter
from itertools import accumulate, pairwise

from bwca.reference.statistics.windows import BIT, BYTE_DISTANCES, is_padded_text, is_text, scaled_log
from bwca.reference.support.buffers import Bytes

BLANK, NOISE, X86, ARM64, STRIDE, TEXT, BINARY = 0, 1, 2, 3, 32, 128, 192

WINDOW, MAX_STRIDE, STRIDE_BYTES, MAX_PIXEL, PIXEL_LAG = 512, 32, 256, 4, 12
MAX_CLUSTERS, PSEUDOCOUNT_SCALE, NEW_CLUSTER_BITS = 24, 4, 384
MAX_BLANK_CHANGES, MAX_NOISE_SQUARES, MIN_NOISE_DISTANCE = 32, 1900, 27
MIN_X86_PAIRS, MIN_X86_FAMILIES, MIN_ARM64_WORDS, MIN_ARM64_OPCODES = 20, 2, 72, 5
CLEAR_STRIDE_PERCENT, SMOOTH_DISTANCE = 85, 15
STRING, GOLDEN = 16, 0x9E3779B97F4A7C15
TAR_RECORD, TAR_MAGIC_OFFSET = 512, 257

_X86_PAIRS = (
    ("41 44 45 48 49 4c 4d", "01 0f 83 85 89 8b 8d c1 c7"),
    ("0f", "10 11 1f 28 29 58 59 5c 6f 84 85 8e 8f af b6 b7"),
    ("66 f2 f3", "0f 41 44 45"),
    ("c4 c5", "41 42 62 7c 7d a1 c1 c2 e2 e3 f8 f9 fa fb fc fd fe"),
    ("62", "61 62 71 72 d1 d2 e1 e2 f1 f2 f3"),
    ("89 8b 8d", "44 45 46 4c 4d 4e 54 55 74 75 7c 7d ce ec"),
    ("04 44 4c 54 5c 74 7c 84 8c 94 b4 bc", "24"),
    ("83 85 50 51 56", "c0 c4 e8 ec"),
)
X86_FAMILIES = {
    (first, second): family
    for family, (firsts, seconds) in enumerate(_X86_PAIRS)
    for first in bytes.fromhex(firsts)
    for second in bytes.fromhex(seconds)
}
"""Pairs of bytes that are common in x86 code."""
ARM64_OPCODES = bytes.fromhex("1114171e2a3435393d4e52546b718b90 9194979aa8a9aab0b4b5b9d0d1d2ebf0 f1f8f9fd")
SIGNATURE = re.compile(
    rb"(?s)(?=.{18})(?:\x7fELF|RIFF|RF64|II[*+]\0|MM\0[*+]|BM.{12}[^\0]\0{3}|P[56][ \n\r#])"
)


def _costs(counts: Counter[int]) -> list[int]:
    whole = scaled_log(PSEUDOCOUNT_SCALE * counts.total() + 256)
    return [whole - scaled_log(PSEUDOCOUNT_SCALE * counts[byte] + 1) for byte in range(256)]


def _entropy(counts: Counter[int]) -> int:
    return sum(count * (scaled_log(counts.total()) - scaled_log(count)) for count in counts.values())


class _Cluster:
    def __init__(self, label: int) -> None:
        self.label = label
        self.counts: Counter[int] = Counter()
        self.costs: list[int] = []

    def add(self, counts: Counter[int]) -> None:
        self.counts += counts
        if (self.counts.total() // WINDOW).bit_count() == 1:
            self.costs = _costs(self.counts)

    def cost_of(self, counts: Counter[int]) -> int:
        return sum(count * self.costs[byte] for byte, count in counts.items())


def _cluster_of(clusters: list[_Cluster], counts: Counter[int], kind: int) -> int:
    of_kind = [cluster for number, cluster in enumerate(clusters) if cluster.label == kind + number]
    nearest = min(of_kind, key=lambda cluster: cluster.cost_of(counts), default=None)
    is_far = not nearest or nearest.cost_of(counts) - _entropy(counts) > NEW_CLUSTER_BITS * BIT
    if is_far and len(clusters) < MAX_CLUSTERS:
        nearest = _Cluster(kind + len(clusters))
        clusters.append(nearest)
    if not nearest:
        return kind + MAX_CLUSTERS
    nearest.add(counts)
    return nearest.label


def _is_x86(window: bytes) -> bool:
    families = Counter(X86_FAMILIES[pair] for pair in pairwise(window) if pair in X86_FAMILIES)
    return families.total() >= MIN_X86_PAIRS and sum(n > 1 for n in families.values()) >= MIN_X86_FAMILIES


def _is_arm64(window: bytes) -> bool:
    opcodes = [byte for byte in window[3::4] if byte in ARM64_OPCODES]
    return len(opcodes) >= MIN_ARM64_WORDS and len(set(opcodes)) >= MIN_ARM64_OPCODES


def _distance_at(window: bytes, lag: int) -> int:
    return sum(BYTE_DISTANCES[window[at] - window[at + lag]] for at in range(STRIDE_BYTES))


def _stride_of(window: bytes, text: bool) -> int:
    distances = {lag: _distance_at(window, lag) for lag in range(1, MAX_STRIDE + 1)}
    best, mean = min(distances.values()), sum(distances.values()) // MAX_STRIDE
    lag = 1
    if best * 100 < mean * CLEAR_STRIDE_PERCENT:
        lag = next(lag for lag in distances if distances[lag] <= best + (mean - best) // 3)
    smooth = distances[lag] <= SMOOTH_DISTANCE * STRIDE_BYTES
    return lag if (smooth and lag <= MAX_PIXEL if text else smooth or lag > 1) else 0


def _label_of(window: bytes, clusters: list[_Cluster]) -> int:
    counts, text = Counter(window), is_text(window)
    is_flat = sum(count * count for count in counts.values()) <= MAX_NOISE_SQUARES
    if is_flat and _distance_at(window, PIXEL_LAG) >= MIN_NOISE_DISTANCE * STRIDE_BYTES:
        return NOISE
    if sum(a != b for a, b in pairwise(window)) <= MAX_BLANK_CHANGES or is_padded_text(window):
        return BLANK
    if text and (b"\n" in window or max(window) >= 0xC0):
        return _cluster_of(clusters, counts, TEXT)
    if not text and _is_x86(window):
        return X86
    if not text and _is_arm64(window):
        return ARM64
    stride = _stride_of(window, text)
    return STRIDE + stride if stride else _cluster_of(clusters, counts, TEXT if text else BINARY)


def label_windows(data: Bytes, spacing: int) -> bytes:
    """The label of the window in the middle of every whole `spacing` bytes."""
    clusters: list[_Cluster] = []
    starts = range(spacing // 2, len(data) // spacing * spacing, spacing)
    return bytes(_label_of(bytes(data[at : at + WINDOW]), clusters) for at in starts)


def entropy(data: Bytes) -> int:
    """Of order 0, in bits."""
    return _entropy(Counter(data)) // BIT


def change_point(data: Bytes, before: Bytes, after: Bytes) -> int:
    """Where `data` most likely turns from bytes like those of `before` to bytes like those of `after`."""
    costs_before, costs_after = _costs(Counter(before)), _costs(Counter(after))
    excess = list(accumulate((costs_before[byte] - costs_after[byte] for byte in data), initial=0))
    return excess.index(min(excess))


def next_signature(data: Bytes, start: int) -> int:
    """The first position from `start` on where a file may start, or -1."""
    found = SIGNATURE.search(data, start)
    return found.start() if found else -1


def tar_headers(data: Bytes) -> list[int]:
    """The multiples of 512 at which a POSIX or GNU tar header starts."""
    places = range(TAR_MAGIC_OFFSET, len(data), TAR_RECORD)
    return [at - TAR_MAGIC_OFFSET for at in places if data[at : at + 5] == b"ustar"]


def _key_at(data: Bytes, at: int) -> int:
    head, tail = (int.from_bytes(data[start : start + 8], "little") for start in (at, at + 8))
    mixed = head * GOLDEN % (1 << 64)
    return 0 if head == tail else ((mixed ^ mixed >> 29) + tail) * GOLDEN % (1 << 64)


def sightings(data: Bytes, samples: list[int], spans: list[tuple[int, int, int]]) -> list[int]:
    """For each offset in `samples`, a bit for every group in which the 31 bytes there seem to occur."""
    shift = 64 - ((len(samples) | 1).bit_length() + 5)
    keys = [[_key_at(data, at) for at in range(start, start + STRING)] for start in samples]
    table = {key >> shift: key for each in keys for key in each}  # a later key takes an earlier one's slot
    seen = {
        (_key_at(data, at), group) for start, end, group in spans for at in range(start, end - 15, STRING)
    }
    groups = {group for _, _, group in spans}
    kept = [[key for key in each if key and table[key >> shift] == key] for each in keys]
    return [sum(1 << group for group in groups if any((key, group) in seen for key in each)) for each in kept]
