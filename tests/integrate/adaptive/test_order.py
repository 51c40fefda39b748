"""How the error falls, on delay equations with exact solutions."""

import math

import numpy as np
import pytest

from tests.integrate.adaptive.tools import COSINE, run_to
from tests.integrate.tools import model


def test_the_order_rises_to_five():
    """No step is rejected at this tolerance, and steps so long are never joined in the past."""
    source, steps = model({"x": "exp(1)*x(t - 1)"}, {"x": "exp(t)"}), 1 / np.arange(1, 5)
    errors = [run_to(source, 8, h, 1e3).solution[0, 0] - math.exp(8) for h in steps]
    orders = np.diff(np.log(np.abs(errors))) / np.diff(np.log(steps))
    assert (np.diff(orders) > 0).all() and orders[-1] == pytest.approx(5, abs=0.15)


@pytest.mark.parametrize("tolerance", 10.0 ** -np.arange(3, 11))
def test_the_error_falls_with_the_tolerance(tolerance):
    assert abs(run_to(COSINE, 20, 1.0, tolerance).solution[0, 0] - math.cos(20)) < tolerance


def test_the_steps_shrink_as_the_fourth_root_of_the_tolerance():
    """A step is also bounded by how far its quartic is from a cubic."""
    loose, tight = (run_to(COSINE, 200, 1.0, tol).mean_step([0])[0] for tol in (1e-5, 1e-9))
    assert math.log(1e4) / math.log(loose / tight) == pytest.approx(4, abs=0.25)
