"""Looks for four bytes in a buffer."""

from bwca.reference.support.buffers import Bytes


def holds(data: Bytes, word: bytes) -> bool:
    if len(word) != 4:
        raise ValueError("a word has four bytes")
    return word in bytes(data)
