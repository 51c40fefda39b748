"""Equilibria from which branches and curves are followed."""

import numpy as np

from kernels.arrays import Flags, Floats
from sweep.analysis.budget import Budget
from sweep.analysis.continuation.corrector import correct
from sweep.analysis.continuation.problem import Point
from sweep.analysis.continuation.ranges import Line, fractions_of, slices
from sweep.analysis.equilibria.coordinates import OVERHANG, Coordinates
from sweep.analysis.equilibria.listing import CONTINUUM, FEW_OF_A_CONTINUUM, isolated
from sweep.analysis.equilibria.problems import BranchProblem
from sweep.analysis.equilibria.search import Found, Search, affordable_starts
from sweep.analysis.linear_algebra import row_sizes
from sweep.analysis.options import ACCURACY, BRANCHES, IRREGULAR, SMALL

Seeds = tuple[Floats, Floats]  # equilibria, one a row: their states, and fractions of the ranges

_SHARED_STARTS = 2400  # among all the slices, since the continuation finds the rest of a branch
SLICE_STARTS = 48  # but each slice gets at least this many
_SCATTERED_STARTS = 400  # with the parameters free, where even a tiny branch has a wide basin
_OTHER_PLACES = 6  # at which the nearest equilibrium is sought, if the model's own value has none
# What lives only beside an end of a range is sought this far inside it, clear of the singular end.
INSET = (1 + IRREGULAR) * BRANCHES.singular


def search_slices(count: int) -> Floats:
    """Return the fractions at which to search: so many even ones, and three beside the ends."""
    return np.append(slices(count), [INSET, (1 + IRREGULAR) * SMALL, 1 - INSET])


def inner(fractions: Floats) -> Flags:
    """Return which rows lie away from the ends of the ranges, where models are often singular."""
    return np.asarray(np.abs(fractions - 0.5).max(1) < 0.5 - BRANCHES.max_step / 2)


def at(search: Search, fractions: Floats, budget: Budget, near: Floats | None = None) -> Seeds:
    """Return regular equilibria at these rows of fractions: their states, and the row of each."""
    cases = search.cases(fractions)
    count = affordable_starts(search.field.size, max(SLICE_STARTS, _SHARED_STARTS // len(cases)))
    found = [search.find(cases, count, near)]
    if (
        near is None and not search.nearest
    ):  # what one slice has found is the best start for the others
        found.append(search.find(cases, count, found[0].states))
    x, case = np.vstack([f.states for f in found]), np.concatenate([f.case for f in found])
    degenerate = np.concatenate([f.degenerate for f in found])
    suspects = np.flatnonzero(degenerate)[:FEW_OF_A_CONTINUUM]
    if any(not isolated(search, x[k], cases[case[k]]) for k in suspects):
        budget.note(CONTINUUM)
    order = search.ranked(x)
    order = order[~degenerate[order]]
    order = order[np.argsort(~inner(fractions[case[order]]), kind="stable")]
    return x[order], fractions[case[order]]


def nearest_on(search: Search, line: Line, budget: Budget) -> Seeds:
    """Return the equilibrium nearest to the history, as near to the model's own value as it exists.

    The value is moved a little, as that of a model is often a bifurcation or an end of the range.
    """
    span, own = search.spans[line.axis], search.field.parameters[search.field.free[line.axis]]
    start = np.clip(np.nan_to_num(span.fraction(own)), 2 * INSET, 1 - INSET) - INSET * IRREGULAR
    for place in sorted([start, *slices(_OTHER_PLACES)], key=lambda place: abs(place - start)):
        found = at(search, line.fractions(place, len(search.spans))[None], budget)
        if len(found[0]):
            break
    return found


def across(problem: BranchProblem, u: Floats, tangent: Floats, budget: Budget) -> Floats | None:
    """Return the other branch's regular points in the box, on either side of a simple branch point.

    Both branches leave within the Jacobian's null space. So the other is sought a little way along
    the null vector that is normal to this one's `tangent` (Keller 1977). None if it is not found.
    """
    jacobian = problem.system(u, budget)[1]
    if not np.isfinite(jacobian).all():
        return None
    # A row may vanish at the branch point, so its size is taken from beside it.
    reach, search = problem.options.chord_error, problem.coordinates.search
    sizes = row_sizes(np.fmax(abs(jacobian), abs(problem.system(u + reach * tangent, budget)[1])))
    first, second = np.linalg.svd(jacobian / sizes)[2][-2:]
    normal = (second @ tangent) * first - (first @ tangent) * second
    normal = np.where(np.abs(normal) < ACCURACY, 0.0, normal) / problem.norm(normal)
    guesses = [Point(problem, u + step * normal, normal) for step in (reach, -reach)]
    points = [point.u for guess in guesses if (point := correct(guess, budget, distant=True))]
    if not points:
        return None
    v = np.array(points)
    v = v[np.abs(v[:, -1] - 0.5) < 0.5]
    if not len(v):
        return v
    found = search.refine(*map(np.array, zip(*map(problem.at, v), strict=True)))
    v = np.column_stack([problem.coordinates.scaled(found.states), v[found.case, -1]])
    return v[~found.degenerate]


def scattered(search: Search) -> Seeds:
    """Return regular equilibria anywhere in the ranges, found with the parameters as unknowns."""
    if search.nearest:
        return np.empty((0, search.field.size)), np.empty((0, len(search.spans)))
    field, spans, ends = search.field, search.spans, np.array([BRANCHES.same, 1 - BRANCHES.same])
    count = affordable_starts(field.size, _SCATTERED_STARTS)
    cases = search.cases(np.random.default_rng(0).random((count, len(spans))))
    units = [[s.slope(v) for s, v in zip(spans, row, strict=True)] for row in cases[:, field.free]]
    limits = np.column_stack([span.value(ends) for span in spans])
    found = search.find_anywhere(cases, limits, np.array(units))
    order = search.ranked(found.states)
    order = order[~found.degenerate[order]]
    return found.states[order], fractions_of(spans, cases[found.case[order]][:, field.free])


def with_swept(search: Search, others: Seeds, swept: Seeds | None) -> Seeds:
    """Return a sweep's equilibria, where Newton's method confirms them, and then the others."""
    if swept is None:
        return others
    found = search.refine(swept[0], search.cases(swept[1]))
    return joined(_regular(found, swept[1]), others)


def joined(first: Seeds, second: Seeds) -> Seeds:
    return np.vstack([first[0], second[0]]), np.vstack([first[1], second[1]])


def coordinates_for(search: Search, even: Floats, further: Seeds) -> Coordinates:
    """Return coordinates that suit the evenly found equilibria, or failing those the others.

    The box need not hold one on an edge, where a model is often singular.
    """
    x, fractions = further
    off_edges = np.abs(fractions - 0.5).max(1) < 0.5 - 2 * BRANCHES.same
    return Coordinates(search, even if len(even) else x, x[off_edges])


def beyond(search: Search) -> Seeds:
    """Return regular equilibria just beyond the ends of the range."""
    fractions = np.array([[-OVERHANG], [1 + OVERHANG]])
    count = affordable_starts(search.field.size, _SCATTERED_STARTS // 2)
    found = search.find(search.cases(fractions), count)
    return _regular(found, fractions)


def _regular(found: Found, fractions: Floats) -> Seeds:
    return found.states[~found.degenerate], fractions[found.case[~found.degenerate]]
