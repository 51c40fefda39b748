"""A model's own symbols in SymPy, symbols for what a derivation adds, and both as text."""

import re
from collections.abc import Iterator
from fractions import Fraction
from itertools import count
from typing import Any

import sympy
from sympy.printing.str import StrPrinter

from kernels.arrays import Floats
from kernels.expr import Call, Expr, Num, Param, Past, State, evaluate, rewrite
from kernels.expr.symbolic import Operation, to_sympy
from kernels.expr.tabulated import Tabulated
from sweep.model.members import split
from sweep.model.names import spelled_out
from sweep.model.study import Model

_FULL_DIGITS = 15  # as many as a float keeps of a decimal number
_LARGEST_DENOMINATOR = 100  # the parser turns x/3 into a float, which is written as a third again


class Notation:
    """The symbols of one model. A state's name stands for its value at the equilibrium x."""

    def __init__(self, model: Model, x: Floats) -> None:
        self._values = [*model.parameters.values()], x
        self.states = [sympy.Symbol(name) for name in model.states]
        self.parameters = [sympy.Symbol(name) for name in model.parameters]
        names = *model.states, *model.parameters, *model.definitions, *model.tables
        names = tuple(split(name)[0] for name in names)
        self._taken = {spelled_out(name).replace("_", "") for name in names}
        self.root = self.free("mu z zeta" if model.kind == "map" else "lambda z s xi")
        self.omega, self.whole = self.free("omega nu eta"), self.free("n j k l")
        self.wave_number = self.free("k q kappa")
        if model._space and self.whole == self.wave_number:
            self.whole = self.free("m l")

    def free(self, choices: str) -> str:
        """Return the first of these names that the model does not use."""
        names = choices.split()
        names += [f"{names[0]}{k}" for k in range(len(self._taken) + 1)]
        return next(name for name in names if name not in self._taken)

    def families(self, letters: str) -> Iterator[str]:
        """Yield prefixes that give none of the model's names when digits are added to them."""
        for prefix in (letter * length for length in count(1) for letter in letters):
            if not any(re.fullmatch(rf"{prefix}\d+", name) for name in self._taken):
                yield prefix

    def leaf(self, node: Expr) -> sympy.Expr:
        assert isinstance(node, State | Past | Param)
        return (self.parameters if isinstance(node, Param) else self.states)[node.index]

    def at_rest(self, tree: Expr) -> sympy.Expr:
        """Convert a tree, with the past equal to the present, and each table as its value."""

        def looked_up(node: Expr) -> Expr:
            return Num(float(evaluate(node, *self._values))) if is_table(node) else node

        return to_sympy(rewrite(tree, looked_up), self.leaf)


def is_table(node: Expr) -> bool:
    return isinstance(node, Call) and isinstance(node.op, Tabulated)


class _Printer(StrPrinter):
    def __init__(self, digits: int) -> None:
        super().__init__()
        self._digits = digits

    def _print_Float(self, number: sympy.Float) -> str:
        return f"{float(number):.{self._digits}g}"

    def _print_Function(self, call: Operation) -> str:
        if call.op == "pow":
            return f"({self._print(sympy.Pow(*call.args, evaluate=False))})"
        signs = {"lt": "<", "le": "<=", "gt": ">", "ge": ">=", "eq": "==", "ne": "!="}
        if call.op in signs:
            return f"({self.stringify(call.args, f' {signs[call.op]} ')})"
        return f"{call.op}({self.stringify(call.args, ', ')})"


def text(expression: Any, digits: int = _FULL_DIGITS) -> str:
    """Write an expression in the language of a model file, with ** for a power."""
    return _Printer(digits).doprint(expression)


def tidied(expression: sympy.Expr) -> sympy.Expr:
    """Return the expression with thirds as fractions, and with powers that SymPy can combine."""
    fractions = {}
    for number in expression.atoms(sympy.Float):
        value = float(number)
        near = Fraction(value).limit_denominator(_LARGEST_DENOMINATOR)
        if value and float(near) == value and len(repr(value)) > _FULL_DIGITS:
            fractions[number] = sympy.Rational(near.numerator, near.denominator)
    return expression.xreplace(fractions).replace(
        lambda node: isinstance(node, Operation) and node.op == "pow" and node.args[0].is_Symbol,
        lambda node: sympy.Pow(*node.args),
    )
