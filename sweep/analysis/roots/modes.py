"""The roots of a uniform equilibrium of equations with diffusion, mode by mode.

A disturbance with the wave number k has the characteristic matrix Δ(λ) + k²D (Turing 1952), and the
ends of the line admit the whole multiples of one wave number. Only finitely many of those modes can
be unstable, if the states that do not diffuse decay by themselves. Let M hold the diagonal of the
present Jacobian, and the absolute value of every other term. Where M - k²D is stable, Δ(λ) + k²D is
diagonally dominant in some scaling for every Re λ ≥ 0, and so has no root there. That then holds
for every larger k too.

Without diffusion there is only the mode 0, so callers need not tell the two cases apart.
"""

import math

import numpy as np

from kernels.arrays import Floats, Indices
from sweep.analysis.budget import Budget
from sweep.analysis.linear_algebra import Complexes
from sweep.analysis.options import SURE
from sweep.analysis.roots.characteristic import Linearisation
from sweep.analysis.roots.spectrum import in_order, rightmost

MOST_MODES = 128  # at each point of a branch or a curve, and wherever there is no bound
_MOST_AT_ONE_POINT = 2048  # as many as a mesh can hold
_MARGIN = 1.1  # modes this far beyond the bound are watched, as they may cross in the next step

_UNBOUNDED = (
    "No bound limits the modes that can be unstable, because the states that do not diffuse are "
    "not proved to decay by themselves"
)
_TOO_MANY = (
    "The length is so great, against the diffusivities, that very many modes can be unstable"
)


def highest_mode(linear: Linearisation, line: float = 0.0) -> float:
    """Return a number above which no mode has a root right of this line, which is not positive.

    It is infinite if there is no such bound.
    """
    if linear.diffusion is None:
        return 0.0
    chained = linear.chained
    rates = np.pad(linear.diffusion.rates, (0, chained.size - linear.size))
    bound = chained.majorant(line) - line * np.eye(chained.size)
    if not np.isfinite(bound).all():
        return math.inf
    moving, still = rates > 0, rates <= 0
    reduced = bound[moving][:, moving]
    if still.any():  # the Schur complement stands for them
        own = bound[still][:, still]
        if _abscissa(own) >= -SURE * linear.noise(0.0):
            return math.inf if moving.any() else 0.0  # with no diffusion, all modes are alike
        reduced -= bound[moving][:, still] @ np.linalg.solve(own, bound[still][:, moving])
    return math.sqrt(max(_abscissa(reduced / rates[moving, None]), 0.0))


def _abscissa(matrix: Floats) -> float:
    if not np.isfinite(matrix).all():
        return math.inf
    return float(np.linalg.eigvals(matrix).real.max(initial=-math.inf))


def watched(linear: Linearisation, budget: Budget) -> range:
    """Return the modes that may be unstable here or nearby. A note says if some are left out."""
    bound = highest_mode(linear)
    if bound >= MOST_MODES + 1:
        budget.note(
            f"{_UNBOUNDED if bound == math.inf else _TOO_MANY}. Where that is so in the range, "
            f"only the modes up to {MOST_MODES} are followed, and stability is judged by those."
        )
    return range(int(min(_MARGIN * bound, MOST_MODES)) + 1)


def rightmost_by_mode(
    linear: Linearisation, count: int, budget: Budget
) -> tuple[Complexes, Indices, str]:
    """Return the rightmost roots of all the modes, the mode of each, and why some may be unstable.

    The last is empty if the bound covers every mode that was not examined.
    """
    bound = highest_mode(linear)
    needed = MOST_MODES if bound == math.inf else int(min(bound, _MOST_AT_ONE_POINT))
    roots, modes = np.empty(0, complex), np.empty(0, np.intp)
    floor = -math.inf  # nothing left of this is listed
    alike = not (linear.diffusion and linear.diffusion.rates.any())
    for mode in range(max(needed, MOST_MODES) + 1):
        if mode and alike:
            break
        if mode > max(needed, 1) and floor > -math.inf and mode > highest_mode(linear, floor):
            break
        found, edge = rightmost(linear.in_mode(mode), count, budget, floor)
        found = np.repeat(found, linear.copies(mode))
        roots, modes = np.append(roots, found), np.append(modes, np.full(len(found), mode))
        floor = max(floor, edge)
        if len(roots) >= count:
            last = min(np.sort(roots.real)[-count], 0.0)
            floor = max(floor, last - SURE * float(linear.noise(np.abs(roots).max())))
        roots, modes = roots[roots.real >= floor], modes[roots.real >= floor]
    else:
        if bound < needed + 1 and not (roots.real > 0).any():
            budget.note(
                f"The stable roots that are listed are the rightmost of the modes up to {mode}. "
                "Higher modes are stable too, but may decay more slowly."
            )
    why = (
        f"{_UNBOUNDED if bound == math.inf else _TOO_MANY}. Only those up to {needed} were examined"
    )
    order = in_order(roots)
    return roots[order], modes[order], why if bound >= needed + 1 else ""


def dispersion(linear: Linearisation, modes: Floats, budget: Budget) -> Complexes:
    """Return the rightmost root at these multiples of the first wave number, whole or not."""
    found = (rightmost(linear.in_mode(mode), 1, budget)[0] for mode in modes)
    return np.array([roots[0] if len(roots) else np.nan for roots in found], complex)
