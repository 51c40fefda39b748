"""What a study's forcing asks of its runs: how long to wait, and how short a step to take."""

import math

import numpy as np

from kernels.adaptive.sparse import affordable
from kernels.arrays import Floats
from kernels.expr import System
from kernels.thresholds import STEPS_A_TURN
from sweep.facts import fastest_frequency, frequencies, narrowest_pulse, scheduled_changes
from sweep.model import limits
from sweep.model.study import Study

SHIFT = 0.01  # A trial run moves each history by this share, so that it moves every way...
_OFF_ZERO = 1e-8  # ...or by this much, from zero.


def steps_an_event(system: System) -> int:
    """The fewest steps from one event to the next, and in a pulse of forcing.

    A cycle of a few steps cannot be measured. With noise an event or a switch is up to a step late,
    and the times between them should be right to 1%.
    """
    return 128 if system.noise else 4


def pulse_step(system: System, parameters: Floats) -> Floats:
    """The longest step that is sure to see each pulse of the forcing, at each point."""
    return narrowest_pulse(system, parameters) / steps_an_event(system)


def forcing_step(system: System, parameters: Floats) -> Floats:
    """The longest step that sees each pulse and each turn of the forcing, at each point."""
    turn = math.tau / fastest_frequency(system, parameters)
    return np.asarray(np.fmin(pulse_step(system, parameters), turn / STEPS_A_TURN))


def may_adapt(study: Study) -> bool:
    """Whether a point of this completed study may take adaptive steps."""
    settings, system = study.settings, study.system
    allowed = bool(settings.tolerance) and settings.method != "rk4" and not system.noise
    return allowed and affordable(system)


def uneven_shares(count: int) -> Floats:
    """Numbers between a half and one, of which no two are alike. They break any symmetry."""
    return 1 - 0.5 * (np.arange(count) * (5**0.5 - 1) / 2 % 1)


def off_symmetry(study: Study, values: Floats) -> Floats:
    """These parameters, with the histories a little nearer to zero, and off any equilibrium."""
    share, values = uneven_shares(study.system.size)[~study.hidden, None], values.copy()
    starts, populations = values[study.history_rows], study.populations[~study.hidden, None]
    off_zero = np.where(populations, 0.0, _OFF_ZERO * share)
    values[study.history_rows] = np.where(starts == 0, off_zero, starts * (1 - SHIFT * share))
    return values


def longest_period(system: System, parameters: Floats) -> Floats:
    """The period of the slowest forcing at each point, or zero."""
    return np.asarray(math.tau / np.fmin.reduce(frequencies(system, parameters), initial=np.inf))


def waiting_time(study: Study, parameters: Floats) -> Floats:
    """The time from which each point's transient counts: that of its last scheduled change.

    A run of fixed length waits for nothing, and no run waits longer than it can afford.
    """
    if study.settings.fixed_length or not study.system.forced:
        return np.zeros(parameters.shape[1])
    longest = limits.OWN_STEPS * study.settings.typical_step
    return scheduled_changes(study.system, parameters, longest).last
