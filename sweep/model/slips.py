"""What people often type when they mean something else. If it is legal, it keeps its meaning."""

import math
import re
from collections.abc import Iterator, Mapping

import numpy as np

from kernels.expr import Num, Param, Past, State, Time, holds, is_call, walk
from kernels.expr.distributed import GAMMA, MEAN
from sweep.model.averages import history_error
from sweep.model.grid import by_step
from sweep.model.members import split
from sweep.model.names import Names
from sweep.model.parser import Scope
from sweep.model.places import Entry
from sweep.model.raw import DECLARING, RawStudy
from sweep.model.settings import TOLERANCE
from sweep.model.study import Axis, Study
from sweep.model.tokens import NUMBER, tokenize

_DERIVATIVE = re.compile(r"d_?(\w+?)_?dt|d_?(\w+)|(\w+?)_?(?:dot|prime|next|new)")
_EULER = 1e-2  # relative: an e this near to 2.718 is meant as the base of the exponential
_FEWEST_POINTS = 10  # a third number this large may well count points
_SMALL_STEP = 0.1  # an axis from zero that ends by here is seldom meant to


def refuse_derivatives_as_keys(raw: RawStudy) -> None:
    """With a key such as dxdt, the first thing to go wrong would be an unknown name x."""
    declared = Names(split(name)[0] for table in DECLARING for name in raw[table])
    for key, entry in raw["equations"].items():
        if not (found := _DERIVATIVE.fullmatch(key)):
            continue
        state = found[found.lastindex or 0]
        words = re.findall(r"\w+", entry.value) if isinstance(entry.value, str) else []
        started = {*raw["history"], *raw["initial"]}
        used = state in started or (state in words and (found[1] or key not in started))
        if used and state not in ("t", "pi") and declared.find(state) is None:
            raise entry.place.error(
                f'an equation\'s key is the state alone. Write {state} = "..." in place of {key}.'
            )


def warn(raw: RawStudy, study: Study, scope: Scope) -> None:
    """Give a warning for each likely slip in a study that has been read."""
    for entry in {entry.place: entry for entry in raw.formulas()}.values():
        for message in dict.fromkeys(_in_expression(entry, study, scope)):
            entry.place.warn(message)
    delays = (node for node in walk(*study.written.reads) if is_call(node, MEAN, GAMMA))
    weighed = {node.index for node in walk(*delays) if isinstance(node, State | Past)}
    varying = [i for i in sorted(weighed) if holds(study.written.history[i], Time)]
    corners = np.array([0, study.size - 1])
    if varying and (error := history_error(study.system, study.values(corners))) > TOLERANCE:
        raw["history"][study.model.states[varying[0]]].place.warn(
            "this jumps, has a kink or has many waves, so a distributed delay weighs it with an "
            f"error of about {error:.0e}. That shifts the start."
        )
    for axis in study.own_axes:
        if doubt := _in_axis(raw["grid"][axis.name], axis, study):
            raw["grid"][axis.name].place.warn(doubt)


def _in_expression(entry: Entry, study: Study, scope: Scope) -> Iterator[str]:
    if not isinstance(entry.value, str):
        return
    text = " ".join(token.text for token in tokenize(entry.value, entry.place))
    for name in re.findall(r"(?<!\S)(e(?= \^ (?![0-9]+ ))|E(?= \^ (?:[({] )?- ))", text):
        tree = scope.trees.get(name)
        value = study.model.parameters[name] if isinstance(tree, Param) else None
        value = tree.value if isinstance(tree, Num) else value
        if value is None or not math.isclose(value, math.e, rel_tol=_EULER):
            yield (
                f"{name}^... raises your own {name} to a power. For the exponential, write "
                f"exp(...); if you mean this power, write ({name})^..."
            )
    for stem, index, lag in re.findall(r"(?<!\S)(\w+)( \[ [^][]* \])? \* \( t - ([\w.]+) \)", text):
        name, first = stem + index.replace(" ", ""), stem + "[1]" * bool(index)
        if isinstance(scope.trees.get(scope.names.find(first) or ""), State):
            yield (
                f"{name}*(t - {lag}) multiplies {name} by a time. For its past value, write "
                f"{name}(t - {lag}); if you mean this product, write (t - {lag})*{name}."
            )
    for divisor in re.findall(rf"\^ 1 / ({NUMBER}) ", text):
        yield f"^1/{divisor} divides by {divisor}. For a root, write ^(1/{divisor})."


def _in_axis(entry: Entry, axis: Axis, study: Study) -> str | None:
    given, spec = entry.value, axis.spec
    if isinstance(spec, Mapping):
        typed = isinstance(given, str) and ":" in given and not axis.log
        first, second, third = spec["from"], spec["to"], spec["points"]
        if typed and _like_a_step(first, second, third, study.model.parameters.get(axis.name)):
            cure = by_step(first, second, third)
            return f"this is {third} points from {first:g} to {second:g}. {cure}"
    elif len(spec) == 3 and (isinstance(given, tuple) or str(given).lstrip().startswith("(")):
        first, second, third = spec
        series = math.isclose(first + third, 2 * second) or math.isclose(first * third, second**2)
        if third >= _FEWEST_POINTS and third % 1 == 0 and not series:
            return (
                f"this is three values. For {third:g} points, write "
                f'"{first:g}:{second:g}:{third:g}"; for these three, use square brackets.'
            )
    return None


def _like_a_step(first: float, step: float, last: float, usual: float | None) -> bool:
    """Whether FROM:STEP:TO is the likelier reading, given the parameter's value in the model."""
    if usual is None or f"{step:.2e}"[:4] not in ("1.00", "2.00", "2.50", "5.00") or step > 1:
        return False
    steps = (last - first) / step
    if steps < _FEWEST_POINTS or not math.isclose(steps, round(steps)) or last % 10 == 1:
        return False  # 11 or 101 is how one asks for round values by their count
    if step == 1:  # from 0 to 1 is the commonest of axes
        return last / _FEWEST_POINTS <= usual <= last and usual >= 2
    return usual >= 2 * max(first, step) or (usual == first == 0 and step <= _SMALL_STEP)
