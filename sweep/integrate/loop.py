"""The loop that owns a point's life, from its history to its verdict.

It runs each point through a window and asks the watch. If that cannot tell, it gathers the evidence
and asks the policy. Then it carries out the action. Nothing else writes a regime or a fault.
"""

import numpy as np

from kernels.arrays import Codes, Flags, Floats, Indices
from kernels.batch import Batch
from kernels.machine import WIDE
from kernels.plan import Plan
from sweep.classify.thresholds import PERTURBATION, Round
from sweep.integrate import schedule, summary, watch
from sweep.integrate.evidence import gather
from sweep.integrate.points import Points, absent
from sweep.integrate.policy import Action, decide, deciding_tangents
from sweep.integrate.probe import first_steps
from sweep.integrate.state import PointState
from sweep.integrate.switching import steps_of, turn_adaptive
from sweep.model.timing import uneven_shares, waiting_time
from sweep.regimes import Fault, Regime
from sweep.schema import Block

# A few points that are still running may be deferred, to be run with others. That wastes what they
# have cost, which must be at most what so many vectors cost over transient + sample.
_MOST_DEFERRED = 8


def settle(points: Points, twin: Flags, *, defer: bool = False) -> Block:
    """The result's variables at these points, and the others of a `summary.working_block`.

    A point that is a `twin` takes half of its usual step. With `defer`, the last few points are
    left `pending`, where they would run on in half-empty vectors.
    """
    return _Loop(points, twin, defer).run()


class _Loop:
    """`rows` are places among all the points, and `chosen` are places in a batch."""

    def __init__(self, points: Points, twin: Flags, defer: bool) -> None:
        self.points, self.study, self.defer = points, points.study, defer
        wait = waiting_time(self.study, points.values)
        self.state = PointState.first(*first_steps(points, wait), twin, wait)
        self.out = summary.working_block(self.study, len(points))

    def run(self) -> Block:
        """Make attempts until no point asks for another."""
        waiting, kept = np.ones(len(self.points), bool), summary.samples_to_keep(self.points)
        while waiting.any():
            rows = np.flatnonzero(waiting & ~self.state.adaptive)
            dt, bound = self.state.dt[rows], self.state.bound[rows]
            self.state.adaptive[rows] = turn_adaptive(self.points[rows], dt, bound)
            hopeless = np.flatnonzero(waiting & np.isnan(self.state.dt) & ~self.state.adaptive)
            self._write(hopeless, Regime.UNSETTLED, Fault.STEP_TOO_LONG)
            waiting[hopeless] = False
            for samples in sorted(set(kept[waiting].tolist())):
                rows = np.flatnonzero(waiting & (kept == samples))
                state, tangents = self.state[rows], deciding_tangents(self.study)[1]
                for part in self.points.plans(
                    rows,
                    steps_of(self.points[rows], state.dt, state.adaptive, state.pace, state.bound),
                    adaptive=state.adaptive,
                    share=state.share,
                    reach=state.reach,
                    kept=samples,
                    tangents=tangents,
                ):
                    waiting[part.points] = self._attempt(part, samples) == Action.RESTART
            if self._deferred(int(waiting.sum()), spent=1.0):
                break
        return self.out

    def _attempt(self, part: Plan, samples: int) -> Codes:
        """Run these points from t = 0, round by round. Gives the last action of each."""
        first = self._start(part, samples)
        batches = {first.variant.exponents: first}  # by their number of tangents
        actions = np.full(len(first), Action.CONTINUE, np.int8)
        for round_ in schedule.rounds_of(self.study):
            running = _running(actions)
            tangents = self.state.tangents[part.points]
            for count, batch in list(batches.items()):
                if len(chosen := np.flatnonzero(running & (tangents == count))):
                    actions[chosen] = self._run_window(batch, chosen, round_)
                    self._change_tangents(batch, chosen[_running(actions[chosen])], batches)
            left = int(_running(actions).sum())
            if not left or self._deferred(left, spent=round_.end):
                break
        return actions

    def _start(self, part: Plan, samples: int) -> Batch:
        """A batch of these points that is ready for its first window."""
        study, settings, rows = self.study, self.study.settings, part.points
        self.state[rows] = self.state[rows].begun(study, part)
        checked = bool(settings.tolerance) or not settings.fixed_length
        batch = self.points.batch(part, samples, checked=checked)
        if not (settings.fixed_length and settings.lyapunov):
            return batch
        everyone, begin = np.arange(len(batch)), schedule.tangents_start(study, part.step)
        # A point that has overflowed must do so inside its window, where that is looked into.
        early = everyone[(begin > 0) & ~self.state.overflowed[rows]]
        batch.advance(early, begin[early], begin[early])
        self.state.tangents[rows], other = settings.lyapunov, batch.sibling(settings.lyapunov)
        batch.hand_over(everyone, other, absent(study, batch, everyone))
        return other

    def _run_window(self, batch: Batch, chosen: Indices, round_: Round) -> Codes:
        """Run the chosen points through a window, and act on what it shows. Gives each action."""
        study, rows = self.study, batch.plan.points[chosen]
        state, action = self.state[rows], np.full(len(chosen), Action.JUDGE, np.int8)
        before = batch.copy(chosen, samples=False) if state.overflowed.any() else None
        begin, end, brief = schedule.next_window(study, batch, chosen, round_, state)
        batch.advance(chosen, begin, end, brief=brief, watched=state.watched)
        if seen := watch.look(study, batch, chosen, state, round_):
            action, self.state[rows] = watch.screen(study, state, seen)
            if len(moved := chosen[action == Action.PERTURB]):
                self._perturb(batch, moved, np.abs(batch.snapshots(moved)).max(axis=-1))
        if len(these := np.flatnonzero(action == Action.JUDGE)):
            before = before and before.copy(these, samples=False)
            action[these] = self._judge(batch, chosen[these], round_, before)
        return action

    def _judge(self, batch: Batch, chosen: Indices, round_: Round, before: Batch | None) -> Codes:
        """Carry out the policy's decision, and give its actions. A restart needs only its state."""
        rows = batch.plan.points[chosen]
        state = self.state[rows]
        evidence = gather(self.points, batch, chosen, state, round_, before)
        decision, window = decide(self.study, state, evidence), evidence.window
        self.state[rows] = decision.state
        if len(these := np.flatnonzero(decision.action == Action.FINISH)):
            self._write(rows[these], decision.regime[these], decision.fault[these])
            summary.store(self.study, self.out, batch, chosen, evidence, these)
        if len(these := np.flatnonzero(decision.action == Action.PERTURB)):
            size = np.maximum(-window.low[these, :, 3], window.high[these, :, 3])
            self._perturb(batch, chosen[these], size)
        return decision.action

    def _change_tangents(self, batch: Batch, chosen: Indices, batches: dict[int, Batch]) -> None:
        """Hand over those of the chosen points that now need another number of tangents."""
        tangents = self.state.tangents[batch.plan.points[chosen]]
        for count in set(tangents.tolist()) - {batch.variant.exponents}:
            if count not in batches:
                batches[count] = batch.sibling(count)
            moving = chosen[tangents == count]
            batch.hand_over(moving, batches[count], absent(self.study, batch, moving))

    def _write(self, rows: Indices, regime: Codes | Regime, fault: Codes | Fault) -> None:
        self.out["regime"][rows], self.out["fault"][rows] = regime, fault

    def _perturb(self, batch: Batch, chosen: Indices, size: Floats) -> None:
        """Move the chosen points a little off any invariant subspace.

        Each state moves by its own share of its `size`, towards the middle of where it has been, so
        it crosses no boundary. On the negative side, all but a population at zero move away.
        """
        study, last, scale = self.study, batch.solution[chosen], batch.scale(chosen)
        lowest, highest = (edge[chosen] for edge in batch.extremes)
        size = np.where(size > PERTURBATION * scale, size, np.where(scale > 0, scale, 1.0))
        distance = PERTURBATION * np.where(study.turns > 0, study.turns, size)
        side = self.state.side[batch.plan.points[chosen], None]
        direction = np.where(last > (lowest + highest) / 2, -side, side)
        direction[study.populations & (last <= distance)] = 1.0
        moved = last + distance * uneven_shares(last.shape[1]) * direction
        batch.move(chosen, np.where(absent(study, batch, chosen), last, moved))

    def _deferred(self, count: int, spent: float) -> bool:
        """Whether so many points, which have run `spent` run lengths, are left pending."""
        return self.defer and spent >= 1 and count * spent <= _MOST_DEFERRED * WIDE


def _running(actions: Codes) -> Flags:
    return np.asarray((actions == Action.CONTINUE) | (actions == Action.PERTURB))
