"""Codes each column on its own under a static code, by the plan that does best on a window of it."""

from __future__ import annotations

from collections import Counter, defaultdict
from collections.abc import Sequence
from typing import NamedTuple

from bwca.reference.fields.column_codes import (
    GUESS,
    MAX_PRECISION,
    MAX_SYMBOLS,
    MAX_TABLE_BITS,
    NEGATIVE,
    NEW_ENTRY,
    OLD_ENTRY,
    POSITIVE,
    RECENT_ENTRY,
    ROUND,
    Description,
    History,
    bin_count,
    fits,
    meaning_of,
)
from bwca.reference.fields.numerals import Format
from bwca.reference.fields.templates import RECORDS, WORD, read_events, text_index
from bwca.reference.support.buffers import Bytes

SAMPLED_SHARE, LEAST_SAMPLE, MOST_SAMPLE = 16, 256, 2048
TRIAL_PRECISION = 4
BIT = 256
SYMBOL_COST, HISTORY_COST = 7 * BIT, BIT // 8
NEAR, FAR = 1, 1024
LEAST_ROUND = 3
VALUES_PER_SYMBOL = 24
MOST_KEPT_BITS = 15

Field = tuple[int, int]
"""A number, and how many bits it is written in."""


class Plan(NamedTuple):
    order: int = 0
    reach: int = 0
    keeps: bool = False


def _classify(values: list[int], texts: int, plan: Plan) -> tuple[list[tuple[int, int]], int]:
    """Each value's kind and magnitude, and how many numbers were kept."""
    bits = min(len(values).bit_length() + 1, MOST_KEPT_BITS)
    kept: defaultdict[int, list[tuple[int, int]]] = defaultdict(list)  # two at each place, the latest first
    history, found, entries, next_text, last, step = History(), [], texts, 0, 0, 0
    for value in values:
        entry = text_index(value) if value % 2 else entries
        if plan.keeps and not value % 2:
            pair = kept[value * 0x9E3779B97F4A7C15 % WORD >> (65 - bits)]
            if (entry := dict(pair).get(value, entries)) == entries:
                pair[:] = [(value, entry), *pair[:1]]
        if entry == entries:
            residual = ((value - (0, last, last + step)[plan.order] + WORD // 2) % WORD - WORD // 2) // 2
            step, last, entries = value - last, value, entries + plan.keeps
            found.append((NEGATIVE, ~residual) if residual < 0 else (POSITIVE, residual))
        elif next_text <= entry < texts:
            found.append((NEW_ENTRY, 0))
            next_text = entry + 1
        elif plan.reach and entry == history.guess:
            found.append((GUESS, 0))
        elif entry in history.latest and len(history.entries) - history.latest[entry] <= plan.reach:
            found.append((RECENT_ENTRY, len(history.entries) - history.latest[entry] - 1))
        else:
            found.append((OLD_ENTRY, entry))
        if entry < entries:
            history.note(entry)
    return found, entries - texts


def _symbol(kind: int, magnitude: int, precision: int) -> int:
    shift = max(magnitude.bit_length() - precision, 0)
    if kind == POSITIVE and shift >= LEAST_ROUND and not magnitude % (1 << shift):
        kind = ROUND
    return kind * bin_count(precision) + (shift << (precision - 1)) + (magnitude >> shift)


def _logarithm(number: int) -> int:
    """In units of BIT, by a parabola between the powers of two."""
    top = number.bit_length() - 1
    fraction = (number << 8 >> top) % 256
    return BIT * top + fraction + (fraction * (256 - fraction) * 89 >> 16)


def _cost(values: list[int], texts: int, plan: Plan) -> int:
    counts = Counter(_symbol(*each, TRIAL_PRECISION) for each in _classify(values, texts, plan)[0])
    cost = SYMBOL_COST * len(counts) + HISTORY_COST * len(values) * (plan.keeps + bool(plan.reach))
    for symbol, count in counts.items():
        cost += count * (
            _logarithm(len(values)) - _logarithm(count) + BIT * meaning_of(symbol, TRIAL_PRECISION)[2]
        )
    return cost


def _choose_plan(values: list[int], texts: int) -> Plan:
    count = min(max(len(values) // SAMPLED_SHARE, LEAST_SAMPLE), MOST_SAMPLE, len(values))
    sample = values[(len(values) - count) // 2 :][:count]
    numbers = sum(not value % 2 for value in sample)

    def best(*plans: Plan) -> Plan:
        return min(plans, key=lambda plan: _cost(sample, texts, plan))

    plan, keeps = best(Plan(), Plan(order=1)), 2 * numbers > count
    plan = best(plan, Plan(order=2)) if plan.order else plan
    if _cost(sample, texts, plan) <= (1 + keeps) * HISTORY_COST * count + 2 * SYMBOL_COST:
        return plan
    if keeps and 2 * _classify(sample, texts, Plan(keeps=True))[1] > numbers + numbers // 2:
        return plan
    for reach in (0, NEAR, FAR) if keeps else (NEAR, FAR):
        plan = best(plan, Plan(min(plan.order, 1), reach, keeps))
    return plan


def _weigh(column: Description, counts: Counter[int]) -> None:
    """The rarest symbols get one state each, and the others share the rest by their counts."""
    bits = max(column.values.bit_length() - 4, len(counts).bit_length() + 1)
    column.table_bits = min(bits, MAX_TABLE_BITS - (len(counts) < MAX_SYMBOLS // 4)) if len(counts) > 1 else 0
    states, weights, total = 1 << column.table_bits, dict.fromkeys(sorted(counts), 1), 0
    common = [symbol for symbol in weights if counts[symbol] * states >= column.values]
    free, rest = states - len(counts) + len(common), sum(counts[symbol] for symbol in common)
    for symbol in common:
        before, total = total, total + counts[symbol]
        weights[symbol] = max(total * free // rest - before * free // rest, 1)
    while sum(weights.values()) > states:
        weights[max(weights, key=weights.__getitem__)] -= 1
    column.weights = weights


def _packed(fields: list[Field]) -> bytes:
    bits = "".join(f"{number:0{count}b}"[::-1] for number, count in fields if count)
    return bytes(int(bits[at : at + 8][::-1], 2) for at in range(0, len(bits), 8))


def _code(column: Description, symbols: list[int], magnitudes: list[int]) -> bytes:
    """tANS runs from the last value to the first, so that a decoder goes forwards."""
    states = state = 1 << column.table_bits
    successors, fields = defaultdict(list), list[tuple[int, int]]()
    for successor, symbol in enumerate(column.owners(), states):
        successors[symbol].append(successor)
    for symbol, magnitude in zip(reversed(symbols), reversed(magnitudes), strict=True):
        (_, least, raw), weight, leaving = meaning_of(symbol, column.precision), column.weights[symbol], 0
        while state >> leaving >= 2 * weight:
            leaving += 1
        fields += (magnitude - least, raw), (state % (1 << leaving), leaving)
        state = successors[symbol][(state >> leaving) - weight]
    fields += (state - states, column.table_bits), (1, 1)
    return _packed([(0, -sum(count for _, count in fields) % 8), *reversed(fields)])


def _code_column(column: Description, values: list[int]) -> bytes:
    plan = _choose_plan(values, column.texts)
    found, column.kept = _classify(values, column.texts, plan)
    column.order, column.has_history = plan.order, bool(plan.reach)
    column.precision = min(max(len(values).bit_length() - 6, 2), MAX_PRECISION)
    most = min(max(len(values) // VALUES_PER_SYMBOL, 16), MAX_SYMBOLS)
    while (
        len(set(symbols := [_symbol(*each, column.precision) for each in found])) > most
        and column.precision > 1
    ):
        column.precision = max(column.precision - 2, 1)
    _weigh(column, Counter(symbols))
    return _code(column, symbols, [magnitude for _, magnitude in found])


def _gammas(*numbers: int) -> list[Field]:
    """Elias's code of one more than each."""
    tops = [(number + 1).bit_length() - 1 for number in numbers]
    return [
        ((number + 1 - (1 << top)) << top + 1 | 1 << top, 2 * top + 1)
        for number, top in zip(numbers, tops, strict=True)
    ]


def _describe(column: Description, code_size: int) -> list[Field]:
    fields = _gammas(column.values - 1, column.texts, code_size - 1)
    fields += (
        (column.has_history, 1),
        (bool(column.form), 1),
        (column.precision - 1, 3),
        (column.table_bits, 4),
    )
    if form := column.form:
        groups = form.groups.to_bytes(8, "little").rstrip(b"\0")
        fields += _gammas(column.kept, column.order, *form[1:], len(groups)) + [
            (group, 8) for group in groups
        ]
    for before, symbol in zip([-1, *column.weights], column.weights, strict=False):
        fields += _gammas(symbol - before - 1, column.weights[symbol] - 1)
    return fields


def encode(
    events: Bytes,
    wide: Bytes,
    listed: Sequence[tuple[Sequence[int] | None, int, int]],
    texts: Bytes,
    size: int,
) -> bytes | None:
    """The side information for what the parser has listed of `size` bytes, or None if it is longer."""
    values = defaultdict(list)
    for event in read_events(events, wide):
        values[event.column].append(event.value)
    columns = [
        Description(len(values[number]), count, Format(*form) if form else None)
        for number, (form, count, _) in enumerate(listed, RECORDS)
    ]
    codes = [_code_column(column, values[number]) for number, column in enumerate(columns, RECORDS)]
    fields = [
        field for column, code in zip(columns, codes, strict=True) for field in _describe(column, len(code))
    ]
    side = _packed(_gammas(len(columns) - 1) + fields) + b"".join(codes)
    return side if len(side) <= size and fits(columns, bytes(texts), size) else None
