"""Reading the step that the stepper has just taken: range, mean, extrema, and crossings.

All lanes are read at once, and only those in which something happens are then visited one by one.
"""

import math

from kernels import layout as at
from kernels.adaptive import layout as own
from kernels.adaptive.pieces import Quartic, area
from kernels.adaptive.thresholds import LOCAL
from kernels.measure.extrema import keep, turns
from kernels.measure.pieces import new_sample, newest_sample, watch_of
from kernels.methods.interpolants import derivative, horner
from kernels.simd.lanes import (
    anywhere,
    each_lane,
    floor,
    greater,
    in_any_row,
    lesser,
    stack,
    where,
    whole,
)
from kernels.thresholds import (
    LEVEL,
    MOST_HALF_TURNS,
    OVERFLOW,
    ROUND_OFF,
    SECANT_ITERATIONS,
    SMALLEST_JUMP,
)
from kernels.tracing import Job, Pointer, Vec, subroutine, traced


def _rows_of(job: Job, work: Pointer, i: int) -> Pointer:
    return work + (job.rows + own.STEP_FIELDS + i * own.QUANTITY_FIELDS)


def _quartic(rows: Pointer) -> Quartic:
    return tuple(rows[power] for power in range(own.POWERS))


@traced
def sample(job: Job, work: Pointer) -> None:
    step, control, status = work + job.rows, work + job.control, work[at.STATUS]
    kept, broken = step[own.ACCEPTED] > 0.0, step[own.BROKEN] > 0.0
    inside, rough = kept & (step[own.START] >= work[at.BEGIN]), broken | (control[own.CORNER] > 0.0)
    for i in range(job.size):
        rows, watch = _rows_of(job, work, i), watch_of(work, i)
        piece, after = _quartic(rows), rows[own.AFTER]
        end = horner(piece, 1.0)
        sound = abs(after) < OVERFLOW
        status = where(kept & ~sound & (i < job.states), at.OVERFLOWED, status)
        low, high = lesser(end, after), greater(end, after)
        watch[at.LOWEST] = where(kept, lesser(low, watch[at.LOWEST]), watch[at.LOWEST])
        watch[at.HIGHEST] = where(kept, greater(high, watch[at.HIGHEST]), watch[at.HIGHEST])
        slopes = stack(derivative(piece, s) for s in (_flattest(piece), 1.0))
        turning = in_any_row(watch[at.HEADING] * slopes < -LEVEL * abs(end))
        for lane in each_lane(anywhere(kept & sound & (turning | rough))):
            _visit(job, work.lane(lane), i)
        low, high = lesser(piece[0], low), greater(piece[0], high)
        watch[at.LOW] = where(inside, lesser(low, watch[at.LOW]), watch[at.LOW])
        watch[at.HIGH] = where(inside, greater(high, watch[at.HIGH]), watch[at.HIGH])
        watch[at.TOTAL] += where(inside, step[own.LENGTH] * area(piece, 1.0), 0.0)
        if job.turns[i] > 0.0:
            half = job.turns[i] / 2
            passed = floor(piece[0] / half) != floor(after / half)
            for lane in each_lane(anywhere(inside & sound & passed)):
                _wind(job, work.lane(lane), i)
    control[own.CORNER] = where(kept, step[own.BROKEN], control[own.CORNER])
    work[at.STATUS] = status
    due = (step[own.SECTION] != at.NEITHER) | (control[own.NEXT_STROBE] < work[at.CLOCK])
    for lane in each_lane(anywhere(kept & due) if job.sectioned else 0):
        _cross(job, work.lane(lane))
    for lane in each_lane(anywhere(inside) if job.log_length else 0):
        _log(job, work.lane(lane))


@subroutine
def _visit(job: Job, lane: Pointer, i: int) -> None:
    """Store quantity `i`'s turns: at a corner where the step starts, inside it, and at a jump."""
    rows, watch = _rows_of(job, lane, i), watch_of(lane, i)
    piece, after = _quartic(rows), rows[own.AFTER]
    end, rise = horner(piece, 1.0), derivative(piece, 1.0)
    if lane[job.control + own.CORNER] > 0.0 and turns(watch, piece[1], piece[0]):
        _keep(job, lane, i, 0.0)
    middle = _flattest(piece)
    for start, stop in ((0.0, middle), (middle, 1.0)):
        if stop > start and turns(watch, derivative(piece, stop), end):
            _keep(job, lane, i, _turn_between(piece, start, stop))
    jumps = abs(after - end) > SMALLEST_JUMP * abs(rise) + rows[own.ALLOWED]
    if lane[job.rows + own.BROKEN] > 0.0 and jumps and turns(watch, after - end, end):
        _keep(job, lane, i, 1.0)


def _flattest(piece: Quartic) -> Vec:
    """About where a step's slope has its extremum. If the step turns twice, that lies between."""
    s = (piece[4] - piece[2]) / (3.0 * (piece[3] + 2.0 * piece[4]))
    return where((s > 0.0) & (s < 1.0), s, 1.0)


@subroutine
def _turn_between(piece: Quartic, start: float, stop: float) -> float:
    """Where the slope takes the sign that it has at `stop`, by Newton's method and bisection."""
    rising, s = derivative(piece, stop) > 0.0, 0.5 * (start + stop)
    for _ in range(SECANT_ITERATIONS):
        slope = derivative(piece, s)
        start, stop = (start, s) if (slope > 0.0) == rising else (s, stop)
        better = s - slope / (2.0 * piece[2] + s * (6.0 * piece[3] + 12.0 * s * piece[4]))
        s = better if start <= better <= stop else 0.5 * (start + stop)
    return s


@subroutine
def _keep(job: Job, lane: Pointer, i: int, s: float) -> None:
    """Store the turn at this fraction of the step, if that lies in the window.

    The steps differ from one period to the next, and so does a turn: by about the tolerance of a
    step, in the swing that led to it, or in the depth of a trough above zero.
    """
    step, rows, watch = lane + job.rows, _rows_of(job, lane, i), watch_of(lane, i)
    if step[own.START] < lane[at.BEGIN]:
        return
    piece, (count, last) = _quartic(rows), newest_sample(job, lane, i)
    value, total = horner(piece, s), watch[at.TOTAL] + step[own.LENGTH] * area(piece, s)
    swing = abs(value - last[at.VALUE]) if count[0] > 0.0 else 0.0
    swing = lesser(swing, value) if watch[at.LOWEST] >= 0.0 else swing
    error = lane[job.control + own.TOLERANCE] * swing
    turn = value, step[own.START] + s * step[own.LENGTH], total, error
    # A wiggle below the run's tolerance would be seen or missed by chance, so it is dropped.
    blur = last[at.ERROR] * (1 / LOCAL) if count[0] > 0.0 else 0.0
    keep(job, lane, i, turn, blur + rows[own.ALLOWED])


@subroutine
def _wind(job: Job, lane: Pointer, i: int) -> None:
    """Sample angle `i` at its half turns, as `kernels.measure.crossings` does."""
    step, rows, half = lane + job.rows, _rows_of(job, lane, i), job.turns[i] / 2
    piece, channel = _quartic(rows), job.size * (1 + job.sectioned) + i
    before, after = floor(piece[0] / half), floor(rows[own.AFTER] / half)
    for passed in range(whole(abs(after - before)) if abs(after - before) < MOST_HALF_TURNS else 0):
        level, s = before + 1.0 + passed if after > before else before - passed, 1.0
        for _ in range(SECANT_ITERATIONS):  # A level that only a jump passes stays at the end.
            s = greater(
                lesser(s - (horner(piece, s) - level * half) / derivative(piece, s), 1.0), 0.0
            )
        s = s if floor(horner(piece, 1.0) / half) != before else 1.0
        count, last = newest_sample(job, lane, channel)
        time = (step[own.START] + s * step[own.LENGTH]) * lane[at.STEP]
        since = time - last[at.TIME] if count[0] else math.nan
        new = new_sample(job, lane, channel, since if whole(level) & 1 else -since, time)
        error = lane[job.control + own.TOLERANCE] * since if count[0] > 1.0 else 0.0
        new[at.INTEGRAL], new[at.ERROR] = level / 2, error + ROUND_OFF * time


@subroutine
def _cross(job: Job, lane: Pointer) -> None:
    """Store the quantities where the section has risen through zero, or at the strobe's times."""
    step, control = lane + job.rows, lane + job.control
    inside, side = step[own.START] >= lane[at.BEGIN], step[own.SECTION]
    for i in range(job.size if inside and side != at.NEITHER else 0):
        rows = _rows_of(job, lane, i)
        value = horner(_quartic(rows), 1.0) if side == at.LEFT else rows[own.AFTER]
        new_sample(job, lane, job.size + i, value, lane[at.CLOCK] * lane[at.STEP])
    while (clock := control[own.NEXT_STROBE]) < lane[at.CLOCK]:
        s = lesser((clock - step[own.START]) / step[own.LENGTH], 1.0)
        for i in range(job.size if inside else 0):
            value = horner(_quartic(_rows_of(job, lane, i)), s)
            new_sample(job, lane, job.size + i, value, clock * lane[at.STEP])
        control[own.NEXT_STROBE] = clock + control[own.STROBE]


@subroutine
def _log(job: Job, lane: Pointer) -> None:
    control, rows = lane + job.control, own.STEP_FIELDS + job.size * own.QUANTITY_FIELDS
    entry = job.log + (whole(lane[at.POINT]) * job.log_length + whole(control[own.LOGGED])) * rows
    for row in range(rows):
        entry[row] = lane[job.rows + row]
    control[own.LOGGED] += 1.0
    if control[own.LOGGED] >= job.log_length and lane[at.STATUS] == at.RUNNING:
        lane[at.STATUS] = own.FULL
