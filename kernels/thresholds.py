"""Every threshold of the kernels, with its reason. `sweep.classify` has those of the criteria."""

# Choosing a step

# Steps in a lag come from a ladder with so many rungs an octave. That adds 2% to the steps, and
# lets neighbouring lags read one slot of the ring with one load.
RUNGS_PER_OCTAVE = 16
# A lag down to this fraction of dt shortens the step. A shorter one would cost more in steps than
# the general lookup does.
SHORTEST_LAG = 0.25
STEPS_A_TURN = 8  # With fewer in a turn of a forcing or an angle, an error estimate could miss it.
# Steps in a constant lag, at least. With one, the cubic would span all that the lag remembers.
FEWEST_STEPS_A_LAG = 2
# A number of steps this near to a whole one, absolutely and relatively, is that one: 0.3/0.1 is 3.
WHOLE_STEPS, WHOLE_STEPS_RELATIVE = 1e-9, 1e-14
# Times closer than this many steps are equal. It is far above the round-off of a billion steps'
# time, and a lookup at a breakpoint leans to one side by it.
SAME_TIME = 1e-6
# A lag that only touches zero may be below it by the solution's error: at a step's end by this
# share of the longest lag, and in a stage, which is less accurate, by up to a step.
LAG_ERROR = 1e-4

# Breakpoints. Times are fractions of a step.

ECHOES = 2.0  # of a jump in the slope that are located: the third is too smooth to cost RK4's order
FEWEST_PARTS, MOST_PARTS = 8, 64  # that a step may be split into; in between, 3 for each switch
SHORTEST_PART = 1e-9  # far below any error of the method, and still safe to divide by
ROOT_TOLERANCE = 1e-10  # the same, and about the round-off of a time a million steps from zero
ROOT_ITERATIONS = 40  # enough for bisection alone to reach that
NEAR_MISS = 0.1  # of its bend: the most by which a parabola is taken to overrate a margin's least
# A part that is so short, and takes no switch onward, has stalled. A few stalls in a row come from
# refining a root. More mean that the solution slides along a switch: the step is taken as it is.
STALL, MOST_STALLS = 1e-4, 3.0

# Events

# Of its period: a timed event is this late, so that one at t = 0 is still to come at the start.
PULSE_LATENESS = 1e-13
STROBE_LATENESS = 1e-8  # of its period: after a pulse, for all the round-off of a million periods
COMMENSURATE = 1e-12  # relative: times this near to whole numbers of one step are those numbers
# A past that jumps or is rough cannot be extended into the step being taken, so a lag shortens the
# step, down to this share of it. The error of a shorter lag is in proportion to that lag.
SHORTEST_ROUGH_LAG = 1 / 256
FEWEST_CORNERS, MOST_CORNERS = 3, 8  # that the past keeps of a step; in between, one for each event
PILE_UP = 1e-3  # of a step: an event that comes again so soon is closing in on a limit
MOST_EVENTS = MOST_PARTS - 4  # in one step, with a few parts to spare
CASCADE = 4  # times the number of events: if more happen at one instant, they set each other off
SMALLEST_JUMP = 1e-3  # of a step's motion: less is the error of locating a kink

# Noise

# A path that is looked at only at the ends of steps passes a level late: as if that were farther by
# so many standard deviations of a step (Broadie, Glasserman and Kou, 1997).
OVERSHOOT = 0.5826
MOST_CORRECTION = 0.5  # relative, of a step's higher terms: near zero a square root's have no bound
ABSORBED = (
    1e-100  # noise such as a square root has then taken a state to zero; its cube is a number
)
SNAPSHOTS = 2048  # of a window, for its quantiles: a default window has fewer independent values
# On a linear equation the variance errs by a twelfth of (rate times step) squared. The square of
# that number, over this one, counts as a defect: the default tolerance then gives about 0.1%.
NOISY_DEFECT = 25
# Likewise the worst chunk's change of drift in a step, against its state's own size, squared. By
# default a population that is rare then has its rate of growth to 0.1%.
NOISY_WORST = 120

# Distributed delays

HISTORY_NODES = 32  # of a quadrature over the history: exact to round-off for some eight turns
ROUGH_NODES = 3  # of a window's mean outside the kernels, where only rates and signs are wanted

# Memory

# One state and step of the ring takes at most the four coefficients of a cubic.
HISTORY_BYTES_PER_STEP = 32
# A lag that varies starts with room for twice its first value and a few steps. One that outgrows
# its ring starts again with eight times as much, so that few restarts reach the limit.
FIRST_ROOM, SPARE_STEPS, MORE_ROOM = 2, 16, 8
MOST_HISTORY_BYTES = 2**24  # at one point; the lanes of a vector take 16 times that
BATCH_BYTES = 2**28  # at most; pages that no sample reaches are never touched
SNAPSHOT_BYTES = (
    256  # counted for each: unlike samples they are all touched, and copied to be sorted
)
# With more unknowns a step has independent work enough for one register of lanes, and two would
# spill. Narrow vectors then cost the same when they are full, and half as much when they are not.
MOST_UNKNOWNS_WHEN_WIDE = 4
# Beyond so many operations a call costs nothing that shows, and copies would compile slowly.
MOST_OPERATIONS_COPIED = 500
# With more unknowns a stepper loops over its rows, wherever it has at least so many alike.
MOST_UNKNOWNS_WRITTEN_OUT, FEWEST_ROWS_LOOPED = 24, 8

# Sampling

CHUNK = 32  # steps between visits of the sampler; the trace then stays in the first-level cache
MAP_CHUNK = 4  # a map's windows are short, and must still fill every segment
BRIEF_CHUNK = 2  # for the shortest windows; and a map's tangents can collapse in a few iterations
OVERFLOW = 1e100  # a state beyond this has diverged, though its cube still fits in a float64
LEVEL = 1e-14  # a step that changes a state by less than this fraction is round-off, not a turn
WIGGLE = 1e-10  # a maximum and a minimum this close, relatively, are round-off that has added up
SMOOTH = 1 / 3  # a term of a series is less than this share of the last; a kink gives a half
ROUND_OFF = 2.3e-16  # one unit in the last place
ROUGHNESS_KEPT = 0.99  # from chunk to chunk, so that it lasts for a period but forgets a transient
SECANT_ITERATIONS = 8  # for an angle's half turn; the step's ends already give it to a few percent
MOST_HALF_TURNS = 64  # sampled in one step. An angle that fast is far beyond what the step resolves

# Defects

SIZE_RATIO = (
    8  # a state's size in a chunk is its least, unless its greatest is over so many times it
)
SMALLEST_SIZE = 1e-280  # below, a state's increments are about to be flushed to zero
STILL = 1e-9  # of the largest state's size: a smaller range may be all round-off

# Recurrence. Distances are in amplitudes.

LOOSEST_FIT = 0.05  # a worse fit is no period, nor an approach to one
BETTER_FIT = 0.25  # a longer period is worth describing only if it cuts the distance to this share
SAMPLE_ROUND_OFF = 1e-13  # of a sample's size: some hundred units in the last place
TIMING = 0.02  # samples one period apart keep time to this fraction of it, give or take a step
# Events may set the same values every time, so only their times can tell one period from the next.
# They keep time to this share of the gap between samples, and so many times the samples' errors.
JUMP_TIMING, JUMP_NOISE = 1e-4, 10
FEWEST_COMPARED = 4  # periods, if they are stored: three differences show a trend and its rate

# Lyapunov exponents

LONGEST_INTERVAL = 512  # steps between orthonormalisations; over more, stiff tangents fall together
ODE_CHUNK = 16  # the same for an ODE, whose exponents lie as far apart as the step allows
# An interval grows only while a window holds so many, which average the wobble of a length.
FEWEST_INTERVALS = 256
# It grows while it changes no tangent's length by more than e to this power, and shrinks at four
# times that. Cancellation then stays far below the worst that can be borne.
EASY_STRETCH = 3
SMALLEST_NORM = 1e-150  # of a tangent; its square is still a normal float64
ALIGNING = 1 / 16  # the share of a window in which fresh tangents turn into place
WORST_CANCELLATION = 1e13  # orthogonalising may shrink a tangent so much and leave three digits
# An exponent's error is this times what independent segments would give. Parabolic weights and
# aligning raise a mean's variance by 1.3. The rises between a random walk's means show 2/3 of the
# variance, and six correlated ones 11/12 of that. With a tenth more, for their being so few, 2% of
# exponents miss by over three errors.
EXPONENT_ERROR = 1.1 * (1.3 / (2 / 3 * 11 / 12)) ** 0.5
