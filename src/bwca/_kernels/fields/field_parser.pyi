from collections.abc import Callable, Iterable, Mapping, Sequence
from typing import Any

from bwca._base.buffers import Bytes

def survey(
    data: Bytes, dialect: Sequence[int], windows: Sequence[tuple[int, int]], least_changes: int
) -> dict[int, list[int]]: ...
def parse(
    data: Bytes,
    dialect: Sequence[int],
    rules: Mapping[int, Sequence[int]],
    ends: list[int],
    parts: int = 1,
    spread: Callable[..., Iterable[Any]] = ...,
) -> (
    tuple[list[tuple[tuple[int, ...] | None, int, int]], bytes, Bytes, Bytes, list[tuple[int, int]]] | None
): ...
