import bz2
import csv
import math

import numpy as np
import pytest
import samples
from plans import plan_of, stages_of

import bwca
from bwca._levels import settings


@pytest.mark.parametrize(("level", "coder"), [(1, "runs"), (4, "runs"), (6, "runs"), (7, "mix")])
def test_text(level, coder):
    assert stages_of(samples.text(5000), level) == ["alphabet", "bwt", coder]
    twice = stages_of(samples.text(50_000) * 2, level)
    assert (twice[0], twice[-2:], "words" in twice) == ("repeats", ["bwt", coder], level >= 4)


def test_the_levels_sort_planes_only_where_that_gains():
    noisy = np.cumsum(np.random.default_rng(0).normal(size=100_000)).astype("<f4").tobytes()
    smooth = np.sin(np.arange(400_000) / 500).astype("<f4").tobytes()
    assert "bwt" not in stages_of(noisy, 1) + stages_of(noisy, 6)
    assert len(bwca.compress(noisy)) <= len(bwca.compress(noisy, pipeline="records+bwt+runs"))
    assert "bwt" in stages_of(smooth, 1) and "bwt" in stages_of(smooth, 6)
    assert stages_of(noisy, 1)[0] == stages_of(smooth, 1)[0] == "records"
    assert bwca.decompress(bwca.compress(noisy, 1)) == noisy


def test_long_chinese_text_takes_the_quicker_coder():
    characters = {byte: 0x4E00 + 37 * byte for byte in range(33, 127)}
    data = samples.text(900_000).decode().translate(characters).replace(" ", "").encode()
    assert [stages_of(data, level)[-1] for level in (5, 8)] == ["quick", "mix"]
    assert stages_of(data, 6)[0] == "phrases"
    assert bwca.decompress(bwca.compress(data)) == data


def test_the_coders_climb_with_the_level():
    data = samples.text(1_600_000)
    assert [stages_of(data, level)[-1] for level in (1, 2, 7, 9)] == ["swift", "quick", "mix", "lf-mix"]
    assert stages_of(data.replace(b" ", b""), 5)[-1] == "runs"  # codes for random words would leave no runs
    assert stages_of(data[:1_000_000], 1)[-1] == "quick"


@pytest.mark.parametrize(
    ("name", "expected"),
    [
        ("silesia/dickens", ["phrases", "words", "words"]),
        ("silesia/osdb", ["phrases", None, None]),
        ("real/russian.txt", ["phrases", "phrases", "phrases"]),
    ],
)
def test_the_dictionary_suits_the_level(shared, name, expected):
    data = (shared / "corpus" / name).read_bytes()[: 5 << 20]
    used = [{"phrases", "words"}.intersection(stages_of(data, level)) for level in (1, 6, 8)]
    assert [min(names, default=None) for names in used] == expected


@pytest.mark.parametrize("letters", [b"ACGT", b"0123456789abcdef"])
def test_a_column_without_runs_is_coded_by_its_symbols(letters):
    data = samples.noise(200_000, 0, len(letters)).translate(letters.ljust(256))
    assert {stages_of(data, level)[-1] for level in (1, 4, 6, 9)} == {"symbols"}
    assert len(bwca.compress(data)) < 1.005 * len(data) * math.log2(len(letters)) / 8


def test_level_9_takes_the_better_mixing_coder_on_a_short_column():
    for data in samples.text(30_000), samples.noise(12_000, 0, 90) + samples.runs(12_000):
        stages = stages_of(data, 9)[:-1]
        sizes = [len(bwca.compress(data, pipeline="+".join([*stages, coder]))) for coder in ("mix", "lf-mix")]
        assert len(bwca.compress(data, 9)) <= 1.005 * min(sizes)


def test_a_long_column_gets_tally_at_the_size_of_runs(shared):
    data = (shared / "corpus/large/bible.txt").read_bytes()
    *stages, coder = stages_of(data, 6)
    sizes = [len(bwca.compress(data, pipeline="+".join([*stages, each]))) for each in (coder, "runs")]
    assert coder == "tally" and sizes[0] <= sizes[1]


def test_compressed_data_with_a_slight_pattern_is_neither_cut_nor_sorted(shared):
    assert plan_of((shared / "corpus/wide/sway.png").read_bytes()).kind == "mostly noise"


@pytest.mark.parametrize("successors", [2, 16])
def test_equally_common_bytes_that_predict_each_other_are_sorted(successors):
    rng = np.random.default_rng(0)
    following, data = np.stack([rng.permutation(256) for _ in range(successors)]).tolist(), [0]
    for choice in rng.integers(successors, size=200_000).tolist():
        data.append(following[choice][data[-1]])
    assert all("bwt" in stages_of(bytes(data), level) for level in (1, 6, 9))


def test_level_8_predicts_repeats():
    data = samples.rows(100_000).translate(bytes.maketrans(b"0123456789,;\t\n", b"qzjxkwvyfg    "))
    assert ["lzp" in stages_of(data, level) for level in (7, 8)] == [False, True]
    assert len(bwca.compress(data, 8)) < 0.98 * len(bwca.compress(data, 7))


def test_the_levels_differ_and_climb():
    every = settings.LEVELS.values()
    coders = ["swift", "quick", "tally", "mix", "lf-lanes"]
    rows = [(level.block_size, coders.index(level.coder), -level.price) for level in every]
    for column in zip(*rows, strict=True):
        assert list(column) == sorted(column)
    assert len(set(rows)) == 9


def test_noise_is_not_sorted_but_its_repeats_are_found():
    noise = samples.noise(400_000)
    assert stages_of(noise, 6) == []
    assert stages_of(noise * 3, 6) == ["repeats"]
    assert len(bwca.compress(noise * 3)) < len(noise) + 50


def test_short_texts_are_no_larger_than_bz2():
    for size in (0, 1, 10, 80, 150, 400, 959, 960, 1500, 4000, 16_000):
        data = samples.text(size, size)
        assert len(bwca.compress(data)) <= len(bz2.compress(data)), size


@pytest.mark.parametrize("level", [1, 6, 9])
def test_every_small_corpus_file_comes_back(shared, level):
    for folder in ("artificial", "calgary", "canterbury", "mixed"):
        for path in (shared / "corpus" / folder).iterdir():
            data = path.read_bytes()
            assert bwca.decompress(bwca.compress(data, level)) == data, path


def test_large_corpus_files_come_back_and_beat_the_peers(shared):
    sizes = {}
    for folder in ("large", "silesia"):
        for path in (shared / "corpus" / folder).iterdir():
            data = path.read_bytes()
            packed = bwca.compress(data)
            assert bwca.decompress(packed) == data, path
            sizes[f"{folder}/{path.name}"] = len(packed)
    with open(shared / "corpus" / "peer-sizes.csv", newline="") as file:
        peer = {row["file"]: int(row["bsc_e1"]) for row in csv.DictReader(file)}
    assert sum(sizes.values()) < sum(peer[name] for name in sizes)


@pytest.mark.parametrize("mebibytes", [2, 4, 8])
def test_a_stack_of_pictures_is_seen_whatever_the_block_size(shared, mebibytes):
    scan = (shared / "corpus" / "silesia" / "mr").read_bytes()
    assert stages_of(scan[: mebibytes << 20], 5) == ["picture"]
