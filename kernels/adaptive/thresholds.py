"""The thresholds of the adaptive steps, each with its reason."""

from kernels.thresholds import LEVEL, SAME_TIME

# The error that a step may have

LOCAL = 0.1  # of the tolerance. The errors of a range and a period are then below it.
FINEST = 10 * LEVEL  # relative: the method's large weights magnify round-off to about this
# A state's amplitude is taken to be so many times its motion in a recent step. What is remembered
# of that motion falls to this share with each step, so that it lasts through a turn.
AMPLITUDE, MOTION_KEPT = 16, 0.9
# A step's quartic may differ from a cubic by so many times the allowed error. Its own error is
# less by about that factor. The embedded estimate cannot see it in a state that is slaved.
BULGE = 10
TANGENT = 10  # times the error of a state may a tangent have, since exponents need few digits
DIFFERENCE = 1e-5  # of a step: a derivative that has no formula is taken over so much

# The controller (Hairer and Wanner, 1996, section IV.8)

SAFETY, MOST_CHANGE = 0.85, 5  # The next step aims below the bound, and changes by at most this.
FIRST_STEP = SAME_TIME  # of a tick. Steps grow from it, and so meet each unstable mode on the way.
FEWEST_TICKS = 8  # in a segment of a window, so that it holds several steps
MOST_STEPS = 2**24  # that a window may try: some seconds of a core
# Steps that are too short to move the clock can cross a spike. So many in a row have met a
# singularity: an overflow by x' = x² takes a quarter of them.
MOST_IDLE = 2**14

RESOLVED = 1  # radian: a step follows a mode that turns by so much, and begins to damp at twice it
# The eigenvalues of a Jacobian with more states would cost more than the steps.
MOST_STATES_EXAMINED = 128

# A model whose matrix takes more operations to factor has no adaptive steps: it would compile for
# minutes. A dense one of 60 states has fewer.
MOST_OPERATIONS = 80_000

# The past

MOST_PIECES_READ = 4  # by a lag in one step, so that it cannot pass over a spike in the past
MERGING = 0.25  # Joining pieces may add this share of a step's error. Later steps cannot see that.
RESTING = 30  # A state that moves by less than so many times its allowed error has all but stopped.
OVERSHOOT = 1e-3  # A step goes beyond an echo by this share, so that the echo is located in it.
FIRST_SLOTS, MORE_SLOTS = 128, 4  # A ring that is full grows by this factor. Both are powers of 2.
MOST_WITH_A_PAST = 64  # points in a batch, since all their rings grow together
