"""Whether an expression is zero, or keeps its sign, wherever the states may be."""

import math
from enum import Enum

import numpy as np

from kernels.arrays import Flags, Floats
from kernels.expr import Call, Expr, State, System, is_call, walk
from kernels.expr.intervals import ZERO, Box, Interval, enclose, with_sums


class Answer(Enum):
    NO = "no"
    YES = "yes"
    UNKNOWN = "unknown"


def noise_is_zero(system: System, parameters: Floats) -> Flags:
    """At which points the noise is proved to be zero, at every state and time."""
    found = np.ones(parameters.shape[1], bool)
    for _, tree in system.noise:
        found &= enclose(tree, Box(parameters)).zero
    return found


def stays_at_zero(equation: Expr, index: int, *, with_its_past: bool = False) -> bool:
    """Whether a state's equation is proved to vanish with that state, for any parameters.

    With `with_its_past`, the state may be taken to have been zero in the past too.
    """
    at_zero = {index: ZERO}
    return bool(enclose(equation, Box(None, at_zero, at_zero if with_its_past else {})).zero)


def unfed(system: System) -> Flags:
    """Which states nothing can move once they have long been zero: no equation, event or noise."""
    resets = (pair for event in system.events for pair in event.resets)
    box, found = with_sums(Box(), system.dynamics), np.ones(system.size, bool)
    for i, tree in (*enumerate(system.equations), *system.noise, *resets):
        found[i] &= enclose(tree, box._replace(states={i: ZERO}, pasts={i: ZERO})).zero
    return found


def is_affine(tree: Expr, index: int) -> bool:
    """Whether an expression is proved to be a + b x, where x is this state's present value."""
    if not isinstance(tree, Call):
        return True
    reading = [arg for arg in tree.args if State(index) in walk(arg)]
    linear = is_call(tree, "add", "sub", "neg") or (tree.op == "mul" and len(reading) < 2)
    linear |= tree.op == "div" and tree.args[1] not in reading
    return not reading or (linear and all(is_affine(arg, index) for arg in reading))


def keeps_populations(system: System, parameters: Floats, populations: Flags) -> Answer:
    """Whether nothing can take a population from zero to below, at any of these points.

    One state at which something does is enough to refute that, so a few are tried.
    """
    alive = np.flatnonzero(populations).tolist()
    positive = dict.fromkeys(alive, Interval(0.0, math.inf))
    anywhere = Box(parameters, positive, positive)
    if all(np.all(push.low >= 0) for push in _pushes(system, alive, anywhere)):
        return Answer.YES
    for now, before in ((1.0, 1.0), (0.0, 1.0), (0.0, 0.0)):
        states, pasts = ({i: Interval(x, x) for i in range(system.size)} for x in (now, before))
        trial = Box(parameters, states, pasts, ZERO)
        if any(np.any(push.high < 0) for push in _pushes(system, alive, trial)):
            return Answer.NO
    return Answer.UNKNOWN


def _pushes(system: System, alive: list[int], box: Box) -> list[Interval]:
    """All that must not be negative: each population's rate and noise at zero, and its resets."""
    downward = [(i, Call("neg", (Call("abs", (tree,)),))) for i, tree in system.noise]
    down_to_zero = {i: Interval(0.0, box.states[i].high) for i in alive}
    sums = with_sums(box._replace(states={**box.states, **down_to_zero}), system.dynamics).known
    found = [
        enclose(tree, box._replace(states={**box.states, i: ZERO}, known=sums))
        for i, tree in (*enumerate(system.equations), *downward)
        if i in down_to_zero
    ]
    resets = (pair for event in system.events for pair in event.resets)
    return found + [enclose(tree, box) for i, tree in resets if i in alive]
