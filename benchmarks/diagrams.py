"""Whole diagrams with no settings given, on all cores, beside another revision if one is named."""

import os
import tarfile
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
        took, regimes = _timed(bench, options, other=False)
        bench.report(f"{name}: points / time", study_of(options).size, took, "s")
        if bench.against:
            theirs, before = _timed(bench, options, other=True)
            bench.report(f"{name}: the other revision / this", theirs, took, "s")
            _compare(bench, name, regimes, before)


def _timed(bench: Bench, options: dict[str, Any], *, other: bool) -> tuple[float, np.ndarray]:
    """Seconds and regimes. The first of the runs compiles the kernels."""
    took = min(bench.command(options, other=other)[0] for _ in range(2 if bench.quick else 3))
    with h5py.File(bench.folder / "out.h5") as file:  # whatever the other revision's format
        return took, file["regime"][...]


def _compare(bench: Bench, name: str, ours: np.ndarray, theirs: np.ndarray) -> None:
    open_here, open_there = np.isin(ours, _UNDECIDED), np.isin(theirs, _UNDECIDED)
    same, decided = (ours == theirs)[~open_there].sum(), (~open_there).sum()
    if same < _UNCHANGED * decided:
        raise Disagreement(f"{name}: only {same} of {decided} decided regimes are the same")
    bench.report(f"{name}: regimes unchanged / decided", same, decided, "points")
    bench.report(f"{name}: undecided here / there", open_here.sum(), open_there.sum(), "points")
