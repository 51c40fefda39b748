"""Where the kernels keep each number. These offsets never leave the package.

Between calls a point is a row of a batch's state. During a call it is a lane of the work array,
whose rows are the same numbers in the same order: the header, and then the `Parts`.
"""

from typing import Any, NamedTuple

from kernels.arrays import Floats, Vectors
from kernels.thresholds import CHUNK

# The header. Its clocks count steps.
(
    STEP,  # this point's step size
    CLOCK,  # steps taken
    STATUS,  # one of the codes below
    DEPTH,  # ring slots that hold this point's past
    LONGEST_LAG,  # so far
    TABLE_START,  # where this point's tabulated history starts
    TABLE_SPAN,  # the time that it covers
    BEGIN,  # the window of sampling: after this step...
    END,  # ...and up to this one
    SAMPLED,  # how many of the quantities it samples: all, or under the watch only the first
    SEGMENT,  # the part of the window that is being sampled
    DUE,  # when that part ends
    INTERVAL,  # between pauses, at which a segment may end and tangents are orthonormalised
    PAUSE,  # when the next one is
    OPENED,  # when they began
    MOST_INTERVAL,  # up to which the interval may grow
    POINT,  # the point that a lane holds, or -1
    CHATTER,  # steps of this window in which a switch kept flipping
    DEFECT,  # of this window's steps, relative to each state's size
    TRAVEL,  # how far they have moved the states, in the same measure
    MOVED,  # until when a jump of our own making echoes
    FIRINGS,  # of events at crossings, in this window
    NEXT_PULSE,  # before this, no pulse or echo of one falls on a step's end
    TAKEN,  # snapshots of a path with noise, in this window
    HEADER,
) = range(25)

RUNNING, OVERFLOWED, NEGATIVE_LAG, OUTGROWN, PILED_UP, CROWDED = range(6)

# What the sampler watches for each quantity: a state, or an observed definition.
(
    LOW,  # over the current segment
    HIGH,
    TOTAL,  # of all values sampled so far
    CLOSED,  # what that total was when the current segment began
    HEADING,  # +1 if rising, -1 if falling
    LOWEST,  # since t = 0
    HIGHEST,
    ROUGHNESS,  # of recent steps, if they may be split
    RELATIVE_ROUGHNESS,  # the same, of the size of the moment
    WORST,  # the greatest defect of any chunk since t = 0; with noise, bends over size²
    PIECES,  # the defects of this chunk's split steps
    WATCHED,
) = range(12)

# With noise, each quantity has sums over the window: of the squares of its distance from an origin
# nearby, and of the squares of each step's change in it and in its drift.
ORIGIN, SQUARES, MOVES, BENDS, MOMENT_FIELDS = range(5)

# A window is summarised in segments, to show trends. Each has the steps sampled so far, and for
# each state the low, the high, the total, and a value near its end.
SEGMENTS = 8
SNAPSHOT, SUMMARY = 3, 4
# With tangents, each segment has for each exponent: the steps covered and the logarithm of the
# growth, both of these weighted towards the window's middle, the digits lost to cancellation, and
# the sum over those steps of the growth so far.
COVERED, GROWTH, WEIGHTED_COVERED, WEIGHTED_GROWTH, LOSS, GROWN, GROWTH_FIELDS = range(7)

# A sample is an extremum, a crossing of the section, an iterate of a map, or an angle's half turn.
VALUE, TIME, INTEGRAL, ERROR, SAMPLE_FIELDS = range(5)
# The oldest few in a full ring of samples may have been overwritten by ones later withdrawn.
STALE_SAMPLES = 8
# A channel's ring lies in runs of so many samples, and each run of all channels lies together. So
# neighbours in time share a page of memory, and runs that no point needs are never touched.
RUN = 16

# Each lag has a tap for each node of the method. It says where a constant lag's past lies, seen
# from that node: so many slots back, at this fraction of that slot's step.
BACK, FRACTION, TAP_FIELDS = range(3)

# The trace holds each step's quantities, their slopes and the section. Where steps may hold
# breakpoints it ends with the number of the step's first entry in the log, from one; or zero.
# It starts with the steps before.
LEAD = 4

# An entry of the log has the clock at its step's start, the fraction of that step (negative in
# other lanes), and the side on which a section rose through zero there. Then come the quantities
# and their slopes on the left, and the same on the right.
LOG_CLOCK, LOG_FRACTION, LOG_SECTION, LOG_SIDES = range(4)
NEITHER, LEFT, RIGHT = 0.0, 1.0, 2.0

# The sampler's scratch rows: a quantity's sum up to each step of a chunk, a bit for each step that
# is to be visited, and the queue of turns, in which each lane holds one.
SUMS, MARKS, QUEUE = 0, CHUNK + 1, CHUNK + 2
# A turn has the values and the rises in a step at its last four steps' ends, newest first. Its
# known error is negative unless it lies near a breakpoint.
VALUES, RISES = 0, 4
LANE, QUANTITY, START, AREA, KNOWN_ERROR, TURN_FIELDS = range(8, 14)
SCRATCH_ROWS = QUEUE + TURN_FIELDS


class Parts(NamedTuple):
    """What follows the header. A point's state ends where the trace starts."""

    watched: int
    parameters: int
    taps: int
    status: int  # each lag, the mode of each switch, and their margins, as of the last step's end
    triggers: int  # with noise: each event's `when`, as of the last step's end
    sums: int  # with noise: the moments of each quantity
    solution: int
    slopes: int
    lead: int  # the last steps of the chunk before
    trace: int
    draws: int  # the chunk's noise
    corners: int  # those of the step being taken, and room for one more
    log: int  # the number of entries, and then one for each breakpoint of the chunk
    end: int


class Candidates(NamedTuple):
    """Candidate periods, as arrays of (point, state, candidate). Distances are in amplitudes."""

    length: Floats  # samples in one period; 0 in an unused record
    repeats: Floats  # whole periods compared
    stride: Floats  # periods in each third of the record
    latest: Floats  # distance between the last two periods
    recent: Floats  # greatest distance between consecutive periods, less noise: in the last third,
    earlier: Floats  # the middle third,
    earliest: Floats  # and the first
    drift: Floats  # greatest distance of any period from the last one
    noise: Floats  # distance that interpolation and round-off can explain
    period: Floats
    jitter: Floats  # of the period
    mean: Floats
    bottom: Floats
    top: Floats


CANDIDATES, CANDIDATE_FIELDS = 6, len(Candidates._fields)
CANDIDATE: Any = Candidates._make(range(CANDIDATE_FIELDS))  # the offset of each field


class DriverJob(NamedTuple):
    """The argument of the driver, which it passes to the sampler and the orthonormaliser."""

    size: int  # the quantities
    states: int  # those of them that are states
    stepped: int  # the unknowns of one copy of the solution
    discrete: bool
    sectioned: bool
    located: bool  # whether the log holds the section's crossings
    piecewise: bool
    logged: bool  # whether there is a log
    jumping: bool  # whether a quantity can jump
    checked: bool  # whether defects are measured
    tabulated: bool
    exponents: int
    turns: Floats  # of each quantity; zero unless it is an angle
    trace_rows: int
    log: int  # the first row of the log of breakpoints
    rows: int  # of a point's state
    solution: int  # the first row of it
    sums: int  # and of the moments' sums
    chunk: int
    queued: int
    queue: Floats
    stop: Floats
    stepper: int  # addresses of kernels
    lyapunov: int  # this and the next three are zero where they are not needed
    crossings: int
    moments: int
    split_steps: int
    state: Floats
    work: Vectors
    scratch: Vectors
    past: Floats  # each point's own ring, between calls
    slots: int
    slot_rows: int
    ring: Vectors
    capacity: int
    table: Floats
    table_length: int
    samples: Floats
    sample_slots: int
    counts: Floats
    channels: int
    series: int  # the channels of all points
    segments: Floats
    growth: Floats
    snapshots: Floats
    output: Floats  # every step's quantities and slopes
    output_steps: int
    breakpoints: Floats  # their number, and then their entries in the log; or an empty array


class RecurrenceJob(NamedTuple):
    size: int  # the channels that are compared
    discrete: bool
    logarithmic: bool
    first_channel: int
    kept: int  # the samples of each that are compared
    rows: int
    queued: int
    queue: Floats
    state: Floats
    scratch: Floats
    samples: Floats
    sample_slots: int
    counts: Floats
    channels: int
    series: int
    candidates: Floats
