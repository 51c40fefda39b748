"""Where roots cross the imaginary axis along a branch, and what kind of bifurcation each is.

At each point of the branch the unstable roots are counted, and each root's slope is taken. An
interval is split until the changes that the slopes predict are those that the count shows. So a
root that crosses and comes back, or two that cross in opposite directions, cannot hide between two
points. With [space] this is done for each mode, and the counts are added up.
"""

from collections.abc import Iterable, Iterator, Sequence
from dataclasses import dataclass
from typing import NamedTuple

import numpy as np

from kernels.arrays import Floats
from sweep.analysis.budget import Budget
from sweep.analysis.continuation.problem import Point
from sweep.analysis.continuation.segment import Segment
from sweep.analysis.equations.rounding import why_not_smooth
from sweep.analysis.equilibria import locating
from sweep.analysis.equilibria.coordinates import EDGE_REACH
from sweep.analysis.equilibria.locating import SLOPE_STEP, RootOnAxis, RootsAt, self_conjugate
from sweep.analysis.equilibria.problems import BranchProblem
from sweep.analysis.linear_algebra import nearly_singular
from sweep.analysis.options import BRANCHES, IRREGULAR, NEGLIGIBLE, ROUNDING, SMALL
from sweep.analysis.roots.characteristic import Linearisation
from sweep.analysis.roots.modes import watched
from sweep.analysis.roots.spectrum import near_axis

_MOST_SPLITS = 400  # of one step, for roots that never part


@dataclass(eq=False)
class SpecialPoint:
    """A point of a branch at which roots lie on the imaginary axis."""

    kind: str
    u: Floats
    omega: float  # the root is i*omega
    multiplicity: int
    other_unstable: int  # how many roots are unstable, beside those that cross
    mode: int


class _Count(NamedTuple):
    """How many roots of a mode are unstable from a point on, and those that cross there."""

    point: Point
    mode: int
    unstable: int
    zero: RootOnAxis | None = None
    multiplicity: int = 0


class Detector:
    """Finds one branch's special points, and counts its unstable roots between them."""

    def __init__(self, problem: BranchProblem, budget: Budget) -> None:
        self._problem, self._budget, self._discrete = problem, budget, problem.field.discrete
        self.special_points: list[SpecialPoint] = []
        self.pieces: list[list[tuple[Floats, int]]] = [[]]
        self._rate = 0.0  # at the ends of the step, as within it the whole Jacobian may vanish

    def run(self, points: list[Point]) -> None:
        if points[0].u[-1] > points[-1].u[-1]:  # if the work runs out, the low end is done
            points = [point.reversed() for point in reversed(points)]
        last: list[RootsAt] = []  # for each mode
        begun, norm = False, self._problem.norm
        for point in points:
            if last and point is not points[-1]:
                straight = norm(point.tangent - last[0].point.tangent) < BRANCHES.slight_bend
                if straight and norm(point.u - last[0].point.u) < BRANCHES.chord_error:
                    continue  # it is so near to the last point that it adds nothing
            if self._nearly_singular(point):
                if norm(point.u - (last[0].point if last else points[0]).u) > 5 * BRANCHES.max_step:
                    self._budget.note(
                        "Part of a branch is not examined: its Jacobian is singular to within "
                        "rounding."
                    )
                continue
            here = self._examine(point)
            if not here:
                self.pieces.append([])
            elif not last:
                if not begun:
                    self._at_edge(here, -1)
                self.pieces[-1].append((point.u, _total(here)))
            else:
                self._step(last, here)
            last, begun = here, True
        self._at_edge(last, 1)

    def _step(self, first: list[RootsAt], last: list[RootsAt]) -> None:
        """Record everything after the first point, up to the last."""
        modes, linear = range(max(len(first), len(last))), first[0].linear
        first, last = (
            [*end, *self._examine(end[0].point, modes[len(end) :])] for end in (first, last)
        )
        a, b = first[0].point, last[0].point
        self._rate = max(end[0].linear.rate for end in (first, last))
        found: Iterable[_Count] = (
            count
            for ends in zip(first, last, strict=True)
            for count in self._interval(*ends, [_MOST_SPLITS])
        )
        if len(modes) > 1:
            found = (count for count in found if count.zero or count.point is b)
            found = sorted(found, key=lambda count: (count.point is b, count.point.u @ (b.u - a.u)))
        unstable, total = [each.unstable for each in first], _total(first)
        for point, mode, count, zero, multiplicity in found:
            before, total = total, total + (count - unstable[mode]) * linear.copies(mode)
            unstable[mode] = count
            if zero:
                others = min(before, total)
                self.special_points.append(self._special(zero, multiplicity, others, mode))
                self.pieces[-1].append((self.special_points[-1].u, others))
            elif mode == modes[-1]:
                self.pieces[-1].append((point.u, total))

    def _at_edge(self, modes: list[RootsAt], outwards: int) -> None:
        for here in modes:
            self._beyond(here, outwards, _total(modes), modes[0].linear.copies(here.mode))

    def _beyond(self, here: RootsAt, outwards: int, unstable: int, copies: int) -> None:
        """Record the roots that reach the axis between a branch's last point and the range's end.

        The equations may not hold beyond that end, so each root is extrapolated along its slope.
        """
        u, tangent = here.point.u, here.point.tangent
        edge = float(u[-1] > 0.5)
        if abs(u[-1] - edge) > EDGE_REACH:
            return
        distances = -here.roots.real / here.slopes.real
        roots = here.roots + distances * here.slopes
        beyond = (u[-1] + distances * tangent[-1] - edge) * (2 * edge - 1)
        chosen = (np.abs(distances) < EDGE_REACH) & (beyond < BRANCHES.tolerance + distances**2)
        chosen &= (here.excess > 0) == (outwards * here.slopes.real < 0)  # it has yet to cross
        # A pair that shrinks to zero at the edge is no Hopf point.
        chosen &= np.abs((roots - here.roots).imag) <= SMALL * np.abs(roots.imag)
        others = unstable - copies * int((chosen & (here.excess > 0)).sum())
        found = [
            RootOnAxis(distance, here.point.predicted(distance), root)
            for distance, root in zip(distances[chosen], roots[chosen], strict=True)
            if root.imag >= 0 or self_conjugate(root, self._discrete)
        ]
        for zero, multiplicity in locating.together(found, 1.0):
            special = self._special(zero, multiplicity, others, here.mode)
            if (special.u[-1] - edge) * (2 * edge - 1) > -BRANCHES.tolerance - zero.fraction**2:
                special.u[-1] = edge
            self.special_points.append(special)

    def _nearly_singular(self, point: Point) -> bool:
        """Return whether the Jacobian is so nearly singular that rounding decides a root's sign."""
        problem = self._problem
        return not point.corrected or nearly_singular(problem.field(*problem.at(point.u)).jacobian)

    def _examine(self, point: Point, modes: Sequence[int] | None = None) -> list[RootsAt]:
        """Return the roots of these modes, or of all that can be unstable, if there are any."""
        if modes is not None and not modes:
            return []
        linear = self._problem.linearise(point.u)
        reason = why_not_smooth(self._problem.field, *self._problem.at(point.u))
        if reason or not linear.causal:
            self._budget.note(
                "Part of a branch is left out: the equations are not smooth there, or a delay is "
                "negative."
            )
            return []
        nudged = self._problem.linearise(point.u + SLOPE_STEP * point.tangent)
        return [
            self._roots(point, linear.in_mode(mode), nudged.in_mode(mode), mode)
            for mode in modes or watched(linear, self._budget)
        ]

    def _roots(
        self, point: Point, linear: Linearisation, nudged: Linearisation, mode: int
    ) -> RootsAt:
        roots, moved = near_axis(linear, nudged, self._budget)
        noise = linear.noise(roots)
        change = np.nan_to_num(moved - roots)
        slopes = np.where(np.abs(change) > noise * ROUNDING / NEGLIGIBLE, change, 0) / SLOPE_STEP
        # A centre stays on the axis. What slope it shows comes from the nudge leaving the branch.
        centred = np.abs(roots.real) <= noise
        centred &= np.abs(slopes.real) < SMALL * np.abs(roots)
        slopes, excess = np.where(centred, 0, slopes), roots.real - noise
        return RootsAt(point, linear, roots, slopes, int((excess > 0).sum()), excess, mode)

    def _interval(self, a: RootsAt, b: RootsAt, splits: list[int]) -> Iterator[_Count]:
        """Yield everything after a, up to b. `splits` holds how many more halvings may be made."""
        length = float(np.linalg.norm(b.point.u - a.point.u))
        change = b.unstable - a.unstable
        (rise_a, fall_a), (fall_b, rise_b) = a.predicted(length), b.predicted(-length)
        clear = max(rise_a.sum(), rise_b.sum()) <= max(change, 0)
        clear &= max(fall_a.sum(), fall_b.sum()) <= max(-change, 0)
        found: list[RootOnAxis] | None = None
        if clear and change:
            for end, chosen in enumerate((rise_a | fall_a, rise_b | fall_b)):
                if not found and chosen.sum() == abs(change):
                    found = locating.track(a, b, end, chosen, self._budget) or None
        elif clear or (not change and length < BRANCHES.singular):  # a root may touch the axis
            found = []
        cuts = IRREGULAR, IRREGULAR / 2, 1 - IRREGULAR / 2  # the first may be a branch point
        inner = (Segment(a.point, b.point).at(s, self._budget) for s in cuts)
        wide = found is None and length > BRANCHES.same
        if wide and (point := next((p for p in inner if not self._nearly_singular(p)), None)):
            for middle in self._examine(point, [a.mode]) if splits[0] else ():
                splits[0] -= 1
                yield from self._interval(a, middle, splits)
                yield from self._interval(middle, b, splits)
                return
            self._budget.note(
                "Some roots stay too close to the stability boundary, or to each other, for every "
                "crossing to be resolved. A narrower range may help."
            )
            found = []
        yield from self._counts(a, b, self._interpolate(a, b) if found is None else found)

    def _interpolate(self, a: RootsAt, b: RootsAt) -> list[RootOnAxis]:
        """Locate the roots on the axis in an interval that is too short to split, by their rank."""
        first, last = sorted((a.unstable, b.unstable))
        if first == last:
            return []
        before, after = (n.roots[np.argsort(-n.roots.real)][first:last] for n in (a, b))
        rate = max(a.linear.rate, b.linear.rate, self._rate)
        steepest = max(np.abs(here.slopes).max(initial=0.0) for here in (a, b))
        smooth = SMALL * rate + 2 * steepest * np.linalg.norm(b.point.u - a.point.u)
        jumps = np.abs((after - before).real) if len(before) == len(after) else np.array([np.inf])
        if (jumps > smooth).any():
            place = self._problem.describe(a.point.u)
            self._budget.note(
                f"Roots jump across the stability boundary near {place}, "
                "where the equations are not smooth. That is not listed as a bifurcation."
            )
            return []
        fractions = np.clip(np.nan_to_num(before.real / (before - after).real), 0, 1)
        # A pair may slide along the axis, meet, and only then send one real root across it.
        end = b if b.unstable > a.unstable else a
        ranked = end.roots[np.argsort(-end.roots.real)]
        roots = before.real + 1j * ranked[first:last].imag
        if roots.imag.any():
            for real, at, passing in locating.real_passages(a.linear, b.linear, ranked):
                roots[passing[first:last]], fractions[passing[first:last]] = real, at
        return [
            RootOnAxis(fraction, Segment(a.point, b.point).at(fraction, self._budget), root)
            for fraction, root in zip(fractions, roots, strict=True)
            if root.imag >= 0 or self_conjugate(root, self._discrete)
        ]

    def _counts(self, a: RootsAt, b: RootsAt, found: list[RootOnAxis]) -> Iterator[_Count]:
        count, rising = a.unstable, b.unstable > a.unstable
        length = self._problem.norm(b.point.u - a.point.u)
        for zero, multiplicity in locating.together(found, length):
            crossed = multiplicity * (1 if self_conjugate(zero.root, self._discrete) else 2)
            count += crossed if rising else -crossed
            yield _Count(zero.point, a.mode, count, zero, multiplicity)
        yield _Count(b.point, a.mode, b.unstable)

    def _special(self, zero: RootOnAxis, multiplicity: int, others: int, mode: int) -> SpecialPoint:
        u, omega = zero.point.u, abs(zero.root.imag)
        if not self_conjugate(zero.root, self._discrete):
            kind = "neimark-sacker" if self._discrete else "hopf"
        elif mode:
            kind, omega = "turing", 0.0
        elif omega < 1:
            (u, kind), omega = locating.steady_bifurcation(zero.point, self._budget), 0.0
        else:
            kind, omega = "flip", np.pi
        return SpecialPoint(kind, u, omega, multiplicity, others, mode)


def _total(modes: list[RootsAt]) -> int:
    """Return how many roots are unstable in all these modes, of which the first is mode 0."""
    return sum(each.unstable * modes[0].linear.copies(each.mode) for each in modes)
