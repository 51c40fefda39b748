"""The page of built-in models, written from the models themselves."""

import json
import textwrap
from collections.abc import Iterator

import sweep
from sweep.model import builtin_names
from sweep.model.writing import as_stated

_HEAD = """\
<!-- scripts/manual writes this page. -->

# The built-in models

Each name is a `SOURCE` for any command, and `sweep models NAME` prints it as a
[file](model-file.md) to edit. Where there are two states, x is the prey and y the predator.
[The papers](papers.md) says which values are ours, and [References](references.md) has the sources.
"""


def page() -> str:
    return "\n".join(
        [_HEAD, *(_section(as_stated(sweep.load(name).model)) for name in builtin_names())]
    )


def _section(model: sweep.Model) -> str:
    values = ", ".join(f"{name}={value:g}" for name, value in model.parameters.items())
    history = ", ".join(
        f"{name}={past.text.removesuffix('.0')}" for name, past in model.history.items()
    )
    lines = "\n".join([*_equations(model), "", *textwrap.wrap(values, 98), f"history: {history}"])
    return f"## {model.name}\n\n{model.description}.\n\n```text\n{lines}\n```\n"


def _equations(model: sweep.Model) -> Iterator[str]:
    for state, rate in model.equations.items():
        if state in model.noise:
            yield f"d{state} = ({rate.text}) dt + {model.noise[state].text} dW_{state}"
        elif model._space and (factor := model._space.diffusion.get(state)):
            yield f"{state}′ = {rate.text} + {factor.text} ∂²{state}/∂{model._space.coordinate}²"
        else:
            yield f"{state}{'(t+1)' if model.kind == 'map' else '′'} = {rate.text}"
    for name, text in model.definitions.items():
        yield f"{name} = {text}"
    if (space := model._space) and model._indexing:
        cells = model._indexing.indices[space.index].stated
        yield f"0 < {space.coordinate} < {space.length.text}, {space.boundary}, in {cells} cells"
    elif model._indexing:
        for name, given in model._indexing.values.items():
            yield f"{name} = {given if isinstance(given, str) else json.dumps(given)}"
        for name, index in model._indexing.indices.items():
            yield f"{name} runs from 1 to {index.stated}{', round a ring' * index.ring}"
    for event in model.events:
        jumps = ", ".join(f"{state} becomes {new.text}" for state, new in event.set.items())
        cause = f"every {event.every.text}" if event.every else f"when {event.when.text}"
        yield f"{cause}: {jumps}"
