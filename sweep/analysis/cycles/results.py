"""What is reported of the branches and special cycles that a `Diagram` holds."""

from collections.abc import Sequence
from itertools import pairwise
from typing import NamedTuple

import numpy as np

from kernels.arrays import Floats
from sweep.analysis.budget import Budget
from sweep.analysis.continuation.segment import Segment
from sweep.analysis.continuation.stepping import Arc, Lost
from sweep.analysis.cycles.accuracy import CyclePoint
from sweep.analysis.cycles.bifurcations import SpecialCycle, speeds
from sweep.analysis.cycles.diagram import SAME_END, FollowedBranch, collapsed, parent
from sweep.analysis.cycles.floquet import Spectrum
from sweep.analysis.cycles.monitor import CycleEnd
from sweep.analysis.cycles.orbit import PARAMETER_WEIGHT, Orbit
from sweep.analysis.cycles.problem import CycleProblem
from sweep.analysis.cycles.starts import settle
from sweep.analysis.equations.vector_field import wrapped
from sweep.analysis.linear_algebra import Complexes
from sweep.analysis.options import CYCLES, SMALL
from sweep.analysis.reporting.solutions import Bifurcation, CycleBifurcation, CycleBranch

_KEPT_MULTIPLIERS = 6  # at each point of a branch

_SUMMARIES = {
    "cycle-fold": "Two cycles meet and vanish.",
    "period-doubling": "A multiplier passes -1, and a cycle of twice the period branches off.",
    "torus": "A pair of multipliers crosses the unit circle, and a second frequency appears.",
    "cycle-branch": "A multiplier passes 1, and other cycles branch off: a symmetry breaks, "
    "or an absent state comes in.",
    "homoclinic": "The period grows without bound, as the cycle runs into an equilibrium.",
}


class _Row(NamedTuple):
    value: float
    period: float
    minimum: Floats
    maximum: Floats
    unstable: int
    multipliers: Complexes = np.zeros(0, complex)


def named(orbit: Orbit, values: Floats) -> dict:
    """Return a value or an array for each state."""
    items = values.tolist() if values.ndim == 1 else values
    return dict(zip(orbit.equations.model.states, items, strict=True))


def one_state(orbit: Orbit) -> Floats:
    """Return a flow's state at its slowest, or a map's first iterate."""
    context = orbit.context
    state = orbit.equations.natural(orbit.x[0 if context.discrete else speeds(orbit).argmin()])
    return wrapped(state, context.turns, context.lowest_angles)


def cycle_bifurcation(special: SpecialCycle) -> CycleBifurcation:
    orbit, stable = special.orbit, special.unstable == 0
    summary = _SUMMARIES[special.kind]
    if special.kind == "cycle-fold" and stable:
        summary = "A stable and an unstable cycle meet and vanish, so a solution jumps elsewhere."
    return CycleBifurcation(
        kind=special.kind,
        value=special.value,
        state=named(orbit, one_state(orbit)),
        changes_stability=stable,
        multiplicity=special.multiplicity,
        period=special.period,
        minimum=named(orbit, orbit.extremes[0]),
        maximum=named(orbit, orbit.extremes[1]),
        angle=special.angle,
        summary=summary,
    )


def cycle_branch(
    branch: FollowedBranch, points: Sequence[Bifurcation], known: Sequence[SpecialCycle]
) -> CycleBranch:
    """Return a branch's record. It may end at one of these bifurcations or special cycles."""
    halves, ends = zip(*(_rows(arc, points, known) for arc in branch.arcs), strict=True)
    rows, origin = halves[0], branch.origin
    if origin is not None:
        unstable = min(half[0].unstable for half in halves)
        rows = [_Row(origin.value, origin.period, *origin.extremes, unstable), *rows]
    if len(halves) == 2:
        rows = [*halves[1][::-1][: None if origin else -1], *rows]
    first, last = ends[1] if len(ends) == 2 else branch.source or ends[0], ends[0]
    if rows[0].value > rows[-1].value and (origin is None or len(halves) == 2):
        rows, first, last = rows[::-1], last, first
    values, period, minimum, maximum, unstable, multipliers = zip(*rows, strict=True)
    orbit = branch.arcs[0].points[0].orbit
    return CycleBranch(
        values=np.array(values),
        period=np.array(period),
        minimum=named(orbit, np.transpose(minimum)),
        maximum=named(orbit, np.transpose(maximum)),
        unstable_multipliers=np.array(unstable),
        multipliers=multipliers,
        ends=(first, last),
    )


def _row(cycle: CyclePoint) -> _Row:
    orbit, kept = cycle.orbit, kept_multipliers(cycle.spectrum)
    return _Row(orbit.value, orbit.period, *orbit.extremes, cycle.unstable, kept)


def kept_multipliers(found: Spectrum) -> Complexes:
    """Return the multipliers that are listed at a point of a branch."""
    sound = found.multipliers[np.abs(found.multipliers) >= found.noise / SMALL]
    return leading(sound, _KEPT_MULTIPLIERS)


def leading(multipliers: Complexes, count: int) -> Complexes:
    """Return the first multipliers, and one more if a conjugate pair would be parted."""
    parted = count < len(multipliers) and multipliers[count - 1].imag > 0
    return multipliers[: count + parted]


def _rows(
    arc: Arc[CyclePoint], points: Sequence[Bifurcation], known: Sequence[SpecialCycle]
) -> tuple[list[_Row], str]:
    """Return the points of an arc, with one at the model's own value wherever it passes that."""
    rows, last = [_row(arc.points[0])], arc.points[-1].orbit
    own = last.context.parameters[last.equations.free[0]]
    for a, b in pairwise(arc.points):
        passes = (a.orbit.value - own) * (own - b.orbit.value) > (CYCLES.rounding * last.unit) ** 2
        if passes and (cycle := _at_value(Segment(a, b), own)):
            rows.append(_row(cycle)._replace(value=own))
        rows.append(_row(b))
    if end := parent(arc, known):
        rows.append(_Row(end.value, 2 * end.period, *end.orbit.extremes, rows[-1].unstable))
    assert arc.end is not None
    if arc.end is not CycleEnd.HALVED or not collapsed(last):
        return rows, arc.end.value if arc.end is not CycleEnd.VANISHED else CycleEnd.JUNCTION.value
    kind = "flip" if last.context.discrete else "hopf"
    gaps = {point: _gap(last, point) for point in points if point.kind == kind}
    if gaps and gaps[point := min(gaps, key=gaps.__getitem__)] < SAME_END:
        state = np.array(list(point.state.values()))
        rows.append(_Row(point.value, point.period or 2.0, state, state, rows[-1].unstable))
    return rows, kind


def _gap(orbit: Orbit, point: Bifurcation) -> float:
    """Return the distance from a small cycle to a Hopf point or a flip."""
    state = orbit.equations.held(np.array(list(point.state.values())))
    offsets = wrapped(orbit.own - state, orbit.context.turns)
    centre = orbit.mesh.weights @ offsets / orbit.own_scale
    along = PARAMETER_WEIGHT * (orbit.span.fraction(point.value) - orbit.u[orbit.place])
    gaps = np.abs([*centre, along, np.log(orbit.period / (point.period or 2))])
    return np.nan_to_num(gaps, nan=np.inf).max()


def _at_value(segment: Segment[CycleProblem], value: float) -> CyclePoint | None:
    zero = segment.locate(segment.cubic, lambda point: point.problem.orbit.value - value)
    if zero is None:
        return None
    orbit = zero.found.problem.orbit
    miss = orbit.span.fraction(value) - orbit.u[orbit.place]
    try:
        return settle(orbit.moved(miss * orbit.along(orbit.place)), Budget(np.inf))
    except Lost:
        return None
