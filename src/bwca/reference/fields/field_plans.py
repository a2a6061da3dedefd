"""Searches for each column's plan: a base that its numbers are near, and keys that predict its values."""

from __future__ import annotations

from collections.abc import Callable, Iterable, Sequence
from itertools import combinations
from operator import attrgetter
from typing import NamedTuple

from bwca.reference.fields.plan_costs import BIT, Base, Key, Sample
from bwca.reference.fields.sources import (
    LAST_COLUMN,
    LAST_EIGHT,
    LAST_NUMBER,
    LAST_THREE,
    LAST_VALUE,
    SOURCES_EACH,
)
from bwca.reference.fields.templates import RECORDS
from bwca.reference.support.buffers import Bytes

WINDOW = 1 << 12
LEAST_ROWS = 48
SOURCE_COST = 12 * BIT
KEY_WORTH = 6 * SOURCE_COST
LEAST_GAIN = 10
OWN_KEYS = 3
DEEP = 5
RECORD_KEY = SOURCES_EACH * RECORDS + LAST_VALUE
NO_BASE, NO_KEY = (0, 0, 0), (0, 0)
_COST = attrgetter("cost")


class Budget(NamedTuple):
    stride: int
    changes_per_row: int
    most_rows: int
    neighbours: int
    miss_price: int
    key_price: int
    is_thorough: int


class Trial(NamedTuple):
    """Bases and keys are places in the search's list of sources."""

    base: Base = NO_BASE
    key: Key = NO_KEY
    relative: bool = False
    guesses: bool = False
    cost: int = 0


def _price(places: Sequence[int]) -> int:
    return SOURCE_COST * sum(map(bool, places))


class _Search:
    def __init__(self, sample: Sample, column: int, near: list[int], rows: int, budget: Budget) -> None:
        keys = [SOURCES_EACH * column + kind for kind in (LAST_VALUE, LAST_THREE, LAST_EIGHT)]
        keys += [LAST_THREE, LAST_EIGHT, LAST_COLUMN, RECORD_KEY]
        keys += [SOURCES_EACH * other + LAST_VALUE for other in near if other != RECORDS]
        numeric = filter(sample.is_numeric, (column, *near)) if sample.is_numeric(column) else ()
        self._sources = [0, *keys, *(SOURCES_EACH * other + LAST_NUMBER for other in numeric)]
        self._numbers = range(1 + len(keys), len(self._sources))
        self._summands = self._numbers[: budget.neighbours // 3]
        self._rows = sample.choose(column, self._sources, max(rows, LEAST_ROWS))
        is_brief = rows < LEAST_ROWS and not budget.is_thorough
        self._keys = [
            place
            for place, source in enumerate(keys, 1)
            if (source == RECORD_KEY or not is_brief) and sample.may_be_key(place, self._rows // LEAST_ROWS)
        ]
        self._sample, self._column, self._budget, self._seeks_recent = sample, column, budget, False

    def _best_base(self) -> Base:
        """A few rows narrow the field to two single numbers, and two sums or differences."""
        singles = [(place, 0, 0) for place in self._numbers]
        pairs = [
            base
            for one, other in combinations(self._summands, 2)
            for base in ((one, other, 0), (one, 0, other), (other, 0, one))
        ]
        cost, few = self._sample.without_key, min(self._rows, LEAST_ROWS)
        finalists = [NO_BASE]
        for group in singles, pairs:
            finalists += sorted(group, key=lambda base: cost(base, few, False))[:2]
        return min(finalists, key=lambda base: cost(base, self._rows, False) + _price(base))

    def _tried(self, trial: Trial, rows: int = 0) -> Trial:
        base, key, relative, *_ = trial
        rows = rows or self._rows
        guessing, plain = self._sample.under_key(base, key, rows, relative, self._seeks_recent)
        price = _price([*base, *key]) + sum(map(bool, key)) * rows * self._budget.key_price
        return Trial(base, key, relative, guessing <= plain, min(guessing, plain) + price)

    def _finalists(self, trial: Trial, keys: Iterable[Key]) -> list[Trial]:
        """Half of the rows narrow the field to two keys."""
        rows = self._rows // 2 if self._rows > 4 * LEAST_ROWS else self._rows
        ranked = sorted((self._tried(trial._replace(key=key), rows) for key in keys), key=_COST)
        return list(map(self._tried, ranked[:2]))

    def _other_key(self, best: Trial) -> int:
        """The source that does best on the values that the first key did not guess, or 0."""
        self._tried(best)
        self._sample.focus()
        bare = self._tried(Trial(best.base))
        keys = [(place, 0) for place in self._keys if (place, 0) != best.key]
        other = min(self._finalists(bare, keys), key=_COST, default=bare)
        return other.key[0] if (bare.cost - other.cost) * 5 * LEAST_GAIN > best.cost else 0

    def _best(self) -> Trial:
        base = self._best_base()
        plain, recent = (self._sample.without_key(base, self._rows, seeks) for seeks in (False, True))
        self._seeks_recent = recent * LEAST_GAIN < plain * (LEAST_GAIN - 1)
        starts = [Trial(each) for each in dict.fromkeys([base, NO_BASE])]
        best, keys = min(map(self._tried, starts), key=_COST), [(place, 0) for place in self._keys]
        if best.cost > KEY_WORTH:
            best = min(
                [best, *(each for start in starts for each in self._finalists(start, keys))], key=_COST
            )
        if best.cost > KEY_WORTH and self._numbers:
            others = [key for key in keys if key[0] > OWN_KEYS]
            best = min([best, *self._finalists(Trial(relative=True), others)], key=_COST)
            bases = [(place, 0, 0) for place in self._summands if best.relative]
            best = min([best, *(self._tried(best._replace(base=each)) for each in bases)], key=_COST)
        if best.cost > KEY_WORTH and self._column == RECORDS and best.key == NO_KEY:
            # Which line follows which shows only on many of them.
            best = self._tried(best._replace(key=(1, 0)))
        if best.cost > KEY_WORTH and best.key != NO_KEY:
            pairs = [(best.key[0], place) for place in self._keys if place != best.key[0]]
            best = min([best, *self._finalists(best, pairs)], key=_COST)
        return best

    def plan(self) -> list[int]:
        best, other, is_thorough = self._best(), 0, self._budget.is_thorough
        if is_thorough and best.key != NO_KEY and best.cost > KEY_WORTH and not best.relative:
            other = self._other_key(best)
        by_length, by_tally = (
            self._sample.without_key(best.base, self._rows, self._seeks_recent, each)
            for each in (False, True)
        )
        parts = LEAST_GAIN << is_thorough
        depth = DEEP if by_tally * parts < by_length * (parts - 1) else 1 + is_thorough
        sources = [self._sources[place] for place in (*best.base, *best.key, other, 0)]
        return [*sources, best.guesses, best.relative, depth, self._seeks_recent]


def find(
    events: Bytes,
    wide: Bytes,
    columns: int,
    budget: Sequence[int],
    parts: int = 1,
    spread: Callable[..., Iterable[object]] = map,
) -> list[list[int] | None]:
    """The fields of a Plan for each column, or None for one that hardly changes.

    `parts` and `spread` bring the kernel its threads, and are not used here.
    """
    given = Budget(*budget)
    sample = Sample(events, wide, given.stride * WINDOW, WINDOW, given.miss_price)
    changes = {column: sample.changes(column) for column in range(RECORDS, RECORDS + columns)}
    total = sum(changes.values())
    all_rows = min(given.most_rows, given.stride * total // given.changes_per_row)

    def plan(column: int) -> list[int]:
        near = [other for other in sample.neighbours(column) if changes[other]][: given.neighbours]
        return _Search(sample, column, near, all_rows * changes[column] // total, given).plan()

    return [plan(column) if count > 1 else None for column, count in changes.items()]
