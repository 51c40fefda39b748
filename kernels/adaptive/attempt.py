"""One try at a step: the solution's quartic, the tangents' along it, and the errors of both."""

from typing import Any, NamedTuple

from kernels import layout as at
from kernels.adaptive import layout as own
from kernels.adaptive import thresholds as limit
from kernels.adaptive.history import Place
from kernels.adaptive.pieces import Quartic
from kernels.adaptive.sparse import Factors
from kernels.adaptive.stages import Stages
from kernels.adaptive.variant import AdaptiveVariant
from kernels.methods.interpolants import horner
from kernels.model import TracedModel
from kernels.simd.lanes import block_sums, greater, in_any_row, least, lesser, seldom, stack, where
from kernels.simd.vecmath import INF
from kernels.thresholds import SMALLEST_SIZE
from kernels.tracing import Vec, traced

_DIFFERENCE = 1e-5  # of a step: the tangent equations' change with time is taken over so much


class Attempt(NamedTuple):
    piece: Quartic  # of every copy
    allowed: Vec  # the error of each unknown
    excess: Vec  # the greatest error, as a multiple of that; infinite if the step has failed
    motion: Vec  # of each state, if the step is kept


def attempt(model: TracedModel, variant: AdaptiveVariant, past: Place, c: Vec, u: Vec) -> Attempt:
    """Try the step of `past` from the states `u` of every copy."""
    work, h, size = past.job.work, past.h, variant.system.size
    t, tolerance = work[at.CLOCK] * work[at.STEP], work[variant.row.taps + own.TOLERANCE]
    matrix, by_time, terms = _linearised(model, t, u, past, c)
    damping = 1.0 / (variant.method.gamma * h)
    entries = {(i, i): damping for i in range(size)}
    entries |= {place: entries.get(place, -0.0) - value for place, value in matrix.items()}
    factors = Factors(entries, size)

    def step(rates: Any, u0: Vec, du0: Vec) -> tuple[Quartic, Vec, Vec]:
        """The quartic, its end, and its error, which includes that of reading inside it."""
        method = variant.method
        stages = Stages(method, past.job.tableau, work + variant.row.draws, factors, rates)
        u1, slopes, error = method.step(stages, t, h, t + h, u0, du0)
        piece = method.dense_output.interpolant(h, u0, u1, slopes)
        return piece, u1, abs(error) + abs(piece[4]) * (1 / (16 * limit.BULGE))

    def rates(node: Vec, time: Vec, x: Vec) -> Vec:
        return _rates(model, time, stack((x, u[size:])), past, c)[:size]

    u0 = u[:size]
    piece, u1, error = step(rates, u0, by_time)
    # The equations' round-off is carried through the step by the matrix, or at least its diagonal.
    diagonal = stack(damping + abs(matrix.get((i, i), 0.0)) for i in range(size))
    level = greater(abs(u0), abs(u1))
    noise = limit.FINEST * (level + abs(factors.solve(terms)) + terms / diagonal)
    motion = greater(abs(u1 - u0), limit.MOTION_KEPT * work[variant.motion : variant.fired])
    # A trough counts on a log scale, and a small swing about a high level by its own amplitude.
    allowed = tolerance * lesser(level, limit.AMPLITUDE * motion) + noise + SMALLEST_SIZE
    # A negative determinant shows a mode that grows too fast for this step, which would damp it.
    failed = factors.negative()
    for i, turn in enumerate(variant.system.turns):
        failed |= abs(u1[i] - u0[i]) * limit.STEPS_A_TURN > (turn or INF)
    if variant.exponents:
        solution = piece

        def tangent_rates(node: Vec, time: Vec, v: Vec) -> Vec:
            return _rates(model, time, stack((horner(solution, node), v)), past, c)[size:]

        v0, later = u[size:], t + _DIFFERENCE * h
        change = tangent_rates(_DIFFERENCE, later, v0) - tangent_rates(0.0, t, v0)
        moved, v1, missed = step(tangent_rates, v0, change * (1 / (_DIFFERENCE * h)))
        held = work[variant.row.taps + own.HELD] > 0.0
        moved = v0, *(where(held, 0.0, term) for term in moved[1:])
        piece = tuple(map(stack, zip(piece, moved, strict=True)))
        error = stack((error, where(held, 0.0, missed)))
        lengths = block_sums(abs(v0) + abs(where(held, v0, v1)), size)
        bounds = (tolerance * limit.TANGENT * length + SMALLEST_SIZE for length in lengths)
        allowed = stack((allowed, *(bound for bound in bounds for _ in range(size))))
    excess = error / allowed
    failed |= in_any_row(~(excess < INF))
    return Attempt(piece, allowed, where(failed, INF, -least(-excess)), motion)


def _linearised(
    model: TracedModel, t: Vec, u: Vec, past: Place, c: Vec
) -> tuple[dict[tuple[int, int], Vec], Vec, Vec]:
    """The Jacobian's entries, the derivative by time, and the size of each equation's terms.

    A derivative that is not finite, as a square root's at zero, counts as zero.
    """
    found, places = model.generated("jacobian")(t, u, past, c), model.program.entries
    found = where(abs(found) < INF, found, 0.0)
    matrix = dict(zip(places, found, strict=False))
    by_time, terms = found[len(places) :].split(2)
    sizes = list(terms + abs(by_time) * t)
    for (i, j), value in matrix.items():
        sizes[i] = sizes[i] + abs(value * u[j])
    return matrix, by_time, stack(sizes)


@traced
def _rates(model: TracedModel, t: Vec, u: Vec, past: Place, c: Vec) -> Vec:
    """Where a locked branch does not exist past its switch, the other one stands in for it."""
    rates = model.rates(model.generated("slope")(t, u, past, c))
    undefined = in_any_row(rates != rates) & past.live
    if model.variant.system.switching and seldom(undefined):
        free = model.slope(t, u, past._replace(locked=False), c)
        rates = where(undefined, model.rates(free), rates)
    return rates
