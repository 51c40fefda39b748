"""How far the steps in the trace are from solving the equations.

The steps are held against a rule of quadrature on the slopes at their ends. Unlike an embedded
estimate, that defect also sees the error of the history's cubic and of what depends on t alone. It
costs no evaluation of the model.

Simpson's rule on pairs of steps adds an error of its own. Without a delay that is about the
method's, and a margin that weakly damped motion needs. But the method takes in the past as a
quadrature, sixteen times as accurately. So a delay equation is held against Boole's rule on four
steps, which is two orders better, wherever it has no breakpoint, located or not.
"""

from kernels import layout as at
from kernels.measure.pieces import watch_of
from kernels.methods.interpolants import boole_defect, simpson_defect
from kernels.simd.lanes import anywhere, greater, lesser, stack, where, zeros_like
from kernels.thresholds import LEVEL, SIZE_RATIO, SMALLEST_SIZE
from kernels.tracing import Job, Pointer, Vec, traced

# On u' = λ u, with z = λ h, a step of RK4 errs by z⁵u/120, and its share of Simpson's defect is
# z⁵u/72. All defects are on that scale.
_AS_BY_PAIRS = 120 / 72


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
def _by_fours(job: Job, node: Pointer, h: Vec) -> Vec:
    """One state's defect and travel over the chunk, and its least and greatest size."""
    rows, u0, du0 = job.trace_rows, node[-job.trace_rows], node[job.size - job.trace_rows]
    defect, travel, least, most = zeros_like(h), zeros_like(h), abs(u0), abs(u0)
    for _ in range(job.chunk // 4):
        u4, slopes = node[3 * rows], [node[k * rows + job.size] for k in (0, 1, 2, 3)]
        defect += abs(boole_defect(h, u0, u4, (du0, *slopes)))
        travel += abs(u4 - u0)
        least, most, u0, du0 = lesser(abs(u4), least), greater(abs(u4), most), u4, slopes[3]
        node = node + 4 * rows
    return stack((_AS_BY_PAIRS * defect, travel, least, most))


@traced
def _by_pairs(job: Job, node: Pointer, h: Vec, careful: int) -> Vec:
    """The same. If `careful`, it leaves out the defects of the pairs that hold a breakpoint."""
    rows, u0, du0 = job.trace_rows, node[-job.trace_rows], node[job.size - job.trace_rows]
    defect, travel, least, most = zeros_like(h), zeros_like(h), abs(u0), abs(u0)
    for step in range(1, job.chunk, 2):
        u2, du2 = node[step * rows], node[step * rows + job.size]
        miss = abs(simpson_defect(h, u0, u2, (du0, node[(step - 1) * rows + job.size], du2)))
        defect += where(_broken(job, job.work, step), 0.0, miss) if careful else miss
        travel += abs(u2 - u0)
        least, most, u0, du0 = lesser(abs(u2), least), greater(abs(u2), most), u2, du2
    return stack((defect, travel, least, most))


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
            found = _by_fours(job, node, h)
        if anywhere(paired):
            found = where(paired, _by_pairs(job, node, h, anywhere(rough)), found)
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
