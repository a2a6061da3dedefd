"""The names that the package needs from `typing`, without importing it.

That module, and the checks that its NamedTuple makes, take a tenth of a command's time on a small file. Type
checkers see the real names. The layers from `_cli` down import them from here.
"""

__all__ = [
    "IO",
    "TYPE_CHECKING",
    "Any",
    "ClassVar",
    "Generic",
    "NamedTuple",
    "NoReturn",
    "Protocol",
    "Self",
    "TypeAlias",
    "TypeVar",
]

TYPE_CHECKING = False
if TYPE_CHECKING:
    from typing import IO, Any, ClassVar, Generic, NamedTuple, NoReturn, Protocol, Self, TypeAlias, TypeVar
else:
    from collections import namedtuple

    class Generic:
        __slots__ = ()

        def __class_getitem__(cls, _arguments: object) -> type:
            return cls

    class Protocol:
        """It only describes other classes."""

    def TypeVar(_name: str) -> type:
        return object

    Any = NoReturn = Self = TypeAlias = object
    IO = ClassVar = Generic

    class _NamedTupleType(type):
        def __new__(cls, name: str, bases: tuple[type, ...], body: dict[str, object]) -> type:
            if not bases:
                return super().__new__(cls, name, bases, body)
            fields = body["__annotations__"]
            defaults = [body.pop(field) for field in fields if field in body]
            made = namedtuple(name, fields, defaults=defaults)
            for key, value in body.items():
                setattr(made, key, value)
            return made

    class NamedTuple(metaclass=_NamedTupleType):
        """Its subclasses' modules need `from __future__ import annotations`, for Python 3.14 and later."""
