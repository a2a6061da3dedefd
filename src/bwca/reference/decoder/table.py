"""The stage that each id stands for, as the table in docs/format.md gives it."""

from __future__ import annotations

from collections.abc import Callable
from functools import partial
from typing import NamedTuple

from bwca._errors import UnsupportedError
from bwca.reference.decoder.stages import (
    Coded,
    NestedBlock,
    bands,
    classic,
    fields,
    instructions,
    lf_mix,
    machine_code,
    phrases,
    prefixes,
    records,
    repeats,
    segments,
    sorts,
    split,
    sqlite,
    text,
    thousands,
    transpose,
    utf16,
)
from bwca.reference.support.buffers import Bytes
from bwca.reference.support.varint import Cursor


class Stage(NamedTuple):
    name: str
    decode: Callable[[Coded], Bytes]
    takes: int = 1
    """The widest symbol that it takes, in bytes."""
    makes: tuple[int, ...] = (1,)
    """The symbol width of each stream that it makes."""
    keeps_length: bool = False
    scratch: int = 0
    """The kernel's working memory, in bytes a symbol. Only `memory_limit` uses it."""
    nested_blocks: Callable[[Cursor, int], list[NestedBlock]] = lambda side, size: []
    """Finds them in the side information of a stream of that size, without decoding them."""


STAGES = {
    1: Stage("bwt", sorts.bwt, keeps_length=True, scratch=5),
    2: Stage("cyclic-bwt", sorts.cyclic_bwt, keeps_length=True, scratch=5),
    3: Stage("quick", segments.quick),
    4: Stage("runs", segments.runs),
    5: Stage("mix", segments.mix),
    6: Stage("symbols", segments.symbols),
    7: Stage("lf-mix", lf_mix.lf_mix, scratch=2),
    8: Stage("repeats", repeats.listed),
    9: Stage("words", text.words),
    10: Stage("alphabet", text.alphabet, keeps_length=True, scratch=1),
    11: Stage("lzp", repeats.predicted),
    12: Stage("fields", fields.fields, scratch=4),
    13: Stage("utf16", utf16.utf16, scratch=1),
    14: Stage("phrases", phrases.phrases),
    15: Stage("swift", segments.swift, scratch=3),
    16: Stage("x86", machine_code.x86, keeps_length=True),
    17: Stage("arm64", machine_code.arm64, keeps_length=True),
    18: Stage("records", records.records, scratch=1),
    19: Stage("picture", bands.picture, scratch=1),
    20: Stage("sound", bands.sound, scratch=1),
    21: Stage("split", split.split, scratch=1, nested_blocks=split.nested_blocks),
    22: Stage("transpose", transpose.transpose, keeps_length=True, scratch=1),
    23: Stage("instructions", instructions.instructions),
    24: Stage("prefixes", prefixes.prefixes),
    26: Stage("sqlite", sqlite.sqlite),
    28: Stage("columns", fields.columns, scratch=6),
    29: Stage("lz77", segments.lz77, scratch=2),
    30: Stage("lanes", fields.lanes, scratch=5),
    31: Stage("brief", segments.brief),
    32: Stage("mtf", partial(classic.list_update, "mtf"), keeps_length=True),
    33: Stage("mtf1", partial(classic.list_update, "mtf1"), keeps_length=True),
    34: Stage("mtf2", partial(classic.list_update, "mtf2"), keeps_length=True),
    35: Stage("m1ff2", partial(classic.list_update, "m1ff2"), keeps_length=True),
    36: Stage("ifc", classic.ifc, keeps_length=True),
    37: Stage("dc", classic.dc, makes=(4,)),
    38: Stage("if", classic.inversion_frequencies, makes=(4,)),
    40: Stage("rle", classic.rle),
    41: Stage("rle0", classic.rle0, makes=(2,)),
    42: Stage("jbe", classic.jbe, makes=(1, 1)),
    43: Stage("mjbe", classic.mjbe, makes=(1, 1)),
    44: Stage("wide-rle0", classic.rle0, takes=4, makes=(4,)),
    48: Stage("huffman", classic.huffman, takes=4),
    49: Stage("range", classic.range_coding, takes=4),
    50: Stage("fibonacci", classic.fibonacci, takes=4),
    64: Stage("thousands", thousands.thousands, scratch=3),
    65: Stage("lf-lanes", lf_mix.lf_lanes, scratch=2),
    66: Stage("tally", segments.tally),
}


def stage_of(number: int) -> Stage:
    if number not in STAGES:
        raise UnsupportedError(f"stage {number} is unknown to this release; upgrade bwca to read it")
    return STAGES[number]
