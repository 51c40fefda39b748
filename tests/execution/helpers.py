"""What the tests of running and storing share."""

import os
import signal
import subprocess
import sys
import time
import warnings
from contextlib import contextmanager
from pathlib import Path
from types import SimpleNamespace

import h5py
import numpy as np

import sweep
from sweep import schema
from sweep.cli import main

# The command in a process of its own.
SWEEP = [sys.executable, "-m", "sweep"]


def study(points=200, length=200, **run):
    """The flagship model along tau, through rest, cycles and chaos."""
    return {
        "model": "holling_iv",
        "grid": {"tau": {"from": 0.2, "to": 60, "points": points}},
        "run": {"dt": 0.1, "transient": length, "sample": length, "fixed_length": True, **run},
    }


def study_file(folder, source):
    path = Path(folder) / "study.toml"
    path.write_text(sweep.model.to_toml(sweep.load(source)))
    return path


def bits(path):
    """Every dataset of a result, read with h5py alone."""
    with h5py.File(path, "r") as file:
        return {
            name: (d.shape, d[()].tolist() if d.dtype.kind == "O" else d[()].tobytes())
            for name, d in file.items()
        }


def parts(out):
    return sorted(Path(f"{out}.parts").glob("*.part"))


def saved(out):
    """The points that a run has saved so far."""
    try:
        with warnings.catch_warnings():
            warnings.simplefilter("ignore")
            counts = sweep.open(out).counts()
    except sweep.InputError:
        return 0
    return sum(count for regime, count in counts.items() if regime != sweep.Regime.PENDING)


def wait_for(condition, what, seconds=180):
    deadline = time.monotonic() + seconds
    while not (found := condition()):
        assert time.monotonic() < deadline, f"gave up waiting for {what}"
        time.sleep(0.03)
    return found


@contextmanager
def process(*command, **options):
    """A child process that does not outlive the test."""
    options = {"stderr": subprocess.PIPE, "text": True, **options}
    with subprocess.Popen([os.fspath(word) for word in command], **options) as child:
        try:
            yield child
        finally:
            child.kill()


def hear_ctrl_c():
    """For a child of tests that were started in the background, where SIGINT is ignored."""
    signal.signal(signal.SIGINT, signal.SIG_DFL)


def command(capsys, *words):
    """The exit code, standard output and standard error of the command, run in this process."""
    code = main([os.fspath(word) for word in words])
    return (code, *capsys.readouterr())


def flip(path, offset):
    data = bytearray(Path(path).read_bytes())
    data[offset] ^= 0x10
    Path(path).write_bytes(data)


def painted(study, points, stop=None, defer=False):
    """In place of the solver: values that spell out their own place, with ragged samples."""
    lead = (len(points), 2) if study.settings.follow else (len(points),)
    block = schema.blank(study, *lead)
    for number, values in enumerate(block.values()):
        own = np.arange(values[0].size).reshape(values.shape[1:])
        point = np.asarray(points).reshape(-1, *[1] * own.ndim)
        if values.dtype.kind == "f":
            values[...] = 1000 * point + own + number / 16
        else:
            values[...] = (point + own) % 2
    block["regime"] += 1
    for name in {"maxima", "minima", "iterates"} & set(block):
        keep = study.settings.keep
        count = (7 * np.asarray(points) % (keep + 1)).reshape(-1, *[1] * (block[name].ndim - 1))
        block[name] = np.where(np.arange(keep) < count, block[name], np.nan)
    return block


def paint(monkeypatch):
    """Swap `painted` in for the solver. Returns the list of the blocks that it is given."""
    calls = []

    def solve(study, points, stop=None, defer=False):
        calls.append(np.array(points))
        return painted(study, points)

    def lines(study, groups, stop, begun):
        calls.append(np.concatenate(groups))
        shares = [painted(study, points) for points in groups]
        return SimpleNamespace(follow=lambda pause: None, shares=lambda: shares)

    monkeypatch.setattr("sweep.integrate.solve", solve)
    monkeypatch.setattr("sweep.integrate.Lines", lines)
    monkeypatch.setattr("sweep.execution.threads.START_SECONDS", np.inf)  # A process would solve.
    monkeypatch.setattr("sweep.classify.diagnostics.diagnose", lambda *_: [])
    return calls


def expected(study):
    """What a painted run of a completed study must hold."""
    block = painted(study, np.arange(study.size))
    return {name: a.reshape((*study.shape, *a.shape[1:])) for name, a in block.items()}
