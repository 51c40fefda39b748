"""Verdicts that once rested on a guess, or on the step's own error."""

import numpy as np
import pytest
from scipy import stats

import sweep
from sweep.regimes import Fault, Regime
from tests.integrate.tools import advised, example, model, swept


def within_standard_errors(variance, exact, independent_values):
    return variance == pytest.approx(exact, rel=4 * (2 / independent_values) ** 0.5)


def test_noise_above_a_level_does_not_depend_on_the_units():
    capacity = np.array([500, 5000, 1e7])
    found = swept(example("noise_above_a_level"), grid={"K": capacity})
    assert (found["regime"] == Regime.STOCHASTIC).all()
    assert found["mean"][:, 0] / capacity == pytest.approx(0.99507, abs=4 * 0.07 / 2500**0.5)
    assert within_standard_errors(found["variance"][:, 0] / capacity**2, 0.004902, 5000)


def test_noise_that_another_state_feeds_carries_a_state_across_zero():
    found = swept(example("noise_from_another_state"))
    assert within_standard_errors(found["variance"][0, 0], 0.25 / 1.91, 3000)


def test_a_power_of_a_state_is_a_boundary_only_if_it_is_positive():
    source = model({"x": "-x"}, {"x": 1}, {"p": 1}, noise={"x": "abs(x)^p"})
    additive, geometric = swept(source, grid={"p": [0, 1]})["minimum"][:, 0]
    assert additive < -1
    assert geometric >= 0


@pytest.mark.parametrize(
    ("drift", "noise", "law"),
    [
        ("1 - x", "s*sqrt(x)", lambda s: stats.gamma(2 / s**2, scale=s**2 / 2)),
        ("0.5 - x", "s*sqrt(x*(1 - x))", lambda s: stats.beta(1 / s**2, 1 / s**2)),
    ],
)
def test_noise_keeps_its_law_beside_a_boundary_or_the_run_warns(drift, noise, law):
    sizes, source = [0.5, 1, 1.3, 3], model({"x": drift}, {"x": 0.5}, {"s": 1}, noise={"x": noise})
    found, advice = advised(source, grid={"s": sizes})
    assert (found["regime"] == Regime.STOCHASTIC).all()
    assert found["fault"][[0, 1, 3]].tolist() == [Fault.NONE, Fault.NONE, Fault.ROUGH_NOISE]
    assert "boundary of its noise" in advice
    for s, fault, quantiles in zip(sizes, found["fault"], found["quantiles"][:, 0], strict=True):
        low, high = law(s).support()
        assert low <= quantiles[0] < quantiles[-1] <= high
        distance = np.abs(law(s).cdf(quantiles) - (np.arange(64) + 0.5) / 64).max()
        assert fault == Fault.ROUGH_NOISE or distance < stats.kstwo(1000).isf(0.001)


@pytest.mark.slow
def test_chaos_that_is_only_the_error_of_the_step_is_not_named():
    found = swept(example("henon_heiles"), sample=20000)
    assert found["regime"] == Regime.QUASIPERIODIC
    assert found["minimum"][0, 0] == pytest.approx(-0.5412, abs=1e-3)
    assert found["maximum"][0, 0] == pytest.approx(0.5099, abs=1e-3)
    coarse = swept(example("henon_heiles"), transient=200, sample=20000, dt=0.12)
    assert coarse["fault"] == Fault.STEP_TOO_LONG


@pytest.mark.parametrize("nonnegative", [False, True])
def test_a_heteroclinic_cycle_is_never_an_equilibrium(nonnegative):
    source = {"model": str(example("may_leonard")), "nonnegative": nonnegative}
    found = swept(source, grid={"a": "0.1:0.95:24", "b": "1.95:3:24"})
    assert (found["regime"] == Regime.UNSETTLED).all()


def test_a_forced_neuron_is_periodic_only_with_a_multiple_of_the_forcing_period():
    spikes = [{"when": "v - 1", "set": {"v": 0}}]
    source = model({"v": "-0.375*v + S*(1 + 0.5*cos(t))"}, {"v": 0}, {"S": 1}, events=spikes)
    found = swept(source, grid={"S": "0.76:1.2:45"})
    turns = found["period"][found["regime"] == Regime.PERIODIC] / (2 * np.pi)
    assert len(turns) >= 5
    assert turns == pytest.approx(np.round(turns), rel=1e-4)


def test_two_thresholds_in_one_step_are_no_sliding():
    found = swept(example("two_thresholds"), grid={"tau": "1.9:2.2:16"})
    assert (found["regime"] == Regime.PERIODIC).all()


@pytest.mark.slow
@pytest.mark.parametrize("gap", [0.001, 0.03])
def test_nor_are_ten_and_the_cycle_meets_the_tolerance(gap):
    harvest = " + ".join(f"(x > 1.1 + {k}*gap)" for k in range(10))
    source = model(
        {"x": f"x*(1 - x(t - tau)) - 0.01*x*({harvest})"}, {"x": 0.5}, {"tau": 2, "gap": gap}
    )
    found, fine = (swept(source, grid={"tau": "1.9:2.2:16"}, dt=dt) for dt in (None, 0.005))
    assert (found["regime"] == Regime.PERIODIC).all()
    assert found["maximum"] == pytest.approx(fine["maximum"], rel=1e-4)


@pytest.mark.slow
def test_many_separate_events_in_one_step_do_not_pile_up():
    events = [{"when": f"{0.9 - 0.001 * k} - x", "set": {"x": "0.9999*x"}} for k in range(12)]
    source = model({"x": "x*(1 - x(t - 2))"}, {"x": 0.5}, events=events)
    assert swept(source)["regime"] == Regime.PERIODIC
    assert swept(source, dt=0.1)["fault"] == Fault.STEP_TOO_LONG


def test_a_grazed_threshold_ends_and_slides_only_where_it_can():
    """The solution slides on x = 1.2 while its growth there is between 0 and the harvest."""
    rates = np.linspace(0.09, 0.1, 128)
    found = swept(example("grazing_harvest"), grid={"r": rates})
    fixed = {"dt": 0.1, "transient": 4000, "sample": 1000, "fixed_length": True}
    together = swept(example("grazing_harvest"), grid={"r": rates[:4]}, **fixed)
    assert (together["fault"] == Fault.SLIDING).all()
    for point in 0, 10, 15, 127:
        r, x = rates[point], [0.5] * 2001
        for _ in range(300_000):  # Euler's method, at a step of 0.01
            x.append(x[-1] * (1 + 0.01 * (r * (1 - x[-2001]) - 0.01 * (x[-1] > 1.2))))
        flips = np.count_nonzero(np.diff(np.array(x[-20_000:]) > 1.2))
        assert (found["fault"][point] == Fault.SLIDING) == (flips > 8)
        assert (found["regime"][point] == Regime.PERIODIC) == (flips <= 8)


@pytest.mark.parametrize("w", [1, 2 * np.pi, 100])
def test_a_gamma_delay_weighs_a_history_of_any_number_of_waves(w):
    x = sweep.simulate(example("gamma_history"), until=1e-6, set={"w": w})["x"]
    assert x[-1] / 1e-6 == pytest.approx((1 / (1 + 5j * w) ** 2).real, rel=1e-4)


def test_a_window_that_holds_too_many_waves_of_its_history_is_warned_of():
    def window(far):
        return model({"x": f"-past_mean(x, 0, {far})"}, {"x": "cos(2*pi*t)"})

    sweep.load(window(5))
    with pytest.warns(sweep.SweepWarning, match="many waves"):
        sweep.load(window(365))


@pytest.mark.parametrize("step", [{}, {"dt": 0.01}])
def test_a_lag_may_touch_zero(step):
    first = sweep.simulate(example("published_form"), until=10, **step).values[-1]
    assert first == pytest.approx([np.log(10)], rel=1e-5)
    second = sweep.simulate(example("vanishing_lag"), until=5, **step).values[-1]
    assert second == pytest.approx([np.log(5), 0.2], rel=1e-5)


def test_a_lag_that_dips_below_zero_by_less_than_a_step_is_still_negative():
    dipping = model({"x": "-x(t - 1 - 1.002*cos(t))"}, {"x": 1})
    with pytest.raises(sweep.SweepError, match="turned negative"):
        sweep.simulate(dipping, until=5, dt=0.05)


def test_a_neutral_equation_is_refused_by_name():
    with pytest.raises(sweep.InputError, match="neutral equation"):
        sweep.load(example("neutral"))
    with pytest.raises(sweep.InputError, match="To multiply"):
        sweep.load(model({"x": "x(1 - x(t - 1))"}, {"x": 1}))


def test_a_path_that_is_still_heating_up_runs_on_or_is_marked():
    """By equipartition x has the variance 1, whatever the damping is."""
    spring = {"x": "v", "v": "-G*v - x"}
    source = model(spring, {"x": 0, "v": 0}, {"G": 1}, noise={"v": "sqrt(2*G)"})
    found, advice = advised(source, grid={"G": [1e-5, 1e-2, 1]}, transient=500, sample=5000)
    assert found["fault"].tolist() == [Fault.SLOW_MIXING, Fault.NONE, Fault.NONE]
    assert "forgets its past too slowly" in advice
    assert found["variance"][1:, 0] == pytest.approx(1, rel=0.4)  # four of the largest errors


def test_a_simulation_that_slides_warns():
    with pytest.warns(sweep.SweepWarning, match="slides along a switch"):
        sweep.simulate(model({"x": "0.5 - sign(x)"}, {"x": 1}), until=5)


def test_an_angle_that_reads_another_swings_without_turning():
    standard = {"q": "q + p + sin(q)/2", "p": "p + sin(q)/2"}
    angles = {"q": "2*pi", "p": "2*pi"}
    found = swept(model(standard, {"q": 2.5, "p": 0}, kind="map", angles=angles))
    q, p, orbit = 2.5, 0.0, []
    for _ in range(20_000):
        p += np.sin(q) / 2
        orbit.append(q := q + p)
    assert (found["rotation"] == 0).all()
    assert found["maximum"][0, 0] == pytest.approx(max(orbit), rel=1e-4)


def test_a_buck_converter_turns_twice_within_a_step_and_chatters_without_sliding():
    """Its known course (Fossas and Olivar, 1996): period one up to E = 24.5, and chaos by 33."""
    on = "8.4*(v - 11.3) < 3.8 + 4.4*mod(t, 4e-4)/4e-4"
    buck = {"v": "(i - v/22)/47e-6", "i": f"(E*({on}) - v)/0.02"}
    found = swept(model(buck, {"v": 12, "i": 0.55}, {"E": 20}), grid={"E": [12, 13, 25, 33, 35]})
    assert found["period"][:3] == pytest.approx([4e-4, 4e-4, 8e-4], rel=1e-6)
    assert (found["regime"][3:] == Regime.CHAOTIC).all()


def test_a_conserved_cycle_is_found_beside_a_state_that_hardly_moves():
    """The free wobble of a rigid body, whose spin varies by 1e-11."""
    body = {"a": "-0.003*b*c", "b": "0.00301*c*a", "c": "-1e-5*a*b"}
    found = swept(model(body, {"a": 1e-4, "b": 0, "c": 1}))
    assert found["period"] == pytest.approx(2 * np.pi / (0.003 * 0.00301) ** 0.5, rel=1e-5)


@pytest.mark.parametrize("times", [{}, {"transient": 1e5, "sample": 1e5}])
def test_an_error_on_the_way_is_not_hidden_by_the_explosion_that_it_causes(times):
    """The equilibrium is that to which SciPy's LSODA, DOP853 and Radau all converge."""
    rest = pytest.approx([0.836053, 0.968612, 0.070191], abs=2e-6)
    assert swept(example("keen"), **times)["mean"][0] == rest
    assert sweep.simulate(example("keen"), until=5000).values[-1] == rest


def test_a_late_and_shallow_exit_from_the_domain_is_divergence():
    """x = exp(t/1000) cos t / 2 first falls below -1 near t = 693, and only just."""
    spiral = {"x": "x/1000 - y", "y": "y/1000 + x", "z": "(1 + x(t - 1))^0.75 - z"}
    found = swept(model(spiral, {"x": 0.5, "y": 0, "z": 1}))
    assert (found["regime"], found["fault"]) == (Regime.DIVERGED, Fault.NONE)


def test_an_equilibrium_that_was_rounded_to_rest_is_no_boundary():
    """Goodwin's loop is followed through its Hopf point, at which it rests to the last place."""
    loop = {"M": "1/(1 + R(t - tau)^4) - 0.15*M", "P": "0.3*M - 0.15*P", "R": "0.3*P - 0.15*R"}
    source = model(loop, {"M": 0.1, "P": 0.2, "R": 2.5}, {"tau": 3}, nonnegative=True)
    found = swept(source, grid={"tau": "1:8:200"}, follow="tau", keep=1000)
    assert (found["fault"] == Fault.NONE).all()
