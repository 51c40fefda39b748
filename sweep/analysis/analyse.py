"""One analysis from start to end."""

from collections.abc import Iterator
from contextlib import contextmanager

import numpy as np
from threadpoolctl import threadpool_limits

from sweep.analysis import branches, curves
from sweep.analysis.budget import Budget
from sweep.analysis.chart import Span
from sweep.analysis.equilibria import equilibria
from sweep.analysis.field import Field
from sweep.analysis.normal_form import Expansion, bifurcation
from sweep.analysis.report import Bifurcation, Branch, Curve, Stability
from sweep.analysis.request import Ranges, unforced
from sweep.analysis.search import Search
from sweep.model.study import Study

_FULL_BUDGET, _SKETCH_BUDGET = 120.0, 12.0


@contextmanager
def numerics() -> Iterator[None]:
    """One BLAS thread, as more only slow small matrices; and no noise from starts that overflow."""
    with threadpool_limits(1, "blas"), np.errstate(all="ignore"):
        yield


def searcher(study: Study, along: Ranges, region: Ranges) -> Search:
    low, high = np.array(list(region.values())).T
    parameters = np.array(list(study.model.parameters.values()), float)
    return Search(Field(unforced(study.model, along), list(along)), parameters, low, high)


def analyse(study: Study, along: Ranges, region: Ranges, roots: int | None) -> Stability:
    """With `roots` None, only what an overlay draws: no list of equilibria, no normal forms."""
    budget = Budget(_FULL_BUDGET if roots else _SKETCH_BUDGET)
    spans = [Span(name, *limits) for name, limits in along.items()]
    paths: list[Branch] = []
    points: list[Bifurcation] = []
    loci: tuple[Curve, ...] = ()
    with numerics():
        search = searcher(study, along, region)
        rests = equilibria(search, roots, Budget(budget.left / 2, budget.notes)) if roots else ()
        if len(spans) == 1:
            diagram = branches.along(search, spans[0], budget)
            expansion = Expansion(search.field) if roots else None
            if diagram.line is not None:
                paths = diagram.branches
                points = [bifurcation(diagram.line, c, expansion) for c in diagram.crossings]
        elif spans:
            loci = curves.curves(search, spans, budget)
    return Stability(
        study=study,
        along=along,
        region=region,
        equilibria=rests,
        branches=tuple(paths),
        bifurcations=tuple(points),
        curves=loci,
        notes=tuple(budget.notes),
    )
