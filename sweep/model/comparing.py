"""Say how two studies differ in what they compute."""

from collections.abc import Callable, Mapping

import numpy as np

from kernels.expr import Expr, Param, rewrite
from sweep.model.members import listed
from sweep.model.parser import Formula
from sweep.model.settings import DECLARED
from sweep.model.study import Axis, Study


def differences(
    a: Study, b: Study, form: Callable[[Expr], object] = lambda tree: tree
) -> list[str]:
    """One line for each difference, as "what: in a, against in b". Empty if there is none.

    Names of models, descriptions, spacing, the order of parameters, [cluster], and values that
    nothing reads do not count. Expressions are compared by their `form`.
    """
    if a.model.states != b.model.states:
        return [f"states: {listed(a.model.states)} against {listed(b.model.states)}"]
    order = {name: i for i, name in enumerate({**a.model.parameters, **b.model.parameters})}
    ours, theirs = _facts(a, order, form), _facts(b, order, form)
    found = []
    for what in ours | theirs:
        (x, x_text), (y, y_text) = (facts.get(what, (None, "none")) for facts in (ours, theirs))
        if x != y:
            others = " or tables" * bool(a.model.tables) + " or matrices" * bool(a.model._indexing)
            same_text = f"{x_text} in both, but with other definitions{others}"
            found.append(
                f"{what}: {same_text if x_text == y_text else f'{x_text} against {y_text}'}"
            )
    axes = {axis.name: axis for axis in b.grid}
    for axis in a.grid:
        if (other := axes.get(axis.name)) and not np.array_equal(axis.values, other.values):
            found.append(f"grid axis {axis.name}: {_axis_difference(axis, other)}")
    if not (a._drawn and b._drawn):
        return found
    for name, column in a._drawn.columns.items():
        beside = b._drawn.columns.get(name, ())
        if len(beside) == len(column) and (rows := np.flatnonzero(column != beside)).size:
            row = rows[0]
            found.append(f"points, row {row + 1}: {name} is {column[row]} against {beside[row]}")
    return found


def _facts(
    study: Study, order: Mapping[str, int], form: Callable[[Expr], object]
) -> dict[str, tuple[object, str]]:
    """What decides the results: for each, a value to compare and its text."""
    model, axes = study.model, [axis.name for axis in study.grid]
    indices = [order[name] for name in model.parameters]
    done: dict[int, Expr] = {}

    def renumber(node: Expr) -> Expr:
        return Param(indices[node.index]) if isinstance(node, Param) else node

    def fact(value: object) -> tuple[object, str]:
        if isinstance(value, Formula):
            return form(rewrite(value.tree, renumber, done)), " ".join(value.text.split())
        if isinstance(value, tuple):  # of observed definitions, whose names label the result
            return [fact(item) for item in value], ", ".join(f.text for f in value) or "none"
        if value is None or isinstance(value, bool):
            return value, str(value).lower()
        return value, str(value).removesuffix(".0")

    values: dict[str, object] = {"kind": model.kind, "nonnegative": model.nonnegative}
    values |= {f"equation for {name}": f for name, f in model.equations.items()}
    values |= {f"parameter {name}": model.parameters[name] for name in study.used_parameters}
    values |= {f"history of {name}": f for name, f in model.history.items()}
    values |= {f"full turn of {name}": turn for name, turn in model.angles.items()}
    values |= {f"initial value of {name}": f for name, f in model.initial.items()}
    values |= {f"noise of {name}": f for name, f in model.noise.items()}
    if space := model._space:
        values |= {"length": space.length, "boundary": space.boundary}
        values |= {f"diffusion of {name}": f for name, f in space.diffusion.items()}
    for number, event in enumerate(model.events, 1):
        values |= {f"event {number}, {key}": f for key, f in event.timing.items()}
        values |= {f"event {number}, set {name}": f for name, f in event.set.items()}
    values |= {f"history of {name}": "swept" for name in study.varied if name in model.states}
    values |= {f"parameter {name}": "swept" for name in study.varied if name in model.parameters}
    if drawn := study._drawn:
        values["names drawn"] = ", ".join(drawn.names)
        for name, (low, high, log) in drawn.ranges.items():
            values[f"range of {name}"] = f"({low!r}, {high!r}){' by ratio' * log}"
    values["t0"] = model.t0
    values["grid axes"] = ", ".join(axes) or None
    values |= {name: study.settings.given(name) for name in DECLARED}
    return {what: fact(value) for what, value in values.items()}


def _axis_difference(a: Axis, b: Axis) -> str:
    first, second = (
        f"{len(axis.values):,} points from {axis.values[0]:.15g} to {axis.values[-1]:.15g}"
        + " (log)" * axis.log
        for axis in (a, b)
    )
    if first != second:
        return f"{first} against {second}"
    index = np.flatnonzero(a.values != b.values)[0]
    return f"value {index + 1} is {a.values[index]} against {b.values[index]}"
