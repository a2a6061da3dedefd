from collections.abc import Sequence

from bwca._base.buffers import Bytes

def encode(
    events: Bytes,
    wide: Bytes,
    listed: Sequence[tuple[tuple[int, ...] | None, int, int]],
    texts: Bytes,
    size: int,
) -> bytes | None: ...
