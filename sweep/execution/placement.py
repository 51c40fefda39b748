"""Where a run's blocks are computed, from its options and the study's [cluster] table."""

from collections.abc import Callable, Mapping
from contextlib import AbstractContextManager, nullcontext
from functools import partial
from numbers import Integral
from typing import Any

from sweep.errors import InputError
from sweep.execution.driver import Workers
from sweep.execution.threads import Threads

_MOST_WORKERS = 4096  # This is more than a machine has cores, so a larger number is a slip.


def workers_for(
    table: Mapping[str, Any],
    *,
    workers: int | None,
    scheduler: Any,
    cluster: str | Mapping[str, Any] | None,
    sharded: bool,
) -> Callable[[], AbstractContextManager[Workers]]:
    """Check the options now; what is returned starts the workers. Options override the table."""
    options = {"--workers": workers, "--scheduler": scheduler, "--cluster": cluster}
    given = [flag for flag, value in options.items() if value is not None]
    if len(given) > 1:
        raise InputError(f"{' and '.join(given)} each say where to compute. Give only one.")
    if workers is not None and (
        isinstance(workers, bool)
        or not isinstance(workers, Integral)
        or not 1 <= workers <= _MOST_WORKERS
    ):
        raise InputError(f"--workers {workers!r}: give a whole number from 1 to {_MOST_WORKERS}.")
    if scheduler is not None:
        from sweep.execution.cluster import connected, locate

        return partial(connected, locate(scheduler))
    if table or cluster is not None:
        from sweep.execution.jobqueue import checked, started

        if cluster is not None or not (given or sharded):
            return partial(started, checked(table, cluster))
        checked({"kind": "slurm", **table}, None)  # unused today, but a typo is still a typo
    return lambda: nullcontext(Threads(workers and int(workers)))
