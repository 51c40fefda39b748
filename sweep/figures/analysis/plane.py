"""The phase plane: nullclines, equilibria and trajectories."""

import warnings

import numpy as np
from matplotlib.axes import Axes

from kernels.arrays import Floats
from kernels.expr import evaluate
from sweep.analysis import Stability
from sweep.analysis.equations.distributed import inside_out
from sweep.errors import SweepError, SweepWarning
from sweep.figures.canvas import style
from sweep.figures.canvas.labels import label
from sweep.figures.canvas.page import Page

_STARTS = ((0.2, 0.85), (0.85, 0.8), (0.75, 0.15))  # as shares of the picture
_PALE = "#BDBDBD"
_POLE = 0.05  # of the median rate: where a change of sign has a larger one, it is at a pole
_BOUNDED = 20  # an orbit that goes so many times beyond the start and equilibria sets no limits
_UNSET_WIDTH = 1e11  # a region this wide is the search's default, and nobody's choice of limits
_OVERFLOWING = 1e100  # values beyond this would overflow in matplotlib's transforms
_MOST_POINTS = 50_000  # of a trajectory; more would only make the file larger
# A trajectory lasts so many time constants of the slowest equilibrium, which is enough to arrive.
# A weakly damped one counts as damped within so many radians, and the fastest bounds the cost.
_SLOW_TIMES, _DAMPED_RADIANS, _FAST_TIMES = 25, 12, 2000


def nullclines(report: Stability, page: Page) -> None:
    """For two states the plane; for one, the graph of its equation. The past equals the present."""
    (ax,) = page.open(1, 1, (5.8, 5.0))
    model = report._model
    equilibria = np.array([[*e.state.values()] for e in report.equilibria]).reshape(
        -1, len(model.states)
    )
    orbit = _trajectory(report, {})
    low, high = _window(report, equilibria, orbit)
    margin = 0.04 * (high - low)
    axes = np.linspace(low - margin, high + margin, 400).T
    ax.set(xlim=axes[0][[0, -1]], xlabel=label(model.states[0]))
    if len(model.states) == 1:
        equilibria = np.column_stack([equilibria, equilibria * (model.kind == "map")])
        _graph(ax, report, axes[0])
    else:
        ax.set(ylim=axes[1][[0, -1]], ylabel=label(model.states[1]))
        for index, colour in enumerate((style.BLUE, style.VERMILION)):
            _nullcline(ax, report, index, axes, colour)
        starts = [low + (high - low) * shares for shares in _STARTS] if len(orbit) else []
        others = [_trajectory(report, dict(zip(model.states, x, strict=True))) for x in starts]
        for values in (*others, orbit):
            _path(ax, values, model.kind == "map", style.GREEN if values is orbit else _PALE)
        if len(orbit):
            page.key("trajectory from the history", linestyle="-", marker="none", color=style.GREEN)
    faces = {
        True: ("stable", style.INK),
        False: ("not stable", "white"),
        None: ("undecided", _PALE),
    }
    for verdict, (words, face) in faces.items():
        chosen = equilibria[[e.stable is verdict for e in report.equilibria]]
        if len(chosen):
            ax.plot(*chosen.T, "o", color=style.INK, mfc=face, ms=5.5, zorder=6, label=words)


def _rate(report: Stability, index: int, states: list[Floats]) -> Floats:
    model = report._model
    tree = inside_out(list(model.equations.values())[index].tree)
    value = evaluate(tree, list(model.parameters.values()), states)
    return value - states[index] * (model.kind == "map")


def _graph(ax: Axes, report: Stability, x: Floats) -> None:
    model = report._model
    name, level = label(model.states[0]), x * (model.kind == "map")
    ax.plot(x, level, color=style.GREY, lw=0.7)
    ax.plot(x, _rate(report, 0, [x]) + level, color=style.BLUE, lw=1.2)
    ax.set_ylabel(f"next {name}" if model.kind == "map" else f"rate of {name}")


def _nullcline(ax: Axes, report: Stability, index: int, axes: Floats, colour: str) -> None:
    rates = np.ma.masked_invalid(_rate(report, index, list(np.meshgrid(*axes))))
    if not (rates.count() and rates.min() < 0 < rates.max()):
        return
    contour = ax.contour(*axes, rates, [0.0])
    contour.remove()
    words = f"{label(report._model.states[index])} nullcline"
    typical = np.ma.median(np.abs(rates))
    for points in contour.allsegs[0]:
        # The sign changes at a pole as well, but the rate is not small there.
        small = np.abs(_rate(report, index, list(points.T))) <= _POLE * typical
        ax.plot(*np.where(small, points.T, np.nan), color=colour, lw=1.2, zorder=3, label=words)


def _path(ax: Axes, values: Floats, is_map: bool, colour: str) -> None:
    if is_map:
        ax.plot(*values.T, ".", color=colour, markersize=1.5, rasterized=True)
    else:
        ax.plot(*values.T, color=colour, lw=0.6)
    ax.plot(*values[:1].T, "o", color=colour, markersize=2.5)


def _window(report: Stability, equilibria: Floats, orbit: Floats) -> tuple[Floats, Floats]:
    """The region if it was set, and otherwise a box round the equilibria and a bounded orbit."""
    size = equilibria.shape[1]
    reach = _BOUNDED * np.abs(np.vstack([equilibria, orbit[:1], np.full(size, 1e-300)])).max(0)
    bounded = (np.abs(orbit) <= reach).all()
    points = np.vstack([equilibria, orbit if bounded else orbit[:1]])
    points = points if len(points) else np.zeros((1, size))
    low, high = points.min(0), points.max(0)
    extent = np.where(high > low, high - low, np.maximum(np.abs(high), 1.0) * 4)
    least, most = np.array(list(report.region.values())).T
    chosen = most - least < _UNSET_WIDTH
    low, high = np.maximum(low - 0.2 * extent, least), np.minimum(high + 0.2 * extent, most)
    return np.where(chosen, least, low), np.where(chosen, most, high)


def _trajectory(report: Stability, start: dict[str, float]) -> Floats:
    """Long enough to show where it goes, by the time scales of the leading roots."""
    from sweep.integrate.trajectory import simulate

    model = report._model
    nothing = np.empty((0, len(model.states)))
    if len(model.states) == 1 or model._space:
        return nothing
    leading = np.array([e.roots[0] for e in report.equilibria if len(e.roots) and e.roots[0]])
    until = 500.0 if model.kind == "map" else 50.0
    if model.kind == "flow" and len(leading):
        rates = np.maximum(np.abs(leading.real), np.abs(leading) / _DAMPED_RADIANS)
        until = float(min(_SLOW_TIMES / rates.min(), _FAST_TIMES / np.abs(leading).max()))
    try:
        with warnings.catch_warnings():
            if start:  # our own starts may diverge, and that is no concern of the user's
                warnings.simplefilter("ignore", SweepWarning)
            values = simulate(report.study, until=model.t0 + until, set=start or None).values
            values = values[:, : len(model.states)]
    except SweepError as error:
        if not start:
            warnings.warn(f"The figure has no trajectory: {error}", SweepWarning, stacklevel=2)
        return nothing
    return values[(np.abs(values) < _OVERFLOWING).all(1)][:: 1 + len(values) // _MOST_POINTS]
