"""From grid points to their attractors.

`loop` owns a point's life. It runs the point through the windows of its `schedule`. Where the
`watch` finds one worth judging, it gathers the `evidence`, and does what the `policy` decides from
that and from the point's `state`. The `probe` and the `controller` choose the step, and `summary`
stores what a finished point shows.

`twins`, `noiseless` and `follow` each choose points to hand to that loop. `solution` and
`trajectory` integrate one point for `simulate`.
"""

import numpy as np

from kernels.arrays import Indices
from kernels.calls import Stop, Stopped
from sweep import schema
from sweep.classify.step_check import SCALE
from sweep.integrate.follow import Lines
from sweep.integrate.points import Points
from sweep.integrate.source import kernel_source
from sweep.integrate.twins import settle_with_twins
from sweep.model.study import Study
from sweep.schema import Block

__all__ = ["Lines", "Stop", "Stopped", "kernel_source", "solve"]


def solve(study: Study, points: Indices, stop: Stop | None = None, defer: bool = False) -> Block:
    """The result's variables at the points of a completed study that have these flat indices.

    A point's bits do not depend on the others. With `defer`, a few slow points may be left
    `pending`, to be solved with others. When the study follows an axis, `points` must be whole
    lines along it, and every array has a second axis for the direction.
    """
    points, stop = np.asarray(points, np.int64), stop or Stop()
    if study.settings.follow:
        lines = Lines(study, [points], stop)
        lines.follow()
        sampled = schema.SAMPLED & lines.out.keys()
        return lines.out | {n: schema.widened(lines.out[n], study.settings.keep) for n in sampled}
    with np.errstate(all="ignore"):
        given = Points(study, study.values(points), stop)
        block = settle_with_twins(given, points, defer=defer)
    del block[SCALE]
    return block
