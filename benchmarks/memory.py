"""Peak memory of each command as the grid, `keep` or a trajectory grows tenfold."""

import math
import os
import subprocess
import sys

from benchmarks.harness import Bench, process

# The logistic map at rest: the cheapest points, so that ten million take minutes.
_STUDY = ("holling_iv_prey_map", "--transient=64", "--sample=32", "--fixed-length")
_GROWTH = 1.3  # the most, beyond the axes' own values
_FORESIGHT = 1.5  # the factor within which --dry-run foretells the peak
_MEGABYTES = {"MB": 1e6 / 2**20, "GB": 1e9 / 2**20}  # the command's units, in those of `process`


def _peak(*words: object) -> float:
    return process("-m", "sweep", *map(str, words))[1]


def _foretold(run: list[str]) -> float:
    command = [sys.executable, "-m", "sweep", *run, "--dry-run"]
    words = subprocess.run(command, capture_output=True, text=True, check=True).stdout.split()
    number, unit = words[words.index("memory") + 1 :][:2]
    return float(number) * _MEGABYTES[unit.rstrip(":")]


def _peaks(bench: Bench, label: str, shape: list[int]) -> dict[str, float]:
    """Megabytes, less those of the axes' values."""
    out, figure = bench.folder / "memory.h5", bench.folder / "memory.png"
    spans = zip(("a=1.8:2.2", "b=0.1:0.3"), shape, strict=False)
    # A peak is that of one process, so no worker may leave for another.
    run = ["run", *_STUDY, "--workers=1", *(f"--grid={span}:{points}" for span, points in spans)]
    foretold = _foretold(run)  # which also compiles
    commands = {
        "run": [*run, "-o", out, "--shard=0/1"],
        "merge": ["merge", out],
        "info": ["info", out],
        "export": ["export", out, "-o", "/dev/null"],
        "plot": ["plot", out, "-o", figure, "--no-overlay"],
    }
    peaks = {name: _peak(*words) for name, words in commands.items()}
    out.unlink()
    name = f"run and --dry-run, larger / smaller: {math.prod(shape):,} points, {label}"
    bench.report(name, *sorted((peaks["run"], foretold))[::-1], "MB", at_most=_FORESIGHT)
    return {name: peak - 8 * sum(shape) / 2**20 for name, peak in peaks.items()}


def _grids(bench: Bench) -> None:
    small = 10**5 if bench.quick else 10**6
    _peak("run", *_STUDY, "--dry-run")  # so that no compilation is counted
    for label, axes in (("one axis", 1), ("two axes", 2)):
        few, many = (
            _peaks(bench, label, [round(points ** (1 / axes))] * axes)
            for points in (small, 10 * small)
        )
        for command, peak in many.items():
            name = f"{command}, peak memory: {10 * small:,} / {small:,} points, {label}"
            bench.report(name, peak, few[command], "MB", at_most=_GROWTH)


def _keep(bench: Bench) -> None:
    out, peaks = bench.folder / "keep.h5", []
    for keep in (100_000, 10_000):
        study = ("holling_iv", "--grid=tau=0:60:2000", "--transient=300", "--sample=300")
        _peak("run", *study, "--fixed-length", f"--keep={keep}", "-o", out, "--force")
        peaks.append(_peak("plot", out, "-o", bench.folder / "keep.png", "--no-overlay"))
    bench.report("plot, peak memory: keep 100,000 / 10,000", *peaks, "MB", at_most=_GROWTH)


def _trajectories(bench: Bench) -> None:
    def peak(steps: int) -> float:
        """Megabytes, with a table and a figure, less those of the times and the one state."""
        words = ("mackey_glass", "--dt=0.125", f"--until={steps / 8}", "-o", os.devnull)
        return _peak("simulate", *words, "--plot", bench.folder / "orbit.png") - 16 * steps / 2**20

    few = 10**5 if bench.quick else 10**6
    peak(100)  # so that no compilation is counted
    name = f"simulate, peak memory: {10 * few:,} / {few:,} steps"
    bench.report(name, peak(10 * few), peak(few), "MB", at_most=_GROWTH)


def measure(bench: Bench) -> None:
    _grids(bench)
    _keep(bench)
    _trajectories(bench)
