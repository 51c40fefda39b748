"""The first cycle of a branch: beside a bifurcation, or from a guess.

A new branch leaves a bifurcation along the disturbance that is neutral there, which is the null
vector of the collocation equations. The corrector holds the amplitude in that direction, and finds
the parameter. So it needs to know neither the side on which the branch lies, nor its stability.
"""

from dataclasses import replace

import numpy as np
from sympy import primerange

from kernels.arrays import Floats
from sweep.analysis.budget import Budget
from sweep.analysis.continuation.corrector import correct
from sweep.analysis.continuation.problem import Point
from sweep.analysis.continuation.stepping import Lost
from sweep.analysis.cycles.accuracy import CyclePoint, examine
from sweep.analysis.cycles.bifurcations import NEAR_ONE
from sweep.analysis.cycles.collocation import filled, linearise
from sweep.analysis.cycles.context import Position
from sweep.analysis.cycles.levels import with_levels
from sweep.analysis.cycles.mesh import FEWEST_INTERVALS, Iterates, Mesh
from sweep.analysis.cycles.orbit import Orbit
from sweep.analysis.cycles.problem import CycleProblem, guess_at
from sweep.analysis.cycles.retiming import solved
from sweep.analysis.cycles.switches import jumps
from sweep.analysis.equations.vector_field import wrapped
from sweep.analysis.linear_algebra import bordered, null_vectors
from sweep.analysis.options import CYCLES, SMALL
from sweep.analysis.reporting.solutions import Bifurcation

Departure = tuple[Orbit, list[Floats]]  # a bifurcation, and the directions in which branches leave

_FACTOR = 4.0  # by which the first cycle's amplitude is changed from one trial to the next
SMALL_CYCLE = 2 * CYCLES.max_step  # the amplitude up to which a cycle is still beside its birth
MOST_RETURNS = 200  # passes through a section in one period, as for the peaks that a sweep keeps


def from_equilibrium(point: Bifurcation, position: Position, budget: Budget) -> Departure:
    """Return the departure from a Hopf point or from a map's flip."""
    context, state = position.context, np.array(list(point.state.values()))
    mesh = Iterates(1) if context.discrete else Mesh(np.linspace(0, 1, FEWEST_INTERVALS + 1))
    states = np.tile(state, (mesh.size, 1))
    orbit = Orbit.through(position, mesh, states, point.period or 1, 0 * state)
    if context.discrete:
        return from_doubling(orbit, budget)
    _, shape = null_vectors(with_levels(orbit, linearise(orbit), orbit).matrix(), budget)
    return orbit, [np.append(shape, 0 * orbit.tail) * orbit.units]


def from_doubling(orbit: Orbit, budget: Budget) -> Departure:
    """Return two laps of a cycle, and the disturbance that changes its sign after each."""
    family, tail = orbit.family, orbit.tail + np.log(2) * orbit.along(orbit.count)[orbit.count :]
    _, shape = null_vectors(linearise(orbit).matrix(-1.0), budget)
    twice = Orbit(
        replace(family, multiple=2 * family.multiple, winding=2 * family.winding),
        orbit.mesh.doubled(),
        np.append([orbit.x, orbit.x + family.winding], tail),
    )
    return twice, [np.concatenate([shape, -shape, 0 * tail]) * twice.units]


def from_branch_point(point: CyclePoint, budget: Budget) -> Departure:
    """Return the two directions of the other branch, which are normal to this one's tangent."""
    problem = point.problem
    if (system := problem.system(point.u, budget)) is None:
        raise Lost("the equations are undefined there")
    normal = problem.metric * point.tangent * problem.units
    shape = null_vectors(bordered(system[1], normal), budget)[1] * problem.units
    return point.orbit, [shape, -shape]


def leave(origin: Orbit, direction: Floats, budget: Budget) -> tuple[CyclePoint, float] | None:
    """Return the first cycle in a direction and its distance, unless a population is negative.

    One multiplier is 1 at the origin. The distance grows until that has moved far enough to tell
    its side. It shrinks until both that and the parameter are near, so that no bifurcation is
    passed on the way.
    """
    direction = np.where(np.abs(direction / origin.units) < CYCLES.rounding, 0, direction)
    direction = direction / CycleProblem(origin).norm(direction)
    amplitude, shrunk = 2 * CYCLES.clearance, False
    while amplitude > CYCLES.noise:
        guess = _displaced(origin, direction, amplitude)
        if guess is None:
            return None
        point = correct(guess, budget)
        first = examine(point, budget) if point else None
        moved = np.abs(first.orbit.fractions - origin.fractions).max() if first else np.inf
        gap = first.spectrum.from_one() if first else np.inf
        near = moved < SMALL or gap < _FACTOR**2 * CYCLES.noise  # gap goes as the amplitude squared
        if first and gap < CYCLES.noise and not shrunk:
            amplitude *= _FACTOR
            if amplitude > SMALL_CYCLE:
                raise Lost("its cycles are neither stable nor unstable, as in a continuum of them")
        elif first and gap < NEAR_ONE and near:
            return first, amplitude
        else:
            amplitude, shrunk = amplitude / _FACTOR, True
    raise Lost("Newton's method finds no cycle beside it")


def _displaced(origin: Orbit, direction: Floats, amplitude: float) -> Point[CycleProblem] | None:
    """Return the guess at this amplitude. A population that invades is held by its logarithm."""
    orbit, family = origin.moved(amplitude * direction), origin.family
    absent = ~family.equations.natural(origin.x).any(0)
    invading = family.context.populations & absent & orbit.own.any(0)
    negative = (orbit.own[:, invading] <= 0).any()
    if negative and family.equations.model.nonnegative:
        return None
    if negative or not invading.any():
        return guess_at(orbit, direction)
    orbit = filled(orbit.with_states(family.equations.natural(orbit.x)))
    growth = np.append(np.tile(family.equations.padded(invading), orbit.mesh.size), 0 * orbit.tail)
    return guess_at(orbit, growth)


def settle(guess: Orbit, budget: Budget) -> CyclePoint | None:
    """Return the cycle near a guess, at the guess's parameters and with its least period."""

    def held(point: Point[CycleProblem]) -> Point[CycleProblem]:
        return point.holding(point.problem.orbit.place) if context.spans else point

    context = guess.context
    if (point := solved(held(guess_at(guess)), budget)) is None:
        return None
    orbit = point.problem.orbit
    constant = (np.ptp(orbit.own, axis=0) < CYCLES.noise * orbit.own_scale).all()
    if (constant and context.forcing is None) or not (found := examine(held(point), budget)):
        return None
    for parts in primerange(MOST_RETURNS + 1):
        orbit = found.orbit
        if orbit.divisible(parts) and np.abs(orbit.unrepeated(parts)).max() < SMALL:
            # A cycle that has only just doubled repeats nearly as well, but its stability differs.
            shorter = settle(shortened(orbit, parts), budget)
            if shorter is None or shorter.unstable == found.unstable:
                return shorter
    if not context.spans:
        return found
    point = correct(held(found), budget, distant=True)  # which gives it the branch's tangent
    return found.moved_to(point) if point else None


def shortened(orbit: Orbit, parts: int) -> Orbit:
    """Return the mean of the parts of a cycle that nearly repeats so many times in its period."""
    family, old = orbit.family, orbit.mesh
    if family.context.discrete:
        mesh: Mesh = Iterates(old.size // parts)
    else:
        mesh = Mesh(np.append(old.edges[old.edges * parts < 1 - old.widths.min()] * parts, 1))
    laps = np.array([orbit.at((mesh.times + k) / parts) for k in range(parts)])
    x = laps[0] + wrapped(laps - laps[0], family.equations.padded(family.context.turns)).mean(0)
    u = np.concatenate([x.ravel(), [orbit.tail[0] - np.log(parts)], orbit.tail[1:]])
    family = replace(family, multiple=family.multiple // parts, winding=family.winding / parts)
    orbit = Orbit(family, mesh, u)
    if len(old.breaks):
        return orbit.on(Mesh(mesh.edges, jumps(orbit)).redistributed(np.ones(mesh.intervals)))
    return orbit


def without(orbit: Orbit, absent: np.ndarray) -> Orbit:
    """Return the cycle with these populations at zero."""
    return filled(orbit.with_states(np.where(absent, 0, orbit.equations.natural(orbit.x))))
