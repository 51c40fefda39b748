"""SymPy expressions as source code for `Lanes`."""

from collections.abc import Iterator, Sequence
from itertools import accumulate
from textwrap import indent

import sympy

from kernels.codegen.bundles import Bundles, Row, grouped, op_total
from kernels.expr.symbolic import Operation

Arguments = dict[str, Sequence[sympy.Symbol]]  # the symbols for the rows of each
_RENAMED = {"pow": "power", "min": "minimum", "max": "maximum", "where": "choose"}
_COMPARISONS = {"lt": "<", "le": "<=", "gt": ">", "ge": ">=", "eq": "==", "ne": "!="}


def _factor(expr: sympy.Expr) -> str:
    return f"({code(expr)})" if expr.is_Add or expr.is_Mul else code(expr)


def _power(base: sympy.Expr, exponent: int) -> str:
    if exponent == 1:
        return _factor(base)
    return f"raised({code(base)}, {exponent})"


def _has_constant_term(expr: sympy.Expr) -> bool:
    terms = sympy.Add.make_args(expr)
    return any(term.is_Number or (term.is_Symbol and term.name[0] in "cp") for term in terms)


def _product(expr: sympy.Expr) -> str:
    """One reciprocal for all the divisors, which the compiler can then share between products."""
    coefficient, factors = expr.as_coeff_mul()
    above = [] if abs(coefficient) == 1 else [code(abs(coefficient))]
    below: list[str] = []
    for factor in factors:
        base, exponent = factor.args if factor.is_Pow else (factor, 1)
        if exponent < -1:  # as in derivatives, whose equations have the reciprocal already
            above.append(f"raised(1.0 / {_factor(base)}, {-exponent})")
        else:
            (above if exponent > 0 else below).append(_power(base, abs(int(exponent))))
    if below:
        reciprocal = f"(1.0 / {below[0]})" if len(below) == 1 else f"(1.0 / ({' * '.join(below)}))"
        # Last, a slow division delays the least. But in x y/(x + y) the states may all be tiny, and
        # x y would underflow long before the ratio does.
        bounded = all(_has_constant_term(f.base) for f in factors if f.is_Pow and f.exp == -1)
        above.insert(len(above) if bounded else 0, reciprocal)
    return ("-" if coefficient < 0 else "") + " * ".join(above)


def lanes_code(expr: sympy.Expr) -> str:
    """Code whose value is `Lanes` even where the expression is a plain number."""
    return f"stack(({code(expr)},))" if expr.is_Number else code(expr)


def code(expr: sympy.Expr) -> str:
    if expr.is_Symbol:
        return str(expr.name)
    if expr.is_Number:
        return repr(float(expr)).replace("inf", "INF").replace("nan", "NAN")
    if expr.is_Add:
        first, *others = sorted(map(code, expr.args), key=lambda term: term.startswith("-"))
        return first + "".join(f" - {t[1:]}" if t.startswith("-") else f" + {t}" for t in others)
    if expr.is_Mul or expr.is_Pow:
        return _product(expr)
    if not isinstance(expr, Operation):
        raise TypeError(f"no code for {type(expr).__name__}")
    if isinstance(expr, op_total):
        return f"total({lanes_code(expr.args[0])}, {expr.args[1]})"
    args = [lanes_code(arg) for arg in expr.args]
    if expr.op in _COMPARISONS:
        return f"truth({args[0]} {_COMPARISONS[expr.op]} {args[1]}, {args[0]}, {args[1]})"
    return f"{_RENAMED.get(expr.op, expr.op)}({', '.join(args)})"


class Function:
    """The source of a function, which is built up line by line."""

    def __init__(self, bundles: Bundles, names: Iterator[sympy.Symbol]) -> None:
        self._bundles, self._names = bundles, names
        self._places: dict[sympy.Symbol, tuple[str, int]] = {}  # the argument, and the row of it
        self._named: set[sympy.Symbol] = set()
        self._lines: list[str] = []

    def unpack(self, argument: str, symbols: Sequence[sympy.Symbol]) -> None:
        """Let these symbols stand for the rows of an argument."""
        self._places |= {symbol: (argument, row) for row, symbol in enumerate(symbols)}

    def name(self, name: str, value: str, symbols: Sequence[sympy.Symbol]) -> None:
        """Assign a value to a name, and let these symbols stand for its rows."""
        self._lines.append(f"{name} = {value}")
        self.unpack(name, symbols)

    def value(self, expr: sympy.Expr) -> str:
        return lanes_code(*self._prepared([expr]))

    def stacked(self, rows: Sequence[Row]) -> str:
        """Code for one value with all these rows."""
        if not self._bundles.members:
            return self._listed([row.expr for row in rows])
        rows = self._gathered(rows)
        counts = {expr: self._bundles.count(expr) for expr in dict.fromkeys(e for e, _ in rows)}
        firsts = dict(zip(counts, accumulate(counts.values(), initial=0), strict=False))
        order = [firsts[expr] + place * (counts[expr] > 1) for expr, place in rows]
        found = self._listed(list(counts))
        return found if order == list(range(sum(counts.values()))) else f"picked({found}, {order})"

    def source(self, signature: str, purpose: str, *summands: Sequence[Row]) -> str:
        last = f"return {' + '.join(map(self.stacked, summands))}"
        body = "\n".join([f'"""{purpose}"""', *self._lines, last])
        return f"def {signature}:\n{indent(body, '    ')}\n"

    def _listed(self, exprs: Sequence[sympy.Expr]) -> str:
        return "\n".join(["stack((", *(f"    {code(e)}," for e in self._prepared(exprs)), "))"])

    def _gathered(self, rows: Sequence[Row]) -> list[Row]:
        """The same rows, with one bundle for those that just pass on an argument's."""
        found = list(rows)
        arguments = [self._places.get(expr, ("",))[0] for expr, _ in rows]
        for places in grouped(arguments):
            if arguments[places[0]]:
                bundle = self._bundles.of(rows[place].expr for place in places)
                for k, place in enumerate(places):
                    found[place] = Row(bundle, k)
        return found

    def _prepared(self, exprs: Sequence[sympy.Expr]) -> list[sympy.Expr]:
        """The expressions, once all that they read or have in common has been given a name."""
        new = set().union(*(expr.free_symbols for expr in exprs)) - self._named
        self._named |= new
        for symbol in sorted(new, key=str):
            members = self._bundles.each(symbol)
            if isinstance(members[0], float):
                numbers = repr(list(members)).replace("inf", "INF").replace("nan", "NAN")
                self._lines.append(f"{symbol} = stack({numbers})")
            elif members[0] in self._places:
                argument, rows = self._places[members[0]][0], [self._places[m][1] for m in members]
                row = f"picked({argument}, {rows})" if rows[1:] else f"{argument}[{rows[0]}]"
                self._lines.append(f"{symbol} = {row}")
        shared, reduced = sympy.cse(list(exprs), symbols=self._names, order="none")
        self._lines += [f"{name} = {lanes_code(value)}" for name, value in shared]
        return list(reduced)
