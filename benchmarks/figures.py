"""Error against time, and time against the grid's size."""

from pathlib import Path
from typing import Any

from matplotlib.figure import Figure

_COLOURS = ("#0072B2", "#D55E00", "#009E73")


def _chart(lines: dict[str, Any], x: str, y: str, title: str, path: Path) -> None:
    figure = Figure(figsize=(4.6, 3.4), layout="constrained")
    ax = figure.add_subplot(xlabel=x, ylabel=y, title=title)
    for (name, points), colour, marker in zip(lines.items(), _COLOURS, "os^", strict=False):
        ax.loglog(*zip(*points, strict=True), marker=marker, ms=4, color=colour, label=name)
    ax.grid(alpha=0.25)
    ax.legend(frameon=False)
    path.parent.mkdir(parents=True, exist_ok=True)
    figure.savefig(path, dpi=120)


def draw(series: dict[str, Any], folder: Path) -> None:
    if "accuracy" in series:
        x, y = "seconds a point, on one core", "median error at t = 2000"
        _chart(series["accuracy"], x, y, "holling_iv, τ = 5", folder / "performance-error.png")
    if "scaling" in series:
        lines = {f"{n} worker{'s' * (n > 1)}": points for n, points in series["scaling"].items()}
        y, title = "seconds for the whole command", "holling_iv along τ, 20,000 steps a point"
        _chart(lines, "points", y, title, folder / "performance-scaling.png")
