"""Rewrite an XPPAUT expression in our own language, with its functions written out.

XPPAUT has three levels, each read from left to right. From the loosest:

    + - |        * / & and the signs - not        ^ and the comparisons
"""

import math
from collections.abc import Mapping
from enum import IntEnum
from typing import NamedTuple

from sweep.errors import InputError
from sweep.model import limits
from sweep.model.names import Names, nearest, plain, spelled_out
from sweep.model.places import brief
from sweep.model.tokens import Cursor, Token
from sweep.model.xppaut.statements import Statement

_LEVELS = (("+", "-", "|"), ("*", "/", "&"), ("^", "<", "<=", ">", ">=", "==", "!="))
_SAME = "exp ln log log10 sqrt abs sign sin cos tan atan sinh cosh tanh"
_ASIN = "2*atan({0}/(1 + sqrt(1 - {0}^2)))"
_FUNCTIONS = {name: (1, f"{name}({{0}})") for name in _SAME.split()} | {
    "min": (2, "min({0}, {1})"),
    "max": (2, "max({0}, {1})"),
    "heav": (1, "heaviside({0})"),
}
# Functions that our language lacks, in terms of those it has. Arguments come in brackets.
_COMPOSED = {
    "asin": (1, _ASIN),
    "acos": (1, f"{math.pi / 2!r} - {_ASIN}"),
    "atan2": (
        2,
        f"where({{1}} == 0, sign({{0}})*{math.pi / 2!r}, "
        "atan({0}/where({1} == 0, 1, {1}))"
        f" + ({{1}} < 0)*where({{0}} < 0, -1, 1)*{math.pi!r})",
    ),
}
_REFUSED = {
    **dict.fromkeys(("ran", "normal", "poisson"), "models are deterministic"),
    **dict.fromkeys(("sum", "shift", "ishift", "del_shft"), "there are no arrays"),
    **dict.fromkeys(
        ("mod", "flr", "ceil", "erf", "erfc", "besselj", "bessely", "besseli", "lgamma"),
        "the expression language has no such function",
    ),
}
RESERVED = {*_FUNCTIONS, *_COMPOSED, "delay", "if", "then", "else", "not", "where", "heaviside"}


class Binds(IntEnum):
    """How tightly a piece of our own language holds together."""

    COMPARISON = 0
    SUM = 1
    PRODUCT = 2
    POWER = 3
    ATOM = 4


class Piece(NamedTuple):
    text: str
    binds: Binds = Binds.ATOM

    def within(self, binds: Binds) -> str:
        return self.text if self.binds >= binds else f"({self.text})"


class Translator:
    """Translates the formulas of one file, within the limit on their total length."""

    def __init__(self, declared: Mapping[str, Statement]) -> None:
        self.declared = declared
        self.names = Names(declared, ignore_case=True)
        self.delayed: set[str] = set()  # the states whose past is read
        self.read: set[str] = set()  # the names in the last formula, t among them
        self.nesting = self.characters = 0

    def translate(self, statement: Statement) -> str:
        self.read = set()
        own = {plain(name).lower(): Piece("1") for name in statement.arguments}
        return _Formula(self, statement, own, (statement.name,)).whole().text


class _Formula(Cursor):
    def __init__(
        self,
        file: Translator,
        statement: Statement,
        arguments: Mapping[str, Piece],
        callers: tuple[str, ...],
    ) -> None:
        self.file, self.arguments, self.callers = file, arguments, callers
        super().__init__(statement.text, statement.place, more_signs="&|")
        file.characters += len(self.text)
        if file.characters > limits.TEXT:
            raise self.too_long(file.characters)

    def too_long(self, length: int) -> InputError:
        return self.place.error(
            f"with their functions written out, the formulas have {length:,} characters by here; "
            f"the limit is {limits.TEXT:,}."
        )

    def bounded(self, piece: Piece) -> Piece:
        if len(piece.text) > limits.TEXT:
            raise self.too_long(len(piece.text))
        return piece

    def expect(self, text: str) -> None:
        token = self.next
        if token.text.lower() == text:
            self.take()
        elif token.text == ",":
            cure = "If this is a decimal comma, write a point: 0.5, not 0,5."
            raise self.error(token, f"a comma cannot stand here. {cure}")
        elif text in ("", ")") and (token.kind in ("name", "number") or token.text == "("):
            raise self.missing_operator()
        else:
            raise self.error(token, f"expected {repr(text) if text else 'the end'} here.")

    def whole(self) -> Piece:
        piece = self.level(0)
        self.expect("")
        return piece

    def level(self, level: int) -> Piece:
        piece = self.signed() if level == 2 else self.level(level + 1)
        while self.next.text in _LEVELS[level]:
            sign = self.take().text
            if level > 0 and self.next.text.lower() == "not":
                raise self.error(self.next, f"XPPAUT misreads not after {sign}. Write (not(...)).")
            right = self.signed() if level == 2 else self.level(level + 1)
            piece = self.bounded(_joined(piece, sign, right))
        return piece

    def signed(self) -> Piece:
        if self.file.nesting > limits.NESTING:
            raise self.error(
                self.next,
                f"brackets, signs and functions are nested {self.file.nesting} deep here; "
                f"the limit is {limits.NESTING}.",
            )
        self.file.nesting += 1
        if self.next.kind != "raised" and self.next.text.lower() in ("+", "-", "not"):
            sign, piece = self.take().text.lower(), self.level(2)
            if sign == "-":
                piece = Piece(f"-{piece.within(Binds.POWER)}", Binds.PRODUCT)
            elif sign == "not":
                piece = _joined(piece, "==", Piece("0"))
        else:
            piece = self.atom()
            if self.next.kind == "raised":
                token = self.take()
                if not token.text.removeprefix("-").isdigit():
                    raise self.error(token, "this superscript is unclear. Write it as ^(...).")
                piece = Piece(f"{piece.within(Binds.ATOM)}^{token.text}", Binds.POWER)
        self.file.nesting -= 1
        return self.bounded(piece)

    def atom(self) -> Piece:
        token = self.next
        if token.text == "(":
            return self.bracketed()
        self.take()
        if token.kind == "number":
            return Piece(token.text)
        if token.kind != "name":
            found = "the formula ends" if token.kind == "end" else f"{token.text!r} stands"
            raise self.error(token, f"{found} where a number, a name or a bracket should be.")
        return self.call(token) if self.next.text == "(" else self.value(token)

    def bracketed(self, keyword: str = "") -> Piece:
        if keyword:
            self.expect(keyword)
        self.expect("(")
        piece = self.level(0)
        self.expect(")")
        return piece

    def value(self, token: Token) -> Piece:
        word, name = plain(token.text).lower(), self.file.names.find(token.text)
        if word in self.arguments:
            return self.arguments[word]
        if name is None and spelled_out(word) in ("t", "pi"):
            name = spelled_out(word)
        elif name is None:
            cure = nearest(token.text, self.file.declared)
            raise self.error(token, f"unknown name {brief(token.text)}. {cure}")
        elif self.file.declared[name].kind == "function":
            raise self.error(token, f"{name} is a function: write {name}(...).")
        self.file.read.add(name)
        return Piece(name)

    def call(self, token: Token) -> Piece:
        word, name = plain(token.text).lower(), self.file.names.find(token.text)
        if name is not None and self.file.declared[name].kind == "function":
            return self.written_out(token, self.file.declared[name])
        if word == "if":
            parts = self.bracketed(), self.bracketed("then"), self.bracketed("else")
            return Piece(f"where({', '.join(part.text for part in parts)})")
        if word == "delay":
            return self.delay(token)
        if word in _FUNCTIONS:
            count, form = _FUNCTIONS[word]
            return Piece(form.format(*(part.text for part in self.given(token, count))))
        if word in _COMPOSED:
            count, form = _COMPOSED[word]
            parts_in_brackets = (part.within(Binds.ATOM) for part in self.given(token, count))
            return Piece(form.format(*parts_in_brackets), Binds.SUM)
        if name is not None or word in self.arguments or word in ("t", "pi"):
            raise self.error(
                token,
                f"{token.text} is not a function. To multiply, write {token.text}*(...); "
                "a past value is delay(x, lag).",
            )
        if word in _REFUSED:
            raise self.error(token, f"{word}() has no meaning here: {_REFUSED[word]}.")
        own = [name for name, s in self.file.declared.items() if s.kind == "function"]
        cure = nearest(word, [*own, *_FUNCTIONS, *_COMPOSED, "delay"])
        raise self.error(token, f"unknown function {brief(token.text)}. {cure}")

    def given(self, token: Token, count: int) -> list[Piece]:
        self.expect("(")
        parts = [self.level(0)]
        while self.next.text == ",":
            self.take()
            parts.append(self.level(0))
        self.expect(")")
        if len(parts) != count:
            comma = " If one is a decimal comma, write a point: 0.5, not 0,5."
            raise self.error(
                token,
                f"{token.text} takes {count} argument{'s' * (count > 1)}, not {len(parts)}."
                + comma * (len(parts) > count),
            )
        return parts

    def delay(self, token: Token) -> Piece:
        first = self.tokens[self.index + 1]
        state, lag = self.given(token, 2)
        declared = self.file.declared.get(state.text)
        is_argument = plain(first.text).lower() in self.arguments
        if is_argument or declared is None or declared.kind not in ("flow", "map"):
            raise self.error(first, "XPPAUT can delay only a variable that has an equation.")
        self.file.delayed.add(state.text)
        return Piece(f"{state.text}(t - {lag.within(Binds.PRODUCT)})")

    def written_out(self, token: Token, function: Statement) -> Piece:
        if function.name in self.callers:
            raise self.error(token, f"the function {function.name} calls itself.")
        names = [plain(name).lower() for name in function.arguments]
        arguments = dict(zip(names, self.given(token, len(names)), strict=True))
        return _Formula(self.file, function, arguments, (*self.callers, function.name)).whole()


def _joined(left: Piece, sign: str, right: Piece) -> Piece:
    if sign in ("+", "-"):
        return Piece(f"{left.within(Binds.SUM)} {sign} {right.within(Binds.PRODUCT)}", Binds.SUM)
    if sign in ("*", "/"):
        return Piece(
            f"{left.within(Binds.PRODUCT)}{sign}{right.within(Binds.POWER)}", Binds.PRODUCT
        )
    if sign == "^":
        return Piece(f"{left.within(Binds.ATOM)}^{right.within(Binds.ATOM)}", Binds.POWER)
    if sign in ("&", "|"):
        a, b = (
            piece if piece.binds == Binds.COMPARISON else _joined(piece, "!=", Piece("0"))
            for piece in (left, right)
        )
        return _joined(a, "*", b) if sign == "&" else Piece(f"max({a.text}, {b.text})")
    return Piece(f"{left.within(Binds.SUM)} {sign} {right.within(Binds.SUM)}", Binds.COMPARISON)
