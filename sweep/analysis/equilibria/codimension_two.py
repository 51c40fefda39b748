"""Points of codimension two on a curve of bifurcations, each the zero of a test function.

    Bogdanov-Takens    on a curve with a zero root    pΔ'(0)q, which vanishes where it is double
    cusp               on a fold curve                the parameters' part of the tangent
    generalised Hopf   on a Hopf curve                the first Lyapunov coefficient
    zero-Hopf          on either                      the real part of another root
    double Hopf        on a Hopf curve                the same
    Turing-Hopf        with [space], on either        the same, in any mode; likewise two real roots

The points are those of Kuznetsov (2004). A change of sign between two points of the curve is
located by Brent's method, and kept only if the function vanishes there: it may also have a pole.

With [space], the curve of each mode crosses those of most others. So points are named only where
they bound stability, and elsewhere one unstable mode is all that has to be known.
"""

from collections.abc import Callable, Iterable, Iterator, Sequence
from dataclasses import dataclass, replace
from functools import partial
from itertools import pairwise

import numpy as np
from scipy.optimize import linear_sum_assignment

from kernels.arrays import Floats
from sweep.analysis.budget import Budget
from sweep.analysis.continuation.corrector import correct
from sweep.analysis.continuation.problem import Point
from sweep.analysis.continuation.segment import Segment
from sweep.analysis.equations.expansion import Expansion
from sweep.analysis.equations.rounding import active_switches
from sweep.analysis.equilibria.coordinates import EDGE_REACH, from_edge
from sweep.analysis.equilibria.locating import RootOnAxis, locate_root
from sweep.analysis.equilibria.normal_form import cubic_coefficient
from sweep.analysis.equilibria.problems import Locus
from sweep.analysis.linear_algebra import Complexes, nearly_singular
from sweep.analysis.options import CURVES, DOUBLE_ROOT, IRREGULAR, SMALL, TRIPLE_ROOT
from sweep.analysis.reporting.solutions import CodimensionTwo
from sweep.analysis.roots.characteristic import Linearisation
from sweep.analysis.roots.modes import watched
from sweep.analysis.roots.spectrum import near_axis

_MOST_HALVINGS = 6  # of a step in which the roots that were located do not explain the count
# Where the parameters' effect on a fold falls below this part of that nearby, branches cross there.
_BRANCHING_FOLD = 0.01

_SUMMARIES = {
    "bogdanov-takens": "A zero root is double. A Hopf curve ends here, as the period of its cycle "
    "grows without bound. Nearby, cycles are lost in orbits that begin and end at a saddle.",
    "cusp": "Two fold curves meet. Between them there are three equilibria in place of one, which "
    "gives hysteresis if two are stable.",
    "generalised-hopf": "l1 changes sign, so the Hopf point turns from supercritical to "
    "subcritical. A curve of folds of cycles starts here, and beside it two cycles coexist.",
    "zero-hopf": "A zero root and a pair of imaginary roots coincide. Nearby there may be tori and "
    "chaos.",
    "double-hopf": "Two pairs of imaginary roots coincide. Nearby, cycles of the two frequencies "
    "compete or combine into tori.",
    "turing-hopf": "A real root of a mode above 0 and a pair of imaginary roots coincide. Nearby, "
    "a stationary pattern and an oscillation compete or combine.",
    "turing-turing": "Real roots of two modes pass zero together. Nearby, their patterns compete "
    "or combine.",
    "zero-turing": "Real roots of mode 0 and of a higher mode pass zero together.",
}
_TAKENS_IN_A_MODE = "A zero root is double, and a Hopf curve of the same mode ends here."


@dataclass(frozen=True, eq=False, kw_only=True)
class CurvePoint(Point[Locus]):
    """A point of a curve, with the roots other than those that define the curve."""

    whole: Floats  # the point in all the coordinates
    omega: float
    others: "_Others | None"  # None where there is no linearisation
    unstable: bool | None  # whether any of them is
    l1: float = np.nan
    kind: str | None = None  # of the point of codimension two that this is
    second: tuple[float, int] | None = None  # the frequency and mode of another root on the axis


class _Others(dict[int, Complexes]):
    """By mode, the roots that do not define the curve. They are computed when first asked for."""

    def __init__(self, locus: Locus, linear: Linearisation, omega: float, budget: Budget) -> None:
        self._locus, self._linear, self._omega, self._budget = locus, linear, omega, budget
        self.modes = watched(linear, budget)
        self.line = DOUBLE_ROOT * linear.rate  # right of which a root counts as unstable

    def __missing__(self, mode: int) -> Complexes:
        locus, linear = self._locus, self._linear.in_mode(mode)
        roots, _ = near_axis(linear, linear, self._budget)
        if mode == locus.mode:
            distance = np.abs(roots.real + 1j * (np.abs(roots.imag) - self._omega))
            roots = roots[np.argsort(distance)[locus.multiplicity * (1 + locus.oscillatory) :]]
        return self.setdefault(mode, roots)

    def unstable(self, mode: int) -> int:
        return int((self[mode].real > self.line).sum())


def codimension_two(points: Iterable[CurvePoint]) -> tuple[CodimensionTwo, ...]:
    """Return each point of codimension two once, in order of kind and of the parameters."""
    found: dict[CurvePoint, CodimensionTwo] = {}
    for point in points:
        twins = (p.whole for p in found if p.kind == point.kind)
        if not point.kind or any(np.abs(point.whole - w).max() < CURVES.singular for w in twins):
            continue
        coordinates = point.problem.coordinates
        whole = np.where(np.abs(point.whole) < CURVES.tolerance, 0.0, point.whole)
        ranges = zip(coordinates.spans, whole[-2:], strict=True)
        roots = sorted([(point.omega, point.problem.mode), *filter(None, [point.second])])
        takens = point.kind == "bogdanov-takens" and point.problem.mode
        found[point] = CodimensionTwo(
            kind=point.kind,
            values={span.name: span.reported(at, CURVES.tolerance) for span, at in ranges},
            state=coordinates.named(whole),
            omega=tuple(float(omega) for omega, _ in roots if omega),
            changes_stability=point.unstable is False,
            summary=_TAKENS_IN_A_MODE if takens else _SUMMARIES[point.kind],
            modes=tuple(mode for _, mode in roots) if coordinates.field.model._space else None,
        )
    return tuple(sorted(found.values(), key=lambda point: (point.kind, *point.values.values())))


class CurveDetector:
    """Finds the points of codimension two on one curve."""

    def __init__(self, locus: Locus, expansion: Expansion, budget: Budget) -> None:
        self._locus, self._expansion, self._budget = locus, expansion, budget
        self._field = locus.coordinates.field
        self._spatial = bool(self._field.model._space)
        self._suspect = 0  # the mode that was last found unstable

    def run(self, points: list[Point]) -> list[CurvePoint]:
        """Return the curve's points in order, with those at which a second condition holds."""
        examined = [self._examine(point) for point in points]
        found = self._beyond(examined[0], -1)
        for a, b in pairwise(examined):
            found += [a, *self._within(a, b, _MOST_HALVINGS)]
        return [*found, examined[-1], *self._beyond(examined[-1], 1)]

    def _beyond(self, end: CurvePoint, outwards: int) -> list[CurvePoint]:
        """Return what lies on the rectangle's edge itself, which a curve stops short of."""
        at_edge = from_edge(end.whole) < CURVES.singular
        further = correct(end.predicted(outwards * EDGE_REACH), self._budget) if at_edge else None
        if further is None:
            return []
        a, b = (end, self._examine(further))[::outwards]
        return [p for p in self._within(a, b, None) if from_edge(p.whole) > -CURVES.tolerance]

    def _examine(self, point: Point, kind: str | None = None) -> CurvePoint:
        locus, linear = self._locus, self._locus.linearise(point.u)
        whole, omega = locus.unpack(point.u)
        examined = partial(CurvePoint, locus, point.u, point.tangent, whole=whole, omega=omega)
        if not linear.causal:
            return examined(others=None, unstable=None)
        others = _Others(locus, linear, omega, self._budget)
        for mode in sorted(others.modes, key=lambda mode: abs(mode - self._suspect)):
            if unstable := bool(others.unstable(mode)):
                self._suspect = mode
                break
        kind = None if self._spatial and unstable else kind
        return examined(others=others, unstable=unstable, l1=self._l1(point), kind=kind)

    def _within(self, a: CurvePoint, b: CurvePoint, halvings: int | None) -> list[CurvePoint]:
        """Return a step's special points. It is split until they explain the count of roots."""
        if a.others is None or b.others is None:
            return []
        if self._spatial and _stays_unstable(a.others, b.others):
            return []
        found, explained = list(self._degeneracies(a, b)), True
        for mode in max(a.others.modes, b.others.modes, key=len):
            unexplained = b.others.unstable(mode) - a.others.unstable(mode)
            for each, change in self._second_roots(a, b, mode):
                found.append(each)
                unexplained -= change
            # On a curve with a real root, the odd one is a second that passes through it.
            explained &= abs(unexplained) <= self._real_in(mode)
        if not explained and halvings is not None:
            if halvings:
                middle = self._examine(Segment(a, b).at(IRREGULAR, self._budget))
                first = self._within(a, middle, halvings - 1)
                return [*first, middle, *self._within(middle, b, halvings - 1)]
            if not self._field.discrete:
                self._budget.note(
                    "On a curve, some roots change sides where they could not be followed, so a "
                    "point of codimension two may be missing."
                )
        return sorted(found, key=lambda each: each.u @ (b.u - a.u))

    def _zero(self, a: Point, b: Point, test: Callable, ends: Sequence[float] = ()) -> Point | None:
        """Return where a test function passes through zero in a step, and not through a pole."""
        ends = ends or (test(a), test(b))
        if not ends[0] * ends[1] < 0:
            return None
        segment = Segment(a, b)
        zero = segment.locate(partial(segment.at, budget=self._budget), test, ends)
        return zero.found if zero and zero.vanishes else None

    def _real_in(self, mode: int) -> bool:
        """Return whether the curve's own root is a real one of this mode."""
        return mode == self._locus.mode and not self._locus.oscillatory

    def _second_roots(
        self, a: CurvePoint, b: CurvePoint, mode: int
    ) -> Iterator[tuple[CurvePoint, int]]:
        """Yield where another root crosses the axis, and by how much that changes the count."""
        assert a.others is not None and b.others is not None
        locus, line = self._locus, a.others.line
        for start, end in _matched(a.others[mode], b.others[mode]):
            real = not (start.imag or end.imag)
            if (start.real > line) == (end.real > line) or (real and self._real_in(mode)):
                continue
            count = (1 if real else 2) * (1 if end.real > line else -1)
            found: RootOnAxis | None
            if start.real * end.real >= 0:  # the axis is at the step's very end
                nearer = RootOnAxis(0.0, a, start), RootOnAxis(1.0, b, end)
                found = nearer[int(abs(end.real) < abs(start.real))]
            else:
                linear = locus.linearise(a.u).in_mode(mode)
                found = locate_root(Segment(a, b), start, end, linear, self._budget, mode)
            if found is None:
                continue
            point, second = found.point, 0.0 if real else abs(found.root.imag)
            omega = locus.unpack(point.u)[1]
            if mode != locus.mode or abs(second - omega) > line:
                kind = _meeting_of((omega, locus.mode), (second, mode))
                special = self._examine(point, None if self._field.discrete else kind)
                yield replace(special, second=(second, mode)), count

    def _degeneracies(self, a: CurvePoint, b: CurvePoint) -> Iterator[CurvePoint]:
        """Yield where the curve's own root becomes double, or its normal form degenerates."""
        locus = self._locus
        if locus.multiplicity > 1:
            return
        point = self._zero(a, b, self._l1, (a.l1, b.l1))
        # As ω tends to 0, rounding makes l1 leap by orders of magnitude, and so change its sign.
        if point and abs(self._l1(point)) <= TRIPLE_ROOT * min(abs(a.l1), abs(b.l1)):
            yield self._examine(point, "generalised-hopf")
        if locus.kind == "fold" and (point := self._cusp(a, b)):
            yield self._examine(point, "cusp")
        if a.omega == 0 and (point := self._double_zero(a, b)):
            takens = not self._field.discrete and self._in_one_group(point)
            yield self._examine(point, "bogdanov-takens" if takens else None)

    def _l1(self, point: Point) -> float:
        """Return the first Lyapunov coefficient, or NaN where there is none."""
        locus = self._locus
        whole, omega = locus.unpack(point.u)
        x, parameters = locus.coordinates.at(whole)
        if locus.kind != "hopf" or locus.mode or any(active_switches(self._field, x, parameters)):
            return np.nan
        linear = locus.linearise(point.u)
        if omega < DOUBLE_ROOT * linear.rate or nearly_singular(linear.matrix(0.0).real):
            return np.nan  # beside a zero root it is only rounding
        self._field.pay(len(point.u) + 2, self._budget)
        c1, degenerate, _ = cubic_coefficient(self._expansion, x, parameters, omega)
        return 0.0 if degenerate else c1.real / omega

    def _null_vectors(self, point: Point) -> tuple[Floats, Floats]:
        return self._locus.singular(point.u, self._locus.in_own_mode(point.u).matrix(0.0).real)[1:]

    def _cusp(self, a: CurvePoint, b: CurvePoint) -> Point | None:
        """Return where the curve's shadow on the plane of the parameters stops and turns back."""
        heading = a.tangent[-2:]
        point = self._zero(a, b, lambda p: float(p.tangent[-2:] @ heading))
        fastest = max(np.linalg.norm(s.tangent[-2:]) for s in (a, b))
        if point is None or np.linalg.norm(point.tangent[-2:]) > SMALL * fastest:
            return None
        # It does that as well where two folds that are mirror images meet on a pitchfork curve.
        effects = {p: self._locus.system(p.u, self._budget)[1][:-1, -2:] for p in (point, a, b)}
        here, *ends = (np.linalg.norm(self._null_vectors(p)[0] @ effects[p]) for p in (point, a, b))
        return point if here > _BRANCHING_FOLD * max(ends) else None

    def _double_zero(self, a: CurvePoint, b: CurvePoint) -> Point | None:
        locus = self._locus
        units = locus.coordinates.stretch(locus.coordinates.state(a.whole))
        left, right = self._null_vectors(a)

        def slope(point: Point) -> float:
            p, q = self._null_vectors(point)
            turn = np.sign((p * units) @ (left * units) * ((q / units) @ (right / units)))
            return float(turn * p @ locus.in_own_mode(point.u).matrix(0.0, 1).real @ q)

        ends = slope(a), slope(b)
        return self._zero(a, b, slope, ends) if max(map(abs, ends)) > DOUBLE_ROOT else None

    def _in_one_group(self, point: Point) -> bool:
        """Return whether a double zero is one feedback loop's, and not that of two thresholds."""
        linear = self._locus.in_own_mode(point.u)
        parts = (linear.within(states).matrices.sum(0) for states in linear.groups())
        least = [np.abs(np.linalg.eigvals(part)).min() for part in parts]
        levels = 0 if linear.laws is None else len(linear.laws.rows)
        return sum(value <= DOUBLE_ROOT * linear.rate for value in least) <= 1 + levels


def _matched(before: Complexes, after: Complexes) -> Iterator[tuple[complex, complex]]:
    """Pair the roots at the two ends of a step, without those below the real axis."""
    before, after = before[before.imag >= 0], after[after.imag >= 0]
    rows, columns = linear_sum_assignment(np.abs(before[:, None] - after))
    return zip(before[rows], after[columns], strict=True)


def _stays_unstable(a: _Others, b: _Others) -> bool:
    """Return whether one root is unstable at both ends of a step. Likely modes come first."""
    known = [mode for end in (a, b) for mode in end if end.unstable(mode)]
    return any(
        min(start.real, end.real) > a.line
        for mode in [*known, *a.modes]
        for start, end in _matched(a[mode], b[mode])
    )


def _meeting_of(*roots: tuple[float, int]) -> str:
    """Return the kind of point at which two roots, each a frequency and a mode, are on the axis."""
    kinds = sorted("hopf" if omega else "turing" if mode else "zero" for omega, mode in roots)
    return "double-hopf" if kinds == ["hopf", "hopf"] else "-".join(kinds[::-1])
