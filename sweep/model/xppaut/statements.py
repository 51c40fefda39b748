"""Split an `.ode` file into its declarations, refusing those that have no meaning here."""

import re
from collections.abc import Iterator
from dataclasses import dataclass
from typing import Literal

from sweep.errors import InputError
from sweep.model import limits
from sweep.model.names import INVISIBLE, nearest
from sweep.model.places import Place, brief
from sweep.model.tokens import NUMBER, TYPESET

Kind = Literal[
    "flow", "map", "history", "function", "fixed", "derived", "aux", "parameter", "init", "option"
]
_NAME = r"[^\W\d]\w*+"
_FORMS: dict[Kind, re.Pattern[str]] = {
    "flow": re.compile(rf"(?:({_NAME}) ?['’′‘´]|[dD]({_NAME}) ?/ ?[dD][tT]) ?="),
    "map": re.compile(rf"({_NAME})\( ?[tT] ?\+ ?1 ?\) ?="),
    "history": re.compile(rf"({_NAME})\( ?0 ?\) ?="),
    "function": re.compile(rf"({_NAME})\(( ?{_NAME} ?(?:, ?{_NAME} ?)*+)\) ?="),
    "derived": re.compile(rf"! ?({_NAME}) ?="),
    "fixed": re.compile(rf"({_NAME}) ?="),
}
_LISTS: dict[str, Kind] = {"p": "parameter", "n": "parameter", "i": "init"}
# A keyword matches by its first letters. The first match counts.
_REFUSED = {
    "ta": "table (a lookup table) has no meaning here. Write the function as a formula",
    "gr": "group has no meaning here",
    "g": "global (an event that resets variables) has no meaning here: states change smoothly",
    "w": "wiener (noise) has no meaning here: models are deterministic",
    "m": "markov (a random process) has no meaning here: models are deterministic",
    "v": "volterra (an integral equation) has no meaning here: only discrete delays do",
    "b": "bdry (a boundary condition) has no meaning here. Remove the line",
    "so": "solve (an algebraic variable) has no meaning here. Give it as a formula",
    "sp": "special (an operation on arrays) has no meaning here. Write the terms out",
    "se": "set (a named set of values) has no meaning here. Remove the line, and use --set",
    "e": "export (compiled code) has no meaning here. Write the equations as formulas",
    "on": "only (a choice of output) has no meaning here: every state is stored. Remove the line",
    "o": "options (a file of options) has no meaning here. Give them on @ lines",
}
_KEYWORDS = ("par", "init", "number", "aux", "done")


@dataclass(frozen=True)
class Statement:
    kind: Kind
    name: str
    text: str  # the right-hand side
    place: Place
    arguments: tuple[str, ...] = ()


def statements(text: str, file: str) -> Iterator[Statement]:
    count = 0
    for line, place in _lines(text, file):
        if line[0] in "dD" and re.fullmatch(r"\w+( [^=]*)?", line):
            return
        for statement in _statements(line, place):
            if (count := count + 1) > 3 * limits.NAMES:
                raise place.error(
                    f"this is declaration {count:,}; the limit is {3 * limits.NAMES:,}."
                )
            yield statement


def _lines(text: str, file: str) -> Iterator[tuple[str, Place]]:
    """Whole lines: continuations joined, comments dropped, blanks and typography made plain."""
    held: list[str] = []
    text = text.translate(dict.fromkeys(map(ord, INVISIBLE))).translate(TYPESET)
    for number, raw in enumerate([*text.split("\n"), ""], 1):
        if not raw and not held:
            continue
        if re.match(r"\s*#include\s", raw):
            raise Place(file, number).error("#include has no meaning here. Paste the file in.")
        code = "" if raw.lstrip().startswith(('"', "“", "”")) else raw.partition("#")[0].rstrip()
        held.append(code.rstrip("\\"))
        if code.endswith("\\"):
            continue
        if line := " ".join("".join(held).split()):
            yield line, Place(file, number + 1 - len(held))
        held = []


def _statements(line: str, place: Place) -> Iterator[Statement]:
    if line[0] == "@":
        yield from _pairs("option", line[1:], place)
        return
    word, _, rest = line.partition(" ")
    keyword = word.lower() if word.isalpha() and rest[:1] not in ("=", "'") else ""
    for start, reason in _REFUSED.items():
        if keyword.startswith(start):
            raise place.error(f"{reason}.")
    _refuse_forms(line, place)
    if keyword[:1] in _LISTS:
        yield from _pairs(_LISTS[keyword[0]], rest, place)
    elif keyword[:1] == "a" and "=" in rest:
        name, _, formula = rest.partition("=")
        yield Statement("aux", name.strip(), formula.strip(), place)
    else:
        yield _equation(line, keyword, place)


def _refuse_forms(line: str, place: Place) -> None:
    if re.search(r"\bint ?[\[{]", line, re.IGNORECASE):
        raise place.error("a Volterra integral, int{...}, has no meaning here: only delays do.")
    if re.fullmatch(r"\[(equations|parameters|history)\]", line):
        raise place.error("this looks like TOML. Give the file a name that ends in .toml.")
    if "[" in line or line[0] == "%":
        raise place.error("an array, [...], has no meaning here. Write its equations one by one.")
    if re.match(r"0 ?=", line):
        raise place.error("an algebraic equation, 0=..., has no meaning here. Solve it by hand.")


def _equation(line: str, keyword: str, place: Place) -> Statement:
    if len(line) > limits.TEXT:
        raise place.error(f"the line has {len(line):,} characters; the limit is {limits.TEXT:,}.")
    for kind, form in _FORMS.items():
        if match := form.match(line):
            name = match[1] or match[2]
            arguments = match[2].replace(" ", "").split(",") if kind == "function" else []
            return Statement(kind, name, line[match.end() :].strip(), place, tuple(arguments))
    if keyword:
        raise place.error(f"unknown keyword {brief(keyword)}. {nearest(keyword, _KEYWORDS)}")
    raise place.error(
        f"cannot read {brief(line)}. A line is an equation (x'=..., dx/dt=..., x(t+1)=...), a "
        f"formula (a=..., f(u)=...), or starts with one of: {', '.join(_KEYWORDS)}, @."
    )


def _pairs(kind: Kind, text: str, place: Place) -> Iterator[Statement]:
    """The items of `a=1, b=2 c`. A name with no value is zero."""
    for match in re.finditer(r"[^ ,]+", text := re.sub(" ?= ?", "=", text)):
        name, equals, value = match.group().partition("=")
        if name[:1].isdigit() and re.fullmatch(r"\d,", text[match.start() - 2 : match.start()]):
            raise place.error(
                f"a comma separates items, and {brief(name)} is no name. "
                "If this is a decimal comma, write a point: 0.5, not 0,5."
            )
        if kind == "option" and not value:
            raise place.error(f"the option {brief(name)} has no value. Write name=value.")
        if kind != "option" and equals and not re.fullmatch(f"[-+]?{NUMBER}", value):
            raise _not_a_number(kind, name, value, place)
        yield Statement(kind, name.removesuffix("(0)"), value or "0", place)


def _not_a_number(kind: Kind, name: str, value: str, place: Place) -> InputError:
    cure = f" For a formula, write a line !{name[:70]}=..." if kind == "parameter" else ""
    return place.error(
        f"{brief(name)} needs a plain number, not {brief(value)}: XPPAUT would read only its "
        f"leading digits.{cure}"
    )
