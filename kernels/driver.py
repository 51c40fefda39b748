"""The loop that keeps the lanes busy. It knows no model, so it is compiled once for them all.

Points wait in a queue. Each is copied into a free lane, stepped and sampled a chunk at a time until
its window ends, and copied back; the lane then takes the next. Nothing that happens to a point
depends on its lane or on what the other lanes hold.
"""

import math

from kernels import layout as at
from kernels.measure.pieces import log_entry, logged, watch_of
from kernels.measure.sampler import sample
from kernels.simd.lanes import anywhere, each_lane, greater, lane_count, lesser, where, whole
from kernels.simd.library import FLUSH_DENORMALS, swap_float_mode
from kernels.tracing import Job, Pointer, entry, invoke, subroutine, traced

_UNEVEN = 13  # steps, which is about the golden section of a chunk


@subroutine
def _exchange(job: Job, lane: int, point: int, head: int, inwards: bool) -> None:
    """Copy a point into a lane or out of it. Outside the ring, its past lies newest first."""
    state, past = job.state + point * job.rows, job.past + point * job.slots * job.slot_rows
    copy_rows(job.work.lane(lane), state, job.rows, inwards)
    for age in range(whole(state[at.DEPTH])):
        head = head - 1 if head else job.capacity - 1
        slot = (job.ring + head * job.slot_rows).lane(lane)
        copy_rows(slot, past + age * job.slot_rows, job.slot_rows, inwards)


@traced
def copy_rows(lane: Pointer, own: Pointer, count: int, inwards: bool) -> None:
    for index in range(count):
        if inwards:
            lane[index] = own[index]
        else:
            own[index] = lane[index]


@traced
def close_segment(job: Job, lane: Pointer, snapshot: Pointer) -> None:
    """Store the summary of the segment that this lane has completed, with these quantities."""
    index = whole(lane[at.POINT]) * at.SEGMENTS + whole(lane[at.SEGMENT])
    summary = job.segments + index * (1 + at.SUMMARY * job.size)
    begin, end = lane[at.BEGIN], lane[at.END]
    summary[0] = lesser(lane[at.CLOCK], end) - begin
    for i in range(job.size):
        watch, own = watch_of(lane, i), summary + (1 + at.SUMMARY * i)
        own[at.LOW], own[at.HIGH] = watch[at.LOW], watch[at.HIGH]
        own[at.TOTAL] = watch[at.TOTAL] - watch[at.CLOSED]
        own[at.SNAPSHOT] = snapshot[i]
        watch[at.CLOSED] = watch[at.TOTAL]
        watch[at.LOW], watch[at.HIGH] = math.inf, -math.inf
    lane[at.SEGMENT] += 1.0
    lane[at.DUE] = begin + (end - begin) * (lane[at.SEGMENT] + 1.0) / at.SEGMENTS


@subroutine
def _close_segments(job: Job, lane: Pointer) -> None:
    while lane[at.SEGMENT] < at.SEGMENTS and lane[at.CLOCK] >= lane[at.DUE]:
        # Taken at even times, snapshots could meet a cycle in one phase, and show no motion.
        step = whole(lane[at.SEGMENT]) * _UNEVEN % job.chunk
        close_segment(job, lane, lane + (job.rows + step * job.trace_rows))


@subroutine
def _output(job: Job, lane: Pointer) -> None:
    """Copy this chunk's trace, as far as it lies in the window, and its log."""
    rows, width = job.trace_rows, 2 * job.size
    first = whole(lane[at.CLOCK] - lane[at.BEGIN]) - job.chunk + 1
    output = job.output + whole(lane[at.POINT]) * job.output_steps * width
    for step in range(job.chunk):
        if 0 <= first + step < job.output_steps:
            node = lane + (job.rows + step * rows)
            for index in range(width):
                output[(first + step) * width + index] = node[index]
    found, fields = job.breakpoints, at.LOG_SIDES + 2 * width
    for number in range(logged(job) if job.breakpoints else 0):
        source = log_entry(job, lane, number)
        if source[at.LOG_FRACTION] >= 0.0:
            for index in range(fields):
                found[1 + whole(found[0]) * fields + index] = source[index]
            found[0] += 1.0


@entry(at.DriverJob)
def run(job: Job) -> None:
    mode, work, width = swap_float_mode(-1, FLUSH_DENORMALS), job.work, lane_count()
    head, taken, free, held = 0, 0, (1 << width) - 1, 0
    while job.stop[0] == 0.0:
        for lane in each_lane(free):
            # A lane with nothing to do goes on as it was, or at first copies the last point.
            if taken < greater(job.queued, width):
                _exchange(job, lane, whole(job.queue[lesser(taken, job.queued - 1)]), head, True)
            if taken < job.queued:
                held |= 1 << lane
            else:
                work.lane(lane)[at.POINT] = -1.0
            taken += 1
        if not held:
            break
        work[job.log] = 0.0
        invoke(job.stepper, job, head)
        free = held
        if job.chunk:
            head = (head + job.chunk) % job.capacity
            sample(job, work)
            clock, pause = work[at.CLOCK], work[at.PAUSE]
            paused = clock >= pause
            if job.exponents and anywhere(paused):
                invoke(job.lyapunov, job, head)
            work[at.PAUSE] = where(paused, pause + work[at.INTERVAL], pause)
            for lane in each_lane(held if job.output_steps else 0):
                _output(job, work.lane(lane))
            for lane in each_lane(held & anywhere(paused & (clock >= work[at.DUE]))):
                _close_segments(job, work.lane(lane))
            free &= anywhere((work[at.SEGMENT] >= at.SEGMENTS) | (work[at.STATUS] != at.RUNNING))
        held &= ~free
        for lane in each_lane(free):
            _exchange(job, lane, whole(work.lane(lane)[at.POINT]), head, False)
    swap_float_mode(0, mode)
