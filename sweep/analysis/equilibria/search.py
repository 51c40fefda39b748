"""Finding equilibria with no guess: Newton's method from many seeded starts at once.

The starts lie at every scale, and on the faces where populations are absent. Steps are damped when
they bounce. A point is kept only if its residual is within the rounding error of the equations.

A search at fixed parameters finds only what exists there. To find a branch however short, the
parameters are unknowns too, and each step is the shortest that solves the linearised equations.
"""

from functools import cached_property
from typing import NamedTuple

import numpy as np

from kernels.arrays import Flags, Floats, Indices
from sweep.analysis.checks import Check
from sweep.analysis.continuation.ranges import parameters_at, spans_of
from sweep.analysis.equations.rounding import is_equilibrium
from sweep.analysis.equations.simplifying import Ranges, staying_at_zero
from sweep.analysis.equations.sizes import DECADES
from sweep.analysis.equations.vector_field import VectorField, wrapped
from sweep.analysis.linear_algebra import generic_vector, pseudoinverse, solve
from sweep.analysis.options import (
    ACCURACY,
    LINEAR_STEPS,
    NEGLIGIBLE,
    POLISHING_STEPS,
    ROUNDING,
    SMALL,
    SURE,
)

_STEPS = 120  # Newton's method is only linear far out, and again at a multiple root
_FREE_STEPS = LINEAR_STEPS  # in which free parameters move; the distance to a branch halves in each
_LONGEST_STEP = 10  # the factor by which a step may change the size of a state
_BOUNCE = 0.5  # a step that undoes this part of the one before is damped
_DAMPING = 0.4, 1.5  # factors after a bounce and after none; in turn, they still shorten the step
_VANISHED = 1e-30  # of its typical size: a smaller state is zero, or else there is no equilibrium
_DETERMINANT_CHANGE = 0.2  # if rounding moves its logarithm by more, it may as well be zero
_FULL_JACOBIAN = 200  # entries; a model with more gets fewer starts in proportion
FEWEST_STARTS = 12  # however large the model is
FEW_STATES = 6  # beyond this, the starts cover the space only thinly
LONGEST_SHIFT = 0.25  # of a range in one step, so that a flat spot throws no start to its end


class Found(NamedTuple):
    """Equilibria, one a row."""

    states: Floats
    case: Indices  # which row of parameters each belongs to
    degenerate: Flags  # its Jacobian cannot be told from a singular one


def affordable_starts(size: int, most: int) -> int:
    """Return how many starts a search can afford for a model with so many states."""
    return max(FEWEST_STARTS, min(most, most * _FULL_JACOBIAN // size**2))


class Search:
    """The search for the equilibria of one field within a box."""

    nearest = False  # whether only the one that is nearest to the history is wanted

    def __init__(self, field: VectorField, along: Ranges, region: Ranges) -> None:
        self.field, self.spans = field, spans_of(along)
        self.low, self.high = np.array(list(region.values())).T
        self._random = np.random.default_rng(0)
        self.history, self.typical = field.sizes.history, field.sizes.typical
        self._reach, self._unit = field.sizes.reach, field.sizes.unit
        # The states that stay at zero once there, as a population does.
        free = field.free if along else []
        self._invariant = staying_at_zero(field.model, free, with_their_past=True)
        self._invariant[field.replaced] = False

    @cached_property
    def _check(self) -> Check:
        return Check(self.field.model)

    def cases(self, fractions: Floats) -> Floats:
        """Return all the parameters for one row of fractions of the ranges, or for each of many."""
        return parameters_at(self.field.parameters, self.field.free, self.spans, fractions)

    def find(self, cases: Floats, starts: int, near: Floats | None = None) -> Found:
        """Search at each row of parameters. With `near`, most starts lie around those points."""
        case = np.repeat(np.arange(len(cases)), starts)
        x = self._spread(len(case))
        if near is not None and len(near):
            x = np.where(self._random.random((len(x), 1)) < 0.75, self._beside(near, len(x)), x)
        x[::starts], x[1::starts] = self.wrapped(self.history), 0.0
        x = self._newton(np.clip(x, self.low, self.high), cases[case])
        kept = _unique(x, case)
        x, good, degenerate = self._confirm(x[kept], cases[case[kept]])
        x, case, degenerate = x[good], case[kept][good], degenerate[good]
        kept = _unique(x, case)
        return Found(x[kept], case[kept], degenerate[kept])

    def refine(self, x: Floats, cases: Floats) -> Found:
        """Return the equilibria to which these states lead, each at its own row of parameters."""
        x, good, degenerate = self._confirm(self._newton(x.copy(), cases), cases)
        return Found(x[good], np.flatnonzero(good), degenerate[good])

    def find_anywhere(self, cases: Floats, limits: Floats, units: Floats) -> Found:
        """Search from each row of parameters, and move its free ones, in place, to an equilibrium.

        They stay between the two rows of `limits`. `units` weigh their steps against the states'.
        """
        x = np.clip(self._spread(len(cases)), self.low, self.high)
        x = self._newton(x, cases, (limits, units))
        finite = np.flatnonzero(np.isfinite(x).all(1) & np.isfinite(cases).all(1))
        x, good, degenerate = self._confirm(x[finite], cases[finite])
        return Found(x[good], finite[good], degenerate[good])

    def wrapped(self, x: Floats) -> Floats:
        """Move each angle into the one turn that is searched."""
        return wrapped(x, self.field.turns, self.low)

    def remoteness(self, x: Floats) -> Floats:
        """Return how far each point is from the model's history, in units of that history."""
        return np.linalg.norm((x - self.history) / self.typical, axis=-1)

    def distance(self, x: Floats) -> Floats:
        """Return how far each point is from the history, in the states' own units."""
        return np.linalg.norm(wrapped(x - self.history, self.field.turns), axis=-1)

    def ranked(self, x: Floats) -> Indices:
        """Return the rows in the order in which to keep them, when there are too many.

        Points near the history come first, mixed with those that have the most non-zero states.
        """
        distance = np.where(x.any(1), self.remoteness(x), 0.0)
        fullest = np.lexsort((distance, -np.count_nonzero(x, axis=1))).argsort()
        return np.argsort(np.minimum(distance.argsort().argsort(), 3 * fullest), kind="stable")

    def _spread(self, count: int) -> Floats:
        """Return starts at every scale, on the boundary and off it."""
        random, shape = self._random, (count, self.field.size)
        sizes, unit = self.field.sizes, self._unit
        narrow = self.high - self.low < self._reach / 2
        wide = random.uniform(-2 / 3 * DECADES, DECADES, shape)
        recipes = [
            self.typical * 10 ** random.uniform(-1.5, 1.5, shape),
            self.typical * 10 ** random.uniform(-3, 3, shape),
            unit * 10 ** random.uniform(-1, 2, (count, 1)) * random.random(shape),
            unit * 10 ** (wide[:, :1] + random.uniform(-0.3, 0.3, shape)),
            unit * 10**wide,
            10 ** random.uniform(np.log10(sizes.smallest) - 1, np.log10(sizes.largest) + 1, shape),
        ]
        x = np.array(recipes)[random.integers(len(recipes), size=count), np.arange(count)]
        signs = random.choice([-1.0, 1.0], shape)
        signs = np.where(random.random((count, 1)) < 0.5, signs[:, :1], signs)
        x *= np.where(self.low < 0, signs, 1.0)
        outside = (x < self.low) | (x > self.high) | (narrow & (random.random((count, 1)) < 0.5))
        x = np.where(outside, random.uniform(self.low, self.high, shape), x)
        absent = random.random(shape) < random.choice([0, 0, 0.3, 0.7], (count, 1))
        return np.where(absent & self._invariant, 0.0, x)

    def _beside(self, known: Floats, count: int) -> Floats:
        """Return starts close to known equilibria, between two of them, or mixed from two."""
        random, shape = self._random, (count, self.field.size)
        a, b = known[random.integers(len(known), size=(2, count))]
        jitter = 10 ** random.uniform(-4, 0.5, (count, 1)) * random.normal(size=shape)
        recipes = [
            a + jitter * np.where(a == 0, self.typical * (random.random(shape) < 0.5), a),
            a + (b - a) * random.uniform(-0.5, 1.5, (count, 1)),
            np.where(random.random(shape) < 0.5, a, b),
        ]
        return np.array(recipes)[random.choice([0, 0, 1, 2], count), np.arange(count)]

    def _newton(
        self, x: Floats, parameters: Floats, freedom: tuple[Floats, Floats] | None = None
    ) -> Floats:
        count, n = x.shape
        identity, diagonal = np.eye(n), np.arange(n)
        pinned = (x == 0) & self._invariant
        # Half the starts solve for growth per head, which the boundary does not attract.
        per_head = (self._random.random((count, 1)) < 0.5) & self._invariant & ~pinned
        keep_sign = self._random.random((count, 1)) < 0.4
        damping, last, stalled = np.ones(count), np.zeros_like(x), np.zeros(count, int)
        active = np.arange(count)
        for iteration in range(_STEPS):
            here = x[active]
            values = self.field(here, parameters[active])
            f, jacobian = values.residual, values.jacobian
            jacobian[:, diagonal, diagonal] -= np.where(per_head[active] & (here != 0), f / here, 0)
            fixed = pinned[active]
            jacobian = np.where(fixed[:, None, :] | fixed[:, :, None], identity, jacobian)
            broken = ~np.isfinite(f.sum(1) + jacobian.sum((1, 2)))
            jacobian[broken] = identity
            step = np.where(fixed | broken[:, None], 0.0, -solve(jacobian, f))
            size = np.abs(here) + self.typical
            if freedom is not None and iteration < _FREE_STEPS:
                (low, high), units = freedom[0], freedom[1][active]
                pushes = np.where((fixed | broken[:, None])[..., None], 0.0, values.by_parameter)
                slopes = -solve(jacobian[:, None], pushes.mT) * units[..., None]
                place = active[:, None], self.field.free
                shift = _shortest(step / size, slopes / size[:, None]) * units
                shift = np.clip(parameters[place] + shift, low, high) - parameters[place]
                parameters[place] += shift
                step = step + np.einsum("kp,kpi->ki", shift / units, slopes)
            now, before = step / size, last[active] / size
            bounced = (now * before).sum(1) < -_BOUNCE * (before**2).sum(1)
            damping[active] = np.minimum(damping[active] * np.where(bounced, *_DAMPING), 1)
            step *= np.minimum(damping[active], _LONGEST_STEP / np.abs(now).max(1))[:, None]
            changes_sign = keep_sign[active] & (here * (here + step) < 0)
            step = np.where(changes_sign, -(1 - 1 / _LONGEST_STEP) * here, step)
            # Where the equations are undefined, take back half of the step that led there.
            stray = broken & (f != 0).any(1)
            step[stray] = -last[active[stray]] / 2
            last[active] = np.where(stray[:, None], -step, step)
            moved = self.wrapped(here + step)
            x[active] = moved = np.where(np.abs(moved) < ROUNDING * np.abs(here), 0.0, moved)
            still = np.abs(step).max(1) <= ROUNDING * np.abs(moved).max(1) + _VANISHED * ACCURACY
            stalled[active] = np.where(still, stalled[active] + 1, 0)
            done = (np.abs(step) <= ROUNDING * np.abs(moved)).all(1)
            done |= stalled[active] >= POLISHING_STEPS
            done |= ~(np.abs(moved) < self._reach / SMALL + self.high - self.low).all(1)
            active = active[~done]
            if not len(active):
                break
        return x

    def _confirm(self, x: Floats, parameters: Floats) -> tuple[Floats, Flags, Flags]:
        """Round noise to zero, and return the points, which are equilibria and which degenerate."""
        field = self.field
        vanishes, allowance = is_equilibrium(field, x, parameters)
        values = field(x, parameters)
        inverse, _ = pseudoinverse(values.jacobian)
        step = np.abs(np.einsum("kij,kj->ki", inverse, values.residual))
        error = step + np.einsum("kij,kj->ki", np.abs(inverse), allowance)
        small = np.abs(x) < SMALL / SURE * self.typical
        faint = np.abs(x) < _VANISHED * self.typical
        snapped = np.where(faint | (small & (np.abs(x) <= SURE * error)), 0.0, x)
        zeroed = is_equilibrium(field, snapped, parameters)[0] & (snapped != x).any(1)
        converged = (step <= SMALL * np.abs(x) + ROUNDING * self.typical).all(1)
        good = zeroed | (vanishes & converged)
        good &= zeroed | ~(faint & (x != 0)).any(1)
        x = np.where(zeroed[:, None], snapped, x) + 0.0
        margin = NEGLIGIBLE * np.abs(x)
        good &= ((x >= self.low - margin) & (x <= self.high + margin)).all(1)

        jacobian = field(x, parameters).jacobian
        rounded = parameters * (1 + ROUNDING * generic_vector(parameters.shape[1]))
        perturbed = field(x + np.minimum(error, SMALL * np.abs(x)), rounded)
        before, after = np.linalg.slogdet(jacobian), np.linalg.slogdet(perturbed.jacobian)
        change = np.abs(before.logabsdet - after.logabsdet)
        regular = (before.sign == after.sign) & (change < _DETERMINANT_CHANGE)
        degenerate = (pseudoinverse(jacobian)[1] | ~regular) & np.isfinite(jacobian).all((1, 2))
        # Far out, a term that saturates or underflows reads as zero where it is only small.
        far = 10 ** (DECADES / 2) * np.maximum(self.typical, np.abs(self.history))
        good &= ~degenerate | (np.abs(x) < far).all(1)
        # And a huge term hides the others in its rounding.
        if (doubtful := good & degenerate).any():
            good[doubtful] = self._check.rests(x[doubtful], parameters[doubtful])
        for k in np.flatnonzero(good & degenerate):
            good[k] = not self._underflows(x[k], parameters[k])
        return x, good, degenerate

    def _underflows(self, x: Floats, parameters: Floats) -> bool:
        try:
            with np.errstate(under="raise", over="raise"):
                self.field(x, parameters)
        except FloatingPointError:
            return True
        return False


def _shortest(step: Floats, slopes: Floats) -> Floats:
    """Return the bounded shifts s of the parameters that minimise |step + s slopes|² + |s|²."""
    normal = slopes @ slopes.mT + np.eye(slopes.shape[1])
    shifts = np.nan_to_num(-solve(normal, np.einsum("kpi,ki->kp", slopes, step)))
    return np.clip(shifts, -LONGEST_SHIFT, LONGEST_SHIFT)


def _unique(x: Floats, case: Indices) -> Indices:
    """Return the rows that are finite and differ in their case or their leading digits."""
    finite = np.flatnonzero(np.isfinite(x).all(1))
    mantissa, exponent = np.frexp(x[finite] * 0.7)  # keeps round numbers off the powers of two
    keys = np.column_stack([case[finite], np.rint(mantissa / ACCURACY), exponent])
    return finite[np.unique(keys, axis=0, return_index=True)[1]]
