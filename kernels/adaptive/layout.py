"""Where the adaptive kernels keep the numbers that `kernels.layout` has no place for."""

from typing import NamedTuple

from kernels.arrays import Floats, Vectors
from kernels.layout import ROUGHNESS

# A point's control rows, which stand in place of the taps.
(
    TOLERANCE,  # of one step
    NEXT,  # the step to try, as a time
    WANTED,  # the step that would just have met the tolerance, as of the last accepted one
    REJECTED,  # tries since then
    BUDGET,  # tries that are left to this window
    STEPS,  # accepted in this window
    IDLE,  # tries in a row that have not moved the clock
    STALLS,  # breakpoints in a row that came at the very start of a step
    CORNER,  # whether the next step starts from a breakpoint
    RING,  # where this point's past starts among all the points'
    HEAD,  # how many pieces of the past have been written
    JOINED,  # the error that joining has given the last of them, as a share of what it may have
    GUESSED,  # the length of the step from which the guess at the next one comes
    LEVELLED,  # the clock when the integrals of `past_mean` were last levelled
    SINCE,  # steps since the tangents were orthonormalised...
    PAUSED,  # ...and the clock then
    MOVING,  # how many tangents move; the others stand still...
    HELD,  # ...and will go on with at most this step
    STROBE,  # its period, in ticks...
    NEXT_STROBE,  # ...and the clock of its next sample
    LOGGED,  # steps that are in the log
    CONTROL,
) = range(22)
# Then come each state's recent motion, the clock at which each event last happened, and for each
# lag: the piece that it reads, the time that it reads just after the clock, and its speed.
CURSOR, REACH, SPEED, LAG_FIELDS = range(4)

WITHHELD = ROUGHNESS  # In a quantity's watch: whether its last turn is hidden between calls.
FULL = -1.0  # a status that only `kernels.adaptive.batch` sees: the ring or the log needs more room

# What the stepper tells the sampler of a step: whether it was accepted, the clock at its start, its
# length in ticks, whether it ends in a breakpoint, and the side on which a section rose there.
ACCEPTED, START, LENGTH, BROKEN, SECTION, STEP_FIELDS = range(6)
# Then each quantity has the coefficients of its quartic, its value after any jump at the end, and
# the error that it was allowed. The log of steps has the same rows.
POWERS = 5
AFTER, ALLOWED, QUANTITY_FIELDS = range(POWERS, POWERS + 3)

# A piece of the past has the times at which it begins and ends, the inverse of its length, and how
# many echoes of a breakpoint at its end are to be located. Then each copy of the solution has how
# much later it met that breakpoint, and its delayed states' coefficients, power by power. Piece 0
# stands for the initial function.
BEGINS, ENDS, RATE, ECHOES, PIECE_FIELDS = range(5)


class Job(NamedTuple):
    """The argument of the driver. Fields that `kernels.layout.DriverJob` has too mean the same."""

    size: int
    states: int
    stepped: int
    integrals: int
    delayed: int  # how many of the stepped states have a past
    exponents: int
    sectioned: bool
    jumping: bool  # always: no turn is dropped for being within a tick of the last
    turns: Floats
    rows: int
    solution: int
    control: int  # the first of the control rows
    starting: bool  # The points are only set up at t = 0.
    queued: int
    queue: Floats
    stop: Floats
    stepper: int
    tableau: Floats
    state: Floats
    work: Vectors
    past: Floats  # each point's own ring, which is read and written where it lies
    slots: int
    slot_rows: int
    table: Floats
    table_length: int
    samples: Floats
    sample_slots: int
    counts: Floats
    channels: int
    series: int
    segments: Floats
    growth: Floats
    jacobian: int  # the row of the last step's length, which the entries of its Jacobian follow
    jacobian_rows: int
    jacobians: Floats  # those rows, at the end of each segment
    log: Floats  # each point's steps in the window; or an empty array
    log_length: int
