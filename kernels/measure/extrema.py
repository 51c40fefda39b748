"""Extrema, refined by Hermite interpolation whatever the method, with the integral up to each.

Lanes turn at different steps. So their turns wait in a queue, in the scratch rows, and are refined
together once they fill a vector or the chunk ends.
"""

from kernels import layout as at
from kernels.measure.pieces import (
    cubic_error,
    error_at_breakpoints,
    near_breakpoint,
    new_sample,
    newest_sample,
    watch_of,
)
from kernels.methods.interpolants import hermite, horner, simpson_defect
from kernels.simd.lanes import copysign, greater, lane_count, lesser, sqrt, stack, where, whole
from kernels.thresholds import LEVEL, SMOOTH, WIGGLE
from kernels.tracing import Job, Pointer, Vec, subroutine, traced

Cubic = tuple[Vec, Vec, Vec, Vec]


def cover(watch: Pointer, value: float) -> None:
    watch[at.LOW], watch[at.HIGH] = lesser(value, watch[at.LOW]), greater(value, watch[at.HIGH])


def area_of(cubic: Cubic, s: Vec) -> Vec:
    return s * (cubic[0] + s * (cubic[1] * (1 / 2) + s * (cubic[2] * (1 / 3) + s * cubic[3] / 4)))


def end_correction(value: Vec, rise: Vec) -> Vec:
    """A sum of values, less this for the last, is their integral over steps, up to a constant.

    That is the trapezium rule with its end correction (Davis and Rabinowitz, 1984).
    """
    return value / 2 + rise * (1 / 12)


def turns(watch: Pointer, rise: float, value: float) -> bool:
    """Whether this rise is against the heading, which then follows it."""
    heading = watch[at.HEADING]
    turned = heading * rise < -LEVEL * abs(value)
    watch[at.HEADING] = where(turned, -heading, heading)
    return turned


def turn_of(cubic: Cubic, last_rise: Vec) -> Vec:
    """Where the cubic's slope, which ends as `last_rise`, is zero. It is the root's stable form."""
    a1, a2, a3 = (c * (1.0 / abs(last_rise)) for c in cubic[1:])
    s = -a1 / (a2 + copysign(sqrt(abs(a2 * a2 - 3.0 * a1 * a3)), last_rise))
    s = where((s >= 0.0) & (s <= 1.0), s, cubic[1] / (cubic[1] - last_rise))
    return where(cubic[1] * copysign(1.0, last_rise) < 0.0, s, 0.0)


@traced
def keep(job: Job, lane: Pointer, i: int, turn: tuple[float, ...], blur: float = -0.0) -> None:
    """Store a turn of quantity `i`: its value, time in steps, integral over steps, and error.

    A turn that is within round-off and `blur` of the last one withdraws that one instead.
    """
    value, place, area, error = turn
    h, watch = lane[at.STEP], watch_of(lane, i)
    cover(watch, value)
    count, last = newest_sample(job, lane, i)
    if count[0] > 0.0:
        lowest, highest = watch[at.LOWEST], watch[at.HIGHEST]
        noise = WIGGLE * abs(value) + where(lowest * highest < 0, LEVEL * (highest - lowest), 0.0)
        # A smooth pair within one step is seen or missed by chance, so it is always dropped.
        brief = (place * h - last[at.TIME] < h) & (job.jumping == 0)
        if (abs(value - last[at.VALUE]) <= noise + blur) | brief:
            count[0] -= 1.0
            return
    new = new_sample(job, lane, i, value, place * h)
    new[at.INTEGRAL], new[at.ERROR] = h * area, error


@traced
def wait_for_refinement(job: Job, queued: int, place: int, i: int, step: int, total: float) -> int:
    """Queue the turn in a whole step of one lane, and give the length of the queue.

    `total` is the sum of the values that were sampled before that step's end.
    """
    lane, turn = job.work.lane(place), job.scratch.lane(queued) + at.QUEUE
    node = lane + (job.rows + step * job.trace_rows + i)
    for age in (0, 1, 2, 3):
        then = node + -age * job.trace_rows
        turn[at.VALUES + age], turn[at.RISES + age] = then[0], lane[at.STEP] * then[job.size]
    turn[at.LANE], turn[at.QUANTITY], turn[at.AREA] = place, i, total
    turn[at.START], turn[at.KNOWN_ERROR] = lane[at.CLOCK] - (job.chunk - step), -1.0
    if near_breakpoint(job, i, node):
        turn[at.KNOWN_ERROR] = error_at_breakpoints(job, lane, i, node[-job.trace_rows])
    newest_sample(job, lane, i)[1].prefetch()  # for `keep`
    if queued + 1 < lane_count():
        return queued + 1
    refine_queued(job, queued + 1)
    return 0


@subroutine
def refine_queued(job: Job, queued: int) -> None:
    """Refine and store the turns that wait. Each is moved from a cubic's extremum to a quintic's.

    The quintic also fits the step before. It is the cubic plus s²(1 - s)²(a + b s).
    """
    if not queued:
        return
    turn = job.scratch + at.QUEUE
    u, r, known = turn[at.VALUES : at.RISES], turn[at.RISES : at.LANE], turn[at.KNOWN_ERROR]
    cubic = hermite(1.0, u[1], u[0], (r[1], r[0]))
    s = turn_of(cubic, r[0])
    b = -0.75 * simpson_defect(1.0, u[2], u[0], (r[2], r[1], r[0]))
    a = 0.25 * (u[2] - horner(cubic, -1.0)) + b
    hump, bend = s * (1.0 - s), 2.0 * cubic[2] + 6.0 * cubic[3] * s
    tilt = hump * (2.0 * (1.0 - 2.0 * s) * (a + b * s) + hump * b)
    smooth = (abs(b) < SMOOTH * abs(a)) & (abs(tilt) < SMOOTH * abs(bend)) & (known < 0.0)
    shift = where(smooth, -tilt / bend, 0.0)
    value = horner(cubic, s) + where(smooth, hump * hump * (a + b * s) + 0.5 * tilt * shift, 0.0)
    # The fifth derivative may be passing through zero, so its size is taken from two places.
    of_quintic = (abs(b) + abs(simpson_defect(1.0, u[3], u[1], (r[3], r[2], r[1])))) / 16
    of_cubic = cubic_error(hermite(1.0, u[2], u[1], (r[2], r[1])), cubic)
    error = where(smooth, of_quintic, where(known < 0.0, of_cubic, known))
    area = turn[at.AREA] - end_correction(u[1], r[1]) + area_of(cubic, s + shift)
    turn[0] = stack((value, turn[at.START] + (s + shift), area, error))
    for k in range(queued):
        own = turn.lane(k)
        lane, i = job.work.lane(whole(own[at.LANE])), whole(own[at.QUANTITY])
        keep(job, lane, i, (own[0], own[1], own[2], own[3]))
