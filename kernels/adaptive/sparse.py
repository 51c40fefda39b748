"""Gaussian elimination of a sparse matrix, written out for its own pattern of entries.

The order of the pivots is fixed beforehand, by the rule of Markowitz (1957), so that all lanes do
the same work. The pivots stay on the diagonal, as is usual in chemical kinetics (Sandu et al.,
1996): one that is too small spoils the step, and a shorter step enlarges it.
"""

from collections.abc import Mapping
from heapq import heapify, heappop, heappush
from typing import Any, NamedTuple

from kernels.simd.lanes import stack
from kernels.tracing import Vec


class _Pivot(NamedTuple):
    index: int
    inverse: Any
    below: dict[int, Any]  # the multiple of the pivot's row that is taken from each later row
    beside: dict[int, Any]  # the entries of its row in the later columns


class Factors:
    """The factors L and U of a matrix that has all its diagonal entries."""

    def __init__(self, entries: Mapping[tuple[int, int], Any], size: int) -> None:
        rows: list[dict[int, Any]] = [{} for _ in range(size)]
        columns: list[set[int]] = [set() for _ in range(size)]
        for (i, j), value in entries.items():
            rows[i][j] = value
            columns[j].add(i)

        def cost(k: int) -> tuple[int, int]:
            return (len(rows[k]) - 1) * (len(columns[k]) - 1), k

        self.pivots: list[_Pivot] = []
        heapify(waiting := list(map(cost, range(size))))
        while waiting:
            if (best := heappop(waiting)) != cost(k := best[1]) or k not in columns[k]:
                continue  # It has changed since, and waits again under its new cost.
            inverse, beside = 1.0 / rows[k].pop(k), rows[k]
            below = {i: rows[i].pop(k) * inverse for i in sorted(columns[k] - {k})}
            columns[k] = set()
            for j, value in beside.items():
                columns[j] = (columns[j] | below.keys()) - {k}
                for i, multiple in below.items():
                    rows[i][j] = rows[i].get(j, -0.0) - multiple * value
            for other in {*below, *beside}:
                heappush(waiting, cost(other))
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
