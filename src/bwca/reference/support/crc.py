"""Shortens a message without changing its CRC-32, as Sam Russell's Chorba does.

The CRC's polynomial divides x^300 + x^155 + x^117 + x^89 + 1, also with x^128 for x. So the first 16 bytes of
a message can be dropped, if they are added to four later places.
"""

from bwca.reference.support.buffers import Bytes

DEGREE, LOWER_POWERS = 300, (155, 117, 89, 0)
FIRST_WORD = 0xFFFFFFFF
"""zlib inverts the first four bytes of a message."""


def shorten(data: Bytes) -> bytes:
    """A message of a few kB for which `zlib.crc32` gives what it gives for `data`."""
    if len(data) < 16 * DEGREE:
        return bytes(data)
    vectors = [int.from_bytes(data[at : at + 16], "little") for at in range(0, len(data) - 15, 16)]
    vectors[0] ^= FIRST_WORD
    for dropped in range(len(vectors) - DEGREE):
        for power in LOWER_POWERS:
            vectors[dropped + DEGREE - power] ^= vectors[dropped]
    vectors[-DEGREE] ^= FIRST_WORD
    return b"".join(vector.to_bytes(16, "little") for vector in vectors[-DEGREE:]) + data[16 * len(vectors) :]
