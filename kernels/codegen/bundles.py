"""Bundles: symbols that stand for many rows, so that equations of one shape are written once.

The members of a ring differ only in which states, parameters and numbers they read. Each such leaf
becomes a bundle, and then one expression is differentiated, printed and traced for them all.
"""

from collections.abc import Callable, Hashable, Iterable, Sequence
from typing import Any, NamedTuple

import sympy

from kernels.expr import Call, Expr, Num, Past, Shared, State
from kernels.expr.symbolic import Operation


class op_total(Operation):
    """The sum of an expression's rows, and how many those are."""

    op = "total"

    def changed(self, differentials: Sequence[sympy.Expr]) -> sympy.Expr:
        return differentials[0] and op_total(differentials[0], self.args[1])


class Row(NamedTuple):
    """One row of an expression. An expression that has but one serves for any."""

    expr: sympy.Expr
    place: int = 0


def each(function: Callable[[sympy.Expr], Any], rows: Sequence[Row]) -> list[Row]:
    """These rows, with a function applied once to each of their expressions."""
    done = {expr: function(expr) for expr in dict.fromkeys(row.expr for row in rows)}
    return [Row(done[expr], place) for expr, place in rows]


class Bundles:
    def __init__(self) -> None:
        self.members: dict[sympy.Symbol, tuple[Any, ...]] = {}  # symbols, or floats
        self._symbols: dict[tuple[Any, ...], sympy.Symbol] = {}

    def of(self, members: Iterable[Any]) -> Any:
        """The symbol for these members; or the member, if they are all the same."""
        if len(set(members := tuple(members))) == 1:
            return members[0]
        if members not in self._symbols:
            self._symbols[members] = symbol = sympy.Symbol(f"b{len(self._symbols)}")
            self.members[symbol] = members
        return self._symbols[members]

    def fresh(self, name: str, count: int) -> sympy.Symbol:
        """A symbol for so many rows that have none yet."""
        return self.of(sympy.Symbol(f"{name}_{k}" if count > 1 else name) for k in range(count))

    def each(self, symbol: sympy.Symbol) -> tuple[Any, ...]:
        return self.members.get(symbol, (symbol,))

    def mapped(self, function: Callable[[Any], Any], symbol: sympy.Symbol) -> Any:
        return self.of(map(function, self.each(symbol)))

    def read_by(self, expr: sympy.Expr) -> set[sympy.Symbol]:
        """The symbols that it reads. A bundle's members are alike, so its first stands for it."""
        firsts = (self.each(symbol)[0] for symbol in expr.free_symbols)
        return {first for first in firsts if not isinstance(first, float)}

    def count(self, expr: sympy.Expr) -> int:
        """The rows of an expression."""
        if not self.members or isinstance(expr, op_total):
            return 1
        return max(map(self.count, expr.args), default=len(self.each(expr)))

    def rows(self, exprs: Iterable[sympy.Expr]) -> list[Row]:
        return [Row(expr, place) for expr in exprs for place in range(self.count(expr))]


class Shapes:
    """Numbers trees, so that those get one number which differ only in their leaves.

    The lags and the exponents belong to the shape. The states from `hidden` on are of another kind.
    """

    def __init__(self, hidden: int) -> None:
        self._hidden, self._numbers = hidden, dict[Hashable, int]()
        self._shared: dict[int, tuple[Expr, int]] = {}

    def __call__(self, tree: Expr) -> int:
        if id(tree) in self._shared:
            return self._shared[id(tree)][1]
        key: Any = type(tree)
        if isinstance(tree, Call):
            exponent = tree.op == "pow" and isinstance(tree.args[1], Num) and tree.args[1]
            key = key, tree.op, exponent, *map(self, tree.args)
        elif isinstance(tree, State | Past):
            key = tree.index >= self._hidden, isinstance(tree, Past) and tree.lag
        number = self._numbers.setdefault(key, len(self._numbers))
        if isinstance(tree, Shared):
            self._shared[id(tree)] = tree, number
        return number


def grouped(keys: Iterable[Hashable]) -> list[list[int]]:
    """The places at which each of the keys stands."""
    groups: dict[Hashable, list[int]] = {}
    for place, key in enumerate(keys):
        groups.setdefault(key, []).append(place)
    return list(groups.values())
