"""Which points take adaptive steps.

Under the method `auto` a point does so where fixed steps have failed it, which the `policy` sees,
and where a trial shows that they would cost several times more. Both read that point alone.
"""

import numpy as np

from kernels.adaptive.batch import AdaptiveBatch
from kernels.arrays import Flags, Floats
from kernels.batch import Status
from kernels.plan import first_lags
from sweep.integrate.controller import Controller
from sweep.integrate.points import Points
from sweep.model.timing import forcing_step, may_adapt

_DEARER = 32  # An adaptive step costs about ten fixed ones, and must win by a factor of three.
_LOCATING = 4  # A fixed step that looks for breakpoints costs as much as so many plain ones.
_TRIAL = 1 / 32  # of transient + sample, which by default is a few turns


def longest_steps(
    points: Points, pace: Floats | float = 1.0, bound: Floats | float = np.inf
) -> Floats:
    """The longest adaptive step of each point, whose run is `pace` times the usual length."""
    study = points.study
    bound = np.minimum(bound, forcing_step(study.system, points.values))
    longest = np.minimum(Controller.of(study).longest * pace, study.settings.given("dt") or np.inf)
    return np.asarray(np.minimum(longest, bound))


def steps_of(points: Points, dt: Floats, adaptive: Flags, *limits: Floats) -> Floats:
    """The longest step of each point: `dt`, or if it is `adaptive`, that of `longest_steps`."""
    return np.where(adaptive, longest_steps(points, *limits), dt) if adaptive.any() else dt


def turn_adaptive(points: Points, dt: Floats, bound: Floats | float = np.inf) -> Flags:
    """Which points are to take adaptive steps, of at most `bound`, in place of fixed ones of `dt`.

    `dt` is NaN where no fixed step that is affordable will do.
    """
    study, controller = points.study, Controller.of(points.study)
    if study.settings.method == "adaptive":
        return np.ones(len(points), bool)
    locating = study.system.switching or study.system.events != study.system.pulses
    worth = dt * _DEARER / (_LOCATING if locating else 1)  # the mean adaptive step that would pay
    found = ~(worth >= controller.longest)
    if not (found.any() and may_adapt(study)):
        return np.zeros(len(points), bool)
    rows = np.flatnonzero(found & ~np.isnan(dt))
    ticks = longest_steps(points, bound=bound)[rows]
    found[rows] = tried = worth[rows] < ticks
    rows, length = rows[tried], _TRIAL * controller.length
    reach = length + first_lags(study.system, points.values[:, rows]).max(axis=0, initial=0.0)
    for part in points.plans(rows, ticks[tried], adaptive=True, reach=reach):
        batch, end = points.batch(part), length / part.step
        assert isinstance(batch, AdaptiveBatch)
        batch.budget = np.minimum(length / worth[part.points], batch.budget)
        batch.advance(np.arange(len(batch)), end, end)
        found[part.points] = batch.status != Status.CROWDED
    return found
