"""The past of adaptive steps: pieces of any length, which each lane finds by its own cursor.

A step is joined to the piece before it while one cubic follows both to within the tolerance. So the
past holds what the delayed states need, however short the steps are for the sake of the others.

A lag that is shorter than the step reads into that step. It then reads a guess, which is the last
step continued, or the last try at this one. To that it adds most of what the stage's own value
differs from the guess, which makes the step implicit in the delayed terms too (Guglielmi and
Hairer, 2001). The step is tried again until the guess is right.
"""

from typing import Any, NamedTuple

from kernels import layout as at
from kernels.adaptive import layout as own
from kernels.adaptive import thresholds as limit
from kernels.adaptive.pieces import Quartic, continued, extended, slot_of
from kernels.adaptive.variant import AdaptiveVariant
from kernels.expr import Past, walk
from kernels.history.general import FROM_RIGHT, Echoes
from kernels.history.initial import initial_function
from kernels.methods.interpolants import derivative, hermite, horner
from kernels.model import Frame, TracedModel
from kernels.simd.lanes import (
    anywhere,
    each_lane,
    greater,
    least,
    lesser,
    stack,
    where,
    whole,
    zeros_like,
)
from kernels.simd.vecmath import INF, NAN
from kernels.thresholds import LEVEL
from kernels.tracing import Job, Pointer, Vec, subroutine, traced

_CUBIC_BULGE = 4 / 27  # the height of s² (1 - s)


class Place(NamedTuple):
    """From where a lookup is made."""

    job: Job
    h: Vec  # the step that is being tried
    live: Vec  # the lanes that try it
    side: float = 0.0  # Only a lookup `FROM_RIGHT` passes a breakpoint of the past.
    locked: bool = True  # whether the switches keep their stored modes

    @property
    def lean(self) -> Vec:
        """Times that are closer than this are the same, by the step or by the clock's round-off."""
        work = self.job.work
        return FROM_RIGHT * self.h + LEVEL * work[at.CLOCK] * work[at.STEP]


class History:
    def __init__(self, model: TracedModel, variant: AdaptiveVariant) -> None:
        self._model, self._variant, self._count = model, variant, len(variant.delayed)
        self._lags = len(variant.system.lags)
        self._firsts = [own.PIECE_FIELDS + k * variant.copy_rows for k in range(variant.copies)]
        model.link("look_up", self._look_up)
        model.link("modes", self._modes)

    def each_lag(self, work: Pointer, field: int) -> Vec:
        return stack(work[self._variant.lag(j) + field] for j in range(self._lags))

    def bounds(self, job: Job, t: Vec, lags: Vec) -> tuple[Echoes, Vec]:
        """The time up to which each lag may read in a step from `t`, and the step that this allows.

        That is just past its next breakpoint, or else a few pieces on. Pieces so short that the
        clock cannot tell them apart bound no step.
        """
        found = [self._next_echo(job, cursor) for cursor in self.each_lag(job.work, own.CURSOR)]
        place, to_come, piece = (stack(each[field] for each in found) for field in range(3))
        speed, shortest = self.each_lag(job.work, own.SPEED), 2.0 * limit.FINEST * t
        place = where(
            to_come > 0.0, place, greater(place, t - lags + shortest * speed / limit.SAFETY)
        )
        share = where(to_come > 0.0, 1.0 + limit.OVERSHOOT, limit.SAFETY)
        longest = least(where(speed > 0.0, share * (place - (t - lags)) / speed, INF))
        return Echoes(place, to_come, piece), greater(longest, shortest)

    def echo_delays(self, job: Job, pieces: Vec) -> Vec:
        """How much later each tangent met the breakpoints at the ends of these pieces."""
        by_lag = [self._read(job, piece, self._firsts[1:]) for piece in pieces]
        return stack(delays[k] for k in range(self._variant.exponents) for delays in by_lag)

    def guess(self, work: Pointer, tried: Any, h: Vec, chosen: Vec, *, past_it: bool) -> None:
        """Let the guess be the step that has been `tried`, or with `past_it` its continuation.

        A state that has all but stopped is guessed to rest, or the guess would magnify round-off.
        """
        piece, first = tuple(map(self._delayed, tried.piece)), self._variant.guess
        moves = sum(map(abs, piece[1:])) > limit.RESTING * self._delayed(tried.allowed)
        terms = stack(where(moves, x, 0.0) for x in (continued(piece) if past_it else piece[1:]))
        work[first] = where(chosen, terms, work[first : first + len(terms)])
        control = work + self._variant.row.taps
        control[own.GUESSED] = where(chosen, h, control[own.GUESSED])

    @traced
    def mismatch(self, past: Place, piece: Quartic, lags: Vec, allowed: Vec) -> Vec:
        """By how many times the allowed error the short lags have misread the step just tried."""
        work, worst, system = past.job.work, zeros_like(past.h), self._variant.system
        reach = lesser(lags, self._model.kept_status(work).lags) * (1.0 / past.h)
        if not anywhere(past.live & (reach < 1.0)):
            return worst
        piece, allowed = tuple(map(self._delayed, piece)), self._delayed(allowed)
        pasts = dict.fromkeys(node for node in walk(*system.reads) if isinstance(node, Past))
        for j, lag in enumerate(system.lags):
            read = [self._variant.delayed.index(node.index) for node in pasts if node.lag == lag]
            rows = [copy * self._count + k for copy in range(self._variant.copies) for k in read]
            for s in (0.5, 1.0):
                then, now = (
                    horner(piece, place)[rows] - self._guessed(work, place * past.h)[0][rows]
                    for place in (greater(s - reach[j], 0.0), s)
                )
                missed = abs(then - self._blend(past, j) * now) / allowed[rows]
                worst = greater(-least(-missed), worst)
        return worst

    @traced
    def remember(self, past: Place, new: Vec, piece: Quartic, allowed: Vec, chosen: Vec) -> None:
        """Keep the step that the chosen lanes have taken. `new` has its fields and its delays."""
        job, variant, control = past.job, self._variant, past.job.work + self._variant.row.taps
        piece, head = tuple(map(self._delayed, piece)), control[own.HEAD]
        last = self._read(job, head - 1.0, range(own.PIECE_FIELDS))
        before, after = 1.0 / last[own.RATE], 1.0 / new[own.RATE]
        old = self._read(job, head - 1.0, self._piece_rows()).split(own.POWERS)
        cubic, error = _joined(old, piece, before, after)
        error = control[own.JOINED] - least(-error / (limit.MERGING * self._delayed(allowed)))
        join = (last[own.ECHOES] <= 0.0) & (error <= 1.0)
        # Fresh tangents are laid along the pieces, so a lag must hold several.
        join &= (before + after) * limit.MOST_PIECES_READ <= job.work[at.LONGEST_LAG]
        begins = where(join, last[own.BEGINS], new[own.BEGINS])
        rate = where(join, 1.0 / (before + after), new[own.RATE])
        terms = [
            where(join, *pair).split(variant.copies) for pair in zip(cubic, piece, strict=True)
        ]
        copies = zip(new[own.PIECE_FIELDS :], *terms, strict=True)
        rows = job.work + variant.row.corners
        rows[0] = stack((begins, new[own.ENDS], rate, new[own.ECHOES], *map(stack, copies)))
        control[own.HEAD] = where(chosen & ~join, head + 1.0, head)
        control[own.JOINED] = where(chosen, where(join, error, 0.0), control[own.JOINED])
        for place in each_lane(anywhere(chosen)):
            slot = slot_of(job, job.work.lane(place), whole(control.lane(place)[own.HEAD]) - 1)
            for row in range(variant.slot_rows):
                slot[row] = rows.lane(place)[row]

    def move_on(self, past: Place, t: Vec, lags: Vec, passing: Vec, chosen: Vec) -> None:
        """Let the chosen lanes' lags read from the time `t` on. Those `passing` leave an echo."""
        work = past.job.work
        for j, lag in enumerate(lags):
            rows, reach = work + self._variant.lag(j), t - lag + past.lean
            cursor = self._seek(past._replace(live=chosen), rows[own.CURSOR], reach, passing)
            rows[own.CURSOR] = where(chosen, stack((cursor, reach)), rows[own.CURSOR : own.SPEED])

    def full(self, job: Job, t: Vec) -> Vec:
        """The lanes in which one more piece would take the place of one that may still be read."""
        head, work = job.work[self._variant.row.taps + own.HEAD], job.work
        oldest = self._read(job, head, [own.ENDS])
        return (head >= job.slots) & (oldest >= t - work[at.DEPTH] * work[at.STEP])

    def _delayed(self, u: Vec) -> Vec:
        return self._model.delayed(u, self._variant.delayed)

    def _piece_rows(self) -> list[int]:
        """The rows of a piece's quartics: power by power, and in each copy by copy."""
        powers, states = range(own.POWERS), range(self._count)
        return [k + 1 + p * self._count + i for p in powers for k in self._firsts for i in states]

    def _read(self, job: Job, piece: Vec, rows: Any) -> Vec:
        ring = whole(job.work[self._variant.row.taps + own.RING])
        places = (ring + (whole(piece) & (job.slots - 1))) * self._variant.slot_rows
        return job.past.gather(places, rows)

    @subroutine
    def _next_echo(self, job: Job, piece: Vec) -> tuple[Vec, Vec, Vec]:
        head = job.work[self._variant.row.taps + own.HEAD]
        ends, to_come = self._read(job, piece, [own.ENDS, own.ECHOES])
        for _ in range(limit.MOST_PIECES_READ - 1):
            piece = where(to_come > 0.0, piece, piece + 1.0)
            ends, to_come = self._read(job, piece, [own.ENDS, own.ECHOES])
        # The newest piece is followed by the step itself, which needs no bound.
        free = piece >= where(to_come > 0.0, head, head - 1.0)
        return where(free, INF, ends), where(free, 0.0, to_come), piece

    @subroutine
    def _seek(self, past: Place, piece: Vec, time: Vec, passing: Vec) -> Vec:
        """The piece that holds this time. Only lanes that are `passing` go beyond a breakpoint."""
        while anywhere((way := self._way(past, piece, time, passing)) != 0.0):
            piece = piece + way
        return piece

    def _way(self, past: Place, piece: Vec, time: Vec, passing: Vec) -> Vec:
        job, head = past.job, past.job.work[self._variant.row.taps + own.HEAD]
        ends, to_come = self._read(job, piece, [own.ENDS, own.ECHOES])
        begins = self._read(job, piece - 1.0, [own.ENDS])
        on = (piece < head) & (ends < time) & (passing | (to_come <= 0.0))
        back = (piece > greater(head - job.slots, 0.0)) & (time + past.lean < begins)
        return where(past.live & on, 1.0, where(past.live & back, -1.0, 0.0))

    def _guessed(self, work: Pointer, time: Vec) -> tuple[Vec, Vec]:
        """The guess at the delayed states and their slopes, so long after the clock."""
        variant, rate = self._variant, 1.0 / work[self._variant.row.taps + own.GUESSED]
        u = self._delayed(work[variant.row.solution : variant.row.slopes])
        terms = work[variant.guess : variant.row.lead].split(own.POWERS - 1)
        values, change = extended((u, *terms), time * rate)
        return values, change * rate

    def _blend(self, past: Place, number: int) -> Vec:
        """How far a lag follows the stage's own value. After a jump, only a lag of zero does."""
        lag = self._model.kept_status(past.job.work).lags[number]
        return where((lag > 0.0) & (past.side > 0.0), 0.0, greater(1.0 - lag / past.h, 0.0))

    @traced
    def _modes(self, past: Place) -> Vec:
        """The modes of the switches, for generated code. NaN leaves a switch free."""
        stored = self._model.kept_status(past.job.work).modes
        return stored if past.locked else stored + NAN

    def _look_up(self, number: int, lag: Vec, t: Vec, u: Vec, past: Place, c: Vec) -> Vec:
        """For generated code: the delayed states of every copy, and the solution's slopes there.

        Then come the blend, and what it takes from those slopes.
        """
        rows, blend = past.job.work + self._variant.lag(number), self._blend(past, number)
        values, slopes, drift = self._find(past, c, rows, t, lag, blend)
        return stack((values + blend * self._delayed(u), slopes, blend, drift))

    @subroutine
    def _find(
        self, past: Place, c: Vec, rows: Pointer, t: Vec, lag: Vec, blend: Vec
    ) -> tuple[Vec, Vec, Vec]:
        job, work, count = past.job, past.job.work, self._count
        now = work[at.CLOCK] * work[at.STEP]
        then = greater(t - lag, now - work[at.DEPTH] * work[at.STEP])
        passing = past.live & (past.side > 0.0)
        leaning = where(passing, then + past.lean, then)
        piece = self._seek(past, rows[own.CURSOR], leaning, passing)
        begins, rate = self._read(job, piece, [own.BEGINS, own.RATE])
        quartic = self._read(job, piece, self._piece_rows()).split(own.POWERS)
        values, change = extended(quartic, (then - begins) * rate)
        slopes, drift = change[:count] * rate, zeros_like(change[:count])
        if anywhere(past.live & (piece < 1.0)):
            near = lesser(where(passing, leaning, rows[own.REACH]), 0.0)
            initial = self._initial(Frame(job, work, past.h, c), then, near)
            values = where(piece < 1.0, initial[0], values)
            slopes = where(piece < 1.0, initial[1], slopes)
        within = piece >= work[self._variant.row.taps + own.HEAD]
        if anywhere(past.live & (within | (blend > 0.0))):
            guessed, present = self._guessed(work, then - now), self._guessed(work, t - now)
            values, slopes = (
                where(within, guessed[0], values),
                where(within, guessed[1][:count], slopes),
            )
            values = where(blend > 0.0, values - blend * present[0], values)
            drift = where(blend > 0.0, blend * present[1][:count], 0.0)
        return values, slopes, drift

    def _initial(self, frame: Frame, t: Vec, near: Vec) -> tuple[Vec, Vec]:
        """The initial function and its slopes. Beyond t = 0 it goes on in a straight line."""
        times = lesser(t, 0.0), lesser(t, 0.0) - limit.DIFFERENCE * frame.h
        here, before = (self._delayed(initial_function(self._model, frame, s, near)) for s in times)
        slopes = where(times[0] > times[1], (here - before) / (times[0] - times[1]), 0.0)
        return here + greater(t, 0.0) * slopes, slopes[: self._count]


def _joined(old: Quartic, new: Quartic, before: Vec, after: Vec) -> tuple[Quartic, Vec]:
    """The cubic that spans two pieces of these lengths, and a bound on its distance from them."""
    length, end = before + after, horner(new, 1.0)
    cubic = hermite(length, old[0], end, (old[1] / before, derivative(new, 1.0) / after))
    value, slope = horner(cubic, before / length), derivative(cubic, before / length) / length
    misses = (
        abs(value - there) + _CUBIC_BULGE * abs(slope * span - change) + abs(piece[4]) * (1 / 16)
        for piece, span, there, change in (
            (old, before, horner(old, 1.0), derivative(old, 1.0)),
            (new, after, new[0], new[1]),
        )
    )
    return (*cubic, zeros_like(end)), greater(*misses)
