"""When the last scheduled change comes: the time from which the equations only repeat.

Whatever reads time is either regular (see `phases`), or must level off, as a step, a single dose or
a sigmoid does. It has levelled off at T if its enclosure over all later times is a single number.
What does neither, such as a ramp or a chirp, may change for ever.
"""

from collections.abc import Iterable, Sequence
from functools import cache
from typing import NamedTuple

import numpy as np

from kernels.arrays import Flags, Floats
from kernels.expr import Expr, Past, State, System, Time, evaluate, holds
from kernels.expr.intervals import Box, Interval, enclose
from kernels.expr.trees import operands
from sweep.facts.forcing import LONGEST_PERIOD
from sweep.facts.phases import TIME, vanishes

_LATEST = 1e300  # What has not levelled off by then never will.


class Changes(NamedTuple):
    """Each field has an entry for each point."""

    last: Floats  # the time of the last change that is known, or zero
    final: Flags  # It is proved that no other follows.


def scheduled_changes(system: System, parameters: Floats, until: float = _LATEST) -> Changes:
    """The changes up to a time, in all that decides the solution. A late first pulse is one too."""
    trees = [tree for tree in system.dynamics if tree not in [p.switch for p in system.pulses]]
    last, final = changes_in(trees if system.forced else (), parameters, until)
    for pulse in system.pulses:
        assert pulse.first is not None and pulse.every is not None
        first, every = evaluate(pulse.first, parameters), evaluate(pulse.every, parameters)
        late = ((first > every) | (every >= LONGEST_PERIOD)) & (first <= until)
        last = np.maximum(last, np.where(late, first, 0.0))
    return Changes(last, final)


def changes_in(trees: Sequence[Expr], parameters: Floats, until: float = _LATEST) -> Changes:
    """The changes in these expressions."""

    @cache
    def regular_from(node: Expr) -> Changes:
        """A node is regular once its operands are, or else once it has levelled off."""
        timed = (operand for operand in operands(node) if holds(operand, Time))
        last, final = _together(map(regular_from, timed), parameters)
        final &= TIME.regular(node, parameters)
        # A function of time alone may level off sooner than its parts, as 1 + exp(-t) does.
        if (open_ := ~final | ((last > 0) & (not holds(node, State, Past)))).any():
            level = np.full(len(last), np.inf)
            level[open_] = _levels_off(node, parameters[:, open_], until)
            sooner = level < np.where(final, last, np.inf)
            last, final = np.where(sooner, level, last), final | sooner
        return Changes(last, final)

    last, final = _together(map(regular_from, trees), parameters)
    for tree in trees:
        final &= vanishes(TIME.rate(tree), parameters)
    return Changes(last, final)


def _together(parts: Iterable[Changes], parameters: Floats) -> Changes:
    last, final = np.zeros(parameters.shape[1]), np.ones(parameters.shape[1], bool)
    for part in parts:
        last, final = np.maximum(last, part.last), final & part.final
    return Changes(last, final)


def _levels_off(node: Expr, parameters: Floats, until: float) -> Floats:
    """The time from which an expression is constant, or infinity. It is found by bisection."""

    def constant_from(t: Floats) -> Flags:
        low, high = enclose(node, Box(parameters, t=Interval(t, 2 * until)))
        return np.asarray((low == high) & np.isfinite(low))

    early, late = np.zeros(parameters.shape[1]), np.full(parameters.shape[1], until)
    ever = np.broadcast_to(constant_from(late), late.shape)
    # Positive numbers are in the order of their bits, so halving those ends within 63 rounds.
    low, high = early.view(np.int64) - 1, np.where(ever, late, early).view(np.int64)
    while (open_ := high - low > 1).any():
        middle = np.where(open_, low + (high - low) // 2, high)
        constant = constant_from(middle.view(np.float64))
        low, high = np.where(constant | ~open_, low, middle), np.where(constant, middle, high)
    return np.where(ever, high.view(np.float64), np.inf)
