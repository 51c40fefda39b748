"""Locating the first breakpoint in a part of a step: the first root of any margin.

It is the method of false position, with the weights of Anderson and Björck (1973).
"""

from typing import NamedTuple

from kernels import thresholds
from kernels.history.general import Place
from kernels.methods.interpolants import horner
from kernels.model import Frame, Status, TracedModel
from kernels.simd.lanes import anywhere, in_any_row, least, lesser, stack, where
from kernels.thresholds import SAME_TIME
from kernels.tracing import Vec, outlined, traced

NEVER = 2.0  # a fraction of a step that lies beyond it


class Part(NamedTuple):
    """What is left of a step. Places in it are fractions of the whole step."""

    frame: Frame
    past: Place
    clock: Vec
    start: Vec
    cubic: tuple[Vec, ...]  # the solution from there to the step's end
    echoes: Vec  # the place of the next breakpoint that each lag will read


def may_hold_breakpoint(model: TracedModel, step: Part, first: Status, last: Status) -> Vec:
    """The lanes in which `locate` could find anything in this whole step."""
    at_end = _margins(step, last, 1.0)
    found = in_any_row(at_end < 0.0)
    if _curved(model):
        dips, _ = _dips(model, _margins(step, first, 0.0), _margins_at(model, step, 0.5), at_end)
        found |= in_any_row(dips)
    return found


@traced
def locate(model: TracedModel, part: Part, first: Status, last: Status, live: Vec) -> Vec:
    """The place at which a margin first turns negative in the live lanes, or `NEVER`."""
    done, b = part.start, stack((1.0,))
    at_b = _margins(part, last, b)
    if _curved(model):
        half = 0.5 * (1.0 - done)
        middle = _called_margins_at(model, part, done + half)
        dips, vertex = _dips(model, _margins(part, first, done), middle, at_b)
        s = least(where(dips, done + half * (1.0 + vertex), NEVER))
        if anywhere(live & (s < NEVER)):
            lowest = _called_margins_at(model, part, lesser(s, 1.0))
            dipped = (s < NEVER) & in_any_row(lowest < 0.0)
            b, at_b = where(dipped, s, b), where(dipped, lowest, at_b)
    crossed = live & in_any_row(at_b < 0.0)
    if not anywhere(crossed):
        return stack((NEVER,))
    a, root = lesser(done + SAME_TIME, b), done
    at_a = _called_margins_at(model, part, a)
    # A mode that was read just ahead of its switch is wrong for a moment, which is no breakpoint.
    early = (at_a < 0.0) & (at_b >= 0.0)
    at_a = where(early, 1.0, at_a)
    open_, bisect = crossed & ~in_any_row(at_a < 0.0), b < 0.0
    for _ in range(thresholds.ROOT_ITERATIONS):
        share = least(where(at_b < 0.0, at_a / (at_a - at_b), 1.0))
        s = a + (b - a) * where(bisect, 0.5, share)
        root, open_ = where(open_, s, root), open_ & (abs(s - root) > thresholds.ROOT_TOLERANCE)
        if not anywhere(open_):
            break
        at_s = where(early, 1.0, _called_margins_at(model, part, s))
        beyond = in_any_row(at_s < 0.0)
        weight = 1.0 - at_s / where(beyond, at_b, at_a)
        bisect = in_any_row((at_b < 0.0) & ~(weight > 0.0))
        weight = where(weight > 0.0, weight, 1.0)
        a, at_a = where(beyond, a, s), where(beyond, at_a * weight, at_s)
        b, at_b = where(beyond, s, b), where(beyond, at_s, at_b * weight)
    return where(crossed, root, NEVER)


def _dips(model: TracedModel, start: Vec, middle: Vec, end: Vec) -> tuple[Vec, Vec]:
    """Whether each curved margin may dip below zero and rise again, and where, from -1 to 1.

    That is read off the parabola through its values at a part's start, middle and end.
    """
    start, middle, end = (margins[_curved(model)] for margins in (start, middle, end))
    bend, fall = start - 2.0 * middle + end, start - end
    low = 8.0 * bend * (middle - thresholds.NEAR_MISS * bend) < fall * fall
    return (abs(fall) < 2.0 * bend) & low, fall / (2.0 * bend)


def _curved(model: TracedModel) -> list[int]:
    """With constant lags the margins of their starts and echoes are straight, as pulses' are."""
    variant, system = model.variant, model.variant.system
    if not variant.lookup.located:
        return []
    if not system.constant_lags:
        return list(range(variant.margins + len(system.lags)))
    straight = {*variant.switches[: len(system.lags)], *(pulse.switch for pulse in system.pulses)}
    each = [s for s in variant.switches for _ in range(2 if s.op == "floor" else 1)]
    return [row for row, switch in enumerate(each) if switch not in straight]


def _margins(part: Part, status: Status, s: Vec) -> Vec:
    return stack((status.margins, part.echoes - (s - status.lags * (1.0 / part.frame.h))))


def _margins_at(model: TracedModel, part: Part, s: Vec) -> Vec:
    u = horner(part.cubic, (s - part.start) / (1.0 - part.start))
    t = (part.clock + s) * part.frame.h
    return _margins(part, model.status_at(t, u, part.past, part.frame.c), s)


_called_margins_at = outlined(_margins_at)
