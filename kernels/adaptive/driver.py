"""The loop that keeps the adaptive lanes busy, as `kernels.driver` does for fixed steps."""

from kernels import layout as at
from kernels.adaptive import layout as own
from kernels.adaptive.lyapunov import orthonormalise
from kernels.adaptive.pieces import pieces_since
from kernels.adaptive.sampler import sample
from kernels.driver import close_segment, copy_rows
from kernels.simd.lanes import anywhere, each_lane, greater, lane_count, lesser, whole
from kernels.simd.library import FLUSH_DENORMALS, swap_float_mode
from kernels.tracing import Job, Pointer, entry, invoke, subroutine


@subroutine
def _close_segments(job: Job, lane: Pointer) -> None:
    while lane[at.SEGMENT] < at.SEGMENTS and lane[at.CLOCK] >= lane[at.DUE]:
        index = whole(lane[at.POINT] * at.SEGMENTS + lane[at.SEGMENT])
        kept = job.jacobians + index * job.jacobian_rows
        copy_rows(lane + job.jacobian, kept, job.jacobian_rows, False)
        close_segment(job, lane, lane + (job.rows - 2 * job.size))


@subroutine
def _level(job: Job, lane: Pointer) -> None:
    """Take the integrals' present values from them and their past: see `history.integrals`."""
    lane[job.control + own.LEVELLED] = lane[at.CLOCK]
    for copy in range(1 + job.exponents):
        for back in range(1, job.integrals + 1):
            value = lane + (job.solution + (copy + 1) * job.stepped - back)
            row = own.PIECE_FIELDS + copy * (1 + own.POWERS * job.delayed) + 1 + job.delayed - back
            for slot in pieces_since(job, lane, lane[at.DEPTH] * lane[at.STEP]):
                slot[row] -= value[0]
            value[0] = 0.0


@entry(own.Job)
def run(job: Job) -> None:
    mode, work, width = swap_float_mode(-1, FLUSH_DENORMALS), job.work, lane_count()
    taken, free, held, control = 0, (1 << width) - 1, 0, job.work + job.control
    while job.stop[0] == 0.0:
        for lane in each_lane(free):
            # A lane with nothing to do stands still, at first as a copy of the last point.
            if taken < greater(job.queued, width):
                point = whole(job.queue[lesser(taken, job.queued - 1)])
                copy_rows(work.lane(lane), job.state + point * job.rows, job.rows, True)
            if taken < job.queued:
                held |= 1 << lane
            else:
                work.lane(lane)[at.POINT] = -1.0
            taken += 1
        if not held:
            break
        invoke(job.stepper, job)
        free = held
        if not job.starting:
            sample(job, work)
            clock, accepted = work[at.CLOCK], work[job.rows + own.ACCEPTED]
            ended = clock >= work[at.DUE]
            if job.exponents:
                control[own.SINCE] += accepted
                due = (control[own.SINCE] >= 0.0) | ended | (clock == work[at.BEGIN])
                for lane in each_lane(anywhere(due & (accepted > 0.0))):
                    orthonormalise(job, work.lane(lane))
            if job.integrals:
                stale = clock - control[own.LEVELLED] > work[at.DEPTH]
                for lane in each_lane(held & anywhere(stale)):
                    _level(job, work.lane(lane))
            for lane in each_lane(held & anywhere(ended)):
                _close_segments(job, work.lane(lane))
            free &= anywhere((work[at.SEGMENT] >= at.SEGMENTS) | (work[at.STATUS] != at.RUNNING))
        held &= ~free
        for lane in each_lane(free):
            own_rows = job.state + whole(work.lane(lane)[at.POINT]) * job.rows
            copy_rows(work.lane(lane), own_rows, job.rows, False)
    swap_float_mode(0, mode)
