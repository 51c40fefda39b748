"""The few numbers by which the whole analysis judges what is zero, equal or converged.

The tolerances are relative, and most follow from the precision of a float. Those of a continuation
follow from its `Options`. A number that defines one method stands at the top of its module.
"""

import math
import sys
from dataclasses import dataclass, replace

# The error that is granted to any computed number: about a hundred roundings.
ROUNDING = 2e-14
# The error of a number that comes from solving equations, which magnifies rounding.
NEGLIGIBLE = 50 * ROUNDING
# The accuracy of what is reported of equilibria. Two results that differ by less are the same.
ACCURACY = 1e-9
# Rounding scatters a root of multiplicity m by its own m-th root.
DOUBLE_ROOT = ROUNDING ** (1 / 2)
TRIPLE_ROOT = ROUNDING ** (1 / 3)
# What is this small beside its own scale would not show in a figure. It is the tolerance for
# questions of kind, such as a zero or a pole, whose two answers lie orders of magnitude apart.
SMALL = 1e-3
# A number is surely not zero if it exceeds the estimate of its error by this factor.
SURE = 10

# The steps at which a finite difference loses as much to truncation as to rounding.
FORWARD_STEP = sys.float_info.epsilon ** (1 / 2)
CENTRAL_STEP = sys.float_info.epsilon ** (1 / 3)

# The steps that Newton's method gets: to polish a guess that has a few digits right; to converge
# from a fair one; and where each step may only halve the error, as a float has fifty binary digits.
POLISHING_STEPS = 3
NEWTON_STEPS = 10
LINEAR_STEPS = 50

# This stands in for a zero divisor. Two such divisions in a row do not overflow.
TINY = 1e-150
# Intervals are cut at this fraction, because models are often special at round numbers.
IRREGULAR = 0.4142
# With more states than this, a model is a network: it is not searched all over, its members are
# differentiated together, and its symmetry and sparsity are used.
MANY_STATES = 12
# From this order on, a matrix is worth treating as a sparse one, or by iteration.
LARGE_ORDER = 64


@dataclass(kw_only=True)
class Options:
    """How closely a curve is followed. Lengths are in the problem's norm, where 1 spans a figure.

    Attributes:
        tolerance: The corrector has converged when its step is shorter than this.
        max_step: The longest step along the curve.
        max_bend: The largest angle, in radians, by which the tangent may turn in one step.
        max_residual: The largest residual of a solution, if the equations have a natural scale.
        margin: How far short of the box's edge the curve stops.
        share: The part of the remaining work that one direction of one curve may use.
        max_points: The most steps in each direction, for a curve that winds without end.
    """

    tolerance: float
    max_step: float
    max_bend: float
    max_residual: float = math.inf
    margin: float = 0.0
    share: float = 1.0
    max_points: int = 4000

    def __post_init__(self) -> None:
        self.rounding = self.tolerance / 100  # the error that is left in a well-conditioned point
        self.noise = 10 * self.tolerance  # that in an ill-conditioned one, and so the least step
        self.error = 100 * self.tolerance  # that in what is computed from a point
        self.same = 1000 * self.tolerance  # two solutions that are closer than this are one
        self.singular = math.sqrt(self.tolerance)  # beside a singular point half the digits remain
        self.clearance = 10 * self.singular  # this far from their meeting, branches are told apart
        self.slight_bend = self.max_bend / 8  # a piece that bends less is as good as straight
        self.chord_error = self.max_step * self.max_bend / 4  # twice what a step's chord can miss


# Equilibria stop short of an edge, where a zero delay or an absent population is often singular.
BRANCHES = Options(tolerance=1e-10, max_step=0.02, max_bend=0.25, margin=1e-8)
# A curve of their bifurcations costs more for each step, and a scanned line is not drawn.
CURVES = replace(BRANCHES, max_step=0.03)
LINES = replace(BRANCHES, max_step=0.05)

# A cycle's tolerance is also the error at which its mesh aims. A branch may go on for ever, as its
# period grows, so each leaves work for the others.
CYCLES = Options(tolerance=1e-8, max_step=0.1, max_bend=0.5, max_residual=1e-7, share=0.5)
CYCLE_CURVES = replace(CYCLES, share=0.25)
# The lobes of a known solution are many, and are drawn. Their mesh aims at this tolerance too.
LOBES = Options(tolerance=1e-6, max_step=0.04, max_bend=0.3, share=0.25)
