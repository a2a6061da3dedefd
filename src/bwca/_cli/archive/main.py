"""The entry point of `bwca-archive`."""

from __future__ import annotations

from typing import TYPE_CHECKING

from bwca._cli.launch import launch

if TYPE_CHECKING:
    from collections.abc import Sequence

    from bwca._cli.command import Command


def _load() -> Command:
    from bwca._cli.archive.work import BwcaArchive

    return BwcaArchive()


def main(arguments: Sequence[str] | None = None) -> int:
    """Run `bwca-archive` with these arguments, or else with the process's, and return the exit status."""
    return launch(_load, arguments)
