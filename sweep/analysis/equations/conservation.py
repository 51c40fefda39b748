"""The equations on the level of each conserved quantity that the history sets.

`sweep.facts.conservation` proves that, for some weights c, the quantity

    H = c·x + an integral over the delay

is conserved, and then no equilibrium is isolated. The integral is absent if c·f is always zero, as
for the total of an epidemic model. H need not be known in closed form: along any path, a solution
or not, it changes by the integral of c·(x' - f). The path that jumps from the history to a constant
state and stays there tells how far that state is from the history's level. This replaces one
equation, which the others imply. Distributed delays count as their own expressions here, and
`transit` adds what they hold.
"""

from collections.abc import Callable, Mapping, Sequence
from dataclasses import replace
from functools import partial
from typing import Any

import numpy as np

from kernels.arrays import Floats, Indices
from kernels.expr import Expr, Param, Time, evaluate, holds, walk
from sweep.analysis.equations.derivatives import columns
from sweep.analysis.equations.distributed import gauss
from sweep.analysis.equations.simplifying import Ranges
from sweep.analysis.equations.transit import Transit
from sweep.analysis.equations.vector_field import Evaluation, VectorField
from sweep.analysis.linear_algebra import generic_vector
from sweep.analysis.options import (
    ACCURACY,
    CENTRAL_STEP,
    DOUBLE_ROOT,
    IRREGULAR,
    MANY_STATES,
    ROUNDING,
    SMALL,
    TINY,
)
from sweep.analysis.roots.characteristic import Laws, Linearisation
from sweep.facts.conservation import Law, conserved
from sweep.model.study import Model

_HISTORY_PANELS = 24  # of Gauss's rule, which is then exact for a history of up to ten waves
_FEW_CASES = 12  # sorting fewer rows of parameters would cost more than it saves

Solution = Callable[[Floats], Floats]  # from times to the states, along a new last axis


def on_level(field: VectorField, along: Ranges, early: Model) -> VectorField:
    """Return the field on the history's level of whatever it conserves throughout the ranges.

    A level counts only if it lasts from the start, so the laws are those of the `early` model,
    which still has its scheduled changes.
    """
    if field.size > MANY_STATES and _surely_regular(field):
        return field
    free, typical = field.free if along else [], field.sizes.typical
    equations, values = [f.tree for f in early.equations.values()], field.parameters.tolist()
    prove = partial(conserved, equations, values, free, discrete=field.discrete)
    # The largest states give up their equations, as they are the last to die out.
    laws = prove(order=np.argsort(-np.abs(field.sizes.history), kind="stable").tolist())
    if not laws or (len(laws) == field.size and not field.lags):
        return field
    transit = Transit(field.model)
    if any(delay not in transit.delays for law in laws for delay in law.shares):
        return field
    case = field.parameters.copy()
    case[free] = [low + IRREGULAR * (high - low) for low, high in along.values()]
    level = LevelField(field, laws, prove(), transit, free, case)
    return level if np.isfinite(level.excess(typical[None], case[None])[0]).all() else field


def _surely_regular(field: VectorField) -> bool:
    """Return whether the Jacobian at one state refutes every law, which spares a costly proof."""
    x = field.sizes.typical * (1 + IRREGULAR * generic_vector(field.size))
    values = field(x, field.parameters)
    if not np.isfinite(values.jacobian).all():
        return False
    largest = np.abs(values.entries).max(initial=field.discrete)
    return np.linalg.svd(values.jacobian, compute_uv=False)[-1] > DOUBLE_ROOT * largest


def _matrix(rows: Sequence[Mapping[Any, Expr]], keys: Sequence[Any], parameters: Floats) -> Floats:
    """Evaluate a sparse matrix of trees, at one row of parameters or at each of many."""
    matrix = np.zeros((*parameters.shape[:-1], len(rows), len(keys)))
    for k, row in enumerate(rows):
        for key, tree in row.items():
            matrix[..., k, keys.index(key)] = evaluate(tree, np.moveaxis(parameters, -1, 0))
    return matrix


class LevelField(VectorField):
    """A field in which, for each conserved quantity, one residual is the shortfall from its level.

    Its equilibria are isolated, and its linearisation lacks the zero roots that the levels make.
    """

    def __init__(
        self,
        field: VectorField,
        laws: list[Law],
        shown: list[Law],
        transit: Transit,
        free: list[int],
        case: Floats,
    ) -> None:
        """The laws hold for any values of the `free` parameters, of which `case` has typical ones.

        They are `shown` in a basis that follows the states' own order.
        """
        vars(self).update(vars(field))
        self.unrestricted, self._laws, self._shown, self._transit = field, laws, shown, transit
        self.replaced = np.array([law.state for law in laws])
        self._integrals = any(law.integral for law in laws)
        self._history = [past.tree for past in field.model.history.values()]
        self._initial = [
            (field.model.initial.get(s) or past).tree for s, past in field.model.history.items()
        ]
        self._least = np.abs(case) * SMALL
        weights = [tree for law in laws for tree in law.weights.values()]
        self._weights = None  # unless they are the same for all values of the parameters
        if not any(holds(tree, Param) for tree in weights):
            self._weights = self.weights(case)
        read = set(walk(*weights, *self._initial))
        self._moving = [index for index in free if self._integrals or Param(index) in read]
        self.moves_equilibria |= bool(self._moving)
        self._evaluations = 2 * (3 if self._moving else 1)  # with a central difference

    def __call__(self, x: Floats, parameters: Floats) -> Evaluation:
        values, rows = self.unrestricted(x, parameters), self.replaced
        parameters = np.broadcast_to(parameters, (*x.shape[:-1], parameters.shape[-1]))
        weights = self.weights(parameters)
        slopes = np.broadcast_to(np.eye(self.size), values.jacobian.shape)
        if self._integrals:
            lags = self.mean_lags(values)
            slopes = slopes + self.summed(values.entries * lags[..., self.entry_slots])
        # The history and the weights may depend on a parameter too, so take central differences.
        moving = self._moving
        steps = CENTRAL_STEP * np.maximum(np.abs(parameters), self._least)
        cases = np.repeat(parameters[None], 1 + 2 * len(moving), axis=0)
        for k, index in enumerate(moving):
            cases[2 * k + 1, ..., index] += steps[..., index]
            cases[2 * k + 2, ..., index] -= steps[..., index]
        states = np.broadcast_to(x, (len(cases), *x.shape)).reshape(-1, self.size)
        excess = self.excess(states, cases.reshape(len(states), parameters.shape[-1]))[0]
        excess = excess.reshape(len(cases), *x.shape[:-1], len(rows))
        values.residual[..., rows] = -excess[0]
        values.jacobian[..., rows, :] = -weights @ slopes
        values.by_parameter[..., rows, :] = 0
        for k, index in enumerate(moving):
            change = excess[2 * k + 2] - excess[2 * k + 1]
            column = self.free.index(index)
            values.by_parameter[..., rows, column] = change / (2 * steps[..., index, None])
        return values

    def linearise(self, x: Floats, parameters: Floats) -> Linearisation:
        laws = Laws(self.weights(parameters), self.replaced)
        return replace(self.unrestricted.linearise(x, parameters), laws=laws)

    def constrain(self, x: Floats, parameters: Floats, residual: Floats, error: Floats) -> None:
        states = x.reshape(-1, self.size)
        cases = np.broadcast_to(parameters, (len(states), parameters.shape[-1]))
        rows, shape = self.replaced, (*x.shape[:-1], len(self.replaced))
        excess, size = self.excess(states, cases)
        # The integral holds the rounding of the equations, for as long as the delay.
        lags = self.mean_lags(self.unrestricted(states, cases))
        duration = lags.max(1, keepdims=True) * self._integrals
        carried = np.abs(self.weights(cases)) @ error.reshape(-1, self.size, 1)
        residual[..., rows] = -excess.reshape(shape)
        error[..., rows] = (ROUNDING * size + duration * carried[..., 0]).reshape(shape)

    def conserved(self, parameters: Floats) -> tuple[str, ...]:
        start, words = columns(self._initial, parameters[None])[0], []
        sums = _matrix([law.weights for law in self._shown], range(self.size), parameters)
        for law, weights in zip(self._shown, sums, strict=True):
            level = f"= {weights @ start:.10g}"
            rest = "together with an integral over the delay" if law.integral else level
            words.append(f"{self._sum(weights)} {rest}")
        return tuple(words)

    def doubt(self, parameters: Floats) -> str | None:
        if not self._integrals:
            return None
        case, weights = parameters[None], self.weights(parameters)
        coarse, fine = (
            weights @ self._from_history(case, panels)[0] - self._held(case, panels)[0]
            for panels in (_HISTORY_PANELS, 3 * _HISTORY_PANELS)
        )
        size = self.excess(columns(self._initial, case), case)[1][0]
        error = (np.abs(coarse - fine) / (size + TINY)).max()
        if error <= ACCURACY:
            return None
        return (
            "The history is not smooth enough to integrate exactly, so the level of a conserved "
            f"quantity, and all that depends on it, has a relative error of about {error:.0e}."
        )

    def weights(self, parameters: Floats) -> Floats:
        """Return the c of each conserved quantity, at one row of parameters or at each of many."""
        if self._weights is not None:
            return self._weights
        return _matrix([law.weights for law in self._laws], range(self.size), parameters)

    def excess(
        self, x: Floats, cases: Floats, amounts: Floats | None = None
    ) -> tuple[Floats, Floats]:
        """Return how far constant states lie above the levels, and the size of the terms.

        `amounts` are those in transit, if the past has not been constant.
        """
        terms = [x, -columns(self._initial, cases)]
        if self._integrals:
            last = columns(self._history, cases)
            terms.append(-self._integral(x, cases, lambda t: last[:, None, self.reads], 0))
            if any(holds(tree, Time) for tree in self._history):
                distinct, places = _distinct(cases)
                terms.append(-self._from_history(distinct, _HISTORY_PANELS)[places])
        weights = self.weights(cases)
        total, size = np.sum(terms, axis=0)[..., None], np.abs(terms).sum(0)[..., None]
        total, size = (weights @ total)[..., 0], (np.abs(weights) @ size)[..., 0]
        if not any(law.shares for law in self._laws):
            return total, size
        distinct, places = _distinct(cases)
        amounts = self._transit.at_rest(x, cases) if amounts is None else amounts
        now = (self.shares(cases) @ amounts[..., None])[..., 0]
        first = self._held(distinct, _HISTORY_PANELS)[places]
        return total + now - first, size + np.abs(now) + np.abs(first)

    def shares(self, parameters: Floats) -> Floats:
        """Return the factor that each amount in transit has in each quantity."""
        return _matrix([law.shares for law in self._laws], self._transit.delays, parameters)

    def _held(self, cases: Floats, panels: int) -> Floats:
        """Return what the history leaves in transit of each quantity."""
        return (self.shares(cases) @ self._transit.at_start(cases, panels)[..., None])[..., 0]

    def excess_after(
        self, solution: Solution, amounts: Floats, parameters: Floats, panels: int
    ) -> Floats:
        """Return how far a solution lies above the levels, with so many panels to a lag."""
        x, case = solution(np.zeros(1)), parameters[None]
        excess = self.excess(x, case, amounts[None])[0][0]
        if not self._integrals:
            return excess
        held = self._integral(x, case, lambda times: self._read(solution, times), panels)
        return excess + self.weights(parameters) @ held[0]

    def slopes_after(
        self, solution: Solution, parameters: Floats, panels: int
    ) -> tuple[Floats, Floats]:
        """Return times up to 0, and the derivative of that excess as (quantity, time, state)."""
        weights, now = self.weights(parameters), np.zeros(1)
        times, slopes = [now], [weights[None]]
        lags = self.unrestricted(solution(now)[0], parameters).lags
        for slot in np.flatnonzero(lags * self._integrals):
            lag, (nodes, shares) = lags[slot], gauss(panels)
            t = np.arange(lag) if self.discrete else lag * nodes
            widths = np.ones(1) if self.discrete else lag * shares
            values = self._read(solution, t[:, None] - lags[self.slots])
            entries = self.around(np.zeros(self.size), parameters, values)[:, self.size :]
            matrices = self.summed(entries * (self.entry_slots == slot))
            times.append(t - lag)
            slopes.append(widths[:, None, None] * weights @ matrices)
        return np.concatenate(times), np.concatenate(slopes).swapaxes(0, 1)

    def _read(self, solution: Solution, times: Floats) -> Floats:
        """Return each of `reads` at its own time, along the last axis."""
        return solution(times)[..., np.arange(len(self.reads)), self.reads]

    def _from_history(self, cases: Floats, panels: int) -> Floats:
        """Integrate the residuals while the state is held at the history's last value."""

        def past(times: Floats) -> Floats:
            values = np.empty_like(times)
            for k, state in enumerate(self.reads):
                values[..., k] = evaluate(self._history[state], cases.T[..., None], t=times[..., k])
            return values

        return self._integral(columns(self._history, cases), cases, past, panels)

    def _integral(
        self, x: Floats, cases: Floats, past: Callable[[Floats], Floats], panels: int
    ) -> Floats:
        """Integrate the residuals from a jump to the constant x until `past` is out of reach.

        Between two lags it is Gauss's rule on so many panels; with none, the past is constant.
        """
        lags = self.unrestricted(x, cases).lags
        edges = np.sort(lags, axis=1)
        if self.discrete:
            times = np.tile(np.arange(edges.max(initial=0.0)), (len(x), 1))
            widths = np.ones_like(times)
        else:
            nodes, shares = gauss(panels)
            gaps, shape = np.diff(edges)[..., None], (len(x), (edges.shape[1] - 1) * len(nodes))
            times = (edges[:, :-1, None] + gaps * nodes).reshape(shape)
            widths = (gaps * shares).reshape(shape)
        earlier = times[..., None] - lags[:, None, self.slots]
        values = np.where(earlier >= 0, x[:, None, self.reads], past(np.minimum(earlier, 0.0)))
        return (widths[..., None] * self.rates(values, cases[:, None])).sum(1)

    def _sum(self, weights: Floats) -> str:
        terms = [
            f"{'-' if w < 0 else '+'} {f'{abs(w):.6g} ' * int(abs(w) != 1)}{name}"
            for name, w in zip(self.model.states, weights, strict=True)
            if w
        ]
        return " ".join(terms).removeprefix("+ ")


def _distinct(cases: Floats) -> tuple[Floats, Indices]:
    """Return the different rows, and the place of each row among them."""
    if len(cases) < _FEW_CASES:
        return cases, np.arange(len(cases))
    rows, places = np.unique(cases, axis=0, return_inverse=True)
    return rows, places.ravel()
