"""Lyapunov exponents by the method of Benettin, Galgani, Giorgilli and Strelcyn (1980).

Tangents are stepped with the solution. From time to time they are orthonormalised by modified
Gram-Schmidt (Björck, 1967), and the logarithms of their growth are added up. For a delay equation a
tangent is a piece of history (Farmer, 1982), so the inner product covers its states and all that
the ring holds of its past.
"""

from kernels import layout as at
from kernels.simd.lanes import anywhere, each_lane, floor, greater, lesser, sqrt, where, whole
from kernels.simd.vecmath import log
from kernels.thresholds import ALIGNING, CHUNK, EASY_STRETCH, LONGEST_INTERVAL, SMALLEST_NORM
from kernels.tracing import Job, Pointer, Vec, entry, traced


@traced
def _dot(job: Job, head: int, a: int, b: int) -> Vec:
    work, ring = job.work, job.ring
    rows, depth = job.slot_rows // (1 + job.exponents), work[at.DEPTH]
    now = past = 0.0 * depth
    for i in range(job.solution, job.solution + job.stepped):
        now += work[i + a * job.stepped] * work[i + b * job.stepped]
    for age in range(job.capacity - 1):  # by age, so that the sum's order is the point's own
        head = head - 1 if head else job.capacity - 1
        slot, part = ring + head * job.slot_rows, 0.0 * depth
        for i in range(rows):
            part += slot[i + a * rows] * slot[i + b * rows]
        past += where(depth > age, part, 0.0)
    return now + past / greater(depth, 1.0)


@traced
def _combine_rows(array: Pointer, a: int, b: int, rows: int, keep: Vec, add: Vec, due: Vec) -> None:
    for i in range(rows):
        old = array[a + i]
        array[a + i] = where(due, keep * old + add * array[b + i], old)


@traced
def _combine(job: Job, a: int, b: int, keep: Vec, add: Vec, due: Vec) -> None:
    """Tangent `a` becomes keep · a + add · b, in its states, its slopes and its past."""
    copies, size = 1 + job.exponents, job.stepped
    rows = job.slot_rows // copies
    for part in range(2):
        array = job.work + (job.solution + part * copies * size)
        _combine_rows(array, a * size, b * size, size, keep, add, due)
    for slot in range(job.capacity):
        array = job.ring + slot * job.slot_rows
        _combine_rows(array, a * rows, b * rows, rows, keep, add, due)


@entry(at.DriverJob)
def run(job: Job, head: int) -> None:
    work = job.work
    clock, begin, interval = work[at.CLOCK], work[at.BEGIN], work[at.INTERVAL]
    due = clock >= work[at.PAUSE]
    # Parabolic weights give the least-squares slope of the growth, free of its ends' wobble.
    # They start late, to give fresh tangents time to turn into place.
    place = ((clock - 0.5 * interval - begin) / (work[at.END] - begin) - ALIGNING) / (1 - ALIGNING)
    weight = greater(place * (1.0 - place), 0.0)
    counted = anywhere(due & (clock > begin) & (work[at.POINT] >= 0.0))
    one, strain = 0.0 * clock + 1.0, 0.0 * clock
    for a in range(1, job.exponents + 1):
        removed = norm = 0.0 * one
        for b in range(1, a + 1):  # modified Gram-Schmidt
            product = _dot(job, head, a, b)
            if b < a:
                keep, add, removed = one, -product, removed + product * product
            else:
                norm = greater(SMALLEST_NORM, sqrt(product))
                keep, add = 1.0 / norm, 0.0 * one
            _combine(job, a, b, keep, add, due)
        gain, loss = log(norm), where(norm > SMALLEST_NORM, sqrt(removed) / norm, 1.0 / norm)
        strain = greater(abs(gain), strain)
        for lane in each_lane(counted):
            own = work.lane(lane)
            index = whole(own[at.POINT] * at.SEGMENTS + own[at.SEGMENT])
            growth = job.growth + (index * job.exponents + a - 1) * at.GROWTH_FIELDS
            add_growth(growth, own[at.INTERVAL], *(x.lane(lane) for x in (gain, weight, loss)))
    _adapt_interval(work, due, strain)


def add_growth(growth: Pointer, steps: float, gain: float, weight: float, loss: float) -> None:
    """Add to a segment's record the logarithm of a tangent's growth over so many steps."""
    growth[at.GROWN] += steps * (growth[at.GROWTH] + 0.5 * gain)
    growth[at.COVERED] += steps
    growth[at.GROWTH] += gain
    growth[at.WEIGHTED_COVERED] += weight * steps
    growth[at.WEIGHTED_GROWTH] += weight * gain
    growth[at.LOSS] = greater(loss, growth[at.LOSS])


def _adapt_interval(work: Pointer, due: Vec, strain: Vec) -> None:
    """Orthonormalise only as often as the tangents need, given their greatest stretch since then.

    An interval doubles where the longer one would have ended too, so a pause ends each window.
    """
    interval = work[at.INTERVAL]
    pairs = (work[at.CLOCK] - work[at.OPENED]) / (2.0 * interval)
    longer = due & (strain < EASY_STRETCH) & (pairs == floor(pairs))
    longer &= 2.0 * interval <= work[at.MOST_INTERVAL]
    # It never falls below its first length, as a deep ring would then cost far more than the steps.
    first = greater(lesser(work[at.DEPTH], LONGEST_INTERVAL), CHUNK)
    shorter = due & (strain > 4 * EASY_STRETCH) & (interval > first)
    work[at.INTERVAL] = where(longer, 2.0 * interval, where(shorter, 0.5 * interval, interval))
    work[at.MOST_INTERVAL] = where(shorter, 0.5 * interval, work[at.MOST_INTERVAL])
