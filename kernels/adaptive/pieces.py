"""Arithmetic on the quartic of a step, and the ring in which one lane keeps those of its past."""

from typing import Any

from kernels import layout as at
from kernels.adaptive import layout as own
from kernels.methods.interpolants import derivative, horner
from kernels.simd.lanes import greater, lesser, whole
from kernels.tracing import Job, Pointer, Repetition, Vec

Quartic = tuple[Vec, ...]


def extended(piece: Quartic, s: Vec) -> tuple[Vec, Vec]:
    """A piece's value and derivative. Farther off than its own length, it goes on straight."""
    near = greater(lesser(s, 2.0), -1.0)
    change = derivative(piece, near)
    return horner(piece, near) + (s - near) * change, change


def shortened(piece: Quartic, share: Vec) -> Quartic:
    """The quartic of the first `share` of a step."""
    square = share * share
    factors = share, square, square * share, square * square
    return piece[0], *(term * factor for term, factor in zip(piece[1:], factors, strict=True))


def continued(piece: Quartic) -> Quartic:
    """The same polynomial over the next step of that length, less its value at the start."""
    b, c, d = piece[2:]
    return derivative(piece, 1.0), b + 3.0 * c + 6.0 * d, c + 4.0 * d, d


def area(piece: Quartic, s: Vec) -> Vec:
    return s * horner(tuple(term * (1 / power) for power, term in enumerate(piece, 1)), s)


def slot_of(job: Job, lane: Pointer, number: int) -> Pointer:
    """Where a lane keeps the piece of its past that has this number."""
    first = whole(lane[job.control + own.RING])
    return job.past + (first + (number & (job.slots - 1))) * job.slot_rows


def pieces_since(job: Job, lane: Pointer, lag: float) -> Any:
    """For a loop over the pieces of a lane's past that reach within this lag, newest first."""
    head, since = whole(lane[job.control + own.HEAD]), lane[at.CLOCK] * lane[at.STEP] - lag

    def more(number: int) -> bool:
        kept = (number > 0) & (number >= head - job.slots)
        return kept & (slot_of(job, lane, number)[own.ENDS] >= since)

    return Repetition(head - 1, more, lambda n: slot_of(job, lane, n), lambda n: n - 1)
