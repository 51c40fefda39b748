"""Exponents against a plain twin: Jacobians written by hand, and NumPy's QR."""

import math

import numpy as np
import pytest

from kernels import layout as at
from kernels.thresholds import ALIGNING
from kernels.window import estimate_exponents
from tests.kernels.tools import ONLY, started, window_of

HENON = {"x": "1 - 1.4*x^2 + y", "y": "0.3*x"}, {"x": 0.1, "y": 0.1}


def exponents(batch, count, begin, end):
    found = window_of(batch.with_tangents(ONLY, count), begin, end).exponents
    return found.values[0], found.errors[0]


def test_exponents_and_their_errors_equal_the_twins():
    begin, steps = 200, 4096
    batch = started(*HENON, 1, kind="map").with_tangents(ONLY, 2)
    (orbit,), _ = batch.with_tangents(ONLY, 2).trajectory(
        ONLY, np.zeros(1), np.full(1, begin + steps)
    )
    basis, growth = np.eye(2), []
    for x in orbit[:-1, 0]:
        basis, r = np.linalg.qr(np.array([[-2.8 * x, 1], [0.3, 0]]) @ basis)
        growth.append(np.log(np.abs(np.diag(r))))
    growth = np.array(growth[begin:])  # by now any two starts have turned the same way
    values, errors = exponents(batch, 2, begin, begin + steps)

    # A straight line through the logarithm's growth at every other step, but for the first 16th.
    # Its weights differ from the kernel's parabola by one part in the number of points.
    fitted = np.arange(steps // 16, steps, 2)
    slopes = np.polyfit(fitted, growth.cumsum(axis=0)[fitted - 1], 1)[0]
    np.testing.assert_allclose(values, slopes, atol=0.4 / len(fitted))
    # The error is from that growth's mean in each eighth, by the trapezium rule.
    grown = np.vstack([[0, 0], growth.cumsum(axis=0)[1::2]])
    means = (grown[1:] + grown[:-1]).reshape(8, -1, 2).mean(axis=1) / 2
    scatter = np.diff(means[1:], axis=0).std(axis=0, ddof=1) / (steps / 8)
    np.testing.assert_allclose(errors, 1.1 * scatter * math.sqrt(1.3 * 18 / 11 / 8), rtol=1e-6)


def test_the_error_is_the_scatter_of_independent_estimates():
    found = np.array(
        [
            exponents(started(HENON[0], {"x": x, "y": 0.1}, 1, kind="map"), 2, 200, 4296)
            for x in np.linspace(0, 0.5, 200)
        ]
    )[..., 0]
    # 200 estimates give their scatter to 5%. Allow four times that.
    assert np.sqrt(np.mean(found[:, 1] ** 2)) == pytest.approx(found[:, 0].std(), rel=0.2)


def test_an_exponent_lost_to_round_off_has_an_infinite_error():
    def errors(contraction):
        # Eigenvalues 1/2 and `contraction`, along the diagonals.
        equations = {"x": "(x + y)/4 + c*(x - y)/2", "y": "(x + y)/4 - c*(x - y)/2"}
        batch = started(equations, {"x": 0, "y": 0}, 1, kind="map", parameters={"c": contraction})
        return exponents(batch, 2, 0, 512)[1]

    assert np.isfinite(errors(1e-3)).all()
    assert np.isfinite(errors(1e-9)).tolist() == [True, False]


def test_an_odes_exponents_may_lie_as_far_apart_as_the_step_allows():
    # Eigenvalues -0.1 and -16, along the diagonals. A step multiplies by RK4's polynomial.
    equations = {"x": "-0.05*(x + y) - 8*(x - y)", "y": "-0.05*(x + y) + 8*(x - y)"}
    z = 0.1 * np.array([-0.1, -16])
    exact = np.log(1 + z + z**2 / 2 + z**3 / 6 + z**4 / 24) / 0.1
    values, errors = exponents(started(equations, {"x": 0, "y": 0}, 0.1), 2, 0, 4096)
    np.testing.assert_allclose(values, exact, rtol=1e-6)
    assert np.isfinite(errors).all()


@pytest.mark.parametrize("wobble", [0, 30])
def test_the_error_of_an_exponent_is_its_scatter_however_the_length_wobbles(wobble):
    """The logarithm of the length is a random walk, plus a wobble that leads nowhere."""
    rng, paths, each = np.random.default_rng(1), 2000, 256
    t = np.arange(at.SEGMENTS * each + 1)
    phase = rng.uniform(0, math.tau, (paths, 1))
    gains = rng.normal(size=(paths, len(t) - 1)) + np.diff(wobble * np.sin(t + phase))
    place = ((t[1:] - 0.5) / t[-1] - ALIGNING) / (1 - ALIGNING)
    weight = np.maximum(place * (1 - place), 0).reshape(at.SEGMENTS, each)
    gains = gains.reshape(paths, at.SEGMENTS, each)
    growth = np.zeros((paths, at.SEGMENTS, 1, at.GROWTH_FIELDS))
    for field, terms in {
        at.COVERED: np.ones(each),
        at.GROWTH: gains,
        at.WEIGHTED_COVERED: weight,
        at.WEIGHTED_GROWTH: weight * gains,
        at.GROWN: gains.cumsum(axis=-1) - gains / 2,
    }.items():
        growth[..., 0, field] = terms.sum(axis=-1)
    values, errors = estimate_exponents(growth, np.ones((paths, 1)))
    assert np.sqrt(np.mean(errors**2)) == pytest.approx(1.1 * values.std(), rel=0.05)
    assert 0.01 < (np.abs(values) > 3 * errors).mean() < 0.03
