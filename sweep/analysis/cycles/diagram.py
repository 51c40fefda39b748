"""Every branch of cycles along one parameter that can be reached, and the bifurcations on them.

Branches start at the Hopf points, or a map's flips; at the doublings and branch points of other
branches; and from cycles that simulation reaches. Short periods and stable cycles are taken first,
in case the work runs out.
"""

import heapq
import itertools
from collections import Counter
from collections.abc import Callable, Sequence
from functools import partial
from typing import NamedTuple

import numpy as np

from kernels.arrays import Floats
from sweep.analysis.budget import LEAST_BUDGET, MOST_BRANCHES, MOST_NOTES, Budget, Exhausted
from sweep.analysis.continuation.meeting import meeting
from sweep.analysis.continuation.ranges import Line, slices
from sweep.analysis.continuation.stepping import Arc, End, Lost, follow, follow_both_ways
from sweep.analysis.cycles import seeds, starts
from sweep.analysis.cycles.accuracy import CyclePoint
from sweep.analysis.cycles.bifurcations import SpecialCycle
from sweep.analysis.cycles.context import Context, Position
from sweep.analysis.cycles.monitor import FINE_STEP, CycleEnd, CycleMonitor, vanishing
from sweep.analysis.cycles.orbit import Orbit, distance
from sweep.analysis.cycles.problem import CycleProblem
from sweep.analysis.options import CYCLES, ROUNDING, SMALL
from sweep.analysis.reporting.solutions import Bifurcation
from sweep.errors import SweepError
from sweep.model.study import Study
from sweep.regimes import Fault, Regime

_DEPTH = 3  # doublings that are followed in a row; the fourth is within 0.5% of the cascade's end
_LINE_DEPTH = 1  # the same on a line across a rectangle, which gives the curves of the first two
_FLOW_SLICES = 48  # values of the parameter at which cycles are sought by simulation
_MAP_SLICES = 600  # a map is cheap, and its periodic windows are narrow
_LINE_THINNING = 4  # times fewer of those on a line across a rectangle
_MOST_ITERATES = 12  # a map's longer cycles are countless, and fill windows too narrow to see
# Starts from an unstable cycle and from simulation wait as if their periods were so much longer.
_UNSTABLE_LAST = 3.0
_SIMULATED_LAST = 1.5
_RESEMBLES = 0.01  # relative: a swept cycle that is this like a known stable one is that one
SAME_END = 3 * FINE_STEP  # a branch that stops a few fine steps short of a known point ends there


class FollowedBranch(NamedTuple):
    """One branch: an arc in each direction that was followed from its start."""

    arcs: list[Arc[CyclePoint]]
    origin: Orbit | None = None  # at the bifurcation from which it starts, if it does
    source: str = ""  # that bifurcation's kind


class Diagram:
    """The branches and special cycles that have been found, and the starts that are waiting."""

    def __init__(self, study: Study, context: Context, line: Line, budget: Budget) -> None:
        self._study, self._context, self._line, self._budget = study, context, line, budget
        self._span = context.spans[line.axis]
        self._depth, self._slices = _DEPTH, _MAP_SLICES if context.discrete else _FLOW_SLICES
        if len(context.spans) > 1:  # a rectangle has many lines, so each is searched less
            self._depth, self._slices = _LINE_DEPTH, self._slices // _LINE_THINNING
        self.branches: list[FollowedBranch] = []
        self.special: list[SpecialCycle] = []
        self._depths: dict[SpecialCycle, int] = {}
        self._queue: list[tuple[float, int, str, Callable[[], None]]] = []
        self._order, self._noted = itertools.count(), Counter[str]()
        self._folds: list[float] = []
        self._failures = 0  # in a row, of starts from simulation

    def explore(
        self,
        points: Sequence[Bifurcation],
        sweep: seeds.Swept | None = None,
        known: Sequence[Orbit] = (),
    ) -> None:
        """Follow the branches from these bifurcations of equilibria, and from a sweep's cycles.

        Without a sweep, one is run on a few slices of the range. A linear model needs none, as its
        only cycles are those that are `known` without simulating.
        """
        self._folds = [point.value for point in points if point.kind == "fold"]
        for point in points:
            if point.kind in ("hopf", "flip"):
                place = f"the {point.kind.replace('hopf', 'Hopf')} point at {self._at(point.value)}"
                start = partial(self._from_point, point)
                self._plan(point.period or 2, point.changes_stability, place, start)
        for orbit in known:
            place = f"the solution at {self._at(orbit.value)}"
            self._plan(orbit.period, False, place, partial(self._from_guess, orbit, 0))
        if not self._context.linear:
            self._plan(0, True, "simulation", partial(self._from_sweep, sweep))
        try:
            while self._queue:
                *_, place, job = heapq.heappop(self._queue)
                try:
                    job()
                except Lost as lost:
                    self._note("start", f"No cycles are followed from {place}, because {lost}.")
        except Exhausted:
            self._budget.note(
                f"The analysis of cycles along {self._span.name} reached its limit of work, so "
                "branches and their bifurcations are missing. Narrow the range."
            )

    def _at(self, value: float) -> str:
        return f"{self._span.name} = {value:.7g}"

    def _position(self, value: float) -> Position:
        fractions = self._line.fractions(self._span.fraction(value), len(self._context.spans))
        return Position(self._context, fractions, self._line.axis)

    def _note(self, topic: str, text: str) -> None:
        self._noted[topic] += 1
        if self._noted[topic] <= MOST_NOTES:
            self._budget.note(text)
        else:
            self._budget.note("Further notes on cycles, of the kinds above, are left out.")

    def _plan(self, period: float, stable: bool, place: str, job: Callable[[], None]) -> None:
        rank = period if stable else _UNSTABLE_LAST * period
        heapq.heappush(self._queue, (rank, next(self._order), place, job))

    def _known(self, problem: CycleProblem, u: Floats) -> bool:
        arcs = (arc for branch in self.branches for arc in branch.arcs)
        return any(meeting(arc.points, problem, u, self._budget) for arc in arcs)

    def _monitor(self) -> CycleMonitor:
        """Return the monitor for a new branch, if there is room and work left for one."""
        if len(self.branches) == MOST_BRANCHES or self._budget.left < LEAST_BUDGET:
            raise Exhausted
        return CycleMonitor(self._budget, self._known, self._folds)

    def _from_point(self, point: Bifurcation) -> None:
        _simple(point.multiplicity)
        start = starts.from_equilibrium(point, self._position(point.value), self._budget)
        self._depart(start, point.kind, 0)

    def _from_special(self, special: SpecialCycle, depth: int) -> None:
        _simple(special.multiplicity)
        if special.kind == "period-doubling":
            self._depart(starts.from_doubling(special.orbit, self._budget), special.kind, depth)
            return
        start = starts.from_branch_point(special, self._budget)
        if not special.sideways:
            self._depart(start, special.kind, depth)
        elif first := starts.leave(start[0], start[1][0], self._budget):
            self._from_cycle(first[0], depth)  # it passes through the point, and locates it

    def _from_guess(self, guess: Orbit, depth: int) -> None:
        point = starts.settle(guess, self._budget)
        if point is None:
            raise Lost("Newton's method finds no cycle there")
        self._from_cycle(point, depth)

    def _from_sweep(self, sweep: seeds.Swept | None) -> None:
        span, context = self._span, self._context
        if sweep is None:
            values = span.value(slices(self._slices))
            try:
                found = seeds.swept(self._study, self._position(values[0]), {span.name: values})
            except SweepError as error:
                raise Lost(f"the model cannot be swept ({str(error).rstrip('.')})") from None
        else:
            values, found = sweep
        if failed := np.count_nonzero(found["fault"] == Fault.STEP_TOO_LONG):
            self._budget.note(
                f"At {failed} values of {span.name} the simulation's step was too long, so cycles "
                "that only simulation leads to may be missing. Set a shorter dt under [run]."
            )
        regimes = seeds.regimes(context, found)
        wanted = np.isin(regimes, [Regime.PERIODIC, Regime.UNSETTLED])
        if context.discrete and (wanted & (found["period"] > _MOST_ITERATES)).any():
            self._budget.note(
                f"No branch is started from a swept cycle of more than {_MOST_ITERATES} iterates."
            )
            wanted &= ~(found["period"] > _MOST_ITERATES)
        for k in np.flatnonzero(wanted):
            ranges = np.array([found["minimum"][k], found["maximum"][k]])
            certain = regimes[k] != Regime.UNSETTLED
            job = partial(self._from_simulation, values[k], certain, found["period"][k], ranges)
            place = f"the one that simulation reaches at {self._at(values[k])}"
            period = np.nan_to_num(found["period"][k], nan=0 if certain else np.inf)
            self._plan(_SIMULATED_LAST * period, True, place, job)

    def _from_simulation(self, value: float, certain: bool, period: float, ranges: Floats) -> None:
        arcs = (arc for branch in self.branches for arc in branch.arcs)
        if any(_resembles(arc, value, period, ranges) for arc in arcs):
            return
        if self._failures >= MOST_NOTES:
            self._budget.note("After so many failures, no more simulated cycles are tried.")
            return
        try:
            point = seeds.reached(self._study, self._position(value), self._budget, certain=certain)
            if point is None:
                raise Lost("Newton's method finds no cycle there")
        except (Lost, SweepError) as error:
            self._failures += certain
            if certain:
                raise Lost(str(error).rstrip(".")) from None
            return
        self._failures = 0
        self._from_cycle(point, 0)

    def _from_cycle(self, point: CyclePoint, depth: int) -> None:
        if not self._known(point.problem, point.u):
            arcs = follow_both_ways(point, self._budget, self._monitor())
            self._keep(FollowedBranch(arcs), depth)

    def _depart(self, start: starts.Departure, source: str, depth: int) -> None:
        origin, directions = start
        firsts = [starts.leave(origin, direction, self._budget) for direction in directions]
        monitor, arcs = self._monitor(), []
        for point, step in filter(None, firsts):
            if not 0 <= point.u[point.orbit.place] <= 1:
                continue
            arc = follow(point, self._budget, monitor, step)
            last, brief = arc.points[-1], sum(arc.steps) < CYCLES.max_step
            if not (brief and (arc.end is CycleEnd.KNOWN or self._known(last.problem, last.u))):
                arcs.append(arc)
            if arc.end is End.CLOSED:
                break
        if arcs:
            self._keep(FollowedBranch(arcs, origin, source), depth)

    def _keep(self, branch: FollowedBranch, depth: int) -> None:
        arcs, origin = branch.arcs, branch.origin
        if origin is not None or any(arc.steps for arc in arcs):
            self.branches.append(branch)
        parents = [special for arc in arcs if (special := parent(arc, self.special))]
        depth = max([depth, *(self._depths[special] + 1 for special in parents if origin is None)])
        for arc in arcs:
            for special in (point for point in arc.points if isinstance(point, SpecialCycle)):
                self._record(special, depth)
            self._conclude(arc, depth)

    def _record(self, special: SpecialCycle, depth: int) -> None:
        place = f"the {special.kind} point at {self._at(special.value)}"
        if special.kind == "jump":
            jump = f"A multiplier jumps across the unit circle at {special.orbit.describe()}."
            self._note("jump", f"{jump} That is not listed as a bifurcation.")
            return
        twin = next((known for known in self.special if _same(known, special)), None)
        if twin is not None and not (twin.sideways and not special.sideways):
            return
        self.special = [*(known for known in self.special if known is not twin), special]
        self._depths[special] = depth
        if self._context.linear:  # nothing branches off
            return
        deeper = depth + (special.kind == "period-doubling")
        if special.kind in ("period-doubling", "cycle-branch") and deeper <= self._depth:
            job = partial(self._from_special, special, deeper)
            self._plan(special.period * (1 + deeper - depth), special.unstable == 0, place, job)
        elif special.kind == "period-doubling" and self._depth == _DEPTH:
            self._budget.note(
                f"Doublings are followed {_DEPTH} deep. Later ones of a cascade are missing, "
                "unless simulation has reached their cycles."
            )

    def _conclude(self, arc: Arc[CyclePoint], depth: int) -> None:
        """Say what is unsound about an arc, and plan the branch on which it ends."""
        orbit, where = arc.points[-1].orbit, arc.points[-1].orbit.describe()
        place = f"the end of a branch at {where}"
        if arc.end is End.LOST:
            self._note("lost", f"A branch of cycles stops at {where}, because {arc.reason}.")
        elif arc.end is CycleEnd.HALVED and not (collapsed(orbit) or parent(arc, self.special)):
            job = partial(self._from_guess, starts.shortened(orbit, 2), max(depth - 1, 0))
            self._plan(0, True, place, job)
        elif arc.end is CycleEnd.VANISHED:
            job = partial(self._from_guess, starts.without(orbit, vanishing(arc.points)), depth)
            self._plan(0, True, place, job)
        blurred = [point.orbit.value for point in arc.points if point.spectrum.blurred]
        if blurred and np.ptp(blurred) > CYCLES.same * orbit.unit:
            self._note(
                "blurred",
                f"From {self._at(min(blurred))} to {max(blurred):.7g} an unstable cycle has a "
                f"multiplier above {SMALL / ROUNDING:.0e}, which hides the small ones. Its count "
                "of unstable multipliers may be too low there, and its bifurcations are not "
                "sought.",
            )


def collapsed(orbit: Orbit) -> bool:
    """Return whether a cycle at the end of its branch has shrunk to an equilibrium."""
    small = (np.ptp(orbit.own, axis=0) < starts.SMALL_CYCLE * orbit.own_scale).all()
    context = orbit.context
    return context.forcing is None and (orbit.mesh.size == 2 if context.discrete else bool(small))


def parent(arc: Arc[CyclePoint], known: Sequence[SpecialCycle]) -> SpecialCycle | None:
    """Return the doubling among these at which an arc ends."""
    if arc.end is not CycleEnd.HALVED:
        return None
    half = starts.shortened(arc.points[-1].orbit, 2)
    gaps = {e: distance(half, e.orbit) for e in known if e.kind == "period-doubling"}
    return min((e for e in gaps if gaps[e] < SAME_END), key=gaps.__getitem__, default=None)


def _simple(multiplicity: int) -> None:
    if multiplicity > 1:
        raise Lost("symmetry makes several branches meet there")


def _same(a: SpecialCycle, b: SpecialCycle) -> bool:
    near = CYCLES.clearance if a.sideways or b.sideways else CYCLES.same
    return a.kind == b.kind and distance(a.orbit, b.orbit) < near


def _resembles(arc: Arc[CyclePoint], value: float, period: float, ranges: Floats) -> bool:
    """Return whether a swept cycle is much like a stable one between two points of an arc."""
    for a, b in itertools.pairwise(arc.points):
        first, last = a.orbit.value, b.orbit.value
        if a.unstable or b.unstable or not min(first, last) <= value <= max(first, last):
            continue
        share = (value - first) / (last - first)
        expected = (1 - share) * np.array(a.orbit.extremes) + share * np.array(b.orbit.extremes)
        size = np.ptp(expected, axis=0) + SMALL * a.orbit.context.typical
        other = abs(((1 - share) * a.orbit.period + share * b.orbit.period) / period - 1)
        if not other > _RESEMBLES and (np.abs(expected - ranges) < _RESEMBLES * size).all():
            return True
    return False
