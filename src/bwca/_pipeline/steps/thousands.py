"""`thousands`: takes the separators of thousands out of the numbers in some columns of a table."""

from __future__ import annotations

import struct
from typing import NamedTuple

from bwca._base.buffers import Bytes
from bwca._errors import CorruptError
from bwca._pipeline.job import Encoded, Job

DELIMITERS, SEPARATORS = b",;|\t", b",."
QUOTINGS = range(3)
"""Neither form of a number stands in quotes, the one with separators does, or both do."""
_SIDE = struct.Struct("<3BQ")


class Thousands(NamedTuple):
    delimiter: int = ord(",")
    separator: int = ord(",")
    quoting: int = 1
    places: int = (1 << 64) - 1
    """A bit for each place in a row, modulo 64."""

    @property
    def is_valid(self) -> bool:
        is_known = self.delimiter in DELIMITERS and self.separator in SEPARATORS and self.quoting in QUOTINGS
        return is_known and (self.quoting > 0 or self.separator != self.delimiter)

    def encode(self, data: Bytes, job: Job) -> Encoded:
        return _SIDE.pack(*self), [job.kernel("filters.thousands").swap(data, *self)]

    def decode(self, side: Bytes, streams: list[Bytes], size: int, job: Job) -> Bytes:
        style = Thousands._make(_SIDE.unpack(side)) if len(side) == _SIDE.size else None
        if not (style and style.is_valid) or len(streams[0]) > 2 * size:
            raise CorruptError("thousands has side information that is not valid")
        return style.encode(streams[0], job)[1][0]


THOUSANDS = Thousands()
