from collections.abc import Callable, Iterable

from bwca._base.buffers import Bytes

def count_symbols(column: Bytes) -> list[int]: ...
def estimate_work(column: Bytes, step: int) -> list[int]: ...
def encode(
    column: Bytes,
    marker: int,
    counts: list[list[int]],
    lengths: list[list[int]],
    spread: Callable[..., Iterable[object]],
) -> list[Bytes] | None: ...
def decode(
    coded: Bytes,
    code_sizes: list[int],
    marker: int,
    counts: list[list[int]],
    lengths: list[list[int]],
    spread: Callable[..., Iterable[object]],
    out: memoryview | bytearray,
) -> None: ...
