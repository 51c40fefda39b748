"""The operations on `Lanes` that are not Python's operators. Most serve a `Scalar` too."""

import math
import operator
from collections.abc import Callable, Iterable
from functools import partial, reduce
from typing import Any

from llvmlite import ir

from kernels.tracing import Repetition, Vec
from kernels.tracing.long import Long, joined
from kernels.tracing.values import (
    FLAG,
    FLOAT64,
    INT32,
    INT64,
    Lanes,
    Scalar,
    call,
    element_of,
    intrinsic,
    parts_of,
    rows_of,
    rowwise,
    trace,
)

sqrt, floor, copysign, fma = (partial(intrinsic, f) for f in ("sqrt", "floor", "copysign", "fma"))


def where(condition: Vec, a: Vec, b: Vec) -> Vec:
    rows = rows_of(condition, a, b)
    element = element_of(a, b) if rows is None or rows_of(a, b) is not None else FLOAT64
    return rowwise(ir.IRBuilder.select, ((condition, FLAG), (a, element), (b, element)), element)


def lesser(a: Vec, b: Vec) -> Vec:
    """The lesser of two numbers, in one instruction. Where either is NaN it gives the second."""
    return where(a < b, a, b)


def greater(a: Vec, b: Vec) -> Vec:
    """The greater of two numbers, in one instruction. Where either is NaN it gives the second."""
    return where(a > b, a, b)


def whole(x: Any) -> Any:
    """A traced float as a whole number, which can be an index."""
    return x.astype(INT64 if isinstance(x, Scalar) else INT32)


def stack(parts: Iterable[Vec]) -> Vec:
    """One value with all the rows of these. A number gives one row."""
    parts = [x for x in parts if rows_of(x) != 0]
    if sum(rows_of(x) or 1 for x in parts) >= trace.long:
        return joined(parts)
    rows = (x.parts if isinstance(x, Lanes) else parts_of(x, FLOAT64, 1) for x in parts)
    return Lanes(row for part in rows for row in part)


def picked(x: Vec, rows: Iterable[int]) -> Vec:
    """These rows of a value, which may be many more than it has."""
    return stack((x[rows],))


def kept(x: Vec) -> Vec:
    """The same value, computed once however often it is used."""
    return x.settled() if isinstance(x, Long) else x


def zeros_like(x: Vec) -> Vec:
    return stack([0.0] * len(x))


def folded(function: Callable[[Vec, Vec], Vec], x: Vec) -> Vec:
    """One row, which `function` builds up from what it has so far and from each row."""
    return x.reduced(function) if isinstance(x, Long) else reduce(function, x)


def least(x: Vec) -> Vec:
    """The least of the rows, lane by lane."""
    return folded(lambda low, row: lesser(row, low), x) if len(x) else stack([math.inf])


def total(x: Vec, rows: int) -> Vec:
    """The sum of so many rows. A value of one row stands for them all."""
    return folded(operator.add, x) if len(x) == rows else x * rows


def block_sums(x: Vec, rows: int) -> Vec:
    """The sum of each block of so many rows."""
    return stack(folded(operator.add, x[k : k + rows]) for k in range(0, len(x), rows))


def in_any_row(flags: Vec) -> Vec:
    """The lanes in which any row is set, as one row."""
    return folded(operator.or_, flags) if len(flags) else Lanes(parts_of(False, FLAG, 1))


def anywhere(flags: Vec) -> Any:
    """The lanes in which any row is set, as the bits of a whole number."""
    (row,) = in_any_row(flags).parts
    return Scalar([trace.builder.zext(trace.builder.bitcast(row, ir.IntType(trace.width)), INT64)])


def seldom(flags: Vec) -> Any:
    """`anywhere`, for a branch that is seldom taken. The other path then keeps its registers."""
    return intrinsic("expect", anywhere(flags), 0)


def first_lane(bits: Any) -> Any:
    """The lowest of the lanes whose bits are set."""
    return Scalar([call("llvm.cttz.i64", INT64, *bits.parts, FLAG(1))])


def highest_bit(bits: Any) -> Any:
    """The place of the highest bit that is set."""
    return 63 - Scalar([call("llvm.ctlz.i64", INT64, *bits.parts, FLAG(1))])


def with_sign_bit(bits: Vec, x: Vec) -> Vec:
    """These bits, moved up to make room for the sign of `x`."""
    return intrinsic("fshl", bits, x.view(INT64), 1)


def each_lane(bits: Any) -> Any:
    """For a loop over the lanes whose bits are set."""
    return Repetition(bits, lambda left: left, first_lane, lambda left: left & (left - 1))


def lane_count() -> int:
    return trace.width


def lane_numbers() -> Vec:
    return Lanes([ir.VectorType(INT32, trace.width)(list(range(trace.width)))])
