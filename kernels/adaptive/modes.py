"""Finding modes that grow, but so fast that the steps damp them.

An implicit step that is long beside a mode's time scale damps it, even if it is unstable. While the
mode is too small for the error to show, a solution can so stay on a branch that has passed a Hopf
point. So the Jacobian is kept at the end of each segment, and its eigenvalues are looked at.
"""

import threading
from typing import Any

import numpy as np
from threadpoolctl import threadpool_limits

from kernels.adaptive.thresholds import MOST_STATES_EXAMINED, RESOLVED
from kernels.arrays import Flags, Floats
from kernels.methods.rosenbrock import RODAS5P
from kernels.thresholds import STILL

_TOGETHER = 2**20  # entries of the matrices whose eigenvalues are found at once
_one_at_a_time = threading.Lock()  # or one thread would restore the limit that another has set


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
    # Only the last segment of a large model is worth its eigenvalues.
    kept = kept[:, -1:] if size > MOST_STATES_EXAMINED // 4 else kept
    (rows, columns), count = np.array(places).T, max(1, _TOGETHER // (kept.shape[1] * size**2))
    for first in range(0, len(kept), count):
        part = slice(first, first + count)
        h, matrices = kept[part, :, :1], np.zeros((*kept[part].shape[:2], size, size))
        matrices[..., rows, columns] = np.nan_to_num(kept[part, :, 1:], posinf=0.0, neginf=0.0)
        roots, open_ = np.zeros(matrices.shape[:3], complex), _damps(_bound(matrices) * h[..., 0])
        if not open_.any():
            continue
        with _one_at_a_time, threadpool_limits(1, "blas"):  # The other cores have their own points.
            roots[open_] = np.linalg.eigvals(matrices[open_])
        speed = np.abs(roots)
        least = np.maximum(1 / time[part, None, None], STILL * speed.max(axis=-1, keepdims=True))
        damped = (roots.real > least) & _damps(roots * h)
        found[part] = RESOLVED / np.where(damped, speed, 0.0).max(axis=(1, 2))
    return found


def _damps(z: Any) -> Flags:
    """Whether a step damps a mode that would grow by exp(z). A real one lies beyond the pole."""
    return np.asarray((z.real > 0) & ((z.imag > 2 * RESOLVED) | (z.real * RODAS5P.gamma > 1)))


def _bound(matrices: Floats) -> Any:
    """No eigenvalue lies to the right of this complex number, or above it.

    They lie in the numerical range, which the symmetric and the skew part bound (Bendixson, 1902).
    """
    skew = (matrices - np.swapaxes(matrices, -1, -2)) / 2
    diagonal = np.diagonal(matrices, axis1=-2, axis2=-1)
    right = np.abs(matrices - skew).sum(axis=-1) + diagonal - np.abs(diagonal)
    return right.max(axis=-1) + 1j * np.abs(skew).sum(axis=-1).max(axis=-1)
