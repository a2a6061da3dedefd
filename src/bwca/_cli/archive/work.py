"""Runs one action of `bwca-archive`, and reports its errors."""

from __future__ import annotations

import os
import sys
from collections.abc import Sequence
from contextlib import nullcontext, suppress
from functools import partial
from itertools import islice

from bwca._archive.archive import Archive
from bwca._cli import signals
from bwca._cli.archive.flags import HELP, Request
from bwca._cli.command import ERROR, SUCCESS, Command, Work, explain
from bwca._cli.progress import Bar
from bwca._cli.streams import is_terminal, printable, say, show, standard_input, standard_output
from bwca._io.sink import write_all

WARNING = 2

_PIECE = 4 << 20
_ROWS_AT_A_TIME = 1000


class _Archive(Archive):
    """Its warnings go to the command, and not to Python's."""

    def __init__(self, run: _Run, request: Request) -> None:
        self._run = run
        super().__init__(
            standard_input() if request.archive == "-" else request.archive,
            "a" if request.action == "add" else "r",
            level=request.level,
            parity=request.parity,
            threads=request.threads,
            max_output_size=request.max_output_size,
            memory_limit=request.memory_limit,
        )

    def _warn(self, message: str) -> None:
        self._run.warn(message)


class _Run:
    def __init__(self, request: Request) -> None:
        self._request = request
        self._label = printable(request.archive)
        self._status = SUCCESS
        self._warnings: set[str] = set()
        is_shown = (
            request.action not in ("list", "cat") and not request.quiet and sys.stderr and is_terminal(2)
        )
        self._bar = Bar(self._label) if is_shown else None
        self._progress = self._bar.update if self._bar else None

    def run(self) -> int:
        try:
            if self._request.action == "add":
                self._check_paths()
            with self._bar or nullcontext(), _Archive(self, self._request) as archive:
                getattr(self, f"_{self._request.action}")(archive)
        except BrokenPipeError:
            raise
        except OSError as error:
            self._fail(error)
        except (KeyError, ValueError) as error:
            self._say(ERROR, f"{self._label}: {error.args[0]}")
        except MemoryError:
            self._say(ERROR, f"{self._label}: out of memory; try fewer threads (-T)")
        return self._status

    def warn(self, message: str) -> None:
        """The files that were asked for are right, so only `check` makes an exit status of it."""
        if message not in self._warnings:
            self._warnings.add(message)
            self._say(WARNING if self._request.action == "check" else SUCCESS, f"{self._label}: {message}")

    def _fail(self, error: OSError, status: int = ERROR) -> None:
        self._say(status, explain(error, self._label))

    def _say(self, status: int, message: str) -> None:
        self._status = max(self._status, status, key=(SUCCESS, WARNING, ERROR).index)
        if status == ERROR or not self._request.quiet:
            with self._bar.hidden() if self._bar else nullcontext():
                say(f"bwca-archive: {printable(message)}")

    def _check_paths(self) -> None:
        """Before the archive is created."""
        from bwca._archive.tree import roots_of

        roots_of(self._request.names, self._request.folder)

    def _add(self, archive: Archive) -> None:
        from bwca._archive.growth import take_back_unfinished

        request = self._request
        signals.cleanups.append(take_back_unfinished)
        try:
            report = partial(self._fail, status=WARNING)
            added = archive.add(
                *request.names, root_dir=request.folder, on_error=report, progress=self._progress
            )
        finally:
            signals.cleanups.remove(take_back_unfinished)
        if request.verbose:
            changes = f"stored {added.stored:,} and deleted {added.deleted:,} members"
            with suppress(OSError):
                size = f"; it has {os.path.getsize(request.archive):,} bytes now"
                self._say(SUCCESS, f"{self._label}: version {added.number} {changes}{size}")

    def _list(self, archive: Archive) -> None:
        from bwca._cli.archive.listing import member_rows, version_rows

        request = self._request
        if request.versions:
            return show(version_rows(archive.versions()))
        catalogue, rows = archive._rows(request.names or None, request.version)
        lines = member_rows(catalogue, map(rows.__getitem__, sorted(rows)))
        show(iter(lambda: "\n".join(islice(lines, _ROWS_AT_A_TIME)), ""))
        for error in catalogue.losses(request.version):
            self._fail(error)

    def _extract(self, archive: Archive) -> None:
        request = self._request
        archive.extractall(
            request.folder or os.curdir,
            request.names or None,
            version=request.version,
            overwrite=request.force,
            on_error=self._fail,
            progress=self._progress,
        )

    def _cat(self, archive: Archive) -> None:
        members = [archive.getinfo(name, self._request.version) for name in self._request.names]
        with standard_output() as output:
            for member in members:
                with archive.open(member, self._request.version) as file:
                    while piece := file.read1(_PIECE):
                        write_all(output, piece)

    def _check(self, archive: Archive) -> None:
        archive.check(self._progress)
        if self._request.verbose and self._status == SUCCESS:
            self._say(SUCCESS, f"{self._label}: all {len(archive.versions())} version(s) are sound")


class BwcaArchive(Command):
    name = "bwca-archive"

    def prepare(self, arguments: Sequence[str]) -> Work | str:
        request = Request(arguments)
        return HELP if request.help else self.version if request.shows_release else _Run(request).run
