"""What a point is spared: evidence while it is restless, and steps that it does not need."""

import numpy as np
import pytest

from sweep.integrate import watch
from sweep.regimes import Regime
from tests.integrate.tools import LORENZ, lives, model, present, swept

ROSSLER = model(
    {"x": "-y - z", "y": "x + 0.2*y", "z": "0.2 + z*(x - c)"},
    {"x": 1, "y": 1, "z": 1},
    {"c": 5.7},
    run={"transient": 500, "sample": 500},
)


def test_chaos_is_judged_once_and_has_the_samples_of_every_state(monkeypatch):
    seen, found = lives(monkeypatch), swept(LORENZ)
    assert [evidence.round.end for _, evidence, _ in seen] == [4]
    assert found["regime"][0] == Regime.CHAOTIC
    assert abs(found["lyapunov"][0, 0] - 0.9056) < 3 * found["lyapunov_error"][0, 0] < 0.1
    assert [len(present(maxima)) for maxima in found["maxima"][0]] == [64] * 3


def test_the_watch_changes_no_verdict_and_no_cycle(monkeypatch):
    """At c = 5.25 a chaotic transient ends in the window of period three."""
    options = {"grid": {"c": [2.5, 4, 4.6, 5.25, 5.7]}, "dt": 0.04}
    watched = swept(ROSSLER, **options)
    monkeypatch.setattr(watch, "look", lambda *_: None)
    judged = swept(ROSSLER, **options)
    assert (watched["regime"] == judged["regime"]).all()
    cycles = judged["regime"] == Regime.PERIODIC
    assert cycles.tolist() == [True, True, False, True, False]
    for name in ("period", "minimum", "maximum", "mean"):
        assert watched[name][cycles] == pytest.approx(judged[name][cycles], rel=1e-5)


def test_a_state_behind_a_restless_one_may_still_diverge():
    equations, history = {**LORENZ["equations"], "w": "0.001*w^2"}, {**LORENZ["history"], "w": 4}
    found = swept(model(equations, history, {"rho": 28}), transient=50, sample=200)
    assert found["regime"][0] == Regime.DIVERGED  # at t = 250, which is L


def test_chaos_takes_nearly_the_longest_step_that_meets_the_tolerance(monkeypatch):
    seen = lives(monkeypatch)
    found = swept("mackey_glass", grid={"tau": np.linspace(23, 30, 32)})
    excess = [e.excess[(e.round.end >= 3) & ~state.twin] for state, e, _ in seen]
    assert (found["regime"] == Regime.CHAOTIC).mean() > 0.8
    assert 0.5 < np.median(np.concatenate(excess)) < 1


def test_the_slow_approach_to_a_cycle_is_not_taken_for_the_drift_of_the_method():
    """The first doubling is at c = 2.832. A refined step would be half the others' or less."""
    found = swept(ROSSLER, grid={"c": np.r_[2.820:2.829:10j, 2.836:2.845:10j]})
    assert found["peaks"][:, 0].tolist() == [1] * 10 + [2] * 10
    assert found["step"].min() > found["step"].max() / 1.5
