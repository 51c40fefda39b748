"""What a linearly implicit method needs of the equations: their derivatives and round-off."""

from collections.abc import Callable

import sympy

from kernels.expr.symbolic import apply

Gradient = dict[sympy.Symbol, sympy.Expr]


def gradient(expr: sympy.Expr, known: Callable[[sympy.Symbol], Gradient]) -> Gradient:
    """The derivatives of an expression, by the chain rule from those `known` of each symbol."""
    found: dict[sympy.Symbol, list[sympy.Expr]] = {}
    for term in sympy.Add.make_args(expr):  # Most terms of a long sum read few of its symbols.
        for symbol in sorted(term.free_symbols, key=str):
            for by, inner in known(symbol).items():
                found.setdefault(by, []).append(term.diff(symbol) * inner)
    return {by: total for by, terms in found.items() if (total := sympy.Add(*terms)) != 0}


def magnitude(
    expr: sympy.Expr, past: Callable[[sympy.Symbol], bool] = lambda _: False
) -> sympy.Expr:
    """The size of an expression if none of its sums cancelled, which sets its round-off.

    The symbols that are `past` values add what their own round-off would pass on.
    """
    passed = (apply("abs", expr.diff(s) * s) for s in filter(past, expr.free_symbols))
    own = (
        expr.func(*map(magnitude, expr.args)) if expr.is_Add or expr.is_Mul else apply("abs", expr)
    )
    return sympy.Add(own, *passed)
