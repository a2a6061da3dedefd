"""What the encoder and the decoder of `columns` agree on. See docs/format-columns.md."""

from __future__ import annotations

from dataclasses import dataclass, field

from bwca.reference.fields.numerals import KINDS as GROUP_KINDS
from bwca.reference.fields.numerals import MAX_DIGITS, Format

KINDS = 7
GUESS, NEW_ENTRY, OLD_ENTRY, RECENT_ENTRY, POSITIVE, ROUND, NEGATIVE = range(KINDS)
MAX_PRECISION, MAX_SYMBOLS, MAX_TABLE_BITS = 8, 512, 11
BATCH = 256
ROOM_PER_BYTE, LEAST_ROOM = 5, 8 << 20


@dataclass
class Description:
    values: int
    texts: int
    form: Format | None
    kept: int = 0
    order: int = 0
    has_history: bool = False
    precision: int = 1
    table_bits: int = 0
    weights: dict[int, int] = field(default_factory=dict)
    """Of its symbols, in their order."""

    @property
    def room(self) -> int:
        """What a fast decoder needs for it."""
        batch = min(self.values, BATCH)
        room = 256 + (8 << self.table_bits) + 16 * batch + 20 * (self.texts + self.kept)
        if self.form:
            kinds = [group % GROUP_KINDS for group in self.form.groups.to_bytes(8, "little") if group]
            numeral = 48 + self.form.width + sum(1 + (kind if kind <= MAX_DIGITS else 2) for kind in kinds)
            room += numeral * (self.kept or batch)
        return room + 4 * self.values * self.has_history

    def owners(self) -> list[int]:
        """The symbol of each state."""
        size = 1 << self.table_bits
        dealt = [symbol for symbol, weight in self.weights.items() for _ in range(weight)]
        owners = {turn * (5 * size // 8 | 1) % size: symbol for turn, symbol in enumerate(dealt)}
        return [owners[state] for state in range(size)]


def fits(columns: list[Description], texts: bytes, size: int) -> bool:
    room = sum(column.room for column in columns) + len(texts) + 16 * texts.count(1)
    return sum(column.values for column in columns) <= size and room <= ROOM_PER_BYTE * size + LEAST_ROOM


def bin_count(precision: int) -> int:
    return (65 - precision) << (precision - 1)


def meaning_of(symbol: int, precision: int) -> tuple[int, int, int]:
    """Its kind, its least magnitude, and the count of raw bits that are added to that."""
    kind, number = divmod(symbol, bin_count(precision))
    shift = max((number >> (precision - 1)) - 1, 0)
    return kind, number - (shift << (precision - 1)) << shift, 0 if kind == ROUND else shift


class History:
    """A column's entries in the order in which they came, and a guess at the next."""

    def __init__(self) -> None:
        self.entries = [0]
        self.latest: dict[int, int] = {}
        self._match = 0

    @property
    def guess(self) -> int:
        return self.entries[self._match]

    def note(self, entry: int) -> None:
        self._match = 1 + (self._match if entry == self.guess else self.latest.get(entry, self._match))
        self.latest[entry] = len(self.entries)
        self.entries.append(entry)
