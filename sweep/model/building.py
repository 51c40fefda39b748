"""Check a raw study and turn it into a study."""

import math
from collections.abc import Iterable
from dataclasses import replace
from difflib import get_close_matches
from typing import Literal

import numpy as np

from kernels.expr import Expr, Num, Param, Past, State, Time, evaluate, holds, is_call, walk
from kernels.expr.distributed import GAMMA, MEAN
from sweep.facts import Answer, has_turn
from sweep.model import limits, slips, values
from sweep.model.draws import drawn_names, read_draws
from sweep.model.events import read_events, read_noise
from sweep.model.formulas import Formulas, IndexedFormulas
from sweep.model.grid import counting, read_grid
from sweep.model.members import position, split
from sweep.model.names import Names, nearest
from sweep.model.parser import Formula, Scope
from sweep.model.places import Entry, Place, brief
from sweep.model.raw import DECLARING, SWEEPING, RawStudy, by_name
from sweep.model.settings import read_settings
from sweep.model.space import read_mesh, with_diffusion
from sweep.model.study import PATH, Axis, Draws, Model, Study
from sweep.model.tokens import tokenize

_MOST_LISTED = 20  # unused parameters in one message
_MISSPELT = 0.6  # difflib's usual similarity, above which one name is taken as a slip for another


def build(raw: RawStudy, *, quiet: bool = False) -> Study:
    """`quiet` is for a study that has been read, and warned about, before."""
    _check_declarations(raw)
    slips.refuse_derivatives_as_keys(raw)
    indexed = raw["indices"] or any("[" in key for table in DECLARING for key in raw[table])
    mesh = read_mesh(raw)
    formulas = IndexedFormulas(raw, mesh) if indexed or mesh else Formulas(raw)
    equations = {name: formulas.read(entry) for name, entry in raw["equations"].items()}
    space = None
    if mesh:
        equations, space = with_diffusion(
            raw, mesh, equations, formulas.read, formulas.scope.builder
        )
    kind = _kind(raw)
    raw.tables["grid"] = by_name(raw["grid"], raw.settable_name)
    grid = read_grid(raw["grid"])
    states, axes = tuple(equations), tuple(axis.name for axis in grid)
    events = read_events(raw, formulas.read, kind == "map")
    noise = read_noise(raw, formulas.read, kind == "map")
    facts = kind == "map", bool(noise), states, formulas.definitions(), axes, formulas.read
    more = raw.ignores_case, drawn_names(raw), bool(raw["vary"]), formulas.members
    given = {k: values.SettingValue(e, *facts, *more) for k, e in raw["run"].items()}
    settings = read_settings(given)
    grid += read_draws(raw, settings, grid)
    if settings.paths:
        grid = *grid, _path_axis(raw, settings.paths, grid)
    history, initial = _starts(raw, formulas, grid, _delayed(formulas.found), quiet)
    top = raw.top
    model = Model(
        name=values.text(top["name"]) if "name" in top else "model",
        equations=equations,
        parameters={k: _parameter(entry, formulas.scope) for k, entry in raw["parameters"].items()},
        history=history,
        initial=initial,
        definitions={k: values.expression(entry) for k, entry in raw["definitions"].items()},
        kind=kind,
        nonnegative="nonnegative" in top and values.switch(top["nonnegative"]),
        description=values.text(top["description"]) if "description" in top else "",
        angles=_angles(raw),
        events=events,
        noise=noise,
        t0=_start_time(top["t0"], kind == "map") if "t0" in top else 0.0,
        tables={name: table.data() for name, table in formulas.tables.items()},
        _indexing=formulas.indexing,
        _space=space,
    )
    study = Study(model, grid, settings, {k: entry.value for k, entry in raw["cluster"].items()})
    _check_distributed_delays(formulas.found, study)
    _check_lags(raw, study)
    _check_use(raw, study, quiet)
    # The test of a turn visits a shared sum in each equation that reads it.
    work = sum(formulas.scope.builder.size(formula.tree) for formula in equations.values())
    _check_angles(raw, study, quiet or work > limits.INDEXED_NODES)
    if not quiet:
        slips.warn(raw, study, formulas.scope)
    return study


def parameters_in(trees: Iterable[Expr]) -> set[int]:
    return {node.index for node in walk(*trees) if isinstance(node, Param)}


def _check_declarations(raw: RawStudy) -> None:
    if not raw["equations"]:
        raise Place(raw.file).error(
            'there are no equations. Add a table [equations] with lines such as x = "-x(t - 1)", '
            'or inherit a model with model = "NAME".'
        )
    if (count := len(raw["equations"])) > limits.STATES:
        raise Place(raw.file).error(f"there are {count:,} states; the limit is {limits.STATES:,}.")
    seen: dict[str, str] = {}
    for table in DECLARING:
        stems: set[str] = set()
        for key, entry in raw[table].items():
            name = split(key)[0]
            if not position(key):
                if name in stems:
                    raise entry.place.error(f"{name!r} is declared twice. Keep one.")
                stems.add(name)
            if seen.setdefault(name, table) != table:
                raise entry.place.error(
                    f"{name!r} is also under [{seen[name]}], and a name has one meaning. "
                    "A state's starting value belongs under [history]."
                )
    entries = [entry for table in raw.tables.values() for entry in table.values()]
    length = sum(len(entry.value) for entry in entries if isinstance(entry.value, str))
    if length > limits.TEXT:
        raise Place(raw.file).error(
            f"the expressions have {length:,} characters in all; the limit is {limits.TEXT:,}."
        )


def _kind(raw: RawStudy) -> Literal["flow", "map"]:
    entry = raw.top.get("kind")
    if entry is None or (kind := values.text(entry)) == "flow":
        return "flow"
    if kind != "map":
        raise entry.place.error(f"unknown kind {brief(kind)}. {nearest(kind, ['flow', 'map'])}")
    return "map"


def _start_time(entry: Entry, discrete: bool) -> float:
    if (t0 := values.number(entry)) % 1 and discrete:
        raise entry.place.error(f"a map counts whole iterations, and {t0:g} is not whole.")
    return t0


def _parameter(entry: Entry, scope: Scope) -> float:
    if isinstance(entry.value, str):
        for token in tokenize(entry.value, entry.place):
            if token.kind == "name" and (scope.names.find(token.text) or token.text == "t"):
                message = "a parameter is a number. Move a formula to [definitions]."
                raise entry.place.error_in(entry.value, token.start, message)
    elif isinstance(entry.value, dict | list):
        raise entry.place.error(
            "a parameter is one number. A range of values goes under [grid], and a vector has an "
            'index in its key, as in "w[i]".'
        )
    return values.number(entry)


def _path_axis(raw: RawStudy, paths: int, grid: tuple[Axis, ...]) -> Axis:
    place = raw["run"]["paths"].place
    if any(PATH in raw[table] for table in ("parameters", "equations")):
        raise place.error(f"paths add an axis {PATH!r}, so rename the model's own {PATH}.")
    if (size := paths * math.prod(len(axis.values) for axis in grid)) > limits.POINTS:
        raise place.error(f"with paths there are {size:,} points; the limit is {limits.POINTS:,}.")
    return counting(PATH, paths)


def _delayed(found: list[tuple[Place, Expr]]) -> set[int]:
    """The states whose past is read."""
    nodes = list(walk(*(tree for _, tree in found)))
    spread = walk(*(node.args[0] for node in nodes if is_call(node, MEAN, GAMMA)))
    pasts = (node for node in nodes if isinstance(node, Past))
    return {node.index for node in (*pasts, *spread) if isinstance(node, State | Past)}


def _starts(
    raw: RawStudy, formulas: Formulas, grid: tuple[Axis, ...], delayed: set[int], quiet: bool
) -> tuple[dict[str, Formula], dict[str, Formula]]:
    """The history of every state, and the values at t = 0 that differ from it."""
    states = Names(raw["equations"])
    past, jumps = (
        by_name(raw[table], lambda key, place: states.require(key, place, "a state"))
        for table in ("history", "initial")
    )
    swept = {axis.name: float(axis.values[0]) for axis in grid}
    swept |= {n: axis.ends(n)[0] for axis in grid if isinstance(axis, Draws) for n in axis.names}

    def read(entry: Entry) -> Formula:
        formula = formulas.read(entry)
        if holds(formula.tree, State, Past):
            raise entry.place.error("this may read t and the parameters, but not a state.")
        if isinstance(formula.tree, Num):
            return formula if formula.key else replace(formula, text=repr(formula.tree.value))
        return formula

    history, initial, warned = {}, {}, set()
    for index, (name, equation) in enumerate(raw["equations"].items()):
        if name in past:
            history[name] = read(past[name])
        elif name in swept:
            history[name] = Formula(repr(swept[name]), Num(swept[name]))
        elif name in jumps and index not in delayed:
            history[name] = read(jumps.pop(name))
        else:
            raise equation.place.error(
                f"the state {name!r} has no history. Give its value for t <= 0 under [history], "
                f"as in {name} = 0.5."
            )
        if name not in jumps:
            continue
        jump, varied = read(jumps[name]), name in swept or name in raw.history_overridden
        if varied and index not in delayed:
            if jump.key and name not in swept:  # or the family's formula would stand for it
                initial[name] = history[name]
            continue  # nothing reads this state's past, so its history can only mean its start
        initial[name] = jump
        if varied and not quiet and jumps[name].place not in warned:
            warned.add(jumps[name].place)
            jumps[name].place.warn(
                f"{name} still starts from {jump.text} at t = 0: setting or sweeping a state "
                "changes only its history. Remove this value to start from the history.",
            )
    return history, initial


def _angles(raw: RawStudy) -> dict[str, float]:
    states = Names(raw["equations"])
    raw.tables["angles"] = by_name(
        raw["angles"], lambda key, at: states.require(key, at, "a state")
    )
    turns = {name: values.number(entry) for name, entry in raw["angles"].items()}
    for name, turn in turns.items():
        if turn <= 0:
            raise raw["angles"][name].place.error(
                f'this is the angle\'s full turn, such as "2*pi", and cannot be {turn:g}.'
            )
    return turns


def _check_angles(raw: RawStudy, study: Study, quiet: bool) -> None:
    # One member stands for all that share its entry.
    tried = {entry.place: name for name, entry in raw["angles"].items()}
    for name in () if quiet else tried.values():
        turn, parameters = study.model.angles[name], study.values(np.array([study.size - 1]))[:, 0]
        if has_turn(study.system, parameters, study.model.states.index(name), turn) is Answer.NO:
            raw["angles"][name].place.warn(
                f"the equations change when {name} gains {turn:.12g}, so that is not its turn. "
                "Periods and rotation numbers may be wrong."
            )


def _check_distributed_delays(found: list[tuple[Place, Expr]], study: Study) -> None:
    names, defaults = list(study.model.parameters), list(study.model.parameters.values())
    swept, stages, seen = set(study.varied), {}, set[int]()
    for place, tree in found:
        for node in (node for node in walk(tree, seen=seen) if is_call(node, MEAN, GAMMA)):
            if study.model.kind == "map":
                raise place.error(f"{node.op} is for flows. In a map, add up the past values.")
            if node.op == MEAN:
                continue
            if varied := swept.intersection(names[i] for i in parameters_in([node.args[2]])):
                raise place.error(
                    f"the shape of past_gamma is fixed, so {min(varied)!r} cannot be swept. "
                    "Make a run for each shape."
                )
            stages[node] = shape = float(evaluate(node.args[2], defaults))
            if not (1 <= shape <= limits.SHAPE and shape % 1 == 0):
                raise place.error(
                    f"the shape of past_gamma must be a whole number from 1 to {limits.SHAPE}, "
                    f"not {shape:g}."
                )
            if (count := len(study.model.states) + sum(stages.values())) > limits.STATES:
                raise place.error(
                    f"each past_gamma adds as many states as its shape, which makes {count:g} by "
                    f"here; the limit is {limits.STATES:,}."
                )


def _check_lags(raw: RawStudy, study: Study) -> None:
    most = limits.STATES if study.model._indexing else limits.LAGS
    if (count := len(study.system.lags)) > most:
        raise Place(raw.file).error(
            f"the model has {count:,} different delays; the limit is {most:,}."
        )
    if study.model.kind != "map":
        return
    seen: set[int] = set()
    for name, formula in study.model.equations.items():
        for node in walk(formula.tree, seen=seen):
            if isinstance(node, Past) and holds(node.lag, Time, State, Past):
                raise raw["equations"][name].place.error(
                    "a map's delay is a fixed whole number of iterations; "
                    "it cannot depend on t or on a state."
                )


def _check_use(raw: RawStudy, study: Study, quiet: bool) -> None:
    used = set(study.used_parameters)
    used |= study.model._indexing.fixed if study.model._indexing else set()
    unused = [name for name in study.model.parameters if name not in used]
    for name in unused:
        for table in (table for table in SWEEPING if name in raw[table]):
            same = "every point along this axis would be the same"
            raise raw[table][name].place.error(
                f"no equation uses {name!r}, so "
                f"{same if table == 'grid' else 'drawing it would change nothing'}. "
                f"{nearest(name, [other for other in study.model.parameters if other in used])}"
            )
    if quiet or not unused:
        return
    for name in unused[:_MOST_LISTED] if raw.inherited else ():
        spellings = {other.casefold(): other for other in sorted(raw.inherited)}
        close = get_close_matches(name.casefold(), spellings, n=1, cutoff=_MISSPELT)
        if name not in raw.inherited and close:
            raise raw["parameters"][name].place.error(
                f"the inherited model has no parameter {name!r}, and no equation uses it. "
                f"Did you mean {spellings[close[0]]!r}?"
            )
    listed = ", ".join(map(repr, unused[:_MOST_LISTED])) + ", ..." * (len(unused) > _MOST_LISTED)
    raw["parameters"][unused[0]].place.warn(
        f"no equation uses the parameter{'s' * (len(unused) > 1)} {listed}.",
    )
