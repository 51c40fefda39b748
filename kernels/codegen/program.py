"""The source of a variant's model functions, tangent equations included.

Names in the source: `p3` is a parameter, `x0` a state, `x0_lag1` its value one lag ago, `g0` a term
that reads the past alone, `c0` a constant of the point, `s0` a shared subexpression, `m0` the
mode of a switch, `dW0` a step of a Wiener process, and `d1_x0` the first tangent of `x0`.
"""

import math
from collections.abc import Sequence
from dataclasses import dataclass

import sympy

from kernels.codegen.angles import lifted
from kernels.codegen.hoist import Hoister
from kernels.codegen.jacobian import gradient, magnitude
from kernels.codegen.noise import kicked, trigger
from kernels.codegen.printer import function, lanes_code, share, unpacking
from kernels.expr import Call, Expr, Num, Param, Past, Shared, State, System, walk
from kernels.expr.switches import by_modes, jumps
from kernels.expr.symbolic import Operation, apply, number, to_sympy
from kernels.expr.tabulated import Tabulated
from kernels.thresholds import STROBE_LATENESS
from kernels.variant import Lookup, Variant

Exprs = list[sympy.Expr]
Lookups = Sequence[tuple[sympy.Expr, Sequence[sympy.Symbol]]]


class op_sawtooth(Operation):
    op = "sawtooth"


_LOCKED = {
    op: type(f"op_locked_{op}", (Operation,), {"op": f"locked_{op}"})
    for op in ("heaviside", "floor")
}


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


def _free(exprs: Sequence[sympy.Expr]) -> set[sympy.Symbol]:
    return set().union(*(expr.free_symbols for expr in exprs))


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


class _Generator:
    def __init__(self, variant: Variant) -> None:
        self.variant, self.system = variant, lifted(variant.system)
        self.t, self.near, self.h, self.which = sympy.symbols("t near h which")
        self.draws = [sympy.Symbol(f"dW{i}") for i, _ in self.system.noise]
        self.rates = [sympy.Symbol(f"rate{i}") for i in range(self.system.size)]
        self.lags = self.system.lags
        self.modes = {s: sympy.Symbol(f"m{j}") for j, s in enumerate(variant.switches)}
        self.parameters = [sympy.Symbol(f"p{i}") for i in range(self.system.parameters)]
        self.states = [sympy.Symbol(f"x{i}") for i in range(self.system.size)]
        self.pasts: dict[tuple[int, int], sympy.Symbol] = {}
        self.constants = Hoister("c", [set(self.parameters)])
        self.names = sympy.numbered_symbols("s")
        # For each tangent, the differential of a symbol where that is not a symbol itself.
        self.differentials: dict[tuple[sympy.Symbol, int], sympy.Expr] = {}

    def convert(self, expr: Expr) -> sympy.Expr:
        return to_sympy(expr, self._part, lambda n: isinstance(n, Shared) or self._is_locked(n))

    def _part(self, node: Expr) -> sympy.Expr:
        """A shared sum goes in a `where` that always takes it, or SymPy would spread its terms."""
        if not isinstance(node, Shared) or self._is_locked(node):
            return self._leaf(node)
        return apply("where", number(1), self.convert(Call(node.op, node.args)), number(0))

    def convert_history(self, expr: Expr) -> sympy.Expr:
        """Its switches are read at the time `near`, which leans to one side of a jump."""

        def leaf(node: Expr) -> sympy.Expr:
            if not isinstance(node, Call):
                return self._leaf(node)
            if node.op in _LOCKED:
                return to_sympy(node, self._leaf).xreplace({self.t: self.near})
            return self.convert_history(by_modes(node))

        return to_sympy(expr, leaf, self._is_locked)

    def _is_locked(self, node: Expr) -> bool:
        return self.variant.lookup.located and jumps(node)

    def mode(self, switch: Call) -> sympy.Expr:
        return _LOCKED[switch.op](self.modes[switch], self.convert(switch.args[0]))

    def margins(self) -> Exprs:
        """What is positive while each switch's mode is right."""
        found = []
        for switch in self.modes:
            mode, x = self.mode(switch), self.convert(switch.args[0])
            found += [x - mode, mode + 1 - x] if switch.op == "floor" else [(2 * mode - 1) * x]
        return found

    def _leaf(self, node: Expr) -> sympy.Expr:
        if isinstance(node, Call):
            return self.mode(node) if node.op in _LOCKED else self.convert(by_modes(node))
        if isinstance(node, Param):
            return self.parameters[node.index]
        if isinstance(node, Past) and self.variant.lookup is not Lookup.NONE:
            key = node.index, self.lags.index(node.lag)
            return self.pasts.setdefault(key, sympy.Symbol("x{}_lag{}".format(*key)))
        return self.states[node.index] if isinstance(node, State | Past) else self.t

    def copies(self, symbols: Sequence[sympy.Symbol]) -> list[sympy.Symbol]:
        return [_tangent_of(s, copy) for copy in range(self.variant.copies) for s in symbols]

    def with_tangents(self, exprs: Exprs) -> Exprs:
        """`exprs`, then their differentials along each tangent."""
        if not self.variant.exponents:
            return exprs
        fixed = {self.t, self.h, self.which, *self.parameters, *self.modes.values(), *self.draws}
        fixed |= set(map(_slope_of, self.pasts.values()))
        gradients = [{s: e.diff(s) for s in e.free_symbols - fixed} for e in exprs]
        return exprs + [
            sympy.Add(
                *(d * self.differentials.get((s, k), _tangent_of(s, k)) for s, d in row.items())
            )
            for k in range(1, self.variant.copies)
            for row in gradients
        ]

    def rate_of(self, expr: sympy.Expr, rates: Sequence[sympy.Expr]) -> sympy.Expr:
        """The derivative by time, where the states have these."""
        known = {self.t: sympy.Integer(1), **dict(zip(self.states, rates, strict=True))}
        for (_, j), past in list(self.pasts.items()):
            if past in expr.free_symbols:
                known[past] = _slope_of(past) * (
                    1 - self.rate_of(self.convert(self.lags[j]), rates)
                )
        return sympy.Add(*(expr.diff(s) * known[s] for s in known if s in expr.free_symbols))

    def write(
        self,
        signature: str,
        purpose: str,
        arguments: dict[str, Sequence[sympy.Symbol]],
        results: Exprs,
        lookups: Lookups = (),
    ) -> str:
        """One function. Each lookup is a lag, and the symbols for what `look_up` returns for it."""
        results = [self.constants(result) for result in results]
        lags = [self.constants(lag) for lag, _ in lookups]
        used = _free(results + lags)
        arguments = {"c": list(self.constants.parts.values()), **arguments}
        if used & {*self.modes.values()}:
            arguments["modes(past)"] = list(self.modes.values())
        body = [line for name, rows in arguments.items() for line in unpacking(name, rows, used)]
        for j, (lag, (_, symbols)) in enumerate(zip(lags, lookups, strict=True)):
            lines, (value,) = share([lag], self.names)
            body += [*lines, f"past{j} = look_up({j}, {lanes_code(value)}, t, u, past, c)"]
            body += unpacking(f"past{j}", symbols, used)
        lines, results = share(results, self.names)
        return function(signature, purpose, body + lines, results)

    def split(self, parts: dict[str, Exprs]) -> dict[sympy.Expr, sympy.Symbol]:
        """Take out of `parts` the terms that the ring will hold: those of one past time alone.

        Where they would outnumber the past values, the ring holds those values instead. It always
        holds an integral's own, from which a level can be taken.
        """
        read = _free([expr for part in parts.values() for expr in part])
        slopes = [s for s in map(_slope_of, self.pasts.values()) if s in read]
        plain = {past: past for past in self.integrals()}
        groups = [group - plain.keys() for group in self.by_lag()]
        hoister = Hoister("g", groups, frozenset(self.parameters))
        outer = {name: list(map(hoister, part)) for name, part in parts.items()}
        if len(terms := {**hoister.parts, **plain}) > len(self.pasts) + len(slopes):
            return {symbol: symbol for symbol in (*self.pasts.values(), *slopes)}
        parts.update(outer)
        return terms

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
            lag, *shifts = self.with_tangents([self.convert(tree)])
            values = [sympy.Symbol(f"x{i}_lag{j}") for i in self.variant.delayed]
            slopes = list(map(_slope_of, values))
            for k, shift in enumerate(shifts, 1):  # a lag that depends on the state moves too
                for value, slope in zip(values, slopes, strict=True):
                    self.differentials[value, k] = _tangent_of(value, k) - slope * shift
            found.append((lag, self.copies(values) + slopes))
        return found

    def jacobian(self, rates: Exprs, lookups: Lookups) -> str:
        """The source of `jacobian`.

        A past value moves with the time that its lag reads. A lag that is shorter than the step
        also follows the present state, by its blend: see `kernels.adaptive.history`.
        """
        one, read = sympy.Integer(1), []
        known = {symbol: {symbol: one} for symbol in (self.t, *self.states)}
        for j, (lag, symbols) in enumerate(lookups):
            moves, blend = gradient(self.t - lag, known), sympy.Symbol(f"blend{j}")
            drifts = [sympy.Symbol(f"drift{i}_lag{j}") for i in self.variant.delayed]
            for i, past, drift in zip(self.variant.delayed, symbols, drifts, strict=False):
                known[past] = own = {by: _slope_of(past) * move for by, move in moves.items()}
                own[self.states[i]] = own.get(self.states[i], 0) + blend
                own[self.t] = own.get(self.t, 0) - drift
            read.append((lag, [*symbols, blend, *drifts]))
        rows = [gradient(rate, known) for rate in rates]
        results = [rows[i].get(self.states[j], 0 * one) for i, j in self.variant.entries]
        results += [row.get(self.t, 0 * one) for row in rows]
        results += [magnitude(rate, list(self.pasts.values())) for rate in rates]
        purpose = "The Jacobian's entries; then each equation's derivative by time, and its size."
        return self.write("jacobian(t, u, past, c)", purpose, {"u": self.states}, results, read)

    def parts(self) -> dict[str, Exprs]:
        """All that may read the past."""
        system = self.system
        equations = list(map(self.convert, system.equations))
        extras = [] if system.section is None else [self.convert(system.section)]
        if system.strobe is not None:
            late = STROBE_LATENESS if system.events else 0
            extras.append(
                op_sawtooth((self.t + number(system.t0)) / self.convert(system.strobe) - late)
            )
        observed = list(map(self.convert, system.observed))
        extras += observed + [
            self.rate_of(o, self.rates) * int(not system.discrete) for o in observed
        ]
        resets, kicks = list(self.states), list(self.states)
        for k, event in enumerate(system.events):
            chosen = apply("eq", self.which, sympy.Integer(k))
            for i, tree in event.resets:
                resets[i] = apply("where", chosen, to_sympy(tree, self._leaf), resets[i])
        noise = {self.states[i]: self.convert(tree) for i, tree in system.noise}
        for (i, tree), (x, g), draw in zip(system.noise, noise.items(), self.draws, strict=True):
            kicks[i] = kicked(i, tree, x, g, draw, self.h)
        triggers = [
            trigger(self.convert(event.when), noise, self.h) if event.when else sympy.Integer(0)
            for event in system.events
            if noise
        ]
        found = {"rates": equations, "extras": extras}
        return found | {"resets": resets, "kicks": kicks, "triggers": triggers}

    def jumps(
        self,
        parts: dict[str, Exprs],
        arguments: dict[str, Sequence[sympy.Symbol]],
        lookups: Lookups,
    ) -> list[str]:
        """The functions of events and of noise."""
        system, found = self.system, []

        def write(name: str, purpose: str, results: Exprs, **more: Sequence[sympy.Symbol]) -> None:
            signature = f"{name}({', '.join(['t, u, past, c', *more])})"
            found.append(self.write(signature, purpose, arguments | more, results, lookups))

        if system.events:
            resets, later = self.with_tangents(parts["resets"]), self.copies(sympy.symbols("late,"))
            if self.variant.lookup.located:
                changes = [self.rate_of(reset, [0] * system.size) for reset in parts["resets"]]
                moved = (change * late for late in later for change in changes)
                resets = [reset + change for reset, change in zip(resets, moved, strict=True)]
            purpose = "Each copy after one event, which it meets so much later than t."
            write("resets", purpose, resets, event=[self.which], delays=later)
            times = [e.first for e in system.events] + [e.every for e in system.events]
            timing = [self.convert(time or Num(math.inf)) for time in times]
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
        parts = self.parts()
        lookups = self.lookups() if general else []
        terms = {} if general else self.split(parts)
        rates = dict(zip(self.rates, parts["rates"], strict=True))
        extras = [expr.xreplace(rates) for expr in parts["extras"]]
        history = [self.convert_history(expr) for expr in system.history]
        starts = zip(system.history, system.initial, strict=True)
        initial = [to_sympy(value or past, self._leaf) for past, value in starts]
        lags, margins = [lag for lag, _ in lookups], self.margins()
        status = lags + [self.mode(switch) for switch in self.modes] + margins
        status += self.with_tangents(margins + lags)[len(margins + lags) :]
        arguments: dict[str, Sequence[sympy.Symbol]] = {"u": self.copies(self.states)}
        arguments["past"] = self.copies(list(terms.values()))
        slopes = list(map(_slope_of, self.pasts.values()))
        functions = [
            self.write(
                "slope(t, u, past, c)",
                "The equations of each copy; then any section, observed, lags, modes and margins.",
                arguments,
                self.with_tangents(parts["rates"]) + extras + status,
                lookups,
            ),
            self.write(
                "terms(past, c)",
                "What the ring holds of the past.",
                {"past": self.copies(list(self.pasts.values())) + slopes},
                self.with_tangents(list(terms)),
            ),
            self.write("history(t, near, c)", "The states up to t = 0.", {}, history),
            self.write("initial(t, c)", "The states at t = 0.", {}, initial),
            *self.jumps(parts, arguments, lookups),
        ]
        if self.variant.lookup is Lookup.ADAPTIVE:
            functions.append(self.jacobian(parts["rates"], lookups))
        lines, values = share(list(self.constants.parts), self.names)
        lines = unpacking("p", self.parameters, _free(list(self.constants.parts))) + lines
        constants = function("constants(p)", "What depends on parameters alone.", lines, values)
        groups, integrals = self.by_lag(), self.integrals()
        return Program(
            source="\n\n".join([constants, *functions]),
            pasts=() if general else tuple(self.pasts),
            term_lags=tuple(
                next(j for j, group in enumerate(groups) if term.free_symbols & group)
                for term in terms
            ),
            sloped=not _free(list(terms)).isdisjoint(slopes),
            integrals=tuple((k, integrals[t]) for k, t in enumerate(terms) if t in integrals),
            tables=_tables_in(system),
        )
