"""What all the cycles of one analysis share: the model, its ranges, its forcing and its levels."""

from dataclasses import replace
from functools import cached_property
from itertools import product
from typing import NamedTuple

import numpy as np

from kernels.arrays import Flags, Floats
from kernels.expr import Num, evaluate
from sweep.analysis.continuation.ranges import parameters_at, slices, spans_of
from sweep.analysis.cycles.equations import Equations
from sweep.analysis.cycles.forcing import forcing_period
from sweep.analysis.equations.conservation import LevelField, on_level
from sweep.analysis.equations.simplifying import (
    Ranges,
    eventual,
    is_linear,
    last_change,
    simplified,
    staying_at_zero,
)
from sweep.analysis.equations.vector_field import VectorField
from sweep.model.study import Study

_PERIOD_SLICES = 8  # of each range, on all of which the frequencies must keep their ratios


class Context:
    """Making one raises `InputError` if the model is forced, but not periodically."""

    def __init__(self, study: Study, along: Ranges) -> None:
        early = simplified(study.model, along)
        self.model = model = eventual(early, along)
        self.last_change = last_change(early, along)  # counted from the start
        timed = replace(model, parameters={**model.parameters, "t": 0.0})
        field = VectorField(timed, list(along))
        self.parameters, self.free, self.spans = field.parameters[:-1], field.free, spans_of(along)
        self.typical = field.sizes.typical  # the size of each state, for where it is zero
        self.reach = field.sizes.reach
        level, strobe = on_level(field, along, early), study.settings.strobe
        self.level = level if isinstance(level, LevelField) else None
        self.field = level  # with the clock stopped at the time that is its last parameter
        self.linear, self.system = is_linear(model, along), study.system
        inner = np.array(list(product(slices(_PERIOD_SLICES), repeat=len(along))))
        self.forcing = forcing_period(model, strobe.tree if strobe else None, self.at(inner).T)
        # In an autonomous flow a cycle that is shifted in time is again one, so its period is free.
        self.discrete, self.autonomous = field.discrete, not (self.forcing or field.discrete)
        # For each angle: its full turn, and where the turn begins in which it is reported.
        self.turns, self.lowest_angles = field.turns, study.lowest_angles[~study.hidden]
        self._compiled: dict[bytes, Equations] = {}
        self._period: tuple[bytes | None, float] = None, 1.0

    def at(self, fractions: Floats) -> Floats:
        return parameters_at(self.parameters, self.free, self.spans, fractions)

    def base_period(self, fractions: Floats) -> float:
        """Return the time of which the period is a multiple, unless the model is autonomous."""
        if (key := fractions.tobytes()) != self._period[0]:  # it is asked for many times in a row
            self._period = key, float(evaluate(self.forcing or Num(1.0), self.at(fractions)))
        return self._period[1]

    @cached_property
    def populations(self) -> Flags:
        """A flow's states that cannot cross zero: declared so, or a factor of their own rate."""
        model = self.model
        possible = np.array([model.kind == "flow" and s not in model.angles for s in model.states])
        if model.nonnegative:
            return possible
        return possible & staying_at_zero(model, self.free, with_their_past=False)

    def suiting(self, states: Floats) -> Equations:
        """Return the equations for a cycle through these states. Each set is compiled once."""
        logarithmic = self.populations & (states > 0).all(0)
        if (key := logarithmic.tobytes()) not in self._compiled:
            self._compiled[key] = Equations(self.model, self.free, logarithmic)
        return self._compiled[key]


class Position(NamedTuple):
    """Where a branch is begun: the fraction of each free parameter, and which of them varies."""

    context: Context
    fractions: Floats
    axis: int = 0
