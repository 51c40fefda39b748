"""Complex pairs that meet on the real axis as they cross are no Hopf points."""

from dataclasses import replace

import numpy as np
import pytest
from pytest import approx

import sweep
from sweep.analysis.checks import checked
from sweep.analysis.equilibria.analyse import numerics
from tests.analysis.helpers import analysed, model

LAGS = [
    [0.78, 0.81, 0.81, 1.08, 1.47],
    [1.27, 1.29, 1.26, 1.10, 1.42],
    [1.19, 1.00, 0.58, 0.99, 0.71],
    [0.63, 1.01, 1.29, 0.80, 1.27],
    [1.03, 0.65, 1.46, 0.90, 0.80],
]
# Whatever the lags, Δ(0) = I + g (J - I)/4, which loses four ranks at g = 4.
NEURONS = {
    "indices": {"i": 5, "j": 5},
    "equations": {"u[i]": "-u[i] - g*sum(j, (j != i)*tanh(u[j](t - L[i,j])))/4"},
    "parameters": {"g": 2, "L[i,j]": LAGS},
    "history": {"u[i]": 0},
}


def spiral(centre, frequency="(p - 1)", **rest):
    """The Jacobian at the origin has the eigenvalues centre + (p - 1) ± i frequency."""
    equations = {
        "x": f"({centre} + p - 1)*x - {frequency}*y - x^3",
        "y": f"{frequency}*x + ({centre} + p - 1)*y - y^3",
    }
    return model(equations, {"p": 0.7}, history={"x": 0, "y": 0}, **rest)


def points(source, **along):
    with pytest.warns(sweep.SweepWarning, match="--no-nearest"):
        report = sweep.stability(source, along=along, nearest=True)
    return [(p.kind, p.value, p.multiplicity) for p in report.bifurcations]


def test_a_lag_for_each_link_splits_a_zero_root_into_pairs():
    assert points(NEURONS, g=(1, 4.5)) == [
        ("hopf", approx(2.352503936, abs=1e-9), 1),
        ("pitchfork", approx(4, abs=1e-11), 4),
    ]


@pytest.mark.parametrize("source", [spiral(0), spiral(1, kind="map")])
def test_a_pair_passes_through_zero(source):
    assert points(source, p=(0.6, 1.3)) == [("pitchfork", approx(1, abs=1e-11), 2)]


@pytest.mark.parametrize("end", [0.7, 1.3, 9])
def test_a_pair_that_is_born_at_zero_makes_a_pitchfork(end):
    # The roots solve λ² - pλ + p = 0: one is unstable for p < 0, and a pair for small p > 0.
    source = model({"x": "y", "y": "p*(y - x) - x^3"}, {"p": 0.3})
    (point,) = analysed(source, along={"p": (-1, end)}).bifurcations
    assert (point.kind, point.value) == ("pitchfork", approx(0, abs=1e-11))


def test_a_pair_of_multipliers_passes_through_minus_one():
    (flip,) = analysed(spiral(-1, kind="map"), along="p=0.6:1.3", nearest=True).bifurcations
    assert (flip.kind, flip.value, flip.multiplicity) == ("flip", approx(1, abs=1e-11), 2)


@pytest.mark.parametrize("omega", [1e-3, 1e-6])
def test_a_slow_pair_is_still_a_hopf_point(omega):
    (hopf,) = analysed(spiral(0, omega), along="p=0.6:1.3", nearest=True).bifurcations
    assert (hopf.kind, hopf.value, hopf.omega / omega) == ("hopf", approx(1), approx(1))


@pytest.mark.parametrize(
    ("source", "along", "kind", "omega"),
    [
        (NEURONS, "g=3.9:4.1", "hopf", 5e-10),
        (spiral(1, kind="map"), "p=0.6:1.3", "neimark-sacker", 5e-10),
        (spiral(-1, kind="map"), "p=0.6:1.3", "neimark-sacker", np.pi - 5e-10),
    ],
)
@pytest.mark.filterwarnings("ignore::sweep.SweepWarning")
def test_the_check_refutes_a_frequency_that_is_only_error(source, along, kind, omega):
    report = sweep.stability(source, along=along, nearest=True)
    (true,) = report.bifurcations
    claim = replace(true, kind=kind, omega=omega, value=true.value - 5e-9)
    with numerics():
        after = checked(replace(report, bifurcations=(true, claim)), 0.0)
    assert after.bifurcations == (true,) and f"a {kind} point" in after.notes[-1]
