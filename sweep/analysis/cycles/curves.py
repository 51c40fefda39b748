"""Curves of folds of cycles, of doublings and of torus points, over two parameters."""

from collections.abc import Callable, Iterator, Sequence
from dataclasses import replace

import numpy as np

from kernels.arrays import Floats
from sweep.analysis.budget import LEAST_BUDGET, MOST_NOTES, Budget, Exhausted
from sweep.analysis.continuation.corrector import correct
from sweep.analysis.continuation.ranges import Line
from sweep.analysis.continuation.scan import Scan, Seed, scan_lines
from sweep.analysis.continuation.stepping import End, Lost, in_order
from sweep.analysis.cycles import seeds
from sweep.analysis.cycles.accuracy import CyclePoint, examine
from sweep.analysis.cycles.bifurcations import SpecialCycle
from sweep.analysis.cycles.context import Context, Position
from sweep.analysis.cycles.diagram import Diagram
from sweep.analysis.cycles.monitor import CycleMonitor
from sweep.analysis.cycles.orbit import PARAMETER_WEIGHT, Orbit
from sweep.analysis.cycles.problem import CycleProblem, guess_at
from sweep.analysis.cycles.results import named, one_state
from sweep.analysis.equilibria.analyse import analyse
from sweep.analysis.options import CYCLES, IRREGULAR
from sweep.analysis.reporting.report import Stability
from sweep.analysis.reporting.solutions import Bifurcation, CycleCurve

_KINDS = ("cycle-fold", "period-doubling", "torus")
_LINE_SHARE = 0.1  # of the work that is left, for each line; a third or more remains for the curves


def cycle_curves(
    report: Stability, context: Context, budget: Budget, charted: Callable[[Orbit], bool]
) -> list[CycleCurve]:
    """Return every curve that the scan finds, but for those of a solution that is `charted`.

    The report is that of the equilibria.
    """
    scan = _CycleScan(report, context, budget, charted)
    scan.run()
    arcs = (arc for curve in scan.curves for arc in curve)
    stops = [(arc.reason, arc.points[-1].orbit) for arc in arcs if arc.end is End.LOST]
    for reason in dict(stops):
        places = [f"{o.family.locus} at {o.describe()}" for why, o in stops if why == reason]
        if len(places) > MOST_NOTES:
            places[MOST_NOTES:] = [f"and {len(places) - MOST_NOTES} more"]
        budget.note(f"Curves stop short ({'; '.join(places)}), because {reason}.")
    return [_curve(in_order(curve)) for curve in scan.curves]


class _CycleScan(Scan[CyclePoint]):
    exhausted = (
        "The analysis of cycles over two parameters reached its limit of work, so curves are "
        "missing. Narrow the ranges."
    )

    def __init__(
        self, report: Stability, context: Context, budget: Budget, charted: Callable[[Orbit], bool]
    ) -> None:
        super().__init__(budget)
        self._report, self._context, self._charted = report, context, charted

    def seeds(self) -> Iterator[Seed]:
        """Yield stable and cheap cycles first, in case the work runs out."""
        found = [special for special in self._on_lines() if not self._charted(special.orbit)]
        if others := sorted({special.kind for special in found} - set(_KINDS)):
            self.budget.note(
                f"There are also {' and '.join(others)} points, whose curves are not followed."
            )
        for special in sorted(found, key=lambda each: (each.unstable > 0, each.orbit.count)):
            if special.kind in _KINDS and special.multiplicity > 1:
                self.give_up(special.kind)
            elif special.kind in _KINDS:
                u = special.u if special.angle is None else np.append(special.u, special.angle)
                family = replace(special.orbit.family, locus=special.kind)
                yield special.kind, CycleProblem(Orbit(family, special.orbit.mesh, u)), u

    def start(self, problem: CycleProblem, u: Floats) -> CyclePoint | None:
        if self.budget.left < LEAST_BUDGET:
            raise Exhausted
        orbit = problem.orbit
        on_its_line = guess_at(orbit).holding(orbit.count + 2 - orbit.family.axis)
        point = correct(on_its_line, self.budget)
        try:
            return examine(point, self.budget) if point else None
        except Lost:
            return None

    def monitor(self) -> CycleMonitor:
        return CycleMonitor(self.budget, self.known)

    def _along(self, line: Line, budget: Budget) -> list[SpecialCycle]:
        report, context, study = self._report, self._context, self._report.study
        diagram, name = Diagram(study, context, line, budget), context.spans[line.axis].name
        points: Sequence[Bifurcation] = ()
        if context.forcing is None:
            study = seeds.study_at(study, Position(context, line.fractions(0.5, 2)))
            along = {name: report.along[name]}
            points = analyse(study, along, report.region, None, None, report.nearest).bifurcations
        diagram.explore(points)
        return diagram.special

    def _on_lines(self) -> list[SpecialCycle]:
        """Return the bifurcations on all the lines.

        Those through the model's own values come first, so that its diagrams agree with the chart.
        The outer ones keep a step from the edges, as a branch along an edge is often singular.
        """
        context = self._context
        spans, values = context.spans, context.parameters[context.free]
        own = [Line(1 - k, spans[k].fraction(values[k])) for k in (1, 0)]
        others = scan_lines(IRREGULAR * CYCLES.max_step / PARAMETER_WEIGHT)
        found: list[SpecialCycle] = []
        doubts: dict[str, str] = {}
        for line in [line for line in own if 0 < line.held < 1] + others:
            share = Budget(allowed := _LINE_SHARE * self.budget.left)
            found += self._along(line, share)
            self.budget.left -= allowed - share.left
            if share.notes:
                other = spans[1 - line.axis]
                doubts[f"{other.name} = {other.value(line.held):.4g}"] = share.notes[0]
        if doubts:
            self.budget.note(
                "Curves may be missing, as the search is incomplete on the lines "
                f"{', '.join(doubts)}. On the first: {next(iter(doubts.values()))}"
            )
        return found


def _curve(points: Sequence[CyclePoint]) -> CycleCurve:
    orbits = [point.orbit for point in points]
    family, fractions = orbits[0].family, np.array([orbit.fractions for orbit in orbits]).T
    assert family.locus is not None
    return CycleCurve(
        kind=family.locus,
        values={s.name: s.value(f) for s, f in zip(family.context.spans, fractions, strict=True)},
        states=named(orbits[0], np.array([one_state(orbit) for orbit in orbits]).T),
        omega=None,
        # The cycle is otherwise stable if no multiplier lies beyond those that are on the circle.
        changes_stability=np.array([p.spectrum.ranked(0) < CYCLES.singular for p in points]),
        period=np.array([orbit.period for orbit in orbits]),
        angle=np.array([orbit.tail[-1] for orbit in orbits]) if family.locus == "torus" else None,
    )
