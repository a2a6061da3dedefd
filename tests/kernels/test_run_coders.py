import random

import pytest
import samples

from bwca._base.varint import Cursor, varints
from bwca._errors import CorruptError
from bwca._pipeline.job import Job, native, reference
from bwca._pipeline.steps import run_coders
from bwca.reference.coders import tally_coder

RANKED = [f"coders.{name}_coder" for name in ("quick", "run", "tally")]
OTHERS = [f"coders.{name}_coder" for name in ("swift", "mix", "symbol", "lz77", "brief")]
each_coder = pytest.mark.parametrize("module", RANKED + OTHERS)
each_ranked = pytest.mark.parametrize("module", RANKED)


def column(data):
    return bytes(native("sorting.block_sort").forward(data, 31)[0])


def every_class():
    """Runs of every class of length, and symbols that return from every depth of the list."""
    lengths = [*range(1, 36), 40, 41, 64, 65, 72, 73, 128, 129, 136, 137, 256, 257, 264, 265]
    lengths += [512, 513, 514, 520, 521, 522, 769, 1023, 1024, 66_055, 66_056, 70_000]
    data = b"".join(bytes([k % 3]) * length for k, length in enumerate(lengths))
    return data + bytes(symbol for depth in (17, 33, 48) for symbol in range(depth)) + b"\x80\xff\xfe\x7f\0"


def agree(module, data):
    coded = native(module).encode(data)
    assert coded == reference(module).encode(data)
    for engine in (native, reference) if coded else ():
        out = bytearray(len(data))
        engine(module).decode(coded, out)
        assert out == data
    return coded


@each_coder
def test_twins_agree(module):
    assert agree(module, every_class()[-3000:] if module == "coders.symbol_coder" else every_class())
    for data in [*samples.EDGES.values(), *samples.assorted(8, 1000)]:
        agree(module, column(data[:1000] if len(set(data)) < 60 else data[:40] * 3))
    assert agree(module, column(samples.text(3000)))


def round_trip(module, data):
    out = bytearray(len(data))
    native(module).decode(native(module).encode(data), out)
    return out


@each_ranked
@pytest.mark.parametrize("runs", [(1 << 15) - 1, 1 << 15, (1 << 15) + 1, 1 << 16])
def test_chunk_boundary(module, runs):
    data = (b"aabacc" * runs)[: runs // 4 * 6 + (0, 2, 3, 4)[runs % 4]]
    assert round_trip(module, data) == data


@each_ranked
@pytest.mark.parametrize("far_ranks", range(4))
def test_the_list_survives_a_chunk(module, far_ranks):
    others = bytes(range(100, 140))
    data = others[:far_ranks] + b"aab" * (1 << 14) + others[far_ranks:] + others
    assert round_trip(module, data) == data


@each_ranked
def test_a_chunk_of_nothing_but_far_ranks(module):
    data = bytes(symbol for symbol in range(256) for _ in range(4)) * 300
    assert round_trip(module, data) == data


def test_two_segments_at_once():
    far = bytes(symbol for symbol in range(256) for _ in range(4))
    segments = far * 300, b"aabacc" * 9000 + every_class(), far * 3
    kernel = native("coders.quick_coder")
    for one, other in (segments[:2], segments[1::-1], segments[1:]):
        outs = bytearray(len(one)), bytearray(len(other))
        kernel.decode_two(kernel.encode(one), outs[0], kernel.encode(other), outs[1])
        assert outs == (one, other)
        with pytest.raises(CorruptError):
            kernel.decode_two(kernel.encode(one), outs[0], kernel.encode(other)[:-1], outs[1])


def test_twins_agree_on_a_second_chunk():
    data = b"aabacc" * 8200 + bytes(600) + b"a" * 700
    assert native("coders.run_coder").encode(data) == reference("coders.run_coder").encode(data)


@pytest.mark.parametrize("runs", [31, 32, 33, 10_000, 10_001, 21_000])
def test_tally_agrees_with_its_twin_across_batches_and_chunks(runs):
    rng = random.Random(runs)
    data = b"".join(bytes([k % 2 * 7 + rng.randrange(7)]) * rng.choice([1, 2, 5, 30]) for k in range(runs))
    assert agree("coders.tally_coder", data)


def test_the_features_and_the_counts_of_tally_stay_in_their_range():
    batch = tally_coder.COUNT * tally_coder.LARGEST_BATCH
    assert tally_coder.CONTEXT_MEMORY + batch + tally_coder.ROW_WEIGHT + 2 * 16 < 1 << 14
    for number, feature in enumerate(tally_coder.FEATURES):
        overall, fast, slow = max(feature.gains(rank, length) for rank in range(16) for length in range(16))
        most = tally_coder.FAST * (overall + fast + 2) + tally_coder.SLOW * (slow + 1)
        assert most < tally_coder.LEVEL * (8 if number == 3 else 16)


@each_ranked
def test_every_rank(module):
    data = bytes(range(256)) * 2 + samples.noise(600) + bytes(2000)
    assert agree(module, data)
    assert agree(module, data + b"abc" * 4000)  # mostly near ones


@each_ranked
@pytest.mark.parametrize(("symbols", "class_set"), [(100, 0), (10, 1), (16, 2)])
def test_the_classes_of_ranks_suit_the_alphabet(module, symbols, class_set):
    coded = agree(module, samples.noise(3000, 0, symbols) + bytes(3000))
    assert coded[1 + symbols] == class_set
    for engine in (native, reference):
        with pytest.raises(CorruptError):
            engine(module).decode(b"%b\3%b" % (coded[: 1 + symbols], coded[2 + symbols :]), bytearray(6000))


@pytest.mark.parametrize("symbols", [1, 2, 15, 16, 17, 31, 32, 226, 227, 241, 242, 256])
def test_symbols_has_a_class_for_every_alphabet(symbols):
    assert agree("coders.symbol_coder", bytes(range(256 - symbols, 256)) * 2 + b"\xff" * 2000)


@pytest.mark.parametrize("size", [(1 << 15) - 1, 1 << 15, (1 << 15) + 1, 1 << 16])
def test_symbols_at_a_chunk_boundary(size):
    data = samples.noise(size, 0, 20)
    assert round_trip("coders.symbol_coder", data) == data


def test_symbols_agrees_with_its_twin_on_a_second_chunk():
    data = samples.noise(33_000, 0, 4)
    assert native("coders.symbol_coder").encode(data) == reference("coders.symbol_coder").encode(data)


@pytest.mark.parametrize("module", ["coders.swift_coder", "coders.quick_coder"])
def test_huffman_codes_of_every_length(module):
    rng = random.Random(2)
    lengths = (
        [1] * 30_000 + [rng.randrange(1, 14) for _ in range(300)] + [rng.randrange(1, 99) for _ in range(40)]
    )
    rng.shuffle(lengths)
    symbols = rng.choices(range(40), [0.6**k for k in range(40)], k=len(lengths))
    assert agree(module, b"".join(bytes([s]) * n for s, n in zip(symbols, lengths, strict=True)))


def test_swift_has_several_tables_of_literals():
    assert agree("coders.swift_coder", bytes(byte for byte in samples.noise(18_000) for _ in range(2)))


@each_coder
def test_twins_agree_on_every_flipped_byte(module):
    data = column(samples.text(150)) + bytes(1500)
    coded = bytes(native(module).encode(data))

    def outcome(engine, wrong):
        out = bytearray(len(data))
        try:
            engine(module).decode(wrong, out)
        except CorruptError:
            return None
        return out

    for at in range(0, len(coded), 1 if module == "coders.quick_coder" else 9):
        wrong = coded[:at] + bytes([coded[at] ^ 1 << at % 8]) + coded[at + 1 :]
        assert outcome(native, wrong) == outcome(reference, wrong)


def test_counting_runs(engine):
    count = engine("statistics.run_counts").count_changes
    assert [count(data, 4) for data in (b"", b"a", b"aabaaaaabcd")] == [[], [0], [2, 0, 3]]


def test_clustering_tells_runs_from_a_shuffle(engine):
    clustering = engine("statistics.run_counts").clustering
    assert clustering(bytes(8192)) == (1000, 1000)
    assert clustering(b"aaaabbbb" * 3000) == (750, 499)
    assert clustering(b"abcd" * 200_000) == (0, 249)
    with pytest.raises(ValueError, match="too few"):
        clustering(bytes(8191))


def test_mix_reaches_every_rank():
    assert agree("coders.mix_coder", bytes(range(255, -1, -1)) + samples.noise(100) + bytes(2000))


def test_mix_codes_a_far_symbol_against_all_odds():
    data = bytes(range(24)) * 3000 + bytes(range(255, 23, -1))
    assert round_trip("coders.mix_coder", data) == data


def test_mix_saturates_like_its_twin():
    assert agree("coders.mix_coder", b"ab" * 3000 + samples.runs(5000))


@each_coder
def test_damage_is_refused_or_fills_the_output(engine, module):
    data = column(samples.text(400)) + bytes(1500)
    coded = bytes(native(module).encode(data))
    rng = random.Random(1)
    for wrong in (b"", coded[:1], coded[:-1], coded + b"\0", coded + bytes(4)):
        with pytest.raises(CorruptError):
            engine(module).decode(wrong, bytearray(len(data)))
    refused = 0
    for _ in range(20):
        try:
            engine(module).decode(coded[:40] + rng.randbytes(len(coded) - 40), bytearray(len(data)))
        except CorruptError:
            refused += 1
    assert refused == 20


@pytest.mark.parametrize(
    "step", [run_coders.QUICK, run_coders.RUNS, run_coders.TALLY, run_coders.MIX, run_coders.SYMBOLS]
)
def test_segments_share_out_the_runs_whatever_the_threads(step):
    data = bytes(1 << 20) + samples.noise(600_000, 0, 2)
    side, streams = step.encode(data, Job())
    assert abs(Cursor(side, "the side").varint() - (len(data) - 300_000)) < 20_000
    assert step.encode(data, Job(threads=3)) == (side, streams)
    assert step.decode(side, streams, len(data), Job(threads=3)) == data


def test_a_segment_that_does_not_shrink_is_stored():
    data = samples.noise(300_000) + b"ab" * 140_000
    side, streams = run_coders.RUNS.encode(data, Job())
    assert streams[0].startswith(data[:250_000])
    assert run_coders.RUNS.decode(side, streams, len(data), Job()) == data


@pytest.mark.parametrize(
    "side", [varints(200_001, 9), varints(9, 200_001), varints(9), varints(9, 9) * 3, varints(0, 9)]
)
def test_impossible_segments(side):
    data = samples.noise(200_000)
    assert run_coders.RUNS.decode(varints(9, 9), [data], len(data), Job()) == data
    with pytest.raises(CorruptError):
        run_coders.RUNS.decode(side, [data], len(data), Job())


def test_lz77_codes_only_the_pieces_that_are_no_noise():
    noise, text = samples.noise(70_000), samples.text(9000)
    coded = agree(
        "coders.lz77_coder", noise + text + noise[60_000:61_000] + b"ab" * 99 + samples.noise(40_000, 1, 64)
    )
    assert noise[:32_768] in bytes(coded) and len(coded) < 110_000
