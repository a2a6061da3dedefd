"""Lets the last block of an input start before a thread is free."""

from __future__ import annotations

from typing import Any

from bwca import _machine
from bwca._parallel import Line


def has_room_for_last(line: Line[Any]) -> bool:
    """Three blocks on two cores end sooner side by side than with the third alone after the others.

    It is allowed only if the threads fill the machine anyway, so no more cores are used than were asked for.
    """
    return line.has_room() or (1 < line.threads >= _machine.cores() and len(line) <= line.threads)
