"""The derivatives of a model with many states, whose equations repeat a few shapes.

Each tree is cut into small pieces, and a part that many trees share is one piece. Pieces that
differ only in their leaves have one shape, which SymPy differentiates once and NumPy evaluates for
them all. The chain rule joins the pieces, and keeps only the entries that can be non-zero.
"""

from collections.abc import Callable
from dataclasses import dataclass
from itertools import groupby
from typing import NamedTuple

import numpy as np
import sympy
from scipy import sparse

from kernels.arrays import Floats, Indices
from kernels.expr import Call, Expr, Num, Param, Shared, State, is_call, walk
from kernels.expr.symbolic import to_sympy
from sweep.analysis.equations.derivatives import Derivatives, Expressions, Parts, compiled
from sweep.analysis.linear_algebra import Complexes

_LARGEST_PIECE = 24  # nodes; SymPy's work on a piece grows with the square of this


class _Piece(NamedTuple):
    level: int  # above that of every piece that it reads
    shape: Expr  # its variables are states, and its constants are parameters
    variables: list[int]  # places among the values, as are the next two
    constants: list[int]
    place: int


class _Group(NamedTuple):
    """Pieces of one shape and level, one a row."""

    shape: Expr
    derivatives: Derivatives
    variables: Indices
    constants: Indices
    places: Indices
    outer: Indices  # for each product of the chain rule, its factor among the group's derivatives
    inner: Indices  # and that among the gradients
    sums: sparse.csr_array  # adds the products up
    gradients: slice  # where the sums go
    branches: bool  # whether a piece may ignore a variable, whose gradient may then be undefined


@dataclass(eq=False)
class ByShape(Expressions):
    """The same as `Derivatives`, for trees that do not read t.

    The values are the reads, the parameters, and then the numbers and the pieces. Each has a
    gradient by the reads and the free parameters, and those lie end to end in one array.
    """

    def __post_init__(self) -> None:
        outputs, reads, free, extra = self.outputs, self.reads, self.free, self.extra
        leaves = [*reads, *map(Param, range(self.parameters))]
        self._places: dict[Expr, int] = {leaf: k for k, leaf in enumerate(leaves)}
        self._pieces: dict[Expr, _Piece] = {}
        self._shared: dict[int, int] = {}
        # By the place of each value that varies: its level, and the columns of its gradient.
        sources = [*range(len(reads)), *(len(reads) + index for index in free)]
        self._levels = dict.fromkeys(sources, 0)
        self._columns = {place: np.array([k]) for k, place in enumerate(sources)}
        self._starts, self._length = {place: k for k, place in enumerate(sources)}, len(sources)

        self._outputs = [self._piece(self._cut(tree)[0]) for tree in outputs]
        self._extra = [self._piece(self._cut(tree)[0]) for tree in extra]
        self._numbers = np.array([getattr(leaf, "value", 0.0) for leaf in self._places])
        self._groups = self._grouped()
        self._series: dict[Expr, Callable] = {}  # of each shape, once it is needed

        columns = np.concatenate([self._columns[place] for place in self._outputs])
        rows = np.repeat(range(len(outputs)), [len(self._columns[p]) for p in self._outputs])
        gradients, read = (
            np.concatenate([*map(self._gradient, self._outputs)]),
            columns < len(reads),
        )
        self.rows, self.columns, self._entries = rows[read], columns[read], gradients[read]
        self.reads_free = not read.all()
        self._by_parameter = np.full((len(outputs), len(free)), self._length)  # which is a zero
        self._by_parameter[rows[~read], columns[~read] - len(reads)] = gradients[~read]
        ends = np.cumsum(
            [0, len(outputs), read.sum(), self._by_parameter.size, len(extra)]
        ).tolist()
        self.parts = Parts(*map(slice, ends, ends[1:]))

    def _place(self, key: Expr) -> int:
        return self._places.setdefault(key, len(self._places))

    def _cut(self, tree: Expr) -> tuple[Expr, int]:
        """Return the top of a tree and its size. A leaf is a state whose index is its place."""
        if not isinstance(tree, Call):
            return State(self._place(tree)), 1
        if id(tree) in self._shared:
            return State(self._shared[id(tree)]), 1
        args, sizes = zip(*map(self._cut, tree.args), strict=True)
        if tree.op == "pow" and isinstance(tree.args[1], Num):  # which SymPy may multiply out
            args = args[0], tree.args[1]
        top = Call(tree.op, args)
        if isinstance(tree, Shared):
            return State(self._shared.setdefault(id(tree), self._piece(top))), 1
        return (
            (top, 1 + sum(sizes)) if sum(sizes) < _LARGEST_PIECE else (State(self._piece(top)), 1)
        )

    def _piece(self, top: Expr) -> int:
        """Return the place of a piece's value."""
        if top in self._pieces:
            return self._pieces[top].place
        variables: dict[int, int] = {}
        constants: list[int] = []

        def shape(node: Expr) -> Expr:
            if isinstance(node, Call):
                return Call(node.op, tuple(map(shape, node.args)))
            if not isinstance(node, State):
                return node
            if node.index in self._levels:
                return State(variables.setdefault(node.index, len(variables)))
            constants.append(node.index)
            return Param(len(constants) - 1)

        form, place = shape(top), self._place(Call("piece", (top,)))
        self._levels[place] = 1 + max(map(self._levels.__getitem__, variables), default=0)
        self._pieces[top] = _Piece(self._levels[place], form, [*variables], constants, place)
        return place

    def _gradient(self, place: int) -> Indices:
        return self._starts[place] + np.arange(len(self._columns[place]))

    def _grouped(self) -> list[_Group]:
        numbers: dict[Expr, int] = {}
        derivatives: dict[Expr, Derivatives] = {}

        def kind(piece: _Piece) -> tuple[int, int]:
            return piece.level, numbers.setdefault(piece.shape, len(numbers))

        groups = []
        for _, alike in groupby(sorted(self._pieces.values(), key=kind), kind):
            _, shape, variables, constants, _ = (pieces := list(alike))[0]
            if shape not in derivatives:
                reads = [*map(State, range(len(variables)))]
                derivatives[shape] = Derivatives([shape], reads, len(constants), [])
            groups.append(self._group(pieces, derivatives[shape]))
        return groups

    def _group(self, pieces: list[_Piece], derivatives: Derivatives) -> _Group:
        first, none = self._length, np.empty(0, np.intp)
        outer, inner, targets = [none], [none], [none]
        for k, piece in enumerate(pieces):
            read = [piece.variables[column] for column in derivatives.columns]
            columns = [self._columns[place] for place in read]
            own, where = np.unique(np.concatenate([none, *columns]), return_inverse=True)
            outer.append(np.repeat(k * len(read) + np.arange(len(read)), [*map(len, columns)]))
            inner += map(self._gradient, read)
            targets.append(self._length - first + where)
            self._columns[piece.place], self._starts[piece.place] = own, self._length
            self._length += len(own)
        rows = np.concatenate(targets)
        places = rows, np.arange(len(rows))
        return _Group(
            pieces[0].shape,
            derivatives,
            np.array([piece.variables for piece in pieces], np.intp),
            np.array([piece.constants for piece in pieces], np.intp),
            np.array([piece.place for piece in pieces]),
            np.concatenate(outer),
            np.concatenate(inner),
            sparse.csr_array((np.ones(len(rows)), places), (self._length - first, len(rows))),
            slice(first, self._length),
            any(is_call(node, "where", "min", "max") for node in walk(pieces[0].shape)),
        )

    def __call__(self, reads: Floats, parameters: Floats) -> Floats:
        """Evaluate all the `parts` at one row of values read, or at each of several rows."""
        rows, known = np.atleast_2d(reads), reads.shape[-1]
        values = np.tile(self._numbers, (len(rows), 1))
        values[:, :known], values[:, known : known + parameters.shape[-1]] = rows, parameters
        gradients = np.ones((len(rows), self._length + 1))
        gradients[:, -1] = 0
        for group in self._groups:
            count, size = len(group.places), len(rows) * len(group.places)
            leaves = (
                values[:, k].reshape(size, k.shape[1]) for k in (group.variables, group.constants)
            )
            flat = group.derivatives(next(leaves), next(leaves))
            values[:, group.places] = flat[:, 0].reshape(len(rows), count)
            outer = flat[:, 1:].reshape(len(rows), count * (flat.shape[1] - 1))[:, group.outer]
            products = outer * gradients[:, group.inner]
            products = np.where(outer == 0, 0.0, products) if group.branches else products
            gradients[:, group.gradients] = (group.sums @ products.T).T
        slopes = gradients[:, self._entries], gradients[:, self._by_parameter.ravel()]
        flat = np.hstack([values[:, self._outputs], *slopes, values[:, self._extra]])
        return flat[0] if reads.ndim == 1 else flat

    def along(self, reads: Floats, parameters: Floats, direction: Complexes) -> Complexes:
        """Return the outputs' second and third derivatives, as the reads move in this direction."""
        values, slopes = self._numbers.copy(), np.zeros((3, len(self._numbers)), complex)
        values[: len(reads) + len(parameters)] = np.append(reads, parameters)
        slopes[0, : len(reads)] = direction
        for group in self._groups:
            variables, constants = group.variables.T, group.constants.T
            if group.shape not in self._series:
                self._series[group.shape] = _series(group.shape, len(variables), len(constants))
            given = values[constants], values[variables], *slopes[:, variables]
            values[group.places], *higher = self._series[group.shape](*given)
            for row, each in zip(slopes, higher, strict=True):
                row[group.places] = each
        return slopes[1:, self._outputs]


def _series(shape: Expr, variables: int, constants: int) -> Callable:
    """Return a function from the variables, and three derivatives of each, to the shape's."""
    s, p = sympy.Symbol("s"), sympy.symbols(f"p:{constants}")
    z, a, b, c = (sympy.symbols(f"{letter}:{variables}") for letter in "zabc")

    def leaf(node: Expr) -> sympy.Expr:
        assert isinstance(node, State | Param)
        k = node.index
        return (
            p[k] if isinstance(node, Param) else z[k] + s * a[k] + s**2 * b[k] / 2 + s**3 * c[k] / 6
        )

    derivatives = [to_sympy(shape, leaf)]
    for _ in range(3):
        derivatives.append(derivatives[-1].diff(s))
    return compiled([p, z, a, b, c], [each.xreplace({s: sympy.Integer(0)}) for each in derivatives])
