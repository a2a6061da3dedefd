from typing import Any

from bwca._base.buffers import Buffer

class Gatherer:
    def __init__(self, writer: Any, recent: bytearray) -> None: ...
    def write(self, data: Buffer, /) -> int: ...
