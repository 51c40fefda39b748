"""Cycles that simulation reaches, as starts for branches that no bifurcation leads to.

A small sweep tells where the history ends on a cycle. There one trajectory is taken, and the
stretch between two close returns to a section is the guess for Newton's method.
"""

import warnings
from collections.abc import Callable, Iterator
from dataclasses import replace
from typing import Any

import numpy as np
from numpy.typing import NDArray
from scipy.interpolate import CubicSpline

from kernels.arrays import Floats
from kernels.expr import Call, Num, evaluate
from sweep.analysis.budget import Budget
from sweep.analysis.continuation.stepping import Lost
from sweep.analysis.cycles.accuracy import REMESHINGS, CyclePoint, errors
from sweep.analysis.cycles.collocation import filled, linearise
from sweep.analysis.cycles.context import Context, Position
from sweep.analysis.cycles.floquet import spectrum
from sweep.analysis.cycles.mesh import DEGREE, FEWEST_INTERVALS, Iterates, Mesh, cuts
from sweep.analysis.cycles.orbit import Orbit
from sweep.analysis.cycles.starts import MOST_RETURNS, settle
from sweep.analysis.cycles.switches import jumps
from sweep.analysis.equations.vector_field import wrapped
from sweep.analysis.options import ACCURACY, CYCLES, SMALL
from sweep.errors import SweepWarning
from sweep.integrate import solve
from sweep.integrate.trajectory import Trajectory, simulate
from sweep.model import Study, complete, load
from sweep.regimes import Regime
from sweep.schema import Block

Swept = tuple[Floats, Block]  # values of the parameter that varies, and what a sweep found there

# A trajectory lasts these multiples of the model's transient and sample, as a sweep's rounds do.
_LENGTHS = 1, 4, 16
_DOUBTFUL_LENGTHS = 2, 0.05  # if no cycle was swept; a history may lie on one that it later leaves
_LONGEST_TRAJECTORY = 4_000_000  # values, beyond which no longer one is taken
_RETURN_SAMPLES = 16  # times within the longest delay at which a return is compared
_REPEATS_SEEN = 5  # periods over which a return must stay close, which in chaos it seldom does
_CLOSE_RETURN = 0.05  # of the range: a return from which Newton's method is tried
_BETTER_RETURN = 0.3  # a later return is tried too if it misses by only this part of that
_RETURNS_TRIED = 3  # from one trajectory
_APPROACHING = 0.25  # of its range: a trajectory this near a stable cycle is on its way to it


def study_at(study: Study, position: Position) -> Study:
    """Return the study at one point, with only the settings that decide a trajectory."""
    parameters = position.context.at(position.fractions).tolist()
    values = dict(zip(study.model.parameters, parameters, strict=True))
    settings = replace(study.settings, follow=None, section=None, lyapunov=0, verify=False)
    settings = replace(settings, observe=(), paths=None)
    return Study(replace(study.model, parameters=values, noise={}), (), settings)


def swept(study: Study, position: Position, grid: dict[str, Floats]) -> Block:
    """Return what a sweep finds at this position, or along the parameter that the grid names.

    A grid gets no further rounds, as its slowest points would take most of the time.
    """
    study = complete(load(study_at(study, position), grid=grid, fixed_length=bool(grid)))
    return solve(study, np.arange(study.size))


def regimes(context: Context, found: Block) -> NDArray[Any]:
    """Return a sweep's regimes, with equilibria and cycles parted as the analysis parts them.

    Under forcing a constant is a cycle. Without, a point that returns after whole turns is not.
    """
    regime = found["regime"]
    if context.forcing is not None:
        return np.where(regime == Regime.EQUILIBRIUM, Regime.PERIODIC, regime)
    still = (found["maximum"] - found["minimum"] <= CYCLES.noise * context.typical).all(1)
    still |= context.discrete & (found["period"] == 1)
    return np.where(still & (regime == Regime.PERIODIC), Regime.EQUILIBRIUM, regime)


def reached(
    study: Study, position: Position, budget: Budget, *, certain: bool
) -> CyclePoint | None:
    """Return the cycle that the history reaches at this position, if one is found.

    If a sweep is `certain` that there is one, the history is at last also moved a little, as a
    sweep moves it off an unstable equilibrium.
    """
    study = complete(study_at(study, position))
    _, transient, sample = study.settings.times
    settled = position.context.last_change
    runs = [(study, _LENGTHS), (_nudged(study), _LENGTHS)]
    for source, lengths in runs if certain else [(study, _DOUBTFUL_LENGTHS)]:
        for length in lengths:
            with warnings.catch_warnings():
                warnings.simplefilter("ignore", SweepWarning)
                until = study.model.t0 + np.ceil(settled + length * (transient + sample))
                trajectory = simulate(source, until=until)
            budget.spend(0.01 + 1e-7 * trajectory.values.size)
            for guess, miss in _Returns(trajectory, position).guesses():
                point = settle(guess, budget)
                if point and _approaches(guess, miss, point):
                    return point
                # Within a continuum, Newton's method fails, or strays to another of its cycles.
                if miss < SMALL and _neutral(guess, budget):
                    raise Lost("it is one of a continuum of cycles, as a conserved energy makes")
            if trajectory.values.size > _LONGEST_TRAJECTORY:
                break
    return None


def _nudged(study: Study) -> Study:
    model = study.model
    history = {}
    for k, (name, formula) in enumerate(model.history.items(), start=1):
        share = SMALL * k / len(model.states)
        tree = Call("mul", (formula.tree, Num(1 - share)))
        tree = tree if model.nonnegative else Call("add", (tree, Num(share * SMALL)))
        history[name] = replace(formula, tree=tree)
    return replace(study, model=replace(model, history=history))


def _neutral(orbit: Orbit, budget: Budget) -> bool:
    return spectrum(orbit, linearise(orbit), budget).from_one() < SMALL


def _approaches(guess: Orbit, miss: float, point: CyclePoint) -> bool:
    """Return whether the trajectory behind a guess is on this cycle, or on its way there."""
    gap = np.abs(np.subtract(guess.extremes, point.orbit.extremes))
    low, high = point.orbit.extremes
    gap = (gap / np.maximum(high - low, SMALL * point.orbit.context.typical)).max()
    return max(gap, miss) < SMALL or (point.unstable == 0 and gap < _APPROACHING)


class _Returns:
    """The later half of a trajectory, and the times after which it comes back to where it ends."""

    def __init__(self, trajectory: Trajectory, position: Position) -> None:
        self._position, self._context, (context, fractions, _) = (
            position,
            position.context,
            position,
        )
        values = trajectory.values[np.isfinite(trajectory.values).all(1)]
        first = np.searchsorted(trajectory.t, trajectory.study.model.t0 + context.last_change)
        start = max((int(first) + len(values)) // 2, len(values) - _LONGEST_TRAJECTORY // 10)
        late = slice(start, len(values))
        self._t, states = trajectory.t[late] - trajectory.study.model.t0, values[late].copy()
        if len(states) > DEGREE:
            earlier, later = (np.abs(half).max(0) for half in np.array_split(states, 2))
            states[:, (later < ACCURACY * np.abs(values).max(0)) & (later <= earlier / 2)] = 0
        for i in np.flatnonzero(context.turns) if not context.discrete else ():
            states[:, i] = np.unwrap(states[:, i], period=context.turns[i])
        self._equations = context.suiting(states)
        self._x = self._equations.held(states)
        lags = trajectory.study.system.lags
        now = context.at(fractions), states.T, self._t
        self._memory = max((np.nanmax(evaluate(lag, *now), initial=0) for lag in lags), default=0.0)

    def guesses(self) -> Iterator[tuple[Orbit, float]]:
        """Yield the likeliest cycles, each with the distance by which it fails to close."""
        t, x, context, discrete = self._t, self._x, self._context, self._context.discrete
        if len(t) <= DEGREE:
            return
        path = (lambda s: x[np.rint(s - t[0]).astype(int)]) if discrete else CubicSpline(t, x)
        size = np.where(self._equations.logarithmic, 1, np.abs(x).max(0) + context.typical)
        ranges = np.maximum(np.ptp(x, axis=0), SMALL * size)
        ranges = np.where(context.turns, np.minimum(ranges, context.turns), ranges)
        times = self._sections(path, size) if context.autonomous else self._whole_periods()
        times = times[times - self._memory >= t[0]][::-1][: _REPEATS_SEEN * MOST_RETURNS + 1]
        if len(times) < 2:
            return
        states = path(times[:, None] - np.linspace(0, self._memory, _RETURN_SAMPLES))
        gaps = states[0] - states[1:]
        misfits = wrapped(gaps, context.turns)
        windings = (gaps - misfits)[:, 0] * (not context.discrete)
        each = np.abs(misfits / ranges).max((1, 2))
        misses = [each[k :: k + 1][:_REPEATS_SEEN].max() for k in range(len(each) // 2)]
        chosen, bar = [], _CLOSE_RETURN
        for k, miss in enumerate(misses):
            if miss < bar and bar > _BETTER_RETURN * CYCLES.same:
                chosen.append(k)
                bar = _BETTER_RETURN * miss
        closed = [k for k in chosen if misses[k] < SMALL][:1]
        for k in list(dict.fromkeys(closed + chosen))[:_RETURNS_TRIED]:
            yield self._fitted(path, times[k + 1], times[0], windings[k]), misses[k]

    def _whole_periods(self) -> Floats:
        base_period = self._context.base_period(self._position.fractions)
        last = np.floor(self._t[-1] / base_period)
        return base_period * np.arange(max(last - _REPEATS_SEEN * MOST_RETURNS, 0), last + 1)

    def _sections(self, path: CubicSpline, size: Floats) -> Floats:
        """Return when the state that varies most rises through the middle of its last range."""
        t, x, turns = self._t, self._x, self._context.turns
        last = x[-len(x) // 2 :]
        i = int((np.ptp(last, axis=0) / np.where(turns, turns, size)).argmax())
        low, high = last[:, i].min(), last[:, i].max()
        if high - low < CYCLES.noise * size[i]:
            return np.zeros(0)
        height = x[:, i] - (low + high) / 2
        if 0 < turns[i] < high - low:
            height = np.sin(2 * np.pi * height / turns[i])
        (k,) = np.nonzero((height[:-1] < 0) & (height[1:] >= 0))
        share = height[k] / (height[k] - height[k + 1])
        times, level = t[k] + share * (t[k + 1] - t[k]), x[k, i] + share * (x[k + 1, i] - x[k, i])
        return np.clip(times - (path(times)[:, i] - level) / path(times, 1)[:, i], t[k], t[k + 1])

    def _fitted(self, path: Callable, start: float, end: float, winding: Floats) -> Orbit:
        """Return the stretch between two times, closed up, on a mesh that suits it."""
        context, period = self._context, end - start
        gap = np.diff(path(np.array([start, end])), axis=0)

        def on(mesh: Mesh) -> Orbit:
            x = path(start + period * mesh.times)
            if not context.discrete:
                x = x + (1 - mesh.times[:, None]) * (gap - winding)
            return Orbit.through(self._position, mesh, self._equations.natural(x), period, winding)

        if context.discrete:
            return on(Iterates(round(period)))
        # The first mesh has as many rows in each interval, so it is fine where the steps were.
        rows = np.interp([start, end], self._t, np.arange(len(self._t)))
        steps = max(rows[1] - rows[0], 1)
        count = np.clip(int(steps / DEGREE), FEWEST_INTERVALS, 2 * MOST_RETURNS)
        times = np.interp(
            np.linspace(rows[0], rows[1], count + 1), np.arange(len(self._t)), self._t
        )
        edges = (times - times[0]) / (times[-1] - times[0])
        orbit = on(Mesh(edges, jumps(on(Mesh(edges)))))
        for _ in range(REMESHINGS):
            parts = orbit.mesh.graded(cuts(errors(orbit), CYCLES.same))
            orbit = on(orbit.mesh.redistributed(parts * min(1, steps / parts.sum())))
        return filled(orbit)
