"""What a model's expressions prove.

An answer is yes, no or unknown, and unknown must take the safe path. A function that gives a flag
says yes only where it has a proof. Trying some values may refute a fact, but never establishes one.

    signs          whether noise is zero, and whether a state stays at zero or above it
    phases         how an expression depends on time or on an angle: by a rate, and by periods
    turns          which states are read only up to whole turns
    forcing        the forcing's frequencies and its period
    changes        when the last scheduled change comes, and whether any could follow
    linearity      whether equations are linear in the states
    pulses         how narrow the forcing's pulses are
    conservation   what is conserved; it needs SymPy, and so is imported where it is used
    polynomials    the normal form in which conservation is proved

`parameters` always has a row for each parameter and a column for each point.
"""

from sweep.facts.changes import Changes, changes_in, scheduled_changes
from sweep.facts.forcing import (
    common_period,
    fastest_frequency,
    forcing_period,
    frequencies,
    periodically_forced,
    turns_in_common,
)
from sweep.facts.linearity import is_linear
from sweep.facts.pulses import narrowest_pulse
from sweep.facts.signs import (
    Answer,
    is_affine,
    keeps_populations,
    noise_is_zero,
    stays_at_zero,
    unfed,
)
from sweep.facts.turns import apparent_turns, has_turn

__all__ = [
    "Answer",
    "Changes",
    "apparent_turns",
    "changes_in",
    "common_period",
    "fastest_frequency",
    "forcing_period",
    "frequencies",
    "has_turn",
    "is_affine",
    "is_linear",
    "keeps_populations",
    "narrowest_pulse",
    "noise_is_zero",
    "periodically_forced",
    "scheduled_changes",
    "stays_at_zero",
    "turns_in_common",
    "unfed",
]
