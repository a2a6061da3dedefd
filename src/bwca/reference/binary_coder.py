"""A range coder for yes-or-no decisions. A chance is that of "yes", out of 65536."""

from __future__ import annotations

from bwca._buffers import Bytes

WORD = 1 << 32


class Encoder:
    def __init__(self) -> None:
        self.low, self.span = 0, WORD * WORD - 1
        self.data = bytearray()

    def _raise_low(self, amount: int) -> None:
        carry, self.low = divmod(self.low + amount, WORD * WORD)
        at = len(self.data)
        while carry:
            at -= 1
            carry, self.data[at] = divmod(self.data[at] + 1, 256)

    def _shift_word(self) -> None:
        self.data += (self.low // WORD).to_bytes(4, "big")
        self.low = self.low % WORD * WORD
        self.span *= WORD

    def decide(self, chance: int, answer: bool) -> bool:
        split = (self.span >> 16) * chance
        if not answer:
            self._raise_low(split)
        self.span = split if answer else self.span - split
        if self.span < WORD:
            self._shift_word()
        return answer

    def finish(self) -> bytes:
        self._raise_low(WORD - 1)
        self._shift_word()
        return bytes(self.data)


class Decoder:
    def __init__(self, data: Bytes) -> None:
        self.data = bytes(data) + bytes(4)
        self.offset, self.span = int.from_bytes(self.data[:8], "big"), WORD * WORD - 1
        self.position = 8

    def decide(self, chance: int, answer: bool) -> bool:
        """`answer` is ignored: it is there so that one model can drive both coders."""
        split = (self.span >> 16) * chance
        answer = self.offset < split
        if not answer:
            self.offset -= split
        self.span = split if answer else self.span - split
        if self.span < WORD:
            self.offset = self.offset * WORD + int.from_bytes(
                self.data[self.position : self.position + 4], "big"
            )
            self.span *= WORD
            self.position += 4
        return answer

    def overran(self) -> bool:
        return self.position > len(self.data)

    def finished(self) -> bool:
        return self.position == len(self.data) and self.offset < WORD
