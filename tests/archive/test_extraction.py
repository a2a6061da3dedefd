"""Ordinary tars, and names that must not be trusted."""

import errno
import gzip
import io
import os
import shutil
import stat
import tarfile
from pathlib import Path

import pytest
from archive_samples import header, ordinary_tar, snapshot
from commands import posix_only

import bwca
from bwca import integrations


@pytest.fixture(autouse=True)
def folder(tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)
    Path("outside").mkdir()
    Path("outside/secret").write_text("secret")


def errors_of(file, **options):
    errors = []
    bwca.Archive(file).extractall("out", on_error=errors.append, **options)
    return [str(error) for error in errors]


def test_an_ordinary_tar_is_one_version():
    file = ordinary_tar(header("./", tarfile.DIRTYPE), header("./d/a"), header("/d/b"), header("c"))
    for each in (file, io.BytesIO(gzip.compress(bwca.decompress(file.getvalue())))):
        with bwca.Archive(each) as archive:
            assert (archive.namelist(), len(archive.versions())) == ([".", "c", "d/a", "d/b"], 1)
            assert archive.read("d/b") == b"/d/b"
            archive.extractall("out", ["d"], overwrite=True)
            archive.check()
            with pytest.raises(KeyError, match="no member 'e'"):
                archive.extractall("out", ["c", "e"])
            with pytest.raises(KeyError, match="no member ''"):
                archive.extractall("out", [""])
    assert sorted(map(Path, snapshot("out"))) == [Path("d"), Path("d/a"), Path("d/b")]


def test_a_tar_that_breaks_off_or_is_none_is_refused():
    tar = bwca.decompress(ordinary_tar(header("a"), header("b")).getvalue())
    for contents in (tar[:1537], tar[:1024] + b"?" * 2000, b"no tar" * 500):
        with pytest.raises(bwca.CorruptError, match="tar"):
            bwca.Archive(io.BytesIO(bwca.compress(contents)))


@posix_only
@pytest.mark.parametrize("overwrite", [False, True])
@pytest.mark.parametrize(
    "members",
    [
        [header("../outside/secret")],
        [header("a/../../outside/new")],
        [header("link", tarfile.SYMTYPE, linkname="../outside"), header("link/secret")],
        [
            header("link", tarfile.SYMTYPE, linkname="../outside"),
            header("link/new", tarfile.SYMTYPE, linkname="x"),
        ],
        [header("hard", tarfile.LNKTYPE, linkname="../outside/secret")],
        [header("there/new"), header("there/secret", tarfile.DIRTYPE, mode=0o777)],
        [header("..", tarfile.DIRTYPE, mode=0)],
        [header(".", tarfile.SYMTYPE, linkname="../outside")],
    ],
)
def test_nothing_is_written_outside_or_through_a_link(members, overwrite):
    os.mkdir("out")
    os.symlink("../outside", "out/there")
    before = snapshot("outside"), os.stat(".").st_mode
    assert errors_of(ordinary_tar(*members), overwrite=overwrite)
    assert (snapshot("outside"), os.stat(".").st_mode) == before


@posix_only
def test_only_overwrite_replaces_anything():
    os.makedirs("out/folder", 0o750)
    Path("out/file").write_text("mine")
    os.symlink("../outside/secret", "out/link")
    os.symlink("../outside", "out/way")
    members = [
        header("folder", tarfile.DIRTYPE, mode=0o700),
        header("file"),
        header("link"),
        header("way", tarfile.DIRTYPE, mode=0o755),
        header("way/secret"),
    ]
    before = snapshot("out")
    assert len(errors_of(ordinary_tar(*members))) == 4 and snapshot("out") == before
    assert errors_of(ordinary_tar(*members), overwrite=True) == []
    assert [
        Path("out", name).read_text() for name in ("file", "link", "way/secret", "../outside/secret")
    ] == ["file", "link", "way/secret", "secret"]


def test_neither_a_folder_nor_the_archive_itself_is_replaced():
    os.makedirs("out/folder")
    Path("out/own").write_bytes(packed := ordinary_tar(header("folder"), header("own")).getvalue())
    for overwrite in (False, True):
        folder, own = errors_of("out/own", overwrite=overwrite)
        assert "remove it first" in folder and "the archive itself" in own
    assert Path("out/own").read_bytes() == packed


@posix_only
def test_a_hard_link_to_a_link_comes_back_as_a_link():
    members = header("a", tarfile.SYMTYPE, linkname="x"), header("b", tarfile.LNKTYPE, linkname="a")
    assert errors_of(ordinary_tar(*members)) == [] and os.readlink("out/b") == "x"


def test_a_hard_link_that_cannot_be_made_is_a_copy(monkeypatch):
    def link(source, target, link=os.link, **options):
        if os.path.basename(source) == "a":
            raise OSError(errno.EMLINK, "Too many links")
        link(source, target, **options)

    monkeypatch.setattr(os, "link", link)
    assert errors_of(ordinary_tar(header("a"), header("b", tarfile.LNKTYPE, linkname="a"))) == []
    assert Path("out/b").read_text() == "a"


def test_a_limit_on_output_counts_holes():
    sparse = header("a", pax_headers={"GNU.sparse.map": "0,1", "GNU.sparse.size": str(1 << 40)})
    with pytest.raises(bwca.LimitError):
        bwca.Archive(ordinary_tar(sparse), max_output_size=1 << 20).extractall("out")


@posix_only
def test_shutil_restores_a_virtual_environment_and_no_special_rights():
    integrations.register()
    members = (
        header("private", tarfile.DIRTYPE, mode=0o700),
        header("python", tarfile.SYMTYPE, linkname="/usr/bin/python3"),
        header("tool", mode=0o4755, uid=1234),
    )
    Path("a.tar.bwca").write_bytes(ordinary_tar(*members).getvalue())
    shutil.unpack_archive("a.tar.bwca", "out")
    assert os.readlink("out/python") == "/usr/bin/python3" and os.stat("out/tool").st_uid == os.geteuid()
    assert [stat.S_IMODE(os.stat(f"out/{name}").st_mode) for name in ("private", "tool")] == [0o700, 0o755]
