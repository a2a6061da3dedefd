"""Draws compare.py's results: size against speed, in each direction."""

from __future__ import annotations

from pathlib import Path

from matplotlib.figure import Figure
from matplotlib.ticker import NullFormatter, ScalarFormatter

OURS, OTHERS = "#c2410c", "#475569"


def draw(points: dict[str, tuple[float, float, float]], path: Path) -> None:
    """Each point is megabytes of output, and the two speeds in MB/s."""
    figure = Figure(figsize=(11, 4.6), layout="constrained")
    panels = figure.subplots(1, 2, sharey=True)
    levels = {name: point for name, point in points.items() if name.startswith("bwca")}
    for column, (axes, title) in enumerate(zip(panels, ("Compress", "Decompress"), strict=True), 1):
        axes.plot(
            [p[column] for p in levels.values()], [p[0] for p in levels.values()], "o-", color=OURS, ms=5
        )
        for name, point in points.items():
            ours = name in levels
            if not ours:
                axes.plot(point[column], point[0], "s", color=OTHERS, ms=5)
            if not ours or name[-1] in "169":
                color = OURS if ours else OTHERS
                axes.annotate(
                    name, (point[column], point[0]), (6, -3), textcoords="offset points", size=8, color=color
                )
        axes.set(title=title, xlabel="MB/s on one thread (faster to the right)", xscale="log")
        axes.xaxis.set(major_formatter=ScalarFormatter(), minor_formatter=NullFormatter())
        axes.margins(x=0.12)
        axes.grid(which="both", alpha=0.2)
        axes.spines[["top", "right"]].set_visible(False)
    panels[0].set_ylabel("MB of output (smaller below)")
    figure.savefig(path, dpi=110)
