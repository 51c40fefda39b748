"""`sweep simulate`: one trajectory."""

import sys
from pathlib import Path
from typing import Annotated, Any

import typer

from sweep import destination
from sweep.cli import options
from sweep.cli.messages import say
from sweep.errors import InputError
from sweep.figures import TRAJECTORY_KINDS, check_kind
from sweep.figures.canvas import files


@options.look_flags(without=("no_strip",))
def simulate(
    source: options.Source,
    until: Annotated[
        float, typer.Option("--until", metavar="T", help="The end time; for a map, iterations.")
    ],
    transient: Annotated[
        float | None,
        typer.Option("--transient", metavar="T", help="Leave out the steps before this time."),
    ] = None,
    set: options.Set = None,
    dt: options.Dt = None,
    tolerance: options.Tolerance = None,
    method: options.Method = None,
    seed: options.Seed = None,
    observe: options.Observe = None,
    out: Annotated[
        Path | None,
        typer.Option("-o", "--out", metavar="OUT.csv", help="Write here, not to standard output."),
    ] = None,
    plot: options.Plot = None,
    kind: Annotated[
        str | None,
        typer.Option(
            "--kind", metavar="KIND", help="Draw only the series, the phase, or spacetime."
        ),
    ] = None,
    state: options.State = None,
    *,
    look: dict[str, Any],
) -> None:
    """Integrate one trajectory and write it as CSV.

    --plot draws its time series and phase portrait.
    """
    from sweep import figures, model
    from sweep.integrate.trajectory import simulate as integrate

    values = options.assignments(set, "--set")
    check_kind(kind, TRAJECTORY_KINDS)
    if plot is None and (kind or state):
        raise InputError("--kind and --state choose what a figure shows. Add --plot FIGURE.")
    if plot is not None:
        files.check_path(plot)
    if out is not None:
        _check_table(out)
    options.keep_apart(Path(source), out, plot)

    steps: dict[str, Any] = {"dt": dt, "tolerance": tolerance, "method": method}
    study = model.load(source, set=values, seed=seed, observe=observe or None, **steps)
    if state:
        from sweep.figures.results.view import chosen

        chosen(study, state)
    trajectory = integrate(study, until=until, transient=transient)
    if out is not None:
        trajectory.to_csv(out)
        say(f"Wrote {out}")
    if plot is not None:
        figures.plot(trajectory, kind=kind, states=state, out=plot, **look)
        say(f"Wrote {plot}")
    if out is None and (plot is None or not sys.stdout.isatty()):
        trajectory.to_csv(sys.stdout)


def _check_table(path: Path) -> None:
    if path.suffix.lower() in destination.FIGURE.suffixes:
        raise InputError(f"-o {path}: -o writes CSV. For a figure, use --plot {path}.")
    destination.check(path, destination.TABLE)
