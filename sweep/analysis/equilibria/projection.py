"""Points on the curves of bifurcations that no scanned line meets.

Those are closed curves, and curves that join two others. They are sought by Newton's method, from
equilibria all over the rectangle and from the points of codimension two.
"""

from collections.abc import Iterator

import numpy as np

from kernels.arrays import Floats
from sweep.analysis.budget import Budget
from sweep.analysis.continuation.corrector import correct
from sweep.analysis.continuation.problem import Point
from sweep.analysis.equilibria.codimension_two import CurvePoint
from sweep.analysis.equilibria.coordinates import Coordinates
from sweep.analysis.equilibria.locating import SLOPE_STEP
from sweep.analysis.equilibria.problems import Locus
from sweep.analysis.equilibria.search import LONGEST_SHIFT
from sweep.analysis.equilibria.seeds import Seeds
from sweep.analysis.linear_algebra import row_sizes
from sweep.analysis.options import ACCURACY, LINEAR_STEPS
from sweep.analysis.roots.modes import watched
from sweep.analysis.roots.spectrum import near_axis

# One start is taken from each cell of a grid that has so many cells to a unit of each coordinate.
_CELLS_BY_PARAMETER = 5
_CELLS_BY_STATE = 3
_MOST_STARTS = 150  # enough for a few sheets of equilibria over all the cells
_HOPELESS_STEP = 10  # a curve that seems to be this far off is not in the figure
# The Hopf curve of a Bogdanov-Takens point is sought at these frequencies, relative to the rate.
_BESIDE_TAKENS = 0.03, 0.003


def near_equilibria(
    coordinates: Coordinates, scattered: Seeds, budget: Budget
) -> Iterator[tuple[Locus, Floats]]:
    """Yield the nearest bifurcation of each kind, for an even choice among these equilibria."""
    states, fractions = scattered
    wholes = np.column_stack([coordinates.scaled(states), fractions])
    cells = np.floor(wholes * ([_CELLS_BY_STATE] * states.shape[1] + [_CELLS_BY_PARAMETER] * 2))
    chosen = np.unique(np.column_stack([cells, states == 0]), axis=0, return_index=True)[1]
    for whole in wholes[np.sort(chosen)[:_MOST_STARTS]]:
        for locus in _candidates(coordinates, whole, budget):
            if (u := _project(locus, budget)) is not None:
                yield locus, u


def branching_off(special: CurvePoint, budget: Budget) -> Iterator[tuple[Locus, Floats]]:
    """Yield points of the other curve that passes through a point of codimension two."""
    locus, coordinates, whole = special.problem, special.problem.coordinates, special.whole
    if special.kind == "bogdanov-takens":
        for share in _BESIDE_TAKENS:
            other = _oscillation(
                coordinates, whole, share * locus.in_own_mode(special.u).rate, locus.mode
            )
            point = correct(Point(other, other.start, 0 * other.start).holding(-1), budget)
            if point and (point.u >= other.low).all() and (point.u <= other.high).all():
                yield other, point.u
    elif special.kind and special.second is not None:
        omega, mode = special.second
        other = Locus(coordinates, "turing" if mode else "fold", whole, 0.0, mode=mode)
        other = _oscillation(coordinates, whole, omega, mode) if omega else other
        if (found := _project(other, budget)) is not None:
            yield other, found


def _candidates(coordinates: Coordinates, whole: Floats, budget: Budget) -> Iterator[Locus]:
    """Yield the conditions for each kind of root that is nearest to the axis to reach it."""
    field = coordinates.field
    linear = field.linearise(*coordinates.at(whole))
    if not linear.causal:
        return
    if field.moves_equilibria:
        yield Locus(coordinates, "fold" if whole.all() else "transcritical", whole, 0.0)
    if field.discrete:
        yield Locus(coordinates, "flip", whole, np.pi)
    found = [
        near_axis(each, each, budget)[0] for each in map(linear.in_mode, watched(linear, budget))
    ]
    roots, modes = np.concatenate(found), np.repeat(range(len(found)), [*map(len, found)])
    pairs = (roots.imag > 0) & ~(field.discrete & (roots.imag > np.pi - ACCURACY))
    for chosen in (pairs, (roots.imag == 0) & (modes > 0)):
        if chosen.any():
            k = np.where(chosen, np.abs(roots.real), np.inf).argmin()
            omega, mode = roots[k].imag, int(modes[k])
            turing = Locus(coordinates, "turing", whole, 0.0, mode=mode)
            yield _oscillation(coordinates, whole, omega, mode) if omega else turing


def _oscillation(coordinates: Coordinates, whole: Floats, omega: float, mode: int) -> Locus:
    kind = "neimark-sacker" if coordinates.field.discrete else "hopf"
    return Locus(coordinates, kind, whole, omega, mode=mode)


def _project(locus: Locus, budget: Budget) -> Floats | None:
    """Return a regular point of a curve within the box, from a start that may be far from it.

    Each step is the shortest that solves the linearised equations, so a small closed curve attracts
    from as far as a long one. A curve that draws the steps out of the box twice is not in it.
    """
    u, options, has_left = locus.start, locus.options, False
    for _ in range(LINEAR_STEPS // 2):
        residual, jacobian = locus.system(u, budget)
        if not (np.isfinite(jacobian).all() and np.isfinite(residual).all()):
            return None
        rows = row_sizes(jacobian)
        step, _, _, values = np.linalg.lstsq(jacobian / rows, -residual / rows[:, 0])
        size = np.abs(step).max()
        if not values[-1] > SLOPE_STEP * values[0] or size > _HOPELESS_STEP:
            return None
        if size < options.noise:
            return u
        ahead = u + step * min(1.0, LONGEST_SHIFT / size)
        ahead[(u == 0) & (np.abs(ahead) < options.rounding)] = 0
        u = np.clip(ahead, locus.low, locus.high)
        if (u != ahead).any():
            if has_left:
                return None
            has_left = True
    return None
