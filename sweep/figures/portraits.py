"""Figures of one solution: a trajectory, or the samples stored at one grid point."""

from __future__ import annotations

import math
import warnings
from bisect import bisect_left
from collections.abc import Iterator, Sequence
from functools import partial
from typing import TYPE_CHECKING, Any

import numpy as np
from matplotlib.artist import allow_rasterization
from matplotlib.axes import Axes
from matplotlib.backend_bases import RendererBase
from matplotlib.colors import to_rgb
from matplotlib.lines import Line2D

from kernels.arrays import Floats
from kernels.expr import evaluate
from sweep.errors import InputError, SweepWarning
from sweep.figures import spacetime
from sweep.figures.artists import angles, jumps
from sweep.figures.artists.angles import Circle
from sweep.figures.artists.density import shares_below
from sweep.figures.artists.jumps import Pairs
from sweep.figures.canvas import style
from sweep.figures.canvas.labels import label, number, plain
from sweep.figures.canvas.page import Page
from sweep.figures.results.orbit import sample_words
from sweep.figures.results.view import (
    MOST_STATES,
    View,
    caption,
    few,
    unless_chosen,
    views,
    whole_families,
)
from sweep.model.members import listed
from sweep.regimes import Regime

if TYPE_CHECKING:
    from sweep.integrate.trajectory import Trajectory
    from sweep.store import Result

# More points of a line, or more dots, are embedded as an image, which keeps PDF and SVG small.
_MOST_VECTOR_POINTS, _MOST_VECTOR_DOTS = 20_000, 1500
_MOST_JOINED = 200  # iterates; lines between more would hide the dots
_MOST_PANELS = 6  # more states share one
_COLUMNS = 2000  # of a long series: more than a panel has pixels
_PIECE = 20_000  # points drawn at once: Agg limits a path's length
_BINS = 40  # of a density
_PALER = 0.55  # the share of white in the first half of a portrait
_JUMP = (0, (1, 2.5))  # the dots of an event's jump in a portrait
_DASHES = ("-", "--", ":", "-.")  # of series that share a panel, in grey


def trajectory(
    orbit: Trajectory, kind: str | None, states: list[int], page: Page, named: bool = False
) -> Any:
    """Draw one kind of figure. With no kind, large families are drawn against time."""
    many = len(states) > MOST_STATES and whole_families(orbit.study, states)
    if kind == "spacetime" or (kind is None and many and orbit.study.model._indexing):
        spacetime.draw(orbit, states, page)
    else:
        _series_and_portrait(orbit, kind, states, page, named)
    # A solution that has overflowed is NaN from there on.
    own = orbit.values[:, : len(orbit.study.model.states)]
    lost = orbit.t[bisect_left(own, True, key=lambda row: np.isnan(row).any()) :]
    cause = "the step was too long" if orbit._step_failed else "diverged"
    note = f"\n{cause} at $t$ = {number(lost[0])}" if len(lost) else ""
    return page.finish(plain(orbit.study.model.name), note)


def _series_and_portrait(
    orbit: Trajectory, kind: str | None, states: list[int], page: Page, named: bool
) -> None:
    """The time series, the phase portrait, or with no kind both.

    The portrait has three dimensions if three states were `named`, or the caller's axes have.
    """
    coordinates = states if named else unless_chosen(orbit.study, states)
    if orbit.study.model.noise and len(coordinates) == 1 and not _longest_lag(orbit):
        if kind == "phase":
            raise InputError(
                "A path with noise has no rate, so one state without a delay has no portrait."
            )
        kind = "series"
    if kind is None and page.given:
        kind = "series" if len(page.given) <= len(states) else None
        kind = "phase" if page.given[0].name == "3d" else kind
    rows = 0 if kind == "phase" else len(states) if len(states) <= _MOST_PANELS else 1
    if page.given:
        rows = min(rows, len(page.open(rows + (kind != "series"), 1, (0, 0))))
    else:
        _open(page, rows, kind != "series", "3d" if named and len(states) > 2 else None)
    series, portrait = page.panels[:rows], page.panels[-1:] if kind != "series" else []

    logarithmic = [(ax, "y") for ax in series]
    if series:
        _series(series, orbit, states, page)
    for ax in portrait:
        _phase(ax, orbit, _coordinates(ax, orbit, coordinates, named, page), page)
        logarithmic += [(ax, "x"), (ax, "y")]
    page.frame(
        logarithmic,
        x=[group for group in (series, portrait) if group],
        y=[[ax] for ax in series + portrait],
        z=[[ax] for ax in portrait if ax.name == "3d"],
    )


def _open(page: Page, rows: int, portrait: bool, projection: str | None) -> None:
    """Rows for the series. A portrait goes beside them, or in one column under them."""
    if not portrait:
        page.open(rows, 1, (style.WIDTH, 1.4 + 1.3 * rows))
    elif not rows:
        page.add_panel(page.new_figure(4.6, 4.4).add_gridspec()[0], projection)
    elif page.narrow:
        figure = page.new_figure(style.WIDTH, 5.4 + 1.4 * rows)
        grid = figure.add_gridspec(rows + 1, height_ratios=[1] * rows + [3])
        for i in range(rows + 1):
            page.add_panel(grid[i], projection if i == rows else None)
    else:
        figure = page.new_figure(8.4, max(3.4, 0.6 + 1.05 * rows))
        grid = figure.add_gridspec(rows, 2, width_ratios=[1.6 - 0.4 * bool(projection), 1])
        for i in range(rows):
            page.add_panel(grid[i, 0])
        page.add_panel(grid[:, 1], projection)


def _coordinates(
    ax: Axes, orbit: Trajectory, states: list[int], named: bool, page: Page
) -> list[int]:
    """The states that a portrait in these axes has room for."""
    room = 3 if ax.name == "3d" else 2
    if room == 3 and len(states) < 3:
        raise InputError("Axes in three dimensions need three states.")
    if room == 3 and page.look.log:
        raise InputError("--log is for two dimensions. Name two states, or use --kind series.")
    if named and (left := [orbit.states[state] for state in states[room:]]):
        cure = 'For a third, make the axes with projection="3d".' if room == 2 else ""
        message = f"The portrait has {room} axes, and so leaves out {listed(left)}. {cure}"
        warnings.warn(message.strip(), SweepWarning, stacklevel=2)
    return states[:room]


def _series(panels: list[Axes], orbit: Trajectory, states: list[int], page: Page) -> None:
    is_map, shared = orbit.study.model.kind == "map", len(panels) < len(states)
    for i, state in enumerate(states):
        ax, name = panels[0 if shared else i], label(orbit.states[state])
        colour = style.PALETTE[i % len(style.PALETTE) if shared or not page.look.grey else 0]
        colour = colour if shared or page.colour is None else page.colour
        dashes = _DASHES[i % len(_DASHES) if shared and page.look.grey else 0]
        t, y = orbit.t, orbit.values[:, state]
        circle = _circle(orbit, state)
        if is_map:
            look = _dots(len(t), colour, joined=len(t) <= _MOST_JOINED and not circle)
            _trace(ax, partial(_both, t, y), range(len(t)), (None, circle), **look)
        elif circle:
            look = {"color": colour, "linewidth": 0.8, "linestyle": dashes}
            look["rasterized"] = len(t) > _MOST_VECTOR_POINTS
            _trace(ax, partial(_both, t, y), range(len(t)), (None, circle), **look)
        else:
            ax.plot(*_envelope(t, y), color=colour, linewidth=0.8, linestyle=dashes)
        if circle and not shared:
            circle.lay(ax, "y")
        if not shared:
            ax.set_ylabel(name)
        elif len(states) <= len(style.PALETTE):
            page.key(name, linestyle=dashes, marker="none", color=colour)
        ax.margins(x=0.01 if is_map else 0)
        ax.tick_params(labelbottom=ax is panels[-1] or bool(page.given))
    panels[0 if shared else -1].set_xlabel("iteration" if is_map else "$t$")
    if not page.given:
        panels[0].figure.align_ylabels(panels)


def _circle(orbit: Trajectory, state: int) -> Circle | None:
    """The turn of an angle that leaves it."""
    circle, values = angles.circle(orbit.study, state), orbit.values[:, state]
    ends = np.array([np.fmin.reduce(values), np.fmax.reduce(values)])
    return circle if circle and circle.laps(ends).any() else None


def _envelope(t: Floats, y: Floats) -> tuple[Floats, Floats]:
    """A long series cut down to the lowest and highest point of each short stretch."""
    width = math.ceil(len(t) / _COLUMNS)
    if width < 4:
        return t, y
    stretches = [(start, y[start : start + width]) for start in range(0, len(y), width)]
    extremes = [start + find(part) for start, part in stretches for find in (np.argmin, np.argmax)]
    keep = np.unique([0, *extremes, len(t) - 1])
    return t[keep], y[keep]


def _phase(ax: Axes, orbit: Trajectory, states: list[int], page: Page) -> None:
    """States against each other, or one against its own past, or else its rate."""
    name, t, x = label(orbit.states[states[0]]), orbit.t, orbit.values[:, states[0]]
    is_map, rows, lags = orbit.study.model.kind == "map", range(len(t)), [0.0]
    pairs: Pairs
    words: Sequence[str]
    circles = [_circle(orbit, state) for state in (states if states[1:] else states * 2)]
    if len(states) > 1:
        pairs = partial(_columns, orbit.values, states)
        words = [label(orbit.states[state]) for state in states]
    elif is_map:
        pairs, rows, words = partial(_both, x[:-1], x[1:]), rows[:-1], (name, f"next {name}")
    elif 0 < (lag := _longest_lag(orbit)) < t[-1] - t[0]:
        pairs, rows = partial(_with_past, t, x, lag), rows[t.searchsorted(t[0] + lag) :]
        words, lags = (f"{name}($t$)", f"{name}($t$ − {number(lag, 4)})"), [0.0, lag]
    else:
        pairs, words = partial(_with_rate, t, x), (name, f"rate of {name}")
        circles[1] = None
    ax.set(**{f"{side}label": text for side, text in zip("xyz", words, strict=False)})
    colour = style.BLUE if page.colour is None else page.colour
    if is_map:
        _trace(ax, pairs, rows, circles, **_dots(len(rows), colour))
    else:
        # The first half is paler, so that the attractor stands out from the way there.
        half, many = len(rows) // 2, len(rows) > _MOST_VECTOR_POINTS
        pale = tuple(_PALER + (1 - _PALER) * np.array(to_rgb(colour)))
        for part, shade in ((rows[: half + 1], pale), (rows[half:], colour)):
            look = {"color": shade, "linewidth": 0.6, "rasterized": many}
            if orbit.study.model.events:
                _trace(ax, partial(jumps.left_out, pairs, t, lags), part, circles, **look)
                _trace(ax, partial(jumps.alone, pairs, t, lags), part, circles, ls=_JUMP, **look)
            else:
                _trace(ax, pairs, part, circles, **look)
    end: dict[str, Any] = {"marker": "o", "color": style.INK}
    _trace(ax, pairs, rows[:1], circles, markerfacecolor="white", markersize=4, **end)
    _trace(ax, pairs, rows[-1:], circles, markersize=3, **end)
    for circle, side in zip(circles, "xyz", strict=False):
        if circle:
            circle.lay(ax, side)


def _trace(
    ax: Axes, pairs: Pairs, rows: range, circles: Sequence[Circle | None], **look: Any
) -> None:
    """As `ax.plot`, which would hold five copies of a long trajectory."""
    joined = look.get("linestyle") != "none"

    def wrapped(some: slice) -> Sequence[Floats]:
        return list(angles.wrapped(np.array(pairs(some)), circles, joined))

    if ax.name == "3d":
        for piece in _pieces(wrapped, rows):
            ax.plot(*piece, **look)
        return
    line = _Trace(wrapped, rows, **look)
    for piece in line.pieces():
        ax.update_datalim(np.column_stack(piece))
    ax.add_line(line)
    ax.autoscale_view()


class _Trace(Line2D):
    """A line that works its points out a piece at a time, as it is drawn. It holds the first."""

    def __init__(self, pairs: Pairs, rows: range, **look: Any) -> None:
        self._pairs, self._rows = pairs, rows
        super().__init__(*next(self.pieces(), ([], [])), **look)

    def pieces(self) -> Iterator[Sequence[Floats]]:
        return _pieces(self._pairs, self._rows)

    @allow_rasterization
    def draw(self, renderer: RendererBase) -> None:
        line = Line2D([], [])
        line.update_from(self)
        for piece in self.pieces():
            line.set_data(*piece)
            line.draw(renderer)


def _pieces(pairs: Pairs, rows: range) -> Iterator[Sequence[Floats]]:
    """Each ends where the next begins."""
    for start in rows[::_PIECE]:
        yield pairs(slice(start, min(start + _PIECE + 1, rows.stop)))


def _columns(values: Floats, states: list[int], rows: slice) -> list[Floats]:
    return [values[rows, state] for state in states]


def _both(x: Floats, y: Floats, rows: slice) -> tuple[Floats, Floats]:
    return x[rows], y[rows]


def _with_past(t: Floats, x: Floats, lag: float, rows: slice) -> tuple[Floats, Floats]:
    then = t[rows] - lag
    around = slice(max(t.searchsorted(then[0]) - 1, 0), t.searchsorted(then[-1]) + 1)
    return x[rows], np.interp(then, t[around], x[around])


def _with_rate(t: Floats, x: Floats, rows: slice) -> tuple[Floats, Floats]:
    around = slice(max(rows.start - 1, 0), rows.stop + 1)
    rate = jumps.rate(t[around], x[around]) if len(x) > 1 else 0 * x
    return x[rows], rate[rows.start - around.start : rows.stop - around.start]


def _longest_lag(orbit: Trajectory) -> float:
    """The longest constant delay, or 0."""
    system = orbit.study.system
    if not system.constant_lags:
        return 0.0
    parameters = orbit.study.values(np.zeros(1, np.int64))
    return max((float(np.max(evaluate(lag, parameters))) for lag in system.lags), default=0.0)


def _dots(count: int, colour: Any, joined: bool = False) -> dict[str, Any]:
    """The look of so many dots."""
    return {
        "linestyle": "-" if joined else "none",
        "linewidth": 0.4,
        "marker": "o",
        "markersize": np.clip(40 / np.sqrt(count + 1), 0.7, 4),
        "markeredgewidth": 0,
        "color": colour,
        "rasterized": count > _MOST_VECTOR_DOTS,
    }


def point(result: Result, kind: str, states: list[int], page: Page) -> Any:
    """The samples at one grid point: a Poincaré section, or each sample against the one before."""
    name = "iterates" if "iterates" in result.variables and kind != "extrema" else "maxima"
    name, each = kind if kind == "intervals" else name, views(result, [])
    if name == "maxima" and result.study.model.noise and np.isnan(each[0][name]).all():
        return _densities(each, states, page)
    (ax,) = page.open(1, 1, (4.8, 4.6))
    states = unless_chosen(result.study, states)
    names = [label(result.states[state]) for state in states]
    notes = [sample_words(each[0])] if name == "iterates" else []
    for view, colour in zip(each, style.PALETTE, strict=False):
        regime, samples = Regime(int(view["regime"])), view[name][states]
        if name == "iterates" and len(states) > 1:
            x, y = samples[:2]
            ax.set(xlabel=names[0], ylabel=names[1])
        else:
            x = samples[0][np.isfinite(samples[0])]
            closed = regime in (Regime.EQUILIBRIUM, Regime.PERIODIC)  # the last leads to the first
            x, y = (x, np.roll(x, -1)) if closed else (x[:-1], x[1:])
            what = {"maxima": "maximum of ", "intervals": "interval between spikes of "}
            words = what.get(name, "") + names[0]
            ax.set(xlabel=words, ylabel=f"next {words}")
        trusted = regime != Regime.UNSETTLED and not view.doubts()
        colour = colour if page.colour is None else page.colour
        ax.plot(x, y, **_dots(len(x), colour if trusted else style.GREY))
        verdict = ", ".join([regime.name.lower(), *view.doubts()])
        if view.course:
            page.key(f"{view.course}: {verdict}", color=colour if trusted else style.GREY)
        else:
            notes.append(verdict)
    page.frame([(ax, "x"), (ax, "y")])
    return page.finish(*caption(result, notes))


def _densities(each: Sequence[View], states: list[int], page: Page) -> Any:
    """The stationary density of each state at one point with noise."""
    result = each[0].result
    states, notes = few(result, states)
    columns = 1 if page.narrow else min(len(states), 3)
    size = min(style.WIDTH, 1.4 + 3.4 * columns), 1.2 + 2.2 * math.ceil(len(states) / columns)
    panels = page.open(len(states), columns, size)
    for view, colour in zip(each, style.PALETTE, strict=False):
        colour = colour if page.colour is None else page.colour
        trusted = view["regime"] == Regime.STOCHASTIC and not view.doubts()
        told = [] if trusted else [Regime(int(view["regime"])).name.lower(), *view.doubts()]
        for ax, state in zip(panels, states, strict=False):
            name, quantiles = label(result.states[state]), view["quantiles"][state]
            ax.set(xlabel=name, ylabel="density")
            if (gone := float(view["extinct"][state])) > 0:
                told.append(f"{name} extinct in {gone:.0%} of the paths")
            low, high = quantiles[[0, -1]]
            if low < high < style.LARGEST:
                spaced = np.geomspace if page.look.log and low > 0 else np.linspace
                edges = spaced(low, high, _BINS + 1)
                density = (1 - gone) * np.diff(shares_below(quantiles, edges)) / np.diff(edges)
                x, y = edges.repeat(2), np.r_[0, density.repeat(2), 0]
                ax.plot(x, y, color=colour if trusted else style.GREY, linewidth=0.9)
        if view.course:
            page.key(", ".join([view.course, *told]), color=colour)
        else:
            notes += told
    for ax in panels:
        ax.set_ylim(0, None, auto=None)
    alone = [[ax] for ax in panels]
    page.frame([(ax, "x") for ax in panels], x=alone, y=alone)
    return page.finish(*caption(result, notes))
