"""The adaptive stepper. Each call tries one step in every lane, and keeps it where it is accurate.

With `job.starting` it sets up t = 0 instead.
"""

from kernels import layout as at
from kernels import thresholds
from kernels.adaptive import layout as own
from kernels.adaptive.attempt import Attempt, attempt
from kernels.adaptive.breakpoints import Breakpoints, Ending
from kernels.adaptive.control import next_step, spend
from kernels.adaptive.history import History, Place
from kernels.adaptive.pieces import Quartic, shortened
from kernels.adaptive.variant import AdaptiveVariant
from kernels.history.general import FROM_RIGHT
from kernels.history.initial import initial_value
from kernels.methods.interpolants import derivative, horner
from kernels.model import Frame, TracedModel
from kernels.simd.lanes import (
    anywhere,
    greater,
    in_any_row,
    least,
    lesser,
    stack,
    where,
    zeros_like,
)
from kernels.simd.vecmath import INF
from kernels.tracing import Entry, Job, Pointer, Vec, entry, traced

# From the values at five even places of a step to the coefficients of their quartic.
_THROUGH = (
    (1, 0, 0, 0, 0),
    (-25 / 3, 16, -12, 16 / 3, -1),
    (70 / 3, -208 / 3, 76, -112 / 3, 22 / 3),
    (-80 / 3, 96, -128, 224 / 3, -16),
    (32 / 3, -128 / 3, 64, -128 / 3, 32 / 3),
)


def build(variant: AdaptiveVariant) -> tuple[Entry, int]:
    """The stepper, and the rows of a piece of the past."""
    stepper = _Stepper(variant)

    @entry(own.Job)
    def advance(job: Job) -> None:
        c = stepper.model.constants(
            stepper.model.work(job)[variant.row.parameters : variant.row.taps]
        )
        if job.starting:
            stepper.start(job, c)
        else:
            stepper.step(job, c)

    return advance, variant.slot_rows


def _keep(work: Pointer, first: int, chosen: Vec, value: Vec) -> None:
    work[first] = where(chosen, value, work[first : first + len(value)])


class _Stepper:
    def __init__(self, variant: AdaptiveVariant) -> None:
        self.model, self._variant, self._row = TracedModel(variant), variant, variant.row
        self._history = History(self.model, variant)
        self._breakpoints = Breakpoints(self.model, variant, self._history)
        self._lagged = bool(variant.system.lags)

    @traced
    def start(self, job: Job, c: Vec) -> None:
        model, variant, work = self.model, self._variant, job.work
        h, t, live = work[self._row.taps + own.NEXT], work[at.CLOCK], work[at.STEP] > 0.0
        work[self._row.solution] = u = initial_value(model, Frame(job, work, h, c))
        past = Place(job, h, live, FROM_RIGHT, False)
        # The first lookups are blended by the lags that are stored, so those are found first.
        work[self._row.status] = model.status(model.slope(t, u, past, c)).lags
        outputs = model.slope(t, u, past, c)
        work[self._row.status] = stack(model.first_status(job, outputs))
        work[self._row.slopes] = model.rates(outputs)
        work[self._row.lead] = stack(model.quantities(u, outputs))
        self._history.move_on(past, t, model.status(outputs).lags, live, live)
        if self._lagged:
            work[at.LONGEST_LAG] = -least(stack((-model.status(outputs).lags, 0.0)))
        work[variant.fired] = stack([-INF] * len(variant.system.events))

    @traced
    def step(self, job: Job, c: Vec) -> None:
        model, variant, history, work = self.model, self._variant, self._history, job.work
        control, clock, tick = work + self._row.taps, work[at.CLOCK], work[at.STEP]
        t, stop = clock * tick, where(clock < work[at.BEGIN], work[at.BEGIN], work[at.DUE])
        live = (work[at.POINT] >= 0.0) & (work[at.STATUS] == at.RUNNING) & (clock < stop)
        h, (echoes, longest) = (
            control[own.NEXT],
            history.bounds(job, t, model.kept_status(work).lags),
        )
        if self._lagged:
            full = live & history.full(job, t)
            work[at.STATUS], live = where(full, own.FULL, work[at.STATUS]), live & ~full
            h = lesser(longest, h)
        landing = (stop - clock) * tick <= h
        h = where(live, where(landing, (stop - clock) * tick, h), tick)
        past, frame = Place(job, h, live), Frame(job, work, h, c)

        tried = attempt(model, variant, past, c, work[self._row.solution : self._row.slopes])
        piece, mismatch = tried.piece, zeros_like(h)
        u = horner(piece, 1.0)
        outputs = stack((derivative(piece, 1.0) / h, *[0.0] * variant.extras))
        if variant.status_rows or variant.system.observed:
            outputs = model.slope(t + h, u, past, c)
        if self._lagged:
            mismatch = history.mismatch(past, piece, model.status(outputs).lags, tried.allowed)
            history.guess(work, tried, h, live & (tried.excess < INF), past_it=False)
        kept = live & (tried.excess <= 1.0) & (mismatch <= 1.0)
        none, no = zeros_like(h), h < 0.0
        end = Ending(none + 1.0, u, outputs, no, none, none, stack([0.0] * variant.copies), no)
        past = past._replace(live=kept)
        if variant.status_rows:
            end = self._breakpoints.ending(frame, past, piece, end, echoes)
            piece = shortened(piece, end.share)
        next_step(work, control, h, tried.excess, mismatch, where(end.fired, end.share, 1.0), live)
        after = where(landing & (end.share == 1.0), stop, clock + end.share * h / tick)
        spend(work, control, where(kept, after, clock), tried.excess, live, kept)
        work[self._row.trace] = where(kept, 1.0, 0.0)
        if anywhere(kept):
            self._accept(frame, past, tried._replace(piece=piece), end, after)

    def _accept(self, frame: Frame, past: Place, tried: Attempt, end: Ending, clock: Vec) -> None:
        """Move the live lanes on to this clock, and describe their step to the sampler."""
        model, variant, work, kept = self.model, self._variant, frame.work, past.live
        tick, piece, length = work[at.STEP], tried.piece, end.share * frame.h
        quartics = self._quantities(frame, past, piece, length)
        values, _ = model.quantities(end.u, end.outputs)
        own_states = variant.system.size - variant.system.integrals
        allowed = stack((tried.allowed[:own_states], zeros_like(values[own_states:])))
        heading = work[at.CLOCK], length / tick, where(end.broken, 1.0, 0.0), end.section
        fields = stack((*quartics, values, allowed))
        by_quantity = (
            k for first in range(len(values)) for k in range(first, len(fields), len(values))
        )
        work[self._row.trace + own.START] = stack((*heading, fields[by_quantity]))

        if self._lagged:
            t, lags = clock * tick, model.status(end.outputs).lags
            new = stack((work[at.CLOCK] * tick, t, 1.0 / length, end.to_come, end.delays))
            self._history.remember(past, new, piece, tried.allowed, kept)
            self._history.guess(work, tried, length, kept, past_it=True)
            self._history.move_on(past, t, lags, end.broken, kept)
            self._watch_lags(work, lags, length, kept)
        _keep(work, self._row.status, kept, stack(model.status(end.outputs)))
        _keep(work, self._row.solution, kept, stack((end.u, derivative(piece, 1.0) / length)))
        _keep(work, self._row.lead, kept, stack((values, derivative(quartics, 1.0) / length)))
        _keep(work, variant.motion, kept, tried.motion)
        _keep(work, at.CLOCK, kept, clock)

    def _quantities(self, frame: Frame, past: Place, piece: Quartic, length: Vec) -> Quartic:
        """The quartics of what is measured. An observed quantity's passes through five values."""
        system, model = self._variant.system, self.model
        states = system.size - system.integrals
        if not system.observed:
            return tuple(term[:states] for term in piece)
        t, values = frame.work[at.CLOCK] * frame.work[at.STEP], []
        for s in (0.0, 0.25, 0.5, 0.75, 1.0):
            u = horner(piece, s)
            outputs = model.slope(t + s * length, u, past, frame.c)
            values.append(model.quantities(u, outputs)[0][states:])
        rises = [value - values[0] for value in values]
        terms = [sum(w * rise for w, rise in zip(row, rises, strict=True)) for row in _THROUGH[1:]]
        pairs = zip(piece, (values[0], *terms), strict=True)
        return tuple(stack((term[:states], observed)) for term, observed in pairs)

    def _watch_lags(self, work: Pointer, lags: Vec, length: Vec, kept: Vec) -> None:
        """Note how fast each lag that varies reads on, and whether it can still be followed."""
        if self._variant.system.constant_lags:
            return
        speeds = 1.0 - (lags - self.model.kept_status(work).lags) / length
        for j, speed in enumerate(speeds):
            _keep(work, self._variant.lag(j) + own.SPEED, kept, speed)
        longest = greater(-least(-lags), work[at.LONGEST_LAG])
        _keep(work, at.LONGEST_LAG, kept, longest)
        negative = in_any_row(lags < -thresholds.LAG_ERROR * greater(longest, length))
        fault = where(longest > work[at.DEPTH] * work[at.STEP], at.OUTGROWN, at.RUNNING)
        sound = kept & (work[at.STATUS] == at.RUNNING)
        _keep(work, at.STATUS, sound, where(negative, at.NEGATIVE_LAG, fault))
