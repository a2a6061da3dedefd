"""How the runs of a column are spread, which is how the work of coding it is spread."""

from __future__ import annotations

from bwca._buffers import Bytes


def count_changes(data: Bytes, piece: int) -> list[int]:
    """In each `piece` of bytes, how many differ from the byte before."""
    changes = [at > 0 and data[at] != data[at - 1] for at in range(len(data))]
    return [sum(changes[start : start + piece]) for start in range(0, len(data), piece)]
