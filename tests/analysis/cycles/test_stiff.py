"""Relaxation cycles, whose jumps take a tiny part of the period."""

import math

import pytest
from scipy.integrate import solve_ivp
from scipy.special import ai_zeros

from sweep.analysis.cycles import seeds
from sweep.integrate.trajectory import Trajectory
from tests.analysis.cycles.tools import cycles
from tests.analysis.helpers import model

VAN_DER_POL = model({"x": "v", "v": "mu*(1 - x^2)*v - x"}, {"mu": 1000}, history={"x": 2, "v": 0})


def relaxation_period(mu):
    """Dorodnitsyn's expansion, which errs by about 1.3/mu."""
    airy = -ai_zeros(1)[0][0]
    return (3 - 2 * math.log(2)) * mu + 3 * airy / mu ** (1 / 3) - 2 / 3 * math.log(mu) / mu


@pytest.mark.parametrize("mu", [1e3, 1e4])
def test_a_rough_orbit_with_uneven_steps_leads_to_the_cycle(mu, monkeypatch):
    def rates(_, y):
        return [y[1], mu * (1 - y[0] ** 2) * y[1] - y[0]]

    orbit = solve_ivp(rates, (0, 14.6 * mu), [2, 0], "Radau", rtol=1e-3, atol=1e-3 / mu)
    monkeypatch.setattr(seeds, "simulate", lambda study, **_: Trajectory(study, orbit.t, orbit.y.T))
    monkeypatch.setattr(seeds, "swept", lambda *_: None)
    monkeypatch.setattr(seeds, "regimes", lambda *_: [seeds.Regime.PERIODIC])
    (cycle,) = cycles(VAN_DER_POL, set={"mu": mu}).cycles
    assert cycle.period == pytest.approx(relaxation_period(mu), abs=2 / mu) and cycle.stable
