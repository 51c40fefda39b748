"""Models that fixed steps fail, with no settings given. The values are exact, or SciPy's."""

import math

import numpy as np
import pytest
from numpy.testing import assert_allclose

import sweep
from sweep import Regime
from tests.integrate.adaptive.tools import TOLERANCE, VAN_DER_POL, case
from tests.integrate.tools import advised, example, model

pytestmark = pytest.mark.filterwarnings("error::sweep.SweepWarning")


def settled(source, **options):
    found, advice = advised(source, **options)
    assert not advice
    return found


def test_van_der_pol_has_both_periods_in_one_grid():
    found = settled(VAN_DER_POL, grid={"mu": [1, 1000]})
    assert_allclose(found["period"], [6.6632869, 1614.4011], rtol=TOLERANCE)
    assert found["adaptive"].tolist() == [False, True]


@pytest.mark.parametrize("start", [{}, {"a": 0, "T": 0}], ids=["warm", "zero"])
def test_a_bounded_reactor_does_not_diverge(start):
    found = settled(case("salnikov"), grid={"mu": [0.05, 0.1, 0.5]}, set=start)
    assert found["regime"].tolist() == [Regime.EQUILIBRIUM, Regime.PERIODIC, Regime.EQUILIBRIUM]
    assert_allclose(found["mean"][::2], [[T * math.exp(-T), T] for T in (1, 10)], rtol=1e-7)
    cycle = found["period"][1], found["minimum"][1, 1], found["maximum"][1, 1]
    assert_allclose(cycle, [10.468684, 0.5520005, 11.173955], rtol=TOLERANCE)


def test_the_oregonator_is_periodic():
    found = settled(example("oregonator"), grid={"f": [1]})
    assert_allclose(found["period"], 302.85804, rtol=TOLERANCE)


def test_an_exponential_spike_is_followed_to_its_reset():
    reset = [{"when": "v - 30", "set": {"v": 0}}]
    found = settled(model({"v": "5 - v + exp(v - 5)"}, {"v": 0}, events=reset))
    assert_allclose(found["period"], 3.7359646, rtol=TOLERANCE)
    assert_allclose([found["minimum"][0, 0], found["maximum"][0, 0]], [0, 30], atol=1e-9)


def test_the_ghost_of_a_fold_is_passed_however_slowly():
    e = np.array([1e-2, 1e-9])
    found = settled(case("slow_passage"), grid={"e": e})
    assert_allclose(found["period"], 2 * np.pi / np.sqrt(e * (2 + e)), rtol=TOLERANCE)


@pytest.mark.parametrize(
    ("source", "period"),
    [(VAN_DER_POL, 1614.4011), (example("oregonator"), 302.85804)],
    ids=["van der Pol", "Oregonator"],
)
def test_a_relaxation_cycle_is_found_from_our_own_orbit(source, period):
    (cycle,) = sweep.stability(source, cycles=True).cycles
    assert cycle.stable and cycle.period == pytest.approx(period, rel=5e-8)


@pytest.mark.slow
def test_so_is_that_of_the_delayed_oregonator():
    (cycle,) = sweep.stability(case("delayed_oregonator"), cycles=True).cycles
    assert cycle.stable and cycle.period == pytest.approx(4.1975079, rel=5e-8)
    assert_allclose([cycle.minimum["u"], cycle.maximum["u"]], [7.62125e-11, 1.863294e-7], rtol=1e-6)


@pytest.mark.slow
@pytest.mark.parametrize("sigma", [4560, 1e5])
def test_an_epidemic_with_a_short_latent_period_gets_a_verdict(sigma):
    """At 4560, RK4 with a step of 4e-4 finds chaos with these means. It takes a minute."""
    found = settled(case("seir_by_age"), set={"sigma": sigma})
    assert found["regime"] == Regime.CHAOTIC and found["adaptive"]
    assert_allclose(found["mean"][0, [0, 2, 3]], [1.2002e-2, 2.988e-5, 2.566e-2], rtol=5e-3)
