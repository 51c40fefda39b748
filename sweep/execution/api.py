"""`sweep.run` and `sweep.merge`."""

import os
import warnings
from collections.abc import Callable, Iterator, Mapping
from contextlib import ExitStack, contextmanager
from dataclasses import dataclass
from pathlib import Path
from typing import Any

from sweep import model
from sweep.errors import Halted, InputError, SweepWarning
from sweep.execution import arrays
from sweep.execution.driver import Run
from sweep.execution.merging import merge_parts
from sweep.execution.output import Output
from sweep.execution.placement import workers_for
from sweep.execution.resuming import as_begun
from sweep.execution.reusing import Reuse, aligned
from sweep.execution.shards import WHOLE, parse_shard
from sweep.model import Source, Study
from sweep.model.settings import refuse_unknown, setting_keywords
from sweep.regimes import Fault, StepCheck
from sweep.signals import RESUMABLE, Signals
from sweep.store import temporary
from sweep.store.inventory import Inventory
from sweep.store.readers import FileReader, PartsReader
from sweep.store.result import Result, opened_if_stored, result_of


@setting_keywords
def run(
    source: Source | Result,
    out: str | os.PathLike[str] | None = None,
    *,
    set: Mapping[str, float | str] | None = None,
    grid: Mapping[str, Any] | None = None,
    vary: Mapping[str, Any] | None = None,
    points: Any = None,
    force: bool = False,
    workers: int | None = None,
    scheduler: Any = None,
    cluster: str | Mapping[str, Any] | None = None,
    shard: str | tuple[int, int] | None = None,
    progress: Callable[[int, int], object] | None = None,
    **settings: Any,
) -> Result:
    """Sweep a study's grid, and store what happens at each point in an HDF5 file.

    The same call resumes after an interruption, and does nothing once the result is finished. The
    result's bits do not depend on the workers or shards. `set`, `grid`, `vary`, `points` and the
    run settings override the source, as in `sweep.load`.

    Args:
        source: Whatever `sweep.load` takes; or a result or its path, to run its study again.
            Its points are then taken over, wherever computing them would give the same bits.
        out: The result's path. Until it is complete, the work is kept in the folder `OUT.parts`.
            With none, every call makes a new result, in a temporary file that lasts as long as the
            result is in use.
        **settings: The run settings.
        force: Replace whatever else `out` holds, once the new result is complete.
        workers: How many threads or processes compute; by default, one for each usable core.
        scheduler: A `distributed.Client`, a Dask scheduler's address, or a scheduler file.
        cluster: Start workers through a batch queue: "slurm", "pbs", "sge" or "lsf", or a
            dictionary that overrides the study's [cluster] table.
        shard: Compute only share I of N, given as `(I, N)` or "I/N"; or in a job array, "auto"
            or "auto/N". The result stays unfinished until `sweep.merge`.
        progress: Called with the points done and their total, at the start and after each block.

    Raises:
        InputError: The input is wrong, or `out` holds something else. Nothing has been changed.
        SweepError: The disk or the cluster failed. With `out`, the work done is kept.
        KeyboardInterrupt: Ctrl-C, SIGTERM or SIGHUP stopped the run. Likewise.
    """
    refuse_unknown("run", settings)
    if out is None and shard is not None:
        raise InputError("Shards meet in one file, so they need `out`.")
    with ExitStack() as stack:
        path = temporary.new_path() if out is None else out
        if out is None:
            unless_kept = stack.enter_context(ExitStack())
            unless_kept.callback(temporary.remove, Path(path), os.getpid())
        prepared = stack.enter_context(
            prepare(
                source,
                path,
                {"set": set, "grid": grid, "vary": vary, "points": points, **settings},
                force=force,
                workers=workers,
                scheduler=scheduler,
                cluster=cluster,
                shard=shard,
                resumable=out is not None,
            )
        )
        try:
            result = prepared.execute(progress)
        except Halted as error:
            error.resumable = out is not None
            raise
        reuse = prepared.run.reuse
        if grid and reuse and reuse.obstacle and prepared.run.computed:
            message = f"points of {reuse.path} were not reused, as {reuse.obstacle}."
            warnings.warn(message, SweepWarning, stacklevel=2)
        if result is not None:
            if out is None:  # every slice of the result shares this reader
                result = result_of(result.path, temporary.TemporaryReader(result.path))
                unless_kept.pop_all()
            warn_of_doubts(result)
            return result
    return _unfinished(prepared.run)


def merge(out: str | os.PathLike[str], *, force: bool = False) -> Result:
    """Put the result together, once all the shards aimed at `out` have run.

    Args:
        out: The path that the shards were given.
        force: Replace another file at `out`. Shards that were run with `force` need none here.

    Raises:
        SweepError: Points are missing. The message names the commands that compute them.
    """
    with Signals(RESUMABLE) as signals:
        output = Output(out)
        result = result_of(output.shown, merge_parts(output, signals, force=force))
        warn_of_doubts(result)
        return result


@dataclass(frozen=True)
class PreparedRun:
    """A run whose study and options have been checked, and that has not started."""

    given: Study  # before its defaults were filled in
    run: Run
    signals: Signals

    def execute(self, progress: Callable[[int, int], object] | None) -> Result | None:
        """The finished result; or None, when a shard has done its share."""
        self.run.progress = progress
        reader = self.run.execute(self.signals)
        return None if reader is None else result_of(self.run.output.shown, reader)


@contextmanager
def prepare(
    source: Source | Result,
    out: str | os.PathLike[str],
    overrides: Mapping[str, Any],
    *,
    force: bool,
    workers: int | None,
    scheduler: Any,
    cluster: str | Mapping[str, Any] | None,
    shard: str | tuple[int, int] | None,
    resumable: bool = True,
) -> Iterator[PreparedRun]:
    """The one way into a run, for `sweep.run` and the command. Nothing is written or started.

    `overrides` are keywords of `sweep.load`. Within the context, a signal stops the run cleanly.
    """
    with Signals(RESUMABLE) if resumable else Signals() as signals:
        source = _opened(source)
        given = model.load(source.study if isinstance(source, Result) else source, **overrides)
        given = aligned(given, source) if isinstance(source, Result) else given
        study = model.complete(given)
        share = None if shard is None else parse_shard(shard)
        start_workers = workers_for(
            study.cluster,
            workers=workers,
            scheduler=scheduler,
            cluster=cluster,
            sharded=bool(share),
        )
        output = Output(out)
        study = as_begun(given, study, output, force=force)
        alone = shard == "auto" and share == WHOLE
        if alone and any(label.shards > 1 for label in Inventory(output.path, study).labels):
            raise InputError(arrays.ALONE)
        reuse = _reuse(source, study, output)
        yield PreparedRun(given, Run(study, output, start_workers, force, share, reuse), signals)


def _reuse(source: Source | Result, study: Study, output: Output) -> Reuse | None:
    """A run that is its own source resumes, or is forced to compute its study again."""
    if not isinstance(source, Result):
        return None
    itself = source._selection.reader.path == output.path
    if itself and not (source.finished and model.differences(source.study, study)):
        return None
    return Reuse(source, study)


def _opened(source: Source | Result) -> Source | Result:
    """The result, finished or not, if that is what the source names."""
    if isinstance(source, str | os.PathLike) and Path(source).suffix == ".parts":
        source = _study_in_parts(Path(source)) or source
    opened: Source | Result = opened_if_stored(source)
    return opened


def _study_in_parts(folder: Path) -> Study | None:
    return Inventory(folder.with_suffix("")).study


def _unfinished(run: Run) -> Result:
    """What the shards have done so far. If they and a merge have just ended, that is the file."""
    path = run.output.path
    inventory = Inventory(path, run.study)
    return result_of(
        run.output.shown, PartsReader(path, inventory) if inventory.labels else FileReader(path)
    )


def warn_of_doubts(result: Result) -> None:
    """Give a warning for each reason to doubt a finished result."""
    from sweep.classify.diagnostics import diagnose

    counts: dict[str, Mapping[Any, int]] = {
        "regime": result.counts(),
        "step_check": result._selection.tally("step_check", StepCheck),
        "fault": result._selection.tally("fault", Fault),
    }
    for message in diagnose(result.study, counts):
        warnings.warn(message, SweepWarning, stacklevel=3)
