"""A variant's symbols, and its trees as SymPy expressions in them."""

from collections.abc import Callable, Hashable, Iterator, Sequence
from functools import partial
from typing import Any

import sympy

from kernels.codegen.angles import lifted
from kernels.codegen.bundles import Bundles, Row, Shapes, grouped, op_total
from kernels.expr import Call, Expr, Num, Param, Past, Shared, State, is_call
from kernels.expr.switches import by_modes, jumps
from kernels.expr.symbolic import Operation, apply, number
from kernels.thresholds import FEWEST_ROWS_LOOPED
from kernels.variant import Lookup, Variant

Trees = Sequence[Any]  # of one shape
_LOCKED = {
    op: type(f"op_locked_{op}", (Operation,), {"op": f"locked_{op}"})
    for op in ("heaviside", "floor")
}


class Symbols:
    """Each conversion takes trees of one shape, and gives an expression with a row for each."""

    def __init__(self, variant: Variant) -> None:
        self.variant, self.system = variant, lifted(variant.system)
        self.t, self.near, self.h, self.which = sympy.symbols("t near h which")
        self.lags = self.system.lags
        self.modes = {s: sympy.Symbol(f"m{j}") for j, s in enumerate(variant.switches)}
        self.parameters = [sympy.Symbol(f"p{i}") for i in range(self.system.parameters)]
        self.states = [sympy.Symbol(f"x{i}") for i in range(self.system.size)]
        self.pasts: dict[tuple[int, int], sympy.Symbol] = {}
        self.bundles = Bundles()
        self._shape = Shapes(self.system.size - self.system.integrals)
        self._shared: dict[Hashable, tuple[Trees, sympy.Expr]] = {}

    def groups(self, trees: Trees, key: Callable[[Expr], Hashable] = type) -> list[list[int]]:
        """The places of the trees that have one shape and one `key`, in a model that is looped."""
        if not self.variant.looped:
            return [[place] for place in range(len(trees))]
        return grouped((self._shape(tree), key(tree)) for tree in trees)

    def rows(
        self,
        trees: Trees,
        convert: Callable[[Trees], sympy.Expr],
        key: Callable[[Expr], Hashable] = type,
    ) -> list[Row]:
        """A row for each of any trees."""
        found: dict[int, Row] = {}
        for places in self.groups(trees, key):
            expr = convert([trees[place] for place in places])
            found |= {place: Row(expr, k) for k, place in enumerate(places)}
        return [found[place] for place in range(len(trees))]

    def convert(self, trees: Trees, *, totals: bool = True) -> sympy.Expr:
        """With `totals`, a long sum is a loop, and then has no derivative by a single state."""
        if all(tree is trees[0] for tree in trees):
            trees = trees[:1]
        first, again = trees[0], partial(self.convert, totals=totals)
        if self._is_locked(first):
            locked = first.op in _LOCKED
            return self.mode(trees, totals=totals) if locked else again([*map(by_modes, trees)])
        if isinstance(first, Shared):
            if (key := (totals, *map(id, trees))) not in self._shared:
                # It goes in a `where` that always takes it, or SymPy would spread its terms.
                inner = again([Call(tree.op, tree.args) for tree in trees])
                self._shared[key] = trees, apply("where", number(1), inner, number(0))
            return self._shared[key][1]
        if totals and self.variant.looped and len(trees) == 1 and is_call(first, "add", "sub"):
            return self._sum(first)
        return self._node(trees, again)

    def plain(self, trees: Trees) -> sympy.Expr:
        """With every switch free."""
        return self._node(trees, self.plain)

    def history(self, trees: Trees) -> sympy.Expr:
        """Its switches are read at the time `near`, which leans to one side of a jump."""
        if not self._is_locked(trees[0]):
            return self._node(trees, self.history)
        if trees[0].op in _LOCKED:
            return self.plain(trees).xreplace({self.t: self.near})
        return self.history([*map(by_modes, trees)])

    def mode(self, switches: Trees, *, totals: bool = True) -> sympy.Expr:
        argument = self.convert([switch.args[0] for switch in switches], totals=totals)
        return _LOCKED[switches[0].op](self.bundles.of(map(self.modes.get, switches)), argument)

    def _is_locked(self, node: Expr) -> bool:
        return self.variant.lookup.located and jumps(node)

    def _node(self, trees: Trees, convert: Callable[[Trees], sympy.Expr]) -> sympy.Expr:
        if isinstance(trees[0], Call):
            columns = zip(*(tree.args for tree in trees), strict=True)
            return apply(trees[0].op, *map(convert, columns))
        found = self.bundles.of(map(self._leaf, trees))
        return number(found) if isinstance(found, float) else found

    def _leaf(self, node: Expr) -> sympy.Symbol | float:
        if isinstance(node, Num):
            return float(node.value)
        if isinstance(node, Param):
            return self.parameters[node.index]
        if isinstance(node, Past) and self.variant.lookup is not Lookup.NONE:
            if (key := (node.index, self.lags.index(node.lag))) not in self.pasts:
                self.pasts[key] = sympy.Symbol("x{}_lag{}".format(*key))
            return self.pasts[key]
        return self.states[node.index] if isinstance(node, State | Past) else self.t

    def _sum(self, tree: Expr) -> sympy.Expr:
        """A sum, in which many terms of one shape are added up by a loop."""
        terms, found = list(_summands(tree, 1)), []
        for places in grouped((sign, self._shape(term)) for sign, term in terms):
            sign, alike = terms[places[0]][0], [terms[place][1] for place in places]
            if len(alike) < FEWEST_ROWS_LOOPED:
                found += [sign * self.convert([term]) for term in alike]
            else:
                found.append(sign * op_total(self.convert(alike), len(alike)))
        return sympy.Add(*found)


def _summands(tree: Expr, sign: int) -> Iterator[tuple[int, Expr]]:
    if is_call(tree, "add", "sub") and not isinstance(tree, Shared):
        yield from _summands(tree.args[0], sign)
        yield from _summands(tree.args[1], sign if tree.op == "add" else -sign)
    else:
        yield sign, tree
