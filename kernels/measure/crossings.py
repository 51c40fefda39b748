"""Samples that are taken where something passes a level: a section, or an angle's half turns."""

import math

from kernels import layout as at
from kernels.measure.pieces import (
    log_entry,
    logged,
    new_sample,
    newest_sample,
    sampling_error,
    sides,
    state_at,
)
from kernels.simd.lanes import anywhere, each_lane, floor, whole
from kernels.thresholds import MOST_HALF_TURNS, ROUND_OFF, SECANT_ITERATIONS
from kernels.tracing import Job, Pointer, entry, subroutine


@subroutine
def _cross_section(job: Job, lane: Pointer, node: Pointer, clock: float) -> None:
    """Store the states where the section rose through zero in the step that ends at `node`."""
    g, stride = node + 2 * job.size, job.trace_rows
    # Newton's form of the quartic through the last five values. This step is from s = 0 to 1.
    g0, first = g[-stride], g[0] - g[-stride]
    second = (first - (g0 - g[-2 * stride])) / 2
    third = (g[0] - 3.0 * (g0 - g[-2 * stride]) - g[-3 * stride]) / 6
    fourth = (g[0] - 4.0 * (g0 + g[-3 * stride]) + 6.0 * g[-2 * stride] + g[-4 * stride]) / 24
    if clock < at.LEAD:
        second = third = fourth = 0.0
    s = -g0 / first
    for _ in range(4):
        rest = third + (s + 2.0) * fourth
        residual = g0 + s * (first + (s - 1.0) * (second + (s + 1.0) * rest))
        better = s - residual / (first + (2.0 * s - 1.0) * second + (3.0 * s * s - 1.0) * rest)
        s = better if 0.0 <= better <= 1.0 else s
    for i in range(job.size):
        value = state_at(job, lane, i, node + i, clock, s)
        new_sample(job, lane, job.size + i, value, (clock - 1.0 + s) * lane[at.STEP])


@subroutine
def _logged_crossings(job: Job, lane: Pointer) -> None:
    """A stepper that locates breakpoints has located the section's too."""
    for number in range(logged(job)):
        found = log_entry(job, lane, number)
        clock, side = found[at.LOG_CLOCK], found[at.LOG_SECTION]
        if side != at.NEITHER and lane[at.BEGIN] <= clock < lane[at.END]:
            time = (clock + found[at.LOG_FRACTION]) * lane[at.STEP]
            for i in range(job.size):
                left, _, right, _ = sides(job, found, i)
                new_sample(job, lane, job.size + i, left if side == at.LEFT else right, time)


@subroutine
def _wind(job: Job, lane: Pointer, i: int, node: Pointer, clock: float) -> None:
    """Sample angle `i` so that its samples repeat when it does so up to whole turns.

    Each sample's `INTEGRAL` counts the turns. `node` is the angle at the end of the step.
    """
    channel, half = job.size * (1 + job.sectioned) + i, job.turns[i] / 2
    if job.discrete:
        _place_on_circle(job, lane, channel, node[0] / (2 * half), clock)
        return
    before, after = floor(node[-job.trace_rows] / half), floor(node[0] / half)
    for passed in range(whole(abs(after - before)) if abs(after - before) < MOST_HALF_TURNS else 0):
        level = before + 1.0 + passed if after > before else before - passed
        _half_turn(job, lane, i, channel, node, clock, level, half)


@subroutine
def _place_on_circle(job: Job, lane: Pointer, channel: int, turns: float, clock: float) -> None:
    """Two triangle waves a quarter of a turn apart, which tell every two angles apart."""
    for quarter in range(2):
        phase = turns + quarter / 4
        new = new_sample(job, lane, channel, quarter + abs(phase - floor(phase) - 0.5), clock)
        new[at.INTEGRAL], new[at.ERROR] = turns, ROUND_OFF * abs(turns)


@subroutine
def _half_turn(
    job: Job,
    lane: Pointer,
    i: int,
    channel: int,
    node: Pointer,
    clock: float,
    level: float,
    half: float,
) -> None:
    """The time since the last half turn, with its sign alternating as maxima and minima do."""
    h, before = lane[at.STEP], node[-job.trace_rows]
    a, at_a, s, at_s = 0.0, before - level * half, 1.0, node[0] - level * half
    for _ in range(SECANT_ITERATIONS):
        better = s - at_s * (s - a) / (at_s - at_a)
        if not 0.0 <= better <= 1.0 or better == s:
            break
        a, at_a, s = s, at_s, better
        at_s = state_at(job, lane, i, node, clock, s) - level * half
    count, last = newest_sample(job, lane, channel)
    time = (clock - 1.0 + s) * h
    since = time - last[at.TIME] if count[0] else math.nan  # which close returns pass over
    new = new_sample(job, lane, channel, since if whole(level) & 1 else -since, time)
    uncertain = sampling_error(job, lane, i, node, math.inf) + ROUND_OFF * abs(node[0])
    new[at.INTEGRAL], new[at.ERROR] = level / 2, 2 * h * uncertain / abs(node[0] - before)


@entry(at.DriverJob)
def run(job: Job) -> None:
    """Take the crossings from the chunk that the stepper has just written."""
    work, rows = job.work, job.trace_rows
    begin, end = work[at.BEGIN], work[at.END]
    held = (work[at.POINT] >= 0.0) & (work[at.STATUS] == at.RUNNING)
    for lane in each_lane(anywhere(held) if job.located else 0):
        _logged_crossings(job, work.lane(lane))
    for step in range(job.chunk):
        clock, node = (work[at.CLOCK] - (job.chunk - 1 - step), work + (job.rows + step * rows))
        inside = held & (clock > begin) & (clock <= end)
        for i in range(job.size + job.sectioned - job.located):
            half = job.turns[i] / 2 if i < job.size else 0.0
            if i == job.size:
                due = (node[2 * i - rows] < 0.0) & (node[2 * i] >= 0.0)
            elif half == 0.0:
                continue
            elif job.discrete:
                due = clock > end - job.sample_slots
            else:
                due = floor(node[i - rows] / half) != floor(node[i] / half)
            for lane in each_lane(anywhere(inside & due)):
                if i == job.size:
                    _cross_section(job, work.lane(lane), node.lane(lane), clock.lane(lane))
                else:
                    _wind(job, work.lane(lane), i, node.lane(lane) + i, clock.lane(lane))
