"""Sampling a known solution's multipliers along a line, so that no change of stability is missed.

An interval is halved while the samples leave room for a change within it: if disturbances turn
much further at one end than at the other, if a multiplier must have crossed the unit circle and
left the count as it was, or if a margin of stability dips far enough to touch zero in between.
"""

from collections.abc import Callable
from itertools import pairwise

import numpy as np
from scipy.optimize import brentq

from kernels.arrays import Flags, Floats
from sweep.analysis.known.solution import KnownSolution, Sample

_LONGEST_TURN = np.pi / 3  # between two samples; lobes come at intervals of about π
_TURN_HALVINGS = 4  # of the first spacing, at most, on that account


def transect(
    sample: Callable[[Floats], Sample], places: Floats, finest: float, *, every_count: bool
) -> list[Sample]:
    """Return samples at these places on a line, and between them down to the `finest` spacing.

    Without `every_count`, changes are sought only where the solution may be stable.
    """
    samples = [*map(sample, places)]
    while True:
        widths = np.linalg.norm(np.diff([s.fractions for s in samples], axis=0), axis=1)
        turns = np.abs(np.diff([s.radians for s in samples])) > _LONGEST_TURN
        doubtful = turns & (widths * len(places) * 2**_TURN_HALVINGS > 1.5)
        doubtful |= [_hides_a_crossing(a, b) for a, b in pairwise(samples)]
        watched = np.array([[every_count or not s.unstable] * 2 + [True] for s in samples])
        doubtful |= beside_a_dip(np.array([s.margins for s in samples]), widths, watched)
        if not (halved := np.flatnonzero(doubtful & (widths > finest))).size:
            return samples
        for k in halved[::-1]:
            samples.insert(k + 1, sample((samples[k].fractions + samples[k + 1].fractions) / 2))


def _hides_a_crossing(a: Sample, b: Sample) -> bool:
    passages = np.count_nonzero(a.margins[:2] * b.margins[:2] < 0)
    return bool(passages > abs(a.unstable - b.unstable)) and not a.spectrum.blurred


def beside_a_dip(margins: Floats, widths: Floats, watched: Flags | bool = True) -> Flags:
    """Return the intervals beside a least margin, if the slope on its other side would reach 0.

    There is a row of margins for each sample.
    """
    sizes, same = np.abs(margins), margins[:-1] * margins[1:] > 0
    rises = np.where(same, np.diff(sizes, axis=0), np.nan) / widths[:, None]
    left, right = np.pad(-rises, ((1, 0), (0, 0))), np.pad(rises, ((0, 1), (0, 0)))
    reach = np.maximum(np.append(widths, 0), np.append(0, widths))[:, None]
    dips = watched & (left >= 0) & (right >= 0) & (np.maximum(left, right) * reach > sizes)
    return dips[:-1].any(1) | dips[1:].any(1)


def crossing(known: KnownSolution, a: Sample, b: Sample, rank: int, within: float) -> Sample:
    """Return the sample just outside where the multiplier of this rank meets the unit circle.

    That multiplier must be unstable at just one of a and b.
    """
    seen = {0.0: a, 1.0: b}
    # A conservative model's multipliers do not cross the circle, but leave it.
    level = known.neutral * (min(s.spectrum.ranked(rank) for s in (a, b)) > -known.neutral)

    def excess(s: float) -> float:
        if s not in seen:
            seen[s] = known.sample(a.fractions + s * (b.fractions - a.fractions))
        return seen[s].spectrum.ranked(rank) - level

    root = brentq(excess, 0, 1, xtol=within / np.linalg.norm(b.fractions - a.fractions), disp=False)
    return seen[min((s for s in seen if excess(s) >= 0), key=lambda s: abs(s - root))]


def kind_of(multiplier: complex, error: float) -> str:
    """Return the report's name for a multiplier on the unit circle."""
    if abs(multiplier.imag) > error:
        return "torus"
    return "cycle-branch" if multiplier.real > 0 else "period-doubling"
