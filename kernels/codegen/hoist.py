"""Taking out of an expression the parts that need not be computed at every stage."""

from collections.abc import Sequence

import sympy

from kernels.codegen.bundles import Bundles


class Hoister:
    """Replaces by a new symbol each largest part that reads the symbols of one group alone.

    A part may also read the `neutral` symbols. Sums and products are regrouped to make the parts as
    large as they can be.
    """

    def __init__(
        self,
        prefix: str,
        groups: Sequence[set[sympy.Symbol]],
        bundles: Bundles,
        neutral: frozenset[sympy.Symbol] = frozenset(),
    ) -> None:
        self._prefix, self._groups, self._neutral = prefix, groups, neutral
        self._bundles = bundles
        self._done: dict[sympy.Expr, sympy.Expr] = {}
        self.parts: dict[sympy.Expr, sympy.Symbol] = {}

    def members(self) -> list[sympy.Symbol]:
        """The symbols for the rows of all the parts."""
        return [member for part in self.parts.values() for member in self._bundles.each(part)]

    def group_of(self, expr: sympy.Expr) -> int | None:
        symbols = self._bundles.read_by(expr) - self._neutral
        return next((i for i, g in enumerate(self._groups) if symbols and symbols <= g), None)

    def __call__(self, expr: sympy.Expr) -> sympy.Expr:
        if expr not in self._done:
            self._done[expr] = self._hoist(expr)
        return self._done[expr]

    def _hoist(self, expr: sympy.Expr) -> sympy.Expr:
        if self.group_of(expr) is not None:
            name = f"{self._prefix}{len(self.parts)}"
            return self.parts.setdefault(expr, self._bundles.fresh(name, self._bundles.count(expr)))
        if not expr.args:
            return expr
        if not (expr.is_Add or expr.is_Mul):
            return expr.func(*map(self, expr.args))
        neutral, grouped, mixed = [], {}, []  # type: ignore[var-annotated]
        for arg in expr.args:
            if self._bundles.read_by(arg) <= self._neutral:
                neutral.append(arg)
            elif (group := self.group_of(arg)) is not None:
                grouped.setdefault(group, []).append(arg)
            else:
                mixed.append(arg)
        # Neutral arguments join the first group. A bare sign is free where it stands.
        if grouped and neutral != [-1]:
            next(iter(grouped.values())).extend(neutral)
            neutral = []
        parts = [expr.func(*args) for args in grouped.values()]
        return expr.func(*neutral, *map(self, parts + mixed))
