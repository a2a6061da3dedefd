"""Hostile inputs that once did harm. `python -m fuzz quick` also runs these tests under the sanitizers."""

import pytest
import samples

import bwca
from bwca._formats.bwca import frames, options, recovery
from bwca._formats.bwca.frames import INDEX, MORE, START, Place, Summary

CLAIM = 20_000
OVERLAPPING = {
    "one header again and again": lambda k: (MORE, CLAIM, START),
    "many streams": lambda k: (MORE, CLAIM + k, START),
    "many blocks": lambda k: (MORE, CLAIM, Place(k + 1, (k + 1) * CLAIM, 5, k)),
    "many indexes": lambda k: (INDEX, CLAIM, Place(2, 2, k, k)),
}


@pytest.mark.parametrize("kind", OVERLAPPING)
def test_recovery_is_linear_where_headers_claim_the_same_bytes(kind):
    claims = map(OVERLAPPING[kind], range(300))
    headers = [frames.make_header(Summary(flags, b"", size, size, 1), place) for flags, size, place in claims]
    intact = samples.noise(2 * CLAIM)
    data = b"".join(header.packed for header in headers) + bwca.compress(intact)
    counts, saved = [], []

    def read_at(position, count):
        counts.append(count)
        return data[position : position + count]

    recovery.recover(read_at, len(data), saved.append, options.Limits())
    output = b"".join(saved)
    assert output == bytes(len(output) - len(intact)) + intact  # zeros stand for what the headers claim
    assert sum(counts) < 8 * len(data)  # to read every claim would take 130 times as much


def test_a_negative_number_of_eight_digits_moves_no_pointer_by_a_wrapped_offset():
    text = b"".join(b"level %d\n" % (-20_000_000 - 977 * n * n) for n in range(100))
    packed = bwca.compress(text, pipeline="columns+bwt+runs")
    assert len(packed) < len(text) // 4 and bwca.decompress(packed) == text
