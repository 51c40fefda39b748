"""What figures shade over two parameters: the stable regions, the trace and the determinant.

The curves that bound stability cut the rectangle into regions, and within one the stable equilibria
cannot change. So they are found afresh at a few points of each. If those disagree, some boundary is
no curve of bifurcations, as where an equilibrium leaves for infinity, and the region is left
undecided.
"""

from collections.abc import Mapping, Sequence
from typing import Any, NamedTuple

import numpy as np
from scipy import ndimage

from kernels.arrays import Flags, Floats, Indices
from sweep.analysis.budget import FULL_BUDGET, Budget, Exhausted
from sweep.analysis.continuation.meeting import resampled
from sweep.analysis.continuation.ranges import Span, fractions_of, slices, spans_of
from sweep.analysis.equations.rounding import why_not_smooth
from sweep.analysis.equilibria import seeds
from sweep.analysis.equilibria.analyse import numerics, searcher
from sweep.analysis.equilibria.search import FEW_STATES, FEWEST_STARTS, Search, affordable_starts
from sweep.analysis.equilibria.seeds import SLICE_STARTS
from sweep.analysis.options import BRANCHES, SURE
from sweep.analysis.reporting.report import Stability
from sweep.analysis.reporting.solutions import Curve, absent
from sweep.analysis.roots.characteristic import Linearisation
from sweep.analysis.roots.modes import MOST_MODES, highest_mode, watched
from sweep.analysis.roots.spectrum import near_axis

_PIXELS = 700  # along a side: the edge of a region then stays under the line that bounds it
CLEAR_OF_CURVES = 3  # pixels, beyond which a point is surely on its side of the true curve
_RIM_POINTS = 8  # round each region, to notice a boundary that no curve marks
_MOST_REGIONS = 200  # the largest; the others are slivers, and are left undecided
_NAMING_DIGITS = 3  # of a state, in the name of an equilibrium that does not move

# What tells an equilibrium from the others throughout the rectangle: all its states if the
# parameters do not move it, and otherwise those that are zero.
Identity = tuple[tuple[str, float], ...]
_SIDE = 49  # points along each side of the grid, which is enough for contours


class Regions(NamedTuple):
    """A fine grid over the rectangle, with a row for each value of the second parameter."""

    first: Floats
    second: Floats
    stable: dict[tuple[Identity, ...], Flags]  # where just these equilibria are stable
    undecided: Flags
    owners: list[Identity]  # the equilibrium of each of the report's curves


def stable_regions(report: Stability) -> Regions:
    spans = spans_of(report.along)
    marks = np.linspace(0, 1, _PIXELS)
    labels, inside = cut(report.curves, spans)
    with numerics():
        search = searcher(report.study, report.along, report.region, report.nearest)
        verdicts = _verdicts(
            search, marks[np.vstack(list(inside.values()))[:, ::-1]], report.curves
        )
    stable: dict[tuple[Identity, ...], Flags] = {}
    undecided = ~np.isin(labels, list(inside))
    for label, pixels in inside.items():
        verdict, *others = {verdicts.pop(0) for _ in pixels}
        if others or verdict is None:
            undecided |= labels == label
        elif verdict:
            stable[verdict] = stable.get(verdict, False) | (labels == label)
    owners = [_identity(search, curve.states) for curve in report.curves]
    return Regions(spans[0].value(marks), spans[1].value(marks), stable, undecided, owners)


def cut(curves: Sequence[Curve], spans: list[Span]) -> tuple[Indices, dict[int, Indices]]:
    """Return each pixel's region, and some pixels that lie well inside the largest regions."""
    side = _PIXELS
    free = np.ones((side, side), bool)
    for curve in curves:
        path = fractions_of(spans, np.column_stack(list(curve.values.values()))) * (side - 1)
        bounds = curve.changes_stability
        for k in np.flatnonzero(bounds[:-1] | bounds[1:]):
            columns, rows = np.rint(resampled(path[k : k + 2], 0.5)).astype(int).clip(0, side - 1).T
            free[rows, columns] = False
    labels, _ = ndimage.label(free)
    depth = ndimage.distance_transform_edt(np.pad(free, 1))[1:-1, 1:-1]
    sizes = np.bincount(labels[free])
    random, inside = np.random.default_rng(0), {}
    for label in np.argsort(-sizes)[: min(_MOST_REGIONS, np.count_nonzero(sizes))]:
        within = np.where(labels == label, depth, 0.0)
        clear = np.argwhere(within >= min(CLEAR_OF_CURVES, within.max()))
        # Its extremes in eight directions, between which any straight boundary must pass.
        angles = 2 * np.pi * slices(_RIM_POINTS)
        extremes = clear[(clear @ [np.cos(angles), np.sin(angles)]).argmax(0)]
        inside[int(label)] = np.unique([*extremes, *random.choice(clear, 2)], axis=0)
    if not free.all():  # a pixel under a curve goes to the nearest region
        labels = labels[*ndimage.distance_transform_edt(~free, return_indices=True)[1]]
    return labels, inside


def _verdicts(
    search: Search, fractions: Floats, curves: Sequence[Curve]
) -> list[tuple[Identity, ...] | None]:
    """Return the stable equilibria at each row of fractions, or None where that cannot be told."""
    field, budget = search.field, Budget(FULL_BUDGET).metered()
    states, places = seeds.at(search, fractions, budget)
    # The equilibrium that has taken over stability need not be the nearest, but lies on a curve.
    for curve in (c for c in curves if search.nearest and c.changes_stability.any()):
        path = fractions_of(search.spans, np.column_stack(list(curve.values.values())))
        closest = np.linalg.norm(fractions[:, None] - path, axis=2).argmin(1)
        guesses = np.column_stack(list(curve.states.values()))[closest]
        states, places = seeds.with_swept(search, (states, places), (guesses, fractions))
    continuum = bool(budget.notes)

    def decays(linear: Linearisation) -> bool:
        roots, _ = near_axis(linear, linear, budget)
        return bool((roots.real < -SURE * linear.noise(roots)).all())

    def stable_at(place: Floats) -> tuple[Identity, ...] | None:
        parameters, found, here = search.cases(place), [], states[(places == place).all(1)]
        for k, x in enumerate(here):
            if np.isclose(x, here[:k], rtol=BRANCHES.same, atol=0).all(1).any():
                continue
            linear = field.linearise(x, parameters)
            if why_not_smooth(field, x, parameters) or not linear.causal:
                continue
            try:
                stable = all(map(decays, map(linear.in_mode, watched(linear, budget))))
            except Exhausted:
                return None
            if stable and highest_mode(linear) >= MOST_MODES + 1:
                return None
            if stable:
                found.append(_identity(search, dict(zip(field.model.states, x, strict=True))))
        return None if continuum and not found else tuple(sorted(found))

    return [*map(stable_at, fractions)]


def _identity(search: Search, states: Mapping[str, Any]) -> Identity:
    if search.field.moves_equilibria:
        return tuple((name, 0.0) for name in absent(states))
    return tuple((name, float(f"{np.median(v):.{_NAMING_DIGITS}g}")) for name, v in states.items())


def trace_and_determinant(report: Stability) -> tuple[Floats, Floats, dict[str, Floats]]:
    """Return the two parameters' values, and the trace and determinant on their grid.

    The grid has a row for each second value. They belong to the interior equilibrium: of those with
    as many non-zero states as occur anywhere, the one nearest the history. Elsewhere they are NaN.
    """
    size = len(report._model.states)
    side = _SIDE if size <= FEW_STATES else _SIDE // 3
    first, second = (span.value(np.linspace(0, 1, side)) for span in spans_of(report.along))
    with numerics():
        search = searcher(report.study, report.along, report.region, report.nearest)
        cases = np.tile(search.field.parameters, (side**2, 1))
        cases[:, search.field.free] = np.stack(np.meshgrid(first, second), -1).reshape(-1, 2)
        # A thin search, which runs across both rows and columns, gives starts for the whole grid.
        thin = cases[:: 3 * side // 4 + 1]
        known = search.find(thin, affordable_starts(size, SLICE_STARTS)).states
        present = np.count_nonzero(known, axis=1)
        found = search.find(cases, FEWEST_STARTS, known[present == present.max(initial=0)])
        present = np.count_nonzero(found.states, axis=1)
        rows = np.argsort(search.remoteness(found.states))
        rows = rows[present[rows] == present.max(initial=0)]
        rows = rows[np.unique(found.case[rows], return_index=True)[1]]
        jacobians = np.full((len(cases), size, size), np.nan)
        if len(rows):
            residual = search.field(found.states[rows], cases[found.case[rows]]).jacobian
            jacobians[found.case[rows]] = residual + search.field.discrete * np.eye(size)
        square = jacobians.reshape(side, side, size, size)
        maps = {"trace": np.linalg.trace(square), "determinant": np.linalg.det(square)}
    return first, second, maps
