"""What the LF mapping tells `lf-mix` about where the contexts of the sorted rows change.

Rows with the same symbol map, in order, to neighbouring rows. If two of them lie far apart, a run is likely
to end between their images, and the other way round. So a row leaves a *hint* in its image if that comes
later, and an *echo* in itself for a later row whose image it is. Both are 0 for "nothing known", below
BOUNDARY within a run, and from BOUNDARY on where one starts.

The column may be cut into lanes, and each lane into one piece for each round. No note passes between two
pieces of the same round, so those could be coded side by side.
"""

from __future__ import annotations

from bisect import bisect_right
from itertools import accumulate, chain

from bwca._errors import CorruptError

BOUNDARY, LONGEST_GAP, NEW_BUCKET = 32, 55, 56


def half_octave(value: int) -> int:
    """Values up to 3 stand for themselves. Then each doubling adds 2."""
    shift = max(value.bit_length() - 2, 0)
    return 2 * shift + (value >> shift)


def coarse(note: int) -> int:
    return (note > 0) + (note >= BOUNDARY) + (note >= BOUNDARY + 8)


class Column:
    """What the lanes share. Each has the `counts` of its symbols, and the `lengths` of its pieces."""

    def __init__(self, marker: int, counts: list[list[int]], lengths: list[list[int]]) -> None:
        self.marker, self.counts, self.lengths = marker, counts, lengths
        self.bucket_starts = list(accumulate(map(sum, zip(*counts, strict=True)), initial=1))[:256]
        """These count the marker's row."""
        self.hints = {start - (start > marker): (NEW_BUCKET, 0) for start in self.bucket_starts}
        self.echoes: dict[int, int] = {}
        self._piece_starts = list(accumulate(chain(*lengths)))[:-1]

    def piece_of(self, row: int) -> int:
        return bisect_right(self._piece_starts, row)

    def comes_before(self, first: int, second: int) -> bool:
        """Whether one row is sure to be coded before the other."""
        pieces, rounds = (self.piece_of(first), self.piece_of(second)), len(self.lengths[0])
        return first < second if pieces[0] == pieces[1] else pieces[0] % rounds < pieces[1] % rounds


class Notes:
    """Those of one lane."""

    def __init__(self, column: Column, lane: int) -> None:
        self._column, earlier = column, column.counts[:lane]
        self.row = sum(map(sum, earlier))
        self.to_come = list(column.counts[lane])
        self._images = list(map(sum, zip(column.bucket_starts, *earlier, strict=True)))
        self._last_seen = [self.row - 1] * 256

    def _image(self, symbol: int) -> int:
        return self._images[symbol] - (self._images[symbol] > self._column.marker)

    def hint(self, ahead: int = 0) -> tuple[int, int]:
        """With its detail."""
        column, row = self._column, self.row + ahead
        return column.hints.get(row, (0, 0)) if column.piece_of(row) == column.piece_of(self.row) else (0, 0)

    def echo(self, symbol: int, ahead: int = 0) -> int:
        """At the image that this row has if it holds `symbol`."""
        column, row = self._column, self._image(symbol) + ahead
        is_known = column.comes_before(row, self.row) and column.piece_of(row) == column.piece_of(row - ahead)
        return column.echoes[row] if is_known else 0

    def go_on(self, symbol: int, certainty: int) -> None:
        """Leave the notes of a row within a run."""
        hint, echo = self.hint()[0], self.echo(symbol)
        if hint >= BOUNDARY:
            hint = 1 + (hint < BOUNDARY + 6) + (hint < BOUNDARY + 2)
        elif hint < BOUNDARY - 4:
            hint += 4
        steps = 0 if echo == 0 else 1 if echo >= BOUNDARY else 2 if echo % 4 == 2 else 3
        self._leave(symbol, (hint, certainty), 1 + steps + 4 * min(max(certainty - 3, 0) * 3 // 4, 6))

    def start_run(self, symbol: int, certainty: int, rank: int) -> None:
        hint = min(BOUNDARY + half_octave(self.row - self._last_seen[symbol] - 1), LONGEST_GAP)
        surprise = (certainty > 5) + (certainty > 7) + (certainty > 9)
        self._leave(symbol, (hint, half_octave(rank)), BOUNDARY + min(half_octave(rank), 7) + 8 * surprise)

    def _leave(self, symbol: int, hint: tuple[int, int], echo: int) -> None:
        if not self.to_come[symbol]:
            raise CorruptError("the mixed code is damaged")
        column, image = self._column, self._image(symbol)
        is_shared = len(column.counts) > 1 and self._images[symbol] == column.marker  # with the next image
        if column.comes_before(self.row, image) and not is_shared:
            column.hints[image] = (NEW_BUCKET, 0) if column.hints.get(image) == (NEW_BUCKET, 0) else hint
        column.echoes[self.row] = echo
        self._images[symbol] += 1
        self.to_come[symbol] -= 1
        self._last_seen[symbol] = self.row
        self.row += 1
