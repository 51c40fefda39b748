"""States that the equations read only up to whole turns."""

import math
from collections.abc import Sequence
from itertools import chain

import numpy as np

from kernels.arrays import Floats
from kernels.expr import Expr, State, System, evaluate, is_call, walk
from sweep.facts.forcing import is_whole
from sweep.facts.phases import Variable, vanishes
from sweep.facts.signs import Answer

USUAL_TURNS = {2 * math.pi: "2*pi", 1.0: "1", 360.0: "360"}
_TRIALS = 8  # states at which a turn that has no proof is tried
_UNCHANGED = 1e-9  # relative: the round-off of an argument some turns from zero, with room to spare


def apparent_turns(system: System, parameters: Floats) -> tuple[float, ...]:
    """For each state that could be declared an angle and is not, its turn; otherwise zero.

    It is infinite for a state whose level does not matter at all, such as a running total.
    `parameters` are those of one point.
    """
    found, reset = [0.0] * system.size, {i for event in system.events for i, _ in event.resets}
    for index in set(range(system.size)) - reset:
        declared = system.turns and system.turns[index]
        if not declared and (periods := _periods(system, parameters, index)) is not None:
            fitting = (turn for turn in USUAL_TURNS if is_whole(turn / periods).all())
            found[index] = next(fitting, 0.0) if len(periods) else math.inf
    return tuple(found)


def has_turn(system: System, parameters: Floats, index: int, turn: float) -> Answer:
    """Whether the equations are the same when this state and its past gain a turn."""
    periods = _periods(system, parameters, index)
    if periods is not None and is_whole(turn / periods).all():
        return Answer.YES
    return Answer.NO if _seen_to_change(system, parameters, index, turn) else Answer.UNKNOWN


def _periods(system: System, parameters: Floats, index: int) -> Floats | None:
    """The periods with which the equations read a state, or None if they may not repeat in it."""
    variable, point, trees = Variable(State(index)), parameters[:, None], list(system.dynamics)
    seen: set[int] = set()
    if system.discrete and is_call(own := trees[index], "mod"):
        trees[index] = own.args[0]
    for place in chain(range(index, len(trees)), range(index)):  # Its own most often refutes it.
        tree = trees[place]
        rate = variable.rate(tree)
        # A map's angle may pass its whole turns on to its next value.
        passed_on = system.discrete and place == index and is_whole(evaluate(rate, parameters))
        if not (passed_on or vanishes(rate, point)[0]):
            return None
        if not all(variable.regular(node, point)[0] for node in walk(tree, seen=seen)):
            return None
    periods = np.array([each.periods(point)[0] for each in variable.oscillators(trees)])
    return np.asarray(periods[~np.isnan(periods)])


def _seen_to_change(system: System, parameters: Floats, index: int, turn: float) -> bool:
    rng = np.random.default_rng(0)
    now, past = rng.uniform(0.1, 0.9, (2, system.size, _TRIALS))
    t, shift = rng.uniform(0, 1, _TRIALS), turn * (np.arange(system.size) == index)[:, None]

    def rates(equations: Sequence[Expr], by: Floats) -> Floats:
        found = (
            evaluate(f, parameters, now + by, t, lambda i, _: past[i] + by[i]) for f in equations
        )
        return np.array([rate + 0 * t for rate in found])

    before = rates(system.equations, 0 * shift)
    change = rates(system.equations, shift) - before
    if system.discrete:  # An angle's next value may differ by its own whole turns.
        turns = np.where(shift, shift, np.array(system.turns or [0.0] * system.size)[:, None])
        change -= np.where(turns, turns * np.round(change / np.where(turns, turns, 1)), 0)
    return bool((np.abs(change) > _UNCHANGED * (1 + np.abs(before))).any())
