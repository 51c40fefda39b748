"""Write a study as self-contained TOML."""

from collections.abc import Mapping
from dataclasses import fields, replace
from typing import Any

import tomli_w

from kernels.expr import Num, Time
from sweep.model.members import joined, split
from sweep.model.parser import Formula
from sweep.model.settings import Settings
from sweep.model.study import Index, Model, Space, Study


def as_stated(model: Model) -> Model:
    """Return a model with one entry for each family, to be written or typeset but never run."""
    if (indexing := model._indexing) is None:
        return model
    angles = dict(model.angles)
    for name, indices in indexing.families.items():
        own = [key for key in angles if split(key)[0] == name]
        if len(own) == len(model.families.get(name, ())) and len({angles[k] for k in own}) == 1:
            angles[name if model._space else joined(name, indices)] = [
                angles.pop(key) for key in own
            ][-1]
    return replace(
        model,
        equations=_by_key(model.equations),
        history=_by_key(model.history),
        initial=_by_key(model.initial),
        noise=_by_key(model.noise),
        angles=angles,
        events=indexing.events,
    )


def _by_key(formulas: Mapping[str, Formula]) -> dict[str, Formula]:
    """A family's formula keeps no member's tree, unless its text is that very number."""
    stated = {}
    for name, f in formulas.items():
        number = isinstance(f.tree, Num) and f.text == repr(f.tree.value)
        stated[f.key or name] = Formula(f.text, Time()) if f.key and not number else f
    return stated


def to_data(study: Study) -> dict[str, Any]:
    """The study in the TOML schema, without [cluster] and whatever has its default value."""
    model = as_stated(study.model)
    indices, vectors = (
        (model._indexing.indices, model._indexing.values) if model._indexing else ({}, {})
    )
    run = {
        setting.name: value
        for setting in fields(Settings)
        if (value := study.settings.given(setting.name)) != setting.default
    }
    ranges, table = (study._drawn.ranges, study._drawn.table) if study._drawn else ({}, {})
    if not ranges:  # as in one point that was taken from a study with draws
        for name in ("draws", "design", *["seed"] * (not model.noise)):
            run.pop(name, None)
    data = {
        "name": model.name,
        "description": model.description,
        "kind": model.kind,
        "nonnegative": model.nonnegative,
        "t0": model.t0,
        "indices": {
            name: {"size": index.stated, "ring": True} if index.ring else index.stated
            for name, index in indices.items()
            if not (model._space and name == model._space.index)
        },
        "space": _space(model._space, indices) if model._space else {},
        "equations": _texts(model.equations),
        "diffusion": _texts(model._space.diffusion) if model._space else {},
        "noise": _texts(model.noise),
        "events": [{**_texts(event.timing), "set": _texts(event.set)} for event in model.events],
        "definitions": dict(model.definitions),
        "tables": dict(model.tables),
        "parameters": {**model.parameters, **vectors},
        "history": {name: _start(formula) for name, formula in model.history.items()},
        "initial": {name: _start(formula) for name, formula in model.initial.items()},
        "angles": dict(model.angles),
        "grid": {axis.name: axis.spec for axis in study.own_axes},
        "vary": {name: given.spec for name, given in ranges.items()},
        "points": dict(table),
        "run": {k: _setting(value) for k, value in run.items()},
    }
    return {key: value for key, value in data.items() if value or key == "name"}


def to_toml(study: Study) -> str:
    """Text from which `from_toml` gives an equal study, with no other file needed."""
    lines = []
    for key, value in to_data(study).items():
        if isinstance(value, Mapping | list):
            header = f"[[{key}]]" if isinstance(value, list) else f"[{key}]"
            for table in value if isinstance(value, list) else [value]:
                lines += ["", header, *(_pair(name, item) for name, item in table.items())]
        else:
            lines.append(_pair(key, value))
    return "\n".join(lines) + "\n"


def _space(space: Space, indices: Mapping[str, Index]) -> dict[str, Any]:
    cells = indices[space.index].stated
    data = {"length": space.length.text, "boundary": space.boundary, "cells": cells}
    return data | ({"coordinate": space.coordinate} if space.coordinate else {})


def _texts(formulas: Mapping[str, Formula]) -> dict[str, str]:
    return {name: formula.text for name, formula in formulas.items()}


def _setting(value: object) -> object:
    if isinstance(value, tuple):
        return [formula.text for formula in value]
    return value.text if isinstance(value, Formula) else value


def _start(formula: Formula) -> float | str:
    return formula.tree.value if isinstance(formula.tree, Num) else formula.text


def _pair(key: str, value: Any) -> str:
    """One line. tomli_w would give an axis a table of its own, and so lose the axes' order."""
    if isinstance(value, Mapping):
        inline = "{ " + ", ".join(_pair(name, item) for name, item in value.items()) + " }"
    elif isinstance(value, tuple | float):
        inline = _number(value)
    else:
        return tomli_w.dumps({key: value}).removesuffix("\n")
    return tomli_w.dumps({key: 0}).removesuffix("0\n") + inline


def _number(value: float | tuple[Any, ...]) -> str:
    if isinstance(value, tuple):
        return "[" + ", ".join(map(_number, value)) + "]"
    text = repr(float(value))
    return text if text == "-0.0" else text.removesuffix(".0")
