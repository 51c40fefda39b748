"""What each operation means, and the evaluation of expression trees with NumPy."""

from collections.abc import Callable, Sequence
from importlib import import_module
from typing import Any

import numpy as np
from numpy.typing import ArrayLike

from kernels.arrays import Floats
from kernels.expr.distributed import MEAN, by_quadrature
from kernels.expr.tabulated import Tabulated
from kernels.expr.trees import Call, Expr, Num, Param, Shared, State, Time, is_call
from kernels.thresholds import ROUGH_NODES


def _comparison(test: np.ufunc) -> Callable[..., Any]:
    return lambda a, b: np.where(np.isnan(a) | np.isnan(b), np.nan, test(a, b))


def _special() -> Any:
    return import_module("scipy.special")  # slow to import, and few models need it


class _Operations(dict[str, tuple[int, Callable[..., Any]]]):
    def __missing__(self, op: str) -> tuple[int, Callable[..., Any]]:
        """A table is not listed, since it brings its own meaning."""
        if not isinstance(op, Tabulated):
            raise KeyError(op)
        return 2, op.value


# Name: (number of arguments, meaning). A comparison gives 1 or 0, and heaviside(0) is 1.
# mod(a, b) has the sign of b, and the order of besselj must be whole.
# knot(a, last) is floor(a) held from 0 to last. What reads it must be continuous, as a table is.
# NaN passes through every operation, except from the branch that `where` does not take.
OPERATIONS = _Operations()
OPERATIONS |= {
    "add": (2, np.add),
    "sub": (2, np.subtract),
    "mul": (2, np.multiply),
    "div": (2, np.divide),
    "pow": (2, np.power),
    "neg": (1, np.negative),
    "exp": (1, np.exp),
    "log": (1, np.log),
    "log10": (1, np.log10),
    "sqrt": (1, np.sqrt),
    "abs": (1, np.abs),
    "sign": (1, np.sign),
    "min": (2, np.minimum),
    "max": (2, np.maximum),
    "sin": (1, np.sin),
    "cos": (1, np.cos),
    "tan": (1, np.tan),
    "atan": (1, np.arctan),
    "asin": (1, np.arcsin),
    "acos": (1, np.arccos),
    "atan2": (2, np.arctan2),
    "sinh": (1, np.sinh),
    "cosh": (1, np.cosh),
    "tanh": (1, np.tanh),
    "erf": (1, lambda a: _special().erf(a)),
    "besselj": (2, lambda n, a: np.where(n == np.floor(n), _special().jv(n, a), np.nan)),
    "floor": (1, np.floor),
    "ceil": (1, np.ceil),
    "knot": (2, lambda a, last: np.minimum(np.maximum(np.floor(a), 0.0), last)),
    "mod": (2, np.mod),
    "heaviside": (1, lambda a: np.heaviside(a, 1.0)),
    "lt": (2, _comparison(np.less)),
    "le": (2, _comparison(np.less_equal)),
    "gt": (2, _comparison(np.greater)),
    "ge": (2, _comparison(np.greater_equal)),
    "eq": (2, _comparison(np.equal)),
    "ne": (2, _comparison(np.not_equal)),
    "where": (3, lambda c, a, b: np.where(np.isnan(c), np.nan, np.where(c != 0, a, b))),
}


def evaluate(
    expr: Expr,
    parameters: Sequence[ArrayLike] | Floats = (),
    states: Sequence[ArrayLike] | Floats = (),
    t: ArrayLike = 0.0,
    past: Callable[[int, Floats], ArrayLike] | None = None,
) -> Floats:
    """The value of `expr`, broadcast over array arguments. Never raises on overflow or 0/0.

    `past(index, lag)` gives past values; without it the past equals the present. A `past_mean` is
    only roughly that of a past which varies.
    """
    return Evaluator(parameters, states, t, past)(expr)


class Evaluator:
    """`evaluate` for many trees at one place, which computes what they share only once."""

    def __init__(self, parameters: Any, states: Any, t: Any = 0.0, past: Any = None) -> None:
        self._parameters, self._states, self._t, self._past = parameters, states, t, past
        self._shared: dict[Shared, Any] = {}

    def __call__(self, expr: Expr) -> Floats:
        with np.errstate(all="ignore"):
            return np.asarray(self._value(expr), float)

    def _value(self, node: Expr) -> Any:
        if isinstance(node, Num):
            return np.float64(node.value)
        if isinstance(node, Time):
            return np.asarray(self._t, float)
        if isinstance(node, Param):
            return np.asarray(self._parameters[node.index], float)
        if isinstance(node, Shared):
            if node not in self._shared:
                self._shared[node] = self._value(Call(node.op, node.args))
            return self._shared[node]
        if is_call(node, MEAN):
            plain = node.args[0] if self._past is None else by_quadrature(node, ROUGH_NODES)
            return self._value(plain)
        if isinstance(node, Call):
            return OPERATIONS[node.op][1](*map(self._value, node.args))
        if isinstance(node, State) or self._past is None:
            return np.asarray(self._states[node.index], float)
        return np.asarray(self._past(node.index, self._value(node.lag)), float)
