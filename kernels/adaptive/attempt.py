"""One try at a step: the solution's quartic, the tangents' along it, and the errors of both."""

from typing import Any, NamedTuple

from kernels import layout as at
from kernels.adaptive import layout as own
from kernels.adaptive import thresholds as limit
from kernels.adaptive.history import Place
from kernels.adaptive.pieces import Quartic
from kernels.adaptive.sparse import Factors, Matrix
from kernels.adaptive.stages import Stages
from kernels.adaptive.variant import AdaptiveVariant
from kernels.methods.interpolants import derivative, horner
from kernels.model import TracedModel
from kernels.simd.lanes import block_sums, greater, in_any_row, least, lesser, seldom, stack, where
from kernels.simd.vecmath import INF
from kernels.thresholds import SMALLEST_SIZE, STEPS_A_TURN
from kernels.tracing import Vec, traced


class Attempt(NamedTuple):
    piece: Quartic  # of every copy
    allowed: Vec  # the error of each unknown
    excess: Vec  # the greatest error, as a multiple of that; infinite if the step has failed
    motion: Vec  # of each state, if the step is kept


def attempt(model: TracedModel, variant: AdaptiveVariant, past: Place, c: Vec, u: Vec) -> Attempt:
    """Try the step of `past` from the states `u` of every copy."""
    step = _Step(model, variant, past, c, u)
    piece, error, allowed, noise, motion = step.solution()
    # A negative determinant shows a mode that grows too fast for this step, which would damp it.
    failed = step.factors.negative()
    if turns := variant.system.turns:
        turned = abs(horner(piece, 1.0)[: len(turns)] - u[: len(turns)]) * STEPS_A_TURN
        failed |= in_any_row(turned > stack(turn or INF for turn in turns))
    if variant.exponents:
        moved, missed, bounds = step.tangents(piece, noise)
        piece = tuple(map(stack, zip(piece, moved, strict=True)))
        error, allowed = stack((error, missed)), stack((allowed, bounds))
    excess = error / allowed
    failed |= in_any_row(~(excess < INF))
    return Attempt(piece, allowed, where(failed, INF, -least(-excess)), motion)


class _Step:
    """The equations, linearised and factored at the start of a step."""

    def __init__(
        self, model: TracedModel, variant: AdaptiveVariant, past: Place, c: Vec, u: Vec
    ) -> None:
        self._model, self._variant, self._past, self._c, self._u = model, variant, past, c, u
        self._work, self._size = past.job.work, variant.system.size
        self._control = self._work + variant.row.taps
        self._t = self._work[at.CLOCK] * self._work[at.STEP]
        self._matrix, self._by_time, self._terms = self._linearised(self._t, u)
        self._work[variant.row.log] = stack((self._control[own.NEXT], self._matrix.entries))
        self._damping = 1.0 / (variant.method.gamma * past.h)
        self.factors = Factors(self._damping, self._matrix)

    def solution(self) -> tuple[Quartic, Vec, Vec, Vec, Vec]:
        """Its quartic; and each state's error, allowed error, round-off and recent motion."""
        size, variant, u0 = self._size, self._variant, self._u[: self._size]

        def rates(node: Vec, t: Vec, x: Vec) -> Vec:
            return self._rates(t, stack((x, self._u[size:])))[:size]

        piece, u1, error = self._take(rates, u0, self._by_time)
        level = greater(abs(u0), abs(u1))
        terms = self._matrix.bound(u0, self._terms + abs(self._by_time) * self._t)
        # The step carries the equations' round-off by the matrix, or at least by its diagonal.
        diagonal = self._damping + abs(self._matrix.diagonal())
        carried = abs(self.factors.solve(terms)) + terms / diagonal
        noise = limit.FINEST * carried + SMALLEST_SIZE
        remembered = limit.MOTION_KEPT * self._work[variant.motion : variant.fired]
        motion = greater(abs(u1 - u0), remembered)
        # A trough counts on a log scale, and a small swing about a high level by its own amplitude.
        scale = lesser(level, limit.AMPLITUDE * motion)
        allowed = self._control[own.TOLERANCE] * scale + limit.FINEST * level + noise
        return piece, error, allowed, noise, motion

    def tangents(self, solution: Quartic, noise: Vec) -> tuple[Quartic, Vec, Vec]:
        """Their quartic along that of the solution, their errors, and the errors allowed.

        A tangent that points along the solution is a shift in time, and grows and shrinks with the
        solution's speed. After a fast jump, its error from that jump could be all that is left of
        it. So that part follows the solution's own slope, and only the rest is integrated.
        """
        size, h, t, v0 = self._size, self._past.h, self._t, self._u[self._size :]
        slope = tuple(term * (power / h) for power, term in enumerate(solution))[1:]
        shifts, first = self._shifts(solution, noise)

        def along(vector: Vec) -> Vec:
            return stack(shift * vector for shift in shifts)

        def rates(node: Vec, time: Vec, rest: Vec) -> Vec:
            u = stack((horner(solution, node), rest))
            return self._rates(time, u)[size:] - along(self._linearised(time, u)[1])

        rest, later = v0 - along(first), limit.DIFFERENCE
        change = rates(later, t + later * h, rest) - rates(0.0, t, rest)
        piece, _, error = self._take(rates, rest, change * (1.0 / (later * h)))
        piece = *(a + along(b) for a, b in zip(piece, slope, strict=False)), piece[-1]
        held = self._control[own.MOVING] <= stack(k // size for k in range(len(v0)))
        piece = where(held, v0, piece[0]), *(where(held, 0.0, term) for term in piece[1:])
        lengths = block_sums(abs(v0) + abs(horner(piece, 1.0)), size)
        bounds = self._control[own.TOLERANCE] * limit.TANGENT * lengths + SMALLEST_SIZE
        return piece, where(held, 0.0, error), stack(b for b in bounds for _ in range(size))

    def _shifts(self, solution: Quartic, noise: Vec) -> tuple[Vec, Vec]:
        """How much of each tangent is a shift in time, and the slope along which that is so.

        The slope is the one on which the last step ended, so that no error enters between steps.
        It serves only where it is well above round-off, and is not passing through zero.
        """
        size, h, row = self._size, self._past.h, self._variant.row
        first = self._work[row.slopes : row.slopes + size]
        first = where(self._control[own.CORNER] > 0.0, solution[1] / h, first)
        onward = in_any_row(abs(derivative(solution, 1.0) / h - first) < abs(first))
        doubt = noise / (h * self._control[own.TOLERANCE] * limit.TANGENT)
        square = block_sums(first * first, size)
        products = block_sums(self._u[size:] * stack([first] * self._variant.exponents), size)
        serves = onward & (block_sums(doubt * doubt, size) < square)
        return where(serves, products / square, 0.0), first

    def _take(self, rates: Any, u0: Vec, by_time: Vec) -> tuple[Quartic, Vec, Vec]:
        """The quartic, its end, and its error, which includes that of reading inside it."""
        method, h, room = self._variant.method, self._past.h, self._work + self._variant.row.draws
        # The step is taken in the change from `u0`, whose slope keeps its digits at any level.
        stages = Stages(
            method, self._past.job.tableau, room, self.factors, lambda s, t, x: rates(s, t, u0 + x)
        )
        rise, slopes, error = method.step(stages, self._t, h, self._t + h, -0.0, by_time)
        _, *terms = method.dense_output.interpolant(h, 0.0, rise, slopes)
        return (u0, *terms), u0 + rise, abs(error) + abs(terms[3]) * (1 / (16 * limit.BULGE))

    def _linearised(self, t: Vec, u: Vec) -> tuple[Matrix, Vec, Vec]:
        """The Jacobian's entries, the derivative by time, and the size of each equation's terms.

        A derivative that is not finite, as a square root's at zero, counts as zero.
        """
        model, places = self._model, self._variant.entries
        found = model.inner("jacobian")(t, u, self._past, self._c)
        found = where(abs(found) < INF, found, 0.0)
        by_time, terms = found[len(places) :].split(2)
        return Matrix(found[: len(places)], places, self._size), by_time, terms

    @traced
    def _rates(self, t: Vec, u: Vec) -> Vec:
        """Where a locked branch does not exist past its switch, the other one stands in for it."""
        model, past = self._model, self._past
        rates = model.rates(model.inner("slope")(t, u, past, self._c))
        undefined = in_any_row(rates != rates) & past.live
        if model.variant.system.switching and seldom(undefined):
            free = model.slope(t, u, past._replace(locked=False), self._c)
            rates = where(undefined, model.rates(free), rates)
        return rates
