"""Integrating one point to a given time with adaptive steps.

The error that adds up along the solution is measured against a finer tolerance, as that of fixed
steps is against half the step.
"""

import numpy as np

from kernels.adaptive.batch import AdaptiveBatch, Steps
from kernels.arrays import Floats
from kernels.batch import Status
from kernels.methods.interpolants import horner
from kernels.plan import longer_reach
from kernels.thresholds import OVERFLOW, STILL
from kernels.window import Jumps
from sweep.classify.thresholds import VISIBLE
from sweep.errors import InputError
from sweep.integrate.points import Points
from sweep.integrate.record import MOST_COMPARISONS, ONLY, Solution, check_lags, extents
from sweep.integrate.switching import longest_steps
from sweep.model import limits

_ROWS = 4  # for each step, so that a peak that is read off them errs by about a ten-thousandth
_COMPARED = np.linspace(0, 1, 1025)[1:]  # the times at which two solutions are, as shares of all
_BEYOND = 1 + 1e-12  # An event at the very end is met only just after it.


def adaptive_solution(points: Points, until: float) -> Solution:
    """The solution of the one point, from t = 0 to a positive time."""
    tolerance, size = points.study.settings.tolerance or 0.0, points.study.system.size
    found, samples = _integrate(points, until, 1.0)
    for halvings in range(1, MOST_COMPARISONS + 1):
        if found.ended is not None or found.slid:
            break
        coarse, (found, samples) = samples, _integrate(points, until, 0.5**halvings)
        difference = np.abs(samples - coarse)[:, :size] / extents(found.values[:, :size])
        # Solutions that have parted visibly are chaotic, and no step would keep them close.
        if not tolerance < difference.max() < VISIBLE:
            break
    return found


def _integrate(points: Points, until: float, share: float) -> tuple[Solution, Floats]:
    """The solution, and its values at the times that are compared."""
    system, tick, reach = points.study.system, longest_steps(points), 0.0
    while True:
        (plan,) = points.plans(ONLY, tick, adaptive=True, share=share, reach=reach)
        batch, step = points.batch(plan), float(plan.step[0])
        assert isinstance(batch, AdaptiveBatch)
        first, parts = batch.quantities.copy(), _steps(batch, until, step)
        reach = float(longer_reach(system, plan)[0])
        if batch.status[0] != Status.OUTGROWN or not reach:
            break
    check_lags(batch)
    steps = Steps.joined(parts, system.measured)
    shares = np.arange(1, _ROWS + 1)[:, None] / _ROWS
    ends = np.append(steps.start[1:], batch.clock[0])[: len(steps.start)] * step
    times = np.vstack([(steps.start + shares[:-1] * steps.length) * step, ends]).T.ravel()
    rows = horner(tuple(steps.quartics), shares[..., None])
    jumped = np.abs(steps.after - rows[-1]) > STILL * np.abs(rows[-1])
    jumped = jumped[:, : system.size].any(axis=1) & steps.broken & bool(system.events)
    jumps = Jumps(np.minimum(ends[jumped], until), rows[-1, jumped], steps.after[jumped])
    t = np.minimum(np.append(0.0, times), until)
    values = np.vstack([first, rows.transpose(1, 0, 2).reshape(-1, system.measured)])
    # Of rows that float64 cannot tell apart in time, the last is kept.
    distinct = np.append(np.maximum.accumulate(t)[:-1] < t[1:], True)
    t, values, status = t[distinct], values[distinct], batch.status[0]
    slid = bool(batch.chatter[0])
    if status == Status.RUNNING:
        found = Solution(t, values, jumps, None, False, False, 0.0, slid, adaptive=True)
        return found, steps.at(_COMPARED * until / step)[0]
    values[~(np.abs(values[:, : system.size]) < OVERFLOW).all(axis=1)] = np.nan
    t, values = np.append(t, until), np.vstack([values, np.nan * first])
    piled_up, failed = bool(status == Status.PILED_UP), bool(status == Status.CROWDED)
    ended = len(t) - 2 if np.isnan(values[-2, 0]) else len(t) - 1
    found = Solution(t, values, jumps, ended, piled_up, failed, 0.0, slid, adaptive=True)
    return found, np.nan * first


def _steps(batch: AdaptiveBatch, until: float, tick: float) -> list[Steps]:
    parts, count = [], 0
    for _, steps in batch.steps(ONLY, np.zeros(1), np.array([_BEYOND * until / tick])):
        parts.append(steps)
        # A step takes as much memory as its rows do, and so counts twice.
        if (count := count + steps.after.size) * _ROWS * 2 > limits.TRAJECTORY_VALUES:
            raise InputError(
                f"Simulating until {until:g} passes the limit of {limits.TRAJECTORY_VALUES:,} "
                f"values at t = {batch.clock[0] * tick:g}. Lower --until, or raise --tolerance."
            )
    return parts
