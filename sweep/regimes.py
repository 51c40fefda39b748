"""The verdicts that a result stores for each point. Their numbers are part of the file format."""

from enum import IntEnum


class Regime(IntEnum):
    """What the solution does in the long run. docs/regimes.md explains each."""

    PENDING = 0
    EQUILIBRIUM = 1
    PERIODIC = 2
    QUASIPERIODIC = 3
    CHAOTIC = 4
    APERIODIC = 5
    UNSETTLED = 6
    DIVERGED = 7
    STOCHASTIC = 8


class StepCheck(IntEnum):
    """How a point compares with itself at half the step, and with [space] on twice the cells."""

    UNCHECKED = 0
    AGREES = 1
    RANGE_DIFFERS = 2
    REGIME_DIFFERS = 3
    MESH_DIFFERS = 4


# What figures and lists say of a point that has failed its check.
DIFFERS: dict[int, str] = {
    StepCheck.RANGE_DIFFERS: "differs at half the step",
    StepCheck.REGIME_DIFFERS: "differs at half the step",
    StepCheck.MESH_DIFFERS: "differs on a finer mesh",
}


class Fault(IntEnum):
    """Why a point's integration cannot be trusted, beyond overflow."""

    NONE = 0
    NEGATIVE_POPULATION = 1
    NEGATIVE_LAG = 2
    LAG_TOO_LONG = 3
    UNDERFLOW = 4
    STEP_TOO_LONG = 5
    LOST_PRECISION = 6
    SLIDING = 7
    DRIFT = 8
    EVENTS_PILE_UP = 9
    ROUGH_NOISE = 10
    SLOW_MIXING = 11


# These faults qualify a point's regime. Any other takes it away.
CAVEATS = Fault.DRIFT, Fault.ROUGH_NOISE, Fault.SLOW_MIXING
