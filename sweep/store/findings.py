"""What a selection shows beyond its single points: transitions along an axis, and basins."""

from collections.abc import Callable, Iterable
from dataclasses import replace
from typing import Any

import numpy as np
from numpy.typing import NDArray

from sweep.classify import basins, transitions
from sweep.classify.patterns import over_cells
from sweep.errors import InputError
from sweep.model.finer import cells
from sweep.regimes import Regime
from sweep.store.pooling import path_axis, pooled
from sweep.store.selection import Selection


def find_transitions(selection: Selection) -> list[transitions.Transition]:
    """The changes along the one axis that varies, in each direction that was followed."""
    layout = selection.reader.layout
    study, coordinates = layout.study, selection.coordinates()
    states = study.model.states
    if selection.draw_axis is not None and selection.shape[selection.draw_axis] > 1:
        raise InputError(
            "Draws have no order, so there are no transitions along them. "
            "Fix one, as in --at draw=0."
        )
    varied = {
        axis.name: values
        for axis, values in zip(study.swept, coordinates, strict=False)
        if len(values) > 1
    }
    if len(varied) != 1:
        cure = f"{', '.join(varied)} vary. Fix all but one with sel" if varied else "none varies"
        raise InputError(f"Transitions lie along one axis, and here {cure}.")
    ((name, values),) = varied.items()
    directions = coordinates[-1].tolist() if study.settings.follow else [None]
    axes = len(selection.shape) - (path_axis(selection) is not None)
    arrays = {
        key: array.reshape(len(values), len(directions), *array.shape[axes:])
        for key, array in _read(
            selection, (*transitions.VARIABLES, "rotation", "mode"), pooled
        ).items()
    }
    found = []
    for k, direction in enumerate(directions):
        order = np.argsort(
            -values if (study.settings.follow, direction) == (name, "down") else values
        )
        line, turns = {key: a[order, k] for key, a in arrays.items()}, study.turns[: len(states)]
        if fields := study.model._space and tuple(study.model.families):
            line, turns = over_cells(study.model, line), turns[:: cells(study)]
        along = transitions.transitions(
            values[order], line, fields or states, discrete=study.system.discrete, turns=turns
        )
        found += [replace(transition, direction=direction) for transition in along]
    return found


def find_basins(selection: Selection) -> basins.Basins:
    """The attractor that each point reaches. The direction counts as one more parameter."""
    layout = selection.reader.layout
    study, states = layout.study, layout.study.model.states
    free = [
        (name, values)
        for name, values, is_free in zip(
            layout.labels, selection.coordinates(), selection.free, strict=True
        )
        if is_free
    ]
    starts = [
        basins.StartAxis(axis, states.index(name), float(np.ptp(values)))
        for axis, (name, values) in enumerate(free)
        if name in states
    ]
    if (along := selection.draw_axis) is not None:
        for name, values in selection.draws().items():
            if name not in states:
                raise InputError(
                    f"The parameter {name} is drawn, so each draw has attractors of its own. "
                    "For basins, draw only histories, and put parameters on the grid."
                )
            starts.append(basins.StartAxis(along, states.index(name), float(np.ptp(values))))
    if not starts:
        raise InputError(
            "Basins need a state as a free grid axis, or drawn, so that the start varies. "
            f"Run with, say, --grid {states[0]}=0:1:100."
        )
    orders = [np.argsort(v) if v.dtype.kind == "f" else np.arange(len(v)) for _, v in free]
    names = (*basins.VARIABLES, *(("rotation", "lyapunov") if study.model.angles else ()))
    stored = _read(selection, names, Selection.read)
    arrays = {key: array[np.ix_(*orders)] for key, array in stored.items()}
    if (arrays["regime"] == Regime.STOCHASTIC).all():
        raise InputError(
            "With noise, a start does not decide where its path ends, so there are no basins. "
            "--kind extinction and --kind mean show where the paths go."
        )
    turns = study.turns[: len(states)]
    found = basins.find_basins(arrays, starts, turns, study.settings.times[2]).ranked()
    return found._replace(labels=found.labels[np.ix_(*map(np.argsort, orders))])


def start_axes(selection: Selection) -> tuple[int, ...]:
    """The places, among the free axes, of those along which only the start or the path varies."""
    layout = selection.reader.layout
    free = [name for name, is_free in zip(layout.labels, selection.free, strict=True) if is_free]
    others = selection.draw_axis, path_axis(selection)
    states = layout.study.model.states
    return tuple(axis for axis, name in enumerate(free) if name in states or axis in others)


def find_fractions(selection: Selection, found: basins.Basins) -> NDArray[np.float64]:
    """The share of the starts that reach each attractor, at each value of the other axes."""
    starts = start_axes(selection)
    shape = [length for axis, length in enumerate(selection.shape) if axis not in starts]
    shares = np.empty((*shape, len(found.attractors)))
    for label in range(len(found.attractors)):
        shares[..., label] = (found.labels == label).mean(axis=starts)
    return shares


def _read(
    selection: Selection, names: Iterable[str], read: Callable[[Selection, str], NDArray[Any]]
) -> dict[str, NDArray[Any]]:
    """Those of these variables that the result has, without the observed definitions."""
    layout = selection.reader.layout
    stored, states = layout.variables, np.s_[..., : len(layout.study.model.states)]
    return {
        name: read(selection, name)[states if stored[name].dims == ("state",) else ...]
        for name in names
        if name in stored
    }
