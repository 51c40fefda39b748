"""Running a study, and what a run may do to the files that it finds."""

import gc
import io
import os
import sys
import threading
import tracemalloc
from pathlib import Path

import numpy as np
import pytest
from numpy.testing import assert_allclose, assert_array_equal

import sweep
from kernels.calls import Stopped
from sweep import InputError, Regime, SweepError, atomic
from sweep.execution import estimate, threads
from sweep.model.subset import grid_subset
from sweep.store import saver
from tests.execution.helpers import bits, expected, painted, parts, saved, study, wait_for

OUT = Path("r.h5")
pytestmark = pytest.mark.filterwarnings("ignore::sweep.SweepWarning")


class Enough(Exception):
    pass


def stop_at(share):
    def progress(done, total):
        if done >= share * total:
            raise Enough

    return progress


def test_a_cycle_has_its_known_range_and_period():
    """The values are an independent adaptive solver's, at a tight tolerance, and good to 1e-5."""
    result = sweep.run("holling_iv", OUT, grid={"tau": [0.3, 5, 20]})
    assert result["regime"].tolist() == [Regime.EQUILIBRIUM, Regime.PERIODIC, Regime.PERIODIC]
    cycle = result.sel(tau=5)
    assert_allclose(cycle["maximum"], [1.765202, 0.4041488], rtol=1e-5)
    assert_allclose(cycle["period"], 91.78812, rtol=1e-5)
    assert_allclose(cycle.simulate(until=2000).values[-1], [1.6867757, 0.1744947], rtol=1e-5)
    assert list(Path().iterdir()) == [OUT]


@pytest.mark.parametrize(
    "source",
    [
        study(600),
        study(150, fixed_length=False),
        study(follow="tau") | {"grid": {"tau": [1, 2, 3, 4], "a": list(np.linspace(0.2, 0.5, 70))}},
    ],
    ids=["fixed", "default", "followed"],
)
def test_the_same_bits_for_any_workers_and_shards(source, undisturbed):
    for workers in (2, 7):
        assert bits(sweep.run(source, f"{workers}.h5", workers=workers).path) == undisturbed(source)
    for shard in ("2/3", "0/3", "1/5"):
        sweep.run(source, OUT, shard=shard)
    assert bits(sweep.run(source, OUT).path) == undisturbed(source)


def test_a_result_runs_again_from_its_own_study():
    first = sweep.run(study(), OUT, set={"a": 0.37, "x": 0.2})
    for number, source in enumerate((first, first.study, "r.h5")):
        assert bits(sweep.run(source, f"{number}.h5").path) == bits(OUT)
    finer = sweep.run(OUT, "finer.h5", dt=0.05).study
    assert sweep.model.differences(first.study, finer) == ["dt: 0.1 against 0.05"]


def test_a_finished_result_is_left_alone(calls):
    sweep.run(study(), OUT)
    before = atomic.identity(OUT)
    calls.clear()
    assert sweep.run(study() | {"name": "renamed"}, OUT, workers=3).finished
    assert sweep.run(study(), OUT, shard="1/2").finished
    assert sweep.merge(OUT).finished
    assert (calls, atomic.identity(OUT), list(Path().iterdir())) == ([], before, [OUT])


def test_resuming_computes_only_what_is_missing(calls):
    with pytest.raises(Enough):
        sweep.run(study(5000), OUT, workers=1, progress=stop_at(0.5))
    kept = saved(OUT)
    assert 2500 <= kept < 5000
    calls.clear()
    reports = []
    result = sweep.run(study(5000), OUT, workers=3, progress=lambda *pair: reports.append(pair))
    assert sum(map(len, calls)) == 5000 - kept
    assert (reports[0], reports[-1]) == ((kept, 5000), (5000, 5000))
    assert_array_equal(result["maxima"], expected(result.study)["maxima"])


@pytest.mark.parametrize("shard", [None, "0/2"])
def test_another_study_is_refused_with_the_difference(shard, calls):
    sweep.run(study(), OUT, shard=shard)
    before = {path: path.read_bytes() for path in Path().rglob("*") if path.is_file()}
    with pytest.raises(InputError, match=r"(?s)parameter a: 0\.4 against 0\.3.*force=True"):
        sweep.run(study(), OUT, set={"a": 0.3})
    assert before == {path: path.read_bytes() for path in Path().rglob("*") if path.is_file()}
    assert sweep.run(study(), OUT, set={"a": 0.3}, force=True).study.model.parameters["a"] == 0.3
    assert list(Path().iterdir()) == [OUT]


def test_force_keeps_the_old_file_until_the_new_one_is_complete(calls):
    OUT.write_text("a year of field notes")
    with pytest.raises(InputError, match=r"not HDF5.*force=True"):
        sweep.run(study(5000), OUT)
    with pytest.raises(Enough):
        sweep.run(study(5000), OUT, force=True, workers=1, progress=stop_at(0.5))
    assert OUT.read_text() == "a year of field notes"
    notes = Path("r.h5.parts/notes.part")
    notes.write_text("mine")
    calls.clear()
    assert sweep.run(study(5000), OUT, force=True).finished
    assert sum(map(len, calls)) <= 2500
    assert list(notes.parent.iterdir()) == [notes]


def test_force_computes_the_same_study_again(calls):
    sweep.run(study(), OUT)
    calls.clear()
    sweep.run(study(), OUT, force=True)
    assert sum(map(len, calls)) == 200


@pytest.mark.parametrize("links", [True, False])
def test_a_file_that_appears_meanwhile_is_not_replaced(links, calls, monkeypatch):
    def link(source, target, real=os.link):
        Path(target).write_text("someone else's")
        if not links:
            raise PermissionError
        real(source, target)

    monkeypatch.setattr(os, "link", link)
    with pytest.raises(SweepError, match="while this run was under way"):
        sweep.run(study(), OUT)
    assert OUT.read_text() == "someone else's"
    OUT.unlink()
    assert saved(OUT) == 200


def test_a_run_overtaken_by_its_twin_takes_the_result(calls):
    def twin(done, total):
        if done and not OUT.exists():
            sweep.run(study(5000), OUT)

    result = sweep.run(study(5000), OUT, workers=1, progress=twin)
    assert_array_equal(result["mean"], expected(result.study)["mean"])
    assert list(Path().iterdir()) == [OUT]


def test_a_link_is_written_through(calls):
    Path("scratch").mkdir()
    OUT.symlink_to("scratch/real.h5")
    sweep.run(study(), OUT)
    assert OUT.is_symlink()
    assert saved("scratch/real.h5") == 200


@pytest.mark.parametrize(
    ("out", "options", "message"),
    [
        (".", {"force": True}, "is a folder"),
        ("/dev/null", {"force": True}, "not an ordinary file"),
        ("model.toml", {"force": True}, "ending in .h5"),
        ("nowhere/r.h5", {}, "no folder nowhere"),
        ("r" * 300, {}, "too long"),
        (OUT, {"workers": 0}, "workers=0"),
        (OUT, {"workers": 1.5}, "whole number"),
        (OUT, {"workers": 2, "scheduler": "127.0.0.1:1"}, "only one"),
        (OUT, {"scheduler": 5}, "give an address"),
        (OUT, {"shard": "3/3"}, "count from 0"),
        (OUT, {"shard": "1"}, "write I/N"),
        (OUT, {"shard": (0, 0)}, "number of shards"),
        (OUT, {"cluster": "condor"}, "slurm"),
    ],
)
def test_bad_options_are_refused_before_any_work(out, options, message, calls):
    with pytest.raises(InputError, match=message):
        sweep.run(study(), out, **options)
    assert (calls, list(Path().iterdir())) == ([], [])


def test_a_failing_block_ends_the_run_and_keeps_the_rest(calls, monkeypatch):
    def solve(study, points, stop=None, defer=False):
        if 0 in points:
            raise MemoryError
        return painted(study, points)

    monkeypatch.setattr("sweep.integrate.solve", solve)
    with pytest.raises(MemoryError):
        sweep.run(study(5000), OUT, workers=1)
    assert 2500 < saved(OUT) < 5000


def test_a_small_grid_uses_every_worker(calls, monkeypatch):
    together = threading.Barrier(4, timeout=60)

    def solve(study, points, stop=None, defer=False):
        calls.append(points)
        if len(calls) <= 4:
            together.wait()
        return painted(study, points)

    monkeypatch.setattr("sweep.integrate.solve", solve)
    sweep.run(study(2000, 3000), OUT, workers=4)
    assert 4 <= len(calls) <= 16


def test_parts_are_joined_when_they_grow_many(calls, monkeypatch):
    monkeypatch.setattr(saver, "_MOST_PARTS", 4)
    monkeypatch.setattr(saver, "_SOONEST", 0)
    counts, looks = [], []

    def progress(done, total):
        counts.append(len(parts(OUT)))
        looks.append(sweep.open(OUT))

    sweep.run(study(3000, 10**5), OUT, shard="0/1", progress=progress)
    assert looks[3].counts()[Regime.PERIODIC] > 0  # its parts have since been joined
    assert len(calls) > 20
    assert max(counts) == 5  # its allowance, and the empty one that began the run
    result = sweep.merge(OUT)
    assert_array_equal(result["maxima"], expected(result.study)["maxima"])


def test_an_unfinished_result_can_still_be_read_after_the_merge(calls):
    early = sweep.run(study(), OUT, shard="0/2")
    sweep.run(study(), OUT)
    assert_array_equal(early["mean"], expected(early.study)["mean"])


@pytest.mark.parametrize("name", ["SLURM_CPUS_PER_TASK", "NSLOTS", "NCPUS", "LSB_DJOB_NUMPROC"])
def test_a_queue_and_a_quota_limit_the_cores(name, monkeypatch):
    monkeypatch.setattr("dask.system.cpu_count", lambda: 8)
    for given, used in (("1", 1), ("64", 8), ("", 8), ("0", 8)):
        monkeypatch.setattr(os, "environ", {name: given})
        assert threads.usable_cores() == used


@pytest.mark.skipif(sys.platform != "linux", reason="control groups are Linux's")
@pytest.mark.parametrize(
    "files",
    [
        {"cpu,cpuacct/cpu.cfs_quota_us": "100000", "cpu,cpuacct/cpu.cfs_period_us": "100000"},
        {"/proc/self/cgroup": "0::/jobs/7", "jobs/7/cpu.max": "100000 100000"},
    ],
)
def test_a_quota_of_one_core_is_found_in_either_kind_of_control_group(files, monkeypatch):
    def fake(path):
        return io.StringIO(files[path.removeprefix("/sys/fs/cgroup/")])

    monkeypatch.setattr("dask.system.open", fake, raising=False)
    assert threads.usable_cores() == 1


def test_a_run_leaves_no_arrays_for_the_collector():
    sweep.run(study(300), "warm.h5", workers=1)
    gc.freeze()  # what earlier tests left can take several collections to go
    gc.set_debug(gc.DEBUG_SAVEALL)
    try:
        sweep.run(study(3000), OUT, workers=1)
        gc.collect()
        held = gc.get_referents(*gc.garbage)
    finally:
        gc.set_debug(0)
        gc.garbage.clear()
        gc.unfreeze()
    assert [item.shape for item in held if isinstance(item, np.ndarray)] == []


def test_a_long_axis_is_held_once(calls):
    result = sweep.run(study(3000), OUT)
    assert sweep.open(OUT).study.grid[0].values is result.study.grid[0].values
    assert sweep.load(study(3000)).grid[0].values is result.study.grid[0].values


def test_the_corners_of_a_long_axis_are_found_without_a_copy_of_it():
    long = sweep.load(study(10**6))
    tracemalloc.start()
    try:
        columns = grid_subset(long, 12).columns
        assert tracemalloc.get_traced_memory()[1] < long.grid[0].values.nbytes / 4
    finally:
        tracemalloc.stop()
    assert {0.2, 60} <= set(columns[[*long.model.parameters].index("tau")])


def test_the_estimate_foretells_the_file():
    source = study(20000, 100)
    cost = estimate(sweep.model.complete(sweep.load(source)))
    assert list(Path().iterdir()) == []
    assert cost.timed <= 12000
    assert cost.file_bytes == pytest.approx(sweep.run(source, OUT).path.stat().st_size, rel=0.25)


def test_the_estimate_stops_points_that_do_not_end(calls, monkeypatch):
    def solve(study, points, stop=None, defer=False):
        wait_for(stop.is_set, "the estimate to give up")
        raise Stopped

    monkeypatch.setattr("sweep.integrate.solve", solve)
    monkeypatch.setattr("sweep.execution.estimating._PATIENCE", 0.0)
    assert estimate(sweep.model.complete(sweep.load(study(), set={"tau": 1}))).points == 1


def test_the_estimate_of_a_small_study_runs_it_once_and_no_other(calls):
    """A shortened study may be far dearer than the real one, as its steps can be shorter."""
    estimate(sweep.model.complete(sweep.load(study(4))))
    assert sorted(np.concatenate(calls)) == [0, 1, 2, 3]


def test_the_estimate_scales_up_points_too_long_to_run(calls, monkeypatch):
    clock = [0.0]

    def solve(study, points, stop=None, defer=False):
        clock[0] += 1e-8 * len(points) * (study.settings.transient + study.settings.sample)
        return painted(study, points)

    monkeypatch.setattr("sweep.integrate.solve", solve)
    monkeypatch.setattr("time.perf_counter", lambda: clock[0])
    cost = estimate(sweep.model.complete(sweep.load(study(10**5, 4 * 10**7))))
    assert cost.shortened < 0.1
    assert cost.core_seconds == pytest.approx(1e-8 * 10**5 * 8 * 10**7)
