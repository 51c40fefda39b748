"""Formulas in LaTeX, as they were written: in their own order, with no constant folded.

The model's own parser reads them, with a builder that keeps their form. A formula that is too wide
for the page is broken into lines before a + or a -, or between factors.
"""

import re
from collections import Counter
from collections.abc import Iterable, Sequence
from functools import partial
from typing import NamedTuple

from kernels.expr import Call, Expr, Num, Param, State, Time, is_call
from kernels.expr.distributed import GAMMA, MEAN
from sweep.errors import InputError
from sweep.model.members import position, split
from sweep.model.names import Names
from sweep.model.parser import FUNCTIONS, TOTALS, Scope, parse
from sweep.model.places import Place
from sweep.model.study import Model
from sweep.model.tokens import NUMBER, tokenize
from sweep.model.trees import Builder, Term
from sweep.paper import tex

_LINE = 72  # characters that fit across the page
_LONGEST = 4000  # characters of a formula; one that is longer fills pages, and may overflow TeX
_FRACTION = -1  # stands for a fraction, until the widths of both its parts are known
_BREAK = "\0"  # marks where a line may end
_COMPARISON, _SUM, _PRODUCT, _POWER, _ATOM = range(5)  # how tightly each binds

_RELATIONS = {"lt": "<", "le": r"\le", "gt": ">", "ge": r"\ge", "eq": "=", "ne": r"\ne"}
_FENCES = {"abs": ("|", "|"), "floor": (r"\lfloor ", r"\rfloor "), "ceil": (r"\lceil ", r"\rceil ")}
_OPERATORS = {
    op: f"\\{op}" for op in ("exp", "sin", "cos", "tan", "sinh", "cosh", "tanh", "min", "max")
}
_OPERATORS |= {"log": r"\ln", "log10": r"\log_{10}", "sign": r"\operatorname{sgn}"}
_OPERATORS |= {
    "asin": r"\arcsin",
    "acos": r"\arccos",
    "atan": r"\arctan",
    "heaviside": r"\mathrm{H}",
}


class _AsWritten(Builder):
    """Builds a sum or a product as one node, and a past value as its name `at` a time."""

    def call(self, op: str, *args: Expr) -> Expr:
        return Call(op, args)

    def chain(self, join: str, inverse: str, terms: Sequence[Term]) -> Expr:
        args = tuple(term if joined else Call(inverse, (term,)) for joined, term in terms)
        return Call(join, args) if len(args) > 1 else args[0]

    def is_a_time(self, tree: Expr) -> bool:
        return True

    def lag(self, moment: Expr) -> Expr:
        return Call("moment", (moment, Time()))  # the parser refuses some lags that lack t

    def delayed(self, tree: Expr, lag: Expr) -> Expr:
        assert isinstance(lag, Call)
        return Call("at", (tree, lag.args[0]))


def _applied(table: Expr, argument: Expr, builder: Builder) -> Expr:
    return builder.call("at", table, argument)


class _Set(NamedTuple):
    latex: str
    binding: int = _ATOM


class Typesetter:
    """Sets the formulas of one model, with numbers to so many digits.

    With `at_rest`, a state's name is its value at an equilibrium and gets a star, and a formula may
    bring names of its own.
    """

    def __init__(self, model: Model, digits: int = 15, *, at_rest: bool = False) -> None:
        states, definitions = _stems(model.states), _stems(model.definitions)
        self._digits, self._definitions = digits, () if at_rest else definitions
        self._varying = set() if at_rest else _varying(model)
        self._starred = set(states) if at_rest else set()
        self._tables = model.tables
        self._indices = model._indexing.indices if model._indexing else {}
        self._families = model._indexing.families if model._indexing else {}
        names = *states, *model.parameters, *definitions, *model.tables
        self._names = _stems([*names, *self._indices, *self._families])
        self._known, self._symbols = Names(self._names), Counter(map(tex.symbol, self._names))

    def name(self, name: str) -> str:
        """Return a name's symbol, or the name itself where another has the same symbol."""
        stem, subscripts = split(name)
        if subscripts:
            parts = subscripts if position(name) else map(self.name, subscripts)
            return _subscripted(self.name(stem), parts)
        symbol = tex.symbol(name)
        return tex.word(name) if self._symbols[symbol] > 1 and name.isascii() else symbol

    def formula(self, text: str) -> str:
        """Return a formula for one line, in mathematics mode."""
        return self._breakable(text).replace(_BREAK, "")

    def equations(self, pairs: Iterable[tuple[str, str]]) -> str:
        """Return a display of equations. Each has a left side in LaTeX, and a formula."""
        rows = [
            f"{left} &= " + " \\\\\n  &\\quad ".join(_lines(self._breakable(right), _width(left)))
            for left, right in pairs
        ]
        return _display("align*", rows) if rows else ""

    def equation(self, left: str, right: str) -> str:
        """Return a display of one equation, whose left side may be long."""
        return _display("gather*", _lines(f"{self._breakable(left)} = {self.formula(right)}", 0))

    def matrices(self, named: Sequence[tuple[str, Sequence[Sequence[str]]]]) -> str:
        """Return a display of matrices, side by side as far as they fit."""
        rows, used = [""], 0
        for name, matrix in named:
            cells = [[*map(self.formula, row)] for row in matrix]
            width = 8 + sum(2 + max(map(_width, column)) for column in zip(*cells, strict=True))
            body = r" \\ ".join(" & ".join(row) for row in cells)
            if used and used + width > _LINE:
                rows, used = [*rows, ""], 0
            rows[-1] += ", \\qquad\n  " * bool(used)
            rows[-1] += rf"{self.formula(name)} = \begin{{pmatrix}} {body} \end{{pmatrix}}"
            used += width
        return _display("gather*", rows)

    def sentence(self, words: str) -> str:
        """Return text of ours, in which formulas stand between $ signs."""
        parts = words.split("$")
        return "".join(
            f"${self.formula(p)}$" if k % 2 else tex.text(p) for k, p in enumerate(parts)
        )

    def prose(self, words: str) -> str:
        """Return any text, with each `name = number` in it set as a formula."""
        parts = re.split(rf"(?<![^\s(])(\w+(?:\[[0-9,]+\])?) = (-?{NUMBER})(?!\w)", words)
        latex = tex.text(parts[0])
        for name, value, rest in zip(parts[1::3], parts[2::3], parts[3::3], strict=True):
            number = tex.number(float(value), self._digits)
            latex += f"${self.name(name)} = {number}${tex.text(rest)}"
        return latex

    def _breakable(self, text: str) -> str:
        try:
            if len(text) <= _LONGEST:
                return self._set(self._parsed(text)).latex
        except InputError:  # it is nested too deeply
            pass
        return rf"\text{{(a formula of {len(text):,} characters, too long to set)}}"

    def _parsed(self, text: str) -> Expr:
        """Parse a formula in a scope of just the names that it reads, and note them in order."""
        words = (
            token.text for token in tokenize(text, Place()) if token.kind in ("name", "raised")
        )
        names = (self._known.find(w) or w for w in (word.lstrip("+-") for word in words))
        self._read = [
            name
            for name in dict.fromkeys(names)
            if name in self._names or not (name in FUNCTIONS or name == "t" or name.isdigit())
        ]
        leaves = {n: (State if n in self._varying else Param)(k) for k, n in enumerate(self._read)}
        tables = {name: partial(_applied, leaves[name]) for name in self._tables if name in leaves}
        definitions = tuple(name for name in self._definitions if name in leaves)
        scope = Scope(leaves, definitions, tables, self._indices, self._families)
        scope.builder = _AsWritten()
        return parse(text, Place(), scope)

    def _set(self, node: Expr) -> _Set:
        if isinstance(node, Num):
            number = tex.number(node.value, self._digits)
            return _Set(number, _PRODUCT if "^" in number else _ATOM)
        if isinstance(node, State | Param):
            name = self._read[node.index]
            return _Set(
                f"{{{self.name(name)}^{{*}}}}" if name in self._starred else self.name(name)
            )
        if not isinstance(node, Call):
            return _Set("t")
        if node.op == "add":
            return _Set(_BREAK.join(map(self._summand, node.args)).removeprefix(" + "), _SUM)
        if node.op == "mul":
            return self._product(node.args)
        if node.op == "neg":
            return _Set(f"-{self._operand(node.args[0], _PRODUCT)}", _SUM)
        if node.op == "pow":
            base, exponent = self._operand(node.args[0], _ATOM), self._set(node.args[1]).latex
            return _Set(f"{base}^{_group(exponent)}", _POWER)
        return self._call(node)

    def _operand(self, node: Expr, least: int) -> str:
        """Set a node, in brackets if it binds less tightly than `least`."""
        latex, binding = self._set(node)
        if binding == _COMPARISON:  # as a number, in Iverson's brackets
            return _fenced(latex, "[", "]")
        return latex if binding >= least else _fenced(latex)

    def _summand(self, node: Expr) -> str:
        if is_call(node, "sub"):
            return f" - {self._operand(node.args[0], _PRODUCT)}"
        latex = self._operand(node, _PRODUCT if is_call(node, "add") else _SUM)
        return f" - {latex[1:]}" if latex.startswith("-") else f" + {latex}"

    def _product(self, factors: Sequence[Expr]) -> _Set:
        """Set a product from left to right, with a fraction for each run of divisors."""
        first = factors[0]
        if is_call(first, "neg"):
            return _Set(f"-{self._product([first.args[0], *factors[1:]]).latex}", _SUM)
        # A sum over an index would seem to take in the factors that follow it.
        inner = (Call("bracketed", (f,)) if is_call(f, *TOTALS) else f for f in factors[:-1])
        factors = [*inner, factors[-1]]
        runs: list[tuple[list[Expr], list[Expr]]] = [([], [])]
        for factor in factors:
            if is_call(factor, "div"):
                runs[-1][1].append(factor.args[0])
            elif runs[-1][1]:
                runs.append(([factor], []))
            else:
                runs[-1][0].append(factor)
        return _Set(_juxtaposed([self._fraction(*run) for run in runs]), _PRODUCT)

    def _fraction(self, over: list[Expr], under: list[Expr]) -> str:
        def joined(factors: list[Expr], alone: int = _PRODUCT) -> str:
            least = alone if len(factors) == 1 else _PRODUCT
            return _juxtaposed([self._operand(factor, least) for factor in factors])

        if not under:
            return joined(over)
        top, bottom = joined(over, _SUM), joined(under, _SUM)
        if max(_width(top), _width(bottom)) < _LINE:
            return rf"\frac{_group(top)}{_group(bottom)}"
        return rf"{_fenced(top)}{_BREAK}\big/{_fenced(bottom)}"

    def _size(self, index: Expr) -> str:
        assert isinstance(index, Param)
        read = self._read  # which setting another formula replaces
        size, self._read = self.formula(str(self._indices[read[index.index]].stated)), read
        return size

    def _call(self, node: Call) -> _Set:
        op, parts = node.op, [*map(self._set, node.args)]
        if op in _RELATIONS:
            left, right = (_fenced(s, "[", "]") if b == _COMPARISON else s for s, b in parts)
            return _Set(f"{left} {_RELATIONS[op]} {right}", _COMPARISON)
        first, *others = (part.latex for part in parts)
        if op == "bracketed":
            return _Set(_fenced(first))
        if op == "member":
            return _Set(_subscripted(first, others))
        if op in TOTALS:
            total = rf"\sum_{_group(first)} {self._operand(node.args[1], _PRODUCT)}"
            share = rf"\frac{{1}}{_group(self._size(node.args[0]))}" if op == "mean" else ""
            return _Set(share + total, _PRODUCT)
        if op == "at":
            return _Set(first + _fenced(others[0]).replace(_BREAK, ""))
        if op in _FENCES:
            return _Set(_fenced(first, *_FENCES[op]))
        if op == "sqrt":
            return _Set(rf"\sqrt{_group(first)}", _POWER)
        if op == "exp" and r"\frac" not in first and _width(first) < _LINE / 3:
            return _Set(rf"\mathrm{{e}}^{_group(first)}", _POWER)
        if op == "besselj":
            return _Set(rf"\mathrm{{J}}_{_group(first)}{_fenced(others[0])}")
        if op in (MEAN, GAMMA):
            law = (r"\mathrm{U}" if op == MEAN else r"\Gamma") + f"({', '.join(others)})"
            return _Set(_fenced(first, r"\langle ", r"\rangle ") + f"_{_group(law)}", _POWER)
        if op == "where":
            test = first if parts[0].binding == _COMPARISON else rf"{first} \ne 0"
            cases = rf"{others[0]} & \text{{if }} {test} \\ {{}}{others[1]} & \text{{otherwise}}"
            return _Set(rf"\begin{{cases}} {cases} \end{{cases}}".replace(_BREAK, ""), _SUM)
        name = _OPERATORS.get(op, rf"\operatorname{{{op}}}")
        return _Set(name + _fenced(", ".join([first, *others])))


def _varying(model: Model) -> set[str]:
    """Return the states, and the definitions that read them or the time."""
    known = Names(_stems([*model.states, *model.parameters, *model.definitions]))
    reads = {
        split(name)[0]: {known.find(token.text) or token.text for token in tokenize(text, Place())}
        for name, text in model.definitions.items()
    }
    varying = {"t", *_stems(model.states)}
    while more := {name for name in reads.keys() - varying if reads[name] & varying}:
        varying |= more
    return varying


def _stems(keys: Iterable[str]) -> tuple[str, ...]:
    return tuple(dict.fromkeys(split(key)[0] for key in keys))


def _subscripted(symbol: str, subscripts: Iterable[str]) -> str:
    return f"{_group(symbol) if '_' in symbol else symbol}_{_group(','.join(subscripts))}"


def _group(latex: str) -> str:
    return f"{{{latex.replace(_BREAK, '')}}}"


def _fenced(latex: str, left: str = "(", right: str = ")") -> str:
    r"""Put brackets round a formula. Unlike \left and \right, these may lie on different lines."""
    if any(tall in latex for tall in (r"\frac", r"\begin", r"\sum")):
        return rf"\biggl{left}{latex}\biggr{right}"
    return rf"\bigl{left}{latex}\bigr{right}" if left in latex else f"{left}{latex}{right}"


def _juxtaposed(factors: Sequence[str]) -> str:
    """Join factors, with a dot before a number. A line may end before one that is long."""
    latex = factors[0]
    for factor in factors[1:]:
        dotted = factor[0].isdigit() or (factor.startswith(r"\frac") and latex[-1].isdigit())
        latex += _BREAK * (_width(factor) > _LINE / 3) + (r" \cdot " if dotted else r"\,") + factor
    return latex


def _width(latex: str) -> int:
    """Estimate the width in characters. A fraction is as wide as its wider part."""
    latex = re.sub(r"\\(?:big+[lr]|math..|text\w*|operatorname|begin\{\w+\}|end\{\w+\})", "", latex)
    latex = latex.replace(r"\frac", "\1")
    latex = re.sub(r"\\[A-Za-z]+", "x", re.sub(r"\\,|[\^_\0]| (?![-+])", "", latex))
    groups: list[list[int]] = [[]]  # the widths of what each open group holds so far
    for sign in latex:
        if sign == "{":
            groups.append([])
            continue
        width = sum(groups.pop()) if sign == "}" else _FRACTION if sign == "\1" else 1
        groups[-1].append(width)
        if groups[-1][-3:-2] == [_FRACTION]:
            groups[-1][-3:] = [max(groups[-1][-2:])]
    return sum(groups[0])


def _lines(latex: str, indent: int) -> list[str]:
    first, *pieces = latex.split(_BREAK)
    lines = [first]
    for piece in pieces:
        if indent + _width(lines[-1]) + _width(piece) <= _LINE:
            lines[-1] += piece
        else:
            lines.append("{}" + re.sub(r"^(\\,| \\cdot )", r" \\times ", piece))
    return lines


def _display(environment: str, rows: Sequence[str]) -> str:
    body = " \\\\\n".join(rows)
    return f"\\begin{{{environment}}}\n{body}\n\\end{{{environment}}}"
