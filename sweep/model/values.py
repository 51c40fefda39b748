"""Read single values, whether they come from a file, a flag or Python."""

import math
import re
from collections.abc import Callable, Iterable
from dataclasses import dataclass
from numbers import Real

import numpy as np

from kernels.expr import Num
from sweep.errors import InputError
from sweep.model import foreign, from_sympy, limits
from sweep.model.members import Keys, split
from sweep.model.names import Names, nearest
from sweep.model.parser import Formula, Scope, parse
from sweep.model.places import Entry, Place, brief
from sweep.model.tokens import NUMBER

_COMMA = re.compile(r",(?![0-9, ]*\])")  # but not that of C[1,2]


def number(entry: Entry) -> float:
    """A finite number, which may be written as a constant expression such as "2*pi"."""
    value, place = from_sympy.text(entry), entry.place
    if isinstance(value, np.ndarray) and value.ndim == 0:
        value = value.item()
    if isinstance(value, str):
        if re.fullmatch(f"-?{NUMBER}", value) and math.isfinite(float(value)):
            return float(value)
        if value.strip().lower().lstrip("+-") in ("nan", "inf", "infinity"):
            raise place.error(f"expected a finite number, not {brief(value)}.")
        tree = parse(expression(entry), place, Scope({}))
        if not isinstance(tree, Num):
            raise place.error(f"expected a number, but {brief(value)} depends on time.")
        return tree.value
    if isinstance(value, bool) or not isinstance(value, Real):
        foreign.refuse(value, place)
        raise place.error(f"expected a number, not {brief(value)}.")
    try:
        result = float(value)
    except OverflowError:
        raise place.error("this number is too large; the limit is 1.8e308.") from None
    if not math.isfinite(result):
        raise place.error(f"expected a finite number (within ±1.8e308), not {result}.")
    return result


def numbers(items: Iterable[object], place: Place) -> tuple[float, ...]:
    """`number` for each of a long list."""
    return tuple(
        item if type(item) is float and math.isfinite(item) else number(Entry(item, place))
        for item in items
    )


def whole(entry: Entry, least: int, most: int) -> int:
    value = number(entry)
    if value != int(value) or value < least:
        raise entry.place.error(f"expected a whole number, at least {least}, not {value:.12g}.")
    if value > most:
        raise entry.place.error(f"{value:,.15g} is too many; the limit is {most:,}.")
    return int(value)


def switch(entry: Entry) -> bool:
    if not isinstance(entry.value, bool | np.bool_):
        raise entry.place.error(f"expected true or false, not {brief(entry.value)}.")
    return bool(entry.value)


def text(entry: Entry) -> str:
    if not isinstance(entry.value, str):
        raise entry.place.error(f"expected text in quotes, not {brief(entry.value)}.")
    return entry.value.encode(errors="replace").decode()  # a lone surrogate cannot be stored


def expression(entry: Entry) -> str:
    """The text of an expression. A number counts as one."""
    foreign.refuse(entry.value, entry.place)
    entry = Entry(from_sympy.text(entry), entry.place)
    if isinstance(entry.value, str):
        if len(entry.value) > limits.TEXT:
            raise entry.place.error(
                f"this expression has {len(entry.value):,} characters; "
                f"the limit is {limits.TEXT:,}."
            )
        return str(entry.value)
    if isinstance(entry.value, bool) or not isinstance(entry.value, Real | np.ndarray):
        raise entry.place.error(
            f"expected a number or an expression in quotes, not {brief(entry.value)}."
        )
    return repr(number(entry))


@dataclass(frozen=True)
class SettingValue:
    """What was given for a run setting, with the facts of the study that its check may need."""

    entry: Entry
    discrete: bool
    noisy: bool
    states: tuple[str, ...]
    definitions: tuple[str, ...]
    axes: tuple[str, ...]
    parse: Callable[[Entry], Formula]  # knows the model's names
    ignores_case: bool
    drawn: tuple[str, ...] = ()  # the names that have draws
    random: bool = False  # whether those come from ranges
    members: Callable[[str], list[str]] = lambda name: [name]  # of a family

    def error(self, message: str) -> InputError:
        return self.entry.place.error(message)

    def number(self) -> float:
        return number(self.entry)

    def whole(self, least: int, most: int) -> int:
        return whole(self.entry, least, most)

    def switch(self) -> bool:
        return switch(self.entry)

    def one_of(self, words: tuple[str, ...]) -> str:
        if (word := text(self.entry).strip().lower()) not in words:
            raise self.error(f"expected {' or '.join(words)}, not {brief(word)}.")
        return word

    def formula(self) -> Formula:
        return self.parse(self.entry)

    def named_definitions(self) -> tuple[Formula, ...]:
        """Each of a list of names, or of one text with commas, as the model spells it."""
        given, place = self.entry.value, self.entry.place
        items = given if isinstance(given, list | tuple) else [given]
        texts = (text(Entry(from_sympy.name(item), place)) for item in items)
        states = Names((split(name)[0] for name in self.states), ignore_case=self.ignores_case)
        definitions = Keys(self.definitions, ignore_case=self.ignores_case)
        found: dict[str, Formula] = {}
        for wanted in (part.strip() for item in texts for part in _COMMA.split(item)):
            if states.find(split(wanted)[0]):
                raise self.error(f"{brief(wanted)} is a state, and is measured in any case.")
            if (name := definitions.find(wanted)) is None:
                cure = f"{nearest(wanted, self.definitions)} " if self.definitions else ""
                raise self.error(
                    f"{brief(wanted)} is not a definition. {cure}Give its formula a name under "
                    "[definitions], and observe that name."
                )
            if (count := len(found) + len(members := self.members(name))) > limits.STATES:
                raise self.error(f"this observes {count:,} values; the limit is {limits.STATES:,}.")
            found |= {member: self.parse(Entry(member, place)) for member in members}
        return tuple(found.values())

    def axis(self) -> str:
        """The name of an axis, as the grid spells it."""
        wanted, axes = text(self.entry), self.axes
        if self.drawn and Names(["draw", *self.drawn], ignore_case=self.ignores_case).find(wanted):
            raise self.error(
                f"draws have no order, so {brief(wanted)} cannot be followed. "
                "Follow an axis of the grid."
            )
        if (name := Names(axes, ignore_case=self.ignores_case).find(wanted)) is None:
            cure = nearest(wanted, axes) if axes else "Sweep it with --grid, or under [grid]."
            raise self.error(f"{brief(wanted)} is not an axis of the grid. {cure}")
        return name
