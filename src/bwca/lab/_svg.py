"""Draws trees and intervals. Ten units are one em, so that pictures grow with the text around them."""

from __future__ import annotations

from itertools import count

from bwca.lab._figures import Cell, Interval, Intervals, Node, Tree
from bwca.lab._markup import Markup, classes, tag, timing

LEAF_PITCH, LEVEL_PITCH, RADIUS, MARGIN = 28, 33, 10, 14
BAR_WIDTH, BAR_HEIGHT, BAR_PITCH = 320, 14, 30


def _picture(kind: str, title: str, width: float, height: float, *parts: Markup) -> Markup:
    size = f"width:{width / 10}em;height:{height / 10}em"
    return tag(
        "svg", *parts, class_=kind, viewBox=f"0 0 {width} {height}", style=size, role="img", aria_label=title
    )


def _height(node: Node) -> int:
    return max((1 + _height(child) for child in node.children), default=0)


def _tile(cell: Cell, x: float, y: float, width: float, height: float, corner: float) -> Markup:
    box = tag("rect", x=x - width / 2, y=y - height / 2, width=width, height=height, rx=corner)
    label = tag("text", cell.text, x=x, y=y) if width > 5 * len(cell.text) + 2 else ""
    return tag("g", box, label, class_=classes(cell), **timing(cell.since, cell.lit))


def tree(figure: Tree) -> Markup:
    edges: list[Markup] = []
    nodes: list[Markup] = []
    leaves, levels = count(), _height(figure.root)

    def place(node: Node, depth: int) -> tuple[float, float]:
        below = [place(child, depth + 1) for child in node.children]
        x = sum(x for x, _ in below) / len(below) if below else MARGIN + LEAF_PITCH * next(leaves)
        y = MARGIN + LEVEL_PITCH * (levels - _height(node) if figure.level_leaves else depth)
        for child, (child_x, child_y) in zip(node.children, below, strict=True):
            middle = y + LEVEL_PITCH / 2
            curve = (
                f"M{x} {y}H{child_x}V{child_y}" if figure.level_leaves else f"M{x} {y}L{child_x} {child_y}"
            )
            label = tag("text", child.edge, x=(x + child_x) / 2 + (6 if child_x >= x else -6), y=middle - 5)
            lit = [step for step in node.cell.lit if step in child.cell.lit]
            edges.append(tag("g", tag("path", d=curve), label, class_="edge", **timing(node.cell.since, lit)))
        size = 2 * RADIUS if node.cell.text else RADIUS
        nodes.append(_tile(node.cell, x, y, size, size, RADIUS if below else 4))
        if node.note:
            nodes.append(tag("text", node.note, x=x, y=y + RADIUS + 8, class_="note"))
        return x, y

    place(figure.root, 0)
    width = 2 * MARGIN + LEAF_PITCH * (next(leaves) - 1)
    height = 2 * MARGIN + LEVEL_PITCH * levels + RADIUS * figure.level_leaves
    return _picture("tree", figure.title, width, height, *edges, *nodes)


def _interval(row: Interval, step: int) -> tuple[Markup, Markup]:
    """The funnel to the next interval, and the interval itself."""
    top, left, right = 12 + BAR_PITCH * step, 4, BAR_WIDTH + 4
    middle, bottom = top + BAR_HEIGHT / 2, top + BAR_HEIGHT
    parts = [
        tag("text", row.low, x=left, y=top - 5, class_="low"),
        tag("text", row.high, x=right, y=top - 5, class_="high"),
    ]
    funnel = Markup()
    for cell, start, end in sorted(row.shares, key=lambda share: share.cell.chosen):
        x, width = left + start * BAR_WIDTH, (end - start) * BAR_WIDTH
        parts.append(_tile(cell._replace(chosen=False), x + width / 2, middle, width, BAR_HEIGHT, 1))
        if cell.chosen:
            outline = f"M{x:.1f} {bottom}h{width:.1f}L{right} {top + BAR_PITCH}H{left}z"
            funnel = tag("path", d=outline, class_=f"funnel c{cell.colour}", **timing(step + 1))
    if not row.shares:
        last = Cell("the last interval", lit=(step,))
        parts.append(_tile(last, left + BAR_WIDTH / 2, middle, BAR_WIDTH, BAR_HEIGHT, 1))
    if row.point is not None:
        parts.append(tag("circle", cx=left + row.point * BAR_WIDTH, cy=bottom, r=2.6, class_="point"))
    return funnel, tag("g", *parts, class_="interval", **timing(step))


def intervals(figure: Intervals) -> Markup:
    funnels, bars = zip(*(_interval(row, step) for step, row in enumerate(figure.rows)), strict=True)
    return _picture("intervals", figure.title, BAR_WIDTH + 8, BAR_PITCH * len(bars) + 2, *funnels, *bars)
