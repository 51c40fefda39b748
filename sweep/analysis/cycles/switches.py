"""Where along a flow's cycle the equations jump or have a kink. A mesh needs an edge at each.

A jump that t alone sets keeps its place in the period. A kink moves with the cycle, so the mesh is
fitted to it afresh at each point. A jump that a state sets is refused: the derivatives that
Newton's method and the multipliers need would have an impulse there.
"""

from collections.abc import Callable
from functools import partial

import numpy as np

from kernels.arrays import Floats
from kernels.expr import Expr, Past, State, evaluate, holds
from sweep.analysis.continuation.ranges import slices
from sweep.analysis.continuation.stepping import Lost
from sweep.analysis.cycles.context import Context
from sweep.analysis.cycles.equations import Equations
from sweep.analysis.cycles.mesh import SAME_TIME, among
from sweep.analysis.cycles.orbit import Orbit
from sweep.analysis.options import CENTRAL_STEP, CYCLES, IRREGULAR, ROUNDING
from sweep.facts.phases import fixed

_SAMPLES = 4000  # times in a period, beside the nodes, so that a short pulse is seen
_WATCHED = 128  # times at which a switch that was not there before would be noticed


def jumps(orbit: Orbit) -> Floats:
    """Return times just before each jump, so that a node there belongs to the interval before."""
    equations, found = orbit.equations, [np.zeros(0)]
    for switch in equations.steps:
        before, after = _changes(orbit, switch)
        if not holds(switch, State, Past):
            found.append((2 * before - after) % 1)
            continue
        for tree in equations.trees if len(before) else ():
            jump = np.abs(_along(orbit, tree, after) - _along(orbit, tree, before)).max()
            if jump > CYCLES.error * np.abs(_along(orbit, tree, orbit.mesh.times)).max():
                raise Lost("the equations jump where a state crosses a threshold")
    return np.concatenate(found)


def check_jumps(orbit: Orbit) -> None:
    """Raise `Lost` unless the jumps stay at the mesh's breaks as the parameters change."""
    change = np.zeros(len(orbit.u))
    change[orbit.count + 1 :] = CENTRAL_STEP * (1 + np.arange(len(orbit.tail) - 1))
    if not among(jumps(orbit.moved(change)), orbit.mesh.breaks).all():
        raise Lost("the parameter moves the time at which the forcing switches within its period")


def kinks(orbit: Orbit) -> Floats:
    """Return the times of a flow's kinks, and of their first echoes through constant delays."""
    equations = orbit.equations
    if equations.discrete:
        return np.zeros(0)
    switches = [*equations.kinks, *(s for s in equations.steps if holds(s, State, Past))]
    times = np.concatenate([np.zeros(0), *(_changes(orbit, switch)[0] for switch in switches)])
    lags = filter(fixed, equations.lags)
    echoes = {lag: float(evaluate(lag, orbit.parameters)) / orbit.period for lag in lags}
    # A window's mean has a kink where one of its ends passes a jump.
    ends = [echoes[lag] for _, *bounds in equations.windows for lag in bounds if echoes.get(lag)]
    passes = np.add.outer(orbit.mesh.breaks, ends)
    return np.append(np.add.outer(times, [0.0, *echoes.values()]), passes)


class TimedSwitches:
    """The jumps and kinks that t alone sets. They are located again only when they have moved."""

    def __init__(self, context: Context, equations: Equations) -> None:
        gaps = () if context.discrete else (*equations.steps, *equations.kinks)
        self._context, self._gaps = context, [gap for gap in gaps if not holds(gap, State, Past)]
        self._lags = [lag for lag in equations.lags if fixed(lag)]
        self._times = self._breaks = self._watched = self._echoes = self._signs = np.zeros(0)

    def breaks(self, fractions: Floats) -> Floats:
        """Return a time just before each, and before its first echo through each delay."""
        if not self._gaps:
            return self._breaks
        parameters, period = self._context.at(fractions), self._context.base_period(fractions)

        def value(gap: Expr, times: Floats) -> Floats:
            return evaluate(gap, parameters, t=times * period) + 0 * times

        def signs() -> Floats:
            return np.concatenate([value(gap, self._watched) < 0 for gap in self._gaps])

        echoes = np.array([0, *(float(evaluate(lag, parameters)) for lag in self._lags)]) / period
        if not (len(self._signs) and np.array_equal(signs(), self._signs)):
            pairs = [_sign_changes(partial(value, gap)) for gap in self._gaps]
            self._times = np.sort(np.concatenate([2 * a - b for a, b in pairs]) % 1)
            sides = np.add.outer(self._times, [0, SAME_TIME / 2])
            self._watched = np.append(sides, slices(_WATCHED))
            self._signs = signs()
        elif np.abs(echoes - self._echoes).max() < ROUNDING:
            return self._breaks
        self._breaks, self._echoes = np.zeros(0), echoes
        for time in np.add.outer(echoes, self._times).reshape(-1, 1) % 1:
            self._breaks = np.append(self._breaks, time[~among(time, self._breaks)])
        return self._breaks


def _changes(orbit: Orbit, switch: Expr) -> tuple[Floats, Floats]:
    return _sign_changes(partial(_along, orbit, switch), orbit.mesh.times)


def _sign_changes(
    function: Callable[[Floats], Floats], nodes: Floats | tuple[()] = ()
) -> tuple[Floats, Floats]:
    """Return times just before and just after each change in the sign of a periodic function."""
    times = np.union1d(nodes, np.linspace(0, 1, _SAMPLES)) + IRREGULAR
    sides = function(times) < 0
    (changes,) = np.nonzero(sides[1:] != sides[:-1])
    before, after = times[changes], times[changes + 1]
    while (after - before).max(initial=0) > 10 * ROUNDING:
        middle = (before + after) / 2
        same = (function(middle) < 0) == sides[changes]
        before, after = np.where(same, middle, before), np.where(same, after, middle)
    return before, after


def _along(orbit: Orbit, tree: Expr, times: Floats) -> Floats:
    """Return an expression's value at these times."""

    def past(index: int, lag: Floats) -> Floats:
        return orbit.at(times - lag / orbit.period)[:, index]

    states = orbit.at(times).T if holds(tree, State) else ()
    value = evaluate(tree, orbit.parameters, states, times * orbit.period, past)
    return np.broadcast_to(value, times.shape)
