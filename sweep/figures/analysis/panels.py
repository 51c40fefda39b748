"""Roots in the complex plane, branches along one parameter, and maps over two."""

import itertools
import math
from collections.abc import Iterator, Sequence
from dataclasses import replace

import numpy as np
from matplotlib.axes import Axes
from matplotlib.colors import Normalize, TwoSlopeNorm, to_rgb
from matplotlib.patches import Patch
from numpy.typing import NDArray

from kernels.arrays import Floats
from sweep.analysis import Cycle, CycleBranch, CycleCurve, Equilibrium, Stability
from sweep.analysis.continuation.ranges import Span, spans_of
from sweep.analysis.equilibria.plane import Identity, stable_regions, trace_and_determinant
from sweep.analysis.reporting.solutions import NOT_HYPERBOLIC, Chart
from sweep.figures.analysis import lines
from sweep.figures.analysis.dispersion import relation
from sweep.figures.canvas import style
from sweep.figures.canvas.labels import label, number, plain, stated
from sweep.figures.canvas.page import Page

_MOST_PANELS = 6
_TINT = 0.2  # of a colour, in a shade over which lines of that colour still stand out
_FAR = 3  # larger multipliers would shrink the unit circle to a dot
_LOG_SPAN = 10  # periods that differ by this factor get a logarithmic axis
_PATTERNS = (None, "..", "//", "\\\\", "xx", "oo")  # in grey, where the shades are alike
_UNDECIDED, _NOT_DECIDED = "0.8", "stability not decided"
_NEUTRAL = 1e-11  # of a root's modulus: a growth rate below it has the sign of round-off
_LEVEL = 1e-9  # relative: values that differ by less are drawn as a constant


def _say(ax: Axes, words: str) -> None:
    ax.text(0.5, 0.5, words, transform=ax.transAxes, ha="center", fontsize=style.SMALL + 1)


def _lay(ax: Axes, report: Stability) -> None:
    """Give the first parameter to the x axis, and a second to the y axis."""
    for letter, (name, limits) in zip("xy", report.along.items(), strict=False):
        scale = "log" if Span(name, *limits).log else "linear"
        ax.set(**{f"{letter}scale": scale, f"{letter}lim": limits, f"{letter}label": label(name)})


def _squares(page: Page, shown: int, total: int, things: str) -> list[Axes]:
    if total > shown and not page.given:
        page.key(f"{shown} of {total} {things} shown", marker="none")
    count = max(shown, 1)
    columns = 2 if count == 4 else min(count, 3)
    size = (max(4.4, 2.7 * columns), 1.1 + 2.6 * math.ceil(count / columns))
    if page.narrow:
        columns, size = 1, (page.width, 1.0 + 2.0 * count)
    return page.open(count, columns, size)


def _complex_plane(ax: Axes, letter: str, *, circle: bool) -> None:
    """With the boundary of stability: the unit circle, or the imaginary axis."""
    if circle:
        points = np.exp(2j * np.pi * np.linspace(0, 1, 200))
        ax.plot(points.real, points.imag, color=style.GREY, lw=0.7)
        ax.set_aspect("equal", adjustable="datalim")
    else:
        ax.axvline(0, color=style.GREY, lw=0.7)
    ax.axhline(0, color=style.GREY, lw=0.3)
    ax.margins(0.1)
    ax.locator_params(nbins=5)
    ax.set(xlabel=f"Re {letter}", ylabel=f"Im {letter}")


def _spectrum(ax: Axes, values: NDArray[np.complex128], error: float, *, circle: bool) -> None:
    growth = np.abs(values) - 1 if circle else values.real
    neutral = np.abs(growth) <= error * np.abs(values)
    for chosen, words, marker, colour in (
        ((growth < 0) & ~neutral, "stable", "o", style.BLUE),
        (neutral, "neutral", "s", style.INK),
        ((growth > 0) & ~neutral, "unstable", "^", style.VERMILION),
    ):
        if chosen.any():
            z = values[chosen]
            ax.plot(z.real, z.imag, marker, color=colour, markersize=4, label=words)


def _equilibria(report: Stability, page: Page) -> Iterator[tuple[Axes, Equilibrium]]:
    """A titled panel for each equilibrium. If there are too many, the stable and interior ones."""
    ranked = sorted(
        (e for e in report.equilibria if len(e.roots)),
        key=lambda e: (not e.stable, -np.count_nonzero([*e.state.values()])),
    )
    shown = ranked[: len(page.given) or _MOST_PANELS]
    panels = _squares(page, len(shown), len(ranked), "equilibria")
    if not shown:
        _say(panels[0], "No equilibrium with roots to show")
    for ax, equilibrium in zip(panels, shown, strict=False):
        where = stated(dict(list(equilibrium.state.items())[:3]), 4)
        ax.set_title(f"{where}\n{equilibrium.type}", fontsize=style.SMALL)
        yield ax, equilibrium


def roots(report: Stability, page: Page) -> None:
    is_map = report.study.model.kind == "map"
    for ax, equilibrium in _equilibria(report, page):
        _complex_plane(ax, r"$\lambda$", circle=is_map)
        _spectrum(ax, equilibrium.roots, _NEUTRAL, circle=is_map)


def dispersion(report: Stability, page: Page) -> None:
    for ax, equilibrium in _equilibria(report, page):
        assert equilibrium._algebra
        relation(ax, equilibrium._algebra.linear)


def multipliers(report: Stability, page: Page) -> None:
    """Those of one cycle; or a panel for each of the first branches, coloured by the parameter."""
    cycles: Sequence[Cycle | CycleBranch] = [*(report.cycles or ()), *report.constants]
    shown = cycles[: len(page.given) or _MOST_PANELS]
    panels = _squares(page, len(shown), len(cycles), "branches" if report.along else "solutions")
    if not shown:
        _say(panels[0], "No cycle with multipliers to show")
    for ax, cycle in zip(panels, shown, strict=False):
        _complex_plane(ax, r"$\mu$", circle=True)
        if isinstance(cycle, Cycle):
            _spectrum(ax, cycle.multipliers, NOT_HYPERBOLIC, circle=True)
            state = stated(dict(list(cycle.minimum.items())[:3]), 4)
            where = f"{state}\n" if cycle in report.constants else ""
            ax.set_title(f"{where}period {number(cycle.period, 6)}", fontsize=style.SMALL)
            continue
        ((name, _),) = report.along.items()
        z = np.concatenate(cycle.multipliers)
        values = np.repeat(cycle.values, [*map(len, cycle.multipliers)])
        near = np.abs(z) < _FAR
        dots = ax.scatter(z.real[near], z.imag[near], 7, values[near], linewidths=0, zorder=3)
        bar = ax.figure.colorbar(dots, ax=ax, location="bottom", aspect=30, pad=0.02)
        bar.set_label(label(name), fontsize=style.SMALL + 1)
        style.dress(bar.ax)
        periods = dict.fromkeys(number(end, 3) for end in (cycle.period.min(), cycle.period.max()))
        ax.set_title(f"period {' to '.join(periods)}", fontsize=style.SMALL)
        if not near.all():
            page.key(f"multipliers larger than {_FAR} are not shown", marker="none")


def period(report: Stability, page: Page) -> None:
    """Along each branch of cycles."""
    (ax,) = page.open(1, 1, (style.WIDTH, 4.4))
    _lay(ax, report)
    ax.set_ylabel("period")
    if not report.cycles:
        _say(ax, "No cycle in this range")
        return
    periods = np.hstack([branch.period for branch in report.cycles])
    if periods.max() > _LOG_SPAN * periods.min():
        ax.set(yscale="log", ylim=np.exp(_framed(np.log(periods))))
    else:
        ax.set_ylim(_framed(periods))
    lines.branches({report.study.model.states[0]: ax}, report, "period")


def branches(report: Stability, page: Page) -> None:
    """A panel for each of the first states. If many have indices, for one of each family."""
    model = report._model
    states = model.states
    if model._indexing and len(states) > _MOST_PANELS and not page.given:
        later = {place for members in model.families.values() for place in members[1:]}
        states = tuple(state for place, state in enumerate(states) if place not in later)
    states = states[: len(page.given) or _MOST_PANELS]
    height = {1: 3.2, 2: 2.0}.get(len(states), 1.4)
    panels = page.open(len(states), 1, (style.WIDTH, 1.2 + height * len(states)))
    for state, ax in zip(states, panels, strict=True):
        _lay(ax, report)
        ax.set_ylabel(label(state))
        if ax is not panels[-1] and not page.given:
            ax.set_xlabel("")
            ax.tick_params(labelbottom=False)
        if report.branches or report.cycles:
            ax.set_ylim(_range(report, state))
    if not (report.branches or report.cycles):
        sought = "equilibrium" if report.cycles is None else "equilibrium or cycle"
        _say(panels[0], f"No {sought} in this range")
    lines.branches(dict(zip(states, panels, strict=True)), report)


def _range(report: Stability, state: str) -> tuple[float, float]:
    """All of every branch, except the tails of those that run off to infinity."""
    samples = [p.state[state] for p in report.bifurcations if np.isfinite(p.state[state])]
    for branch in report.branches:
        samples += _without_tails(branch.values, branch.states[state])
    for cycles in (each for each in report.cycles or () if isinstance(each, CycleBranch)):
        for values in lines.heights(cycles, state):
            samples += _without_tails(cycles.values, values) if report._linear else [*values]
    return _framed(np.array(samples))


def _without_tails(parameter: Floats, values: Floats) -> list[float]:
    travel = np.abs(np.diff(parameter, prepend=parameter[0]))
    even = np.interp(np.linspace(0.04, 0.96, 50) * travel.sum(), travel.cumsum(), values)
    whole = np.abs(values).max() <= 2 * (np.ptp(even) + np.abs(even).max())
    return [*(values if whole else even)]


def _framed(samples: Floats) -> tuple[float, float]:
    low, high = samples.min(), samples.max()
    margin = 0.08 * (high - low if high - low > _LEVEL * abs(high) else abs(high) or 1.0)
    return low - margin, high + margin


def curves(report: Stability, page: Page) -> None:
    """The curves, over a shade for each set of stable equilibria, coloured by equilibrium."""
    (ax,) = page.open(1, 1, (5.8, 5.4))
    _lay(ax, report)
    if not report.curves:
        _say(ax, "No bifurcation in this range")
    if report._chart:
        _shade_chart(ax, report, report._chart, page)
    of_equilibria = tuple(c for c in report.curves if not isinstance(c, CycleCurve))
    owners = (
        []
        if report.study.system.forced and not report.equilibria
        else _shade(ax, replace(report, curves=of_equilibria), page)
    )
    lines.curves(ax, report, owners + [("", None)] * (len(report.curves) - len(owners)))


def _shade_chart(ax: Axes, report: Stability, chart: Chart, page: Page) -> None:
    marks = np.linspace(0, 1, len(chart.stable))
    grid = [span.value(marks) for span in spans_of(report.along)]
    whose = f": {plain(chart.solution)}" if chart.solution else ""
    stable = "neutrally stable" if chart.neutral else "stable"
    tint = tuple(1 - _TINT * (1 - np.array(to_rgb(style.PALETTE[0]))))
    shades = (stable + whose, chart.stable, tint), (_NOT_DECIDED, chart.undecided, _UNDECIDED)
    for words, where, shade in shades:
        if where.any():
            ax.contourf(*grid, where, [0.5, 1.5], colors=[shade], zorder=1)
            page.keys[words] = Patch(facecolor=shade)
    if not (chart.stable | chart.undecided).all():
        page.keys["unstable"] = Patch(facecolor="white", edgecolor=style.GREY, lw=0.5)


def _shade(ax: Axes, report: Stability, page: Page) -> list[tuple[str, str | None]]:
    """Returns the name and the colour of each curve's equilibrium."""
    regions = stable_regions(report)
    every = {*itertools.chain(*regions.stable), *regions.owners}
    known = sorted(every, key=lambda one: (sum(not value for _, value in one), one))
    several = len(known) > 1
    names = {one: _name(one) if several else "" for one in known}
    hues = itertools.cycle(colour for colour in style.PALETTE if colour != style.INK)
    colours = dict(zip(known, hues, strict=False))
    grid = regions.first, regions.second
    patterns = itertools.cycle(_PATTERNS if page.look.grey else [None])
    for (group, where), hatch in zip(regions.stable.items(), patterns, strict=False):
        # Each further stable equilibrium deepens the shade, as another layer would. Unlike ones
        # get a hue of their own, since a mixture of theirs may be the grey of doubt.
        hue = colours[group[0]] if len(set(group)) == 1 else next(hues)
        shade = (1 - _TINT * (1 - np.array(to_rgb(hue)))) ** len(group)
        words = "stable equilibrium" if len(group) == 1 else f"{len(group)} stable equilibria"
        if several:
            words += f": {'; '.join(names[one] for one in dict.fromkeys(group))}"
        ax.contourf(*grid, where, [0.5, 1.5], colors=[tuple(shade)], hatches=[hatch], zorder=1)
        page.keys[words] = Patch(facecolor=tuple(shade), hatch=hatch)
    if regions.undecided.any():
        ax.contourf(*grid, regions.undecided, [0.5, 1.5], colors=[_UNDECIDED], zorder=1)
        page.keys[_NOT_DECIDED] = Patch(facecolor=_UNDECIDED)
    if not np.any([regions.undecided, *regions.stable.values()], axis=0).all():
        words = "no stable equilibrium" + " found" * report.nearest
        page.keys[words] = Patch(facecolor="white", edgecolor=style.GREY, lw=0.5)
    return [(names[one], colours[one] if several else None) for one in regions.owners]


def _name(identity: Identity) -> str:
    """An equilibrium in a few words."""
    if not identity:
        return "interior"
    if not any(value for _, value in identity):
        return " = ".join([*(label(name) for name, _ in identity[:_MOST_PANELS]), "0"])
    return f"at ({', '.join(number(value) for _, value in identity[:_MOST_PANELS])})"


def invariant(report: Stability, page: Page, kind: str) -> None:
    """The trace or the determinant at the interior equilibrium, with its line of zeros."""
    (ax,) = page.open(1, 1, (5.8, 4.8))
    x, y, maps = trace_and_determinant(report)
    values = np.ma.masked_invalid(maps[kind])
    _lay(ax, report)
    if not values.count():
        _say(ax, "No equilibrium in this range")
        return
    low, high = values.min(), values.max()
    least = _LEVEL * max(abs(low), abs(high), 1e-300)
    crosses = low < -least and high > least
    norm = TwoSlopeNorm(0.0, low, high) if crosses else Normalize(low - least, high + least)
    colours = "RdBu_r" if crosses else "Reds" if high > least else "Blues_r"
    ax.set_facecolor("0.8")
    mesh = ax.pcolormesh(x, y, values, cmap=colours, norm=norm, rasterized=True)
    bar = ax.figure.colorbar(mesh, ax=ax, aspect=30, pad=0.02)
    bar.ax.set_yscale("linear")
    delayed = ", delays set to 0" if report.study.system.lags else ""
    uniform = " in mode 0" if report.study.model._space else ""
    bar.set_label(f"{kind} of the Jacobian{uniform}{delayed}", fontsize=style.SMALL + 1)
    style.dress(bar.ax)
    if crosses:
        ax.contour(x, y, values, [0.0], colors=style.INK, linewidths=1.0)
        page.key(f"{kind} = 0", linestyle="-", marker="none", color=style.INK, linewidth=1.0)
    if values.count() < values.size:
        page.key("no interior equilibrium", marker="s", markersize=7, color="0.8")
