"""Checking what is asked of an analysis, before any work."""

import math
from collections.abc import Iterable, Mapping, Sequence
from dataclasses import replace
from typing import Any

import numpy as np

from kernels.arrays import Floats
from kernels.expr import (
    Expr,
    Param,
    Past,
    State,
    Time,
    evaluate,
    holds,
    is_call,
    walk,
)
from kernels.expr.distributed import GAMMA, MEAN
from sweep.analysis.equations.distributed import delays_in, loc_scale
from sweep.analysis.equations.simplifying import Ranges, eventual, grid_over, simplified, vanishes
from sweep.analysis.equations.sizes import sizes_of
from sweep.analysis.equations.uniform import uniform
from sweep.analysis.options import IRREGULAR
from sweep.errors import InputError, suggestion
from sweep.model.members import split
from sweep.model.names import Names
from sweep.model.places import Place
from sweep.model.raw import not_settable
from sweep.model.study import Model
from sweep.model.tokens import tokenize

MOST_ROOTS = 1000  # the cost of listing more is out of proportion to their use
_MOST_ENTRIES = 30_000_000  # of the Jacobians of all the lags, of which several copies are held
# The search starts this share of a turn away from 0 or π, which equilibria favour.
_ANGLE_CUT = IRREGULAR / 100


class Inapplicable(InputError):
    """The analysis is not for a model of this kind. `brief` is the reason, for an overlay."""

    def __init__(self, message: str, brief: str = "") -> None:
        super().__init__(message)
        self.brief = brief


def _ranges(given: Any, option: str, model: Model) -> Ranges:
    """Read a mapping of names to pairs or to "FROM:TO", or texts "NAME=FROM:TO"."""
    if given is None:
        return {}
    usage = f"Write NAME=FROM:TO, or in Python {option}={{'NAME': (FROM, TO)}}."
    texts = [given] if isinstance(given, str) else given
    if isinstance(given, Mapping):
        pairs = list(given.items())
    elif isinstance(texts, Sequence) and all(isinstance(t, str) and "=" in t for t in texts):
        pairs = [tuple(part.strip() for part in text.split("=", 1)) for text in texts]
    else:
        raise InputError(f"--{option}: {given!r} gives no name and range. {usage}")
    ranges: Ranges = {}
    known = Names([*model.parameters, *model.states])
    for spelling, limits in pairs:
        name = known.find(str(spelling)) or str(spelling)
        try:
            parts = limits.replace("−", "-").split(":") if isinstance(limits, str) else limits
            low, high = sorted(map(float, parts))
        except (TypeError, ValueError):
            raise InputError(f"--{option} {name}: {limits!r} is not two numbers. {usage}") from None
        if not (math.isfinite(high - low) and low < high):
            raise InputError(f"--{option} {name}: the ends must be finite and differ. {usage}")
        if name in ranges:
            raise InputError(f"--{option} names {name} twice. Give each name once.")
        ranges[name] = low, high
    return ranges


def search_region(model: Model, given: Any) -> Ranges:
    """Return the range to search for each state. A map's states may always be negative."""
    model = uniform(model)
    ranges = _ranges(given, "region", model)
    for name in ranges:
        if name not in model.states:
            raise InputError(f"--region: {name!r} is not a state. {suggestion(name, model.states)}")
    reach = sizes_of(model).reach
    low = 0.0 if model.nonnegative and model.kind == "flow" else -reach
    region = dict.fromkeys(model.states, (low, reach))
    for name, turn in model.angles.items():
        start = turn * (-_ANGLE_CUT if model.kind == "map" else _ANGLE_CUT - 0.5)
        start, end = ranges.get(name, (start, math.inf))
        ranges[name] = start, min(end, start + turn)
    return region | ranges


def parameter_ranges(model: Model, given: Any, *, cycles: bool = False) -> Ranges:
    """Check that the model can be analysed, and return the range of each free parameter."""
    ranges = _ranges(given, "along", model)
    if len(ranges) > 2:
        raise InputError(f"--along takes one parameter or two, not {len(ranges)}.")
    for name in ranges:
        _check_name(model, name)
    _check_kind(model, ranges, "cycles" if cycles else "stability analysis")
    _check_space(model, ranges, cycles)
    model = uniform(model)
    for state, formula in eventual(simplified(model, ranges), ranges).equations.items():
        if holds(formula.tree, Time) and not cycles:
            cure = "Set" if model._space else "Add --cycles for its cycles, set"
            raise Inapplicable(
                f"The model is forced: the equation for {state} depends on t itself, so it has no "
                f"equilibria to analyse. {cure} the forcing's amplitude to 0, or sweep the model "
                "with `sweep run`.",
                "the model is forced, so it has no equilibria to analyse."
                + ("" if model._space else " `sweep plot --cycles` draws its cycles."),
            )
    formulas = [*model.equations.values()]
    if model._space:
        formulas += [model._space.length, *model._space.diffusion.values()]
    nodes = list(dict.fromkeys(walk(*(formula.tree for formula in formulas))))
    for name in ranges:
        _check_use(model, name, nodes)
    lags = 1 + len({node.lag for node in nodes if isinstance(node, Past)})
    if lags * len(model.states) ** 2 > _MOST_ENTRIES:
        raise Inapplicable(
            f"The model has {len(model.states):,} states and {lags - 1:,} different lags. The "
            "analysis holds a matrix for each lag, which would take too much memory. Use fewer "
            "units, or let links share their lags.",
            "the model has too many different lags for so many states.",
        )
    _check_lags(model, nodes, grid_over(model, ranges))
    return ranges


def _check_name(model: Model, name: str) -> None:
    names = list(model.parameters)
    if name in model.states or (model._space and name in model.families):
        raise InputError(
            f"--along: {name} is a state, and equilibria do not depend on its history. "
            f"Name a parameter. {suggestion('', names)}"
        )
    if model._indexing and name in model._indexing.fixed:
        raise InputError(f"--along: {name} sets a size or an index, so it cannot vary.")
    if name not in names and Names(model.definitions).find(name):
        raise InputError(f"--along: {not_settable(name)}")
    if name not in names:
        raise InputError(f"--along: {name!r} is not a parameter. {suggestion(name, names)}")


def _check_kind(model: Model, ranges: Ranges, what: str) -> None:
    """Refuse a model that has events, or noise anywhere in the ranges."""
    if model.events:
        raise Inapplicable(
            f"The model has [[events]], and no {what} can be computed across their jumps. Sweep "
            "it with `sweep run`, where `--lyapunov 1` gives an attractor's stability.",
            "a model with events has no analysis of equilibria or cycles.",
        )
    trees, names = [formula.tree for formula in model.noise.values()], list(model.parameters)

    def loud(zeros: Iterable[str]) -> list[Expr]:
        quiet = replace(model, parameters={**model.parameters, **dict.fromkeys(zeros, 0.0)})
        varied = {name: ranges[name] for name in ranges if name not in zeros}
        return [tree for tree in trees if not vanishes(tree, quiet, varied)]

    if not loud([]):
        return
    drift = set(walk(*(formula.tree for formula in model.equations.values())))
    own = dict.fromkeys(n.index for n in walk(*trees) if isinstance(n, Param) and n not in drift)
    zeros = [names[index] for index in own]
    for name in zeros[::-1]:  # keep only those that are needed
        fewer = [other for other in zeros if other != name]
        zeros = zeros if loud(fewer) else fewer
    cure = "multiply each term of [noise] by a parameter, and set that to 0"
    if not loud(zeros):
        cure = "make the noise zero with " + " and ".join(f"--set {name}=0" for name in zeros)
        if varied := [name for name in zeros if name in ranges]:
            cure += f", and do not vary {' or '.join(varied)}"
    raise Inapplicable(
        f"The model has [noise], and no {what} can be computed with noise. For its deterministic "
        f"part, {cure}. Or sweep it with `sweep run`.",
        "a model with noise has no analysis of equilibria or cycles.",
    )


def _check_space(model: Model, ranges: Ranges, cycles: bool) -> None:
    """Refuse a model with [space] that cannot be analysed mode by mode."""
    if not (space := model._space):
        return
    if cycles:
        raise Inapplicable(
            "The model has [space], for which no cycles can be computed. Drop --cycles to analyse "
            "its uniform equilibria, or sweep it with `sweep run`.",
            "a model with [space] has no analysis of cycles.",
        )
    read = _names_read(model) & {space.coordinate, space.index}
    # A single cell cannot show that the cells differ.
    if not space.reactions or (read and len(model.states) == len(space.reactions)):
        what = f"other cells or their index, as a mean over `{space.index}` does"
        what = f"the coordinate {space.coordinate}" if space.coordinate in read else what
        raise Inapplicable(
            f"The equations read {what}. The analysis of [space] is mode by mode, which needs the "
            "same local equations everywhere. Sweep the model with `sweep run`.",
            f"the equations read {what}, so they have no analysis by modes.",
        )
    cases = grid_over(model, ranges)
    if not evaluate(space.length.tree, cases[:, 0]):
        raise InputError("The length of [space] is 0 at the model's own values. Make it positive.")
    sizes = {f"The diffusivity of {name}": f for name, f in space.diffusion.items()}
    for what, formula in {"The length": space.length, **sizes}.items():
        _check_sign(model, formula.tree, cases, what, "it")


def _names_read(model: Model) -> set[str]:
    """Return the names in the equations, and in the definitions that those lead to."""
    definitions = {split(name)[0]: text for name, text in model.definitions.items()}
    texts, read = {formula.text for formula in model.equations.values()}, set[str]()
    while new := {token.text for text in texts for token in tokenize(text, Place())} - read:
        read |= new
        texts = {definitions[name] for name in new & definitions.keys()}
    return read


def _check_use(model: Model, name: str, nodes: list[Expr]) -> None:
    parameter = Param(list(model.parameters).index(name))
    if parameter not in nodes:
        raise InputError(f"--along: no equation uses {name}. Name a parameter that one does.")
    whole = {
        "the shape of past_gamma": [node.args[2] for node in nodes if is_call(node, GAMMA)],
        "a lag of a map": [n.lag for n in nodes if isinstance(n, Past) and model.kind == "map"],
    }
    for what, trees in whole.items():
        if parameter in walk(*trees):
            raise InputError(
                f"--along: {name} sets {what}, which takes whole numbers only and has no "
                "branch to follow. Try each value with --set."
            )


def _check_lags(model: Model, nodes: list[Expr], cases: Floats) -> None:
    lengths = [(node.lag, "A delay", "every delay") for node in nodes if isinstance(node, Past)]
    for delay in delays_in(nodes):
        first = "mean" if delay.op == GAMMA else "near lag"
        lengths.append((delay.args[1], f"The {first} of {delay.op}", "it"))
        if delay.op == MEAN:
            lengths.append((loc_scale(delay)[1], f"In {MEAN}, far - near", "it"))
    for tree, what, which in dict.fromkeys(lengths):
        if not holds(tree, State, Past, Time):
            _check_sign(model, tree, cases, what, which)


def _check_sign(model: Model, tree: Expr, cases: Floats, what: str, which: str) -> None:
    values, names = np.broadcast_to(evaluate(tree, cases), cases.shape[1]), list(model.parameters)
    if (values < 0).any():
        k = int(np.argmax(values < 0))
        used = dict.fromkeys(node.index for node in walk(tree) if isinstance(node, Param))
        where = ", ".join(f"{names[i]} = {cases[i, k]:g}" for i in used) or "all values"
        raise InputError(
            f"{what} is negative ({values[k]:g}) at {where}. Keep {which} at 0 or above."
        )
