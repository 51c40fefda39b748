"""Which figure suits a result's grid."""

from __future__ import annotations

import warnings
from collections.abc import Mapping
from typing import TYPE_CHECKING, Any

from sweep.errors import InputError, SweepWarning
from sweep.figures import portraits
from sweep.figures.canvas.page import Page
from sweep.figures.results import charts, draws, fractions, orbit
from sweep.figures.results.view import angles_among, lengths, populations_among, select
from sweep.model.study import DRAW
from sweep.regimes import Regime

if TYPE_CHECKING:
    from sweep.store import Result

_ORBITS = ("orbit", "extrema", "intervals")
_LONG = 30  # values: enough for an orbit diagram to say more than a chart


def _default_kind(result: Result, one_panel: bool) -> str:
    sizes = lengths(result)
    model = result.study.model
    starts = 0 if model.noise else sum(name in model.states for name in sizes)
    if starts >= 2 or (starts == 1 and len(sizes) == 1):
        return "basins"
    if len(sizes) <= 1:
        return "orbit"
    short, long = min(sizes.values()), max(sizes.values())
    if len(sizes) == 2 and short <= orbit.MOST_COLUMNS and long >= _LONG and not one_panel:
        return "orbit"
    return "mean" if model.noise else "mode" if model._space else "regime"


def _check_draws(result: Result, kind: str) -> None:
    """Beside free draws, only the attractors that drawn histories reach can lie along an axis."""
    model, axes = result.study.model, [name for name in lengths(result) if name != DRAW]
    histories = all(name in model.states for name in result.draws) and not model.noise
    if not (histories and len(axes) == 1 and axes[0] in model.parameters):
        fix = " ".join(f"--at {name}={result.axes[name][0]:g}" for name in axes)
        cure = f"Fix the grid, as in {fix}, and give" if axes else "Give"
        raise InputError(
            f"Draws have no order, so this figure cannot run along them. {cure} no --kind for a "
            "scatter of the draws; or fix one, as in --at draw=0; or use `sweep sensitivity`."
        )
    if kind in ("basins", "regime"):
        raise InputError(f"Drawn histories have no chart of {kind}. Use --kind fractions.")


def draw(
    result: Result,
    kind: str | None,
    at: Mapping[str, float | str] | None,
    states: list[int],
    page: Page,
    overlay: bool,
) -> Any:
    """Slice the result, and draw it by the number of axes that stay free."""
    result = select(result, at)
    if not result.finished and result.counts().keys() == {Regime.PENDING}:
        warnings.warn(
            "Every point here is still pending, so the figure shows no values. Draw it again once "
            "the run has come further.",
            SweepWarning,
            stacklevel=2,
        )
    free = len(lengths(result))
    if kind == "fractions":
        return fractions.draw(result, page)
    if result._selection.draw_axis is not None:
        if (free := free - 1) == 0 and kind is None:
            return draws.scatter(result, states, page)
        _check_draws(result, kind := kind or "orbit")
    if kind is None:
        kind = _default_kind(result, one_panel=len(page.given) == 1)
    if kind == "extrema" and "maxima" not in result.variables:
        raise InputError("A map has iterates, not extrema. Use --kind orbit.")
    if kind == "rotation" and not (states := angles_among(result, states)):
        raise InputError(
            "Only an angle has a rotation number, and no state shown is one. "
            'Declare it in the model, under [angles], as in theta = "2*pi".'
        )
    if kind in ("spikes", "intervals") and kind not in result.variables:
        raise InputError(
            f"This result has no {kind}. Run its study again with --prominence 0.1, say, to count "
            "the maxima that stand out by a tenth of a state's range."
        )
    if kind == "mode" and kind not in result.variables:
        raise InputError("Only a model with [space] has modes. Use --kind regime.")
    if kind == "variance" and not result.study.model.noise:
        raise InputError("Only a model with [noise] stores its variance. Use --kind amplitude.")
    if kind == "extinction" and not (states := populations_among(result, states)):
        raise InputError(
            "Only a population can be extinct, and no state shown is one. "
            "Declare the states as populations in the model, with nonnegative = true."
        )
    if free == 0 and kind not in _ORBITS:
        raise InputError(
            f"--kind {kind} needs a free grid axis, and this is a single point. "
            "Fix fewer axes with --at, or leave out --kind."
        )
    if free == 0:
        return portraits.point(result, kind, states, page)
    if free == 1 or kind in _ORBITS:
        return orbit.draw(result, kind, states, page, overlay)
    return charts.draw(result, kind, states, page, overlay)
