"""Decodes each column on its own, and then fills in the templates."""

from __future__ import annotations

import re
from collections import deque

from bwca._errors import CorruptError
from bwca.reference.fields.column_codes import (
    GUESS,
    KINDS,
    MAX_SYMBOLS,
    MAX_TABLE_BITS,
    NEGATIVE,
    NEW_ENTRY,
    OLD_ENTRY,
    POSITIVE,
    RECENT_ENTRY,
    Description,
    History,
    bin_count,
    fits,
    meaning_of,
)
from bwca.reference.fields.numerals import KINDS as GROUP_KINDS
from bwca.reference.fields.numerals import MONTHS, Format, write_numeral
from bwca.reference.fields.templates import ESCAPED, MAX_COLUMNS, RECORDS, WORD
from bwca.reference.support.buffers import Bytes

MAX_DEPTH = 2
"""Templates with slots within one another: a record, and a cell."""
_PIECE = re.compile(rb"([^\x01\x02]+)|\x01([\x80-\xff]{2})|\x02([\x03-\x05])|.", re.DOTALL)

Template = list[bytes | int]
"""Text, and the columns of its slots."""


def _check(holds: object) -> None:
    if not holds:
        raise CorruptError("columns has side information that is not valid, or does not fit its templates")


class _Bits:
    """Each byte gives its lowest bit first, and so does each number."""

    def __init__(self, data: bytes) -> None:
        self._data = data
        self.position = 0

    @property
    def left(self) -> int:
        return 8 * len(self._data) - self.position

    def take(self, count: int) -> int:
        _check(count <= self.left)
        first, skipped = divmod(self.position, 8)
        self.position += count
        return (int.from_bytes(self._data[first : first + 9], "little") >> skipped) % (1 << count)

    def gamma(self, most: int) -> int:
        top = 0
        while not self.take(1):
            top += 1
            _check(top < 32)
        _check((number := (1 << top) + self.take(top) - 1) <= most)
        return number


def _format(bits: _Bits) -> Format:
    alphabet, trim, digits, width, count = (bits.gamma(most) for most in (2, 2, 31, 63, 8))
    groups = bytes(bits.take(8) for _ in range(count))
    _check(all(1 <= group % GROUP_KINDS <= MONTHS for group in groups))
    _check(not trim or (count == 1 and groups[0] >= GROUP_KINDS))
    return Format(int.from_bytes(groups, "little"), alphabet, trim, digits, width)


def _description(bits: _Bits, size: int) -> tuple[Description, int]:
    """With the bytes in its code."""
    values = 1 + bits.gamma(size)
    column, code_size = Description(values, bits.gamma(values), None), 1 + bits.gamma(WORD)
    column.has_history, has_numbers = bool(bits.take(1)), bits.take(1)
    column.precision, column.table_bits = 1 + bits.take(3), bits.take(4)
    _check(column.table_bits <= MAX_TABLE_BITS)
    if has_numbers:
        column.kept, column.order, column.form = (
            bits.gamma(values - column.texts),
            bits.gamma(2),
            _format(bits),
        )
    free, symbol = 1 << column.table_bits, -1
    while free:
        symbol += 1 + bits.gamma(WORD)
        kind, number = divmod(symbol, bin_count(column.precision))
        _check(len(column.weights) < MAX_SYMBOLS and kind < KINDS and (kind >= OLD_ENTRY or not number))
        _check((kind < POSITIVE or has_numbers) and (kind not in (GUESS, RECENT_ENTRY) or column.has_history))
        column.weights[symbol] = 1 + bits.gamma(free - 1)
        free -= column.weights[symbol]
    return column, code_size


def _symbols(column: Description, code: bytes) -> list[tuple[int, int]]:
    """The kind and the magnitude of each value."""
    bits, seen, table, found = _Bits(code), dict(column.weights), [], []
    for symbol in column.owners():
        count = column.table_bits + 1 - seen[symbol].bit_length()
        table.append(
            (meaning_of(symbol, column.precision), (seen[symbol] << count) - (1 << column.table_bits), count)
        )
        seen[symbol] += 1
    while not bits.take(1):
        _check(bits.position < 8)
    state = bits.take(column.table_bits)
    for _ in range(column.values):
        (kind, least, raw), base, count = table[state]
        state = base + bits.take(count)
        found.append((kind, least + bits.take(raw)))
    _check(not (state or bits.left))
    return found


def _values(column: Description, code: bytes, entries: list[Template]) -> deque[Template]:
    values: deque[Template] = deque()
    history, last, step, next_text = History(), 0, 0, 0
    for kind, entry in _symbols(column, code):
        if kind >= POSITIVE:
            value = (
                2 * (~entry if kind == NEGATIVE else entry) + (0, last, last + step)[column.order]
            ) % WORD
            step, last = value - last, value
            numeral: Template = [write_numeral(column.form or Format(), value)]
            if not column.kept:
                values.append(numeral)
                continue
            entry = len(entries)
            entries.append(numeral)
        elif kind == NEW_ENTRY:
            entry, next_text = next_text, next_text + 1
        elif kind == RECENT_ENTRY:
            _check(entry < len(history.entries))
            entry = history.entries[-1 - entry]
        elif kind == GUESS:
            entry = history.guess
        _check(entry < len(entries))
        history.note(entry)
        values.append(entries[entry])
    _check(len(entries) == column.texts + column.kept)
    return values


def _template(text: bytes, column_count: int) -> Template:
    pieces: Template = []
    for plain, slot, escaped in _PIECE.findall(text):
        number = (slot[0] - 128) * 128 + slot[1] - 128 if slot else 0
        _check(plain or escaped or RECORDS <= number <= column_count)
        pieces.append(number or plain or bytes([escaped[0] - ESCAPED]))
    return pieces


def decode(side: Bytes, texts: Bytes, size: int) -> bytes:
    """The `size` bytes that the side information and the templates make."""
    bits, out = _Bits(bytes(side)), bytearray()
    described = [_description(bits, size) for _ in range(1 + bits.gamma(MAX_COLUMNS - 2))]
    _check(not bits.take(bits.left % 8) and bits.left == 8 * sum(length for _, length in described))
    *templates, rest = (texts := bytes(texts)).split(b"\0")
    _check(fits([column for column, _ in described], texts, size))
    _check(not rest and len(templates) == sum(column.texts for column, _ in described))
    columns, unread, at = {}, iter(templates), bits.position // 8
    for number, (column, length) in enumerate(described, RECORDS):
        entries = [_template(next(unread), len(described)) for _ in range(column.texts)]
        columns[number], at = _values(column, bytes(side[at : at + length]), entries), at + length

    def fill(number: int, depth: int) -> None:
        _check(columns[number] and len(out) <= size)
        for piece in columns[number].popleft():
            if isinstance(piece, int):
                _check(depth < MAX_DEPTH)
                fill(piece, depth + 1)
            else:
                out.extend(piece)

    while columns[RECORDS]:
        fill(RECORDS, 0)
    _check(len(out) == size and not any(columns.values()))
    return bytes(out)
