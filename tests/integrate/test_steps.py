"""Each point's own step. The cycles are from adaptive solvers, good to 1e-5 or better."""

import math

import numpy as np
import pytest
from scipy.integrate import solve_ivp

import sweep
from sweep import InputError, Regime
from sweep.integrate import solve
from sweep.model import complete, load
from sweep.regimes import Fault, StepCheck
from tests.integrate.tools import HOPF, advised, example, model, swept

CYCLES = {  # the delay, the first state's range, and the period
    "holling_iv": [(5, 0.08048023, 1.765202, 91.78812), (20, 0.01406727, 1.959851, 322.9051)],
    "leslie_gower": [(0.27, 1.759361, 2.81795, 1.424865)],
    "holling_tanner": [(0.6, 0.3981172, 0.4079801, 2.53618)],
    "crowley_martin": [(4, 0.006797814, 0.453878, 29.05566)],
    "mackey_glass": [(10, 0.6720618, 1.211372, 31.16544), (15, 0.4918697, 1.282733, 89.85857)],
}
TIMES = {"transient": 100, "sample": 100}
CIRCLE = {**HOPF, "run": TIMES}


@pytest.mark.parametrize("tolerance", [1e-3, 1e-5, 1e-7])
@pytest.mark.parametrize("name", CYCLES)
def test_reference_cycles_meet_the_tolerance(name, tolerance):
    tau, low, high, period = np.array(CYCLES[name]).T
    found = swept(name, grid={"tau": tau}, tolerance=tolerance)
    allowed = max(3 * tolerance, 1e-5)
    np.testing.assert_allclose(found["period"], period, rtol=allowed)
    for stored, right in ((found["minimum"], low), (found["maximum"], high)):
        assert (np.abs(stored[:, 0] - right) <= allowed * (high - low)).all()
    assert (found["step_check"] == StepCheck.AGREES).all()


@pytest.mark.parametrize("tolerance", [1e-3, 1e-5, 1e-7, 1e-9])
def test_an_exact_cycle_meets_it_at_every_speed_and_wastes_no_steps(tolerance):
    w = np.array([6, 30])
    found = swept(CIRCLE, grid={"w": w}, tolerance=tolerance)
    np.testing.assert_allclose(found["period"], 2 * math.pi / w, rtol=3 * tolerance)
    np.testing.assert_allclose(found["maximum"], 1, atol=6 * tolerance)
    longest = (120 * tolerance) ** 0.25 / w  # RK4's phase errs by (w h)⁴/120
    assert (found["step"] > longest / 2).all()


def test_a_deep_trough_is_followed_on_a_log_scale():
    exact = swept("hutchinson", set={"tau": 3.5}, dt=0.001)["period"]
    assert swept("hutchinson", set={"tau": 3.5})["period"] == pytest.approx(exact, rel=3e-5)


def test_dt_alone_is_the_step_and_with_a_tolerance_a_bound():
    grid = {"w": [0.5, 30]}
    assert swept(CIRCLE, grid=grid, dt=0.02)["step"].tolist() == [0.02, 0.02]
    slow, fast = swept(CIRCLE, grid=grid, dt=0.02, tolerance=1e-5)["step"]
    assert fast < 0.01 < slow == 0.02


def test_the_step_rests_on_nothing_else_in_the_grid():
    alone = swept(CIRCLE, grid={"w": [2]})
    among = swept(CIRCLE, grid={"w": [2, *range(3, 40), 500]})
    for name, array in alone.items():
        assert array.tobytes() == among[name][:1].tobytes(), name


def test_a_step_is_changed_when_the_attractor_proves_it_wrong():
    # The slow clock z speeds the rotation up a hundredfold, long after the probe has ended.
    equations = {k: f.replace("w*", "(0.3 + 30*z)*") for k, f in HOPF["equations"].items()}
    equations["z"] = "z*(1 - z)"
    late = model(equations, {"x": 1, "y": 0, "z": 1e-30}, {"mu": 1}, run=TIMES)
    assert swept(late)["period"][0] == pytest.approx(2 * math.pi / 30.3, rel=3e-5)


def test_a_long_step_cannot_damp_an_unstable_equilibrium_that_the_history_sits_on():
    found = swept(CIRCLE, set={"x": 0, "w": 25})
    assert found["period"][0] == pytest.approx(2 * math.pi / 25, rel=3e-5)


@pytest.mark.parametrize("angles", [{"th": "2*pi"}, {}])
@pytest.mark.slow
def test_a_step_of_whole_turns_is_not_taken_for_exact(angles):
    w = np.linspace(2, 3, 60)
    source = model({"th": "w - sin(th)"}, {"th": 0}, {"w": 2}, angles=angles)
    assert (swept(source, grid={"w": w}, transient=1e4, sample=1e4)["step"] * w < 1).all()


def test_a_fast_angle_counts_however_far_it_has_turned():
    equations = HOPF["equations"] | {"th": "20 - 18*sin(th)"}
    source = {**CIRCLE, "equations": equations, "history": {"x": 1, "y": 0, "th": 1e7}}
    found = swept({**source, "angles": {"th": "2*pi"}}, set={"w": math.sqrt(76) / 8})
    assert found["rotation"][0, 2] == pytest.approx(math.sqrt(76) / (2 * math.pi), rel=3e-5)


def test_a_stiff_point_gets_its_step_within_the_budget():
    stiff = model({"x": "-k*(x - cos(t))"}, {"x": 0}, {"k": 1}, run={"transient": 30, "sample": 30})
    k = np.array([1, 1e3, 1e12])
    found, warning = advised(stiff, grid={"k": k}, method="rk4")
    np.testing.assert_allclose(found["maximum"][:2, 0], (k / np.hypot(k, 1))[:2], rtol=3e-5)
    assert (found["regime"][2], found["fault"][2]) == (Regime.UNSETTLED, Fault.STEP_TOO_LONG)
    assert "stiff: try --method auto" in warning
    found, warning = advised(stiff, grid={"k": k})
    np.testing.assert_allclose(found["maximum"][:, 0], k / np.hypot(k, 1), rtol=3e-5)
    assert not warning


def test_what_happens_inside_a_short_pulse_counts_too():
    pulsed = model({"x": "1 - x - k*x*(mod(t, 5) < 2/k)"}, {"x": 1}, {"k": 1}, run=TIMES)
    k = np.geomspace(2, 200, 15)
    down, up = np.exp(-(1 + k) * 2 / k), np.exp(2 / k - 5)
    top = (1 - up + up * (1 - down) / (1 + k)) / (1 - up * down)
    bottom = (1 - down) / (1 + k) + down * top
    np.testing.assert_allclose(swept(pulsed, grid={"k": k})["minimum"][:, 0], bottom, atol=3e-5)


def test_the_spot_check_holds_a_run_to_its_tolerance(monkeypatch):
    monkeypatch.setattr("sweep.integrate.controller.SAFETY", 300)
    found, warning = advised(CIRCLE, set={"w": 5})
    assert found["period"][0] == pytest.approx(2 * math.pi / 5, rel=0.01)
    assert found["step_check"][0] == StepCheck.RANGE_DIFFERS
    assert "--tolerance 1e-07" in warning


@pytest.mark.parametrize("tolerance", [1e-3, 1e-5, 1e-7])
def test_simulate_meets_the_tolerance_at_every_time(tolerance):
    relaxing = model({"x": "y", "y": "3*(1 - x^2)*y - x"}, {"x": 1, "y": 0})
    found = sweep.simulate(relaxing, until=400, tolerance=tolerance)

    def rates(t, u):
        return u[1], 3 * (1 - u[0] ** 2) * u[1] - u[0]

    times, values = found.t[::37], found.values[::37]
    exact = solve_ivp(rates, (0, 400), [1, 0], "DOP853", times, rtol=1e-12, atol=1e-13).y.T
    assert (np.abs(values - exact).max(axis=0) <= tolerance * np.ptp(exact, axis=0)).all()


def test_simulate_refuses_what_it_cannot_afford():
    with pytest.raises(InputError, match="tolerance"):
        sweep.simulate(model({"x": "-1e12*(x - cos(t))"}, {"x": 0}), until=100, method="rk4")


def test_chaos_carries_one_tangent_and_keeps_an_honest_error():
    found = swept("mackey_glass", set={"tau": 17}, transient=10_000, sample=10_000)
    (first, second), error = found["lyapunov"][0], found["lyapunov_error"][0, 0]
    assert found["regime"][0] == Regime.CHAOTIC
    assert abs(first - 0.00509) < 3 * error + 0.03 * 0.00509 < 0.00509 / 2
    assert math.isnan(second)


def test_a_cycles_zero_exponent_is_zero_within_its_error():
    found = swept("holling_tanner_beddington", set={"tau": 0.5}, lyapunov=2)
    assert found["regime"][0] == Regime.PERIODIC
    assert abs(found["lyapunov"][0, 0]) <= 3 * found["lyapunov_error"][0, 0] < 0.05


def test_a_long_cycle_that_only_the_step_makes_is_not_kept():
    # Weak chaos, by an adaptive solver at a tolerance of 1e-10.
    equations = {"x": "-y - z", "y": "x + 0.2*y", "z": "0.2 + z*(x - 6)"}
    rossler = model(equations, {"x": 1, "y": 1, "z": 0})
    assert swept(rossler, transient=500, sample=500)["regime"][0] != Regime.PERIODIC


def test_points_that_are_deferred_change_no_bit_of_the_others():
    study, points = complete(load("hutchinson", grid={"tau": "1:2.2:400"})), np.arange(400)
    whole, hurried = solve(study, points), solve(study, points, defer=True)
    done = hurried["regime"] != Regime.PENDING
    assert 300 < done.sum() < 400
    for name, array in whole.items():
        assert array[done].tobytes() == hurried[name][done].tobytes(), name


def test_a_jump_and_its_echoes_do_not_shrink_the_step():
    found = swept(example("sirs_latent"), set={"R0": 0.5}, transient=1e4, sample=1e4)
    assert found["step"][0] > 0.1  # its fastest rate is 0.2


@pytest.mark.parametrize("tau", [200, 400], ids=["within its steps", "within its lags"])
def test_a_step_that_blows_up_late_in_the_probe_is_shortened(tau):
    """The first step tried is 1. It turns unstable when the lag brings in the rate 6."""
    equations = {"x": "1 - x*(0.01 + 6*y(t - tau))", "y": "0.1*(1 - y)"}
    run = {"transient": 1024, "sample": 1024}
    found = swept(model(equations, {"x": 100, "y": 0}, {"tau": tau}, run=run))
    assert not found["adaptive"][0]
    assert found["regime"][0] == Regime.EQUILIBRIUM
    assert found["mean"][0] == pytest.approx([1 / 6.01, 1], rel=1e-6)
