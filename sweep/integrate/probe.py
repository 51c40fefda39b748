"""The probe: a short run that gives the first guess at each point's step.

It runs at a step that is too long, and the controller extrapolates from its errors. Each window of
the real run then measures them again.
"""

from dataclasses import replace
from typing import NamedTuple

import numpy as np

from kernels.arrays import Flags, Floats
from kernels.batch import Status
from kernels.methods import Errors
from kernels.plan import first_lags
from kernels.thresholds import HISTORY_BYTES_PER_STEP, SHORTEST_LAG
from sweep.integrate.controller import Controller, errors_of
from sweep.integrate.points import Points
from sweep.model.limits import HISTORY_BYTES
from sweep.model.timing import SHIFT, forcing_step, off_symmetry, uneven_shares

_STEPS, _LAGS = 384, 4  # A probe covers both: a dozen turns at a step that is somewhat too long.
_ASYMPTOTIC = 1e-2, 0.3  # Smaller errors, in a window and on the way, fall at the method's order.
_OVERSTATED = 1.5  # At so long a step, a delay equation's defect holds its own rule's error too.
_CUT = 3  # A step that is far too long is divided by this, so by as much it may end too short.
_SHORT_LAG = 64  # A step of up to so many lags is cut to one that the lag can be aligned with.


class Steps(NamedTuple):
    """Each field has an entry for each point."""

    dt: Floats  # the longest step to try, or NaN where none that is affordable will do
    stable: Floats  # a step that was seen to be stable, though it may be too long to be accurate


def first_steps(points: Points, wait: Floats | float = 0.0) -> Steps:
    """The steps with which these points start. Each must run for `wait` before its transient."""
    study, controller = points.study, Controller.of(points.study)
    dt = np.full(len(points), controller.longest)
    if not study.settings.tolerance or study.settings.method == "adaptive":
        return Steps(dt, dt.copy())
    lags = np.nan_to_num(first_lags(study.system, points.values), posinf=0.0)
    shortest = controller.shortest(lags.max(axis=0, initial=0.0), wait)
    dt = np.minimum(dt, forcing_step(study.system, points.values))
    least_lag = np.where(lags > 0, lags, np.inf).min(axis=0, initial=np.inf)
    dt = np.where(_SHORT_LAG * least_lag > dt, np.minimum(dt, least_lag / SHORTEST_LAG), dt)
    needed = HISTORY_BYTES_PER_STEP * study.system.size * lags.max(axis=0, initial=0.0)
    dt[needed > HISTORY_BYTES * controller.longest] = np.nan
    points, todo, stable = _shifted(points), np.flatnonzero(dt >= shortest), dt.copy()
    smooth = not (study.system.noise or study.system.tabulated)
    overstated = np.where((lags > 0).any(axis=0) & smooth, _OVERSTATED, 1.0)
    was_late = np.zeros(len(dt), bool)
    while len(todo):
        step, errors, blew_up, late = _probe(points[todo], dt[todo])
        # What blows up late at two steps in a row may truly diverge, which the run finds out.
        failed = blew_up & ~(late & was_late[todo])
        was_late[todo] = late
        rough = (errors.in_window > _ASYMPTOTIC[0]) | (errors.on_the_way > _ASYMPTOTIC[1])
        again = (failed | rough) & (dt[todo] > shortest[todo])
        in_window = errors.in_window / overstated[todo]
        excess, stable[todo] = controller.excess(errors._replace(in_window=in_window)), step
        wanted = np.minimum(controller.shortened(step, excess), dt[todo])
        cut = np.maximum(step / _CUT, shortest[todo])
        dt[todo] = np.where(again, cut, np.where(failed, dt[todo], wanted))
        todo = todo[again]
    return Steps(np.where(dt >= shortest, dt, np.nan), stable)


def _shifted(points: Points) -> Points:
    """The points with their histories a little nearer to zero, off any equilibrium or symmetry."""
    share = SHIFT * uneven_shares(points.study.system.size)[:, None]
    histories = None if points.histories is None else points.histories * (1 - share)
    return replace(points, values=off_symmetry(points.study, points.values), histories=histories)


def _probe(points: Points, dt: Floats) -> tuple[Floats, Errors, Flags, Flags]:
    """Each point's step and errors over a short run, whether it blew up, and whether that was late.

    A point that is undefined at t = 0 does not count as blowing up, since no step can cure that.
    """
    step, errors = dt.copy(), np.zeros((2, len(dt)))
    blew_up, late = np.zeros((2, len(dt)), bool)
    for part in points.plans(np.arange(len(dt)), dt):
        batch, rows = points.batch(part, checked=True), part.points
        everyone, defined = np.arange(len(batch)), np.isfinite(batch.slopes).all(axis=1)
        end = np.maximum(_STEPS, _LAGS * np.ceil(part.lag / part.step))
        # A path with noise counts from its start, as it may soon die out and show nothing.
        batch.advance(everyone, np.floor(end / 2) * (not batch.system.noise), end)
        step[rows], running = part.step, batch.status == Status.RUNNING
        errors[:, rows] = np.where(running, errors_of(points.study, batch, everyone), 0.0)
        blew_up[rows] = defined & ~running & (batch.status != Status.OUTGROWN)
        late[rows] = blew_up[rows] & (batch.clock > _STEPS)
    return step, Errors(*errors), blew_up, late
