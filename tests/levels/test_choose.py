"""The chooser, the measures that it rests on, and whole files through the levels."""

import random
import struct
import zlib

import media_samples as media
import numpy as np
import pytest
import samples
from plans import bidders, plan_of, stages_of

import bwca
from bwca._base.layout import Layout
from bwca._pipeline.detect import headers, shapes
from bwca._pipeline.job import Job, native, reference

PHOTO = media.photo(150, 120)
FILES = {
    "ppm": (media.ppm(PHOTO), Layout(1, 3, 450)),
    "pgm-16": (media.ppm(media.photo(150, 120, 1, depth=2)), Layout(2, 1, 150, big_endian=True)),
    "bmp": (media.bmp(PHOTO), Layout(1, 3, 452)),
    "tiff": (media.tiff(PHOTO), Layout(1, 3, 450)),
    "tiff-16": (media.tiff(media.photo(100, 100, depth=2), ">"), Layout(2, 3, 300, big_endian=True)),
    "wav": (media.wav(15000), Layout(2, 1, signed=True)),
    "wav-stereo": (media.wav(8000, 2), Layout(2, 2, signed=True)),
    "wav-24": (media.wav(6000, 2, 3), Layout(3, 2, signed=True)),
}


def names(data, level=6, item_size=1):
    """Of the filters for binary data in its plan."""
    plan, filters = (
        plan_of(data, level, item_size),
        {"x86", "arm64", "instructions", "records", "picture", "sound"},
    )
    return sorted({stage.name for each in (plan, *plan.parts) for stage in each.stages} & filters)


def filter_for(layout):
    return "picture" if layout.row else "sound"


def test_only_short_and_varied_ascii_gets_fixed_codes():
    record = b'{"user": "Ada Lovelace", "action": "login", "time": "2026-01-01T12:00:07Z", "ok": true}\n'
    assert plan_of(record).kind == "brief" and len(bwca.compress(record)) < len(record)
    for other in samples.text(1000), b"ACGT" * 50, samples.noise(300), "\u0434\u0430 ".encode() + record[:30]:
        assert plan_of(other).kind == "plain"


@pytest.mark.parametrize("size", [600, 1000, 100_000])
def test_text_is_text(size):
    assert plan_of(samples.text(size)).kind == "plain" and len(bidders(samples.text(size))) <= 2


def test_text_in_other_scripts_is_text():
    letters = {ord("a") + k: 0x430 + k for k in range(26)}
    assert {"words", "alphabet"} & set(stages_of(samples.text(50_000).decode().translate(letters).encode()))


@pytest.mark.parametrize("level", [1, 6, 9])
def test_noise_is_stored_without_a_trial(level):
    for size in (20_000, 1_000_000):
        plan = plan_of(samples.noise(size, size), level)
        assert (plan.kind, plan.decisions[0].tried) == ("stored", 0)


def test_deflated_text_is_not_sorted():
    assert plan_of(zlib.compress(samples.text(300_000)), 1).kind == "stored"


@pytest.mark.parametrize(
    "data",
    [
        samples.noise(200_000) + samples.text(30_000) + samples.noise(200_000, 1),
        bytes(range(256)) * 200,
        bytes(a * b % 256 for a in range(1, 256, 2) for b in range(256)),
        (np.arange(20_000, dtype="u4") * np.uint32(2654435761)).tobytes(),
        b"".join(random.Random(0).choices([samples.noise(12, seed) for seed in range(1500)], k=20_000)),
    ],
    ids=["partly-text", "cycle", "products", "counter", "vocabulary"],
)
def test_flat_but_patterned_data_is_not_taken_for_noise(data):
    assert plan_of(data).kind != "stored"


def test_machine_code_is_found_anywhere():
    assert names(media.instructions(50_000)) == ["instructions"]
    assert names(media.x86(50_000), 1) == ["x86"]
    assert names(media.tar(samples.text(30_000), media.x86(50_000))[700:], 1) == ["x86"]
    assert names(media.arm64(50_000)) == ["arm64"]
    assert names(b"\x48\x89\xe8\0\0\0\0\x31\xc0" * 3000, 1) == []  # unlinked calls are equal already


@pytest.mark.parametrize("name", FILES)
def test_a_header_gives_the_layout(name):
    data, layout = FILES[name]
    assert [region.layout for region in headers.regions(data, Job())] == [layout]
    assert names(data) == [filter_for(layout)]


@pytest.mark.parametrize("name", FILES)
def test_a_later_block_gains_without_the_header(name):
    data, layout = FILES[name]
    whole, later = (len(bwca.compress(part)) / len(part) for part in (data, data[1001:]))
    assert names(data[1001:]) in ([filter_for(layout)], ["picture"])  # a steady tone has rows too
    assert later < 1.06 * whole


def test_the_padding_of_a_bmp_shows_where_rows_start():
    regions = shapes.find(FILES["bmp"][0][1001:], Job()).regions
    assert ((54 - 1001) % 452, Layout(1, 3, 452)) in [(start, layout) for start, _, layout in regions]


@pytest.mark.parametrize("name", FILES)
def test_a_lying_header_or_a_cut_file_comes_back(name):
    data = FILES[name][0]
    rng = random.Random(name)
    for attempt in range(150):
        damaged = bytearray(data[: rng.randrange(len(data))] if attempt % 2 else data)
        for _ in range(rng.randrange(3) if len(damaged) > 80 else 0):
            damaged[rng.randrange(-80, 50)] = rng.choice((0, 1, 255, 57, rng.randrange(256)))
        for start, size, layout in headers.regions(damaged, Job()):
            assert 0 <= start < start + size <= len(damaged) and not size % layout.depth
        if attempt < 6:
            assert bwca.decompress(bwca.compress(damaged)) == damaged


def test_each_file_of_an_archive_has_its_own_layout():
    data = media.tar(FILES["ppm"][0], samples.text(3000), FILES["pgm-16"][0], FILES["wav"][0])
    layouts = [FILES[name][1] for name in ("ppm", "pgm-16", "wav")]
    assert [region.layout for region in headers.regions(data, Job())] == layouts
    assert bwca.decompress(bwca.compress(data)) == data


def test_drawings_and_loops_are_left_to_the_sort():
    rng = np.random.default_rng(0)
    glyphs = rng.integers(0, 2, (20, 8, 6, 1)).repeat(3, -1).astype("u1") * 255
    page = np.vstack([np.hstack(glyphs[rng.integers(0, 20, 60)]) for _ in range(30)])
    blank = np.full((400, 360, 3), 255, "u1")
    blank[:16] = page[:16]
    for pixels in (page, blank, np.tile(PHOTO, (3, 2, 1))):
        assert plan_of(media.ppm(pixels)).kind == "plain"
    assert "sound" not in names(media.tones(10_000) * 8)
    assert "sound" not in names(media.tar(*[FILES["wav"][0]] * 4))


@pytest.mark.parametrize("save", [media.tiff, media.ppm, np.ndarray.tobytes])
def test_a_dim_picture_is_not_taken_for_text(save):
    assert plan_of(save(media.photo(256, 200, 1) // 4 + 50)).kind == "picture"


def test_records_and_arrays():
    rng = np.random.default_rng(0)
    walk = rng.integers(-50, 51, 20_000).cumsum()
    assert names(media.table(5000)) == ["records"]
    for array in (
        walk * 1001,
        np.sin(walk / 3000 + np.arange(20_000) / 7).astype("f4"),
        walk.astype(">i4") << 3,
    ):
        assert names(array.tobytes()) == names(array.tobytes(), item_size=array.itemsize) == ["records"]
        assert bwca.decompress(bwca.compress(array)) == array.tobytes()
    wandering = (rng.integers(-20, 21, 100_000).cumsum() + np.arange(-30_000, 20_000, 0.5)).astype("i2")
    assert len(bwca.compress(wandering)) < 100_000 * 5.8 / 8  # its entropy is 5.4 bits a value
    few_values = rng.normal(size=3000)[rng.integers(0, 3000, 100_000)]
    assert names(few_values.tobytes(), item_size=8) == []


@pytest.mark.parametrize("item_size", [2, 3, 16, 100, 4096, 5000])
def test_any_item_size_is_only_a_hint(item_size):
    for data in (samples.runs(20_000), samples.text(20_000), FILES["wav"][0][44:]):
        array = np.frombuffer(data[: len(data) // item_size * item_size], f"V{item_size}")
        assert bwca.decompress(bwca.compress(array)) == array.tobytes()


@pytest.mark.parametrize(
    "data",
    [media.x86(6000), media.table(400), media.bmp(media.photo(45, 30)), media.wav(1500)[100:]],
    ids=["x86", "records", "picture", "sound"],
)
def test_both_engines_choose_alike(data):
    assert names(data)
    assert bwca.reference.compress(data) == bwca.compress(data)


def test_both_engines_measure_alike():
    rng = random.Random(0)
    for data in (*samples.assorted(20, 9000), media.table(700), struct.pack("<2000Q", *range(2000)), b""):
        calls = [
            ("statistics.survey", "census", (rng.randint(1, 20),)),
            ("filters.x86", "gains", ()),
            ("filters.arm64", "gains", ()),
            ("statistics.measures", "plane_costs", (rng.randint(1, 9),)),
            ("statistics.measures", "repetition", (rng.randint(1, 4), rng.randint(1, 32), rng.randrange(4))),
            (
                "statistics.measures",
                "roughness",
                (rng.randrange(8), 8, rng.randint(1, 8), rng.random() < 0.5),
            ),
        ]
        if len(data) > 128:
            calls.append(("statistics.measures", "copies", (rng.choices(range(len(data) - 127), k=9),)))
        if len(data) > 8:
            calls.append(("statistics.measures", "distances", (1, rng.randint(1, len(data) - 8), 3)))
        for module, name, arguments in calls:
            kernel, twin = (getattr(engine(module), name) for engine in (native, reference))
            assert kernel(data, *arguments) == twin(data, *arguments), name


@pytest.mark.parametrize(
    ("file", "name"),
    [
        ("calgary/geo", "records"),
        ("calgary/pic", "records"),
        ("canterbury/kennedy.xls", "records"),
        ("silesia/mr", "picture"),
        ("wide/m67.fits", None),
        ("real/winds.f32", None),
        ("silesia/osdb", None),
        ("silesia/nci", None),
    ],
)
def test_the_corpora(shared, file, name):
    data = (shared / "corpus" / file).read_bytes()
    assert names(data) == ([name] if name else [])


def test_text_in_narrow_columns_is_not_tried_as_a_picture():
    rng = random.Random(0)
    lines = (b"".join(b"%3d" % rng.randrange(9) for _ in range(rng.randrange(3, 8))) for _ in range(9000))
    assert "picture" not in bidders(b"\n".join(lines))


@pytest.mark.parametrize("level", [6, 7])
def test_text_that_a_dictionary_shortens_greatly_is_known_to_sort_quickly(shared, level):
    """Taking these lines apart gains nothing, and takes twice as long."""
    assert plan_of((shared / "corpus/silesia/nci").read_bytes()[: 16 << 20], level).kind == "plain"
