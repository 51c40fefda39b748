"""Work on single rows by a list of steps, which is written out if the rows are few."""

from collections.abc import Sequence
from typing import Any

import numpy as np

from kernels.tracing.control import Repetition
from kernels.tracing.long import constant, lengthened, lying_at, reserve
from kernels.tracing.memory import Pointer, Rows
from kernels.tracing.values import FLOAT64, Lanes, trace


class Listed:
    """A value whose `rows` can be assigned one by one. If they are many, they lie in the room."""

    def __init__(self, start: Lanes) -> None:
        self._count, self._looped = len(start), len(start) >= trace.long
        self.rows: Any = Rows([reserve(len(start))]) if self._looped else list(start)
        if self._looped:
            self.rows[0] = start

    def beside(self, other: Lanes) -> Any:
        """Another value, in a form that the same steps can index."""
        if not (self._looped and len(other)):
            return other
        return Rows(lengthened(other, len(other), FLOAT64).settled().parts)

    def steps(self, steps: Sequence[tuple[int, ...]]) -> Any:
        """For a `traced` loop over these tuples of whole numbers."""
        if not self._looped or not steps:
            return steps
        table, fields = Pointer([constant(np.array(steps, np.int64))]), len(steps[0])
        return Repetition(
            0,
            lambda at: at < len(steps) * fields,
            lambda at: tuple(table[at + field] for field in range(fields)),
            lambda at: at + fields,
        )

    def value(self) -> Lanes:
        if self._looped:
            return lying_at(*self.rows.parts, count=self._count)
        return Lanes(row.parts[0] for row in self.rows)
