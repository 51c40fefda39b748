"""What a model that was never compiled waits for, beside another revision if one is named."""

import itertools
import tomllib
from collections.abc import Callable
from functools import partial
from typing import Any

import sweep
from benchmarks.command import cold
from benchmarks.harness import Bench
from sweep.model import to_toml

_EDITS = itertools.count(1)  # A number in an equation is compiled in, so each makes a new model.


def _predator() -> dict[str, Any]:
    prey = f"x*(a - b*x - alpha*m*y/({1 + next(_EDITS) / 1000} + x^2))"
    return {"model": "holling_iv", "equations": {"x": prey}, "grid": {"tau": "1:50:500"}}


def _untimed() -> dict[str, Any]:
    """The same without its `transient` and `sample`, so that the pilot must find them."""
    model = tomllib.loads(to_toml(sweep.load(_predator())))
    del model["run"]
    return model


def ring(states: int) -> dict[str, Any]:
    """It is written out, as a release without indices needs it."""
    names, leak = [f"x{i}" for i in range(states)], 1 + next(_EDITS) / 1000
    return {
        "equations": {
            x: f"-{leak}*{x} + g*tanh({names[i - 1]}(t - tau))" for i, x in enumerate(names)
        },
        "parameters": {"g": -2, "tau": 1},
        "history": {x: 0.1 + 0.001 * i for i, x in enumerate(names)},
        "grid": {"g": "-2:-1:16"},
        "run": {"dt": 0.1, "transient": 10, "sample": 10, "fixed_length": True},
    }


def written(bench: Bench, model: dict[str, Any]) -> dict[str, Any]:
    (path := bench.folder / "new.toml").write_text(to_toml(sweep.load(model)))
    return {"source": str(path)}


def added(bench: Bench, model: Callable[[], dict[str, Any]], other: bool = False) -> float:
    """By how many seconds a model's first run exceeds its second."""
    options = written(bench, model())
    return bench.command(options, other=other)[0] - bench.command(options, other=other)[0]


def measure(bench: Bench) -> None:
    sides = [False, True] if bench.against else [False]
    for name, model in (("first, with no times", _untimed), ("first", _predator)):
        for other in sides:  # to compile the kernels that serve every model
            added(bench, model, other)
        ours, *theirs = bench.best(*(partial(added, bench, model, other) for other in sides))
        bench.report(f"{name}: what a new model adds / 1.5 s", ours, 1.5, "s", at_most=1)
        if theirs:
            bench.report(f"{name}: the other revision / this", theirs[0], ours, "s")
            options = written(bench, model())
            empty = bench.best(*(partial(cold, bench, options, other=other) for other in sides))
            name += ", from an empty cache: the other revision / this"
            bench.report(name, empty[1], empty[0], "s", at_least=2)
    for states in (20,) if bench.quick else (20, 200):
        took, *theirs = (added(bench, partial(ring, states), other) for other in sides)
        bench.report(f"compiling a ring of {states} states / first", took, ours, "s")
        if theirs:
            bench.report(
                f"a ring of {states} states: the other revision / this", theirs[0], took, "s"
            )
