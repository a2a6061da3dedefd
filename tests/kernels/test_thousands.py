"""The stage `thousands`, on the kernel and on its twin, and the tables that get it."""

import random
from itertools import product

import pytest

import bwca
from bwca._levels import levels
from bwca._pipeline.job import Job, native, reference
from bwca._pipeline.steps.thousands import DELIMITERS, QUOTINGS, SEPARATORS, Thousands

PIECES = [
    b"1",
    b"23",
    b"0",
    b"456",
    b",456",
    b".789",
    b"1234",
    b'"',
    b'"',
    b",",
    b";",
    b"\t",
    b" ",
    b"-",
    b"\n",
    b"\r",
]


def swapped(data, step, engine=native):
    return bytes(step.encode(data, Job(engine))[1][0])


def test_examples(engine):
    data = b'517,"1,517", "-$12,345,678.50",2013,"01,234","1,23",1e5\n"1,517"x,"1,517"'
    expected = b'517,1517, -$12345678.50,2013,"01,234","1,23",1e5\n"1,517"x,1517'
    assert swapped(data, Thousands(places=~0b1000 % (1 << 64)), engine) == expected
    assert swapped(b"1.234,5;12;1234", Thousands(ord(";"), ord("."), 0), engine) == b"1234,5;12;1.234"


def test_the_swap_is_its_own_inverse_and_the_twins_agree():
    rng, changed = random.Random(0), 0
    for style in product(DELIMITERS, SEPARATORS, QUOTINGS):
        step = Thousands(*style, rng.getrandbits(64) | 0b1011)
        cells = [b"".join(rng.choices(PIECES, k=rng.randrange(6))) for _ in range(3000)]
        data = bytes(style[:1]).join(rng.choice([cell, b'"%b"' % cell]) for cell in cells)
        if step.is_valid:
            once = swapped(data, step)
            assert once == swapped(data, step, reference)
            assert swapped(once, step) == data
            changed += once != data
    assert changed == 23


@pytest.mark.parametrize(
    "side", [b"", b",,\0" + bytes(8), b"1,\1" + bytes(8), b", \1" + bytes(8), b",,\3" + bytes(8)]
)
def test_bad_side_information(side):
    with pytest.raises(bwca.CorruptError):
        Thousands().decode(side, [b"1"], 1, Job())


@pytest.mark.parametrize(
    ("delimiter", "write"),
    [
        (",", lambda number: f'"{number:,}"' if number > 999 else str(number)),
        (",", lambda number: f'"{number:,}"'),
        ("\t", "{:,}".format),
        (";", lambda number: f"{number:,}".replace(",", ".")),
    ],
)
def test_a_table_with_separators_is_as_small_as_one_without(delimiter, write):
    rng = random.Random(0)
    rows = [
        (first := rng.randrange(2500), first + rng.randrange(9), rng.randrange(2000)) for _ in range(6000)
    ]
    data = "".join(f"{write(a)}{delimiter}{write(b)}{delimiter}{c}\n" for a, b, c in rows).encode()
    assert levels.encode_with_plan(data, 6, Job())[1].kind == "thousands"
    assert bwca.decompress(packed := bwca.compress(data)) == data
    assert len(packed) < 1.02 * len(bwca.compress(b"".join(b"%d,%d,%d\n" % row for row in rows)))


@pytest.mark.parametrize("delimiter", ";\t|")
def test_separators_in_the_last_column_alone(delimiter):
    data = "".join(f"{n}{delimiter}ann{delimiter}{n * 37 % 2500:,}\n" for n in range(5000)).encode()
    assert levels.encode_with_plan(data, 6, Job())[1].kind == "thousands"


def test_decimals_of_three_places_are_left_alone():
    data = b"".join(b"%d;%d.%03d;7\n" % (n, 1 + n % 9, n * 37 % 1000) for n in range(5000))
    assert levels.encode_with_plan(data, 6, Job())[1].kind != "thousands"
