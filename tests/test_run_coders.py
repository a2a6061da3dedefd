import random

import pytest
import samples

from bwca._errors import CorruptError
from bwca._steps import run_coders
from bwca._steps.job import Job, native, reference

CODERS = [("run_coder", (False,)), ("run_coder", (True,)), ("mix_coder", ())]
each_coder = pytest.mark.parametrize(("module", "options"), CODERS, ids=["quick", "runs", "mix"])


def column(data):
    return bytes(native("block_sort").forward(data, 31)[0])


def every_class():
    """Runs of every class of length, and symbols that return from every depth of the list."""
    lengths = [*range(1, 36), 40, 41, 64, 65, 72, 73, 128, 129, 136, 137, 256, 257, 264, 265]
    lengths += [512, 513, 514, 520, 521, 522, 769, 1023, 1024, 70_000]
    data = b"".join(bytes([k % 3]) * length for k, length in enumerate(lengths))
    return data + bytes(symbol for depth in (17, 33, 48) for symbol in range(depth)) + b"\x80\xff\xfe\x7f\0"


def agree(module, options, data):
    coded = native(module).encode(data, *options)
    assert coded == reference(module).encode(data, *options)
    for engine in (native, reference) if coded else ():
        out = bytearray(len(data))
        engine(module).decode(coded, out, *options)
        assert out == data
    return coded


@each_coder
def test_twins_agree(module, options):
    assert agree(module, options, every_class())
    for data in [*samples.EDGES.values(), *samples.assorted(8, 1000)]:
        agree(module, options, column(data[:1000] if len(set(data)) < 60 else data[:40] * 3))


@pytest.mark.parametrize("runs", [(1 << 15) - 1, 1 << 15, (1 << 15) + 1, 1 << 16])
def test_chunk_boundary(runs):
    data = (b"aabacc" * runs)[: runs // 4 * 6 + (0, 2, 3, 4)[runs % 4]]
    out = bytearray(len(data))
    native("run_coder").decode(native("run_coder").encode(data, True), out, True)
    assert out == data


@pytest.mark.parametrize("far_ranks", range(4))
def test_the_list_survives_a_chunk(far_ranks):
    others = bytes(range(100, 140))
    data = others[:far_ranks] + b"aab" * (1 << 14) + others[far_ranks:] + others
    out = bytearray(len(data))
    native("run_coder").decode(native("run_coder").encode(data, False), out, False)
    assert out == data


def test_twins_agree_on_a_second_chunk():
    data = b"aabacc" * 8200
    assert native("run_coder").encode(data, False) == reference("run_coder").encode(data, False)


@pytest.mark.parametrize("deep", [False, True])
def test_every_rank(deep):
    assert agree("run_coder", (deep,), bytes(range(256)) * 2 + samples.noise(600) + bytes(2000))


def test_mix_reaches_every_place():
    assert agree("mix_coder", (), bytes(range(255, -1, -1)) + samples.noise(100) + bytes(2000))


def test_mix_codes_a_far_symbol_against_all_odds():
    data = bytes(range(24)) * 3000 + bytes(range(255, 23, -1))
    out = bytearray(len(data))
    native("mix_coder").decode(native("mix_coder").encode(data), out)
    assert out == data


def test_mix_saturates_like_its_twin():
    assert agree("mix_coder", (), b"ab" * 3000 + samples.runs(5000))


@each_coder
def test_damage_is_refused_or_fills_the_output(engine, module, options):
    data = column(samples.text(400))
    coded = bytes(native(module).encode(data, *options))
    rng = random.Random(1)
    for wrong in (b"", coded[:1], coded[:-1], coded + b"\0", coded + bytes(4)):
        with pytest.raises(CorruptError):
            engine(module).decode(wrong, bytearray(len(data)), *options)
    refused = 0
    for _ in range(20):
        try:
            engine(module).decode(coded[:40] + rng.randbytes(len(coded) - 40), bytearray(len(data)), *options)
        except CorruptError:
            refused += 1
    assert refused == 20


@pytest.mark.parametrize("step", [run_coders.QUICK, run_coders.RUNS, run_coders.MIX])
def test_segments_do_not_depend_on_threads(step):
    data = samples.runs(1 << 20) + samples.noise(1 << 10) + bytes(1 << 16)
    side, streams = step.encode(data, Job())
    assert side, "the block was not cut"
    assert step.encode(data, Job(threads=3)) == (side, streams)
    assert step.decode(side, streams, len(data), Job(threads=3)) == data


def test_a_segment_that_does_not_shrink_is_stored():
    data = samples.noise(600_000) + bytes(600_000)
    side, streams = run_coders.RUNS.encode(data, Job())
    assert streams[0].startswith(data[:600_000])
    assert run_coders.RUNS.decode(side, streams, len(data), Job()) == data
