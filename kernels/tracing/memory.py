"""Traced pointers to float64, and the record of addresses and sizes that a kernel is handed."""

from collections.abc import Iterable
from typing import Any

from llvmlite import ir

from kernels.arrays import Floats, Vectors
from kernels.tracing.long import Long, constant, indices, lying_at, reserve
from kernels.tracing.values import (
    FLAG,
    FLOAT64,
    INT32,
    INT64,
    Lanes,
    Scalar,
    Traced,
    call,
    elementwise,
    parts_of,
    rows_of,
    trace,
)


class Pointer(Traced):
    """Numbers in memory, `stride` apart. It is indexed as an array is, and `+` moves its start."""

    def __init__(self, parts: Iterable[Any], stride: int = 1) -> None:
        super().__init__(parts)
        self.stride = stride

    @property
    def form(self) -> tuple[Any, ...]:
        return type(self), self.stride

    def __add__(self, index: Any) -> Any:
        offset = parts_of(index if self.stride == 1 else index * self.stride, INT64)
        return self.like([trace.builder.gep(self.parts[0], offset)])

    def __getitem__(self, index: Any) -> Any:
        return Scalar([trace.builder.load((self + index).parts[0])])

    def __setitem__(self, index: Any, value: Any) -> None:
        trace.builder.store(*parts_of(value, FLOAT64), (self + index).parts[0])

    def prefetch(self) -> None:
        """Ask for the cache line here, which will soon be read."""
        call("llvm.prefetch.p0", ir.VoidType(), self.parts[0], INT32(0), INT32(3), INT32(1))

    def gather(self, places: Lanes, rows: Iterable[int] | None = None) -> Lanes:
        """The number that each lane finds at its own place, which counts single numbers.

        With `rows`, there is one for each of these indices, and the places count from there.
        """
        if rows is None:
            found = elementwise(self._gathered, places, element=INT32, result=FLOAT64)
            return found.settled() if isinstance(found, Long) else found
        if len(chosen := indices(rows)) < trace.long:
            return Lanes((self + int(row)).gather(places).parts[0] for row in chosen)
        (row,) = places.astype(INT32).parts

        def formula(turn: Any) -> Any:
            return (self + turn.pick(chosen[turn.rows]))._gathered(trace.builder, row)

        return Long(FLOAT64, 0 * chosen, formula).settled()

    def _gathered(self, builder: Any, places: Any) -> Any:
        kinds = (FLOAT64, FLAG, self.parts[0].type)
        vector, flags, pointers = (ir.VectorType(kind, trace.width) for kind in kinds)
        name = f"llvm.masked.gather.v{trace.width}f64.v{trace.width}p0"
        # LLVM takes a vector of indices here, but llvmlite's builder does not.
        addresses = builder.gep(self.parts[0], [INT32(0)])
        addresses.indices, addresses.type = [places], pointers
        everywhere = flags([1] * trace.width)
        return call(name, vector, addresses, INT32(8), everywhere, vector(ir.Undefined))


class Rows(Pointer):
    """Rows in memory, each with a number for every lane.

    An index reads one row, and a slice or a list reads several. An assignment writes all the rows
    of its value, from that index on.
    """

    def __init__(self, parts: Iterable[Any]) -> None:
        super().__init__(parts, trace.width)

    def _vectors(self, first: Any, count: int) -> list[Any]:
        kind = ir.VectorType(FLOAT64, trace.width).as_pointer()
        start = trace.builder.bitcast((self + first).parts[0], kind)
        return [trace.builder.gep(start, [INT64(row)]) if row else start for row in range(count)]

    def __getitem__(self, index: Any) -> Any:
        if isinstance(index, int | Scalar):
            return Lanes([trace.builder.load(*self._vectors(index, 1), align=8)])
        rows = range(index.start or 0, index.stop) if isinstance(index, slice) else index
        if len(rows) < trace.long:
            return Lanes(self[row].parts[0] for row in rows)
        # They are copied at once, since they may be written before the value is used.
        there: Any = lying_at(self.parts[0], count=max(rows) + 1)[rows]
        return there.store(reserve(len(rows)))

    def __setitem__(self, first: Any, value: Any) -> None:
        if isinstance(value, Long):
            value.astype(FLOAT64).store((self + first).parts[0])
            return
        vectors = parts_of(value, FLOAT64, 1 if (rows := rows_of(value)) is None else rows)
        for vector, place in zip(vectors, self._vectors(first, len(vectors)), strict=True):
            trace.builder.store(vector, place, align=8)

    def lane(self, lane: Any) -> Pointer:
        """One lane's own numbers in these rows."""
        return Pointer((Pointer(self.parts) + lane).parts, trace.width)


def table(numbers: Floats) -> Pointer:
    """Numbers that become constants in the kernel's own object file."""
    return Pointer([constant(numbers.astype(float))])


class Job(Traced):
    """A record of `kernels.layout`, by its address. Its fields do not change during a call."""

    def __init__(self, parts: Iterable[Any], record: Any) -> None:
        super().__init__(parts)
        self.record = record

    def __getattr__(self, name: str) -> Any:
        if name.startswith("_") or name not in self.record._fields:
            raise AttributeError(name)
        builder, kind = trace.builder, self.record.__annotations__[name]
        fields = builder.inttoptr(self.parts[0], INT64.as_pointer())
        field = builder.load(builder.gep(fields, [INT64(self.record._fields.index(name))]))
        field.set_metadata("invariant.load", builder.module.add_metadata([]))
        if kind not in (Floats, Vectors):
            return Scalar([field])
        start = [builder.inttoptr(field, FLOAT64.as_pointer())]
        return Rows(start) if kind == Vectors else Pointer(start)
