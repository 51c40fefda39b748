"""Read rows and numbers from CSV, as spreadsheets save it."""

import csv
import io
import math
import re
from collections.abc import Iterator

from sweep.model.names import plain
from sweep.model.places import Place, brief
from sweep.model.tokens import MINUS_SIGNS

_SEPARATORS = "\t;,| "
NUMBER = re.compile(r"[-+]?(?:[0-9]+[.,]?[0-9]*|[.,][0-9]+)(?:[eE][-+]?[0-9]+)?")
_MAYBE_THOUSANDS = re.compile(r"[-+]?[1-9][0-9]{0,2}[.,][0-9]{3}")
_PLAIN_MINUS = str.maketrans(dict.fromkeys(MINUS_SIGNS, "-"))
_COMMENT = re.compile(r"#(?![A-Z/0]+[!?]?$|#+$)")

Row = tuple[int, list[str]]  # a line's number, and its cells


def has_cells(line: str) -> bool:
    """Return whether a line is more than blank, a comment, or Excel's note of the separator."""
    return bool(re.search(r"\w", line)) and not re.match(r'\s*"?(#|sep=)', line)


def separator_of(line: str) -> str:
    return next((sign for sign in _SEPARATORS if sign in line.strip(" ")), ",")


def read_rows(lines: list[str], start: int, separator: str, file: str) -> Iterator[Row]:
    """The rows from this line on, but for comments. A spreadsheet's #N/A is none."""
    text = io.StringIO("\n".join(line.strip(" ") for line in lines[start:]))
    reader = csv.reader(text, delimiter=separator, skipinitialspace=True)
    try:
        for row in reader:
            cells = [c.strip() if c.isascii() else plain(c).translate(_PLAIN_MINUS) for c in row]
            if not (cells and _COMMENT.match(cells[0])):
                yield start + reader.line_num, cells
    except csv.Error as error:
        raise Place(file, start + reader.line_num).error(f"this is not CSV: {error}.") from None


def check_decimal_marks(rows: list[Row], separator: str, file: str) -> None:
    """Decimals may follow a point or a comma, but not a mark that may be grouping thousands."""
    marked = {
        mark: [(at, c) for at, cells in rows for c in cells if mark in c and NUMBER.fullmatch(c)]
        for mark in ".,"
    }
    usual, other = ",." if separator == ";" else ".,"
    if marked[other] and (
        marked[usual] or all(_MAYBE_THOUSANDS.fullmatch(cell) for _, cell in marked[other])
    ):
        line, cell = marked[other][0]
        raise Place(file, line).error(
            f"in {brief(cell)}, {other!r} may mark decimals or thousands. Save the numbers with "
            f"{usual!r} for decimals, and with no mark for thousands."
        )


def read_cell(cell: str, place: Place) -> float:
    if not cell:
        raise place.error("this cell is empty. Every row needs a number in every column.")
    if not NUMBER.fullmatch(cell):
        raise place.error(f"expected a plain number, such as 0.25 or 1e-3, not {brief(cell)}.")
    if not math.isfinite(number := float(cell.replace(",", "."))):
        raise place.error("this number is too large; the limit is 1.8e308.")
    return number
