"""Workers in processes of their own: the same bits, one compilation, and no process left behind."""

import itertools
import os
import signal
import subprocess
import sys
import threading
import time

import numpy as np
import psutil
import pytest

import sweep
from kernels.calls import Stop
from sweep import schema
from sweep.execution import processes, threads
from sweep.execution.planning import tiling_for
from sweep.execution.task import compute_pooled
from sweep.store.layout import Layout
from sweep.store.records import Codec
from tests.execution.helpers import bits, process, saved, study, wait_for

pytestmark = pytest.mark.filterwarnings("ignore::sweep.SweepWarning")
MANY = study(3000)


def codec_of(source):
    completed = sweep.model.complete(sweep.load(source))
    return Codec(Layout(completed, schema.FORMAT_VERSION), tiling_for(completed))


def workers(parent=None):
    children = psutil.Process(parent).children()
    return [child for child in children if f"{processes.__name__}:serve" in child.cmdline()]


@pytest.fixture
def leaving(monkeypatch):
    """The second thread leaves after a block, and the first then waits for its process to end.

    Gives the points that were solved in this process.
    """
    solve, work = sweep.integrate.solve, threads.Threads._in_a_process
    here, seen, ended = [], set(), threading.Event()

    def patient(study, points, *args):
        if threading.get_ident() in seen:
            assert ended.wait(120)
        seen.add(threading.get_ident())
        here.extend(points)
        return solve(study, points, *args)

    def in_a_process(*args):
        try:
            work(*args)
        finally:
            ended.set()

    monkeypatch.setattr(threads, "START_SECONDS", -float("inf"))
    monkeypatch.setattr(threads, "usable_cores", lambda: 2)
    monkeypatch.setattr(threads.Threads, "_in_a_process", in_a_process)
    return lambda: monkeypatch.setattr("sweep.integrate.solve", patient) or here


@pytest.mark.parametrize(
    "source",
    [study(150, fixed_length=False), study(20, follow="tau")],
    ids=["default", "followed"],
)
def test_a_process_gives_the_same_records_with_its_parents_kernels(source, monkeypatch, tmp_path):
    codec, there = codec_of(source), []
    blocks = [dict.fromkeys(range(first, len(codec.tiling), 2)) for first in (0, 1)]
    blocks = [block for block in blocks if block]
    here = list(compute_pooled(codec, blocks, Stop()))
    monkeypatch.setenv("BIFSWEEP_CACHE", os.fspath(tmp_path / "cache"))
    processes.Process().work(codec, iter(blocks), there.append)
    ours, theirs = ({t: r for s in side for t, r in s.records} for side in (here, there))
    assert ours == theirs
    assert len(ours) == len(codec.tiling)
    assert not (tmp_path / "cache").exists()


def test_a_run_hands_over_to_a_process(leaving, undisturbed):
    truth, here = undisturbed(MANY), leaving()
    assert bits(sweep.run(MANY, "r.h5").path) == truth
    assert 0 < len(here) <= 1500
    assert not workers()


@pytest.mark.parametrize(
    ("name", "value"),
    [("sys.executable", "no-such-python"), ("sweep.execution.processes.CODE", "upgraded")],
)
def test_without_a_process_the_thread_goes_on(name, value, leaving, undisturbed, monkeypatch):
    truth, here = undisturbed(MANY), leaving()
    monkeypatch.setattr(name, value)
    assert bits(sweep.run(MANY, "r.h5").path) == truth
    assert len(here) == 3000


def test_a_process_that_is_killed_halts_the_run_and_loses_only_its_block(
    leaving, undisturbed, monkeypatch
):
    truth, _ = undisturbed(MANY), leaving()
    monkeypatch.setattr("kernels.runtime.cache.binaries", lambda _: workers()[0].kill())
    with pytest.raises(sweep.SweepError, match=r"ended with status -9.*work done is kept"):
        sweep.run(MANY, "r.h5")
    assert 0 < saved("r.h5") < 3000
    assert bits(sweep.run(MANY, "r.h5", workers=1).path) == truth


def test_an_error_in_a_process_is_raised_here():
    known = {"no_such_variable": np.zeros(1)}
    with pytest.raises(KeyError, match="no_such_variable"):
        processes.Process().work(codec_of(MANY), iter([{0: known}]), print)


@pytest.mark.parametrize(("waits", "started"), [(0, 0), (1e6, 2)])
def test_only_threads_that_wait_leave_and_no_more_than_there_are_further_cores(
    waits, started, calls, monkeypatch
):
    left, clock, solve = [], itertools.count(), sweep.integrate.solve
    together, seen = threading.Barrier(5, timeout=120), set()

    def in_step(*args):
        if threading.get_ident() not in seen:
            seen.add(threading.get_ident())
            together.wait()
        elif len(left) < started:
            time.sleep(0.1)
        return solve(*args)

    monkeypatch.setattr("sweep.integrate.solve", in_step)
    monkeypatch.setattr(threads, "START_SECONDS", processes.START_SECONDS)
    monkeypatch.setattr(threads, "usable_cores", lambda: 3)
    monkeypatch.setattr(threads, "_waited", lambda: waits * next(clock))
    monkeypatch.setattr(threads.Threads, "_in_a_process", lambda *_: left.append(1))
    sweep.run(MANY, "r.h5", workers=5)
    assert len(left) == started


_ENDLESS = """
import signal
from sweep.execution.threads import Threads
from tests.execution.test_processes import codec_of, study

def blocks():
    print("at work", flush=True)
    yield {0: None}

threads = Threads(2)
signal.signal(signal.SIGTERM, lambda *_: threads.stop())
threads._in_a_process(codec_of(study(5000, 4 * 10**7)), blocks(), print)
"""


@pytest.mark.parametrize("ending", [signal.SIGTERM, signal.SIGKILL], ids=["stopped", "killed"])
def test_a_process_ends_with_its_parent_and_leaves_the_signals_to_it(ending, request):
    options = {"stdout": subprocess.PIPE, "cwd": request.config.rootpath}
    with process(sys.executable, "-c", _ENDLESS, **options) as parent:
        assert parent.stdout.readline() == "at work\n"
        (worker,) = workers(parent.pid)
        worker.send_signal(signal.SIGUSR1)  # This would end it, and the parent with an error.
        time.sleep(0.2)
        parent.send_signal(ending)
        assert parent.wait(120) == (0 if ending == signal.SIGTERM else -ending)
        wait_for(lambda: _gone(worker), "the worker's end")


def _gone(worker):
    try:
        return worker.status() == psutil.STATUS_ZOMBIE
    except psutil.NoSuchProcess:
        return True
