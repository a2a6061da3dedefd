"""Finds the numbers, hexadecimal words and quoted strings of a line, and names the site of each."""

from __future__ import annotations

import re
from dataclasses import dataclass, replace

from bwca.reference.fields.numerals import (
    DAYS,
    DECIMAL,
    HOURS,
    KINDS,
    LOWER_HEX,
    MAX_DIGITS,
    MODULI,
    MONTHS,
    SEPARATORS,
    SIXTIETHS,
    UPPER_HEX,
)

NOTHING, NUMBER, STRING, BREAK = range(4)
LONGEST_WORD = 128
MAX_HEX_DIGITS = 15
HEX_CHUNK = 8
NUMBER_BITS = 62
CONTEXT_BYTES = 40
LEAST_NAME = 4
LONGEST_DATE_WORDS = 10

_WORD = re.compile(rb"(?:0x(?=[0-9A-Za-z]))?([0-9A-Za-z]*)")
_STOP_IN_CELL = re.compile(rb"[0-9A-Za-z]")
_STOP_IN_LINE = re.compile(rb'[0-9A-Za-z\n">]|[]}],(?=[^\r\n])')
_DIGITS = re.compile(rb"[0-9]{0,19}")
_QUOTED = re.compile(rb'(?:[^"\n\\]|\\.)*+(?="(?!:))', re.DOTALL)
_ELEMENT = re.compile(rb"[^<>\n]+(?=</)")
_PHRASE_BACKWARDS = re.compile(rb"([^A-Za-z\x80-\xff]*)([\w \x80-\xff]*)")


@dataclass
class Token:
    kind: int
    start: int
    end: int
    magnitude: int = 0
    groups: int = 0
    lead: int = 0
    """Digits before the first group."""
    alphabet: int = DECIMAL
    negative: bool = False


def stir(site: int, *values: int) -> int:
    for value in values:
        site = ((site << 5 | site >> 27) * 0x2F0B4C47 + value + 1) % (1 << 32)
    return site


class Span:
    """The text from `first` to `end`: a record, or a cell."""

    def __init__(self, data: bytes, first: int, end: int, commas: bool) -> None:
        self.data, self.first, self.end, self._commas = data, first, end, commas

    def at(self, position: int) -> bytes:
        """The byte there, if it is within the span."""
        return self.data[position : position + 1] if self.first <= position < self.end else b""

    def _extended(self, token: Token | None, separators: bytes, kind: int) -> Token | None:
        """The token with one more group, if one of the separators follows it and the digits fit.

        Kind 0 takes any.
        """
        if not (token and self.at(token.end) and self.at(token.end) in separators):
            return None
        digits = _DIGITS.match(self.data, token.end + 1, self.end)[0]  # type: ignore[index]
        if not 0 < len(digits) <= MAX_DIGITS or (kind and len(digits) != 2) or token.groups >> 56:
            return None
        kind = kind or len(digits)
        modulus = MODULI[kind]
        if int(digits) >= modulus or (token.magnitude | 1).bit_length() + modulus.bit_length() > NUMBER_BITS:
            return None
        return replace(
            token,
            end=token.end + 1 + len(digits),
            magnitude=token.magnitude * modulus + int(digits),
            groups=token.groups << 8 | SEPARATORS.index(self.at(token.end).decode()) * KINDS + kind,
        )

    def _with_groups(self, token: Token) -> Token:
        """An integer, extended to a date, a time or a decimal."""
        month = self._extended(token, b"-/", MONTHS) if token.lead == 4 else None
        if day := self._extended(month, self.at(token.end), DAYS):
            hour = self._extended(day, b"T ", HOURS)
            token = hour if hour and self.at(hour.end) == b":" else day
        while longer := self._extended(token, b":", SIXTIETHS):
            token = longer
        points = b".," if self._commas or token.groups % KINDS == SIXTIETHS else b"."
        longer = self._extended(token, points, 0)
        # The parts of an address or a version, as 10.0.0.1, are no decimals.
        if not longer or (self.at(token.start - 1) == b"." and self.at(token.start - 2).isdigit()):
            return token
        return token if self.at(longer.end) == b"." and self.at(longer.end + 1).isdigit() else longer

    def read_word(self, start: int) -> Token:
        """The number in the word at `start`.

        If there is none, the token is NOTHING, and ends with the word.
        """
        start, end = _WORD.match(self.data, start, self.end).span(1)  # type: ignore[union-attr]
        word = self.data[start:end]
        if len(word) > LONGEST_WORD:
            return Token(NOTHING, start, end)
        if re.fullmatch(rb"[0-9a-f]+|[0-9A-F]+", word) and not word.isdigit():
            if len(word) < 4 and word.isalpha():
                return Token(NOTHING, start, end)
            lead = len(word) if len(word) <= MAX_HEX_DIGITS else HEX_CHUNK
            return Token(
                NUMBER, start, start + lead, lead=lead, alphabet=LOWER_HEX if word.islower() else UPPER_HEX
            )
        if not (match := re.fullmatch(rb"[A-Za-z]*([0-9]+)[A-Za-z]*", word)):
            return Token(NOTHING, start, end)
        digits = match[1] if len(match[1]) <= MAX_DIGITS else match[1][:HEX_CHUNK]
        start += match.start(1)
        token = Token(NUMBER, start, start + len(digits), int(digits), lead=len(digits))
        token = self._with_groups(token) if token.end == end else token
        token.negative = (
            self.at(start - 1) == b"-" and token.magnitude > 0 and not self.at(start - 2).isalnum()
        )
        return token

    def read_string(self, at: int, unread: int) -> Token | None:
        """The value that starts after the quote or the tag at `at`. JSON's keys are not values."""
        if self.data[at] == ord(">"):
            match = _ELEMENT.match(self.data, at + 1, self.end)
        else:
            match = (
                _QUOTED.match(self.data, at + 1, self.end)
                if at > unread and self.data[at - 1] in b":= "
                else None
            )
        return Token(STRING, *match.span()) if match else None

    def next_token(self, unread: int, in_line: bool) -> Token:
        """Within a cell there are only numbers."""
        at = unread
        while stop := (_STOP_IN_LINE if in_line else _STOP_IN_CELL).search(self.data, at, self.end):
            if stop[0].isalnum():
                token = self.read_word(stop.start())
                if token.kind == NUMBER:
                    return token
                at = token.end
            elif stop[0] not in b'">':
                return Token(BREAK, *stop.span())
            elif string := self.read_string(stop.start(), unread):
                return string
            else:
                at = stop.end()
        return Token(NOTHING, self.end, self.end)

    def name_site(self, since: int, start: int) -> tuple[int, int]:
        """A hash of the punctuation before `start` and the phrase before that; and, if the phrase is too
        short to name the field, a hash of the punctuation alone.
        """
        backwards = self.data[max(since, start - CONTEXT_BYTES) : start][::-1]
        match = _PHRASE_BACKWARDS.match(backwards)
        assert match
        punctuation, phrase = (part.replace(b" ", b"") for part in match.groups())
        is_short = len(phrase) < LEAST_NAME or (since == self.first and start - since <= LONGEST_DATE_WORDS)
        is_nameless = match.end() == start - since and is_short
        return stir(0, *punctuation, *phrase), (stir(0, *punctuation) | 1) * is_nameless
