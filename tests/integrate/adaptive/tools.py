"""Models and independent solutions that the tests of adaptive steps share."""

from itertools import pairwise
from pathlib import Path

import numpy as np
from scipy.integrate import solve_ivp

from kernels.adaptive.batch import AdaptiveBatch, adaptive_plan
from sweep import load
from tests.integrate.tools import advised, model

TOLERANCE = 1e-5  # the default

VAN_DER_POL = model({"x": "v", "v": "mu*(1 - x^2)*v - x"}, {"x": 2, "v": 0}, {"mu": 1000})
# Its solution is cos t, which attracts.
COSINE = model({"x": "x*(1 - x^2 - x(t - pi/2)^2) - x(t - pi/2)"}, {"x": "cos(t)"})
LINEAR = model({"x": "-x(t - 1)"}, {"x": 1})  # Its solution is a polynomial in each delay.


def case(name):
    return Path(__file__).with_name(f"{name}.toml")


def by_steps(rates, history, lag, until, **options):
    """SciPy's value at `until` of y' = rates(t, y, y(t - lag)), from a constant history."""
    past, y = (lambda _: history), history
    edges = np.append(np.arange(0, until - lag / 1e6, lag), until)
    for span in pairwise(edges):

        def slope(t, y, past=past):
            return rates(t, y, past(t - lag))

        piece = solve_ivp(slope, span, y, dense_output=True, **options)
        past, y = piece.sol, piece.y[:, -1]
    return y


def assert_within_tolerance(trajectory, expected, tolerance=TOLERANCE):
    """As `simulate` promises: relative to each state's range. One row is that of the last time."""
    found = trajectory.values if np.ndim(expected) == 2 else trajectory.values[-1]
    errors = np.abs(found - expected) / np.ptp(trajectory.values, axis=0)
    assert errors.max() < tolerance


def adaptive(source, **options):
    """Every point of a study that is made to take adaptive steps, and ends with no warning."""
    found, advice = advised(source, method="adaptive", **options)
    assert found["adaptive"].all() and not advice
    return found


def run_to(source, until, longest, tolerance):
    """A batch of one point that has run to `until`, with no finer solution to check it."""
    study, only = load(source), np.array([0])
    plan = adaptive_plan(study.system, study.values(only), longest, tolerance)
    batch = AdaptiveBatch(study.system, plan)
    batch.advance(only, np.zeros(1), np.array([until / longest]))
    return batch
