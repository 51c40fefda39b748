"""A study before its values are checked: tables of entries, which files and flags lay over
one another."""

from collections.abc import Callable, Mapping
from dataclasses import dataclass, field, replace
from typing import Any

from sweep.model import foreign, from_sympy, limits
from sweep.model.members import Keys, is_family, joined, position, split
from sweep.model.names import Names, declared, nearest
from sweep.model.places import Entry, Place, brief
from sweep.model.settings import DECLARED, SAMPLING, flag

KEYS = ("model", "name", "description", "kind", "nonnegative", "t0")
DECLARING = ("equations", "parameters", "definitions", "tables", "indices")
SWEEPING = ("grid", "vary", "points")
OF_STATES = ("history", "initial", "angles", "noise")
TABLES = (*DECLARING, *OF_STATES, "space", "diffusion", *SWEEPING, "run", "cluster")
_TIMING = ("when", "every", "first")
ONCE = 'For a single time, write when = "t - 100".'

Table = dict[str, Entry]
Locator = Callable[[tuple[str, ...]], int | None]  # the line of a key, from its path


def not_settable(name: str) -> str:
    """What to say when a definition is asked to be a parameter."""
    return (
        f"{name!r} is a definition, so its formula gives its value. To set or sweep it, "
        "make it a parameter: move it from [definitions] to [parameters], as in "
        f"{name} = 1. Or use one of the parameters that it reads."
    )


@dataclass
class RawEvent:
    place: Place
    timing: Table  # any of `_TIMING`
    resets: Table  # its `set`


@dataclass
class RawStudy:
    file: str = ""
    top: Table = field(default_factory=dict)
    tables: dict[str, Table] = field(default_factory=lambda: {name: {} for name in TABLES})
    events: list[RawEvent] = field(default_factory=list)
    inherited: frozenset[str] = frozenset()  # the parameters of the model that this one builds on
    history_overridden: set[str] = field(default_factory=set)  # states whose history a flag has set
    ignores_case: bool = False  # as XPPAUT does

    def __getitem__(self, table: str) -> Table:
        return self.tables[table]

    def formulas(self) -> list[Entry]:
        """The entries whose expressions are evaluated during a run."""
        tables = [self["equations"], self["definitions"], self["noise"]]
        tables += [table for event in self.events for table in (event.timing, event.resets)]
        return [entry for table in tables for entry in table.values()]

    def settable(self) -> Names:
        fields = [
            f"{name}[cell]" for name in self["equations"] if self["space"] and "[" not in name
        ]
        return Keys(
            [*self["parameters"], *self["equations"], *fields], ignore_case=self.ignores_case
        )

    def settable_name(self, name: str, place: Place) -> str:
        """The parameter or state that a flag or an axis calls `name`."""
        names = self.settable()
        if names.find(name) is None and Keys(self["definitions"]).find(name):
            raise place.error(not_settable(name))
        if names.find(name) is None and name in ("seed", "path") and self["noise"]:
            raise place.error(
                f"{name!r} is not a parameter. --seed N chooses the random numbers, and "
                "--paths N runs several paths at each point."
            )
        if names.find(name) is None and name in DECLARED:
            raise place.error(
                f"{name!r} is a run setting, not a parameter. "
                f"Give it as {flag(name)}, or under [run]."
            )
        return names.require(name, place, "a parameter or a state of this model")

    def fix(self, name: str) -> None:
        """Stop sweeping `name`, which has been given one value."""
        for table in SWEEPING:
            self._release(table, name)

    def _release(self, table: str, name: str) -> None:
        """Take a name out of one of the `SWEEPING` tables, with the settings that need it."""
        if (key := Names(self[table]).find(name)) is None or self.settable().find(key) != name:
            return
        del self[table][key]
        follow = self["run"].get("follow")
        if follow and isinstance(follow.value, str) and Names([name]).find(follow.value):
            del self["run"]["follow"]
        if table == "vary" and not self["vary"]:
            for setting in ("draws", "design", *["seed"] * (not self["noise"])):
                self["run"].pop(setting, None)

    def make_way(self, new: Mapping[str, Table]) -> None:
        """Drop what these `SWEEPING` tables replace.

        A name is swept in one way only. A table of points replaces all earlier draws, and ranges
        replace a table.
        """
        names = self.settable()
        for table in SWEEPING:
            replaced = [key for other in SWEEPING if other != table for key in new[other]]
            if table != "grid" and (new["points"] or (new["vary"] and table == "points")):
                replaced = list(self[table])
            for name in filter(None, map(names.find, replaced)):
                self._release(table, name)

    def update(self, table: str, entries: Table) -> None:
        """Override entries in place, under the spelling that they already have."""
        if table == "run" and any(key in entries for key in SAMPLING):
            for key in SAMPLING:
                self["run"].pop(key, None)
        known = (Keys if table == "parameters" else Names)(self[table])
        # A family's entry replaces whatever was said of it, or of its members.
        whole = {split(key)[0] for key in entries if not position(key)}
        kept = set(map(known.find, entries))
        for key in [key for key in self[table] if split(key)[0] in whole and key not in kept]:
            del self[table][key]
        for key, entry in entries.items():
            old = known.find(key)
            if old and is_family(old) and is_family(key) and split(old)[1] != split(key)[1]:
                del self[table][old]
                old = None
            self[table][key if old is None or old in entries else old] = entry

    def extend(self, child: "RawStudy") -> None:
        """Lay a file over the model that it inherits."""
        self.file, self.inherited = child.file, frozenset(self["parameters"])
        laws = "equations", "definitions", "tables", "noise", "diffusion"
        if child.events or any(child[table] for table in laws):
            # It is no longer the same model.
            self.top.pop("name", None)
            self.top.pop("description", None)
        self.top |= child.top
        self.events = child.events or self.events
        names = self.settable()
        for key in (*child["parameters"], *child["history"], *child["definitions"]):
            if any(self[table] for table in SWEEPING) and (name := names.find(key)):
                self.fix(name)
        self.make_way(child.tables)
        for table in DECLARING:  # a parameter may become a definition or a state, and back
            for other in DECLARING[1:]:
                if other != table:
                    moved = {split(key)[0] for key in child[table] if not position(key)}
                    for key in [key for key in self[other] if split(key)[0] in moved]:
                        del self[other][key]
        for table in TABLES:
            self.update(table, child[table])


def raw_study(
    data: Mapping[Any, Any], file: str = "", line: Locator = lambda path: None
) -> RawStudy:
    """Sort data in the TOML schema into a raw study, refusing keys that are not in the schema."""
    raw = RawStudy(file)
    for key, value in data.items():
        place = Place(file, line((key,)))
        if key in KEYS or (key == "points" and not isinstance(value, Mapping)):
            raw.top[key] = Entry(value, Place(file, place.line, key))
        elif key == "events":
            raw.events = _events(value, place, line)
        elif key not in TABLES:
            foreign.refuse(key, place)
            raise place.error(_unknown(key, value))
        elif not isinstance(value, Mapping):
            foreign.refuse(value, Place(file, place.line, key))
            raise place.error(f"{key} must be a table, [{key}], not {brief(value)}.")
        else:
            raw.tables[key] = _table(key, value, place, line)
    return raw


def by_name(table: Table, find: Callable[[str, Place], str]) -> Table:
    """The same entries under the names that the model declares."""
    result: Table = {}
    for key, entry in table.items():
        if (name := find(key, entry.place)) in result:
            raise entry.place.error(f"{name!r} is given twice, in different spellings.")
        result[name] = entry
    return result


def _events(given: object, header: Place, line: Locator) -> list[RawEvent]:
    if not isinstance(given, list | tuple) or not all(isinstance(item, Mapping) for item in given):
        raise header.error(
            "events must be a list of tables. Begin each with [[events]], in double brackets."
        )
    if len(given) > limits.EVENTS:
        raise header.error(f"there are {len(given):,} events; the limit is {limits.EVENTS}.")
    events = []
    for number, data in enumerate(given, 1):
        table = f"events {number}"  # as `toml_text` calls it
        event = RawEvent(Place(header.file, line((table,)), f"event {number}"), {}, {})
        for key, value in data.items():
            place = Place(header.file, line((table, key)), f"event {number}, {key}")
            if key in _TIMING:
                event.timing[key] = Entry(value, place)
            elif key != "set":
                raise place.error(_unknown_in_event(key))
            elif not isinstance(value, Mapping):
                raise place.error(f'write set = {{ x = "(1 - E)*x" }}, not {brief(value)}.')
            else:
                for state, formula in ((str(from_sympy.name(k)), v) for k, v in value.items()):
                    event.resets[state] = Entry(formula, replace(place, key=f"{place.key} {state}"))
        events.append(event)
    return events


def _unknown_in_event(key: object) -> str:
    if key in ("kind", "nonnegative", "t0"):
        return f"{key} belongs at the top of the file, before the first table."
    cure = {
        "at": ONCE,
        "time": ONCE,
        "direction": 'An event happens as `when` rises. For a fall, turn it round: "30 - v".',
    }.get(str(key), 'New values go in set = { x = "(1 - E)*x" }.')
    return f"unknown key {brief(key)}. {nearest(str(key), [*_TIMING, 'set'])} {cure}"


def _unknown(key: object, value: object) -> str:
    if isinstance(value, Mapping | list):
        return f"unknown table {brief(key)}. {nearest(str(key), [*TABLES, 'events'])}"
    if key in DECLARED:
        return f"{key} belongs under [run]."
    return (
        f"unknown key {brief(key)}. {nearest(str(key), KEYS)} "
        "Equations belong under [equations], and their constants under [parameters]."
    )


def _table(name: str, data: Mapping[Any, Any], header: Place, line: Locator) -> Table:
    most, what = limits.NAMES, "states" if name == "equations" else "entries"
    if name in ("equations", *OF_STATES):
        most = limits.STATES
    if len(data) > most:
        raise header.error(f"[{name}] has {len(data):,} {what}; the limit is {most:,}.")
    table: Table = {}
    for key, value in data.items():
        key = from_sympy.name(key)
        if not isinstance(key, str):
            foreign.refuse(key, header)
            raise header.error(f"the keys of [{name}] must be text, not {brief(key)}.")
        place = Place(header.file, line((name, key)), f"[{name}] {key}")
        if name != "cluster" and _belongs_on_top(name, key, value):
            raise place.error(f"{key} belongs at the top of the file, before the first table.")
        if name == "run" and key not in DECLARED:
            raise place.error(f"unknown key {brief(key)}. {nearest(key, DECLARED)}")
        stem, subscripts = (key, ()) if name in ("tables", "indices", "cluster") else split(key)
        stem = declared(stem, place) if name in DECLARING else stem
        key = joined(stem, position(key) or subscripts) if subscripts else stem
        if key in table:
            raise place.error(f"{key!r} is given twice, in different spellings.")
        table[key] = Entry(value, place)
    return table


def _belongs_on_top(table: str, key: str, value: object) -> bool:
    if table == "run":
        return key in (*KEYS, "points")
    if key == "kind":
        return isinstance(value, str) and value in ("flow", "map")
    return key == "nonnegative" and isinstance(value, bool)
