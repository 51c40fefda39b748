"""Names and numbers as they are set in figures. A user's text is never read as mathtext."""

import re
import unicodedata
from collections.abc import Mapping

_LOWER = (
    "alpha beta gamma delta epsilon zeta eta theta iota kappa lambda mu nu xi pi rho sigma tau "
    "upsilon phi chi psi omega"
)
_UPPER = "Gamma Delta Theta Lambda Xi Pi Sigma Upsilon Phi Psi Omega"


def _greek() -> dict[str, str]:
    """Greek letters, spelt out or typed as such, and their mathtext."""
    table = {}
    for word in f"{_LOWER} {_UPPER}".split():
        case = "SMALL" if word.islower() else "CAPITAL"
        letter = unicodedata.lookup(f"GREEK {case} LETTER {word.upper().replace('MB', 'M')}")
        table[word] = table[letter] = rf"\{word}"
    return table | dict.fromkeys(("epsilon", "eps", "ε"), r"\varepsilon")


_GREEK = _greek()
_NAME = re.compile(r"(?P<base>[^\W\d_]+)(?:(?P<digits>[0-9]+)|_(?P<suffix>[^\W_]+))?")
_MEMBER = re.compile(r"(\w+)\[([0-9,]+|[A-Za-z])\]")


def plain(text: str) -> str:
    """Any text, so that matplotlib shows it as it is, also next to a `label`."""
    printable = "".join(c if c.isprintable() else " " for c in text)
    # Mathtext has no escape for a backslash, and one before a "$" would escape that instead.
    return printable.replace("\\", "∖").replace("$", r"\$")


def label(name: str) -> str:
    """A name as a paper would set it: `tau` as τ, `q0` as q₀, `K_max` with a subscript."""
    if (member := _MEMBER.fullmatch(name)) and (stem := label(member[1])).startswith("$"):
        return f"${{{stem[1:-1]}}}_{{{member[2]}}}$"
    match = _NAME.fullmatch(name)
    base = _symbol(match["base"]) if match else None
    if match is None or base is None:
        return plain(name)
    suffix = match["digits"] or match["suffix"]
    if suffix is None:
        return f"${base}$"
    subscript = _symbol(suffix) or (rf"\mathrm{{{suffix}}}" if suffix.isascii() else None)
    return f"${base}_{{{subscript}}}$" if subscript else plain(name)


def _symbol(word: str) -> str | None:
    return word if word.isascii() and (len(word) == 1 or word.isdigit()) else _GREEK.get(word)


def number(value: float, digits: int = 6) -> str:
    """A number with a true minus sign."""
    return f"{value + 0.0:.{digits}g}".replace("-", "−")


def stated(values: Mapping[str, float | str], digits: int = 6) -> str:
    """Fixed values on one line: a = 0.4, τ = 5."""
    return ",  ".join(
        f"{label(name)} = {plain(value) if isinstance(value, str) else number(value, digits)}"
        for name, value in values.items()
    )
