"""A cycle on a mesh, or a guess at one, as a vector of unknowns."""

import sys
from dataclasses import dataclass, replace
from functools import cached_property

import numpy as np

from kernels.arrays import Floats, Indices
from sweep.analysis.continuation.ranges import Span
from sweep.analysis.cycles.context import Context, Position
from sweep.analysis.cycles.equations import Equations
from sweep.analysis.cycles.mesh import Mesh
from sweep.analysis.equations.derivatives import columns
from sweep.analysis.equations.vector_field import wrapped
from sweep.analysis.options import NEGLIGIBLE

_SCALE_FLOOR = 0.1  # of a state's size: the least range by which its changes are measured
PARAMETER_WEIGHT = 4.0  # in the norm, so that the longest step is a fortieth of the range


@dataclass(frozen=True, eq=False)
class Family:
    """What stays the same along a branch or a curve."""

    context: Context
    equations: Equations
    multiple: int  # the period, in those of the forcing or in iterations; 0 if it is free
    winding: Floats  # what each state of a flow gains in a period: whole turns of an angle
    floor: Floats  # the least scale of each state
    duration: float  # the first cycle's period: the unit of the hidden unknowns' masses
    axis: int = 0  # the free parameter that varies along a branch
    locus: str | None = None  # the kind of bifurcation that a curve keeps; then all of them vary


@dataclass(frozen=True, eq=False)
class Orbit:
    """The unknowns `u` are the states node by node, and then the tail.

    The tail is the logarithm of the period, each free parameter as a fraction of its range, and on
    a curve of torus points the multiplier's angle.
    """

    family: Family
    mesh: Mesh
    u: Floats
    fixed_scale: Floats | None = None  # the `scale` of the guess, while Newton's method runs

    @classmethod
    def through(
        cls, position: Position, mesh: Mesh, states: Floats, period: float, winding: Floats
    ) -> "Orbit":
        """Return the orbit with these states at the nodes, in the equations that suit them.

        Hidden unknowns are only guessed: see `collocation.filled`.
        """
        (context, fractions, axis), sizes = position, np.abs(states).max(0)
        absent = sizes < NEGLIGIBLE * context.typical
        states = np.where(absent, 0.0, states)
        equations = context.suiting(states)
        floor = _SCALE_FLOOR * np.where(absent, context.typical, sizes)
        floor = np.where(equations.logarithmic, 1.0, floor)
        tail, parameters = np.append(np.log(period), fractions), context.at(fractions)
        multiple = 0 if context.autonomous else round(period / context.base_period(fractions))
        hidden, moved = (
            columns(equations.hidden.resting, parameters, each, mesh.times * period)
            for each in (states, states + _SCALE_FLOOR * np.where(absent, context.typical, sizes))
        )
        sizes = np.abs(np.nan_to_num([hidden, moved], posinf=0.0, neginf=0.0)).max((0, 1))
        floor = np.append(floor, _SCALE_FLOOR * np.where(sizes, sizes, 1.0))
        winding = equations.padded(winding)
        family = Family(context, equations, multiple, winding, floor, period, axis)
        return cls(family, mesh, np.append(np.hstack([equations.held(states), hidden]), tail))

    def with_states(self, states: Floats) -> "Orbit":
        """Return the same orbit through other values of the model's states."""
        winding = self.family.winding[: self.equations.visible]
        position = Position(self.context, self.fractions, self.family.axis)
        return Orbit.through(position, self.mesh, states, self.period, winding)

    @property
    def context(self) -> Context:
        return self.family.context

    @property
    def equations(self) -> Equations:
        return self.family.equations

    @cached_property
    def count(self) -> int:
        """The number of unknowns before the tail."""
        return self.mesh.size * self.equations.size

    @cached_property
    def x(self) -> Floats:
        return self.u[: self.count].reshape(self.mesh.size, -1)

    @property
    def own(self) -> Floats:
        """The part of `x` that holds the model's own states."""
        return self.x[:, : self.equations.visible]

    @property
    def own_scale(self) -> Floats:
        return self.scale[: self.equations.visible]

    @property
    def tail(self) -> Floats:
        return self.u[self.count :]

    @cached_property
    def period(self) -> float:
        if self.context.autonomous:
            return float(np.exp(self.tail[0]))
        forced = self.family.multiple * self.context.base_period(self.fractions)
        return float(self.mesh.size) if self.context.discrete else forced

    @property
    def fractions(self) -> Floats:
        return self.tail[1 : 1 + len(self.context.spans)]

    @property
    def place(self) -> int:
        """Where in `u` the parameter is that varies along a branch."""
        return self.count + 1 + self.family.axis

    @cached_property
    def value(self) -> float:
        """The value of the parameter that varies along a branch."""
        fraction = self.fractions[self.family.axis].round(sys.float_info.dig)  # to stay on an edge
        return float(self.span.value(fraction))

    @property
    def span(self) -> Span:
        return self.context.spans[self.family.axis]

    @property
    def unit(self) -> float:
        """The size by which errors in that parameter are judged."""
        return self.span.unit(self.value)

    @cached_property
    def parameters(self) -> Floats:
        return self.context.at(self.fractions)

    def describe(self) -> str:
        spans = zip(self.context.spans, self.fractions, strict=True)
        where = [f"{span.name} = {span.value(fraction):.7g}" for span, fraction in spans]
        return ", ".join([*where, f"period {self.period:.6g}"])

    def moved(self, change: Floats) -> "Orbit":
        return replace(self, u=self.u + change)

    def along(self, place: int) -> Floats:
        """Return the change of the unknowns that adds 1 to this one alone."""
        return np.eye(1, len(self.u), place)[0]

    def nodes(self, nodes: Indices) -> Floats:
        """Return the states at nodes of any period, along a new last axis."""
        states = self.x.take(nodes, axis=0, mode="wrap")
        if self.family.winding.any():
            return states + (nodes // self.mesh.size)[..., None] * self.family.winding
        return states

    def at(self, times: Floats) -> Floats:
        return self.mesh.at(times).of(self.nodes)

    def on(self, mesh: Mesh) -> "Orbit":
        if mesh is self.mesh:
            return self
        return Orbit(self.family, mesh, np.append(self.at(mesh.times), self.tail))

    def carry(self, change: Floats, mesh: Mesh) -> Floats:
        """Return a change of the unknowns, on another mesh."""
        unwound = replace(self.family, winding=0 * self.family.winding)
        return Orbit(unwound, self.mesh, change).on(mesh).u

    @cached_property
    def velocity(self) -> Floats:
        """The change of each state in a period, at the rate that it has at each node of a flow."""
        nodes, weights = self.mesh.left_side
        change = np.einsum("tk,tks->ts", weights, self.nodes(nodes) - self.x[:, None])
        return change / np.repeat(self.mesh.widths, self.mesh.degree)[:, None]

    @cached_property
    def scale(self) -> Floats:
        """The unit of each state: its range, unless that is small, or a radian for an angle."""
        if self.fixed_scale is not None:
            return self.fixed_scale
        family, padded = self.family, self.equations.padded
        turns, linear = padded(family.context.turns), 1 - padded(family.equations.logarithmic)
        size = _SCALE_FLOOR * linear * np.abs(self.x).max(0)
        scale = np.maximum(np.ptp(self.x, axis=0), np.maximum(size, family.floor))
        return np.where(turns, turns / (2 * np.pi), scale)

    @cached_property
    def units(self) -> Floats:
        """The scale of each unknown."""
        return np.append(np.tile(self.scale, self.mesh.size), np.ones(len(self.tail)))

    @cached_property
    def metric(self) -> Floats:
        """The weight of each unknown's square in the norm. Hidden ones follow from the others."""
        tail = np.ones(len(self.tail))
        tail[1 : 1 + len(self.fractions)] = PARAMETER_WEIGHT**2
        states = np.outer(self.mesh.weights, 1 / self.own_scale**2) / len(self.own_scale)
        return np.append(self.equations.padded(states), tail)

    @cached_property
    def extremes(self) -> tuple[Floats, Floats]:
        """The least and greatest value of each state. An angle that goes round covers its turn."""
        family, context = self.family, self.context
        n, lowest = family.equations.visible, context.lowest_angles
        pieces = self.nodes(self.mesh.pieces)[..., :n]
        centre = pieces if context.discrete else self.mesh.weights @ self.own
        pieces = pieces + (wrapped(centre, context.turns, lowest) - centre)
        low, high = family.equations.natural(np.array(self.mesh.extremes(pieces)))
        rotating = family.winding[:n] != 0
        return np.where(rotating, lowest, low), np.where(rotating, lowest + context.turns, high)

    @cached_property
    def signature(self) -> Floats:
        """Numbers that tell cycles apart, whatever their meshes and their phases.

        They are each state's mean, its standard deviation and the size of its first harmonic, which
        is zero where a doubled cycle is born; and then the tail. An angle counts by its sine.
        """
        x, scale = self.own, self.own_scale
        x = np.where(self.context.turns, scale * np.sin(x / scale + 1), x)
        mean = self.mesh.weights @ x
        deviation = np.sqrt(self.mesh.weights @ (x - mean) ** 2)
        harmonic = np.abs(self.mesh.weights * np.exp(2j * np.pi * self.mesh.times) @ x)
        return np.concatenate([mean, deviation, harmonic, self.tail])

    @cached_property
    def signature_weights(self) -> Floats:
        return np.append(np.tile(1 / self.own_scale, 3), np.sqrt(self.metric[self.count :]))

    def unrepeated(self, parts: int) -> Floats:
        """Return by how much each node fails to repeat after this part of the period."""
        change = (self.at(self.mesh.times + 1 / parts) - self.x) / self.scale
        change = change[:, : self.equations.visible]
        return np.where(self.context.turns, 2 * np.sin(change / 2), change)

    def divisible(self, parts: int) -> bool:
        """Return whether the forcing and the angles would allow such a shorter period."""
        turns = self.equations.padded(self.context.turns)
        whole = np.rint(self.family.winding / np.where(turns, turns, 1))
        return self.family.multiple % parts == 0 and not (whole % parts).any()


def alike(a: Orbit, b: Orbit) -> bool:
    """Return whether two cycles could lie on one branch or curve."""
    first, second = a.family, b.family
    same = first.equations is second.equations and first.locus == second.locus
    return same and first.multiple == second.multiple and np.allclose(first.winding, second.winding)


def distance(a: Orbit, b: Orbit) -> float:
    """Return how far apart two cycles are, whatever their meshes and their phases."""
    if not alike(a, b):
        return np.inf
    return np.abs((b.signature - a.signature) * a.signature_weights).max()
