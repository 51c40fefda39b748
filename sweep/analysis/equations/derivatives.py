"""The differentiated model: its equations and their exact first derivatives, as one function.

Each present or past value that the equations read is a variable of its own. An equilibrium gives
them all the same state, and a cycle gives them its values at different times.
"""

from collections.abc import Callable, Sequence
from dataclasses import dataclass
from typing import Any, NamedTuple

import numpy as np
import sympy

from kernels.arrays import Floats
from kernels.expr import Call, Expr, Num, Param, Past, State, Time, evaluate, walk
from kernels.expr.symbolic import NUMPY_FUNCTIONS, to_sympy

COMPARISONS = {"lt", "le", "gt", "ge", "eq", "ne"}
STEPS = {"sign", "heaviside", "floor", "ceil", *COMPARISONS}
JUMPS = {"mod", "atan2", *STEPS}
KINKS = {"abs", "min", "max", "knot"}


def values_read(size: int, trees: Sequence[Expr]) -> tuple[list[State | Past], list[Expr]]:
    """Return the present states and then the past values in these trees, and the distinct lags.

    A value that a lag itself reads comes before the values that are read at that lag.
    """
    pasts = list(dict.fromkeys(node for node in walk(*trees) if isinstance(node, Past)))
    return [*map(State, range(size)), *pasts], list(dict.fromkeys(past.lag for past in pasts))


class Parts(NamedTuple):
    """Where each kind of result lies along the last axis of an evaluation."""

    values: slice
    entries: slice  # the derivatives by `reads` and t that can be non-zero
    by_parameter: slice  # for each output, the derivative by each free parameter
    extra: slice


@dataclass(eq=False)
class Expressions:
    """What is to be differentiated, and by what."""

    outputs: Sequence[Expr]
    reads: Sequence[State | Past]
    parameters: int  # how many there are
    free: Sequence[int]
    extra: Sequence[Expr] = ()  # these are only evaluated


@dataclass(eq=False)
class Derivatives(Expressions):
    """Expressions, differentiated by each value that they read, by t and by the free parameters.

    The entries are the derivatives of the outputs in `rows` by the variables in `columns`. A column
    is a place in `reads`, or one past their end for t.
    """

    def __post_init__(self) -> None:
        reads, parameters, free = self.reads, self.parameters, self.free
        z, p = sympy.symbols(f"z:{len(reads) + 1}"), sympy.symbols(f"p:{parameters}")
        leaves = [*reads, Time(), *map(Param, range(parameters))]
        symbols: dict[Expr, sympy.Expr] = dict(zip(leaves, (*z, *p), strict=True))
        f = [to_sympy(tree, symbols.__getitem__) for tree in self.outputs]
        used = [output.free_symbols for output in f]
        places = [(i, j) for i in range(len(f)) for j in range(len(z)) if z[j] in used[i]]
        self.rows, self.columns = np.array(places, int).reshape(-1, 2).T
        self.reads_free = any(p[j] in each for each in used for j in free)
        groups = (
            f,
            [f[i].diff(z[j]) for i, j in places],
            [output.diff(p[j]) for output in f for j in free],
            [to_sympy(tree, symbols.__getitem__) for tree in self.extra],
        )
        ends = np.cumsum([0, *map(len, groups)]).tolist()
        self.parts = Parts(*map(slice, ends, ends[1:]))
        self._function = compiled([z, p], [expr for group in groups for expr in group])

    def __call__(self, reads: Floats, parameters: Floats, t: Floats | float = 0.0) -> Floats:
        """Evaluate all the `parts` at one row of values read, or at each of several rows."""
        results = self._function([*reads.T, t], parameters.T)
        if reads.ndim == 1:
            return np.array(results, float)
        flat = np.empty((len(results), len(reads)))
        for row, result in zip(flat, results, strict=True):
            row[:] = result
        return flat.T


def columns(trees: Sequence[Expr], cases: Floats, x: Floats | None = None, t: Any = 0.0) -> Floats:
    """Return a column for each tree, and a row for each row of parameters or of states x."""
    values = np.empty((len(cases if x is None else x), len(trees)))
    for k, tree in enumerate(trees):
        values[:, k] = evaluate(tree, cases.T, () if x is None else x.T, t)
    return values


def compiled(
    arguments: Sequence[Sequence[sympy.Symbol]],
    exprs: Sequence[Any],
    further: dict[str, Callable] | None = None,
) -> Callable:
    """Return a NumPy function of these lists. Every symbol is ours, so no user text is in it."""
    functions = NUMPY_FUNCTIONS | {"op_pow": np.float_power}  # whole numbers are printed as int
    functions |= further or {}
    return sympy.lambdify(arguments, list(exprs), [functions], cse=True, docstring_limit=0)


def gap(node: Call) -> Expr:
    """Return an expression that passes through zero wherever this operation jumps or has a kink."""
    first = node.args[0]
    if node.op in ("floor", "ceil", "mod", "knot"):
        laps = Call("div", node.args) if node.op == "mod" else first
        return Call("sin", (Call("mul", (Num(np.pi), laps)),))
    if node.op == "atan2":
        return Call("where", (Call("lt", (node.args[1], Num(0.0))), first, Num(1.0)))
    return first if len(node.args) == 1 else Call("sub", node.args)
