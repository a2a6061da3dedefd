from collections.abc import Callable, Iterable, Sequence
from typing import Any

from bwca._base.buffers import Bytes

def encode(
    events: Bytes,
    wide: Bytes,
    first: int,
    last: int,
    formats: Sequence[Sequence[int] | None],
    plans: Sequence[Sequence[int]],
    maturity: int,
    bits: int,
    room: int,
) -> tuple[Bytes | None, list[int]]: ...
def decode(
    lanes: Sequence[tuple[int, int, Bytes, Sequence[int]]],
    texts: Bytes,
    formats: Sequence[Sequence[int] | None],
    text_counts: Sequence[int],
    plans: Sequence[Sequence[int]],
    maturity: int,
    bits: int,
    spread: Callable[..., Iterable[Any]] = ...,
) -> bytes: ...
