"""The history for any lags: those that vary with time or state, or are shorter than a step.

The ring holds each step's interpolant, and every stage looks its past up there. Constant lags need
no stage's states, so their past is looked up once for each node, before the step.

A lag shorter than the step reaches into the step being taken. The past is then the stage's own
value plus the change that the last step's interpolant, extended, shows over the lag. That keeps the
order at no extra cost in steps, and is exactly the method for an ODE when the lag is zero.
"""

from typing import Any, NamedTuple

from kernels.history.initial import initial_function, initial_value
from kernels.history.ring import look_back
from kernels.layout import CLOCK, DEPTH, LONGEST_LAG, NEGATIVE_LAG, OUTGROWN, RUNNING, STATUS, STEP
from kernels.methods.interpolants import derivative, horner
from kernels.model import Frame, Status, TracedModel
from kernels.simd.lanes import anywhere, floor, greater, lesser, seldom, stack, where, zeros_like
from kernels.simd.vecmath import INF, NAN
from kernels.thresholds import SAME_TIME
from kernels.tracing import Pointer, Vec, outlined, subroutine, traced

FROM_LEFT, FROM_RIGHT = -SAME_TIME, SAME_TIME
STILL_LEFT = -4 * SAME_TIME  # the past before a breakpoint, extended a little beyond it


class Found(NamedTuple):
    """What one lag reads."""

    values: Vec  # the delayed states of every copy; less their present values, if the lag is short
    slopes: Vec  # of the solution's own
    short: Vec  # whether the lag is shorter than the step


class Place(NamedTuple):
    """This history's `past`: from where a lookup is made."""

    job: Any
    head: int
    side: float  # from which a lookup approaches a breakpoint
    locked: bool  # whether the switches keep their stored modes
    # What each lag reads, if that has been looked up: for each node, or after `past_at` for one.
    recalled: Any = None


class Echoes(NamedTuple):
    """The next breakpoint that each lag will reach."""

    place: Vec  # in steps from the start of the one being taken
    to_come: Vec  # how many of its echoes must still be located
    corner: Vec  # where it lies in the ring


class GeneralLags:
    """A slot holds, for each copy, the interpolant's coefficients for the delayed states."""

    def __init__(self, model: TracedModel) -> None:
        self._model, self._variant = model, model.variant
        self._powers = self._variant.method.dense_output.degree + 1
        self.rows = self._powers * len(self._variant.delayed)
        self.integrals = self._integral_rows([0])
        self._inner_slope, self._called_slope = model.inner("slope"), model.slope
        model.slope, self._called_find = self._slope, outlined(self._find)
        if self._variant.system.constant_lags and not self._variant.switches_read_past:
            model.status_at = self._status_alone
        model.link("look_up", self._look_up)
        model.link("modes", self._modes)

    def taps(self, work: Pointer) -> Vec:
        """The lags at the chunk's start. If they are constant, their slots are then found once."""
        return self._model.kept_status(work).lags

    @traced
    def start(self, frame: Frame, taps: Vec, head: int) -> tuple[Vec, Vec]:
        model, variant, job = self._model, self._variant, frame.job
        u = initial_value(model, frame)
        for slot in range(job.capacity):
            self._write_line(job, slot, u, zeros_like(u))
        outputs = model.slope(zeros_like(frame.h), u, Place(job, head, FROM_RIGHT, False), frame.c)
        frame.work[variant.row.status] = stack(model.first_status(job, outputs))
        # The first step extends its tangent line, which stands in the ring as a step before it.
        rise = frame.h * model.rates(outputs)
        self._write_line(job, head - 1 if head else job.capacity - 1, u - rise, rise)
        return u, outputs

    def recall(self, frame: Frame, taps: Vec, head: int, clock: Vec, u: Vec) -> Place:
        frame.work[CLOCK] = clock
        past = Place(frame.job, head, FROM_LEFT, True)
        if not self._variant.system.constant_lags:
            return past
        find = self._find if len(taps) < 2 else self._called_find
        recalled = tuple(
            tuple(find(past, frame.c, frame.h, lag, stack((node,))) for lag in taps)
            for node in self._variant.method.nodes
        )
        return past._replace(recalled=recalled)

    def past_at(self, past: Place, node: float) -> Place:
        nodes = self._variant.method.nodes
        known = past.recalled is not None and node in nodes
        return past._replace(recalled=past.recalled[nodes.index(node)] if known else None)

    def remember(self, frame: Frame, taps: Vec, head: int, u0: Vec, u1: Vec, slopes: Any) -> None:
        u0, u1, *slopes = map(self._delayed, (u0, u1, *slopes))
        piece = self._variant.method.dense_output.interpolant(frame.h, u0, u1, tuple(slopes))
        self._write(frame.job, head, piece)

    # One interpolant spans each step, so this history keeps no breakpoint. The next four are for
    # the history that does.

    def open_step(self, work: Pointer, u: Vec, du: Vec) -> None:
        """Begin a step that may have breakpoints."""

    def mark(self, work: Pointer, fraction: Vec, echoes: Vec, delays: Vec, sides: Vec) -> None:
        """Keep a breakpoint of the step being taken."""

    def next_echoes(self, past: Place, clock: Vec, now: Vec, passed: float) -> Echoes:
        """For lags that read the places `now`. What is up to `passed` ahead has been dealt with."""
        return Echoes(zeros_like(now) + INF, zeros_like(now), now)

    def echo_delays(self, past: Place, corners: Vec) -> Vec:
        """How much later each tangent met each of these breakpoints."""
        return stack([0.0] * self._variant.exponents * len(corners))

    def _delayed(self, u: Vec) -> Vec:
        return self._model.delayed(u, self._variant.delayed)

    def _write(self, job: Any, slot: int, blocks: Any) -> None:
        """Write each copy's share of these blocks to its part of a slot."""
        shares = zip(*(block.split(self._variant.copies) for block in blocks), strict=True)
        job.ring[slot * (self._variant.copies * self.rows)] = stack(map(stack, shares))

    def _write_line(self, job: Any, slot: int, u: Vec, rise: Vec) -> None:
        """Let a slot hold the straight line from `u`."""
        line = self._delayed(u), self._delayed(rise)
        self._write(job, slot, [*line, *[zeros_like(line[0])] * (self._powers - 2)])

    def _piece_rows(self) -> list[int]:
        """The rows of an interpolant in a slot: power by power, and in each copy by copy."""
        copies, count = range(self._variant.copies), len(self._variant.delayed)
        firsts = (k * self.rows + power * count for power in range(self._powers) for k in copies)
        return [first + i for first in firsts for i in range(count)]

    def _integral_rows(self, blocks: Any) -> dict[int, int]:
        """The rows of these blocks of a slot that belong to integrals, and their states."""
        delayed, system = self._variant.delayed, self._variant.system
        return {
            block * len(delayed) + k: i
            for block in blocks
            for k, i in enumerate(delayed)
            if i >= system.size - system.integrals
        }

    def _interpolate(self, past: Place, back: Vec, s: Vec) -> tuple[Vec, Vec]:
        """The delayed states, and their change a step, at the fraction `s` of a slot."""
        job, slot_rows = past.job, self._variant.copies * self.rows
        found = look_back(job.ring, past.head, job.capacity, back, slot_rows, self._piece_rows())
        piece = found.split(self._powers)
        return horner(piece, s), derivative(piece, s)

    @traced
    def _modes(self, past: Place) -> Vec:
        """The modes of the switches, for generated code. NaN leaves a switch free."""
        first = self._variant.row.status + len(self._variant.system.lags)
        stored = past.job.work[first : first + len(self._variant.switches)]
        return stored if past.locked else stored + NAN

    def _slope(self, t: Vec, u: Vec, past: Place, c: Vec) -> Vec:
        """The model's `slope`. It may be copied in where it makes no lookup."""
        return (self._called_slope if past.recalled is None else self._inner_slope)(t, u, past, c)

    def _status_alone(self, t: Vec, u: Vec, past: Place, c: Vec) -> Status:
        """The model's `status_at`, where that needs no past. The compiler drops the equations."""
        values = zeros_like(self._delayed(u))
        nothing = Found(values, values[: len(self._variant.delayed)], t != t)
        past = past._replace(recalled=(nothing,) * len(self._variant.system.lags))
        return self._model.status(self._inner_slope(t, u, past, c))

    def _look_up(self, number: int, lag: Vec, t: Vec, u: Vec, past: Place, c: Vec) -> Vec:
        """The past, for generated code: the delayed states of every copy, then their own slopes."""
        if past.recalled is not None:
            values, slopes, short = past.recalled[number]
        else:
            work, h = past.job.work, past.job.work[STEP]
            values, slopes, short = self._find(past, c, h, lag, t * (1.0 / h) - work[CLOCK])
            work[LONGEST_LAG] = greater(lag, work[LONGEST_LAG])
        return stack((where(short, self._delayed(u) + values, values), slopes))

    @traced
    def _find(self, past: Place, c: Vec, h: Vec, lag: Vec, now: Vec) -> Found:
        """What a lag reads from the place `now`, in steps from the start of the one being taken."""
        clock, depth, reach = past.job.work[CLOCK], past.job.work[DEPTH], lag * (1.0 / h)
        place = now - reach
        back = -floor(place + past.side)
        piece_back = lesser(greater(back, 1.0), depth)
        values, change = self._interpolate(past, piece_back, place + piece_back)
        slopes = change[: len(self._variant.delayed)] * (1.0 / h)
        found = Found(values, slopes, reach < 1.0 - SAME_TIME)
        if seldom(found.short | (back > lesser(clock, depth))):
            return self._beyond_ring(past, c, lag, now, back, found)
        return found

    @subroutine
    def _beyond_ring(
        self, past: Place, c: Vec, lag: Vec, now: Vec, back: Vec, found: Found
    ) -> Found:
        """Mend what was found for a lag that is shorter than the step, or reaches before t = 0."""
        job, work, (values, slopes, short) = past.job, past.job.work, found
        h, clock = work[STEP], work[CLOCK]
        if anywhere(short):
            newest, _ = self._interpolate(past, stack((1.0,)), now + 1.0)
            values = where(short, values - newest, values)
        if anywhere(early := back > clock):
            t = (clock + now) * h - lag
            then, near = lesser(t, 0.0), lesser(t + past.side * h, 0.0)
            history = initial_function(self._model, Frame(job, work, h, c), then, near)
            values, slopes = where(early, self._delayed(history), values), where(early, 0.0, slopes)
        outgrown = where((back > work[DEPTH]) & ~early, OUTGROWN, RUNNING)
        # Without noise, a hook holds the lags to a stricter bound at the step's end.
        least = -SAME_TIME if self._variant.system.noise else -1.0
        fault = where(lag < least * h, NEGATIVE_LAG, outgrown)
        work[STATUS] = where(work[STATUS] == RUNNING, fault, work[STATUS])
        return Found(values, slopes, short & ~early)
