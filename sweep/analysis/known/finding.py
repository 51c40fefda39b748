"""The solutions of a forced model that are known without simulating."""

from collections.abc import Iterator
from contextlib import contextmanager

import numpy as np

from kernels.arrays import Floats
from sweep.analysis.budget import Budget, Exhausted
from sweep.analysis.checks import is_solution
from sweep.analysis.continuation.stepping import Lost
from sweep.analysis.cycles.context import Context
from sweep.analysis.equations.rounding import why_not_smooth
from sweep.analysis.equations.simplifying import Ranges
from sweep.analysis.equilibria.search import Search, affordable_starts
from sweep.analysis.equilibria.seeds import SLICE_STARTS
from sweep.analysis.known.solution import KnownSolution
from sweep.analysis.options import IRREGULAR, SURE
from sweep.analysis.reporting.solutions import describe

_MOST_CONSTANTS = 6  # the nearest to the history; the sine of a state gives no end of them
_TIMES_TRIED = 256  # at which a constant must solve the equations


@contextmanager
def attempt(what: str, budget: Budget) -> Iterator[None]:
    """Turn a failure within the block into a note."""
    try:
        yield
    except (Lost, Exhausted) as error:
        why = str(error) or "that is too much work"
        budget.note(f"{what} could not be computed, because {why}.")


def known_solutions(
    context: Context, region: Ranges, tolerance: float, budget: Budget
) -> Iterator[KnownSolution]:
    """Yield a linear model's solution, or else each constant one. An unforced model has none."""
    if context.forcing is None:
        return
    zero, middle = np.zeros(len(context.turns)), np.full(len(context.spans), IRREGULAR)
    for state in [zero] if context.linear else _constant_states(context, region, middle):
        where = describe(dict(zip(context.model.states, state, strict=True)))
        what = "The multipliers" + ("" if context.linear else f" of the constant solution {where}")
        known = None
        with attempt(what, budget):
            known = KnownSolution(context, state, tolerance, budget)
        if known is None:
            continue
        if context.spans and known.error > SURE * tolerance:
            budget.note(f"{what} are only good to about {known.error:.0e}.")
        yield known


def _constant_states(context: Context, region: Ranges, fractions: Floats) -> list[Floats]:
    """Return the constants that solve a forced model, the nearest to the history first.

    They are sought among the equilibria that it has with its clock stopped.
    """
    search, parameters = Search(context.field, {}, region), context.at(fractions)
    starts = affordable_starts(context.field.size, SURE * SLICE_STARTS)
    states = search.find(np.append(parameters, 0.0)[None], starts).states
    period = context.base_period(fractions)
    edges = np.arange(period + 1) if context.discrete else np.linspace(0, period, _TIMES_TRIED)

    def lasts(x: Floats) -> bool:
        later = np.append(parameters, IRREGULAR * period)
        solves = is_solution(context.model, parameters, lambda t: x + 0 * t[:, None], period, edges)
        return solves and not why_not_smooth(context.field, x, later)

    return [*filter(lasts, states[np.argsort(search.remoteness(states))])][:_MOST_CONSTANTS]
