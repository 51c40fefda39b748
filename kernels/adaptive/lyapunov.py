"""Orthonormalising one lane's tangents, as `kernels.measure.lyapunov` does for fixed steps.

A tangent that dies quickly would force steps as short as an explicit method's. So once one has
shrunk by `SMALLEST_NORM` in a segment, it has shown its rate. It then stands still until the next
segment, and so do those after it.
"""

import math

from kernels import layout as at
from kernels.adaptive import layout as own
from kernels.adaptive.pieces import pieces_since
from kernels.measure.lyapunov import add_growth
from kernels.simd.lanes import greater, lesser, sqrt, stack, whole
from kernels.simd.vecmath import log
from kernels.thresholds import ALIGNING, CHUNK, LONGEST_INTERVAL, SMALLEST_NORM
from kernels.tracing import Job, Pointer, subroutine, traced


def _copy_rows(job: Job) -> int:
    return 1 + own.POWERS * job.delayed


@traced
def _dot(job: Job, lane: Pointer, a: int, b: int) -> tuple[float, int]:
    """The inner product of two tangents, in which each piece counts by its share of the lag.

    It also gives the number of those pieces.
    """
    total, rows, lag, count = 0.0, _copy_rows(job), lane[at.LONGEST_LAG], 0
    for i in range(job.solution, job.solution + job.stepped):
        total += lane[i + a * job.stepped] * lane[i + b * job.stepped]
    if job.delayed and lag > 0.0:
        for slot in pieces_since(job, lane, lag):
            part, terms = 0.0, slot + own.PIECE_FIELDS
            for i in range(1, rows):
                part += terms[i + a * rows] * terms[i + b * rows]
            total, count = total + part * lesser(1.0 / (slot[own.RATE] * lag), 1.0), count + 1
    return total, count


@traced
def _combine(job: Job, lane: Pointer, a: int, b: int, keep: float, add: float) -> None:
    """Tangent `a` becomes keep · a + add · b, in its states, its past, and the guess."""
    rows, copies = _copy_rows(job), 1 + job.exponents

    _combine_rows(lane + job.solution, a, b, job.stepped, keep, add)
    if job.delayed:
        for slot in pieces_since(job, lane, lane[at.DEPTH] * lane[at.STEP]):
            _combine_rows(slot + own.PIECE_FIELDS, a, b, rows, keep, add)
        for power in range(own.POWERS - 1):
            guess = lane + (job.solution + copies * (2 * job.stepped + power * job.delayed))
            _combine_rows(guess, a, b, job.delayed, keep, add)


@traced
def _combine_rows(copies: Pointer, a: int, b: int, rows: int, keep: float, add: float) -> None:
    for i in range(rows):
        copies[a * rows + i] = keep * copies[a * rows + i] + add * copies[b * rows + i]


@subroutine
def orthonormalise(job: Job, lane: Pointer) -> None:
    """Add the tangents' growth since the last time to the lane's present segment."""
    control, clock, begin = lane + job.control, lane[at.CLOCK], lane[at.BEGIN]
    covered, pieces = clock - control[own.PAUSED], 0
    place = ((clock - 0.5 * covered - begin) / (lane[at.END] - begin) - ALIGNING) / (1 - ALIGNING)
    weight = greater(place * (1.0 - place), 0.0)
    index = whole(lane[at.POINT] * at.SEGMENTS + lane[at.SEGMENT])
    first = job.growth + index * job.exponents * at.GROWTH_FIELDS
    for a in range(1, whole(control[own.MOVING]) + 1):
        removed = 0.0
        for b in range(1, a):  # modified Gram-Schmidt
            product, _ = _dot(job, lane, a, b)
            _combine(job, lane, a, b, 1.0, -product)
            removed += product * product
        square, pieces = _dot(job, lane, a, a)
        norm = greater(SMALLEST_NORM, sqrt(square))
        _combine(job, lane, a, a, 1.0 / norm, 0.0)
        if clock > begin:
            gain, growth = log(stack((norm,))).lane(0), first + (a - 1) * at.GROWTH_FIELDS
            loss = sqrt(removed) / norm if norm > SMALLEST_NORM else 1.0 / norm
            add_growth(growth, covered, gain, weight, loss)
            if growth[at.GROWTH] < math.log(SMALLEST_NORM):
                control[own.MOVING] = lesser(a - 1.0, control[own.MOVING])
                control[own.HELD] = lesser(control[own.NEXT], control[own.HELD])
    if clock >= lane[at.DUE]:
        control[own.NEXT] = lesser(control[own.HELD], control[own.NEXT])
        control[own.MOVING], control[own.HELD] = job.exponents, math.inf
    # The work is in proportion to the pieces, so it is done less often where they are many.
    control[own.PAUSED] = clock
    control[own.SINCE] = -lesser(greater(pieces, CHUNK), LONGEST_INTERVAL)
