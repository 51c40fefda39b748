"""Reading the trace: range, mean and extrema, so that no trajectory is kept.

One vector pass over a chunk gives each quantity's range and sum, and marks the few steps at which a
lane may turn. Only those are visited lane by lane. A lane is read alone where a window's edge falls
inside a chunk. Of a quantity that is not sampled, only the end of each chunk is looked at.
"""

from kernels import layout as at
from kernels.measure.defects import add_defects
from kernels.measure.extrema import cover, refine_queued, turns, wait_for_refinement
from kernels.measure.pieces import logged, new_sample, watch_of
from kernels.methods.interpolants import hermite
from kernels.simd.lanes import (
    anywhere,
    each_lane,
    greater,
    highest_bit,
    lesser,
    stack,
    where,
    with_sign_bit,
)
from kernels.thresholds import LEVEL, OVERFLOW, ROUGHNESS_KEPT, SMALLEST_SIZE
from kernels.tracing import Job, Pointer, Vec, invoke, subroutine, traced
from kernels.tracing.values import FLOAT64, INT64


@traced
def sample(job: Job, work: Pointer) -> None:
    """Take in the chunk that the stepper has just written."""
    steps, rows, trace = job.chunk, job.trace_rows, work + job.rows
    clock, begin, end, status = work[at.CLOCK], work[at.BEGIN], work[at.END], work[at.STATUS]
    # A path with noise has no extrema, and its own kernel takes in all else.
    touched = (work[at.POINT] >= 0.0) & (clock > begin) & (clock - steps < end) & (job.moments == 0)
    # A map's last iterates are all kept.
    last_plain = end - job.sample_slots if job.discrete else end
    partial = (clock - steps < begin) | (clock > last_plain)
    opening, queued = (clock - steps == begin) & (job.discrete == 0), 0
    splits = _split_steps(job, trace)
    for i in range(job.size):
        watch, sampled, last = watch_of(work, i), work[at.SAMPLED] > i, trace + (steps - 1) * rows
        low, high, total, falls = last[i], last[i], last[i], splits
        if anywhere(sampled):
            found, falls = _scan(job, work, i)
            low, high, total = where(sampled, found, low)
        sound = (abs(total) < steps * OVERFLOW) & (high < OVERFLOW) & (low > -OVERFLOW)
        status = where(~sound & (status == at.RUNNING) & (i < job.states), at.OVERFLOWED, status)
        watch[at.LOWEST], watch[at.HIGHEST] = (
            lesser(low, watch[at.LOWEST]),
            greater(high, watch[at.HIGHEST]),
        )
        if job.piecewise:
            remembered = ROUGHNESS_KEPT * watch[at.ROUGHNESS : at.ROUGHNESS + 2]
            watch[at.ROUGHNESS] = greater(_roughness(job, trace, i, work[at.STEP]), remembered)
        heading = where(last[job.size + i] < 0.0, -1.0, 1.0)
        watch[at.HEADING] = heading = where(sampled & (clock > begin), watch[at.HEADING], heading)
        if not anywhere(inside := touched & sampled):
            continue
        plain, before = inside & ~partial, where(opening, trace[i - rows], low)
        watch[at.LOW] = where(plain, lesser(lesser(before, low), watch[at.LOW]), watch[at.LOW])
        watch[at.HIGH] = where(
            plain, greater(greater(before, high), watch[at.HIGH]), watch[at.HIGH]
        )
        marks = _flips(job, falls, heading, trace[i - rows], low, high) | splits
        job.scratch[at.MARKS] = marks.view(FLOAT64)
        for lane in each_lane(anywhere(plain & sound & (marks != 0))):
            queued = _visit(job, queued, lane, i)
        watch[at.TOTAL] += where(plain, total, 0.0)
        for lane in each_lane(anywhere(inside & partial & sound)):
            queued = _read_lane(job, queued, lane, i)
    refine_queued(job, queued)
    work[at.STATUS] = status
    if job.moments:
        invoke(job.moments, job)
    elif job.checked:
        add_defects(job, work, splits != 0)
    if job.crossings:
        invoke(job.crossings, job)
    for index in range(at.LEAD * rows):
        trace[index - at.LEAD * rows] = trace[index + (steps - at.LEAD) * rows]


@traced
def _scan(job: Job, work: Pointer, i: int) -> tuple[Vec, Vec]:
    """The low, the high and the sum of quantity `i`, and a bit for each step that ends falling.

    The first step has the highest bit. The sum up to each step's start is left in the scratch rows.
    """
    node = work + (job.rows + i)
    low, high, total, falls = node[0], node[0], stack((0.0,)), stack((0.0,)).view(INT64)
    for step in range(job.chunk):
        value, job.scratch[at.SUMS + step] = node[0], total
        low, high, total = lesser(value, low), greater(value, high), total + value
        falls = with_sign_bit(falls, node[job.size])
        node = node + job.trace_rows
    job.scratch[at.SUMS + job.chunk] = total
    return stack((low, high, total)), falls


def _flips(job: Job, falls: Vec, heading: Vec, start: Vec, low: Vec, high: Vec) -> Vec:
    """A bit for each step in which the slope changes sign, from the bits that `_scan` gives."""
    # A slope that moves its quantity by no more than round-off may have either sign for ever.
    moving = greater(high, start) - lesser(low, start) > LEVEL / 2 * abs(low)
    before = falls >> 1 | (heading < 0.0).astype(INT64) << job.chunk - 1
    return where(moving, falls ^ before, 0)


@traced
def _split_steps(job: Job, trace: Pointer) -> Vec:
    """A bit for each step of the chunk that is read piece by piece."""
    found = stack((0.0,)).view(INT64)
    for step in range(job.chunk if logged(job) else 0):
        found = found << 1 | _is_split(job, trace, step).astype(INT64)
    return found


def _is_split(job: Job, trace: Pointer, step: int) -> Vec:
    """The defects of a split step's partner are also taken piece by piece."""
    flags = trace + (job.trace_rows - 1)
    return flags[step * job.trace_rows] + flags[(step ^ job.piecewise) * job.trace_rows] > 0.0


@traced
def _visit(job: Job, queued: int, place: int, i: int) -> int:
    """Look at the marked steps of one lane. Gives the number of turns that wait to be refined."""
    lane, own = job.work.lane(place), job.scratch.lane(place)
    watch, sums, marks = watch_of(lane, i), own + at.SUMS, own[at.MARKS].view(INT64)
    while marks:
        bit = highest_bit(marks)
        step, marks = job.chunk - 1 - bit, marks ^ 1 << bit
        node = lane + (job.rows + step * job.trace_rows + i)
        if job.logged and _is_split(job, lane + job.rows, step):
            refine_queued(job, queued)
            watch[at.TOTAL] += sums[step]
            invoke(job.split_steps, job, place, i, step)
            watch[at.TOTAL], queued = watch[at.TOTAL] - sums[step + 1], 0
            marks |= 1 << bit >> 1  # A breakpoint may have turned the heading.
        elif turns(watch, lane[at.STEP] * node[job.size], node[0]):
            queued = wait_for_refinement(job, queued, place, i, step, watch[at.TOTAL] + sums[step])
        elif (node[job.size].view(INT64) < 0) != (watch[at.HEADING] < 0.0):
            marks |= 1 << bit >> 1  # The slope is against the heading, but still too slight.
    return queued


@subroutine
def _read_lane(job: Job, queued: int, place: int, i: int) -> int:
    """Sample quantity `i` of one lane, in a chunk that holds an edge of its window.

    Its heading is followed before the window too, so that it tells what the last extremum was.
    """
    lane = job.work.lane(place)
    watch, start, begin = watch_of(lane, i), lane[at.CLOCK] - job.chunk, lane[at.BEGIN]
    for step in range(job.chunk):
        clock, node = start + step + 1.0, lane + (job.rows + step * job.trace_rows + i)
        if clock > lane[at.END]:
            break
        if clock - 1.0 == begin and not job.discrete:
            watch[at.LOW] = watch[at.HIGH] = node[-job.trace_rows]
        if job.logged and _is_split(job, lane + job.rows, step):
            refine_queued(job, queued)
            queued = 0
            invoke(job.split_steps, job, place, i, step)
            continue
        turned = turns(watch, lane[at.STEP] * node[job.size], node[0])
        if clock > begin:
            if turned:
                queued = wait_for_refinement(job, queued, place, i, step, watch[at.TOTAL])
            if job.discrete:
                new_sample(job, lane, i, node[0], clock)
            cover(watch, node[0])
            watch[at.TOTAL] += node[0]
    return queued


@traced
def _roughness(job: Job, trace: Pointer, i: int, h: Vec) -> Vec:
    """The cubic's greatest error over this chunk's smooth steps, absolute and relative.

    See `cubic_error`.
    """
    rows, earlier = job.trace_rows, 0.0 * h
    worst = stack((earlier, earlier))
    for step in range(-1, job.chunk):
        node = trace + (step * rows + i)
        slopes = node[job.size - rows], node[job.size]
        third = hermite(h, node[-rows], node[0], slopes)[3]
        broken = trace[step * rows + rows - 1] + trace[step * rows - 1] > 0.0
        if step >= 0:
            error, size = abs(third - earlier) / 64, abs(node[0]) + SMALLEST_SIZE
            worst = where(broken, worst, greater(stack((error, error / size)), worst))
        earlier = third
    return worst
