"""Floquet multipliers: the eigenvalues of the map that takes a disturbance once round a cycle.

The collocation equations, linearised and not closed up, carry a history through one interval after
another. The product is the monodromy matrix.

In an autonomous flow the cycle's own velocity is a solution, with the trivial multiplier 1. It is
projected out after every interval, and not only at the end. Otherwise its error swamps the other
multipliers near a saddle or along a canard, and splits the double multiplier at a fold.
"""

import sys
from dataclasses import dataclass, replace
from functools import cached_property

import numpy as np
from scipy import sparse
from scipy.linalg.blas import dger

from kernels.arrays import Floats, Indices
from sweep.analysis.budget import Budget
from sweep.analysis.continuation.stepping import Lost
from sweep.analysis.cycles.collocation import Linearised
from sweep.analysis.cycles.levels import by_history
from sweep.analysis.cycles.orbit import Orbit
from sweep.analysis.linear_algebra import Complexes
from sweep.analysis.options import CYCLES, ROUNDING, SMALL

_MOST_HISTORY = 2000  # values that the monodromy matrix acts on, which is dense
_RESCALED = 1e30  # disturbances that have grown or shrunk so much are rescaled, to avoid overflow
LARGEST_MULTIPLIER = sys.float_info.max / _RESCALED**3  # a larger one may have been cut down


@dataclass(frozen=True)
class Spectrum:
    multipliers: Complexes  # largest first, without the trivial one
    drift: Floats  # the relative error of the trivial solution in each interval

    @cached_property
    def noise(self) -> float:
        """The size below which a multiplier is the rounding error of the largest."""
        sizes = np.abs(self.multipliers)
        return ROUNDING * sizes[0] if len(sizes) > 1 else 0.0

    @property
    def blurred(self) -> bool:
        return self.noise > SMALL

    @cached_property
    def excess(self) -> Floats:
        """The excess (|μ| - 1)/(|μ| + 1) of each multiplier, which is zero on the unit circle."""
        sizes = np.abs(self.multipliers)
        sizes = np.where(self.blurred & (sizes < self.noise), 0, sizes)
        return (sizes - 1) / (sizes + 1)

    def ranked(self, rank: int) -> float:
        """Return the excess of the multiplier that has so many before it."""
        return float(self.excess[rank]) if rank < len(self.excess) else -1.0

    def from_one(self) -> float:
        """Return the distance from 1 of the nearest multiplier."""
        return float(np.abs(self.multipliers - 1).min(initial=np.inf))

    def unstable(self, before: int = 0) -> int:
        """Count those outside the circle. One that is 1 to within its error stays as before."""
        outside = self.excess > CYCLES.tolerance
        undecided = ~outside & (np.abs(self.multipliers - 1) <= 2 * CYCLES.tolerance)
        return int(np.clip(before, outside.sum(), outside.sum() + undecided.sum()))

    def parities(self, unstable: int) -> tuple[int, int]:
        """Return the parities of the numbers of positive and of negative unstable multipliers."""
        real = self.multipliers[:unstable].real
        return int((real > 0).sum() % 2), int((real <= 0).sum() % 2)


def spectrum(orbit: Orbit, linear: Linearised, budget: Budget) -> Spectrum:
    size, block = orbit.count, orbit.mesh.degree * len(orbit.scale)
    # A delayed term that is switched off for most of the period needs little of the history.
    kept = linear.entries != 0
    parts = {name: getattr(linear, name)[kept] for name in ("rows", "columns", "entries")}
    linear = replace(linear, **parts)
    columns, slopes = by_history(orbit, orbit.nodes)
    history = _history(np.append(linear.columns, columns), size, len(orbit.scale))
    if len(history) > _MOST_HISTORY:
        raise Lost("the delay spans too many of the cycle's turns for its multipliers")
    budget.pay_for_monodromy(len(history), orbit.mesh.intervals, block)
    depth = -int(history[0])
    steps = _steps(linear, depth, block)
    trivial = (orbit.velocity / orbit.scale).ravel()[np.arange(-depth, size) % size]
    # What is read later, or handed on to the next period, is the state at any moment.
    last_read = np.full(depth + size, -1)
    reader = np.repeat(np.arange(orbit.mesh.intervals), np.diff(steps.indptr))
    np.maximum.at(last_read, steps.indices, reader)
    last_read[depth + history + size] = orbit.mesh.intervals

    solutions = np.zeros((depth + size, len(history)))
    live = depth + history
    solutions[live, np.arange(len(history))] = 1
    logarithm, drift = 0.0, np.zeros(orbit.mesh.intervals)
    for k in range(orbit.mesh.intervals):
        entries = slice(*steps.indptr[k : k + 2])
        step, read = steps.data[entries, :, 0].T, steps.indices[entries]
        new = depth + k * block + np.arange(block)
        solutions[new] = step @ solutions[read]
        live = np.append(live, new)
        live = live[last_read[live] > k]
        state = solutions[live]
        if orbit.context.autonomous:
            length = np.linalg.norm(trivial[live])
            error = (step @ trivial[read] - trivial[new])[last_read[new] > k]
            drift[k] = np.linalg.norm(error) / length
            along = trivial[live] / length
            state = dger(-1.0, along @ state, along, a=state.T, overwrite_a=True).T
        if not 1 / _RESCALED < np.abs(state[-1]).max() < _RESCALED:
            largest = np.abs(state).max() or 1.0
            state, logarithm = state / largest, logarithm + np.log(largest)
        solutions[live] = state

    monodromy = solutions[live]
    if not np.isfinite(monodromy).all():
        raise Lost("its multipliers cannot be computed")
    neutral = np.zeros((len(slopes), len(history)))
    neutral[:, np.searchsorted(history, columns)] = slopes
    if orbit.context.autonomous:
        neutral = np.vstack([neutral, along])
    across = np.linalg.qr(neutral.T, "complete")[0][:, len(neutral) :]
    monodromy = across.T @ monodromy @ across
    largest_logarithm = np.log(sys.float_info.max / _RESCALED**2)  # a multiplier stays a number
    values = np.linalg.eigvals(monodromy) * np.exp(min(logarithm, largest_logarithm)) + 0j
    return Spectrum(values[np.lexsort((-values.imag, -np.abs(values)))], drift)


def _history(columns: Indices, size: int, states: int) -> Indices:
    """Return the values before the start that this period or a later one reads."""
    read = np.union1d(columns[columns < 0], np.arange(-states, 0))
    later = read[:, None] + size * np.arange(1 - read[0] // size)
    return np.unique(later[later < 0])


def _steps(linear: Linearised, depth: int, block: int) -> sparse.bsr_array:
    """Return the matrix that gives each interval from earlier values, `depth` of them before 0."""
    rows, columns, entries = linear.rows, linear.columns, linear.entries
    size = len(linear.residual)
    intervals, own = size // block, columns >= rows - rows % block
    within = rows[own] * block + columns[own] % block
    diagonal = np.bincount(within, entries[own], size * block).reshape(intervals, block, block)
    earlier = sparse.csr_array(
        (entries[~own], (rows[~own], depth + columns[~own])), (size, depth + size)
    ).tobsr((block, 1))
    for k, inverse in enumerate(np.linalg.inv(diagonal)):
        part = earlier.data[earlier.indptr[k] : earlier.indptr[k + 1], :, 0]
        part[:] = -part @ inverse.T
    return earlier
