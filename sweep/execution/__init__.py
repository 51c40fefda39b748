"""Running a study: on this machine's cores, on a Dask cluster, or as the shards of a job array.

    planning ─▶ blocks of tiles ─▶ threads or cluster (task) ─▶ parts ─▶ output (the merge)

`driver` runs that loop. The parts and the result file are the business of `sweep.store`.
"""

from sweep.execution.api import merge, run
from sweep.execution.estimating import estimate

__all__ = ["estimate", "merge", "run"]
