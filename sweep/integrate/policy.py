"""The policy: what becomes of a point, given its state and the evidence of its last window.

`decide` is a pure function. It integrates nothing and changes nothing; `loop` acts on its answer.
"""

from dataclasses import dataclass, replace
from enum import IntEnum

import numpy as np

from kernels.arrays import Codes, Flags, Indices, first_of
from kernels.batch import Status
from sweep import schema
from sweep.classify.chaos import zero_exponents_of_a_torus
from sweep.classify.drift import undiminished
from sweep.classify.thresholds import IRREGULAR_FROM, ROUNDS, VISIBLE
from sweep.integrate.controller import REFINEMENT, Controller
from sweep.integrate.evidence import Evidence
from sweep.integrate.state import PointState
from sweep.model.study import Study
from sweep.model.timing import may_adapt
from sweep.regimes import Fault, Regime

_PROVEN = Regime.EQUILIBRIUM, Regime.PERIODIC, Regime.CHAOTIC, Regime.STOCHASTIC
_ENOUGH_HALVINGS = 4  # of a step whose error shows: they divide RK4's error by 65,536
_FALSE_CHAOS = 1 / 4  # With this error in a Lyapunov time, chaos may be the step's own making.
# A slow point's next run is as long as twice all its rounds, so that its first window begins about
# where its last one ended. That is done up to four times.
_SLOWER = 2 * ROUNDS[-1].end
_SLOWEST = _SLOWER**4
_LONG_CYCLE = 24  # peaks: a longer cycle may lie in a window that is narrower than the tolerance


class Action(IntEnum):
    FINISH = 0  # Its verdict is final.
    CONTINUE = 1  # It runs on through the next window.
    PERTURB = 2  # It is moved a little, and then runs on.
    RESTART = 3  # It starts again from t = 0.
    JUDGE = 4  # The watch cannot tell, and asks the policy.


@dataclass(frozen=True)
class Decision:
    """Each field has an entry for each point."""

    action: Codes
    state: PointState  # in which it goes on
    regime: Codes  # These two are the verdict of a point that finishes.
    fault: Codes


def decide(study: Study, state: PointState, evidence: Evidence) -> Decision:
    found, round_ = evidence.classification, evidence.round
    regime, fault = _supported(study, state, evidence)
    failed = (regime == Regime.DIVERGED) | (fault != Fault.NONE)
    proven = (np.isin(regime, _PROVEN) & ~evidence.unmixed) | evidence.refuted
    # The closed orbits of a conservative system drift by the method's error, until the step is cut.
    coarse = undiminished(evidence.drift, state.drift) | ((evidence.drift > 0) & round_.last)
    coarse &= ~failed & ~proven
    # That error can also pass for weak chaos, or bend the law of a path with noise.
    if study.settings.tolerance:
        coarse |= ((evidence.chaos_error > VISIBLE) | evidence.rough_noise) & ~failed
    coarse &= state.refinable & (state.halvings < _ENOUGH_HALVINGS)
    # Weak chaos can pass for a torus once. With no exponents to wait for, a second window is all
    # that can be asked of any irregular motion.
    torus = regime == Regime.QUASIPERIODIC
    final = proven | (torus & state.was_torus) | round_.last
    final |= (regime == Regime.APERIODIC) & (
        study.settings.lyapunov == 0 and round_.end > IRREGULAR_FROM
    )

    restart, restarted = _restart(study, state, evidence, regime, fault, coarse)
    tangents = _tangents(study, state, found.irregular, found.neutral)
    # Irregular motion that keeps to a subspace is moved off it. If that attracts, it comes back.
    perturb = evidence.repelled | (evidence.confined & (state.tangents == 0) & (tangents > 0))
    action = first_of(
        (restart, Action.RESTART),
        (failed | final, Action.FINISH),
        (perturb, Action.PERTURB),
        otherwise=Action.CONTINUE,
    )
    after = replace(
        restarted,
        tangents=tangents,
        perturbed=state.perturbed | perturb,
        was_torus=torus,
        drift=evidence.drift,
        lost=np.maximum(state.lost, evidence.lost),
    )
    return Decision(action, after, *_verdict(study, state, evidence, regime, fault))


def _supported(study: Study, state: PointState, evidence: Evidence) -> tuple[Codes, Codes]:
    """The regime and the fault that the evidence supports, with what earlier windows showed."""
    found, rejected = evidence.classification, Controller.of(study).rejects(evidence.excess)
    withheld = rejected | evidence.repelled | evidence.refuted
    regime = first_of((withheld, Regime.UNSETTLED), otherwise=found.regime)
    # To be rounded onto a boundary once may be a deep transient. Twice, it is the attractor.
    lost = (evidence.lost > 0) & (state.lost > 0)
    lost |= evidence.round.last & (regime == Regime.UNSETTLED)
    fault = first_of(
        (rejected, Fault.STEP_TOO_LONG),
        (found.fault != Fault.NONE, found.fault),
        (lost, np.maximum(state.lost, evidence.lost)),
        otherwise=Fault.NONE,
    )
    return regime, fault


def _verdict(
    study: Study, state: PointState, evidence: Evidence, regime: Codes, fault: Codes
) -> tuple[Codes, Codes]:
    """What is stored if the point finishes now. Some faults wait until then."""
    # The user's own step overflowed, and a shorter one did not.
    blamed = state.overflowed & (regime != Regime.DIVERGED) & (not study.settings.tolerance)
    blamed |= evidence.chaos_error > _FALSE_CHAOS
    regular = np.isin(regime, [Regime.EQUILIBRIUM, Regime.PERIODIC])
    return (
        first_of((blamed, Regime.UNSETTLED), otherwise=regime),
        first_of(
            (blamed, Fault.STEP_TOO_LONG),
            (fault != Fault.NONE, fault),
            (evidence.unbounded & ~regular, Fault.DRIFT),
            (evidence.rough_noise, Fault.ROUGH_NOISE),
            (evidence.unmixed, Fault.SLOW_MIXING),
            otherwise=Fault.NONE,
        ),
    )


def _restart(
    study: Study,
    state: PointState,
    evidence: Evidence,
    regime: Codes,
    fault: Codes,
    coarse: Flags,
) -> tuple[Flags, PointState]:
    """Which points start again, and the state that says what is different when they do."""
    window, system, controller = evidence.window, study.system, Controller.of(study)
    overflow = (regime == Regime.DIVERGED) & (window.status == Status.OVERFLOWED)
    negative = fault == Fault.NEGATIVE_POPULATION

    # A lag that varies has outgrown its ring. Every new attempt has a longer one, if there is room.
    outgrown = (fault == Fault.LAG_TOO_LONG) & (state.reach > 0)
    # What repels may do so to infinity on one side only, and the side was our choice.
    other_side = (overflow | negative) & state.perturbed & (state.side > 0)
    # Any other failure may be the fault of fixed steps. Where it can, the point turns adaptive.
    suspect = ((overflow | negative) & ~other_side) | (fault == Fault.NEGATIVE_LAG)
    dt = controller.retry(window.step / state.share, evidence.excess, state.shortest)
    rejected = (fault == Fault.STEP_TOO_LONG) & ~state.adaptive
    turned = (suspect | (rejected & np.isnan(dt))) & ~state.adaptive
    # A point that has hardly moved starts again on a longer time scale, with steps to match.
    slower = evidence.slow & (regime == Regime.UNSETTLED) & (fault == Fault.NONE)
    slower &= (state.pace < _SLOWEST) & ~evidence.unbounded
    if not ((turned | slower).any() and may_adapt(study)):
        turned = slower = np.zeros_like(turned)
    # Otherwise a flow's first overflow is tried again with a shorter step.
    first_overflow = overflow & suspect & ~(state.overflowed | state.adaptive | turned)
    first_overflow &= not system.discrete
    # So is a population or a lag below zero, or a long cycle, where the step is our own choice.
    peaks = np.where(window.rotating, 0, evidence.classification.cycles.samples // 2).max(axis=1)
    long_cycle = (regime == Regime.PERIODIC) & (peaks > _LONG_CYCLE) & (not system.forced)
    doubted = (suspect & ~overflow & ~turned) | long_cycle
    doubted &= (state.halvings == 0) & bool(study.settings.tolerance)
    refined = ((first_overflow | doubted) & state.refinable) | coarse
    # Half the step is tried first where that should leave too little error to show.
    slight = evidence.chaos_error > VISIBLE
    slight &= evidence.chaos_error < 2**controller.order * VISIBLE
    cut = np.where((long_cycle | slight) & (state.halvings == 0), 2, REFINEMENT)
    # The controller has rejected the step, and can afford a shorter one.
    shortened = rejected & ~np.isnan(dt)

    # Adaptive steps have damped what is unstable. With shorter ones, fixed steps may be cheaper.
    damped = evidence.resolving < state.bound

    again = outgrown | other_side | first_overflow | refined | shortened
    return again | turned | slower | damped, replace(
        state,
        dt=np.where(shortened, dt, state.dt),
        adaptive=(state.adaptive | turned | slower) & ~damped,
        bound=np.minimum(state.bound, evidence.resolving),
        pace=np.where(slower, _SLOWER * state.pace, state.pace),
        share=np.where(refined, state.share / cut, state.share),
        halvings=state.halvings + refined * cut // 2,
        side=np.where(other_side, -1.0, state.side),
        overflowed=state.overflowed | first_overflow,
    )


def deciding_tangents(study: Study) -> tuple[int, int]:
    """How many tangents a point carries to show chaos, and how many to show a torus."""
    if (asked := study.settings.lyapunov) == 0:
        return 0, 0
    torus = min(zero_exponents_of_a_torus(study), schema.deciding_exponents(study))
    return asked or 1, max(asked or 0, torus)


def _tangents(study: Study, state: PointState, irregular: Flags, neutral: Flags) -> Indices:
    """How many tangents each point needs in its next window.

    Irregular motion needs enough to show chaos, or, once those have not grown, to show a torus.
    Motion that is neither irregular nor stretching is closing in on a cycle, and needs none.
    """
    for_chaos, for_torus = deciding_tangents(study)
    return np.select(
        [irregular & neutral, irregular, neutral],
        [for_torus, np.maximum(state.tangents, for_chaos), 0],
        state.tangents,
    )
