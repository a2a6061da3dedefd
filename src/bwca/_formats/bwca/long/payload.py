"""The payload of a block whose first stage is `long` or `patch`: a head with the copies, then the literals.

Each part has its own checksum. So a reader can follow a copy through a block without decoding its literals,
and can trust some of a block's bytes when the sources of the others are lost.
"""

from __future__ import annotations

from typing import NamedTuple
from zlib import crc32

from bwca._base.buffers import Bytes
from bwca._base.varint import Cursor, varints
from bwca._errors import CorruptError
from bwca._formats.bwca.checksum import checksum_of
from bwca._formats.bwca.frames import MAX_OFFSET, MAX_WINDOW, Summary
from bwca._formats.bwca.long.table import MIN_COPY, NO_COPIES, ROW_BYTES, Table
from bwca._pipeline import runner
from bwca._pipeline.job import Job

_CRC_BYTES = 4
_MAX_LISTED_BYTES = 18
"""For one copy: three varints of six bytes."""

_NO_LIST = runner.Block(b"", b"")


class Lineage(NamedTuple):
    """What a block with the stage `patch` states in place of a window."""

    offset: int
    """Of the block, in the contents of its archive."""
    generation: int
    """One more than the greatest among the blocks that it was compared with. Only writers need it."""


class Head(NamedTuple):
    window: int
    copies: int
    literals: int
    literal_checksum: int
    list_size: int = 0
    list: runner.Block = _NO_LIST
    lineage: Lineage | None = None


def _check(fields: Bytes, block_checksum: int) -> bytes:
    """It covers the block's own checksum, which ties the head to that block."""
    return crc32(fields, crc32(block_checksum.to_bytes(_CRC_BYTES, "little"))).to_bytes(_CRC_BYTES, "little")


def pack_head(head: Head, block_checksum: int) -> bytes:
    fields = varints(*(head.lineage or [head.window]), head.copies)
    if head.copies:
        fields += varints(head.literals) + head.literal_checksum.to_bytes(_CRC_BYTES, "little")
        fields += varints(head.list_size, len(head.list.ids)) + head.list.ids + head.list.payload
    fields = varints(len(fields)) + fields
    return fields + _check(fields, block_checksum)


def head_length(plain: Bytes) -> int:
    """From the first bytes of a payload whose escapes have been removed."""
    cursor = Cursor(plain, "its head")
    return cursor.varint() + cursor.position + _CRC_BYTES


def read_head(summary: Summary, plain: Bytes) -> Head:
    """`plain` need hold no more of the payload than its head."""
    length = head_length(plain)
    fields, check = memoryview(plain)[: length - _CRC_BYTES], plain[length - _CRC_BYTES : length]
    if check != _check(fields, summary.checksum):
        raise CorruptError("its head fails its checksum")
    cursor = Cursor(fields, "its head")
    cursor.varint()
    lineage = Lineage(cursor.varint(MAX_OFFSET), cursor.varint(MAX_OFFSET)) if summary.is_patch else None
    window = MAX_WINDOW if lineage else cursor.varint(MAX_WINDOW)
    copies = cursor.varint(summary.size // MIN_COPY)
    if not window:
        raise CorruptError("its window is empty")
    if not copies:
        cursor.finish()
        return Head(window, 0, summary.size, summary.checksum, lineage=lineage)
    literals = cursor.varint(summary.size - copies * MIN_COPY)
    checksum = int.from_bytes(cursor.take(_CRC_BYTES), "little")
    list_size = cursor.varint(copies * _MAX_LISTED_BYTES)
    ids = bytes(cursor.take(cursor.varint(runner.MAX_STAGES)))
    return Head(window, copies, literals, checksum, list_size, runner.Block(ids, cursor.rest()), lineage)


def _literal_block(summary: Summary, plain: Bytes) -> runner.Block:
    return runner.Block(summary.ids[1:], memoryview(plain)[head_length(plain) :])


def describe(summary: Summary, plain: Bytes) -> str:
    """As `runner.describe` does, with the stages of the literals."""
    inner = runner.describe(_literal_block(summary, plain), read_head(summary, plain).literals)
    return f"{'patch' if summary.is_patch else 'long'}+{inner}"


def _decode(block: runner.Block, size: int, job: Job) -> Bytes:
    if block.ids and not size:
        raise CorruptError("it has stages for no bytes")
    data = runner.decode(block, size, job) if block.ids else block.payload
    if len(data) != size:
        raise CorruptError("a part of it has the wrong length")
    return data


def memory_for_table(head: Head) -> int:
    return runner.memory_to_decode(head.list, head.list_size) + head.copies * ROW_BYTES


def memory_to_decode(summary: Summary, plain: Bytes) -> int:
    """An upper bound for the whole block, without the window."""
    head = read_head(summary, plain)
    literals = runner.memory_to_decode(_literal_block(summary, plain), head.literals)
    if not head.copies:
        return literals
    decoded = len(plain) + head.copies * ROW_BYTES
    return max(len(plain) + memory_for_table(head), decoded + max(literals, head.literals + summary.size))


def decode_table(summary: Summary, head: Head, history: int, job: Job) -> Table:
    """`history` is how many bytes lie before this block, from the window's opening or the archive's start."""
    if not head.copies:
        return NO_COPIES
    listed = _decode(head.list, head.list_size, job)
    rows, literals = job.kernel("distant.copies").unpack(
        listed, head.copies, summary.size, history, head.window
    )
    if literals != head.literals:
        raise CorruptError("its copies and its literals do not add up to its size")
    return Table(rows)


def decode_literals(summary: Summary, head: Head, plain: Bytes, job: Job) -> Bytes:
    literals = _decode(_literal_block(summary, plain), head.literals, job)
    if checksum_of(literals, job.kernel) != head.literal_checksum:
        raise CorruptError("it fails its checksum")
    return literals


def decode_alone(summary: Summary, plain: Bytes, job: Job) -> Bytes:
    """A block that has nothing before it to copy from."""
    head = read_head(summary, plain)
    if head.copies:
        raise CorruptError("it copies bytes that are not there")
    return decode_literals(summary, head, plain, job)
