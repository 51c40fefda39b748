"""On each built-in flow, what a sweep finds by simulation is what collocation finds."""

import math
from importlib.resources import files

import pytest

import sweep
from sweep.analysis.cycles import diagram
from sweep.regimes import Regime
from tests.analysis.cycles.tools import at, cycles
from tests.integrate.tools import swept

pytestmark = pytest.mark.slow

# Where each has a stable cycle. The others have no delay, and come to rest.
CYCLING = {
    "crowley_martin": ("tau", 4),
    "holling_iv": ("tau", 2),
    "holling_iv_gamma": ("tau", 20),
    "holling_tanner": ("tau", 0.6),
    "holling_tanner_beddington": ("tau", 0.5),
    "holling_tanner_migration": ("tau", 0.6),
    "holling_tanner_refuge": ("tau", 0.5),
    "hutchinson": ("tau", 1.8),
    "ikeda": ("mu", 3),
    "leslie_gower": ("tau", 0.27),
    "mackey_glass": ("tau", 10),
    "nicholson": ("tau", 6),
}
RESTING = {"holling_iv_basic": "beta", "leslie_gower_classic": "a2", "leslie_gower_modified": "a2"}


def test_no_built_in_flow_is_left_out():
    names = [
        file.name.removesuffix(".toml") for file in (files("sweep.model") / "builtin").iterdir()
    ]
    models = {name: sweep.load(name).model for name in names}
    flows = {name for name, one in models.items() if one.kind == "flow" and not one.families}
    assert flows == {*CYCLING, *RESTING, "holling_iv_pulsed", "holling_iv_noisy"}  # refused


@pytest.mark.parametrize("source", CYCLING)
def test_a_swept_cycle_is_on_a_stable_branch(source, monkeypatch):
    monkeypatch.setattr(diagram, "_FLOW_SLICES", 2)
    name, value = CYCLING[source]
    report = cycles(source, set={name: value}, along={name: (0.98 * value, 1.02 * value)})
    ((branch, k),) = at(report, value)
    assert branch.unstable_multipliers[k] == 0
    # An exponent's error falls as one over the time that is sampled.
    points = swept(source, set={name: value}, lyapunov=2, sample=500 * branch.period[k])
    found = {key: row[0] for key, row in points.items()}
    assert found["regime"] == Regime.PERIODIC
    assert branch.period[k] == pytest.approx(found["period"], rel=1e-4)
    size = found["maximum"] - found["minimum"]
    for key in ("minimum", "maximum"):
        extremes = [values[k] for values in getattr(branch, key).values()]
        assert (abs(extremes - found[key]) < 1e-4 * size).all()
    exponent = math.log(abs(branch.multipliers[k][0])) / branch.period[k]
    assert found["lyapunov"][1] == pytest.approx(exponent, rel=1e-3)


@pytest.mark.parametrize("source", RESTING)
def test_where_a_sweep_finds_only_rest_there_is_no_branch(source):
    name = RESTING[source]
    assert (swept(source, grid={name: "0.3:1:5"})["regime"] == Regime.EQUILIBRIUM).all()
    assert cycles(source, along={name: (0.3, 1)}).cycles == ()
