"""All that the loop remembers of a point, from one window to the next."""

from dataclasses import dataclass, replace

import numpy as np

from kernels.arrays import Flags, Floats, Indices
from kernels.plan import Plan, longer_reach
from kernels.thresholds import HISTORY_BYTES_PER_STEP
from sweep.integrate.columns import Columns
from sweep.integrate.controller import REFINEMENT, Controller
from sweep.model.limits import HISTORY_BYTES
from sweep.model.study import Study


@dataclass(frozen=True)
class PointState(Columns):
    """Each field has an entry for each point. An *attempt* is one run from t = 0."""

    wait: Floats  # the time of its last scheduled change, from which the schedule counts

    # These say how the next attempt is run, and outlast a restart.
    dt: Floats  # the longest fixed step
    longest: Floats  # to which the watch may lengthen that; zero after the first window
    adaptive: Flags  # it takes adaptive steps instead
    bound: Floats  # on those steps, so that they damp nothing that is unstable
    pace: Floats  # how many times the usual length its run is
    share: Floats  # of that step which is taken
    twin: Flags  # it is run at half the step of another point, for the step check
    halvings: Indices  # of that share, so far
    reach: Floats  # the time that a lag which varies may grow to
    side: Floats  # to which it is perturbed: 1 or -1
    overflowed: Flags  # it has overflowed in an earlier attempt

    # These say what time and memory allow beyond the present attempt.
    shortest: Floats  # dt
    refinable: Flags  # its history would still fit in memory at a refined step

    # These say what has happened in the present attempt.
    tangents: Indices  # how many it carries
    watched: Flags  # its next window samples only the first state
    perturbed: Flags
    was_torus: Flags  # in the last window
    drift: Floats  # in the last window: see `Evidence`
    lost: Indices  # the `Fault` of a state that was rounded onto a boundary that repels

    @classmethod
    def first(cls, dt: Floats, longest: Floats, twin: Flags, wait: Floats) -> "PointState":
        """The state of points that have not been run."""
        return cls(
            wait=wait,
            dt=dt,
            longest=longest,
            adaptive=np.zeros(len(dt), bool),
            bound=np.full(len(dt), np.inf),
            pace=np.ones(len(dt)),
            share=np.where(twin, 0.5, 1.0),
            twin=twin.copy(),
            halvings=np.zeros(len(dt), np.int64),
            reach=np.zeros(len(dt)),
            side=np.ones(len(dt)),
            overflowed=np.zeros(len(dt), bool),
            shortest=np.zeros(len(dt)),
            refinable=np.ones(len(dt), bool),
            **_at_the_start(len(dt)),
        )

    def begun(self, study: Study, plan: Plan) -> "PointState":
        """The state at the start of an attempt that follows this plan."""
        history_bytes = HISTORY_BYTES_PER_STEP * study.system.size * plan.depth
        return replace(
            self,
            reach=longer_reach(study.system, plan),
            shortest=Controller.of(study).shortest(plan.lag, self.wait) / self.share,
            refinable=(REFINEMENT * history_bytes <= HISTORY_BYTES) | plan.adaptive,
            **_at_the_start(len(self.dt)),
        )


def _at_the_start(count: int) -> dict[str, np.ndarray]:
    return {
        "drift": np.zeros(count),
        **{name: np.zeros(count, np.int64) for name in ("tangents", "lost")},
        **{name: np.zeros(count, bool) for name in ("watched", "perturbed", "was_torus")},
    }
