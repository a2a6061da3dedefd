"""The kinds of content. Each is a module that reads a sample, and yields what it would do with the stream.

A kind may be wrong about its data, since it only bids. Its own tests are there to save the time of a trial.
To add one, write its module and give it a row in `_KINDS`.
"""

from __future__ import annotations

from collections.abc import Callable, Iterable
from functools import cache
from importlib import import_module
from typing import NamedTuple

from bwca._levels.plan import MOST_FOR_NO_SORT, Bid, Question
from bwca._levels.sample import SMALL, TINY, Form, Sample

TEXT, BINARY, DENSE = Form
_ANY = TEXT | BINARY | DENSE


class _Kind(NamedTuple):
    """The sizes and the forms of stream keep a module from being loaded where it would not bid."""

    bidder: str
    """Its function, as "module.name"."""
    least_size: int = 0
    forms: Form = _ANY


_KINDS = {
    Question.CONTENT: (
        _Kind("plain.content"),
        _Kind("noise.bids", TINY // 4),
        _Kind("parts.bids", SMALL, TEXT | BINARY),
        _Kind("utf16.bids", TINY // 4, BINARY),
        _Kind("database.bids", TINY, TEXT | BINARY),
        _Kind("thousands.bids", SMALL, TEXT),
        _Kind("lines.bids", SMALL, TEXT | BINARY),
        _Kind("sorted_lines.bids", TINY, TEXT | BINARY),
        _Kind("code.bids", TINY, BINARY),
        _Kind("records.bids", TINY, BINARY | DENSE),
        _Kind("media.bids", TINY, BINARY | DENSE),
        _Kind("noise.with_headers", SMALL, BINARY | DENSE),
    ),
    Question.TEMPLATES: (_Kind("lines.templates"),),
    Question.OPERANDS: (_Kind("code.operands"),),
    Question.SHORTENING: (
        _Kind("plain.shortening"),
        _Kind("text.bids", TINY // 16, TEXT),
        _Kind("strings.bids", 8 * SMALL, BINARY),
    ),
    Question.SORT: (_Kind("plain.sort"),),
    Question.CODER: (_Kind("column.bids"),),
}


@cache
def _load(bidder: str) -> Callable[[Sample], Iterable[Bid]]:
    module, name = bidder.split(".")
    function: Callable[[Sample], Iterable[Bid]] = getattr(import_module(f"{__name__}.{module}"), name)
    return function


def _is_sure(bid: Bid, question: Question, sample: Sample) -> bool:
    """No later kind is asked about noise that is not worth a sort, a container, or text to be rewritten."""
    worth_a_sort = min(MOST_FOR_NO_SORT, 1 + sample.level.price * sample.sort_time)
    return not bid.trial and (
        bool(bid.pieces) or bid.then == question or (not bid.sorts and bid.share <= worth_a_sort)
    )


def bids(question: Question, sample: Sample) -> list[Bid]:
    found: list[Bid] = []
    for bidder, least_size, forms in _KINDS[question]:
        if sample.size >= least_size and (forms == _ANY or sample.form in forms):
            found += _load(bidder)(sample)
            if _is_sure(found[-1], question, sample):
                break
    return found
