"""Blocks on this machine's cores, through Dask's threaded scheduler.

Threads start at once, and the kernels and zlib release Python's lock. But threads take turns at
the judging, so one that waits too much hands its work to a process.
"""

import os
import threading
import time
from collections.abc import Callable, Iterator
from concurrent.futures import ThreadPoolExecutor
from contextlib import suppress

import numpy as np

from kernels.calls import Stop, Stopped, release_recycled
from kernels.runtime import cache
from sweep.errors import Halted
from sweep.execution.planning import Blocks, SolvedBlock, Work
from sweep.execution.processes import START_SECONDS, Process
from sweep.execution.task import compute_pooled
from sweep.signals import THREAD_NAME
from sweep.store.records import Codec

# The cores of a job under Slurm, SGE, PBS, Torque and LSF.
_GRANTS = ("SLURM_CPUS_PER_TASK", "NSLOTS", "NCPUS", "PBS_NUM_PPN", "LSB_DJOB_NUMPROC")


def usable_cores() -> int:
    """The least of what the affinity mask, a container's quota and a batch queue allow."""
    from dask.system import cpu_count

    granted = (os.environ.get(name, "") for name in _GRANTS)
    return min([cpu_count(), *(int(text) for text in granted if text.isdecimal() and int(text))])


class Threads:
    def __init__(self, workers: int | None) -> None:
        self._workers, self._stop = workers, Stop()
        self._processes: list[Process] = []

    def stop(self) -> None:
        self._stop.set()
        for process in self._processes:
            process.kill()

    def work(self, codec: Codec, blocks: Blocks, deliver: Callable[[SolvedBlock], None]) -> None:
        """Compute all the blocks, or return early once stopped."""
        lock = threading.Lock()
        workers = 1 if blocks.trivial else self._workers or usable_cores()

        def next_block() -> Work:
            # A thread picks its tiles as it goes, when the cost so far is known.
            with lock:
                return {} if self._stop.is_set() else blocks.take(workers)

        def hand_in(solved: SolvedBlock) -> None:
            with lock:
                blocks.observe(solved)
            deliver(solved)

        def compute(work: Iterator[Work]) -> None:
            for solved in compute_pooled(codec, work, self._stop):
                hand_in(solved)

        def until_held_back() -> Iterator[Work]:
            """Hand out blocks, until starting a process would be quicker than waiting on."""
            before, points = _waited(), 0
            for work in iter(next_block, {}):
                yield work
                points += int(codec.tiling.sizes(np.array([*work])).sum())
                if (_waited() - before) / points * blocks.left / workers > START_SECONDS:
                    return

        def sweep(may_leave: bool) -> None:
            with suppress(Stopped):
                if may_leave:
                    compute(until_held_back())
                    if blocks.left and not self._stop.is_set():
                        self._in_a_process(codec, iter(next_block, {}), hand_in)
                # This is all the work of a thread that stays, or whose process did not start.
                compute(iter(next_block, {}))

        if workers == 1:  # which spares importing Dask
            sweep(may_leave=False)
            return
        from dask.threaded import get

        pool, cores = ThreadPoolExecutor(workers, THREAD_NAME), usable_cores()
        try:
            graph = {("sweep", i): (sweep, 0 < i < cores) for i in range(workers)}
            get(graph, list(graph), pool=pool)
        finally:
            pool.shutdown(wait=False)

    def _in_a_process(
        self, codec: Codec, work: Iterator[Work], deliver: Callable[[SolvedBlock], None]
    ) -> None:
        release_recycled()
        try:
            self._processes.append(process := Process())
        except OSError:  # The system allows no more of them, and the thread goes on.
            return
        try:
            process.work(codec, work, deliver)
        except Halted:
            if not self._stop.is_set():
                raise


def _waited() -> float:
    """A clock of the time that this thread spends idle. Waiting for the compiler is left out."""
    return cache.working_time() - time.thread_time()
