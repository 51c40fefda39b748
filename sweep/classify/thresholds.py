"""The thresholds that several criteria share, each with its reason.

One that only a single criterion reads stands at the top of that criterion's file.
"""

import math
from dataclasses import dataclass, replace
from typing import NamedTuple

from kernels import thresholds as kernel
from sweep.model.settings import TOLERANCE

# How small is small? Each of these is relative to a state's size or a cycle's amplitude.

VISIBLE = 1e-2  # A figure can just show this.
STEP_ERROR = TOLERANCE  # A usual step leaves this error in a range or a period.
PERTURBATION = 1e-6  # This is above the first tolerances, and too small to change the basin.
QUIET = kernel.STILL  # A smaller variation is too near round-off to show a period.
ROUND_OFF = 1e-12  # This is some thousand units in the last place.
# These two are absolute.
UNDERFLOW = 1e-290  # Below this a state's increments are flushed to zero, and it stalls.
RARE = 1 / kernel.OVERFLOW  # Growth is linear at this density, and its square is still a number.


@dataclass(frozen=True)
class Tolerances:
    """Greatest distances still to go, relative to a state's size or a cycle's amplitude."""

    equilibrium: float
    extinction: float  # to zero, for a population
    decline: float  # the same, if it falls at a very steady rate
    cycle: float  # to a cycle that is being approached
    drift: float  # across the record, for a cycle with no visible approach
    scatter: float  # with no trend, as a coarse step leaves on a sharp peak
    separation: float  # a doubled period's split, over its own uncertainty
    repeats: int  # periods seen

    def within(self, tolerance: float | None) -> "Tolerances":
        """These, made stricter for cycles if the run's tolerance is finer than the default."""
        share = min(1.0, (tolerance or math.inf) / STEP_ERROR) if self is not LAST else 1.0
        return replace(
            self, cycle=share * self.cycle, drift=share * self.drift, scatter=share * self.scatter
        )


# A point stops early only on evidence that more time could not change. One that is still running
# late is next to a bifurcation, where the approach is slow and a rough limit is all there is.
# fmt: off
#                  equilibrium  extinction  decline  cycle  drift  scatter  separation  repeats
EARLY = Tolerances(1e-8,        1e-40,      0,       1e-6,  1e-7,  0,       300,        3)
USUAL = Tolerances(1e-7,        1e-10,      0,       1e-6,  1e-7,  0,       300,        3)
LATE  = Tolerances(1e-5,        1e-8,       0,       1e-5,  1e-6,  1e-4,    100,        3)
LATER = Tolerances(1e-3,        1e-8,       1e-4,    1e-4,  1e-6,  1e-4,    100,        3)
LAST  = Tolerances(1e-2,        1e-6,       1e-2,    1e-2,  1e-6,  1e-3,    30,         2)
# fmt: on


class Round(NamedTuple):
    """One occasion on which the points that are still running are judged."""

    end: float  # in units of transient + sample
    tolerances: Tolerances

    @property
    def last(self) -> bool:
        return self.tolerances is LAST


# The windows about double, so a slow point costs at most twice the time that it needed.
ROUNDS = (
    *(Round(end, EARLY) for end in (0.25, 0.5, 0.75)),
    *(Round(end, USUAL) for end in (1, 1.5)),
    *(Round(end, LATE) for end in (2, 3, 4, 6)),
    *(Round(end, LATER) for end in (10, 16)),
    Round(32, LAST),
)
LONGEST_WINDOW = ROUNDS[-1].end - ROUNDS[-2].end  # No test with tangents has a longer one either.
# Before this round, what neither converges nor repeats is often a transient, if a chaotic one.
# Only time shows that: however far a tangent has grown, naming chaos sooner names more transients.
IRREGULAR_FROM = 3
LAGS_A_WINDOW = 2  # A window spans so many of the longest lag, and of the slowest forcing period.
FEWEST_PERIODS = kernel.FEWEST_COMPARED  # So many show a trend: one in each quarter of a window.

# Cycles

LONGEST_CYCLE = 64  # peaks, or strobes, in the longest period of which three are kept
NOISIEST = VISIBLE  # A candidate whose samples are this uncertain cannot be told from its doubling.
CYCLE_SLACK = kernel.LOOSEST_FIT  # Motion that is this near to a cycle may be approaching it.

# Tangents. A stretch is the logarithm of a tangent's growth over a window.

CHAOS_ERRORS = 3  # A positive exponent clears zero by so many standard errors.
ZERO_STRETCH = -0.2, 1.2  # A zero exponent may show this range; shear alone stretches by about e.
REPELLING_STRETCH = 2.5  # This is more than three times the growth that shear gives.
ATTRACTING_STRETCH = 10  # Once tangents have shrunk so far, any unstable part of them would show.
