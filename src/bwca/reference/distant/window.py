"""The last bytes of a stream, addressed by their position in it: a ring buffer in pages."""

from __future__ import annotations

from bwca.reference.support.buffers import Bytes

PAGE_SIZE = 1 << 18


class Window:
    """Keeps the `size` bytes before the end of the latest write. A page is made when it is first written."""

    def __init__(self, size: int) -> None:
        if size < 1:
            raise ValueError("a window holds at least one byte")
        self.size = size
        self._count = size // PAGE_SIZE + 1
        self._pages: dict[int, bytearray] = {}

    @property
    def allocated(self) -> int:
        return len(self._pages) * PAGE_SIZE

    def write(self, position: int, data: Bytes) -> None:
        if not 0 <= position < 1 << 62:
            raise ValueError("the position is out of range")
        done = max(0, len(data) - self.size)
        while done < len(data):
            number, at = divmod(position + done, PAGE_SIZE)
            piece = data[done : done + PAGE_SIZE - at]
            self._pages.setdefault(number % self._count, bytearray(PAGE_SIZE))[at : at + len(piece)] = piece
            done += len(piece)

    def __getitem__(self, position: int) -> int | None:
        """One byte, or None if its page has never been written."""
        number, at = divmod(position, PAGE_SIZE)
        page = self._pages.get(number % self._count)
        return page[at] if page and position >= 0 else None
