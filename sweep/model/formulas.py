"""Parse all the expressions of one model, within the limits on their total size."""

import math
from collections.abc import Callable, Iterable, Iterator, Mapping
from dataclasses import replace
from graphlib import CycleError, TopologicalSorter

from kernels.arrays import Floats
from kernels.expr import Expr, Num, Param, State, Time, evaluate, holds, walk
from sweep.model import limits, values
from sweep.model.expanding import Expander, shared
from sweep.model.indices import Families
from sweep.model.matrices import is_listed, read_matrix, stored
from sweep.model.members import is_family, joined, position, split
from sweep.model.parser import Formula, Scope, parse
from sweep.model.places import Entry, Place
from sweep.model.raw import SWEEPING, RawEvent, RawStudy, Table
from sweep.model.space import Mesh
from sweep.model.study import Event, Indexing
from sweep.model.tables import read_table
from sweep.model.templates import Outline, Template, free_indices, steps
from sweep.model.tokens import tokenize
from sweep.model.trees import Builder

_CIRCLE_SHOWN = 12  # names, of definitions that depend on one another, in one message


class Formulas:
    """The reader of a model that has no indices."""

    def __init__(self, raw: RawStudy) -> None:
        leaves: dict[str, Expr] = {name: State(i) for i, name in enumerate(raw["equations"])}
        leaves |= {name: Param(i) for i, name in enumerate(raw["parameters"])}
        self.tables = {name: read_table(entry) for name, entry in raw["tables"].items()}
        functions = {name: table.at for name, table in self.tables.items()}
        self.scope = Scope(leaves, tuple(raw["definitions"]), functions)
        self.found: list[tuple[Place, Expr]] = []  # all that has been read
        self.indexing: Indexing | None = None
        self._definitions = {split(key)[0]: entry for key, entry in raw["definitions"].items()}
        self._nodes = 0
        self._define(raw)

    def read(self, entry: Entry) -> Formula:
        text = values.expression(entry)
        tree, size = self._parsed(text, entry)
        self._nodes += size
        if self._nodes > (most := self.scope.builder.most):
            raise entry.place.error(
                f"with its definitions filled in, the model has {self._nodes:,} terms and "
                f"operations by here; the limit is {most:,}."
            )
        self.found.append((entry.place, tree))
        return Formula(text, tree, entry.key)

    def members(self, name: str) -> list[str]:
        return [name]

    def definitions(self) -> tuple[str, ...]:
        """Return the name of each definition, with its indices."""
        return tuple(self._definitions)

    def _parsed(self, text: str, entry: Entry) -> tuple[Expr, int]:
        """Return a tree, and the number of nodes that it adds to the model."""
        tree = parse(text, entry.place, self.scope)
        return tree, self.scope.builder.size(tree)

    def _define(self, raw: RawStudy) -> None:
        for name in _in_order(raw["definitions"], lambda entry: _words(entry, self.scope)):
            entry = raw["definitions"][name]
            self.scope.trees[name] = parse(values.expression(entry), entry.place, self.scope)


class IndexedFormulas(Formulas):
    """The reader of a model with indices. It first writes the raw study out, member by member."""

    def __init__(self, raw: RawStudy, mesh: Mesh | None) -> None:
        self._families, self._mesh = Families(raw, mesh), mesh
        self._templates: dict[tuple[str, Place], Template] = {}
        self._seen: set[int] = set()
        self._families.write_out()
        self._vectors = {
            k: raw["parameters"].pop(k) for k in [*filter(is_family, raw["parameters"])]
        }
        # A member of a vector or a matrix becomes a parameter of its own when it is swept.
        swept = (pair for table in SWEEPING for pair in raw[table].items())
        taken = {*raw["parameters"], *raw["equations"]}
        self._promoted = {key: entry for key, entry in swept if key not in taken}
        raw["parameters"].update(self._promoted)
        super().__init__(raw)

    def members(self, name: str) -> list[str]:
        return [name] if position(name) else self._families.members(split(name)[0])

    def definitions(self) -> tuple[str, ...]:
        return tuple(joined(name, self._families.over.get(name, ())) for name in self._definitions)

    def _parsed(self, text: str, entry: Entry) -> tuple[Expr, int]:
        tree = self._expander.tree(self._template(entry), entry.at)
        return tree, sum(1 for _ in walk(tree, seen=self._seen))

    def _reads(self, entry: Entry) -> Iterator[str]:
        return (s.name for s in steps(self._template(entry).root) if s.op in ("name", "member"))

    def _template(self, entry: Entry) -> Template:
        text = values.expression(entry)
        if (text, entry.place) not in self._templates:
            template = Template(text, entry.place, self.scope, self._outline)
            self._templates[text, entry.place] = template
        return self._templates[text, entry.place]

    def _define(self, raw: RawStudy) -> None:
        families, scope = self._families, self.scope
        scope.builder = Builder(limits.INDEXED_NODES, limits.REPEATED_NODES)
        self._make_outline(raw)
        self._expander = Expander(families, scope)
        lists, vectors, stated = {}, {}, {}
        for key, entry in self._vectors.items():
            name = split(key)[0]
            if is_listed(entry.value):
                lists[name] = read_matrix(entry, families.shape(name))
                self._expander.define(name, lists[name])
                stated[key] = stored(lists[name])
            else:
                self._check_constant(entry)
                vectors[name], stated[key] = entry, values.expression(entry)
        self._fix_parameters(raw, [*vectors.values()])
        for name in _in_order(formulas := vectors | self._definitions, self._reads):
            template = self._template(formulas[name])
            template.require_bound(families.over.get(name, ()))
            if name in families.over:
                self._expander.define(name, template)
            else:
                scope.trees[name] = shared(self._expander.tree(template, {}), scope.builder.size)
        self._give_defaults(raw["parameters"], lists)
        events, fixed = tuple(map(_as_stated, raw.events)), frozenset(families.fixed)
        self.indexing = Indexing(families.indices, families.over, stated, fixed, events)
        raw.events = self._events(raw.events)

    def _make_outline(self, raw: RawStudy) -> None:
        families, mesh = self._families, self._mesh
        kinds: dict[str, Expr] = {split(key)[0]: State(0) for key in raw["equations"]}
        constants = *raw["parameters"], *self._vectors, *families.indices
        kinds |= {split(key)[0]: Param(0) for key in constants}
        if mesh and mesh.coordinate:
            self._definitions[mesh.coordinate] = mesh.centres()
        self._outline = Outline(
            kinds, tuple(self._definitions), self.scope.tables, families.indices, families.over
        )
        if mesh:
            self._find_fields(mesh)

    def _give_defaults(self, parameters: Table, lists: Mapping[str, Floats]) -> None:
        """Give each swept member the value that it has in its family."""
        for key, entry in self._promoted.items():
            name, place = split(key)[0], position(key)
            if name in lists:
                value = lists[name][*(k - 1 for k in place)]
            else:
                given = parameters.items()
                defaults = [0.0 if k in self._promoted else values.number(e) for k, e in given]
                value = evaluate(self._expander.by_formula(name, place), defaults)
            parameters[key] = Entry(float(value), entry.place)

    def _find_fields(self, mesh: Mesh) -> None:
        """Make a field of each definition that differs from cell to cell."""
        outline, over = self._outline, self._families.over
        outline.cell = mesh.index
        # The length comes first, so that an error in it is shown in the user's own text.
        Template(values.expression(mesh.length), mesh.length.place, self.scope, outline)
        for name in _in_order(self._definitions, lambda entry: _words(entry, outline)):
            if mesh.index in free_indices(self._template(self._definitions[name]).root):
                over.setdefault(name, (mesh.index,))

    def _check_constant(self, entry: Entry) -> None:
        varying = (n for n in self._reads(entry) if self._outline.trees.get(n) != Param(0))
        if name := next(varying, "t" * holds(self._template(entry).root, Time)):
            raise entry.place.error(
                f"a parameter reads only indices and other parameters, and not {name}. "
                "Move this formula to [definitions]."
            )

    def _fix_parameters(self, raw: RawStudy, more: list[Entry]) -> None:
        """Take the parameters that sizes and subscripts read as plain numbers."""
        entries = [*raw.formulas(), *raw["history"].values(), *raw["initial"].values(), *more]
        for entry in {entry.place: entry for entry in entries}.values():
            members = (step for step in steps(self._template(entry).root) if step.op == "member")
            read = {step.name for member in members for step in steps(member)}
            self._families.fixed |= read & raw["parameters"].keys()
        for name in sorted(self._families.fixed):
            for table in (table for table in SWEEPING if name in raw[table]):
                raise raw[table][name].place.error(
                    f"{name!r} sets a size or an index, so it cannot be swept. "
                    f"Make a run for each value, with --set {name}=..."
                )
            self.scope.trees[name] = Num(values.number(raw["parameters"][name]))

    def _events(self, stated: list[RawEvent]) -> list[RawEvent]:
        """Return an event for each value of the indices that a stated one's timing reads."""
        families, events = self._families, list[RawEvent]()
        for event in stated:
            read = {i for e in event.timing.values() for i in free_indices(self._template(e).root)}
            indices = tuple(index for index in families.indices if index in read)
            count = math.prod(families.indices[index].size for index in indices)
            resets = len(families.by_member(event.resets, dict.fromkeys(indices, 1)))
            for number, what, most in (
                (len(events) + count, "events", limits.STATES),
                (count * resets, "new values", limits.INDEXED_NODES),
            ):
                if number > most:
                    raise event.place.error(f"this makes {number:,} {what}; the limit is {most:,}.")
            for place in families.positions(indices):
                at = dict(zip(indices, place, strict=True))
                timing = {key: replace(entry, at=at) for key, entry in event.timing.items()}
                events.append(RawEvent(event.place, timing, families.by_member(event.resets, at)))
        return events


def _as_stated(event: RawEvent) -> Event:
    """Return an event with the keys and texts that it was given. Its trees mean nothing."""
    timing, resets = (
        {key: Formula(values.expression(entry), Time()) for key, entry in table.items()}
        for table in (event.timing, event.resets)
    )
    return Event(resets, **timing)


def _words(entry: Entry, scope: Scope) -> Iterator[str | None]:
    for token in tokenize(values.expression(entry), entry.place):
        yield scope.names.find(token.text.lstrip("+-"))


def _in_order(definitions: Table, reads: Callable[[Entry], Iterable[str | None]]) -> list[str]:
    needs = {
        name: [other for other in dict.fromkeys(reads(entry)) if other and other in definitions]
        for name, entry in definitions.items()
    }
    try:
        return list(TopologicalSorter(needs).static_order())
    except CycleError as error:
        circle = error.args[1][::-1]
        raise definitions[circle[0]].place.error(
            f"this definition depends on itself: {' -> '.join(circle[:_CIRCLE_SHOWN])}. "
            "A quantity with a law of its own belongs under [equations]."
        ) from None
