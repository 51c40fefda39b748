"""Points that neither converge nor repeat: still on their way, on a torus, or chaotic.

Motion that lasts is told apart by its Lyapunov exponents. Chaos has a positive one, and a torus has
one zero exponent more than a cycle (Sprott, 2003).
"""

from dataclasses import dataclass

import numpy as np

from kernels.arrays import Flags, Floats
from kernels.window import Window
from sweep.classify import thresholds as limit
from sweep.facts import turns_in_common
from sweep.model.study import Study

_CHAOS_STRETCH = 8  # The logarithm of a chaotic tangent's growth over a window, far beyond shear's.
_FEWEST_SAMPLES = 16  # A quarter needs two maxima, or its range means nothing.
_SWELLING = np.log(1.5)  # A range that changes one way by more is still on its way.
_COLLAPSED = 1e-3  # A last quarter with this share of the range has left what went before.
_CLOSING = 0.8  # Distances that fall so from third to third are closing in on a cycle.
_TREND, _TREND_NOISE = 0.05, 2  # A trend exceeds these multiples of the peaks' scatter and noise.


@dataclass(frozen=True)
class Irregular:
    """Each field has an entry for each point."""

    lasting: Flags  # it keeps moving over one range, and is not closing in on a cycle
    trendless: Flags  # and that range has not even a slight trend
    neutral: Flags  # it has tangents, and they do not grow
    chaotic: Flags
    torus: Flags


def zero_exponents_of_a_torus(study: Study) -> int:
    """An autonomous flow's cycle has one already; a forced one or a map's has none."""
    return 2 if study.autonomous_flow else 1


def find_irregular(window: Window, steady: Flags, study: Study) -> Irregular:
    moving, (bottom, top) = ~steady, _trends(window)
    # Both edges of every state moving one way is no accident: a spiral, in or out.
    spiral = (bottom & top | steady).all(axis=1)
    in_transit = (_in_transit(window) & moving).any(axis=1)
    lasting = moving.any(axis=1) & ~in_transit & ~_near_cycle(window, steady) & ~spiral
    trendless = lasting & ~((bottom | top) & moving).any(axis=1)
    if not window.exponents.values.size:
        return Irregular(lasting, trendless, *np.zeros((3, len(lasting)), bool))

    # The logarithm of each tangent's stretch over the window, and its standard error.
    stretch, error = (rate * window.duration[:, None] for rate in window.exponents)
    clear = np.abs(stretch[:, 0]) > np.maximum(_CHAOS_STRETCH, limit.CHAOS_ERRORS * error[:, 0])
    least, most = limit.ZERO_STRETCH
    zero = (stretch >= least) & (stretch <= most) & (error <= _CHAOS_STRETCH)
    needed = zero_exponents_of_a_torus(study)
    torus = zero[:, :needed].sum(axis=1) == needed
    # What is slaved to forcings that have no common period lies on a torus too.
    incommensurate = np.isinf(turns_in_common(study.system, window.parameters.T.copy()))
    torus = trendless & (torus | (incommensurate & clear & (stretch[:, 0] < 0)))
    chaotic = lasting & clear & (stretch[:, 0] > 0)
    return Irregular(lasting, trendless, stretch[:, 0] <= most, chaotic, torus)


def one_way(quarters: Floats) -> Flags:
    changes = np.diff(quarters, axis=-1)
    return np.asarray((changes > 0).all(axis=-1) | (changes < 0).all(axis=-1))


def moving_on(window: Window) -> Flags:
    """Which states move one way, and out of the range in which they were."""
    low, high = window.low, window.high
    apart = (low[..., 3] > high[..., 1]) | (high[..., 3] < low[..., 1])
    return np.asarray(one_way(low) & one_way(high) & apart)


def _in_transit(window: Window) -> Flags:
    """Which states do not keep to one range, or have turned too seldom to show it."""
    ranges = window.high - window.low
    swelling = one_way(ranges) & (np.abs(np.log(ranges[..., 3] / ranges[..., 0])) > _SWELLING)
    collapsed = ranges[..., 3] < _COLLAPSED * ranges.max(axis=-1)
    return np.asarray(swelling | moving_on(window) | collapsed | seldom_turned(window))


def seldom_turned(window: Window) -> Flags:
    """Which states have turned, or gone round, too seldom to show their range."""
    size = window.low.shape[1]  # the last channels are those of angles' turns, if any state rotates
    turns = np.where(window.rotating, window.samples[:, -size:], 0)
    return np.asarray(window.samples[:, :size] + turns < _FEWEST_SAMPLES)


def _near_cycle(window: Window, steady: Flags) -> Flags:
    """Which points nearly repeat in every state that moves, and with one period."""
    found = window.candidates
    closing = found.recent < _CLOSING * found.earlier
    closing &= found.earlier < _CLOSING * found.earliest
    nearly = (found.repeats > 2) & (closing | (found.recent <= limit.LATE.scatter))
    # States that each repeat, but with no common period, are a torus and not nearly a cycle.
    own = np.where(steady, np.nan, found.period[..., 0])
    turns = np.fmax.reduce(own, axis=1)[:, None] / own
    together = ~(np.abs(turns - np.round(turns)) > limit.VISIBLE).any(axis=1)
    return np.asarray((nearly.any(axis=-1) | steady).all(axis=1) & together)


def _trends(window: Window) -> tuple[Flags, Flags]:
    """Whether each state's lows, and its highs, move one way by more than its peaks differ."""
    found, amplitude = window.candidates, window.high[..., 3] - window.low[..., 3]
    scatter = np.where(found.length[..., 0] > 0, np.minimum(found.drift[..., 0], 1.0), 1.0)
    slight = _TREND * scatter * amplitude + _TREND_NOISE * found.noise[..., 0] * amplitude
    bottom, top = (
        one_way(edge) & (np.abs(edge[..., 3] - edge[..., 0]) > slight)
        for edge in (window.low, window.high)
    )
    return bottom, top
