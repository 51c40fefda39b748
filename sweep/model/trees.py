"""Build expression trees: constants folded, lags freed of t, size and depth kept in bounds."""

import math
from collections.abc import Iterator, Sequence

from kernels.expr import Call, Expr, Num, Past, State, Time, evaluate, rewrite
from sweep.model import limits

Term = tuple[bool, Expr]  # whether it is added (or multiplies), and the term itself
_IN_ORDER = 16  # up to so many terms are combined from left to right, as written


class TreeError(Exception):
    """A tree cannot be built. The parser adds the place."""


class Builder:
    """Makes the nodes of one model. Definitions share nodes, so sizes are looked up, not walked."""

    def __init__(self, most: int = limits.NODES, repeated: int = limits.NODES) -> None:
        self.most = most  # nodes in a model's trees
        self._repeated = repeated  # nodes in one, where a shared part counts each time
        self._measures: dict[int, tuple[int, int, Expr]] = {}  # holds the node, to keep its id
        self._work = 0

    def size(self, tree: Expr) -> int:
        return self._measure(tree)[0]

    def call(self, op: str, *args: Expr) -> Expr:
        node = Call(op, args)
        if not all(isinstance(arg, Num) for arg in args):
            return self._bounded(node)
        value = float(evaluate(node))
        if not math.isfinite(value):
            numbers = " and ".join(f"{arg.value:g}" for arg in args if isinstance(arg, Num))
            raise TreeError(
                f"this constant is not a finite number (it is {value}, from {numbers}). "
                "Constants must be real, and within ±1.8e308."
            )
        return Num(value)

    def chain(self, join: str, inverse: str, terms: Sequence[Term]) -> Expr:
        """A sum or product, whose first term counts as joined. A long one is split in halves."""
        if len(terms) <= _IN_ORDER:
            tree = terms[0][1]
            for joined, term in terms[1:]:
                tree = self.call(join if joined else inverse, tree, term)
            return tree
        half = len(terms) // 2
        joined = terms[half][0]
        right = [(flag == joined, term) for flag, term in terms[half:]]
        halves = self.chain(join, inverse, terms[:half]), self.chain(join, inverse, right)
        return self.call(join if joined else inverse, *halves)

    def is_a_time(self, tree: Expr) -> bool:
        """Whether this reads t itself, and so can be the time at which a past value is read."""
        self._spend(1)
        if isinstance(tree, Call):
            return any(self.is_a_time(arg) for arg in tree.args)
        return isinstance(tree, Time)

    def lag(self, moment: Expr) -> Expr:
        """t - moment, with t cancelled where it is a plain summand."""
        self._spend(self.size(moment))
        terms = list(_summands(moment, False))
        if (False, Time()) in terms:
            terms.remove((False, Time()))
        else:
            terms.append((True, Time()))
        while (True, Time()) in terms and (False, Time()) in terms:
            self._spend(len(terms))
            terms.remove((True, Time()))
            terms.remove((False, Time()))
        terms.sort(key=lambda term: not term[0])
        if not terms:
            return Num(0.0)
        if not terms[0][0]:
            terms[0] = (True, self.call("neg", terms[0][1]))
        return self.chain("add", "sub", terms)

    def delayed(self, tree: Expr, lag: Expr) -> Expr:
        """The value that `tree` had `lag` ago."""
        if lag == Num(0.0):
            return tree
        self._spend(self.size(tree))

        def shift(node: Expr) -> Expr:
            if isinstance(node, Time):
                return self.call("sub", node, lag)
            if isinstance(node, State):
                node = Past(node.index, lag)
            elif isinstance(node, Past):
                node = Past(node.index, self.call("add", lag, node.lag))
            return self._bounded(node)

        return rewrite(tree, shift)

    def _spend(self, work: int) -> None:
        self._work += work
        if self._work > 3 * self.most:
            raise TreeError(
                f"with their definitions filled in, the past values hold over {self._work:,} "
                f"terms and operations; a model's limit is {self.most:,}."
            )

    def _measure(self, tree: Expr) -> tuple[int, int, Expr]:
        if not isinstance(tree, Call | Past):
            return 1, 1, tree
        if id(tree) not in self._measures:
            parts = [
                self._measure(c) for c in (tree.args if isinstance(tree, Call) else [tree.lag])
            ]
            size, depth = sum(part[0] for part in parts), max(part[1] for part in parts)
            self._measures[id(tree)] = size + 1, depth + 1, tree
        return self._measures[id(tree)]

    def _bounded(self, tree: Expr) -> Expr:
        size, depth, _ = self._measure(tree)
        if depth > limits.DEPTH:
            raise TreeError(
                f"with its definitions filled in, this expression is {depth} operations deep; "
                f"the limit is {limits.DEPTH}."
            )
        if size > self._repeated:
            raise TreeError(
                f"with its definitions filled in, this expression has {size:,} terms and "
                f"operations; the limit is {self._repeated:,}."
            )
        return tree


def _summands(tree: Expr, added: bool) -> Iterator[Term]:
    if isinstance(tree, Call) and tree.op in ("add", "sub"):
        yield from _summands(tree.args[0], added)
        yield from _summands(tree.args[1], added == (tree.op == "add"))
    elif isinstance(tree, Call) and tree.op == "neg":
        yield from _summands(tree.args[0], not added)
    else:
        yield added, tree
