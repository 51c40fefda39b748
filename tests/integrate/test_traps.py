"""The ways in which a sweep can tell lies."""

import math

import numpy as np
import pytest

from sweep import Regime
from sweep.classify.diagnostics import diagnose
from sweep.integrate import solve
from sweep.model import complete, load
from sweep.regimes import Fault, StepCheck
from tests.integrate.tools import HOPF, LORENZ, advised, model, present, swept


@pytest.mark.parametrize("fixed", [False, True])
@pytest.mark.parametrize("history", [0.5, 0.999])
@pytest.mark.parametrize("width", [0.05, 0.002])
def test_slow_decay_next_to_a_hopf_point_is_no_cycle(fixed, history, width):
    tau = math.pi / 2 + np.linspace(-width, width, 400)
    options = {"transient": 100, "sample": 100, "dt": 0.05, "fixed_length": fixed}
    regime = swept("hutchinson", grid={"tau": tau}, set={"x": history}, **options)["regime"]
    assert set(regime[:200]) <= {Regime.EQUILIBRIUM, Regime.UNSETTLED}
    assert set(regime[200:]) <= {Regime.PERIODIC, Regime.UNSETTLED}
    if width > 0.01 and not fixed:
        assert (regime != Regime.UNSETTLED).mean() > 0.85


def test_small_cycles_have_the_right_size():
    mu = np.array([-0.01, 0.003, 0.01, 1])
    found = swept(HOPF, grid={"mu": mu})
    assert list(found["regime"]) == [Regime.EQUILIBRIUM] + [Regime.PERIODIC] * 3
    assert found["maximum"][:, 0] == pytest.approx(np.sqrt(mu.clip(0)), rel=1e-4, abs=1e-9)
    assert found["period"][1:] == pytest.approx(2 * math.pi, rel=1e-7)


def test_a_cycle_that_dips_to_1e_minus_30_is_not_extinct():
    found = swept("hutchinson", set={"tau": 4.4}, dt=0.005, transient=300, sample=300)
    assert found["regime"][0] == Regime.PERIODIC
    assert 0 < found["minimum"][0, 0] < 1e-30
    assert not found["extinct"].any()


def test_a_window_inside_such_a_dip_is_not_rest():
    options = {"dt": 0.005, "transient": 55, "sample": 100, "fixed_length": True}
    found = swept("hutchinson", set={"tau": 5}, **options)
    assert found["maximum"][0, 0] < 1e-8
    assert found["regime"][0] == Regime.UNSETTLED
    assert not found["extinct"].any()


def test_a_dip_below_float64_is_not_extinction():
    found = swept("hutchinson", set={"tau": 7}, dt=0.0005, transient=50, sample=50)
    assert (found["regime"][0], found["fault"][0]) == (Regime.UNSETTLED, Fault.UNDERFLOW)
    assert not found["extinct"].any()


@pytest.mark.slow
def test_a_complete_cull_is_not_blamed_on_float64_alone():
    cull = model({"x": "x*(1 - x)"}, {"x": 0.1}, events=[{"when": "x - 0.8", "set": {"x": 0}}])
    found, advice = advised(cull)
    assert found["fault"][0] == Fault.UNDERFLOW
    assert "If an event set it to zero, it is extinct" in advice


def test_a_rare_invader_is_not_extinct_but_an_absent_one_stays_absent():
    found = swept("holling_iv", set={"tau": 0.5}, grid={"y": [0, 1e-200]})
    assert (found["regime"] == Regime.EQUILIBRIUM).all()
    np.testing.assert_allclose(found["mean"], [[2, 0], [0.450525614176, 0.248530181355]], 1e-6)
    assert found["extinct"].tolist() == [[False, True], [False, False]]


def test_heavy_harvest_ends_the_predator():
    found = swept("holling_iv", grid={"E": [0.52, 1.5, 3]})
    assert (found["regime"] == Regime.EQUILIBRIUM).all()
    assert found["extinct"].tolist() == [[False, True]] * 3
    np.testing.assert_allclose(found["mean"], [[2, 0]] * 3, 1e-8)


def test_one_population_can_die_while_another_cycles():
    pair = model(
        {"x": "x*(1 - x(t - 2))", "y": "y*(x - 1.05)"}, {"x": 0.5, "y": 1}, nonnegative=True
    )
    found = swept(pair, dt=0.02, transient=200, sample=200)
    assert found["regime"][0] == Regime.PERIODIC
    assert found["extinct"].tolist() == [[False, True]]


def test_a_heteroclinic_cycle_never_settles():
    equations = {a: f"{a}*(1 - {a} - 0.8*{b} - 1.5*{c})" for a, b, c in ("xyz", "yzx", "zxy")}
    rivals = model(equations, {"x": 0.5, "y": 0.2, "z": 0.1}, nonnegative=True)
    for length in (100, 1000, 20_000):
        found = swept(rivals, dt=0.1, transient=length, sample=length)
        assert found["regime"][0] == Regime.UNSETTLED
        assert not found["extinct"].any()


def test_a_start_on_an_unstable_equilibrium_is_not_rest():
    found = swept("hutchinson", set={"x": 1}, grid={"tau": [1, 2]})
    assert list(found["regime"]) == [Regime.EQUILIBRIUM, Regime.PERIODIC]
    assert found["mean"][0, 0] == 1
    landing = model({"x": "4*x*(1 - x)"}, {"x": 0.5}, kind="map")
    assert swept(landing)["regime"][0] == Regime.CHAOTIC
    tent = model({"x": "2*min(x, 1 - x)"}, {"x": 0.3}, kind="map")
    assert swept(tent)["regime"][0] == Regime.UNSETTLED


def test_a_slow_passage_is_not_rest():
    ghost = model({"x": "mu + (x - 1)^2*(2 - x)"}, {"x": 0.5}, {"mu": 1e-5})
    found = swept(ghost, dt=0.1, transient=200, sample=200)
    assert found["mean"][0, 0] == pytest.approx(2, abs=1e-4)


def test_round_off_on_an_equilibrium_is_no_extremum():
    for level in (1e-20, 1, 1e20):
        wobbly = model({"x": "K*sin(1 - x(t - 1.3)/K)"}, {"x": "K/3"}, {"K": level})
        found = swept(wobbly, dt=0.1, transient=2000, sample=2000, fixed_length=True)
        assert found["regime"][0] == Regime.EQUILIBRIUM
        assert present(found["maxima"]) == pytest.approx([level], rel=1e-12)


def test_a_coarse_step_beating_with_the_cycle_is_no_doubling():
    found = swept(HOPF, grid={"w": np.linspace(1, 1.3, 300)}, dt=0.25)
    assert (found["regime"] == Regime.PERIODIC).all()
    assert (found["peaks"] == 1).all()


VAN_DER_POL = model({"x": "v", "v": "p*(1 - x^2)*v - x"}, {"x": 0.5, "v": 0}, {"p": 1})
BRAKED = model({"x": "v", "v": "0.2*v - x - p*max(v - 0.5, 0)"}, {"x": 0.5, "v": 0}, {"p": 1})


@pytest.mark.parametrize("step", [{}, {"tolerance": 1e-3}, {"tolerance": 1e-7}, {"dt": 0.05}])
@pytest.mark.parametrize(("planar", "last"), [(VAN_DER_POL, 8), (BRAKED, 2)], ids=["sharp", "kink"])
def test_no_step_makes_a_cycle_in_the_plane_go_round_twice(planar, last, step):
    """It would have to cross itself."""
    found = swept(planar, grid={"p": np.linspace(0.6, last, 400)}, **step)
    assert (found["regime"] == Regime.PERIODIC).all()
    assert (found["peaks"] == 1).all()


def oscillators(coupling):
    equations = {
        "x": "x*(1 - x^2 - y^2) - y",
        "y": "y*(1 - x^2 - y^2) + x",
        "u": "u*(1 - u^2 - v^2) - w*v" + coupling,
        "v": "v*(1 - u^2 - v^2) + w*u",
    }
    run = {"dt": 0.02, "transient": 200, "sample": 400}
    return model(equations, {"x": 1, "y": 0, "u": 0.5, "v": 0}, {"w": math.sqrt(2)}, run=run)


@pytest.mark.parametrize("coupling", ["", " + 0.1*x"])
@pytest.mark.slow
def test_a_torus_is_quasiperiodic(coupling):
    assert swept(oscillators(coupling))["regime"][0] == Regime.QUASIPERIODIC


def test_states_in_a_whole_ratio_share_one_period():
    found = swept(oscillators(""), set={"w": 1.5})
    assert found["period"][0] == pytest.approx(4 * math.pi, rel=1e-6)
    assert found["peaks"].tolist() == [[2, 2, 3, 3]]


def test_an_invariant_circle_and_two_forcings_are_quasiperiodic():
    circle = model({"x": "r*x*(1 - x(t - 1))"}, {"x": 0.3}, {"r": 2.1}, kind="map")
    assert list(swept(circle, grid={"r": [1.9, 2.1]})["regime"]) == [1, Regime.QUASIPERIODIC]
    driven = model({"x": "-x + sin(t) + sin(sqrt(2)*t)"}, {"x": 0})
    assert swept(driven)["regime"][0] == Regime.QUASIPERIODIC


def test_a_forced_cycle_is_periodic_and_has_no_zero_exponent():
    found = swept(model({"x": "-x/2 + cos(3*t)"}, {"x": 2}), lyapunov=1, dt=0.01)
    assert found["regime"][0] == Regime.PERIODIC
    assert found["period"][0] == pytest.approx(2 * math.pi / 3, rel=1e-7)
    assert found["maximum"][0, 0] == pytest.approx(1 / math.hypot(0.5, 3), rel=1e-7)
    assert found["lyapunov"][0, 0] == pytest.approx(-0.5, rel=1e-6)


@pytest.mark.slow
def test_forcing_that_starts_late_is_not_missed():
    late = model({"x": "-x + heaviside(t - 90)"}, {"x": 0})
    assert swept(late, dt=0.1, transient=150, sample=50)["mean"][0, 0] == pytest.approx(1)


def test_a_conservative_orbit_is_periodic_and_not_chaotic():
    volterra = model({"x": "x*(1 - y)", "y": "y*(x - 1)"}, {"x": 2, "y": 1}, nonnegative=True)
    found = swept(volterra, dt=0.02, transient=100, sample=100, lyapunov=2)
    assert found["regime"][0] == Regime.PERIODIC
    assert found["mean"][0] == pytest.approx([1, 1], rel=1e-6)


def test_steady_growth_is_not_an_attractor():
    growth = model({"x": "r*x"}, {"x": 1}, {"r": 0})
    found = swept(growth, grid={"r": [1e-6, 1e-3, 1]}, dt=0.1, transient=100, sample=100)
    assert list(found["regime"]) == [Regime.UNSETTLED, Regime.UNSETTLED, Regime.DIVERGED]


def test_one_diverging_point_leaves_its_neighbours_alone():
    study = complete(load("holling_iv", grid={"b": np.insert(np.linspace(0.1, 0.3, 39), 7, -1.0)}))
    everyone, others = np.arange(40), np.delete(np.arange(40), 7)
    together, apart = solve(study, everyone), solve(study, others)
    assert together["regime"][7] == Regime.DIVERGED
    assert np.isnan(together["maxima"][7]).all()
    assert Regime.DIVERGED not in apart["regime"]
    for name, array in apart.items():
        assert together[name][others].tobytes() == array.tobytes()


@pytest.mark.parametrize("options", [{}, {"lyapunov": 2}, {"fixed_length": True, "lyapunov": 1}])
def test_bits_do_not_depend_on_which_points_share_a_call(options):
    study = complete(
        load("holling_iv", grid={"tau": "0:60:90"}, transient=1000, sample=1000, **options)
    )
    whole = solve(study, np.arange(90))
    for part in np.split(np.random.default_rng(0).permutation(90), [1, 4, 50]):
        for name, array in solve(study, part).items():
            assert array.tobytes() == whole[name][part].tobytes(), name


def test_a_nan_is_not_hidden_by_max():
    hidden = model({"x": "-1 + 0*y", "y": "max(0, log(x)) - y"}, {"x": 1, "y": 0})
    assert swept(hidden, dt=0.1, transient=10, sample=10)["regime"][0] == Regime.DIVERGED


def test_a_population_below_zero_is_reported_not_clipped():
    overshoot = model({"x": "1 - 1.4*x(t - tau)"}, {"x": 3}, {"tau": 1}, nonnegative=True)
    found = swept(overshoot, grid={"tau": [0.1, 1]})
    assert list(found["fault"]) == [Fault.NONE, Fault.NEGATIVE_POPULATION]
    assert list(found["regime"]) == [Regime.EQUILIBRIUM, Regime.UNSETTLED]


@pytest.mark.slow
def test_a_lag_that_turns_negative_fails_that_point_alone():
    shifting = model({"x": "k - x(t - (1 - x))/2"}, {"x": 0.1}, {"k": 1})
    found = swept(shifting, grid={"k": [0.2, 2]}, dt=0.05, transient=100, sample=100)
    assert list(found["regime"]) == [Regime.EQUILIBRIUM, Regime.DIVERGED]
    assert list(found["fault"]) == [Fault.NONE, Fault.NEGATIVE_LAG]


@pytest.mark.slow
def test_a_lag_that_only_a_long_step_turns_negative_is_no_fault():
    # Humphries et al. (2012) prove that u stays above -1.3, as the decay exceeds the second gain.
    equation = "-4.75*u - k*u(t - 1.3 - u) - 2.3*u(t - 6 - u)"
    bounded = model({"u": equation}, {"u": 0.1}, {"k": 4})
    found = swept(bounded, grid={"k": [4.2, 7]}, transient=500, sample=500)
    assert list(found["fault"]) == [Fault.NONE, Fault.NONE]
    assert Regime.DIVERGED not in found["regime"]


@pytest.mark.slow
def test_a_lag_may_grow_far_past_its_first_value():
    growing = model({"x": "1 - x/100 - x(t - x)/1000"}, {"x": 0.01})
    found = swept(growing, dt=0.1, transient=3000, sample=3000)
    assert found["mean"][0, 0] == pytest.approx(1 / 0.011, rel=1e-7)


def test_a_step_too_long_is_noticed():
    grid = {"rho": "100:350:60"}
    assert (swept(HOPF, grid={"mu": "-1:1:60"})["step_check"] == StepCheck.AGREES).sum() >= 20
    coarse = swept(LORENZ, grid=grid, dt=0.04)
    # Where the step is unstable, that is the point's fault. Elsewhere it takes the spot check.
    assert (coarse["fault"][30:] == Fault.STEP_TOO_LONG).all()
    # RK4 errs in the period by (w dt)⁴/120, which passes 1% at about w = 1.5.
    check = swept(HOPF, grid={"w": [1, 1.3, 1.6, 1.7]}, set={"mu": 0.2}, dt=0.7)["step_check"]
    assert check.tolist() == [StepCheck.AGREES] * 2 + [StepCheck.RANGE_DIFFERS] * 2
    counts = {"step_check": {StepCheck.AGREES: 20, StepCheck.REGIME_DIFFERS: 4}}
    (warning,) = diagnose(complete(load(LORENZ, dt=0.04)), counts)
    assert "--dt 0.01" in warning


def test_verify_checks_every_point_and_compares_chaos_by_its_statistics():
    found = swept(LORENZ, grid={"rho": "26:34:40"}, verify=True)
    assert (found["regime"] == Regime.CHAOTIC).all()
    assert (found["step_check"] == StepCheck.AGREES).all()


def test_fixed_length_samples_exactly_its_window():
    decay = model({"x": "-x/10"}, {"x": 1})
    found = swept(decay, dt=0.1, transient=7.3, sample=20.5, fixed_length=True)
    assert found["maximum"][0, 0] == pytest.approx(math.exp(-0.73), rel=1e-9)
    assert found["minimum"][0, 0] == pytest.approx(math.exp(-2.78), rel=1e-9)
    assert (found["regime"][0], found["step_check"][0]) == (Regime.UNSETTLED, StepCheck.UNCHECKED)


@pytest.mark.parametrize("fixed", [False, True])
@pytest.mark.parametrize("steps", [1, 3, 10, 40, 100, 300])
def test_a_window_of_few_steps_invents_nothing(fixed, steps):
    found = swept(HOPF, grid={"mu": [-1, 1]}, sample=0.02 * steps, fixed_length=fixed)
    assert found["regime"][0] in (Regime.EQUILIBRIUM, Regime.UNSETTLED)
    assert found["regime"][1] in (Regime.PERIODIC, Regime.UNSETTLED)
    assert np.isfinite(found["minimum"]).all()
    resting = swept(
        "hutchinson", set={"tau": 0.1}, dt=0.02, sample=0.02 * steps, fixed_length=fixed
    )
    assert (resting["regime"][0] == Regime.EQUILIBRIUM) == (steps >= 10 or not fixed)


def test_ratio_dependent_predation_can_end_both_populations():
    # Prey alone would grow, but the origin attracts along the ray that the two populations take.
    equations = {"x": "x*(1 - x) - 2*x*y/(x + y)", "y": "y*(1.5*x/(x + y) - 0.5)"}
    doomed = model(equations, {"x": 0.5, "y": 0.5}, nonnegative=True)
    for length in (200, 3000):
        found = swept(doomed, dt=0.05, transient=length, sample=length)
        assert found["regime"][0] == Regime.EQUILIBRIUM
        assert found["extinct"].all()


@pytest.mark.parametrize(
    "options", [{}, {"fixed_length": True}, {"fixed_length": True, "lyapunov": 1}]
)
def test_maxima_are_maxima_wherever_in_the_cycle_the_window_ends(options):
    found = swept(HOPF, grid={"w": np.linspace(1, 2, 200)}, **options)
    np.testing.assert_allclose(found["maxima"][..., 0], 1, atol=1e-6)
    np.testing.assert_allclose(found["minima"][..., 0], -1, atol=1e-6)
    chaos = swept(LORENZ, grid={"rho": "27:29:40"}, **options)
    assert np.nanmin(chaos["maxima"][:, 2]) > 26 > np.nanmax(chaos["minima"][:, 2]) - 3


def test_chaos_that_switches_slowly_between_bands_passes_the_step_check():
    found = swept("holling_iv", grid={"tau": "51:60:48"}, dt=0.2, verify=True)
    assert (found["step_check"] > StepCheck.AGREES).sum() <= 1


def test_a_fast_cycle_that_is_approached_slowly_is_found_and_a_slow_spiral_is_not():
    """The radius is √mu. Some hundred periods show too little of the approach to prove it."""
    found = swept(HOPF, set={"w": 30, "x": 0.0166}, grid={"mu": [2.5e-4, 0, -1e-5]}, dt=0.002)
    assert found["regime"].tolist() == [Regime.PERIODIC, Regime.UNSETTLED, Regime.UNSETTLED]
    assert found["maximum"][0, 0] == pytest.approx(2.5e-4**0.5, rel=1e-2)


def test_extrema_on_a_plateau_that_fit_by_chance_give_no_period():
    """Square waves of the delayed logistic equation have a period of twice the delay, and a little
    more. An independent integration gives 401.9227."""
    square = model({"x": "-x + 3.16*x(t - 200)*(1 - x(t - 200))"}, {"x": 0.3})
    found = swept(square, transient=20000, sample=20000)
    assert found["regime"][0] == Regime.PERIODIC
    assert found["period"][0] == pytest.approx(401.9227, abs=found["step"][0])
