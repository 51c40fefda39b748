"""The evidence on which the policy decides: a window, and the tests that one window cannot make.

Each test runs on a copy of a point, and only where the window leaves a doubt. Gathering evidence
never moves the point itself, and nothing can change the evidence afterwards.
"""

from dataclasses import dataclass

import numpy as np

from kernels.arrays import Codes, Flags, Floats, Indices
from kernels.batch import Batch, Status
from kernels.window import Exponents, Window
from sweep.classify import attraction, boundaries, drift, stochastic
from sweep.classify.chaos import seldom_turned
from sweep.classify.classification import Classification, classify
from sweep.classify.thresholds import Round
from sweep.integrate.columns import freeze
from sweep.integrate.controller import Controller, excess_of
from sweep.integrate.evidence.divergence import truly_diverged
from sweep.integrate.evidence.exponents import exponents_of
from sweep.integrate.evidence.repulsion import repelled
from sweep.integrate.points import Points, absent
from sweep.integrate.state import PointState
from sweep.integrate.switching import longest_steps
from sweep.regimes import Fault, Regime


@dataclass(frozen=True)
class Evidence:
    """What is known of some points at the end of a window. Each array has an entry for each."""

    round: Round
    window: Window
    classification: Classification  # what the window shows by itself
    excess: Floats  # of the errors over the tolerance; infinite where the step has failed
    resolving: Floats  # the step that would follow an unstable mode which its steps have damped
    confined: Flags  # It was not seen to move in every direction.
    repelled: Flags  # It lies on an equilibrium or a cycle that is unstable.
    lost: Codes  # the `Fault` of a state that was rounded onto such an equilibrium
    drift: Floats  # the rate of a drift that the method's error could explain; or zero
    chaos_error: Floats  # what that error adds up to in a Lyapunov time; zero outside chaos
    rough_noise: Flags  # Its noise changes too much within a step, as it does beside a boundary.
    unmixed: Flags  # Its path forgets its past too slowly for the window.
    unbounded: Flags  # A state drifts without bound.
    slow: Flags  # It has hardly turned, and nothing but the run's length bounds its adaptive steps.
    exponents: Exponents  # NaN where they were not measured
    refuted: Flags  # It seems an equilibrium or a cycle, but has a clearly positive exponent.

    def __post_init__(self) -> None:
        freeze(self)


def gather(
    points: Points,
    batch: Batch,
    chosen: Indices,
    state: PointState,
    round_: Round,
    before: Batch | None,
) -> Evidence:
    """The evidence of the window through which the chosen points of a batch have just run.

    `before` is a copy of them from its start. It is needed if any has overflowed in the past.
    """
    study, controller = points.study, Controller.of(points.study)
    window = batch.window(chosen, logarithmic=study.model.nonnegative)
    found, running = classify(study, window, round_), window.status == Status.RUNNING
    excess = np.where(running, excess_of(study, batch, chosen, state.twin), 0.0)
    excess[window.status == Status.CROWDED] = np.inf
    if before is not None:
        again = np.flatnonzero(state.overflowed & (window.status == Status.OVERFLOWED))
        diverged = truly_diverged(before, again, batch.clock[chosen[again]], controller)
        excess[again[~diverged]] = np.inf
    resolving = batch.resolving_step(chosen)
    sound = (
        running & (found.fault == Fault.NONE) & ~controller.rejects(excess) & np.isinf(resolving)
    )
    regular = sound & np.isin(found.regime, [Regime.EQUILIBRIUM, Regime.PERIODIC])

    confined = unstable = np.zeros(len(chosen), bool)
    drifting = np.zeros(len(chosen))
    if not study.settings.fixed_length:  # A run of fixed length is judged on its window alone.
        confined = attraction.confined(window, absent(study, batch, chosen))
        if round_.end >= 1:  # Until then it may be the transient's.
            drifting = drift.numerical(window, found.limits.steady, batch.errors(chosen).in_window)
        fresh = ~state.perturbed & (not round_.last)
        unstable = repelled(
            points, batch, chosen, window, found, regular, confined, fresh, state.pace
        )
    at_rest = unstable[:, None] & found.limits.steady
    rough = unmixed = np.zeros(len(chosen), bool)
    if study.system.noise:
        path = batch.moments(chosen).snapshots[:, : study.system.size]
        rough = sound & stochastic.too_rough(study.system, window, path)
        moving = ~found.limits.steady & (study.turns + study.apparent_turns == 0)
        unmixed = sound & (stochastic.unmixed(path) & moving).any(axis=1)
    ending = sound & (((found.regime == Regime.STOCHASTIC) & ~unmixed) | round_.last)
    exponents, refuted = exponents_of(
        study, batch, chosen, window, found, regular & ~unstable, ending, state.pace
    )
    chaos_error, chaotic = np.zeros(len(chosen)), found.regime == Regime.CHAOTIC
    if chaotic.any():
        chaos_error[chaotic] = drift.per_lyapunov_time(window, batch.defects(chosen).total)[chaotic]
    return Evidence(
        round=round_,
        window=window,
        classification=found,
        excess=excess,
        resolving=resolving,
        confined=confined,
        repelled=unstable,
        lost=boundaries.lost(study.system, window, window.last, at_rest).max(axis=1),
        drift=drifting,
        chaos_error=chaos_error,
        rough_noise=rough,
        unmixed=unmixed,
        unbounded=running & drift.unbounded(window, study.apparent_turns),
        slow=running & _slow(points[batch.plan.points[chosen]], window, state, round_),
        exponents=exponents,
        refuted=refuted,
    )


def _slow(points: Points, window: Window, state: PointState, round_: Round) -> Flags:
    if not round_.last or points.study.settings.fixed_length:
        return np.zeros(len(points), bool)
    bound = longest_steps(points, state.pace, state.bound)
    free = longest_steps(points, 2 * state.pace, state.bound) > bound
    return np.asarray(free & seldom_turned(window).all(axis=1))
