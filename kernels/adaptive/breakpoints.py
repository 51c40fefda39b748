"""Ending an accepted step at its first breakpoint, and passing that.

The switches and the past keep their sides throughout a step, so its quartic is right up to the
breakpoint, and is simply cut off there. `kernels.hooks` locates and passes it, as for fixed steps.
"""

from typing import Any, NamedTuple

from kernels import layout as at
from kernels import thresholds
from kernels.adaptive import layout as own
from kernels.adaptive.history import History
from kernels.adaptive.pieces import Quartic
from kernels.adaptive.variant import AdaptiveVariant
from kernels.history.general import Echoes
from kernels.hooks.locating import NEVER, Part, locate, may_hold_breakpoint
from kernels.hooks.saltation import pass_breakpoint
from kernels.methods.interpolants import derivative, horner
from kernels.model import Frame, TracedModel
from kernels.simd.lanes import (
    anywhere,
    greater,
    in_any_row,
    least,
    seldom,
    stack,
    where,
    zeros_like,
)
from kernels.simd.vecmath import INF
from kernels.thresholds import ECHOES, SAME_TIME, SHORTEST_PART, WIGGLE
from kernels.tracing import Vec, subroutine, traced


class Ending(NamedTuple):
    """Where a step ends, seen from the right."""

    share: Vec  # of the step that is kept
    u: Vec
    outputs: Vec
    broken: Vec
    section: Vec  # the side on which it rose through zero
    to_come: Vec  # how many echoes of the breakpoint are to be located
    delays: Vec  # how much later each copy jumped
    fired: Vec  # whether an event has happened


class Breakpoints:
    def __init__(self, model: TracedModel, variant: AdaptiveVariant, history: History) -> None:
        self._model, self._variant, self._history = model, variant, history

    @traced
    def ending(self, frame: Frame, past: Any, piece: Quartic, whole: Ending, echoes: Echoes) -> Any:
        """The ending of a step in the live lanes, which is `whole` unless it holds a breakpoint."""
        model, work, h = self._model, frame.work, frame.h
        t, control = work[at.CLOCK] * work[at.STEP], work + self._variant.row.taps
        # An echo is met just after its time, so that one on a step's end is not lost.
        step = Part(
            frame, past, t / h, zeros_like(h), piece, (echoes.place - t) / h + SAME_TIME / 2
        )
        ends = model.kept_status(work), model.status(whole.outputs)
        found = whole
        if seldom(live := past.live & may_hold_breakpoint(model, step, *ends)):
            found = self._at_breakpoint(step, t, whole, echoes, live)
        control[own.STALLS] = where(past.live & ~found.broken, 0.0, control[own.STALLS])
        return found

    @subroutine
    def _at_breakpoint(self, step: Part, t: Vec, whole: Ending, echoes: Echoes, live: Vec) -> Any:
        model, variant, frame, past = self._model, self._variant, step.frame, step.past
        work, h, control = frame.work, frame.h, frame.work + variant.row.taps
        share = locate(model, step, model.kept_status(work), model.status(whole.outputs), live)
        broken = live & (share < NEVER)
        if not anywhere(broken):
            return whole
        # A step that stalls more often than there are switches slides along one. It is kept whole.
        stalls = where(share < thresholds.STALL, control[own.STALLS] + 1.0, 0.0)
        stuck = broken & (stalls > thresholds.MOST_STALLS + 2 * len(variant.switches))
        # A step that stalls again may have been too short to move what the switch reads.
        shortest = where(stalls > 1.0, SAME_TIME, SHORTEST_PART)
        share = where(broken & ~stuck, greater(share, shortest), 1.0)
        t, v = t + share * h, horner(step.cubic, share)
        left = model.slope(t, v, past, frame.c)
        ahead = step.echoes - (share - model.status(left).lags / h)
        jumps = where(echoes.to_come > ECHOES, (ahead - SAME_TIME / 2) * h, INF)
        echoed = self._history.echo_delays(frame.job, echoes.corner)
        # A stiff equation magnifies its state's error, so the quartic has the better slope.
        along = stack((derivative(step.cubic, share) / h, left[variant.unknowns :]))
        modes = model.kept_status(work).modes
        found = pass_breakpoint(model, frame, past, t, v, along, jumps, echoed, broken)
        fired = broken & in_any_row(found.fired > 0.0)

        # A jump in what a lag reads has one echo more than a jump in a slope.
        to_come = -least(where(ahead <= SAME_TIME, -echoes.to_come, 0.0)) - 1.0
        switched = in_any_row(model.status(found.outputs).modes != modes)
        to_come = where(switched | fired, ECHOES, to_come)
        leapt = fired & in_any_row((abs(found.exact - v) > WIGGLE * abs(v))[variant.delayed])
        to_come = where(leapt, ECHOES + 1.0, to_come)
        bend = abs(model.rates(found.outputs) - model.rates(left)) * h
        slides = stuck & in_any_row(bend > WIGGLE * abs(v)) & (work[at.CLOCK] >= work[at.BEGIN])
        work[at.CHATTER] += where(slides, 1.0, 0.0)
        control[own.STALLS] = where(broken, where(stuck | fired, 0.0, stalls), control[own.STALLS])
        if variant.system.events:
            self._count(work, t / work[at.STEP], where(broken, found.fired, 0.0))
        delays = where(leapt, found.delays, zeros_like(whole.delays))
        new = Ending(share, found.u, found.outputs, broken, found.section, to_come, delays, fired)
        return Ending(*(_chosen(broken, *pair) for pair in zip(new, whole, strict=True)))

    def _count(self, work: Any, clock: Vec, fired: Vec) -> None:
        """Events pile up if one comes again at once, or if they set each other off."""
        last = work[self._variant.fired : self._variant.lag(0)]
        piled = in_any_row(((fired > 0.0) & (clock - last < SAME_TIME)) | (fired == INF))
        work[at.STATUS] = where(piled, at.PILED_UP, work[at.STATUS])
        work[self._variant.fired] = where(fired > 0.0, clock, last)


def _chosen(chosen: Vec, new: Vec, old: Vec) -> Vec:
    return where(chosen, new, old)
