"""Runs of zeros become holes, wherever that is safe."""

# ruff: noqa: F811  (the fixture `run` is imported)

import bz2
import io
import os
import random
from contextlib import contextmanager
from pathlib import Path

import pytest
from commands import DATA, posix_only, run  # noqa: F401

import bwca
from bwca._io.sparse import PAGE, SparseWriter

pytestmark = posix_only

HOLE = bytes(1 << 20)
IMAGE = HOLE + DATA + HOLE + b"\1" + HOLE
PACKED = bwca.compress(IMAGE, 1, block_size=700_001)


@pytest.fixture(autouse=True)
def image(run):
    with open("probe", "wb") as file:
        file.truncate(len(HOLE))
    if room("probe"):
        pytest.skip("this file system has no holes")
    Path("image.bwca").write_bytes(PACKED)


def room(path):
    return os.stat(path).st_blocks * 512


def is_sparse(path):
    return room(path) < len(HOLE) / 4


@contextmanager
def stdout_to(path, flags):
    saved, descriptor = os.dup(1), os.open(path, os.O_WRONLY | os.O_CREAT | flags)
    os.dup2(descriptor, 1)
    try:
        yield
    finally:
        os.dup2(saved, 1)
        os.close(saved)
        os.close(descriptor)


@pytest.mark.parametrize("flags", ["-d image.bwca", "-d image.bz2", "--recover image.bwca -o image"])
def test_holes_in_a_new_file(run, flags):
    Path("image.bz2").write_bytes(bz2.compress(IMAGE))
    os.utime(flags.split()[1], (10**9, 10**9))
    assert run(*flags.split()).status == 0
    assert Path("image").read_bytes() == IMAGE and is_sparse("image")
    assert os.stat("image").st_mtime == 10**9


def test_no_sparse(run, monkeypatch):
    monkeypatch.delattr(SparseWriter, "write")  # a compressing file system would hide the difference in room
    assert run("-d", "--no-sparse", "image.bwca").status == 0
    assert Path("image").read_bytes() == IMAGE


def test_holes_in_standard_output(run):
    with stdout_to("out", 0):
        os.write(1, b"before")
        assert run("-dc", "image.bwca", "image.bwca").status == 0
        os.write(1, b"after")
    assert Path("out").read_bytes() == b"before" + IMAGE * 2 + b"after" and is_sparse("out")


@pytest.mark.parametrize("older", [b"", b"older"])
def test_append_mode(run, older):
    Path("out").write_bytes(older)
    with stdout_to("out", os.O_APPEND):
        assert run("-dc", "image.bwca").status == 0
    assert Path("out").read_bytes() == older + IMAGE


def test_older_data_is_overwritten(run):
    Path("out").write_bytes(b"x" * (len(IMAGE) + 3))
    with stdout_to("out", 0):
        assert run("-dc", "image.bwca").status == 0
    assert Path("out").read_bytes() == IMAGE + b"xxx"


def test_zeros_before_a_fault_are_not_lost(run):
    Path("image.bwca").write_bytes(PACKED + PACKED[:30])
    with stdout_to("out", 0):
        assert run("-dc", "image.bwca").status == 1
    assert Path("out").read_bytes() == IMAGE


def test_any_cuts():
    rng = random.Random(3)
    lengths = [0, 1, PAGE - 1, PAGE, PAGE + 1, 3 * PAGE]
    for _ in range(100):
        data = b"".join(rng.choice([b"\0", b"\0", b"x"]) * rng.choice(lengths) for _ in range(6))
        with io.FileIO("out", "wb") as file:
            writer, rest = SparseWriter(file), io.BytesIO(data)
            while rest.tell() < len(data):
                writer.write(rest.read(rng.choice(lengths)))
            writer.flush()
        assert Path("out").read_bytes() == data
