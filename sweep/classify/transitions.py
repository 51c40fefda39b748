"""Where the attractor changes along one axis.

Neighbouring points are compared in the order in which the axis was travelled. Points without a
verdict are bridged: the change is placed between the decided points on either side of them.

A grid shows no discontinuity, only a steep interval. So a jump is a change far steeper than those
beside it, and a period doubling is a ratio near 2 once the period's smooth growth is taken out.
"""

import math
from collections import Counter
from collections.abc import Iterator, Mapping, Sequence
from dataclasses import dataclass
from typing import Any

import numpy as np
from numpy.typing import NDArray

from kernels.arrays import Floats
from sweep.classify.patterns import NO_MODE
from sweep.regimes import DIFFERS, Regime

VARIABLES = ("regime", "period", "peaks", "extinct", "minimum", "maximum", "step_check")

_PEAKS = "peaks change"

# A jump is so many times steeper than the intervals on both sides of it. The square-root growth of
# a cycle from a Hopf point is at most 1/(√2 − 1) = 2.4 times steeper than the next interval.
_JUMP_STEEPNESS = 5
# It is also at least this share of the period, or of the state's range along the axis, since beside
# a flat stretch any change is steep.
_LEAST_JUMP = 0.02
# A state that is constant along the axis has a range of mere error. So its jump must also exceed
# this share of the largest state's magnitude, plus this much for when all the states are zero.
_RELATIVE_NOISE, _ABSOLUTE_NOISE = 1e-4, 1e-6
# A count of peaks or a period leaps if it changes by more than this factor: halfway to a doubling.
_LEAP = 1.5
# How near to a whole number the ratio of a flow's periods must be, relatively. The period also
# drifts within the interval, and its trend accounts for that only roughly.
_MULTIPLE_TOLERANCE = 0.06
# The most of that ratio's logarithm that the trend may explain; beyond it, the grid is just coarse.
_MOST_TREND = 0.5
# The ratios that are named for a flow: up to three doublings in one interval, or a tripling. Any
# other whole number is more likely a jump that happens to land near one.
_FLOW_MULTIPLES = (2, 3, 4, 8)
# Relative: a map's cycles whose rotation numbers differ by less have the same one, up to round-off.
_SAME_ROTATION = 1e-6
# A population with noise counts as extinct once all but this share of its paths are, and as
# persisting once no more than this share are. In between, the share's sampling error would make it
# cross any one level many times.
_FEW_PATHS = 0.25
# Significant digits of an interval's ends: enough to read, and all that float64 has.
_LEAST_DIGITS, _MOST_DIGITS = 5, 17


@dataclass(frozen=True)
class Transition:
    """Something that happens between two values of the axis."""

    what: str
    low: float
    high: float
    remarks: tuple[str, ...] = ()
    direction: str | None = None  # "up" or "down", if an axis was followed

    def __str__(self) -> str:
        low, high = _distinct(self.low, self.high)
        where = f"at {low}" if self.low == self.high else f"between {low} and {high}"
        return f"{self.what} {where}" + (f" ({'; '.join(self.remarks)})" if self.remarks else "")


def _distinct(low: float, high: float) -> tuple[str, str]:
    """Both numbers, with enough digits to show how far apart they are."""
    size = max(abs(low), abs(high))
    digits = math.ceil(math.log10(size / (high - low))) + 1 if high > low else 0
    digits = min(max(digits, _LEAST_DIGITS), _MOST_DIGITS)
    return f"{low + 0.0:.{digits}g}", f"{high + 0.0:.{digits}g}"


def transitions(
    axis: Floats,
    arrays: Mapping[str, NDArray[Any]],
    states: Sequence[str],
    *,
    discrete: bool,
    turns: Floats | None = None,
) -> list[Transition]:
    """The changes along `axis`, which is sorted either way.

    `arrays` holds `VARIABLES`; and `rotation`, if `turns` gives some states a full turn. `extinct`
    may be the share of each point's paths. With [space] it holds `mode`, and the states are fields.
    """
    if (shares := arrays["extinct"]).dtype != bool:
        plain = {**arrays, "extinct": np.zeros(shares.shape, bool)}
        found = transitions(axis, plain, states, discrete=discrete, turns=turns)
        judged = ~_undecided(arrays["regime"]) & (arrays["regime"] != Regime.DIVERGED)
        found += _extinctions(axis[judged], shares[judged], states)
        return sorted(found, key=lambda one: one.low if axis[0] < axis[-1] else -one.high)
    regime = arrays["regime"]
    decided = np.flatnonzero(~_undecided(regime))
    known = {name: array[decided] for name, array in arrays.items()}
    if turns is not None:
        known |= _unwrapped(known["minimum"], known["maximum"], turns)
    line = _Line(axis[decided], known, states, discrete)
    found = []
    first = 0  # the point before the changes of peaks with which `found` ends
    if not len(decided) or decided[0] > 0:
        found.append(_gap(axis, regime, slice(0, decided[0] if len(decided) else None)))
    for i in np.flatnonzero(line.may_change() | (np.diff(decided) > 1)).tolist():
        between = slice(decided[i] + 1, decided[i + 1])
        changes = list(line.changes(i))
        notes = [f"across {_tally(regime[between])}"] if len(regime[between]) else []
        notes += dict.fromkeys(filter(None, map(DIFFERS.get, known["step_check"][i : i + 2])))
        low, high = sorted(float(value) for value in line.x[i : i + 2])
        if found and found[-1].what == _PEAKS and [what for what, _ in changes] == [_PEAKS]:
            # A long cycle may gain dozens of peaks one by one. They take one line.
            last = found.pop()
            low, high, notes = min(low, last.low), max(high, last.high), [*last.remarks[1:], *notes]
            changes = [(_PEAKS, (line.peaks_between(first, i + 1),))]
        else:
            first = i
        found += [Transition(what, low, high, (*more, *notes)) for what, more in changes]
        if len(regime[between]) and not changes:
            found.append(_gap(axis, regime, between))
    if len(decided) and decided[-1] < len(axis) - 1:
        found.append(_gap(axis, regime, slice(decided[-1] + 1, None)))
    return found


def _fate(state: str, extinct: bool) -> str:
    return f"{state} {'dies out' if extinct else 'starts to persist'}"


def _extinctions(axis: Floats, shares: Floats, states: Sequence[str]) -> Iterator[Transition]:
    """Where the share of extinct paths goes from few to most, or back."""
    for state, share in zip(states, shares.T, strict=True):
        clear = np.flatnonzero(np.minimum(share, 1 - share) <= _FEW_PATHS)
        for i in np.flatnonzero(np.diff(share[clear] > 0.5)):
            before, after = share[ends := clear[i : i + 2]]
            low, high = sorted(axis[ends].tolist())
            remark = f"extinct in {before:.0%} of the paths, then in {after:.0%}"
            yield Transition(_fate(state, after > before), low, high, (remark,))


def _unwrapped(low: Floats, high: Floats, turns: Floats) -> dict[str, Floats]:
    """The ranges, moved by whole turns so that an angle does not jump where it wraps."""
    shift = np.zeros_like(low)
    for state in np.flatnonzero(turns):
        middle = (low[:, state] + high[:, state]) / 2
        swings = high[:, state] - low[:, state] < turns[state]
        shift[swings, state] = np.unwrap(middle[swings], period=turns[state]) - middle[swings]
    return {"minimum": low + shift, "maximum": high + shift}


def _undecided(regime: NDArray[np.int8]) -> NDArray[np.bool_]:
    """No verdict yet; or `aperiodic` next to chaos or a torus, which it may well be too."""
    undecided = np.isin(regime, [Regime.PENDING, Regime.UNSETTLED])
    judged = np.flatnonzero(~undecided)
    starts = np.diff(regime[judged], prepend=-1) != 0
    runs = regime[judged][starts]
    known = np.pad(np.isin(runs, [Regime.CHAOTIC, Regime.QUASIPERIODIC]), 1)
    bridged = (runs == Regime.APERIODIC) & (known[:-2] | known[2:])
    undecided[judged] = bridged[np.cumsum(starts) - 1]
    return undecided


def _tally(regime: NDArray[np.int8]) -> str:
    counts = Counter(regime.tolist())
    kinds = " and ".join(f"{n:,} {Regime(code).name.lower()}" for code, n in counts.items())
    return f"{kinds} point{'s' * (len(regime) > 1)}"


def _gap(axis: Floats, regime: NDArray[np.int8], part: slice) -> Transition:
    return Transition(_tally(regime[part]), float(axis[part].min()), float(axis[part].max()))


class _Line:
    """The decided points. Interval i lies between points i and i + 1.

    `growth` is the change in the logarithm of the period over each interval, and `trend` is its
    smooth part. `alike` marks the intervals between two equilibria, or between two cycles.
    """

    def __init__(
        self, x: Floats, arrays: Mapping[str, NDArray[Any]], states: Sequence[str], discrete: bool
    ) -> None:
        self.x, self.states, self.discrete = x, states, discrete
        self.regime, self.period = arrays["regime"], arrays["period"]
        self.peaks, self.extinct = arrays["peaks"], arrays["extinct"]
        self.low, self.high = arrays["minimum"], arrays["maximum"]
        self.rotation = np.nan_to_num(arrays.get("rotation", np.zeros(self.low.shape)))
        regular = np.isin(self.regime, [Regime.EQUILIBRIUM, Regime.PERIODIC])
        self.mode = np.where(regular, arrays.get("mode", 0), NO_MODE)
        self.new_mode = (np.diff(self.mode) != 0) & regular[1:] & regular[:-1]
        self.alike = (np.diff(self.regime) == 0) & regular[1:] & ~self.new_mode
        with np.errstate(all="ignore"):
            self.growth = np.where(self.alike, np.diff(np.log(self.period)), np.nan)
            leap = np.abs(np.diff(np.log(self.peaks.sum(axis=1)))) > math.log(_LEAP)
            self.trend = np.zeros_like(self.growth) if discrete else self._trend(leap)
            self.period_jumps = self._jumps(self.growth[:, None], _LEAST_JUMP)[:, 0]
            self.period_jumps |= leap & (np.abs(self.growth - self.trend) > math.log(_LEAP))
            self.state_jumps = self._state_jumps(regular)
        self.rotation_jumps = self._rotation_jumps()

    def _beside(self, change: Floats) -> Floats:
        """What each interval would change by at the rate of the one before, and the one after."""
        width = np.diff(self.x)[:, None]
        rate = np.pad(change / width, [(1, 1), (0, 0)], constant_values=np.nan)
        return np.array([rate[:-2] * width, rate[2:] * width])

    def _trend(self, leap: NDArray[np.bool_]) -> Floats:
        """The smooth part of the period's growth: the gentler of its neighbours'.

        A neighbour in which the number of peaks leaps may be a doubling itself, and is no guide.
        """
        before, after = self._beside(np.where(leap, np.nan, self.growth)[:, None])[..., 0]
        gentler = np.where(np.isnan(after) | (np.abs(before) < np.abs(after)), before, after)
        return np.nan_to_num(gentler)

    def _jumps(self, change: Floats, least: float | Floats) -> NDArray[np.bool_]:
        """Which changes exceed `least`, and are far steeper than both their neighbours."""
        steepest = np.fmax(*np.abs(self._beside(change)))
        return (np.abs(change) > _JUMP_STEEPNESS * steepest) & (np.abs(change) > least)

    def _state_jumps(self, regular: NDArray[np.bool_]) -> NDArray[np.bool_]:
        """For each interval and state, whether the attractor's range jumps."""
        bounds = np.concatenate([self.low[regular], self.high[regular]])
        if not len(bounds):
            return np.zeros((len(self.alike), len(self.states)), bool)
        noise = _RELATIVE_NOISE * np.abs(bounds).max() + _ABSOLUTE_NOISE
        least = np.maximum(_LEAST_JUMP * np.ptp(bounds, axis=0), noise)
        changes = (np.diff(bound, axis=0) for bound in (self.low, self.high))
        low, high = (self._jumps(np.where(self.alike[:, None], c, np.nan), least) for c in changes)
        return low | high

    def _rotation_jumps(self) -> NDArray[np.bool_]:
        """Where the rate of turning changes, as in a doubling it does not.

        A flow's rate also drifts, so its turns in one period must change too.
        """
        change = np.abs(np.diff(self.rotation, axis=0))
        size = np.maximum(np.abs(self.rotation[1:]), np.abs(self.rotation[:-1]))
        if self.discrete:
            return self.alike & (change > _SAME_ROTATION * size).any(axis=1)
        winding = np.round(self.rotation * np.nan_to_num(self.period)[:, None])
        jumps = (change > _MULTIPLE_TOLERANCE * size) & (np.diff(winding, axis=0) != 0)
        return self.alike & jumps.any(axis=1)

    def may_change(self) -> NDArray[np.bool_]:
        """A quick sieve for `changes`."""
        return (
            (np.diff(self.regime) != 0)
            | np.diff(self.extinct, axis=0).any(axis=1)
            | (np.diff(self.peaks, axis=0) != 0).any(axis=1)
            | (np.abs(self.growth) > 0 if self.discrete else self.period_jumps)
            | self.state_jumps.any(axis=1)
            | self.rotation_jumps
            | self.new_mode
        )

    def changes(self, i: int) -> Iterator[tuple[str, tuple[str, ...]]]:
        """What happens in interval i, each with its details."""
        before, after = (Regime(code) for code in self.regime[i : i + 2])
        if before != after:
            cycles = [j for j in (i, i + 1) if self.regime[j] == Regime.PERIODIC]
            details = tuple(words for j in cycles for words in self._cycle(j))
            yield f"{before.name.lower()} becomes {after.name.lower()}", details
        elif self.new_mode[i]:
            pass  # Its range and its period change with the pattern.
        elif self.rotation_jumps[i]:
            rates = zip(self.states, *self.rotation[i : i + 2], strict=True)
            details = tuple(f"{state} from {a:.5g} to {b:.5g}" for state, a, b in rates if a != b)
            yield "rotation number changes", details
        elif before == Regime.PERIODIC and (change := self._cycle_change(i)):
            yield change
        elif self.state_jumps[i].any():
            state = int(self.state_jumps[i].argmax())
            ends = [self._range(j, state) for j in (i, i + 1)]
            what = "cycle" if before == Regime.PERIODIC else "equilibrium"
            yield f"{what} jumps", (f"{self.states[state]} from {ends[0]} to {ends[1]}",)
        if self.new_mode[i]:
            modes = (f"mode {mode}" if mode else "uniform" for mode in self.mode[i : i + 2])
            yield " becomes ".join(modes), ()
        if Regime.DIVERGED not in (before, after):
            for state in np.flatnonzero(self.extinct[i] != self.extinct[i + 1]).tolist():
                yield _fate(self.states[state], self.extinct[i + 1, state]), ()

    def _cycle(self, point: int) -> Iterator[str]:
        yield f"period {self.period[point]:.5g}"
        for state in np.flatnonzero(self.rotation[point]).tolist():
            yield f"{self.states[state]} has rotation number {self.rotation[point, state]:.5g}"

    def _range(self, point: int, state: int) -> str:
        low, high = self.low[point, state], self.high[point, state]
        return f"[{low:.4g}, {high:.4g}]" if self.regime[point] == Regime.PERIODIC else f"{low:.4g}"

    def _cycle_change(self, i: int) -> tuple[str, tuple[str, ...]] | None:
        """What happens to a cycle in interval i: a multiple of its period, a jump, or new peaks.

        A map's period is exact. A flow's is tried both with and without its trend.
        """
        periods = (f"from {self.period[i]:.5g} to {self.period[i + 1]:.5g}",)
        before, after = self.peaks[i : i + 2]
        for growth in (self.growth[i] - self.trend[i], self.growth[i]):
            factor = round(math.exp(abs(growth)))
            fewer, more = (before, after) if growth > 0 else (after, before)
            if self.discrete:
                multiple = math.isclose(math.exp(abs(growth)), factor)
            else:
                # A period that grows smoothly, or a cycle that only gains a peak, has not doubled.
                multiple = (
                    factor in _FLOW_MULTIPLES
                    and abs(abs(growth) - math.log(factor)) < _MULTIPLE_TOLERANCE
                    and abs(self.trend[i]) < _MOST_TREND * abs(self.growth[i])
                    and more.sum() >= fewer.sum() + factor - 1
                )
            if multiple and factor == 2:
                return "period doubles" if growth > 0 else "period halves", periods
            if multiple and factor > 2:
                return f"period is {'multiplied' if growth > 0 else 'divided'} by {factor}", periods
        if self.growth[i] != 0 if self.discrete else self.period_jumps[i]:
            return "period changes" if self.discrete else "period jumps", periods
        if self.discrete or self.state_jumps[i].any() or (before == after).all():
            return None
        return _PEAKS, (self.peaks_between(i, i + 1),)

    def peaks_between(self, first: int, last: int) -> str:
        """The counts that each state's peaks go through."""
        told = []
        for state, counts in zip(self.states, self.peaks[first : last + 1].T, strict=True):
            steps = np.count_nonzero(np.diff(counts))
            if steps:
                way = f" in {steps} steps" if steps > 1 else ""
                told.append(f"{state} from {counts[0]} to {counts[-1]}{way}")
        return ", ".join(told)
