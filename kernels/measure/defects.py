"""How far the steps in the trace are from solving the equations.

The steps are held against a rule of quadrature on the slopes at their ends. Unlike an embedded
estimate, that defect also sees the error of the history's cubic and of what depends on t alone. It
costs no evaluation of the model.

Simpson's rule on pairs of steps adds an error of its own. For an ODE that is about as large as the
method's error, and gives a margin that weakly damped motion needs. A delayed term, though, is
integrated sixteen times as accurately as that rule can check. So a delay equation is held against
Boole's rule on four steps, which is two orders better, except near a breakpoint or a table's kink.
"""

from collections.abc import Callable
from typing import NamedTuple

from kernels import layout as at
from kernels.measure.pieces import watch_of
from kernels.methods.interpolants import boole_defect, simpson_defect
from kernels.simd.lanes import anywhere, greater, lesser, stack, where, zeros_like
from kernels.thresholds import LEVEL, SIZE_RATIO, SMALLEST_SIZE
from kernels.tracing import Job, Pointer, Vec, traced


class _Rule(NamedTuple):
    defect: Callable[..., Vec]
    steps: tuple[int, ...]
    scale: float


# On u' = λ u, with z = λ h, a step of RK4 errs by z⁵u/120, and its share of Simpson's defect is
# z⁵u/72. All defects are on that scale.
_SIMPSON, _BOOLE = _Rule(simpson_defect, (0, 1), 1.0), _Rule(boole_defect, (0, 1, 2, 3), 120 / 72)


@traced
def _broken(job: Job, work: Pointer, step: int) -> Vec:
    """Whether the pair that ends with this step has a breakpoint, which the rule cannot span."""
    middle, depth = work[at.CLOCK] - (job.chunk - step), work[at.DEPTH]
    broken = (abs(abs(middle - 1.5 * depth) - 0.5 * depth) < 1.5) & (depth > 0.0)  # the echoes
    broken = broken | (middle < work[at.MOVED])
    if job.logged:
        flag = job.rows + (step + 1) * job.trace_rows - 1
        broken = broken | (work[flag] + work[flag - job.trace_rows] > 0.0)
    return broken


@traced
def _by_rule(job: Job, node: Pointer, rule: _Rule, careful: int) -> Vec:
    """One state's defect and travel over the chunk, and its least and greatest size.

    If `careful`, it leaves out the defects of the pairs that hold a breakpoint.
    """
    rows, h, span = job.trace_rows, job.work[at.STEP], len(rule.steps)
    u0, du0 = node[-rows], node[job.size - rows]
    defect, travel, least, most = zeros_like(h), zeros_like(h), abs(u0), abs(u0)
    for last in range(span - 1, job.chunk, span):
        u1, slopes = node[(span - 1) * rows], [node[k * rows + job.size] for k in rule.steps]
        miss = abs(rule.defect(h, u0, u1, (du0, *slopes)))
        defect += where(_broken(job, job.work, last), 0.0, miss) if careful else miss
        travel += abs(u1 - u0)
        least, most, u0, du0 = lesser(abs(u1), least), greater(abs(u1), most), u1, slopes[-1]
        node = node + span * rows
    return stack((rule.scale * defect, travel, least, most))


@traced
def add_defects(job: Job, work: Pointer, split: Vec) -> None:
    """Take in the chunk that the stepper has just written, once its range has been watched.

    `split` says which lanes have logged a breakpoint in it.
    """
    clock, h = work[at.CLOCK], work[at.STEP]
    rough = split | (clock - job.chunk < greater(2.0 * work[at.DEPTH] + 2.0, work[at.MOVED]))
    paired = rough | (work[at.LONGEST_LAG] == 0.0) | (job.chunk < 4) | (job.tabulated != 0)
    largest = defects = travels = zeros_like(h)
    for i in range(job.states):
        watch = watch_of(work, i)
        largest = greater(largest, greater(watch[at.HIGHEST], -watch[at.LOWEST]))
    for i in range(job.states):
        if not anywhere(sampled := work[at.SAMPLED] > i):
            break
        node, watch = work + (job.rows + i), watch_of(work, i)
        found = stack([0.0] * 4)
        if anywhere(~paired):
            found = _by_rule(job, node, _BOOLE, careful=0)
        if anywhere(paired):
            found = where(paired, _by_rule(job, node, _SIMPSON, anywhere(rough)), found)
        defect, travel, least, most = where(sampled, found, 0.0)
        # A state that changes sign may be no more than the round-off of a larger one.
        crosses = (watch[at.LOWEST] < 0.0) & (watch[at.HIGHEST] > 0.0)
        defect = greater(defect - LEVEL * job.chunk * where(crosses, largest, most), 0.0)
        shows = watch[at.HIGHEST] - watch[at.LOWEST] > LEVEL * job.chunk * largest
        watch[at.WORST] = greater(where(shows, defect, 0.0), watch[at.WORST])
        # Each state counts relative to its size of the moment, so a deep trough is on a log scale.
        weight = 1.0 / greater(greater(least, most * (1 / SIZE_RATIO)), SMALLEST_SIZE)
        if job.turns[i] > 0.0:  # an angle's whole turns are no size
            weight = greater(weight, SIZE_RATIO / job.turns[i])
        defect, watch[at.PIECES] = defect + watch[at.PIECES], 0.0
        defects, travels = defects + weight * defect, travels + weight * travel
    work[at.DEFECT] += where(clock > work[at.BEGIN], defects, 0.0)
    work[at.TRAVEL] += where(clock > work[at.BEGIN], travels, 0.0)


def add_piece(lane: Pointer, i: int, cubic: tuple[float, float, float, float], end: float) -> None:
    """Take in one smooth piece of a split pair of steps, by itself.

    On u' = λ u its cubic's terms are z u, z² u/2 and z³ u/6, with z = λ h, and its defect would be
    z⁵ u/72. Either lower term gives z, whatever the level about which u moves, unless it is passing
    through zero.
    """
    watch = watch_of(lane, i)
    size = greater(greater(abs(cubic[0]), abs(end)), watch[at.HIGHEST] * (watch[at.LOWEST] < 0.0))
    size = greater(size, SMALLEST_SIZE)
    weight = 1.0 / size
    third = greater(6.0 * weight * abs(cubic[3]) - LEVEL, 0.0)
    first, second = (weight * abs(cubic[k]) * k + third + LEVEL for k in (1, 2))
    watch[at.PIECES] += size * third * lesser(third / first, third * third / (second * second)) / 72
