"""Swaps two ways to write the numbers in some columns: with separators of thousands, and without."""

from __future__ import annotations

import re

from bwca.reference.support.buffers import Bytes

GROUPED, BOTH = 1, 2
"""Which of the two forms stand in quotes, if any."""


def swap(data: Bytes, delimiter: int, separator: int, quoting: int, places: int) -> bytes:
    """`places` has a bit for each place in a row, modulo 64, whose cells are swapped."""
    mark, marks = bytes([separator]), re.escape(bytes([delimiter, separator, ord('"')]))
    grouped_quote, plain_quote = b'"' * (quoting >= GROUPED), b'"' * (quoting == BOTH)

    def form(quote: bytes, number: bytes) -> re.Pattern[bytes]:
        return re.compile(
            rb"( ?+)%b(?! )([^0-9%b]*)(%b)(?![0-9])([^%b]*)%b" % (quote, marks, number, marks, quote)
        )

    grouped = form(grouped_quote, rb"[1-9][0-9]{0,2}(?:%b[0-9]{3})+" % re.escape(mark))
    plain, place, out = form(plain_quote, rb"[1-9][0-9]{3,}"), 0, bytearray()
    cells = rb'( ?+(?:"[^"\r\n]*+)?+[^%b\r\n]*)(.?)' % re.escape(bytes([delimiter]))
    for cell, after in re.findall(cells, bytes(data), re.DOTALL):
        if places >> place % 64 & 1 and (found := grouped.fullmatch(cell) or plain.fullmatch(cell)):
            space, before, number, behind = found.groups()
            if found.re is grouped:
                quote, number = plain_quote, number.replace(mark, b"")
            else:
                groups = [number[max(end - 3, 0) : end] for end in range(len(number), 0, -3)]
                quote, number = grouped_quote, mark.join(reversed(groups))
            cell = space + quote + before + number + behind + quote
        out += cell + after
        place = place + 1 if after == bytes([delimiter]) else 0
    return bytes(out)
