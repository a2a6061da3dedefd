"""`bwca --long`."""

# ruff: noqa: F811  (the fixture `run` is imported)

from pathlib import Path

import pytest
import samples
from commands import piped, run  # noqa: F401
from format_reader import blocks_of
from long_samples import tainted_by, versions
from media_samples import wav

import bwca

DATA = versions(20_000, 4, 5)


@pytest.fixture
def packed(run):
    """Compresses the file "data" with these flags, and gives the result."""

    def packed(*flags):
        Path("data").write_bytes(DATA)
        assert vars(run("-f", "--block-size=9000", *flags, "data")) == {"status": 0, "out": b"", "errors": []}
        return Path("data.bwca").read_bytes()

    return packed


@pytest.mark.parametrize(
    ("flag", "long", "shown"),
    [("--long", True, "512 MiB"), ("--lon=4G", 4 << 30, "4 GiB"), ("--long=30001", 30_001, "30001 bytes")],
)
def test_the_window_is_written_and_listed(run, packed, flag, long, shown):
    made = packed("--verify", flag)
    assert made == bwca.compress(DATA, block_size=9000, long=long) and len(made) < 22_000
    assert f"data.bwca  window {shown}  long" in run("--list", "data.bwca").out.decode()


def test_from_a_pipe_to_a_pipe():
    made = piped("--long=1M", "--block-size=33K", "-T3", data=DATA).out
    assert made == bwca.compress(DATA, block_size=33 << 10, long=1 << 20)
    assert piped("-d", data=made).out == DATA
    assert b"window 1 MiB" in piped("-l", data=made).out


def test_a_large_window_needs_a_flag_to_be_read(run, packed):
    packed("--long=2G")
    for flags in (["-dc"], ["-t"], ["--recover", "-c"], ["-dc", "--long=2G", "-M1G"]):
        refused = run(*flags, "data.bwca")
        assert (refused.status, refused.out) == (1, b"") and "--memory-limit=3072M" in refused.errors[0]
    for flag in ("--memory-limit=3072M", "--long=2G"):
        assert run("-dc", flag, "data.bwca").out == DATA


@pytest.mark.parametrize("flag", ["--long=31", "--long=0", "--long=", "--long=2T", "--long=far"])
def test_bad_sizes(run, flag):
    refused = run(flag, "data")
    assert refused.status == 1 and "--long" in refused.errors[0]


def test_recover(run, packed):
    made = packed("--long")
    at, lost = blocks_of(made)[1].payload_start + 1, tainted_by(made, {1})
    Path("data.bwca").write_bytes(made[:at] + bytes([made[at] ^ 1]) + made[at + 1 :])
    done = run("--recover", "-c", "data.bwca")
    assert (done.status, done.out) == (
        3,
        bytes(byte * (not gone) for byte, gone in zip(DATA, lost, strict=True)),
    )
    assert sum("lost original bytes" in line for line in done.errors) == min(lost.count(b"\0\1"), 8)


def test_cross_check_compares_the_copies(run, monkeypatch):
    Path("data").write_bytes(versions(1500, 3, 2))
    flags = "--cross-check", "--long", "--block-size=1500", "--pipeline=mtf", "data"
    assert run(*flags).status == 0
    monkeypatch.setattr("bwca.reference.distant.matcher.MIN_FAR", 5000)
    assert "long differs" in run(*flags).errors[0]


def test_a_listing_names_the_nested_stages_of_literals():
    made = piped("--long=1M", data=wav(60_000, 2) + samples.text(200_000)).out
    assert b"sound+" in piped("-lv", data=made).out.partition(b"long+split(")[2]
