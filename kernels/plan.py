"""Each point's lookup, step and depth of history. They depend on that point alone."""

from collections.abc import Iterator
from dataclasses import dataclass, replace
from typing import Any

import numpy as np

from kernels import thresholds
from kernels.arrays import Flags, Floats, Indices
from kernels.expr import System, evaluate
from kernels.layout import BACK, FRACTION, TAP_FIELDS
from kernels.methods import Method, method_for
from kernels.timing import pulse_steps
from kernels.variant import Lookup


@dataclass(frozen=True)
class Plan:
    """Points that share a stepper. Every array has one entry, or row, for each."""

    lookup: Lookup
    method: Method
    points: Indices  # their places among the points that were planned
    values: Floats  # (points, parameters)
    step: Floats
    depth: Floats
    lag: Floats  # the longest, as far as it is known beforehand
    taps: Floats  # (points, lags, nodes, TAP_FIELDS)

    @property
    def adaptive(self) -> bool:
        return self.lookup is Lookup.ADAPTIVE

    def __getitem__(self, chosen: Indices | slice) -> "Plan":
        arrays: dict[str, Any] = {
            k: v[chosen] for k, v in vars(self).items() if isinstance(v, np.ndarray)
        }
        return replace(self, **arrays)


def steps_to(time: Floats | float, step: Floats) -> Floats:
    """The fewest whole steps that reach `time`."""
    return np.ceil(time / step * (1 - thresholds.WHOLE_STEPS_RELATIVE) - thresholds.WHOLE_STEPS)


def ladder(steps: Floats) -> Floats:
    """The least rung at or above a whole number of steps: 1, 2, ..., 32, 34, ..., 64, 68, ..."""
    octave = np.ldexp(1.0, np.frexp(steps)[1] - 1)
    spacing = np.maximum(1.0, octave / thresholds.RUNGS_PER_OCTAVE)
    return np.ceil(steps / spacing) * spacing


def first_lags(system: System, values: Floats) -> Floats:
    """Each lag at t = 0, one row each, for parameters given one row each."""
    system = system.stepped

    def history(index: int, lag: Floats) -> Floats:
        return evaluate(system.history[index], values, t=-lag)

    starts = zip(system.history, system.initial, strict=True)
    states = [evaluate(value or past, values) for past, value in starts]
    lags = np.empty((len(system.lags), values.shape[1]))
    for row, lag in zip(lags, system.lags, strict=True):
        row[:] = evaluate(lag, values, states, past=history)
    return lags


def plan(
    system: System,
    values: Floats,
    dt: Floats | float,
    *,
    share: Floats | float = 1.0,
    reach: Floats | float = 0.0,
    exact_breakpoints: bool = False,
    method: Method | None = None,
) -> Iterator[Plan]:
    """Sort points, whose parameters are the columns of `values`, by lookup and then by depth.

    Each step is the longest within its `dt`, cut to its `share`. `reach` is a time that lags which
    vary may grow to. `exact_breakpoints` locates the echoes of the kink at t = 0, which matters to
    a trajectory's first steps but not to its attractor. `method` replaces the usual one.
    """
    system, lags = system.stepped, first_lags(system, values)
    method = method or method_for(system)
    longest = lags.max(axis=0, initial=0.0)
    dt, share, reach = (np.broadcast_to(given, longest.shape) for given in (dt, share, reach))
    if system.events or system.noise:
        shortest = np.where(lags > 0, lags, np.inf).min(axis=0, initial=np.inf)
        dt = np.clip(shortest, thresholds.SHORTEST_ROUGH_LAG * dt, dt)
    in_time = np.zeros(len(dt), bool)
    if system.pulses:
        dt, in_time = pulse_steps(system, values, lags, dt)
    for lookup, chosen in _lookups(system, lags, dt, in_time, exact_breakpoints):
        if not chosen.any():
            continue
        points = np.flatnonzero(chosen)
        step = np.where(in_time[points], dt[points], _step(lookup, lags[:, points], dt[points]))
        step = step * share[points]
        taps = _taps(lookup, lags[:, points] / step, method.nodes)
        backs = taps[:, :, 0, BACK]  # the first node reaches farthest
        depth = backs.max(axis=1, initial=0.0)
        if lookup.general:
            depth = general_depth(system, lags[:, points], step, reach[points])
        whole = Plan(lookup, method, points, values.T[points], step, depth, longest[points], taps)
        # Neighbouring lanes then read the same slots, and finish in much the same order.
        yield whole[np.lexsort((step, *-backs.T, -depth))]


def longer_reach(system: System, tried: Plan) -> Floats:
    """The `reach` to try next for points whose lags outgrew this plan; zero if there is no room."""
    more = thresholds.MORE_ROOM * tried.depth * tried.step
    return np.where(tried.depth < _deepest(system.stepped), more, 0.0)


def _lookups(
    system: System, lags: Floats, dt: Floats, in_time: Flags, exact_breakpoints: bool
) -> list[tuple[Lookup, Flags]]:
    """Steps that are `in_time` end on every pulse and echo."""
    everywhere = np.ones(lags.shape[1], bool)
    if system.discrete:
        return [(Lookup.MAP, everywhere)]
    echoing = (exact_breakpoints or any(system.initial)) and not system.noise
    located = bool(system.events) and not system.noise
    general = Lookup.PIECEWISE if system.switching or echoing or located else Lookup.GENERAL
    if system.switching or not system.constant_lags:
        return [(general, everywhere)]
    longest, shortest = lags.max(axis=0, initial=0.0), lags.min(axis=0, initial=np.inf)
    none, long_lags = longest == 0, (longest > 0) & (shortest >= thresholds.SHORTEST_LAG * dt)
    fast = Lookup.ALIGNED if len(lags) == 1 else Lookup.CONSTANT
    if fast is Lookup.CONSTANT and echoing:
        long_lags[:] = False
    if located:
        plain = in_time & (system.pulses == system.events and system.section is None)
        none, long_lags = none & plain & (not exact_breakpoints), long_lags & plain & (not echoing)
    return [(Lookup.NONE, none), (fast, long_lags), (general, ~none & ~long_lags)]


def _step(lookup: Lookup, lags: Floats, step: Floats) -> Floats:
    fewest = thresholds.FEWEST_STEPS_A_LAG
    if lookup is Lookup.ALIGNED:
        return np.asarray(lags[0] / ladder(np.maximum(steps_to(lags[0], step), fewest)))
    if lookup is Lookup.CONSTANT:
        return np.minimum(step, lags.min(axis=0) / fewest)
    return np.ones_like(step) if lookup is Lookup.MAP else step


def _taps(lookup: Lookup, lags: Floats, nodes: tuple[float, ...]) -> Floats:
    """For constant lags, given in steps: where each node of a step finds its past."""
    taps = np.zeros((lags.shape[1], len(lags), len(nodes), TAP_FIELDS))
    reach = lags.T[..., None] if lookup is Lookup.CONSTANT else np.round(lags.T[..., None])
    if lookup is Lookup.MAP:
        taps[..., BACK] = reach
    elif lookup in (Lookup.ALIGNED, Lookup.CONSTANT):
        taps[..., BACK] = np.floor(reach - nodes + thresholds.WHOLE_STEPS) + 1
        taps[..., FRACTION] = nodes - reach + taps[..., BACK]
    return taps


def general_depth(system: System, lags: Floats, step: Floats, reach: Floats) -> Floats:
    """The steps for which the past is kept, where every stage looks it up."""
    longest = np.nan_to_num(lags, posinf=0.0).max(axis=0, initial=0.0)
    if system.constant_lags:
        return np.ceil(longest / step) + 2
    room = np.maximum(thresholds.FIRST_ROOM * longest + thresholds.SPARE_STEPS * step, reach)
    return np.minimum(np.ceil(room / step) + 2, _deepest(system))


def _deepest(system: System) -> int:
    return thresholds.MOST_HISTORY_BYTES // (thresholds.HISTORY_BYTES_PER_STEP * system.size)
