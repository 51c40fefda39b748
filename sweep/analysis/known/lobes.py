"""The curves that bound a known solution's stability over two parameters: its lobes.

A curve is where the collocation matrix K(μ) is singular for μ = 1, -1 or exp(iθ), as in
`cycles.problem`, but the only unknowns are the two parameters and θ. Curves start wherever
stability changes on a grid of transects, at islands between those, and at the corners where
another multiplier takes over the boundary. Each is then followed whole.
"""

from collections.abc import Iterator, Sequence
from dataclasses import dataclass
from functools import cache
from itertools import pairwise
from typing import Any, NamedTuple

import numpy as np
from scipy.optimize import minimize
from scipy.spatial import KDTree

from kernels.arrays import Flags, Floats
from sweep.analysis.budget import Budget, Exhausted
from sweep.analysis.continuation.corrector import first_point
from sweep.analysis.continuation.problem import Point, Problem
from sweep.analysis.continuation.scan import Scan, Seed
from sweep.analysis.continuation.segment import Segment
from sweep.analysis.continuation.stepping import Arc, End, Lost, in_order
from sweep.analysis.cycles.collocation import Linearised
from sweep.analysis.cycles.levels import with_levels
from sweep.analysis.known.solution import KnownSolution, Sample
from sweep.analysis.known.transects import beside_a_dip, crossing, kind_of, transect
from sweep.analysis.linear_algebra import null_vectors
from sweep.analysis.options import FORWARD_STEP, IRREGULAR, LOBES, SMALL, SURE
from sweep.analysis.reporting.solutions import CycleCurve

_LINES = 17  # transects in each direction; one more than a power of two, to be halved in turn
SPACING = 1 / (_LINES - 1)
_FINEST = 2 * SMALL  # no shorter interval is halved, as a figure would not show what it holds
_ISLAND_SAMPLES = 40  # in the search for one island between them
_ANGLE_UNIT = 4 * np.pi  # θ is held in this unit, so that half a turn is a quarter of a range
_RESONANCE = 3 * SMALL  # radians from 0 or π, where a pair's curve ends on that of a real one
_SAME_TEST = 2e-5  # within this distance a gradient serves again; no lobe has so sharp a tip
_APART = 100  # offsets are magnified so, as the two sides of a tongue may lie very close
_REAL = {"cycle-branch": 1.0, "period-doubling": -1.0}


class _Test(NamedTuple):
    """The least singular vectors of K at u, and the gradient of K between them."""

    u: Floats
    left: np.ndarray
    right: np.ndarray
    gradient: np.ndarray


class Lobe(Problem):
    """The condition for a multiplier of this kind to have the size `radius`."""

    options = LOBES

    def __init__(self, known: KnownSolution, kind: str, radius: float) -> None:
        self.known, self.kind, self._radius = known, kind, radius
        count = 2 if kind in _REAL else 3
        self.low = np.array([0, 0, _RESONANCE / _ANGLE_UNIT])[:count]
        self.high = np.array([1, 1, (np.pi - _RESONANCE) / _ANGLE_UNIT])[:count]
        self._last: _Test | None = None

    def multiplier(self, u: Floats) -> Any:
        return self._radius * (_REAL.get(self.kind) or np.exp(1j * _ANGLE_UNIT * u[2]))

    def near(self, u: Floats) -> "Lobe":
        return Lobe(self.known, self.kind, self._radius)

    def offsets(self, u: Floats, points: Sequence[Point[Any]]) -> Floats | None:
        if points[0].problem.kind != self.kind:
            return None
        return _APART * (np.array([point.u for point in points]) - u)

    def system(self, u: Floats, budget: Budget) -> tuple[Floats, Floats] | None:
        try:
            linear, test = self._linearised(u[:2]), self._last
            stale = test is None or np.abs(u - test.u).max() > _SAME_TEST
            if test is None or stale or len(test.left) != len(linear.residual):
                self._last = test = self._test(u, linear, budget)
        except Lost:
            return None
        value = linear.between(test.left, test.right, self.multiplier(u))
        rows = np.append(value, test.gradient) / np.linalg.norm(test.gradient)
        both = np.array([rows.real, rows.imag])[: len(u) - 1]
        return both[:, 0], both[:, 1:]

    def _linearised(self, fractions: Floats) -> Linearised:
        orbit, linear = self.known.linearised(fractions)
        return with_levels(orbit, linear, orbit) if self.kind == "cycle-branch" else linear

    def _test(self, u: Floats, linear: Linearised, budget: Budget) -> _Test:
        multiplier = self.multiplier(u)
        left, right = null_vectors(linear.matrix(multiplier), budget)
        value, gradient = linear.between(left, right, multiplier), []
        for axis in np.eye(2):
            step = SURE * FORWARD_STEP * (1 if u[:2] @ axis < IRREGULAR else -1)
            moved = self._linearised(u[:2] + step * axis)
            if len(moved.residual) != len(linear.residual):
                raise Lost("the mesh changes there")
            gradient.append((moved.between(left, right, multiplier) - value) / step)
        if self.kind == "torus":
            gradient.append(1j * _ANGLE_UNIT * linear.between(left, right, multiplier, order=1))
        return _Test(u, left, right, np.array(gradient))


@dataclass(frozen=True, eq=False)
class _Mark:
    """A point of a lobe, with its own multiplier and the largest of the others."""

    point: Point[Lobe]
    own: complex
    other: complex

    @property
    def excess(self) -> float:
        """This is negative where the lobe bounds stability."""
        return np.log(max(abs(self.other), SMALL)) - 2 * self.point.problem.known.neutral


def _marked(point: Point[Lobe]) -> _Mark:
    lobe = point.problem
    values = [*lobe.known.sample(point.u[:2]).spectrum.multipliers, 0j]
    own = lobe.multiplier(point.u)
    for critical in (own, own.conjugate())[: 1 + (lobe.kind == "torus")]:
        first, *values = sorted(values, key=lambda value: abs(value - critical))
        values[0] += first - critical  # of two that nearly meet, only the sum has all its digits
    return _Mark(point, own, max(values, key=abs))


def _marks(points: Sequence[Point[Lobe]], budget: Budget) -> list[_Mark]:
    """Mark these points, and more between them where a short stretch may bound stability."""
    marks = [*map(_marked, points)]
    while True:
        widths = np.linalg.norm(np.diff([mark.point.u for mark in marks], axis=0), axis=1)
        excess = np.array([[mark.excess] for mark in marks])
        halved = np.flatnonzero(beside_a_dip(excess, widths, excess > 0) & (widths > _FINEST))
        if not halved.size:
            return marks
        for k in halved[::-1]:
            middle = Segment(marks[k].point, marks[k + 1].point).at(0.5, budget)
            marks.insert(k + 1, _marked(middle))


class LobeScan(Scan[Point[Lobe]]):
    """After `run` it has the `lobes`, and all the `samples` that were taken to find them."""

    exhausted = (
        "The chart of stability reached its limit of work, so curves may be missing. Narrow the "
        "ranges."
    )

    def __init__(self, known: KnownSolution, budget: Budget) -> None:
        super().__init__(budget)
        self._known = known
        self.samples: list[Sample] = []
        self.lobes: list[CycleCurve] = []
        self.conservative = False  # whether the solution is at best neutral
        self._sample = cache(self._take)
        self._corners: list[Seed] = []
        self._boundary = np.zeros((0, 2, 2))  # the chords that bound stability

    def _take(self, *fractions: float) -> Sample:
        self.samples.append(self._known.sample(np.array(fractions)))
        return self.samples[-1]

    def seeds(self) -> Iterator[Seed]:
        brackets: list[tuple[Sample, Sample]] = []
        try:
            with self.budget.limited(1 / 2):
                for found in self._transects():
                    brackets += [(a, b) for a, b in pairwise(found) if _differ(a, b)]
                brackets += self._islands()
        except Exhausted:
            self.budget.note(self.exhausted)
        largest = np.array([s.spectrum.ranked(0) for s in self.samples if not s.unstable])
        self.conservative = 2 * int((largest > -self._known.neutral).sum()) > len(largest)
        for a, b in brackets:
            if not _crosses(self._boundary, a.fractions, b.fractions):
                sample = crossing(self._known, a, b, 0, LOBES.tolerance)
                yield self._seed(sample.fractions, sample.spectrum.multipliers[0])
            while self._corners:
                yield self._corners.pop()

    def _seed(self, fractions: Floats, multiplier: complex) -> Seed:
        kind = kind_of(multiplier, _RESONANCE)
        # Pairs that leave the circle lie on it all over the stable side, but just outside it only
        # along the boundary.
        radius = 1 + 2 * self._known.neutral * (self.conservative and kind == "torus")
        angle = [] if kind in _REAL else [abs(np.angle(multiplier)) / _ANGLE_UNIT]
        lobe, u = Lobe(self._known, kind, radius), np.append(fractions, angle)
        point = self.start(lobe, u)
        return kind, lobe, point.u if point else u

    def _transects(self) -> Iterator[list[Sample]]:
        """Yield the samples of each line, in an order that covers the rectangle early."""
        marks = np.linspace(IRREGULAR * SMALL, 1 - SMALL, _LINES)
        for k in sorted(range(_LINES), key=lambda k: -np.gcd(k, _LINES - 1)):
            row = np.column_stack([marks, np.full(_LINES, marks[k])])
            for places in (row, row[:, ::-1]):
                yield transect(lambda at: self._sample(*at), places, _FINEST, every_count=False)

    def _islands(self) -> Iterator[tuple[Sample, Sample]]:
        """Yield a sample on each side of an island, by descending from each least margin."""
        samples, reach = list(self.samples), 1.1 * SPACING
        places = np.array([sample.fractions for sample in samples])
        margins = np.array([sample.margins for sample in samples])
        for k, near in enumerate(KDTree(places).query_ball_point(places, reach)):
            around = margins[near] * np.sign(margins[k])
            least = (around.min(0) == np.abs(margins[k])) & (around.max(0) > 2 * around.min(0))
            least[:2] &= not samples[k].unstable
            for which in np.flatnonzero(least).tolist():
                if beyond := self._descend(samples[k], which, reach / 2):
                    yield samples[k], beyond

    def _descend(self, start: Sample, which: int, step: float) -> Sample | None:
        first, origin = len(self.samples), start.fractions

        def margin(at: Floats) -> float:
            return max(self._sample(*at).margins[which] / start.margins[which], -SMALL)

        simplex = np.vstack([origin, origin + step * np.diag(np.sign(0.5 - origin))])
        limits = {"maxfev": _ISLAND_SAMPLES, "xatol": _FINEST, "fatol": 0.1}
        options = {"initial_simplex": simplex, **limits}
        bounds = [(IRREGULAR * SMALL, 1 - SMALL)] * 2
        minimize(margin, origin, method="Nelder-Mead", bounds=bounds, options=options)
        return next((s for s in self.samples[first:] if _differ(start, s)), None)

    def start(self, problem: Lobe, u: Floats) -> Point[Lobe] | None:
        return first_point(problem, u, self.budget)

    def give_up(self, kind: str) -> None:
        """Say nothing yet. If a curve is missing for this, the check of the regions says so."""

    def keep(self, arcs: list[Arc[Point[Lobe]]]) -> None:
        super().keep(arcs)
        regular = _marks(in_order(arcs), self.budget)
        if arcs[0].end is End.CLOSED:
            regular[-1] = regular[0]
        rows = [(regular[0].point.u, regular[0].excess < 0)]
        for a, b in pairwise(regular):
            if a.excess * b.excess < 0 and (corner := _corner(a, b)):
                rows.append((corner.point.u, True))
                # Where a real multiplier is double, the curve of a pair begins.
                double = abs(corner.other - corner.own) < 2 * LOBES.clearance
                other = corner.own * np.exp(2j * LOBES.clearance) if double else corner.other
                self._corners.append(self._seed(corner.point.u[:2], other))
            rows.append((b.point.u, b.excess < 0))
        for end in (regular[0], regular[-1]):
            if end.excess < 0 < abs(end.own.imag) < 2 * _RESONANCE:
                self._corners.append(self._seed(end.point.u[:2], end.own.real))
        u, bold = map(np.array, zip(*rows, strict=True))
        chords = np.stack([u[:-1, :2], u[1:, :2]], 1)[bold[:-1] & bold[1:]]
        self._boundary = np.concatenate([self._boundary, chords])
        if np.ptp(u[:, :2], axis=0).max() > _FINEST / 2:
            self.lobes.append(_curve(regular[0].point.problem, u, bold))


def _curve(lobe: Lobe, u: Floats, bold: Flags) -> CycleCurve:
    context, fractions = lobe.known.context, u[:, :2].clip(0, 1)
    states = np.array([*map(lobe.known.state, fractions)]).T
    return CycleCurve(
        kind=lobe.kind,
        values={span.name: span.value(fractions[:, k]) for k, span in enumerate(context.spans)},
        states=dict(zip(context.model.states, states, strict=True)),
        omega=None,
        changes_stability=bold,
        period=np.array([*map(context.base_period, fractions)]),
        angle=_ANGLE_UNIT * u[:, 2] if lobe.kind == "torus" else None,
    )


def _differ(a: Sample, b: Sample) -> bool:
    return bool(a.unstable) != bool(b.unstable)


def _corner(a: _Mark, b: _Mark) -> _Mark | None:
    """Return the point between two at which another multiplier meets the unit circle."""
    segment = Segment(a.point, b.point)
    ends = a.excess, b.excess
    zero = segment.locate(lambda s: _marked(segment.cubic(s)), lambda mark: mark.excess, ends)
    return zero.found if zero else None


def _crosses(chords: Floats, a: Floats, b: Floats) -> bool:
    """Return whether the segment from a to b crosses any of these chords."""

    def side(start: Floats, end: Floats, point: Floats) -> Floats:
        along, to = end - start, point - start
        return along[..., 0] * to[..., 1] - along[..., 1] * to[..., 0]

    c, d = chords[:, 0], chords[:, 1]
    return bool(((side(a, b, c) * side(a, b, d) <= 0) & (side(c, d, a) * side(c, d, b) <= 0)).any())
