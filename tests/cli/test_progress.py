"""The progress bar, and the estimate that moves it within a block."""

# ruff: noqa: F811  (the fixture `run` is imported)

import os
import re
import shutil
import sys
from itertools import pairwise

import pytest
from commands import run, spawn  # noqa: F401

from bwca._cli.bwca.estimate import Estimate

on_linux = pytest.mark.skipif(sys.platform != "linux", reason="others drop what a closed terminal holds")


def test_the_estimate_moves_within_a_block_and_never_passes_it():
    estimate = Estimate(speed=10, now=5)
    positions = [estimate.position(0, 100, 5 + seconds) for seconds in range(30)]
    assert positions[:9] == pytest.approx(range(0, 90, 10))
    assert all(before < after < 100 for before, after in pairwise(positions))


def test_the_estimate_learns_the_speed_and_never_goes_back():
    estimate = Estimate(speed=1, now=0)
    assert [estimate.position(100, 300, now) for now in (2, 3)] == [100, 150]
    assert estimate.position(110, 300, 3.1) == 150
    assert estimate.position(300, 300, 4) == 300


def screen_of(arguments, prelude, until):
    """What a terminal shows until the pattern comes, and then until SIGTERM has brought the cursor back."""
    near, far = os.openpty()
    environment = {"TERM": "xterm", "COLUMNS": "80"}
    environment |= {key: value for key, value in os.environ.items() if key.startswith(("PATH", "PYTHON"))}
    prelude = f"from bwca._cli import progress\nprogress.DELAY = 0\n{prelude}"
    prelude = f"import signal\nsignal.alarm(60)\n{prelude}"  # a screen that never matches must not hang
    with (
        open(near, "rb", 0) as screen,
        spawn(*arguments, prelude=prelude, stderr=far, env=environment) as process,
    ):
        os.close(far)
        try:
            shown = b""
            while not re.search(until, shown, re.S):
                shown += screen.read(4096)
            process.terminate()
            while shown.count(b"\x1b[?25h") < shown.count(b"\x1b[?25l"):
                shown += screen.read(4096)
        finally:
            process.kill()
    return re.sub(r"\x1b\[[0-9;?]*[a-zA-Z]", "", shown.decode())


@on_linux
def test_a_bar_within_one_block_shows_speed_and_time_left(run):
    os.rename("data", "[red]data")
    prelude = """if True:
        import itertools, time
        from bwca._cli.bwca import progress
        from bwca._levels import levels
        levels.encode = lambda *_: time.sleep(600)
        time.process_time = itertools.count().__next__  # a second for each drawing
        progress._COMPRESS_SPEED = 100
    """
    shown = screen_of(["[red]data"], prelude, rb"/s.*\d:\d\d:\d\d")
    assert "[red]data" in shown and len(set(re.findall(r"(\d+)%", shown))) > 1


@on_linux
def test_the_bar_counts_files_and_gives_way_to_messages(run):
    os.mkdir("tree")
    for name in "a", "b", "b.bwca", "c", "d":
        shutil.copy("data", f"tree/{name}")
    prelude = """if True:
        import time
        from bwca._cli.bwca import work
        process = work._Run._process
        def held(self, name, source):
            while name == "tree/b" and not self._bar._display:
                time.sleep(0.01)
            process(self, name, source)
            time.sleep(600 * (name == "tree/c"))
        work._Run._process = held
    """
    shown = screen_of(["-r", "tree"], prelude, rb"3/4 tree/c")
    assert "bwca: tree/b.bwca: already exists; -f overwrites it" in re.split("[\r\n]", shown)
