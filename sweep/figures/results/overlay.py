"""The analysis of a result's own study, drawn over its diagram."""

import math
import warnings
from collections.abc import Mapping
from dataclasses import replace
from typing import TYPE_CHECKING, Any

import numpy as np
from matplotlib.axes import Axes

from kernels.arrays import Floats
from kernels.expr import Expr, Num, Time, evaluate, holds
from sweep.analysis import Stability
from sweep.analysis.equations.distributed import inside_out
from sweep.analysis.equilibria.analyse import analyse
from sweep.analysis.options import SMALL
from sweep.analysis.request import parameter_ranges, search_region
from sweep.classify.patterns import by_field
from sweep.errors import SweepWarning
from sweep.figures.analysis import lines
from sweep.model.members import split
from sweep.regimes import Regime
from sweep.schema import Block

if TYPE_CHECKING:
    from sweep.store import Result

_MOST_ON_CHART = 100  # values of each axis whose equilibria seed curves: finer than the probes
_MARGIN = 0.05  # of a panel's range
_MOST_CYCLES = 600  # swept ones that may start a branch: each is compared with every branch


def branches(axes: Mapping[int, Axes], result: "Result", kind: str, cycles: bool) -> None:
    """Branches and bifurcations along the result's free axis, on these quantities' panels."""
    report = _analysis(result, 1, cycles)
    # An observed definition has a value at an equilibrium, unless it reads t. Not so on a cycle.
    observed = {
        formula.text: inside_out(formula.tree)
        for formula in result.study.settings.observe
        if not (cycles or holds(formula.tree, Time))
    }
    known = {*result.study.model.states, *observed}
    panels = {name: axes[k] for k, name in enumerate(result.states) if k in axes and name in known}
    report = _observing(report, observed)
    for state, ax in panels.items():
        _make_room(
            ax, [y for branch in report.cycles or () for y in lines.heights(branch, state, kind)]
        )
    lines.branches(panels, report, kind)


def _observing(report: Stability, trees: Mapping[str, Expr]) -> Stability:
    """With these definitions among the states of its equilibria, and each cell for its field."""
    model = report.study.model

    def more(states: Mapping[str, Any], value: Any) -> dict[str, Any]:
        if model._space:
            states = {member: states[split(member)[0]] for member in model.states}
        parameters = {**report.study.model.parameters, **dict.fromkeys(report.along, value)}
        at = [*parameters.values()], [*states.values()]
        values = {name: evaluate(tree, *at) + 0 * value for name, tree in trees.items()}
        return {
            **states,
            **{name: np.where(np.isfinite(v), v, np.nan) for name, v in values.items()},
        }

    return replace(
        report,
        branches=tuple(replace(b, states=more(b.states, b.values)) for b in report.branches),
        bifurcations=tuple(replace(p, state=more(p.state, p.value)) for p in report.bifurcations),
    )


def _make_room(ax: Axes, paths: list[Floats]) -> None:
    """For cycles that the sweep did not reach, but not so much that its own are flattened."""
    low, high = ax.get_ylim()
    size, values = high - low, np.concatenate([[low, high], *paths])
    least, most = np.clip([values.min(), values.max()], low - size, high + size)
    ax.set_ylim(least - _MARGIN * size * (least < low), most + _MARGIN * size * (most > high))


def curves(ax: Axes, result: "Result", cycles: bool) -> None:
    """Curves of bifurcations over the result's two free axes."""
    lines.curves(ax, _analysis(result, 2, cycles))


def _analysis(result: "Result", count: int, cycles: bool) -> Stability:
    model = result.study.model
    free = {name: values for name, values in result.axes.items() if name in model.parameters}
    fixed = result.fixed | result._fixed_values()
    held = {name: values[0] for name, values in free.items()} | fixed
    parameters = {name: float(held.get(name, value)) for name, value in model.parameters.items()}
    # A swept history sets the level of a conserved quantity.
    history = {
        name: replace(past, tree=Num(float(fixed[name]))) if name in fixed else past
        for name, past in model.history.items()
    }
    model = replace(model, parameters=parameters, history=history)
    ranges = {name: (v.min(), v.max()) for name, v in free.items() if v.min() < v.max()}
    along = parameter_ranges(model, dict(list(ranges.items())[:count]), cycles=cycles)
    study, region = replace(result.study, model=model), search_region(model, None)
    resting = _at_rest(result, list(along))
    if cycles:
        from sweep.analysis.cycles.analyse import analyse_cycles

        swept = _swept(result, *along) if len(along) == 1 else None
        report = analyse_cycles(study, along, region, None, resting, swept)
    else:
        report = analyse(study, along, region, None, resting)
    for note in report.notes:
        advice = note.replace("(--region)", "with `sweep stability --region`")
        warnings.warn(f"In the overlay: {advice}", SweepWarning, stacklevel=3)
    return report


def _thinned(result: "Result", names: list[str], most: int | None) -> "Result":
    """With at most so many values of these axes, and the first of any other."""
    return result._isel(
        {
            name: slice(None, None, math.ceil(len(values) / (most or len(values))))
            if name in names
            else 0
            for name, values in result.axes.items()
        }
    )


def _swept(result: "Result", name: str) -> tuple[Floats, Block]:
    """Values of this parameter, and what the sweep found at each."""
    result, count = _thinned(result, [name], _MOST_CYCLES), len(result.study.model.states)
    found = {key: np.asarray(result[key]) for key in ("regime", "fault", "period")}
    found |= {key: np.asarray(result[key])[:, :count] for key in ("minimum", "maximum")}
    return result.axes[name], found


def _at_rest(result: "Result", names: list[str]) -> tuple[Floats, Floats]:
    """The sweep's equilibria, one a row: their states, and their values of these parameters."""
    result = _thinned(result, names, _MOST_ON_CHART if len(names) == 2 else None)
    resting = np.asarray(result["regime"]) == Regime.EQUILIBRIUM
    states = np.asarray(result["mean"])[resting][:, : len(result.study.model.states)]
    values = [result.axes[name][k] for name, k in zip(names, np.nonzero(resting), strict=False)]
    finite = np.isfinite(states).all(1)
    if (model := result.study.model)._space:  # a pattern at rest is on no uniform branch
        fields = by_field(model, states)
        finite &= (np.ptp(fields, axis=2) <= SMALL * np.abs(fields).max(2)).all(1)
        states = fields.mean(2)
    return states[finite], np.reshape(values, (len(names), len(states))).T[finite]
