"""Storing what a finished point's last window shows of its attractor.

The loop has written the point's verdict by then. This fills in the result's other variables.
"""

import numpy as np

from kernels.arrays import Flags, Indices
from kernels.batch import Batch, Status
from kernels.window import Exponents
from sweep import schema
from sweep.classify.patterns import NO_MODE, strongest_mode
from sweep.classify.step_check import ALLOWED, MEAN_ERROR, SCALE, VARIANCE_ERROR, allowed_error
from sweep.classify.thresholds import QUIET, VISIBLE
from sweep.integrate.evidence import Evidence
from sweep.integrate.handover import HISTORY, left_history, no_history
from sweep.integrate.points import absent
from sweep.integrate.schedule import run_length
from sweep.integrate.summary.course import course_of
from sweep.integrate.summary.distributions import store_distributions
from sweep.integrate.summary.samples import Finished, samples_to_keep, store_samples
from sweep.integrate.summary.spikes import store_spikes
from sweep.model.study import Study
from sweep.regimes import Regime
from sweep.schema import Block

__all__ = ["samples_to_keep", "store", "working_block"]
_PROFILES = 4  # of the last half of a window, from which a pattern's mode is read


def working_block(study: Study, count: int) -> Block:
    """The result's variables, and what the step check and following need beside them."""
    out = schema.blank(study, count)
    out[MEAN_ERROR], out[VARIANCE_ERROR] = np.zeros((2, count, len(study.model.states)))
    out[SCALE], out[ALLOWED] = np.zeros((count, study.system.size)), np.zeros(count)
    if study.settings.follow:
        out[HISTORY] = no_history(study.system, count)
    return out


def store(
    study: Study, out: Block, batch: Batch, chosen: Indices, evidence: Evidence, these: Indices
) -> None:
    """Store `these` of the `chosen` points of a batch, which the evidence describes."""
    window, found, own = evidence.window, evidence.classification, len(study.model.states)
    chosen, rows = chosen[these], batch.plan.points[chosen[these]]
    regime, running = out["regime"][rows], window.status[these, None] == Status.RUNNING
    period = np.where(regime == Regime.PERIODIC, found.cycles.period[these], np.nan)
    settled = running[:, 0] & (regime != Regime.UNSETTLED)
    course = course_of(study, batch, chosen, evidence, these, settled, period)
    rotating = np.zeros_like(course.fixed)
    rotating[:, :own] = window.rotating[these, :own]

    out["period"][rows] = period
    for name in ("minimum", "maximum", "mean"):
        moving = np.where(running, getattr(course, name), np.nan)
        out[name][rows] = np.where(course.fixed, course.value, moving)
    vanishing = found.limits.vanishing[these] & study.populations
    out["extinct"][rows, :own] = course.fixed[:, :own] & vanishing[:, :own]
    out[MEAN_ERROR][rows], out[SCALE][rows] = window.mean_error[these, :own], window.scale[these]
    settling, distance = window.start[these] / period, found.cycles.distance[these]
    out[ALLOWED][rows] = allowed_error(study.settings.tolerance, settling, distance)
    finished = Finished(batch, chosen, window, these, course, rotating)
    store_samples(study, out, finished)
    _store_exponents(study, out, batch, chosen, Exponents(*(e[these] for e in evidence.exponents)))

    if "step" in out:
        out["step"][rows], out["adaptive"][rows] = batch.mean_step(chosen), batch.plan.adaptive
    if "mode" in out:
        # A pattern must stand out from what is left of the approach to the attractor.
        late, fixed = window.snapshots[these, :own, -_PROFILES:], course.fixed[:, :own]
        profiles = np.where(fixed[..., None], course.value[:, :own, None], late)
        swing = np.where(fixed, 0.0, (course.maximum - course.minimum)[:, :own])
        doubt = np.abs(profiles - late).max(axis=-1) + VISIBLE * swing
        out["mode"][rows] = np.where(settled, strongest_mode(study.model, profiles, doubt), NO_MODE)
    if "spikes" in out:
        store_spikes(study, out, finished)
    if "variance" in out:
        store_distributions(study, out, batch, chosen, course.fixed | ~running)
    if "rotation" in out:
        trend = window.trend[these, :own] / study.turns[:own]
        rate = np.where(course.cycling[:, :own], course.mean[:, :own], trend) * rotating[:, :own]
        out["rotation"][rows, :own] = np.where(running & (study.turns[:own] > 0), rate + 0, np.nan)
        _wrap(study, out, rows, rotating & running)
    if HISTORY in out:  # This runs the points on, so it comes last.
        out[HISTORY][rows] = left_history(batch, chosen, run_length(study))


def _store_exponents(
    study: Study, out: Block, batch: Batch, chosen: Indices, exponents: Exponents
) -> None:
    """Without delays there is one exponent for each state, and an absent population has none."""
    present = (~absent(study, batch, chosen)).sum(axis=1, keepdims=True)
    exists = np.arange(exponents.values.shape[1]) < present
    exists |= (present > 0) & (batch.longest_lag[chosen, None] > 0)
    for name, found in zip(("lyapunov", "lyapunov_error"), exponents, strict=True):
        out[name][batch.plan.points[chosen]] = np.where(exists, found, np.nan)


def _wrap(study: Study, out: Block, rows: Indices, rotating: Flags) -> None:
    """Take whole turns off the stored values of angles.

    One that goes round has the whole circle as its range, and no mean. One that swings is moved as
    a whole, so that it stays in one piece.
    """
    for i in np.flatnonzero(study.turns):
        turn, low, round_ = study.turns[i], study.lowest_angles[i], rotating[:, i]
        shift = turn * np.floor((out["mean"][rows, i] - low) / turn + QUIET)
        for name, whole in (("minimum", low), ("maximum", low + turn), ("mean", np.nan)):
            out[name][rows, i] = np.where(round_, whole, out[name][rows, i] - shift)
        if study.system.noise:
            out["variance"][rows[round_], i] = np.nan
        for name in {"maxima", "minima", "iterates", "quantiles"} & out.keys():
            samples = out[name][rows, i]
            each = turn * np.floor((samples - low) / turn + QUIET)
            out[name][rows, i] = samples - np.where(round_[:, None], each, shift[:, None])
