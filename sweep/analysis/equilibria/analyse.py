"""One analysis from start to end."""

from collections.abc import Iterator
from contextlib import contextmanager
from dataclasses import replace

import numpy as np
from threadpoolctl import threadpool_limits

from sweep.analysis.budget import FULL_BUDGET, OVERLAY_BUDGET, Budget
from sweep.analysis.checks import checked
from sweep.analysis.continuation.ranges import fractions_of, spans_of
from sweep.analysis.equations.conservation import on_level
from sweep.analysis.equations.expansion import Expansion
from sweep.analysis.equations.simplifying import (
    Ranges,
    eventual,
    is_linear,
    last_change,
    simplified,
)
from sweep.analysis.equations.uniform import INEXACT_LEVEL, on_mean_level
from sweep.analysis.equations.vector_field import VectorField
from sweep.analysis.equilibria.branches import diagram_along
from sweep.analysis.equilibria.curves import curves_and_points
from sweep.analysis.equilibria.listing import equilibria
from sweep.analysis.equilibria.nearest import NearestSearch
from sweep.analysis.equilibria.normal_form import bifurcation
from sweep.analysis.equilibria.search import FEWEST_STARTS, Search
from sweep.analysis.equilibria.seeds import Seeds
from sweep.analysis.options import MANY_STATES
from sweep.analysis.reporting.report import Stability, as_linear
from sweep.model.study import Study


@contextmanager
def numerics() -> Iterator[None]:
    """Use one BLAS thread, as the matrices are small, and let stray starts overflow quietly."""
    with threadpool_limits(1, "blas"), np.errstate(all="ignore"):
        yield


def searcher(study: Study, along: Ranges, region: Ranges, nearest: bool = False) -> Search:
    """Return the search on the history's level of whatever is conserved throughout the ranges."""
    early = simplified(on_mean_level(study.model)[0], along)
    field = VectorField(eventual(early, along), list(along))
    return (NearestSearch if nearest else Search)(on_level(field, along, early), along, region)


def analyse(
    study: Study,
    along: Ranges,
    region: Ranges,
    roots: int | None,
    swept: Seeds | None = None,
    nearest: bool | None = None,
) -> Stability:
    """Return the report on the equilibria. With `roots` None it has only what an overlay draws.

    `swept` are equilibria that simulation reached, one a row: states, and values of `along`.
    """
    if nearest is None:
        model = study.model
        nearest = bool(model._indexing and not model._space) and len(model.states) > MANY_STATES
    kind = NearestSearch if nearest else Search
    budget = Budget(FULL_BUDGET if roots else OVERLAY_BUDGET).metered()
    spans = spans_of(along)
    with numerics():
        model, inexact = on_mean_level(study.model)
        early = simplified(model, along)
        field = VectorField(eventual(early, along), list(along))
        if last := last_change(early, along):
            end = round(study.model.t0 + last, 100)  # t > 0 changes at the least positive float
            budget.note(
                f"The equations change until t = {end:.6g}, and the analysis is "
                "of the time after that."
            )
        # More may be conserved at the model's own values than throughout the ranges.
        here = kind(on_level(field, {}, early), {}, region)
        search = kind(on_level(field, along, early), along, region) if along else here
        found = equilibria(here, roots, Budget(budget.left / 2, budget.notes)) if roots else ()
        conserved = here.field.conserved(field.parameters)
        if doubt := INEXACT_LEVEL if inexact else here.field.doubt(field.parameters):
            budget.note(doubt)
        if roots and len(here.field.replaced) > len(search.field.replaced):
            budget.note(
                "A quantity is conserved at the model's own values, but not throughout the range. "
                "Only the list of equilibria is on its level."
            )
        if swept is not None and spans:
            some = slice(None, None, 1 + nearest * (len(swept[0]) // FEWEST_STARTS))
            swept = swept[0][some], fractions_of(spans, swept[1][some])
        report = Stability(
            study=study, along=along, region=region, nearest=nearest, equilibria=found
        )
        if len(spans) == 2:
            curves, points = curves_and_points(search, budget, swept)
            report = replace(report, curves=curves, points=points)
        elif spans and (diagram := diagram_along(search, budget, swept)):
            expansion = Expansion(search.field) if roots else None
            located = (bifurcation(diagram.problem, c, expansion) for c in diagram.special_points)
            report = replace(report, branches=tuple(diagram.branches), bifurcations=tuple(located))
        report = replace(report, conserved=conserved, notes=tuple(budget.notes))
        report = checked(report, study.model.t0 + 2 * last)
        return as_linear(report) if is_linear(field.model, along) else report
