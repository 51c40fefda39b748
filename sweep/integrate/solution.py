"""Integrating one point to a given time, with every step kept.

To meet a tolerance, the step is first shortened until its own errors do, as in a sweep. The error
that then adds up along the solution is measured against half the step (Richardson's estimate).
"""

from collections.abc import Callable

import numpy as np

from kernels.arrays import Flags, Floats
from kernels.batch import Batch, Status
from kernels.calls import Stop
from kernels.expr import Evaluator, evaluate
from kernels.methods.interpolants import hermite, horner
from kernels.plan import Plan, first_lags, longer_reach, plan, steps_to
from kernels.thresholds import MOST_PARTS, OVERFLOW, SAME_TIME, SHORTEST_PART, STILL, WHOLE_STEPS
from kernels.variant import Lookup
from kernels.window import Jumps
from sweep.classify.thresholds import VISIBLE
from sweep.errors import InputError, SweepError
from sweep.integrate.adaptive_solution import adaptive_solution
from sweep.integrate.controller import LAST_RESORT, Controller, errors_of
from sweep.integrate.evidence.divergence import STEPS_BEFORE_OVERFLOW, diverges
from sweep.integrate.points import Points
from sweep.integrate.probe import first_steps
from sweep.integrate.record import MOST_COMPARISONS, ONLY, Solution, check_lags, extents
from sweep.integrate.switching import turn_adaptive
from sweep.model import Study, limits
from sweep.model.timing import may_adapt

_PIECE = 1 << 18  # values worked on at once, so that only the trajectory itself takes memory
_MOST_COMPARED = 1 << 22  # values. A longer solution has lost its phase in any case
_FOR_PEAKS = 4  # With this factor, peaks need about a quarter of the step by default.


def solution_of(study: Study, until: float, stop: Stop) -> Solution:
    """The solution of a completed study that has no grid.

    Where it may, it takes adaptive steps by the same rule as a point of a sweep.
    """
    if not (study.settings.tolerance and until):
        return _integrate(study, until, study.settings.times[0], stop)
    points = Points(study, study.values(ONLY), stop)
    with np.errstate(all="ignore"):
        dt = first_steps(points).dt
        adaptive = turn_adaptive(points, dt)[0]
    if not adaptive:
        try:
            found = _with_fixed_steps(study, until, float(dt[0]), stop)
            failed = found.ended is not None or Controller.of(study).rejects(found.excess)
            if not (failed and may_adapt(study)):
                return found
        except SweepError:
            if not may_adapt(study):
                raise
    with np.errstate(all="ignore"):
        return adaptive_solution(points, until)


def _with_fixed_steps(study: Study, until: float, dt: float, stop: Stop) -> Solution:
    """The solution that meets the tolerance, from the probe's step `dt`."""
    controller = Controller.of(study)
    tolerance = controller.tolerance
    values, for_one_value = study.values(ONLY), until * study.system.measured
    lag = np.nan_to_num(first_lags(study.system, values), posinf=0.0).max(axis=0, initial=0.0)
    for_length = for_one_value / limits.TRAJECTORY_VALUES * LAST_RESORT
    shortest, comparisons = max(float(controller.shortest(lag)[0]), for_length), 0
    if not dt >= shortest:
        raise InputError(
            f"Simulating until {until:g} to a tolerance of {tolerance:g} takes steps shorter than "
            f"{shortest:.3g}, which pass the limit. Lower --until, or raise --tolerance."
        )
    # Peaks that are read off the rows err as h², so the step is shorter than accuracy alone asks.
    for_peaks = dt * _FOR_PEAKS * tolerance ** (1 / 2 - 1 / controller.order)
    dt = min(dt, max(for_peaks, 4 * for_one_value / _MOST_COMPARED, 4 * shortest))
    while True:
        found = _integrate(study, until, dt, stop)
        whole = found.ended is None
        # With noise, another step gives another path.
        comparable = whole and not study.system.noise and found.values.size <= _MOST_COMPARED
        if not whole and may_adapt(study):
            return found
        if found.step_failed:
            excess = np.inf
        elif whole and controller.rejects(found.excess):
            excess = found.excess
        elif comparable and dt > 2 * shortest:
            coarse, found = found, _integrate(study, until, dt, stop, share=0.5)
            error = controller.richardson(_difference(study, coarse, found))
            excess, comparisons = error / tolerance, comparisons + 1
            # Solutions that have parted visibly are chaotic, and no step would keep them close.
            if not tolerance < error < VISIBLE or comparisons >= MOST_COMPARISONS:
                return found
        else:
            return found
        dt = float(controller.retry(np.minimum(dt, 2 * found.t[1:2]), excess, shortest)[0])
        if np.isnan(dt):
            return found
        del found


def _difference(study: Study, coarse: Solution, fine: Solution) -> float:
    """The greatest difference, relative to each state's range. Both last rows are at `until`."""
    a, b = coarse.values, np.concatenate([fine.values[:-1:2], fine.values[-1:]])
    a, b = a[:, : study.system.size], b[:, : study.system.size]
    return float((np.abs(a - b) / extents(b)).max())


def _planned(study: Study, until: float, dt: float, share: float, reach: float) -> Plan:
    system, values = study.system, study.values(ONLY)
    (point,) = plan(system, values, dt, exact_breakpoints=True)
    free = point.lookup is Lookup.PIECEWISE or (system.noise and not (system.lags or system.pulses))
    if free and until > max(dt * SHORTEST_PART, Controller.of(study).shortest(point.lag)[0]):
        # The steps end on `until`, since no cubic can span a kink or noise in the last.
        share *= float((until / steps_to(until, point.step) / point.step)[0])
    (point,) = plan(system, values, dt, share=share, reach=reach, exact_breakpoints=True)
    return point


def _integrate(study: Study, until: float, dt: float, stop: Stop, share: float = 1.0) -> Solution:
    system, tolerance, reach = study.system, study.settings.tolerance, 0.0
    while True:
        point = _planned(study, until, dt, share, reach)
        h, steps = float(point.step[0]), steps_to(until, point.step)
        if steps[0] * system.measured > limits.TRAJECTORY_VALUES:
            raise InputError(
                f"Simulating until {until:g} takes {steps[0]:,.0f} steps of {h:g}; the limit is "
                f"{limits.TRAJECTORY_VALUES:,} values in all. Lower --until or raise --dt."
            )
        count = int(steps[0])
        batch = Batch(system, point, stop=stop, checked=bool(tolerance))
        values, slopes, jumps, excess, slid = _steps(study, batch, count)
        status, reach = batch.status[0], float(longer_reach(system, point)[0])
        if status != Status.OUTGROWN or not reach:
            break
        del values
    check_lags(batch)
    t = np.arange(count + 1, dtype=np.float64)
    t *= h
    if count and (s := until / h - (count - 1)) < 1 - WHOLE_STEPS:
        (u0, u1), (du0, du1) = values[-2:], slopes[-2:]
        if any(system.initial) and np.isclose(t[-2], first_lags(system, point.values.T)).any():
            # That slope is from before the jump's echo. A parabola needs none at this end.
            du0 = 2 * (u1 - u0) / h - du1
        values[-1] = horner(hermite(h, u0, u1, (du0, du1)), s)
    t[-1] = until
    met, jumps = len(jumps.clock), _up_to(until, h, jumps, values)
    if stopped := status in (Status.PILED_UP, Status.CROWDED) and len(jumps.clock) == met > 0:
        values[t > jumps.clock[-1]] = np.nan
    states = values[:, : system.size]
    if not (ended := first_where(states, lambda piece: ~(np.abs(piece) < OVERFLOW))):
        return Solution(t, values, jumps, None, False, False, excess, slid)
    values[ended[0] :] = np.nan
    if stopped:
        piled_up = bool(status == Status.PILED_UP)
        return Solution(t, values, jumps, ended[0], piled_up, not piled_up, excess, slid)
    failed = ended[0] > 0 and not (system.discrete or may_adapt(study))
    failed = failed and not _diverges(study, t, states[: ended[0]])
    return Solution(t, values, jumps, ended[0], False, failed, excess, slid)


def _up_to(until: float, h: float, jumps: Jumps, values: Floats) -> Jumps:
    """The jumps so far, by their times. A row at one's very time is given its right side."""
    on_a_row = np.abs(jumps.clock - np.round(jumps.clock)) < 2 * SAME_TIME
    clock = np.where(on_a_row, np.round(jumps.clock), jumps.clock)
    due = clock <= until / h + WHOLE_STEPS
    values[clock[on_a_row & due].astype(np.int64)] = jumps.right[on_a_row & due]
    times = np.where(clock == len(values) - 1, until, clock * h)
    return Jumps(times[due], jumps.left[due], jumps.right[due])


def _steps(study: Study, batch: Batch, count: int) -> tuple[Floats, Floats, Jumps, float, bool]:
    """Take so many steps. Gives the quantities, the last two slopes, the jumps and the excess.

    Last comes whether the solution slid. The quantities are NaN after a failure.
    """
    size, eventful = study.system.measured, bool(study.system.events)
    total = count + eventful  # an event at the very end may be met in the next step
    values, last = np.full((total + 1, size), np.nan), np.empty((0, size))
    # Each call copies the history in and out, so a piece is no shorter than that.
    length = max(_PIECE // size // (MOST_PARTS if eventful else 1), int(batch.plan.depth[0]))
    begin, excess, found, slid = 0, 0.0, [], False
    while True:
        start = np.array([float(begin)])
        end = min(total, int(batch.pause_after(start, start + length)[0]))
        states, slopes, jumps = batch.trajectory_with_jumps(begin, end)
        moved = np.abs(jumps.right - jumps.left) > STILL * np.abs(jumps.left)
        found.append([field[moved[:, : study.system.size].any(axis=1)] for field in jumps])
        new = int(begin > 0)  # the piece before has given the first row
        values[begin + new : end + 1] = states[new:]
        last, begin = np.concatenate([last, slopes[new:][-3:]])[-3:], end
        with np.errstate(all="ignore"):
            errors = errors_of(study, batch, ONLY) if eventful else batch.errors(ONLY)
        if not new:  # the first piece holds the start, and is short enough to be compared
            errors.in_window[:] = 0.0
        excess = max(excess, float(Controller.of(study).excess(errors)[0]))
        slid |= bool(batch.chatter[0])
        if end == total or batch.status[0] != Status.RUNNING:
            last = last[: len(last) - eventful][-2:] if end == total else np.full((2, size), np.nan)
            jumps = Jumps._make(map(np.concatenate, zip(*found, strict=True)))
            return values[: count + 1], last, jumps, excess, slid


def first_where(values: Floats, test: Callable[[Floats], Flags]) -> tuple[int, int] | None:
    """The row and the state of the first value that meets the test."""
    rows = _PIECE // values.shape[1]
    for start in range(0, len(values), rows):
        if len(found := np.argwhere(test(values[start : start + rows]))):
            return start + int(found[0, 0]), int(found[0, 1])
    return None


def _diverges(study: Study, t: Floats, values: Floats) -> bool:
    """Whether a solution that overflows after these values truly diverges."""
    system, parameters, h = study.system, study.values(ONLY), t[1:2]
    longest = np.nan_to_num(first_lags(system, parameters), posinf=0.0).max(initial=0.0)
    first = max(0, len(values) - STEPS_BEFORE_OVERFLOW - int(longest / h[0]))
    times, record = t[first : len(values)], values[first:].T

    def past(i: int, lag: Floats) -> Floats:
        before = evaluate(system.history[i], parameters, t=times - lag)
        return np.where(times < lag, before, np.interp(times - lag, times, record[i]))

    with np.errstate(all="ignore"):
        value = Evaluator(parameters, record, times, past)
        slopes = [value(f) + 0 * times for f in system.equations]
        steps = record.T[None], np.transpose(slopes)[None]
        return bool(diverges(system, parameters, times[:1], h, np.array([longest]), *steps)[0])
