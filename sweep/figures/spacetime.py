"""A trajectory of many units: each family against time, as colour, beside its final profile."""

from __future__ import annotations

import math
from typing import TYPE_CHECKING

import numpy as np
from matplotlib.axes import Axes
from matplotlib.colors import LogNorm, Normalize
from matplotlib.ticker import MaxNLocator

from kernels.arrays import Floats
from kernels.expr import evaluate
from sweep.errors import InputError
from sweep.figures.artists import angles
from sweep.figures.canvas import style
from sweep.figures.canvas.labels import label
from sweep.figures.canvas.page import Page
from sweep.figures.results.view import whole_families

if TYPE_CHECKING:
    from sweep.integrate.trajectory import Trajectory

_COLUMNS = 2000  # times at which a family is shown: more than a panel has pixels
_MOST_DOTTED = 40  # members; a profile of more is a line alone


def draw(orbit: Trajectory, states: list[int], page: Page) -> None:
    """Fill a row of panels for each family among these states. The caller's axes get no profile."""
    if not (shown := whole_families(orbit.study, states)):
        raise InputError(
            "--kind spacetime draws whole families of states, and none is shown. It needs a model "
            "with [indices] or [space], and --state may name a family but not one member."
        )
    if page.given:
        page.open(len(shown), 1, (0, 0))
    else:
        figure = page.new_figure(style.WIDTH, 1.0 + 2.0 * len(shown))
        grid = figure.add_gridspec(len(shown), 2, width_ratios=[4, 1])
        for place in range(2 * len(shown)):
            page.add_panel(grid[place])
    across = 1 if page.given else 2
    rows = [page.panels[k : k + across] for k in range(0, len(page.panels), across)]
    for (name, members), row in zip(shown.items(), rows, strict=False):
        _family(row, orbit, name, members, page)
    page.frame([], x=[[row[0] for row in rows]], y=rows)


def _family(
    row: list[Axes], orbit: Trajectory, name: str, members: tuple[int, ...], page: Page
) -> None:
    t, ax, is_map = orbit.t, row[0], orbit.study.model.kind == "map"
    times = t[:: math.ceil(len(t) / _COLUMNS)] if is_map else np.linspace(t[0], t[-1], _COLUMNS)
    values = np.array([np.interp(times, t, orbit.values[:, member]) for member in members])
    last = orbit.values[-1, list(members)]
    values, last = (np.where(np.abs(v) < style.LARGEST, v, np.nan) for v in (values, last))
    norm, colours = LogNorm() if page.look.log else Normalize(), "viridis"
    if page.look.log and not (values > 0).any():
        raise InputError(f"--log needs values above zero, and {name} has none.")
    if circle := angles.circle(orbit.study, members[0]):
        values, last = (v - circle.turn * circle.laps(v) for v in (values, last))
        norm, colours = Normalize(circle.low, circle.low + circle.turn), "twilight"
    edges, words = _edges(orbit, name, len(members))
    half = 0.5 if is_map or t[0] == t[-1] else 0.0
    image = ax.imshow(
        values,
        "gray" if page.look.grey else colours,
        norm,
        aspect="auto",
        origin="lower",
        interpolation="nearest",
        extent=(t[0] - half, t[-1] + half, edges[0], edges[-1]),
    )
    ax.set(xlabel="iteration" if is_map else "$t$", ylabel=words)
    if not orbit.study.model._space:
        ax.yaxis.set_major_locator(MaxNLocator("auto", integer=True, min_n_ticks=1))
    bar = ax.figure.colorbar(image, ax=ax, pad=0.02)
    bar.set_label(label(name))
    style.dress(bar.ax)
    for profile in row[1:]:
        marker = "o" if len(members) <= _MOST_DOTTED or circle else "none"
        centres = (edges[1:] + edges[:-1]) / 2
        profile.plot(last, centres, marker=marker, ms=2.5, lw=0 if circle else 0.8, c=style.BLUE)
        profile.sharey(ax)
        profile.set(xlabel=f"final {label(name)}", xscale="log" if page.look.log else "linear")
        profile.tick_params(labelleft=False)


def _edges(orbit: Trajectory, name: str, count: int) -> tuple[Floats, str]:
    """Return the borders between a family's members, and the words for that axis."""
    model = orbit.study.model
    if space := model._space:
        length = float(evaluate(space.length.tree, list(model.parameters.values())))
        return np.linspace(0, length, count + 1), label(space.coordinate or "position")
    indices = model._indexing.families.get(name, ()) if model._indexing else ()
    return np.linspace(0.5, count + 0.5, count + 1), label(indices[0]) if len(
        indices
    ) == 1 else "member"
