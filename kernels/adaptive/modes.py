"""Finding modes that grow, but so fast that the steps damp them.

An implicit step that is long beside a mode's time scale damps it, even if it is unstable. While the
mode is too small for the error to show, a solution can so stay on a branch that has passed a Hopf
point. So the Jacobian is kept at the end of each segment, and its eigenvalues are looked at.
"""

import numpy as np

from kernels.adaptive.thresholds import MOST_STATES_EXAMINED, RESOLVED
from kernels.arrays import Floats
from kernels.methods.rosenbrock import RODAS5P
from kernels.thresholds import STILL

_TOGETHER = 2**20  # entries of the matrices whose eigenvalues are found at once


def resolving_step(
    kept: Floats, places: tuple[tuple[int, int], ...], size: int, time: Floats
) -> Floats:
    """The step that would follow each point's damped modes; infinite where it has none.

    `kept` has for each point and segment a step, and the Jacobian's entries at these places. A mode
    counts if it would grow by e in the point's `time`.
    """
    found = np.full(len(kept), np.inf)
    if size > MOST_STATES_EXAMINED or not places:
        return found
    (rows, columns), count = np.array(places).T, max(1, _TOGETHER // (kept.shape[1] * size**2))
    for first in range(0, len(kept), count):
        part = slice(first, first + count)
        matrices = np.zeros((*kept[part].shape[:2], size, size))
        matrices[..., rows, columns] = np.nan_to_num(kept[part, :, 1:], posinf=0.0, neginf=0.0)
        roots = np.linalg.eigvals(matrices)
        speed = np.abs(roots)
        least = np.maximum(1 / time[part, None, None], STILL * speed.max(axis=-1, keepdims=True))
        z = roots * kept[part, :, :1]  # A real mode is damped beyond the method's pole.
        damped = (roots.real > least) & ((z.imag > 2 * RESOLVED) | (z.real * RODAS5P.gamma > 1))
        found[part] = RESOLVED / np.where(damped, speed, 0.0).max(axis=(1, 2))
    return found
