"""What is particular to `columns`: its plans, its codes, and the numerals that it writes in bulk."""

import random
from array import array
from itertools import accumulate

import pytest
from field_samples import KINDS

from bwca import CorruptError
from bwca._pipeline.job import Job, native, reference
from bwca._pipeline.steps.fields import COLUMNS
from bwca.reference.fields.numerals import Format, write_numeral
from bwca.reference.fields.templates import NEW_TEXT, PAYLOAD_BITS, WIDE_NUMBER, WORD, slot

TEMPLATE = slot(2) + b"\n\0"


def coded(engine, numbers, form, size):
    """Each number is a line."""
    events = array("I", [1 << PAYLOAD_BITS | 1, 2 << PAYLOAD_BITS | WIDE_NUMBER] * len(numbers))
    events[0] |= NEW_TEXT
    wide = array("q", [2 * number for number in numbers]).tobytes()
    return engine("fields.column_encoder").encode(
        events.tobytes(), wide, [(None, 1, 0), (form, 0, 0)], TEMPLATE, size
    )


def text_of(numbers, form):
    return b"".join(write_numeral(form, 2 * number % WORD) + b"\n" for number in numbers)


@pytest.mark.parametrize(
    ("make", "most_bits"),
    [
        (lambda rng: [7] * 1500, 0.2),
        (lambda rng: list(range(0, 4500, 3)), 0.2),
        (lambda rng: list(accumulate(accumulate(rng.randint(-1, 1) for _ in range(1500)))), 2),
        (lambda rng: rng.choices([rng.getrandbits(40) for _ in range(8)], k=1500), 3.6),
        (lambda rng: [rng.getrandbits(40) for _ in range(50)] * 30, 2.5),
        (lambda rng: [1 << rng.randrange(8, 40) for _ in range(1500)], 5.8),
        (lambda rng: [rng.randrange(-(1 << 62), 1 << 62) for _ in range(1500)], 64),
        (lambda rng: [rng.getrandbits(rng.randrange(62)) for _ in range(9000)], 40),
    ],
    ids=["constant", "steps", "smooth", "few", "cycle", "round", "noise", "many bins"],
)
def test_each_plan_finds_its_pattern(make, most_bits):
    numbers = make(random.Random(0))
    text = text_of(numbers, Format())
    side = coded(native, numbers, Format(), len(text))
    assert side == coded(reference, numbers, Format(), len(text)) and 8 * len(side) < most_bits * len(numbers)
    for engine in native, reference:
        assert engine("fields.column_decoder").decode(side, TEMPLATE, len(text)) == text


@pytest.mark.parametrize("seed", range(6))
def test_any_format_is_written_as_the_twin_writes_it(seed):
    rng = random.Random(seed)
    for _ in range(150):
        groups = [
            rng.randrange(8) << 5 | rng.choice((1, 2, 3, 7, 8, 9, 18, 19, 19, 20, 22))
            for _ in range(rng.choice((0, 1, 1, 1, 2, 8)))
        ]
        trim = rng.randrange(3) if len(groups) == 1 and groups[0] >> 5 else 0
        digits, width = rng.choice((0, 1, 1, 2, 6, 8, 15, 31)), rng.choice((0, 0, 0, 3, 11, 16, 63))
        form = Format(
            int.from_bytes(bytes(groups), "little"), rng.choice((0, 0, 0, 1, 2)), trim, digits, width
        )
        bits, scale = rng.choice((3, 12, 25, 27, 53, 55)), rng.choice((1, 1, 100))
        near = accumulate([rng.getrandbits(bits), *(rng.randint(-40, 40) for _ in range(20))])
        numbers = [0, *near, *(rng.randint(-1 << bits, 1 << bits) // scale * scale for _ in range(20))] * 2
        text = text_of(numbers, form)
        side = coded(native, numbers, form, 1 << 20)
        assert native("fields.column_decoder").decode(side, TEMPLATE, len(text)) == text


@pytest.mark.parametrize("kind", KINDS)
def test_both_engines_refuse_the_same_damage(kind):
    rng, data = random.Random(0), KINDS[kind](25)
    side, (texts,) = COLUMNS.encode(data, Job())
    for _ in range(40):
        parts, outcomes = [bytearray(side), bytearray(texts)], []
        part = rng.choice(parts)
        part[rng.randrange(len(part))] ^= 1 << rng.randrange(8)
        for engine in native, reference:
            try:
                outcomes.append(COLUMNS.decode(bytes(parts[0]), [bytes(parts[1])], len(data), Job(engine)))
            except CorruptError:
                outcomes.append(None)
        assert outcomes[0] == outcomes[1]
