"""The second and third derivatives of the equations at an equilibrium, along whole histories.

They are the coefficients of a series in the history's amplitude. A lag that depends on the state
enters through the slope and the curvature of the history at the lag. A distributed delay is a
weighted sum over discrete lags, taken term by term of the series.
"""

from collections.abc import Sequence
from functools import cached_property
from itertools import combinations_with_replacement
from math import factorial
from typing import Any

import numpy as np
import sympy

from kernels.arrays import Floats
from kernels.expr import Call, Expr, Num, Param, Past, State, evaluate, is_call, walk
from kernels.expr.distributed import GAMMA, MEAN
from kernels.expr.symbolic import to_sympy
from kernels.expr.trees import delayed
from sweep.analysis.equations.derivatives import compiled
from sweep.analysis.equations.distributed import delays_in, gauss_for, loc_scale, shape_of
from sweep.analysis.equations.vector_field import VectorField
from sweep.analysis.linear_algebra import RANK_TOLERANCE, Complexes
from sweep.analysis.options import TINY
from sweep.facts.phases import fixed

# A history: the sum of vector * exp(exponent * θ) over its terms.
History = Sequence[tuple[complex, Complexes]]

_MOST_RADIANS = 1e5  # in a window, which leaves next to nothing of a faster wave
_WAVE_NODES = 13  # over a period: more than the nine harmonics that cubic terms make
_SUM = "weighted_sum"  # in a tree, a call on an expression and the number of its distribution


def _depth(tree: Expr) -> int:
    """Return how deeply distributed delays are nested. Each depth has an axis for its nodes."""
    return max((1 + _depth(delay.args[0]) for delay in delays_in([tree])), default=0)


def _weighted_sum(values: Complexes, weights: Complexes) -> Complexes:
    """Return the weighted sum along the first axis of the weights."""
    return (values * weights).sum(-weights.ndim, keepdims=True)


class Expansion:
    """The higher derivatives. A distribution's nodes are a further parameter, which is an array."""

    def __init__(self, field: VectorField) -> None:
        self.field, model = field, field.model
        trees = [formula.tree for formula in model.equations.values()]
        self._delays = delays_in(trees)
        self._axes = [_depth(delay) for delay in self._delays]

        def summed(tree: Expr) -> Expr:
            if not isinstance(tree, Call):
                return tree
            if tree.op not in (MEAN, GAMMA):
                return Call(tree.op, tuple(map(summed, tree.args)))
            k = self._delays.index(tree)
            lag: Expr = Param(len(model.parameters) + k)
            if tree.op == MEAN:
                start, width = loc_scale(tree)
                lag = Call("add", (start, Call("mul", (width, lag))))
            return Call(_SUM, (delayed(summed(tree.args[0]), lag), Num(k)))

        self._trees = [summed(tree) for tree in trees] if self._delays else trees
        self._pasts = list(dict.fromkeys(n for n in walk(*self._trees) if isinstance(n, Past)))
        # A network's members are differentiated together, if its lags are discrete and constant.
        plain = not self._delays and all(map(fixed, field.lags))
        self._by_shape = field.by_shape if plain else None

    @cached_property
    def _function(self) -> Any:
        field, s = self.field, sympy.Symbol("s")
        x, v = (sympy.symbols(f"{letter}:{field.size}") for letter in "xv")
        p = sympy.symbols(f"p:{len(field.model.parameters) + len(self._delays)}")
        w = sympy.symbols(f"w:{3 * len(self._pasts)}")  # a past value, its slope and its curvature
        weights, zero = sympy.symbols(f"u:{len(self._delays)}"), {s: sympy.Integer(0)}

        def converted(tree: Expr) -> sympy.Expr:
            return to_sympy(tree, leaf, lambda node: is_call(node, _SUM))

        def leaf(node: Expr) -> sympy.Expr:
            if isinstance(node, Param):
                return p[node.index]
            if isinstance(node, State):
                return x[node.index] + s * v[node.index]
            if isinstance(node, Call):
                inner, shares = converted(node.args[0]), weights[int(evaluate(node.args[1]))]
                series = inner.xreplace(zero)
                for order in (1, 2, 3):
                    inner = inner.diff(s)
                    term = sympy.Function(_SUM)(inner.xreplace(zero), shares)
                    series += term * s**order / factorial(order)
                return series
            assert isinstance(node, Past)
            k, lag = 3 * self._pasts.index(node), converted(node.lag)
            drift = lag.diff(s)
            first, second = drift.subs(s, 0), drift.diff(s).subs(s, 0)
            later = s * first + s**2 * second / 2
            return x[node.index] + s * (w[k] - later * w[k + 1] + later**2 * w[k + 2] / 2)

        second = [converted(tree).diff(s).diff(s) for tree in self._trees]
        exprs = [expr.xreplace(zero) for expr in (*second, *(expr.diff(s) for expr in second))]
        return compiled([x, v, w, p, weights], exprs, {_SUM: _weighted_sum})

    def __call__(self, x: Floats, parameters: Floats, omega: float, history: History) -> Complexes:
        """Return the second and third derivatives. The frequencies are multiples of `omega`."""
        if self._by_shape:
            reads, lags = self.field.reads, self.field(x, parameters).lags[self.field.slots]
            direction = np.sum([np.exp(-z * lags) * vector[reads] for z, vector in history], 0)
            if np.isfinite(found := self._by_shape.along(x[reads], parameters, direction)).all():
                return found
        values, weights = [*parameters], []
        for delay, axes in zip(self._delays, self._axes, strict=True):
            scale = float(evaluate(loc_scale(delay)[1], parameters, x))
            nodes, shares = _rule(shape_of(delay), scale, omega, [z for z, _ in history])
            values.append(nodes.reshape(-1, *[1] * (axes - 1)))
            weights.append(shares.reshape(values[-1].shape))
        past = []
        for node in self._pasts:
            lag = evaluate(node.lag, values, x)
            terms = [(z, np.exp(-z * lag) * vector[node.index]) for z, vector in history]
            past += [sum(z**order * term for z, term in terms) for order in range(3)]
        now = sum(vector for _, vector in history)

        def at(x: Floats) -> Complexes:
            results = self._function(x, now, past, values, weights)
            return np.array([np.ravel(each)[0] for each in results], complex).reshape(2, -1)

        # An absent state may give 0 * inf. Its stand-in has a fifth power that is still a number.
        result = at(x)
        return result if np.isfinite(result).all() else at(np.where(x, x, TINY ** (2 / 5)))


def _rule(
    shape: int, scale: float, omega: float, exponents: list[complex]
) -> tuple[Floats, Floats | Complexes]:
    """Return a distribution's nodes and weights, exact for products of up to three exponentials.

    A window's nodes are shares of its width. A gamma density's are lags within one period, however
    long its tail.
    """
    products = (combinations_with_replacement(exponents, count) for count in (1, 2, 3))
    z = np.array([0, *(sum(factors) for each in products for factors in each)], complex)
    if not shape:
        return gauss_for(np.fmin(np.abs(z * scale).max(), _MOST_RADIANS))
    lags = np.arange(_WAVE_NODES) / _WAVE_NODES * 2 * np.pi / omega
    waves = np.exp(-np.outer(z, lags))
    return lags, np.linalg.pinv(waves, rtol=RANK_TOLERANCE) @ (1 + z * scale) ** -shape
