"""The step controller, which the probe, the sweep and `simulate` share.

The method estimates a point's errors, and they fall as the step to the power of its order. That
gives the longest step that meets the tolerance (Hairer, Nørsett and Wanner, 1993, section II.4). A
point keeps one step throughout, so a rejected step means a new start from t = 0.
"""

from dataclasses import dataclass

import numpy as np

from kernels.arrays import Flags, Floats, Indices
from kernels.batch import Batch
from kernels.methods import Errors, method_for
from kernels.plan import ladder
from kernels.thresholds import FIRST_ROOM, HISTORY_BYTES_PER_STEP, MOST_HISTORY_BYTES, STEPS_A_TURN
from sweep.classify.thresholds import ROUNDS
from sweep.model.limits import OWN_STEPS
from sweep.model.study import Study
from sweep.model.timing import steps_an_event

# A new step aims at this share of the tolerance, and is rejected only at twice as much, which
# spares most points a second start. On the cycles of 14 models, the errors of range and period were
# 0.02 to 3 times the estimate.
SAFETY = 0.8
# On the way to an attractor a step need only keep to the basin. The kinks that a history leaves
# err as h², so the bound there is this times the root of the tolerance: 1e-3 by default.
ON_THE_WAY = 0.3
REFINEMENT = 4  # A step that is in doubt is divided by this, and no rejection divides it by more.
LAST_RESORT = 1.1  # A step within this factor of the shortest that is affordable is the last tried.


@dataclass(frozen=True)
class Controller:
    """Errors are given to it as an *excess*: a multiple of what the tolerance allows."""

    order: float
    tolerance: float  # infinite where the user has fixed the step
    longest: float  # step
    length: float  # of the run: transient + sample
    states: int  # for which the history needs room; more, where its lags may grow

    @classmethod
    def of(cls, study: Study) -> "Controller":
        (longest, transient, sample), system = study.settings.times, study.system
        tolerance = study.settings.tolerance or np.inf
        states = system.size * (1 if system.constant_lags else FIRST_ROOM)
        return cls(method_for(system).order, tolerance, longest, transient + sample, states)

    def excess(self, errors: Errors) -> Floats:
        on_the_way = errors.on_the_way / (ON_THE_WAY * np.sqrt(self.tolerance))
        return np.asarray(np.maximum(errors.in_window / self.tolerance, on_the_way))

    def rejects(self, excess: Floats | float) -> Flags:
        return np.asarray(excess > 2 * SAFETY)

    def at_twice_the_step(self, error: Floats) -> Floats:
        return error * 2.0**self.order

    def richardson(self, difference: float) -> float:
        """The error of a solution that differs by so much from the one at twice its step."""
        return difference / (2**self.order - 1)

    def shortened(self, step: Floats, excess: Floats) -> Floats:
        """The step that should remove this excess. It is a rung of a ladder that points share."""
        steps = self.length / step * (excess / SAFETY) ** (1 / self.order)
        return np.asarray(self.length / ladder(steps))

    def shortest(self, lag: Floats, wait: Floats | float = 0.0) -> Floats:
        """The shortest step that time and memory allow at points with these longest lags.

        Waiting for a scheduled change may cost as much as all the rounds do.
        """
        length = np.maximum(self.length, wait / ROUNDS[-1].end)
        for_memory = HISTORY_BYTES_PER_STEP * self.states * np.nan_to_num(lag, posinf=0.0)
        least = np.maximum(length / OWN_STEPS, for_memory / MOST_HISTORY_BYTES)
        return np.minimum(least, self.longest)

    def retry(self, step: Floats, excess: Floats | float, shortest: Floats | float) -> Floats:
        """The step to start again with after a rejection, or NaN if no other may be tried.

        The excess of a step that blew up is infinite.
        """
        shorter = self.shortened(step, np.minimum(excess, REFINEMENT**self.order))
        affordable = (step > LAST_RESORT * shortest) & np.isfinite(self.tolerance)
        return np.where(affordable, np.maximum(shorter, shortest), np.nan)


def errors_of(study: Study, batch: Batch, chosen: Indices) -> Errors:
    """The method's estimate of these points' errors, mended in the two cases that it cannot see.

    A step that spans whole turns of an angle sees one slope throughout, and so has no defect. It
    counts as wholly wrong, and so does a step that is too long to tell one event from the next.
    """
    errors, turns = batch.errors(chosen), study.turns + study.apparent_turns
    if batch.plan.adaptive:
        return errors
    swept = np.abs(batch.slopes[chosen]) * batch.plan.step[chosen, None] * STEPS_A_TURN
    blind = ((swept > turns) & (turns > 0)).any(axis=1)
    if events := len(study.system.events):
        blind |= batch.firings[chosen] * steps_an_event(study.system) > events
    return errors._replace(in_window=np.where(blind, 1.0, errors.in_window))


def excess_of(study: Study, batch: Batch, chosen: Indices, twin: Flags) -> Floats:
    """These points' errors in their last window, as a multiple of what the tolerance allows.

    A `twin` is held to the errors of its whole step, so that it stays at half of that step.
    """
    if not study.settings.tolerance:
        return np.zeros(len(chosen))
    controller = Controller.of(study)
    excess = controller.excess(errors_of(study, batch, chosen))
    return np.where(twin, controller.at_twice_the_step(excess), excess)
