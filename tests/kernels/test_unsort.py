import itertools

import pytest
import samples

from bwca._errors import CorruptError
from bwca._pipeline.job import Job, native
from bwca.reference.sorting.unsort import MARKER, repeated_sorting, with_marker

LARGE = (7 << 19) + 1  # from here on the kernel takes two bytes a step


@pytest.mark.parametrize("name", samples.EDGES)
@pytest.mark.parametrize("shift", [8, 10, 31])
def test_restores(engine, name, shift):
    data = samples.EDGES[name]
    column, rows = native("sorting.block_sort").forward(data, shift)
    assert engine("sorting.unsort").inverse_chains(column, rows, shift) == data
    assert engine("sorting.unsort").inverse(column, rows[0] if rows else 0) == data


@pytest.mark.parametrize(
    "make",
    [
        lambda: samples.noise(LARGE),
        lambda: samples.runs(LARGE + 1),
        lambda: bytes(LARGE + 254),
        lambda: samples.fibonacci_word(LARGE + 255),
        lambda: b"\xff" + samples.noise(5000, symbols=3) * 320 + b"\xfe",
    ],
)
def test_large_blocks_on_any_number_of_threads(make):
    data = make()
    column, rows = native("sorting.block_sort").forward(data, 13)
    for threads in (1, 2, 3):
        assert (
            native("sorting.unsort").inverse_chains(column, rows, 13, threads, Job(threads=threads).map)
            == data
        )
    assert native("sorting.unsort").inverse(column, rows[0]) == data


@pytest.mark.parametrize("size", [1 << 24, (1 << 24) + 1], ids=["largest-packed", "wide"])
def test_rows_at_the_limit_of_24_bits(size):
    data = b"\1" + bytes(size - 3) + b"\xff\2"
    column, rows = native("sorting.block_sort").forward(data, 18)
    assert native("sorting.unsort").inverse_chains(column, rows, 18, 2, Job(threads=2).map) == data


def test_a_short_cycle_is_no_text(engine):
    with pytest.raises(CorruptError):
        engine("sorting.unsort").inverse_chains(b"aaa", [1], 13)


def test_accepts_exactly_the_true_transforms(engine):
    for size in range(1, 8):
        columns = list(map(bytes, itertools.product(b"ab", repeat=size)))
        restored = []
        for column, index in itertools.product(columns, range(-1, size + 2)):
            try:
                restored.append(engine("sorting.unsort").inverse(column, index))
            except CorruptError:
                continue
        assert sorted(restored) == columns


@pytest.mark.parametrize("size", [3000, LARGE])
def test_kernel_refuses_wrong_rows(size):
    column, rows = native("sorting.block_sort").forward(samples.noise(size), 10)
    for wrong in (rows[:-1], [0, *rows[1:]], [*rows[:-1], size + 1], [rows[1], rows[0], *rows[2:]]):
        with pytest.raises(CorruptError):
            native("sorting.unsort").inverse_chains(column, wrong, 10)


def test_repeated_sorting_rebuilds_the_matrix():
    *_, matrix = repeated_sorting(with_marker(b"annbaa", 4))
    assert matrix[4] == (*b"banana", MARKER)
