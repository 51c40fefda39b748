"""Curves of bifurcations of equilibria over two parameters.

The lines of the scan miss closed curves, and curves that join two others. Points of those come from
`projection`, and each one that is on no known curve gets a further line through it.

With [space] every mode has curves, and the work may not reach to them all. So those that bound
stability come first: from the lines, and then from corner to corner of the stable region.
"""

from collections.abc import Iterator
from functools import reduce
from typing import Any

import numpy as np

from kernels.arrays import Floats
from sweep.analysis.budget import MOST_NOTES, Budget
from sweep.analysis.continuation.corrector import first_point
from sweep.analysis.continuation.meeting import beside
from sweep.analysis.continuation.problem import Point
from sweep.analysis.continuation.ranges import Line
from sweep.analysis.continuation.scan import Scan, Seed, scan_lines
from sweep.analysis.continuation.stepping import Arc, End, in_order
from sweep.analysis.equations.expansion import Expansion
from sweep.analysis.equilibria import seeds
from sweep.analysis.equilibria.branches import LEFT_OUT, Diagram
from sweep.analysis.equilibria.codimension_two import CurveDetector, CurvePoint, codimension_two
from sweep.analysis.equilibria.coordinates import EDGE_REACH, Coordinates, from_edge
from sweep.analysis.equilibria.listing import isolated
from sweep.analysis.equilibria.locating import SLOPE_STEP
from sweep.analysis.equilibria.problems import BranchProblem, Locus, frequency_coordinate
from sweep.analysis.equilibria.projection import branching_off, near_equilibria
from sweep.analysis.equilibria.search import Search
from sweep.analysis.equilibria.seeds import INSET, Seeds
from sweep.analysis.options import CURVES, DOUBLE_ROOT, LINES
from sweep.analysis.reporting.solutions import CodimensionTwo, Curve, describe

_LINE_SLICES = 8  # searches on each line; one equilibrium of a branch is enough
_MOST_EXTRA_LINES = 24  # each normally gives a new curve
_MOST_CURVES = 32  # with [space], unless they bound stability; more would only fill the figure


def curves_and_points(
    search: Search, budget: Budget, swept: Seeds | None = None
) -> tuple[tuple[Curve, ...], tuple[CodimensionTwo, ...]]:
    """Return the curves and their special points. `swept` are equilibria that a sweep reached."""
    marks = seeds.search_slices(_LINE_SLICES)
    rows = [line.fractions(mark, 2) for line in scan_lines(INSET) for mark in marks]
    if search.nearest:
        on_lines = reduce(
            seeds.joined, (seeds.nearest_on(search, k, budget) for k in scan_lines(INSET))
        )
    else:
        on_lines = seeds.at(search, np.array(rows), budget)
    x, fractions = on_lines
    scattered = seeds.with_swept(search, seeds.scattered(search), swept)
    if not len(x) + len(scattered[0]):
        return (), ()
    inner = seeds.inner(fractions)
    coordinates = seeds.coordinates_for(search, x[inner] if inner.any() else x, scattered)
    scan = _EquilibriumScan(coordinates, on_lines, scattered, budget)
    scan.run()
    scan.note_loose_ends()
    points = codimension_two(point for curve in scan.examined for point in curve)
    return tuple(map(_curve, scan.examined)), points


class _EquilibriumScan(Scan[Point[Locus]]):
    exhausted = (
        "The analysis over two parameters reached its limit of work, so curves may be missing. "
        "Narrow the ranges, or the search region (--region)."
    )

    def __init__(
        self, coordinates: Coordinates, on_lines: Seeds, scattered: Seeds, budget: Budget
    ) -> None:
        super().__init__(budget)
        self._coordinates, self._on_lines, self._scattered = coordinates, on_lines, scattered
        self._expansion = Expansion(coordinates.field)
        self.examined: list[list[CurvePoint]] = []  # one for each of the curves
        self._spatial = bool(coordinates.field.model._space)
        self._corners: list[CurvePoint] = []  # whose other curve has not yet been sought

    def seeds(self) -> Iterator[Seed]:
        x, fractions = self._on_lines
        later: list[tuple[int, Seed]] = []
        for line in scan_lines(INSET):
            chosen = fractions[:, 1 - line.axis] == line.held
            for unstable, seed in self._along(line, x[chosen], fractions[chosen, line.axis]):
                if unstable and self._spatial:
                    later.append((unstable, seed))
                else:
                    yield seed
                    yield from self._from_corners() if self._spatial else ()
        for _, seed in sorted(later, key=lambda each: each[0]):
            if len(self.curves) >= _MOST_CURVES and not self.known(*seed[1:]):
                self.budget.note(
                    f"Only {len(self.curves)} curves were followed. Those that are left out were "
                    "seen only where the equilibrium is already unstable."
                )
                return
            yield seed
            yield from self._from_corners()
        for count, (line, whole) in enumerate(self._extra_lines()):
            if count == _MOST_EXTRA_LINES:
                self.budget.note("Some bifurcations lie on none of the curves. Narrow the ranges.")
                return
            state = self._coordinates.state(whole)
            yield from (seed for _, seed in self._along(line, state[None], whole[[line.axis - 2]]))

    def _from_corners(self) -> Iterator[Seed]:
        """Yield the other curve through each new point of codimension two, if its kind is sure."""
        while self._corners:
            for locus, u in branching_off(self._corners.pop(0), self.budget):
                if locus.mode or locus.oscillatory:
                    yield locus.kind, locus, u

    def start(self, problem: Locus, u: Floats) -> Point[Locus] | None:
        return first_point(problem, u, self.budget) if problem.regular else None

    def keep(self, arcs: list[Arc[Point[Locus]]]) -> None:
        """Drop a curve whose seed lay at a singular corner, or just beyond a known curve's end."""
        points = in_order(arcs)
        locus = points[0].problem
        path = np.array([locus.unpack(point.u)[0] for point in points])
        from_ends = np.abs(path[:, None] - path[[0, -1]]).max(2).min(1)
        in_corner = np.abs(path[:, -2:] - 0.5).min() > 0.5 - EDGE_REACH
        if not (in_corner or self.known(locus, points[from_ends.argmax()].u)):
            self.examined.append(CurveDetector(locus, self._expansion, self.budget).run(points))
            self._corners += [point for point in self.examined[-1] if point.kind]
            super().keep(arcs)

    def _along(self, line: Line, states: Floats, fractions: Floats) -> Iterator[tuple[int, Seed]]:
        """Yield the bifurcations on a line's branches, each after its count of unstable roots."""
        coordinates = self._coordinates
        problem = BranchProblem(coordinates, LINES, line)
        diagram, scaled = Diagram(problem, self.budget), coordinates.scaled(states)
        inside = ((scaled >= problem.low[:-1]) & (scaled <= problem.high[:-1])).all(1)
        diagram.visit(states[inside], fractions[inside])
        if diagram.left_out:
            self.budget.note(LEFT_OUT.format("on some of the curves"))
        for point in sorted(diagram.special_points, key=lambda point: point.other_unstable):
            whole = problem.whole(point.u)
            if point.u[-1] in (0, 1):
                if self._beside_curve(whole, point.omega, point.mode):
                    continue
                if not (point.omega or isolated(coordinates.search, *coordinates.at(whole))):
                    continue  # a rate is zero all along this edge, and no curve parts two regions
            locus = Locus(
                coordinates, point.kind, whole, point.omega, point.multiplicity, point.mode
            )
            yield point.other_unstable, (point.kind, locus, locus.start)

    def _extra_lines(self) -> Iterator[tuple[Line, Floats]]:
        """Yield a line across each further curve that Newton's method finds, with its point."""
        for locus, u in self._further_points():
            whole, omega = locus.unpack(u)
            at_edge = from_edge(whole) < INSET
            shrunk = locus.oscillatory and omega < DOUBLE_ROOT * locus.linearise(u).rate
            if at_edge or shrunk or self._beside_curve(whole, omega, locus.mode):
                continue
            jacobian = locus.system(u, self.budget)[1]
            tangent = np.abs(locus.unpack(np.linalg.svd(jacobian)[2][-1])[0][-2:])
            if tangent.max() > SLOPE_STEP:  # or else it is a continuum of equilibria, at one point
                axis = int(tangent.argmin())
                yield Line(axis, whole[-1 - axis]), whole

    def _further_points(self) -> Iterator[tuple[Locus, Floats]]:
        yield from near_equilibria(self._coordinates, self._scattered, self.budget)
        for curve in self.examined:  # which grows as this goes
            for point in curve:
                yield from branching_off(point, self.budget)

    def _beside_curve(self, whole: Floats, omega: float, mode: int) -> bool:
        """Return whether a curve of any kind passes close by this point, with this root."""
        paths = (
            np.array([[*p.whole, frequency_coordinate(p.omega, omega or 1.0)] for p in curve])
            for curve in self.examined
            if bool(curve[0].omega) == bool(omega) and curve[0].problem.mode == mode
        )
        point = np.append(whole, frequency_coordinate(omega, omega or 1.0))
        return bool(beside(paths, point[None], CURVES.chord_error)[0])

    def note_loose_ends(self) -> None:
        """Say where a curve stops for no known reason: neither at an edge nor on another curve."""
        paths, notes = [np.array([p.whole for p in curve]) for curve in self.examined], []
        for k, arcs in enumerate(self.curves):
            for end in (arc.points[-1] for arc in arcs if arc.end is End.LOST):
                whole = end.problem.unpack(end.u)[0]
                joins = beside(paths[:k] + paths[k + 1 :], whole[None], CURVES.max_step)[0]
                if from_edge(whole) > CURVES.chord_error and not joins:
                    place = describe(_values(self._coordinates, whole))
                    notes.append(f"A {end.problem.kind} curve ends near {place}")
        for note in notes[:MOST_NOTES]:
            self.budget.note(f"{note}, where the equations are singular or not smooth.")


def _values(coordinates: Coordinates, wholes: Floats) -> dict[str, Any]:
    return {s.name: s.value(wholes[..., k - 2]) for k, s in enumerate(coordinates.spans)}


def _curve(points: list[CurvePoint]) -> Curve:
    locus, wholes = points[0].problem, np.array([point.whole for point in points])
    return Curve(
        kind=locus.kind,
        values=_values(locus.coordinates, wholes),
        states=locus.coordinates.named(wholes),
        omega=np.array([point.omega for point in points]) if locus.oscillatory else None,
        changes_stability=np.array([point.unstable is False for point in points]),
        mode=locus.mode if locus.coordinates.field.model._space else None,
    )
