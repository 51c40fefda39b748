"""Following an attractor along one axis, up and then down again.

Only carrying the state is sequential. A brief run at each point carries it along a stretch of the
line, and then all the stretch's points are judged together, each from the history that it was
handed. Where a brief run had not reached the attractor that was then found, the rest of the stretch
is dropped and the line goes on from that attractor. So no point depends on a stretch's length.
"""

import time
from collections.abc import Sequence
from dataclasses import dataclass

import numpy as np

from kernels.arrays import Flags, Floats, Indices
from kernels.calls import Stop
from kernels.machine import NARROW
from sweep import schema
from sweep.classify.step_check import SCALE
from sweep.classify.thresholds import PERTURBATION
from sweep.integrate.columns import Columns
from sweep.integrate.controller import Controller, errors_of
from sweep.integrate.handover import HISTORY, left_history, no_history
from sweep.integrate.points import Points
from sweep.integrate.probe import first_steps
from sweep.integrate.schedule import FIRST_TRANSIENT, run_length
from sweep.integrate.switching import steps_of, turn_adaptive
from sweep.integrate.twins import settle_with_twins
from sweep.model.study import Study
from sweep.regimes import CAVEATS, Fault, Regime
from sweep.schema import Block

_TOGETHER = 512  # points judged at once, at most: enough to fill the vectors of their slow ones
_TOGETHER_BYTES = 12 << 20  # of their variables, which have room for `keep` samples
_FIRST_STRETCH = 32
_PAUSES = 20  # of a line, at most, since each saves all that is done so far
_BRIEF_EXCESS = 100  # A brief run may err by so many tolerances, as it need only keep to the basin.
_BRIEF_SLACK = 0.2, 0.02  # It may miss the attractor by these shares of its amplitude and its size.
_BRIEF_COVER = 0.5  # If it covers less of the attractor's range, it may linger at an equilibrium.


@dataclass
class _Carried(Columns):
    """What each line hands to its next point."""

    history: Floats  # NaN where that starts from the model's own
    scale: Floats  # the largest size of each state along the line
    extinct: Flags


class Lines:
    """Groups of whole lines, given by their points. A group may go on from its earlier `shares`.

    A line is held whole, so a variable with samples is only as wide as the most that a point has.
    """

    def __init__(
        self, study: Study, groups: list[Indices], stop: Stop, begun: Sequence[Block | None] = ()
    ) -> None:
        self.study, self.points, self.stop = study, np.concatenate(groups), stop
        axis = [axis.name for axis in study.grid].index(study.settings.follow or "")
        values, stride = study.grid[axis].values, int(np.prod(study.shape[axis + 1 :]))
        along, self.length = self.points // stride % len(values), len(values)
        sizes = [len(group) for group in groups]
        keys = values[along], self.points - along * stride, np.repeat(range(len(groups)), sizes)
        # Places in `points`: one row for each line, by rising value of the followed axis.
        self.places, self._ends = np.lexsort(keys).reshape(-1, self.length), np.cumsum(sizes)[:-1]
        one = schema.blank(study, 1)
        fitting = _TOGETHER_BYTES // sum(array.nbytes for array in one.values())
        self._together = min(_TOGETHER, max(NARROW, fitting))
        self.out = schema.blank(study, len(self.points), 2, samples=1)
        scale = np.zeros((len(self.places), study.system.size))
        self.carried = _Carried(no_history(study.system, len(scale)), scale, scale != 0)
        for group, earlier in enumerate(begun):
            if earlier:
                fitted, share = self._fitted(earlier), self.shares()[group]
                for name, array in fitted.items():
                    share[name][:] = array
        self.done = (self.out["regime"][self.places] != Regime.PENDING).sum(axis=(1, 2))

    def _fitted(self, block: Block) -> Block:
        """The block with its samples as wide as ours, which first grow to hold them."""
        fitted = dict(block)
        for name in schema.SAMPLED & block.keys():
            used = schema.trimmed(block[name])
            self.out[name] = schema.widened(self.out[name], used.shape[-1])
            fitted[name] = schema.widened(used, self.out[name].shape[-1])
        return fitted

    def shares(self) -> list[Block]:
        """For each group, views of the result's variables and of what its lines carry."""
        cut = {name: np.split(array, self._ends) for name, array in self.out.items()}
        for name, array in vars(self.carried).items():
            cut[f"_{name}"] = np.split(array, self._ends // self.length)
        return [dict(zip(cut, arrays, strict=True)) for arrays in zip(*cut.values(), strict=True)]

    @np.errstate(all="ignore")
    def follow(self, pause: float = np.inf) -> None:
        """Go to the lines' ends; or after `pause` seconds, leave the rest pending."""
        deadline, stretch, visits = time.monotonic() + pause, _FIRST_STRETCH, 2 * self.length
        least = self.done + visits // _PAUSES
        while len(active := np.flatnonzero(self.done < visits)):
            if time.monotonic() > deadline and (self.done > least)[active].all():
                return
            stretch = 2 * self._go_on(active, max(1, min(stretch, self._together // len(active))))

    def _go_on(self, lines: Indices, stretch: int) -> int:
        """Take these lines up to so many points further. Gives how far they typically came."""
        visit = self.done[lines, None] + np.arange(stretch)
        # A stretch ends at the turn, where the way back may have to start afresh.
        direction = self.done[lines] // self.length
        tried = visit < (direction[:, None] + 1) * self.length
        along = np.where(direction[:, None], 2 * self.length - 1 - visit, visit)
        here = self.places[lines[:, None], np.clip(along, 0, self.length - 1)]
        starts, ranges = self._carry(self.carried[lines], self.points[here], tried)
        block = self._judge(self.points[here], starts.history[:, :-1], tried)

        with_next = tried & (along != (self.length - 1) * (1 - direction[:, None]))
        trusted = with_next & _reached(self.study, block, starts, *ranges)
        kept = tried & (np.cumsum(~trusted, axis=1) - ~trusted == 0)
        line, place = np.nonzero(kept)
        for name, array in self.out.items():
            array[here[line, place], direction[line]] = block[name][line, place]
        count = kept.sum(axis=1)
        last = np.arange(len(lines)), count - 1
        self.done[lines] += count
        ended = {name: array[last] for name, array in block.items()}
        brief = starts[last[0], count]
        self.carried[lines] = self._after(ended, brief, self.done[lines] == self.length)
        self.carried[lines[trusted[last]]] = brief[trusted[last]]
        return int(np.median(count))

    def _carry(
        self, first: _Carried, flat: Indices, tried: Flags
    ) -> tuple[_Carried, tuple[Floats, Floats]]:
        """What brief runs hand on along a stretch, from `first` on, and the range of each.

        The second axis is the stretch. `tried` is cut short where a brief run fails.
        """
        study, (count, stretch) = self.study, flat.shape
        starts = first[np.repeat(np.arange(count)[:, None], stretch + 1, axis=1)]
        low, high = np.full((2, count, stretch, study.system.size), np.nan)
        values, length = study.values(flat.ravel()), run_length(study)
        every = Points(study, values, self.stop)
        adaptive = turn_adaptive(every, dt := first_steps(every).dt)
        dt, adaptive = (
            steps_of(every, dt, adaptive).reshape(flat.shape),
            adaptive.reshape(flat.shape),
        )
        values, controller = values.reshape(-1, count, stretch), Controller.of(study)
        for place in range(stretch):
            before, after = starts.history[:, place], starts.history[:, place + 1]
            points = Points(study, values[..., place], self.stop, before)
            # A line's first point starts from the model's history, far from its attractor.
            these = np.flatnonzero(tried[:, place] & ~np.isnan(before[:, 0, 0] + dt[:, place]))
            after[:] = np.nan
            for part in points.plans(these, dt[these, place], adaptive=adaptive[these, place]):
                batch, rows = points.batch(part, checked=True), part.points
                everyone = np.arange(len(batch))
                after[rows] = left_history(batch, everyone, length, FIRST_TRANSIENT * length)
                low[rows, place], high[rows, place] = batch.extremes
                excess = controller.excess(errors_of(study, batch, everyone))
                after[rows[excess > _BRIEF_EXCESS]] = np.nan
            scale = np.fmax(starts.scale[:, place], np.fmax(-low[:, place], high[:, place]))
            starts.scale[:, place + 1] = scale
            after[:] = _revived(study, after, scale, first.extinct)
            tried[~np.isfinite(after).all(axis=(1, 2)), place + 1 :] = False
            if not tried[:, place + 1 :].any():
                break
        return starts, (low, high)

    def _judge(self, flat: Indices, histories: Floats, tried: Flags) -> Block:
        """The tried points' variables, with the axes of `flat`."""
        study, found = self.study, {}
        carried = ~np.isnan(histories[..., 0, 0])
        for these, given in ((tried & carried, histories), (tried & ~carried, None)):
            if these.any():
                own = None if given is None else given[these]
                points = Points(study, study.values(flat[these]), self.stop, own)
                block = settle_with_twins(points, flat[these])
                for name, array in self._fitted(block).items():
                    if name not in found:
                        found[name] = np.zeros((*flat.shape, *array.shape[1:]), array.dtype)
                    elif name in schema.SAMPLED:
                        found[name] = schema.widened(found[name], array.shape[-1])
                    found[name][these] = array
        return found

    def _after(self, ended: Block, brief: _Carried, at_the_turn: Flags) -> _Carried:
        """What points hand on from the end of their whole runs."""
        scale, extinct = np.fmax(brief.scale, ended[SCALE]), np.zeros_like(brief.extinct)
        extinct[:, ~self.study.hidden] = ended["extinct"][:, : len(self.study.model.states)]
        history = _revived(self.study, ended[HISTORY], scale, extinct)
        failed = ~_sound(ended) | ~np.isfinite(history).all(axis=(1, 2))
        # Total extinction would hide the way back's living branch.
        gone = extinct.any(axis=1) & (extinct == self.study.populations).all(axis=1)
        history[failed | (at_the_turn & gone)] = np.nan
        return _Carried(history, scale, extinct)


def _sound(block: Block) -> Flags:
    faultless = np.isin(block["fault"], [Fault.NONE, *CAVEATS])
    return np.asarray(faultless & (block["regime"] != Regime.DIVERGED))


def _revived(study: Study, history: Floats, scale: Floats, extinct: Flags) -> Floats:
    """The history to hand on, in which a population that has died out gets another chance.

    Any other state is kept from sinking so near to zero that it could not grow again in time. An
    angle sheds its whole turns.
    """
    sunk = np.abs(history).max(axis=-1) / (PERTURBATION * scale)
    history = history / np.where((sunk > 0) & (sunk < 1) & ~study.populations, sunk, 1.0)[..., None]
    if study.model.angles:
        turns = study.turns[:, None]
        history = history - np.where(turns > 0, turns * np.round(history[..., -1:] / turns), 0.0)
    revived = extinct[..., None] & ~np.isnan(history)
    return np.where(revived, PERTURBATION * scale[..., None], history)


def _reached(study: Study, block: Block, starts: _Carried, low: Floats, high: Floats) -> Flags:
    """Whether each brief run kept to the range of its point's attractor, and covered enough."""
    own = np.s_[..., : len(study.model.states)]
    bottom, top, low, high = block["minimum"][own], block["maximum"][own], low[own], high[own]
    slack = _BRIEF_SLACK[0] * (top - bottom) + _BRIEF_SLACK[1] * starts.scale[:, 1:][own]
    angle = study.turns[own] > 0
    extent = np.where(angle, np.minimum(high - low, study.turns[own]), high - low)
    inside = np.where(angle, extent <= top - bottom + slack, low >= bottom - slack)
    inside &= angle | (high <= top + slack)
    inside &= extent >= _BRIEF_COVER * (top - bottom) - slack
    same = (inside & (block["extinct"][own] == starts.extinct[:, 1:][own])).all(axis=-1)
    return np.asarray(same & _sound(block) & np.isfinite(starts.history[:, 1:]).all(axis=(2, 3)))
