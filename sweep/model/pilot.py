"""A short, crude run at a few points, to learn on what time scale each of them moves.

Nothing of it reaches a result but the default `transient` and `sample`.
"""

from dataclasses import replace

import numpy as np

from kernels.adaptive.batch import AdaptiveBatch, adaptive_plan
from kernels.adaptive.sparse import elimination_cost
from kernels.arrays import Flags, Floats
from kernels.batch import Status
from kernels.expr import Evaluator, System, evaluate, walk
from kernels.plan import first_lags
from kernels.thresholds import MOST_OPERATIONS_COPIED, STILL
from sweep.model.settings import TOLERANCES
from sweep.model.study import Study
from sweep.model.timing import SHIFT, forcing_step, off_symmetry

_STEPS = 1024  # enough to leave the start and make some turns, even sharp ones
_TICK = 1e3  # The longest step is so many of the time scales at the start, and then of the last.
_RUNS = 8  # States in very different units can make the first guess far too short.
_LAG_COST = 20  # A lag takes as long to compile as so many operations.
_SPREAD = 97  # A slow state lengthens the run to at most so many times what a quick cycle needs.
_DONE = 0.96  # of its way. An exponential decay has covered so much after π of its time constants.


def time_scales(study: Study, values: Floats) -> Floats:
    """The time in which each point's slowest state crosses its range; NaN where none is seen to.

    That is half a period for an oscillation. `values` has a column for each point.
    """
    if uniform := study.model._uniform:
        # One cell has the same reactions, and its run is cheap.
        cell = Study(uniform, settings=replace(study.settings, observe=(), section=None))
        own = np.repeat(cell.values(np.zeros(1, np.int64)), values.shape[1], axis=1)
        own[: len(uniform.parameters)] = values[: len(uniform.parameters)]
        return time_scales(cell, own)
    system, values = replace(study.system, noise=()), off_symmetry(study, values)
    found, todo = np.full(values.shape[1], np.nan), np.arange(values.shape[1])
    with np.errstate(all="ignore"):
        rates = _rates_at_start(system, values)
        cost = sum(1 for _ in walk(*system.reads)) + _LAG_COST * len(system.lags)
        if cost > MOST_OPERATIONS_COPIED or elimination_cost(system) > MOST_OPERATIONS_COPIED:
            # A large model would compile for too long, so the slower of its rates must do.
            known = np.where(rates > STILL * rates.max(axis=0), rates, np.inf)
            slow = np.sort(known, axis=0)[np.isfinite(known).sum(axis=0) // 4, todo]
            return np.where(slow < np.inf, np.pi / slow, np.nan)
        fastest = rates.max(axis=0)
        tick, bound = _TICK / np.where(fastest > 0, fastest, 1.0), forcing_step(system, values)
        for _ in range(_RUNS):
            scales, slower = _run(system, values[:, todo], np.minimum(tick, bound)[todo])
            found[todo], todo = scales, todo[slower & (tick < bound)[todo]]
            if not len(todo):
                break
            tick = tick * _TICK
    return found


def _rates_at_start(system: System, values: Floats) -> Floats:
    """For each state and point, a rate at t = 0; or zero.

    It is the greater of two: how fast the state moves beside the largest one's size, and how its
    equation answers when all the states and their pasts grow together.
    """
    system, zeros = system.stepped, np.zeros(values.shape[1])
    starts = zip(system.history, system.initial, strict=True)
    states = np.array([evaluate(value or past, values) + zeros for past, value in starts])

    def slopes(scale: float) -> Floats:
        def past(index: int, lag: Floats) -> Floats:
            return scale * evaluate(system.history[index], values, t=-lag)

        value = Evaluator(values, scale * states, past=past)
        return np.array([value(f) + zeros for f in system.equations])

    here, size = slopes(1.0), np.abs(states).max(axis=0)
    answers = np.where(
        np.abs(states) > SHIFT * size, (slopes(1 + SHIFT) - here) / (SHIFT * states), 0.0
    )
    return np.nan_to_num(np.fmax(np.abs(answers), np.abs(here) / size), posinf=0.0)


def _run(system: System, values: Floats, tick: Floats) -> tuple[Floats, Flags]:
    """The time scales of one run, and which points have a state that was too slow for it."""
    reach = _STEPS * np.fmax(tick, first_lags(system, values).max(axis=0, initial=0.0))
    batch = AdaptiveBatch(system, adaptive_plan(system, values, tick, TOLERANCES[1], reach=reach))
    batch.budget, everyone = _STEPS, np.arange(len(tick))
    times: list[list[Floats]] = [[np.zeros(1)] for _ in tick]
    states = [[start[None].copy()] for start in batch.solution]
    for point, steps in batch.steps(everyone, 0.0 * tick, 0.0 * tick + _STEPS / 2):
        times[point].append((steps.start + steps.length) * tick[point])
        states[point].append(steps.after[:, : system.size])
    turns = np.array(system.turns or [0.0] * system.size)
    runs = zip(map(np.concatenate, times), map(np.concatenate, states), strict=True)
    scales, unseen = np.array([_slowest(t, x, turns) for t, x in runs]).T
    # How fast a point blows up says nothing about the attractors of the others.
    scales[batch.status == Status.OVERFLOWED] = np.nan
    return scales, (unseen > 0) & (batch.status == Status.RUNNING)


def _slowest(t: Floats, x: Floats, turns: Floats) -> tuple[float, bool]:
    """The greatest time scale of a state, and whether another state is still on its first way.

    A state's scale is the time in which it does nearly all its travel, over the number of times
    that this crosses its range. An angle's range is half a turn at most.
    """
    travel = np.abs(np.diff(x, axis=0, prepend=x[:1])).cumsum(axis=0)
    extent = np.minimum(np.ptp(x, axis=0), np.where(turns > 0, turns / 2, np.inf))
    moves = extent > STILL * np.abs(x).max(axis=0)
    time, crossings = t[(travel >= _DONE * travel[-1]).argmax(axis=0)], travel[-1] / extent
    seen = moves & ((crossings > 2) | (time < t[-1] / 2))
    scales = time / crossings
    most = _SPREAD * scales[moves & (crossings > 2)].min(initial=np.inf)
    return min(scales[seen].max(), most) if seen.any() else np.nan, bool(
        (moves & ~seen).any() or not moves.any()
    )
