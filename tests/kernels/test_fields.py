"""The stages for logs and tables, on the kernels and on their twins."""

import random

import field_samples
import pytest
import samples

import bwca
from bwca._base.varint import varints
from bwca._pipeline.fields import columns, dialect, encoder
from bwca._pipeline.fields.columns import Column, Format, Plan
from bwca._pipeline.job import Effort, Job, native, reference
from bwca._pipeline.steps.fields import COLUMNS, FIELDS, LANES, Lanes
from bwca._pipeline.steps.utf16 import CHUNK, UTF16
from bwca.reference.fields.numerals import write_numeral
from bwca.reference.fields.templates import NEW_TEXT, PAYLOAD_BITS, WIDE_NUMBER, slot


def round_trip(data, step=FIELDS, **settings):
    job = Job(**settings)
    side, streams = step.encode(data, job)
    assert bytes(step.decode(side, streams, len(data), job)) == data
    return bytes(side), bytes(streams[0])


@pytest.mark.parametrize("kind", field_samples.KINDS)
@pytest.mark.parametrize("step", [FIELDS, LANES, COLUMNS], ids=["fields", "lanes", "columns"])
def test_both_engines_give_the_same_bytes(kind, step):
    effort = Effort(len(kind) % 3)
    data = field_samples.spoiled(field_samples.KINDS[kind](70), 1, 12)
    side, templates = round_trip(data, step, effort=effort)
    assert side and len(side) + len(templates) < len(data)
    assert round_trip(data, step, effort=effort, kernel=reference) == (side, templates)


@pytest.mark.parametrize(
    "row",
    [b'%d,"%d,%03d",x\n', b"%d.0, %d.0, %d.5\n", b'"%d", "%d", "%d"\r', b"%d\x01%d\x01%d\n", b"%d %d %d\n"],
)
def test_both_engines_agree_on_each_dialect(row):
    data = b"".join(row % (n, n % 7, n * 37 % 1000) for n in range(150))
    assert dialect.find(data).delimiter
    data = field_samples.spoiled(data + b'1,"1,23,4567,890.5,",.0, .0\n', 2, 8)
    assert round_trip(data) == round_trip(data, kernel=reference)


def test_both_engines_agree_on_a_long_search():
    rng = random.Random(0)
    keys = [rng.randrange(40) for _ in range(450)]
    data = b"".join(b"%d,%d\n" % (key, key * 7919 + rng.randrange(3)) for key in keys) + b"." * 20_000
    assert round_trip(data, effort=Effort.BEST) == round_trip(data, effort=Effort.BEST, kernel=reference)


@pytest.mark.parametrize("kind", field_samples.KINDS)
def test_lanes_give_the_same_bytes_on_any_count_of_threads(kind, monkeypatch):
    monkeypatch.setattr(encoder, "LANE", 1 << 16)
    monkeypatch.setattr("bwca._pipeline.steps.fields.BYTES_PER_LANE", 1 << 15)
    other = field_samples.table if kind == "log" else field_samples.log
    for seed in range(4):
        data = field_samples.spoiled(field_samples.KINDS[kind](2500) + other(600 * seed), seed, 40 * seed)
        step = Lanes(dialect.find(data))
        assert len(encoder.parse(data, step.dialect, Job(), 2).lanes) > 1
        assert (
            round_trip(data, step) == round_trip(data, step, threads=2) == round_trip(data, step, threads=5)
        )


def test_a_long_block_has_few_lanes_and_each_gets_room_for_its_own_code(monkeypatch):
    monkeypatch.setattr(encoder, "LANE", 1 << 10)
    data, rooms, kernel = field_samples.log(4000), [], native("fields.field_coder")

    def encode(*arguments, whole=kernel.encode):
        rooms.append(arguments[-1])
        return whole(*arguments)

    monkeypatch.setattr(kernel, "encode", encode)
    assert LANES.encode(data, Job())[0] and len(rooms) == encoder.MOST_LANES and sum(rooms) < 3 * len(data)


def test_a_column_may_change_its_format_from_lane_to_lane():
    rows = [b"%d,x\n" % n for n in range(30_000)] + [b"%d,%d.5\n" % (n, n) for n in range(10_000)]
    data = b"".join(rows + [b"%d,%d.25\n" % (n, n) for n in range(9_000)] * 4)
    assert round_trip(data, LANES) == round_trip(data, LANES, threads=2)


@pytest.mark.parametrize("kind", field_samples.KINDS)
def test_any_bytes_come_back(kind):
    clean = field_samples.KINDS[kind](60)
    for seed in range(25):
        assert round_trip(field_samples.spoiled(clean, seed), effort=Effort(seed % 3))[0]
        assert round_trip(field_samples.spoiled(clean, seed), COLUMNS)[0]


@pytest.mark.parametrize("line", [b"%s,%d\n", b"at %s of %d\r\n", b'{"a":%s,"b":"%d"}\n', b"%s;1,%d\r"])
def test_odd_fields_come_back_among_plain_ones(line):
    for plain in b"%d", b"%05d", b"%d.25", b"%x", b"%8d", b"-%d":
        fields = [
            each
            for number, odd in enumerate(field_samples.ODD_FIELDS)
            for each in (plain % (number * 77), odd)
        ]
        data = b"".join(line % (field, number) for number, field in enumerate(fields * 2))
        assert round_trip(data)[0] and round_trip(data, COLUMNS)[0]


@pytest.mark.parametrize(
    "make",
    [
        lambda rng: b",".join(b"%d" % rng.randrange(99) for _ in range(400_000)),
        lambda rng: b"1,2\n" * 9000 + b"," * 1_000_000,
        lambda rng: b"".join(b"%s %d\n" % (bytes(rng.choices(b"ghijk", k=9)), n) for n in range(40_000)),
        lambda rng: field_samples.table(300) + b'"' + b"x 1 " * 300_000,
        lambda rng: b' "\\' * 100_000 + b"a>" * 200_000,
        lambda rng: b"1" * 1_000_000,
        lambda rng: samples.noise(100_000),
    ],
    ids=["many columns", "empty cells", "new templates", "open quote", "open strings", "one number", "noise"],
)
def test_input_on_which_the_idea_fails(make):
    data = make(random.Random(0))
    round_trip(data)
    round_trip(data, COLUMNS)
    assert bwca.decompress(bwca.compress(data)) == data


def crafted(engine, template, numbers, form, size):
    """Decodes one record with one column of numbers."""
    events = [1 << PAYLOAD_BITS | NEW_TEXT] + [2 << PAYLOAD_BITS | WIDE_NUMBER] * len(numbers)
    listed = b"".join(event.to_bytes(4, "little") for event in events)
    wide = b"".join((2 * number).to_bytes(8, "little", signed=True) for number in numbers)
    encode = native("fields.field_coder").encode
    coded, _ = encode(listed, wide, 0, len(events), [None, form], [Plan()] * 2, 8, 2, 999)
    table = columns.describe([Column(None, 1, Plan()), Column(form, 0, Plan())])
    return FIELDS.decode(varints(len(events), 8, 2) + table + coded, [template + b"\0"], size, Job(engine))


@pytest.mark.parametrize(
    ("form", "number", "text"),
    [
        (Format(), -(1 << 62), b"-4611686018427387904"),
        (Format(digits=5, width=8), -42, b"  -00042"),
        (Format(alphabet=2, digits=4), 0xAB, b"00AB"),
        (Format(0x23), 5, b"0.005"),
        (Format(0x43, trim=1), 1500, b"1,5"),
        (Format(0x23, trim=1), 10000, b"10"),
        (Format(0x23, trim=2), 10000, b"10.0"),
        (Format(19, digits=0), 65, b"105"),
        (Format(19, digits=0), 0, b"0"),
        (Format(0x9695B47373, digits=4), ((2024 * 13 + 2) * 32 + 30) * 86400 + 61, b"2024-02-30T00:01:01"),
        (
            Format(0x3232323232323232, digits=31),
            1,
            b"0" * 31 + (b"." + b"0" * 18) * 7 + b"." + b"0" * 17 + b"1",
        ),
    ],
)
def test_formats(engine, form, number, text):
    assert crafted(engine, b"<" + slot(2) + b">", [number], form, len(text) + 2) == b"<" + text + b">"


def test_every_quick_way_to_write_a_number_agrees_with_the_twin():
    rng = random.Random(0)
    for _ in range(400):
        groups = rng.choice([0, 0, 19, 3, 0x22, 0x47, 0x28, 0x29, 0x73, 0x7373, 0x737323, 0x9695, 0x1313])
        trim = rng.randrange(3) if 32 < groups < 256 else 0
        form = Format(
            groups,
            rng.choice([0, 0, 0, 1]),
            trim,
            rng.choice([0, 1, 1, 2, 7, 9]),
            rng.choice([0, 0, 7, 16, 20]),
        )
        edges = [0, -1024, 3072, 10**7, 6 * 10**7, -6 * 10**7, 10**8, 10**12, (1 << 62) - 1000]
        numbers = [edge + rng.randrange(-2, 3) * rng.choice([1, 100]) for edge in edges for _ in range(5)]
        text = b"".join(write_numeral(form, 2 * number % (1 << 64)) + b"|" for number in numbers)
        assert crafted(native, (slot(2) + b"|") * len(numbers), numbers, form, len(text)) == text


def test_a_long_template_needs_a_long_block(engine):
    text = b"ab\2\4" * 30_000
    assert crafted(engine, text + slot(2), [7], Format(), 90_001) == b"ab\1" * 30_000 + b"7"
    with pytest.raises(bwca.CorruptError, match="not valid"):
        crafted(engine, text + slot(2), [7], Format(), 20_000)


@pytest.mark.parametrize(
    "template",
    [
        slot(0),
        slot(3),
        slot(1),
        slot(2) * 2,
        b"7",
        slot(2) + b"\1\x80",
        slot(2) + b"\2",
        slot(2) + b"\2\6",
        slot(2) + b"x" * 40,
    ],
)
def test_templates_that_do_not_fit_are_refused(engine, template):
    assert crafted(engine, slot(2) + b"\2\3", [7], Format(), 2) == b"7\0"
    with pytest.raises(bwca.CorruptError):
        crafted(engine, template, [7], Format(), 2)


@pytest.mark.parametrize("encoding", ["utf-16-le", "utf-16-be"])
def test_utf16(encoding):
    text = "a" * (CHUNK // 2 - 1) + "𝄞 é \udc00 \ud800 \ud800"
    data = text.encode(encoding, "surrogatepass")
    assert round_trip(data, UTF16)[1] == text.encode("utf-8", "surrogatepass")
    for other in data + b"\xd8", data[1:], b"", b"x", samples.noise(9001):
        round_trip(other, UTF16)


def test_utf16_stops_as_soon_as_it_is_too_long():
    with pytest.raises(bwca.CorruptError, match="length"):
        UTF16.decode(b"\0", [b"a" * 3 * CHUNK + b"\xff"], 2 * CHUNK + 2, Job())
