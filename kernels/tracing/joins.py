"""Where paths through a kernel meet, a variable takes its value from the path that was run.

That is a φ node of static single assignment. Variables may be numbers, pointers or tuples of them.
"""

from collections.abc import Callable
from typing import Any

from kernels.tracing.long import Long, lengthened, reserve
from kernels.tracing.values import (
    FLAG,
    NUMBERS,
    Traced,
    element_of,
    number,
    parts_of,
    rows_of,
    trace,
)


def map_leaves(function: Callable[..., Any], *trees: Any) -> Any:
    """Apply a function to what lies at each place of these tuples, which may be nested or named."""
    first = trees[0]
    if not all(isinstance(tree, tuple) and len(tree) == len(first) for tree in trees):
        return function(*trees)
    items = [map_leaves(function, *branches) for branches in zip(*trees, strict=True)]
    return type(first)(*items) if hasattr(first, "_fields") else tuple(items)


def in_common_form(value: Any, *others: Any) -> Traced:
    """The value as a traced one, in the form that can hold any of the others too."""
    every = value, *others
    if all(isinstance(x, NUMBERS) for x in every):
        rows, element = rows_of(*every), element_of(*every)
        if rows is not None and rows >= trace.long:
            return lengthened(value, rows, element).settled()
        return number(parts_of(value, element, rows), rows)
    if not all(isinstance(x, Traced) and x.form == value.form for x in every):
        raise TypeError(f"{' and '.join(type(x).__name__ for x in every)} have no common form")
    return value


def fork(condition: Any) -> tuple[Any, Any]:
    """End the present block with a branch. Gives the blocks for true and for false."""
    blocks = trace.builder.append_basic_block(), trace.builder.append_basic_block()
    if rows_of(condition) is not None:
        raise TypeError("lanes cannot branch apart: use `where`, or ask `anywhere`")
    flag = condition.parts[0] if not isinstance(condition, NUMBERS) else None
    if flag is None:
        (flag,) = parts_of(condition, FLAG)
    else:  # a pointer
        flag = trace.builder.icmp_unsigned("!=", flag, flag.type(None))
    trace.builder.cbranch(flag, *blocks)
    return blocks


class Join:
    """A place that several paths lead to, each with its own variables."""

    def __init__(self) -> None:
        self._paths: list[tuple[Any, dict[str, Any]]] = []

    def arrive(self, variables: dict[str, Any]) -> None:
        """Let the present block lead here."""
        self._paths.append((trace.builder.block, variables))

    def enter(self) -> dict[str, Any] | None:
        """Go on from here, with the variables that all paths have. None if no path has come."""
        builder = trace.builder
        if len(self._paths) < 2:
            for block, variables in self._paths:
                builder.position_at_end(block)
                return variables
            return None
        here, found = builder.append_basic_block(), {}
        ends = [block for block, _ in self._paths]  # Storing a `Long` value moves them on.
        fed: list[tuple[Traced, list[Traced]]] = []

        def merged(*values: Any) -> Any:
            if all(value is values[0] for value in values):
                return values[0]
            incoming = []
            for path, value in enumerate(values):
                builder.position_at_end(ends[path])
                incoming.append(in_common_form(value, *values))
                ends[path] = builder.block
            builder.position_at_end(here)
            fed.append((_phi_like(incoming[0]), incoming))
            return fed[-1][0]

        for name in self._paths[0][1]:
            try:
                found[name] = map_leaves(merged, *(own[name] for _, own in self._paths))
            except (KeyError, TypeError):
                continue  # It means different things on different paths, so it may not be read.
        for path, end in enumerate(ends):
            builder.position_at_end(end)
            builder.branch(here)
            for phi, incoming in fed:
                _feed(phi, incoming[path], end)
        builder.position_at_end(here)
        return found


class Header:
    """The start of a loop. Its `variables` have their first values, or those of the last turn.

    A `Long` one has two places in the room. Each turn reads the one and writes the other.
    """

    def __init__(self, variables: dict[str, Any]) -> None:
        builder, self._spare = trace.builder, dict[int, Traced]()
        first = {name: map_leaves(_with_spare, value) for name, value in variables.items()}
        before, self._block = builder.block, builder.append_basic_block()
        builder.branch(self._block)
        builder.position_at_end(self._block)

        def entered(places: list[Traced]) -> Traced:
            phi, *spare = (_feed(_phi_like(x), x, before) for x in places)
            self._spare |= {id(phi): place for place in spare}
            return phi

        self.variables = {name: map_leaves(entered, value) for name, value in first.items()}

    def repeat(self, variables: dict[str, Any]) -> None:
        """Let the present block lead back to the start."""
        fed: list[tuple[Traced, Traced]] = []

        def carry(phi: Traced, value: Any) -> None:
            if isinstance(phi, Long) and rows_of(value, phi) == len(phi):
                spare = self._spare[id(phi)]
                value = lengthened(value, len(phi), element_of(value, phi)).store(*spare.parts)
                fed.append((spare, phi))
            if (value := in_common_form(value, phi)).form != phi.form:
                raise TypeError("it has another type, or other rows, than before the loop")
            fed.append((phi, value))

        for name, phis in self.variables.items():
            try:
                map_leaves(carry, phis, variables[name])
            except (KeyError, TypeError) as error:
                raise TypeError(f"a loop cannot carry `{name}`: {error}") from None
        for phi, value in fed:
            _feed(phi, value, trace.builder.block)
        trace.builder.branch(self._block)


def _with_spare(value: Any) -> list[Traced]:
    """What a loop starts from: the value; or a copy of a `Long` one, and a place for the next."""
    if (rows := rows_of(value)) is None or rows < trace.long:
        return [in_common_form(value)]
    copy = lengthened(value, rows, element_of(value)).store(reserve(rows))
    return [copy, copy.like([reserve(rows)])]


def _phi_like(value: Traced) -> Traced:
    return value.like(trace.builder.phi(part.type) for part in value.parts)


def _feed(phi: Traced, value: Traced, block: Any) -> Traced:
    for node, part in zip(phi.parts, value.parts, strict=True):
        node.add_incoming(part, block)
    return phi
