"""What can be read of a batch: where its points stand, and what was measured on their way."""

from typing import Any

import numpy as np

from kernels import layout as at
from kernels.arrays import Flags, Floats, Indices
from kernels.calls import Stop, call
from kernels.expr import System
from kernels.layout import Candidates
from kernels.methods.errors import Defects, Errors, Increments
from kernels.plan import Plan
from kernels.thresholds import FEWEST_COMPARED, LOOSEST_FIT
from kernels.variant import Shared, Variant
from kernels.window import (
    Exponents,
    Moments,
    Window,
    estimate_exponents,
    on_the_circle,
    summarise_segments,
)

RECURRENCE = Shared("measure.recurrence")


class Readings:
    """The properties are views, with a first axis for the points.

    The quantities are the states and then the observed. A misspelt attribute is an error.
    """

    __slots__ = (
        *("system", "variant", "plan", "kept", "_stop", "_turns", "_state", "_samples", "_counts"),
        *("_counted", "_segments", "_growth", "_snapshots"),
    )
    system: System
    variant: Variant
    plan: Plan
    kept: int
    _stop: Stop
    _turns: Floats
    _state: Floats
    _samples: Floats
    _counts: Floats
    _counted: Floats
    _segments: Floats
    _growth: Floats
    _snapshots: Floats

    def __len__(self) -> int:
        return len(self._state)

    @property
    def clock(self) -> Floats:
        """The steps taken."""
        return self._state[:, at.CLOCK]

    @property
    def status(self) -> Floats:
        """The value of a `Status`."""
        return self._state[:, at.STATUS]

    @property
    def longest_lag(self) -> Floats:
        """So far."""
        return self._state[:, at.LONGEST_LAG]

    @property
    def solution(self) -> Floats:
        """(points, states)"""
        return self._state[:, self.variant.row.solution :][:, : self.system.size]

    @property
    def slopes(self) -> Floats:
        """(points, states), from the right."""
        return self._state[:, self.variant.row.slopes :][:, : self.system.size]

    @property
    def quantities(self) -> Floats:
        """(points, quantities), at the last step's end."""
        return self._traced[:, 0]

    def scale(self, chosen: Indices) -> Floats:
        """(points, states): the largest size since t = 0."""
        lowest, highest = self.extremes
        return np.maximum(-lowest[chosen], highest[chosen])

    @property
    def extremes(self) -> tuple[Floats, Floats]:
        """(points, states): the lowest and the highest value since t = 0."""
        watch = self._watch[:, : self.system.size]
        return watch[..., at.LOWEST], watch[..., at.HIGHEST]

    @property
    def chatter(self) -> Floats:
        """In how many steps of the last window the solution slid along a switch."""
        return self._state[:, at.CHATTER]

    @property
    def firings(self) -> Floats:
        """How often a step of the last window met an event that was not planned for."""
        header = self._state
        return header[:, at.FIRINGS] / np.maximum(header[:, at.CLOCK] - header[:, at.BEGIN], 1)

    @property
    def _slots(self) -> int:
        """The samples that each channel has room for."""
        return len(self._samples) * at.RUN

    @property
    def _traced(self) -> Floats:
        """(points, 2, quantities): the values and the slopes at the last step's end."""
        rows = self._state[:, -self.variant.trace_rows :][:, : 2 * self.system.measured]
        return rows.reshape(len(self), 2, -1)

    @property
    def _watch(self) -> Floats:
        rows = self._state[:, at.HEADER : self.variant.row.parameters]
        return rows.reshape(len(self), -1, at.WATCHED)

    @property
    def _sums(self) -> Floats:
        rows = self._state[:, self.variant.row.sums : self.variant.row.solution]
        return rows.reshape(len(self), -1, at.MOMENT_FIELDS)

    def sample_values(self, point: Indices, channel: Any, back: Any) -> Floats:
        """The samples that lie `back` from the newest, or NaN where there is none.

        The arguments broadcast. Each quantity has a channel, and a second for a section.
        """
        return self._sampled(point, channel, back, at.VALUE)

    def sample_integrals(self, point: Indices, channel: Any, back: Any) -> Floats:
        """Of a flow's quantity over time, up to each extremum, and up to a constant."""
        return self._sampled(point, channel, back, at.INTEGRAL)

    def sample_times(self, point: Indices, channel: Any, back: Any) -> Floats:
        return self._sampled(point, channel, back, at.TIME)

    def _sampled(self, point: Indices, channel: Any, back: Any, field: int) -> Floats:
        place = self._counts[point, channel].astype(np.int64) - 1 - back
        run, within = np.divmod(np.maximum(place, 0) % self._slots, at.RUN)
        values = self._samples[run, point, channel, within, field]
        return np.where((place >= 0) & (back < self.kept), values, np.nan)

    def window(self, chosen: Indices, *, logarithmic: bool, observed: bool = False) -> Window:
        """What was measured since `advance` last began for these points.

        With `logarithmic`, the troughs of a positive state are compared on a log scale.
        """
        # In Fortran order NumPy's inner loops run along the points, not along axes of two or four.
        column_major = np.asfortranarray
        header = column_major(self._state[chosen, : at.HEADER])
        system, step = self.system, header[:, at.STEP]
        own = slice(system.size, system.measured) if observed else slice(0, system.size)
        watch = column_major(self._watch[chosen, own])
        points, states = chosen[:, None, None], np.arange(system.measured)[own, None]
        samples = (self._counts[chosen] - self._counted[chosen]).reshape(
            len(chosen), -1, system.measured
        )
        window = Window(
            **summarise_segments(self._segments[chosen], step, own),
            snapshots=self.snapshots(chosen, own),
            status=header[:, at.STATUS],
            parameters=self.plan.values[chosen],
            step=step,
            start=header[:, at.BEGIN] * step,
            duration=(header[:, at.END] - header[:, at.BEGIN]) * step,
            lag=header[:, at.LONGEST_LAG],
            chatter=header[:, at.CHATTER],
            last=column_major(self._traced[chosen, 0, own] if observed else self.solution[chosen]),
            lowest=watch[..., at.LOWEST],
            highest=watch[..., at.HIGHEST],
            heading=watch[..., at.HEADING],
            samples=column_major(samples[..., own].reshape(len(chosen), -1)),
            newest=column_major(self.sample_values(points, states, np.arange(3))),
            newest_time=column_major(self.sample_times(points, states, 0)[..., 0]),
            candidates=self._candidates(
                chosen, own.start, len(states), system.discrete, logarithmic
            ),
            exponents=self.exponents(chosen),
            rotating=np.zeros(watch.shape[:2], bool),
        )
        if not self._turns[own].any():
            return window
        first = self._counts.shape[1] - system.measured
        newest_time = self.sample_times(points, first + states, 0)[..., 0]
        candidates = self._candidates(chosen, first, len(states), discrete=False, logarithmic=False)
        return on_the_circle(window, self._turns[own], candidates, newest_time)

    def restless(self, chosen: Indices, logarithmic: bool) -> Flags:
        """The watch: which of these points plainly neither rested nor repeated in the last window.

        It looks at the first state alone, so it costs a small part of a whole `window`.
        """
        late = self._segments[chosen, -2:, 1:]
        swing = late[..., at.HIGH].max(axis=1) - late[..., at.LOW].min(axis=1)
        found = (swing > LOOSEST_FIT * self.scale(chosen)[:, 0]) & (self._turns[0] == 0)
        found &= self._counts[chosen, 0] - self._counted[chosen, 0] >= 2 * FEWEST_COMPARED
        if (found := found & (self.status[chosen] == at.RUNNING)).any():
            candidates = self._candidates(chosen[found], 0, 1, self.system.discrete, logarithmic)
            found[found] = candidates.length[:, 0, 0] == 0
        return np.asarray(found)

    def snapshots(self, chosen: Indices, quantities: slice | None = None) -> Floats:
        """(points, quantities, times): by default the states, at a few times in the last window."""
        found = self._segments[chosen, :, 1 + at.SNAPSHOT :: at.SUMMARY]
        return np.asfortranarray(found.transpose(0, 2, 1)[:, quantities or slice(self.system.size)])

    def exponents(self, chosen: Indices) -> Exponents:
        """The Lyapunov exponents of these points, over their last window."""
        return estimate_exponents(self._growth[chosen], self.plan.step[chosen, None])

    def moments(self, chosen: Indices) -> Moments:
        """Of these points, which have noise, over their last window."""
        header, sums = self._state[chosen], self._sums[chosen]
        steps = (header[:, at.END] - header[:, at.BEGIN])[:, None]
        totals = self._segments[chosen, :, 1 + at.TOTAL :: at.SUMMARY].cumsum(axis=1)[:, -1]
        variance = sums[..., at.SQUARES] / steps - (totals / steps - sums[..., at.ORIGIN]) ** 2
        return Moments(np.maximum(variance, 0.0), self._snapshots[chosen])

    def errors(self, chosen: Indices) -> Errors:
        """The method's estimate of these points' errors, in their last window and before it."""
        return self.plan.method.errors(self, chosen)

    def defects(self, chosen: Indices) -> Defects:
        """The defects of these points' steps. Only a `checked` batch measures them."""
        watch, fields = self._watch[:, : self.system.size], (at.WORST, at.LOWEST, at.HIGHEST)
        each_state = (np.asfortranarray(watch[chosen, :, field]) for field in fields)
        return Defects(self._state[chosen, at.DEFECT], self._state[chosen, at.TRAVEL], *each_state)

    def increments(self, chosen: Indices) -> Increments:
        """The changes that the steps of these points made. Only paths with noise measure them."""
        size = self.system.size
        sums = self._sums[chosen, :size]
        return Increments(
            step=self.plan.step[chosen],
            of_states=sums[..., at.MOVES],
            of_drift=sums[..., at.BENDS],
            worst=self._watch[chosen, :size, at.WORST],
            variance=self.moments(chosen).variance[:, :size],
            level=sums[..., at.ORIGIN],
        )

    def _candidates(
        self, chosen: Indices, first: int, size: int, discrete: bool, logarithmic: bool
    ) -> Candidates:
        found = np.zeros((len(chosen), size, at.CANDIDATES, at.CANDIDATE_FIELDS))
        scratch = np.empty(self._slots * at.SAMPLE_FIELDS + at.CANDIDATE_FIELDS)
        job = at.RecurrenceJob(
            **self._common(chosen),
            size=size,
            first_channel=first,
            kept=self.kept,
            discrete=discrete,
            logarithmic=logarithmic,
            scratch=scratch,
            candidates=found,
        )
        call(RECURRENCE, job, self._stop)
        used = max(1, np.count_nonzero(found[..., at.CANDIDATE.length].max(axis=(0, 1))))
        return Candidates._make(np.moveaxis(np.asfortranarray(found[:, :, :used]), -1, 0))

    def _common(self, chosen: Indices) -> dict[str, Any]:
        """The fields that every job has."""
        return {
            "rows": self.variant.row.trace,
            "queued": len(chosen),
            "queue": chosen.astype(float),
            "state": self._state,
            "samples": self._samples,
            "sample_slots": self._slots,
            "counts": self._counts,
            "channels": self._counts.shape[1],
            "series": self._counts.size,
        }
