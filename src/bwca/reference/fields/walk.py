"""The walk over records, cells and tokens that the survey and the parser share."""

from __future__ import annotations

from typing import NamedTuple

from bwca.reference.fields.rows import Dialect, split_row
from bwca.reference.fields.scanner import BREAK, NOTHING, NUMBER, STRING, Span, Token, stir
from bwca.reference.fields.sites import hash_bytes, spaces_before

LONGEST_RECORD = 1 << 18
LONGEST_CHAIN = 32
STRETCH_BITS = 11
LONG_STRETCH = 16
WAYS = 2
"""So many long stretches are remembered in one place, and one short one."""
LINE_SEED, STRING_SEED, ROW_SEED = 1, 2, 3


class Step(NamedTuple):
    name: int
    site: int | None
    """The name under which it is known, if it is."""
    kind: int
    chain: int
    """How many fields in a row have had no name of their own."""


class Stretch(NamedTuple):
    """The text between two fields. Where it comes again, so does the step after it, with no scan."""

    after: int
    text: bytes
    last_token_end: int
    step: Step


class Walk:
    """A subclass says which sites it knows, and what becomes of fields, cells and the text between."""

    def __init__(self, data: bytes, dialect: Dialect) -> None:
        self.data, self.dialect = data, dialect
        self.shape = 0
        """A hash of what the last text had beside its numbers."""
        self._stretches: dict[tuple[bool, int], list[Stretch]] = {}
        self._plain_until = 0

    def knows(self, site: int) -> bool:
        raise NotImplementedError

    def copy(self, start: int, end: int) -> None:
        raise NotImplementedError

    def take_number(self, site: int, copied: int, since: int, token: Token) -> bool:
        raise NotImplementedError

    def take_cell(self, site: int, copied: int, start: int, end: int, may_nest: bool) -> bool:
        raise NotImplementedError

    def _place(self, after: int, at: int, is_long: bool) -> tuple[bool, int]:
        if is_long:
            return True, hash_bytes(self.data[at : at + LONG_STRETCH], after) >> 64 - STRETCH_BITS
        return False, (after + self.data[at]) * 0x9E3779B1 % (1 << 32) >> 32 - STRETCH_BITS

    def _token_after(self, span: Span, kind: int, at: int) -> Token | None:
        if kind != NUMBER:
            return Token(BREAK, at, at) if kind == BREAK else span.read_string(at - 1, span.first)
        while span.at(at) == b" ":
            at += 1
        at += span.at(at) == b"-"
        token = span.read_word(at) if span.at(at) and span.at(at) in b"0123456789abcdefABCDEF" else None
        return token if token and token.kind == NUMBER else None

    def _follow(self, span: Span, after: int, at: int, in_line: bool) -> tuple[Stretch, Token] | None:
        known = self._stretches.get(self._place(after, at, False), [])
        if span.end - at >= LONG_STRETCH:
            known = known + self._stretches.get(self._place(after, at, True), [])
        for stretch in known:
            if stretch.after != after or not self.data.startswith(stretch.text, at, span.end):
                continue
            kind = stretch.step.kind
            if (in_line or kind == NUMBER) and (
                token := self._token_after(span, kind, at + len(stretch.text))
            ):
                return stretch, token
        return None

    def _note(self, after: int, start: int, since: int, token: Token, step: Step) -> None:
        end = token.end if step.kind == BREAK else token.start - token.negative
        end -= spaces_before(self.data, since, end) if step.kind == NUMBER else 0
        is_long = end - start >= LONG_STRETCH
        place = self._place(after, start, is_long)
        kept = self._stretches.get(place, [])[: WAYS - 1] if is_long else []
        self._stretches[place] = [Stretch(after, self.data[start:end], since - start, step), *kept]

    def _step_to(self, token: Token, span: Span, step: Step, since: int, in_line: bool) -> Step:
        if token.kind in (NOTHING, BREAK):
            return step._replace(kind=token.kind)
        name, chain = step.name, step.chain
        phrase, punctuation = span.name_site(since, token.start - token.negative)
        if in_line and not punctuation:
            name, chain = phrase, 0
        elif chain < LONGEST_CHAIN:
            name, chain = stir(name, punctuation if in_line else phrase), chain + 1
        site = name if token.kind == NUMBER else stir(name, STRING_SEED)
        return Step(name, site if self.knows(site) else None, token.kind, chain)

    def text(self, first: int, end: int, name: int, in_line: bool) -> int:
        """Walk a line or a cell, and give where it ends."""
        span = Span(self.data, first, end, self.dialect.commas)
        since = copied = first
        step, is_plain = Step(name, None, NOTHING, 0), True
        while since < end:
            followed = None
            if since == copied:
                name, is_plain = step.name, True
                followed = self._follow(span, name, since, in_line)
            if followed:
                stretch, token = followed
                step, since = stretch.step, since + stretch.last_token_end
            else:
                token = span.next_token(since, in_line)
                step = self._step_to(token, span, step, since, in_line)
                if is_plain and step.kind != NOTHING and (step.kind == BREAK or step.site is not None):
                    self._note(name, copied, since, token, step)
            if step.kind in (NOTHING, BREAK):
                end = token.end
                break
            if step.site is not None:
                if step.kind == STRING:
                    taken = self.take_cell(step.site, copied, token.start, token.end, True)
                else:
                    taken = self.take_number(step.site, copied, since, token)
                copied, is_plain = token.end if taken else copied, is_plain and taken
            since = token.end
            if in_line and step.chain == LONGEST_CHAIN:
                end = since
        self.shape = stir(step.name, end - since)
        self.copy(copied, end)
        return end

    def _row(self, at: int, end: int) -> int | None:
        cells, row_end = split_row(self.data, at, end, self.dialect)
        if len(cells) < 2:
            return None
        for number, (start, stop) in enumerate(cells):
            start += self.dialect.spaced and self.data.startswith(b" ", start, stop)
            ends = self.data[start : start + 1] + self.data[stop - 1 : stop]
            if self.dialect.all_quoted and stop - start >= 2 and ends == bytes([self.dialect.quote] * 2):
                start, stop = start + 1, stop - 1
            if self.dialect.whole_cells >> number % 64 & 1 and self.data.endswith(b".0", start + 1, stop):
                stop -= 2
            site, is_sequence = (
                stir(ROW_SEED, len(cells), number),
                self.dialect.delimiter == ord("\n") and number % 2,
            )
            if self.knows(site) and self.take_cell(site, at, start, stop, not is_sequence):
                at = stop
        self.copy(at, row_end)
        return row_end

    def start_window(self) -> None:
        self._plain_until = 0

    def start_lane(self, data: bytes) -> None:
        """`data` is the block up to the lane's end."""
        self.data, self._plain_until = data, 0
        self._stretches.clear()

    def record(self, at: int, stop: int) -> int:
        """Walk the record at `at`, and give where it ends. Only a row may reach past `stop`."""
        end = min(at + LONGEST_RECORD, len(self.data))
        if self.dialect.delimiter and at >= self._plain_until:
            if row_end := self._row(at, end):
                return row_end
            self._plain_until = self.data.find(b"\n", at, end) + 1 or end
        return self.text(at, min(end, stop), LINE_SEED, True)
