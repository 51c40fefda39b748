"""How a grid is cut into tiles, and how tiles are grouped into blocks for the workers.

Tiles depend on the study alone, so every run of it agrees on them. Blocks follow the workers and
the measured cost. Neither changes a bit of the result.
"""

import math
from collections import deque
from collections.abc import Callable, Mapping
from typing import NamedTuple

import numpy as np

from kernels.expr import walk
from kernels.machine import WIDE
from sweep import schema
from sweep.model.study import Study
from sweep.store.layout import Layout
from sweep.store.tiling import Indices, Tiling

# The tiles of a block. Each may bring the checkpoint from which it goes on, or else the variables
# of those of its points that are known already.
Work = Mapping[int, bytes | schema.Block | None]

_NODE_SECONDS = 1e-10  # one operation of the equations, in the four stages of one step
_BLOCK_BYTES = 12 << 20
# Points in a block, below which its rounds and its half-empty vectors cost much, and something.
_FEW_POINTS, _ENOUGH_POINTS = 1000, 4096
_SHORT = 1.0  # seconds: a block that is not worth splitting
_LONG = 4.0  # the most nominal seconds in a block of fixed length
_LONGEST = 20.0  # and the most measured seconds in any
_BLOCKS_A_WORKER = 25  # so that the blocks under way hold less than a twentieth of the work


def nominal_seconds(study: Study, step: float | None = None) -> float:
    """A point's cost on one core, within a factor of about ten if its step is known."""
    settings, system = study.settings, study.system
    dt, (_, transient, sample) = step or settings.typical_step, settings.times
    operations = max(30, sum(1 for _ in walk(*system.reads)))
    passes = (1 + 2 * (settings.lyapunov or 0)) * (3 if settings.verify else 1)
    directions = 2 if settings.follow else 1
    return _NODE_SECONDS * operations * passes * directions * (transient + sample) / dt


def _point_bytes(study: Study) -> int:
    """The memory of one point's results, which are computed in the newest format version."""
    return Layout(study, schema.FORMAT_VERSION).point_bytes


def followed_axis(study: Study) -> int | None:
    follow = study.settings.follow
    return [axis.name for axis in study.grid].index(follow) if follow else None


def tiling_for(study: Study) -> Tiling:
    """Small tiles share out evenly and lose little; large ones cost less to store and to track."""
    size, seconds = study.size, nominal_seconds(study)
    quick = max(0.25 / seconds, min(size / 1e6, _LONG / seconds))
    points = min(size / 48, 2 * math.sqrt(size), quick, (8 << 20) / _point_bytes(study))
    return Tiling.of(study.shape, max(1, int(points)), followed_axis(study))


class SolvedBlock(NamedTuple):
    """What a worker hands back for one block."""

    records: list[tuple[int, bytes]]
    points: int  # in those records
    taken: int  # the points of the block, of which some may wait for a later one
    seconds: float
    paused: dict[int, bytes]  # the checkpoints of tiles that are to go on


class Blocks:
    """Hands out the tiles still to do, in runs of neighbours, since those share vectors best.

    The last tiles come first: cost tends to rise along an axis, and cheap blocks make a neater end.
    """

    def __init__(
        self,
        study: Study,
        tiling: Tiling,
        tiles: Indices,
        work: int,
        begun: Work | None = None,
        known: Callable[[Tiling, list[int]], Work] | None = None,
    ) -> None:
        """`work` counts the points of this process's whole share, done or not.

        `known` gives what need not be computed of some tiles, and is asked as they are handed out.
        """
        self._begun, self._paused = dict(begun or {}), deque[Work]()
        self._tiling, self._known = tiling, known
        self._tiles = tiles[::-1]
        self._ends = np.concatenate([[0], np.cumsum(tiling.sizes(self._tiles))])
        self._next, self._work = 0, work
        self._nominal = self._measured = nominal_seconds(study)
        # A point that is slow to settle, with its tangents, can cost a hundred times the nominal.
        self._most = (_LONG if study.settings.fixed_length else _SHORT) / self._nominal
        # Past enough points, a larger block only takes more memory, unless they are very quick.
        self._most = min(self._most, max(_ENOUGH_POINTS, _SHORT / 4 / self._nominal))
        self._room = max(1, _BLOCK_BYTES // _point_bytes(study))
        axis = followed_axis(study)
        self._line = 1 if axis is None else study.shape[axis]  # the points that one lane takes
        self.points = int(self._ends[-1])

    @property
    def trivial(self) -> bool:
        """Whether all of it takes less time than sharing it out would."""
        small = self.points <= min(self._room, 8 * WIDE * self._line)
        return small and self.points * self._nominal < 0.05

    @property
    def left(self) -> int:
        """The points that have not been handed out."""
        return self.points - int(self._ends[self._next])

    def observe(self, solved: SolvedBlock) -> None:
        if solved.paused:
            self._paused.append(solved.paused)
        if solved.taken:  # cost varies along the grid, so a dear block is forgotten only gradually
            self._measured = max(solved.seconds / solved.taken, 0.8 * self._measured)

    def size(self, workers: int) -> int:
        """The points that the next block should have."""
        if self.trivial:
            return self.points
        efficient = min(max(_SHORT / self._measured, _FEW_POINTS), _ENOUGH_POINTS)
        least = min(efficient, _SHORT / self._nominal, self.points / (4 * workers))
        wanted = min(self._work / (_BLOCKS_A_WORKER * workers), self.left / (2 * workers))
        size = min(max(wanted, least), self._most, _LONGEST / self._measured, self._room)
        # Fewer points than fill a vector take just as long.
        vector = min(WIDE * self._line, self.points / workers, 8 * self._room)
        return math.ceil(max(size, vector))

    def take(self, workers: int) -> Work:
        """The next block, one that has paused first; empty when all have been handed out."""
        if self._paused:
            return self._paused.popleft()
        start, goal = self._next, self._ends[self._next] + self.size(workers)
        self._next = min(int(np.searchsorted(self._ends, goal)), len(self._tiles))
        tiles = self._tiles[start : self._next][::-1].tolist()
        fresh = [tile for tile in tiles if tile not in self._begun]
        known = self._known(self._tiling, fresh) if self._known else {}
        return {tile: self._begun.pop(tile, known.get(tile)) for tile in tiles}
