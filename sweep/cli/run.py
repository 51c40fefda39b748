"""`sweep run` and `sweep merge`."""

import shlex
import time
from pathlib import Path
from typing import TYPE_CHECKING, Annotated, Any

import typer

from sweep.cli.messages import say
from sweep.cli.options import (
    NoOverlay,
    Plot,
    ResultFile,
    Set,
    SourceOrResult,
    assignments,
    given_flags,
    keep_apart,
    setting_flags,
)
from sweep.cli.progress import Meter, duration, rate, size
from sweep.errors import InputError
from sweep.signals import Signals

if TYPE_CHECKING:
    from sweep.execution.api import PreparedRun
    from sweep.execution.reusing import Reuse
    from sweep.model import Axis
    from sweep.store import Result

_MOST_LISTED = 4  # values of an axis in the heading; more are given as a range


def _option(flag: str, metavar: str | None, text: str) -> Any:
    return typer.Option(*flag.split(), metavar=metavar, help=text)


Out = Annotated[Path | None, _option("--out -o", "OUT.h5", "The result's file.")]
Grid = Annotated[
    list[str] | None,
    _option("--grid", "NAME=FROM:TO:POINTS", "Add an axis; or NAME=V1,V2,... May be repeated."),
]
Vary = Annotated[
    list[str] | None,
    _option("--vary", "NAME=FROM:TO[:log]", "Draw from this range; see --draws. May be repeated."),
]
Points = Annotated[
    Path | None, _option("--points", "FILE.csv", "Your own draws, with a column for each name.")
]
Force = Annotated[bool, _option("--force", None, "Replace whatever else OUT.h5 holds.")]
Workers = Annotated[
    int | None,
    _option("--workers", "N", "Threads or processes. By default, one for each usable core."),
]
Scheduler = Annotated[
    str | None, _option("--scheduler", "ADDRESS", "A Dask scheduler, or its scheduler file.")
]
Cluster = Annotated[
    list[str] | None,
    _option(
        "--cluster",
        "KIND|OPTION=VALUE",
        "Start workers on slurm, pbs, sge or lsf, or override [cluster]. May be repeated.",
    ),
]
Shard = Annotated[
    str | None, _option("--shard", "I/N", "Compute share I of N; auto in a job array.")
]
DryRun = Annotated[
    bool, _option("--dry-run", None, "Time a few points, and estimate the cost of the whole.")
]


@setting_flags
def run(
    source: SourceOrResult,
    out: Out = None,
    grid: Grid = None,
    vary: Vary = None,
    points: Points = None,
    set_: Set = None,
    force: Force = False,
    plot: Plot = None,
    no_overlay: NoOverlay = False,
    workers: Workers = None,
    scheduler: Scheduler = None,
    cluster: Cluster = None,
    shard: Shard = None,
    dry_run: DryRun = False,
    **settings: Any,
) -> None:
    """Sweep a grid of parameters, and store the result.

    The same command resumes after an interruption, and does nothing once the result is finished.
    """
    began = time.monotonic()
    if out is None and not dry_run:
        raise InputError("name the result's file, as in -o study.h5.")
    if plot and shard:
        raise InputError("--plot cannot go with --shard. Give it to `sweep merge`.")
    _check_figure(plot)
    if points:
        keep_apart(points, out)
    from sweep.execution import api

    overrides = {
        "set": assignments(set_, "--set") or None,
        "grid": assignments(grid, "--grid") or None,
        "vary": assignments(vary, "--vary") or None,
        "points": points,
        **given_flags(settings),
    }
    queue = [item if "=" in item else f"kind={item}" for item in cluster or ()]
    preparation = api.prepare(
        source,
        out or "dry-run.h5",
        overrides,
        force=force,
        workers=workers,
        scheduler=scheduler,
        cluster=assignments(queue, "--cluster") or None,
        shard=shard,
    )
    with preparation as prepared:
        if dry_run:
            with Signals():  # there is nothing to resume
                _dry_run(prepared, workers)
            return
        with Meter(_heading(prepared)) as meter:
            result = prepared.execute(meter)
        if prepared.run.reuse and prepared.run.saved:
            say(_reused(prepared.run.reuse, prepared.run.saved))
        if computed := prepared.run.computed:
            elapsed = time.monotonic() - began
            say(f"time: {duration(elapsed)} ({rate(computed, elapsed)})")
        if result is None:
            command = f"sweep merge {shlex.quote(str(out))}"
            say(f"shard {prepared.run.shard} is done. After the last: {command}")
            return
        if not prepared.run.output.changed:
            say(f"{out} already holds this study's result: nothing to compute")
        api.warn_of_doubts(result)
        _summarise(result, plot, no_overlay)


def merge(
    result: ResultFile, force: Force = False, plot: Plot = None, no_overlay: NoOverlay = False
) -> None:
    """Put a result together, once all its shards have run."""
    _check_figure(plot)
    from sweep.execution import api

    _summarise(api.merge(result, force=force), plot, no_overlay)


def _check_figure(plot: Path | None) -> None:
    if plot:
        from sweep.figures.canvas.files import check_path

        check_path(plot)


def _heading(prepared: "PreparedRun") -> list[str]:
    """What is about to run, and which of its settings are defaults."""
    study, shard = prepared.run.study, prepared.run.shard
    axes = " × ".join(f"{len(axis.values):,} {axis.name}" for axis in study.grid)
    points = f"{study.size:,} points ({axes})" if axes else "one point (--grid adds an axis)"
    share = f", shard {shard}" if shard else ""
    names = ["transient", "sample"]
    if not study.system.discrete:
        names[:0] = [name for name in ("dt", "tolerance") if study.settings.given(name)]
    times = [f"{name} {getattr(study.settings, name):.10g}" for name in names]
    defaults = [name for name in names if getattr(prepared.given.settings, name) is None]
    defaults = [name for name in defaults if name != "tolerance"]
    note = f" (defaults from the model's time scales: {', '.join(defaults)})" if defaults else ""
    ranges = [", ".join(map(_range, study.own_axes))] if study.own_axes else []
    ranges += [str(study._drawn)] if study._drawn else []
    return [f"{study.model.name}: {points}{share}", *ranges, ", ".join(times) + note]


def _range(axis: "Axis") -> str:
    """As it was read, so that a slip in typing it shows."""
    values = axis.values
    if len(values) <= _MOST_LISTED:
        return f"{axis.name} = {{{', '.join(f'{value:.10g}' for value in values)}}}"
    ends = values[[0, -1]] if isinstance(axis.spec, dict) else (values.min(), values.max())
    return f"{axis.name} from {ends[0]:.10g} to {ends[1]:.10g}{' by ratio' * axis.log}"


def _reused(reuse: "Reuse", saved: int) -> str:
    """How many of the points that were saved came from the earlier result, and why no more."""
    words = f"reused: {reuse.taken:,} of {saved:,} points from {reuse.path}"
    return f"{words}, as {reuse.obstacle}" if reuse.obstacle else words


def _summarise(result: "Result", plot: Path | None, no_overlay: bool) -> None:
    from sweep import figures
    from sweep.store.result import regimes_line

    say(f"regimes: {regimes_line(result.counts())}")
    say(f"result: {result.path} ({size(result.path.stat().st_size)})")
    if plot:
        figures.plot(result, out=plot, overlay=not no_overlay)
        say(f"figure: {plot}")


def _dry_run(prepared: "PreparedRun", workers: int | None) -> None:
    from sweep.execution.estimating import Unfinished, estimate
    from sweep.execution.threads import usable_cores

    print(*_heading(prepared), sep="\n", flush=True)
    if (reuse := prepared.run.reuse) and not reuse.obstacle:
        print(f"{reuse.path} has {reuse.shared:,} of these points. The estimate is for them all.")
    cost, threads = estimate(prepared.run.study), workers or usable_cores()
    if isinstance(cost, Unfinished):
        hours = cost.seconds * prepared.run.study.size / cost.points / 3600
        print(
            f"{cost.points:,} points had not finished after {duration(cost.seconds)}. If the "
            f"others are like them, the study takes more than {hours:,.3g} core-hours."
        )
        return
    cores = min(threads, usable_cores())
    cut = f", for {cost.shortened:.2%} of their length" if cost.shortened < 1 else ""
    first, further = (own + cost.worker_bytes for own in (cost.base_bytes, cost.process_bytes))
    memory = first + (cores - 1) * further + (threads - cores) * cost.worker_bytes
    print(
        f"estimated from {cost.timed:,} points{cut}:",
        f"  time       {cost.core_seconds / 3600:,.3g} core-hours: "
        f"{duration(cost.core_seconds / cores)} on {cores} core{'s' * (cores > 1)} like this one",
        f"  memory     {size(memory)}: {size(first)} on one core, and up to {size(further)} "
        "for each further one",
        f"  file size  {size(cost.file_bytes)}; twice that is needed on disk until the merge ends",
        sep="\n",
    )
