"""The regime and the fault that one window shows. docs/criteria.md states each criterion.

This is evidence, and not yet a verdict: `sweep.integrate.policy` weighs it with the rest.
"""

from dataclasses import dataclass, replace

import numpy as np

from kernels.arrays import Codes, Flags, first_of
from kernels.batch import Status
from kernels.window import Window
from sweep.classify import thresholds as limit
from sweep.classify.boundaries import stalled
from sweep.classify.chaos import find_irregular
from sweep.classify.equilibrium import Limits, find_limits, invaders, negative
from sweep.classify.patterns import only_shifts
from sweep.classify.periodic import Cycles, find_cycles
from sweep.classify.stochastic import under_noise
from sweep.classify.thresholds import Round
from sweep.facts import frequencies, periodically_forced
from sweep.model.study import Study
from sweep.model.timing import longest_period
from sweep.regimes import Fault, Regime

_DIVERGED = Status.OVERFLOWED, Status.NEGATIVE_LAG, Status.OUTGROWN


@dataclass(frozen=True)
class Classification:
    """Each field has an entry for each point."""

    regime: Codes
    fault: Codes
    irregular: Flags  # It neither converges nor repeats, so only the exponents can say more.
    neutral: Flags  # It has tangents, and they do not grow.
    limits: Limits
    cycles: Cycles


def classify(study: Study, window: Window, round_: Round) -> Classification:
    system, tolerances = study.system, round_.tolerances.within(study.settings.tolerance)
    limits = find_limits(window, tolerances, study.populations, study.unfed, system.forced)
    if (shifting := only_shifts(study.model, window, tolerances.equilibrium)).any():
        limits = replace(limits, steady=limits.steady | shifting[:, None])
    forcing = frequencies(system, window.parameters.T.copy())
    cycles = find_cycles(window, tolerances, limits, system.discrete, forcing)
    irregular = neutral = np.zeros(len(window.status), bool)
    cases: list[tuple[Flags | np.bool_, Regime]]
    if system.noise:
        limits, stationary = under_noise(window, limits, study.populations, round_.last)
        cases = [((stationary & ~_too_short(study, window)) | round_.last, Regime.STOCHASTIC)]
    else:
        cases = [
            (_too_short(study, window), Regime.UNSETTLED),
            (cycles.periodic, Regime.PERIODIC),
            (limits.steady.all(axis=1), Regime.EQUILIBRIUM),
        ]
        if round_.end >= limit.IRREGULAR_FROM:
            found = find_irregular(window, limits.steady, study)
            irregular, neutral = found.lasting, found.neutral
            cases += [
                (found.chaotic, Regime.CHAOTIC),
                (found.torus, Regime.QUASIPERIODIC),
                (found.trendless, Regime.APERIODIC),
            ]
    motion = first_of(*cases, otherwise=Regime.UNSETTLED)
    fault = _fault(study, window, round_, limits, motion)
    regime = first_of(
        (np.isin(window.status, _DIVERGED), Regime.DIVERGED),
        (fault != Fault.NONE, Regime.UNSETTLED),
        otherwise=motion,
    )
    return Classification(regime, fault, irregular, neutral, limits, cycles)


def _too_short(study: Study, window: Window) -> Flags:
    """What happened a lag ago may not have shown yet, and forcing may be idle for a period."""
    longest = np.maximum(window.lag, longest_period(study.system, window.parameters.T))
    empty_quarter = (window.low > window.high).any(axis=(1, 2))
    return np.asarray((window.duration < limit.LAGS_A_WINDOW * longest) | empty_quarter)


def _fault(study: Study, window: Window, round_: Round, limits: Limits, motion: Codes) -> Codes:
    """The first reason for which the regime of a point's `motion` cannot be trusted.

    Sliding and stalling may belong to a transient, so they count once there is a regime to doubt,
    or once it is late.
    """
    system, populations = study.system, study.populations
    running = window.status == Status.RUNNING
    named, late = motion != Regime.UNSETTLED, round_.end >= limit.IRREGULAR_FROM
    below_zero = negative(window.lowest, window.highest) & populations & (not system.discrete)
    resting = running & (motion == Regime.EQUILIBRIUM) & (not periodically_forced(system))
    smooth = running & (named | round_.last) & (not (system.discrete or system.noise))
    at_a_boundary = stalled(system, window, smooth[:, None] & ~limits.steady & ~window.rotating)
    return first_of(
        (window.status == Status.PILED_UP, Fault.EVENTS_PILE_UP),
        (window.status == Status.NEGATIVE_LAG, Fault.NEGATIVE_LAG),
        (window.status == Status.OUTGROWN, Fault.LAG_TOO_LONG),
        (below_zero.any(axis=1), Fault.NEGATIVE_POPULATION),
        (running & (window.chatter > 0) & (named | late), Fault.SLIDING),
        (at_a_boundary != Fault.NONE, at_a_boundary),
        (invaders(system, window, limits, resting[:, None] & populations), Fault.UNDERFLOW),
        otherwise=Fault.NONE,
    )
