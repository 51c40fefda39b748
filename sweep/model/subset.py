"""Look at a grid through a few of its points, without ever building it whole."""

import math
from collections.abc import Iterator
from dataclasses import dataclass
from functools import cached_property
from itertools import count, islice

import numpy as np

from kernels.arrays import Floats
from kernels.expr import Expr, evaluate
from sweep.model.building import parameters_in
from sweep.model.study import Study

# A range is seen at its ends and at these shares of it, so that no default depends on the seed.
_SHARES = np.r_[0, (np.arange(30) + math.sqrt(0.5)) / 30, 1]


@dataclass(frozen=True)
class GridSubset:
    """Some points of a grid, at which expressions can be evaluated."""

    study: Study
    varied: dict[str, Floats]  # by name; all else is as at the first point
    size: int

    @cached_property
    def parameters(self) -> list[Floats]:
        """The parameters of `study.system`: an array for each that varies, or else one number."""
        model = self.study.model
        first = self.study.values(np.zeros(1, np.int64))[:, 0]
        values = dict(zip([*model.parameters, *model.states], first, strict=False))
        values |= self.varied
        return [*values.values(), *first[len(values) :]]  # The first point's other rows serve all.

    @cached_property
    def columns(self) -> Floats:
        """The same as one array, with a column for each point."""
        return np.array([np.broadcast_to(row, self.size) for row in self.parameters])

    @cached_property
    def start(self) -> Floats:
        """The states at t = 0, one row each."""
        pairs = zip(self.study.system.history, self.study.system.initial, strict=True)
        return np.array([self.evaluate(past if jump is None else jump) for past, jump in pairs])

    def evaluate(self, tree: Expr) -> Floats:
        """The value at each point, of an expression in the parameters, at t = 0."""
        return np.broadcast_to(evaluate(tree, self.parameters), self.size)

    def describe(self, point: int, tree: Expr) -> str:
        """The parameters that `tree` reads, as in " at tau = -1"."""
        names, values = [*self.study.model.parameters, *self.study.model.states], self.parameters
        parts = [
            f"{names[i]} = {np.broadcast_to(values[i], self.size)[point]:g}"
            for i in sorted(parameters_in([tree]))[:8]
        ]
        return f" at {', '.join(parts)}" if parts else ""


def grid_subset(study: Study, most: int, tree: Expr | None = None) -> GridSubset:
    """The points of the axes that `tree` reads (or of all), if there are at most `most`.

    Otherwise about `most` of them: corners, and points spread evenly in between by Richtmyer's
    low-discrepancy sequence, whose k-th point lies at k √p (mod 1), with a prime p for each axis.
    """
    names = [*study.model.parameters, *study.model.states]
    read = names if tree is None else [names[i] for i in parameters_in([tree])]
    axes = [{name: axis[name] for name in axis if name in read} for axis in _axes(study)]
    axes = [axis for axis in axes if axis]
    leading = [next(iter(axis.values())) for axis in axes]
    shape = np.array([len(values) for values in leading], np.int64)
    size = math.prod(shape.tolist())
    if not axes:
        return GridSubset(study, {}, 1)
    if size <= most:
        indices = np.indices(tuple(shape)).reshape(len(axes), size)
    else:
        bits = np.arange(min(2 ** len(axes), most // 2)) >> np.arange(len(axes))[:, None] & 1
        bits[:, -1] = 1
        least, greatest = np.array([_ends(values) for values in leading]).T[..., None]
        strides = np.sqrt(_primes(len(axes)))[:, None]  # irrational, so no two axes keep in step
        spread = (0.5 + strides * np.arange(most - bits.shape[1])) % 1 * shape[:, None]
        indices = np.hstack([np.where(bits, greatest, least), spread.astype(np.int64)])
        for column in list(axes[-1].values())[1:]:  # a table's other columns have their own ends
            ends = np.hstack([least, greatest])
            ends[-1] = _ends(column)
            indices = np.hstack([indices, ends])
    varied = {name: axis[name][i] for axis, i in zip(axes, indices, strict=True) for name in axis}
    return GridSubset(study, varied, indices.shape[1])


def _ends(values: Floats) -> tuple[int, int]:
    """The places of the least and the greatest. `argmin` would copy an array that is read-only."""
    return int((values == values.min()).argmax()), int((values == values.max()).argmax())


def _axes(study: Study) -> Iterator[dict[str, Floats]]:
    """The values that vary together: those of an axis, of a range, or of a table of points."""
    yield from ({axis.name: axis.values} for axis in study.own_axes)
    if drawn := study._drawn:
        yield from ({name: given.quantile(_SHARES)} for name, given in drawn.ranges.items())
        yield drawn.columns


def _primes(number: int) -> list[int]:
    primes = (n for n in count(2) if all(n % k for k in range(2, math.isqrt(n) + 1)))
    return list(islice(primes, number))
