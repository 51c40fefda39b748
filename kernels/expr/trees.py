"""Expression trees: the only form in which a model reaches the kernels.

A tree holds numbers and indices but no names, so no user text can reach generated code.
"""

from collections.abc import Callable, Iterator
from dataclasses import dataclass
from functools import cached_property
from hashlib import sha256
from typing import TypeGuard


@dataclass(frozen=True)
class Num:
    value: float


@dataclass(frozen=True)
class Time:
    pass


@dataclass(frozen=True)
class Param:
    index: int


@dataclass(frozen=True)
class State:
    index: int


@dataclass(frozen=True)
class Past:
    """State `index` at time t - `lag`."""

    index: int
    lag: "Expr"


@dataclass(frozen=True)
class Call:
    """An operator or function, named by a key of `kernels.expr.OPERATIONS`, or a table."""

    op: str
    args: tuple["Expr", ...]


class Shared(Call):
    """A large part that many trees hold, such as a mean over all the states.

    What works on trees visits it once, so that work does not grow with the number of those trees.
    """

    @cached_property
    def _digest(self) -> str:
        return sha256(repr((self.op, self.args)).encode()).hexdigest()

    @cached_property
    def kinds(self) -> frozenset[type]:
        """The types of its nodes."""
        return frozenset(map(type, walk(self)))

    @cached_property
    def states(self) -> frozenset[int]:
        """Those that it reads, now or in the past."""
        return frozenset(node.index for node in walk(self) if isinstance(node, State | Past))

    def __repr__(self) -> str:
        return f"Shared({self._digest})"

    def __hash__(self) -> int:
        return hash(self._digest)

    def __eq__(self, other: object) -> bool:
        return isinstance(other, Shared) and self._digest == other._digest


Expr = Num | Time | Param | State | Past | Call


def walk(*exprs: Expr, seen: set[int] | None = None) -> Iterator[Expr]:
    """Every node, lags included, children before their parent. `seen` gains each `Shared` id."""
    seen = set() if seen is None else seen
    for expr in exprs:
        if isinstance(expr, Call):
            if isinstance(expr, Shared):
                if id(expr) in seen:
                    continue
                seen.add(id(expr))
            yield from walk(*expr.args, seen=seen)
        elif isinstance(expr, Past):
            yield from walk(expr.lag, seen=seen)
        yield expr


def operands(node: Expr) -> tuple[Expr, ...]:
    """The trees directly below a node: a call's arguments, or a past value's lag."""
    return node.args if isinstance(node, Call) else (node.lag,) if isinstance(node, Past) else ()


def holds(expr: Expr, *kinds: type) -> bool:
    """Whether any node is of one of these kinds."""
    if isinstance(expr, Shared):
        return any(issubclass(kind, kinds) for kind in expr.kinds)
    return isinstance(expr, kinds) or any(holds(part, *kinds) for part in operands(expr))


def rewrite(
    expr: Expr, change: Callable[[Expr], Expr], done: dict[int, Expr] | None = None
) -> Expr:
    """Apply `change` to every node, from the leaves up. `done` gains each `Shared` result."""
    done = {} if done is None else done
    if isinstance(expr, Shared):
        if id(expr) not in done:
            args = tuple(rewrite(arg, change, done) for arg in expr.args)
            done[id(expr)] = change(Shared(expr.op, args))
        return done[id(expr)]
    if isinstance(expr, Call):
        expr = Call(expr.op, tuple(rewrite(arg, change, done) for arg in expr.args))
    elif isinstance(expr, Past):
        expr = Past(expr.index, rewrite(expr.lag, change, done))
    return change(expr)


def is_call(node: Expr, *ops: str) -> TypeGuard[Call]:
    return isinstance(node, Call) and node.op in ops


def delayed(expr: Expr, lag: Expr) -> Expr:
    """The value that `expr` had `lag` ago."""

    def shift(node: Expr) -> Expr:
        if isinstance(node, Time):
            return Call("sub", (node, lag))
        if isinstance(node, State):
            return Past(node.index, lag)
        return Past(node.index, Call("add", (lag, node.lag))) if isinstance(node, Past) else node

    return expr if lag == Num(0.0) else rewrite(expr, shift)
