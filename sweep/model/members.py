"""The names of families and of their members: `x[i]` declares a family, and `x[3]` is a member."""

import re
from collections.abc import Iterable, Sequence

from sweep.model.names import Names, plain

_KEY = re.compile(r"([^\[\]]+)\[([^\[\]]*)\]")
_NUMBERED = re.compile(r"(.*[^0-9])[0-9]+")


def split(key: str) -> tuple[str, tuple[str, ...]]:
    """Return the name before a key's brackets, and what stands in them."""
    if "[" not in key or not (found := _KEY.fullmatch(plain(key))):
        return key, ()
    return found[1].strip(), tuple(part.strip() for part in found[2].split(","))


def joined(name: str, subscripts: Iterable[object]) -> str:
    """Return the one spelling of a key, which has no spaces."""
    inside = ",".join(map(str, subscripts))
    return f"{name}[{inside}]" if inside else name


def position(key: str) -> tuple[int, ...]:
    """Return the numbers in a member's name. Any other key has none."""
    subscripts = split(key)[1]
    whole = all(re.fullmatch("[0-9]{1,9}", part) for part in subscripts)
    return tuple(map(int, subscripts)) if whole else ()


def is_family(key: str) -> bool:
    return bool(split(key)[1]) and not position(key)


def families(names: Sequence[str]) -> dict[str, tuple[int, ...]]:
    """Return the places of each family's members among these names.

    The members are x[1], x[2], ..., or u1, u2, ..., as XPPAUT names those of an array.
    """
    found: dict[str, list[int]] = {}
    numbered: dict[str, list[int]] = {}
    for place, name in enumerate(names):
        if position(name):
            found.setdefault(split(name)[0], []).append(place)
        elif match := _NUMBERED.fullmatch(name):
            numbered.setdefault(match[1], []).append(place)
    taken = {*names, *found}
    found |= {stem: p for stem, p in numbered.items() if len(p) > 1 and stem not in taken}
    return {name: tuple(found[name]) for name in sorted(found, key=found.__getitem__)}


def listed(names: Sequence[str]) -> str:
    """Return these names in one line, with each long family as its first and last members."""
    words = list(names)
    for first, *middle, last in (p for p in families(names).values() if len(p) > 3):
        words[first] = f"{names[first]} to {names[last]}"
        for place in (*middle, last):
            words[place] = ""
    return ", ".join(filter(None, words))


class Keys(Names):
    """Names among which `x` finds the family `x[i]`, and `x[3]` finds itself."""

    def __init__(self, keys: Iterable[str], *, ignore_case: bool = False) -> None:
        super().__init__(keys := list(keys), ignore_case=ignore_case)
        self._families = {split(key)[0]: key for key in keys if is_family(key)}
        self._stems = Names(self._families)

    def find(self, name: str) -> str | None:
        stem, subscripts = split(name)
        if found := super().find(joined(stem, subscripts)):
            return found
        if (family := self._stems.find(stem)) is None:
            return None
        return joined(family, position(name)) if position(name) else self._families[family]
