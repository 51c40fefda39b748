"""What was measured over one window of time. Nothing here is a judgement."""

from dataclasses import dataclass

import numpy as np
from numpy.typing import NDArray

from kernels import layout as at
from kernels.batch import Batch
from kernels.evaluate import Floats
from kernels.plan import Indices

Flags = NDArray[np.bool_]

# Orthogonalising a tangent may cancel all but this fraction of it and still leave digits.
_WORST_CANCELLATION = 1e13


@dataclass(frozen=True)
class Window:
    """The first axis of every array counts points; the second, where there is one, states."""

    status: Floats  # a code of `kernels.layout`
    parameters: Floats
    step: Floats
    start: Floats
    duration: Floats
    lag: Floats  # the longest
    low: Floats  # last axis: the window's four quarters
    high: Floats
    mean: Floats
    late_mean: Floats  # over the last quarter
    last: Floats  # the value at the end
    lowest: Floats  # since t = 0
    highest: Floats
    heading: Floats  # -1 if the last extremum was a maximum
    events: Floats  # how many fell in the window: extrema of a flow, iterates of a map
    newest: Floats  # last axis: the values of the last three events
    newest_time: Floats
    candidates: Floats  # see `kernels.recurrence`
    exponents: Floats  # (points, exponents), largest first
    errors: Floats  # their standard errors; infinite where round-off has swamped an exponent

    @property
    def scale(self) -> Floats:
        """The largest size that each state has had."""
        return np.maximum(-self.lowest, self.highest)


def recent_events(batch: Batch, chosen: Indices, back: NDArray[np.int64], field: int) -> Floats:
    """One field of the events that lie `back` from the newest, or NaN where there is none.

    `back` and the result are (chosen points, channels, events).
    """
    _, channels, slots, fields = batch.events.shape
    place = batch.counts[chosen].astype(np.int64)[..., None] - 1 - back
    first = (chosen[:, None] * channels + np.arange(channels))[..., None] * slots
    values = batch.events.reshape(-1)[(first + place % slots) * fields + field]
    return np.where((place >= 0) & (back >= 0) & (back < slots - at.STALE_EVENTS), values, np.nan)


def measure(batch: Batch, chosen: Indices, counted: Floats, logarithmic: bool) -> Window:
    """The window that these points have just run through. `counted` is `batch.counts` before it."""
    size, header, watch = batch.variant.system.size, batch.state[chosen], batch.watch[chosen]
    segments = batch.segments[chosen]
    steps = segments[..., 0]
    own = (
        segments[..., 1:].reshape(len(chosen), at.SEGMENTS, size, at.SUMMARY).transpose(3, 0, 2, 1)
    )
    low, high, total = own[at.LOW], own[at.HIGH], own[at.TOTAL]
    newest = np.arange(3)
    exponents, errors = _exponents(batch.growth[chosen], header[:, at.STEP, None])
    return Window(
        status=header[:, at.STATUS],
        parameters=batch.plan.values[chosen],
        step=header[:, at.STEP],
        start=header[:, at.BEGIN] * header[:, at.STEP],
        duration=(header[:, at.END] - header[:, at.BEGIN]) * header[:, at.STEP],
        lag=header[:, at.LONGEST_LAG],
        low=np.minimum(low[..., 0::2], low[..., 1::2]),
        high=np.maximum(high[..., 0::2], high[..., 1::2]),
        mean=total.sum(axis=-1) / steps[:, -1:],
        late_mean=(total[..., -1] + total[..., -2]) / (steps[:, -1:] - steps[:, -3:-2]),
        last=header[:, batch.variant.solution :][:, :size],
        lowest=watch[..., at.LOWEST],
        highest=watch[..., at.HIGHEST],
        heading=watch[..., at.HEADING],
        events=batch.counts[chosen] - counted,
        newest=recent_events(batch, chosen, newest, at.VALUE)[:, :size],
        newest_time=recent_events(batch, chosen, newest[:1], at.TIME)[:, :size, 0],
        candidates=batch.recurrence(chosen, logarithmic),
        exponents=exponents,
        errors=errors,
    )


def _exponents(growth: Floats, step: Floats) -> tuple[Floats, Floats]:
    """The least-squares rate of each tangent's growth, and its error from the segments' scatter."""
    if not growth.size:
        return np.empty((len(growth), 0)), np.empty((len(growth), 0))
    fields = np.ascontiguousarray(growth.transpose(3, 0, 2, 1))
    rate = fields[at.WEIGHTED_GROWTH].sum(-1) / fields[at.WEIGHTED_COVERED].sum(-1) / step
    rates = fields[at.GROWTH] / fields[at.COVERED] / step[..., None]
    # The first segment holds the tangents' turning. The weights raise the variance by three tenths.
    error = rates[..., 1:].std(axis=-1, ddof=1) * np.sqrt(1.3 / at.SEGMENTS)
    error[np.isnan(error) | (fields[at.LOSS][..., 1:].max(axis=-1) > _WORST_CANCELLATION)] = np.inf
    error[np.isnan(rate)] = np.nan
    order = np.argsort(-rate, axis=1, kind="stable")
    return np.take_along_axis(rate, order, 1), np.take_along_axis(error, order, 1)
