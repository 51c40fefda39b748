"""Read TOML as people type it, and know the line of each key."""

import re
import tomllib

from sweep.errors import InputError
from sweep.model import limits
from sweep.model.grid import DECIMAL_COMMAS
from sweep.model.names import INVISIBLE
from sweep.model.places import Place, excerpt
from sweep.model.raw import RawStudy, raw_study
from sweep.model.tokens import MINUS_SIGNS

_DOUBLE, _SINGLE = "“”„‟″«»", "‘’‚‛"
_PIECE = re.compile(
    r'(?P<long>"""(?:[^\\]|\\.)*?(?:"{3,5}|\\?\Z)' + r"|'''.*?(?:'{3,5}|\Z))"
    r'|(?P<string>"(?:[^"\\\n]|\\[^\n])*+"' + r"|'[^'\n]*+')"
    rf'|(?P<curly>["{_DOUBLE}][^"{_DOUBLE}\\\n]*+["{_DOUBLE}]'
    rf"|['{_SINGLE}][^'{_SINGLE}\n]*+['{_SINGLE}])"
    r'|(?P<broken>["\\][^\n]*)'
    r"|(?P<comment>#[^\n]*)"
    rf"|(?P<word>[\w\u0300-\u036f.+\-{MINUS_SIGNS}]+)"
    r"|(?P<other>[ \t]+|\n+|.)",
    re.DOTALL,
)
_KEY_FOLLOWS = re.compile(r"[^\S\n]*=")
_COMMA_LIST = re.compile(rf" *+{DECIMAL_COMMAS} *\]")
_PLAIN_MINUS = str.maketrans(dict.fromkeys(MINUS_SIGNS, "-"))


def read_toml(text: str, file: str) -> RawStudy:
    clean = _repair(text, file)
    try:
        data = tomllib.loads(clean)
    except tomllib.TOMLDecodeError as error:
        raise _explain(str(error), clean, file) from None
    except ValueError:  # Python refuses to read an integer of thousands of digits
        raise Place(file).error("a number is too large; the limit is 1.8e308.") from None
    lines = _key_lines(clean)

    def line(path: tuple[str, ...]) -> int | None:
        return lines.get(path) or lines.get(path[:1]) or lines.get(tuple(path[0].split()[:1]))

    return raw_study(data, file, line)


def _repair(text: str, file: str) -> str:
    """Turn typography into TOML, line for line. Text that is valid TOML keeps its meaning."""
    pieces, depth, line, dots = [], 0, 1, 0
    for count, match in enumerate(_PIECE.finditer(text), 1):
        piece = match.group()
        if count > limits.FILE_ITEMS:
            raise Place(file, line).error(
                f"the file has {count:,} keys, values and signs by here; the limit is "
                f"{limits.FILE_ITEMS:,}. Give a long axis as from, to and points."
            )
        if match.lastgroup == "curly":
            piece = f'"{piece[1:-1]}"'
        elif match.lastgroup == "comment":
            piece = "#"
        elif match.lastgroup == "word":
            dots += piece.count(".")
            piece = _word(piece, is_key=bool(_KEY_FOLLOWS.match(text, match.end())))
        elif match.lastgroup == "other":
            depth += (piece in "[{") - (piece in "]}")
            if piece == "[" and _COMMA_LIST.match(text, match.end()):
                raise Place(file, line).error(
                    "this list seems to have decimal commas. Write points: 0.5, not 0,5."
                )
            dots = 0 if piece[0] in "=,\n" else dots
            if piece in INVISIBLE:
                piece = ""
            elif piece.isspace() and piece[0] not in "\r\n":
                piece = " " * len(piece)
        if depth > limits.NESTING or dots > limits.NESTING:
            raise Place(file, line).error(
                f"lists and tables are nested {max(depth, dots)} deep here; "
                f"the limit is {limits.NESTING}."
            )
        line += piece.count("\n")
        pieces.append(piece)
    return "".join(pieces)


def _word(word: str, *, is_key: bool) -> str:
    word = word.translate(_PLAIN_MINUS)
    if is_key:
        return ".".join(part if part.isascii() else f'"{part}"' for part in word.split("."))
    if word in ("True", "False", "TRUE", "FALSE"):
        return word.lower()
    if "." in word and (short := re.fullmatch(r"([-+]?)(\d*)\.(\d*)([eE][-+]?\d+)?", word)):
        sign, units, decimals, exponent = short.groups("")
        if units or decimals:  # .5 and 5.
            return f"{sign}{units or 0}.{decimals or 0}{exponent}"
    return word


def _key_lines(text: str) -> dict[tuple[str, ...], int]:
    """The line of each table and key of valid TOML, two levels deep.

    The tables of [[events]] are called "events 1", "events 2", and so on.
    """
    lines: dict[tuple[str, ...], int] = {}
    table: list[str] = []
    key: list[str] = []
    line, depth, in_value, events = 1, 0, False, 0
    for match in _PIECE.finditer(text):
        piece = match.group()
        if in_value:
            depth += (piece in "[{") - (piece in "]}")
            in_value = depth > 0 or piece[0] != "\n"
            if match.lastgroup == "long" and piece[3:4] == "\n" and depth == 0:
                lines[tuple(key[:2])] = line + 1  # the text starts on the next line
            key = key if in_value else []
        elif match.lastgroup == "word":
            key += filter(None, piece.split("."))
        elif match.lastgroup == "string":
            key.append(piece[1:-1])
        elif piece in ("]", "=") and key:
            in_value = piece == "="
            key = table + key if in_value else key
            lines.setdefault(tuple(key[:1]), line)
            if key[0] == "events" and not in_value:
                events += len(key) == 1
                key[0] = f"events {events}"
                lines.setdefault(tuple(key[:1]), line)
            lines.setdefault(tuple(key[:2]), line)
            table, key = (table, key) if in_value else (key, [])
        line += piece.count("\n")
    return lines


def _explain(message: str, text: str, file: str) -> InputError:
    """tomllib's complaint, with the cause and the cure where the line shows them."""
    lines = text.split("\n")
    found = re.search(r" \(at (?:line (\d+), column (\d+)|end of document)\)$", message)
    if found and found[1]:
        number, column = int(found[1]), int(found[2]) - 1
    else:
        number = len(text.rstrip().split("\n"))
        column = len(lines[number - 1])
    cause = message[: found.start() if found else None][:200]
    line = lines[number - 1].removesuffix("#").rstrip()
    cure = _cure(cause, line) or f"this is not valid TOML: {cause}."
    return Place(file, number).error(f"{cure}\n{excerpt(line, min(column, len(line)))}")


def _cure(cause: str, line: str) -> str | None:
    key, equals, value = (part.strip() for part in line[:1000].partition("="))
    if cause.startswith(("Cannot overwrite", "Cannot declare", "Duplicate")):
        return f"{key[:70]} is given twice. Keep one."
    if re.match(r"(par|param|init|done|@)(\s|$)", line) and not re.fullmatch(r"\w+", key):
        return "this is not TOML. If it is an XPPAUT file, give it a name that ends in .ode."
    if state := re.fullmatch(r"(\w+) ?['’′]|d(\w+) ?/ ?dt|(\w+)\(.*\)", key):
        name = state[1] or state[2] or state[3]
        return f'a key is a name alone. Write {name} = "..." in place of {key} = ...'
    if equals and re.fullmatch(r"\w+\[[\w, ]+\]", key):
        return f'a key with brackets needs quotes: "{key}" = ...'
    if "\\" in key + value:
        return "a backslash has no meaning here. Write tau, not \\tau, and / in a path."
    if not equals or not re.fullmatch(r'"?\w+"?', key):
        return None
    if re.fullmatch(r"[1-9]\d{0,2}([ ,'’]\d{3})+", value):
        joined = re.sub(r"\D", "", value)
        return f"a number has no thousands separator ({joined}) and no decimal comma (use a point)."
    if re.fullmatch(r"[-+]?\d+,\d+([eE][-+]?\d+)?", value):
        return f"this has a decimal comma. Write a point: {key} = {value.replace(',', '.')}"
    if value[:1] in ("{", "[") and re.search(r"= ?-?\d+,\d|\d,0\d", value):
        return "this has a decimal comma. Write a point: 0.5, not 0,5."
    if value[:1] == "{":
        return (
            "a table in braces stands on one line, with no comma at its end and its expressions "
            'in quotes: { x = "2*x", y = 0 }.'
        )
    if value[:1] in ("'", '"') and value.count(value[0]) == 1:
        return 'the closing quote is missing. Text over several lines needs """ at both ends.'
    if not value:
        return f"{key} has no value."
    if "=" in value and value[0] not in "\"'[{":
        return "give each key a line of its own, and put an expression in quotes."
    if value[0] not in "\"'[{":
        return f'text and expressions need quotes: {key} = "{value[:70]}"'
    return None
