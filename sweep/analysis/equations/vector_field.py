"""A model's right-hand side at constant states, with its exact first derivatives."""

from collections.abc import Sequence
from typing import Any, NamedTuple

import numpy as np

from kernels.arrays import Floats, Indices
from kernels.expr import Num, Param, Past, Time, evaluate, is_call, rewrite, walk
from kernels.expr.distributed import GAMMA, MEAN
from sweep.analysis.budget import Budget
from sweep.analysis.equations.derivatives import JUMPS, KINKS, Derivatives, values_read
from sweep.analysis.equations.distributed import inside_out, loc_scale, parted, shape_of
from sweep.analysis.equations.shapes import ByShape
from sweep.analysis.equations.sizes import sizes_of
from sweep.analysis.options import ACCURACY, LARGE_ORDER, MANY_STATES, NEGLIGIBLE, TINY
from sweep.analysis.roots.characteristic import Diffusion, Distributions, Linearisation
from sweep.model.study import Model


def wrapped(x: Floats, turns: Floats, lowest: Floats | None = None) -> Floats:
    """Move each angle on the last axis into the turn from `lowest`, or into that about zero."""
    if not turns.any():
        return x
    above = x + turns / 2 if lowest is None else x - lowest
    return x - np.where(turns, turns * np.floor(above / np.where(turns, turns, 1)), 0)


def _like_families(model: Model) -> Indices | None:
    """Return a network's largest families, one a row."""
    families = list(model.families.values()) if len(model.states) > MANY_STATES else []
    units = max(map(len, families), default=0)
    return np.array([each for each in families if len(each) == units]) if units else None


class Evaluation(NamedTuple):
    """The field at one point, or at many along the first axis."""

    residual: Floats  # zero at an equilibrium: f for a flow, f - x for a map, up to turns
    jacobian: Floats  # of the residual, with the past equal to the present
    by_parameter: Floats  # of the residual, a column for each free parameter
    entries: Floats  # of f, for each (lag, equation, state) that can be non-zero
    lags: Floats  # the first is the present, 0; without their distributed parts
    bounds: Floats  # for each lag, the start and the scale of each of its distributions


class VectorField:
    """The equations of a model, differentiated by each present and past state that they read.

    If they read t, the model's last parameter stands for it.
    """

    def __init__(self, model: Model, free: Sequence[str] = ()) -> None:
        self.model, self.size = model, len(model.states)
        self.parameters = np.array(list(model.parameters.values()), float)  # the model's own
        self.sizes = sizes_of(model)
        self.replaced = np.zeros(0, np.intp)  # the equations whose place a level has taken
        self.discrete = model.kind == "map"
        time = Param(len(model.parameters) - 1)
        self.equations = tuple(formula.tree for formula in model.equations.values())
        if any(isinstance(n, Time) or is_call(n, MEAN, GAMMA) for n in walk(*self.equations)):
            self.equations = tuple(  # which unties the parts that they share
                inside_out(rewrite(tree, lambda node: time if node == Time() else node))
                for tree in self.equations
            )
        self.free = [list(model.parameters).index(name) for name in free]
        self.turns = np.array([model.angles.get(state, 0.0) for state in model.states])
        self.piecewise = [n for n in walk(*self.equations) if is_call(n, *JUMPS, *KINKS)]

        reads, self.lags = values_read(self.size, self.equations)
        # For each value that is read: its state, and its place among the lags, 0 being the present.
        slots = [1 + self.lags.index(node.lag) if isinstance(node, Past) else 0 for node in reads]
        self.reads, self.slots = np.array([node.index for node in reads]), np.array(slots)
        lags, delays = zip(*map(parted, (Num(0.0), *self.lags)), strict=True)
        self._shapes = np.zeros((len(lags), max(map(len, delays))), int)
        bounds = np.full((*self._shapes.shape, 2), Num(0.0))
        for slot, row in enumerate(delays):
            for k, delay in enumerate(row):
                self._shapes[slot, k], bounds[slot, k] = shape_of(delay), loc_scale(delay)
        derivatives = (ByShape if self.size > MANY_STATES else Derivatives)(
            self.equations, reads, len(model.parameters), self.free, [*lags, *bounds.flat]
        )
        self.by_shape = derivatives if isinstance(derivatives, ByShape) else None
        self._evaluate, self._parts = derivatives, derivatives.parts
        self._row, self._column = derivatives.rows, self.reads[derivatives.columns]
        self.entry_slots = self.slots[derivatives.columns]
        self._layers = [np.flatnonzero(self.entry_slots == k) for k in np.unique(self.entry_slots)]
        self._remembered = np.zeros((len(lags), self.size), bool)
        self._remembered[self.slots, self.reads] = True
        self.moves_equilibria = derivatives.reads_free  # a parameter that is only a lag does not
        self._evaluations = 1  # of the equations, that one call makes
        self._families = _like_families(model)

    def __call__(self, x: Floats, parameters: Floats) -> Evaluation:
        """Evaluate at one row of states and parameters, or at each of several rows."""
        n, parts, rows = self.size, self._parts, x.shape[:-1]
        flat = self._evaluate(x[..., self.reads], parameters)
        if not np.isfinite(flat).all():
            flat[..., n:] = self._limit(x, parameters, flat)[..., n:]
        residual, entries = flat[..., parts.values], flat[..., parts.entries]
        jacobian = self.summed(entries)
        if self.discrete:
            residual, jacobian = wrapped(residual - x, self.turns), jacobian - np.eye(n)
        by_parameter = flat[..., parts.by_parameter].reshape(*rows, n, len(self.free))
        lengths, count = flat[..., parts.extra], len(self._shapes)
        bounds = lengths[..., count:].reshape(*rows, *self._shapes.shape, 2)
        return Evaluation(residual, jacobian, by_parameter, entries, lengths[..., :count], bounds)

    def pay(self, calls: int, budget: Budget) -> None:
        budget.pay_for_evaluations(calls * self._evaluations, len(self._row))
        if self.size >= LARGE_ORDER:  # for what is then done with the dense Jacobian
            budget.pay_for_products(calls, self.size)

    def linearise(self, x: Floats, parameters: Floats) -> Linearisation:
        """Linearise at one equilibrium. A lag that depends on the state is frozen there."""
        values = self(x, parameters)
        matrices = np.zeros((len(values.lags), self.size, self.size))
        matrices[self.entry_slots, self._row, self._column] = values.entries
        more: dict[str, Any] = {
            "diffusion": self._diffusion(parameters),
            "families": self._families,
        }
        if not self._shapes.size:
            remembered = self._remembered if self.discrete else None
            return Linearisation(matrices, values.lags, remembered, **more)
        starts, scales = np.moveaxis(values.bounds, -1, 0)
        backwards = (self._shapes == 0) & (scales < 0)  # a window is the same from either end
        lags = values.lags + (starts + backwards * scales).sum(1)
        distributions = Distributions(np.where(backwards, -scales, scales), self._shapes)
        return Linearisation(matrices, lags, distributions=distributions, **more)

    def _diffusion(self, parameters: Floats) -> Diffusion | None:
        if not (space := self.model._space):
            return None
        periodic, rates = space.boundary == "periodic", np.zeros(self.size)
        k = np.pi * (1 + periodic) / np.float64(evaluate(space.length.tree, parameters))
        for name, diffusivity in space.diffusion.items():
            rates[self.model.states.index(name)] = k**2 * evaluate(diffusivity.tree, parameters)
        return Diffusion(rates, float(k), periodic)

    def mean_lags(self, values: Evaluation) -> Floats:
        """Return the lags with the means of their distributed parts added."""
        starts, scales = np.moveaxis(values.bounds, -1, 0)
        return values.lags + starts.sum(-1) + Distributions(scales, self._shapes).means

    def summed(self, entries: Floats) -> Floats:
        """Return the matrix of these entries, with those of every lag added together."""
        matrix = np.zeros((*entries.shape[:-1], self.size, self.size))
        for layer in self._layers:
            matrix[..., self._row[layer], self._column[layer]] += entries[..., layer]
        return matrix

    def rates(self, values: Floats, parameters: Floats) -> Floats:
        """Return the model's own residuals, given every value in `reads` along the last axis."""
        shape = values.shape[:-1]
        flat = values.reshape(-1, len(self.reads))
        cases = np.broadcast_to(parameters, (*shape, parameters.shape[-1]))
        f = self._evaluate(flat, cases.reshape(len(flat), parameters.shape[-1]))[:, : self.size]
        return (f - flat[:, : self.size] if self.discrete else f).reshape(*shape, self.size)

    def constrain(self, x: Floats, parameters: Floats, residual: Floats, error: Floats) -> None:
        """Put in the conditions that replace some equations, if any, and their error bounds."""

    def conserved(self, parameters: Floats) -> tuple[str, ...]:
        """Describe the quantities that are held on a level. Only a `LevelField` has any."""
        return ()

    def doubt(self, parameters: Floats) -> str | None:
        """Return why those levels are inexact, if they are."""
        return None

    def around(self, x: Floats, parameters: Floats, offsets: Floats) -> Floats:
        """Return f and its derivatives, with each value that is read moved by its own offset."""
        return self._evaluate(x[self.reads] + offsets, parameters)[..., : self._parts.entries.stop]

    def _limit(self, x: Floats, parameters: Floats, flat: Floats) -> Floats:
        """Take the limit of a derivative that is 0 * inf at a zero state, as x*sqrt(x)'s is."""
        z = x[..., self.reads]
        if not (z == 0).any():
            return flat
        near, nearer = (self._evaluate(np.where(z, z, e), parameters) for e in (TINY**0.7, TINY))
        settled = np.isclose(near, nearer, rtol=ACCURACY, atol=NEGLIGIBLE)
        return np.where(~np.isfinite(flat) & settled, nearer, flat)
