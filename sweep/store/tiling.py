"""A grid cut into equal boxes. A tile is the least that is ever computed, saved or lost."""

import math
from dataclasses import dataclass
from functools import cached_property

import numpy as np
from numpy.typing import NDArray

Indices = NDArray[np.int64]
Box = tuple[slice, ...]  # a start and a stop for each axis
Spans = tuple[range, ...]  # rising indices for each axis


def extent(box: Box) -> tuple[int, ...]:
    return tuple(side.stop - side.start for side in box)


@dataclass(frozen=True)
class Tiling:
    """Tiles are numbered in C order. Those on the far edges may be cut short."""

    shape: tuple[int, ...]
    tile: tuple[int, ...]

    @classmethod
    def of(cls, shape: tuple[int, ...], points: int, whole: int | None = None) -> "Tiling":
        """Tiles of at most so many points, unless one line along the axis `whole` has more.

        Without `whole`, going through the tiles in order goes through the grid in C order.
        """
        tile = list(shape)
        room = max(1, points if whole is None else points // shape[whole])
        for axis in reversed(range(len(shape))):
            if axis != whole:
                cuts = -(-shape[axis] // room)
                tile[axis] = -(-shape[axis] // cuts)
                room = room // shape[axis] if cuts == 1 else 1
        return cls(shape, tuple(tile))

    @cached_property
    def counts(self) -> tuple[int, ...]:
        """The number of tiles along each axis."""
        return tuple(-(-n // side) for n, side in zip(self.shape, self.tile, strict=True))

    def __len__(self) -> int:
        return math.prod(self.counts)

    def box(self, number: int) -> Box:
        sides = []
        for axis in reversed(range(len(self.shape))):
            number, place = divmod(number, self.counts[axis])
            start = place * self.tile[axis]
            sides.append(slice(start, min(start + self.tile[axis], self.shape[axis])))
        return tuple(reversed(sides))

    def points(self, number: int) -> Indices:
        """The flat indices, in the grid, of one tile's points."""
        return _flat([np.arange(side.start, side.stop) for side in self.box(number)], self.shape)

    def sizes(self, numbers: Indices) -> Indices:
        """The number of points in each of these tiles."""
        sizes = np.ones(len(numbers), np.int64)
        for axis in reversed(range(len(self.shape))):
            numbers, place = np.divmod(numbers, self.counts[axis])
            sizes *= np.minimum(self.tile[axis], self.shape[axis] - place * self.tile[axis])
        return sizes

    def touching(self, spans: Spans) -> Indices:
        """The tiles that hold any of the points with these indices along each axis."""
        places = [
            np.arange(span[0] // side, span[-1] // side + 1)
            if span.step <= side
            else np.array(span) // side
            for span, side in zip(spans, self.tile, strict=True)
        ]
        return _flat(places, self.counts)


def _flat(places: list[Indices], shape: tuple[int, ...]) -> Indices:
    flat = np.zeros(1, np.int64)
    for along, length in zip(places, shape, strict=True):
        flat = (flat[:, None] * length + along).ravel()
    return flat
