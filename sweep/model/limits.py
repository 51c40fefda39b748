"""The limits on input, in one place. docs/limits.md states them for users."""

FILE_BYTES = 1_000_000
FILE_ITEMS = 200_000  # keys, values and signs of a TOML file
INHERITANCE = 16  # files in a chain of `model = ...`
STATES = 2_048  # and the size of an index; with indices, also the delays and events written out
NAMES = 2_000  # parameters, and definitions
NAME_LENGTH = 64
TEXT = 100_000  # characters in all of a model's expressions
NESTING = 50  # brackets, signs and powers inside one another
DEPTH = 100  # of a tree with the definitions filled in; code that reads trees is recursive
NODES = 50_000  # in all of a model's trees
INDEXED_NODES = 1_000_000  # the same with indices, where a part that trees share counts once
INDICES = 16
ENTRIES = STATES**2  # of a matrix, and combinations of the indices that one term reads
REPEATED_NODES = 4 * ENTRIES  # in one tree, as a variance over all the states has them
LAGS = 256
EVENTS = 256
TABLE = 1_000_000  # values in a table, and those of a matrix that are not zero
TABLE_BYTES = 32 * TABLE  # of a table's file: room for every digit of each value
PULSES = 10_000_000  # of one timed event, in transient + sample
SHAPE = 100  # of a gamma density: its spread is then a tenth of its mean
DELAY_NESTING = 2  # distributed delays inside one another; each multiplies the history's terms
PATHS = 1_000_000
SEED = 2**53 - 1  # it is read as a float64, in which greater ones would merge
AXES = 16
AXIS_POINTS = 10_000_000
LISTED_POINTS = 1_000_000
POINTS = 10_000_000_000
KEEP = 100_000
EXPONENTS = 16  # of a system with a past, which has as many as one cares to ask for
STEPS = 1_000_000_000  # of one point: (transient + sample) / dt
OWN_STEPS = 100_000_000  # the same, where a point chooses its step: some seconds of a core
HISTORY_BYTES = 64_000_000  # of one point
TRAJECTORY_VALUES = 100_000_000  # steps × states of `simulate`: 800 MB, and up to as much for times
