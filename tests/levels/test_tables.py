"""When the levels take logs and tables apart."""

import csv
import random
import re
from functools import cache
from itertools import accumulate

import field_samples
import pytest
import samples
from plans import bidders

import bwca
from bwca._levels import levels
from bwca._pipeline import runner
from bwca._pipeline.fields import dialect, rules
from bwca._pipeline.job import Job

ROWS = 1500


def stages(data, level=6):
    return runner.describe(levels.encode(data, level, Job()), len(data))


@cache
def clean():
    data = field_samples.table(ROWS)
    return data, len(bwca.compress(data))


@pytest.mark.parametrize("kind", field_samples.KINDS)
def test_each_kind_is_smaller_than_by_the_sort_alone(kind):
    data = field_samples.KINDS[kind](ROWS)
    packed = bwca.compress(data)
    assert bwca.decompress(packed) == data
    assert stages(data).startswith("fields")
    assert len(packed) < 0.9 * len(bwca.compress(data, pipeline="bwt+runs"))


@pytest.mark.parametrize("level", [1, 6, 9])
def test_a_wide_table_of_numbers(level):
    rng = random.Random(level)
    data = b"".join(b",".join(b"%d" % rng.randrange(999) for _ in range(60)) + b"\n" for _ in range(200))
    assert bwca.decompress(bwca.compress(data, level)) == data


def test_indented_xml_is_no_table():
    entry = b'\t<entry\n\t\tid="%d"\n\t\tscope="I"\n\t\ttype="L"\n\t\tname="n%d" />\n'
    assert dialect.find(b"".join(entry % (n, n % 7) for n in range(900))) == dialect.LINES


def with_empty_rows(data):
    rows = data.splitlines(keepends=True)
    return b"".join(
        row + (b"\n", b",,,,,,,,,\n")[n % 200 // 100] * (n % 100 == 7) for n, row in enumerate(rows)
    )


VARIANTS = {
    "CRLF": lambda data: data.replace(b"\n", b"\r\n"),
    "byte-order mark": lambda data: b"\xef\xbb\xbf" + data,
    "decimal commas": lambda _: field_samples.table(
        ROWS, change=lambda cell: cell.replace(".", ","), delimiter=";"
    ),
    "all quoted": lambda _: field_samples.table(ROWS, quoting=csv.QUOTE_ALL),
    "line ends in quotes": lambda _: field_samples.table(
        ROWS, change=lambda cell: re.sub(r" (?=\D)", "\n", cell)
    ),
    "carriage returns": lambda data: data.replace(b"\n", b"\r"),
    "control codes between cells": lambda _: field_samples.table(ROWS, delimiter="\x01"),
    "title": lambda data: b"Orders, 2024\n\n" + data,
    "empty rows": with_empty_rows,
    "UTF-16": lambda data: data.decode().encode("utf-16"),
    "UTF-16, big-endian": lambda data: data.decode().encode("utf-16-be"),
}


@pytest.mark.parametrize("variant", VARIANTS)
def test_a_table_as_people_save_it(variant):
    data = VARIANTS[variant](clean()[0])
    packed = bwca.compress(data)
    assert bwca.decompress(packed) == data
    assert len(packed) < 1.05 * clean()[1]


ROW_FORMS = [b"%d, %d, %d\n", b"%d %d %d\n", b"%d.0,%d.0,%d.0\n", b'"%d", "%d", "%d"\n', b"%s,%d,%d\n"]


@pytest.mark.parametrize("form", ROW_FORMS)
def test_integers_as_people_write_them(form):
    rng = random.Random(0)
    starts = accumulate(rng.randrange(5000) for _ in range(4000))
    rows = [(10**7 + start, step := rng.randrange(300), 10**7 + start + step) for start in starts]
    grouped = [(f'"{first:,}"'.encode(), *others) for first, *others in rows]
    data = b"".join(form % row for row in (grouped if b"%s" in form else rows))
    assert bwca.decompress(packed := bwca.compress(data)) == data
    assert len(packed) < 1.05 * len(bwca.compress(b"".join(b"%d,%d,%d\n" % row for row in rows)))


def test_the_fastest_level_gives_logs_and_tables_static_codes():
    assert stages(field_samples.json_lines(10_000), 1) == "columns+lz77"
    assert stages(field_samples.json_lines(ROWS), 1) == stages(field_samples.json_lines(ROWS), 2)
    assert stages(clean()[0], 1).startswith("columns")


def test_a_long_log_gets_lanes_unless_time_is_cheap():
    data = field_samples.json_lines(20_000)
    assert (
        len(data) > 2 << 20 and stages(data, 6).startswith("lanes") and stages(data, 8).startswith("fields")
    )
    assert bwca.decompress(packed := bwca.compress(data, threads=1), threads=2) == data
    assert bwca.compress(data, threads=2) == packed


def test_series_that_repeat_are_left_to_the_sort():
    rng = random.Random(0)
    shapes = [
        b"".join(b"%d,%d\n" % (rng.randrange(9999), rng.randrange(9999)) for _ in range(90))
        for _ in range(60)
    ]
    assert not stages(b"".join(rng.choices(shapes, k=900))).startswith("fields")


def test_lines_that_are_dense_with_numbers_get_fields_if_that_is_smaller():
    rng = random.Random(0)
    counting = b"".join(b"step %d took %d ms\n" % (7 * n, 300 + n + rng.randrange(9)) for n in range(40_000))
    drawn = b"".join(b"step %d took %d ms\n" % divmod(rng.randrange(10**6), 1000) for _ in range(40_000))
    assert stages(counting).startswith("fields")
    assert len(bwca.compress(drawn)) <= len(bwca.compress(drawn, pipeline="bwt+runs"))


def test_a_field_that_seldom_differs_stays_in_its_template():
    def columns(one_in):
        data = b"".join(b"job %d ended with code %d\n" % (n, n % one_in == 0) for n in range(3000))
        return len(rules.find(data, dialect.LINES, Job()))

    assert (columns(200), columns(5)) == (1, 2)


def test_a_watcher_sees_only_the_stages_that_won():
    seen = []
    data = field_samples.log(600) + samples.text(20_000)
    block = levels.encode(data, 9, Job(), lambda stage, *_: seen.append(stage.id))
    assert bytes(seen) == block.ids


def test_analyze():
    analysis = bwca.analyze(clean()[0], "fields+bwt+runs")
    assert [stage.name for stage in analysis.stages] == ["fields", "bwt", "runs"]
    assert analysis.stages[0].size < len(clean()[0]) // 4


def test_prose_and_small_integers_get_no_closer_look():
    assert bidders(samples.text(100_000)) == ["plain", "stored"]
    assert "UTF-16" not in bidders(b"".join(bytes([number * 7 % 120, 0]) for number in range(9000)))


def test_one_long_list_of_numbers_gets_a_closer_look():
    assert {"lines", "table"} & set(bidders(b", ".join(b"%d" % (7 * n) for n in range(9000))))


def test_the_corpus(shared):
    for name in (
        "calgary/progc",
        "calgary/news",
        "calgary/bib",
        "calgary/geo",
        "large/world192.txt",
    ):
        assert "lines" not in bidders((shared / "corpus" / name).read_bytes()), name
    with (shared / "corpus/real-sizes.csv").open() as file:
        peers = [row for row in csv.DictReader(file) if row["file"][-3:] not in ("txt", "f32")]
    for row in peers:
        data = (shared / "corpus/real" / row.pop("file")).read_bytes()
        packed = bwca.compress(data)
        assert bwca.decompress(packed) == data
        assert len(packed) < min(map(int, row.values()))
