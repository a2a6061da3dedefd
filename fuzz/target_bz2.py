""".bz2: every way to read a file, beside the standard library, also on blocks whose checksums were mended."""

from __future__ import annotations

import bz2 as standard
import io
from collections.abc import Iterator
from contextlib import suppress
from typing import Any

import bz2_crafts
import samples

from bwca import BwcaError, LimitError, bz2
from bwca._formats.bz2.framing import BLOCK
from bwca._formats.bz2.recover import recover
from bwca._pipeline.job import native
from bwca.reference.bzip2.bz2_random import derandomise
from fuzz.case import CHEAP, Case, edited, feed, outcome, pack, seek_about


def _first_stream(decompressor: Any, data: bytes, most: int) -> tuple[bytes, bytes] | None:
    output = decompressor.decompress(data, most)
    return (output, decompressor.unused_data) if decompressor.eof else None


def _check_recovery(data: bytes, whole: bytes | None, threads: int, most: int) -> None:
    def check_output(size: int) -> None:
        if size > most:
            raise LimitError("enough")

    saved = io.BytesIO()
    report = outcome(recover, io.BytesIO(data), saved, threads, check_output)
    assert report is None or report.size == saved.tell()
    assert whole is None or saved.getvalue().startswith(whole)


def _check_file(data: bytes, case: Case) -> bytes | None:
    threads, way = 1 + (case.choices[0] % 4 == 3), case.choices[1] % 4
    most = max(limit for limit in (1 << 17, 1 << 21, 1 << 26) if case.affords(limit >> 3))
    whole = None
    with suppress(BwcaError, EOFError), bz2.BZ2File(io.BytesIO(data), threads=threads) as opened:
        whole = opened.read(most) + opened.read(1)  # a read stops short of a fault, and the next one raises
    if whole and len(whole) >= most:
        return None
    if way == 0:
        try:
            assert bz2.decompress(data, threads=threads) == whole or not data
        except (BwcaError, ValueError):
            assert whole is None
        assert whole is None or standard.decompress(data) == whole
    elif way == 1:
        expected = None
        with suppress(OSError):
            expected = _first_stream(standard.BZ2Decompressor(), data, most)
        fed = outcome(feed, bz2.BZ2Decompressor(threads=threads), data, case)
        assert fed == expected or (fed and len(fed[0]) >= most)
    elif way == 2:
        faults = (BwcaError, EOFError) if whole is None else ()  # `close` raises what cut the last read short
        with suppress(*faults), bz2.BZ2File(io.BytesIO(data), threads=threads) as opened:
            seek_about(opened, whole, case)
    else:
        _check_recovery(data, whole, threads, most)
    return whole


def file(case: Case) -> None:
    _check_file(case.fields[0], case)


def _mended(body: bytes, case: Case) -> str | None:
    """The bits of the block that follow its checksum, under the checksum that its contents have."""
    decoder, data = native("bzip2.bz2_decode").BlockDecoder(), bytes(4) + body
    position = 0
    for end in (case.random.randrange(len(data)), len(data)):
        position = position if decoder.done else decoder.feed(data[:end], position)
    if not decoder.done:
        return None
    text, checksum = decoder.text(), 0
    if not case.affords(len(text)):
        return None
    rest = memoryview(derandomise(text) if decoder.randomised else text)
    while rest:
        piece, used = native("bzip2.bz2_runs").expand(rest, 1 << 20)
        rest, checksum = rest[used:], native("bzip2.bz2_crc").crc(piece, checksum)
    return f"{BLOCK:048b}{checksum:032b}" + f"{int.from_bytes(data):0{8 * len(data)}b}"[32:position]


def mended(case: Case) -> None:
    """Each field but the first is a block. The first damages the finished file."""
    blocks = [outcome(_mended, body, case) for body in case.fields[1:4] if body]
    if any(blocks):
        data = bz2_crafts.stream(list(filter(None, blocks)), 1 + case.choices[2] % 9)
        _check_file(edited(data, case.fields[0]), case)


def round_trip(case: Case) -> None:
    """What the encoder makes, and then the same with a few bytes changed."""
    if case.affords(4 * case.size):
        plain = case.grown(case.fields[0])
        data = bz2.compress(plain, 1 + case.choices[2] % 9, threads=1 + case.choices[3] % 2)
        assert standard.decompress(data) == plain
        data = edited(data, case.fields[1])
        _check_file(data, case)
        outcome(_mended, data[14:], case)


def joined(case: Case) -> None:
    """Small streams, which are decoded in batches. The first field damages them."""
    streams = [standard.compress(plain[:300], 1) for plain in case.fields[1:6]]
    _check_file(edited(b"".join(streams), case.fields[0]), case)


MODES = (file, mended, round_trip, joined)
QUICK_RUNS = 800


def seeds() -> Iterator[bytes]:
    plains = [*(data[:1500] for data in samples.EDGES.values()), bytes(CHEAP), b"ab" * 3000]
    streams = [standard.compress(plain) for plain in plains]
    for number, stream in enumerate(streams):
        yield pack(0, [number, number], 0, stream)
        yield pack(1, [0, number], 0, b"", stream[14:-9])
        yield pack(2, [0, number], 0, plains[number], b"")
    for way in range(4):
        yield pack(3, [0, way], 0, b"", b"one", b"two" * 9, b"", b"three")
        yield pack(0, [3, way], 0, streams[4] + streams[0] + streams[7] + b"\0\0garbage")
        yield pack(1, [3, way], 0, b"\x80\0\0\x10", *(streams[k][14:-9] for k in (4, 7, 8)))
        yield pack(1, [0, way], 0, b"", bytes([streams[7][14] | 128]) + streams[7][15:-9])
    yield pack(1, [0, 1, 8], 0, b"", standard.compress(b"abc" * 299_990)[14:-9])
    yield pack(2, [3, 3, 0, 1], 250_000, samples.text(900), b"\x80\0\0\x10")
    yield pack(2, [0, 0, 0], 6_000_000, b"z", b"")
