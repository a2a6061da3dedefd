"""The bytes of an archive's file: in few reads, and from its mended view once damage has shown."""

from __future__ import annotations

import io
import sys
from typing import TYPE_CHECKING, Any

from bwca._base.caching import Cache
from bwca._io.arguments import Limits
from bwca._io.source import ReadAt, positional_reader

if TYPE_CHECKING:
    from bwca._formats.bwca.parity.mend import Mender

_LOCAL_PAGE, _PAGE = 1 << 14, 1 << 20
"""Less than this is never read. With another kind of file object, each read may be a request to a server."""
_PAGES_KEPT = 16


class Snapshot:
    """A file of `length` bytes, whatever is added meanwhile. It has no name for messages to repeat."""

    def __init__(self, read_at: ReadAt, length: int) -> None:
        self._read_at = read_at
        self._length = length
        self._position = 0

    def seekable(self) -> bool:
        return True

    def tell(self) -> int:
        return self._position

    def seek(self, offset: int, whence: int = io.SEEK_SET) -> int:
        self._position = offset + (0, self._position, self._length)[whence]
        return self._position

    def read(self, count: int) -> bytes:
        data = self._read_at(self._position, max(min(count, self._length - self._position), 0))
        self._position += len(data)
        return data


class View:
    def __init__(self, file: Any, limits: Limits) -> None:
        self.length: int = file.seek(0, io.SEEK_END)
        self.unmended_length = self.length
        self._read_file = positional_reader(file, 0)
        self._warn = limits.warn
        self._page = _LOCAL_PAGE if isinstance(getattr(file, "raw", file), io.FileIO) else _PAGE
        self._pages: Cache[int, bytes] = Cache()
        self._mender: Mender | None = None
        self._has_warned = False
        self._sound_end = sys.maxsize

    @property
    def has_mended(self) -> bool:
        return bool(self._mender and self._mender.mended)

    def grow_from(self, position: int) -> None:
        """What lies past there is being written anew."""
        self.length = self._sound_end = position

    def read_growing(self, position: int, count: int) -> bytes:
        """Also of what has been added since."""
        return (self.read_at if position < self._sound_end else self._read_file)(position, count)

    def mend(self, error: OSError) -> bool:
        """Change to the mended view. False if that was done before, or cannot help against this error."""
        from bwca._formats.bwca.parity.mend import Mender, is_damage

        if self._mender or not is_damage(error):
            return False
        self._mender = Mender(self._read_file, self.length)
        self._mender.check(self.length - 1, self.length)  # the file may have lost its last bytes
        self.length = self._mender.length
        return True

    def read_at(self, position: int, count: int) -> bytes:
        if self._mender:
            data = self._mender.read_at(position, count)
            if self.has_mended and not self._has_warned:
                from bwca._formats.bwca.parity.mend import MENDED

                self._has_warned = True
                self._warn(MENDED)
            return data
        if count > self._page:
            return self._read_file(position, count)
        first, skipped = divmod(position, self._page)
        data = self._page_at(first)[skipped : skipped + count]
        return data if skipped + count <= self._page else data + self._page_at(first + 1)[: count - len(data)]

    def _page_at(self, number: int) -> bytes:
        if (page := self._pages.get(number)) is None:
            page = self._read_file(number * self._page, min(self._page, self.length - number * self._page))
            self._pages.put(number, page, len(page), _PAGES_KEPT * self._page)
        return page
