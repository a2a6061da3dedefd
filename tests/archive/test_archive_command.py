"""The command `bwca-archive`."""

import os
import signal
import subprocess
import sys
from pathlib import Path
from types import SimpleNamespace

import pytest
import samples
from commands import COMMAND, posix_only

import bwca
from bwca._cli.archive.main import main


@pytest.fixture
def run(tmp_path, monkeypatch, capfdbinary):
    monkeypatch.chdir(tmp_path)
    Path("logs").mkdir()
    Path("logs/a.log").write_bytes(b"first")

    def run(line):
        status = main(line.split())
        out, err = capfdbinary.readouterr()
        return SimpleNamespace(status=status, out=out, errors=err.decode())

    return run


def start(line, prelude=""):
    code = f"{prelude}\nimport sys\nfrom bwca._cli.archive.main import main\nsys.exit(main())"
    return subprocess.Popen([sys.executable, "-c", code, *line.split()])


def test_a_week(run):
    assert run("add week.bwca logs").status == 0
    Path("logs/a.log").unlink()
    Path("logs/b.log").write_bytes(b"second")
    assert "version 2 stored 2 and deleted 1" in run("add -v -1 --parity=0 week.bwca logs/").errors
    assert [line.split()[-1] for line in run("list week.bwca").out.splitlines()] == [b"logs", b"logs/b.log"]
    assert run("list week.bwca --version 1 logs/a.log").out.split()[2] == b"5"
    assert [line.split()[0] for line in run("list week.bwca --versions").out.splitlines()] == [
        b"Version",
        b"1",
        b"2",
    ]
    assert run("cat week.bwca logs/a.log --version 1").out == b"first"
    assert run("extract week.bwca -C out --version 1").status == 0 and os.listdir("out/logs") == ["a.log"]
    again = run("extract week.bwca -C out --version 1")
    assert again.status == 1 and "-f overwrites it" in again.errors
    assert run("extract week.bwca -f -C out --version 1").status == run("check week.bwca").status == 0


@pytest.mark.parametrize(
    ("line", "cause"),
    [
        ("", "name an action"),
        ("add new.bwca", "the usage is"),
        ("add new.bwca typo", "typo: "),
        ("add new.bwca logs --parity=99", "percentage"),
        ("add new.bwca logs --version 2", "does not go with add"),
        ("add logs/a.log week.bwca", "nothing can be added"),
        ("cat week.bwca logs", "it is a folder"),
        ("cat week.bwca typo", "no member 'typo'"),
        ("extract week.bwca --version 9", "no version 9"),
        ("extract week.bwca --version x", "takes a number"),
        ("list logs/a.log", "neither an archive nor"),
        ("add - logs", "cannot write to a pipe"),
        ("add week.bwca week.bwca", "nothing to add"),
        ("cat week.bwca ../logs/a.log", "drops a leading"),
        ("extract week.bwca -C logs/a.log", "not a folder"),
        ("list new.bwca", "new.bwca: "),
    ],
)
def test_mistakes(run, line, cause):
    run("add week.bwca logs")
    done = run(line)
    assert (done.status, cause in done.errors, done.errors.count("\n")) == (1, True, 1)
    assert sorted(os.listdir()) == ["logs", "week.bwca"] and Path("logs/a.log").read_bytes() == b"first"


@posix_only
def test_a_listing_shows_control_characters_and_the_archive_is_private(run):
    Path("logs/\x1b[2J\n").touch()
    run("add week.bwca logs")
    assert b"logs/\\x1b[2J\\x0a\n" in run("list week.bwca").out and os.stat("week.bwca").st_mode & 0o77 == 0


@posix_only
def test_pipes_are_refused_with_the_way_out(run):
    os.mkfifo("pipe")
    assert (
        "bwca -d | tar -x" in run("list pipe").errors and "to a file first" in run("add a.bwca pipe").errors
    )


def test_check_tells_of_damage(run):
    run("add week.bwca logs")
    packed = Path("week.bwca").read_bytes()
    for contents, cause in (
        (packed + packed[:50], "unfinished add"),
        (packed[:40] + bytes(9) + packed[49:], "--repair"),
    ):
        Path("week.bwca").write_bytes(contents)
        checked, shown = run("check week.bwca"), run("cat week.bwca logs/a.log")
        assert (checked.status, shown.status, shown.out) == (2, 0, b"first")
        assert cause in checked.errors and cause in shown.errors


@posix_only
@pytest.mark.parametrize("name", ["SIGTERM", "SIGKILL"])
def test_a_signal_in_the_middle_of_an_add(run, name):
    run("add week.bwca logs")
    before = Path("week.bwca").read_bytes()
    Path("logs/b.log").write_bytes(samples.noise(5000))
    stop = f"lambda self: (os.kill(os.getpid(), signal.{name}), time.sleep(60))"
    prelude = f"import os, signal, time\nfrom bwca._archive.growth import Growth\nGrowth.sync = {stop}"
    assert start("add week.bwca logs", prelude).wait(60) == -getattr(signal, name)
    assert (Path("week.bwca").read_bytes() == before) == (name == "SIGTERM")
    assert run("add week.bwca logs").status == run("check week.bwca").status == 0
    assert len(bwca.Archive("week.bwca").versions()) == 2


def test_processes_take_turns(run):
    for number in range(3):
        Path(str(number)).write_bytes(samples.text(200_000, number))
    assert [process.wait(120) for process in [start(f"add week.bwca {number}") for number in range(3)]] == [
        0
    ] * 3
    with bwca.Archive("week.bwca") as archive:
        assert (archive.namelist(), len(archive.versions())) == (["0", "1", "2"], 3)
    assert run("check week.bwca").status == 0


@posix_only
def test_tar_extracts_the_newest_of_every_file(run):
    run("add week.bwca logs")
    Path("logs/a.log").write_bytes(b"newest")
    run("add week.bwca logs")
    os.mkdir("out")
    done = subprocess.run(
        ["tar", "-I", " ".join(COMMAND), "-xf", "week.bwca", "-C", "out"], capture_output=True
    )
    assert (done.returncode, done.stderr, Path("out/logs/a.log").read_bytes()) == (0, b"", b"newest")
