from collections.abc import Callable, Iterable, Sequence
from typing import Any

from bwca._base.buffers import Bytes

def find(
    events: Bytes,
    wide: Bytes,
    columns: int,
    budget: Sequence[int],
    parts: int = 1,
    spread: Callable[..., Iterable[Any]] = ...,
) -> list[list[int] | None]: ...
