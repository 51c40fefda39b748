"""How nearly a state's samples repeat: the method of close returns (Gilmore, 1998).

For each state, lengths of period are tried from the shortest up. One becomes a candidate if it fits
far better than any shorter one did, and is described by the fields of `Candidates`. This measures;
`sweep.classify` decides.
"""

import math

from kernels import layout as at
from kernels.measure.pieces import sample_at
from kernels.simd.lanes import greater, lesser, whole
from kernels.thresholds import (
    BETTER_FIT,
    FEWEST_COMPARED,
    JUMP_NOISE,
    JUMP_TIMING,
    LOOSEST_FIT,
    SAMPLE_ROUND_OFF,
    TIMING,
)
from kernels.tracing import Job, Pointer, entry, subroutine, traced

_FIELD = at.CANDIDATE
_LINE = 8  # numbers in a line of the cache


@subroutine
def _describe(job: Job, e: Pointer, length: int, repeats: int, h: float, out: Pointer) -> None:
    """Fill in a candidate. `e` holds the samples, newest first."""
    shift = length * at.SAMPLE_FIELDS
    top, bottom, total, error = -math.inf, math.inf, 0.0, 0.0
    for k in range(0, shift, at.SAMPLE_FIELDS):
        value = e[k + at.VALUE]
        top, bottom, total = greater(value, top), lesser(value, bottom), total + value
        error = greater(e[k + at.ERROR], error)
    out[_FIELD.length], out[_FIELD.repeats] = length, repeats
    out[_FIELD.bottom], out[_FIELD.top] = bottom, top
    stride = (repeats - 1) // 3 if repeats > 3 else 1
    out[_FIELD.stride], out[_FIELD.jitter] = stride, math.inf
    out[_FIELD.latest] = out[_FIELD.drift] = out[_FIELD.noise] = 0.0
    for third in range(3):
        out[_FIELD.recent + third] = 0.0 if third < repeats - 1 else math.nan
    period, of_jumps = e[at.TIME] - e[shift + at.TIME], 0.0
    leeway = JUMP_TIMING + JUMP_NOISE * error / (top - bottom)
    for k in range(0, shift, at.SAMPLE_FIELDS):
        newest, scale = e + k, top - bottom
        if job.logarithmic and bottom > 0.0 and newest[at.VALUE] < scale:
            scale = newest[at.VALUE]  # a population's troughs count on a log scale
        per, own = 1.0 / scale, newest[at.TIME] - newest[shift + at.TIME]
        jump = newest[at.TIME] == newest[at.SAMPLE_FIELDS + at.TIME]
        of_jumps = own if jump and of_jumps == 0.0 else of_jumps
        for repeat in range(repeats - 1):
            new = newest + repeat * shift
            old = new + shift
            noise = (
                2.0 * (new[at.ERROR] + old[at.ERROR]) + SAMPLE_ROUND_OFF * abs(new[at.VALUE])
            ) * per
            distance = abs(new[at.VALUE] - old[at.VALUE]) * per
            late = (abs(new[at.TIME] - old[at.TIME] - period) - h) / period
            distance = greater(late, distance) if late > TIMING else distance
            late = abs(new[at.TIME] - old[at.TIME] - of_jumps) * length / period - leeway
            distance = greater(late, distance) if jump else distance
            out[_FIELD.noise] = greater(noise, out[_FIELD.noise])
            out[_FIELD.drift] = greater(
                abs(newest[at.VALUE] - old[at.VALUE]) * per, out[_FIELD.drift]
            )
            if repeat == 0:
                out[_FIELD.latest] = greater(distance, out[_FIELD.latest])
            if repeat < 3 * stride:
                field = _FIELD.recent + repeat // stride
                out[field] = greater(distance - noise, out[field])
        # The period comes from the sample that keeps the best time: a flat extremum keeps it badly.
        jitter = 0.0
        if repeats > 2:
            jitter = abs(newest[shift + at.TIME] - newest[2 * shift + at.TIME] - own)
        if jitter < out[_FIELD.jitter]:
            out[_FIELD.jitter], out[_FIELD.period] = jitter, own
            integral = newest[at.INTEGRAL] - newest[shift + at.INTEGRAL]
            out[_FIELD.mean] = total / length if job.discrete else integral / own


@traced
def _fetch(job: Job, series: int, total: int, count: int, begin: float) -> int:
    """Copy the last `count` samples to the scratch, newest first. Gives how many follow `begin`.

    They have long left the cache, so each run is asked for while the one after it is copied.
    """
    done = recent = 0
    while done < count:
        newest = total - 1 - done
        stored, length = sample_at(job, series, newest), lesser(newest % at.RUN + 1, count - done)
        ahead = sample_at(job, series, greater(newest // at.RUN - 2, 0) * at.RUN)
        for line in range(0, at.RUN * at.SAMPLE_FIELDS, _LINE):
            (ahead + line).prefetch()
        for k in range(length):
            own, copy = stored + -k * at.SAMPLE_FIELDS, job.scratch + (done + k) * at.SAMPLE_FIELDS
            for field in (at.VALUE, at.TIME, at.INTEGRAL, at.ERROR):
                copy[field] = own[field]
            recent += own[at.TIME] > begin
        done += length
    return recent


@entry(at.RecurrenceJob)
def run(job: Job) -> None:
    samples = job.scratch
    unit = 1 if job.discrete else 2  # maxima and minima alternate
    for task in range(job.queued * job.size):
        point = whole(job.queue[task // job.size])
        state = job.state + point * job.rows
        h, index = state[at.STEP], point * job.channels + job.first_channel + task % job.size
        total = whole(job.counts[index])
        count, top, bottom = lesser(total, job.kept), -math.inf, math.inf
        recent = _fetch(job, index, total, count, state[at.BEGIN] * h)
        out = job.candidates + task * at.CANDIDATES * at.CANDIDATE_FIELDS
        found, worst = 0, LOOSEST_FIT
        for length in range(1, count // 2 + 1):
            value = samples[(length - 1) * at.SAMPLE_FIELDS]
            top, bottom = greater(value, top), lesser(value, bottom)
            if length & (unit - 1) or not top > bottom:
                continue
            k = 0
            while k < length:
                noise = 4.0 * samples[k * at.SAMPLE_FIELDS + at.ERROR]
                distance = abs(
                    samples[k * at.SAMPLE_FIELDS] - samples[(k + length) * at.SAMPLE_FIELDS]
                )
                if distance > worst * (top - bottom) + noise:
                    break
                k += 1
            if k < length:
                continue
            # Compare the whole window, or a few periods if that is more.
            repeats = recent // length if recent > FEWEST_COMPARED * length else FEWEST_COMPARED
            repeats = repeats if repeats * length <= count else count // length
            _describe(
                job, samples, length, repeats, h, samples + job.sample_slots * at.SAMPLE_FIELDS
            )
            described = samples + job.sample_slots * at.SAMPLE_FIELDS
            if described[_FIELD.recent] < worst:
                for field in range(at.CANDIDATE_FIELDS):
                    out[found * at.CANDIDATE_FIELDS + field] = described[field]
                found += found < at.CANDIDATES - 1
                worst = BETTER_FIT * described[_FIELD.recent]
                if worst == 0.0:
                    break
