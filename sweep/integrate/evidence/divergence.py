"""Whether a solution that has overflowed with fixed steps diverges, or its step has failed.

Near a singularity every fixed step fails, and so does one that meets a stiff burst. To tell them
apart, the solution is taken on from its last accurate step with adaptive ones, and without noise.
A point that may turn adaptive does so instead, and needs no such test.
"""

from dataclasses import replace

import numpy as np

from kernels.adaptive.batch import AdaptiveBatch, adaptive_plan
from kernels.adaptive.sparse import affordable
from kernels.arrays import Flags, Floats, Indices
from kernels.batch import Batch, Status
from kernels.expr import Call, Expr, Param, System, Time, evaluate, rewrite
from kernels.thresholds import CHUNK, OVERFLOW
from sweep.classify.thresholds import QUIET, ROUND_OFF
from sweep.integrate.controller import Controller
from sweep.integrate.handover import no_history
from sweep.model.settings import TOLERANCES

STEPS_BEFORE_OVERFLOW = 512  # An accurate step is sought among these. Only instability is slower.
_STEPS_PAST_OVERFLOW = 16  # A true singularity has come by then, since a fixed step meets it late.
_ACCURATE = 0.05  # The trapezium rule misses by this share of the state where rate times step is 1.
_IN_A_ROW = 8  # So many steps must be accurate, since after a failed one another may fit by chance.
_RECORDED_VALUES = 2**21  # The steps before an overflow are recorded in pieces of this size.


def truly_diverged(
    before: Batch, chosen: Indices, overflow: Floats, controller: Controller
) -> Flags:
    """Whether these points of a batch, which will have overflowed by that step, truly diverge.

    An earlier error may have thrown one into the basin of infinity, so its way there counts too.
    """
    system, step = before.system, before.plan.step[chosen]
    back = STEPS_BEFORE_OVERFLOW + np.ceil(before.longest_lag[chosen] / step)
    begin = np.maximum(before.clock[chosen], overflow - back)
    found = np.zeros(len(chosen), bool)
    count = max(1, int(_RECORDED_VALUES / (system.size * back.max(initial=1))))
    for first in range(0, len(chosen), count):
        part = slice(first, first + count)
        batch = before.copy(chosen[part], samples=False)
        everyone, near = np.arange(len(batch)), (begin[part] // CHUNK - 1) * CHUNK
        early = everyone[near > batch.clock]
        batch.advance(early, near[early], near[early])
        errors = batch.errors(everyone)._replace(in_window=np.zeros(len(batch)))
        lags, record = (
            batch.longest_lag.copy(),
            batch.trajectory(everyone, begin[part], overflow[part]),
        )
        states = (found[..., : system.size] for found in record)
        parameters, start = batch.plan.values.T.copy(), (begin * step)[part]
        found[part] = diverges(system, parameters, start, step[part], lags, *states)
        found[part] &= ~controller.rejects(controller.excess(errors))
    return found


def diverges(
    system: System,
    parameters: Floats,
    start: Floats,
    step: Floats,
    lag: Floats,
    values: Floats,
    slopes: Floats,
) -> Flags:
    """Whether solutions with this record, from the time `start` to their overflow, truly diverge.

    `values` and `slopes` are (points, steps, states). `parameters` has a column for each point, and
    `lag` is each one's longest.
    """
    last = _last_accurate(values, slopes, step, bool(system.noise))
    trusted, now = (last > 0) | (start == 0), start + last * step
    # What has come this near to overflow by accurate steps may owe it to its events or its noise.
    far = np.abs(values[np.arange(len(step)), last]).max(axis=1) > ROUND_OFF * OVERFLOW
    if not (len(these := np.flatnonzero(trusted & ~far)) and affordable(system)):
        return np.asarray(trusted & far)
    tables, span = no_history(system, len(step)), np.maximum(lag, step)
    for k in these:
        times = now[k] - span[k] * np.linspace(1, 0, tables.shape[2])
        recorded = start[k] + step[k] * np.arange(last[k] + 1)
        for i, history in enumerate(system.history):
            before = evaluate(history, parameters[:, k], t=times)
            tables[k, i] = np.where(
                times < 0, before, np.interp(times, recorded, values[k, : last[k] + 1, i])
            )
    sound = (np.abs(values) < OVERFLOW).all(axis=2).cumprod(axis=1).sum(axis=1)
    end = (sound - last + _STEPS_PAST_OVERFLOW)[these].astype(float)
    later, given = _from_later(system), np.vstack([parameters, now])[:, these]
    plan = adaptive_plan(
        later, given, step[these], TOLERANCES[1], reach=(span + end.max() * step)[these]
    )
    batch = AdaptiveBatch(later, replace(plan, lag=lag[these]), table=tables[these])
    batch.advance(np.arange(len(these)), end, end)
    far[these] = batch.status == Status.OVERFLOWED
    return np.asarray(trusted & far)


def _from_later(system: System) -> System:
    """The equations without noise, whose clock starts at the time in a further parameter."""
    shift = Param(system.parameters)

    def moved(node: Expr) -> Expr:
        return Call("add", (node, shift)) if isinstance(node, Time) else node

    later = replace(system, noise=()).rewritten(lambda tree: rewrite(tree, moved))
    events = [replace(e, first=e.first and Call("sub", (e.first, shift))) for e in later.events]
    return replace(later, events=tuple(events), parameters=system.parameters + 1)


def _last_accurate(values: Floats, slopes: Floats, step: Floats, noisy: bool) -> Indices:
    """The end of the last run of steps that the trapezium rule confirms; zero if there is none.

    Noise hides a step's rise, so Euler's rule then stands in for it.
    """
    h = step[:, None, None]
    rise = h * slopes[:, :-1] if noisy else np.diff(values, axis=1)
    defect = np.abs(rise - h * (slopes[:, 1:] + slopes[:, :-1]) / 2)
    # A state that is far smaller than another may be all round-off.
    size = np.maximum(np.abs(values[:, 1:]), np.abs(values[:, :-1]))
    size = size + QUIET * size.max(axis=2, keepdims=True) + 1e-300
    accurate = ((defect <= _ACCURATE * size) & (size < OVERFLOW)).all(axis=2)
    ends = np.arange(1, values.shape[1])
    run = ends - np.maximum.accumulate(np.where(accurate, 0, ends), axis=1)
    return np.where(run >= np.minimum(_IN_A_ROW, ends), ends, 0).max(axis=1, initial=0)
