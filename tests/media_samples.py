"""Seeded pictures, sound, records and machine code."""

import io
import math
import random
import struct
import tarfile
import wave

import numpy as np


def photo(width, height, channels=3, seed=0, depth=1):
    """Smooth shapes that the channels share, under a little noise."""
    rng = np.random.default_rng(seed)
    field = rng.normal(size=(height, width)).cumsum(0).cumsum(1)
    field = (field - field.min()) / (np.ptp(field) or 1)
    planes = [field * (200 - 30 * k) + 10 * k + rng.normal(size=field.shape) for k in range(channels)]
    scaled = np.stack(planes, -1).clip(0, 255) * (1 if depth == 1 else 16)
    return scaled.astype(f"<u{depth}")


def ppm(pixels):
    height, width, channels = pixels.shape
    header = f"P{5 + (channels == 3)}\n# made up\n{width} {height}\n{256**pixels.itemsize - 1}\n"
    return header.encode() + pixels.astype(pixels.dtype.newbyteorder(">")).tobytes()


def bmp(pixels):
    height, width, channels = pixels.shape
    rows = b"".join(row.tobytes() + bytes(-width * channels % 4) for row in pixels)
    info = struct.pack("<IiiHHI20x", 40, width, height, 1, 8 * channels, 0)
    return b"BM" + struct.pack("<I4xI", 54 + len(rows), 54) + info + rows


def tiff(pixels, order="<"):
    """With its directory after the samples."""
    height, width, channels = pixels.shape
    body = pixels.astype(pixels.dtype.newbyteorder(order)).tobytes()
    tags = {256: width, 257: height, 258: 8 * pixels.itemsize, 259: 1, 273: 8, 277: channels}
    entries = b"".join(struct.pack(order + "HHIH2x", tag, 3, 1, value) for tag, value in tags.items())
    header = (b"II" if order == "<" else b"MM") + struct.pack(order + "HI", 42, 8 + len(body))
    return header + body + struct.pack(order + "H", len(tags)) + entries + bytes(4)


def tones(frames, channels=1, depth=2, seed=0):
    rng = random.Random(seed)
    pitches = [rng.uniform(0.01, 0.2) for _ in range(3)]
    made = bytearray()
    for at in range(frames):
        for channel in range(channels):
            value = sum(math.sin(at * pitch + channel * k) for k, pitch in enumerate(pitches)) / 8
            sample = int((value + rng.gauss(0, 0.0005)) * (1 << 8 * depth - 1)) + 128 * (depth == 1)
            made += sample.to_bytes(depth, "little", signed=depth > 1)
    return bytes(made)


def wav(frames, channels=1, depth=2, seed=0):
    file = io.BytesIO()
    with wave.open(file, "wb") as writer:
        writer.setparams((channels, depth, 44100, 0, "NONE", ""))
        writer.writeframes(tones(frames, channels, depth, seed))
    return file.getvalue()


def tar(*members):
    file = io.BytesIO()
    with tarfile.open(fileobj=file, mode="w") as archive:
        for number, member in enumerate(members):
            info = tarfile.TarInfo(str(number))
            info.size = len(member)
            archive.addfile(info, io.BytesIO(member))
    return file.getvalue()


def table(count, seed=0):
    """Records of 13 bytes: a counter, a slow reading, a random key and a flag."""
    rng = random.Random(seed)
    rows = ((7 * k, int(9000 * math.sin(k / 50)), rng.getrandbits(32), k % 3) for k in range(count))
    return b"".join(struct.pack("<IiIB", *row) for row in rows)


def x86(size, seed=0):
    rng = random.Random(seed)
    fillers = [rng.randbytes(rng.randint(1, 4)) + b"\x00\x48" for _ in range(40)]
    targets = [rng.randrange(size) for _ in range(30)]
    code = bytearray()
    while len(code) < size:
        code += rng.choice(fillers) + rng.choice((b"\xe8", b"\xe9", b"\x8b\x05", b"\x8d\x3d"))
        code += struct.pack("<i", rng.choice(targets) - len(code) - 4)
    return bytes(code[:size])


def arm64(size, seed=0):
    rng = random.Random(seed)
    fillers = [0xAA000000 | rng.getrandbits(12) for _ in range(40)]
    targets = [rng.randrange(size // 4) for _ in range(30)]
    words = [
        rng.choice(fillers) if rng.random() < 0.8 else 0x94000000 | (rng.choice(targets) - at) % (1 << 26)
        for at in range(size // 4)
    ]
    return struct.pack(f"<{len(words)}I", *words)
