"""Read a table of points as spreadsheets save it: a row of names, and then a row for each draw."""

from pathlib import Path

from sweep.model import limits
from sweep.model.csv_text import (
    NUMBER,
    check_decimal_marks,
    has_cells,
    read_cell,
    read_rows,
    separator_of,
)
from sweep.model.files import read_text
from sweep.model.places import Entry, Place, brief
from sweep.model.raw import RawStudy, Table

_MOST_TITLES = 100  # lines above the names


def read_points(path: Path, raw: RawStudy) -> Table:
    """The file's columns, under the names that the model gives them."""
    file = str(path)
    lines = read_text(path, limits.TABLE_BYTES, "table")[0].split("\n")
    start, separator = _header(lines, raw, file)
    (line, header), *rows = read_rows(lines, start, separator, file)
    filled = [k for k, (_, cells) in enumerate(rows) if any(cells)]
    # In a single column, an empty row between two others is an empty cell.
    single = filled and len(header) == 1
    rows = rows[filled[0] : filled[-1] + 1] if single else [rows[k] for k in filled]
    if not rows:
        raise Place(file, line).error("there is no row of values under the names.")
    check_decimal_marks(rows, separator, file)
    table: Table = {}
    for column in range(max(len(header), *(len(cells) for _, cells in rows))):
        cells = [(at, cells[column] if column < len(cells) else "") for at, cells in rows]
        if column >= len(header) or not header[column]:
            _refuse_nameless(cells, column, file)
            continue
        place = Place(file, line, f"column {column + 1}")
        if (name := raw.settable_name(header[column], place)) in table:
            raise place.error(f"{name!r} is repeated: {table[name].place.key} has that name too.")
        key = f"{place.key} ({name})"
        table[name] = Entry([read_cell(c, Place(file, at, key)) for at, c in cells], place)
    return table


def _header(lines: list[str], raw: RawStudy, file: str) -> tuple[int, str]:
    """Which line holds the names, and what separates them.

    It is the first that names something in the model. What stands above it is a title, unless
    that is a row of numbers.
    """
    names, first = raw.settable(), None
    for index, line in enumerate(lines[:_MOST_TITLES]):
        if not has_cells(line):
            continue
        separator = separator_of(line)
        cells = [c for _, row in read_rows([line], 0, separator, file) for c in row if c]
        known = [names.find(cell) is not None for cell in cells]
        if known and (all(known) if separator == " " else any(known)):
            return index, separator
        if cells and all(map(NUMBER.fullmatch, cells)):
            if first is None:
                raise Place(file, index + 1).error(
                    "the first row must name a parameter or a state for each column."
                )
            break
        first = index, separator
    if first is None:
        raise Place(file).error("the table is empty. It needs a row of names, and rows of values.")
    return first


def _refuse_nameless(cells: list[tuple[int, str]], column: int, file: str) -> None:
    """A column with no name is passed over only if it is empty."""
    for line, cell in cells:
        if cell:
            cure = "If it numbers the rows, save the table without it."
            cure = "If that is a decimal comma, write a point." if column else cure
            raise Place(file, line, f"column {column + 1}").error(
                f"{brief(cell)} stands in a column that has no name. {cure}"
            )
