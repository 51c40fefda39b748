"""How large a model's states are, from its history, its parameters and its constants.

Something happens to a state where two terms that are added balance, or where the argument of a
function such as exp is about 1. In the logarithms of the sizes these conditions are linear, as in
dimensional analysis, and they are solved by least squares. The sizes only guide the search.
"""

import math
from typing import NamedTuple

import numpy as np
from scipy import sparse
from scipy.sparse.linalg import spsolve

from kernels.arrays import Floats
from kernels.expr import Call, Expr, Num, Param, Past, Shared, State, evaluate
from kernels.expr.distributed import GAMMA, MEAN
from sweep.analysis.equations.derivatives import COMPARISONS
from sweep.analysis.options import SMALL
from sweep.facts.phases import fixed
from sweep.model.study import Model

# The logarithm of a term's size: the power of each unknown, and a constant under `_CONSTANT`.
# A term that is zero, or whose size is not known, has None.
_Size = dict[int, float] | None

DECADES = 12  # the search reaches so far beyond 1, and half as far beyond any size in the model
_MOST_DECADES = 40  # a size beyond that comes from a number that stands for zero or for infinity
_CONSTANT = -1
_BALANCED = "add", "sub", "min", "max", "mod", "atan2", *COMPARISONS
_OF_ANY_SIZE = "sign", "heaviside", "log", "log10"


class Sizes(NamedTuple):
    """Each field has an entry for each state."""

    history: Floats  # at t = 0
    smallest: Floats  # of the sizes at which terms balance
    largest: Floats

    @property
    def unit(self) -> Floats:
        """The model's own unit, unless that lies outside those sizes."""
        return np.clip(1.0, self.smallest, self.largest)

    @property
    def typical(self) -> Floats:
        """The size of the history, or 1 if that is zero, brought within those sizes."""
        given = np.where(self.history != 0, np.abs(self.history), 1.0)
        return np.clip(given, self.smallest, self.largest)

    @property
    def reach(self) -> float:
        """The power of ten beyond which no state is sought."""
        largest = math.log10(max(self.largest.max(), np.abs(self.history).max()))
        return 10.0 ** max(DECADES, math.ceil(largest) + DECADES // 2)


def sizes_of(model: Model) -> Sizes:
    """Return the sizes at the model's own parameters. The last unknown is a flow's rate."""
    parameters, n = list(model.parameters.values()), len(model.states)
    values = [evaluate(past.tree, parameters) for past in model.history.values()]
    history = np.nan_to_num(np.array(values, float), posinf=0.0, neginf=0.0)
    balances = _Balances(parameters)
    for i, formula in enumerate(model.equations.values()):
        rate = {n: 1.0} if model.kind == "flow" else {}
        balances.equate(balances.size(formula.tree), {i: 1.0, **rate})
    constants = np.array([row.pop(_CONSTANT, 0.0) for row in balances.rows])
    entries = [(k, *item) for k, row in enumerate(balances.rows) for item in row.items()]
    *places, data = np.reshape(entries, (-1, 3)).T
    powers = sparse.coo_array((data, np.array(places, int)), (len(constants), n + 1))
    # What the balances leave open, as in a linear model, the history decides, or else the unit.
    known = np.append(np.abs(history), 0.0)
    trust, prior = np.where(known, SMALL, SMALL**2), np.log10(np.where(known, known, 1.0))
    normal = sparse.csc_array(powers.T @ powers + sparse.diags_array(trust))
    best = spsolve(normal, trust * prior - powers.T @ constants)
    # Each balance by itself would put each of its states this far from the best compromise.
    misses = -(powers @ best + constants)[powers.row] / powers.data
    misses *= np.minimum(np.abs(powers.data), 1)
    low, high = np.zeros((2, n + 1))
    np.minimum.at(low, powers.col, misses)
    np.maximum.at(high, powers.col, misses)
    ends = np.clip(np.nan_to_num([best + low, best + high]), -_MOST_DECADES, _MOST_DECADES)
    return Sizes(history, *10 ** ends[:, :n])


class _Balances:
    """Gathers, in `rows`, the logarithm of each ratio that should be about 1."""

    def __init__(self, parameters: list[float]) -> None:
        self._parameters = parameters
        self.rows: list[dict[int, float]] = []
        self._shared: dict[int, _Size] = {}

    def equate(self, a: _Size, b: _Size) -> None:
        if (ratio := _product(a, b, -1)) is not None and _varies(ratio):
            self.rows.append(ratio)

    def size(self, tree: Expr) -> _Size:
        if not isinstance(tree, Shared):
            return self._size(tree)
        if id(tree) not in self._shared:
            self._shared[id(tree)] = self._size(tree)
        return self._shared[id(tree)]

    def _size(self, tree: Expr) -> _Size:
        if isinstance(tree, State | Past):
            return {tree.index: 1.0}
        if isinstance(tree, Num | Param):
            value = abs(float(evaluate(tree, self._parameters)))
            return {_CONSTANT: math.log10(value)} if 0 < value < math.inf else None
        if not isinstance(tree, Call):
            return None
        sizes = [self.size(arg) for arg in tree.args]
        if tree.op in ("neg", "abs", MEAN, GAMMA):
            return sizes[0]
        if tree.op in ("mul", "div"):
            return _product(sizes[0], sizes[1], 1 if tree.op == "mul" else -1)
        if tree.op == "sqrt":
            return _product({}, sizes[0], 0.5)
        if tree.op == "pow" and fixed(tree.args[1]):
            return _product({}, sizes[0], float(evaluate(tree.args[1], self._parameters)))
        if tree.op in (*_BALANCED, "where"):
            self.equate(*sizes[-2:])
            terms = [size for size in sizes[-2:] if size is not None]
            chosen = max(terms, key=lambda s: (_varies(s), s.get(_CONSTANT, 0)), default=None)
            return {} if tree.op in (*COMPARISONS, "atan2") else chosen
        if tree.op not in _OF_ANY_SIZE:
            self.equate(sizes[-1], {})
        return {}


def _varies(size: dict[int, float]) -> bool:
    return any(key != _CONSTANT for key in size)


def _product(a: _Size, b: _Size, power: float) -> _Size:
    """Return the size of a times b to this power."""
    if a is None or b is None or not math.isfinite(power):
        return None
    total = {key: a.get(key, 0.0) + power * b.get(key, 0.0) for key in (*a, *b)}
    return {key: value for key, value in total.items() if value}
