"""Traced code as functions of its own: a kernel's entry, and the subroutines that it calls."""

import inspect
import math
from collections.abc import Callable, Iterator
from contextlib import contextmanager
from functools import wraps
from typing import Any, NamedTuple

from llvmlite import ir

from kernels.tracing.control import traced
from kernels.tracing.joins import in_common_form, map_leaves
from kernels.tracing.long import reserve
from kernels.tracing.memory import Job
from kernels.tracing.values import FLOAT64, INT64, NUMBERS, Scalar, Traced, parts_of, trace

ARGUMENTS = 4  # Every kernel takes its job's address and three whole numbers, which it may ignore.
_KERNEL = ir.FunctionType(ir.VoidType(), [INT64] * ARGUMENTS)


class Entry(NamedTuple):
    """Where a kernel starts: a function of its job, and of up to three whole numbers."""

    function: Callable[..., None]
    record: type  # of the job

    def write(self, module: Any, width: int) -> Any:
        """Trace the kernel for vectors of this width. Gives its function in this LLVM module."""
        trace.builder, trace.width, trace.functions = None, width, {}
        trace.long, trace.room, trace.used = math.inf, FLOAT64.as_pointer()(None), 0
        used = len(inspect.signature(self.function).parameters)
        with _writing(module, _KERNEL, self.function.__name__) as written:
            address, *numbers = written.args[:used]
            self.function(Job([address], self.record), *(Scalar([n]) for n in numbers))
        written.attributes.add("noinline")  # or each of Numba's wrappers would hold a copy
        return written


def entry(record: type) -> Callable[[Callable[..., None]], Entry]:
    return lambda function: Entry(traced(function), record)


def loop_over_rows(fewest: int, room: Traced) -> None:
    """From here on, let values of so many rows be `Long`. `rows_of_room` says what they need."""
    trace.long, (trace.room,) = fewest, room.parts


def rows_of_room() -> int:
    """The rows of room that the last kernel to be traced has taken."""
    return trace.used


def invoke(address: Scalar, job: Job, *numbers: Any) -> None:
    """Call another kernel by its address."""
    padded = [*numbers, *[0] * (ARGUMENTS - 1 - len(numbers))]
    arguments = [*job.parts, *(part for n in padded for part in parts_of(n, INT64))]
    trace.builder.call(trace.builder.inttoptr(address.parts[0], _KERNEL.as_pointer()), arguments)


def subroutine(function: Callable[..., Any]) -> Callable[..., Any]:
    """A `traced` function that is called and not copied, for code that is large or seldom runs."""
    return outlined(traced(function))


def outlined(function: Callable[..., Any]) -> Callable[..., Any]:
    """The function, traced only once for each form of its arguments.

    It must take all the traced values that it reads as arguments. Plain numbers become traced too.
    """

    @wraps(function)
    def call(*args: Any) -> Any:
        args, parts = _flattened(args)
        key = function, map_leaves(lambda x: x.form if isinstance(x, Traced) else id(x), args)
        if key not in trace.functions:
            trace.functions[key] = _outline(function, args, parts)
        written, result, kind, room = trace.functions[key]
        builder = trace.builder
        with builder.goto_entry_block():
            builder.position_at_start(builder.block)
            place = builder.alloca(kind)
        builder.call(written, [builder.bitcast(place, written.args[0].type), reserve(room), *parts])
        return _refilled(result, (builder.load(field) for field in _fields(place, kind)))

    return call


def _outline(function: Callable[..., Any], args: Any, parts: list[Any]) -> tuple[Any, ...]:
    """Write the function. It stores its result through its first argument, as a structure.

    Its second argument is the address of its room. Each place that calls it reserves its own.
    """
    kinds = INT64.as_pointer(), trace.room.type, *(part.type for part in parts)
    signature, outer = ir.FunctionType(ir.VoidType(), kinds), (trace.room, trace.used)
    with _writing(trace.builder.module, signature, function.__name__) as written:
        trace.room, trace.used = written.args[1], 0
        result, values = _flattened(function(*_refilled(args, iter(written.args[2:]))))
        kind = ir.LiteralStructType([value.type for value in values])
        place = trace.builder.bitcast(written.args[0], kind.as_pointer())
        for value, field in zip(values, _fields(place, kind), strict=True):
            trace.builder.store(value, field)
    written.args[0].add_attribute("noalias")
    used, (trace.room, trace.used) = trace.used, outer
    return written, result, kind, used


@contextmanager
def _writing(module: Any, kind: Any, name: str) -> Iterator[Any]:
    written, outer = ir.Function(module, kind, module.get_unique_name(name)), trace.builder
    written.linkage = "internal"
    written.attributes.add("nounwind")
    trace.builder = ir.IRBuilder(written.append_basic_block())
    start = written.append_basic_block()  # The first block is kept for what is on the stack.
    trace.builder.branch(start)
    trace.builder.position_at_end(start)
    yield written
    trace.builder.ret_void()
    trace.builder = outer


def _fields(place: Any, kind: Any) -> list[Any]:
    index = ir.IntType(32)
    return [trace.builder.gep(place, [index(0), index(k)]) for k in range(len(kind.elements))]


def _flattened(tree: Any) -> tuple[Any, list[Any]]:
    """The tuple with its plain numbers made traced, and all the LLVM values that it holds."""
    parts: list[Any] = []

    def collect(leaf: Any) -> Any:
        if isinstance(leaf, (Traced, *NUMBERS)):
            parts.extend((leaf := in_common_form(leaf)).parts)
        return leaf

    return map_leaves(collect, tree), parts


def _refilled(tree: Any, parts: Iterator[Any]) -> Any:
    """The tuple with these LLVM values in place of its own."""
    return map_leaves(
        lambda x: x.like([next(parts) for _ in x.parts]) if isinstance(x, Traced) else x, tree
    )
