"""What long implicit steps could damp, pass over, or fail to remember."""

import math

import numpy as np
import pytest
from numpy.testing import assert_allclose
from scipy.integrate import quad
from scipy.optimize import brentq

import sweep
from kernels.adaptive.thresholds import FIRST_SLOTS, MORE_SLOTS
from sweep import Regime
from tests.integrate.adaptive.tools import (
    COSINE,
    LINEAR,
    TOLERANCE,
    adaptive,
    assert_within_tolerance,
    run_to,
)
from tests.integrate.tools import example, model, swept

pytestmark = pytest.mark.filterwarnings("error::sweep.SweepWarning")

# The origin of (x - c, y - c) turns unstable as m rises through zero, and a cycle has radius √m.
PASSAGE = model(
    {
        "m": "(1 - m)/10",
        "x": "growth*(x - c) - 300*(y - c)",
        "y": "growth*(y - c) + 300*(x - c)",
    },
    {"m": -1, "x": "c + r", "y": "c"},
    {"c": 0, "r": 0.5},
    definitions={"growth": "100*(m - (x - c)^2 - (y - c)^2)"},
)


def assert_on_the_unit_cycle(found):
    assert (found["regime"] == Regime.PERIODIC).all()
    assert_allclose(found["period"], 2 * math.pi / 300, rtol=TOLERANCE)
    assert_allclose((found["maximum"] - found["minimum"])[:, 1:], 2, rtol=TOLERANCE)


def test_an_unstable_focus_is_left_however_near_the_start():
    """The longest step spans 15 radians, and would damp the focus."""
    grid = {"c": [0, 1], "r": [0, 1e-12]}
    assert_on_the_unit_cycle(adaptive(PASSAGE, set={"m": 1}, grid=grid, transient=50, sample=50))


def test_a_fast_unstable_node_is_left_on_the_side_of_the_start():
    source = model({"x": "1e6*(x - 1)*(1 - (x - 1)^2)"}, {"x": 1})
    found = adaptive(source, grid={"x": [1 - 1e-12, 1 + 1e-12]}, transient=100, sample=100)
    assert_allclose(found["mean"][:, 0], [0, 2], atol=1e-8)


def test_a_slow_passage_through_a_hopf_point_ends_on_the_cycle():
    assert_on_the_unit_cycle(adaptive(PASSAGE, grid={"c": [0, 1]}, transient=200, sample=200))


def test_it_leaves_when_it_has_regained_what_it_lost():
    """The radius falls below 1e-130 on the way. Its inverse square obeys a linear equation."""

    def gained(t):
        return 200 * (t + 20 * math.expm1(-t / 10))

    def radius(t):
        area = quad(lambda s: 200 * math.exp(gained(s) - gained(t)), 0, t, points=[0.1, t - 0.1])[0]
        return (4 * math.exp(-gained(t)) + area) ** -0.5

    found = sweep.simulate(PASSAGE, until=17, method="adaptive")
    radii, late = np.hypot(found["x"], found["y"]), found.t > 10
    left = found.t[late][np.argmax(radii[late] > 0.1)]
    assert left == pytest.approx(brentq(lambda t: radius(t) - 0.1, 15, 17), abs=1e-3)
    assert radii[-1] == pytest.approx(radius(17), rel=TOLERANCE)


def test_a_slow_passage_through_a_delays_hopf_point_ends_on_the_cycle():
    """No Jacobian shows this mode. In the end it is Hutchinson's equation at r τ = 2."""
    source = model({"m": "(2 - m)/10", "x": "100*m*x*(1 - x(t - 0.01))"}, {"m": 1, "x": 0.5})
    found = adaptive(source, transient=200, sample=200)
    fixed = swept("hutchinson", set={"tau": 2}, dt=0.005)
    assert_allclose(200 * found["period"], fixed["period"], rtol=TOLERANCE)


@pytest.mark.parametrize(
    "pulse", ["exp(-((t - 70.3)/0.01)^2)/(0.01*sqrt(pi))", "1e6*(70.3 < t < 70.300001)"]
)
def test_a_single_narrow_pulse_is_not_passed_over(pulse):
    found = sweep.simulate(model({"x": pulse}, {"x": 0}), until=100, method="adaptive")
    assert_within_tolerance(found, 1.0)


def test_nor_is_a_narrow_daily_dose():
    found = adaptive(example("narrow_dose"), grid={"w": [0.01, 0.03]})
    assert_allclose(found["period"], 24, rtol=TOLERANCE)
    assert_allclose(found["mean"], 10 + 1 / 2.4, atol=TOLERANCE)


def test_nor_is_a_narrow_pulse_in_the_past():
    """The first state is a pulse of unit area, a millionth of the delay in width."""
    source = model({"u": "-1e5*u", "x": "u(t - 10)"}, {"u": 0, "x": 0}, initial={"u": 1e5})
    found = sweep.simulate(source, until=100, method="adaptive")
    assert found["x"][-1] == pytest.approx(1, rel=TOLERANCE)


@pytest.mark.slow
def test_a_delay_of_a_million_steps_keeps_few_of_them():
    batch = run_to(LINEAR, 3, 1e-6, TOLERANCE)
    assert batch.solution[0, 0] == pytest.approx(-1 / 6, abs=TOLERANCE)
    assert batch._past.shape[1] < 10_000


@pytest.mark.parametrize("tolerance", [1e-6, 1e-7, 1e-8])
def test_a_past_that_needs_more_room_midway_is_still_read_rightly(tolerance):
    found = sweep.simulate(COSINE, until=20, method="adaptive", tolerance=tolerance)
    assert_within_tolerance(found, np.cos(found.t)[:, None], tolerance)


def test_the_room_for_the_past_grows_only_as_far_as_one_delay_needs():
    """The chirp is so slow that thousands of pieces are forgotten before the ring is first full."""
    source = model({"u": "t*cos(t^2/200)/100", "x": "u(t - 10) - x"}, {"u": 0, "x": 0})
    batch = run_to(source, 1000, 1.0, TOLERANCE)
    assert FIRST_SLOTS < batch._past.shape[1] < 2 * MORE_SLOTS * 10 / batch.mean_step([0])[0]
