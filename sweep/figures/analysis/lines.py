"""Branches, bifurcation points and curves, on axes whose limits are already set."""

from collections.abc import Mapping, Sequence
from itertools import product
from typing import Any

import numpy as np
from matplotlib.axes import Axes
from matplotlib.patheffects import withStroke
from scipy.spatial import KDTree

from kernels.arrays import Floats
from sweep.analysis import (
    Bifurcation,
    CodimensionTwo,
    Curve,
    CycleBifurcation,
    CycleBranch,
    Stability,
)
from sweep.analysis.continuation.meeting import resampled
from sweep.analysis.reporting.solutions import absent, stretches
from sweep.figures.analysis.captions import FAINT_HALO, Captions
from sweep.figures.canvas import style
from sweep.figures.canvas.labels import label, number

_BROWN = "#8A5300"  # for cycles, as no sweep's samples have it
# Each kind's name, marker, dashes and colour.
_LOOKS: dict[str, tuple[str, str, Any, str]] = {
    "hopf": ("Hopf", "o", "-", style.VERMILION),
    "neimark-sacker": ("Neimark–Sacker", "o", "-", style.VERMILION),
    "fold": ("fold", "s", (0, (5, 1.5)), style.BLUE),
    "transcritical": ("transcritical", "D", (0, (5, 1.5, 1, 1.5)), style.GREEN),
    "pitchfork": ("pitchfork", "^", (0, (5, 1.5, 1, 1.5, 1, 1.5)), style.PURPLE),
    "turing": ("Turing", "p", (0, (6, 1.2)), style.BLUE),
    "flip": ("flip", "v", (0, (1, 1.2)), style.ORANGE),
    "cycle-fold": ("fold of cycles", "P", (0, (8, 1.5)), _BROWN),
    "period-doubling": ("period doubling", "<", (0, (2.5, 1.2)), style.ORANGE),
    "torus": ("torus", "*", (0, (2.5, 1.2, 0.8, 1.2)), style.PURPLE),
    "cycle-branch": ("branching of cycles", "X", "-", style.GREEN),
    "homoclinic": ("homoclinic", "h", "-", style.GREY),
}
# Each point's usual letters, its name and its marker.
_POINTS = {
    "bogdanov-takens": ("BT", "Bogdanov–Takens", "s"),
    "cusp": ("CP", "cusp", "^"),
    "generalised-hopf": ("GH", "generalised Hopf", "o"),
    "zero-hopf": ("ZH", "zero-Hopf", "v"),
    "double-hopf": ("HH", "double Hopf", "D"),
    "turing-hopf": ("TH", "Turing–Hopf", "p"),
    "turing-turing": ("TT", "two Turing modes", "h"),
    "zero-turing": ("ZT", "zero root and Turing", "<"),
}
_DASHED = {"zorder": 4, "alpha": 0.65, "linestyle": (0, (5, 3))}
# The branches of a cascade lie so close that their dashes would merge, but for the white between.
_DOTTED = {"zorder": 4, "gapcolor": "white", "linestyle": (0, (2, 1.5))}
# The lines of stable branches, and of unstable ones.
_EQUILIBRIA: list[dict[str, Any]] = [
    {"label": "stable equilibrium", "color": style.INK, "lw": 0.9, "zorder": 4},
    {"label": "unstable equilibrium", "color": style.INK, "lw": 0.6, **_DASHED},
]
_CYCLES: list[dict[str, Any]] = [
    {"label": "stable cycle", "color": _BROWN, "lw": 1.1, "zorder": 4.1},
    {"label": "unstable cycle", "color": _BROWN, "lw": 0.8, **_DOTTED},
]
_HALO = [withStroke(linewidth=2.2, foreground="white")]
_TAG: dict[str, Any] = {
    "fontsize": style.SMALL - 2,
    "color": style.INK,
    "ha": "center",
    "va": "center",
    "zorder": 6,
    "path_effects": _HALO,
}
_MOST_LABELS = 12
_MOST_MODES = 5  # that are labelled where the branch is already unstable
_WRAP = 0.1  # of a turn: no step of a branch is so long, so the angle has left its turn
_ENDS = ("fold", "cycle-fold", "homoclinic")  # labelled even on an unstable branch


def _name(record: Bifurcation | Curve | CodimensionTwo) -> str:
    if record._name not in ("", record.kind):
        return record._name
    return _POINTS[record.kind][1] if record.kind in _POINTS else _LOOKS[record.kind][0]


def _in_view(ax: Axes, values: Floats | float) -> bool:
    low, high = sorted(ax.get_ylim())
    return bool(np.max(values) >= low and np.min(values) <= high)


def heights(thing: Any, state: str, kind: str = "branches") -> list[Any]:
    """Where a branch or a bifurcation lies on this state's panel, in a figure of this kind."""
    cycle = isinstance(thing, CycleBranch | CycleBifurcation)
    if kind == "period":
        return [thing.period] if cycle or getattr(thing, "kind", "") == "hopf" else []
    if not cycle:
        states = thing.state if isinstance(thing, Bifurcation) else thing.states
        return [] if kind == "amplitude" else [states[state]]
    high, low = thing.maximum[state], thing.minimum[state]
    return [high - low] if kind == "amplitude" else [high, low]


def branches(axes: Mapping[str, Axes], report: Stability, kind: str = "branches") -> None:
    """Each branch, solid where it is stable, with its bifurcations."""
    for state, ax in axes.items():
        _paths(ax, report, state, kind)
        _marks(ax, report, state, kind)
    named = [p for p in report.bifurcations if p.changes_stability]
    named += [p for p in report.bifurcations if p.kind in _ENDS and not p.changes_stability]
    # Each mode's first bifurcation shows the order in which the modes turn unstable.
    firsts = {p.mode: p for p in reversed(report.bifurcations) if p.mode is not None}
    named += [firsts[mode] for mode in sorted(firsts)[:_MOST_MODES] if firsts[mode] not in named]
    named = [p for p in named if all(heights(p, state, kind) for state in axes)]
    named = [p for p in named if np.isfinite([*p.state.values()]).all()]
    captions = Captions(list(axes.values()))
    for point in named[:_MOST_LABELS]:
        name, value = _name(point), number(point.value, 4)
        name += "" if point.mode is None else f" in mode {point.mode}"
        captions.add(
            f"{name}, {label(*report.along)} = {value}",
            len(name) + len(value) + 6,
            [(point.value, heights(point, state, kind)[0]) for state in axes],
        )


def _paths(ax: Axes, report: Stability, state: str, kind: str) -> None:
    turn = np.inf if kind == "period" else report.study.model.angles.get(state, np.inf)
    drawn = set()
    every: list[Any] = [*report.branches, *(report.cycles or ())]
    for branch in every:
        cycles = isinstance(branch, CycleBranch)
        unstable = branch.unstable_multipliers if cycles else branch.unstable_roots
        for (dashed, part), whole in product(stretches(unstable), heights(branch, state, kind)):
            x, y = branch.values[part], whole[part]
            # Dashes laid over dashes, as on a state that is zero twice, would look solid.
            key = (dashed, *(f"{v:.6g}" for v in (x[0], x[-1], y.min(), y.max(), y[0])))
            if _in_view(ax, y) and key not in drawn:
                drawn.add(key)
                wraps = np.flatnonzero(np.abs(np.diff(y)) > _WRAP * turn) + 1
                look = (_CYCLES if cycles else _EQUILIBRIA)[dashed]
                if report._linear:
                    look = look | {"label": look["label"].replace("cycle", "solution")}
                ax.plot(*np.insert([x, y], wraps, np.nan, axis=1), **look)


def _marks(ax: Axes, report: Stability, state: str, kind: str) -> None:
    for (sort, main), points in _grouped(report.bifurcations).items():
        places = [(p.value, y) for p in points for y in heights(p, state, kind) if _in_view(ax, y)]
        if not places:
            continue
        name, marker = _name(points[0]), _LOOKS[sort][1]
        ax.plot(
            *np.transpose(places),
            linestyle="none",
            marker=marker,
            markersize=4.5 if main else 2.6,
            markerfacecolor="white",
            markeredgecolor=style.INK if main else style.GREY,
            markeredgewidth=1.0 if main else 0.6,
            zorder=6 if main else 5,
            label=name if main else f"{name}, already unstable",
        )


def _grouped(points: Sequence[Bifurcation]) -> dict[tuple[str, bool], list[Bifurcation]]:
    groups: dict[tuple[str, bool], list[Bifurcation]] = {}
    for point in sorted(points, key=lambda point: not point.changes_stability):
        groups.setdefault((point.kind, point.changes_stability), []).append(point)
    return groups


def curves(ax: Axes, report: Stability, owners: Sequence[tuple[str, str | None]] = ()) -> None:
    """Each curve, bold where it bounds a region of stability, and the points of codimension two.

    `owners` has for each curve the name and colour of its equilibrium, or "" and None if there is
    only one. Without them the curves are black, to lie over a chart, and those of an equilibrium
    that lacks some states say so beside the line.
    """
    tags = []
    for k, curve in enumerate(report.curves):
        x, y = curve.values.values()
        name, (dashes, colour) = _name(curve), _LOOKS[curve.kind][2:]
        whose, own = owners[k] if owners else ("", style.INK)
        name = f"{name}, {whose}" if whose else name
        for minor, part in stretches(~curve.changes_stability):
            main = not minor
            ax.plot(
                x[part],
                y[part],
                linestyle=dashes,
                color=own or colour,
                lw=1.2 if main else 0.5,
                alpha=1 if main else 0.55,
                path_effects=None if owners else _HALO if main else FAINT_HALO,
                zorder=5 if main else 4,
                label=name if main else f"{name}, already unstable",
            )
        if not owners and (zeros := absent(curve.states)):
            tags.append((" = ".join([*map(label, zeros), "0"]), _clear_place(ax, report, x, y)))
    if len({tuple(absent(curve.states)) for curve in report.curves}) > 1:
        for words, place in tags[:_MOST_LABELS]:
            ax.annotate(words, tuple(place), **_TAG).set_in_layout(False)
    _modes(ax, report)
    _points(ax, report)


def _modes(ax: Axes, report: Stability) -> None:
    """Write each curve's mode on it, clear of the others. Those that bound stability come first."""
    curves = [curve for curve in report.curves if curve.mode is not None]
    paths = [ax.transData.transform(np.column_stack([*c.values.values()])) for c in curves]
    room = _TAG["fontsize"] * ax.figure.dpi / 72
    taken = [ax.transData.transform([*point.values.values()]) for point in report.points]
    dense = [resampled(path, room / 4) for path in paths]
    for k in sorted(range(len(curves)), key=lambda k: not curves[k].changes_stability.any()):
        bold = [
            paths[k][part] for minor, part in stretches(~curves[k].changes_stability) if not minor
        ]
        places = np.vstack([resampled(path, room / 4) for path in bold] or [dense[k]])
        others = np.vstack([np.full((1, 2), -1e9), *dense[:k], *dense[k + 1 :]])
        free = np.minimum(places - ax.bbox.min, ax.bbox.max - places).min(1)
        if taken:
            free = np.minimum(free, KDTree(taken).query(places)[0] / 2)
        clear = np.minimum(free, KDTree(others).query(places)[0])
        best = np.where(free > room / 2, clear, -1).argmax()
        # On a thin line that another one touches, the label could be read as that one's.
        if free[best] > room / 2 and (bold or clear[best] > room / 3):
            taken.append(places[best])
            place = ax.transData.inverted().transform(places[best])
            look = _TAG | {"fontweight": "bold", "fontsize": style.SMALL - 0.5} if bold else _TAG
            ax.annotate(str(curves[k].mode), tuple(place), **look).set_in_layout(False)
    if curves:
        words = "mode, written on its curve"
        ax.plot([], [], ls="none", marker="$n$", color=style.INK, mew=0, label=words)


def _clear_place(ax: Axes, report: Stability, x: Floats, y: Floats) -> Floats:
    """The point of a curve that is farthest from its ends and from every marked point."""
    path = np.column_stack([x, y])
    marks = np.array([path[0], path[-1], *([*p.values.values()] for p in report.points)])
    gaps = ax.transData.transform(path)[:, None] - ax.transData.transform(marks)
    return path[np.linalg.norm(gaps, axis=-1).min(1).argmax()]


def _points(ax: Axes, report: Stability) -> None:
    """All are marked. Those on a boundary of stability come first for the labels."""
    points = sorted(report.points, key=lambda point: not point.changes_stability)
    for point in points:
        letters, name, marker = _POINTS[point.kind][0], _name(point), _POINTS[point.kind][2]
        main = point.changes_stability
        ax.plot(
            *point.values.values(),
            linestyle="none",
            marker=marker,
            markersize=5.5 if main else 3.5,
            markerfacecolor=style.INK if main else "white",
            markeredgecolor="white" if main else style.GREY,
            markeredgewidth=0.6,
            zorder=6,
            label=f"{letters}: {name}" if main else f"{letters}: {name}, already unstable",
        )
    captions = Captions([ax])
    points.sort(key=lambda point: point.kind == "turing-turing")  # of which there are many
    for point in points[:_MOST_LABELS]:
        letters, (x, y) = _POINTS[point.kind][0], point.values.values()
        captions.add(letters, len(letters), [(x, y)], key=f"{letters} {x:.6g} {y:.6g}")
