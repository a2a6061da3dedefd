"""The shape of a fuzzer's input, and what the targets share."""

from __future__ import annotations

import random
from collections.abc import Callable, Iterator
from io import BufferedIOBase
from typing import IO, Any, TypeVar
from zlib import crc32

from bwca import BwcaError

Result = TypeVar("Result")

SEPARATOR = b"\xf7\x1e\x5d"
"""Stands between fields, so that a mutation can change the length of one and leave the others alone."""
CHEAP = 1 << 14
"""Bytes of work that any input may ask for."""


class Case:
    """An input: eight bytes of choices, a size, and fields."""

    def __init__(self, data: bytes, forced: bool) -> None:
        head = data[:12].ljust(12, b"\0")
        self.mode, *self.choices = head[:8]
        self.size = int.from_bytes(head[8:], "little") % (1 << 25)
        self.fields = [*data[12:].split(SEPARATOR), b"", b"", b""]
        self.random = random.Random(head[7])
        self._lot = 0 if forced else crc32(data)

    def affords(self, work: int) -> bool:
        """A costly input runs in fewer of its mutations, so that it cannot take all the time."""
        return self._lot * work <= CHEAP << 32

    def grown(self, data: bytes) -> bytes:
        """`data`, followed up to `size` bytes by itself or by random pieces of itself."""
        if not data or self.size <= len(data):
            return data
        if self.random.random() < 0.25:
            return (data * (self.size // len(data) + 1))[: self.size]
        longest = max(2 << self.random.randrange(10), self.size >> 12)
        made = bytearray(data)
        while len(made) < self.size:
            start = self.random.randrange(len(data) if len(data) > longest else len(made))
            made += made[start : start + self.random.randint(1, longest)]
        return bytes(made[: self.size])

    def pieces(self, data: bytes) -> Iterator[bytes]:
        at = 0
        while at < len(data):
            start, at = at, at + self.random.randint(1, 1 + len(data) // 2)
            yield data[start:at]


def pack(mode: int, choices: list[int], size: int, *fields: Any) -> bytes:
    return bytes([mode, *choices]).ljust(8, b"\0") + size.to_bytes(4, "little") + SEPARATOR.join(fields)


def edited(data: bytes, edits: bytes) -> bytes:
    """Each edit is a position, as a fraction in three bytes, and the bits to flip there."""
    changed = bytearray(data)
    for at in range(0, len(edits) - 3 if data else 0, 4):
        changed[int.from_bytes(edits[at : at + 3]) * len(data) >> 24] ^= edits[at + 3]
    return bytes(changed)


def outcome(call: Callable[..., Result], *arguments: Any, **options: Any) -> Result | None:
    """None for a clean refusal. Any other exception is a finding."""
    try:
        return call(*arguments, **options)
    except BwcaError:
        return None


def feed(decompressor: Any, data: bytes, case: Case) -> tuple[bytes, bytes] | None:
    """The contents of the first stream and what follows it, or None if it does not end."""
    output = []
    pieces = case.pieces(data)
    most = case.random.choice((0, 1, 100))
    while not decompressor.eof:
        piece = next(pieces, None) if decompressor.needs_input else b""
        if piece is None:
            return None
        output.append(decompressor.decompress(piece, most))
        assert len(output[-1]) <= most
        most = 3 * most + 1 if most < 1 << 30 else most
    return b"".join(output), decompressor.unused_data + b"".join(pieces)


def seek_about(file: IO[bytes] | BufferedIOBase, whole: bytes | None, case: Case) -> None:
    """Read here and there. A sound file, whose contents are `whole`, must give just those."""
    for _ in range(3):
        offset, count = case.random.randrange(2 + len(whole or bytes(3000))), case.random.randrange(300)
        from_end = case.random.random() < 0.3
        try:
            position = file.seek(-min(offset, file.seek(0, 2)), 2) if from_end else file.seek(offset)
            piece = file.read(count)
        except (BwcaError, EOFError):
            assert whole is None
            continue
        assert whole is None or piece == whole[position : position + count]
