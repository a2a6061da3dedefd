import random
from array import array
from itertools import accumulate, chain, pairwise

import pytest
import samples
from long_samples import edited

from bwca._base.varint import varints
from bwca._errors import CorruptError
from bwca._formats.bwca.long.table import Table
from bwca._pipeline.job import native, reference

PAGE = 1 << 18


def search(engine, blocks, window, unit, offset):
    """Everything that the kernels give for these blocks. The index is so small that entries give way."""
    matcher, copies = engine("distant.matcher"), engine("distant.copies")
    ring, index, results = engine("distant.window").Window(window), memoryview(bytearray(192)).cast("Q"), []
    for block in blocks:
        anchors = matcher.find_anchors(block, 128)
        table = matcher.find_copies(block, anchors, offset, ring, index, unit)
        literals, packed = copies.literals_of(block, table), bytes(copies.pack(table))
        if table:
            assert copies.unpack(packed, len(Table(table)), len(block), offset, window) == (
                table,
                len(literals),
            )
        for start, end in (0, len(block)), (len(block) // 3, len(block) // 2):
            assert copies.assemble(table, literals, ring, offset, start, end) == block[start:end]
        assert all((end - start) % unit == 0 or end == len(block) for start, end, _ in Table(table))
        matcher.index_anchors(index, anchors, offset)
        ring.write(offset, block)
        offset += len(block)
        results.append((anchors, table, literals, packed, bytes(index), ring.allocated))
    return results


@pytest.mark.parametrize("seed", range(8))
def test_twins_agree(seed):
    rng = random.Random(seed)
    make = [samples.noise, samples.text, samples.rows, lambda n, s: samples.runs(n // 2, s) + samples.text(n)]
    blocks = [make[seed % 4](3000, seed)]
    for _ in range(3):
        blocks.append(edited(blocks[-1], 4, rng))
    offset = [0, PAGE - 4000, (1 << 44) - 4000][seed % 3]  # over the end of a page, and of 44 bits
    case = [*blocks, b"", b"a", blocks[0]], rng.choice((5000, PAGE)), rng.choice((1, 1, 24)), offset
    results = search(native, *case)
    assert results == search(reference, *case)
    assert sum(len(result[2]) for result in results[1:4]) < 2 * len(blocks[0])


def test_a_run_has_no_anchors(engine):
    for byte in range(256):
        assert not engine("distant.matcher").find_anchors(bytes([byte]) * 200, 1)[16:]


def test_a_window_takes_memory_only_for_what_is_written(engine):
    window = engine("distant.window").Window(1 << 40)
    window.write(1 << 39, b"abc" * 11)
    assert window.allocated == PAGE
    table = Table.of([(0, 33, 33)]).rows
    assert engine("distant.copies").assemble(table, b"", window, (1 << 39) + 33, 0, 33) == b"abc" * 11
    for offset in (0, 32, 1 << 30):
        with pytest.raises(CorruptError):
            engine("distant.copies").assemble(table, b"", window, offset, 0, 33)


def test_a_window_is_a_ring():
    data, window = samples.noise(3 * PAGE), native("distant.window").Window(PAGE + 5)
    window.write(0, data[:1000])
    window.write(1000, data[1000:])
    table = Table.of([(0, PAGE + 5, PAGE + 5)]).rows
    assert native("distant.copies").assemble(table, b"", window, len(data), 0, PAGE + 5) == data[-PAGE - 5 :]
    assert window.allocated == 2 * PAGE


@pytest.mark.parametrize(
    ("packed", "count"),
    [
        (varints(9, 40, 2 * 50), 1),  # too short
        (varints(8, 101, 2 * 101), 1),  # past the block
        (varints(8, 40, 2 * 39), 1),  # from its own block
        (varints(8, 40, 2 * 109), 1),  # from before the window opened
        (varints(60, 100, 2 * 121), 1),  # from beyond the window
        (varints(8, 40, 2 * 50 + 1), 1),  # from ahead
        (varints(8, 40, 1 << 42), 1),
        (varints(8, 40), 1),
        (varints(8, 40, 2 * 50, 0), 1),
        (b"\x88\0" + varints(40, 2 * 50), 1),
        (varints(8, 40, 2 * 50), 2),
        (b"", 0),
    ],
)
def test_impossible_lists(engine, packed, count):
    unpack = engine("distant.copies").unpack
    table, literals = unpack(varints(8, 20, 40, 60, 2 * 108, 2 * 8 - 1), 2, 100, 100, 120)
    assert (list(Table(table)), literals) == ([(8, 40, 108), (60, 100, 100)], 28)
    with pytest.raises(CorruptError):
        unpack(packed, count, 100, 100, 120)


def test_extents_lead_to_the_bytes_that_a_range_is_made_of():
    rng, kernels = random.Random(0), [engine("distant.extents") for engine in (native, reference)]
    earlier, literals = samples.noise(300), samples.noise(100, 1)
    table = Table.of([(10, 60, 300), (60, 100, 150), (150, 200, 450)])
    block = literals[:10] + earlier[10:60] + earlier[210:250] + literals[10:60] + earlier[:50] + literals[60:]
    bounds = array("q", [0, 20, 20, 230, 300])
    for _ in range(50):
        starts = [rng.randrange(240) for _ in range(rng.randint(1, 5))]
        lengths = [rng.randint(1, 240 - start) for start in starts]
        wanted = zip(starts, accumulate([0, *lengths]), lengths, strict=False)
        extents, results = array("q", chain(*wanted)).tobytes(), []
        for kernel in kernels:
            out, (own, copied) = bytearray(sum(lengths)), kernel.split(extents, table.rows, 240, 300)
            kernel.scatter(own, literals, out)
            for number, dealt in (hands := kernel.deal(copied, bounds)):
                kernel.scatter(dealt, earlier[(0, 20, 20, 230)[number] :], out)
            assert out == b"".join(
                block[start:][:length] for start, length in zip(starts, lengths, strict=True)
            )
            results.append((own, copied, hands))
        assert results[0] == results[1]


@pytest.mark.parametrize(
    "extent", [(-1, 0, 5), (6, 0, 5), (0, -1, 5), (0, 6, 5), (0, 0, 0), (1, 0, 2**63 - 1)]
)
def test_an_extent_out_of_range_is_refused(engine, extent):
    with pytest.raises(ValueError, match="does not lie"):
        engine("distant.extents").scatter(array("q", extent).tobytes(), bytes(10), bytearray(10))


def some_copies(rng, size, distances):
    cuts = sorted(rng.sample(range(size + 1), 2 * rng.randrange(8)))
    return Table.of(
        (start, end, rng.choice(distances)) for start, end in pairwise(cuts) if rng.random() < 0.7
    )


def test_redirected_copies_come_from_the_same_bytes():
    rng, kernel, twin = random.Random(0), native("distant.extents"), reference("distant.extents")
    for _ in range(300):
        inner, outer = some_copies(rng, 600, (600, 650, 1000)), some_copies(rng, 700, (700, 900, 1500))
        arguments = outer.rows, 900, inner.rows, 600, rng.choice((0, 80))
        rows = kernel.redirect(*arguments)
        assert rows == twin.redirect(*arguments) and kernel.sources_of(rows, 9000) == twin.sources_of(
            rows, 9000
        )
        for start, end, distance in Table(rows):
            for at in (start, end - 1):
                first = outer.origin(at, 700)[1]
                further = inner.origin(900 + at - first, 600)[1] if 0 <= 900 + at - first < 600 else 0
                assert first and distance == first + further and end - start >= 32
