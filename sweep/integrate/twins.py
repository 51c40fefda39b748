"""The step check: some points are run together with a twin at half their step.

With [space], the same points are run on twice as many cells too.
"""

import numpy as np

from kernels.arrays import Codes, Flags, Floats, Indices
from sweep import schema
from sweep.classify.patterns import over_cells
from sweep.classify.step_check import ALLOWED, MEAN_ERROR, VARIANCE_ERROR, compare, compare_meshes
from sweep.integrate.noiseless import settle_by_noise
from sweep.integrate.points import Points
from sweep.model.finer import cells, on_twice_the_cells
from sweep.model.study import Study
from sweep.regimes import Regime, StepCheck

_SPOT_CHECKS = 24  # points: a few vectors' worth, which is little beside any grid


def chosen_for_check(study: Study, points: Indices) -> Flags:
    """Which of these points have a twin: all, none, or a few that the grid alone decides."""
    settings = study.settings
    if study.system.discrete or (settings.fixed_length and not settings.verify):
        return np.zeros(len(points), bool)
    if settings.verify or study.size <= _SPOT_CHECKS:
        return np.ones(len(points), bool)
    # The two far corners, and the sequence of Roberts (2018), which is even on any number of axes.
    root = 2.0
    for _ in range(32):
        root = (1 + root) ** (1 / (len(study.shape) + 1))
    spots = np.zeros(_SPOT_CHECKS - 2, np.int64)
    for axis, length in enumerate(study.shape, 1):
        places = (0.5 + np.arange(len(spots)) / root**axis) % 1
        spots = spots * length + (places * length).astype(np.int64)
    return np.isin(points, [0, *spots, study.size - 1], kind="sort")


def settle_with_twins(points: Points, flat: Indices, *, defer: bool = False) -> schema.Block:
    """Settle the points with these flat indices, and compare those chosen with their twins."""
    study, count = points.study, len(points)
    rows = np.flatnonzero(chosen_for_check(study, flat))
    both = np.concatenate([np.arange(count), rows])
    block = settle_by_noise(points[both], np.arange(len(both)) >= count, defer=defer)
    coarse = {name: array[rows] for name, array in block.items()}
    fine = {name: array[count:] for name, array in block.items()}
    if study.model._space:  # A pattern may settle elsewhere, or as its mirror image.
        coarse, fine = (over_cells(study.model, side) for side in (coarse, fine))
    block["step_check"][rows] = checks = compare(coarse, fine, _turns(study))
    if study.model._space and len(these := np.flatnonzero(checks == StepCheck.AGREES)):
        sound = {name: array[these] for name, array in coarse.items()}
        block["step_check"][rows[these]] = _on_a_finer_mesh(
            points[rows[these]], flat[rows[these]], sound
        )
    for name, blank in schema.blank(study, 1).items():  # A point is deferred with its twin.
        block[name][rows[fine["regime"] == Regime.PENDING]] = blank
    compared = MEAN_ERROR, VARIANCE_ERROR, ALLOWED
    return {name: array[:count] for name, array in block.items() if name not in compared}


def _turns(study: Study) -> Floats:
    turns = (study.turns + study.apparent_turns)[~study.hidden]
    return turns[:: cells(study)] if study.model._space else turns


def _on_a_finer_mesh(points: Points, flat: Indices, coarse: schema.Block) -> Codes:
    """The `StepCheck` of points that agree with their twins, whose fields gave `coarse`."""
    study, histories = points.study, points.histories
    if (finer := on_twice_the_cells(study)) is None:
        return np.full(len(flat), StepCheck.AGREES, np.int8)
    if histories is not None:  # The stages of a distributed delay have no cells to be halved.
        histories = None if study.hidden.any() else np.repeat(histories, 2, axis=1)
    again = Points(finer, finer.values(flat), points.stop, histories)
    fine = over_cells(finer.model, settle_by_noise(again, np.zeros(len(flat), bool), defer=False))
    return compare_meshes(coarse, fine, _turns(study))
