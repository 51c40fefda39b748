"""Keeping the integrals of `past_mean` near zero.

Only differences of an integral are read, so its level is free. Left alone, that level would swamp a
window's small mean in round-off, and give the tangents a direction that never decays. So once in
each longest lag the present value is taken from the integral and from all its past.
"""

from kernels.history import History
from kernels.layout import DEPTH
from kernels.model import Frame
from kernels.simd.lanes import anywhere, floor, greater, stack, where
from kernels.tracing import Vec, traced
from kernels.variant import Variant


@traced
def level(variant: Variant, history: History, frame: Frame, clock: Vec, u: Vec) -> Vec:
    """Level the integrals that are due at the end of a chunk. Gives the new `u`."""
    size, count, job = variant.system.size, variant.system.integrals, frame.job
    if not count:
        return u
    # The first time is after a whole lag, when the initial function is no longer read.
    depth = greater(frame.work[DEPTH], 1.0)
    due = floor(clock / depth) > floor((clock - job.chunk) / depth)
    taken = where(due, u, 0.0)
    for slot in range(job.capacity if anywhere(due) else 0):
        for copy, levels in enumerate(taken.split(variant.copies)):
            rows = job.ring + (slot * variant.copies + copy) * history.rows
            for row, state in history.integrals.items():
                rows[row] -= levels[state]
    return where(stack(k % size for k in range(len(u))) >= size - count, u - taken, u)
