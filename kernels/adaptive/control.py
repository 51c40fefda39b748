"""The length of a lane's next step, and when the lane gives up."""

from kernels import layout as at
from kernels.adaptive import layout as own
from kernels.adaptive import thresholds as limit
from kernels.simd.lanes import greater, lesser, sqrt, where
from kernels.thresholds import SMALLEST_SIZE
from kernels.tracing import Pointer, Vec


def next_step(
    work: Pointer, control: Pointer, h: Vec, excess: Vec, mismatch: Vec, share: Vec, live: Vec
) -> None:
    """Choose the step after one of length `h`, of which an event has left this `share`.

    The errors' fourth root stands in for their fifth, and is far quicker. Where steps have been
    shrinking, they are expected to go on so (Gustafsson, 1994).
    """
    planned, rejected = control[own.NEXT], control[own.REJECTED]
    wanted = h * limit.SAFETY / sqrt(sqrt(excess + SMALLEST_SIZE))
    kept, whole = (excess <= 1.0) & (mismatch <= 1.0), h >= planned
    trend = where(kept & whole, lesser(greater(wanted / control[own.WANTED], 0.5), 1.0), 1.0)
    # A step that was cut short for another reason says little about the one that was planned.
    longest = greater(h * where(rejected > 0.0, 1.0, limit.MOST_CHANGE), where(kept, planned, 0.0))
    step = greater(lesser(wanted * trend, longest), h * (1 / limit.MOST_CHANGE))
    step = where(kept & ~whole & (wanted > h), greater(step, planned), step)
    # A wrong guess is first mended by trying the same step again.
    step = where(mismatch > 1.0, lesser(step, h * where(rejected > 0.0, 0.5, 1.0)), step)
    # Events that come ever sooner must not come within a step's first instant.
    step = lesser(step, greater(share * limit.MOST_CHANGE, 1 / limit.MOST_CHANGE) * longest)
    control[own.NEXT] = where(live, lesser(step, work[at.STEP]), planned)
    control[own.WANTED] = where(live & kept & whole, lesser(wanted, longest), control[own.WANTED])
    control[own.REJECTED] = where(live, where(kept, 0.0, rejected + 1.0), rejected)


def spend(work: Pointer, control: Pointer, clock: Vec, excess: Vec, live: Vec, kept: Vec) -> None:
    """Count a try that has left the live lanes at this clock, and stop those that cannot go on."""
    tried, sampled = where(live, 1.0, 0.0), kept & (clock > work[at.BEGIN])
    moved = clock - work[at.CLOCK] > limit.FINEST * clock
    control[own.IDLE] = idle = where(moved, 0.0, control[own.IDLE] + tried)
    control[own.BUDGET] = budget = control[own.BUDGET] - tried
    control[own.STEPS] += where(sampled, 1.0, 0.0)
    # Each step's relative error is a defect, and the step counts as one unit of travel.
    work[at.DEFECT] += where(sampled, excess * control[own.TOLERANCE], 0.0)
    work[at.TRAVEL] += where(sampled, 1.0, 0.0)
    singular = (idle > limit.MOST_IDLE) | (control[own.NEXT] < SMALLEST_SIZE * work[at.STEP])
    fault = where(singular, at.OVERFLOWED, where(budget < 0.0, at.CROWDED, at.RUNNING))
    work[at.STATUS] = where(live & (work[at.STATUS] == at.RUNNING), fault, work[at.STATUS])
