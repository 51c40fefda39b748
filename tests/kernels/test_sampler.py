"""The sampler against a plain twin, which keeps every step and asks SciPy."""

import numpy as np
import pytest
from scipy.interpolate import CubicHermiteSpline, KroghInterpolator

import sweep
from kernels.batch import Batch
from kernels.plan import plan
from tests.kernels.tools import ONLY, started, window_of

H, BEGIN, END = 0.05, 137, 1500
RUN = {"run": {"section": "x - 1"}}
ROSSLER = {"x": "-y - z", "y": "x + 0.2*y", "z": "0.2 + z*(x - 5.7)"}, {"x": 1, "y": 1, "z": 1}


@pytest.fixture(scope="module")
def sampled():
    values, slopes = started(*ROSSLER, H, **RUN).trajectory(ONLY, np.zeros(1), np.full(1, END))
    t = H * np.arange(END + 1)
    splines = [CubicHermiteSpline(t, u, du) for u, du in zip(values[0].T, slopes[0].T, strict=True)]
    batch = started(*ROSSLER, H, **RUN)
    return batch, window_of(batch, BEGIN, END), splines


def stored(batch, channel):
    """The times and values of a channel's samples, oldest first."""
    back = np.arange(batch.kept)[::-1]
    times, values = batch.sample_times(0, channel, back), batch.sample_values(0, channel, back)
    return times[~np.isnan(times)], values[~np.isnan(times)]


def in_window(times):
    return times[(times > BEGIN * H) & (times <= END * H)]


def refined(spline, time):
    """A turn of the cubic, after one Newton step on the quintic through three nodes."""
    start = (np.ceil(time / H) - 1) * H
    nodes = np.array([-1, 0, 1])
    data = np.column_stack([spline(start + H * nodes), H * spline(start + H * nodes, 1)])
    quintic = KroghInterpolator(nodes.repeat(2), data.ravel())
    fourth, fifth = quintic.derivatives(0, 6)[4:] / [24, 120]
    if abs(fifth) >= abs(fourth + 2 * fifth) / 3:  # not smooth enough
        return time, spline(time)
    value, slope = quintic.derivatives((time - start) / H, 2)
    shift = -slope / (H**2 * spline(time, 2))
    return time + H * shift, value + slope * shift / 2


@pytest.mark.parametrize("state", range(3))
def test_extrema_range_and_mean(sampled, state):
    batch, window, splines = sampled
    spline = splines[state]
    turns = in_window(spline.derivative().roots(extrapolate=False))
    turns, peaks = np.array([refined(spline, turn) for turn in turns]).T
    times, values = stored(batch, state)
    assert window.samples[0, state] == len(turns) > 20
    np.testing.assert_allclose(times, turns, rtol=1e-11)
    np.testing.assert_allclose(values, peaks, rtol=1e-12)
    assert window.heading[0, state] == np.sign(spline(turns[-1], 2))
    seen = np.append(spline([BEGIN * H, END * H]), peaks)
    assert window.low[0, state].min() == pytest.approx(seen.min(), rel=1e-12)
    assert window.high[0, state].max() == pytest.approx(seen.max(), rel=1e-12)
    nodes = spline(H * np.arange(BEGIN + 1, END + 1))
    assert window.mean[0, state] == pytest.approx(nodes.mean(), rel=1e-12)


def test_crossings_of_a_section(sampled):
    batch, _, splines = sampled
    roots = in_window(splines[0].solve(1, extrapolate=False))
    rising = roots[splines[0](roots, 1) > 0]
    for state, spline in enumerate(splines):
        times, values = stored(batch, 3 + state)
        # Two cubics of fourth order: they differ by about h⁴ times a fourth derivative near 1.
        np.testing.assert_allclose(times, rising, atol=H**4)
        np.testing.assert_allclose(values, spline(times), rtol=1e-11)


def test_a_crossing_is_a_root_of_the_quartic_through_five_values(sampled):
    batch, _, splines = sampled
    for time in stored(batch, 3)[0]:
        nodes = H * (np.ceil(time / H) - np.arange(5)[::-1])
        assert KroghInterpolator(nodes, splines[0](nodes))(time) == pytest.approx(1, abs=1e-11)


def test_a_wiggle_of_round_off_size_is_no_extremum():
    def extrema(size):
        batch = started({"x": "a*cos(t)"}, {"x": 1}, 0.1, parameters={"a": size})
        return window_of(batch, 0, 640).samples[0, 0]

    # 1 + a sin t turns 20 times before t = 64.
    assert (extrema(1e-9), extrema(1e-11)) == (20, 0)


def test_a_map_keeps_its_last_iterates():
    batch = started({"x": "3.9*x*(1 - x)"}, {"x": 0.3}, 1, kept=16, kind="map")
    (orbit,), _ = started({"x": "3.9*x*(1 - x)"}, {"x": 0.3}, 1, kind="map").trajectory(
        ONLY, np.zeros(1), np.full(1, 101)
    )
    window = window_of(batch, 10, 101)
    assert stored(batch, 0)[1].tolist() == orbit[-16:, 0].tolist()
    assert (window.low.min(), window.high.max()) == (orbit[11:].min(), orbit[11:].max())


def test_the_defect_of_a_rotation_is_its_exact_one():
    # On u' = λ u, with z = λ h, RK4 errs by z⁵/120 a step and Simpson's rule by z⁵/180.
    study = sweep.load({"equations": {"x": "-y", "y": "x"}, "history": {"x": 1, "y": 0}})
    (part,) = plan(study.system, study.values(ONLY), H)
    batch = Batch(study.system, part, checked=True)
    batch.advance(ONLY, np.zeros(1), np.full(1, 6400.0))
    assert batch.errors(ONLY).in_window[0] == pytest.approx(H**4 / 72, rel=0.02)


def test_the_defect_of_a_delay_equation_is_in_proportion_to_its_own_error():
    # On u' = f(t), RK4 is Simpson's rule on half steps, and errs by h⁵ f⁗/2880 a step.
    equations = {"x": "cos(t) + y(t - 0.1)", "y": "0"}
    study = sweep.load({"equations": equations, "history": {"x": 1.5, "y": 0}})
    (part,) = plan(study.system, study.values(ONLY), 0.05)
    batch = Batch(study.system, part, checked=True)
    batch.advance(ONLY, np.full(1, 32.0), np.full(1, 6400.0))
    assert batch.errors(ONLY).in_window[0] == pytest.approx(0.05**4 / 2880 * 120 / 72, rel=0.05)
