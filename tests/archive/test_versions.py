"""What an add stores, and what each version gives back."""

import errno
import io
import os
import random
import shutil
import subprocess
import tarfile
import threading
import time
from pathlib import Path

import pytest
import samples
from archive_samples import adding, nights, snapshot
from commands import posix_only
from conftest import missing

import bwca
from bwca._archive import adding as adding_module
from bwca._archive import catalogue, packing, scan
from bwca._formats.bwca.long import gather
from bwca._formats.bwca.patch import search, shelf


@pytest.fixture(autouse=True)
def folder(tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)
    Path("tree/inner/deep").mkdir(parents=True)
    Path("tree/empty").mkdir()
    for number, name in enumerate(("a", "inner/b", "inner/deep/é", "nothing")):
        Path("tree", name).write_bytes(samples.text(9000, number) * (name != "nothing"))


def add(*paths, **options):
    with adding("week.bwca", **options) as archive:
        return archive.add(*paths)


def restored(version=None, name="week.bwca"):
    shutil.rmtree("out", ignore_errors=True)
    with bwca.Archive(name) as archive:
        archive.extractall("out", version=version)
    return snapshot("out/tree")


def without_catalogues():
    """The tar alone, whose comments say all that they do."""
    tar, made = bwca.decompress(Path("week.bwca").read_bytes()), catalogue.Catalogue()
    scan.scan(io.BytesIO(tar), len(tar), made, 100)
    return made


def change(rng):
    paths = sorted(Path("tree").rglob("*"))
    victim = rng.choice(paths or [Path("tree/none")])
    if victim.is_file() and rng.random() < 0.4:
        return victim.write_bytes(victim.read_bytes() + rng.randbytes(20))
    shutil.rmtree(victim) if victim.is_dir() else victim.unlink(missing_ok=True)
    others = [path for path in paths if path.is_file()]
    if (choice := rng.randrange(5)) < 2:
        (victim / "x").mkdir(parents=True)
        (victim / "x" / "y").write_bytes(rng.randbytes(900))
    elif choice == 2:
        victim.write_bytes(rng.randbytes(900))
    elif choice == 3 and others:
        os.link(rng.choice(others), victim)


@pytest.mark.parametrize("seed", range(4))
def test_each_version_restores_as_it_was(seed):
    rng, states = random.Random(seed), []
    for number in range(1, 13):
        before = Path("week.bwca").read_bytes() if states else b""
        assert add("tree", parity=False).number == number
        assert Path("week.bwca").read_bytes().startswith(before)
        states.append(snapshot("tree"))
        for _ in range(rng.randrange(4)):
            change(rng)
    scanned = without_catalogues()
    with bwca.Archive("week.bwca") as archive:
        archive.check()
        for number, state in enumerate(states, 1):
            assert restored(number) == state
            assert sorted(scanned.rows(min(number, len(scanned)))) == archive.namelist(number)


@pytest.mark.parametrize("seed", range(2))
def test_a_name_is_found_in_its_own_pages(monkeypatch, seed):
    monkeypatch.setattr(packing, "_MOST_IN_HEAD", 2)
    monkeypatch.setattr(packing, "_MOST_IN_PAGE", 3)
    rng, file = random.Random(seed), io.BytesIO()
    for name in ("inner.", "inner0", "inner-"):  # they sort around "inner/"
        Path("tree", name).touch()
    for _ in range(4):
        adding(file, parity=False).add("tree")
        change(rng)
    (whole := bwca.Archive(file)).check()
    for version in (1, 4):
        members = whole.infolist(version)
        for name in sorted({*whole.namelist(1), *whole.namelist()}):
            expected = [member for member in members if f"{member.name}/".startswith(f"{name}/")]
            try:
                assert sorted(bwca.Archive(file)._select([name], version)[1]) == expected
            except KeyError:
                assert not expected
    assert len(bwca.Archive(file)._catalogue(["tree/nothing"]).names) < len(whole._catalogue().names)


@pytest.mark.filterwarnings("error::bwca.DamageWarning")
def test_a_stored_catalogue_stays_readable():
    """Never write this file anew. Its first version has pages, and its second has none."""
    with bwca.Archive(Path(__file__).with_name("paged.bwca")) as archive:
        assert [archive.read(f"t/{name}", 1) for name in ("a/2", "b/hard", "b/link")] == [b"a2", b"a0", b"a1"]
        assert [(version.stored, version.deleted) for version in archive.versions()] == [(11, 0), (2, 1)]
        archive.check()


def test_a_folder_deletes_nothing_that_the_same_add_names():
    Path("here/tree").mkdir(parents=True)
    add("tree")
    with adding("week.bwca") as archive:
        archive.add("../tree/inner/b", "tree", root_dir="here")
        assert archive.namelist() == ["tree", "tree/inner/b"]
        archive.check()


@posix_only
def test_a_name_that_is_replaced_meanwhile_gives_its_bytes_to_no_hard_link():
    def replace(done, total):
        if os.path.exists("new"):
            os.replace("new", "tree/a")

    os.link("tree/a", "tree/z")
    Path("new").write_bytes(b"new")
    with adding("week.bwca") as archive:
        archive.add("tree", progress=replace)
        assert (archive.read("tree/a"), archive.read("tree/z")) == (b"new", Path("tree/z").read_bytes())


@posix_only
def test_the_path_of_the_archive_may_step_back_from_a_link():
    os.symlink("tree/inner", "link")
    with adding("link/../week.bwca") as archive:
        archive.add("tree/a")
    assert bwca.Archive("tree/week.bwca").namelist() == ["tree/a"] and not os.path.exists("week.bwca")


def test_what_is_not_named_stays_and_a_mistyped_name_adds_nothing():
    add("tree/a")
    add("tree/inner/")
    with pytest.raises(FileNotFoundError):
        add("tree/a", "tree/typo")
    with bwca.Archive("week.bwca") as archive:
        assert archive.namelist() == [
            "tree/a",
            "tree/inner",
            "tree/inner/b",
            "tree/inner/deep",
            "tree/inner/deep/é",
        ]
        assert [(version.number, version.stored) for version in archive.versions()] == [(1, 1), (2, 4)]
        with pytest.raises(KeyError, match="version 1 has no member"):
            archive.read("tree/inner/b", version=1)
        with pytest.raises(ValueError, match="no version 3"):
            archive.namelist(3)


def test_unchanged_files_are_skipped_without_being_read(monkeypatch):
    time.sleep(0.05)
    add("tree")
    monkeypatch.setattr(adding_module, "_pieces", None)
    assert add("tree")[2:] == (0, 0, 0)
    assert restored() == snapshot("tree")


@posix_only
def test_a_change_that_keeps_the_size_and_the_time_is_seen():
    time.sleep(0.05)
    add("tree")
    for name, data in (
        ("tree/a", Path("tree/a").read_bytes()[::-1]),
        ("tree/inner/b", Path("tree/inner/b").read_bytes()),
    ):
        before = os.stat(name)
        Path(name).write_bytes(data)
        os.utime(name, ns=(before.st_atime_ns, before.st_mtime_ns))
    assert add("tree").stored == 1
    assert restored() == snapshot("tree")


@pytest.mark.parametrize("name", ["dump", "dump-{}"])
@pytest.mark.parametrize("block_size", [16 << 10, 1 << 20])
def test_a_version_costs_a_patch(name, block_size):
    packed, lengths, dumps = nights(".", 5, 100_000, name, block_size=block_size, parity=False)
    assert lengths[-1] - lengths[0] < 0.25 * lengths[0]
    with bwca.Archive(io.BytesIO(packed)) as archive:
        assert [archive.read(name.format(night), night + 1) for night in range(5)] == dumps


def test_far_sources_of_the_same_add_are_read_back_and_threads_change_no_byte(monkeypatch):
    monkeypatch.setattr(search, "_LEAST_WINDOW", 1 << 16)
    monkeypatch.setattr(time, "time", lambda: 1e9)
    for name, seed in zip("abc", (0, 1, 0), strict=True):
        Path(name).write_bytes(samples.noise(300_000, seed))
    time.sleep(0.05)
    files = [io.BytesIO(), io.BytesIO()]
    for file, threads in zip(files, (1, 4), strict=True):
        adding(file, 1 << 15, threads=threads, parity=False).add(*"abc")
    assert files[0].getvalue() == files[1].getvalue() and len(files[0].getvalue()) < 650_000
    assert bwca.Archive(files[0]).read("c") == Path("c").read_bytes()


def test_chains_of_copies_stay_short(monkeypatch):
    monkeypatch.setattr(search, "_RADIX", 3)
    monkeypatch.setattr(search, "_LEAST_PASSED", 1 << 30)
    packed, _, dumps = nights(".", 30, block_size=1 << 16, parity=False)
    with bwca.Archive(io.BytesIO(packed)) as archive:
        blocks = archive._contents().shelf
        for number, dump in enumerate(dumps):
            passed = gather.trace(blocks, number, gather.extents_of([(0, blocks.size_of(number))]), 1 << 30)
            assert len(passed) <= 1 + sum(number // 3**digit % 3 for digit in range(4))
            assert bwca.Archive(io.BytesIO(packed)).read("dump", number + 1) == dump


def test_every_reader_gives_the_tar(monkeypatch):
    monkeypatch.setattr(gather, "_MOST_EXTENTS", 4)
    monkeypatch.setattr(shelf, "_MOST_CACHED", 5000)
    packed, lengths, dumps = nights(".", 6, 12_000, block_size=8192)
    tar = bwca.reference.decompress(packed)
    with tarfile.open(fileobj=io.BytesIO(tar)) as opened:
        assert [opened.extractfile(member).read() for member in opened] == dumps
    assert bwca.decompress(packed) == bwca.decompress(packed, threads=3) == tar
    assert bwca.decompress(packed + bwca.compress(b"!") + packed) == tar + b"!" + tar
    for whole, start in ((packed, 0), (packed * 2, len(tar)), (packed + packed[:900], 0)):
        with bwca.open(io.BytesIO(whole)) as file:
            for offset in (60_000, 14_000, 40_000):
                file.seek(start + offset)
                assert file.read(10_000) == tar[offset:][:10_000]
    for decompress in (bwca.decompress, bwca.reference.decompress):
        with pytest.raises(bwca.CorruptError, match="earlier versions are not all here"):
            decompress(packed[: lengths[1]] + packed[lengths[2] :])
    with pytest.raises(bwca.UnsupportedError, match="bwca-archive add"):
        bwca.open(io.BytesIO(packed), "a")


class Pipe(io.RawIOBase):
    def __init__(self, data):
        self.read = io.BytesIO(data).read


def test_a_pipe_says_what_it_needs():
    Path("big").write_bytes(samples.noise(800_000, 0, 64))
    add("big", block_size=1 << 15)
    packed = Path("week.bwca").read_bytes()
    tar = bwca.decompress(packed, memory_limit=(16 << 20) + 400_000)
    assert bwca.open(Pipe(packed)).read() == tar
    with pytest.raises(bwca.LimitError, match="give it as a file"):
        bwca.open(Pipe(packed), memory_limit=(16 << 20) + 400_000).read()


def test_a_member_can_seek_and_few_reads_open_it():
    packed, _, dumps = nights(".", 12)
    file, reads = io.BytesIO(packed), []
    file.read = lambda count: reads.append(count) or io.BytesIO.read(file, count)
    with bwca.Archive(file) as archive, archive.open("./dump") as member:
        assert member.seek(-10, os.SEEK_END) == len(dumps[-1]) - 10 and member.read() == dumps[-1][-10:]
        assert member.seek(5000) and member.read(9000) == dumps[-1][5000:14000]
    assert len(reads) == 1


@posix_only
@pytest.mark.parametrize("program", ["tar", "bsdtar", "tarfile", "bwca"])
def test_every_kind_of_file_comes_back(program):
    if program.endswith("tar") and not shutil.which(program):
        missing(f"{program} is not installed")
    os.symlink("/usr/bin/python3", "tree/absolute")
    os.symlink("a", "tree/relative")
    os.link("tree/a", "tree/inner/hard")
    os.mkfifo("tree/fifo")
    for name in (b"latin-\xe9", b"new\nline", b"n" * 200):
        Path(os.fsdecode(b"tree/" + name)).write_bytes(name)
    with open("tree/holes", "wb") as file:
        file.seek(1 << 20)
        file.write(b"between")
        file.truncate(3 << 20)
    os.utime("tree/a", ns=(0, -1_500_000_001))
    os.chmod("tree/inner", 0o700)
    os.chmod("tree/inner/b", 0o4711)
    if not os.geteuid():
        os.chown("tree/nothing", 12345, 3_000_000)
    assert add("tree").size < 100_000
    Path("tree/inner/b").write_bytes(b"second")
    add("tree")
    expected = snapshot("tree")
    if program == "bwca":
        assert restored() == expected and os.stat("out/tree/holes").st_blocks < 100
        assert bwca.Archive("week.bwca").read("tree/relative") == Path("tree/a").read_bytes()
        assert bwca.Archive("week.bwca").read("tree/holes") == Path("tree/holes").read_bytes()
        return
    os.mkdir("out")
    tar = bwca.decompress(Path("week.bwca").read_bytes())
    if program == "tarfile":
        with tarfile.open(fileobj=io.BytesIO(tar)) as opened:
            opened.extractall("out", filter="fully_trusted")
    else:
        subprocess.run(
            [program, "-xpf", "-", "-C", "out"],
            input=tar,
            check=True,
            env={**os.environ, "LC_ALL": "C.UTF-8"},
        )
    assert {name: state[-1] for name, state in snapshot("out/tree").items()} == {
        name: state[-1] for name, state in expected.items()
    }


@posix_only
def test_a_hard_link_keeps_its_bytes_when_its_first_name_is_replaced():
    os.link("tree/a", "tree/z")
    add("tree")
    os.remove("tree/a")
    Path("tree/a").write_bytes(b"new")
    add("tree/a")
    with bwca.Archive("week.bwca") as archive:
        assert (archive.read("tree/a"), archive.read("tree/z")) == (b"new", Path("tree/z").read_bytes())


def test_many_deleted_names_are_spread_over_headers(monkeypatch):
    monkeypatch.setattr(adding_module, "_MOST_DELETED", 5)
    add("tree")
    for name in ("a", "nothing", "inner/b"):
        os.remove(f"tree/{name}")
    assert add("tree").deleted == 3
    assert (
        restored() == snapshot("tree")
        and sorted(without_catalogues().newest) == bwca.Archive("week.bwca").namelist()
    )


@pytest.mark.parametrize("piece", [1000, 1 << 20])
def test_a_file_that_cannot_be_read_keeps_its_earlier_member(monkeypatch, piece):
    add("tree")
    earlier, pieces = Path("tree/a").read_bytes(), adding_module._pieces

    def failing(file, member):
        yield next(read := pieces(file, member), b"")
        if member.name == "tree/a":
            raise OSError(errno.EIO, "Input/output error")
        yield from read

    for name in ("a", "inner/b"):
        Path("tree", name).write_bytes(samples.noise(30_000))
    monkeypatch.setattr(adding_module, "_PIECE", piece)
    monkeypatch.setattr(adding_module, "_pieces", failing)
    with pytest.raises(bwca.IncompleteError, match="1 file") as caught:
        add("tree")
    assert Path(caught.value.errors[0].filename) == Path("tree/a")
    with bwca.Archive("week.bwca") as archive:
        archive.check()
        assert (archive.read("tree/a"), archive.read("tree/inner/b")) == (earlier, samples.noise(30_000))


def test_a_folder_that_cannot_be_listed_deletes_nothing(monkeypatch):
    add("tree")
    listdir, names = os.listdir, bwca.Archive("week.bwca").namelist()
    monkeypatch.setattr(os, "listdir", lambda path: listdir(path + "?" * path.endswith("inner")))
    with pytest.raises(bwca.IncompleteError):
        add("tree")
    assert bwca.Archive("week.bwca").namelist() == names


def test_a_log_that_grows_meanwhile_is_stored_and_reported():
    def grow(done, total):
        with open("tree/a", "ab") as log:
            log.write(b"more")

    errors, before = [], Path("tree/a").read_bytes()
    with adding("week.bwca") as archive:
        archive.add("tree/a", on_error=errors.append, progress=grow)
        assert archive.read("tree/a") == before and "changed while" in str(errors[0])


def test_adds_take_turns_and_leave_the_archive_out():
    def work():
        with adding("tree/week.bwca") as archive:
            numbers.append(archive.add("tree").number)

    numbers, threads = [], [threading.Thread(target=work) for _ in range(4)]
    for step in (threading.Thread.start, threading.Thread.join):
        list(map(step, threads))
    assert sorted(numbers) == [1, 2, 3, 4]
    with bwca.Archive("tree/week.bwca") as archive:
        archive.check()
        assert "tree/week.bwca" not in archive.namelist()


@pytest.mark.parametrize(
    "contents",
    [
        b"notes",
        bytes(5000) + b"an image",
        bwca.compress(bytes(10240)),
        bwca.compress(samples.noise(900))[:500],
    ],
    ids=range(4),
)
def test_nothing_is_added_to_another_kind_of_file(contents):
    Path("week.bwca").write_bytes(contents)
    with pytest.raises(bwca.CorruptError, match="nothing can be added"):
        add("tree")
    assert Path("week.bwca").read_bytes() == contents
