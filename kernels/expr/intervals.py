"""Interval arithmetic on expression trees (Moore, 1966).

An enclosure holds every value that an expression takes while its leaves range over intervals. It
may be wider than the true range, so it can prove that an expression is zero, or has a sign, but
not the opposite. It describes what float64 computes: an exponential that underflows is zero.
"""

import math
from collections.abc import Callable, Mapping, Sequence
from functools import partial, reduce
from typing import Any, NamedTuple

import numpy as np

from kernels.arrays import Flags, Floats
from kernels.expr.distributed import GAMMA, MEAN
from kernels.expr.operations import OPERATIONS
from kernels.expr.tabulated import Tabulated
from kernels.expr.trees import Call, Expr, Num, Param, Past, Shared, State, Time, is_call, walk


class Interval(NamedTuple):
    """Its ends broadcast. They are NaN where an expression may have no value at all."""

    low: Any
    high: Any

    @property
    def zero(self) -> Flags:
        return np.asarray((self.low == 0) & (self.high == 0))


ANYTHING, ZERO = Interval(-math.inf, math.inf), Interval(0.0, 0.0)
_VERY_MANY = 16  # states


class Box(NamedTuple):
    """Where the leaves of an expression lie. A state or a past that is not listed is anywhere."""

    parameters: Sequence[Any] | Floats | None = None  # their exact values; None for any
    states: Mapping[int, Interval] = {}
    pasts: Mapping[int, Interval] = {}
    t: Interval = ANYTHING
    known: Any = ()  # enclosures of `Shared` parts, over a box that holds this


def enclose(expr: Expr, box: Box) -> Interval:
    """An interval that holds every value of `expr` in the box."""
    with np.errstate(all="ignore"):
        return _enclose(expr, box._replace(known=dict(box.known)))


def with_sums(box: Box, trees: Sequence[Expr]) -> Box:
    """The box, with the enclosure of each shared part of these trees that reads very many states.

    Any box within this one can reuse them, and loses little: fixing one state hardly narrows a sum
    over many.
    """
    box = box._replace(known=(known := dict[Expr, Interval]()))
    for node in walk(*trees):
        if isinstance(node, Shared) and len(node.states) > _VERY_MANY:
            known[node] = enclose(node, box)
    return box


def _enclose(node: Expr, box: Box) -> Interval:
    if isinstance(node, Num):
        return _point(node.value)
    if isinstance(node, Time):
        return box.t
    if isinstance(node, Param):
        return ANYTHING if box.parameters is None else _point(box.parameters[node.index])
    if isinstance(node, State | Past):
        return (box.states if isinstance(node, State) else box.pasts).get(node.index, ANYTHING)
    if isinstance(node, Shared):
        if node not in box.known:
            box.known[node] = _enclose(Call(node.op, node.args), box)
        return box.known[node]
    if is_call(node, MEAN, GAMMA):  # A mean lies among the earlier values of what is averaged.
        earlier = Box(box.parameters, box.pasts, box.pasts, Interval(-math.inf, box.t.high))
        return enclose(node.args[0], earlier)
    args = [_enclose(arg, box) for arg in node.args]
    if node.op == "where":
        return _where(*args)
    if node.op == "mul" and node.args[0] == node.args[1]:
        return _power(args[0], _point(2.0))
    # Arguments that are single numbers give the operation's own value, whatever its rule.
    exact = reduce(np.logical_and, ((a.low == a.high) & np.isfinite(a.low) for a in args))
    value = OPERATIONS[node.op][1](*(a.low for a in args))
    if np.all(exact):
        return _point(value)
    undefined = reduce(np.logical_or, (np.isnan(a.low) | np.isnan(a.high) for a in args))
    if isinstance(node.op, Tabulated):
        ends = Interval(*node.op.bounds(*args[0], *args[1]))
    else:
        ends = _RULES[node.op](*args) if node.op in _RULES else ANYTHING
    return Interval(*(np.where(exact, value, np.where(undefined, np.nan, end)) for end in ends))


def _point(value: Any) -> Interval:
    return Interval(*[np.asarray(value, float)] * 2)


def _choose(test: Any, a: Interval, b: Interval) -> Interval:
    return Interval(np.where(test, a.low, b.low), np.where(test, a.high, b.high))


def _monotone(op: str, rising: Sequence[bool], *args: Interval) -> Interval:
    """The rule for an operation that rises or falls with each of its arguments."""
    ends = [a if up else a[::-1] for a, up in zip(args, rising, strict=True)]
    low, high = (OPERATIONS[op][1](*each) for each in zip(*ends, strict=True))
    return Interval(low, high)


def _on_domain(op: str, least: float, most: float, a: Interval) -> Interval:
    inside = Interval(np.maximum(a.low, least), np.minimum(a.high, most))
    return _monotone(op, [op != "acos"], inside)


def _corners(function: Callable[..., Any], a: Interval, b: Interval) -> Interval:
    """Zero times an unbounded number is zero, since that number is still finite."""
    values = [np.where(np.isnan(value := function(x, y)), 0.0, value) for x in a for y in b]
    return Interval(reduce(np.minimum, values), reduce(np.maximum, values))


def _abs(a: Interval) -> Interval:
    return Interval(np.maximum(np.maximum(a.low, -a.high), 0.0), np.maximum(-a.low, a.high))


def _sided(a: Interval) -> Interval:
    """An end at zero takes the sign of the side from which it is approached."""
    return Interval(a.low + 0.0, np.where(a.high == 0, -0.0, a.high))


def _divide(a: Interval, b: Interval) -> Interval:
    across = (b.low < 0) & (b.high > 0) & ~a.zero
    quotient = _choose(across, ANYTHING, _corners(np.divide, a, _sided(b)))
    return _choose(b.zero, _point(np.nan), quotient)


def _power(a: Interval, b: Interval) -> Interval:
    single, size = b.low == b.high, _corners(np.power, _abs(a), b)
    across = (a.low < 0) & (a.high > 0) & (b.low < 0)
    odd = _choose(across, ANYTHING, _corners(np.power, _sided(a), b))
    positive = _corners(np.power, Interval(np.maximum(a.low, 0.0), a.high), b)
    other = _choose(single | (a.low >= 0), _choose(a.high < 0, _point(np.nan), positive), ANYTHING)
    return _choose(single & (b.low % 2 == 0), size, _choose(single & (b.low % 2 == 1), odd, other))


def _meets(a: Interval, phase: float, turn: float) -> Flags:
    """Whether the interval holds this phase, up to whole turns."""
    return np.asarray(np.ceil((a.low - phase) / turn) <= np.floor((a.high - phase) / turn))


def _wave(function: np.ufunc, crest: float, a: Interval) -> Interval:
    first, last = function(a.low), function(a.high)
    return Interval(
        np.where(_meets(a, crest + math.pi, math.tau), -1.0, np.minimum(first, last)),
        np.where(_meets(a, crest, math.tau), 1.0, np.maximum(first, last)),
    )


def _tan(a: Interval) -> Interval:
    return _choose(_meets(a, math.pi / 2, math.pi), ANYTHING, _monotone("tan", [True], a))


def _mod(a: Interval, b: Interval) -> Interval:
    within = Interval(np.mod(a.low, b.low), np.mod(a.high, b.low))
    unbroken = (b.low == b.high) & (a.high - a.low < np.abs(b.low)) & (within.low <= within.high)
    return _choose(unbroken, within, Interval(np.minimum(b.low, 0.0), np.maximum(b.high, 0.0)))


def _overlap(a: Interval, b: Interval) -> Floats:
    return np.asarray((a.low <= b.high) & (b.low <= a.high), float)


def _where(test: Interval, a: Interval, b: Interval) -> Interval:
    either = Interval(np.minimum(a.low, b.low), np.maximum(a.high, b.high))
    return _choose(test.zero, b, _choose((test.low > 0) | (test.high < 0), a, either))


_RISING = "exp", "sign", "atan", "sinh", "tanh", "erf", "floor", "ceil", "heaviside"
_RULES: dict[str, Callable[..., Interval]] = {
    **{op: partial(_monotone, op, [True]) for op in _RISING},
    **{op: partial(_monotone, op, [True, True]) for op in ("add", "min", "max", "knot")},
    **{op: partial(_monotone, op, [True, False]) for op in ("sub", "gt", "ge")},
    **{op: partial(_monotone, op, [False, True]) for op in ("lt", "le")},
    **{op: partial(_on_domain, op, 0.0, math.inf) for op in ("log", "log10", "sqrt")},
    **{op: partial(_on_domain, op, -1.0, 1.0) for op in ("asin", "acos")},
    "neg": partial(_monotone, "neg", [False]),
    "mul": partial(_corners, np.multiply),
    "div": _divide,
    "pow": _power,
    "abs": _abs,
    "cosh": lambda a: _monotone("cosh", [True], _abs(a)),
    "sin": partial(_wave, np.sin, math.pi / 2),
    "cos": partial(_wave, np.cos, 0.0),
    "tan": _tan,
    "mod": _mod,
    "atan2": lambda y, x: Interval(-math.pi, math.pi),
    "besselj": lambda n, a: Interval(-1.0, 1.0),
    "eq": lambda a, b: Interval(0.0, _overlap(a, b)),
    "ne": lambda a, b: Interval(1.0 - _overlap(a, b), 1.0),
}
