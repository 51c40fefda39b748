"""Whether what a solution has reached attracts from every direction.

A solution that converges shows that only for the directions in which it moved. One that starts in
an invariant subspace, as equal histories of identical units do, converges within it to what may
repel across it (Pecora and Carroll, 1998). So does one that starts on an equilibrium or a cycle, or
is rounded onto one. Such points are tested with tangents.
"""

import numpy as np

from kernels.arrays import Flags, Floats
from kernels.expr import System, evaluate, walk
from kernels.expr.switches import jumps, switches_in
from kernels.window import Window
from sweep.classify import thresholds as limit

_INDEPENDENT = 1e-3  # A state must have this share of its motion apart from the others'.
_NEUTRAL_STRETCH = 0.02  # Less is the tail of a direction that is dying away.
_QUICKENING = 1.3  # Exponential growth doubles its stretch with the window, and shear keeps it.
_DOUBLED = 0.1  # A stretch that misses twice the last by at most this share shows one rate.


def confined(window: Window, absent: Flags) -> Flags:
    """Which solutions were not seen to move in every direction of the state space."""
    # A state that has stopped in the last quarter may have been rounded to rest.
    swinging = (window.high[..., 3] > window.low[..., 3]) & ~window.rotating
    return in_a_subspace(window.snapshots, swinging, absent)


def in_a_subspace(snapshots: Floats, swinging: Flags, absent: Flags) -> Flags:
    """Which solutions' snapshots lie in a subspace. Only `swinging` states count as moving.

    The subspaces that symmetry or a boundary keeps invariant are flat, so within one the snapshots
    of the states are linearly dependent.
    """
    spread = snapshots - snapshots[..., -1:]
    reach = np.abs(spread).max(axis=-1)
    moved = (reach > limit.QUIET * np.abs(snapshots).max(axis=-1)) & swinging
    found = ~(moved | absent).all(axis=1) | ((~absent).sum(axis=1) >= spread.shape[-1])
    if (open_ := np.flatnonzero(~found)).size and spread.shape[1] > 1:
        rows = np.where(absent[open_, :, None], 0.0, spread[open_] / reach[open_, :, None])
        found[open_] = _least_remainder(rows, absent[open_]) < _INDEPENDENT
    return np.asarray(found)


def _least_remainder(rows: Floats, absent: Flags) -> Floats:
    """The least that Gram-Schmidt leaves of any state's row. Sums keep one order in any company."""
    least = np.full(len(rows), np.inf)
    for i in np.flatnonzero(~absent.all(axis=0)):
        norm = np.sqrt((rows[:, i] ** 2).cumsum(axis=-1)[:, -1])
        least = np.where(absent[:, i], least, np.fmin(least, norm))
        unit = np.nan_to_num(rows[:, i] / norm[:, None])[:, None]
        rows[:, i + 1 :] -= (rows[:, i + 1 :] * unit).cumsum(axis=-1)[..., -1:] * unit
    return least


def never_away(window: Window) -> Flags:
    """Which solutions have kept to their present range since t = 0."""
    low, high = window.low.min(axis=-1), window.high.max(axis=-1)
    beyond = np.maximum(low - window.lowest, window.highest - high)
    return np.asarray((beyond <= _INDEPENDENT * (high - low)).all(axis=1))


def returns(start: Floats, later: Floats, motion: Floats, amplitude: Floats) -> Flags:
    """Which solutions were back at their start one period later, to within a step's motion."""
    return np.asarray((np.abs(later - start) <= motion + _INDEPENDENT * amplitude).all(axis=1))


def on_a_jump(system: System, window: Window) -> Flags:
    """Which solutions have ended exactly where an equation jumps. Tangents say nothing there."""
    found = np.zeros(len(window.last), bool)
    for switch in switches_in(*filter(jumps, walk(*system.equations))):
        found |= evaluate(switch.args[0], window.parameters.T.copy(), window.last.T, np.nan) == 0
    return found


def repels(stretch: Floats, before: Floats, noise: Floats, at_once: Flags) -> Flags:
    """Whether a tangent grows exponentially.

    `stretch` is the logarithm of its growth over a window, `before` that over the last, which was
    half as long, and `noise` what the wobble of its length can explain. One window's growth may be
    a transient; but by the second, round-off may have carried the solution off to an attractor. So
    one is enough `at_once`, for a point that can still be perturbed and judged again.
    """
    doubled = np.abs(stretch - 2 * before) <= _DOUBLED * stretch
    beyond_noise = (stretch > limit.REPELLING_STRETCH + noise) & ((before > 0) | at_once)
    return beyond_noise | (doubled & (stretch > limit.REPELLING_STRETCH))


def may_repel(stretch: Floats, before: Floats) -> Flags:
    """Whether a longer window might show that. Shear stretches every window by the same factor."""
    faster = (stretch > _NEUTRAL_STRETCH) & (stretch > _QUICKENING * before)
    return faster | (stretch > limit.ZERO_STRETCH[1])
