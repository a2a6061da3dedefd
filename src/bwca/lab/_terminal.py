"""Draws a trace as text."""

from __future__ import annotations

from collections.abc import Iterator, Sequence

from rich.console import Console
from rich.text import Text

from bwca.lab._figures import BLANK, Bars, Cell, Figure, Grid, Intervals, Node, Scene, Trace, Tree

COLOURS = (33, 208, 35, 170, 178, 37, 203, 105, 106, 137)
STYLES = {
    "marker": "bold reverse",
    "zero": "bold",
    "bits": "cyan",
    "faint": "dim",
    "small": "dim",
    "byte": "italic",
}
INDENT = "  "
BAR_WIDTH = 36


def _styled(cell: Cell, width: int = 0) -> Text:
    styles = [STYLES.get(cell.kind, ""), "bold underline" * cell.chosen]
    if cell.colour is not None:
        styles.append(f"color({COLOURS[cell.colour]})")
    return Text.assemble(" " * (width - len(cell.text)), (cell.text, " ".join(filter(None, styles))))


def _grid(grid: Grid, room: int) -> Iterator[Text]:
    """Columns that do not fit go on below, under the same labels."""
    heads = [Cell(text, "faint") for head, span in grid.heads for text in [head, *[""] * span][:span]]
    lines = [("", heads)] * bool(heads) + [(row.label, list(row.cells)) for row in grid.rows]
    count = max(len(cells) for _, cells in lines)
    lines = [(label, cells + [BLANK] * (count - len(cells))) for label, cells in lines]
    widths = [max(len(cells[column].text) for _, cells in lines) for column in range(count)]
    margin = max(len(label) for label, _ in lines)
    start = 0
    while start < count:
        end = start + 1
        while end < count and margin + 1 + sum(widths[start : end + 1]) + end + 1 - start <= room:
            end += 1
        if start:
            yield Text()
        for label, cells in lines:
            parts = [_styled(cells[column], widths[column]) for column in range(start, end)]
            yield Text(" ").join([Text.assemble((f"{label:>{margin}} ", "dim")), *parts])
        start = end


def _branches(node: Node, lead: str = "", rest: str = "") -> Iterator[Text]:
    if node.children:
        label = Text(f"({node.cell.text})" if node.cell.text else "•")
    else:
        label = Text.assemble(_styled(node.cell), (f" ({node.note})" * bool(node.note), "dim"))
    yield Text.assemble((lead, "dim"), label)
    for place, child in enumerate(node.children, 1):
        corner, below = ("└", " ") if place == len(node.children) else ("├", "│")
        yield from _branches(child, f"{rest}{corner}─{child.edge or '─'}─ ", f"{rest}{below}    ")


def _intervals(figure: Intervals, room: int) -> Iterator[Text]:
    width = max(10, min(BAR_WIDTH, room - 10 - max(len(row.low + row.high) for row in figure.rows)))
    for row in figure.rows:
        line = Text(" " * (width + 5))
        for cell, start, end in row.shares:
            if cell.chosen:
                left = min(int(start * width), width - 1)
                length = max(round(end * width) - left, 1)
                filled = _styled(cell._replace(text="█" * length, chosen=False))
                line = Text.assemble(
                    _styled(cell, 3), " ", "·" * left, filled, "·" * (width - left - length), " "
                )
        yield Text.assemble(line, f"[{row.low}, {row.high})")


def _bars(figure: Bars, room: int) -> Iterator[Text]:
    margin = max(len(bar.label.text) for bar in figure.rows)
    width = max(5, min(BAR_WIDTH, room - margin - 2 - max(len(bar.text) for bar in figure.rows)))
    scale = width / max(1, *(bar.length + bar.extra for bar in figure.rows))
    for bar in figure.rows:
        solid = round(bar.length * scale)
        drawn = "█" * solid + "░" * (round((bar.length + bar.extra) * scale) - solid)
        yield Text.assemble(_styled(bar.label, margin), " ", (drawn.ljust(width), "blue"), " ", bar.text)


def _lines(figure: Figure, room: int) -> Iterator[Text]:
    match figure:
        case Grid():
            return _grid(figure, room)
        case Tree():
            return _branches(figure.root)
        case Intervals():
            return _intervals(figure, room)
        case Bars():
            return _bars(figure, room)


def _indented(console: Console, lines: Sequence[Text]) -> None:
    for line in lines:
        line.rstrip()
    if lines:
        console.print(Text("\n").join(Text(INDENT) + line for line in lines), end="\n\n", soft_wrap=True)


def _scene(console: Console, scene: Scene, steps: bool) -> None:
    room = console.width - len(INDENT)
    console.print(Text(scene.title, "bold"))
    _indented(console, list(Text(scene.summary).wrap(console, min(room, 100))))
    for figure in scene.figures:
        _indented(console, [Text(figure.title, "italic"), *_lines(figure, room)])
    if steps:
        _indented(console, [Text(f"{step}. {caption}") for step, caption in enumerate(scene.steps, 1)])
    results = [
        Text.assemble((f"{name}: ", "dim"), (value or "(empty)", "bold")) for name, value in scene.results
    ]
    _indented(console, results)


def draw(trace: Trace, console: Console, steps: bool = False) -> None:
    for chapter in trace.chapters:
        console.rule(
            Text(f"back: {chapter.name}" if chapter.back else chapter.name, "bold"), align="left", style="dim"
        )
        for scene in chapter.scenes:
            _scene(console, scene, steps)
