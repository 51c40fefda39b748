"""Drift that no length of run can cure: a state's own, and that of the method's error."""

import numpy as np

from kernels.arrays import Flags, Floats
from kernels.window import Window
from sweep.classify import thresholds as limit
from sweep.classify.convergence import STEADY_RATE

_STEADY_DRIFT = 0.5  # A drifting state's rises from quarter to quarter may differ by this share.
_DRIFTED = 0.25  # The window holds this share of its travel. A uniform drift's last has a half.
_ERROR_A_PERIOD = 10  # One period may differ from the next by so many times the steps' error.


def _linear(quarters: Floats, spread: float) -> Flags:
    """Whether values move one way, by amounts of which the least is within `spread` of the most."""
    changes = np.diff(quarters, axis=-1)
    changes = changes * np.sign(changes[..., :1])
    least, most = changes.min(axis=-1), changes.max(axis=-1)
    return np.asarray((least > 0) & (least >= (1 - spread) * most))


def unbounded(window: Window, turns: Floats) -> Flags:
    """At which points a state with apparent `turns` goes round, or drifts without end."""
    if not turns.any():
        return np.zeros(len(window.step), bool)
    extent = window.high.max(axis=-1) - window.low.min(axis=-1)
    steady = _linear(window.low, _STEADY_DRIFT) & _linear(window.high, _STEADY_DRIFT)
    steady &= extent >= _DRIFTED * (window.highest - window.lowest)
    return np.asarray(((turns > 0) & (steady | (extent > turns))).any(axis=1))


def numerical(window: Window, steady: Flags, error: Floats) -> Floats:
    """The rate of each solution's drift, if the steps' `error` could explain it; otherwise zero.

    The closed orbits of a conservative system drift so, and repeat in every other way. A shorter
    step reduces such a drift, and leaves a real one as it was.
    """
    found = window.candidates
    within = found.drift <= _ERROR_A_PERIOD * error[:, None, None] * found.repeats
    within &= (found.repeats >= limit.FEWEST_PERIODS) & (found.noise < limit.NOISIEST)
    low, high = window.low.min(axis=-1), window.high.max(axis=-1)
    steady = steady | (high - low <= limit.QUIET * np.maximum(-low, high))
    drifting = _linear(window.low, STEADY_RATE) | _linear(window.high, STEADY_RATE)
    repeating = (within.any(axis=-1) | steady).all(axis=1, keepdims=True)
    moved = sum(np.abs(edge[..., 3] - edge[..., 0]) for edge in (window.low, window.high))
    shares = np.where(repeating & drifting & ~steady, moved / (high - low), 0.0)
    return np.asarray(shares.max(axis=1) / window.duration)


def undiminished(rate: Floats, before: Floats) -> Flags:
    """Whether a drift has kept up since the window before. A slow approach to a cycle does not."""
    return np.asarray((before > 0) & (rate >= (1 - STEADY_RATE) * before))


def per_lyapunov_time(window: Window, defects: Floats) -> Floats:
    """The error to which the steps' `defects` add up while the first tangent grows by e.

    Such an error can drain a conservative system's energy, and so stretch a tangent by itself.
    """
    return defects / (window.exponents.values.max(axis=1, initial=0.0) * window.duration)
