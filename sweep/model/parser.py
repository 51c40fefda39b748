"""The expression language: a recursive-descent parser from text to `kernels.expr` trees.

comparison = sum {("<" | "<=" | ">" | ">=" | "==" | "!=") sum}
sum        = product {("+" | "-") product}
product    = signed {("*" | "/") signed}
signed     = ("+" | "-") signed | atom [superscript] ["^" signed]
atom       = number | name | name "(" comparison {"," comparison} ")" | "(" comparison ")"

In a model with indices, a family's name is followed by "[" comparison {"," comparison} "]", and
("sum" | "mean") "(" index "," comparison ")" is an atom. `templates` gives those their meaning.
"""

import math
import re
from collections.abc import Callable, Collection, Mapping
from dataclasses import dataclass

from kernels.expr import OPERATIONS, Call, Expr, Num, Param, Past, State, Time, holds, is_call
from kernels.expr.distributed import GAMMA, MEAN
from sweep.errors import InputError
from sweep.model import limits
from sweep.model.names import Names, nearest, plain, spelled_out
from sweep.model.places import Place, brief
from sweep.model.tokens import Cursor, Token
from sweep.model.trees import Builder, Term, TreeError

_COMPARISONS = {"<": "lt", "<=": "le", ">": "gt", ">=": "ge", "==": "eq", "!=": "ne"}
_OPERATORS = {"add", "sub", "mul", "div", "pow", "neg", *_COMPARISONS.values()}
_ARGUMENTS = {op: count for op, (count, _) in OPERATIONS.items()} | {MEAN: 3, GAMMA: 3}
FUNCTIONS = {op: op for op in _ARGUMENTS if op not in _OPERATORS} | {"ln": "log"}
_DISTRIBUTED = {MEAN: "past_mean(expr, near, far)", GAMMA: "past_gamma(expr, mean, shape)"}
TOTALS = ("sum", "mean")
_BRACKETS = {"(": ")", "[": "]", "{": "}"}
_ELSEWHERE = {  # what other languages call a function
    "pow": "a^b",
    "delay": "x(t - lag)",
    "if": "where(condition, a, b)",
    "heav": "heaviside",
    "arctan": "atan",
    "arcsin": "asin",
    "arccos": "acos",
    "arctan2": "atan2",
    "flr": "floor",
    "sgn": "sign",
    **{word: f"{word}(j, x[j]), with the size of j under [indices]" for word in TOTALS},
}
_RANDOM = re.compile(r"d[WB](_?\w)?|rand(n|om)?|r?norm(al)?|noise|wiener")
_NOISE_CURE = 'Noise has a table of its own: under [noise], x = "sigma*x" adds sigma*x dW to dx.'
_COMMA_CURE = "If this is a decimal comma, write a point: 0.5, not 0,5."
_DISTRIBUTED_MOVED = (
    "a distributed delay can be read at a constant delay only. Put the lag in its bounds."
)
_DISTRIBUTED_AS_LAG = "a distributed delay cannot set the length of another delay."


@dataclass(frozen=True)
class Formula:
    """An expression as the user wrote it, and as a tree with the definitions filled in."""

    text: str
    tree: Expr
    key: str = ""  # for one member of a family: the key, such as "x[i]", that has this text

    @property
    def constant(self) -> bool:
        """Whether it reads only numbers and parameters, and so never changes during a run."""
        return not holds(self.tree, State, Past, Time)


class Scope:
    """The names that expressions may use, each with its tree."""

    def __init__(
        self,
        trees: Mapping[str, Expr],
        definitions: tuple[str, ...] = (),
        tables: Mapping[str, Callable[[Expr, Builder], Expr]] = {},
        indices: Collection[str] = (),
        families: Collection[str] = (),
    ) -> None:
        self.indices, self.families = indices, families  # both are among the names
        self.trees = dict(trees)  # a definition joins once it has been parsed
        self.definitions = frozenset(definitions)
        self.declared = [*trees, *definitions]
        self.names = Names(self.declared)
        self.tables = tables  # each gives its value at an expression
        self.builder = Builder()


def parse(text: str, place: Place, scope: Scope) -> Expr:
    return Parser(text, place, scope).whole()


def _is_fraction(tree: Expr) -> bool:
    return isinstance(tree, Num) and tree.value % 1 != 0


def _distributed_nesting(tree: Expr) -> int:
    """How deep distributed delays lie inside one another."""
    inner = max(map(_distributed_nesting, tree.args)) if isinstance(tree, Call) else 0
    return inner + is_call(tree, *_DISTRIBUTED)


class Parser(Cursor):
    def __init__(self, text: str, place: Place, scope: Scope) -> None:
        super().__init__(text, place)
        self.scope, self.build, self.nesting = scope, scope.builder, 0
        self.blame = self.tokens[0]  # where the node being built stands

    def whole(self) -> Expr:
        if self.next.kind == "end":
            raise self.place.error("the expression is empty.")
        try:
            tree = self.comparison()
        except TreeError as error:
            raise self.error(self.blame, str(error)) from None
        self.close(None)
        return tree

    def comparison(self) -> Expr:
        left = self.sum()
        tests: list[Term] = []
        while self.next.text in _COMPARISONS:
            sign, right = self.take(), self.sum()
            tests.append((True, self.build.call(_COMPARISONS[sign.text], left, right)))
            left = right
        return self.build.chain("mul", "div", tests) if tests else left

    def sum(self) -> Expr:
        first, terms = self.next, [(True, self.product())]
        while self.next.text in ("+", "-"):
            terms.append((self.take().text == "+", self.product()))
        self.blame = first
        return self.build.chain("add", "sub", terms)

    def product(self) -> Expr:
        first, factors = self.next, [(True, self.signed())]
        while self.next.text in ("*", "/"):
            sign, factor = self.take(), self.signed()
            if sign.text == "/" and factor == Num(0.0):
                raise self.error(sign, "this divides by zero.")
            factors.append((sign.text == "*", factor))
        self.blame = first
        return self.build.chain("mul", "div", factors)

    def signed(self) -> Expr:
        if self.nesting > limits.NESTING:
            raise self.error(
                self.next,
                f"brackets, signs and powers are nested {self.nesting} deep here; "
                f"the limit is {limits.NESTING}.",
            )
        self.nesting += 1
        if self.next.kind == "sign" and self.next.text in ("+", "-"):
            sign, tree = self.take(), self.signed()
            tree = self.build.call("neg", tree) if sign.text == "-" else tree
        else:
            tree = self.atom()
            if self.next.kind == "raised":
                tree = self.raised(tree, self.take())
            if self.next.text == "^":
                sign, exponent = self.take(), self.signed()
                self.blame = sign
                tree = self.build.call("pow", tree, exponent)
        self.nesting -= 1
        return tree

    def raised(self, base: Expr, token: Token) -> Expr:
        match = re.fullmatch(r"([-+]?)([0-9]{1,9}|[a-z])", token.text)
        if match is None or self.next.text == "^":
            raise self.error(token, "this superscript is unclear. Write the power as ^(...).")
        sign, word = match.groups()
        exponent = Num(float(word)) if word.isdigit() else self.value(token._replace(text=word))
        self.blame = token
        exponent = self.build.call("neg", exponent) if sign == "-" else exponent
        return self.build.call("pow", base, exponent)

    def atom(self) -> Expr:
        token = self.take()
        if token.kind == "number":
            if math.isinf(value := float(token.text)):
                raise self.error(token, "this number is too large; the limit is 1.8e308.")
            return Num(value)
        if token.kind == "name":
            return self.named(token)
        if token.text == "√":
            if self.next.text == "√":
                raise self.error(token, "write this as sqrt(...).")
            return self.function(token._replace(text="sqrt"), [self.atom()])
        if token.text in _BRACKETS:
            tree = self.comparison()
            self.close(token)
            return tree
        found = "the expression ends" if token.kind == "end" else f"{token.text!r} stands"
        raise self.error(token, f"{found} where a number, a name or a bracket should be.")

    def named(self, token: Token) -> Expr:
        name = self.scope.names.find(token.text)
        if self.scope.indices and self.begins_total(token):
            return self.total(token)
        member = None
        if name in self.scope.families and self.next.text == "[":
            member = self.member(token, self.arguments()[0])
        # Papers write x²(t - τ) and sin²(x).
        power = None
        powered = self.next.kind == "raised" and self.next.text.isdigit()
        if powered and self.tokens[self.index + 1].text == "(":
            power = self.take()
        if self.next.text not in _BRACKETS:
            return member or self.value(token)
        varies = name is not None and (
            name in self.scope.definitions or not isinstance(self.scope.trees[name], Param)
        )
        if plain(token.text) in self.scope.tables:
            tree = self.table(token)
            return self.raised(tree, power) if power else tree
        if not varies and member:
            raise self.missing_operator()
        if not varies and plain(token.text) not in FUNCTIONS:
            raise self.not_a_function(token, name)
        args, commas = self.arguments()
        decimal = next((self.tokens[i] for i in commas if self.is_decimal_comma(i)), None)
        op = FUNCTIONS.get(plain(token.text))
        if decimal and (varies or op is None or len(args) > _ARGUMENTS[op]):
            raise self.error(decimal, f"this comma separates arguments. {_COMMA_CURE}")
        if varies:
            tree = self.past(token, member or self.value(token), args)
        else:
            tree = self.function(token, args)
        return self.raised(tree, power) if power else tree

    def arguments(self) -> tuple[list[Expr], list[int]]:
        """What stands in the next brackets, and the places of its commas among the tokens."""
        opening, args = self.take(), [self.comparison()]
        commas = []
        while self.next.text == ",":
            commas.append(self.index)
            self.take()
            args.append(self.comparison())
        self.close(opening)
        return args, commas

    def member(self, token: Token, subscripts: list[Expr]) -> Expr:
        return self.build.call("member", self.value(token), *subscripts)

    def begins_total(self, token: Token) -> bool:
        """Whether this is the function sum or mean, and not a name of the user's."""
        if plain(token.text) not in TOTALS or self.next.text != "(":
            return False
        comma = any(ahead.text == "," for ahead in self.tokens[self.index + 2 : self.index + 3])
        return comma or not (self.scope.names.find(token.text) or token.text in self.scope.tables)

    def total(self, token: Token) -> Expr:
        opening, index, word = self.take(), self.next, plain(token.text)
        if self.scope.names.find(index.text) not in self.scope.indices or (
            self.tokens[self.index + 1].text != ","
        ):
            raise self.error(
                index,
                f"{word} takes an index and then a term, as in {word}(j, x[j]). "
                f"The indices are {', '.join(self.scope.indices)}.",
            )
        self.index += 2
        term = self.comparison()
        self.close(opening)
        self.blame = token
        return self.build.call(word, self.value(index), term)

    def table(self, token: Token) -> Expr:
        opening, x = self.take(), self.comparison()
        if self.next.text == ",":
            raise self.error(self.next, f"the table {token.text} takes one argument.")
        self.close(opening)
        return self.lookup(token, x)

    def lookup(self, token: Token, x: Expr) -> Expr:
        self.blame = token
        return self.scope.tables[plain(token.text)](x, self.build)

    def value(self, token: Token) -> Expr:
        word = plain(token.text)
        if (name := self.scope.names.find(token.text)) is not None:
            return self.scope.trees[name]
        if word == "t":
            return Time()
        if spelled_out(word) == "pi":
            return Num(math.pi)
        if word in FUNCTIONS or word in self.scope.tables:
            raise self.error(token, f"{word} is a function: write {word}(...).")
        raise self.error(token, f"unknown name {brief(word)}. {self.cure(word)}")

    def cure(self, word: str) -> str:
        known = self.scope.names.find
        if word == "e":
            return "Write exp(x) for e^x, or give e a value under [parameters]."
        if _RANDOM.fullmatch(word):
            return f"{_NOISE_CURE} Any other new name needs a value under [parameters]."
        if not self.scope.declared:
            return "Only a number can stand here."
        cure = f"{nearest(word, self.scope.declared)} A new name needs a value under [parameters]."
        if word == "n" and self.tokens[self.index - 2].text in _BRACKETS:
            return f"If this counts iterations, call it t, as in x(t - 1). {cure}"
        for cut in range(1, min(len(word), limits.NAME_LENGTH)):
            if not known(head := word[:cut]):
                continue
            if known(tail := word[cut:]):
                return f"For a product, write {head}*{tail}. {cure}"
            if tail in ("2", "3", "4"):
                return f"For a power, write {head}^{tail}. {cure}"
            if tail[0] == "_" and known(tail[1:]):
                return f"For a past value, write {head}(t - {tail[1:]}). {cure}"
        return cure

    def past(self, token: Token, tree: Expr, args: list[Expr]) -> Expr:
        self.blame, word = token, token.text
        if len(args) != 1 or not self.build.is_a_time(args[0]):
            raise self.error(
                token,
                f"{word}(...) is a past value, and needs one time such as {word}(t - 1). "
                f"To multiply, write {word}*(...).",
            )
        lag = self.build.lag(args[0])
        if _distributed_nesting(lag):
            raise self.error(token, _DISTRIBUTED_AS_LAG)
        if isinstance(lag, Num) and lag.value < 0:
            raise self.error(
                token,
                f"this is a negative delay ({lag.value:g}): it reads the future. "
                f"A past value is {word}(t - lag).",
            )
        if holds(lag, Time, State, Past) and _distributed_nesting(tree):
            raise self.error(token, _DISTRIBUTED_MOVED)
        return self.build.delayed(tree, lag)

    def function(self, token: Token, args: list[Expr]) -> Expr:
        self.blame, op = token, FUNCTIONS[plain(token.text)]
        self.check_count(token, op, args)
        if op in ("min", "max") and len(args) > 2:
            return self.build.chain(op, op, [(True, arg) for arg in args])
        if op in _DISTRIBUTED:
            return self.distributed(token, op, args)
        if op == "besselj" and (holds(args[0], State, Past, Time) or _is_fraction(args[0])):
            raise self.error(token, "the order n in besselj(n, x) must be a fixed whole number.")
        return self.build.call(op, *args)

    def check_count(self, token: Token, op: str, args: list[Expr]) -> None:
        if len(args) != (count := _ARGUMENTS[op]) and not (op in ("min", "max") and args[1:]):
            wanted = f"{count} argument{'s' * (count > 1)}"
            form = f": {_DISTRIBUTED[op]}" if op in _DISTRIBUTED else ""
            raise self.error(token, f"{token.text} takes {wanted}, not {len(args)}{form}.")

    def distributed(self, token: Token, op: str, args: list[Expr]) -> Expr:
        expr, *bounds = args
        if op == GAMMA and any(holds(bound, State, Past, Time) for bound in bounds):
            raise self.error(token, f"in {_DISTRIBUTED[op]}, mean and shape read only parameters.")
        if not holds(expr, State, Past, Time) and any(holds(b, State, Past) for b in bounds):
            raise self.error(token, f"in {_DISTRIBUTED[op]}, what is averaged comes first.")
        if all(self.build.is_a_time(b) and not holds(self.build.lag(b), Time) for b in bounds):
            raise self.error(
                token,
                f"in {_DISTRIBUTED[op]}, near and far are lags, not times. "
                "For the mean from t - 2 to t - 1, write past_mean(x, 1, 2).",
            )
        if any(map(_distributed_nesting, bounds)):
            raise self.error(token, _DISTRIBUTED_AS_LAG)
        if _distributed_nesting(expr) >= limits.DELAY_NESTING:
            raise self.error(
                token, f"distributed delays may be nested {limits.DELAY_NESTING} deep, no more."
            )
        return self.build.call(op, *args) if holds(expr, State, Past, Time) else expr

    def not_a_function(self, token: Token, name: str | None) -> InputError:
        word = plain(token.text)
        if name is not None and self.scope.indices and self.next.text == "[":
            return self.error(token, f'{word} has no index. A vector is declared as "{word}[i]".')
        if name is not None or spelled_out(word) in ("t", "pi"):
            return self.error(
                token,
                f"{word} is not a function or a state, so {word}(...) has no meaning. "
                f"To multiply, write {word}*(...).",
            )
        varying = [name for name, tree in self.scope.trees.items() if not isinstance(tree, Param)]
        cure = nearest(word, [*FUNCTIONS, *varying, *self.scope.tables])
        if word in _ELSEWHERE:
            cure = f"Write {_ELSEWHERE[word]}."
        elif _RANDOM.fullmatch(word):
            cure = _NOISE_CURE
        elif word.endswith("_") and word[:-1] in varying:
            cure = f"For a past value, write {word[:-1]}(t - lag)."
        elif self.scope.names.find(word[:1]) and (word[1:] in FUNCTIONS or word[1:] in varying):
            cure = f"For a product, write {word[:1]}*{word[1:]}(...)."
        return self.error(token, f"unknown function or state {brief(word)}. {cure}")

    def is_decimal_comma(self, index: int) -> bool:
        before, comma, after = self.tokens[index - 1 : index + 2]
        touching = before.end == comma.start and comma.end == after.start
        return touching and before.text.isdigit() and after.kind == "number"

    def close(self, opening: Token | None) -> None:
        """Take the bracket that matches `opening`, or the end, or explain what stands there."""
        token, before = self.next, self.tokens[self.index - 1]
        if token.text == (_BRACKETS[opening.text] if opening else ""):
            self.take()
            return
        if opening and token.kind == "end":
            raise self.error(opening, f"this {opening.text!r} is never closed.")
        if token.text == ",":
            raise self.error(token, f"a comma only separates a function's arguments. {_COMMA_CURE}")
        if token.text in _BRACKETS.values():
            raise self.error(token, f"this {token.text!r} closes no bracket of its kind.")
        if before.kind == token.kind == "number":
            raise self.error(token, "two numbers follow each other. Put an operator between them.")
        raise self.missing_operator()
