"""The equilibria at one set of parameters, each with its roots and its type."""

import math

import numpy as np

from kernels.arrays import Floats
from kernels.expr import Past, State, holds
from sweep.analysis.algebra.numeric import Algebra
from sweep.analysis.budget import Budget, Exhausted
from sweep.analysis.continuation.ranges import slices
from sweep.analysis.equations.derivatives import COMPARISONS, JUMPS
from sweep.analysis.equations.rounding import is_equilibrium, why_not_smooth
from sweep.analysis.equilibria.search import FEW_STATES, Search, affordable_starts
from sweep.analysis.linear_algebra import NEARLY_SINGULAR, Complexes, pseudoinverse, row_sizes
from sweep.analysis.options import (
    ACCURACY,
    DOUBLE_ROOT,
    LINEAR_STEPS,
    MANY_STATES,
    ROUNDING,
    SMALL,
    SURE,
    TINY,
)
from sweep.analysis.reporting.solutions import Equilibrium, describe
from sweep.analysis.roots.characteristic import Linearisation
from sweep.analysis.roots.modes import rightmost_by_mode
from sweep.analysis.roots.spectrum import multipliers, rightmost

_Found = tuple[Floats, bool, bool]  # an equilibrium, whether it is degenerate, and whether isolated

_ROUNDS = 6  # the search ends sooner at the first round that finds nothing new
_ROUND_STARTS = 1500  # enough to reach every scale in a few states
_MOST_EQUILIBRIA = 100  # a periodic equation has no end of them
_SIZE_FLOOR = 0.1  # of its typical size: the scale of a state that is near zero
FEW_OF_A_CONTINUUM = 4  # points or directions that are looked at; one is proof enough
_OFFSET = 0.02  # relative: a neighbour is sought this far off, well beyond the scatter of one root

CONTINUUM = (
    "Some equilibria are not isolated: they form a continuum, of which only samples are listed "
    "and no branch is followed. If a quantity other than a weighted sum of the states is "
    "conserved, use it to remove a state."
)


def equilibria(search: Search, count: int, budget: Budget) -> tuple[Equilibrium, ...]:
    """Return all equilibria that can be found, each with `count` roots if it has so many."""
    points = _nearest(search, budget) if search.nearest else _locate(search, budget)
    moving = [node for node in search.field.piecewise if holds(node, State, Past)]
    if {node.op for node in moving} & (JUMPS - COMPARISONS - {"atan2"} if points else JUMPS):
        budget.note(
            "The equations are not smooth: they jump. A state that is held at a jump is no root "
            "of them, and is not listed."
        )
    digits = round(-math.log10(ACCURACY))
    points.sort(key=lambda point: [float(f"{value:.{digits}g}") for value in point[0]])
    return tuple(_examine(search, *point, count, budget) for point in points)


def _nearest(search: Search, budget: Budget) -> list[_Found]:
    parameters = search.field.parameters
    found = search.find(parameters[None], affordable_starts(search.field.size, _ROUND_STARTS))
    points = [
        (x, degenerate, not degenerate or isolated(search, x, parameters))
        for x, degenerate in zip(found.states, found.degenerate.tolist(), strict=True)
    ]
    if not all(alone for _, _, alone in points):
        budget.note(CONTINUUM)
    return points


def _locate(search: Search, budget: Budget) -> list[_Found]:
    """Return each equilibrium, whether it is degenerate and whether it is isolated.

    Rounds of starts, each round closer to what is known, go on until one finds nothing new.
    """
    field, parameters = search.field, search.field.parameters
    known: list[_Found] = []
    continua: dict[bytes, bool] = {}  # for each pattern of zeros: does it hold a continuum?
    for attempt in range(_ROUNDS):
        before = len(known)
        near = np.array([x for x, _, _ in known])
        found = search.find(parameters[None], affordable_starts(field.size, _ROUND_STARTS), near)
        for k in search.ranked(found.states):
            x, degenerate = found.states[k], bool(found.degenerate[k])
            pattern = (x == 0).tobytes()
            if (degenerate and continua.get(pattern)) or _listed(search, x, degenerate, known):
                continue
            alone = not degenerate or isolated(search, x, parameters)
            if not alone:
                budget.note(CONTINUUM)
                continua[pattern] = True
            if alone or len(continua) <= FEW_OF_A_CONTINUUM:
                known.append((x, degenerate, alone))
            if len(known) - before > _MOST_EQUILIBRIA:
                break
        if attempt and (len(known) == before or len(known) > _MOST_EQUILIBRIA):
            break
    if len(known) > _MOST_EQUILIBRIA:
        budget.note(
            f"The list is incomplete: there are more than {_MOST_EQUILIBRIA} equilibria, perhaps "
            "infinitely many, and only some are listed. Narrow the search region (--region)."
        )
    elif len(known) > before:
        budget.note(
            "The list may be incomplete: the last round of the search still found new equilibria. "
            "Narrow the search region (--region)."
        )
    elif field.size > FEW_STATES:
        budget.note(
            f"The list may be incomplete: starting points cover {field.size} states only thinly."
        )
    states = np.array([x for x, _, _ in known]).reshape(-1, field.size)
    return [known[k] for k in search.ranked(states)[:_MOST_EQUILIBRIA]]


def _listed(search: Search, x: Floats, degenerate: bool, known: list[_Found]) -> bool:
    """Return whether x is a known point, or is joined to a near one by equilibria."""
    if not known:
        return False
    others = np.array([point for point, _, _ in known])
    # Copies of a multiple root at zero scatter by a share of the typical size, not of their own.
    floor = _SIZE_FLOOR * search.typical if degenerate else TINY
    gaps = (np.abs(others - x) / (np.abs(others) + np.abs(x) + floor)).max(1)
    if gaps.min() > 2 * SMALL:
        return False
    between = x + slices(3)[:, None] * (others[gaps.argmin()] - x)
    if gaps.min() < ACCURACY:
        return True
    return bool(is_equilibrium(search.field, between, search.field.parameters)[0].all())


def _examine(
    search: Search, x: Floats, degenerate: bool, alone: bool, count: int, budget: Budget
) -> Equilibrium:
    field, parameters = search.field, search.field.parameters
    state = dict(zip(field.model.states, x.tolist(), strict=True))
    linear = field.linearise(x, parameters)

    def undecided(kind: str, why: str) -> Equilibrium:
        budget.note(f"The equilibrium at {describe(state)} cannot be analysed: {why}.")
        return Equilibrium(state, None, kind, np.empty(0, complex), linear.matrices.sum(0))

    if reason := why_not_smooth(field, x, parameters):
        return undecided("not smooth", f"the equations are not smooth ({reason})")
    if not linear.causal:
        return undecided("undecided", "a delay is negative or undefined there")
    if field.discrete and (linear.lags != np.rint(linear.lags)).any():
        return undecided("undecided", "a lag is not a whole number there")
    modes, unexamined = None, ""
    try:
        if linear.diffusion:
            roots, modes, unexamined = rightmost_by_mode(linear, count, budget)
        elif field.discrete:
            roots = multipliers(linear, budget)
        else:
            roots, _ = rightmost(linear, count, budget)
    except Exhausted:
        many = ", for so many states" if field.size > MANY_STATES else ""
        return undecided("undecided", f"its delay is too long against its fastest rate{many}")
    if degenerate and len(roots):  # rounding in the point has moved a root that is really neutral
        neutral = 1.0 if field.discrete else 0.0
        nearest = np.abs(roots - neutral).argmin()
        tolerance = SMALL / SURE * max(linear.rate, 1)
        uniform = modes is None or not modes[nearest]
        if uniform and roots[nearest].imag == 0 and abs(roots[nearest] - neutral) < tolerance:
            roots[nearest] = neutral
    stable, kind = _classify(linear, roots) if alone else (False, "non-isolated")
    if unexamined:
        budget.note(f"At {describe(state)}: {unexamined}.")
        stable, kind = (None, "undecided") if stable else (stable, kind)
    algebra = Algebra(field, x, linear)
    return Equilibrium(state, stable, kind, roots, linear.matrices.sum(0), algebra, modes=modes)


def _classify(linear: Linearisation, roots: Complexes) -> tuple[bool | None, str]:
    if not len(roots):  # none lies right of the axis, and the rest are too costly to list
        return True, "stable"
    growth = np.abs(roots) - 1 if linear.discrete else roots.real
    noise = SURE * linear.noise(roots)
    oscillatory = np.abs(roots.imag) > DOUBLE_ROOT * np.abs(roots)
    shape = "focus" if oscillatory[0] else "node"
    unstable = int((growth > noise).sum())
    if (np.abs(growth) <= noise).any():
        return False, "unstable, non-hyperbolic" if unstable else "non-hyperbolic"
    if not unstable:
        return True, f"stable {shape}"
    # Delayed feedback adds stable roots without end. Where a pair leads, the usual word is focus.
    delayed = not linear.discrete and (linear.longest_lag or len(linear.poles))
    if delayed and oscillatory[0]:
        return False, "unstable focus"
    endless = any(linear.within(group).longest_lag for group in linear.groups())
    if delayed and (endless or unstable < len(roots)):
        return False, "saddle"
    if linear.diffusion:  # so does diffusion
        return False, "unstable focus" if oscillatory[0] else "saddle"
    if unstable == len(roots):
        return False, f"unstable {shape}"
    return False, "saddle-focus" if oscillatory[unstable - 1 : unstable + 1].any() else "saddle"


def isolated(search: Search, x: Floats, parameters: Floats) -> bool:
    """Return whether no equilibrium lies a little way along a degenerate one's null space."""
    field, size = search.field, np.maximum(np.abs(x), _SIZE_FLOOR * search.typical)
    jacobian = np.nan_to_num(field(x, parameters).jacobian * size)
    _, values, right = np.linalg.svd(jacobian / row_sizes(jacobian))
    null_space = right[values <= max(values[-1], NEARLY_SINGULAR)][:FEW_OF_A_CONTINUUM]
    for direction in (*null_space, *-null_space):
        y = x + _OFFSET * direction * size
        for _ in range(LINEAR_STEPS // 2):
            here = field(y, parameters)
            inverse, _ = pseudoinverse(np.vstack([here.jacobian * size, direction]))
            y = y - inverse[:, :-1] @ here.residual * size
            y = np.where(np.abs(y) < ROUNDING * size, 0.0, y)
        distance = np.linalg.norm((y - x) / size)
        if _OFFSET / 2 < distance < SURE * _OFFSET and is_equilibrium(field, y, parameters)[0]:
            return False
    return True
