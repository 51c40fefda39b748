"""Turn templates into the trees of single members, without the terms that are known to be zero.

Whatever reads only indices, sizes and listed values is first worked out for all the members at
once, in NumPy. So a sum over a sparse matrix never visits its zeros, and a term that a test of the
indices rules out is never built, and may be out of range.
"""

import math
from collections.abc import Callable, Mapping
from functools import reduce

import numpy as np

from kernels.arrays import Floats
from kernels.expr import OPERATIONS, Call, Expr, Num, Shared
from sweep.model import limits
from sweep.model.indices import Families
from sweep.model.members import joined, position, split
from sweep.model.parser import FUNCTIONS, TOTALS, Scope
from sweep.model.templates import Step, Template, free_indices
from sweep.model.trees import TreeError

At = Mapping[str, int]  # the value of each index
_ZERO, _ONE = Num(0.0), Num(1.0)
_LARGE = 16  # nodes: a smaller tree is as quickly visited again as it is looked up


class Expander:
    """Builds the trees of one model. A part that several members have in common is built once."""

    def __init__(self, families: Families, scope: Scope) -> None:
        self._families, self._scope, self._build = families, scope, scope.builder
        self._axes = {index: axis for axis, index in enumerate(families.indices)}
        self._unknown = np.full([1] * len(self._axes), np.nan)
        self._formulas: dict[str, Template] = {}  # of the families that are not states or lists
        self._values: dict[str, Floats] = {}  # of each family, or NaN where it is not known
        self._known: dict[int, Floats] = {}  # by the id of a step
        self._places: dict[int, list[Floats]] = {}  # likewise: a member's subscripts
        self._counted: set[int] = set()  # the ids of the sums whose size has been checked
        self._trees: dict[tuple[int | str, ...], Expr] = {}

    def define(self, family: str, given: Template | Floats) -> None:
        """Give a family of parameters or definitions its formula, or its values."""
        indices, shape = self._families.over[family], self._families.shape(family)
        if isinstance(given, Template):
            self._formulas[family], axes = given, [self._axes[index] for index in indices]
            known = np.moveaxis(self.known(given, given.root), axes, range(len(axes)))
            given = known.reshape(known.shape[: len(axes)])
        self._values[family] = given = np.broadcast_to(given, shape)
        if own := [k for k in self._scope.trees if position(k) and split(k)[0] == family]:
            self._values[family] = given = given.copy()
            given[*np.transpose([position(key) for key in own]) - 1] = np.nan

    def tree(self, template: Template, at: At) -> Expr:
        template.require_bound(tuple(at))
        try:
            return self._tree(template, template.root, at)
        except RecursionError:
            raise template.place.error(
                f"definitions lie too deep inside one another; the limit is {limits.DEPTH}."
            ) from None

    def known(self, template: Template, node: Expr) -> Floats:
        """Return a node's values, with an axis for every index. NaN stands for the unknown."""
        if not isinstance(node, Step):
            return self._constant(node)
        if id(node) not in self._known:
            with np.errstate(all="ignore"):
                values = self._work_out(template, node)
            finite = np.isfinite(values)
            values = values if finite.all() else np.where(finite, values, np.nan)
            self._known[id(node)] = values if finite.any() else self._unknown
        return self._known[id(node)]

    def _constant(self, tree: Expr | None) -> Floats:
        return np.full_like(self._unknown, tree.value) if isinstance(tree, Num) else self._unknown

    def _work_out(self, template: Template, step: Step) -> Floats:
        op, args = step.op, [self.known(template, arg) for arg in step.args]
        if (count := math.prod(np.broadcast_shapes(*(a.shape for a in args)))) > limits.ENTRIES:
            raise template.error(
                step.token,
                f"the indices here have {count:,} combinations; the limit is {limits.ENTRIES:,}.",
            )
        if op == "index":
            shape = [-1 if index == step.name else 1 for index in self._axes]
            return np.arange(1.0, self._families.indices[step.name].size + 1).reshape(shape)
        if op == "name":
            return self._constant(self._scope.trees.get(step.name))
        if op == "member" and step.name in self._values:
            places = [self._wrapped(step, axis, arg) for axis, arg in enumerate(args)]
            inside = [~np.isnan(place) for place in places]
            values = self._values[step.name][*(np.nan_to_num(p - 1).astype(int) for p in places)]
            return np.where(reduce(np.logical_and, inside), values, np.nan)
        if op in TOTALS:
            axis, size = self._axes[step.name], self._families.indices[step.name].size
            total = args[0].sum(axis, keepdims=True) * (size // args[0].shape[axis])
            return np.asarray(total / size if op == "mean" else total)
        if op in ("terms", "factors"):
            ahead, back = (np.add, np.subtract) if op == "terms" else (np.multiply, np.divide)
            value, zero = args[0], args[0] == 0
            for flag, arg in zip(step.joined[1:], args[1:], strict=True):
                value, zero = (ahead if flag else back)(value, arg), zero | (flag & (arg == 0))
            return np.where(zero, 0.0, value) if op == "factors" else value
        if op in OPERATIONS:
            meaning = OPERATIONS[op][1]
            return np.asarray(reduce(meaning, args) if op in ("min", "max") else meaning(*args))
        return self._unknown

    def _wrapped(self, step: Step, axis: int, subscript: Floats) -> Floats:
        """Return a member's subscript, taken round its ring; or NaN where it is out of range."""
        indices = self._families.indices
        own = indices[self._families.over[step.name][axis]]
        read = (indices[index] for index in free_indices(step.args[axis]))
        if own.ring or any(index.ring and index.size == own.size for index in read):
            subscript = (subscript - 1) % own.size + 1
        inside = (subscript >= 1) & (subscript <= own.size) & (subscript % 1 == 0)
        return np.where(inside, subscript, np.nan)

    def _pick(self, values: Floats, at: At) -> float:
        if values is self._unknown:
            return math.nan
        pairs = zip(self._axes, values.shape, strict=True)
        return float(values[*(at[index] - 1 if size > 1 else 0 for index, size in pairs)])

    def _tree(self, template: Template, node: Expr, at: At) -> Expr:
        if not isinstance(node, Step):
            return node
        if not math.isnan(value := self._pick(self.known(template, node), at)):
            return Num(value)
        if len(node.free) == len(at) and node.op not in TOTALS:
            return self._built(template, node, at)
        key = id(node), *(at[index] for index in node.free)
        return self._once(key, lambda: self._built(template, node, {i: at[i] for i in node.free}))

    def _once(self, key: tuple[int | str, ...], build: Callable[[], Expr]) -> Expr:
        if key not in self._trees:
            self._trees[key] = shared(build(), self._build.size)
        return self._trees[key]

    def _built(self, template: Template, step: Step, at: At) -> Expr:
        op = step.op
        if op == "name":
            return self._scope.trees[step.name]
        if op == "member":
            return self._member(template, step, at)
        if op == "where" and not math.isnan(
            c := self._pick(self.known(template, step.args[0]), at)
        ):
            return self._tree(template, step.args[1 if c else 2], at)
        if op in TOTALS:
            args = self._terms(template, step, at)
        else:
            args = [self._tree(template, arg, at) for arg in step.args]
        template.at, template.blame = at, step.token
        try:
            return self._combined(template, step, args)
        except TreeError as error:
            raise template.error(step.token, str(error)) from None

    def _combined(self, template: Template, step: Step, args: list[Expr]) -> Expr:
        op, build = step.op, self._build
        if op in TOTALS:
            total = build.chain("add", "sub", [(True, arg) for arg in args or [_ZERO]])
            size = Num(float(self._families.indices[step.name].size))
            return build.call("div", total, size) if op == "mean" else total
        if op == "terms":
            terms = [term for term in zip(step.joined, args, strict=True) if term[1] != _ZERO]
            if terms and not terms[0][0]:
                terms[0] = True, build.call("neg", terms[0][1])
            return build.chain("add", "sub", terms or [(True, _ZERO)])
        if op == "factors":
            terms = [term for term in zip(step.joined, args, strict=True) if term[1] != _ONE]
            if (False, _ZERO) in terms:
                raise TreeError("this divides by zero.")
            return build.chain(
                "mul", "div", terms if terms and terms[0][0] else [(True, _ONE), *terms]
            )
        if op == "past":
            return template.past(step.token, args[0], args[1:])
        if op == "table":
            return template.lookup(step.token, args[0])
        return template.function(step.token, args) if op in FUNCTIONS else build.call(op, *args)

    def _terms(self, template: Template, step: Step, at: At) -> list[Expr]:
        """Return those terms of a sum that may not be zero."""
        (term,), indices, own = step.args, self._families.indices, step.name
        known = self.known(template, term)
        pairs = zip(self._axes, known.shape, strict=True)
        row = known[*(slice(None) if i == own else at[i] - 1 if n > 1 else 0 for i, n in pairs)]
        places = (np.flatnonzero(np.broadcast_to(row, indices[own].size)) + 1).tolist()
        terms = [self._tree(template, term, {**at, own: place}) for place in places]
        if terms and id(step) not in self._counted:  # so that too large a model is refused at once
            self._counted.add(id(step))
            every = math.prod(indices[index].size for index in (*step.free, own))
            count = every // known.size * np.count_nonzero(known)
            if count * (1 + min(_LARGE, *map(self._build.size, terms))) > limits.INDEXED_NODES:
                template.at = {}
                raise template.error(
                    step.token,
                    f"over all the members, this adds up {count:,} terms. With their operations "
                    f"they pass the limit of {limits.INDEXED_NODES:,}.",
                )
        return terms

    def _member(self, template: Template, step: Step, at: At) -> Expr:
        name, given = step.name, [self.known(template, arg) for arg in step.args]
        if (key := id(step)) not in self._places:
            self._places[key] = [self._wrapped(step, axis, arg) for axis, arg in enumerate(given)]
        places = [self._pick(place, at) for place in self._places[key]]
        if any(map(math.isnan, places)):
            template.at = at
            raise template.error(
                step.token, self._missing(name, [self._pick(g, at) for g in given])
            )
        place = tuple(map(int, places))
        return self._scope.trees.get(joined(name, place)) or self.by_formula(name, place)

    def by_formula(self, name: str, place: tuple[int, ...]) -> Expr:
        """Return the tree that a family's formula gives one of its members."""
        formula, at = self._formulas[name], dict(zip(self._families.over[name], place, strict=True))
        return self._once((name, *place), lambda: self._tree(formula, formula.root, at))

    def _missing(self, name: str, subscripts: list[float]) -> str:
        if any(map(math.isnan, subscripts)):
            return (
                "an index must be a whole number that is known before the run. It may read other "
                "indices, and parameters that are not swept."
            )
        guarded = "i > 1, x[i - 1]" if min(subscripts) < 1 else "i < N, x[i + 1]"
        cure = f"Rule the term out, as in where({guarded}, 0), or make the index a ring."
        cure = "An index is a whole number." if any(k % 1 for k in subscripts) else cure
        member = joined(name, (f"{k:g}" for k in subscripts))
        return f"{member} is out of range. {self._families.extent(name)} {cure}"


def shared(tree: Expr, size: Callable[[Expr], int]) -> Expr:
    """Return a tree that many others are to hold, marked as such if it is large."""
    return Shared(tree.op, tree.args) if type(tree) is Call and size(tree) > _LARGE else tree
