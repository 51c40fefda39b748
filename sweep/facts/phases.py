"""How an expression depends on a variable that grows without bound: time, or an angle.

An expression is *regular* if it is a fixed rate times the variable, plus a part that repeats. Sums
and fixed multiples of regular expressions are regular. A sine or a remainder of one turns its rate
into a period. Any other operation is regular only if the rates of its operands are zero.
"""

from collections.abc import Sequence
from dataclasses import dataclass
from typing import NamedTuple

import numpy as np

from kernels.arrays import Flags, Floats
from kernels.expr import Call, Expr, Num, Past, State, Time, evaluate, holds, is_call, rewrite, walk
from kernels.expr.trees import operands
from kernels.thresholds import COMMENSURATE

_TURNS = {"sin": 2 * np.pi, "cos": 2 * np.pi, "tan": np.pi, "floor": 1.0, "ceil": 1.0}
_ZERO = Num(0.0)


def fixed(tree: Expr) -> bool:
    """Whether an expression reads only numbers and parameters."""
    return not holds(tree, Time, State, Past)


class Oscillator(NamedTuple):
    """A function that repeats as the variable grows. Its period reads only parameters."""

    node: Call
    rate: Expr  # of its argument
    turn: Expr  # by which its argument grows in a period

    @property
    def period(self) -> Expr:
        return Call("abs", (Call("div", (self.turn, self.rate)),))

    def periods(self, parameters: Floats) -> Floats:
        """The period at each point, or NaN where the argument stands still."""
        period = evaluate(self.period, parameters) + np.zeros(parameters.shape[1])
        return np.where(vanishes(self.rate, parameters) | ~(period > 0), np.nan, period)


def vanishes(rate: Expr, parameters: Floats) -> Flags:
    """At which points a rate is zero, but for the round-off of terms that cancel."""

    def size(node: Expr) -> Expr:
        return Call("abs", (Call("add", node.args) if is_call(node, "sub") else node,))

    least = COMMENSURATE * evaluate(rewrite(rate, size), parameters)
    found = np.abs(evaluate(rate, parameters)) <= np.where(np.isfinite(least), least, 0.0)
    return np.broadcast_to(found, parameters.shape[1])


@dataclass(frozen=True)
class Variable:
    """Time, or a state together with its past."""

    leaf: Time | State

    def rate(self, node: Expr) -> Expr:
        """The rate of an expression, if it is regular."""
        if node == self.leaf or (isinstance(node, Past) and State(node.index) == self.leaf):
            return Num(1.0)
        if not isinstance(node, Call) or not (linear := _linear_operands(node)):
            return _ZERO
        rates = [self.rate(arg) if k in linear else arg for k, arg in enumerate(node.args)]
        if all(rates[k] == _ZERO for k in linear):
            return _ZERO
        return rates[0] if node.op in _TURNS else Call(node.op, tuple(rates))

    def regular(self, node: Expr, parameters: Floats) -> Flags:
        """At which points a node is regular, given that its operands are."""
        free = (0,) if _turn(node) else _linear_operands(node) if isinstance(node, Call) else ()
        found = np.ones(parameters.shape[1], bool)
        for k, operand in enumerate(operands(node)):
            if k not in free and (rate := self.rate(operand)) != _ZERO:
                found &= vanishes(rate, parameters)
        return found

    def oscillators(self, trees: Sequence[Expr]) -> list[Oscillator]:
        """The distinct functions in these expressions that repeat as the variable grows."""
        calls = (node for node in walk(*trees) if is_call(node, "mod", *_TURNS))
        return [
            Oscillator(node, rate, turn)
            for node in dict.fromkeys(calls)
            if (turn := _turn(node)) and (rate := self.rate(node.args[0])) != _ZERO
        ]


TIME = Variable(Time())


def _turn(node: Expr) -> Expr | None:
    if is_call(node, "mod"):
        return node.args[1] if fixed(node.args[1]) else None
    return Num(_TURNS[node.op]) if is_call(node, *_TURNS) else None


def _linear_operands(node: Call) -> tuple[int, ...]:
    """The operands whose rates an operation passes on. `floor` only adds a sawtooth to its own."""
    if node.op in ("add", "sub", "neg", "floor", "ceil"):
        return tuple(range(len(node.args)))
    if node.op in ("mul", "div") and fixed(node.args[1]):
        return (0,)
    return (1,) if node.op == "mul" and fixed(node.args[0]) else ()
