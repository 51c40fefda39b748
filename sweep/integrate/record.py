"""The record of one solution, whichever kind of step has made it."""

from typing import NamedTuple

import numpy as np

from kernels.arrays import Floats
from kernels.batch import Batch, Status
from kernels.thresholds import STILL
from kernels.window import Jumps
from sweep.errors import SweepError

MOST_COMPARISONS = 3  # of a solution with a finer one
ONLY = np.array([0])


class Solution(NamedTuple):
    t: Floats
    values: Floats  # (times, quantities)
    jumps: Jumps  # whose clocks are times
    ended: int | None  # the row from which the values are NaN, if there is one
    piled_up: bool  # It ended because events piled up.
    step_failed: bool  # It ended where the solution need not, since no step would do.
    excess: float  # of its errors over the tolerance
    slid: bool  # It slid along a switch, which no step can follow.
    adaptive: bool = False


def check_lags(batch: Batch) -> None:
    """Raise an error if the batch's one point has stopped at a lag that cannot be followed."""
    if (status := batch.status[0]) in (Status.NEGATIVE_LAG, Status.OUTGROWN):
        cause = "turned negative" if status == Status.NEGATIVE_LAG else "grew too long to keep"
        raise SweepError(
            f"A lag {cause} shortly before t = {(batch.clock * batch.plan.step)[0]:g}."
        )


def distinct(t: Floats, values: Floats) -> tuple[Floats, Floats]:
    """One row for each time that float64 can tell apart: the last of them, but at the start."""
    kept = np.append(t[:-1] < t[1:], True) & (t > t[0])
    kept[0] = True
    return (t, values) if kept.all() else (t[kept], values[kept])


def extents(states: Floats) -> Floats:
    """The range of each state over these rows, to which its errors are relative."""
    return np.asarray(np.ptp(states, axis=0) + STILL * np.abs(states).max() + 1e-300)
