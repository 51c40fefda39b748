"""The cycle that a history reaches, against exact solutions and independent methods."""

import math

import numpy as np
import pytest
from scipy.integrate import solve_ivp
from scipy.interpolate import CubicSpline
from scipy.special import lambertw

import sweep
from tests.analysis.cycles.tools import LOGISTIC, RINGS, cycles, naive_multipliers
from tests.analysis.helpers import SIRS, model


def test_an_ode():
    # On r = √2 the derivative of r' by r is 2 s (d - 2 s) = -12.
    (cycle,) = cycles(RINGS, set={"p": 2}).cycles
    assert cycle.stable
    assert cycle.period == pytest.approx(2 * math.pi, rel=1e-9)
    assert cycle.maximum == pytest.approx({"x": 2**0.5, "y": 2**0.5}, rel=1e-9)
    assert cycle.minimum == pytest.approx({"x": -(2**0.5), "y": -(2**0.5)}, rel=1e-9)
    (weak,) = cycles(RINGS, set={"p": 0.01, "d": 0}).cycles
    assert weak.multipliers == pytest.approx([math.exp(-0.08 * math.pi)], rel=1e-8)


def test_a_map():
    (cycle,) = cycles(LOGISTIC).cycles
    r = 3.2
    low, high = (r + 1 + np.array([-1, 1]) * math.sqrt((r - 3) * (r + 1))) / (2 * r)
    assert (cycle.period, cycle.minimum["x"], cycle.maximum["x"]) == pytest.approx((2, low, high))
    assert cycle.multipliers == pytest.approx([4 + 2 * r - r**2], rel=1e-12)


def test_a_history_that_reaches_no_cycle_says_what_it_does():
    assert cycles(LOGISTIC, "comes to rest", set={"r": 2.5}).cycles == ()
    assert cycles(LOGISTIC, "reaches no cycle: it", set={"r": 4}).cycles == ()


def test_mackey_glass():
    (cycle,) = cycles("mackey_glass", set={"tau": 10}).cycles
    # From Fourier collocation.
    assert cycle.period == pytest.approx(31.165444, rel=1e-7)
    assert [cycle.minimum["x"], cycle.maximum["x"]] == pytest.approx([0.6720618, 1.211372], 1e-6)
    assert cycle.multipliers[0] == pytest.approx(-0.534280, abs=1e-6)

    def births(u):
        return 0.2 * u / (1 + u**10)

    h, x = 0.025, [1.2] * 401
    for k in range(40_000):
        slope = births(x[k]) - 0.1 * x[-1]
        x.append(x[-1] + h * (slope + births(x[k + 1]) - 0.1 * (x[-1] + h * slope)) / 2)
    u = np.array(x[-2000:])
    feedback = CubicSpline(h * np.arange(2000), 0.2 * (1 - 9 * u**10) / (1 + u**10) ** 2)
    naive = naive_multipliers(lambda t: -0.1, feedback, 10, 31.165444)
    assert [1, *cycle.multipliers[:5]] == pytest.approx(naive[:6], abs=2e-5)


@pytest.mark.slow
def test_the_flagships_cycle_of_thirteen_peaks():
    # From Fourier collocation.
    (cycle,) = cycles("holling_iv", set={"tau": 37}).cycles
    assert cycle.period == pytest.approx(641.28149, rel=1e-7)
    assert cycle.multipliers[0] == pytest.approx(-0.836860, abs=1e-6)


@pytest.mark.slow
def test_multipliers_that_are_values_of_lamberts_function():
    source = model({"x": "-y + (x^2 + y^2 - 1)^2*x"}, definitions={"y": "x(t - pi/2)"})
    source["history"] = {"x": "cos(t)"}
    (cycle,) = cycles(source, "on the unit circle").cycles
    assert not cycle.stable
    assert [cycle.period, cycle.maximum["x"]] == pytest.approx([2 * math.pi, 1], rel=1e-5)
    exact = np.exp(4 * lambertw(-math.pi / 2, np.array([0, 1, -2, 2, -3])))
    assert np.log(abs(exact)) == pytest.approx([0, *[-6.417163654] * 2, *[-8.793370520] * 2])
    assert np.log(abs(cycle.multipliers[:5])) == pytest.approx(np.log(abs(exact)), abs=1e-5)


@pytest.mark.slow
def test_a_delay_that_depends_on_present_and_past_states():
    # cos t is a solution, on which the lag is π/2. Only the lag's derivatives make it attract.
    lag = "pi/2 + k*tanh(x^2 + x(t - pi/2)^2 - 1)"
    source = model({"x": f"-x(t - ({lag}))"}, {"k": -0.2}, history={"x": "0.9*cos(t)"})
    (cycle,) = cycles(source).cycles
    assert [cycle.period, cycle.maximum["x"]] == pytest.approx([2 * math.pi, 1], rel=1e-8)
    naive = naive_multipliers(
        lambda t: -0.4 * math.cos(t) ** 2,
        lambda t: -1 - 0.4 * math.cos(t) * math.sin(t),
        math.pi / 2,
        2 * math.pi,
    )
    assert [1, *cycle.multipliers[:3]] == pytest.approx(naive[:4], abs=2e-5)


@pytest.mark.slow
def test_a_relaxation_oscillation():
    def rates(_, z):
        damping = 30 * (1 - z[0] ** 2)
        return [z[1], damping * z[1] - z[0]]

    def peak(_, z):
        return z[1]

    peak.direction = -1
    run = solve_ivp(rates, (0, 160), [2, 0], "LSODA", events=peak, rtol=1e-11, atol=1e-12)
    source = model({"x": "y", "y": "30*(1 - x^2)*y - x"}, history={"x": 2, "y": 0})
    (cycle,) = cycles(source).cycles
    assert cycle.period == pytest.approx(np.diff(run.t_events[0])[-1], rel=1e-7)
    assert cycle.maximum["x"] == pytest.approx(run.y_events[0][-1, 0], rel=1e-7)
    assert cycle.stable and np.abs(cycle.multipliers).max(initial=0) < 1e-9


@pytest.mark.slow
def test_feedback_with_kinks():
    source = model({"x": "-x - 3*max(-1, min(1, x(t-1)))"})
    (cycle,) = cycles(source).cycles
    x = sweep.simulate(source, until=60, dt=0.0005)["x"][-20_000:]
    k = np.flatnonzero((x[:-1] < 0) & (x[1:] >= 0))
    crossings = 0.0005 * (k + x[k] / (x[k] - x[k + 1]))
    assert [cycle.period, cycle.maximum["x"]] == pytest.approx([np.diff(crossings)[0], x.max()])
    slopes = -3.0 * (abs(x) < 1)
    naive = naive_multipliers(
        lambda t: -1, lambda t: slopes[round(t * 2000)], 1, cycle.period, 1000
    )
    assert cycle.multipliers[0] == pytest.approx(naive[1], rel=0.05)  # its error is of first order


@pytest.mark.slow
def test_a_jump_at_a_threshold_is_named():
    source = model({"x": "-x - sign(x(t-1) - 0.1)"}, run={"dt": 0.01})
    assert cycles(source, "not smooth", "jump where a state crosses a threshold").cycles == ()


@pytest.mark.slow
def test_a_population_that_nearly_dies_out():
    # The period of Wright's equation at a = 4 comes from an adaptive solver, in the logarithm.
    (cycle,) = cycles("hutchinson", set={"tau": 4}).cycles
    assert cycle.period == pytest.approx(4 * 13.909, rel=1e-4)


@pytest.mark.slow
def test_a_cycle_is_on_the_level_that_the_history_sets():
    (cycle,) = cycles(SIRS, set={"tau": 40}).cycles
    path = sweep.simulate(SIRS, set={"tau": 40}, until=4000, dt=0.02)
    late = path.values[-10_000:]
    assert [*cycle.maximum.values()] == pytest.approx(late.max(0), rel=1e-5)
    # The peaks approach the cycle's at the rate of the largest multiplier. No 1 is listed.
    i = path["I"]
    k = np.flatnonzero((i[1:-1] > i[:-2]) & (i[1:-1] >= i[2:])) + 1
    peaks = i[k] + (i[k + 1] - i[k - 1]) ** 2 / (8 * (2 * i[k] - i[k + 1] - i[k - 1]))
    changes = np.diff(peaks)
    assert cycle.multipliers[0] == pytest.approx(changes[14] / changes[13], rel=1e-3)


@pytest.mark.slow
@pytest.mark.parametrize("time", [100, 200])
def test_a_continuum_of_cycles_is_not_passed_off_as_one(time):
    source = model({"x": "x*(1 - y)", "y": "y*(x - 1)"}, history={"x": 2, "y": 1})
    source["run"] = {"transient": time, "sample": time}
    assert cycles(source, "one of a continuum").cycles == ()
