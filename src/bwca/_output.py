"""Turns decoded blocks into the bytes that a caller gets."""

from __future__ import annotations

import io

from bwca._buffers import Bytes, as_bytes


class Output:
    """Joins blocks as they come, so that each is freed at once. A lone block is not copied."""

    def __init__(self) -> None:
        self._first: Bytes = b""
        self._joined: io.BytesIO | None = None

    def add(self, block: Bytes | None) -> bool:
        if block is None:
            return False
        if self._joined is None and not self._first:
            self._first = block
            return True
        if self._joined is None:
            self._joined = io.BytesIO(as_bytes(self._first))
            self._joined.seek(0, io.SEEK_END)
            self._first = b""
        self._joined.write(block)
        return True

    def result(self) -> bytes:
        return as_bytes(self._first) if self._joined is None else self._joined.getvalue()
