"""Points that are to be integrated, and how they are cut into batches."""

from collections.abc import Iterator
from dataclasses import dataclass, replace

import numpy as np

from kernels.adaptive.batch import AdaptiveBatch, adaptive_plan, adaptive_portions
from kernels.arrays import Flags, Floats, Indices
from kernels.batch import Batch, portions
from kernels.calls import Stop
from kernels.plan import Plan, plan
from sweep.model.study import Study


@dataclass(frozen=True)
class Points:
    """Some points of a study. Their places here are called rows, as they are in a block."""

    study: Study
    values: Floats  # a column of parameters for each point
    stop: Stop
    histories: Floats | None = None  # (points, states, times), in place of the model's history

    def __len__(self) -> int:
        return self.values.shape[1]

    def __getitem__(self, rows: Indices | Flags) -> "Points":
        histories = None if self.histories is None else self.histories[rows]
        return replace(self, values=self.values[:, rows], histories=histories)

    def plans(
        self,
        rows: Indices,
        dt: Floats,
        *,
        share: Floats | float = 1.0,
        reach: Floats | float = 0.0,
        kept: int = 0,
        tangents: int = 0,
        adaptive: Flags | bool = False,
    ) -> Iterator[Plan]:
        """Cut these rows into plans that each fit in memory with so many samples and tangents.

        The `points` of each plan are its rows. `kernels.plan.plan` explains the other arguments.
        For rows that are `adaptive`, `dt` is the longest step.
        """
        system, tolerance = self.study.system, self.study.settings.tolerance or 0.0
        adaptive, share, reach = (np.broadcast_to(x, len(rows)) for x in (adaptive, share, reach))
        if len(these := np.flatnonzero(~adaptive)):
            values = self.values[:, rows[these]]
            for whole in plan(system, values, dt[these], share=share[these], reach=reach[these]):
                whole = replace(whole, points=rows[these][whole.points])
                yield from portions(system, whole, kept, tangents)
        if len(these := np.flatnonzero(adaptive)):
            given = self.values[:, rows[these]], dt[these], tolerance
            whole = adaptive_plan(system, *given, share=share[these], reach=reach[these])
            yield from adaptive_portions(system, replace(whole, points=rows[these]), kept)

    def batch(self, part: Plan, kept: int = 0, *, checked: bool = False) -> Batch:
        """The points of this plan at t = 0."""
        histories = None if self.histories is None else self.histories[part.points]
        kind = AdaptiveBatch if part.adaptive else Batch
        return kind(self.study.system, part, kept, self.stop, histories, checked=checked)


def absent(study: Study, batch: Batch, chosen: Indices) -> Flags:
    """The populations that have been zero since the start, which nothing may bring in."""
    return (batch.scale(chosen) == 0) & (study.turns == 0) & study.model.nonnegative
