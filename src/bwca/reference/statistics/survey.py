"""Tells text, noise and patterned data apart from short windows spread over a block."""

from __future__ import annotations

from collections import Counter
from collections.abc import Iterable
from itertools import pairwise

from bwca.reference.statistics.windows import is_padded_text, is_text
from bwca.reference.support.buffers import Bytes

WINDOW = 512
CHANCE_PAIRS, MAX_PAIRS, MAX_PREDICTED, MAX_MATCHES = 511, 700, 16, 2
MAX_LINEAR, LAG = 20, 24


def _equal_pairs(values: Iterable[int]) -> int:
    return sum(count * (count - 1) // 2 for count in Counter(values).values())


def _excess_pairs(window: bytes, table: dict[int, int], bits: int) -> int | None:
    """Equal pairs of bytes beyond chance, or None if there is a pattern."""
    neighbours = list(pairwise(b"\0" + window))
    successor = [0] * 256
    predicted = 0
    for before, byte in neighbours:
        predicted += successor[before] == byte
        successor[before] = byte
    pairs = _equal_pairs(window)
    delta_pairs = _equal_pairs((byte - before) % 256 for before, byte in neighbours)
    spaced = zip(window, window[LAG:], window[2 * LAG :], strict=False)
    linear = sum((a - 2 * b + c) % 256 == 0 for a, b, c in spaced)
    if max(pairs, delta_pairs) > MAX_PAIRS or predicted > MAX_PREDICTED or linear > MAX_LINEAR:
        return None
    matches, matching = 0, False
    for at in range(WINDOW - 3):
        word = int.from_bytes(window[at : at + 4], "little")
        slot = word * 0x9E3779B1 % (1 << 32) >> (32 - bits)
        matched = table.get(slot, 0) == word
        matches += matched and not matching
        matching = matched
        table[slot] = word
    return None if matches > MAX_MATCHES else pairs - CHANCE_PAIRS


def census(data: Bytes, most: int) -> tuple[int, int, int, int]:
    """How many windows hold text, a pattern and noise, and the equal pairs beyond chance in the last kind.

    There are no more than `most` windows.
    """
    if len(data) < WINDOW:
        return (1, 0, 0, 0) if len(data) and is_text(data) else (0, 1, 0, 0)
    count = min(len(data) // WINDOW, max(most, 1))
    spacing = len(data) // count
    table: dict[int, int] = {}
    text = patterned = noise = total_excess = 0
    for number in range(count):
        start = number * spacing + (number + 1) * 2654435761 % (spacing - WINDOW + 1)
        window = bytes(data[start : start + WINDOW])
        if is_text(window) or is_padded_text(window):
            text += 1
        elif (excess := _excess_pairs(window, table, min(count.bit_length() + 9, 16))) is None:
            patterned += 1
        else:
            noise += 1
            total_excess += excess
    return text, patterned, noise, total_excess
