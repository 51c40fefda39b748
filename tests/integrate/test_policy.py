"""The life of a point: on models whose fate is known, and under any evidence whatever."""

import ast
import math
from dataclasses import FrozenInstanceError, replace
from pathlib import Path
from types import SimpleNamespace

import numpy as np
import pytest

import sweep.integrate
from kernels.batch import Status
from sweep.classify.thresholds import ROUNDS
from sweep.integrate.columns import freeze
from sweep.integrate.policy import Action, decide
from sweep.integrate.state import PointState
from sweep.model import complete, load
from sweep.regimes import Fault, Regime
from tests.integrate.tools import HOPF, LORENZ, lives, model, swept


def life(monkeypatch, source, **options):
    """One point's result, and each action of its life that did not simply let it continue."""
    seen = lives(monkeypatch)
    found = swept(source, **options)
    actions = [a for state, _, decision in seen for a in decision.action[~state.twin]]
    return found, [Action(a).name.lower() for a in actions if a != Action.CONTINUE]


def test_a_point_that_is_drawn_to_its_attractor_is_left_alone(monkeypatch):
    found, actions = life(monkeypatch, HOPF)
    assert found["period"][0] == pytest.approx(2 * math.pi, rel=1e-6)
    assert actions == ["finish"]


def test_a_point_on_an_unstable_equilibrium_is_moved_once_and_finds_the_cycle(monkeypatch):
    found, actions = life(monkeypatch, HOPF, set={"x": 0})
    assert found["maximum"][0] == pytest.approx([1, 1], rel=1e-6)
    assert actions == ["perturb", "finish"]


def test_a_perturbation_that_leads_to_infinity_is_tried_on_the_other_side(monkeypatch):
    # Zero repels. One side leads to infinity and the other to -s, whichever is tried first.
    logistic = model({"x": "x*(1 + s*x)"}, {"x": 0}, {"s": 1}, run={"dt": 0.05})
    outcomes = [life(monkeypatch, logistic, set={"s": s}) for s in (1, -1)]
    assert [found["mean"][0, 0] for found, _ in outcomes] == pytest.approx([-1, 1])
    assert sorted(actions for _, actions in outcomes) == [
        ["perturb", "finish"],
        ["perturb", "restart", "perturb", "finish"],
    ]


def test_a_true_singularity_is_confirmed_by_one_more_start(monkeypatch):
    found, actions = life(monkeypatch, model({"x": "x^2"}, {"x": 1}), dt=0.01)
    assert (found["regime"][0], found["fault"][0]) == (Regime.DIVERGED, Fault.NONE)
    assert actions == ["restart", "finish"]


def test_chaos_is_never_restarted_and_carries_a_tangent_only_at_the_end(monkeypatch):
    seen = lives(monkeypatch)
    assert swept(LORENZ)["regime"][0] == Regime.CHAOTIC
    tangents = [count for state, _, _ in seen for count in state.tangents[~state.twin]]
    assert tangents == [0] * (len(tangents) - 1) + [1]


def test_a_torus_must_hold_for_a_second_window():
    # A rotation, which at t = 4.5 L becomes the chaotic logistic map. Tangents start at 3 L.
    rotation = "0.5 + 0.4*sin(t) + (x - 0.5 - 0.4*sin(t - 1))"
    turning = model({"x": f"where(t < 4500, {rotation}, 3.9*x*(1 - x))"}, {"x": 0.2}, kind="map")
    assert swept(turning, transient=500, sample=500)["regime"][0] == Regime.CHAOTIC


def test_evidence_cannot_be_changed(monkeypatch):
    seen = lives(monkeypatch)
    swept(HOPF)
    evidence = seen[0][1]
    for array in (evidence.classification.regime, evidence.window.low, evidence.exponents.values):
        with pytest.raises(ValueError, match="read-only"):
            array[0] = 0
    with pytest.raises(FrozenInstanceError):
        evidence.repelled = ~evidence.repelled


def test_only_the_loop_writes_a_regime_or_a_fault():
    def writes(path):
        nodes = ast.walk(ast.parse(path.read_bytes()))
        targets = [n for n in nodes if isinstance(getattr(n, "ctx", None), ast.Store)]
        written = (ast.unparse(n.value) for n in targets if isinstance(n, ast.Subscript))
        return any(text.rstrip("']").endswith(("regime", "fault")) for text in written)

    root = Path(sweep.integrate.__file__).parents[1]
    files = [*root.glob("integrate/**/*.py"), *root.glob("classify/**/*.py")]
    assert [path.name for path in files if writes(path)] == ["loop.py"]


COUNT = 2000
OUTCOMES = np.array(  # the status, regime and fault that a window can show
    [
        *((Status.RUNNING, regime, Fault.NONE) for regime in range(1, Regime.DIVERGED)),
        (Status.RUNNING, Regime.UNSETTLED, Fault.NEGATIVE_POPULATION),
        (Status.RUNNING, Regime.UNSETTLED, Fault.SLIDING),
        (Status.OVERFLOWED, Regime.DIVERGED, Fault.NONE),
        (Status.OVERFLOWED, Regime.DIVERGED, Fault.NEGATIVE_POPULATION),
        (Status.NEGATIVE_LAG, Regime.DIVERGED, Fault.NEGATIVE_LAG),
    ]
)


def any_evidence(rng, state, round_, rejected=0.1):
    """Evidence that need make no sense, except that only what seems regular can prove unstable."""
    status, regime, fault = rng.choice(OUTCOMES, COUNT).T
    irregular, neutral, confined, drifting, unbounded, repelled, refuted = (
        rng.random((7, COUNT)) < 0.3
    )
    regular = regime <= Regime.PERIODIC
    cycles = SimpleNamespace(samples=rng.choice([2, 100], (COUNT, 1)))
    return SimpleNamespace(
        round=round_,
        window=SimpleNamespace(status=status, step=state.dt * state.share, rotating=False),
        classification=SimpleNamespace(
            regime=regime, fault=fault, irregular=irregular, neutral=neutral, cycles=cycles
        ),
        excess=np.where(rng.random(COUNT) < rejected, rng.choice([1.7, 50, np.inf], COUNT), 0.5),
        resolving=np.where(state.adaptive & np.isinf(state.bound) & confined, 0.01, np.inf),
        slow=drifting & round_.last,
        confined=confined,
        repelled=repelled & regular,
        lost=repelled * regular * rng.choice([Fault.NONE, Fault.UNDERFLOW], COUNT),
        drift=1.0 * drifting,
        chaos_error=rng.choice([0, 0.05, 1], COUNT) * (regime == Regime.CHAOTIC),
        rough_noise=np.zeros(COUNT, bool),
        unmixed=np.zeros(COUNT, bool),
        unbounded=unbounded & (status == Status.RUNNING),
        refuted=refuted & regular & ~repelled,
    )


def new_points():
    state = PointState.first(
        np.full(COUNT, 0.1), np.ones(COUNT), np.zeros(COUNT, bool), np.zeros(COUNT)
    )
    return replace(state, shortest=np.full(COUNT, 1e-4))


@pytest.mark.parametrize("step", [{"tolerance": 1e-5}, {"dt": 0.1}])
def test_no_evidence_makes_the_policy_name_what_is_in_doubt_or_run_past_the_last_round(step):
    study, state, rng = complete(load("hutchinson", **step)), new_points(), np.random.default_rng(1)
    for round_ in ROUNDS:
        evidence = any_evidence(rng, state, round_)
        freeze(state)
        decision = decide(study, state, evidence)
        named = (decision.action == Action.FINISH) & (decision.regime < Regime.UNSETTLED)
        doubt = evidence.repelled | evidence.refuted | (evidence.excess > 1.6)
        doubt |= evidence.chaos_error == 1
        assert named.any()
        assert not (named & doubt).any()
        assert (decision.regime == evidence.classification.regime)[named].all()
        assert np.isin(decision.fault[named], [Fault.NONE, Fault.DRIFT]).all()
        # Only what repels, or moves irregularly, is perturbed. So no orbit is of our making.
        moved = decision.action == Action.PERTURB
        assert (evidence.repelled | evidence.classification.irregular)[moved].all()
        assert (decision.state.dt == 0.1).all() or "tolerance" in step
        state = decision.state
    assert set(decision.action) == {Action.FINISH, Action.RESTART}


def test_no_evidence_makes_a_point_restart_for_ever():
    study, state, rng = complete(load("hutchinson")), new_points(), np.random.default_rng(2)
    restarts = np.zeros(COUNT)
    for _ in range(150):
        evidence = any_evidence(rng, state, ROUNDS[-1], rejected=0.5)
        decision = decide(study, replace(state, perturbed=np.ones(COUNT, bool)), evidence)
        assert (decision.state.dt <= state.dt).all()
        restarts, state = restarts + (decision.action == Action.RESTART), decision.state
    # A rejection takes a sixth off the step at least, and there is a factor of 1,000 to spend.
    assert 5 < restarts.max() <= 5 + math.log(1000) / math.log(1.2)
    assert set(decision.action) == {Action.FINISH}
    assert state.dt.min() == 1e-4
