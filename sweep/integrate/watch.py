"""The watch: what becomes of a point without the cost of gathering its evidence.

It reads a point's errors, and whether its first state is restless. It may start the point again
with a better step, or let it run on. Only the policy ever gives a verdict.
"""

from dataclasses import dataclass, replace

import numpy as np

from kernels.arrays import Codes, Flags, Floats, Indices, first_of
from kernels.batch import Batch, Status
from sweep.classify.attraction import in_a_subspace
from sweep.classify.thresholds import IRREGULAR_FROM, ROUNDS, Round
from sweep.integrate.controller import Controller, excess_of
from sweep.integrate.points import absent
from sweep.integrate.policy import Action, deciding_tangents
from sweep.integrate.state import PointState
from sweep.model.study import Study

# A restless point will run for 4 L, so a new start after ¼ L is repaid by a step that is longer by
# a sixteenth. The margin is for the points that then need a shorter one after all.
_WORTH_LENGTHENING = 1 + 2 * ROUNDS[0].end / (IRREGULAR_FROM + 1)


@dataclass(frozen=True)
class Sighting:
    """What the watch saw of some points in a window. Each array has an entry for each."""

    round: Round
    running: Flags
    step: Floats
    excess: Floats  # of the errors over the tolerance
    restless: Flags  # Its first state plainly neither rested nor repeated.
    confined: Flags  # It is due for a tangent, and was not seen to move in every direction.


def look(
    study: Study, batch: Batch, chosen: Indices, state: PointState, round_: Round
) -> Sighting | None:
    """What these points did in their last window; or None if all must be judged anyway.

    Adaptive steps cost so much more than judging does that their points always are.
    """
    if round_.end > IRREGULAR_FROM or study.system.noise or batch.plan.adaptive:
        return None
    restless = batch.restless(chosen, study.model.nonnegative)
    confined = np.zeros(len(chosen), bool)
    if round_.end == IRREGULAR_FROM and len(these := chosen[restless]):
        gone = absent(study, batch, these)
        confined[restless] = in_a_subspace(batch.snapshots(these), study.turns == 0, gone)
    running, step = batch.status[chosen] == Status.RUNNING, batch.plan.step[chosen]
    excess = excess_of(study, batch, chosen, state.twin)
    return Sighting(round_, running, step, excess, restless, confined)


def screen(study: Study, state: PointState, seen: Sighting) -> tuple[Codes, PointState]:
    """Each point's action, which may be to judge it, and the state in which it goes on."""
    controller, step = Controller.of(study), seen.step / state.share
    rejected = seen.running & controller.rejects(seen.excess)
    shorter = controller.retry(step, seen.excess, state.shortest)
    # Only a point whose step could still be shortened is watched, so none fails half measured.
    restless = seen.restless & ~rejected & ~(np.isnan(shorter) & bool(study.settings.tolerance))
    longer = np.minimum(controller.shortened(step, seen.excess), state.longest)
    lengthened = restless & (seen.round == ROUNDS[0]) & (longer > _WORTH_LENGTHENING * state.dt)
    shortened = rejected & ~np.isnan(shorter)
    due = restless & (seen.round.end == IRREGULAR_FROM)
    tangents = np.where(due, deciding_tangents(study)[0], state.tangents)
    # Irregular motion that keeps to a subspace is moved off it. If that attracts, it comes back.
    perturb = due & seen.confined & (tangents > 0)
    half_measured = state.watched & seen.running & (study.system.measured > 1)
    action = first_of(
        (shortened | lengthened, Action.RESTART),
        (perturb, Action.PERTURB),
        (restless | half_measured, Action.CONTINUE),
        otherwise=Action.JUDGE,
    )
    return action, replace(
        state,
        dt=np.where(shortened, shorter, np.where(lengthened, longer, state.dt)),
        longest=np.zeros_like(step),
        watched=restless & ~due,
        tangents=tangents,
        perturbed=state.perturbed | perturb,
    )
