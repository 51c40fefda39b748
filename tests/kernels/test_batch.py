import math
import re
from pathlib import Path

import numpy as np
import pytest

import sweep
from kernels.batch import Batch, Status
from kernels.calls import recycled
from kernels.plan import plan
from tests.kernels.tools import ONLY, started, window_of


def test_the_views_show_where_a_point_stands():
    batch = started({"x": "-x"}, {"x": -2}, 0.01)
    window_of(batch, 0, 64)
    assert (batch.clock[0], batch.status[0]) == (64, Status.RUNNING)
    assert batch.solution[0, 0] == pytest.approx(-2 * math.exp(-0.64), rel=1e-9)
    assert batch.slopes[0, 0] == pytest.approx(2 * math.exp(-0.64), rel=1e-9)
    assert batch.scale(np.array([0]))[0, 0] == 2


def test_a_trajectory_runs_from_its_first_step_to_its_last():
    batch = started({"x": "-x"}, {"x": 1}, 0.01)
    for begin, end in ((0, 5), (50, 110)):
        values, slopes = batch.trajectory(ONLY, np.array([begin]), np.array([end]))
        exact = np.exp(-0.01 * np.arange(begin, end + 1))
        np.testing.assert_allclose([values[0, :, 0], -slopes[0, :, 0]], [exact, exact], rtol=1e-9)


def test_a_misspelt_field_is_an_error():
    batch = started({"x": "-x"}, {"x": 1}, 0.01)
    window = window_of(batch, 0, 256)
    for view in (batch, window, window.candidates, window.exponents):
        with pytest.raises(AttributeError):
            view.clokc  # noqa: B018
        with pytest.raises((AttributeError, TypeError)):
            view.clokc = 0


def test_offsets_stay_inside_the_kernels():
    reaching = re.compile(r"kernels\.layout|from kernels import .*\blayout\b|batch\._")
    sources = Path(sweep.__file__).parent.rglob("*.py")
    assert [path.name for path in sources if reaching.search(path.read_text("utf-8"))] == []


def rossler_after(watched, equations=()):
    """Three points after 4,096 steps, of which these were watched."""
    flow = {"x": "-y - z", "y": "x + 0.2*y", "z": "0.2 + z*(x - c)", **dict(equations)}
    model = {"equations": flow, "history": dict.fromkeys(flow, 1), "parameters": {"c": 5}}
    study, everyone = sweep.load(model, grid={"c": [4, 5, 6]}), np.arange(3)
    (part,) = plan(study.system, study.values(everyone), 0.05)
    batch = Batch(study.system, part, 100, checked=True)
    batch.advance(everyone, np.zeros(3), np.full(3, 4096.0), watched=np.array(watched, bool))
    samples = batch.sample_values(everyone[:, None, None], everyone[:, None], np.arange(20))
    return batch, samples, np.column_stack([*batch.errors(everyone), batch.scale(everyone)])


def test_a_watched_point_samples_its_first_state_alone_whatever_its_neighbours_do():
    (full, *of_full), (watched, *of_watched), (mixed, *of_mixed) = map(
        rossler_after, ([0, 0, 0], [1, 1, 1], [0, 1, 0])
    )
    assert (full.solution == watched.solution).all()
    assert (full.solution == mixed.solution).all()
    assert (of_watched[0][:, 0] == of_full[0][:, 0]).all()
    assert np.isnan(of_watched[0][:, 1:]).all()
    for found, alone, plain in zip(of_mixed, of_watched, of_full, strict=True):
        np.testing.assert_array_equal(found, [plain[0], alone[1], plain[2]])


def test_the_watch_sees_any_state_turn_nan():
    batch, _, _ = rossler_after([1, 1, 1], {"w": "sqrt(100 - t)"})
    assert (batch.status == Status.OVERFLOWED).all()
    assert (batch.clock <= 100 / 0.05 + 32).all()


def test_memory_is_recycled_only_once_its_array_is_gone():
    first = recycled(1000, 3)
    address, second = first.ctypes.data, recycled(1000, 3)
    assert not np.shares_memory(first, second)
    del first
    assert recycled(10, 2).ctypes.data == address
