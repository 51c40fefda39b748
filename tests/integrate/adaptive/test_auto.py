"""Under `auto`, each point chooses its own kind of step and its own time scale."""

import numpy as np
import pytest
from numpy.testing import assert_allclose, assert_array_equal
from scipy.integrate import quad

import sweep
from sweep import Fault, InputError
from sweep.integrate import solve
from sweep.model import complete, load
from tests.execution.helpers import bits, saved
from tests.integrate.adaptive.tools import TOLERANCE, VAN_DER_POL, case
from tests.integrate.tools import HOPF, advised, model, swept

# Mackey and Glass's equation, with a production that catches up at the rate k.
LAGGING = model(
    {"x": "p - 0.1*x", "p": "k*(0.2*x(t - tau)/(1 + x(t - tau)^10) - p)"},
    {"x": 1.2, "p": 0},
    {"k": 1, "tau": 17},
    run={"transient": 1000, "sample": 1000},
)
SPRING = model({"x": "v", "v": "1e6*(1 - x) - c*v"}, {"x": 0, "v": 0}, {"c": 0})


def assert_same_bits(found, expected):
    for name, array in expected.items():
        assert_array_equal(found[name], array, name)


@pytest.mark.parametrize(
    ("source", "grid"),
    [
        (VAN_DER_POL, {"mu": np.geomspace(1, 3000, 20)}),
        (LAGGING, {"k": [3, 1e5], "tau": [1, 10, 15, 17, 30, 100]}),
    ],
    ids=["van der Pol", "delayed"],
)
def test_a_points_bits_do_not_depend_on_its_neighbours(source, grid):
    study = complete(load(source, grid=grid))
    points = np.arange(study.size)
    whole = solve(study, points)
    assert 0 < whole["adaptive"].sum() < study.size
    for part in (points[::-2], points[-2:-1], points[-4:-3], points[:1]):
        assert_same_bits(solve(study, part), {name: whole[name][part] for name in whole})


@pytest.mark.filterwarnings("ignore::sweep.SweepWarning")
@pytest.mark.slow
def test_nor_on_the_workers_or_an_interruption(tmp_path):
    def interrupt(done, total):
        if done >= total / 4:
            raise TimeoutError

    study, out = load(VAN_DER_POL, grid={"mu": np.geomspace(1, 1000, 600)}), tmp_path / "r.h5"
    alone = sweep.run(study, workers=1)
    assert 0 < alone["adaptive"].sum() < study.size
    with pytest.raises(TimeoutError):
        sweep.run(study, out, workers=1, progress=interrupt)
    assert 0 < saved(out) < study.size
    assert bits(sweep.run(study, out, workers=3).path) == bits(alone.path)


def test_a_dt_with_no_tolerance_means_rk4():
    options = {"grid": {"mu": [1, 1000]}, "dt": 0.01, "transient": 100, "sample": 100}
    found = swept(VAN_DER_POL, **options)
    assert not found["adaptive"].any() and found["fault"][1] == Fault.STEP_TOO_LONG
    assert_same_bits(found, swept(VAN_DER_POL, method="rk4", **options))


def test_with_a_tolerance_dt_bounds_the_adaptive_steps():
    found = swept(case("salnikov"), dt=0.1, tolerance=TOLERANCE)
    assert found["adaptive"] and found["step"] <= 0.1 * (1 + 1e-12)


@pytest.mark.parametrize("rates", [[1e-5, 1, 1.1, 1.2], [1, 1.1, 1.2, 1e4], [1e-3, 1, 1e3]])
def test_each_point_runs_on_its_own_time_scale(rates):
    """The same cycle at several speeds. Alone, each takes about 60 steps in a period."""
    equations = {name: f"w*({f.replace('w*', '')})" for name, f in HOPF["equations"].items()}
    found, advice = advised(HOPF | {"equations": equations, "run": {}}, grid={"w": rates})
    assert not advice
    assert_allclose(found["period"], 2 * np.pi / np.array(rates), rtol=3 * TOLERANCE)
    quick = np.array(rates) > max(rates) / 100
    assert ((found["period"] / found["step"])[quick] < 100).all()


def test_a_quick_point_takes_no_shorter_step_beside_a_stiff_one():
    alone, together = (swept(VAN_DER_POL, grid={"mu": mu})["step"][0] for mu in ([1], [1, 1000]))
    assert together > alone / 2


@pytest.mark.parametrize(
    ("given", "cure", "cured"),
    [
        ({"dt": 0.1}, "leave it out", {}),
        ({"method": "rk4"}, "try --method auto", {"method": "auto"}),
    ],
    ids=["dt", "rk4"],
)
def test_fixed_steps_that_fail_name_a_cure_that_works(given, cure, cured):
    found, advice = advised(LAGGING, set={"k": 1e7, "tau": 10}, **given)
    assert found["fault"] == Fault.STEP_TOO_LONG and cure in advice
    found, advice = advised(LAGGING, set={"k": 1e7, "tau": 10}, **cured)
    assert not advice and found["period"] == pytest.approx(31.16544, rel=TOLERANCE)


def test_stiff_noise_names_its_limit_and_a_cure_that_works():
    source = model({"x": "-1e6*x"}, {"x": 0}, noise={"x": 1000})
    found, advice = advised(source, transient=1e5, sample=1e5)
    assert found["fault"] == Fault.STEP_TOO_LONG
    assert "noise takes only fixed steps. Shorten --transient and --sample" in advice
    found, advice = advised(source, transient=0.001, sample=0.02)
    assert not advice and found["variance"][0, 0] == pytest.approx(0.5, rel=0.1)


def test_motion_too_fast_for_the_run_names_a_cure_that_works(monkeypatch):
    monkeypatch.setattr("kernels.adaptive.thresholds.MOST_STEPS", 2**16)
    source = HOPF | {"parameters": {"mu": 1e4, "w": 1e5}, "run": {}}
    found, advice = advised(source, transient=1e4, sample=1e4)
    assert found["fault"] == Fault.STEP_TOO_LONG and "shorten --transient and --sample" in advice
    found, advice = advised(source, transient=0.01, sample=0.01)
    assert not advice and found["period"] == pytest.approx(2 * np.pi / 1e5, rel=TOLERANCE)


def test_an_endless_trajectory_is_refused_with_a_cure_that_works():
    with pytest.raises(InputError, match=r"even with adaptive steps.*Lower `until`"):
        sweep.simulate(SPRING, until=1e9)
    assert sweep.simulate(SPRING, until=0.1)["x"][-1] == pytest.approx(1 - np.cos(100), abs=2e-5)


def test_a_busy_start_is_not_taken_for_an_endless_trajectory():
    found = sweep.simulate(SPRING, until=1e6, set={"c": 6})
    assert found["x"][-1] == pytest.approx(1, abs=TOLERANCE)


@pytest.mark.parametrize(
    ("equation", "options", "cause"),
    [
        ("exp(-((t - 70.3)/1e-5)^2)", {}, r"since the forcing.*Lower `until`\.$"),
        ("-x", {"dt": 1e-6}, "since `dt` holds.*raise `dt`"),
    ],
    ids=["pulse", "dt"],
)
def test_a_bound_on_the_steps_is_named_when_it_is_the_limit(equation, options, cause):
    with pytest.raises(InputError, match=cause):
        sweep.simulate(model({"x": equation}, {"x": 0}), until=100, method="adaptive", **options)


def test_a_model_with_a_reset_turns_adaptive_sooner_as_its_fixed_steps_cost_more():
    """An exponential integrate-and-fire neuron, whose period is an integral."""
    events = [{"when": "V - 4", "set": {"V": "-2"}}]
    found = swept(model({"V": "exp(V) - V - 0.5"}, {"V": -2}, events=events))
    fixed = swept(model({"V": "exp(V) - V - 0.5"}, {"V": -2}, events=events), method="rk4")
    assert found["adaptive"][0]
    assert 8 < found["step"][0] / fixed["step"][0] < 32
    period, _ = quad(lambda v: 1 / (np.exp(v) - v - 0.5), -2, 4)
    assert found["period"][0] == pytest.approx(period, rel=3 * TOLERANCE)
