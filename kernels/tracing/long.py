"""Values of many rows, whose arithmetic becomes loops over the rows.

Written out row by row, a kernel grows with its model, and takes minutes to compile for a thousand
states. A `Long` value only remembers how any one of its rows is computed. Instructions are written
when it is stored or summed, as one loop that holds all the arithmetic behind it.

What must be kept in between lies in the kernel's *room*. Each part of the room is written by one
place in the code, so a value that refers to it holds until that place runs again.
"""

from collections.abc import Callable, Iterable, Iterator, Sequence
from contextlib import contextmanager
from hashlib import sha256
from itertools import groupby
from typing import Any, NamedTuple, Self

import numpy as np
from llvmlite import ir

from kernels.arrays import Indices
from kernels.tracing.values import (
    FLOAT64,
    INT64,
    Lanes,
    Number,
    Scalar,
    element_of,
    intrinsic,
    parts_of,
    trace,
)

# A value is stored before more is built on it, if it is so many operations deep or if its rows
# have so many formulas. That bounds what is written again each time that it is used.
_DEEPEST, _MOST_KINDS = 64, 8


class _Turn(NamedTuple):
    """One turn of a loop, at which a value is asked for the row `rows[counter]`."""

    rows: Indices
    counter: Any
    known: dict[Any, Any]  # what has been computed in this turn
    carried: Any = None  # from the turn before

    def at(self, rows: Indices) -> "_Turn":
        return self._replace(rows=rows)

    def pick(self, numbers: Any) -> Any:
        """The one of these numbers that belongs to this turn."""
        first, steps = numbers[0].item(), np.diff(numbers)
        if (numbers == first).all():
            return first
        if numbers.dtype.kind == "i" and (steps == steps[0]).all():
            return self.counter * int(steps[0]) + first
        place = trace.builder.gep(constant(numbers), self.counter.parts)
        return Scalar([trace.builder.load(place)])

    def address(self, start: Any, element: Any) -> Any:
        """Where this turn's row lies, among rows that begin at `start`."""
        place = trace.builder.gep(start, parts_of(self.pick(self.rows * trace.width), INT64))
        return trace.builder.bitcast(place, ir.VectorType(element, trace.width).as_pointer())


class Long(Lanes):
    """Rows whose `kinds` are equal have one formula, and so can share a loop."""

    start: Any = None  # where its rows lie in order, if they do
    factors: Any = None  # of a product of floats, which a sum is fused with

    def __init__(
        self, element: Any, kinds: Indices, formula: Callable[[_Turn], Any], depth: int = 0
    ) -> None:
        self._element, self.kinds, self._formula, self.depth = element, kinds, formula, depth

    @property
    def element(self) -> Any:
        return self._element

    @property
    def parts(self) -> tuple[Any, ...]:  # type: ignore[override]
        """A value is handed on as its address, once it has been `settled`."""
        assert self.start is not None
        return (self.start,)

    def like(self, parts: Iterable[Any]) -> Self:
        return lying_at(*parts, count=len(self), element=self.element)  # type: ignore[return-value]

    @property
    def form(self) -> tuple[Any, ...]:
        return Long, len(self), self.element

    def __len__(self) -> int:
        return len(self.kinds)

    def __getitem__(self, rows: int | slice | Iterable[int]) -> Lanes:
        chosen = np.arange(len(self))[rows if isinstance(rows, slice) else indices(rows)]
        if len(chosen) < trace.long:
            return Lanes(self.row(_Turn(row, None, {})) for row in chosen[:, None])
        if self.start is not None and (np.diff(chosen) == 1).all():
            start = trace.builder.gep(self.start, [INT64(int(chosen[0]) * trace.width)])
            return lying_at(start, count=len(chosen), element=self.element)

        def formula(turn: _Turn) -> Any:
            return self.row(turn.at(chosen[turn.rows]))

        return Long(self.element, self.kinds[chosen], formula, self.depth + 1)

    def __iter__(self) -> Iterator[Lanes]:
        return map(self.settled().__getitem__, range(len(self)))

    def lane(self, lane: Any) -> Scalar:
        return self[0].lane(lane)

    def __mul__(self, other: Any) -> Any:
        product = Number.__mul__(self, other)
        product.factors = (self, other) if product.element == FLOAT64 else None
        return product

    def __add__(self, other: Any) -> Any:
        return _sum(self, other, 1)

    def __sub__(self, other: Any) -> Any:
        return _sum(self, other, -1)

    def __rsub__(self, other: Any) -> Any:
        return _sum(other, self, -1)

    __rmul__, __radd__ = __mul__, __add__

    def row(self, turn: _Turn) -> Any:
        """The LLVM value of this turn's row."""
        if (key := (id(self), turn.rows.tobytes())) not in turn.known:
            turn.known[key] = self._formula(turn)
        return turn.known[key]

    def combined(self, emit: Any, columns: Sequence[tuple[Any, Any]], result: Any) -> "Long":
        """`rowwise`, where this is one of the operands."""
        operands = [(_operand(x), element) for x, element in columns]
        longs = [x for x, _ in operands if isinstance(x, Long)]

        def formula(turn: _Turn) -> Any:
            rows = ((Lanes([x.row(turn)]) if isinstance(x, Long) else x, e) for x, e in operands)
            return emit(trace.builder, *(parts_of(x, element, 1)[0] for x, element in rows))

        kinds = longs[0].kinds
        for other in longs[1:]:
            if other.kinds.any():
                kinds = np.unique(
                    kinds * (other.kinds.max() + 1) + other.kinds, return_inverse=True
                )[1]
        return Long(result, kinds, formula, 1 + max(x.depth for x in longs))

    def store(self, start: Any) -> "Long":
        """Write the rows from this address on. Gives the value as it lies there."""
        # Groups of one length share a loop, and so whatever their formulas have in common.
        for _, groups in groupby(sorted(self._groups(), key=len), len):
            with _loop((alike := list(groups))[0]) as turn:
                for own in map(turn.at, alike):
                    trace.builder.store(self.row(own), own.address(start, self.element), align=8)
        return lying_at(start, count=len(self), element=self.element)

    def settled(self) -> "Long":
        """The same value, with its rows lying in order."""
        return self if self.start is not None else self.store(reserve(len(self)))

    def reduced(self, function: Callable[[Lanes, Lanes], Lanes]) -> Lanes:
        """One row, which `function` builds up from what it has so far and from each row."""
        found, builder = self[0], trace.builder
        for rows in self._groups(1):
            with _loop(rows, found.parts[0]) as turn:
                found = function(Lanes([turn.carried]), Lanes([self.row(turn)]))
                if turn.counter is not None:
                    turn.carried.add_incoming(found.parts[0], builder.block)
        return found

    def _groups(self, first: int = 0) -> list[Indices]:
        order = first + np.argsort(self.kinds[first:], kind="stable")
        return np.split(order, 1 + np.flatnonzero(np.diff(self.kinds[order]))) if len(order) else []


def indices(rows: int | Iterable[int]) -> Indices:
    return np.fromiter([rows] if isinstance(rows, int) else rows, np.int64)


def lying_at(start: Any, *, count: int, element: Any = FLOAT64) -> Long:
    """The rows at an address. They are read when the value is used, and so must not change."""

    def formula(turn: _Turn) -> Any:
        return trace.builder.load(turn.address(start, element), align=8)

    value = Long(element, np.zeros(count, np.int64), formula)
    value.start = start
    return value


def joined(pieces: Sequence[Any]) -> Long:
    """One value with the rows of all these, of which a number has one."""
    if len(pieces) == 1 and isinstance(pieces[0], Long):
        return pieces[0]
    element = next((x.element for x in pieces if isinstance(x, Lanes)), FLOAT64)
    numbers = np.array([x for x in pieces if not isinstance(x, Number)], float)
    # Each row has a source, and a place in it. The plain numbers together are one source.
    sources: list[Any] = [lambda turn: parts_of(turn.pick(numbers[turn.rows]), element, 1)[0]]
    labels: dict[int, int] = {}
    found, seen = list[tuple[int, int, int]](), 0  # each row's source, place and kind
    for piece in pieces:
        if not isinstance(piece, Number):
            found.append((0, seen, 0))
            seen += 1
            continue
        own = [piece] if isinstance(piece, Long) else piece.parts
        for part in own if isinstance(piece, Lanes) else parts_of(piece, element, 1):
            if (source := labels.setdefault(id(part), len(sources))) == len(sources):
                sources.append(part.row if isinstance(part, Long) else lambda _, part=part: part)
            kinds = part.kinds.tolist() if isinstance(part, Long) else [0]
            found += [(source, place, kind) for place, kind in enumerate(kinds)]
    source, place, kind = np.array(found).T

    def formula(turn: _Turn) -> Any:
        return sources[source[turn.rows[0]]](turn.at(place[turn.rows]))

    kinds = np.unique(source * (kind.max() + 1) + kind, return_inverse=True)[1]
    depth = max((x.depth for x in pieces if isinstance(x, Long)), default=0)
    return Long(element, kinds, formula, 1 + depth)


def lengthened(x: Any, count: int, element: Any) -> Long:
    """Any number as a `Long` of so many rows."""
    if isinstance(x, Lanes) and len(x) == count:
        return joined([x if x.element == element else x.astype(element)])
    (part,) = parts_of(x, element, 1)
    return Long(element, np.zeros(count, np.int64), lambda _: part)


def _sum(a: Any, b: Any, sign: int) -> Any:
    """The sum a + sign · b. A product is fused into it here, so every loop rounds it alike."""
    if factors := getattr(b, "factors", None):
        return intrinsic("fmuladd", factors[0] if sign > 0 else -factors[0], factors[1], a)
    if factors := getattr(a, "factors", None):
        return intrinsic("fmuladd", *factors, b if sign > 0 else -b)
    return Number.__add__(a, b) if sign > 0 else Number.__sub__(a, b)


def _operand(x: Any) -> Any:
    if not isinstance(x, Lanes) or len(x) == 1:
        return x
    x = lengthened(x, len(x), element_of(x))
    varied = x.kinds.any() and len(np.unique(x.kinds)) > _MOST_KINDS
    return x.settled() if varied or x.depth > _DEEPEST else x


def reserve(count: int) -> Any:
    """The address of so many rows of the room, which nothing else uses."""
    trace.used += count
    return trace.builder.gep(trace.room, [INT64((trace.used - count) * trace.width)])


def constant(numbers: Any) -> Any:
    """The address of a copy of this array of int64 or float64, in the kernel's own object file."""
    module, data = trace.builder.module, numbers.tobytes()
    if (name := f"constant_{sha256(data).hexdigest()}") not in module.globals:
        kind = ir.ArrayType(ir.IntType(8), len(data))
        variable = ir.GlobalVariable(module, kind, name)
        variable.initializer = ir.Constant(kind, bytearray(data))
        variable.linkage, variable.global_constant, variable.align = "private", True, 8
    element = INT64 if numbers.dtype.kind == "i" else FLOAT64
    return trace.builder.bitcast(module.globals[name], element.as_pointer())


@contextmanager
def _loop(rows: Indices, carried: Any = None) -> Iterator[_Turn]:
    """A loop over these rows. `carried` is the first value of what its turns hand on."""
    builder = trace.builder
    if len(rows) == 1:
        yield _Turn(rows, None, {}, carried)
        return
    before, body, after = builder.block, builder.append_basic_block(), builder.append_basic_block()
    builder.branch(body)
    builder.position_at_end(body)
    (counter := builder.phi(INT64)).add_incoming(INT64(0), before)
    if (first := carried) is not None:
        (carried := builder.phi(first.type)).add_incoming(first, before)
    yield _Turn(rows, Scalar([counter]), {}, carried)
    counter.add_incoming(following := builder.add(counter, INT64(1)), body)
    back = builder.cbranch(builder.icmp_signed("<", following, INT64(len(rows))), body, after)
    # Unrolling such a loop would cost the compiler much time, and gain nothing. LLVM wants the
    # hints of a loop to begin with themselves.
    hints = builder.module.add_metadata([builder.module.add_metadata(["llvm.loop.unroll.disable"])])
    hints.operands = (hints, *hints.operands) if len(hints.operands) == 1 else hints.operands
    back.set_metadata("llvm.loop", hints)
    builder.position_at_end(after)
