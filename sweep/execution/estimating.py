"""`--dry-run`: what a study will cost, from timing a few blocks spread over its grid."""

import math
import sys
import threading
import time
from collections.abc import Iterable, Iterator
from dataclasses import dataclass, replace

import numpy as np

from kernels.calls import Stop, Stopped
from kernels.machine import WIDE
from kernels.runtime import cache
from sweep import schema
from sweep.execution.planning import (
    Blocks,
    SolvedBlock,
    Work,
    followed_axis,
    nominal_seconds,
    tiling_for,
)
from sweep.execution.processes import START_BYTES
from sweep.execution.task import POOL_BYTES, compute
from sweep.model.study import Study
from sweep.signals import interruptibly
from sweep.store.layout import Layout
from sweep.store.records import Codec

_SAMPLES = 8
_SAMPLE_SECONDS = 0.3  # nominal, for each
_PATIENCE = 20.0  # measured seconds, after which the work is stopped and what is done has to do
_LOOK = 0.1  # seconds: between looks at the clock, and more than a kernel takes to load
_FILE_BYTES = 30_000  # of HDF5's own
_INDEX_BYTES = 100  # for each tile


@dataclass(frozen=True)
class Estimate:
    timed: int  # points
    shortened: float  # the share of transient and sample that they ran
    core_seconds: float
    base_bytes: int  # memory of a process before it computes
    worker_bytes: int  # and what each worker adds
    process_bytes: int  # what a worker adds to that in a process of its own
    file_bytes: int


@dataclass(frozen=True)
class Unfinished:
    """The first points that were tried had not finished after so long."""

    points: int
    seconds: float


def estimate(study: Study) -> Estimate | Unfinished:
    """Time a completed study on one core. Nothing is written but the cache of compiled kernels."""
    stop = Stop()
    return interruptibly(lambda: _estimate(study, stop), stop.set)


def _estimate(study: Study, stop: Stop) -> Estimate | Unfinished:
    tiling, step = tiling_for(study), _typical_step(study, stop)
    nominal = nominal_seconds(study, step)
    count, each = len(tiling), math.prod(tiling.tile)
    axis = followed_axis(study)
    vector = WIDE * (1 if axis is None else study.shape[axis])
    block = Blocks(study, tiling, np.arange(count), study.size).size(1)
    points = max(min(block, _SAMPLE_SECONDS / nominal, study.size / (2 * _SAMPLES)), vector)
    points = min(points, block)
    width = min(count, math.ceil(points / each))
    shortened = min(1.0, 4 * _SAMPLE_SECONDS / (nominal * max(width * each, vector)))
    codec = Codec(Layout(_shorter(study, shortened, step), schema.FORMAT_VERSION), tiling)
    shortened = nominal_seconds(codec.layout.study, step) / nominal

    threading.Thread(target=_stop_in_time, args=(stop,), daemon=True).start()
    base, timed, stored, seconds = _peak_memory(), 0, 0, 0.0
    for run in _spread(math.ceil(count / width)):
        tiles = range(run * width, min((run + 1) * width, count))
        began, waited = cache.working_time(), cache.seconds_waited()
        try:
            solved = list(_computed(codec, tiles, stop))
        except Stopped:
            if timed:
                break
            return Unfinished(
                int(tiling.sizes(np.array(tiles)).sum()), cache.working_time() - began
            )
        seconds += cache.working_time() - began
        timed += sum(one.points for one in solved)
        stored += sum(len(record) for one in solved for _, record in one.records)
        if cache.seconds_waited() - waited > _LOOK:  # The compiler's memory is no worker's.
            base = _peak_memory()
    scale = study.size / timed
    least = 0 if study.settings.follow else block * codec.layout.point_bytes
    unseen = max(0, block - width * each) * codec.layout.point_bytes
    pooling = not (study.settings.follow or study.settings.fixed_length)
    unseen += pooling * min(POOL_BYTES, study.size * codec.layout.point_bytes)
    return Estimate(
        timed=timed,
        shortened=shortened,
        core_seconds=scale * seconds / shortened,
        base_bytes=base + _INDEX_BYTES * count,
        worker_bytes=max(_peak_memory() - base + unseen, least),
        process_bytes=START_BYTES + 8 * sum(study.shape),
        file_bytes=round(scale * stored) + _FILE_BYTES + 8 * sum(study.shape),
    )


def _typical_step(study: Study, stop: Stop) -> float:
    from sweep.integrate.points import Points
    from sweep.integrate.probe import first_steps

    with np.errstate(all="ignore"):
        steps, _ = first_steps(Points(study, study.values(np.array(_spread(study.size))), stop))
    return float(np.median(np.nan_to_num(steps, nan=study.settings.times[0])))


def _computed(codec: Codec, tiles: Iterable[int], stop: Stop) -> Iterator[SolvedBlock]:
    work: Work = dict.fromkeys(tiles)
    while work:
        yield (solved := compute(codec, work, stop))
        work = solved.paused


def _spread(runs: int) -> list[int]:
    """A few of so many runs of tiles, spread over every axis however soon the list is cut."""
    if runs <= _SAMPLES:
        return list(range(runs))
    # Even strata serve the first axis, and golden steps within them the others.
    strata = (4, 0, 6, 2, 5, 1, 7, 3)
    places = [(stratum + (0.5 + 0.618034 * stratum) % 1) / _SAMPLES for stratum in strata]
    return list(dict.fromkeys(int(place * runs) for place in places))


def _shorter(study: Study, share: float, dt: float) -> Study:
    _, transient, sample = study.settings.times
    transient, sample = (
        length if share == 1 else min(length, dt * max(4, round(length * share / dt)))
        for length in (transient, sample)
    )
    return replace(study, settings=replace(study.settings, transient=transient, sample=sample))


def _stop_in_time(stop: Stop) -> None:
    deadline = cache.working_time() + _PATIENCE
    while not stop.is_set() and cache.working_time() < deadline:
        time.sleep(_LOOK)
    stop.set()


def _peak_memory() -> int:
    if sys.platform == "win32":
        import psutil

        return int(psutil.Process().memory_info().peak_wset)
    import resource

    peak = resource.getrusage(resource.RUSAGE_SELF).ru_maxrss
    return peak if sys.platform == "darwin" else 1024 * peak
