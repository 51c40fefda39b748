"""Gaussian elimination of a sparse matrix, written out for its own pattern of entries.

The order of the pivots is fixed beforehand, by the rule of Markowitz (1957), so that all lanes do
the same work. The pivots stay on the diagonal, as is usual in chemical kinetics (Sandu et al.,
1996): one that is too small spoils the step, and a shorter step enlarges it.
"""

from collections.abc import Iterable, Iterator, Mapping
from functools import lru_cache
from heapq import heapify, heappop, heappush
from itertools import product
from typing import Any, NamedTuple

from kernels.adaptive.thresholds import MOST_OPERATIONS
from kernels.expr import Past, State, System, walk
from kernels.simd.lanes import stack
from kernels.tracing import Vec

Place = tuple[int, int]  # a row and a column


class _Pivot(NamedTuple):
    row: int
    inverse: Any
    below: dict[int, Any]  # the multiple of the pivot's row that is taken from each later row
    beside: dict[int, Any]  # the entries of its row in the later columns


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
    total = 0
    for _, below, beside in _eliminations(pattern(system.stepped), system.stepped.size):
        if (total := total + (len(below) + 1) * (len(beside) + 1)) > MOST_OPERATIONS:
            break
    return total


def affordable(system: System) -> bool:
    """Whether this system can take adaptive steps."""
    return not system.discrete and elimination_cost(system) <= MOST_OPERATIONS


class Factors:
    """The factors L and U of a matrix that has all its diagonal entries."""

    def __init__(self, entries: Mapping[Place, Any], size: int) -> None:
        left, self.pivots = dict(entries), list[_Pivot]()
        for k, rows, columns in _eliminations(entries, size):
            inverse = 1.0 / left[k, k]
            below, beside = (
                {i: left[i, k] * inverse for i in rows},
                {j: left[k, j] for j in columns},
            )
            for i, j in product(rows, columns):
                left[i, j] = left.get((i, j), -0.0) - below[i] * beside[j]
            self.pivots.append(_Pivot(k, inverse, below, beside))

    def solve(self, right: Vec) -> Vec:
        """The solution for this right-hand side, or for several, one after another."""
        return stack(map(self._solve, right.split(len(right) // len(self.pivots))))

    def _solve(self, right: Vec) -> Vec:
        x = list(right)
        for k, _, below, _ in self.pivots:
            for i, multiple in below.items():
                x[i] = x[i] - multiple * x[k]
        for k, inverse, _, beside in reversed(self.pivots):
            for j, value in beside.items():
                x[k] = x[k] - value * x[j]
            x[k] = x[k] * inverse
        return stack(x)

    def negative(self) -> Vec:
        """The lanes in which the determinant is negative."""
        flags = [pivot.inverse < 0.0 for pivot in self.pivots]
        for flag in flags[1:]:
            flags[0] = flags[0] ^ flag
        return flags[0]
