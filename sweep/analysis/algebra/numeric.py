"""The algebra at one equilibrium, in numbers. Nothing is expanded until it is asked for."""

import math
from collections.abc import Iterable
from functools import cached_property
from typing import Any

import numpy as np

from kernels.arrays import Floats
from kernels.expr import Expr, Num, Param, Past, State, evaluate, holds, is_call, rewrite, walk
from sweep.analysis.algebra import polynomials
from sweep.analysis.algebra.crossings import crossings
from sweep.analysis.algebra.notation import Notation, text
from sweep.analysis.algebra.polynomials import Rounded, Terms, TooLong
from sweep.analysis.equations.vector_field import VectorField
from sweep.analysis.linear_algebra import generic_vector
from sweep.analysis.options import NEGLIGIBLE, ROUNDING, SURE
from sweep.analysis.roots.characteristic import Linearisation
from sweep.facts.phases import fixed

MOST_STATES = 6  # beyond this, coefficients say little and are badly conditioned
_ONE = Rounded(1.0)


class Algebra:
    """The linearised equations at the equilibrium x, with a matrix for each delay of the model."""

    def __init__(self, field: VectorField, x: Floats, linear: Linearisation) -> None:
        self.model, self.equations, self.x, self.linear = field.model, field.equations, x, linear
        self.lags: list[Expr] = [Num(0.0), *field.lags]
        # An entry that the equilibrium's own equations make zero comes out as rounding. It is told
        # by how far it moves when the equilibrium moves by its error.
        nearby = x * (1 + SURE * ROUNDING * generic_vector(len(x)))
        moved = np.abs(field.linearise(nearby, field.parameters).matrices - linear.matrices)
        self._errors = np.where(np.isfinite(moved), moved, 0.0) + ROUNDING * np.abs(linear.matrices)
        self.matrices = np.where(np.abs(linear.matrices) <= self._errors, 0.0, linear.matrices)

    @cached_property
    def jacobians(self) -> list[dict[str, Any]]:
        """The matrix of each lag, shortest first. Those of equal lags are added together."""
        found: dict[str, dict[str, Any]] = {}
        for k in np.argsort(self.linear.lags, kind="stable").tolist():
            lag, spread = float(self.linear.lags[k]), self._distributions(k)
            blank = {"lag": lag, "matrix": 0.0} | ({"distributions": spread} if spread else {})
            found.setdefault(f"{text(lag)} {spread}", blank)["matrix"] += self.matrices[k]
        return list(found.values())

    def _distributions(self, k: int) -> list[dict[str, Any]]:
        if (every := self.linear.distributions) is None:
            return []
        return [
            {"kind": "gamma", "mean": scale * shape, "shape": shape}
            if shape
            else {"kind": "uniform", "width": scale}
            for scale, shape in zip(every.scales[k].tolist(), every.shapes[k].tolist(), strict=True)
            if scale
        ]

    @cached_property
    def terms(self) -> Terms | None:
        """The expanded determinant, or None if it is too long or overflows."""
        if len(self.x) > MOST_STATES:
            return None
        try:
            terms = self._expanded([k] for k in range(len(self.lags)))
        except TooLong:
            return None
        return terms if all(math.isfinite(c) for each in terms.values() for c in each) else None

    def _expanded(self, groups: Iterable[list[int]]) -> Terms:
        """Expand the determinant, taking the delays of each group for one."""
        rounded = np.vectorize(Rounded, [object])
        matrices = [rounded(self.matrices[k].sum(0), self._errors[k].sum(0)) for k in groups]
        return polynomials.characteristic(matrices, _ONE)

    @cached_property
    def characteristic(self) -> list[dict[str, Any]] | None:
        """The polynomial that multiplies each exponential, if the delays are all discrete."""
        if self.terms is None or any(self._distributions(k) for k in self._delays_that_count):
            return None
        found: dict[float, Any] = {}
        for delays, coefficients in self.terms.items():
            lag = math.fsum(self.linear.lags[list(delays)])
            lag = next((known for known in found if abs(known - lag) <= ROUNDING * lag), lag)
            found[lag] = np.polyadd(found.get(lag, 0.0), np.array(coefficients, float))
        return [{"lag": lag, "coefficients": found[lag]} for lag in sorted(found)]

    @cached_property
    def _delays_that_count(self) -> list[int]:
        return sorted({k for delays in self.terms or () for k in delays})

    @cached_property
    def critical_delays(self) -> dict[str, Any] | None:
        """The polynomial for ω and the crossings, if one delay counts and it can vary alone."""
        delays = self._delays_that_count
        if len(delays) > 1:
            delays = [k for k in delays if self.linear.lags[k]]
        if self.characteristic is None or len(delays) != 1:
            return None
        if not self.varies_alone(delays[0], at_own_values=True):
            return None
        others = [k for k in range(len(self.lags)) if k != delays[0]]
        terms = self._expanded([others, delays])
        if len(terms) == 1:  # the delay counts only together with one that is zero
            return None
        polynomial = [float(c) for c in polynomials.omega_polynomial(terms, _ONE)]
        if not np.isfinite(polynomial).all():
            return None
        present, past = self.matrices[others].sum(0), self.matrices[delays[0]]
        return {
            "delay": text(Notation(self.model, self.x).at_rest(self.lags[delays[0]])),
            "omega_polynomial": np.array(polynomial),
            "crossings": crossings(present, past, polynomial),
        }

    def varies_alone(self, k: int, at_own_values: bool = False) -> bool:
        """Return whether this discrete delay can change while no coefficient of a flow does.

        `at_own_values` of the other parameters, a product that one of them makes zero is constant.
        """
        lag, laws = self.lags[k], self.linear.laws
        if self.linear.discrete or holds(lag, State, Past):
            return False

        def undelayed(node: Expr) -> Expr:
            return State(node.index) if isinstance(node, Past) and node.lag == lag else node

        rest = [rewrite(tree, undelayed) for tree in self.equations]
        if space := self.model._space:
            rest += [f.tree for f in (space.length, *space.diffusion.values())]
        if laws is not None:
            # The equilibrium lies on the history's level, and moves if that holds the delay.
            past = self.matrices[k]
            if (abs(laws.weights @ past) > NEGLIGIBLE * abs(laws.weights) @ abs(past)).any():
                return False
            rest += [f.tree for f in (*self.model.history.values(), *self.model.initial.values())]
        own = {node for node in walk(lag) if isinstance(node, Param)}
        values = list(self.model.parameters.values())

        def zero(tree: Expr) -> bool:
            return fixed(tree) and own.isdisjoint(walk(tree)) and evaluate(tree, values) == 0

        def without_zeros(node: Expr) -> Expr:
            if is_call(node, "mul", "div"):
                factors = node.args if node.op == "mul" else node.args[:1]
                return Num(0.0) if any(map(zero, factors)) else node
            return node

        if at_own_values:
            rest = [rewrite(tree, without_zeros) for tree in rest]
        return not own or bool(own - set(walk(*rest)))
