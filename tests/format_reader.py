"""A reader of the container, written from docs/format.md alone. It imports nothing from bwca."""

import io
from types import SimpleNamespace
from zlib import crc32

MAGIC = b"\x89BWC"
MORE, FLUSHED, LAST, INDEX = range(4)


def varint(file):
    value = shift = 0
    while (byte := file.read(1)[0]) > 127:
        value, shift = value | (byte - 128) << shift, shift + 7
    return value | byte << shift


def u32(file):
    return int.from_bytes(file.read(4), "little")


def read_frame(file):
    frame = SimpleNamespace(start=file.tell(), ids=b"", length=0, checksum=0, place=(0, 0, None, None))
    assert file.read(5) == MAGIC + b"\x01"
    flags = file.read(1)[0]
    count, frame.kind, frame.first, escaped = flags & 15, flags >> 4 & 3, flags & 64, flags & 128
    frame.size = varint(file)
    if frame.size:
        frame.length = varint(file) if count or escaped else frame.size
        frame.ids, frame.checksum = file.read(count), u32(file)
    frame.summary = file.getvalue()[frame.start + 5 : file.tell()]
    if not frame.first:
        frame.place = varint(file), varint(file), u32(file), u32(file)
    frame.check = crc32(file.getvalue()[frame.start : file.tell()])
    if frame.first and frame.kind == LAST and frame.size < 4096:
        assert file.read(1)[0] == frame.check % 256
    else:
        assert u32(file) == frame.check
    frame.payload_start = file.tell()
    written = file.read(frame.length)
    assert written.count(MAGIC) == written.count(MAGIC + b"\0") and bool(escaped) == (MAGIC in written)
    frame.payload, frame.end = written.replace(MAGIC + b"\0", MAGIC), file.tell()
    return frame


def read_stream(file):
    """Its frames, the index among them."""
    frames = [read_frame(file)]
    assert frames[0].first
    while frames[-1].kind != INDEX and frames[0].kind != LAST:
        frame = read_frame(file)
        assert frame.place == (len(frames), sum(f.size for f in frames), frames[0].check, frames[-1].check)
        assert (frame.kind == INDEX) == (frames[-1].kind == LAST)
        frames.append(frame)
    final = frames[-1]
    if final.kind == INDEX:
        assert final.payload == b"".join(frame.summary for frame in frames[:-1])
        assert (final.size, final.checksum) == (len(final.payload), crc32(final.payload))
    length = final.end - final.start
    assert varint(io.BytesIO(file.read((length.bit_length() + 6) // 7)[::-1])) == length
    return frames


def frames_of(packed):
    file, frames = io.BytesIO(packed), []
    while file.tell() < len(packed):
        frames += read_stream(file)
    return frames


def blocks_of(packed):
    return [frame for frame in frames_of(packed) if frame.kind != INDEX]
