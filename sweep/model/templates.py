"""An expression with indices, parsed once and kept as steps that can be taken for each member."""

from collections.abc import Iterator, Mapping, Sequence
from dataclasses import dataclass, replace

from kernels.expr import Call, Expr, Time, holds, is_call
from sweep.errors import InputError
from sweep.model.members import joined
from sweep.model.names import plain
from sweep.model.parser import FUNCTIONS, TOTALS, Parser, Scope
from sweep.model.places import Place
from sweep.model.tokens import Token
from sweep.model.trees import Builder, Term


@dataclass(frozen=True, eq=False)
class Step(Call):
    """A node of a template. Its `op` is an operator, a function, `sum` or `mean`, or one of these:

    index, name   the index, or the name with no index, that is called `name`
    member        one of the family `name`, at the subscripts in `args`
    past, table   the first argument at the time that follows; the table `name` at its argument
    terms, factors   a sum or a product as written, in which `joined` is false for - and /
    """

    token: Token  # where an error is shown
    free: tuple[str, ...]  # the indices on which its value depends
    name: str = ""
    joined: tuple[bool, ...] = ()


def free_indices(node: Expr) -> tuple[str, ...]:
    return node.free if isinstance(node, Step) else ()


def steps(node: Expr) -> Iterator[Step]:
    if isinstance(node, Step):
        yield node
        for arg in node.args:
            yield from steps(arg)


class Template(Parser):
    """One expression. As a parser in the model's own scope, it checks and builds members' trees."""

    def __init__(self, text: str, place: Place, scope: Scope, outline: "Outline") -> None:
        super().__init__(text, place, scope)
        self.root = _Recorder(text, place, outline).whole()
        self._cell = outline.cell
        self.at: Mapping[str, int] = {}  # the indices of the term that is being built

    def error(self, token: Token, message: str) -> InputError:
        where = "".join(f", at {index} = {value}" for index, value in self.at.items())
        place = replace(self.place, key=self.place.key + where)
        return place.error_in(self.text, token.start, message)

    def require_bound(self, bound: Sequence[str]) -> None:
        """Refuse an index that neither the key nor a sum gives a value."""
        node = self.root
        for index in (index for index in free_indices(node) if index not in bound):
            while isinstance(node, Step) and node.op != "index":
                node = next(arg for arg in node.args if index in free_indices(arg))
            assert isinstance(node, Step)
            self.at = {}
            if index == self._cell:
                raise self.error(
                    node.token, "this differs from cell to cell, so it cannot stand here."
                )
            raise self.error(
                node.token,
                f"the index {index} has no value here. Put it in the key, as in "
                f'"x[{index}]", or add up over it with sum({index}, ...).',
            )


class Outline(Scope):
    """The names of a model, with trees that tell only whether each can vary with time."""

    families: Mapping[str, tuple[str, ...]]
    cell: str | None = None  # with [space], the index that a field's name alone implies


class _Recorder(Parser):
    scope: Outline

    def __init__(self, text: str, place: Place, scope: Outline) -> None:
        super().__init__(text, place, scope)
        self.build = _StepBuilder(self)

    def step(self, op: str, token: Token, args: Sequence[Expr], name: str = "") -> Step:
        free = dict.fromkeys(index for arg in args for index in free_indices(arg))
        return Step(op, tuple(args), token, (name,) if op == "index" else tuple(free), name)

    def value(self, token: Token) -> Expr:
        if (name := self.scope.names.find(token.text)) is None:
            return super().value(token)
        if name in self.scope.families:
            return self.member(token, [])
        return self.step("index" if name in self.scope.indices else "name", token, (), name)

    def member(self, token: Token, subscripts: list[Expr]) -> Expr:
        name = self.scope.names.find(token.text) or ""
        form = joined(name, indices := self.scope.families[name])
        timed = any(holds(subscript, Time) for subscript in subscripts)
        if indices == (self.scope.cell,) and (timed or not subscripts):
            here = self.step("member", token, [self.step("index", token, (), indices[0])], name)
            return self.past(token, here, subscripts) if timed else here
        if timed:
            raise self.error(token, f"an index cannot read t. A past value is {form}(t - lag).")
        if len(subscripts) != len(indices):
            count = f"{len(indices)} {'index' if len(indices) == 1 else 'indices'}"
            raise self.error(token, f"{name} needs {count}, as in {form}.")
        return self.step("member", token, subscripts, name)

    def past(self, token: Token, tree: Expr, args: list[Expr]) -> Expr:
        square = self.tokens[self.index - 1].text == "]" and not holds(args[0], Time)
        if square and is_call(tree, "name"):
            message = f'{token.text} has no index. A family is declared as "{token.text}[i]".'
            raise self.error(token, message)
        return self.step("past", token, [tree, *args])

    def function(self, token: Token, args: list[Expr]) -> Expr:
        op = FUNCTIONS[plain(token.text)]
        self.check_count(token, op, args)
        return self.step(op, token, args)

    def lookup(self, token: Token, x: Expr) -> Expr:
        return self.step("table", token, [x], plain(token.text))


class _StepBuilder(Builder):
    def __init__(self, parser: _Recorder) -> None:
        super().__init__()
        self._parser = parser

    def call(self, op: str, *args: Expr) -> Expr:
        if op not in TOTALS:
            return self._parser.step(op, self._parser.blame, args)
        (index,), step = free_indices(args[0]), self._parser.step(op, self._parser.blame, args[1:])
        return replace(step, name=index, free=tuple(i for i in step.free if i != index))

    def chain(self, join: str, inverse: str, terms: Sequence[Term]) -> Expr:
        flags, args = zip(*terms, strict=True)
        if len(args) == 1:
            return terms[0][1]
        step = self._parser.step("terms" if join == "add" else "factors", self._parser.blame, args)
        return replace(step, joined=flags)
