"""The test of attraction: tangents are run along a copy of a point that seems to have arrived.

`sweep.classify.attraction` says which points need it, and what growth shows that they are repelled.
"""

import math

import numpy as np

from kernels.arrays import Flags, Floats, Indices
from kernels.batch import Batch, Status
from kernels.window import Window
from sweep.classify import thresholds as limit
from sweep.classify.attraction import may_repel, never_away, on_a_jump, repels, returns
from sweep.classify.classification import Classification
from sweep.integrate.evidence.exponents import run_tangents
from sweep.integrate.points import Points, absent
from sweep.integrate.schedule import run_length
from sweep.regimes import Regime

_GONE = 2 * math.log(limit.ROUND_OFF)  # No unlucky start explains a tangent that has shrunk so far.


def repelled(
    points: Points,
    batch: Batch,
    chosen: Indices,
    window: Window,
    found: Classification,
    regular: Flags,
    confined: Flags,
    fresh: Flags,
    pace: Floats,
) -> Flags:
    """Which of the `regular` points lie on an equilibrium or a cycle that is unstable.

    Only those that are `confined`, or that were placed on their cycle, are tested. A `fresh` point
    can yet be perturbed for the first time.
    """
    study, system = points.study, points.study.system
    cycle = regular & (found.regime == Regime.PERIODIC)
    period = np.where(cycle, found.cycles.period, np.nan)
    # A map can land on a cycle exactly. A history that is carried is near its cycle by design.
    placed = cycle & system.discrete
    from_history = not system.discrete and points.histories is None
    if from_history and len(these := np.flatnonzero(cycle & never_away(window))):
        amplitude = window.high[these].max(axis=-1) - window.low[these].min(axis=-1)
        placed[these] = returns(*_first_period(batch, chosen[these], period[these]), amplitude)
    doubted, unstable = placed | (regular & confined), np.zeros_like(cycle)

    # An autonomous flow's cycle is neutral along itself, so a second tangent must show the decay.
    neutral = cycle & study.autonomous_flow
    neutral &= bool(system.lags) or system.size > 1
    for count, which in ((1, doubted & ~neutral), (2, doubted & neutral)):
        if len(these := np.flatnonzero(which)):
            gone = absent(study, batch, chosen[these])
            copy = batch.with_tangents(chosen[these], count, absent=gone, samples=False)
            length = run_length(study) * pace[these]
            unstable[these] = _grows(copy, period[these], fresh[these], length)
    if system.switching:
        unstable |= regular & ~cycle & fresh & on_a_jump(system, window)
    return unstable


def _first_period(batch: Batch, chosen: Indices, period: Floats) -> tuple[Floats, Floats, Floats]:
    """The states at t = 0 and a step after one period, and how far they move in such a step."""
    first, everyone = batch.restarted(chosen), np.arange(len(chosen))
    start, step, own = first.solution.copy(), first.plan.step, np.s_[..., : batch.system.size]
    end = np.ceil(period / step)
    values, slopes = (found[own] for found in first.trajectory(everyone, end - 1, end))
    motion = np.abs(values[:, 1] - values[:, 0]) + step[:, None] * np.abs(slopes[:, 1])
    return start, values[:, 1], motion


def _grows(batch: Batch, period: Floats, fresh: Flags, length: Floats) -> Flags:
    """Whether the first tangent of each point grows. `period` is NaN for an equilibrium.

    Windows double until the tangents have died away, have grown, or have long done neither.
    """
    count, chosen = len(batch), np.arange(len(batch))
    time = np.fmax(limit.LAGS_A_WINDOW * batch.longest_lag, limit.FEWEST_PERIODS * period)
    found, shrunk, before = np.zeros(count, bool), np.zeros(count), np.zeros(count)
    start, near = batch.solution.copy(), limit.PERTURBATION * batch.scale(chosen)
    while len(chosen):
        (values, errors), duration = run_tangents(batch, chosen, time[chosen])
        stretch = values[:, 0] * duration
        # On a cycle a tangent's wobble repeats, and the fit averages over its repeats.
        wobble = limit.CHAOS_ERRORS * errors[:, 0] * np.fmin(duration, 2 * period[chosen])
        shrunk[chosen] += values[:, -1] * duration
        left = batch.status[chosen] != Status.RUNNING
        # A window of adaptive steps may be so long that round-off carries a copy off its
        # equilibrium before the tangent's growth is measured.
        moved = (np.abs(batch.solution - start) > near)[chosen].any(axis=1)
        left |= moved & fresh[chosen] & np.isnan(period[chosen]) & batch.plan.adaptive
        growing = may_repel(stretch, before[chosen])
        last = duration >= limit.LONGEST_WINDOW * length[chosen]
        found[chosen] = left | repels(stretch, before[chosen], wobble, fresh[chosen])
        # Beside an equilibrium there is no shear, so growth that lasts to the end is instability.
        found[chosen] |= last & growing & np.isnan(period[chosen]) & (before[chosen] > 0)
        dying = shrunk[chosen] < -limit.ATTRACTING_STRETCH
        brief = duration < length[chosen]
        waiting = np.where(growing, ~last | (before[chosen] == 0), ~dying & brief)
        # One exponent of a cycle is zero. If the second is far below that, the first only wobbles.
        waiting &= (batch.variant.exponents < 2) | (shrunk[chosen] > _GONE)
        before[chosen], time[chosen] = stretch, 2 * duration
        chosen = chosen[~found[chosen] & waiting & np.isfinite(stretch)]
    return found
