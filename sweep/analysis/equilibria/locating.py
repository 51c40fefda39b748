"""Following roots to the imaginary axis on a segment, and naming the bifurcation at a zero root."""

from collections.abc import Iterator
from dataclasses import dataclass
from itertools import pairwise
from typing import Any, NamedTuple

import numpy as np

from kernels.arrays import Flags, Floats
from sweep.analysis.budget import Budget
from sweep.analysis.continuation.problem import Point
from sweep.analysis.continuation.segment import Segment, straddle
from sweep.analysis.equilibria.problems import BranchProblem
from sweep.analysis.linear_algebra import Complexes, DenseLU
from sweep.analysis.options import ACCURACY, BRANCHES, DOUBLE_ROOT, NEGLIGIBLE, ROUNDING
from sweep.analysis.roots.characteristic import Linearisation

# The step of a difference whose result only has to predict, or to be told from zero. The result
# errs by about this much, so that is also how small it must be to count as zero.
SLOPE_STEP = 1e-6


@dataclass(frozen=True)
class RootsAt:
    """The roots of one mode near the axis at one point of a branch, and how they move."""

    point: Point[BranchProblem]
    linear: Linearisation
    roots: Complexes
    slopes: Complexes | Floats  # by arclength
    unstable: int
    excess: Floats  # of each real part over its noise
    mode: int

    def predicted(self, distance: float) -> tuple[Flags, Flags]:
        """Return which roots turn unstable, and which stable, over this distance."""
        sideways = np.abs(self.slopes.real) > DOUBLE_ROOT * np.abs(self.slopes)
        later = self.excess + sideways * self.slopes.real * distance
        return (self.excess <= 0) & (later > 0), (self.excess > 0) & (later <= 0)


class RootOnAxis(NamedTuple):
    fraction: float  # of the segment
    point: Point[Any]
    root: complex


def self_conjugate(root: complex, discrete: bool) -> bool:
    """Return whether a root is real, or stands for a map's real multiplier."""
    turn = abs(root.imag)
    return turn <= NEGLIGIBLE * abs(root) + ROUNDING or (discrete and abs(turn - np.pi) < ACCURACY)


def _frequency(root: complex, discrete: bool) -> float:
    """Return how far a root is from being real, or from standing for a map's real multiplier."""
    turn = abs(root.imag)
    return min(turn, abs(np.pi - turn)) if discrete else turn


def real_passages(
    a: Linearisation, b: Linearisation, roots: Complexes
) -> Iterator[tuple[complex, float, Flags]]:
    """Yield each real root that is on the axis between two points, where, and which roots pass it.

    A multiple zero root may split into complex pairs, whose frequency vanishes as they cross. The
    points are too close to tell places between them apart, so Δ(0) is linear there. An eigenvalue
    problem says how often it is singular, and so many of the `roots` at one end pass through zero.
    A map's multipliers at -1 are counted likewise.
    """
    for real in (0j, 1j * np.pi) if a.discrete else (0j,):
        first, last = a.matrix(real).real, b.matrix(real).real
        change = DenseLU(first).solve(first - last)
        places = 1 / np.linalg.eigvals(np.where(np.isfinite(change), change, 0.0))
        if len(places := places[np.abs(places - 0.5) < 1]):
            distances = np.abs(roots.real + 1j * np.abs(roots.imag) - real)
            passing = distances <= np.sort(distances)[: len(places)].max()
            yield real, float(np.clip(places.real.mean(), 0, 1)), passing


def track(a: RootsAt, b: RootsAt, end: int, chosen: Flags, budget: Budget) -> list[RootOnAxis]:
    """Follow the chosen roots of one end to the axis. If any of them is lost, return none."""
    near, far = (b, a) if end else (a, b)
    segment, discrete = Segment(a.point, b.point), near.linear.discrete
    distance = -segment.length if end else segment.length
    found: list[tuple[complex, RootOnAxis]] = []
    for origin, slope in zip(near.roots[chosen], near.slopes[chosen], strict=True):
        real = self_conjugate(origin, discrete)
        if origin.imag < 0 and not real:
            continue
        other = _root_near(far.linear, origin + slope * distance, near.linear.rate)
        first, last = (other, origin) if end else (origin, other)
        zero = locate_root(segment, first, last, near.linear, budget, near.mode)
        if not zero or real != self_conjugate(zero.root, discrete):
            return []
        doubt = abs(slope.imag) * BRANCHES.error + near.linear.noise(zero.root)
        if not real and _frequency(zero.root, discrete) <= doubt:
            return []  # the pair may meet on the real axis as it crosses
        apart = (z for start, z in found if abs(start - origin) > DOUBLE_ROOT * abs(origin))
        if (zero.root.imag < 0 and not real) or any(_same(z, zero, segment.length) for z in apart):
            return []  # it was followed to another root, or to the conjugate of one
        found.append((origin, zero))
    return [zero for _, zero in found]


def together(found: list[RootOnAxis], length: float) -> Iterator[tuple[RootOnAxis, int]]:
    """Yield the roots on the axis in order of place, each with the number that reach it at once."""
    found = sorted(found, key=lambda zero: zero.fraction)
    while found:
        first = found[0]
        twins = [_same(zero, first, length) for zero in found]
        found = [zero for zero, twin in zip(found, twins, strict=True) if not twin]
        yield first, int(sum(twins))


def _same(a: RootOnAxis, b: RootOnAxis, length: float) -> bool:
    same_place = abs(a.fraction - b.fraction) * length < BRANCHES.error
    return same_place and abs(a.root.imag - b.root.imag) <= DOUBLE_ROOT * abs(b.root.imag)


def locate_root(
    segment: Segment[Any],
    first: complex,
    last: complex,
    nearby: Linearisation,
    budget: Budget,
    mode: int,
) -> RootOnAxis | None:
    """Return where the root that is `first` at the segment's start and `last` at its end crosses.

    The segment's problem must be able to `linearise`. The test function is the root's real part,
    which counts as zero at an end if it is within the noise of the `nearby` linearisation.
    """

    def path(s: float) -> RootOnAxis:
        point = segment.at(s, budget)
        linear = segment.problem.linearise(point.u).in_mode(mode)
        budget.pay_for_polishing(1, linear.operations)
        return RootOnAxis(s, point, _root_near(linear, first + s * (last - first), nearby.rate))

    def growth(found: RootOnAxis) -> float:
        return 0.0 if abs(found.root.real) < ROUNDING * abs(found.root) else found.root.real

    ends = np.array([first, last])
    before, after = np.where(np.abs(ends.real) <= nearby.noise(ends), 0.0, ends.real)
    zero = segment.locate(path, growth, (before, after))
    if zero is None or not zero.vanishes:
        return None
    # Newton's method may have hopped from a root beside the axis to another on its far side.
    root = zero.found.root
    hopped = abs(root.imag) > nearby.noise(root) and abs(root.real) > DOUBLE_ROOT * abs(root)
    return None if hopped else zero.found


def _root_near(linear: Linearisation, guess: complex, rate: float) -> complex:
    """Return the root to which Newton's method converges from a guess, or NaN if it does not."""
    if not linear.finite:
        return np.nan
    (root,), (move,) = linear.polish(np.array([guess]))
    return root if move <= DOUBLE_ROOT * (abs(root) + rate) else np.nan


def steady_bifurcation(point: Point[BranchProblem], budget: Budget) -> tuple[Floats, str]:
    """Return the exact place of the zero root near a point, and the kind of bifurcation there.

    Newton's method is singular where two branches meet. So the zero is sought on the cubic between
    two points on either side, which are moved closer if the branch bends sharply between them.
    """
    problem, options = point.problem, point.problem.options
    u, turns = point.u, abs(point.tangent[-1]) < options.clearance
    a, b = (point.predicted(step) for step in (-SLOPE_STEP, SLOPE_STEP))
    for reach in np.geomspace(options.clearance, options.same, 4):
        segment = straddle(point, reach, budget)
        if segment is None or segment.bend > options.slight_bend:
            continue
        zero = segment.locate(segment.cubic, _least_eigenvalue)
        if zero and zero.vanishes:
            u, a, b = zero.found.u, segment.a, segment.b
            turns = a.tangent[-1] * b.tangent[-1] < 0
            break
    u = np.append(np.where(np.abs(u[:-1]) < options.tolerance, 0.0, u[:-1]), u[-1])
    if turns:
        return u, "fold"

    # The other branch leaves along q. It is a pitchfork if the parameter starts out constant.
    x, parameters = problem.at(u)
    field = problem.field
    p, q = (vector.real for vector in field.linearise(x, parameters).vectors(0.0))
    push = SLOPE_STEP * q / np.linalg.norm(q / problem.coordinates.stretch(x))
    rates = [p @ field(x + k * push, parameters).jacobian @ q for k in (-1, 0, 1)]
    across = np.nanmean([second - first for first, second in pairwise(rates)] + [0.0]) / SLOPE_STEP
    before, after = (p @ field(*problem.at(end.u)).jacobian @ q for end in (a, b))
    forward = (after - before) / (b.u[-1] - a.u[-1])
    return u, "pitchfork" if abs(across) < SLOPE_STEP * abs(forward) else "transcritical"


def _least_eigenvalue(point: Point[BranchProblem]) -> float:
    """Return the Jacobian's eigenvalue that is nearest to zero, which vanishes with the root."""
    problem = point.problem
    jacobian = problem.field(*problem.at(point.u)).jacobian
    if not np.isfinite(jacobian).all():
        return np.nan
    values = np.linalg.eigvals(jacobian)
    return float(values[np.abs(values).argmin()].real)
