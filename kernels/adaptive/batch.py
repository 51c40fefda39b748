"""Points that take adaptive steps, behind the same calls as those that take fixed ones."""

from collections.abc import Iterator
from dataclasses import dataclass, replace
from typing import NamedTuple, Self

import numpy as np

from kernels import layout as at
from kernels.adaptive import layout as own
from kernels.adaptive import thresholds as limit
from kernels.adaptive.modes import resolving_step
from kernels.adaptive.variant import AdaptiveVariant, adaptive_variant
from kernels.arrays import Flags, Floats, Indices
from kernels.batch import NOTHING, Batch, portions
from kernels.calls import aligned, call
from kernels.expr import System, evaluate
from kernels.methods.interpolants import derivative, horner
from kernels.methods.rosenbrock import RODAS5P
from kernels.plan import Plan, first_lags, general_depth
from kernels.readings import RECURRENCE
from kernels.runtime import cache
from kernels.thresholds import ECHOES, MOST_HISTORY_BYTES, STROBE_LATENESS
from kernels.variant import Lookup, Shared

_LOGGED_VALUES = 2**20  # of all points, between two looks at the log


@dataclass(frozen=True)
class AdaptivePlan(Plan):
    """Its `step` is the tick, and its `depth` the ticks for which the past is kept."""

    tolerance: Floats


def adaptive_plan(
    system: System,
    values: Floats,
    dt: Floats | float,
    tolerance: float,
    *,
    share: Floats | float = 1.0,
    reach: Floats | float = 0.0,
) -> AdaptivePlan:
    """The plan of points whose steps are at most `dt`. `kernels.plan.plan` explains the rest.

    A `share` of the steps comes of a tolerance that is finer by its power of the method's order.
    """
    system, lags, count = system.stepped, first_lags(system, values), values.shape[1]
    step, share, reach = (np.broadcast_to(given, count) for given in (dt * share, share, reach))
    lag = lags.max(axis=0, initial=0.0)
    depth = (1 + limit.OVERSHOOT) * lag / step
    return AdaptivePlan(
        lookup=Lookup.ADAPTIVE,
        method=RODAS5P,
        points=np.arange(count),
        values=np.ascontiguousarray(values.T),
        step=step,
        depth=depth if system.constant_lags else general_depth(system, lags, step, reach),
        lag=lag,
        taps=np.zeros((count, 0)),
        tolerance=np.maximum(limit.LOCAL * tolerance * share**RODAS5P.order, limit.FINEST),
    )


def adaptive_portions(system: System, plan: Plan, kept: int) -> Iterator[Plan]:
    """Runs of a plan's points that each fit in memory as a batch."""
    most = limit.MOST_WITH_A_PAST if system.lags else len(plan.points)
    for first in range(0, len(plan.points), most):
        part = plan[first : first + most]
        for each in portions(system, replace(part, depth=0 * part.depth), kept):
            yield part[part.points.searchsorted(each.points)]


class Steps(NamedTuple):
    """Some steps of one point, in order of time."""

    start: Floats  # on the clock
    length: Floats  # in ticks
    broken: Flags  # whether it ends in a breakpoint
    quartics: Floats  # (powers, steps, quantities)
    after: Floats  # (steps, quantities): the values after any jump at the step's end

    @classmethod
    def read(cls, entries: Floats, quantities: int) -> Self:
        """From the rows of a log."""
        fields = entries[:, own.STEP_FIELDS :].reshape(-1, quantities, own.QUANTITY_FIELDS)
        start, length, broken = (entries[:, k].copy() for k in (own.START, own.LENGTH, own.BROKEN))
        quartics = fields[..., : own.POWERS].transpose(2, 0, 1).copy()
        return cls(start, length, broken > 0, quartics, fields[..., own.AFTER].copy())

    @classmethod
    def joined(cls, parts: list[Self], quantities: int) -> Self:
        none = cls.read(
            np.zeros((0, own.STEP_FIELDS + quantities * own.QUANTITY_FIELDS)), quantities
        )
        return cls._make(np.concatenate(x, x[0].ndim // 3) for x in zip(none, *parts, strict=True))

    def at(self, clock: Floats) -> tuple[Floats, Floats]:
        """The quantities, and their changes a tick, at clocks that these steps cover."""
        step = np.maximum(self.start.searchsorted(clock) - 1, 0)
        s = np.minimum((clock - self.start[step]) / self.length[step], 1.0)[:, None]
        piece = tuple(self.quartics[:, step])
        return horner(piece, s), derivative(piece, s) / self.length[step, None]


class AdaptiveBatch(Batch):
    """Each window may try `budget` steps. A point that needs more ends as `Status.CROWDED`."""

    __slots__ = ("budget",)
    variant: AdaptiveVariant
    plan: AdaptivePlan

    def _variant(self, exponents: int) -> AdaptiveVariant:
        return adaptive_variant(self.system.stepped, Lookup.ADAPTIVE, exponents)

    @property
    def _control(self) -> Floats:
        return self._state[:, self.variant.row.taps : self.variant.motion]

    def _start(self) -> None:
        system, variant, control, tick = self.system, self.variant, self._control, self.plan.step
        self.budget: Floats | float = limit.MOST_STEPS
        control[:, own.TOLERANCE], control[:, own.GUESSED] = self.plan.tolerance, tick
        control[:, own.HEAD], control[:, own.NEXT_STROBE] = 1, np.inf
        self._begin_gently(np.arange(len(self)))
        self._state[:, variant.lag(0) + own.SPEED : variant.row.status : own.LAG_FIELDS] = 1.0
        if system.strobe is not None:
            period = evaluate(system.strobe, self.plan.values.T.copy()) + 0 * tick
            first = (STROBE_LATENESS * bool(system.events) - system.t0 / period) % 1
            control[:, own.STROBE] = period / tick
            control[:, own.NEXT_STROBE] = np.where(first > 0, first, 1.0) * period / tick
        self._snapshots = np.zeros((len(self), at.SEGMENTS, 1 + len(variant.entries)))
        slots = limit.FIRST_SLOTS if system.lags else 1
        self._past = np.zeros((len(self), slots, 1, variant.slot_rows))
        self._past[:, 0, 0, own.RATE] = 1.0
        self._past[:, 0, 0, own.ECHOES] = ECHOES + any(system.initial)
        self._drive(np.arange(len(self)), chunk=0)

    def _begin_gently(self, chosen: Indices) -> None:
        """Let these points go on with a short step, which cannot damp what is unstable."""
        control = self._control
        control[chosen, own.NEXT] = limit.FIRST_STEP * self.plan.step[chosen]
        control[chosen, own.WANTED], control[chosen, own.HELD] = control[chosen, own.NEXT], np.inf
        control[chosen, own.MOVING] = self.variant.exponents

    def mean_step(self, chosen: Indices) -> Floats:
        header, steps = self._state[chosen], self._control[chosen, own.STEPS]
        covered = np.maximum(header[:, at.CLOCK] - header[:, at.BEGIN], 0.0) * header[:, at.STEP]
        return np.where(steps > 0, covered / np.maximum(steps, 1), self._control[chosen, own.NEXT])

    def resolving_step(self, chosen: Indices) -> Floats:
        header, variant = self._state[chosen], self.variant
        time = (header[:, at.END] - header[:, at.BEGIN]) * header[:, at.STEP]
        found = resolving_step(self._snapshots[chosen], variant.entries, variant.system.size, time)
        return np.where(self.status[chosen] == at.RUNNING, found, np.inf)

    def move(self, chosen: Indices, solution: Floats) -> None:
        self.solution[chosen] = solution
        self._control[chosen, own.CORNER] = 1.0
        self._begin_gently(chosen)
        newest = (self._control[chosen, own.HEAD].astype(np.int64) - 1) % self._past.shape[1]
        self._past[chosen, newest, 0, own.ECHOES] = ECHOES + 1

    def pause_after(self, begin: Floats, end: Floats) -> Floats:
        return np.maximum(end, begin + at.SEGMENTS * limit.FEWEST_TICKS)

    def steps(self, chosen: Indices, begin: Floats, end: Floats) -> Iterator[tuple[int, Steps]]:
        """Like `advance`, but gives a point's place in `chosen` and some of its steps, in turn."""
        rows, size = self.variant.step_rows, self.system.measured
        log = np.empty((len(self), max(1, _LOGGED_VALUES // (rows * len(self))), rows))
        self._open_window(chosen, begin, end, brief=False)
        places = np.arange(len(chosen))
        while len(places):
            self._control[chosen[places], own.LOGGED] = 0
            self._drive(chosen[places], 1, log=log)
            counts = self._control[chosen[places], own.LOGGED].astype(np.int64)
            for place, count in zip(places[counts > 0], counts[counts > 0], strict=True):
                yield int(place), Steps.read(log[chosen[place], :count], size)
            places = places[(counts == log.shape[1]) & (self.status[chosen[places]] == at.RUNNING)]

    def read(self, chosen: Indices, clocks: Floats) -> tuple[Floats, Floats]:
        """Run on, and give the quantities and their slopes at each point's row of rising clocks."""
        values, slopes = np.full((2, *clocks.shape, self.system.measured), np.nan)
        # The window begins a little early, so that it has a step that reaches the first clock.
        begin = np.maximum(clocks[:, 0] - 1, self.clock[chosen])
        for place, steps in self.steps(chosen, begin, np.maximum(clocks[:, -1], begin + 1)):
            due = clocks[place] >= steps.start[0]
            due &= clocks[place] <= (steps.start[-1] + steps.length[-1]) * (1 + limit.FINEST)
            values[place, due], slopes[place, due] = steps.at(clocks[place, due])
        return values, slopes / self.plan.step[chosen, None, None]

    def trajectory(self, chosen: Indices, begin: Floats, end: Floats) -> tuple[Floats, Floats]:
        ticks = np.arange(int((end - begin).max()) + 1)
        found = np.full((2, len(self), len(ticks), self.system.measured), np.nan)
        found[:, chosen] = self.read(chosen, np.minimum(begin[:, None] + ticks, end[:, None]))
        return found[0], found[1]

    def tabulate(self, chosen: Indices, times: Floats) -> Floats:
        return self.read(chosen, times / self.plan.step[chosen, None])[0][..., : self.system.size]

    def _past_of(self, chosen: Indices) -> Floats:
        return self._past[chosen]

    def sibling(self, exponents: int) -> Self:
        other = super().sibling(exponents)
        other._past = np.zeros((*self._past.shape[:3], other.variant.slot_rows))
        return other

    def hand_over(self, chosen: Indices, other: Batch, absent: Flags | None = None) -> None:
        """Each fresh tangent's past is a cosine, with a further half turn in a lag for each."""
        assert isinstance(other, AdaptiveBatch)
        slots = max(self._past.shape[1], other._past.shape[1])
        for batch in (self, other):
            batch._enlarge(slots)
        new, tangents = other.variant, self._hand_over_states(chosen, other, absent)
        other._begin_gently(chosen)
        other._control[chosen, own.PAUSED] = self.clock[chosen]
        other._control[chosen, own.SINCE] = 0.0
        first, count = own.PIECE_FIELDS + new.copy_rows, len(new.delayed)
        past = self._past[chosen, :, 0, :first]
        other._past[chosen, :, 0, :first] = past
        now, lag = (self.clock * self.plan.step)[chosen, None], self.longest_lag[chosen, None]
        ages = (now - past[..., [own.BEGINS, own.ENDS]].transpose(2, 0, 1)) / np.where(
            lag > 0, lag, 1
        )
        shapes = np.cos(np.pi * np.minimum(ages, 1.0)[..., None] * np.arange(new.exponents))
        ends = shapes[..., None] * tangents[:, None, :, list(new.delayed)]
        theirs = np.zeros((len(chosen), slots, new.exponents, new.copy_rows))
        theirs[..., 1 : 1 + 2 * count] = np.concatenate([ends[0], ends[1] - ends[0]], axis=-1)
        other._past[chosen, :, 0, first:] = theirs.reshape(len(chosen), slots, -1)

    def _open_window(self, chosen: Indices, begin: Floats, end: Floats, brief: bool) -> int:
        super()._open_window(chosen, begin, end, brief)
        self._control[chosen, own.BUDGET], self._control[chosen, own.STEPS] = self.budget, 0.0
        return 1

    def _enlarge(self, slots: int) -> None:
        """Give every ring so many slots. A piece lies at the remainder of its number.

        The new slots stand for pieces that are forgotten, so they end before any time that is read.
        """
        if slots > (old := self._past.shape[1]):
            self._past = np.tile(self._past, (1, slots // old, 1, 1))
            age = (self._control[:, own.HEAD, None] - 1 - np.arange(slots)) % slots
            self._past[age >= old, 0, own.ENDS] = -np.inf

    def _drive(
        self, chosen: Indices, chunk: int, output: Floats = NOTHING, log: Floats = NOTHING
    ) -> None:
        """Run these points to the ends of their windows, or until their logs are full."""
        while len(chosen):
            self._withhold(chosen, -self._watch[chosen, :, own.WITHHELD])
            self._call(chosen, not chunk, log)
            self._withhold(chosen, self._in_doubt(chosen))
            chosen = chosen[self.status[chosen] == own.FULL]
            self.status[chosen] = at.RUNNING
            if log.size:
                chosen = chosen[self._control[chosen, own.LOGGED] < log.shape[1]]
            if limit.MORE_SLOTS * self._past[0].nbytes > MOST_HISTORY_BYTES * self.variant.copies:
                self.status[chosen] = at.CROWDED
                return
            if len(chosen):
                self._enlarge(limit.MORE_SLOTS * self._past.shape[1])

    def _in_doubt(self, chosen: Indices) -> Floats:
        """One for each quantity whose last turn may yet prove to be half of a wiggle."""
        each = chosen[:, None], np.arange(self.system.measured), 0
        distance = np.abs(self.quantities[chosen] - self.sample_values(*each))
        return np.asarray(distance <= self._sampled(*each, at.ERROR) / limit.LOCAL, float)

    def _withhold(self, chosen: Indices, turns: Floats) -> None:
        """Hide these quantities' last turns from those who read the batch; with -1, show them."""
        self._counts[chosen, : self.system.measured] -= turns
        self._watch[chosen, :, own.WITHHELD] += turns
        self._watch[chosen, :, at.HEADING] *= 1 - 2 * np.abs(turns)

    def _call(self, chosen: Indices, starting: bool, log: Floats) -> None:
        variant, system = self.variant, self.variant.system
        driver = Shared("adaptive.driver", variant.width)
        cache.prepare(variant, RECURRENCE, driver)
        self._control[:, own.RING] = np.arange(len(self)) * self._past.shape[1]
        job = own.Job(
            **self._common(chosen),
            size=system.measured,
            states=self.system.size,
            stepped=system.size,
            integrals=system.integrals,
            delayed=len(variant.delayed),
            exponents=variant.exponents,
            sectioned=system.sectioned,
            jumping=True,
            turns=self._turns,
            solution=variant.row.solution,
            control=variant.row.taps,
            starting=starting,
            stop=self._stop.flag,
            stepper=cache.load(variant).address,
            tableau=variant.method.table,
            work=aligned(variant.width * (variant.row.end + cache.load(variant).binary.room)),
            past=self._past,
            slots=self._past.shape[1],
            slot_rows=variant.slot_rows,
            table=self._table,
            table_length=self._table.shape[2],
            segments=self._segments,
            growth=self._growth,
            jacobian=variant.row.log,
            jacobian_rows=self._snapshots.shape[2],
            jacobians=self._snapshots,
            log=log,
            log_length=log.shape[1],
        )
        call(driver, job, self._stop)
