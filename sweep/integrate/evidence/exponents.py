"""A point's Lyapunov exponents: from its own tangents, or from a second pass along a copy of it."""

import numpy as np

from kernels.arrays import Flags, Floats, Indices
from kernels.batch import Batch, Status
from kernels.window import Exponents, Window
from sweep import schema
from sweep.classify import thresholds as limit
from sweep.classify.classification import Classification
from sweep.integrate.points import absent
from sweep.integrate.schedule import run_length
from sweep.model.study import Study
from sweep.regimes import Regime

_FEWEST_LAGS = 8  # in a second pass, since tangents take a few lags to turn into place


def exponents_of(
    study: Study,
    batch: Batch,
    chosen: Indices,
    window: Window,
    found: Classification,
    regular: Flags,
    ending: Flags,
    pace: Floats,
) -> tuple[Exponents, Flags]:
    """The exponents that a result would store, and which of the `regular` points they refute.

    The regular points are equilibria and cycles. A window in which one was still converging does
    not give its attractor's exponents. So if exponents are asked for, those points get a second
    pass, and so do the points that are `ending` without having carried tangents.
    """
    values, errors = np.full((2, len(chosen), schema.sizes(study)["exponent"]), np.nan)
    count, duration = min(values.shape[1], batch.variant.exponents), window.duration.copy()
    in_one_pass = study.settings.fixed_length
    own = (window.status == Status.RUNNING) & (~regular | in_one_pass)
    values[own, :count], errors[own, :count] = (each[own, :count] for each in window.exponents)
    these = np.flatnonzero(regular | (ending & (not count)))
    if len(these) and study.settings.lyapunov and not in_one_pass:
        period = np.where(found.regime == Regime.PERIODIC, found.cycles.period, np.nan)
        (values[these], errors[these]), duration[these] = _second_pass(
            study, batch, chosen[these], np.where(regular, period, np.inf)[these], pace[these]
        )
    clear = np.maximum(limit.REPELLING_STRETCH / duration, limit.CHAOS_ERRORS * errors[:, 0])
    refuted = regular & (values[:, 0] > clear)
    # Beside the other regular points a positive exponent is the bias of a finite time.
    errors[regular & ~refuted] = np.maximum(errors, values)[regular & ~refuted]
    return Exponents(values, errors), refuted


def run_tangents(batch: Batch, chosen: Indices, time: Floats) -> tuple[Exponents, Floats]:
    """Run these points on for at least so long. Gives their exponents, and how long they ran."""
    begin, step = batch.clock[chosen], batch.plan.step[chosen]
    end = batch.pause_after(begin, begin + time / step)
    batch.advance(chosen, begin, end)
    return batch.exponents(chosen), (end - begin) * step


def _second_pass(
    study: Study, batch: Batch, chosen: Indices, period: Floats, pace: Floats
) -> tuple[Exponents, Floats]:
    """As many exponents as the study asks for, over `sample`, and the time that they cover.

    Tangents that are still turning into place give the largest a bias. So the window doubles while
    that exponent is not what an equilibrium or a cycle has. `period` is NaN for an equilibrium, and
    infinite for any other regime.
    """
    settings, gone = study.settings, absent(study, batch, chosen)
    batch = batch.with_tangents(chosen, settings.lyapunov or 0, absent=gone, samples=False)
    time = np.maximum(settings.times[2] * pace, _FEWEST_LAGS * batch.longest_lag)
    values, errors = np.full((2, len(batch), batch.variant.exponents), np.nan)
    along_itself = np.isfinite(period) & study.autonomous_flow
    chosen = np.arange(len(batch))
    while len(chosen):
        (values[chosen], errors[chosen]), duration = run_tangents(batch, chosen, time[chosen])
        stretch, time[chosen] = values[chosen, 0] * duration, 2 * duration
        size = np.where(along_itself[chosen], np.abs(stretch), stretch)
        biased = (size > limit.ZERO_STRETCH[1]) & ~np.isinf(period[chosen])
        longest = limit.LONGEST_WINDOW * run_length(study) * pace[chosen]
        chosen = chosen[biased & (duration < longest)]
    # Along a cycle the exponent is zero, so what it lacks of that is a bias that all may share.
    errors[along_itself] = np.maximum(errors, -values[:, :1])[along_itself]
    values[batch.status != Status.RUNNING] = errors[batch.status != Status.RUNNING] = np.nan
    return Exponents(values, errors), time / 2
