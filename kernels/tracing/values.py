"""Traced numbers: a `Scalar`, or `Lanes` with one number for each grid point of a vector.

Arithmetic on `Lanes` becomes vector instructions directly. So a kernel reads like scalar code, is
vectorised whatever the model, and treats every lane alike: there is no scalar remainder loop whose
rounding could differ. A value of one row, or a plain number, broadcasts against many rows.
"""

import copy
import math
import struct
from collections.abc import Callable, Iterable, Iterator, Sequence
from typing import Any, Self

from llvmlite import ir

# The types of elements, in the order in which they are promoted.
FLAG, INT32, INT64 = ir.IntType(1), ir.IntType(32), ir.IntType(64)
FLOAT32, FLOAT64 = ir.FloatType(), ir.DoubleType()
_RANK = {kind: rank for rank, kind in enumerate((FLAG, INT32, INT64, FLOAT32, FLOAT64))}


class _Trace:
    """Where instructions go. One kernel is traced at a time, under Numba's lock."""

    builder: Any
    width: int  # lanes in a vector
    functions: dict[Any, Any]  # the subroutines that have been written
    long: float  # A value of so many rows is `Long`: see `kernels.tracing.long`.
    room: Any  # the address of this function's room for such values...
    used: int  # ...and the rows of it that are taken

    @property
    def liberties(self) -> tuple[str, ...]:
        """The only one taken with lane arithmetic is to fuse a multiplication with an addition.

        In particular NaN and infinity survive, and sums keep their order. A `Long` value may be
        computed in several places, which must agree to the bit, so it does its own fusing.
        """
        return ("contract",) * math.isinf(self.long)


trace = _Trace()


class Traced:
    """Something that is known only when the kernel runs. Its `parts` are LLVM values."""

    def __init__(self, parts: Iterable[Any]) -> None:
        self.parts = tuple(parts)

    def like(self, parts: Iterable[Any]) -> Self:
        other = copy.copy(self)
        other.parts = tuple(parts)
        return other

    @property
    def form(self) -> tuple[Any, ...]:
        """Two values of one form can stand in for each other."""
        return type(self), *(part.type for part in self.parts)

    def __bool__(self) -> bool:
        raise TypeError("only a function that is marked `traced` can branch on a traced value")


def _operator(on_floats: Any, on_integers: Any, least: Any = INT32) -> tuple[Any, Any]:
    """A method and its reflection. Each way is a method of the builder, or a function of one."""

    def emit(builder: Any, a: Any, b: Any) -> Any:
        if not is_float(a):
            return on_integers(builder, a, b)
        return on_floats(builder, a, b, flags=trace.liberties * isinstance(a.type, ir.VectorType))

    def method(a: Any, b: Any) -> Any:
        if not isinstance(a, NUMBERS) or not isinstance(b, NUMBERS):
            return NotImplemented
        return elementwise(emit, a, b, element=max(element_of(a, b), least, key=_RANK.__getitem__))

    return method, lambda a, b: method(b, a)


def _comparison(symbol: str) -> Any:
    def emit(builder: Any, a: Any, b: Any) -> Any:
        if not is_float(a):
            return builder.icmp_signed(symbol, a, b)
        return (builder.fcmp_unordered if symbol == "!=" else builder.fcmp_ordered)(symbol, a, b)

    return lambda a, b: elementwise(emit, a, b, result=FLAG)


_B = ir.IRBuilder


class Number(Traced):
    """Comparisons give flags. `//` and `%` are for whole numbers that are not negative."""

    __add__, __radd__ = _operator(_B.fadd, _B.add)
    __sub__, __rsub__ = _operator(_B.fsub, _B.sub)
    __mul__, __rmul__ = _operator(_B.fmul, _B.mul)
    __truediv__, __rtruediv__ = _operator(_B.fdiv, None, FLOAT32)
    __floordiv__, __rfloordiv__ = _operator(None, _B.udiv)
    __mod__, __rmod__ = _operator(None, _B.urem)
    __lshift__, __rlshift__ = _operator(None, _B.shl)
    __rshift__, __rrshift__ = _operator(None, _B.ashr)
    __and__, __rand__ = _operator(None, _B.and_, FLAG)
    __or__, __ror__ = _operator(None, _B.or_, FLAG)
    __xor__, __rxor__ = _operator(None, _B.xor, FLAG)
    __lt__, __le__, __gt__, __ge__ = map(_comparison, ("<", "<=", ">", ">="))
    __eq__, __ne__ = map(_comparison, ("==", "!="))

    @property
    def element(self) -> Any:
        return _element(self.parts[0]) if self.parts else FLOAT64

    def __neg__(self) -> Any:
        return elementwise(lambda b, x: b.fneg(x) if is_float(x) else b.neg(x), self)

    def __invert__(self) -> Any:
        return self ^ (True if element_of(self) == FLAG else -1)

    def __abs__(self) -> Any:
        return intrinsic("fabs", self)

    def astype(self, element: Any) -> Any:
        """The same numbers in another type. A float is rounded towards zero."""
        return elementwise(lambda builder, x: x, self, element=element)

    def view(self, element: Any) -> Any:
        """The same bits, read as another type."""
        return elementwise(lambda b, x: b.bitcast(x, _shaped(element, x)), self, result=element)


class Scalar(Number):
    """One number, which all lanes share."""


class Lanes(Number):
    """Rows of numbers, each with one for every lane. They are indexed as an array's rows are."""

    def __len__(self) -> int:
        return len(self.parts)

    def __getitem__(self, rows: int | slice | Iterable[int]) -> "Lanes":
        if isinstance(rows, slice):
            return Lanes(self.parts[rows])
        return Lanes(self.parts[row] for row in ([rows] if isinstance(rows, int) else rows))

    def __iter__(self) -> Iterator["Lanes"]:
        return (Lanes([part]) for part in self.parts)

    def split(self, count: int) -> tuple["Lanes", ...]:
        """Its rows, cut into so many equal parts."""
        rows = len(self) // count
        return tuple(self[k * rows : (k + 1) * rows] for k in range(count))

    def lane(self, lane: Any) -> Scalar:
        """The number that one lane has in the first row."""
        return Scalar([trace.builder.extract_element(self.parts[0], *parts_of(lane, INT64))])


NUMBERS = Number, int, float


def is_float(part: Any) -> bool:
    return not isinstance(_element(part), ir.IntType)


def _element(part: Any) -> Any:
    return part.type.element if isinstance(part.type, ir.VectorType) else part.type


def _shaped(element: Any, part: Any) -> Any:
    """This type, or a vector of it if `part` is a vector."""
    return ir.VectorType(element, trace.width) if isinstance(part.type, ir.VectorType) else element


def element_of(*numbers: Any) -> Any:
    """The type in which these numbers are combined. That of any `Lanes` prevails."""
    found = [x.element for x in numbers if isinstance(x, Lanes) and len(x)]
    for x in () if found else numbers:
        if isinstance(x, Number):
            found.append(x.element)
        else:
            found.append(FLAG if isinstance(x, bool) else INT64 if isinstance(x, int) else FLOAT64)
    return max(found, key=_RANK.__getitem__)


def rows_of(*numbers: Any) -> int | None:
    """The rows to which these numbers broadcast, or None if none of them has lanes."""
    counts = {len(x) for x in numbers if isinstance(x, Lanes)}
    if len(many := counts - {1}) > 1:
        raise TypeError(f"values of {sorted(many)} rows do not broadcast")
    return max(many or counts, default=None)


def parts_of(x: Any, element: Any, rows: int | None = None) -> Sequence[Any]:
    """The LLVM values of a number in this type: so many vectors, or with None one scalar."""
    builder, vector = trace.builder, ir.VectorType(element, trace.width)
    if not isinstance(x, Number):
        return [_Literal(x, element)] if rows is None else [_Literal(x, vector)] * rows
    parts = [_converted(part, element) for part in x.parts]
    if isinstance(x, Scalar) and rows is not None:
        first = builder.insert_element(vector(ir.Undefined), parts[0], INT32(0))
        parts = [builder.shuffle_vector(first, first, ir.VectorType(INT32, trace.width)(None))]
    return parts * rows if rows is not None and len(parts) == 1 else parts


class _Literal(ir.Value):
    """A constant. llvmlite's own would spell out a vector lane by lane, which is slow."""

    def __init__(self, x: float, kind: Any) -> None:
        self.type = kind
        if (element := _element(self)) == FLOAT32:
            (x,) = struct.unpack("f", struct.pack("f", x))
        text = f"0x{struct.pack('>d', x).hex()}" if is_float(self) else str(int(x))
        self._text = text if kind == element else f"splat ({element} {text})"

    def get_reference(self) -> str:
        return self._text


def _converted(part: Any, element: Any) -> Any:
    builder, present, kind = trace.builder, _element(part), _shaped(element, part)
    if present == element:
        return part
    if element == FLAG:
        compare = builder.fcmp_unordered if is_float(part) else builder.icmp_signed
        return compare("!=", part, part.type(None))
    wider, to_integer = _RANK[element] > _RANK[present], isinstance(element, ir.IntType)
    if present == FLAG:
        return (builder.zext if to_integer else builder.uitofp)(part, kind)
    if is_float(part):
        cast = builder.fptosi if to_integer else builder.fpext if wider else builder.fptrunc
    else:
        cast = builder.sitofp if not to_integer else builder.sext if wider else builder.trunc
    return cast(part, kind)


def number(parts: Iterable[Any], rows: int | None) -> Number:
    return Scalar(parts) if rows is None else Lanes(parts)


def rowwise(emit: Callable[..., Any], columns: Sequence[tuple[Any, Any]], result: Any) -> Any:
    """Apply a function of a builder and of LLVM values, row by row.

    Each column is a number and the type in which it is taken. `result` is the type that comes out.
    """
    rows = rows_of(*(x for x, _ in columns))
    for x, _ in columns:
        if hasattr(x, "combined"):  # a `Long` value
            return x.combined(emit, columns, result)
    parts = [parts_of(x, element, rows) for x, element in columns]
    return number((emit(trace.builder, *row) for row in zip(*parts, strict=True)), rows)


def elementwise(
    emit: Callable[..., Any], *numbers: Any, element: Any = None, result: Any = None
) -> Any:
    """`rowwise`, with all the numbers in one type."""
    element = element or element_of(*numbers)
    return rowwise(emit, [(x, element) for x in numbers], result or element)


def call(name: str, result: Any, *parts: Any) -> Any:
    """Call an intrinsic of LLVM, or a function of the C library, on LLVM values."""
    module, kind = trace.builder.module, ir.FunctionType(result, [part.type for part in parts])
    return trace.builder.call(module.globals.get(name) or ir.Function(module, kind, name), parts)


def intrinsic(name: str, *numbers: Any) -> Any:
    """Apply an intrinsic of LLVM whose arguments and result have one type."""

    def emit(builder: Any, *parts: Any) -> Any:
        lanes = f"v{trace.width}" * isinstance(parts[0].type, ir.VectorType)
        suffix = lanes + _element(parts[0]).intrinsic_name
        return call(f"llvm.{name}.{suffix}", parts[0].type, *parts)

    return elementwise(emit, *numbers)
