"""Values from Fourier collocation, shooting, DDE-BIFTOOL and AUTO-07p, good to about 1e-6."""

import numpy as np
import pytest

import sweep
from sweep.analysis.cycles import analyse, diagram
from tests.analysis.cycles.tools import SUBCRITICAL, at, cycles, located
from tests.analysis.helpers import LORENZ, SIRS, kinds, model, of_kind


def near(rows):
    """To the seven or eight digits that are given."""
    return pytest.approx(np.array(rows), rel=1e-7, abs=5e-7)


def test_mackey_glass_doubles_twice():
    report = cycles("mackey_glass", along="tau=4:16")
    assert kinds(report) == ["hopf", "period-doubling", "period-doubling"]
    expected = [[13.2492153, 39.196496], [15.7929619, 94.863456]]
    assert located(report, "period-doubling") == near(expected)
    assert [b.ends[0] for b in report.cycles] == kinds(report)


@pytest.mark.slow
def test_two_laps_of_a_cycle_beside_its_doubling_are_no_branch():
    report = cycles("mackey_glass", set={"n": 10.5137}, along="tau=12:14")
    assert (kinds(report), len(report.cycles)) == (["period-doubling"], 2)


@pytest.mark.slow
def test_mackey_glass_keeps_its_first_cycle_inside_the_chaos(monkeypatch):
    monkeypatch.setattr(diagram, "_DEPTH", 0)
    monkeypatch.setattr(diagram, "_FLOW_SLICES", 1)
    ((branch, k),) = at(cycles("mackey_glass", "followed 0 deep", along="tau=4:17.5"), 17)
    assert [branch.minimum["x"][k], branch.maximum["x"][k]] == near([0.5526525, 1.227625])
    assert branch.period[k] == pytest.approx(46.72954, abs=5e-6)
    assert branch.multipliers[k][0] == pytest.approx(-1.643409, abs=1e-6)
    assert branch.unstable_multipliers[k] == 1


@pytest.mark.slow
def test_the_flagship_doubles():
    report = cycles("holling_iv", along="tau=36.9:37.3")
    assert located(report, "period-doubling") == near([[37.2161237, 645.26894]])


@pytest.mark.slow
def test_the_flagships_torus_point():
    report = cycles("holling_iv", set={"tau": 60}, along="a=0.31:0.33")
    (point,) = report.bifurcations
    assert (point.kind, point.changes_stability, len(report.cycles)) == ("torus", True, 1)
    assert point.value == pytest.approx(0.327014469, rel=1e-8)
    assert [point.angle, point.period] == near([1.051474, 56.369684])


@pytest.mark.slow
def test_a_subcritical_hopf_point_and_its_fold():
    report = cycles(SUBCRITICAL, along="p=1:3")
    assert located(report, "cycle-fold") == near([[1.4605763, 3.0972552]])
    (branch, k), (_, stable) = at(report, 1.8)
    found = [branch.minimum["x"][k], branch.maximum["x"][k], branch.period[k]]
    assert found == near([-0.4634741, 0.4236219, 3.0940676])
    assert branch.multipliers[k][0] == pytest.approx(2.017735, abs=1e-6)
    assert branch.unstable_multipliers[[k, stable]].tolist() == [1, 0]


@pytest.mark.slow
def test_two_neurons_with_two_delays():
    equations = {
        "x": "-x/2 - tanh(x(t-1.5)) + tanh(y(t-0.2))",
        "y": "-y/2 - tanh(y(t-1.5)) + a*tanh(x(t-0.2))",
    }
    report = cycles(model(equations, {"a": 2}), along="a=0:3")
    first = report.cycles[0]
    assert first.ends == ("hopf", "homoclinic")
    assert first.values[0] == pytest.approx(0.807123225, rel=1e-9)
    ((value, period),) = located(report, "cycle-fold")
    assert value == pytest.approx(2.3506027, rel=1e-7)
    assert period == pytest.approx(57.8522, abs=5e-5)
    # The value is read from a figure. The two lobes end together with the cycle round both.
    ends = located(report, "homoclinic")[:, 0]
    assert ends == pytest.approx([2.3459] * 3, abs=1e-4)
    assert np.ptp(ends) < 1e-7


@pytest.mark.slow
def test_the_roessler_cascade():
    source = model({"x": "-y - z", "y": "x + 0.2*y", "z": "0.2 + z*(x - c)"}, {"c": 2.5})
    report = cycles(source, "followed 3 deep", along="c=2:4.195")
    values, periods = [2.8324450, 3.8373581, 4.1242147, 4.1869970], [5.769820, 11.572689]
    periods += [23.202611, 46.431788]
    assert near([values, periods]) == located(report, "period-doubling").T
    assert len(report.cycles) == 4


@pytest.mark.slow
def test_lorenzs_cycles_end_at_the_origin():
    report = cycles(LORENZ, along="r=10:30")
    assert [branch.ends for branch in report.cycles] == [("hopf", "homoclinic")] * 2
    for branch in report.cycles:
        assert branch.values[0] == pytest.approx(470 / 19, rel=1e-9)
        assert (branch.unstable_multipliers == 1).all()
    for end in of_kind(report.bifurcations, "homoclinic"):
        assert end.value == pytest.approx(13.9265574, rel=1e-8)
        assert [*end.state.values()] == pytest.approx([0, 0, 0], abs=1e-2)


@pytest.mark.slow
def test_an_epidemics_cycle_starts_on_its_level():
    (branch,) = cycles(SIRS, along="tau=25:40").cycles
    assert branch.ends == ("hopf", "edge") and not branch.unstable_multipliers.any()
    assert [branch.values[0], branch.period[0]] == near([31.1286942, 2 * np.pi / 0.12199809])


@pytest.mark.slow
def test_a_canard_is_no_homoclinic_end(monkeypatch):
    # The Oregonator's period grows while f stands still. The work runs out before it turns back.
    monkeypatch.setattr(diagram, "_FLOW_SLICES", 1)
    monkeypatch.setattr(analyse, "_BUDGET", 10.0)
    equations = {
        "x": "77.27*(y - x*y + x - 8.375e-6*x^2)",
        "y": "(f*z - y - x*y)/77.27",
        "z": "0.161*(x - z)",
    }
    source = model(equations, {"f": 1}, nonnegative=True)
    with pytest.warns(sweep.SweepWarning):
        report = sweep.stability(source, along="f=1.52:1.6", cycles=True)
    # The relaxation cycle that a simulation reaches is a branch of its own.
    (branch,) = (branch for branch in report.cycles if "hopf" in branch.ends)
    assert branch.period[-1] > 4 * branch.period[0]
    assert branch.ends == ("hopf", "lost") and "homoclinic" not in kinds(report)
