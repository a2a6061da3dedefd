"""Replaces frequent words by codes of one or two bytes.

A word that starts with a capital and a small letter is looked up in lower case, after the code CAPITAL.
A dictionary word brings its own space when the byte before it is one of the `spaced` bytes, unless the code
GLUE stands first.
"""

from __future__ import annotations

import re
from collections import Counter

from bwca._errors import CorruptError
from bwca.reference.support.buffers import Bytes

WORD = re.compile(rb"[A-Za-z\x80-\xff]+|\n[\t ]{1,14}")
"""A run of letters, or an indentation."""
CAPITAL, GLUE = 0, 1
SPACE = ord(" ")
LONGEST = 15
PAGE = 128
SLICE = 1 << 10
MOST_WORDS = 1 << 15


def _lowered(word: bytes) -> bytes:
    return word[:1].lower() + word[1:] if re.match(rb"[A-Z][a-z]", word) else word


def survey_words(data: Bytes, stride: int, least: int) -> tuple[dict[bytes, int], bytes, bytes]:
    """From every `stride`-th slice: the words seen `least` times, with their counts, and the bytes after
    which a word more often has a space than not. Then the bytes that occur anywhere."""
    counts: Counter[bytes] = Counter()
    votes = [0] * 256
    for start in range(0, len(data), SLICE * stride):
        text = bytes(data[start : start + SLICE])
        for match in WORD.finditer(text):
            word, at = _lowered(match[0]), match.start()
            if len(word) > LONGEST or at < 2:
                continue
            if not word.isspace():
                has_space = text[at - 1] == SPACE
                votes[text[at - 1 - has_space]] += 1 if has_space else -1
            if word in counts or len(counts) < MOST_WORDS:
                counts[word] += 1
    spaced = bytes(byte for byte in range(256) if votes[byte] > 0 and byte != SPACE)
    return {word: count for word, count in counts.items() if count >= least}, spaced, bytes(sorted(set(data)))


def replace_words(
    data: Bytes, head: bytes, byte_codes: bytes, word_codes: dict[bytes, bytes], spaced: bytes
) -> Bytes:
    """`head`, then `data` in code."""
    if spaced and any(map(bytes.isspace, word_codes)):
        raise ValueError("an indentation can have a code only while no spaces are left out")
    text = bytes(data)
    coded = bytearray(head)
    done = 0
    for match in WORD.finditer(text):
        word, at = _lowered(match[0]), match.start()
        if word.isspace() and word not in word_codes:
            continue
        implied = word in word_codes and at >= 2 and text[at - 1] == SPACE and text[at - 2] in spaced
        coded += text[done : at - implied].translate(byte_codes)
        if word in word_codes and at and text[at - 1] in spaced:
            coded.append(GLUE)
        if word != match[0]:
            coded.append(CAPITAL)
        coded += word_codes.get(word) or word.translate(byte_codes)
        done = match.end()
    return bytes(coded) + text[done:].translate(byte_codes)


def restore_words(
    coded: Bytes,
    singles: list[tuple[int, bytes, bool]],
    pages: list[tuple[int, list[bytes]]],
    spaced: bytes,
    size: int,
) -> Bytes:
    """`singles` has (code, text, whether it is a word), and `pages` has (first byte, its words)."""
    meanings = {bytes([code]): (piece, is_word) for code, piece, is_word in singles}
    meanings |= {
        bytes([code, PAGE + k]): (word, True) for code, words in pages for k, word in enumerate(words)
    }
    if not all(0 < len(piece) <= LONGEST for piece, _ in meanings.values()):
        raise CorruptError("the dictionary holds a word of impossible length")
    text = bytearray()
    space = capital = False
    codes = iter(coded)
    for first in codes:
        if first in (CAPITAL, GLUE):
            space, capital = space and first == CAPITAL, first == CAPITAL
            continue
        meaning = meanings.get(bytes([first])) or meanings.get(bytes([first, next(codes, 0)]))
        if meaning is None or len(text) > size:
            raise CorruptError("the coded words are damaged")
        piece, is_word = meaning
        text += b" " * (space and is_word) + bytes([piece[0] ^ 32 * capital]) + piece[1:]
        space, capital = piece[-1] in spaced, False
    if len(text) != size:
        raise CorruptError("the coded words are damaged")
    return bytes(text)
