"""What draws cost beside a grid of as many points, in time and in memory."""

import os
import resource

from benchmarks.harness import Bench, process

_RANGES = {"a": "0.2:0.5", "m": "3:5", "E": "0:0.3", "tau": "1:20"}
_AT_REST = ("holling_iv_prey_map", "--transient=64", "--sample=32", "--fixed-length")
_MOST = 1.3  # times a grid's time; and times the memory of a tenth as many draws


def _cpu_seconds(bench: Bench, options: dict[str, object]) -> float:
    before = resource.getrusage(resource.RUSAGE_CHILDREN)
    bench.command({"source": "holling_iv", "workers": 1, **options})
    after = resource.getrusage(resource.RUSAGE_CHILDREN)
    return after.ru_utime + after.ru_stime - before.ru_utime - before.ru_stime


def _time(bench: Bench) -> None:
    shape = (10, 10, 10, 20) if bench.quick else (20, 10, 20, 25)
    count = 20_000 if bench.quick else 100_000
    grid = {name: f"{ends}:{n}" for (name, ends), n in zip(_RANGES.items(), shape, strict=True)}
    _cpu_seconds(bench, {"vary": _RANGES, "draws": 2000})  # so that no compilation is counted
    drawn, gridded = bench.best(
        lambda: _cpu_seconds(bench, {"vary": _RANGES, "draws": count}),
        lambda: _cpu_seconds(bench, {"grid": grid}),
    )
    bench.report(f"{count:,} draws / a grid of as many", drawn, gridded, "CPU s", at_most=_MOST)


def _peaks(bench: Bench, count: int) -> dict[str, float]:
    """Megabytes, less the 8 bytes that number each draw. The drawn values are never held whole."""
    out = bench.folder / "draws.h5"
    ranges = "--vary=a=1.8:2.2", "--vary=b=0.1:0.3", f"--draws={count}"
    commands = {
        "run": ["run", *_AT_REST, *ranges, "-o", out, "--shard=0/1", "--workers=1"],
        "merge": ["merge", out],
        "info": ["info", out],
        "export": ["export", out, "-o", os.devnull],
    }
    peaks = {name: process("-m", "sweep", *map(str, words))[1] for name, words in commands.items()}
    out.unlink()
    return {name: peak - 8 * count / 2**20 for name, peak in peaks.items()}


def _memory(bench: Bench) -> None:
    small = 10**5 if bench.quick else 10**6
    _peaks(bench, 1000)  # so that no compilation is counted
    few, many = _peaks(bench, small), _peaks(bench, 10 * small)
    for command, peak in many.items():
        name = f"{command}, peak memory: {10 * small:,} / {small:,} draws"
        bench.report(name, peak, few[command], "MB", at_most=_MOST)


def measure(bench: Bench) -> None:
    _time(bench)
    _memory(bench)
