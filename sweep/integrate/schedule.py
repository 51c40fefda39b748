"""When a point is judged: the windows of time through which the loop runs it.

Nothing else knows these times. The evidence and the policy see only a window that has ended, and
the round whose standards apply to it, so a window may end wherever the schedule likes.
"""

from typing import NamedTuple

import numpy as np

from kernels.arrays import Floats, Indices
from kernels.batch import SHORTEST_WINDOW, Batch
from kernels.plan import steps_to
from kernels.thresholds import CHUNK
from sweep.classify.thresholds import ROUNDS, Round
from sweep.integrate.state import PointState
from sweep.model.study import Study

FIRST_TRANSIENT = ROUNDS[0].end / 2  # of transient + sample: the first round measures its last half
_BRIEF = 4 * SHORTEST_WINDOW  # A window of fixed length that has fewer steps needs shorter chunks.


class Span(NamedTuple):
    """The steps at which the windows of some points begin and end."""

    begin: Floats
    end: Floats
    brief: bool = False  # see `Batch.advance`


def run_length(study: Study) -> float:
    """`transient` + `sample`: the unit in which the rounds are timed."""
    return sum(study.settings.times[1:])


def rounds_of(study: Study) -> list[Round]:
    """The rounds in which the points of this study are judged."""
    if study.settings.fixed_length:
        return [ROUNDS[-1]]
    if not (study.system.forced or study.system.noise):
        return list(ROUNDS)
    # Forcing may be idle for long, so no point is stopped early. A path with noise needs windows
    # that are no shorter than its first.
    rounds: list[Round] = []
    for round_ in ROUNDS:
        if round_.end >= (2 * rounds[-1].end if rounds and study.system.noise else 1):
            rounds.append(round_)
    return rounds


def next_window(
    study: Study, batch: Batch, chosen: Indices, round_: Round, state: PointState
) -> Span:
    """The window through which these points, which have this state, run in this round."""
    (dt, transient, sample), step = study.settings.times, batch.plan.step[chosen]
    if study.settings.fixed_length:
        begin, end = steps_to(transient, step), steps_to(transient + sample, step)
        return Span(begin, np.maximum(end, begin + 1), brief=sample / dt < _BRIEF)
    wait, length, begin = state.wait, (transient + sample) * state.pace, batch.clock[chosen]
    if round_ == rounds_of(study)[0]:
        dropped = transient * state.pace if round_.end >= 1 else FIRST_TRANSIENT * length
        begin = steps_to(wait + dropped, step)
    end = np.maximum(steps_to(wait + round_.end * length, step), begin + SHORTEST_WINDOW)
    # A window ends where the kernel pauses, so that the next leaves no gap.
    return Span(begin, batch.pause_after(begin, end))


def tangents_start(study: Study, step: Floats) -> Floats:
    """The step from which a run of fixed length carries its tangents.

    That leaves them the second half of the transient to turn into place.
    """
    return np.floor(steps_to(study.settings.times[1], step) / 2 / CHUNK) * CHUNK
