"""Figures along one axis: the orbit diagram with its exponents, and curves of single numbers."""

from __future__ import annotations

import math
from collections.abc import Sequence
from functools import partial
from typing import TYPE_CHECKING, Any, NamedTuple

import numpy as np
from matplotlib.axes import Axes
from matplotlib.lines import Line2D
from matplotlib.patches import Patch
from matplotlib.ticker import MaxNLocator, PercentFormatter

from kernels.arrays import Floats
from sweep.errors import InputError
from sweep.figures.artists import angles
from sweep.figures.canvas import style
from sweep.figures.canvas.labels import label, stated
from sweep.figures.canvas.page import Page
from sweep.figures.results import basins, cells, draws, fields, marks, spikes
from sweep.figures.results.marks import DOUBT, Line, Pen
from sweep.figures.results.overlay_guard import Overlays
from sweep.figures.results.view import (
    MOST_SAMPLES,
    MOST_STATES,
    View,
    angles_among,
    caption,
    few,
    fewer,
    lengths,
    thin,
    views,
    whole_families,
)
from sweep.model.study import DRAW
from sweep.regimes import Regime

if TYPE_CHECKING:
    from sweep.store import Result

MOST_COLUMNS = 4  # diagrams side by side, over a second axis
_FEWEST_POINTS = 2000  # more than a panel has pixels; past that, samples are left out instead
_MOST_VECTOR_EXPONENTS = 500  # more are embedded as an image, which keeps PDF and SVG small
_MOST_ROWS = 6
_ROOMY = 5.0  # inches across a panel: in a narrower one, dots shrink
_COLOURS = {  # by direction: of maxima (or iterates), of minima, and of equilibria
    None: (style.NAVY, style.PINK, style.GREEN),
    "up": (style.NAVY, style.SKY, style.NAVY),
    "down": (style.PINK, style.ORANGE, style.PINK),
}
_EXPONENT_COLOURS = (style.INK, style.ORANGE, style.SKY, style.GREEN, style.PURPLE, style.GREY)
_ROUND = "#E3EAF2"  # behind an angle that goes round


class _Row(NamedTuple):
    """A row of panels: a kind of figure, for one state."""

    kind: str
    state: int
    minor: bool = False  # it adds to the rows above it, and is lower
    family: tuple[str, tuple[int, ...]] | None = None  # for the kind `family`: its name and members


def draw(result: Result, kind: str, states: list[int], page: Page, overlay: bool) -> Any:
    """Draw along the longest free axis, with a column for each value of a second one."""
    result, names, notes = _fit(result)
    drawn = result._selection.draw_axis is not None
    each = draws.attractors(result, names) if drawn else views(result, names)
    outer = each[0].dims[1:]
    columns = len(outer[0]) if outer else 1
    shown, left_out = (states[:1], []) if kind in ("period", "mode") else few(result, states)
    rows = _rows(each, kind, shown)
    if kind in ("orbit", "extrema", "regime", "basins", "lyapunov") and (
        summary := _by_family(each, kind, fewer(result, states))
    ):
        rows, left_out = summary, []
    if kind == "lyapunov" and len(page.given) == columns:
        rows = rows[-1:]
    if kind in ("period", "lyapunov", "intervals"):
        fields.warn_if_empty(each, kind, [view[kind] for view in each])
    elif kind in fields.OF_A_STATE:
        fields.warn_if_empty(each, kind, [fields.quantity(v, kind, s) for v in each for s in shown])
    panels = _open(page, rows, columns)

    strips = [] if drawn else _strips(result, each, kind, states, page)
    notes += [f"every attractor that {lengths(result)[DRAW]:,} starts reach"] if drawn else []
    inches = panels[0].bbox.width / panels[0].figure.dpi if page.given else page.width / columns
    room, band = min(1.0, inches / _ROOMY), None
    overlays = Overlays(page, result.study, wanted=overlay)
    for column in range(columns):
        place = (column,) * len(outer)
        lines = [Line(view, place, room) for view in each]
        at = {dim.name: float(dim.values[column]) for dim in outer}
        stack = dict(zip(rows, panels[column::columns], strict=False))
        for row, ax in stack.items():
            each[0].dims[0].lay(ax)
            if not page.given and ax is not panels[0]:
                ax.sharex(panels[0])
            if row.kind == "lyapunov":
                _exponents(ax, lines, page)
            elif row.kind in ("orbit", "extrema"):
                _samples(ax, lines, row, page)
            elif row.family:
                _family(ax, lines, *row.family, page)
            elif row.kind == "intervals":
                _intervals(ax, lines, row.state, page)
            else:
                _quantity(ax, lines, row, page)
            marks.explain(ax, page)
            marks.mark_gaps(ax, lines, page)
            page.locators[ax] = partial(_locate, lines, row, at)
        if strips:
            band = marks.strip(panels[column], strips, place, stated(at))
            page.locators[band] = partial(_locate, lines, None, at)
        elif at:
            panels[column].set_title(stated(at), fontsize=style.SMALL + 1)
        of_states = {row.state: ax for row, ax in stack.items() if not (row.minor or row.family)}
        if kind not in ("rotation", "variance", "extinction", "spikes", "intervals", "mode") and (
            of_states or not any(row.family for row in rows)
        ):
            overlays.add_branches(of_states, each[0], at, kind)
    by_row = [panels[start : start + columns] for start in range(0, len(panels), columns)]
    _align(by_row, page, each[0].dims[0].words)
    logarithmic = [
        (ax, "y")
        for row, group in zip(rows, by_row, strict=False)
        for ax in group
        if row.kind in ("orbit", "extrema", "family", "intervals", *fields.UNBOUNDED)
    ]
    page.frame(logarithmic or None, y=by_row)
    for group in by_row if page.look.log else ():
        _share_range(group)
    overlays.finish()
    keys = {words: key for strip in strips for words, key in cells.keys(strip).items()}
    page.explain(spikes.in_order(keys), above=band if columns == 1 else None)
    if any(view.shortened for view in each):
        notes.append(f"at most {each[0].kept:,} samples of each point shown")
    return page.finish(*caption(result, notes + left_out))


def _rows(each: Sequence[View], kind: str, states: list[int]) -> list[_Row]:
    """A row for each state; and under an orbit diagram, extinction, rotation and exponents."""
    if kind in ("period", "mode", "intervals", *fields.OF_A_STATE):
        return [_Row(kind, state) for state in states]
    rows = [_Row("extrema" if kind == "extrema" else "orbit", state) for state in states]
    noisy = any((view["regime"] == Regime.STOCHASTIC).any() for view in each)
    rows += [
        _Row("extinction", state, minor=True)
        for state in (states if noisy else ())
        if any((view["extinct"][..., state] > 0).any() for view in each)
    ]
    rows += [
        _Row("rotation", state, minor=True)
        for state in angles_among(each[0].result, states)
        if any(_goes_round(view, state).any() for view in each)
    ]
    if kind == "lyapunov" or (
        kind in ("orbit", "extrema") and any(np.isfinite(view["lyapunov"]).any() for view in each)
    ):
        rows.append(_Row("lyapunov", 0, minor=True))
    return rows


def _by_family(each: Sequence[View], kind: str, states: list[int]) -> list[_Row]:
    """For too many states, one row for each family of them, if that makes few enough rows.

    Angles have no common mean, so a family of angles does not count. Without indices, numbered
    states count as a family only if they were chosen.
    """
    study = each[0].study
    if len(states) == len(study.quantities) and not study.model._indexing:
        return []
    found = [f for f in whole_families(study, states).items() if not study.quantity_turns[f[1][0]]]
    others = sorted(set(states).difference(*(members for _, members in found)))
    if len(states) <= MOST_STATES or not found or len(found) + len(others) > MOST_STATES:
        return []
    return [_Row("family", f[1][0], family=f) for f in found] + _rows(each, kind, others)


def _strips(
    result: Result, each: Sequence[View], kind: str, states: list[int], page: Page
) -> list[fields.Field]:
    """What the strip shows. The caller's own axes get one only if the kind is about it."""
    wanted = page.look.strip
    if not (not page.given or kind in ("regime", "basins") if wanted is None else wanted):
        return []
    if kind == "basins":
        strips = basins.fields(result, each)
    elif kind == "regime":
        strips = [fields.regimes(view, states) for view in each]
    else:
        strips = [fields.plain_regimes(view) for view in each]
    for strip in strips if page.look.grey else ():
        strip.take_out_colour()
    return strips


def _locate(
    lines: Sequence[Line], row: _Row | None, at: dict[str, float], x: float, y: float
) -> dict[str, Any]:
    """The point at a place on a row's panel, or on the strip, in the direction that is nearer."""
    along = lines[0].view.dims[0]
    point = along.edges[1:-1].searchsorted(x)

    def distance(k: int) -> float:
        if row is None:
            return abs(k + 0.5 - y)
        if row.kind in ("orbit", "extrema", "family"):
            drawn = [lines[k][name][point, row.state] for name in ("minimum", "maximum")]
        elif row.kind == "intervals":
            drawn = [*np.nan_to_num(lines[k]["intervals"][point, row.state], nan=np.inf)]
        else:
            drawn = [fields.quantity(lines[k].view, row.kind, row.state)[point, *lines[k].place]]
        return float(np.nan_to_num(np.abs(np.array(drawn) - y).min(), nan=np.inf))

    nearest = lines[min(range(len(lines)), key=distance)].view
    return {**along.nearest(x), **at, **nearest.behind(int(point))}


def _colours(line: Line, page: Page) -> Sequence[Any]:
    return _COLOURS[line.view.direction] if page.colour is None else [page.colour] * 3


def _goes_round(points: View | Line, state: int) -> fields.Mask:
    """Where an angle covers its whole turn: it then has a range, but no mean."""
    study = (points if isinstance(points, View) else points.view).study
    bare = np.isnan(points["mean"][..., state]) & np.isfinite(points["maximum"][..., state])
    return bare & bool(study.quantity_turns[state])


def _fit(result: Result) -> tuple[Result, list[str], list[str]]:
    """The result thinned to what can be shown, its axes with x first, and notes on that."""
    sizes = lengths(result)
    if result._selection.draw_axis is not None:
        del sizes[DRAW]
    names = sorted(sizes, key=lambda name: -sizes[name])
    if len(names) > 2:
        raise InputError(
            f"An orbit diagram runs along one axis, but {', '.join(sizes)} are free. Fix all but "
            f"one with --at, such as --at {names[-1]}={result.axes[names[-1]][0]:g}."
        )
    a_point = len(result.states) * result.study.settings.keep * MOST_COLUMNS ** (len(names) - 1)
    most = {names[0]: max(MOST_SAMPLES // a_point, _FEWEST_POINTS)}
    most |= dict.fromkeys(names[1:], MOST_COLUMNS)
    result, notes = thin(result, most)
    return result, names, notes


def _open(page: Page, rows: Sequence[_Row], columns: int) -> list[Axes]:
    if 0 < len(page.given) < columns:
        raise InputError(
            f"This figure has {columns} columns, but ax has {len(page.given)}. "
            "Pass more axes, or fix the second axis with at=."
        )
    states = sum(not row.minor for row in rows)
    height = {1: 3.4, 2: 2.0}.get(states, 1.4 if states <= _MOST_ROWS else 0.8)
    heights = [{"rotation": 1.5}.get(row.kind, 1.0) if row.minor else height for row in rows]
    width = max(style.WIDTH, 3.3 * columns)
    return page.open(len(rows) * columns, columns, (width, 1.25 + sum(heights)), heights)


def _align(rows: Sequence[Sequence[Axes]], page: Page, words: str) -> None:
    """Give each row one range and one label, and put the x label under the last row."""
    for row in rows:
        _share_range(row)
        bottom = row is rows[-1] or not row[0].get_shared_x_axes().joined(row[0], rows[-1][0])
        for i, ax in enumerate(row):
            ax.set_xlabel(words if bottom else "")
            ax.tick_params(which="both", labelbottom=bottom, labelleft=i == 0 or bool(page.given))
            if i and not page.given:
                ax.set_ylabel("")
    if not page.given:
        page.figure.align_ylabels([row[0] for row in rows])


def _share_range(row: Sequence[Axes]) -> None:
    ranges = np.array([ax.get_ylim() for ax in row if ax.has_data()] or [row[0].get_ylim()])
    for ax in row:
        ax.set_ylim(ranges[:, 0].min(), ranges[:, 1].max())


def sample_words(view: View) -> str:
    """What `iterates` holds."""
    if view.study.model.kind == "map":
        return "iterates"
    return "section crossings" if view.study.settings.section else "strobe samples"


def _samples(ax: Axes, lines: Sequence[Line], row: _Row, page: Page) -> None:
    """One state's extrema or iterates: dots for equilibria and cycles, and otherwise a cloud."""
    view, state = lines[0].view, row.state
    rounds = [_goes_round(line, state) for line in lines]
    noisy = bool(view.study.model.noise)
    circle = angles.circle(view.study, state) if np.any(rounds) else None
    sources: list[tuple[str, str, str | None]]
    if "iterates" in view.result.variables and row.kind != "extrema":
        sources = [("iterates", sample_words(view), None)]
    else:
        sources = [("maxima", "maxima", "maximum"), ("minima", "minima", "minimum")]
    trusted, others = [], []
    for line, round_ in zip(lines, rounds, strict=True):
        colours = _colours(line, page)
        regime, doubted = line["regime"], line.doubted
        steady = (regime == Regime.EQUILIBRIUM) & ~doubted
        moving = ~np.isin(regime, [Regime.EQUILIBRIUM, *fields.NO_VERDICT]) & ~doubted
        unsure = (regime == Regime.UNSETTLED) | doubted
        cycles = moving & (regime == Regime.PERIODIC)
        if noisy and sources[0][0] == "maxima":
            # A path with noise has no extrema, and nor have its neighbours if it failed.
            spread = (regime == Regime.STOCHASTIC) | (
                np.isnan(line["maxima"][:, state, 0]) & (regime >= Regime.UNSETTLED)
            )
            trusted += _density(ax, line, state, spread & moving, colours[0])
            others.append(line.density(ax, state, spread & ~moving, DOUBT))
            moving, unsure = moving & ~spread, unsure & ~spread
        if sources[0][0] == "maxima" and (round_ & (moving | unsure)).any():
            marks.shade(ax, line, round_ & (moving | unsure), _ROUND)
            page.explain({"goes round": Patch(facecolor=_ROUND)})
        for (name, words, bound), colour in [*zip(sources, colours, strict=False)][::-1]:
            values = line[name][:, state].copy()
            # A state that drifts or stays level has no turning points, but it has a range.
            bare = np.isnan(values).all(axis=1) & (bound is not None or unsure) & ~round_
            values[bare, 0] = line[bound or "mean"][bare, state]
            values = circle.within(values) if circle else values
            pen = Pen(line.named(words), colour, ring=name == "minima")
            others.append(line.cloud(ax, values, unsure, DOUBT))
            trusted.append(line.cloud(ax, values, moving & ~cycles, pen))
            trusted.append(line.dots(ax, values, cycles, pen))
        pen = Pen(line.named("equilibrium"), colours[2], bold=True)
        # A map's fixed point on the circle may gain a whole turn each time, and so have no mean.
        level = np.where(round_, line[sources[0][0]][:, state, 0], line["mean"][:, state])
        trusted.append(line.dots(ax, level[:, None], steady, pen))
    ax.set_ylabel(label(view.study.quantities[state]))
    marks.frame(ax, np.concatenate(trusted), np.concatenate(others))
    if circle:
        circle.lay(ax, "y")


def _family(
    ax: Axes, lines: Sequence[Line], name: str, members: tuple[int, ...], page: Page
) -> None:
    """The mean over time and members, in bands for the members' means and for all their values."""
    trusted, others = [], []
    for line in lines:
        mean, low, high = (line[each][:, members] for each in ("mean", "minimum", "maximum"))
        unsure = (line["regime"] == Regime.UNSETTLED) | line.doubted
        sure = ~np.isin(line["regime"], fields.NO_VERDICT) & ~unsure
        colour = _colours(line, page)[0]
        for words, least, most, alpha in (
            ("range of all members", low, high, 0.15),
            ("range of the members' means", mean, mean, 0.4),
        ):
            ends = np.array([least.min(axis=1), most.max(axis=1)])
            ends = np.where(sure & (np.abs(ends) < style.LARGEST).all(axis=0), ends, np.nan)
            look: dict[str, Any] = {"facecolor": colour, "alpha": alpha, "lw": 0}
            edges = line.view.dims[0].edges.repeat(2)[1:-1]
            ax.fill_between(edges, *ends.repeat(2, axis=1), **look)
            page.explain({line.named(words): Patch(**look)})
            trusted.append(ends[np.isfinite(ends)])
        overall = mean.mean(axis=1, keepdims=True)
        trusted.append(line.dots(ax, overall, sure, Pen(line.named("mean"), colour)))
        others.append(line.dots(ax, overall, unsure, DOUBT))
    ax.set_ylabel(label(name))
    marks.frame(ax, np.concatenate(trusted), np.concatenate(others))


def _density(ax: Axes, line: Line, state: int, where: fields.Mask, colour: Any) -> list[Floats]:
    """The stationary density and its mean. Where every path is extinct, that is all at zero."""
    gone = line["extinct"][:, state] == 1
    mean = np.where(gone, 0.0, line["mean"][:, state])[:, None]
    return [
        line.density(ax, state, where & ~gone, Pen(line.named("density"), colour)),
        line.dots(ax, mean, where, Pen(line.named("mean"), colour, marker=marks.MEAN)),
    ]


def _quantity(ax: Axes, lines: Sequence[Line], row: _Row, page: Page) -> None:
    (kind, state, minor, _), shown, others = row, [], []
    for line in lines:
        values = fields.quantity(line.view, kind, state)[:, *line.place, None]
        colour, unsettled = _colours(line, page)[0], line["regime"] == Regime.UNSETTLED
        pen = Pen(line.view.course, colour)
        shown.append(line.dots(ax, values, ~line.doubted & ~unsettled, pen))
        shown.append(line.dots(ax, values, line.doubted & ~unsettled, DOUBT))
        others.append(line.dots(ax, values, unsettled, DOUBT))
    words = fields.quantity_words(lines[0].view, kind, state).replace(" (", "\n(")
    if minor and kind == "extinction":
        words = words.partition("\n")[0]
        ax.yaxis.set_major_formatter(PercentFormatter(1))
    ax.set_ylabel(words.replace(" ", "\n", 1) if minor else words.replace(" in a ", "\nin a "))
    trusted = np.array([0.0, 1.0]) if kind == "extinction" else np.concatenate(shown)
    marks.frame(ax, trusted, np.concatenate(others))
    if kind in ("spikes", "mode"):
        ax.yaxis.set_major_locator(MaxNLocator("auto", integer=True, min_n_ticks=1))


def _intervals(ax: Axes, lines: Sequence[Line], state: int, page: Page) -> None:
    """The times between one state's spikes: dots for cycles, and otherwise a cloud."""
    trusted, others = [], []
    for line in lines:
        values, pen = line["intervals"][:, state], Pen(line.view.course, _colours(line, page)[0])
        unsure = (line["regime"] == Regime.UNSETTLED) | line.doubted
        cycles = line["regime"] == Regime.PERIODIC
        others.append(line.cloud(ax, values, unsure, DOUBT))
        trusted.append(line.cloud(ax, values, ~unsure & ~cycles, pen))
        trusted.append(line.dots(ax, values, ~unsure & cycles, pen))
    ax.set_ylabel(
        fields.quantity_words(lines[0].view, "intervals", state).replace(" sp", "\nsp", 1)
    )
    marks.frame(ax, np.concatenate(trusted), np.concatenate(others))


def _exponents(ax: Axes, lines: Sequence[Line], page: Page) -> None:
    """Each exponent with a band of one standard error."""
    ax.axhline(0, color=style.GREY, linewidth=0.5)
    shown: list[Floats] = [np.zeros(1)]
    keys = {}
    for line in lines:
        exponents = np.where(np.isfinite(line["lyapunov"]), line["lyapunov"], np.nan)
        for k in np.flatnonzero(np.isfinite(exponents).any(axis=0)).tolist():
            values, error = exponents[:, k], line["lyapunov_error"][:, k]
            colour = _EXPONENT_COLOURS[k % len(_EXPONENT_COLOURS)]
            if line.view.direction or page.colour is not None:
                colour = _colours(line, page)[min(k, 1)]
            large = len(values) > _MOST_VECTOR_EXPONENTS
            ax.fill_between(
                line.x, values - error, values + error, color=colour, alpha=0.2, lw=0
            ).set_rasterized(large)
            words = line.named(f"$\\lambda_{{{k + 1}}}$")
            look: dict[str, Any] = {"color": colour, "marker": "o", "markeredgewidth": 0}
            ax.plot(line.x, values, lw=0.4, ms=0.8 * line.size, rasterized=large, **look)
            keys[words] = Line2D([], [], linewidth=1.2, color=colour)
            # The plunges at superstable cycles would flatten everything else.
            finite = values[np.isfinite(values)]
            floor = np.sort(finite)[math.floor(0.01 * len(finite))]
            shown.append(finite[finite >= floor])
    ax.set_ylabel("Lyapunov\nexponent" + "s" * (len(keys) != 1))
    if 1 < len(keys) <= len(_EXPONENT_COLOURS) and page.colour is None:  # more come in order
        page.keys |= keys
    marks.frame(ax, np.concatenate(shown))
