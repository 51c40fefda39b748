"""One analysis of cycles from start to end, added to that of the equilibria."""

from dataclasses import replace
from itertools import islice, pairwise

import numpy as np

from sweep.analysis.budget import FULL_BUDGET, Budget, Exhausted
from sweep.analysis.continuation.ranges import Line
from sweep.analysis.continuation.stepping import Lost
from sweep.analysis.cycles import seeds
from sweep.analysis.cycles.accuracy import CyclePoint
from sweep.analysis.cycles.context import Context, Position
from sweep.analysis.cycles.curves import cycle_curves
from sweep.analysis.cycles.diagram import Diagram
from sweep.analysis.cycles.floquet import LARGEST_MULTIPLIER
from sweep.analysis.cycles.orbit import Orbit
from sweep.analysis.cycles.results import cycle_bifurcation, cycle_branch, leading, named
from sweep.analysis.cycles.starts import settle
from sweep.analysis.equations.simplifying import Ranges, keeps_zero
from sweep.analysis.equilibria.analyse import analyse, numerics
from sweep.analysis.equilibria.seeds import Seeds
from sweep.analysis.known.branch import on_response, zero_branch
from sweep.analysis.known.finding import attempt, known_solutions
from sweep.analysis.known.regions import chart
from sweep.analysis.options import CYCLES, IRREGULAR, LOBES, NEGLIGIBLE, SMALL
from sweep.analysis.reporting.report import Stability, as_linear
from sweep.analysis.reporting.solutions import NOT_HYPERBOLIC, Cycle
from sweep.facts.phases import fixed
from sweep.model.study import Study
from sweep.regimes import Regime

_BUDGET = FULL_BUDGET / 2  # the work for each parameter that varies
_HERE = np.zeros(0)  # the fractions of the ranges, when no parameter varies

_FATES = {
    Regime.EQUILIBRIUM: "it comes to rest",
    Regime.APERIODIC: "it never repeats, as in chaos or on a torus",
    Regime.DIVERGED: "its simulation diverges",
}


def analyse_cycles(
    study: Study,
    along: Ranges,
    region: Ranges,
    roots: int | None,
    resting: Seeds | None = None,
    sweep: seeds.Swept | None = None,
    nearest: bool | None = None,
) -> Stability:
    """Analyse the equilibria as `analyse` does, and then cycles, with `roots` multipliers."""
    with numerics():
        context = Context(study, along)
        if context.forcing is None:
            report = analyse(study, along, region, roots, resting, nearest)
        else:
            level = context.level
            conserved = level.conserved(np.append(context.parameters, 0.0)) if level else ()
            report = Stability(study=study, along=along, region=region, conserved=conserved)
        budget = Budget(_BUDGET * max(1, len(along)), list(report.notes)).metered()
        report = replace(report, cycles=())
        if not context.spans:
            find = _periodic_solution if context.linear else _at_one_point
            report = find(report, context, roots or 1, budget)
        elif len(context.spans) == 2:
            report = _curves(report, context, budget)
        elif context.linear:
            report = _linear_branches(report, context, budget)
        else:
            report = _branches(report, context, sweep, budget)
    report = replace(report, notes=tuple(budget.notes))
    return as_linear(report) if context.linear else report


def _periodic_solution(
    report: Stability, context: Context, listed: int, budget: Budget
) -> Stability:
    """Add the one periodic solution of a linear model."""
    if context.forcing is None:
        budget.note("The model is linear and is not forced, so it has no isolated cycles.")
    for known in known_solutions(context, report.region, CYCLES.tolerance, budget):
        with attempt("The periodic solution", budget):
            guess = known.response(_HERE)
            if guess.x.any() and known.sample(_HERE).spectrum.from_one() < CYCLES.error:
                raise Lost("a multiplier is 1, so that there is either none or a continuum of them")
            report = replace(report, cycles=(_confirmed(settle(guess, budget), listed, budget),))
    return report


def _at_one_point(report: Stability, context: Context, listed: int, budget: Budget) -> Stability:
    """Add the constant solutions, and the cycle that the history reaches."""
    constants = []
    for known in known_solutions(context, report.region, CYCLES.tolerance, budget):
        with attempt("The multipliers of a constant solution", budget):
            quiet = Budget(budget.left / 2)  # small multipliers that are left out need no note
            constants.append(_confirmed(settle(known.orbit(_HERE), quiet), listed, quiet))
    reached = [cycle for cycle in constants if _is_the_history(cycle, context)]
    reached = reached or _reached(report.study, context, listed, budget)
    for cycle in reached:
        if (np.abs(np.abs(cycle.multipliers) - 1) < NOT_HYPERBOLIC).any():
            budget.note(
                "A multiplier of the cycle is on the unit circle, so the multipliers do not decide "
                "its stability. It is at a bifurcation, or one of a continuum of cycles."
            )
        elif not cycle.stable:
            budget.note(
                "The cycle that the history reaches is unstable. The history lies on a symmetry, "
                "or lacks a population, and nearly any other leaves the cycle."
            )
    return replace(report, cycles=tuple(reached), constants=tuple(constants))


def _is_the_history(constant: Cycle, context: Context) -> bool:
    model, state = context.model, [*constant.minimum.values()]
    steady = all(fixed(formula.tree) for formula in model.history.values())
    undisturbed = steady and not (model.initial or context.last_change)
    return undisturbed and np.allclose(state, context.field.sizes.history, NEGLIGIBLE, 0)


def _curves(report: Stability, context: Context, budget: Budget) -> Stability:
    """Chart the known solution that is nearest to the history, and then scan for other cycles."""
    known = next(known_solutions(context, report.region, LOBES.tolerance, budget), None)
    if known:
        share = 1 if context.linear else 1 / 2
        with attempt("The chart of stability", budget), budget.limited(share):
            lobes, regions = chart(known, budget)
            report = replace(report, curves=tuple(lobes), _chart=regions)
    if context.linear:
        return report

    def charted(orbit: Orbit) -> bool:
        if not (known and report._chart):
            return False
        gaps = np.abs(orbit.equations.natural(orbit.x) - known.state(orbit.fractions))
        return bool((gaps < SMALL * context.typical).all())

    return replace(report, curves=(*report.curves, *cycle_curves(report, context, budget, charted)))


def _reached(study: Study, context: Context, listed: int, budget: Budget) -> list[Cycle]:
    position = Position(context, np.zeros(0))
    regime = Regime(seeds.regimes(context, seeds.swept(study, position, {}))[0])
    periodic = regime == Regime.PERIODIC
    hopeless = regime in (Regime.APERIODIC, Regime.EQUILIBRIUM)
    why = "Newton's method does not converge to it"
    try:
        if not hopeless and (point := seeds.reached(study, position, budget, certain=periodic)):
            return [_confirmed(point, listed, budget)]
    except Lost as lost:
        periodic, why = True, str(lost)
    except Exhausted:
        periodic, why = True, "that is too much work"
    if periodic:
        budget.note(f"The history reaches a cycle that could not be computed, because {why}.")
    else:
        fate = _FATES.get(regime, "its simulation did not settle")
        budget.note(
            f"The history reaches no cycle: {fate}. Others may exist, and --along looks for them."
        )
    return []


def _confirmed(coarse: CyclePoint | None, listed: int, budget: Budget) -> Cycle:
    """Return the cycle on a mesh twice as fine, with the multipliers on which both agree."""
    if coarse is None:
        raise Lost("Newton's method does not converge to it")
    point = settle(coarse.orbit.on(coarse.orbit.mesh.refined()), budget)
    if point is None:
        raise Lost("a finer mesh does not confirm it")
    orbit, multipliers = point.orbit, point.spectrum.multipliers
    multipliers = leading(multipliers, max(listed, point.unstable, len(orbit.scale)))
    errors = np.abs(multipliers[:, None] - coarse.spectrum.multipliers).min(1, initial=np.inf)
    errors = np.maximum(errors, point.spectrum.noise)
    allowed = np.maximum(CYCLES.error, SMALL * np.abs(multipliers))
    sound = np.logical_and.accumulate((errors < allowed) & (abs(multipliers) < LARGEST_MULTIPLIER))
    if not sound[: point.unstable + 1].all():
        budget.note(
            "Some of the cycle's largest multipliers change with the mesh, and are left out."
        )
    neutral = np.abs(np.abs(multipliers) - 1) < NOT_HYPERBOLIC
    return Cycle(
        period=orbit.period,
        minimum=named(orbit, orbit.extremes[0]),
        maximum=named(orbit, orbit.extremes[1]),
        multipliers=multipliers[sound],
        stable=not point.unstable and not neutral.any(),
    )


def _linear_branches(report: Stability, context: Context, budget: Budget) -> Stability:
    """Add a linear model's periodic solution along one parameter, and where multipliers cross."""
    for known in known_solutions(context, report.region, CYCLES.tolerance, budget):
        with attempt("The branch of the periodic solution", budget):
            zero, points = zero_branch(known)
            if not context.level and keeps_zero(context.model, report.along):
                return replace(report, cycles=(zero,), bifurcations=tuple(points))
            report = replace(report, bifurcations=tuple(on_response(known, p) for p in points))
            # At a multiplier 1 the solution passes through infinity, which cuts its branch in two.
            poles = [context.spans[0].fraction(p.value) for p in points if p.kind == "cycle-branch"]
            starts = [[a + IRREGULAR * (b - a)] for a, b in pairwise([0, *poles, 1])]
            diagram = Diagram(report.study, context, Line(), budget)
            diagram.explore((), known=[*map(known.response, np.array(starts))])
            branches = (cycle_branch(branch, (), ()) for branch in diagram.branches)
            report = replace(report, cycles=tuple(branches))
    return report


def _branches(
    report: Stability, context: Context, sweep: seeds.Swept | None, budget: Budget
) -> Stability:
    starts: list[Orbit] = []
    for known in known_solutions(context, report.region, CYCLES.tolerance, budget):
        with attempt("The branch of a constant solution", budget):
            # One that is violently unstable throughout has no bifurcation that could be found.
            clear = (at for at in known.probes if not known.sample(at).spectrum.blurred)
            starts += map(known.orbit, islice(clear, 1))
    diagram = Diagram(report.study, context, Line(), budget)
    diagram.explore(report.bifurcations, sweep, starts)
    if context.forcing is not None and not diagram.branches:
        budget.note(
            "No cycle was found to start from. A forced model's branches are followed from the "
            "cycles that its history reaches, so unstable ones may exist."
        )
    for special in diagram.special:
        if special.error > CYCLES.noise:
            accuracy = "could not be confirmed on a finer mesh"
            if special.error < np.inf:
                accuracy = f"is only good to about {special.error * special.orbit.unit:.0e}"
            place = f"{context.spans[0].name} = {special.value:.7g}"
            budget.note(f"The {special.kind} point at {place} {accuracy}.")
    points = [*report.bifurcations, *map(cycle_bifurcation, diagram.special)]
    points.sort(key=lambda point: point.value)
    branches = (cycle_branch(b, report.bifurcations, diagram.special) for b in diagram.branches)
    return replace(report, cycles=tuple(branches), bifurcations=tuple(points))
