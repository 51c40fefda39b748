"""[indices], and the tables of a raw study written out with an entry for each member."""

import math
from collections.abc import Iterator, Mapping
from dataclasses import replace
from itertools import product

import numpy as np

from kernels.expr import Num
from sweep.model import limits, values
from sweep.model.matrices import is_listed, read_matrix
from sweep.model.members import is_family, joined, position, split
from sweep.model.names import Names, nearest
from sweep.model.parser import Scope, parse
from sweep.model.places import Entry, Place, brief
from sweep.model.raw import OF_STATES, SWEEPING, RawStudy, Table, by_name
from sweep.model.space import Mesh
from sweep.model.study import Index
from sweep.model.tokens import tokenize

_KEYS = ("size", "ring")
_FORMS = 'Write i = 5, i = "N", or i = { size = "N", ring = true }.'


class Families:
    """The indices of one model, and the states, parameters and definitions that have any."""

    def __init__(self, raw: RawStudy, mesh: Mesh | None) -> None:
        self._raw, self.cell = raw, mesh.index if mesh else None
        self.fixed: set[str] = set()  # the parameters that decide which terms the model has
        if len(raw["indices"]) > limits.INDICES:
            raise Place(raw.file).error(
                f"there are {len(raw['indices']):,} indices; the limit is {limits.INDICES}."
            )
        self.indices = {name: self._index(entry) for name, entry in raw["indices"].items()}
        self.over: dict[str, tuple[str, ...]] = {}  # the indices of each family
        if mesh:
            size, stated = self._size(mesh.cells)
            self.indices[mesh.index] = Index(size, mesh.boundary == "periodic", stated)
            self.over = dict.fromkeys(raw["equations"], (mesh.index,))
        self._index_names = Names(self.indices)
        for table in ("equations", "parameters", "definitions"):
            for key, entry in raw[table].items():
                if is_family(key):
                    self.over[split(key)[0]] = self._subscripts(key, entry.place)
        self._states = Names(split(key)[0] for key in raw["equations"])
        for table in ("equations", "parameters", "definitions"):
            for key in filter(position, raw[table]):
                if table == "definitions":
                    raise raw[table][key].place.error(
                        "a definition has one formula for all its members. Use where(i == 1, ...)."
                    )
                self.check_member(key, raw[table][key].place)

    def shape(self, family: str) -> tuple[int, ...]:
        return tuple(self.indices[index].size for index in self.over.get(family, ()))

    def positions(self, indices: tuple[str, ...]) -> Iterator[tuple[int, ...]]:
        return product(*(range(1, self.indices[index].size + 1) for index in indices))

    def members(self, name: str) -> list[str]:
        """Return the names of a family's members. Any other name is its own one member."""
        return [joined(name, place) for place in self.positions(self.over.get(name, ()))]

    def check_member(self, key: str, place: Place) -> None:
        name, numbers = split(key)[0], position(key)
        if name not in self.over:
            raise place.error(
                f'{name} has no index. Declare all its members first, as "{name}[i]".'
            )
        shape = self.shape(name)
        if len(numbers) != len(shape) or not all(1 <= k <= n for k, n in zip(numbers, shape)):  # noqa: B905
            raise place.error(f"there is no {key}. {self.extent(name)}")

    def extent(self, name: str) -> str:
        first, last = joined(name, [1] * len(shape := self.shape(name))), joined(name, shape)
        return f"The members of {name} are {first} to {last}."

    def write_out(self) -> None:
        """Give each member of a state its own entry, in every table that is keyed by states."""
        raw = self._raw
        stems = dict.fromkeys(split(key)[0] for key in raw["equations"])
        if (count := sum(math.prod(self.shape(name)) for name in stems)) > limits.STATES:
            raise next(iter(raw["equations"].values())).place.error(
                f"there are {count:,} states; the limit is {limits.STATES:,}."
            )
        for table in SWEEPING:
            raw.tables[table] = by_name(raw[table], raw.settable_name)
            for key, entry in raw[table].items():
                self._check_swept(key, entry.place)
        raw.history_overridden = {
            member
            for key in raw.history_overridden
            for member in ([key] if position(key) else self.members(split(key)[0]))
        }
        for table in OF_STATES:
            raw.tables[table] = self.by_member(raw[table], listed=table != "noise")
        equations = self.by_member(raw["equations"])
        used = {entry.key for entry in equations.values()}
        for key in (key for key in raw["equations"] if is_family(key)):
            if joined(split(key)[0], self.over[split(key)[0]]) not in used:
                raise raw["equations"][key].place.error("every member has an equation of its own.")
        raw.tables["equations"] = {m: equations[m] for name in stems for m in self.members(name)}

    def by_member(self, table: Table, at: Mapping[str, int] = {}, *, listed: bool = False) -> Table:
        """Return an entry for each member that a table names, where `at` fixes some indices.

        Of two keys for one member, that which names fewer members counts. With `listed`, a family's
        values may be given one by one.
        """
        found: dict[str, tuple[int, Entry]] = {}
        for key, entry in table.items():
            members = self._members(key, entry, at, listed)
            for name, member in members.items():
                if name in found and found[name][0] == len(members):
                    raise entry.place.error(f"{name!r} is given twice. Keep one.")
                if name not in found or len(members) < found[name][0]:
                    found[name] = len(members), member
        return {name: entry for name, (_, entry) in found.items()}

    def _members(self, key: str, entry: Entry, at: Mapping[str, int], listed: bool) -> Table:
        stem, subscripts = split(key)
        if subscripts:
            self._states.require(stem, entry.place, "a state")
        name = self._states.find(stem) or stem
        if position(key):
            self.check_member(key := joined(name, position(key)), entry.place)
            return {key: replace(entry, at=at)}
        if name not in self.over or not self._states.find(name):
            if subscripts:
                raise entry.place.error(f"{name} has no index, so write its name alone.")
            return {name: replace(entry, at=at)}
        indices = self._subscripts(key, entry.place) if subscripts else self.over[name]
        if tuple(self.indices[index].size for index in indices) != self.shape(name):
            raise entry.place.error(f"these indices do not fit. {self.extent(name)}")
        if listed and is_listed(entry.value):
            numbers = np.ravel(read_matrix(entry, self.shape(name))).tolist()
            return {
                m: Entry(v, entry.place) for m, v in zip(self.members(name), numbers, strict=True)
            }
        free = tuple(index for index in indices if index not in at)
        key = name if indices == (self.cell,) else joined(name, indices)
        each = ({**at, **dict(zip(free, place, strict=True))} for place in self.positions(free))
        return {joined(name, map(b.get, indices)): replace(entry, key=key, at=b) for b in each}

    def _subscripts(self, key: str, place: Place) -> tuple[str, ...]:
        found = []
        for word in split(key)[1]:
            if (index := self._index_names.find(word)) is None:
                cure = nearest(word, self.indices) if self.indices else ""
                raise place.error(
                    f"{brief(word)} is not an index. A key has indices alone, or numbers alone, "
                    f"and each index has its size under [indices]. {cure}".strip()
                )
            found.append(index)
        if len(set(found)) < len(found):
            raise place.error("a key needs different indices, as in C[i,j].")
        if (count := math.prod(self.indices[index].size for index in found)) > limits.ENTRIES:
            raise place.error(f"this has {count:,} members; the limit is {limits.ENTRIES:,}.")
        return tuple(found)

    def _check_swept(self, key: str, place: Place) -> None:
        name = split(key)[0]
        if position(key):
            self.check_member(key, place)
        elif name in self.over:
            first = joined(name, [1] * len(self.over[name]))
            raise place.error(
                f"{name} is a family, and only one number can be swept. Name a member, as in "
                f"{first}, or a parameter that their formula reads."
            )

    def _index(self, entry: Entry) -> Index:
        given, place = entry.value, entry.place
        given = given if isinstance(given, Mapping) else {"size": given}
        if unknown := [key for key in given if key not in _KEYS]:
            raise place.error(f"unknown key {brief(unknown[0])}. {_FORMS}")
        if "size" not in given:
            raise place.error(f"this index has no size. {_FORMS}")
        size, stated = self._size(Entry(given["size"], place))
        return Index(size, values.switch(Entry(given.get("ring", False), place)), stated)

    def _size(self, entry: Entry) -> tuple[int, int | str]:
        """Return a size, and how a file states it. The parameters that it reads become fixed."""
        text, parameters = values.expression(entry), self._raw["parameters"]
        known = Names(parameters)
        read = [name for t in tokenize(text, entry.place) if (name := known.find(t.text))]
        self.fixed.update(read)
        numbers = {name: Num(values.number(parameters[name])) for name in read}
        tree = parse(text, entry.place, Scope(dict.fromkeys(parameters, Num(0.0)) | numbers))
        if not isinstance(tree, Num) or tree.value % 1 or not 1 <= tree.value <= limits.STATES:
            found = f"{tree.value:,.12g}" if isinstance(tree, Num) else brief(text)
            raise entry.place.error(
                f"the size is {found}, but it must be a whole number from 1 to the limit of "
                f"{limits.STATES:,}."
            )
        return int(tree.value), text if read else int(tree.value)
