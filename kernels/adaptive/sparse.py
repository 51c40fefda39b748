"""Gaussian elimination of a sparse matrix, as a list of operations for its pattern of entries.

The order of the pivots is fixed beforehand, by the rule of Markowitz (1957), so that all lanes do
the same work. The pivots stay on the diagonal, as is usual in chemical kinetics (Sandu et al.,
1996): one that is too small spoils the step, and a shorter step enlarges it.
"""

import operator
from collections.abc import Iterable, Iterator
from functools import lru_cache
from heapq import heapify, heappop, heappush
from itertools import product
from typing import NamedTuple

from kernels.adaptive.thresholds import MOST_OPERATIONS
from kernels.expr import Past, Shared, State, System, walk
from kernels.simd.lanes import folded, picked, stack
from kernels.tracing import Vec, traced
from kernels.tracing.listed import Listed

Place = tuple[int, int]  # a row and a column
# An operation on one row: its kind, that row, the entry that it reads, and the other row.
_Operation = tuple[int, int, int, int]
_SUBTRACT, _SCALE, _INVERT = range(3)


def _eliminations(places: Iterable[Place], size: int) -> Iterator[tuple[int, list[int], list[int]]]:
    """Each pivot in turn, with the later rows that have its column and the columns of its row."""
    rows, columns = ([set[int]() for _ in range(size)] for _ in range(2))
    for i, j in places:
        if i != j:
            rows[i].add(j)
            columns[j].add(i)

    def cost(k: int) -> tuple[int, int]:
        return len(rows[k]) * len(columns[k]), k

    heapify(waiting := list(map(cost, range(size))))
    done = set()
    while waiting:
        if (best := heappop(waiting)) != cost(k := best[1]) or k in done:
            continue  # It has changed since, and waits again under its new cost.
        done.add(k)
        yield k, sorted(columns[k]), sorted(rows[k])
        for i in columns[k]:
            rows[i] = (rows[i] | rows[k]) - {i, k}
        for j in rows[k]:
            columns[j] = (columns[j] | columns[k]) - {j, k}
        for other in rows[k] | columns[k]:
            heappush(waiting, cost(other))


@lru_cache(maxsize=16)
def pattern(system: System) -> tuple[Place, ...]:
    """The places at which the Jacobian of a `stepped` system may have an entry."""
    places = (
        (i, node.index)
        for i, equation in enumerate(system.equations)
        for node in walk(equation)
        if isinstance(node, State | Past)
    )
    return tuple(dict.fromkeys(places))


@lru_cache(maxsize=16)
def elimination_cost(system: System) -> int:
    """The operations that factor a system's matrix. They are counted up to `MOST_OPERATIONS`."""
    # The equations that hold one sum over many states make a dense block.
    sums = (node for node in walk(*system.equations) if isinstance(node, Shared))
    if any(len(node.states) ** 2 > MOST_OPERATIONS for node in sums):
        return MOST_OPERATIONS + 1
    total = 0
    for _, below, beside in _eliminations(pattern(system.stepped), system.stepped.size):
        if (total := total + (len(below) + 1) * (len(beside) + 1)) > MOST_OPERATIONS:
            break
    return total


def affordable(system: System) -> bool:
    """Whether this system can take adaptive steps."""
    return not system.discrete and elimination_cost(system) <= MOST_OPERATIONS


class _Elimination(NamedTuple):
    places: list[Place]  # of the factors' entries, with the diagonal first
    factoring: list[_Operation]
    solving: list[_Operation]


@lru_cache(maxsize=16)
def _elimination(places: tuple[Place, ...], size: int) -> _Elimination:
    number = {(i, i): i for i in range(size)}
    for place in places:
        number.setdefault(place, len(number))
    factoring, forward, backward = (list[_Operation]() for _ in range(3))
    for k, rows, columns in _eliminations(places, size):
        factoring += [(_INVERT, k, k, k), *((_SCALE, number[i, k], k, k) for i in rows)]
        for i, j in product(rows, columns):
            entry = number.setdefault((i, j), len(number))
            factoring.append((_SUBTRACT, entry, number[i, k], number[k, j]))
        forward += [(_SUBTRACT, i, number[i, k], k) for i in rows]
        backward += [(_SCALE, k, k, k), *((_SUBTRACT, k, number[k, j], j) for j in columns[::-1])]
    return _Elimination(list(number), factoring, forward + backward[::-1])


@traced
def _run(operations: list[_Operation], start: Vec, entries: Vec = None) -> Vec:
    """What the operations make of `start`. Without `entries` they read its own rows."""
    listed = Listed(start)
    x, a = listed.rows, listed.rows if entries is None else listed.beside(entries)
    for kind, row, entry, other in listed.steps(operations):
        if kind == _SUBTRACT:
            x[row] = x[row] - a[entry] * x[other]
        elif kind == _SCALE:
            x[row] = x[row] * a[entry]
        else:
            x[row] = 1.0 / x[row]
    return listed.value()


class Matrix(NamedTuple):
    """A square matrix, by the places at which it has entries."""

    entries: Vec
    places: tuple[Place, ...]
    size: int

    def at(self, places: Iterable[Place]) -> Vec:
        number = {place: k for k, place in enumerate(self.places)}
        return picked(stack((self.entries, 0.0)), (number.get(place, -1) for place in places))

    def diagonal(self) -> Vec:
        return self.at((i, i) for i in range(self.size))

    def bound(self, x: Vec, more: Vec) -> Vec:
        """The product of its entries' sizes with those of `x`, added to `more`."""
        products = [(_SUBTRACT, i, k, self.size + j) for k, (i, j) in enumerate(self.places)]
        return _run(products, stack((more, -abs(x))), abs(self.entries))[: self.size]


class Factors:
    """The factors L and U of a number less a matrix. The pivots are kept as their inverses."""

    def __init__(self, shift: Vec, matrix: Matrix) -> None:
        self._size, self._steps = matrix.size, _elimination(matrix.places, matrix.size)
        shifts = stack([shift] * self._size + [-0.0] * (len(self._steps.places) - self._size))
        self._entries = _run(self._steps.factoring, shifts - matrix.at(self._steps.places))

    def solve(self, right: Vec) -> Vec:
        """The solution for this right-hand side, or for several, one after another."""
        each = right.split(len(right) // self._size)
        return stack(_run(self._steps.solving, own, self._entries) for own in each)

    def negative(self) -> Vec:
        """The lanes in which the determinant is negative."""
        return folded(operator.xor, self._entries[: self._size] < 0.0)
