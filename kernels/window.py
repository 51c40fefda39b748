"""What was measured over one window of time. Nothing here is a judgement."""

from dataclasses import dataclass, replace
from typing import Any, NamedTuple

import numpy as np

from kernels import layout as at
from kernels.arrays import Flags, Floats
from kernels.layout import Candidates
from kernels.thresholds import EXPONENT_ERROR, WORST_CANCELLATION

__all__ = [
    "Candidates",
    "Exponents",
    "Jumps",
    "Moments",
    "Window",
    "estimate_exponents",
    "on_the_circle",
    "summarise_segments",
]


class Exponents(NamedTuple):
    """Lyapunov exponents per unit time, as (points, exponents), largest first."""

    values: Floats
    errors: Floats  # standard errors; infinite where round-off has swamped an exponent


class Moments(NamedTuple):
    """Of paths with noise, as (points, quantities)."""

    variance: Floats
    snapshots: Floats  # last axis: values that are spread over the window, in order of time


class Jumps(NamedTuple):
    """The breakpoints of one point, in order of time."""

    clock: Floats  # in steps
    left: Floats  # (breakpoints, quantities)
    right: Floats


@dataclass(frozen=True, slots=True)
class Window:
    """The first axis of every array counts points; the second, where there is one, states.

    Or the second counts the observed quantities, in a window of their own.
    """

    status: Floats  # the value of a `kernels.batch.Status`
    parameters: Floats
    step: Floats
    start: Floats
    duration: Floats
    lag: Floats  # the longest
    chatter: Floats  # steps in which a switch kept flipping
    low: Floats  # last axis: the window's four quarters
    high: Floats
    mean: Floats
    mean_error: Floats  # its standard error
    late_mean: Floats  # over the last quarter
    trend: Floats  # the change of the mean per unit time, from the first half to the second
    snapshots: Floats  # last axis: the values at eight times, the same for every state
    last: Floats  # the value at the end
    lowest: Floats  # since t = 0
    highest: Floats
    heading: Floats  # -1 if the last extremum was a maximum
    samples: Floats  # how many fell in the window: for each channel
    newest: Floats  # last axis: the values of the last three samples, newest first
    newest_time: Floats
    candidates: Candidates
    exponents: Exponents
    rotating: Flags  # an angle that went round; see `on_the_circle`

    @property
    def scale(self) -> Floats:
        """The largest size that each state has had."""
        return np.maximum(-self.lowest, self.highest)


def summarise_segments(segments: Floats, step: Floats, chosen: slice) -> dict[str, Any]:
    """The fields of a window that its segments give, for the chosen quantities.

    The mean's error comes from the scatter of the segments' means: the method of batch means
    (Schmeiser, 1982).
    """
    steps = segments[..., 0]
    own = segments[..., 1:].reshape(len(segments), at.SEGMENTS, -1, at.SUMMARY)
    own = np.asfortranarray(own[:, :, chosen].transpose(0, 2, 1, 3))
    low, high, total = own[..., at.LOW], own[..., at.HIGH], own[..., at.TOTAL]
    means = total / np.asfortranarray(np.diff(steps, prepend=0))[:, None]
    sums, middle = total.cumsum(axis=-1), at.SEGMENTS // 2 - 1  # unlike sum, always in one order
    whole, early = steps[:, -1:], steps[:, middle, None]
    rise = (sums[..., -1] - sums[..., middle]) / (whole - early) - sums[..., middle] / early
    return {
        "low": np.minimum(low[..., 0::2], low[..., 1::2]),
        "high": np.maximum(high[..., 0::2], high[..., 1::2]),
        "mean": sums[..., -1] / whole,
        "mean_error": means.std(axis=-1, ddof=1) / np.sqrt(at.SEGMENTS),
        "late_mean": (total[..., -1] + total[..., -2]) / (whole - steps[:, -3:-2]),
        "trend": 2 * rise / (whole * step[:, None]),
    }


def on_the_circle(window: Window, turns: Floats, windings: Candidates, newest: Floats) -> Window:
    """The window, with each angle that went round measured by its turns and not by its extrema.

    Its range is then one turn, from zero, and a candidate's `mean` is its turns per unit time.
    `windings` and `newest` are the candidates and the time of the last sample of those channels.
    """
    rotating = (turns > 0) & (window.high.max(axis=-1) - window.low.min(axis=-1) >= turns)
    there, turns = rotating[..., None], turns[:, None]
    windings = windings._replace(bottom=0 * windings.top, top=turns + 0 * windings.top)
    count = max(found.length.shape[-1] for found in (windings, window.candidates))

    def padded(field: Floats) -> Floats:
        return np.pad(field, [(0, 0), (0, 0), (0, count - field.shape[-1])])

    pairs = zip(windings, window.candidates, strict=True)
    return replace(
        window,
        low=np.where(there, 0.0, window.low),
        high=np.where(there, turns, window.high),
        newest_time=np.where(rotating, newest, window.newest_time),
        candidates=Candidates._make(np.where(there, padded(a), padded(b)) for a, b in pairs),
        rotating=rotating,
    )


def estimate_exponents(growth: Floats, step: Floats) -> Exponents:
    """The least-squares rate of each tangent's growth, and its error by batch means.

    A tangent's length wobbles along the orbit, which the least squares average away. So the rates
    that are compared run from one segment's mean of its logarithm to the next one's.
    """
    if not growth.size:
        return Exponents(np.empty((len(growth), 0)), np.empty((len(growth), 0)))
    fields = np.ascontiguousarray(growth.transpose(3, 0, 2, 1))
    rate = fields[at.WEIGHTED_GROWTH].sum(-1) / fields[at.WEIGHTED_COVERED].sum(-1) / step
    covered, mean = fields[at.COVERED], fields[at.GROWN] / fields[at.COVERED]
    rises = fields[at.GROWTH][..., :-1] + np.diff(mean)
    rates = 2 * rises / (covered[..., :-1] + covered[..., 1:]) / step[..., None]
    # The first segment is left out, as it holds the tangents' turning into place.
    error = EXPONENT_ERROR * rates[..., 1:].std(axis=-1, ddof=1) / np.sqrt(at.SEGMENTS)
    error[np.isnan(error) | (fields[at.LOSS][..., 1:].max(axis=-1) > WORST_CANCELLATION)] = np.inf
    error[np.isnan(rate)] = np.nan
    order = np.argsort(-rate, axis=1, kind="stable")
    return Exponents(np.take_along_axis(rate, order, 1), np.take_along_axis(error, order, 1))
