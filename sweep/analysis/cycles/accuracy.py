"""A cycle whose accuracy has been checked, with its multipliers.

The mesh must suit both the cycle and its disturbances: a slow cycle may have fast ones, and a mesh
that cannot follow them gives false multipliers, and so false bifurcations. The intervals are
placed so that each has the same share of the error (de Boor 1973).
"""

from dataclasses import dataclass

import numpy as np

from kernels.arrays import Floats
from sweep.analysis.budget import Budget
from sweep.analysis.checks import is_solution
from sweep.analysis.continuation.problem import Point
from sweep.analysis.continuation.stepping import Lost
from sweep.analysis.cycles.collocation import Linearised, linearise
from sweep.analysis.cycles.floquet import Spectrum, spectrum
from sweep.analysis.cycles.mesh import AT_KINK, SAME_TIME, Mesh, among, cuts
from sweep.analysis.cycles.orbit import Orbit
from sweep.analysis.cycles.problem import CycleProblem, on_mesh
from sweep.analysis.cycles.retiming import solved
from sweep.analysis.cycles.switches import check_jumps, kinks
from sweep.analysis.options import CYCLES, FORWARD_STEP, LINEAR_STEPS, SMALL

# Intervals may be this many times too long before a cycle is computed again, or too short before
# the next one gets a new mesh. The error is then up to 25 times the tolerance.
_SLACK = 1.5
REMESHINGS = 6  # for one cycle; a kink needs several, as each only narrows in on it
_MOST_UNKNOWNS = 40_000  # a factorisation then takes about a second
_RATE_TIMES_STEP = 2.8  # a polynomial then follows a disturbance exp(λt) to 1e-5, or 1e-7 in an ODE
_NEGLIGIBLE_DECAY = 25.0  # a disturbance that shrinks by exp(-25) need not be followed further


@dataclass(frozen=True, eq=False, kw_only=True)
class CyclePoint(Point[CycleProblem]):
    """A point of a branch on a mesh that is fine enough, with its multipliers."""

    spectrum: Spectrum
    unstable: int  # how many of the multipliers are
    next_mesh: Mesh  # on which to take the next step

    @property
    def orbit(self) -> Orbit:
        return self.problem.orbit


def examine(point: Point[CycleProblem], budget: Budget, unstable: int = 0) -> CyclePoint | None:
    """Return the same cycle on a mesh that is fine enough, or None if Newton's method fails there.

    `unstable` is the count at the point before, which holds where this one's is undecided.
    """

    def accepted(found: Spectrum, mesh: Mesh) -> CyclePoint:
        if not _solves(point.problem.orbit):
            raise Lost("what was found does not solve the model's own equations")
        place, count = (point.problem, point.u, point.tangent), found.unstable(unstable)
        return CyclePoint(*place, spectrum=found, unstable=count, next_mesh=mesh)

    failure = "no mesh was found that resolves it"
    for _ in range(REMESHINGS):
        point = aligned(point, budget)
        orbit = point.problem.orbit
        linear = linearise(orbit)
        if linear.shortest_lag < -SAME_TIME * orbit.period:
            raise Lost("a delay turns negative on it")
        if not np.abs(orbit.equations.natural(orbit.x)).max() < orbit.context.reach:
            raise Lost("it grows without bound")
        if orbit.context.discrete:
            return accepted(spectrum(orbit, linear, budget), orbit.mesh)
        check_jumps(orbit)
        parts = np.maximum(cuts(errors(orbit), CYCLES.tolerance), for_disturbances(orbit, linear))
        if parts.max() < _SLACK:
            found = spectrum(orbit, linear, budget)
            # Where the cycle is nearly at rest, a small error can still turn its velocity.
            parts = np.maximum(parts, cuts(np.nan_to_num(found.drift), CYCLES.error))
            if found.drift.max() < CYCLES.singular:
                return accepted(found, _next(orbit.mesh, parts))
            failure = "the trivial multiplier is lost"
        mesh = orbit.mesh.redistributed(orbit.mesh.graded(parts))
        if mesh.size * len(orbit.scale) > _MOST_UNKNOWNS:
            raise Lost(f"its mesh would need over {_MOST_UNKNOWNS:,} unknowns")
        if (better := _solved_on(mesh, point, budget)) is None:
            return None
        point = better
    raise Lost(failure)


def _solves(orbit: Orbit) -> bool:
    def cycle(t: Floats) -> Floats:
        return orbit.equations.natural(orbit.at(t / orbit.period))

    context, mesh = orbit.context, orbit.mesh
    edges = np.arange(mesh.size + 1.0) if context.discrete else mesh.edges * orbit.period
    return is_solution(context.model, orbit.parameters, cycle, orbit.period, edges)


def errors(orbit: Orbit) -> Floats:
    """Return each interval's error, relative to a state's range or to a population's value."""
    mesh, equations = orbit.mesh, orbit.equations
    ranges = np.maximum(np.ptp(orbit.x, axis=0), SMALL * orbit.scale)
    ranges[np.flatnonzero(equations.logarithmic)] = 1
    pieces, own = orbit.nodes(mesh.pieces), equations.visible
    # A population in its trough may live on a hidden unknown, which must then keep its digits too.
    trough = np.exp(-np.ptp(orbit.own[:, equations.logarithmic], axis=0).max(initial=0.0))
    local = np.abs(pieces).max(1) / ranges
    local[:, :own], local[:, (orbit.x.min(0) < 0) & (orbit.x.max(0) > 0)] = 1, 1
    masses = np.append(np.full(own, np.inf), equations.masses(orbit.parameters))
    sizes = ranges * np.clip(local, max(trough, CYCLES.tolerance), 1)
    return mesh.errors(pieces, sizes, masses < FORWARD_STEP * orbit.period)


def aligned(point: Point[CycleProblem], budget: Budget) -> Point[CycleProblem]:
    """Return the same cycle, on a mesh that has an edge just before each of its kinks."""
    for _ in range(LINEAR_STEPS):
        orbit = point.problem.orbit
        mesh, times = orbit.mesh, (kinks(orbit) - 2 * AT_KINK) % 1
        if among(times, mesh.edges, AT_KINK).all():
            return point
        if (better := _solved_on(mesh.through(times), point, budget)) is None:
            break
        point = better
    raise Lost("no mesh was found that fits the kinks of the equations")


def _solved_on(mesh: Mesh, point: Point, budget: Budget) -> Point[CycleProblem] | None:
    """Return the cycle on another mesh. One that is on an edge of the range stays on it."""
    guess = on_mesh(point, mesh)
    room, edge = guess.room()
    return solved(guess.holding(edge) if room < CYCLES.noise else guess, budget)


def _next(mesh: Mesh, parts: Floats) -> Mesh:
    """Return the same mesh, unless it has used half of its slack somewhere, or is far too fine."""
    graded = mesh.graded(parts)
    worn = parts.max() > np.sqrt(_SLACK)
    wasteful = mesh.intervals > _SLACK * graded.sum() + len(mesh.breaks)
    return mesh.redistributed(graded) if worn or wasteful else mesh


def for_disturbances(orbit: Orbit, linear: Linearised) -> Floats:
    """Return into how many parts each interval must be cut, to follow disturbances there."""
    return radians(orbit, linear) / _RATE_TIMES_STEP


def radians(orbit: Orbit, linear: Linearised) -> Floats:
    """Return by how much the fastest disturbance that matters turns or grows in each interval.

    Growth must be followed. So must decay, but only as far as growth elsewhere could undo it.
    """
    mesh, period = orbit.mesh, orbit.period
    middle = slice(mesh.degree // 2, None, mesh.degree)
    n, present, delayed = orbit.equations.visible, linear.present[middle], linear.delayed[middle]
    # What passes through hidden unknowns is delayed feedback, which no mean amplifies.
    links = np.abs(present) + delayed
    passed = np.linalg.solve(2 * np.eye(len(orbit.scale) - n) - links[:, n:, n:], links[:, n:, :n])
    delayed = delayed[:, :n, :n] + links[:, :n, n:] @ passed
    roots = np.linalg.eigvals(present[:, :n, :n]) * period
    feedback = np.abs(np.linalg.eigvals(delayed)).max(1) * period
    growth = np.maximum(roots.real.max(1), 0) @ mesh.widths
    fastest_decay = _NEGLIGIBLE_DECAY + 2 * growth
    rates = np.where(roots.real < -fastest_decay, fastest_decay, np.abs(roots)).max(1)
    return np.maximum(rates, feedback) * mesh.widths
