"""Figures of a stability report."""

from __future__ import annotations

from typing import TYPE_CHECKING, Any

from sweep.errors import InputError
from sweep.figures.kinds import check_kind

if TYPE_CHECKING:
    from sweep.analysis import Stability
    from sweep.figures.canvas.page import Page
    from sweep.model.study import Model

# Each kind, and how many parameters must vary for it; None if it makes no difference.
KINDS = {
    "roots": None,
    "dispersion": None,
    "nullclines": None,
    "branches": 1,
    "curves": 2,
    "trace": 2,
    "determinant": 2,
    "multipliers": None,
    "period": 1,
}


def choose(kind: str | None, varied: int, model: Model, cycles: bool) -> str:
    """The kind of figure, once it is sure that a report of this shape can give it."""
    check_kind(kind, list(KINDS))
    if kind is None:
        return {0: "multipliers" if cycles else "roots", 1: "branches"}.get(varied, "curves")
    if kind in ("multipliers", "period") and not cycles:
        raise InputError(f"The {kind} figure is of cycles. Add --cycles.")
    if kind == "multipliers" and varied > 1:
        raise InputError("The multipliers figure is of one cycle or of branches: drop an --along.")
    if KINDS[kind] not in (None, varied):
        cure = "one parameter: give --along once" if KINDS[kind] == 1 else "two: give --along twice"
        raise InputError(f"The {kind} figure needs a range for {cure}.")
    if kind == "dispersion" and not model._space:
        raise InputError("The dispersion figure is of a model with [space]. Try --kind roots.")
    states = len(model.families if model._space else model.states)
    if kind == "nullclines" and states > 2:
        raise InputError(
            f"Nullclines are drawn for one or two states, and this model has {states}. "
            "Try --kind roots."
        )
    return kind


def draw(report: Stability, kind: str | None, page: Page) -> Any:
    """Draw the report, and return the axes."""
    from sweep.figures.analysis import panels, plane
    from sweep.figures.canvas.labels import plain

    kind = choose(kind, len(report.along), report.study.model, report.cycles is not None)
    if kind == "nullclines":
        plane.nullclines(report, page)
    elif kind in ("trace", "determinant"):
        panels.invariant(report, page, kind)
    else:
        getattr(panels, kind)(report, page)
    for panel in page.panels:
        for handle, words in zip(*panel.get_legend_handles_labels(), strict=True):
            page.keys.setdefault(words, handle)
    if kind in ("branches", "period"):
        page.frame([(panel, "y") for panel in page.panels], y=[[panel] for panel in page.panels])
    return page.finish(plain(report.study.model.name))
