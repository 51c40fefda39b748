"""Whole diagrams with no settings given, on all cores, beside another revision if one is named."""

import os
import tarfile
from functools import partial
from io import BytesIO
from pathlib import Path
from subprocess import check_output
from typing import Any

import h5py
import numpy as np

import sweep
from benchmarks.harness import Bench, Disagreement
from benchmarks.workloads import DIAGRAMS, study_of, thinned
from sweep import Regime
from sweep.model import to_toml

_UNDECIDED = Regime.APERIODIC, Regime.UNSETTLED
_UNCHANGED = 0.99  # of the regimes that both decide; the rest lie in windows of chaos


def unpack(revision: str, folder: Path) -> Path:
    """A copy of this repository's source at a git revision."""
    here = Path(__file__).parents[1]
    archive = check_output(["git", "-C", os.fspath(here), "archive", revision, "sweep", "kernels"])
    with tarfile.open(fileobj=BytesIO(archive)) as files:
        files.extractall(folder, filter="data")
    return folder


def measure(bench: Bench) -> None:
    for name, options in DIAGRAMS.items():
        if not isinstance(options["source"], str):
            (path := bench.folder / f"{name}.toml").write_text(
                to_toml(sweep.load(options["source"]))
            )
            options = {**options, "source": str(path)}
        if bench.quick:
            options = thinned(options, 16)
        sides = [False, True] if bench.against else [False]
        regimes = [_regimes(bench, options, other=other) for other in sides]
        took, *theirs = bench.best(*(partial(_seconds, bench, options, other) for other in sides))
        bench.report(f"{name}: points / time", study_of(options).size, took, "s")
        if theirs:
            bench.report(f"{name}: the other revision / this", theirs[0], took, "s")
            _compare(bench, name, *regimes)


def _seconds(bench: Bench, options: dict[str, Any], other: bool) -> float:
    return bench.command(options, other=other)[0]


def _regimes(bench: Bench, options: dict[str, Any], *, other: bool) -> np.ndarray:
    """From a first run, which also compiles the kernels."""
    bench.command(options, other=other)
    with h5py.File(bench.folder / "out.h5") as file:  # whatever the other revision's format
        return np.asarray(file["regime"])


def _compare(bench: Bench, name: str, ours: np.ndarray, theirs: np.ndarray) -> None:
    open_here, open_there = np.isin(ours, _UNDECIDED), np.isin(theirs, _UNDECIDED)
    same, decided = (ours == theirs)[~open_there].sum(), (~open_there).sum()
    if same < _UNCHANGED * decided:
        raise Disagreement(f"{name}: only {same} of {decided} decided regimes are the same")
    bench.report(f"{name}: regimes unchanged / decided", same, decided, "points")
    bench.report(f"{name}: undecided here / there", open_here.sum(), open_there.sum(), "points")
