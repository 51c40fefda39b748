"""Read the values of a family: lists, an array, a CSV file, or the entries that are not zero."""

import math
from collections.abc import Mapping
from pathlib import Path
from typing import Any

import numpy as np

from kernels.arrays import Floats
from sweep.model import csv_text, limits, values
from sweep.model.csv_text import NUMBER, Row
from sweep.model.files import read_text
from sweep.model.places import Entry, Place

_FORMS = 'Give a list, an expression in quotes, or { file = "values.csv" }.'
_SHORT = 1024  # values: so many are always stored as lists


def is_listed(value: object) -> bool:
    """Return whether this gives each member's value, and not one expression for them all."""
    return isinstance(value, list | tuple | range | Mapping) or bool(getattr(value, "shape", ()))


def read_matrix(entry: Entry, shape: tuple[int, ...]) -> Floats:
    given, place = entry.value, entry.place
    if hasattr(given, "toarray"):  # one of SciPy's sparse matrices
        _check_shape(given.shape, shape, place)
        given = given.toarray()
    if not isinstance(given, Mapping):
        matrix = _from_lists(given, shape, place)
    elif given.keys() == {"file"}:
        matrix = _from_file(given["file"], shape, place)
    elif given.keys() == {"shape", "entries"}:
        matrix = _from_entries(given, shape, place)
    else:
        raise place.error(f"this table gives no values. {_FORMS}")
    if (count := np.count_nonzero(matrix)) > limits.TABLE:
        raise place.error(f"{count:,} values are not zero; the limit is {limits.TABLE:,}.")
    return matrix


def stored(matrix: Floats) -> Any:
    """Return the values as a study's file holds them. One that is large and sparse stays short."""
    places = np.argwhere(matrix)
    if matrix.size <= max(_SHORT, 2 * (matrix.ndim + 1) * len(places)):
        return _tuples(matrix.tolist())
    entries = np.column_stack([places + 1, matrix[matrix != 0]])
    return {"shape": matrix.shape, "entries": _tuples(entries.tolist())}


def _tuples(lists: list[Any]) -> tuple[Any, ...]:
    return tuple(map(_tuples, lists) if lists and isinstance(lists[0], list) else lists)


def _check_shape(
    found: tuple[int, ...], shape: tuple[int, ...], place: Place, cure: str = ""
) -> None:
    if found != shape:
        has, needs = (" × ".join(f"{size:,}" for size in each) for each in (found, shape))
        raise place.error(f"the values have the shape {has}, but the indices need {needs}.{cure}")


def _from_lists(given: Any, shape: tuple[int, ...], place: Place) -> Floats:
    if hasattr(given, "__array__"):
        _check_shape((array := np.asarray(given)).shape, shape, place)
        if array.dtype.kind in "biuf" and np.isfinite(array).all():
            return array.astype(float)
        given = array.tolist()
    found, level = [], [given]
    while all(is_listed(item) and not isinstance(item, Mapping) for item in level):
        found.append(size := len(level[0]))
        if uneven := [k for k, item in enumerate(level) if len(item) != size]:
            raise place.error(
                f"row {uneven[0] + 1} has the length {len(level[uneven[0]]):,}, "
                f"but row 1 has the length {size:,}."
            )
        if not 0 < math.prod(found) <= limits.ENTRIES or len(found) > len(shape):
            break
        level = [inner for item in level for inner in item]
    _check_shape(tuple(found), shape, place)
    floats = (float(item) if type(item) is int and abs(item) < 2**53 else item for item in level)
    return np.reshape(values.numbers(floats, place), shape)


def _from_entries(given: Mapping[str, Any], shape: tuple[int, ...], place: Place) -> Floats:
    sizes, entries, matrix = given["shape"], given["entries"], np.zeros(shape)
    if not (isinstance(sizes, list | tuple) and is_listed(entries)) or isinstance(entries, Mapping):
        raise place.error("shape and entries are lists, as in [2, 2] and [[1, 2, 0.5]].")
    _check_shape(
        tuple(values.whole(Entry(n, place), 1, limits.STATES) for n in sizes), shape, place
    )
    if not len(entries):
        return matrix
    rows = _from_lists(entries, (len(entries), len(shape) + 1), place)
    places = rows[:, :-1]
    if (bad := ((places < 1) | (places > shape) | (places % 1 != 0)).any(axis=1)).any():
        raise place.error(f"entry {bad.argmax() + 1} lies outside the shape. Indices start at 1.")
    if len(np.unique(places, axis=0)) < len(places):
        raise place.error("two entries have the same indices. Keep one.")
    matrix[*(places.T.astype(int) - 1)] = rows[:, -1]
    return matrix


def _from_file(name: Any, shape: tuple[int, ...], place: Place) -> Floats:
    """The file's name is relative to the model's own file."""
    name = str(name) if isinstance(name, Path) else values.text(Entry(name, place))
    if len(shape) > 2:
        raise place.error("a CSV file holds a vector or a matrix. For more indices, give lists.")
    try:
        path = Path(place.file).parent / Path(name.replace("\\", "/")).expanduser()
        found = path.is_file()
    except (OSError, ValueError, RuntimeError):
        path, found = Path(name), False
    if not found:
        raise place.error(f"there is no file {str(path)[-200:]!r}.")
    rows, file = _rows(path), str(path)
    rows, labels = _without_names(rows)
    if not rows:
        raise place.error(f"{file} holds no numbers.")
    width = max(max(k for k, cell in enumerate(cells, 1) if cell) for _, cells in rows)
    numbers: dict[str, float] = {}  # most cells of a large matrix are alike
    for line, cells in rows:
        cells[:] = [*cells, *[""] * width][labels:width]
        for column, cell in enumerate(cells, 1 + labels):
            if cell not in numbers:
                numbers[cell] = csv_text.read_cell(cell, Place(file, line, f"column {column}"))
    matrix = np.array([[numbers[cell] for cell in cells] for _, cells in rows])
    matrix = matrix.ravel() if len(shape) == 1 and 1 in matrix.shape else matrix
    cure = f" They were read from line {rows[0][0]}, column {labels + 1} of {file} onwards."
    cure += " Decimals need a point." * (len(shape) == 1 and matrix.shape == (*shape, 2))
    _check_shape(matrix.shape, shape, place, cure)
    return matrix


def _rows(path: Path) -> list[Row]:
    lines = read_text(path, limits.TABLE_BYTES, "table")[0].split("\n")
    separator = csv_text.separator_of(next(filter(csv_text.has_cells, reversed(lines)), ""))
    rows = [r for r in csv_text.read_rows(lines, 0, separator, str(path)) if any(r[1])]
    csv_text.check_decimal_marks(rows, separator, str(path))
    return rows


def _without_names(rows: list[Row]) -> tuple[list[Row], int]:
    """Return the rows under any titles and header, and how many columns of labels they have.

    Labels may be numbers only if the corner is empty, as pandas and R leave it.
    """
    top = next((k for k, (_, cells) in enumerate(rows) if any(map(NUMBER.fullmatch, cells))), None)
    if top is None:
        return [], 0
    if not rows[top][1][0] and rows[top + 1 :]:
        return rows[top + 1 :], 1
    above = rows[top - 1][1] if top else []
    cornered = len(above) == len(rows[top][1]) > 1 and not above[0] and all(above[1:])
    worded = not any(NUMBER.fullmatch(cells[0]) for _, cells in rows[top:])
    return rows[top:], int(cornered or worded)
