"""What only the next add needs: stamps that show a file to be unchanged, and landmarks of similar blocks."""

from __future__ import annotations

from contextlib import suppress
from itertools import accumulate
from typing import Any

from bwca._archive.catalogue import differences, integers
from bwca._archive.members import RECORD
from bwca._archive.packing import Unpacker, distrusting
from bwca._errors import CorruptError
from bwca._formats.bwca.patch.search import Landmark

Stamp = tuple[int, int]
"""A file's inode and the time of its last change, which no program can set back."""


class Hints:
    """Without them an add is slower or larger, and no less right."""

    def __init__(self) -> None:
        self.stamps: dict[int, Stamp] = {}
        """By a member's offset: the file that was last seen to have its bytes."""
        self.landmarks: dict[int, tuple[int, int]] = {}
        """For each key, the latest block that has it, and its position there."""

    def load(self, payload: bytes, blocks: range, unpacker: Unpacker) -> None:
        """Those of the version that has these blocks."""
        with suppress(CorruptError), distrusting():
            fields = unpacker.hints(payload)
            places, inodes, times = (accumulate(integers(column)) for column in fields["stamps"])
            for number, (keys, positions) in zip(blocks, fields["landmarks"], strict=True):
                there = ((number, position) for position in integers(positions))
                self.landmarks.update(zip(accumulate(integers(keys)), there, strict=True))
            self.stamps.update(
                zip((RECORD * place for place in places), zip(inodes, times, strict=True), strict=True)
            )


def hint_fields(stamps: dict[int, Stamp], landmarks: list[list[Landmark]]) -> dict[str, Any]:
    """Of one version. `landmarks` has those of each of its blocks."""
    places = sorted(stamps)
    columns = (
        [place // RECORD for place in places],
        *([stamps[place][k] for place in places] for k in range(2)),
    )
    marks = [[differences(key for key, _ in each), [place for _, place in each]] for each in landmarks]
    return {"stamps": list(map(differences, columns)), "landmarks": marks}
