"""Points that share a stepper, and the calls that move them on: the kernels' face to Python."""

import copy
import math
from collections.abc import Iterator
from enum import IntEnum
from typing import Any, Self

import numpy as np

from kernels import layout as at
from kernels.arrays import Flags, Floats, Indices
from kernels.calls import Stop, aligned, call, recycled
from kernels.expr import System
from kernels.machine import WIDE
from kernels.methods.interpolants import hermite, horner
from kernels.plan import Plan
from kernels.readings import RECURRENCE, Readings
from kernels.runtime import cache
from kernels.tables import with_integrals
from kernels.thresholds import (
    BATCH_BYTES,
    BRIEF_CHUNK,
    CHUNK,
    FEWEST_INTERVALS,
    HISTORY_BYTES_PER_STEP,
    LONGEST_INTERVAL,
    MAP_CHUNK,
    ODE_CHUNK,
    SNAPSHOT_BYTES,
    SNAPSHOTS,
)
from kernels.variant import Lookup, Shared, Variant, corners, variant_of
from kernels.window import Jumps

SHORTEST_WINDOW = CHUNK * at.SEGMENTS  # steps: a chunk for each segment
NOTHING = np.zeros((0, 0, 0))


class Status(IntEnum):
    """Whether a point's integration can go on."""

    RUNNING = at.RUNNING
    OVERFLOWED = at.OVERFLOWED  # or turned NaN
    NEGATIVE_LAG = at.NEGATIVE_LAG
    OUTGROWN = at.OUTGROWN  # a lag reached beyond the ring
    PILED_UP = at.PILED_UP  # one event came again and again, too soon to be told apart
    CROWDED = at.CROWDED  # a step held more separate events than it has room for


def portions(system: System, plan: Plan, kept: int = 0, exponents: int = 0) -> Iterator[Plan]:
    """Runs of a plan's points, deepest first, that each fit in memory as a batch."""
    samples, first = 8 * _channels(system) * (kept + at.STALE_SAMPLES) * at.SAMPLE_FIELDS, 0
    samples += SNAPSHOT_BYTES * SNAPSHOTS * system.measured * bool(system.noise)
    cubics = 1 + corners(system) * (plan.lookup is Lookup.PIECEWISE)
    while first < len(plan.points):
        ring = HISTORY_BYTES_PER_STEP * plan.depth[first] * (1 + exponents) * cubics
        count = max(WIDE, int(BATCH_BYTES / (samples + system.stepped.size * (ring + 2048))))
        yield plan[first : first + count]
        first += count


def _channels(system: System) -> int:
    """Each quantity has one for its extrema, and one more for a section, and for angles' turns."""
    return system.measured * (1 + system.sectioned + any(system.turns))


class Batch(Readings):
    """The solutions of some points, each at its own time, with their last `kept` samples.

    `table` (points, states, times) replaces the system's history by values at even times, from the
    longest lag ago up to t = 0. A `checked` batch measures its `errors`.
    """

    __slots__ = "_checked", "_past", "_table"

    def __init__(
        self,
        system: System,
        plan: Plan,
        kept: int = 0,
        stop: Stop | None = None,
        table: Floats | None = None,
        *,
        checked: bool = False,
    ) -> None:
        self.system, size, span = system, system.measured, np.maximum(plan.lag, plan.step)
        self.plan, self.kept, self._stop = plan, kept, stop or Stop()
        self.variant = variant = self._variant(0)
        self._checked = checked and not system.discrete
        self._turns = np.array([*system.turns, *[0.0] * (size - len(system.turns))])
        self._table = NOTHING
        if table is not None:
            self._table = with_integrals(variant.system, plan.values, span, table)
        count, channels = len(plan.points), _channels(system)
        self._state = state = np.zeros((count, variant.row.trace))
        state[:, at.STEP], state[:, at.DEPTH] = plan.step, plan.depth
        state[:, at.LONGEST_LAG], state[:, at.POINT] = plan.lag, np.arange(count)
        state[:, at.TABLE_SPAN] = span
        state[:, at.TABLE_START] = np.arange(count) * math.prod(self._table.shape[1:])
        state[:, variant.row.parameters : variant.row.taps] = plan.values
        self._samples = _room_for_samples(kept, count, channels)
        self._counts, self._counted = np.zeros((2, count, channels))  # now; as the window began
        self._segments = np.empty((count, at.SEGMENTS, 1 + at.SUMMARY * size))
        self._snapshots = np.empty((count, size, SNAPSHOTS * bool(system.noise)))
        self._growth = np.zeros((count, at.SEGMENTS, 0, at.GROWTH_FIELDS))
        self._start()
        watch = self._watch
        watch[..., at.LOWEST] = watch[..., at.HIGHEST] = _finite(self._traced[:, 0])
        watch[..., at.HEADING] = np.where(self._traced[:, 1] < 0, -1.0, 1.0)

    def _variant(self, exponents: int) -> Variant:
        return variant_of(self.system.stepped, self.plan.lookup, exponents, self.plan.method)

    def _start(self) -> None:
        """Make room for the past, and set up t = 0."""
        variant, plan, count = self.variant, self.plan, len(self)
        self._state[:, variant.row.taps : variant.row.status] = plan.taps.reshape(count, -1)
        _prepared(variant)
        slot_rows = cache.load(variant).binary.slot_rows
        self._past = np.empty((count, int(plan.depth.max()), 1, slot_rows))  # newest first
        self._drive(np.arange(count), chunk=0)

    def mean_step(self, chosen: Indices) -> Floats:
        """The mean length of these points' steps in their last window."""
        return self.plan.step[chosen]

    def resolving_step(self, chosen: Indices) -> Floats:
        """The step that would follow what the last window's steps damped, though it is unstable.

        It is infinite where there was nothing of that kind, as with any explicit method.
        """
        return np.full(len(chosen), np.inf)

    def move(self, chosen: Indices, solution: Floats) -> None:
        """Let these points go on from other states."""
        self.solution[chosen] = solution
        self._state[chosen, at.MOVED] = self.clock[chosen] + 2 * self.plan.depth[chosen] + 2

    def pause_after(self, begin: Floats, end: Floats) -> Floats:
        """`end`, moved on to where a window from `begin` can stop without overshooting it."""
        if self.variant.exponents:
            intervals = np.maximum(np.ceil((end - begin) / LONGEST_INTERVAL), 1)
            return begin + intervals * LONGEST_INTERVAL
        return np.ceil(end / CHUNK) * CHUNK

    def advance(
        self,
        chosen: Indices,
        begin: Floats,
        end: Floats,
        *,
        brief: bool = False,
        watched: Flags | None = None,
    ) -> None:
        """Step these points to step `end`, or a few beyond, and sample them after step `begin`.

        `brief` is for windows of few steps, whose segments the usual chunks are too long for.
        Points that are `watched` sample only their first state, and forget the others' samples.
        """
        chunk = self._open_window(chosen, begin, end, brief)
        if watched is not None and watched.any():
            self._state[chosen[watched], at.SAMPLED] = 1
            self._counts[chosen[watched], 1 : self.system.measured] = 0
            # A vector saves nothing unless all its lanes are watched.
            chosen = chosen[np.argsort(watched, kind="stable")]
        self._drive(chosen, chunk)

    def trajectory(self, chosen: Indices, begin: Floats, end: Floats) -> tuple[Floats, Floats]:
        """Like `advance`, but gives the quantities and their slopes from step `begin` to `end`.

        Both are (all points, steps, quantities), and NaN where there was no step.
        """
        return self._record(chosen, begin, end, NOTHING)

    def tabulate(self, chosen: Indices, times: Floats) -> Floats:
        """Run on, and give the states at each point's row of rising times."""
        system, step = self.system, self.plan.step[chosen, None]
        place = times / step
        begin, end = np.floor(place[:, 0]) - 1, np.floor(place[:, -1]) + 1
        values, slopes = (
            found[..., : system.size] for found in self.trajectory(chosen, begin, end)
        )
        left = np.minimum(np.floor(place), end[:, None] - 1)
        point, i = chosen[:, None], (left - begin[:, None]).astype(np.int64)
        u0, u1, s = values[point, i], values[point, i + 1], (place - left)[..., None]
        if system.events:  # Nothing lies between the two sides of a jump.
            return np.where(s < 0.5, u0, u1)
        line = u0 + s * (u1 - u0)
        if system.discrete:
            return np.asarray(line)
        # The cubic is held within a factor of the straight line, so that no sign is lost.
        smooth = horner(
            hermite(step[..., None], u0, u1, (slopes[point, i], slopes[point, i + 1])), s
        )
        return np.where(np.abs(smooth - line) < np.abs(line) / 2, smooth, line)

    def trajectory_with_jumps(self, begin: int, end: int) -> tuple[Floats, Floats, Jumps]:
        """The same for a batch of one point, without its axis; and with events, its breakpoints."""
        size, rows = self.system.measured, self.variant.log_entry_rows
        room = (end - begin + CHUNK) * self.variant.entries_a_step * bool(self.system.events)
        log = np.zeros(1 + room * rows)
        values, slopes = self._record(np.array([0]), np.array([begin]), np.array([end]), log)
        entries = log[1:].reshape(-1, rows)[: int(log[0])]
        sides = entries[:, at.LOG_SIDES :].reshape(-1, 4, size)
        clock = entries[:, at.LOG_CLOCK] + entries[:, at.LOG_FRACTION]
        return values[0], slopes[0], Jumps(clock, sides[:, 0].copy(), sides[:, 2].copy())

    def _record(self, chosen: Indices, begin: Any, end: Any, log: Floats) -> tuple[Floats, Floats]:
        steps, size = int((end - begin).max()) + 1, self.system.size
        output = np.full((len(self), steps, 2, self.system.measured), np.nan)
        there = chosen[self.clock[chosen] == begin]
        output[there, 0] = self._traced[there]
        output[there, 0, 0, :size], output[there, 0, 1, :size] = (
            self.solution[there],
            self.slopes[there],
        )
        if steps > 1:
            self._drive(chosen, self._open_window(chosen, begin, end, brief=False), output, log)
        return output[:, :, 0], output[:, :, 1]

    def copy(self, chosen: Indices, *, samples: bool = True) -> Self:
        """A new batch of these points, as they stand. Without `samples` it is quick to make."""
        other = copy.copy(self)
        other.plan, other.kept = self.plan[chosen], self.kept * samples
        other._counts, other._counted = self._counts[chosen] * samples, self._counted[chosen]
        other._samples = _room_for_samples(other.kept, *other._counts.shape)
        used = math.ceil(other._counts.max() / at.RUN)
        other._samples[:used] = self._samples[:used, chosen]
        other._segments, other._growth = self._segments[chosen], self._growth[chosen]
        other._state, other._snapshots = self._state[chosen], self._snapshots[chosen]
        other._past = self._past_of(chosen)
        return other

    def _past_of(self, chosen: Indices) -> Floats:
        return self._past[chosen, : int(self.plan.depth[chosen].max())]

    def with_tangents(
        self, chosen: Indices, exponents: int, *, absent: Flags | None = None, samples: bool = True
    ) -> Self:
        """A copy of these points with fresh tangents: see `hand_over`."""
        source = self.copy(chosen, samples=samples)
        other = source.sibling(exponents)
        source.hand_over(np.arange(len(chosen)), other, absent)
        return other

    def sibling(self, exponents: int) -> Self:
        """A batch with so many tangents and the same samples, to hand points over to."""
        other, (count, depth, _, rows) = copy.copy(self), self._past.shape
        other.variant = new = self._variant(exponents)
        other._state = np.zeros((count, new.row.trace))
        other._past = np.empty((count, depth, new.copies, rows))
        other._growth = np.zeros((count, at.SEGMENTS, exponents, at.GROWTH_FIELDS))
        return other

    def hand_over(self, chosen: Indices, other: "Batch", absent: Flags | None = None) -> None:
        """Let these points go on in a sibling, with fresh tangents in no particular direction.

        Those leave alone the states that are `absent` (chosen points, states): zero, to stay so.
        """
        self._hand_over_states(chosen, other, absent)
        new, past = other.variant, self._past_of(chosen)[:, :, 0]
        shape = (depth := past.shape[1]), new.exponents, past.shape[2]
        theirs = _scatter(math.prod(shape), 1).reshape(1, *shape)
        if new.lookup is Lookup.PIECEWISE:  # these rows say where a breakpoint is
            theirs[..., -2 * corners(new.system) :] = 0.0
        theirs[..., theirs.shape[-1] - new.pulse_rows :] = 0.0  # the solution's may be stale
        if absent is not None and absent.any():
            # What an absent state feeds into the ring is zero, and must stay so too.
            rows_of_absent = (past == 0) & np.reshape(absent.any(axis=1), (-1, 1, 1))
            theirs = theirs * ~rows_of_absent[:, :, None]
        other._past[chosen, :depth, 0], other._past[chosen, :depth, 1:] = past, theirs

    def _hand_over_states(self, chosen: Indices, other: "Batch", absent: Flags | None) -> Floats:
        """Hand over all but the past. Gives the fresh tangents, as (points, tangents, states)."""
        old, new, source = self.variant, other.variant, self._state[chosen]
        size, own = old.system.size, self.system.size
        state = np.zeros((len(chosen), new.row.trace))
        state[:, : new.row.solution + size] = source[:, : old.row.solution + size]
        state[:, new.row.slopes :][:, :size] = source[:, old.row.slopes :][:, :size]
        state[:, new.row.lead :] = source[:, old.row.lead :]
        # The level of an integral is free, and starts at zero.
        tangents = np.zeros((len(chosen), new.exponents, size))
        tangents[..., :own] = _scatter(new.exponents * own, 0).reshape(-1, own)
        if absent is not None:
            tangents[..., :own] *= ~absent[:, None]
        state[:, new.row.solution + size : new.row.slopes] = tangents.reshape(len(chosen), -1)
        other._state[chosen] = state
        return tangents

    def restarted(self, chosen: Indices) -> Self:
        """A new batch of these points at t = 0, from the system's history. It keeps no samples."""
        return type(self)(self.system, self.plan[chosen], 0, self._stop)

    def _open_window(self, chosen: Indices, begin: Floats, end: Floats, brief: bool) -> int:
        """Prepare these points for a window, and give the steps in its chunks."""
        variant, discrete = self.variant, self.variant.system.discrete
        chunk = MAP_CHUNK if discrete else CHUNK
        if brief or (discrete and variant.exponents):
            chunk = BRIEF_CHUNK
        elif variant.exponents > 1 and variant.lookup is Lookup.NONE:
            chunk = ODE_CHUNK
        header, interval = self._state[chosen, : at.HEADER], np.full(len(chosen), float(chunk))
        longest = interval
        if variant.exponents and variant.lookup is not Lookup.NONE and not discrete:
            # Orthonormalising costs in proportion to the depth, so deep rings have it less often.
            wanted = np.minimum(header[:, at.DEPTH], (end - begin) / (2 * at.SEGMENTS))
            interval = 2 ** np.floor(np.log2(np.clip(wanted, chunk, LONGEST_INTERVAL)))
            longest = np.clip((end - begin) / FEWEST_INTERVALS, interval, LONGEST_INTERVAL)
        header[:, at.OPENED], header[:, at.MOST_INTERVAL] = header[:, at.CLOCK], longest
        header[:, at.BEGIN], header[:, at.END], header[:, at.POINT] = begin, end, chosen
        header[:, at.SAMPLED] = self.system.measured
        header[:, at.CHATTER] = header[:, at.DEFECT] = header[:, at.TRAVEL] = 0
        header[:, at.FIRINGS] = header[:, at.TAKEN] = self._sums[chosen] = 0
        header[:, at.SEGMENT], header[:, at.DUE] = 0, begin + (end - begin) / at.SEGMENTS
        header[:, at.INTERVAL], header[:, at.PAUSE] = interval, header[:, at.CLOCK] + interval
        self._state[chosen, : at.HEADER] = header
        total = _finite(self._watch[chosen, :, at.TOTAL])
        self._watch[chosen, :, at.CLOSED] = self._watch[chosen, :, at.TOTAL] = total
        self._watch[chosen, :, at.LOW], self._watch[chosen, :, at.HIGH] = np.inf, -np.inf
        self._growth[chosen], self._counted[chosen] = 0.0, self._counts[chosen]
        return chunk

    def _drive(
        self, chosen: Indices, chunk: int, output: Floats = NOTHING, log: Floats = NOTHING
    ) -> None:
        if not len(chosen):
            return
        variant, system, width = self.variant, self.variant.system, self.variant.width
        driver, piecewise = _prepared(variant), variant.lookup is Lookup.PIECEWISE
        helpers: dict[str, Any] = {
            name: cache.load(k).address if k else 0 for name, k in variant.helpers.items()
        }
        capacity = int(self._state[chosen, at.DEPTH].max()) + 1
        slot_rows = self._past.shape[2] * self._past.shape[3]
        job = at.DriverJob(
            **self._common(chosen),
            size=system.measured,
            states=self.system.size,
            stepped=system.size,
            discrete=system.discrete,
            sectioned=system.sectioned,
            located=bool(variant.section_switches),
            piecewise=piecewise,
            logged=variant.logged,
            jumping=bool(system.events or (piecewise and (system.observed or system.jumping))),
            checked=self._checked,
            tabulated=system.tabulated,
            turns=self._turns,
            trace_rows=variant.trace_rows,
            log=variant.row.log,
            exponents=variant.exponents,
            solution=variant.row.solution,
            sums=variant.row.sums,
            chunk=chunk,
            stop=self._stop.flag,
            stepper=cache.load(variant).address,
            **helpers,
            work=aligned(width * (variant.row.end + cache.load(variant).binary.room)),
            scratch=aligned(width * at.SCRATCH_ROWS),
            past=self._past,
            slots=self._past.shape[1],
            slot_rows=slot_rows,
            ring=aligned(width * capacity * slot_rows),
            capacity=capacity,
            table=self._table,
            table_length=self._table.shape[2],
            segments=self._segments,
            growth=self._growth,
            snapshots=self._snapshots,
            output=output,
            output_steps=output.shape[1],
            breakpoints=log if log.size > 1 else NOTHING,
        )
        call(driver, job, self._stop)


def _room_for_samples(kept: int, points: int, channels: int) -> Floats:
    runs = math.ceil((kept + at.STALE_SAMPLES) / at.RUN)
    shape = runs, points, channels, at.RUN, at.SAMPLE_FIELDS
    return recycled(*shape) if kept else np.empty(shape)


def _prepared(variant: Variant) -> Shared:
    """The driver, once all the kernels that this variant needs have been loaded."""
    driver = Shared("driver", variant.width)
    cache.prepare(variant, RECURRENCE, *filter(None, variant.helpers.values()), driver)
    return driver


def _finite(values: Floats) -> Floats:
    """An observed quantity may have been undefined for a while."""
    return np.where(np.isfinite(values), values, 0.0)


def _scatter(count: int, stream: int) -> Floats:
    """Numbers with no pattern between -1 and 1, of which the first never depend on `count`."""
    place = np.arange(1, count + 1) + 7919.0 * stream
    return 2 * (place * (place * 0.6180339887498949 % 1 + 0.7548776662466927) % 1) - 1
