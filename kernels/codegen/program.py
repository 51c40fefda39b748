"""The source of a variant's model functions, tangent equations included.

Names in the source: `p3` is a parameter, `x0` a state, `x0_lag1` its value one lag ago, `g0` a term
that reads the past alone, `c0` a constant of the point, `s0` a shared subexpression, `m0` the
mode of a switch, `dW0` a step of a Wiener process, and `d1_x0` the first tangent of `x0`. In a
model with many states, `b0` is a bundle of such names: see `kernels.codegen.bundles`.
"""

import math
from collections.abc import Callable, Iterable, Sequence
from dataclasses import dataclass
from functools import partial
from itertools import zip_longest
from typing import Any

import sympy

from kernels.codegen.bundles import Row, each
from kernels.codegen.hoist import Hoister
from kernels.codegen.jacobian import Gradient, gradient, magnitude
from kernels.codegen.noise import kicked, trigger
from kernels.codegen.printer import Arguments, Function
from kernels.codegen.symbols import Symbols, Trees
from kernels.expr import Call, Num, Past, State, System, walk
from kernels.expr.symbolic import Operation, apply, differential, number
from kernels.expr.tabulated import Tabulated
from kernels.thresholds import STROBE_LATENESS
from kernels.variant import Lookup, Variant

Rows = list[Row]
Lookups = Sequence[tuple[sympy.Expr, Sequence[sympy.Symbol]]]
_ZERO, _ONE = sympy.Integer(0), sympy.Integer(1)


class op_sawtooth(Operation):
    op = "sawtooth"


@dataclass(frozen=True)
class Program:
    """Source that defines `constants`, `history`, `initial`, `terms` and `slope`.

    With events it has `resets` and `timing` too; with noise, `kick`; and with both, `triggers`.
    For adaptive steps it has `jacobian`.
    """

    source: str
    pasts: tuple[tuple[int, int], ...]  # state and lag of each past value that `terms` reads
    term_lags: tuple[int, ...]  # the lag of each term
    sloped: bool  # whether `terms` reads the slopes of those values too
    integrals: tuple[tuple[int, int], ...]  # each term that is an integral's past, and that state
    tables: frozenset[Tabulated]  # each is a function that the source calls by the table's name


def generate(variant: Variant) -> Program:
    return _Generator(variant).program()


def _single(exprs: Iterable[sympy.Expr]) -> Rows:
    return [Row(expr) for expr in exprs]


def _tables_in(system: System) -> frozenset[Tabulated]:
    """With all their derivatives."""
    starts = *system.history, *system.initial, system.strobe
    trees = filter(None, (*system.reads, *system.dynamics, *starts))
    found = set()
    for table in {node.op for node in walk(*trees) if isinstance(node, Call)}:
        while isinstance(table, Tabulated):
            found.add(table)
            table = table.slope or ""
    return frozenset(found)


def _tangent_of(symbol: sympy.Symbol, copy: int) -> sympy.Symbol:
    return sympy.Symbol(f"d{copy}_{symbol}") if copy else symbol


def _slope_of(past: sympy.Symbol) -> sympy.Symbol:
    return sympy.Symbol(f"slope_{past}")


class _Generator(Symbols):
    def __init__(self, variant: Variant) -> None:
        super().__init__(variant)
        self.draws = [sympy.Symbol(f"dW{i}") for i, _ in self.system.noise]
        self.rates = [sympy.Symbol(f"rate{i}") for i in range(self.system.size)]
        self.constants = Hoister("c", [set(self.parameters)], self.bundles)
        self.names = sympy.numbered_symbols("s")
        # For each past value of the general lookup: how much longer its lag is along each tangent.
        self.shifts: dict[sympy.Symbol, list[sympy.Expr]] = {}

    def read_by(self, rows: Iterable[Row]) -> set[sympy.Symbol]:
        """The single symbols that these rows read."""
        symbols = set().union(*(expr.free_symbols for expr in {row.expr for row in rows}))
        return {member for symbol in symbols for member in self.bundles.each(symbol)}

    def copies(self, symbols: Sequence[sympy.Symbol]) -> list[sympy.Symbol]:
        return [_tangent_of(s, copy) for copy in range(self.variant.copies) for s in symbols]

    def change(self, expr: sympy.Expr, of: Callable[[sympy.Symbol], sympy.Expr]) -> sympy.Expr:
        """The differential of an expression, given that of each symbol.

        A small model's goes through its gradient, which all the tangents then share.
        """
        changes = {s: change for s in expr.free_symbols if (change := of(s)) != 0}
        if self.variant.looped:
            return differential(expr, changes)
        return sympy.Add(*(expr.diff(s) * change for s, change in changes.items()))

    def with_tangents(self, rows: Rows) -> Rows:
        """`rows`, then their differentials along each tangent."""
        if not self.variant.exponents:
            return rows
        fixed = {self.t, self.h, self.which, *self.parameters, *self.modes.values(), *self.draws}
        fixed |= set(map(_slope_of, self.pasts.values()))

        def along(copy: int, symbol: sympy.Symbol) -> sympy.Expr:
            if (read := self.bundles.read_by(symbol)) <= fixed:
                return _ZERO
            tangent = self.bundles.mapped(partial(_tangent_of, copy=copy), symbol)
            if shifts := self.shifts.get(read.pop()):  # A lag that depends on the state moves too.
                return tangent - self.bundles.mapped(_slope_of, symbol) * shifts[copy - 1]
            return tangent

        tangents = (partial(along, copy) for copy in range(1, self.variant.copies))
        return rows + [row for of in tangents for row in each(partial(self.change, of=of), rows)]

    def by_time(self, *, moving: bool) -> Callable[[sympy.Expr], sympy.Expr]:
        """The derivative by time, with the states `moving` at their rates or standing still."""
        rates = dict(zip(self.states, self.rates, strict=True)) if moving else {}
        lags = {past: self.lags[j] for (_, j), past in self.pasts.items()}

        def of(symbol: sympy.Symbol) -> sympy.Expr:
            first = self.bundles.each(symbol)[0]
            if first in lags:
                speed = 1 - self.change(self.convert([lags[first]]), of)
                return self.bundles.mapped(_slope_of, symbol) * speed
            if first in rates:
                return self.bundles.mapped(rates.get, symbol)
            return _ONE if first == self.t else _ZERO

        return partial(self.change, of=of)

    def write(
        self,
        signature: str,
        purpose: str,
        arguments: Arguments,
        *summands: Sequence[Row],
        lookups: Lookups = (),
    ) -> str:
        """One function, which gives the sum of these values. Mostly there is just one.

        Each lookup is a lag, and the symbols for what `look_up` returns for it.
        """
        results, *others = (each(self.constants, rows) for rows in summands)
        lags = [self.constants(lag) for lag, _ in lookups]
        function = Function(self.bundles, self.names)
        function.unpack("c", self.constants.members())
        for name, symbols in (arguments | {"modes(past)": list(self.modes.values())}).items():
            function.unpack(name, symbols)
        for j, (lag, (_, symbols)) in enumerate(zip(lags, lookups, strict=True)):
            function.name(
                f"past{j}", f"look_up({j}, {function.value(lag)}, t, u, past, c)", symbols
            )
        if not self.read_by(results).isdisjoint(self.rates):  # The first results are those rates.
            rates = function.stacked(results[: self.system.size])
            function.name("rates", f"kept({rates})", self.rates)
            results = _single(self.rates) + results[self.system.size :]
        return function.source(signature, purpose, results, *others)

    def split(self, parts: dict[str, Rows]) -> dict[sympy.Expr, sympy.Symbol]:
        """Take out of `parts` the terms that the ring will hold: those of one past time alone.

        Where they would outnumber the past values, the ring holds those values instead. It always
        holds an integral's own, from which a level can be taken.
        """
        read = self.read_by(row for part in parts.values() for row in part)
        slopes = [s for s in map(_slope_of, self.pasts.values()) if s in read]
        plain = {past: past for past in self.integrals()}
        groups = [group - plain.keys() for group in self.by_lag()]
        hoister = Hoister("g", groups, self.bundles, frozenset(self.parameters))
        outer = {name: each(hoister, part) for name, part in parts.items()}
        if len(hoister.members()) + len(plain) > len(self.pasts) + len(slopes):
            return {symbol: symbol for symbol in (*self.pasts.values(), *slopes)}
        parts.update(outer)
        return {**hoister.parts, **plain}

    def by_lag(self) -> list[set[sympy.Symbol]]:
        return [
            {
                s
                for (_, lag), past in self.pasts.items()
                if lag == j
                for s in (past, _slope_of(past))
            }
            for j in range(len(self.lags))
        ]

    def integrals(self) -> dict[sympy.Symbol, int]:
        """The past values of integrals, and their states."""
        first = self.system.size - self.system.integrals
        return {past: i for (i, _), past in self.pasts.items() if i >= first}

    def lookups(self) -> Lookups:
        """For the general lookup: each lag, with the past values and slopes that it gives."""
        found = []
        for j, tree in enumerate(self.lags):
            lag, *shifts = (row.expr for row in self.with_tangents([Row(self.convert([tree]))]))
            values = [sympy.Symbol(f"x{i}_lag{j}") for i in self.variant.delayed]
            self.shifts |= dict.fromkeys(values, shifts)
            found.append((lag, self.copies(values) + list(map(_slope_of, values))))
        return found

    def margins(self, modes: Rows) -> Rows:
        """What is positive while each switch's mode is right."""

        def sides(locked: Operation) -> list[sympy.Expr]:
            mode, x = locked, locked.args[1]
            return [x - mode, mode + 1 - x] if "floor" in locked.op else [(2 * mode - 1) * x]

        return [Row(side, place) for found, place in each(sides, modes) for side in found]

    def jacobian(self, lookups: Lookups) -> str:
        """The source of `jacobian`.

        A past value moves with the time that its lag reads. A lag that is shorter than the step
        also follows the present state, by its blend: see `kernels.adaptive.history`.
        """
        convert, mapped = partial(self.convert, totals=False), self.bundles.mapped
        rates, read = self.rows(self.system.equations, convert), []
        present, states = {self.t, *self.states}, dict[sympy.Symbol, sympy.Symbol]()
        lag_of: dict[sympy.Symbol, tuple[Gradient, sympy.Symbol]] = {}

        def drift(past: sympy.Symbol) -> sympy.Symbol:
            return sympy.Symbol(f"drift_{past}")

        def known(symbol: sympy.Symbol) -> Gradient:
            if (first := self.bundles.each(symbol)[0]) not in lag_of:
                return {symbol: _ONE} if first in present else {}
            (moves, blend), state = lag_of[first], mapped(states.get, symbol)
            own = {by: mapped(_slope_of, symbol) * move for by, move in moves.items()}
            own[state] = own.get(state, 0) + blend
            own[self.t] = own.get(self.t, 0) - mapped(drift, symbol)
            return own

        for j, (lag, symbols) in enumerate(lookups):
            pasts, blend = symbols[: len(self.variant.delayed)], sympy.Symbol(f"blend{j}")
            moves = gradient(self.t - convert([self.lags[j]]), known)
            lag_of |= dict.fromkeys(pasts, (moves, blend))
            states |= zip(pasts, (self.states[i] for i in self.variant.delayed), strict=True)
            read.append((lag, [*symbols, blend, *map(drift, pasts)]))
        # A bundle and another symbol may be one state in some row, whose entry then has two parts.
        parts: dict[tuple[int, sympy.Symbol], Rows] = {}
        for i, (row, k) in enumerate(each(partial(gradient, known=known), rates)):
            for by, derivative in row.items():
                column = self.bundles.members[by][k] if by in self.bundles.members else by
                parts.setdefault((i, column), []).append(Row(derivative, k))
        places = [(i, self.states[j]) for i, j in self.variant.entries]
        places += [(i, self.t) for i in range(len(rates))]
        sizes = each(partial(magnitude, past=lambda s: self.bundles.each(s)[0] in lag_of), rates)
        found = [parts.get(place, []) for place in places] + [[size] for size in sizes]
        summands = list(zip_longest(*found, fillvalue=Row(_ZERO)))
        purpose = "The Jacobian's entries; then each equation's derivative by time, and its size."
        signature = "jacobian(t, u, past, c)"
        return self.write(signature, purpose, {"u": self.states}, *summands, lookups=read)

    def extras(self) -> Rows:
        """Any section, then the observed quantities, and then their slopes."""
        system = self.system
        found = [] if system.section is None else [self.convert([system.section])]
        if system.strobe is not None:
            turns = (self.t + number(system.t0)) / self.convert([system.strobe])
            found.append(op_sawtooth(turns - (STROBE_LATENESS if system.events else 0)))
        observed = self.rows(system.observed, self.convert)
        slope = (lambda _: _ZERO) if system.discrete else self.by_time(moving=True)
        return _single(found) + observed + each(slope, observed)

    def resets(self) -> Rows:
        """The states after the event `which`."""
        found = list(self.states)
        for k, event in enumerate(self.system.events):
            chosen = apply("eq", self.which, sympy.Integer(k))
            for i, tree in event.resets:
                found[i] = apply("where", chosen, self.plain([tree]), found[i])
        return _single(found)

    def kicks(self) -> Rows:
        """The states after a step of their noise alone."""
        draws = {i: draw for (i, _), draw in zip(self.system.noise, self.draws, strict=True)}

        def alike(pair: Any) -> tuple[object, ...]:
            """The step depends on the numbers in the noise, and on where it reads its own state."""
            own = pair.args[0].index
            return tuple(
                node if isinstance(node, Num) else node.index == own
                for node in walk(pair)
                if isinstance(node, Num | State | Past)
            )

        def kick(pairs: Trees) -> sympy.Expr:
            states, trees = zip(*(pair.args for pair in pairs), strict=True)
            x, g = self.convert(states), self.convert(trees, totals=False)
            draw = self.bundles.of(draws[state.index] for state in states)
            return kicked(states[0].index, trees[0], x, g, draw, self.h)

        pairs = [Call("noise", (State(i), tree)) for i, tree in self.system.noise]
        found = dict(zip(draws, self.rows(pairs, kick, alike), strict=True))
        return [found.get(i, Row(x)) for i, x in enumerate(self.states)]

    def triggers(self) -> Rows:
        """What rises through zero at each event, on a path with noise."""
        if not (self.system.noise and self.system.events):
            return []
        convert = partial(self.convert, totals=False)
        noise = {self.states[i]: convert([tree]) for i, tree in self.system.noise}
        return _single(
            trigger(convert([event.when]), noise, self.h) if event.when else _ZERO
            for event in self.system.events
        )

    def jumps(self, parts: dict[str, Rows], arguments: Arguments, lookups: Lookups) -> list[str]:
        """The functions of events and of noise."""
        system, found = self.system, []

        def write(name: str, purpose: str, results: Rows, **more: Sequence[sympy.Symbol]) -> None:
            signature = f"{name}({', '.join(['t, u, past, c', *more])})"
            found.append(self.write(signature, purpose, arguments | more, results, lookups=lookups))

        if system.events:
            resets, later = self.with_tangents(parts["resets"]), self.copies(sympy.symbols("late,"))
            if self.variant.lookup.located:
                changes = each(self.by_time(moving=False), parts["resets"])
                moved = (change * late for late in later for change, _ in changes)
                resets = _single(a + b for (a, _), b in zip(resets, moved, strict=True))
            purpose = "Each copy after one event, which it meets so much later than t."
            write("resets", purpose, resets, event=[self.which], delays=later)
            times = [e.first for e in system.events] + [e.every for e in system.events]
            timing = self.rows([time or Num(math.inf) for time in times], self.convert)
            found.append(
                self.write("timing(c)", "Each event's first time; its period.", {}, timing)
            )
        if system.noise:
            kicks, draws = self.with_tangents(parts["kicks"]), [self.h, *self.draws]
            write("kick", "Each copy after a step of its noise alone.", kicks, draws=draws)
        if system.events and system.noise:
            write("triggers", "What rises through zero at each.", parts["triggers"], step=[self.h])
        return found

    def program(self) -> Program:
        system, general = self.system, self.variant.lookup.general
        parts = {"rates": self.rows(system.equations, self.convert), "extras": self.extras()}
        parts |= {"resets": self.resets(), "kicks": self.kicks(), "triggers": self.triggers()}
        lookups = self.lookups() if general else []
        terms = {} if general else self.split(parts)
        if not self.variant.looped:  # SymPy may then see that a slope is exactly zero.
            rates = {rate: row.expr for rate, row in zip(self.rates, parts["rates"], strict=True)}
            parts["extras"] = each(lambda expr: expr.xreplace(rates), parts["extras"])
        history = self.rows(system.history, self.history)
        starts = zip(system.history, system.initial, strict=True)
        initial = self.rows([value or past for past, value in starts], self.plain)
        lags, modes = _single(lag for lag, _ in lookups), self.rows(list(self.modes), self.mode)
        margins = self.margins(modes)
        status = lags + modes + margins + self.with_tangents(margins + lags)[len(margins + lags) :]
        held = [member for term in terms.values() for member in self.bundles.each(term)]
        arguments: Arguments = {"u": self.copies(self.states), "past": self.copies(held)}
        slopes, term_rows = list(map(_slope_of, self.pasts.values())), self.bundles.rows(terms)
        functions = [
            self.write(
                "slope(t, u, past, c)",
                "The equations of each copy; then any section, observed, lags, modes and margins.",
                arguments,
                self.with_tangents(parts["rates"]) + parts["extras"] + status,
                lookups=lookups,
            ),
            self.write(
                "terms(past, c)",
                "What the ring holds of the past.",
                {"past": self.copies(list(self.pasts.values())) + slopes},
                self.with_tangents(term_rows),
            ),
            self.write("history(t, near, c)", "The states up to t = 0.", {}, history),
            self.write("initial(t, c)", "The states at t = 0.", {}, initial),
            *self.jumps(parts, arguments, lookups),
        ]
        if self.variant.lookup is Lookup.ADAPTIVE:
            functions.append(self.jacobian(lookups))
        values = self.bundles.rows(self.constants.parts)
        (constants := Function(self.bundles, self.names)).unpack("p", self.parameters)
        purpose, integrals = "What depends on parameters alone.", self.integrals()
        lag_of = {symbol: j for j, group in enumerate(self.by_lag()) for symbol in group}

        def lag(term: sympy.Expr) -> int:
            return min(lag_of[symbol] for symbol in self.bundles.read_by(term) & lag_of.keys())

        return Program(
            source="\n\n".join([constants.source("constants(p)", purpose, values), *functions]),
            pasts=() if general else tuple(self.pasts),
            term_lags=tuple(j for j, _ in each(lag, term_rows)),
            sloped=not self.read_by(term_rows).isdisjoint(slopes),
            integrals=tuple((k, integrals[t]) for k, t in enumerate(held) if t in integrals),
            tables=_tables_in(system),
        )
