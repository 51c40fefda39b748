"""A known solution's multipliers at any parameters, on one mesh that suits the whole of the ranges.

One mesh makes the multipliers smooth in the parameters. It is rebuilt only where a parameter moves
a time at which the coefficients jump, as the depth of a tool's immersion does.
"""

from dataclasses import dataclass, replace
from functools import cached_property
from itertools import product

import numpy as np

from kernels.arrays import Floats
from sweep import facts
from sweep.analysis.budget import Budget
from sweep.analysis.continuation.stepping import Lost
from sweep.analysis.cycles.accuracy import REMESHINGS, for_disturbances, radians
from sweep.analysis.cycles.collocation import Linearised, filled, linearise
from sweep.analysis.cycles.context import Context, Position
from sweep.analysis.cycles.floquet import LARGEST_MULTIPLIER, Spectrum, spectrum
from sweep.analysis.cycles.levels import with_levels
from sweep.analysis.cycles.mesh import FEWEST_INTERVALS, SAME_TIME, Iterates, Mesh, cuts
from sweep.analysis.cycles.orbit import Orbit
from sweep.analysis.cycles.switches import TimedSwitches, jumps
from sweep.analysis.linear_algebra import factorise, generic_vector, solve
from sweep.analysis.options import ACCURACY, CYCLES, IRREGULAR, LINEAR_STEPS, SMALL, SURE

_PROBES = SMALL, IRREGULAR, 1 - SMALL  # the fractions of each range at which the mesh is tested
_POWERS = np.array([6, 7])  # so high that the many small multipliers add nothing to their sums
_MOST_INTERVALS = 1000  # of the first mesh, however narrow a pulse is


@dataclass(frozen=True, eq=False)
class Sample:
    """The multipliers at one place in the ranges."""

    fractions: Floats
    spectrum: Spectrum
    radians: float  # by which the fastest disturbance turns in a period or a delay
    neutral: float  # a multiplier whose excess is below this is on the unit circle

    @cached_property
    def unstable(self) -> int:
        return int((self.spectrum.excess > self.neutral).sum())

    @cached_property
    def margins(self) -> Floats:
        """Three numbers that are positive if the solution is stable, and pass zero as it ceases to.

        Two are the characteristic polynomial at 1 and -1, which is smooth even where two
        multipliers meet. The third belongs to the largest multiplier.
        """
        ratios = self.spectrum.multipliers[:, None] / [1, -1] / (1 + 2 * self.neutral)
        ends = ((1 - ratios) / np.maximum(1, np.abs(ratios))).prod(0).real
        return np.append(ends, self.neutral - self.spectrum.ranked(0))


class KnownSolution:
    """A constant `state` of a forced model, which may move with the parameters.

    A linear model is linearised at zero, even if that is no solution. Making one raises `Lost`
    unless the state is a solution throughout the ranges. `error` is that of the multipliers.
    """

    def __init__(self, context: Context, state: Floats, tolerance: float, budget: Budget) -> None:
        self.context, self._state, self._budget = context, state, budget
        self._switches = TimedSwitches(context, context.suiting(state[None]))
        self._zero: Orbit | None = None
        self.error, self.neutral = 0.0, SURE * tolerance
        self.probes = probes = [
            np.array(each) for each in product(_PROBES, repeat=len(context.spans))
        ]
        self._pattern = self._mesh = self._first_mesh(probes)
        if not context.discrete:
            self._fit(probes, tolerance)
            self.neutral = SURE * max(tolerance, min(self.error, SMALL / SURE))

    def state(self, fractions: Floats) -> Floats:
        """Return the constant at these parameters, by Newton's method with the clock stopped."""
        x, field = self._state, self.context.field
        for _ in range(LINEAR_STEPS if x.any() else 0):
            at = field(x, np.append(self.context.at(fractions), 0.0))
            step = np.where(x, solve(at.jacobian, at.residual), 0.0)
            x = x - step
            if not (np.abs(step) > ACCURACY * np.abs(x)).any():
                break
        return x

    def orbit(self, fractions: Floats, mesh: Mesh | None = None) -> Orbit:
        mesh, x = mesh or self._mesh_at(fractions), self.state(fractions)
        position, period = Position(self.context, fractions), self.context.base_period(fractions)
        if self._zero and self._zero.mesh is mesh:
            return replace(self._zero, u=np.append(self._zero.x, [np.log(period), *fractions]))
        orbit = Orbit.through(position, mesh, np.tile(x, (mesh.size, 1)), period, 0 * x)
        if not self.context.linear:
            return filled(orbit)
        self._zero = replace(orbit, fixed_scale=orbit.scale)
        return orbit

    def linearised(self, fractions: Floats, mesh: Mesh | None = None) -> tuple[Orbit, Linearised]:
        orbit = self.orbit(fractions, mesh)
        linear = linearise(orbit)
        self._budget.pay_for_collocation(len(linear.entries))
        if not linear.finite or linear.shortest_lag < -SAME_TIME * orbit.period:
            raise Lost(f"the equations are undefined at {orbit.describe()}")
        if not self.context.linear and np.abs(linear.residual).max() > CYCLES.max_residual:
            raise Lost(f"it is no solution at {orbit.describe()}")
        return orbit, linear

    def sample(self, fractions: Floats, mesh: Mesh | None = None) -> Sample:
        orbit, linear = self.linearised(fractions, mesh)
        periods = max(1.0, -linear.columns.min() / orbit.count)
        turning = 0.0 if self.context.discrete else periods * radians(orbit, linear).sum()
        return Sample(fractions, spectrum(orbit, linear, self._budget), turning, self.neutral)

    def response(self, fractions: Floats) -> Orbit:
        """Return the periodic solution of a linear model, which is one Newton step from zero."""
        orbit, linear = self.linearised(fractions)
        linear = with_levels(orbit, linear, orbit)
        step = factorise(linear.matrix(), self._budget).solve(-linear.residual)
        states = orbit.moved(np.append(step, 0 * orbit.tail) * orbit.units).own
        return filled(orbit.with_states(states))

    def _first_mesh(self, probes: list[Floats]) -> Mesh:
        """Return an even mesh between whose nodes no pulse of the coefficients can hide."""
        context = self.context
        periods = np.array([*map(context.base_period, probes)])
        if context.discrete:
            return Iterates(round(periods[0]))
        pulses = facts.narrowest_pulse(context.system, context.at(np.array(probes)).T)
        count = np.clip((periods / pulses).max(), FEWEST_INTERVALS, _MOST_INTERVALS)
        return Mesh(np.linspace(0, 1, int(count) + 1))

    def _fit(self, probes: list[Floats], tolerance: float) -> None:
        """Adapt the mesh to the equations, and then refine it until the multipliers stay put."""
        jumps(self.orbit(probes[0]))  # which refuses those that a state sets
        for _ in range(REMESHINGS // 2):
            edges = np.unique(np.concatenate([self._mesh_at(p).edges for p in probes]))
            fine = Mesh(edges[np.append(True, np.diff(edges) > CYCLES.same)] / edges[-1])
            fine.edges[-1] = 1
            density = np.max([self._density(p, fine) for p in probes], axis=0)
            self._adopt(fine.redistributed(density * fine.widths))
        for _ in range(REMESHINGS):
            self.error, before = max(map(self._error, probes)), self.error or np.inf
            if self.error < tolerance or self.error > before / 2:
                return
            # The multipliers converge as quickly as the polynomials do, and often twice as quickly.
            parts = np.clip(cuts(np.array(self.error), tolerance), 1.25, 2)
            self._adopt(self._pattern.redistributed(np.full(self._pattern.intervals, parts)))

    def _adopt(self, pattern: Mesh) -> None:
        self._pattern = self._mesh = pattern

    def _density(self, fractions: Floats, on: Mesh) -> Floats:
        """Return the intervals in a period that these parameters ask for, in each one of `on`."""
        orbit, linear = self.linearised(fractions)
        mesh = orbit.mesh
        # The rates at a constant disturbance are a sum of all the coefficients and the forcing.
        constant = np.tile(generic_vector(len(orbit.scale)), mesh.size)
        rates = (linear.matrix() @ constant + linear.residual).reshape(orbit.x.shape)
        rates = rates / np.repeat(mesh.widths, mesh.degree)[:, None]
        errors = mesh.errors(rates[mesh.pieces], 1 + np.abs(rates).max(0), np.array(True))
        parts = np.maximum(cuts(errors, CYCLES.same), for_disturbances(orbit, linear))
        density = mesh.graded(parts) / mesh.widths
        return density[np.searchsorted(mesh.edges, on.edges[:-1] + on.widths / 2) - 1]

    def _error(self, fractions: Floats) -> float:
        """Return the change of the larger multipliers on a mesh that is twice as fine.

        Sums of their powers are compared, as those keep their digits where two multipliers meet.
        """
        mesh = self._mesh_at(fractions)
        both = [self.sample(fractions, m).spectrum.multipliers for m in (mesh, mesh.refined())]
        size = np.abs(both[1]).max(initial=1)
        if size > LARGEST_MULTIPLIER:
            return 0.0
        coarse, fine = (((values[:, None] / size) ** _POWERS).sum(0) for values in both)
        return np.abs((coarse - fine) / _POWERS).max()

    def _mesh_at(self, fractions: Floats) -> Mesh:
        breaks = self._switches.breaks(fractions)
        if not np.array_equal(breaks, self._mesh.breaks):
            pattern = self._pattern
            self._mesh = Mesh(pattern.edges, breaks).redistributed(np.ones(pattern.intervals))
        return self._mesh
