"""Taking a step that holds breakpoints in parts that end on them.

Each switch keeps its mode throughout a part, so the equations that the method sees are smooth. Its
margin is positive while that mode is right. Where a margin turns negative, its root is found on the
part's cubic, the step is taken up to there, and the modes are read afresh (Shampine and Thompson,
2000). A lag that reaches t = 0 is a switch like any other, and the echo of an earlier breakpoint
has a margin too. An event happens where its own switch rises.
"""

from typing import Any

from kernels import thresholds
from kernels.history.general import GeneralLags, Place
from kernels.hooks.locating import NEVER, Part, locate, may_hold_breakpoint
from kernels.hooks.log import log
from kernels.hooks.saltation import LEAN, pass_breakpoint
from kernels.hooks.taken import Taken
from kernels.layout import (
    BEGIN,
    CHATTER,
    CROWDED,
    DEFECT,
    FIRINGS,
    LONGEST_LAG,
    NEGATIVE_LAG,
    PILED_UP,
    POINT,
    RUNNING,
    STATUS,
)
from kernels.methods.interpolants import hermite
from kernels.model import Status, TracedModel
from kernels.simd.lanes import (
    anywhere,
    greater,
    in_any_row,
    least,
    lesser,
    seldom,
    stack,
    where,
    zeros_like,
)
from kernels.simd.vecmath import INF
from kernels.stages import Stages
from kernels.thresholds import ECHOES, SAME_TIME, SHORTEST_PART, WIGGLE
from kernels.tracing import Vec, outlined, subroutine, traced
from kernels.variant import corners


class Breakpoints:
    def __init__(self, model: TracedModel, history: GeneralLags) -> None:
        self._model, self._variant, self._history = model, model.variant, history

    @traced
    def after_step(self, taken: Taken) -> tuple[Vec, Vec, Vec]:
        """Most steps hold no breakpoint, and pay only for finding that out."""
        model, history, frame, work = self._model, self._history, taken.frame, taken.frame.work
        u1, outputs, status = taken.u1, taken.outputs, model.kept_status(work)
        lags = taken.taps if self._variant.system.constant_lags else status.lags
        echoes = history.next_echoes(taken.past, taken.clock, -lags / frame.h, -SAME_TIME / 2)
        cubic = hermite(frame.h, taken.u0, u1, (taken.du0, model.rates(outputs)))
        step = Part(frame, history.past_at(taken.past, 0.5), taken.clock, 0.0, cubic, echoes.place)
        live = may_hold_breakpoint(model, step, status, model.status(outputs))
        # A branch may not exist past its switch, which only a step in parts can make up for.
        undefined = in_any_row((u1 != u1) | (model.rates(outputs) != model.rates(outputs)))
        # A lane that has failed, or that holds no point, would only slow the others.
        live = (live | undefined) & (work[STATUS] == RUNNING) & (work[POINT] >= 0.0)
        if seldom(live):
            bare = taken._replace(taps=None, past=taken.past._replace(recalled=None))
            u1, outputs = self._in_parts(bare, live, undefined & live)
        work[self._variant.row.status] = stack(status := model.status(outputs))
        if not self._variant.system.constant_lags:
            error = thresholds.LAG_ERROR * greater(work[LONGEST_LAG], frame.h)
            negative = in_any_row(status.lags < -error) & (work[STATUS] == RUNNING)
            work[STATUS] = where(negative, NEGATIVE_LAG, work[STATUS])
        return u1, outputs, model.rates(outputs)

    @subroutine
    def _in_parts(self, taken: Taken, live: Vec, undefined: Vec) -> tuple[Vec, Vec]:
        """Take the step again in the live lanes. Gives the states and the outputs at its end."""
        model, variant, history = self._model, self._variant, self._history
        frame, past, clock, rates = taken.frame, taken.past, taken.clock, model.rates
        work, h, c, events = frame.work, frame.h, frame.c, variant.system.events
        u, du, u1, outputs = taken.u0, taken.du0, taken.u1, taken.outputs
        if anywhere(undefined):
            again = self._take(past, c, clock * h, h, (clock + 1.0) * h, u, du)
            u1, outputs = where(undefined, again[0], u1), where(undefined, again[1], outputs)
        status = model.kept_status(work)
        done = zeros_like(h)  # the fraction of the step at which u is the state
        stalls = returns = bends = zeros_like(h)
        flips, last_fired = zeros_like(status.modes), stack([-1.0] * len(events))
        history.open_step(work, u, du)
        for part in range(variant.most_parts + 1):
            # The last step ended with the slope from the left of any echo that close.
            passed = SAME_TIME if part else -SAME_TIME / 2
            echoes = history.next_echoes(past, clock, done - status.lags / h, passed)
            cubic = hermite((1.0 - done) * h, u, u1, (du, rates(outputs)))
            rest = Part(frame, past, clock, done, cubic, echoes.place)
            to = locate(model, rest, status, model.status(outputs), live)
            live = to < NEVER
            if not anywhere(live):
                break
            stalls = where(to - done < thresholds.STALL, stalls + 1.0, 0.0)
            stuck, sampled = live & (stalls > thresholds.MOST_STALLS), clock >= work[BEGIN]
            work[CHATTER] += where(stuck & (bends > 0.0) & (returns > 1.0) & sampled, 1.0, 0.0)
            # A step that has run out of parts is taken as it is, and counts as wholly wrong.
            full = live & ~stuck & (part >= variant.most_parts)
            work[DEFECT] += where(full & sampled, 1.0, 0.0)
            live = live & ~stuck & ~full
            to = where(live, lesser(to, 1.0 - SHORTEST_PART), done)
            t = (clock + to) * h
            v, left = self._take(past, c, (clock + done) * h, (to - done) * h, t, u, du)
            ahead = echoes.place - (to - model.status(left).lags / h)
            jumps = where(echoes.to_come > ECHOES, (ahead - SAME_TIME / 2) * h, INF)
            echoed = history.echo_delays(past, echoes.corner)
            found = pass_breakpoint(model, frame, past, t, v, left, jumps, echoed, live)
            w, right, fired = found.u, found.outputs, in_any_row(found.fired > 0.0)

            # A jump in what a lag reads has one echo more than a jump in a slope.
            flip = where(live, model.status(right).modes - status.modes, 0.0)
            switched = in_any_row(flip != 0.0)
            to_come = -least(where(ahead <= SAME_TIME, -echoes.to_come, 0.0)) - 1.0
            to_come = where(switched | fired, ECHOES, to_come)
            late = -found.delays[0]
            before = v - late * rates(left)
            moved = abs(found.exact - before) > WIGGLE * abs(v)
            leapt = fired & in_any_row(moved[variant.delayed])
            to_come = where(live, where(leapt, ECHOES + 1.0, to_come), -1.0)
            sides = stack((v, rates(left), w, rates(right)))
            history.mark(work, to, to_come, where(leapt, found.delays, 0.0), sides)
            heading = stack((clock, where(to_come >= 0.0, to, -1.0), found.section))
            log(model, work, taken.step, heading, ((before, left), (found.exact, right)), late)
            bend = abs(rates(right) - rates(left)) * h
            sharp = live & in_any_row(bend > WIGGLE * abs(v))
            bends += where(sharp, 1.0, 0.0)
            lost = sharp & sampled & (bends > corners(variant.system))
            work[DEFECT] += where(lost, self._smoothed(v, rates(left) * h, bend), 0.0)
            back = where(in_any_row(flip * flips < 0.0), 1.0, 0.0)
            returns = where(stalls > 0.0, returns + back, 0.0)
            # Switches that only lie close together are passed one by one, and that is no stall.
            onward = fired | in_any_row((flip != 0.0) & (flip * flips >= 0.0))
            stalls, flips = where(onward, 0.0, stalls), where(flip != 0.0, flip, flips)

            u, du, done = where(live, w, u), where(live, rates(right), du), to
            status = Status(
                *(where(live, *pair) for pair in zip(model.status(right), status, strict=True))
            )
            v, ended = self._take(past, c, t, (1.0 - done) * h, (clock + 1.0) * h, u, du)
            u1, outputs = where(live, v, u1), where(live, ended, outputs)
            live = live & (done < 1.0 - LEAN)  # The modes have been read beyond the step's end.
            if events:
                crowded = fired & (part >= thresholds.MOST_EVENTS)
                again = done - last_fired < where(crowded, 1.0, thresholds.PILE_UP)
                piled = in_any_row(((found.fired > 0.0) & again) | (found.fired == INF))
                work[STATUS] = where(piled, PILED_UP, where(crowded, CROWDED, work[STATUS]))
                work[FIRINGS] += where(fired & sampled, 1.0, 0.0)
                last_fired = where(found.fired > 0.0, done, last_fired)
                live = live & ~piled & ~crowded
        return u1, outputs

    def _smoothed(self, u: Vec, rise: Vec, bend: Vec) -> Vec:
        """The relative defect that comes of a corner for which the history has no room.

        A cubic across it errs by an eighth of its `bend`, and a lag reads that for one step.
        """
        u, rise, bend = (rows[self._variant.delayed] for rows in (u, rise, bend))
        size = abs(u) + abs(rise) + bend + thresholds.SMALLEST_SIZE
        return -least(stack((0.0, -(bend / size) * (abs(rise) / size) / 8)))

    @outlined
    def _take(self, past: Place, c: Vec, *step: Vec) -> Any:
        """The states and the outputs after a part of a step."""
        u1, _, outputs = self._variant.method.step(
            Stages(self._model, self._history, past, c), *step
        )
        return u1, outputs
