"""The model as it is analysed: without what is proved to play no part in the ranges."""

import itertools
import math
from collections.abc import Callable, Mapping
from dataclasses import replace
from functools import partial

import numpy as np

from kernels.arrays import Flags, Floats
from kernels.expr import (
    Call,
    Expr,
    Num,
    Param,
    Past,
    Shared,
    State,
    Time,
    evaluate,
    holds,
    is_call,
    rewrite,
    walk,
)
from kernels.expr.distributed import GAMMA, MEAN
from kernels.expr.intervals import Box, Interval, enclose
from kernels.expr.trees import delayed
from sweep import facts
from sweep.analysis.equations.distributed import loc_scale
from sweep.analysis.options import MANY_STATES
from sweep.facts.phases import fixed
from sweep.model.parser import Formula
from sweep.model.study import Model

Ranges = dict[str, tuple[float, float]]

_GRID_VALUES = 33  # of each parameter that varies
_END_OF_TIME = 1e300


def grid_over(model: Model, ranges: Ranges) -> Floats:
    """Return columns of parameters: the model's own, and a grid over the ranges."""
    grids = [np.linspace(low, high, _GRID_VALUES).tolist() for low, high in ranges.values()]
    cases = [{}, *(dict(zip(ranges, v, strict=True)) for v in itertools.product(*grids))]
    return np.array([[*{**model.parameters, **case}.values()] for case in cases], float).T


def vanishes(tree: Expr, model: Model, ranges: Ranges) -> bool:
    """Return whether a tree is proved to be zero, at the model's own values and in the ranges."""
    values, names = list(model.parameters.values()), list(model.parameters)
    # A parameter that varies is enclosed as a state is, under an index that no state has.
    spans: Mapping[int, Interval] = {~names.index(k): Interval(*ends) for k, ends in ranges.items()}

    def ranging(node: Expr) -> Expr:
        return State(~node.index) if isinstance(node, Param) and ~node.index in spans else node

    own = enclose(tree, Box(values)).zero
    return bool(own and enclose(rewrite(tree, ranging), Box(values, spans, spans)).zero)


def simplified(model: Model, varied: Ranges) -> Model:
    """Return the model with time counted from `t0`, and with numbers as shapes.

    It lacks forcing whose amplitude is zero, distributed delays with no spread, and a map's `mod`
    round an angle.
    """
    values, t0 = list(model.parameters.values()), Num(model.t0)

    def plain(node: Expr) -> Expr:
        if is_call(node, GAMMA):
            node = Call(GAMMA, (*node.args[:2], Num(float(evaluate(node.args[2], values)))))
        if is_call(node, MEAN, GAMMA):
            start, scale = loc_scale(node)
            idle = vanishes(scale, model, varied) or fixed(node.args[0])
            return delayed(node.args[0], start) if idle else node
        if isinstance(node, Time):
            return Call("add", (node, t0)) if t0.value else node
        return Num(0.0) if holds(node, Time) and vanishes(node, model, varied) else node

    def lifted(state: str, tree: Expr) -> Expr:
        if isinstance(tree, Call) and tree.op == "mod" and model.kind == "map":
            number = not holds(tree.args[1], State, Past, Time, Param)
            if number and evaluate(tree.args[1]) == model.angles.get(state):
                return tree.args[0]
        return tree

    tables = model.equations, model.history, model.initial
    equations, history, initial = (_rewritten(table, plain) for table in tables)
    equations = {state: replace(f, tree=lifted(state, f.tree)) for state, f in equations.items()}
    return replace(model, equations=equations, history=history, initial=initial, t0=0.0)


def last_change(model: Model, varied: Ranges) -> float:
    """Return the time of a `simplified` model's last scheduled change in the ranges, or zero."""
    trees = [f.tree for f in model.equations.values() if holds(f.tree, Time)]
    return float(facts.changes_in(trees, grid_over(model, varied)).last.max())


def eventual(model: Model, varied: Ranges) -> Model:
    """Return a `simplified` model as it is after its last scheduled change.

    Whatever is constant from then on is taken at the end of time, and so is right for any value of
    a parameter that times it.
    """
    cases = grid_over(model, varied)
    later = Box(cases, t=Interval(_END_OF_TIME, math.inf))

    def lasting(node: Expr) -> Expr:
        if not holds(node, Time):
            return node
        low, high = enclose(node, later)
        if np.all((low == high) & np.isfinite(low)):
            if not np.ptp(low):  # A huge time would spoil the bounds on rounding.
                return Num(float(np.ravel(low)[0]))
            return rewrite(node, lambda leaf: Num(_END_OF_TIME) if leaf == Time() else leaf)
        if is_call(node, "where") and fixed(node.args[0]):
            chosen = evaluate(node.args[0], cases) != 0
            if chosen.all() or not chosen.any():
                return node.args[1] if chosen.all() else node.args[2]
        return node

    return replace(model, equations=_rewritten(model.equations, lasting))


def _rewritten(table: Mapping[str, Formula], change: Callable[[Expr], Expr]) -> dict[str, Formula]:
    """Apply a change that concerns only t and distributed delays. Shared parts stay shared."""
    nodes = walk(*(formula.tree for formula in table.values()))
    if not any(isinstance(node, Time) or is_call(node, MEAN, GAMMA) for node in nodes):
        return dict(table)
    done: dict[int, Expr] = {}
    return {name: replace(f, tree=rewrite(f.tree, change, done)) for name, f in table.items()}


def is_linear(model: Model, varied: Ranges) -> bool:
    """Return whether the equations are proved to be linear in the states, throughout the ranges."""
    trees = (formula.tree for formula in model.equations.values())
    idle = partial(vanishes, model=model, ranges=varied)
    return not model.angles and all(facts.is_linear(tree, idle) for tree in trees)


def keeps_zero(model: Model, varied: Ranges) -> bool:
    """Return whether zero is proved to be a solution, throughout the ranges."""

    def zero(node: Expr) -> Expr:
        return Num(0.0) if isinstance(node, State | Past) else node

    return all(vanishes(rewrite(f.tree, zero), model, varied) for f in model.equations.values())


def staying_at_zero(model: Model, free: list[int], *, with_their_past: bool) -> Flags:
    """Return which states are proved to stay at zero, for any values of the `free` parameters."""
    values = list(model.parameters.values())

    def known(node: Expr) -> Expr:
        if isinstance(node, Param) and node.index not in free:
            return Num(values[node.index])
        # What the members of a network share may have any value, as a further state may.
        return State(size) if isinstance(node, Shared) and size > MANY_STATES else node

    size, done = len(model.states), dict[int, Expr]()
    trees = (rewrite(formula.tree, known, done) for formula in model.equations.values())
    proved = (facts.stays_at_zero(f, i, with_its_past=with_their_past) for i, f in enumerate(trees))
    return np.fromiter(proved, bool)
