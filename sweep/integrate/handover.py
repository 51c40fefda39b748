"""The history that one point leaves to the next, when an axis is followed.

It is a table of each state at even times over the longest lag. The next point spreads the same
table over its own longest lag, which rescales the history when the axis is a delay.
"""

import numpy as np

from kernels.arrays import Floats, Indices
from kernels.batch import Batch, Status
from kernels.expr import System
from sweep.facts import common_period

HISTORY = "_history"  # the key of the table in a block
_TIMES = 1025  # a lag may hold dozens of peaks, and straight lines must still keep their shape


def no_history(system: System, count: int) -> Floats:
    return np.full((count, system.size, _TIMES if system.lags else 2), np.nan)


def left_history(batch: Batch, chosen: Indices, longest: float, after: float = 0.0) -> Floats:
    """Run these points on for one more lag, and give what they do; NaN where one has failed.

    They first run to the time `after`. A forcing keeps its phase if it repeats within `longest`.
    """
    system, tables = batch.system, no_history(batch.system, len(chosen))
    sound = batch.status[chosen] == Status.RUNNING
    if not len(chosen := chosen[sound]):
        return tables
    step, span = batch.plan.step[chosen], batch.longest_lag[chosen]
    until = np.maximum((batch.clock[chosen] + 2) * step, after) + span
    if system.forced:  # the next point starts at t = 0
        cycle = common_period(system, batch.plan.values[chosen].T.copy())
        until = np.where(cycle <= longest, np.ceil(until / cycle) * cycle, until)
    times = until[:, None] - span[:, None] * np.linspace(1, 0, tables.shape[2])
    tables[sound] = batch.tabulate(chosen, times).transpose(0, 2, 1)
    return tables
