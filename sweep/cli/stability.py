"""`sweep stability`: equilibria, roots and bifurcations."""

import json
from pathlib import Path
from typing import Annotated, Any

import typer

from sweep.cli import options
from sweep.cli.messages import say
from sweep.errors import InputError
from sweep.figures.analysis import choose
from sweep.figures.canvas.files import check_path


@options.look_flags(without=("zlim", "zlabel", "no_strip"))
def stability(
    source: options.SourceOrResult,
    set: options.Set = None,
    along: Annotated[
        list[str] | None,
        typer.Option(
            "--along",
            metavar="NAME=FROM:TO",
            help="Follow the equilibria along a parameter. Give two for curves of bifurcations.",
        ),
    ] = None,
    region: Annotated[
        list[str] | None,
        typer.Option(
            "--region",
            metavar="STATE=FROM:TO",
            help="Seek equilibria only where this state is in this range. May be repeated.",
        ),
    ] = None,
    roots: Annotated[
        int,
        typer.Option("--roots", metavar="N", help="How many roots of a delay equation to list."),
    ] = 8,
    cycles: Annotated[
        bool,
        typer.Option(
            "--cycles",
            help="Also find cycles, stable or not, with their multipliers and bifurcations.",
        ),
    ] = False,
    nearest: Annotated[
        bool | None,
        typer.Option(
            "--nearest/--no-nearest",
            help="Take only the equilibrium that is nearest to the history. That is the default "
            "for a model with indices and more than 12 states.",
            show_default=False,
        ),
    ] = None,
    symbolic: Annotated[
        bool,
        typer.Option(
            "--symbolic",
            help="Also derive the Jacobians, the characteristic equation and the critical delays, "
            "in the model's own symbols and in numbers.",
        ),
    ] = False,
    latex: Annotated[
        bool, typer.Option("--latex", help="Print a LaTeX document, not a table.")
    ] = False,
    as_json: Annotated[bool, typer.Option("--json", help="Print JSON, not a table.")] = False,
    plot: options.Plot = None,
    kind: Annotated[
        str | None,
        typer.Option(
            "--kind",
            metavar="KIND",
            help="The figure: roots, nullclines or, with space, dispersion; with one --along, "
            "branches; with two, curves, trace or determinant. With --cycles, also multipliers, "
            "and period for one --along.",
        ),
    ] = None,
    *,
    look: dict[str, Any],
) -> None:
    """Find equilibria and cycles, their stability and their bifurcations."""
    from sweep import analysis, figures, model
    from sweep.store import result

    if latex and as_json:
        raise InputError("--latex and --json both choose what is printed. Give one of them.")
    if plot is None and kind:
        raise InputError("--kind chooses what a figure shows. Add --plot FIGURE.")
    if plot is not None:
        check_path(plot)
    options.keep_apart(Path(source), plot)
    study = model.load(result.opened_if_stored(source), set=options.assignments(set, "--set"))
    choose(kind, len(along or ()), study.model, cycles)

    report = analysis.stability(
        study,
        along=along,
        region=region,
        roots=roots,
        cycles=cycles,
        symbolic=symbolic,
        nearest=nearest,
    )
    if latex:
        print(report.to_latex(), end="", flush=True)
    else:
        print(json.dumps(report.to_dict(), allow_nan=False) if as_json else report, flush=True)
    if plot is not None:
        figures.plot(report, kind=kind, out=plot, **look)
        say(f"Wrote {plot}")
