"""Each kind of term and each measurement, with adaptive steps, against known values."""

import math

import numpy as np
import pytest
from numpy.testing import assert_allclose
from scipy.special import lambertw

import sweep
from sweep import InputError, Regime, SweepWarning
from tests.integrate.adaptive.tools import LINEAR, TOLERANCE, adaptive, assert_within_tolerance
from tests.integrate.tools import HOPF, LORENZ, example, model, swept

pytestmark = pytest.mark.filterwarnings("error::sweep.SweepWarning")

CYCLE = HOPF | {"run": {}}
FIRING = model({"v": "I - v"}, {"v": 0}, {"I": 2}, events=[{"when": "v - 1", "set": {"v": 0}}])
NOISY = model({"x": "-k*x"}, {"x": 0}, {"k": 1}, noise={"x": 1})


def simulated(source, until, **options):
    return sweep.simulate(source, until=until, method="adaptive", **options)


def slaved(*lags, **parameters):
    """A stiff equation whose solution is sin t, whatever its lags. In them, `X` is the state."""
    terms = [f"x(t - ({lag}))".replace("X", "x") for lag in lags]
    exact = [f"sin(t - ({lag}))".replace("X", "sin(t)") for lag in lags]
    error = f"x - sin(t) - ({' + '.join(terms)} - {' - '.join(exact)})/3"
    return model({"x": f"cos(t) - 1e6*({error})"}, {"x": "sin(t)"}, parameters)


@pytest.mark.parametrize(
    ("source", "until", "end"),
    [
        (LINEAR, 10, 10493 / 518400),
        (LINEAR | {"history": {"x": 0}, "initial": {"x": 1}}, 10, 19223 / 362880),
        (example("vanishing_lag"), 5, [math.log(5), 0.2]),
    ],
    ids=["constant", "jump at the start", "vanishing"],
)
def test_a_delay_equation_ends_at_its_exact_value(source, until, end):
    assert_within_tolerance(simulated(source, until), end)


@pytest.mark.parametrize(
    "source",
    [slaved(0.7, 2.3), slaved("1 + X^2/2"), *(slaved("tau", tau=tau) for tau in (0, 1e-9, 0.01))],
    ids=["several", "state-dependent", "zero", "far below the step", "just below the step"],
)
def test_a_stiff_delay_equation_follows_its_exact_solution(source):
    found = simulated(source, 100)
    assert_within_tolerance(found, np.sin(found.t)[:, None])
    assert len(found.t) < 1e6  # Explicit steps would be 40 million.


def test_a_delay_that_is_shorter_than_the_step_has_its_exact_rate_of_decay():
    tau = np.array([1e-9, 1e-3, 0.03])
    source = model({"x": "1 - x(t - tau)"}, {"x": 0}, {"tau": 1})
    found = adaptive(source, grid={"tau": tau}, lyapunov=1, transient=200, sample=200)
    assert_allclose(found["lyapunov"][:, 0], lambertw(-tau).real / tau, rtol=1e-4)


@pytest.mark.parametrize(
    ("equation", "frequency"),
    [("-4*past_gamma(x, 1, 2)", 2), ("-pi^2/sqrt(32)*past_mean(x, 0.5, 1.5)", math.pi / 2)],
    ids=["gamma", "mean"],
)
def test_a_distributed_delay_at_its_hopf_point_keeps_its_cosine(equation, frequency):
    found = simulated(model({"x": equation}, {"x": f"cos({frequency}*t)"}), 40)
    assert_within_tolerance(found, np.cos(frequency * found.t)[:, None])


def test_a_delayed_relay_has_its_exact_cycle():
    tau = np.array([0.01, 1, 5])
    source = model({"x": "-x - sign(x(t - tau))"}, {"x": 0.5}, {"tau": 1})
    found = adaptive(source, grid={"tau": tau})
    assert_allclose(found["period"], 2 * np.log(2 * np.exp(tau) - 1), rtol=TOLERANCE)
    assert_allclose(found["maximum"][:, 0], 1 - np.exp(-tau), rtol=TOLERANCE)


def test_a_reset_has_its_exact_period_and_mean():
    current = np.array([1.001, 2, 100])
    found, period = adaptive(FIRING, grid={"I": current}), np.log(current / (current - 1))
    assert_allclose(found["period"], period, rtol=TOLERANCE)
    assert_allclose(found["mean"][:, 0], current - 1 / period, rtol=TOLERANCE)


def test_a_trajectory_has_both_sides_of_each_reset():
    found = simulated(FIRING, 5)
    before = np.flatnonzero(np.diff(found["v"]) < -0.5)
    assert_allclose(found.t[before], math.log(2) * np.arange(1, 8), rtol=1e-8)
    assert_allclose([found["v"][before] - 1, found["v"][before + 1]], 0, atol=1e-9)
    assert (np.diff(found.t) > 0).all()


def test_a_harvest_in_pulses_has_its_exact_cycle_and_exponent():
    harvest, kept = [{"every": 1, "set": {"x": "kept*x"}}], np.array([0.7, 0.4, 0.3])
    source = model({"x": "x*(1 - x)"}, {"x": 0.5}, {"kept": 1}, events=harvest, nonnegative=True)
    found = adaptive(source, grid={"kept": kept}, lyapunov=1)
    after = np.maximum(kept * math.e - 1, 0) / (math.e - 1)
    assert_allclose(found["minimum"][:, 0], after, rtol=TOLERANCE)
    assert_allclose(found["lyapunov"][:, 0], -np.abs(1 + np.log(kept)), atol=1e-3)


def test_the_exponents_of_a_focus_and_a_cycle_are_exact():
    found = adaptive(CYCLE, grid={"mu": [-1, 1]}, lyapunov=2)
    assert_allclose(found["lyapunov"], [[-1, -1], [0, -2]], atol=1e-4)


@pytest.mark.parametrize(
    ("source", "options", "exponents"),
    [
        (LORENZ | {"run": {}}, {}, [0.9056, 0, -14.5723]),
        ("mackey_glass", {"set": {"tau": 17}, "sample": 10000}, [0.00509, 0, -0.0386]),
    ],
    ids=["Lorenz", "Mackey-Glass"],
)
def test_the_exponents_of_chaos_are_within_their_errors(source, options, exponents):
    found = adaptive(source, lyapunov=3, **options)
    assert found["regime"] == Regime.CHAOTIC
    assert (np.abs(found["lyapunov"] - exponents) < 3 * found["lyapunov_error"]).all()
    assert (found["lyapunov_error"] < exponents[0] / 4).all()


def test_a_section_samples_the_exact_crossing():
    mu = np.array([1, 1000])
    found = adaptive(CYCLE, grid={"mu": mu}, section="y - 0.5", keep=1)
    assert_allclose(found["iterates"][..., 0].T, [np.sqrt(mu - 0.25), [0.5, 0.5]], rtol=TOLERANCE)


def test_a_strobe_samples_the_exact_phase():
    k, source = np.array([1, 1e6]), model({"x": "k*(cos(t + 1) - x)"}, {"x": 0}, {"k": 1})
    found = adaptive(source, grid={"k": k}, strobe="2*pi", keep=1)
    assert_allclose(found["iterates"].ravel(), (k * np.exp(1j) / (k + 1j)).real, atol=TOLERANCE)


def test_an_observed_definition_has_its_exact_range():
    found = adaptive(CYCLE | {"definitions": {"product": "x*y"}}, observe="product")
    assert_allclose([found["minimum"][0, 2], found["maximum"][0, 2]], [-0.5, 0.5], atol=TOLERANCE)


@pytest.mark.parametrize("method", ["adaptive", pytest.param("auto", marks=pytest.mark.slow)])
def test_following_a_stiff_switch_shows_its_loop_between_the_folds(method):
    equations = {"x": "r + x - y", "y": "1e6*(x(t - 0.1)^3 - y)"}
    source, r = model(equations, {"x": 0.1, "y": 0}, {"r": 0}), np.linspace(-0.6, 0.6, 25)
    found = swept(source, grid={"r": r}, follow="r", method=method)
    (up, down), fold = found["mean"][:, :, 0].T, 2 / 27**0.5
    assert found["adaptive"].all()
    assert ((up > 0) == (r > fold)).all() and ((down > 0) == (r > -fold)).all()
    assert_allclose([r + up - up**3, r + down - down**3], 0, atol=1e-7)


def test_a_true_blow_up_is_found_at_its_time():
    with pytest.warns(SweepWarning, match="diverged at t = 1;"):
        found = simulated(model({"x": "x^2"}, {"x": 1}), 2)
    assert np.isnan(found["x"][-1]) and found.t[-1] == 2


def test_noise_keeps_fixed_steps_and_says_so():
    assert not swept(NOISY, grid={"k": [1, 1000]}, transient=10, sample=50)["adaptive"].any()
    with pytest.raises(InputError, match="noise takes fixed steps"):
        sweep.load(NOISY, method="adaptive")


@pytest.mark.parametrize("method", ["adaptive", "rk4"])
@pytest.mark.parametrize(("t0", "span"), [(1e6, 2.5), (0, 1e-12)], ids=["late", "brief"])
def test_a_trajectorys_times_rise_from_its_start_to_its_end(t0, span, method):
    source = model({"x": "-x(t - 0.3)"}, {"x": 1}, events=[{"every": 1, "set": {"x": "x + 1"}}])
    found = sweep.simulate(source | {"t0": t0}, until=t0 + span, method=method)
    assert (np.diff(found.t) > 0).all() and found.t[[0, -1]].tolist() == [t0, t0 + span]
    early = found.t < t0 + 0.3
    assert found["x"][0] == 1 and np.sum(np.diff(found["x"]) > 0.99) == int(span)
    assert_allclose(found["x"][early], 1 - (found.t[early] - t0), atol=1e-9)
