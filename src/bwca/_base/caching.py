"""A property that is worked out once, and a cache whose room is counted in bytes."""

from __future__ import annotations

from collections import OrderedDict
from collections.abc import Callable
from typing import Any, Generic, TypeVar

Key = TypeVar("Key")
Value = TypeVar("Value")

_ENTRY_BYTES = 1024
"""About what Python takes to keep one more thing in a cache."""


class cached(Generic[Value]):
    """As `functools.cached_property`, which in Python 3.11 makes all threads wait for one lock."""

    def __init__(self, function: Callable[[Any], Value]) -> None:
        self._function = function

    def __get__(self, instance: object, owner: type) -> Value:
        value = vars(instance)[self._function.__name__] = self._function(instance)
        return value


class Cache(Generic[Key, Value]):
    """The least recently used give way."""

    def __init__(self) -> None:
        self._values: OrderedDict[Key, tuple[Value, int]] = OrderedDict()
        self._size = 0

    def __contains__(self, key: Key) -> bool:
        return key in self._values

    def get(self, key: Key) -> Value | None:
        if key not in self._values:
            return None
        self._values.move_to_end(key)
        return self._values[key][0]

    def put(self, key: Key, value: Value, size: int, room: int) -> None:
        """The newest is kept, however little `room` there is."""
        if key not in self._values:
            self.trim(room - size - _ENTRY_BYTES)
            self._values[key] = value, size + _ENTRY_BYTES
            self._size += size + _ENTRY_BYTES

    def trim(self, room: int) -> None:
        while self._values and self._size > room:
            self._size -= self._values.popitem(last=False)[1][1]
