"""Elements of HTML and SVG. Whatever is not `Markup` already is escaped on its way in."""

from __future__ import annotations

from collections.abc import Iterable
from html import escape

from bwca.lab._figures import Cell


class Markup(str):
    """Is not escaped again."""


def joined(parts: Iterable[str]) -> Markup:
    return Markup("".join(part if isinstance(part, Markup) else escape(part) for part in parts))


def tag(name: str, *children: str, **attributes: object) -> Markup:
    """`class_` becomes class, and `data_lit` data-lit. An attribute that is None or "" is left out."""
    written = ""
    for key, value in attributes.items():
        if value not in (None, ""):
            text = str(round(value, 1) if isinstance(value, float) else value)
            written += f' {key.rstrip("_").replace("_", "-")}="{escape(text)}"'
    return Markup(f"<{name}{written}>{joined(children)}</{name}>")


def timing(since: int, lit: Iterable[int] = ()) -> dict[str, object]:
    """The attributes that the player reads."""
    return {"data_since": since or None, "data_lit": " ".join(map(str, lit))}


def classes(cell: Cell) -> str:
    return cell.kind + (f" c{cell.colour}" if cell.colour is not None else "") + " chosen" * cell.chosen
