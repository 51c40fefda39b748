"""Where a value came from, so that an error can point at it."""

import warnings
from collections.abc import Mapping
from dataclasses import dataclass, field
from typing import Any

from sweep.errors import InputError, SweepWarning

_SHOWN = 45  # characters on either side of the caret
_QUOTED = 70  # characters of a value in a message: most of a line
_QUOTED_BITS = 200  # of an integer: 60 digits. Python refuses to print a huge one.


def brief(value: object) -> str:
    """A value as a message quotes it: never long, and with no raw control characters."""
    if isinstance(value, int) and value.bit_length() > _QUOTED_BITS:
        return "a number of over 60 digits"
    if isinstance(value, dict | list | tuple):
        return "a table" if isinstance(value, dict) else "a list"
    text = str(value).lower() if isinstance(value, bool) else repr(value)
    return text if len(text) <= _QUOTED else text[: _QUOTED - 3] + "..."


def printable(text: str) -> str:
    return "".join(c if c.isprintable() else " " for c in text)


def excerpt(text: str, position: int) -> str:
    """Two indented lines: the text around `position`, and a caret under it."""
    start = text.rfind("\n", 0, position) + 1
    before, after = text[start:position].lstrip(), text[position:].partition("\n")[0]
    before = "..." + before[-_SHOWN:] if len(before) > _SHOWN + 3 else before
    after = after[:_SHOWN] + "..." if len(after) > _SHOWN + 3 else after
    return f"    {printable(before + after)}\n    {' ' * len(before)}^"


@dataclass(frozen=True)
class Place:
    """A key in a file, an entry in a dictionary, or a flag."""

    file: str = ""
    line: int | None = None
    key: str = ""  # such as "[equations] x" or "--set a"

    def __str__(self) -> str:
        line = f"line {self.line}" if self.line else ""
        return ", ".join(part for part in (self.file, line, printable(self.key[:100])) if part)

    def error(self, message: str) -> InputError:
        return InputError(f"{self}: {message}" if str(self) else message)

    def warn(self, message: str) -> None:
        warnings.warn(f"{self}: {message}", SweepWarning, stacklevel=2)

    def error_in(self, text: str, position: int, message: str) -> InputError:
        """An error at one character of the expression that stands here."""
        line = self.line and self.line + text.count("\n", 0, position)
        return Place(self.file, line, self.key).error(f"{message}\n{excerpt(text, position)}")


@dataclass(frozen=True)
class Entry:
    """A value not yet checked, and its place."""

    value: Any
    place: Place
    key: str = ""  # for one member of a family: the key that declares them all, such as "x[i]"
    at: Mapping[str, int] = field(default_factory=dict)  # and the member's value of each index
