"""A result with some of its grid axes fixed, read whole or in slabs of bounded size."""

import math
from collections.abc import Iterator, Sequence
from dataclasses import dataclass
from enum import IntEnum
from typing import Any, TypeVar

import numpy as np
from numpy.typing import NDArray

from sweep.store.readers import FileReader, PartsReader
from sweep.store.tiling import Box, Tiling

Flag = TypeVar("Flag", bound=IntEnum)
SLAB_VALUES = 1 << 18  # read at once: a few megabytes, however large the result


@dataclass(frozen=True)
class Selection:
    reader: FileReader | PartsReader
    # For each grid axis, its fixed index, or those still free. Only a range of values that were
    # listed out of order needs a tuple.
    picks: tuple[int | range | tuple[int, ...], ...]

    @property
    def shape(self) -> tuple[int, ...]:
        """Of the axes that are still free."""
        return tuple(len(pick) for pick in self.picks if not isinstance(pick, int))

    @property
    def free(self) -> list[bool]:
        """For each grid axis, whether it is still free."""
        return [not isinstance(pick, int) for pick in self.picks]

    def coordinates(self, box: Box = ()) -> list[NDArray[Any]]:
        """The values of each grid axis within a box of the free ones. A fixed axis has one."""
        grid = self.reader.layout.grid.values()
        spans = self._spans(box, ())
        return [
            v[s.start : s.stop : s.step] if isinstance(s, range) else v[list(s)]
            for v, s in zip(grid, spans, strict=True)
        ]

    @property
    def draw_axis(self) -> int | None:
        """The place of `draw` among the free axes, if it is one."""
        study = self.reader.layout.study
        place = len(study.own_axes)
        return sum(self.free[:place]) if study._drawn and self.free[place] else None

    def draws(self, box: Box = ()) -> dict[str, NDArray[Any]]:
        """The values of each name that is drawn, within a box of the free axes."""
        study = self.reader.layout.study
        if not study._drawn:
            return {}
        span = self._spans(box, ())[len(study.own_axes)]
        assert isinstance(span, range)  # draws are numbered in order
        return self.reader.draws(span)

    def _spans(self, box: Box, inner: tuple[int, ...]) -> tuple[Sequence[int], ...]:
        sides = iter(box)
        return tuple(
            range(pick, pick + 1) if isinstance(pick, int) else pick[next(sides, slice(None))]
            for pick in (*self.picks, *map(range, inner))
        )

    def read(self, name: str, box: Box = ()) -> NDArray[Any]:
        """`box` covers the free axes and then the variable's own. What it leaves out is whole."""
        layout = self.reader.layout
        spans = self._spans(box, layout.inner_shape(name))
        if all(spans):
            covering = tuple(s if isinstance(s, range) else range(s[0], s[-1] + 1) for s in spans)
            values = self.reader.read(name, covering)
            for axis, span in enumerate(spans):
                if not isinstance(span, range):
                    values = values.take(np.subtract(span, span[0]), axis)
        else:
            values = np.empty(tuple(map(len, spans)), layout.variables[name].dtype)
        return values.squeeze(tuple(i for i, p in enumerate(self.picks) if isinstance(p, int)))

    def slabs(self, points: int) -> Iterator[Box]:
        """Boxes of at most so many points that go through the free axes in C order."""
        tiling = Tiling.of(self.shape, points)
        return map(tiling.box, range(len(tiling)))

    def tally(self, name: str, flags: type[Flag]) -> dict[Flag, int]:
        """How many points have each flag, for the flags that occur."""
        totals = dict.fromkeys(flags, 0)
        for box in self.slabs(SLAB_VALUES):
            values = self.read(name, box)
            for flag in flags:
                totals[flag] += int(np.count_nonzero(values == flag.value))
        return {flag: count for flag, count in totals.items() if count}

    def count(self, name: str) -> int:
        """How many points have this truth value set."""
        return sum(int(np.count_nonzero(self.read(name, box))) for box in self.slabs(SLAB_VALUES))

    def bounds(self, name: str) -> NDArray[np.float64]:
        """The least and the greatest value of a variable over the points; NaN if it has none."""
        inner = self.reader.layout.inner_shape(name)
        low = high = np.full(inner, np.nan)
        for box in self.slabs(SLAB_VALUES // math.prod(inner)):
            values = self.read(name, box).reshape(-1, *inner)
            low, high = np.fmin(low, np.fmin.reduce(values)), np.fmax(high, np.fmax.reduce(values))
        return np.array([low, high])
