"""One controller serves the probe, the sweep and `simulate`, with any method."""

import math

import numpy as np
import pytest

import sweep
from kernels.methods import RK4
from sweep.integrate.policy import Action
from tests.integrate.tools import lives, model, swept
from tests.kernels.tools import ROSENBROCK

# Its cycle is the unit circle, with the period 2π/3.
CIRCLE = model({"x": "x*(1 - x^2 - y^2) - 3*y", "y": "y*(1 - x^2 - y^2) + 3*x"}, {"x": 1, "y": 0})
METHODS = pytest.mark.parametrize(("method", "order"), [(RK4, 4), (ROSENBROCK, 2)])


@METHODS
def test_a_sweeps_step_follows_the_order_of_its_method(monkeypatch, method, order):
    monkeypatch.setattr("kernels.methods.RK4", method)
    seen, steps = lives(monkeypatch), []
    for tolerance in (1e-5, 1e-7):
        found = swept(
            CIRCLE, set={"x": 0.9}, tolerance=tolerance, transient=100, sample=100, method="rk4"
        )
        assert found["period"][0] == pytest.approx(2 * math.pi / 3, rel=3 * tolerance)
        steps.append(found["step"][0])
    assert steps[0] / steps[1] == pytest.approx(100 ** (1 / order), rel=0.1)
    # With the wrong order, the probe's guess would have been rejected.
    assert not any(Action.RESTART in decision.action for _, _, decision in seen)


@METHODS
def test_simulate_meets_its_tolerance_with_a_method_of_any_order(monkeypatch, method, order):
    monkeypatch.setattr("kernels.methods.RK4", method)
    found = sweep.simulate(CIRCLE, until=100, tolerance=1e-4, method="rk4")
    assert np.abs(found["x"] - np.cos(3 * found.t)).max() <= 1e-4 * 2
