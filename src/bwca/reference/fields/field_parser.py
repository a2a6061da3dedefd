"""Takes text apart into templates and columns of values: first a survey of a sample, then the whole block."""

from __future__ import annotations

from array import array
from collections.abc import Callable, Iterable, Mapping, Sequence
from dataclasses import dataclass, field

from bwca.reference.fields.numerals import Format
from bwca.reference.fields.rows import Dialect
from bwca.reference.fields.scanner import NUMBER, Span, Token, stir
from bwca.reference.fields.sites import INLINE, NESTED, Findings, Rule, apply_rule, hash_bytes
from bwca.reference.fields.templates import (
    MAX_COLUMNS,
    NEW_TEXT,
    NUMBER_BIAS,
    PAYLOAD_BITS,
    RECORDS,
    WIDE_NUMBER,
    WORD,
    literal,
    slot,
)
from bwca.reference.fields.walk import Walk
from bwca.reference.support.buffers import Bytes

MAX_SITES = (1 << 13) - 1
MAX_FORMATS = 8
SEEN_BITS = 15


class _Survey(Walk):
    def __init__(self, data: bytes, dialect: Dialect) -> None:
        super().__init__(data, dialect)
        self.findings: dict[int, Findings] = {}
        self._seen: dict[int, int] = {}

    def knows(self, site: int) -> bool:
        if site not in self.findings and len(self.findings) < MAX_SITES:
            self.findings[site] = Findings()
        return site in self.findings

    def copy(self, start: int, end: int) -> None:
        """A survey builds no templates."""

    def take_number(self, site: int, copied: int, since: int, token: Token) -> bool:
        self.findings[site].note_field(hash_bytes(self.data[token.start : token.end], 0) >> 32)
        self.findings[site].note_number(self.data, since, token)
        return True

    def take_cell(self, site: int, copied: int, start: int, end: int, may_nest: bool) -> bool:
        found, mark = self.findings[site], hash_bytes(self.data[start:end], site) >> 32
        found.note_field(mark)
        found.novelties += self._seen.get(mark >> 32 - SEEN_BITS, 0) != mark
        self._seen[mark >> 32 - SEEN_BITS] = self.shape = mark
        if may_nest:
            self.text(start, end, site, False)
        found.bare += self.shape == stir(site, 0, 0)
        found.shape_changes += self.shape != found.shape
        found.shape = self.shape
        return True


@dataclass
class _Column:
    format: Format | None = None
    """That of its first number."""
    texts: list[bytes] = field(default_factory=list)

    def takes(self, form: Format) -> bool:
        self.format = self.format or form
        return self.format == form


class _Parser(Walk):
    def __init__(self, data: bytes, dialect: Dialect, rules: dict[int, Rule]) -> None:
        super().__init__(data, dialect)
        self._rules = rules
        self.columns = {RECORDS: _Column()}
        self.events, self.wide = array("I"), array("Q")
        self._site_columns: dict[int, list[int]] = {site: [] for site in rules}
        self._known: dict[tuple[int, bytes], int] = {}
        self._most_known = (1 << max(len(data).bit_length() - 5, 9)) - 1
        self._open: list[tuple[int, list[bytes]]] = []
        """The templates under way, each with the place of its event."""

    def knows(self, site: int) -> bool:
        return site in self._rules

    def copy(self, start: int, end: int) -> None:
        self._open[-1][1].append(literal(self.data[start:end]))

    def open_template(self, column: int) -> None:
        self._open.append((len(self.events), []))
        self.events.append(column << PAYLOAD_BITS | NEW_TEXT)

    def close_template(self) -> None:
        place, parts = self._open.pop()
        column, text = self.events[place] >> PAYLOAD_BITS, b"".join(parts)
        texts = self.columns[column].texts
        if (column, text) in self._known:
            self.events[place] = column << PAYLOAD_BITS | 2 * self._known[column, text] + 1
            return
        if len(self._known) < self._most_known and len(texts) < NEW_TEXT // 2:
            self._known[column, text] = len(texts)
        texts.append(text)

    def _column(self, site: int, place: int) -> int | None:
        """The site's column with this place in its list, made if need be and if there is room."""
        columns = self._site_columns[site]
        if place == len(columns) and RECORDS + len(self.columns) < MAX_COLUMNS:
            columns.append(RECORDS + len(self.columns))
            self.columns[columns[-1]] = _Column()
        return columns[place] if place < len(columns) else None

    def _add_slot(self, copied: int, start: int, column: int) -> None:
        self.copy(copied, start)
        self._open[-1][1].append(slot(column))

    def _add_number(self, column: int, value: int) -> None:
        payload = min((value + NUMBER_BIAS) % WORD, WIDE_NUMBER)
        self.events.append(column << PAYLOAD_BITS | payload)
        if payload == WIDE_NUMBER:
            self.wide.append(value)

    def take_number(self, site: int, copied: int, since: int, token: Token) -> bool:
        if not (applied := apply_rule(self._rules[site], self.data, since, token)):
            return False
        form, value, start = applied
        for place in range(MAX_FORMATS):
            if not (column := self._column(site, place)):
                break
            if self.columns[column].takes(form):
                self._add_slot(copied, start, column)
                self._add_number(column, value)
                return True
        return False

    def _take_lone_number(self, site: int, column: int, start: int, end: int) -> bool:
        span, rule = Span(self.data, start, end, self.dialect.commas), self._rules.get(stir(site, 0))
        word = start + (span.at(start) == b"-")
        if not (rule and span.at(word) and span.at(word) in b"0123456789abcdefABCDEF"):
            return False
        token = span.read_word(word)
        applied = (
            apply_rule(rule, self.data, start, token) if token.kind == NUMBER and token.end == end else None
        )
        if not (applied and applied[2] == start and self.columns[column].takes(applied[0])):
            return False
        self._add_number(column, applied[1])
        return True

    def take_cell(self, site: int, copied: int, start: int, end: int, may_nest: bool) -> bool:
        nesting = self._rules[site].nesting * may_nest
        if nesting == INLINE:
            self.copy(copied, start)
            self.text(start, end, site, False)
            return True
        if not (column := self._column(site, 0)):
            return False
        self._add_slot(copied, start, column)
        if not (may_nest and self._take_lone_number(site, column, start, end)):
            self.open_template(column)
            if nesting == NESTED:
                self.text(start, end, site, False)
            else:
                self.copy(start, end)
            self.close_template()
        return True


def survey(
    data: Bytes, dialect: Dialect, windows: Iterable[tuple[int, int]], least_changes: int
) -> dict[int, list[int]]:
    """What each site that changes so often within the `windows` holds, as a list of counts by its name."""
    walk, at = _Survey(bytes(data), Dialect(*dialect[:6])), 0
    for start, stop in windows:
        at = max(at, start)
        walk.start_window()
        while at < min(stop, len(data)):
            at = walk.record(at, stop)
    return {site: found.counts() for site, found in walk.findings.items() if found.changes >= least_changes}


def parse(
    data: Bytes,
    dialect: Dialect,
    rules: Mapping[int, Sequence[int]],
    ends: list[int],
    parts: int = 1,
    spread: Callable[..., Iterable[object]] = map,
) -> tuple[list[tuple[Format | None, int, int]], bytes, bytes, bytes, list[tuple[int, int]]] | None:
    """The columns, the templates, the events, the wide numbers and the lanes; or None, if there is no room.

    `parts` and `spread` bring the kernel its threads, and are not used here.
    """
    parser = _Parser(bytes(data), Dialect(*dialect[:6]), {site: Rule(*rule) for site, rule in rules.items()})
    at, size, lanes = 0, len(data), []
    for end in ends:
        parser.start_lane(bytes(data[:end]))
        while at < end:
            parser.open_template(RECORDS)
            at = parser.record(at, end)
            parser.close_template()
        lanes.append((end, len(parser.events)))
    columns = parser.columns.values()
    texts = [text for column in columns for text in column.texts]
    room = sum(8 + len(text) for text in texts)
    if len(parser.events) > size + 16 or len(parser.wide) > size // 4 + 16 or room > 2 * size + 256:
        return None
    described = [
        (each.format, len(each.texts), sum(len(text) + 1 for text in each.texts)) for each in columns
    ]
    templates = b"".join(text + b"\0" for text in texts)
    return described, templates, parser.events.tobytes(), parser.wide.tobytes(), lanes
