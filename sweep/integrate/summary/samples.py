"""Storing a finished point's samples: its extrema, iterates, or crossings of a section or strobe.

A cycle stores one period's worth, a steady quantity its one value, and any other the newest.
"""

from typing import Any, NamedTuple

import numpy as np

from kernels.arrays import Flags, Floats, Indices
from kernels.batch import Batch, Status
from kernels.expr import evaluate
from kernels.window import Window
from sweep.classify import thresholds as limit
from sweep.facts import turns_in_common
from sweep.integrate.points import Points
from sweep.integrate.summary.course import Course
from sweep.model.study import Study
from sweep.regimes import Regime
from sweep.schema import Block

FEWEST_KEPT = 3 * 2 * limit.LONGEST_CYCLE  # samples of a state: three periods of maxima and minima


class Finished(NamedTuple):
    """The points that are being stored."""

    batch: Batch
    chosen: Indices  # their places in the batch
    window: Window
    these: Indices  # their places in the window
    course: Course
    rotating: Flags  # (points, quantities)


def samples_to_keep(points: Points) -> Indices:
    """How many samples of each state a point's batch must hold, for its period to be found.

    Maxima and minima alternate. A stored period is compared with another, and several common
    periods of the forcings with each other.
    """
    turns = np.nan_to_num(turns_in_common(points.study.system, points.values), posinf=1.0)
    forced = 2 * limit.FEWEST_PERIODS * 2 ** np.ceil(np.log2(turns))
    return np.maximum(max(FEWEST_KEPT, 2 * 2 * points.study.settings.keep), forced).astype(np.int64)


def store_samples(study: Study, out: Block, finished: Finished) -> None:
    """Store the samples and the peaks of points whose regime and period are in `out`."""
    batch, chosen, window, these, course, rotating = finished
    system, rows, channels = study.system, batch.plan.points[chosen], np.array(study.stored)
    period, end = out["period"][rows], (window.start + window.duration)[these]
    running = window.status[these, None] == Status.RUNNING

    def put(
        name: str, first: int, count: Floats, single: Flags, skip: Any = 0, stride: int = 1
    ) -> None:
        """Store the last `count` of every `stride`-th sample, but for the newest `skip`.

        The quantities' channels start at `first`. Where `single`, the one steady value is stored.
        """
        shape, most = course.value.shape, min(study.settings.keep, batch.kept // stride)
        count = np.where(running & ~single, np.clip(count, 0, most), 0)
        counts = np.broadcast_to(count, shape).astype(np.int64).ravel()
        owner = np.repeat(np.arange(counts.size), counts)
        order = np.cumsum(counts)[owner] - 1 - np.arange(len(owner))
        point, state = np.divmod(owner, len(channels))
        back = np.broadcast_to(skip, shape)[point, state] + stride * order
        out[name][rows, :, 0] = np.where(single, course.value, np.nan)
        samples = batch.sample_values(chosen[point], first + channels[state], back)
        out[name][rows[point], state, counts[owner] - 1 - order] = samples

    found, cycling = course.samples.copy(), course.cycling
    point, state = np.nonzero(cycling & rotating)  # Its cycle was counted in half turns.
    found[point, state] = _in_last_period(batch, chosen[point], state, period[point], end[point])
    if system.discrete:
        put("iterates", 0, found, course.fixed)
        peaked = cycling & ~rotating
        out["peaks"][rows] = np.where(
            peaked, _map_peaks(batch, chosen, channels, peaked * found), 0
        )
    else:
        out["peaks"][rows] = np.where(cycling, found // 2, 0)
        for name, sign in (("maxima", 1), ("minima", -1)):
            skip = sign * course.heading > 0
            put(name, 0, (found + 1 - skip) // 2, course.fixed, skip, 2)
    if system.sectioned:
        count, cycle = window.samples[these, system.size], ~np.isnan(period)
        count[cycle] = _crossings(batch, chosen[cycle], period[cycle], count[cycle], end[cycle])
        # Crossings are whole states, so a steady one beside others that move is stored as often.
        at_rest = out["regime"][rows, None] == Regime.EQUILIBRIUM
        put("iterates", system.measured, count[:, None], at_rest)


def _map_peaks(batch: Batch, chosen: Indices, channels: Indices, period: Floats) -> Floats:
    """How many iterates of each state's cycle exceed both their neighbours."""
    length = np.maximum(period, 1).astype(np.int64)[..., None]
    place, states = np.arange(int(length.max())), channels[:, None]
    before, here, after = (
        batch.sample_values(chosen[:, None, None], states, (place + shift) % length)
        for shift in (1, 0, -1)
    )
    return np.asarray(((here > before) & (here >= after) & (place < length)).sum(axis=-1))


def _crossings(batch: Batch, chosen: Indices, period: Floats, seen: Floats, end: Floats) -> Floats:
    """How many of the last samples of a section or strobe make up one period."""
    system = batch.system
    if system.strobe is None:
        return _in_last_period(batch, chosen, np.full(len(chosen), system.measured), period, end)
    strobe = evaluate(system.strobe, np.ascontiguousarray(batch.plan.values[chosen].T))
    periods = (strobe / period)[:, None] * np.arange(1, limit.LONGEST_CYCLE + 1)
    whole = np.abs(periods - np.round(periods)) <= limit.STEP_ERROR * periods
    # A strobe that never meets the cycle in the same phase traces all of it.
    return np.where(whole.any(axis=1), np.minimum(whole.argmax(axis=1) + 1, seen), seen)


def _in_last_period(
    batch: Batch, chosen: Indices, channel: Indices, period: Floats, end: Floats
) -> Floats:
    """How many samples of these channels fall in one period. A transient's do not count."""
    times = batch.sample_times(chosen[:, None], channel[:, None], np.arange(batch.kept))
    within = times[:, :1] - times < (period - batch.mean_step(chosen) / 2)[:, None]
    return np.where(end - times[:, 0] <= (1 + limit.VISIBLE) * period, within.sum(axis=1), 0)
