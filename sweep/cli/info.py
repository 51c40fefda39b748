"""`sweep info`: what a result holds."""

from __future__ import annotations

from collections.abc import Iterator
from typing import TYPE_CHECKING, Annotated

import typer

from sweep.cli import options
from sweep.errors import InputError
from sweep.regimes import Fault, StepCheck

if TYPE_CHECKING:
    from sweep.store import Result

_MOST_POINTS = 200_000  # read to find transitions, which bounds the memory


def info(
    file: options.ResultFile,
    at: options.At = None,
    methods: Annotated[
        bool,
        typer.Option("--methods", help="Print a paragraph that says how the result was computed."),
    ] = False,
    latex: Annotated[
        bool,
        typer.Option("--latex", help="Print that paragraph as a LaTeX document, with its BibTeX."),
    ] = False,
) -> None:
    """Summarise a result, finished or not.

    Along one axis, also list where the regime or the period changes. With more axes, fix the others
    with --at.
    """
    from sweep import store
    from sweep.figures.results.view import select

    wanted = options.assignments(at, "--at")
    if wanted and (methods or latex):
        raise InputError("The methods paragraph describes the whole run. Leave out --at.")
    result = store.open(file)
    if methods or latex:
        from sweep.paper.methods import as_latex, as_text

        print(as_latex(result) if latex else as_text(result), end="")
        return
    result = result.sel(wanted) if wanted else result
    rows = [*result._summary(), *_checks(result)]
    width = max(len(name) for name, _ in rows)
    print(result._heading(), *(f"  {name:{width}}  {text}" for name, text in rows), sep="\n")
    for line in _transitions(select(result, None)):
        print(line)


def _checks(result: Result) -> Iterator[tuple[str, str]]:
    """How far the integration can be trusted."""
    checks = result._selection.tally("step_check", StepCheck)
    if compared := sum(n for check, n in checks.items() if check != StepCheck.UNCHECKED):
        differ = compared - checks.get(StepCheck.AGREES, 0)
        coarse = checks.get(StepCheck.MESH_DIFFERS, 0)
        yield "step check", f"{differ - coarse:,} of the {compared:,} repeated at dt/2 disagree"
        if coarse:
            yield "mesh check", f"{coarse:,} of them disagree on twice as many cells"
    faults = result._selection.tally("fault", Fault)
    if told := [f"{n:,} {f.name.lower().replace('_', ' ')}" for f, n in faults.items() if f]:
        yield "faults", ", ".join(told)


def _transitions(result: Result) -> Iterator[str]:
    from sweep.figures.results.view import lengths, thin, views

    names = list(lengths(result))
    if len(names) != 1 or result._selection.draw_axis is not None:
        return
    follow, size = result.study.settings.follow, lengths(result)[names[0]]
    result, _ = thin(result, {names[0]: _MOST_POINTS})
    used = lengths(result)[names[0]]
    part = f" (from {used:,} of its {size:,} values)" if used < size else ""
    for view in views(result, names):
        found = view.result.transitions()
        course = f", following {follow} {view.direction}" if follow else ""
        yield f"\nTransitions along {names[0]}{part}{course}:"
        yield from [f"  {transition}" for transition in found] or ["  none"]
