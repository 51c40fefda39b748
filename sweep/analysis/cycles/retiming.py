"""Newton's method for a relaxation cycle, on a mesh that moves with its jumps.

Such a cycle may jump in a billionth of its period. A small error in a slow phase then misplaces the
jump by many times its own width, and on a fixed mesh Newton's method cannot bring it back. So the
duration of each interval becomes an unknown too, and each step is the shortest that solves the
linearised equations. Where a jump must move, the slow intervals before it then stretch a little.
"""

import numpy as np
from scipy import sparse

from sweep.analysis.budget import Budget
from sweep.analysis.continuation.corrector import correct
from sweep.analysis.continuation.problem import Point
from sweep.analysis.cycles.collocation import linearise
from sweep.analysis.cycles.mesh import Mesh
from sweep.analysis.cycles.orbit import Orbit
from sweep.analysis.cycles.problem import CycleProblem, guess_at
from sweep.analysis.linear_algebra import factorise
from sweep.analysis.options import CYCLES, NEWTON_STEPS, SMALL


def solved(guess: Point[CycleProblem], budget: Budget) -> Point[CycleProblem] | None:
    """Return the cycle near the only guess that there is. An autonomous ODE's mesh may move."""
    point, orbit = correct(guess, budget, distant=True), guess.problem.orbit
    movable = orbit.context.autonomous and not orbit.equations.lags
    if point or not movable or orbit.mesh.widths.min() > SMALL:
        return point
    for _ in range(2 * NEWTON_STEPS):
        orbit, size = _step(orbit, budget)
        if size < CYCLES.tolerance:
            return correct(guess_at(orbit, guess.tangent), budget, distant=True)
        if not size < 1:
            break
    return None


def _step(orbit: Orbit, budget: Budget) -> tuple[Orbit, float]:
    """Return the orbit after one step, and the largest change of a state or a duration."""
    linear, mesh, count = linearise(orbit), orbit.mesh, orbit.count
    budget.pay_for_collocation(len(linear.entries))
    if not linear.finite:
        return orbit, np.inf
    # An interval's equations depend on its duration as they all do on the period.
    rows = np.arange(count)
    by_duration = sparse.coo_array((linear.by_tail[:, 0], (rows, rows * mesh.intervals // count)))
    jacobian = sparse.hstack([linear.matrix(), by_duration])
    size = jacobian.shape[1]
    augmented = sparse.block_array([[sparse.eye_array(size), jacobian.T], [jacobian, None]])
    step = factorise(augmented, budget).solve(np.append(np.zeros(size), -linear.residual))[:size]
    ends = np.append(0, np.cumsum(mesh.widths * np.exp(step[count:])))
    change = np.concatenate([step[:count], np.log(ends[-1:]), 0 * orbit.fractions])
    moved = orbit.u + np.pad(change, (0, len(orbit.u) - len(change))) * orbit.units
    return Orbit(orbit.family, Mesh(ends / ends[-1]), moved), np.abs(step).max()
