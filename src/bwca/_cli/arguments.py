"""Tables of flags, and a parser that reads a command line as GNU tools do.

The standard getopt would take longer to import than a small file takes to compress.
"""

from __future__ import annotations

import sys
from collections.abc import Iterator, Sequence
from itertools import pairwise

_SHELL_LEAVES_PATTERNS = sys.platform == "win32"

LEVELS = "123456789"
"""Each of these is a short flag in a table that has `LEVEL_FLAGS`."""

_BYTES_IN: dict[str, int] = {
    prefix + ending: 1024**power
    for power, prefix in enumerate(("", "K", "M", "G", "T"))
    for ending in (("", "B", "I", "IB") if prefix else ("", "B"))
}
MOST_DIGITS = 20


class Flag:
    """One row of a table of flags.

    `short` is a letter and `long` a word, both without dashes; either may be empty. `value` names the flag's
    value in the help, and is empty for a switch. `choices` are the values that a shell should offer.
    A flag without `help` is accepted but not shown. An `optional` value can only follow an equals sign.
    """

    def __init__(
        self,
        short: str,
        long: str,
        value: str,
        help: str,
        choices: Sequence[str] = (),
        *,
        optional: bool = False,
    ) -> None:
        self.short = short
        self.long = long
        self.value = value
        self.help = help
        self.choices = choices
        self.optional = optional

    @property
    def name(self) -> str:
        return self.long or self.short

    @property
    def spellings(self) -> list[str]:
        return [dashes + name for dashes, name in (("-", self.short), ("--", self.long)) if name]


LEVEL_FLAGS = tuple(Flag(level, "", "", "") for level in LEVELS)


class Given:
    """A flag as it stands on a command line, within the argument `word`."""

    def __init__(self, flag: Flag, value: str, word: str) -> None:
        self.name = flag.name
        self.value = value
        self.word = word


def _long_flag(name: str, table: Sequence[Flag], abbreviations: bool) -> Flag:
    matches = [flag for flag in table if name and flag.long == name]
    if abbreviations and not matches:
        matches = [flag for flag in table if name and flag.long.startswith(name)]
    if len(matches) > 1:
        raise ValueError(f"--{name} could be {' or '.join(f'--{flag.long}' for flag in matches)}")
    if not matches:
        raise ValueError(f"unknown flag --{name}")
    return matches[0]


def _next_value(spelling: str, words: Iterator[str]) -> str:
    value = next(words, None)
    if value is None:
        raise ValueError(f"{spelling} needs a value")
    return value


def _read_long(word: str, words: Iterator[str], table: Sequence[Flag], abbreviations: bool) -> Given:
    name, equals, value = word[2:].partition("=")
    flag = _long_flag(name, table, abbreviations)
    if equals and not flag.value:
        raise ValueError(f"--{flag.long} takes no value")
    if flag.optional and equals and not value:
        raise ValueError(f"--{flag.long}= needs a value")
    if flag.value and not (equals or flag.optional):
        value = _next_value(f"--{flag.long}", words)
    return Given(flag, value, word)


def _read_cluster(word: str, words: Iterator[str], table: Sequence[Flag]) -> Iterator[Given]:
    """Short flags behind one dash. The first that takes a value takes the rest, or else the next word."""
    for end, letter in enumerate(word[1:], 2):
        flag = next((flag for flag in table if flag.short == letter), None)
        if flag is None:
            raise ValueError("levels run from -1 to -9" if letter == "0" else f"unknown flag -{letter}")
        if flag.value:
            yield Given(flag, word[end:] or _next_value(f"-{letter}", words), word)
            return
        yield Given(flag, "", word)


def parse(
    arguments: Sequence[str], table: Sequence[Flag], *, abbreviations: bool = False, flags_first: bool = False
) -> tuple[list[Given], list[str]]:
    """The flags and the files, each in their order. Raises ValueError, with the reason.

    With `abbreviations`, any unique start of a long flag will do. With `flags_first`, the first file ends
    the flags, as `--` always does.
    """
    flags: list[Given] = []
    files: list[str] = []
    words = iter(arguments)
    for word in words:
        if word == "--":
            files += words
        elif word.startswith("--"):
            flags.append(_read_long(word, words, table, abbreviations))
        elif word.startswith("-") and word != "-":
            flags += _read_cluster(word, words, table)
        else:
            files.append(word)
            if flags_first:
                files += words
    return flags, [name for file in files for name in _matches(file)]


def _matches(file: str) -> list[str]:
    """The files that a pattern names, where the shell leaves that to us. Brackets are no pattern there."""
    if not (_SHELL_LEAVES_PATTERNS and ("*" in file or "?" in file)):
        return [file]
    import glob

    return sorted(glob.glob(file.replace("[", "[[]"), include_hidden=True)) or [file]


def thread_option(text: str) -> int | None:
    """The value of -T as the `threads` option of the library."""
    if not text.isdecimal():
        raise ValueError(f"-T takes a number of threads, or 0 for every core, not {text!r}")
    return int(text) or None


def help_rows(table: Sequence[Flag], levels_help: str) -> list[tuple[str, str]]:
    """How each flag is written, and what it does. The levels share one row."""
    rows = []
    for flag in table:
        if flag is LEVEL_FLAGS[0]:
            rows.append(("-1 ... -9", levels_help))
        elif flag.help:
            value = f"[={flag.value}]" if flag.optional else f" {flag.value}"
            rows.append((f"{', '.join(flag.spellings)}{value}".rstrip(), flag.help))
    return rows


def help_lines(table: Sequence[Flag], levels_help: str) -> list[str]:
    """The table as --help shows it, with the long flags in one column."""
    rows = [
        ("    " + usage if usage.startswith("--") else usage, meaning)
        for usage, meaning in help_rows(table, levels_help)
    ]
    width = max(len(usage) for usage, _ in rows)
    return [f"  {usage:<{width}}  {meaning}" for usage, meaning in rows]


def size_option(flag: str, text: str | None) -> int | None:
    if text is None:
        return None
    rest = text.lstrip("0123456789")
    digits, unit = text.removesuffix(rest), rest.removeprefix(" ").upper()
    if not 1 <= len(digits) <= MOST_DIGITS or unit not in _BYTES_IN:
        raise ValueError(f"--{flag} takes a size such as 900K or 16M, not {text!r}")
    return int(digits) * _BYTES_IN[unit]


def parity_option(text: str | None) -> bool | float:
    if not text:
        return text is not None
    try:
        return float(text.removesuffix("%"))
    except ValueError:
        raise ValueError(f"--parity takes a percentage such as 5, not {text!r}") from None


def refuse_levels_above_9(flags: Sequence[Given]) -> None:
    """A cluster such as -19 would otherwise be read as -1 -9."""
    for first, second in pairwise(flags):
        if first.name.isdecimal() and second.name.isdecimal() and first.name + second.name in first.word:
            raise ValueError("levels run from -1 to -9")
