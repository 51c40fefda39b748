"""Which points repeat, and with what least period.

Each state has candidate periods, from the close returns of its extrema or iterates. The shortest
that is proven is the state's own. The point's period is the least multiple that all states share.
"""

from dataclasses import dataclass

import numpy as np

from kernels.arrays import Flags, Floats
from kernels.thresholds import TIMING
from kernels.window import Candidates, Window
from sweep.classify import thresholds as limit
from sweep.classify.convergence import geometric_tail
from sweep.classify.equilibrium import Limits
from sweep.classify.thresholds import Tolerances

# Distances are in amplitudes.
_NOISE_ALLOWED = 3  # A distance may be so many times its noise, which is an estimate and no bound.
_BEAT_NOISE = 10  # A step that beats with a cycle may blur it by so many times the noise.
_CREEPING = 16  # A record that has moved so many times its last period's change has moved one way.
_SCATTER_KEPT = 0.5  # Scatter does not die away: the last third keeps this share of the first's.
_SEEN_LATE = 2  # An extremum is seen at most so many steps after it.
_JITTERS = 4  # A period is in doubt by so many times its jitter.
_MOST_MULTIPLES = 12  # Beyond so many of the longest period, any ratio is nearly a fraction.
_COMMON_PERIOD = 1e-4  # A higher multiple must fit this well, as it has many more chances to fit.


@dataclass(frozen=True)
class Cycles:
    """The first three fields have an entry for each point, and the others for each state too."""

    periodic: Flags
    period: Floats
    distance: Floats  # still to go, in amplitudes
    cycling: Flags
    samples: Floats  # in one period of the whole point
    bottom: Floats
    top: Floats
    mean: Floats


def find_cycles(
    window: Window, tolerances: Tolerances, limits: Limits, discrete: bool, forcing: Floats
) -> Cycles:
    """`forcing` has a row for each forcing's angular frequency."""
    cycling, best, distance = _least_periods(window, tolerances, discrete)
    cycling &= ~limits.still  # round-off has cycles of its own
    # The cycle must still be going on, and must be all that happened in the window's last half.
    low, high = window.low[..., 2:].min(axis=-1), window.high[..., 2:].max(axis=-1)
    slack = limit.CYCLE_SLACK * (best.top - best.bottom)
    now = window.start + window.duration - _SEEN_LATE * window.step
    cycling &= now[:, None] - window.newest_time <= best.period
    cycling &= (low >= best.bottom - slack) & (high <= best.top + slack)
    quiet = high - low <= limit.QUIET * np.maximum(-low, high)
    each_repeats = cycling.any(axis=1) & (cycling | limits.steady | quiet).all(axis=1)

    own = np.where(cycling, best.period, 0.0)
    doubt = np.where(cycling, _JITTERS * best.jitter / own + distance, 0.0)
    periodic, turns = _common_period(own, doubt.max(axis=1) + limit.STEP_ERROR, each_repeats)
    surest = np.where(cycling, best.jitter * turns, np.inf).argmin(axis=1)[:, None]
    period = np.take_along_axis(own * turns, surest, 1)[:, 0]
    return Cycles(
        periodic=periodic & ~_slipping(period, doubt.max(axis=1) + limit.STEP_ERROR, forcing),
        period=period,
        distance=np.where(cycling, distance, 0.0).max(axis=1),
        cycling=cycling,
        samples=np.where(cycling, turns * best.length, 0.0),
        bottom=best.bottom,
        top=best.top,
        mean=best.mean,
    )


def _slipping(period: Floats, doubt: Floats, forcing: Floats) -> Flags:
    """Which periods nearly keep step with a forcing, but clearly do not.

    Such a solution all but repeats while its phase slips, as it does on a torus beside a resonance.
    Half periods count, since the square of a sine has those.
    """
    halves = period * forcing / np.pi
    miss = np.abs(halves - np.round(halves))
    return np.asarray(
        ((miss > doubt * halves) & (miss < 2 * limit.LAST.scatter) & (halves > 0.5)).any(axis=0)
    )


def _least_periods(
    window: Window, tolerances: Tolerances, discrete: bool
) -> tuple[Flags, Candidates, Floats]:
    """Whether each state has a period, the candidate that gives it, and the distance to go."""
    found = window.candidates
    usable = (found.length > 0) & (found.noise < limit.NOISIEST)
    # Extrema on a plateau have equal values whenever they come, so one pair of periods may fit by
    # chance. The period before must have been as long.
    usable &= found.jitter <= TIMING * found.period + window.step[:, None, None]
    approached, ahead = _approached(found, tolerances)
    creeping, left = _creeping(window, tolerances)
    ahead[..., 0] = np.where(creeping & ~approached[..., 0], left, ahead[..., 0])
    approached[..., 0] |= creeping
    reached = _reached(found, tolerances)
    rough = _scattered(found, tolerances) & ~approached & (not discrete)
    distance = np.where(reached | rough, found.drift, ahead)
    # A longer period counts only if the shorter one clearly fails, and is not being approached.
    split = np.roll(np.minimum.accumulate(found.latest, axis=-1), 1, axis=-1)
    split[..., 0] = np.inf
    proven = usable & (approached | reached | rough) & (split >= tolerances.separation * distance)
    # Where the step beats with a cycle, a multiple fits exactly and the cycle itself within noise.
    # A step across a switch errs by more than its interpolation does.
    blur = _BEAT_NOISE * found.noise + (0.0 if discrete else limit.STEP_ERROR)
    index = (proven | (usable & (found.latest <= blur))).argmax(axis=-1)
    chosen = (*np.indices(index.shape, sparse=True), index)
    best = Candidates._make(field[chosen] for field in found)
    distance = np.where(proven[chosen], distance[chosen], best.drift)
    return np.asarray(proven.any(axis=-1)), best, distance


def _approached(found: Candidates, tolerances: Tolerances) -> tuple[Flags, Floats]:
    """Whether the differences between periods shrink to within tolerance, and the distance left."""
    thirds = np.stack([found.earliest, found.earlier, found.recent + found.noise], axis=-1)
    tail = geometric_tail(np.asfortranarray(thirds), found.stride)
    noise = _NOISE_ALLOWED * found.noise
    return tail.within(tolerances.cycle + noise, limit.LATE.cycle + noise), tail.distance


def _creeping(window: Window, tolerances: Tolerances) -> tuple[Flags, Floats]:
    """The same for the shortest candidate, where it changes one way and too slowly for its record.

    The window's quarters are longer, and the changes of their ranges then show the approach.
    """
    found, ranges = window.candidates, window.high - window.low
    changes = np.diff(ranges, axis=-1) / ranges[..., 3:]
    tail, drift = geometric_tail(changes * np.sign(changes[..., 2:])), found.drift[..., 0]
    one_way = found.latest[..., 0] <= found.noise[..., 0] + drift / _CREEPING
    one_way &= drift <= np.abs(changes[..., 2]) + tail.remainder
    long_record = found.repeats[..., 0] >= 2 * _CREEPING
    return one_way & long_record & tail.within(tolerances.cycle, close=0.0), tail.distance


def _reached(found: Candidates, tolerances: Tolerances) -> Flags:
    """Whether all the periods on record agree. Two alone must agree too well for chance.

    Two are enough in any round if the cycle is so long that the record cannot hold a third.
    """
    drift = tolerances.drift
    allowed = np.where(found.repeats > 2, drift, min(drift, limit.USUAL.drift))
    agree = (found.drift <= allowed + found.noise) & (found.recent <= allowed)
    too_long = found.length > 2 * limit.LONGEST_CYCLE
    return agree & ((found.repeats >= tolerances.repeats) | too_long)


def _scattered(found: Candidates, tolerances: Tolerances) -> Flags:
    """Whether many periods differ a little, with no trend."""
    scatter = np.maximum(np.maximum(found.recent, found.earlier), found.earliest)
    return (
        (found.repeats >= 2 * limit.FEWEST_PERIODS)
        & (scatter <= tolerances.scatter)
        & (found.drift <= _NOISE_ALLOWED * (scatter + found.noise))
        & (found.recent >= _SCATTER_KEPT * found.earliest)
    )


def _common_period(own: Floats, doubt: Floats, chosen: Flags) -> tuple[Flags, Floats]:
    """Whether the states' periods have a common multiple, and how many of each it holds.

    `own` is zero for a state that does not cycle. Periods with no common multiple make a torus.
    """
    ratios = own.max(axis=1)[:, None] / own
    turns, common = np.round(ratios), np.zeros_like(chosen)
    for multiple in range(1, _MOST_MULTIPLES + 1):
        if not (open_ := np.flatnonzero(chosen & ~common)).size:
            break
        exact = multiple * ratios[open_]
        turns[open_] = np.round(exact)
        most = limit.VISIBLE if multiple == 1 else _COMMON_PERIOD
        fits = np.abs(exact - turns[open_]) <= np.minimum(doubt[open_, None], most) * exact
        common[open_] = (fits | (own[open_] == 0)).all(axis=1)
    return common, turns
