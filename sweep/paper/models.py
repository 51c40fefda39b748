"""A model in LaTeX: its equations, events, history and parameters."""

from collections.abc import Iterator, Mapping
from typing import Any

import numpy as np

from kernels.expr import is_call, walk
from kernels.expr.distributed import GAMMA, MEAN
from sweep.model.members import split
from sweep.model.parser import Formula
from sweep.model.study import Event, Model, Space, Study
from sweep.model.writing import as_stated
from sweep.paper import tex
from sweep.paper.formulas import Typesetter

_WIDEST = 10  # columns: the most that amsmath sets in a matrix
_DISTRIBUTIONS = {
    MEAN: r"Here $\langle u \rangle_{\mathrm{U}(a, b)}$ is the mean of $u(t - s)$ over the lags "
    r"$s$ from $a$ to $b$.",
    GAMMA: r"Here $\langle u \rangle_{\Gamma(T, p)}$ is the mean of $u(t - s)$ over lags $s$ that "
    r"have a gamma distribution with mean $T$ and shape $p$.",
}


def equations(study: Study) -> Iterator[str]:
    """Yield the paragraphs that state the model, apart from its values."""
    model, setter = as_stated(study.model), Typesetter(study.model)
    yield tex.text(model.description.strip().removesuffix(".") + ".") * bool(model.description)
    yield "The equations are"
    left = "{}(t + 1)" if model.kind == "map" else r"\frac{{\mathrm{{d}}{}}}{{\mathrm{{d}}t}}"
    if model._space:
        yield setter.equations(_diffusing(model, model._space, setter))
    else:
        yield setter.equations(_pairs(left, model.equations, setter))
    if model.definitions:
        yield "with"
        yield setter.equations((setter.name(n), text) for n, text in model.definitions.items())
    for name, index in model._indexing.indices.items() if model._indexing else ():
        size, ring = setter.formula(str(index.stated)), ", round a ring" * index.ring
        if (space := model._space) and name == space.index:
            yield (
                f"These hold for $0 < {_coordinate(space, setter)} < "
                f"{setter.formula(space.length.text)}$, with {space.boundary} boundaries. The "
                f"interval is cut into ${size}$ equal cells."
            )
        else:
            yield f"The index ${setter.name(name)}$ runs from $1$ to ${size}${ring}."
    for name, table in model.tables.items():
        yield (
            f"The function ${setter.name(name)}$ is a table of {len(table['values']):,} values, at "
            f"evenly spaced points from ${tex.number(table['from'])}$ to "
            f"${tex.number(table['to'])}$, with {table['between']} between them."
        )
    for op, meaning in _DISTRIBUTIONS.items():
        if any(is_call(node, op) for node in walk(*study.written.reads)):
            yield meaning
    if model.noise:
        yield (
            r"In It\^o's sense, noise adds $g\,\mathrm{d}W$ to the increment of each of these "
            "states, with a Wiener process $W$ of its own:"
        )
        yield setter.equations(_pairs("g_{{{}}}", model.noise, setter))
    for event in model.events:
        yield f"{_timing(event, setter)}, these states jump to"
        yield setter.equations(_pairs("{}^{{+}}", event.set, setter))
    for name, turn in model.angles.items():
        yield f"The state ${setter.name(name)}$ is an angle, with a turn of ${tex.number(turn)}$."


def _coordinate(space: Space, setter: Typesetter) -> str:
    return setter.name(space.coordinate) if space.coordinate else r"\xi"


def _diffusing(model: Model, space: Space, setter: Typesetter) -> Iterator[tuple[str, str]]:
    for name, formula in model.equations.items():
        field = setter.name(name)
        left = rf"\frac{{\partial {field}}}{{\partial t}}"
        if name in space.diffusion:
            text = space.diffusion[name].text
            factor = setter.formula(text)
            factor = f"({factor})" if "+" in text or "-" in text else factor
            across = _coordinate(space, setter)
            left += rf" - {factor}\,\frac{{\partial^2 {field}}}{{\partial {{{across}}}^2}}"
        yield left, formula.text


def _timing(event: Event, setter: Typesetter) -> str:
    if event.when:
        condition = setter.formula(event.when.text)
        test = any(sign in event.when.text for sign in "<>≤≥⩽⩾")
        return f"Whenever ${condition}$ {'becomes true' if test else 'rises through zero'}"
    assert event.every
    start = f"from $t = {setter.formula(event.first.text)}$" if event.first else "after the start"
    return f"At intervals of ${setter.formula(event.every.text)}$ {start}"


def values(model: Model) -> Iterator[str]:
    """Yield the history, and a table of the parameters."""
    model, setter, start = as_stated(model), Typesetter(model), tex.number(model.t0)
    yield rf"The history, for $t \le {start}$, is"
    yield setter.equations(_pairs("{}(t)", model.history, setter))
    if model.initial:
        yield "but the solution starts from"
        yield setter.equations(
            (f"{name}({start})", text) for name, text in _pairs("{}", model.initial, setter)
        )
    if model.parameters:
        rows = ([f"${setter.name(n)}$", f"${tex.number(v)}$"] for n, v in model.parameters.items())
        yield tex.table("Parameters.", "ll", ["Parameter", "Value"], rows)
    for key, given in model._indexing.values.items() if model._indexing else ():
        yield _family(key, given, setter)


def _family(key: str, given: Any, setter: Typesetter) -> str:
    """Return a vector or a matrix of parameters: its formula, its values, or else its size."""
    if isinstance(given, str):
        return setter.equations([(setter.name(key), given)])
    shape = given["shape"] if isinstance(given, Mapping) else np.shape(given)
    if len(shape) > 2 or max(shape) > _WIDEST:
        size = r" \times ".join(map(str, shape))
        return f"The ${size}$ values of ${setter.name(key)}$ are listed in the study's file."
    cells = r" \\ ".join(" & ".join(map(tex.number, row)) for row in np.atleast_2d(given))
    return rf"\[ {setter.name(split(key)[0])} = \begin{{pmatrix}} {cells} \end{{pmatrix}} \]"


def _pairs(
    left: str, formulas: Mapping[str, Formula], setter: Typesetter
) -> Iterator[tuple[str, str]]:
    return ((left.format(setter.name(name)), formula.text) for name, formula in formulas.items())
