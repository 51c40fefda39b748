"""How much evidence a verdict needs, and when each point is asked for it."""

from dataclasses import dataclass


@dataclass(frozen=True)
class Standard:
    """Greatest distances still to go, relative to a state's size or a cycle's amplitude."""

    rest: float  # to an equilibrium
    vanish: float  # to zero, for a population
    cycle: float  # to a cycle that is being approached
    drift: float  # across the record, for a cycle with no visible approach
    rough: float  # scatter with no trend, as a coarse step leaves on a sharp peak
    separation: float  # a doubled period's split, over its own uncertainty
    repeats: int  # periods seen


EARLY = Standard(
    rest=1e-9, vanish=1e-40, cycle=1e-7, drift=1e-8, rough=0, separation=300, repeats=3
)
USUAL = Standard(
    rest=1e-7, vanish=1e-10, cycle=1e-6, drift=1e-7, rough=0, separation=300, repeats=3
)
LATE = Standard(
    rest=1e-5, vanish=1e-8, cycle=1e-5, drift=1e-6, rough=1e-4, separation=100, repeats=3
)
LAST = Standard(
    rest=1e-2, vanish=1e-6, cycle=1e-2, drift=1e-6, rough=1e-3, separation=30, repeats=2
)

# When points are judged, in units of transient + sample, and by which standard.
ROUNDS = (
    *((end, EARLY) for end in (0.25, 0.5, 0.75)),
    *((end, USUAL) for end in (1, 1.5, 2)),
    *((end, LATE) for end in (4, 8, 16)),
    (32, LAST),
)
# From here on, points that neither rest nor repeat carry tangents.
IRREGULAR_FROM = 2
# However short the run is meant to be, a window that may be extended has this many steps.
SHORTEST_WINDOW = 64
