"""The chart of a known solution: its lobes, and the regions between them in which it is stable.

The lobes cut the rectangle into regions, and within one the stability cannot change. So every
sample in a region must agree, which checks that no curve is missing. If they do not, the part of it
that lies between stable and unstable samples is left undecided.
"""

from collections.abc import Sequence

import numpy as np
from scipy.spatial import KDTree

from kernels.arrays import Flags, Floats
from sweep.analysis.budget import Budget, Exhausted
from sweep.analysis.continuation.meeting import beside
from sweep.analysis.continuation.ranges import fractions_of
from sweep.analysis.equilibria.plane import CLEAR_OF_CURVES, cut
from sweep.analysis.known.lobes import SPACING, LobeScan
from sweep.analysis.known.solution import KnownSolution, Sample
from sweep.analysis.options import ACCURACY, IRREGULAR, SMALL
from sweep.analysis.reporting.solutions import Chart, CycleCurve, describe

_FOR_LOBES = 0.9  # of the work; the rest is for the regions


def chart(known: KnownSolution, budget: Budget) -> tuple[list[CycleCurve], Chart]:
    scan, spans = LobeScan(known, budget), known.context.spans
    with budget.limited(_FOR_LOBES):
        scan.run()
    labels, inside = cut(scan.lobes, spans)
    side, samples = len(labels) - 1, list(scan.samples)
    paths = [fractions_of(spans, np.column_stack([*c.values.values()])) for c in scan.lobes]
    places = np.array([sample.fractions for sample in samples]).reshape(-1, 2)
    clear = ~beside(paths, places, CLEAR_OF_CURVES / side)
    homes = np.where(clear, labels[*np.rint(places.T[::-1] * side).astype(int)], -1)

    stable, undecided = np.zeros_like(labels, bool), np.ones_like(labels, bool)
    try:
        for label, pixels in inside.items():
            rim = (pixels[:, ::-1] / side).clip(SMALL, 1 - SMALL)
            # A sliver between two curves has no point that is clear of them, so one must serve.
            far = ~beside(paths, rim, (CLEAR_OF_CURVES - 1) / side)
            own = [*map(known.sample, rim[far] if far.any() else rim[len(rim) // 2, None])]
            own += [samples[k] for k in np.flatnonzero(homes == label)]
            region = labels == label
            stable[region], undecided[region] = _verdicts(own, np.argwhere(region)[:, ::-1] / side)
            if undecided[region].any():
                budget.note(
                    "Stability changes where no curve could be followed, so curves are missing and "
                    "part of the chart is left undecided. Narrow the ranges."
                )
    except Exhausted:
        budget.note(scan.exhausted)
    return scan.lobes, Chart(_name(known), stable, undecided, scan.conservative)


def _verdicts(samples: Sequence[Sample], places: Floats) -> tuple[Flags | bool, Flags | bool]:
    """Return which places of one region are stable, and which are undecided."""
    groups = [[s.fractions for s in samples if bool(s.unstable) == side] for side in (False, True)]
    if not all(groups):
        return bool(groups[0]), False
    to_stable, to_unstable = (KDTree(group).query(places)[0] for group in groups)
    undecided = np.abs(to_stable - to_unstable) < SPACING
    return (to_stable < to_unstable) & ~undecided, undecided


def _name(known: KnownSolution) -> str:
    """Return the solution in words, by those of its states that the parameters do not move."""
    if known.context.linear:
        return ""
    first, second = (known.state(np.array(at)) for at in ((IRREGULAR, 0.9), (0.8, IRREGULAR)))
    pairs = zip(known.context.model.states, first, second, strict=True)
    fixed = {name: a for name, a, b in pairs if abs(a - b) <= ACCURACY * abs(a)}
    return "the constant solution" + (f" with {describe(fixed)}" if fixed else "")
