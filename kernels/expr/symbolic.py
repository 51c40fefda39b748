"""Expression trees as SymPy expressions, for derivatives and common subexpressions.

SymPy's own `exp`, `Abs`, `Max` and so on rewrite their arguments by the rules of complex analysis,
and can be slow about it. The functions here are inert: they know their derivative and no more.
Each is named after its key in `kernels.expr.OPERATIONS`.
"""

import math
import operator
from collections.abc import Callable, Mapping, Sequence
from functools import cache
from typing import Any

import sympy

from kernels.expr.operations import OPERATIONS, evaluate
from kernels.expr.tabulated import Tabulated
from kernels.expr.trees import Call, Expr, Num

_ARITHMETIC: dict[str, Callable[..., sympy.Expr]] = {
    "add": operator.add,
    "sub": operator.sub,
    "mul": operator.mul,
    "div": lambda a, b: a * apply("pow", b, sympy.Integer(-1)),
    "neg": operator.neg,
}
_LARGEST_UNROLLED_POWER = 32


def _power_rule(a: Any, b: Any, da: Any, db: Any) -> sympy.Expr:
    by_base = b * apply("pow", a, b - 1) * da
    return by_base if db == 0 else by_base + apply("pow", a, b) * apply("log", a) * db


# The differential of each function, from its arguments and then their differentials.
# Steps and comparisons are absent: theirs is zero wherever it exists.
_DIFFERENTIALS: dict[str, Callable[..., Any]] = {
    "pow": _power_rule,
    "exp": lambda a, da: apply("exp", a) * da,
    "log": lambda a, da: da / a,
    "log10": lambda a, da: da / (a * math.log(10)),
    "sqrt": lambda a, da: da / (2 * apply("sqrt", a)),
    "abs": lambda a, da: apply("sign", a) * da,
    "min": lambda a, b, da, db: apply("where", apply("le", a, b), da, db),
    "max": lambda a, b, da, db: apply("where", apply("ge", a, b), da, db),
    "sin": lambda a, da: apply("cos", a) * da,
    "cos": lambda a, da: -apply("sin", a) * da,
    "tan": lambda a, da: (1 + apply("tan", a) ** 2) * da,
    "atan": lambda a, da: da / (1 + a**2),
    "asin": lambda a, da: da / apply("sqrt", 1 - a**2),
    "acos": lambda a, da: -da / apply("sqrt", 1 - a**2),
    "atan2": lambda y, x, dy, dx: (x * dy - y * dx) / (x**2 + y**2),
    "erf": lambda a, da: 2 / math.sqrt(math.pi) * apply("exp", -(a**2)) * da,
    "besselj": lambda n, a, dn, da: (
        (apply("besselj", n - 1, a) - apply("besselj", n + 1, a)) / 2 * da
    ),
    "mod": lambda a, b, da, db: da - apply("floor", apply("div", a, b)) * db,
    "sinh": lambda a, da: apply("cosh", a) * da,
    "cosh": lambda a, da: apply("sinh", a) * da,
    "tanh": lambda a, da: (1 - apply("tanh", a) ** 2) * da,
    "where": lambda c, a, b, dc, da, db: apply("where", c, da, db),
}


class Operation(sympy.Function):
    """An inert function. `op` is its key in `OPERATIONS`."""

    op: str
    is_commutative = True

    def _eval_derivative(self, symbol: sympy.Symbol) -> sympy.Expr:
        return self.changed([arg.diff(symbol) for arg in self.args])

    def changed(self, differentials: Sequence[sympy.Expr]) -> sympy.Expr:
        """Its differential, from those of its arguments."""
        if isinstance(self.op, Tabulated) and self.op.slope:
            return apply(self.op.slope, *self.args) * differentials[0]
        if self.op not in _DIFFERENTIALS or all(d == 0 for d in differentials):
            return sympy.Integer(0)
        return _DIFFERENTIALS[self.op](*self.args, *differentials)


@cache
def _function(op: str) -> Any:
    # `lambdify` finds a table's meaning under `_imp_`.
    own = {"_imp_": staticmethod(op.value)} if isinstance(op, Tabulated) else {}
    return type(f"op_{op}", (Operation,), {"op": op, **own})


# For `sympy.lambdify(..., modules=[NUMPY_FUNCTIONS, "numpy"])`.
NUMPY_FUNCTIONS = {f"op_{op}": OPERATIONS[op][1] for op in OPERATIONS if op not in _ARITHMETIC}


def number(value: float) -> sympy.Expr:
    """A float that survives printing, or an integer if it is a small whole number."""
    if abs(value) < 2**31 and value == int(value):
        return sympy.Integer(int(value))
    return sympy.Float(value, 17)


def apply(op: str, *args: sympy.Expr) -> sympy.Expr:
    """One operation on SymPy arguments. Numbers are combined as float64 would combine them."""
    if all(arg.is_Number for arg in args):
        value = float(evaluate(Call(op, tuple(Num(float(arg)) for arg in args))))
        if math.isfinite(value):
            return number(value)
        if op not in _ARITHMETIC:
            return _function(op)(*args)
    if op in _ARITHMETIC:
        return _ARITHMETIC[op](*args)
    if op == "pow" and args[1].is_Integer:
        base, exponent = args
        inner = max((abs(p.exp) for p in sympy.Mul.make_args(base) if p.is_Pow), default=1)
        if abs(exponent) * inner <= _LARGEST_UNROLLED_POWER:
            return base**exponent
    return _function(op)(*args)


def differential(expr: sympy.Expr, changes: Mapping[sympy.Symbol, sympy.Expr]) -> sympy.Expr:
    """The differential of an expression from those of its symbols, in one pass over it."""

    @cache
    def of(part: sympy.Expr) -> sympy.Expr:
        args = part.args
        if isinstance(part, Operation):
            return part.changed(list(map(of, args)))
        if part.is_Mul:
            return sympy.Add(
                *(sympy.Mul(*args[:k], of(a), *args[k + 1 :]) for k, a in enumerate(args))
            )
        if part.is_Pow:
            return part.exp * part.base ** (part.exp - 1) * of(part.base)
        return sympy.Add(*map(of, args)) if args else changes.get(part, sympy.Integer(0))

    return of(expr)


def to_sympy(
    expr: Expr,
    leaf: Callable[[Expr], sympy.Expr],
    special: Callable[[Expr], bool] = lambda node: False,
) -> sympy.Expr:
    """Convert a tree. `leaf` converts `Time`, `Param`, `State`, `Past` and `special` nodes."""
    if isinstance(expr, Num):
        return number(expr.value)
    if isinstance(expr, Call) and not special(expr):
        return apply(expr.op, *(to_sympy(arg, leaf, special) for arg in expr.args))
    return leaf(expr)
