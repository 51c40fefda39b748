"""Every branch of equilibria along one parameter, and the bifurcations on them."""

from contextlib import suppress
from itertools import pairwise

import numpy as np

from kernels.arrays import Flags, Floats
from sweep.analysis.budget import MOST_BRANCHES, MOST_NOTES, SIDE_BUDGET, Budget, Exhausted
from sweep.analysis.continuation.corrector import first_point
from sweep.analysis.continuation.meeting import beside, meeting
from sweep.analysis.continuation.problem import Point
from sweep.analysis.continuation.ranges import Line, Span
from sweep.analysis.continuation.stepping import End, follow_both_ways, in_order
from sweep.analysis.equilibria import seeds
from sweep.analysis.equilibria.bifurcations import Detector, SpecialPoint
from sweep.analysis.equilibria.coordinates import OVERHANG
from sweep.analysis.equilibria.problems import BranchProblem
from sweep.analysis.equilibria.search import Search
from sweep.analysis.equilibria.seeds import Seeds
from sweep.analysis.options import BRANCHES, CURVES, DOUBLE_ROOT, IRREGULAR, LINES
from sweep.analysis.reporting.solutions import Branch

_SLICES = 48  # values of the parameter at which equilibria are sought
_MANY_STATES = 10  # from here on a branch is costly, so it gets fewer slices and longer steps
_GAP_ROUNDS = 3  # searches between branch points, each of which may find further ones
_STEADY = ("transcritical", "pitchfork", "fold")  # the steady-state bifurcations: a zero root

LEFT_OUT = (
    "Other branches of equilibria cross these {}, and were not followed. "
    "--no-nearest searches for every branch."
)


def diagram_along(search: Search, budget: Budget, swept: Seeds | None = None) -> "Diagram | None":
    """Search the range for equilibria, and follow each one that is on no branch yet.

    `swept` are equilibria that simulation reached. None if there is no regular equilibrium.
    """
    field, (span,) = search.field, search.spans
    count, options = (_SLICES, BRANCHES) if field.size < _MANY_STATES else (_SLICES // 3, LINES)
    all_over = field.moves_equilibria and not search.nearest
    fractions = seeds.search_slices(count) if all_over else np.array([IRREGULAR])
    if search.nearest:
        x, where = seeds.nearest_on(search, Line(), budget)
    else:
        x, where = seeds.at(search, fractions[:, None], budget)
    further = seeds.scattered(search) if all_over else (x[:0], where[:0])
    outside = seeds.beyond(search) if all_over else further
    further = seeds.with_swept(search, further, swept)
    if not len(x) + len(further[0]) + len(outside[0]):
        _note_strays(span, swept[1][:, 0] if swept else np.empty(0), budget)
        return None
    coordinates = seeds.coordinates_for(search, x, seeds.joined(further, outside))
    diagram = Diagram(BranchProblem(coordinates, options, Line()), budget)
    searched = list(fractions)
    try:
        diagram.visit(x, where[:, 0])
        diagram.complete(further[0], further[1][:, 0])
        diagram.touch(outside[0], outside[1][:, 0])
        # A branch may live only between two branch points, with no slice through it.
        for _ in range(_GAP_ROUNDS if all_over else 0):
            steady = [c.u for c in diagram.special_points if c.kind in _STEADY]
            cuts = np.unique([0.0, 1.0, *(u[-1] for u in steady)])
            empty = (np.histogram(searched, cuts)[0] == 0) & (np.diff(cuts) > OVERHANG)
            more = (cuts[:-1] + IRREGULAR * np.diff(cuts))[empty][:_SLICES]
            if not len(more):
                break
            searched += list(more)
            near = diagram.problem.coordinates.state(np.array(steady))
            x, where = seeds.at(search, more[:, None], budget, near)
            diagram.visit(x, where[:, 0])
    except Exhausted:
        budget.note(
            f"The analysis along {span.name} reached its limit of work, so branches and "
            "bifurcations are missing. Narrow the range, or the search region (--region)."
        )
    for end in diagram.loose_ends()[:MOST_NOTES]:
        budget.note(
            f"A branch ends near {diagram.problem.describe(end)}, where the equations are "
            "singular or not smooth."
        )
    if left_out := sorted(u[-1] for u in diagram.left_out):
        places = ", ".join(f"{span.value(place):.6g}" for place in left_out[:MOST_NOTES])
        more = " and elsewhere" * (len(left_out) > MOST_NOTES)
        budget.note(LEFT_OUT.format(f"at {span.name} = {places}{more}"))
    if swept is not None:
        u = np.column_stack([coordinates.scaled(search.wrapped(swept[0])), swept[1]])
        _note_strays(span, u[~diagram.reaches(u, 3 * CURVES.chord_error), -1], budget)
    diagram.special_points.sort(key=lambda c: c.u[-1])
    return diagram


def _note_strays(span: Span, fractions: Floats, budget: Budget) -> None:
    if len(fractions):
        first, last = (f"{span.value(end):.6g}" for end in (fractions.min(), fractions.max()))
        budget.note(
            f"No branch passes through {len(fractions):,} of the sweep's equilibria, at "
            f"{span.name} = {first if first == last else f'{first} to {last}'}. There the "
            "equations may be singular or not smooth, or the run may not have come to rest."
        )


class Diagram:
    """The bifurcation diagram along one parameter: the branches and special points found so far."""

    def __init__(self, problem: BranchProblem, budget: Budget) -> None:
        self.problem, self._budget = problem, budget
        self.branches: list[Branch] = []
        self.special_points: list[SpecialPoint] = []
        self._followed: list[list[Point[BranchProblem]]] = []
        self._lost: list[Floats] = []  # where a branch could be followed no further
        self._passed: list[
            tuple[Floats, Floats | None]
        ] = []  # a branch point, and a seed beside it

    def visit(self, states: Floats, fractions: Floats) -> None:
        """Follow and examine the branch through each of these equilibria, unless it is known."""
        problem, budget = self.problem, self._budget
        for u in np.column_stack([problem.coordinates.scaled(states), fractions]):
            budget.pay_for_comparisons(len(self._followed))
            if any(meeting(points, problem, u, budget) for points in self._followed):
                continue
            if len(self._followed) == MOST_BRANCHES:
                budget.note(
                    f"Only the first {MOST_BRANCHES} branches were followed. "
                    "Narrow the search region (--region)."
                )
                return
            start = first_point(problem, u, budget)
            arcs = follow_both_ways(start, budget) if start else []
            if not any(arc.steps for arc in arcs):
                budget.note(
                    "An equilibrium could not be followed: the equations are singular or not "
                    "smooth there."
                )
                continue
            self._followed.append(in_order(arcs))
            self._lost += [arc.points[-1].u for arc in arcs if arc.end is End.LOST]
            detector = Detector(problem, budget)
            try:
                detector.run(self._followed[-1])
            finally:
                self._keep(detector)
            if problem.coordinates.search.nearest:
                for arc in arcs:
                    self._visit_boundary(arc.points[-1].u)
                    self._note_escape(arc.points[-1].u)
                self._switch(in_order(arcs), detector.special_points)

    def _switch(self, points: list[Point[BranchProblem]], special: list[SpecialPoint]) -> None:
        """Visit the branches that exchange stability with this one, and remember the others.

        Where this one is the side of a pitchfork, no root crosses and only its orientation changes.
        The other branch is then visited too, as the bifurcation is found on that alone.
        """
        steady = [c for c in special if c.kind in _STEADY]
        crossed = [c for c in steady if c.kind != "fold"]
        meetings = [(c.u, not c.other_unstable) for c in crossed if c.multiplicity == 1]
        self._passed += [(c.u, None) for c in crossed if c.multiplicity > 1]
        for a, b in pairwise(points):
            listed = (np.abs(c.u - a.u).max() < BRANCHES.chord_error for c in steady)
            if a.orientation * b.orientation < 0 and not any(listed):
                meetings.append((a.u, True))
        for u, wanted in meetings:
            tangent = min(points, key=lambda point: np.abs(point.u - u).max()).tangent
            found = seeds.across(self.problem, u, tangent, self._budget)
            if found is None:
                self._passed.append((u, None))
            elif wanted:
                self.visit(self.problem.coordinates.state(found), found[:, -1])
            else:
                self._passed += [(u, seed) for seed in found]

    @property
    def left_out(self) -> list[Floats]:
        """The branch points through which a branch passes that has not been followed."""
        problem, budget = self.problem, Budget(SIDE_BUDGET)
        places: list[Floats] = []
        for u, seed in self._passed:
            if any(np.abs(u - place).max() < BRANCHES.clearance for place in places):
                continue
            with suppress(Exhausted):
                if seed is not None and any(
                    meeting(points, problem, seed, budget) for points in self._followed
                ):
                    continue
            places.append(u)
        return places

    def _note_escape(self, end: Floats) -> None:
        """Say if a branch outgrows the coordinates, whose size one equilibrium has set."""
        problem, search = self.problem, self.problem.coordinates.search
        edges = np.array([problem.low[:-1], problem.high[:-1]])
        region = problem.coordinates.scaled(np.array([search.low, search.high]))
        reached = np.abs(edges - end[:-1]) < BRANCHES.singular
        if (np.abs(edges - region)[reached] > BRANCHES.singular).any():
            self._budget.note(
                "A branch was followed only until it grew far beyond the nearest equilibrium. "
                "--no-nearest searches at every scale."
            )

    def _visit_boundary(self, end: Floats) -> None:
        """Where a branch ends as populations die out, visit the one without them that it meets.

        Only that one passes through their bifurcation, and no search of the range has found it.
        """
        problem, search = self.problem, self.problem.coordinates.search
        dying = (search.low == 0) & (end[:-1] < BRANCHES.clearance)
        if (end[:-1][dying] > 0).any() and abs(end[-1] - 0.5) < 0.5 - BRANCHES.singular:
            step = np.copysign(BRANCHES.max_step / 2, 0.5 - end[-1])
            x, parameters = problem.at(np.append(np.where(dying, 0.0, end[:-1]), end[-1] + step))
            found = search.refine(x[None], parameters[None])
            states = found.states[~found.degenerate & ~found.states[:, dying].any(1)]
            self.visit(states, np.full(len(states), end[-1] + step))

    def complete(self, states: Floats, fractions: Floats) -> None:
        """Visit those of many equilibria that are not beside a known branch, nor out of bounds."""
        problem = self.problem
        u = np.column_stack([problem.coordinates.scaled(states), fractions])
        left = np.flatnonzero(((u >= problem.low) & (u <= problem.high)).all(1))
        for _ in range(MOST_BRANCHES + 1):
            left = left[~self.reaches(u[left], CURVES.chord_error)]
            if not len(left):
                break
            first = left[np.abs(fractions[left] - 0.5).argmin()]
            self.visit(states[[first]], fractions[[first]])
            left = left[left != first]

    def touch(self, states: Floats, fractions: Floats) -> None:
        """Add the folds at which branches through these equilibria, beyond an end, reach it."""
        u = np.column_stack([self.problem.coordinates.scaled(states), fractions])
        new = ~self.reaches(u, CURVES.chord_error)
        for end in (0, 1):
            problem = BranchProblem(self.problem.coordinates, self.problem.options, Line())
            problem.low[-1], problem.high[-1] = end - 2 * OVERHANG, end + 2 * OVERHANG
            # What is amiss beyond the range is no caveat.
            beyond = Diagram(problem, Budget(SIDE_BUDGET))
            with suppress(Exhausted):
                beyond.complete(states[new], fractions[new])
            for point in beyond.special_points:
                inside = abs(point.u[-1] - 0.5) < 0.5 + BRANCHES.tolerance
                known = any(_same(point, other) for other in self.special_points)
                if point.kind == "fold" and inside and not known:
                    self.special_points.append(point)

    def reaches(self, u: Floats, reach: float) -> Flags:
        """Return which of these points lie within about `reach` of a branch."""
        return beside((np.array([p.u for p in points]) for points in self._followed), u, reach)

    def loose_ends(self) -> list[Floats]:
        """Return where branches stop for no known reason, away from edges and branch points."""
        meetings = [c.u for c in self.special_points if c.kind in _STEADY]
        reach = CURVES.max_step
        return [end for end in self._lost if all(np.abs(end - u).max() > reach for u in meetings)]

    def _keep(self, detector: Detector) -> None:
        problem = self.problem
        for point in detector.special_points:
            # Both branches see their meeting. The one with more zero states sees it best.
            twins = [*(known for known in self.special_points if _same(known, point)), point]
            best = max(twins, key=lambda c: (c.kind != "fold", int((c.u == 0).sum())))
            best.other_unstable = min(twin.other_unstable for twin in twins)
            self.special_points = [*(c for c in self.special_points if c not in twins), best]
        for piece in detector.pieces:
            if len(piece) < 2:
                continue
            u, unstable = np.array([u for u, _ in piece]), np.array([count for _, count in piece])
            if u[0, -1] > u[-1, -1]:
                u, unstable = u[::-1], unstable[::-1]
            states = problem.coordinates.named(u)
            self.branches.append(Branch(problem.span.value(u[:, -1]), states, unstable))


def _same(a: SpecialPoint, b: SpecialPoint) -> bool:
    if a.mode != b.mode:
        return False
    gaps = np.abs(a.u - b.u)
    if a.kind in _STEADY and b.kind in _STEADY:
        tolerance = BRANCHES.same if a.kind == b.kind == "fold" else BRANCHES.clearance
        return bool(gaps.max() < tolerance and gaps[-1] < OVERHANG)
    same_frequency = abs(a.omega - b.omega) <= DOUBLE_ROOT * a.omega
    return bool(gaps.max() < BRANCHES.error and same_frequency)
