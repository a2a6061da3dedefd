"""Archives: damaged files, forged heads and catalogues, any tar, and the kernels that follow copies."""

from __future__ import annotations

import io
import json
import os
import tarfile
import tempfile
import warnings
from array import array
from collections.abc import Iterator
from contextlib import suppress
from functools import cache
from typing import Any
from zlib import crc32

from archive_samples import adding, header, nights, ordinary_tar

import bwca
from bwca import reference
from bwca._archive import catalogue
from bwca._base.varint import varints
from bwca._cli.archive.listing import member_rows, version_rows
from bwca._formats.bwca import frames, options, recovery
from bwca._formats.bwca.asides import CATALOGUE, HINTS, make_aside
from bwca._formats.bwca.framing import new_framing
from bwca._formats.bwca.long.table import Table
from bwca._pipeline import job
from bwca.reference.decoder.frames import INDEX, read_frames
from fuzz.case import Case, edited, outcome, pack, seek_about

QUICK_RUNS = 60
LIMITS: dict[str, Any] = {"max_output_size": 1 << 22, "memory_limit": 64 << 20, "threads": 1}

warnings.simplefilter("ignore", bwca.DamageWarning)


@cache
def _sample(parity: bool) -> tuple[bytes, list[int], list[bytes]]:
    with tempfile.TemporaryDirectory() as folder:
        return nights(folder, 3, 3000, block_size=4096, parity=parity, level=1)


def _use(packed: bytes) -> dict[tuple[str, int], bytes]:
    """Do all that a user can, and give what could be read. Nothing may appear beside the output's folder."""
    read = {}
    with suppress(bwca.BwcaError), bwca.Archive(io.BytesIO(packed), **LIMITS) as archive:
        listed = archive._catalogue()
        assert all(row.isprintable() for row in member_rows(listed, listed.newest.values()))
        for version in archive.versions()[:4]:
            for name in archive.namelist(version.number)[:4]:
                with suppress(OSError):
                    read[name, version.number] = archive.read(name, version.number)
        assert len(list(version_rows(archive.versions()))) > 1
        with tempfile.TemporaryDirectory() as folder:
            harmless = [member for member in archive.infolist() if "device" not in member.kind]
            outcome(archive.extractall, f"{folder}/out", harmless, on_error=id, overwrite=len(packed) % 2)
            assert os.listdir(folder) in ([], ["out"])
        archive.check()
    return read


def _read_as_a_file(packed: bytes, case: Case) -> bytes | None:
    whole = outcome(bwca.decompress, packed, **LIMITS)
    with bwca.open(io.BytesIO(packed), **LIMITS) as file:
        seek_about(file, whole, case)
    limits, saved = options.Limits(**LIMITS), io.BytesIO()
    report = outcome(
        recovery.recover, lambda at, count: packed[at : at + count], len(packed), saved.write, limits
    )
    assert whole is None or (report and saved.getvalue() == whole)
    return whole


def damaged_file(case: Case) -> None:
    """No wrong byte is given, and an add either refuses or keeps all that could be read."""
    packed, _, dumps = _sample(case.choices[0] % 4 == 0)
    damaged = edited(packed[: len(packed) - case.size % len(packed)], case.fields[0]) + case.fields[1]
    read = _use(damaged)
    assert all(data == dumps[number - 1] for (_, number), data in read.items())
    _read_as_a_file(damaged, case)
    if outcome(adding(file := io.BytesIO(damaged), level=1).add, __file__):
        assert read.items() <= _use(file.getvalue()).items()
    else:
        assert _use(file.getvalue()) == read


def forged_head(case: Case) -> None:
    """One block's head is changed, and given the checksum that it needs."""
    packed, forged, framing = _sample(False)[0], b"", new_framing(0, has_asides=True)
    tar, offset = bwca.decompress(packed), 0
    blocks = [frame for frame in read_frames(packed) if frame.header.kind != INDEX]
    for number, (block, payload, _, _) in enumerate(blocks):
        if number == case.choices[0] % len(blocks) and payload[0] < 128:
            fields = case.fields[1] or edited(payload[1 : 1 + payload[0]], case.fields[0])
            head = varints(len(fields)) + fields
            check = crc32(block.checksum.to_bytes(4, "little") + head).to_bytes(4, "little")
            payload = head + check + payload[payload[0] + 5 :]
        framing = new_framing(0, has_asides=True) if block.first else framing
        framing, pieces = framing.frame(
            *frames.wrap(block.kind << 4, block.ids, payload, tar[offset:][: block.size])
        )
        forged, offset = forged + b"".join(pieces), offset + block.size
    whole = _read_as_a_file(forged, case)
    assert whole in (None, tar)
    _use(forged)
    if case.affords(30 * len(tar)):
        assert whole == outcome(reference.decompress, forged, **LIMITS)


def forged_asides(case: Case) -> None:
    """A last version with no contents, and any text as its catalogue and its hints."""
    streams = (
        bwca.compress(text, pipeline="rle").replace(frames.MAGIC, frames.ESCAPED_MAGIC)
        for text in case.fields
    )
    asides = make_aside(CATALOGUE, next(streams)) + make_aside(HINTS, next(streams))
    packed, lengths, _ = _sample(False)
    (last,) = (frame for frame in read_frames(packed[lengths[1] :]) if frame.header.kind == INDEX)
    final = frames.read_header(packed[lengths[1] + last.start :])
    assert final
    forged = packed[: lengths[1] + last.end] + asides + frames.tail(final, len(asides))
    _use(forged)
    with tempfile.TemporaryDirectory() as folder, open(f"{folder}/dump", "wb", 0) as dump:
        dump.write(_sample(False)[2][-1])
        outcome(adding(io.BytesIO(forged), level=1).add, "dump", root_dir=folder)


def any_tar(case: Case) -> None:
    """Each record that names the format is given the checksum that it needs."""
    tar = bytearray(case.fields[0])
    for at in range(0, len(tar) - 511, 512):
        if tar[at + 257 : at + 262] == b"ustar":
            tar[at + 148 : at + 156] = b"%06o\0 " % (
                sum(tar[at : at + 148]) + 256 + sum(tar[at + 156 : at + 512])
            )
    _use(bwca.compress(bytes(tar), pipeline="rle"))


def _table(numbers: bytes, least_distance: int) -> Table:
    copies, end = [], 0
    for gap, length, far in zip(numbers[::3], numbers[1::3], numbers[2::3], strict=False):
        copies.append((end + gap, end := end + gap + 1 + length, least_distance + 7 * far))
    return Table.of(copies)


def extents(case: Case) -> None:
    """The twins agree on any tables, and refuse the same extents."""
    outer, inner, size = _table(case.fields[0][:90], 20_000), _table(case.fields[1][:90], 16_000), 16_000
    wanted = array("q", array("h", case.fields[2][: len(case.fields[2]) // 6 * 6])).tobytes()
    results: list[Any] = []
    for kernel in (job.native("distant.extents"), job.reference("distant.extents")):
        rows = kernel.redirect(outer.rows, 20_000 + case.size % 9000, inner.rows, size, case.choices[0])
        bounds = array("q", [0, 0, *sorted(200 * choice for choice in case.choices), 80_000])
        results.append([rows, kernel.deal(kernel.sources_of(rows, 50_000), bounds)])
        with suppress(ValueError):
            results[-1].append(kernel.split(wanted, inner.rows or _table(b"abc", size).rows, size, 40_000))
            kernel.scatter(wanted, bytes(range(250)) * 64, out := bytearray(9000))
            results[-1].append(out)
    assert results[0] == results[1]


MODES = (damaged_file, forged_head, forged_asides, any_tar, extents)


def seeds() -> Iterator[bytes]:
    for number, at in enumerate((0, 0x70, 0xC0, 0xF0, 0xFF)):
        yield pack(0, [number], 0, bytes([at, 0x80, 0, 1]))
        yield pack(0, [number], 90 * number + 1, b"", bytes(number))
        yield pack(1, [number], 0, bytes([at, 0, 0, 1]))
    listed: catalogue.Catalogue = bwca.Archive(io.BytesIO(_sample(False)[0]))._catalogue()
    extras = [[0, {"size": 900, "regions": [[5, 90]], "offset": 1024, "linkname": "a", "device": [1, 2]}]]
    hints = {"stamps": [[3], [4], [5]], "landmarks": [[[9, 9], [1, 2]], [[], []]]}
    for fields in (listed.fields(3), listed.fields(3) | {"extras": extras, "deleted": [3]}):
        yield pack(2, [], 0, json.dumps(fields).encode(), json.dumps(hints).encode())
    holes = {
        "GNU.sparse.map": "2,1",
        "GNU.sparse.size": "9",
        "mtime": "-1.5",
        "comment": 'bwca {"version":2}',
    }
    for members in (
        (header("a", tarfile.DIRTYPE), header("a/b", tarfile.SYMTYPE, linkname=".."), header("a/b/c")),
        (
            header("a", pax_headers=holes),
            header("b", tarfile.LNKTYPE, linkname="a"),
            header("c", tarfile.FIFOTYPE),
        ),
    ):
        yield pack(3, [], 0, bwca.decompress(ordinary_tar(*members).getvalue())[:4096])
    yield pack(
        4, [40, 9, 99], 300, bytes(range(20, 110)), bytes(range(90, 0, -1)), array("h", [5, 0, 900]).tobytes()
    )
