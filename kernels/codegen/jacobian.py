"""What a linearly implicit method needs of the equations: their derivatives and round-off."""

from collections.abc import Mapping, Sequence

import sympy

from kernels.expr.symbolic import apply

Gradient = dict[sympy.Symbol, sympy.Expr]


def gradient(expr: sympy.Expr, known: Mapping[sympy.Symbol, Gradient]) -> Gradient:
    """The derivatives of an expression, by the chain rule from those of the `known` symbols."""
    found: dict[sympy.Symbol, list[sympy.Expr]] = {}
    for term in sympy.Add.make_args(expr):  # Most terms of a long sum read few of its symbols.
        for symbol in sorted(term.free_symbols & known.keys(), key=str):
            outer = term.diff(symbol)
            for by, inner in known[symbol].items():
                found.setdefault(by, []).append(outer * inner)
    return {by: total for by, terms in found.items() if (total := sympy.Add(*terms)) != 0}


def magnitude(expr: sympy.Expr, pasts: Sequence[sympy.Symbol] = ()) -> sympy.Expr:
    """The size of an expression if none of its sums cancelled, which sets its round-off.

    The `pasts` add what their own round-off would pass on.
    """
    passed = (apply("abs", expr.diff(past) * past) for past in pasts if past in expr.free_symbols)
    own = (
        expr.func(*map(magnitude, expr.args)) if expr.is_Add or expr.is_Mul else apply("abs", expr)
    )
    return sympy.Add(own, *passed)
