"""Estimates what a column would cost under each of many plans, in sixteenths of a bit, from a sample."""

from __future__ import annotations

from collections import Counter, defaultdict
from collections.abc import Sequence
from itertools import pairwise

from bwca.reference.fields.sources import Sources, is_wide, key_of, magnitude_of, scramble, top_bit
from bwca.reference.fields.templates import WORD, read_events
from bwca.reference.support.buffers import Bytes

BIT = 16
MAX_ROWS = 1 << 13
TABLE_BITS = 14
REPLAYED = 64
VANTAGE_POINTS = 16
LEAST_TO_WARM_UP = 256
NOT_RECENT = 255
GUESSED, SEEN, UNSEEN = range(3)
YOUNG = 4

Base = tuple[int, int, int]
Key = tuple[int, int]


def logarithm(number: int) -> int:
    """BIT times log2, by a parabola through the powers of two."""
    whole = top_bit(number)
    part = (number << 8 >> whole) - 256
    return BIT * whole + (part + (part * (256 - part) * 88 >> 16) + 8 >> 4)


def _entropy(*counts: int) -> int:
    return sum(count * (logarithm(sum(counts)) - logarithm(count)) + 2 * BIT for count in counts if count)


class _Table:
    """A hash table as the kernel has it: an entry is lost when another takes its place."""

    def __init__(self, rows: int, check_bits: int, always_set: int = 0) -> None:
        self._shift, self._mask = 64 - min(top_bit(rows) + 2, TABLE_BITS), (1 << check_bits) - 1
        self._always_set = always_set
        self._entries: dict[int, tuple[int, list[int]]] = {}

    def find(self, hashed: int, *fresh: int) -> list[int]:
        place, check = hashed >> self._shift, hashed & self._mask | self._always_set
        if place not in self._entries or self._entries[place][0] != check:
            self._entries[place] = check, list(fresh)
        return self._entries[place][1]

    def tally(self, hashed: int) -> int:
        """Count one more of these, and give how many there were."""
        entry = self.find(hashed, 0)
        entry[0] += 1
        return entry[0] - 1


class Sample:
    """The events within some windows. `choose` a column, and then ask for the costs of plans for it."""

    def __init__(self, events: Bytes, wide: Bytes, period: int, length: int, miss_price: int) -> None:
        listed = enumerate(read_events(events, wide))
        self._events = [event for number, event in listed if number % period >= period - length]
        self._miss_price = miss_price
        self._places: dict[int, list[int]] = defaultdict(list)
        self._distance_bits = []
        last: dict[int, int] = defaultdict(int)
        recent: dict[int, tuple[int, int]] = defaultdict(lambda: (0, 0))
        count = 0
        for place, (column, value, _) in enumerate(self._events):
            self._places[column].append(place)
            known, since = recent[entry := scramble(value) >> 64 - TABLE_BITS]
            self._distance_bits.append(
                top_bit(count - since) + 1 if is_wide(value) and known == value else NOT_RECENT
            )
            if is_wide(value) and value != last[column]:
                count += 1
                recent[entry] = value, count
            last[column] = value
        self._rows: list[tuple[int, list[int]]] = []
        """Of the chosen column: each value's place, and its sources."""
        self._in_focus: list[bool] = []
        self._missed: list[bool] = []

    def changes(self, column: int) -> int:
        return sum(a != b for a, b in pairwise(self._events[place].value for place in self._places[column]))

    def is_numeric(self, column: int) -> bool:
        places = self._places[column]
        return 2 * sum(self._events[place].value % 2 == 0 for place in places) > len(places)

    def neighbours(self, column: int) -> list[int]:
        """The other columns that come shortly before this one, the nearest first."""
        places = self._places[column]
        points = min(len(places), VANTAGE_POINTS)
        scores: Counter[int] = Counter()
        for point in range(points):
            place = places[(2 * point + 1) * len(places) // (2 * points)]
            for back in range(1, min(place, REPLAYED) + 1):
                scores[self._events[place - back].column] += 1 + 4096 // (back * back + 15)
        return sorted(set(scores) - {column}, key=lambda other: (-scores[other], other))

    def choose(self, column: int, sources: Sequence[int], most: int) -> int:
        places = self._places[column]
        count = min(len(places), most, MAX_ROWS)
        self._rows, self._in_focus, played = [], [True] * count, 0
        known = Sources()
        for place in places[(len(places) - count) // 2 :][:count]:
            for event in self._events[max(played, place - REPLAYED) : place]:
                known.note(event.column, event.value)
            self._rows.append((place, [known[source] for source in sources]))
            known.note(column, self._events[place].value)
            played = place + 1
        return count

    def _weight(self, row: int, rows: int) -> int:
        return self._in_focus[row] * (1 if rows < LEAST_TO_WARM_UP else 2 * (2 * row >= rows))

    def _residuals(self, base: Base, relative_to: Key | None, rows: int) -> list[int]:
        residuals, last, table = [], 0, _Table(rows, 32, 1)
        for place, sources in self._rows[:rows]:
            value = self._events[place].value
            difference = value - sources[base[0]] - sources[base[1]] + sources[base[2]]
            if relative_to and value % 2 == 0:
                entry = table.find(key_of(0, sources[relative_to[0]], sources[relative_to[1]]), last)
                difference -= entry[0]
                entry[0] = last = value
            residuals.append(value if value % 2 else difference % WORD)
        return residuals

    def _unkeyed_costs(self, residuals: list[int], seeks_recent: bool, by_tally: bool) -> list[int]:
        """Each residual by its length, by how often it was seen, or as a recent value: whichever is least."""
        lengths: Counter[object] = Counter()
        costs, tallies = [], _Table(len(residuals), 16)
        for row, ((place, _), residual) in enumerate(zip(self._rows, residuals, strict=False)):
            if residual % 2:
                length: object = self._events[place].is_new
                bits = 0 if length else top_bit(residual % (1 << 32)) + 1
            else:
                bits = top_bit(magnitude_of(residual))
                length, bits = (bits, residual >> 63), max(bits, 1)
            bits = min(bits, self._distance_bits[place] + 2) if seeks_recent else bits
            lengths[length] += 1
            cost = BIT * bits + logarithm(row + 2) - logarithm(lengths[length])
            count = tallies.tally(scramble(residual + 1))
            costs.append(min(cost, logarithm(row + 1) - logarithm(count)) if count and by_tally else cost)
        return costs

    def _keyed_cost(self, residuals: list[int], unkeyed: list[int], key: Key) -> tuple[int, int]:
        rows, spent = len(residuals), [0, 0, 0]
        outcomes: dict[object, list[int]] = defaultdict(lambda: [0, 0, 0])
        contexts, tallies = _Table(rows, 32, 1), _Table(rows, 16)
        self._missed = []
        for row, ((_, sources), residual) in enumerate(zip(self._rows, residuals, strict=False)):
            hashed = key_of(0, sources[key[0]], sources[key[1]])
            visits, last_outcome, last = context = contexts.find(hashed, 0, 0, 0)
            count = min(tallies.tally(scramble(hashed + residual)), visits)
            # With no key, the unkeyed cost has the tally in it.
            outcome = GUESSED if count and last == residual else SEEN if count and key[0] else UNSEEN
            cost = logarithm(visits) - logarithm(count) if count and key[0] else unkeyed[row]
            spent[outcome] += cost * self._weight(row, rows)
            outcomes[(last_outcome, visits >= YOUNG) if visits else None][outcome] += self._weight(row, rows)
            self._missed.append(outcome != GUESSED)
            context[:] = visits + 1, outcome, residual
        guessing = spent[SEEN] + spent[UNSEEN] + self._miss_price * outcomes[None][UNSEEN]
        plain = guessing + spent[GUESSED]
        for guessed, seen, unseen in outcomes.values():
            guessing += self._miss_price * (seen + unseen) + _entropy(guessed, seen, unseen)
            plain += self._miss_price * (guessed + seen + unseen) + _entropy(guessed + seen, unseen) * bool(
                key[0]
            )
        return guessing, plain

    def may_be_key(self, place: int, least_recurrences: int) -> bool:
        """The source changes, and its values come again."""
        values, tallies = [sources[place] for _, sources in self._rows], _Table(len(self._rows), 16)
        recurrences = sum(tallies.tally(scramble(value + 1)) > 0 for value in values)
        return len(set(values)) > 1 and recurrences > least_recurrences

    def without_key(self, base: Base, rows: int, seeks_recent: bool, by_tally: bool = True) -> int:
        costs = self._unkeyed_costs(self._residuals(base, None, rows), seeks_recent, by_tally)
        return sum(cost * self._weight(row, rows) for row, cost in enumerate(costs))

    def under_key(
        self, base: Base, key: Key, rows: int, relative: bool, seeks_recent: bool
    ) -> tuple[int, int]:
        """The cost with guesses, and that without."""
        residuals = self._residuals(base, key if relative else None, rows)
        return self._keyed_cost(residuals, self._unkeyed_costs(residuals, seeks_recent, True), key)

    def focus(self) -> None:
        """From now on, count only the values that the last key did not guess."""
        self._in_focus = self._missed
