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
from sweep.integrate.record import MOST_COMPARISONS, ONLY, Solution, check_lags, distinct, extents
from sweep.integrate.switching import longest_steps
from sweep.model import limits

_ROWS = 4  # for each step, so that a peak that is read off them errs by about a ten-thousandth
_HELD = 2 * _ROWS  # values for each step and quantity: steps take as much memory as their rows
_COMPARED = np.linspace(0, 1, 1025)[1:]  # the times at which two solutions are, as shares of all
_WINDOWS = 16  # in each of which the steps are examined for what they may have damped
# A start may be far busier than what follows. So its rate of steps counts only once it has taken
# this share of the limit, and even then later steps may be so many times longer.
_BUSY_START, _ROUGHLY = 1 / 8, 100
_BEYOND = 1 + 1e-12  # An event at the very end is met only just after it.


def adaptive_solution(points: Points, until: float) -> Solution:
    """The solution of the one point, from t = 0 to a positive time."""
    tolerance, size = points.study.settings.tolerance or 0.0, points.study.system.size
    found, samples, tick = _integrate(points, until, longest_steps(points), 1.0)
    for halvings in range(1, MOST_COMPARISONS + 1):
        if found.ended is not None or found.slid:
            break
        coarse, (found, samples, tick) = samples, _integrate(points, until, tick, 0.5**halvings)
        difference = np.abs(samples - coarse)[:, :size] / extents(found.values[:, :size])
        # Solutions that have parted visibly are chaotic, and no step would keep them close.
        if not tolerance < difference.max() < VISIBLE:
            break
    return found


def _integrate(
    points: Points, until: float, tick: Floats, share: float
) -> tuple[Solution, Floats, Floats]:
    """The solution, its values at the times that are compared, and the longest step that served."""
    system, reach = points.study.system, 0.0
    while True:
        _check_step(points, until, float(tick[0]) * share)
        (plan,) = points.plans(ONLY, tick, adaptive=True, share=share, reach=reach)
        batch, step = points.batch(plan), float(plan.step[0])
        assert isinstance(batch, AdaptiveBatch)
        first, (parts, slid, resolving) = batch.quantities.copy(), _steps(batch, until, step)
        if resolving < tick[0]:
            tick = np.array([resolving])
        elif batch.status[0] != Status.OUTGROWN or not (reach := longer_reach(system, plan)[0]):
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
    (t, values), status = distinct(np.maximum.accumulate(t), values), batch.status[0]
    if status == Status.RUNNING:
        found = Solution(t, values, jumps, None, False, False, 0.0, slid, adaptive=True)
        return found, steps.at(_COMPARED * until / step)[0], tick
    values[~(np.abs(values[:, : system.size]) < OVERFLOW).all(axis=1)] = np.nan
    t, values = np.append(t, until), np.vstack([values, np.nan * first])
    piled_up, failed = bool(status == Status.PILED_UP), bool(status == Status.CROWDED)
    ended = len(t) - 2 if np.isnan(values[-2, 0]) else len(t) - 1
    found = Solution(t, values, jumps, ended, piled_up, failed, 0.0, slid, adaptive=True)
    return found, np.nan * first, tick


def _steps(batch: AdaptiveBatch, until: float, tick: float) -> tuple[list[Steps], bool, float]:
    """The steps up to `until`, and whether they slid; or else a step that would damp less."""
    parts, count, slid, resolving = [], 0, False, np.inf
    for end in np.linspace(0, _BEYOND * until / tick, _WINDOWS + 1)[1:, None]:
        for _, steps in batch.steps(ONLY, batch.clock.copy(), end):
            parts.append(steps)
            count += steps.after.size
            running = batch.status[0] == Status.RUNNING
            _check_size(count, batch.clock[0] * tick if running else until, until)
        slid, resolving = slid or bool(batch.chatter[0]), float(batch.resolving_step(ONLY)[0])
        if batch.status[0] != Status.RUNNING or resolving < np.inf:
            break
    return parts, slid, resolving


def _check_step(points: Points, until: float, tick: float) -> None:
    """Refuse a solution that would be too large even if every step were the longest allowed."""
    if _HELD * points.study.system.measured * until / tick > limits.TRAJECTORY_VALUES:
        cause, cure = "the forcing, or a mode that grows,", "Lower --until"
        if (given := points.study.settings.given("dt")) and given <= tick * 2**MOST_COMPARISONS:
            cause, cure = "--dt", "Lower --until, or raise --dt"
        raise InputError(
            f"Simulating until {until:g} would pass the limit of {limits.TRAJECTORY_VALUES:,} "
            f"values, since {cause} holds even adaptive steps to {tick:.3g}. {cure}."
        )


def _check_size(count: int, t: float, until: float) -> None:
    """Refuse a solution that has so many values at its steps' ends by the time `t`."""
    values, limit = _HELD * count, limits.TRAJECTORY_VALUES
    if values > limit or (values > _BUSY_START * limit and values * until > _ROUGHLY * t * limit):
        raise InputError(
            f"Simulating until {until:g} would pass the limit of {limit:,} values, even with "
            f"adaptive steps: it has {values:,} by t = {t:g}. Lower --until, or raise --tolerance."
        )
