"""From a source and overrides to a study."""

import os
import tomllib
from collections.abc import Mapping
from pathlib import Path
from typing import Any, Protocol, TypeAlias, runtime_checkable

from sweep.errors import InputError
from sweep.model import foreign, from_sympy, limits, values
from sweep.model.building import build
from sweep.model.files import read_text
from sweep.model.members import is_family, split
from sweep.model.names import nearest
from sweep.model.places import Entry, Place, brief
from sweep.model.raw import SWEEPING, RawStudy, Table, raw_study
from sweep.model.settings import DECLARED, flag, refuse_unknown, setting_keywords
from sweep.model.study import Study
from sweep.model.toml_text import read_toml
from sweep.model.writing import to_data


@runtime_checkable
class _Result(Protocol):
    """A `sweep.Result`, which this package may not import."""

    def _selected_study(self) -> Study: ...


Source: TypeAlias = str | os.PathLike[str] | Mapping[str, Any] | Study | _Result
_BUILTIN = Path(__file__).parent / "builtin"


def builtin_names() -> list[str]:
    return sorted(path.stem for path in _BUILTIN.glob("*.toml"))


@setting_keywords
def load(
    source: Source,
    *,
    set: Mapping[str, Any] | None = None,
    grid: Mapping[str, Any] | None = None,
    vary: Mapping[str, Any] | None = None,
    points: Any = None,
    **settings: Any,
) -> Study:
    """Read and check a model or a study. The keywords override it; None leaves it as it is.

    Args:
        source: A built-in model's name, the path of a `.toml` or XPPAUT `.ode` file, a dictionary
            laid out like the TOML file, a study, or a result: its study, at the values that
            `sel` has fixed.
        set: Values for parameters, and constant histories for states. A name that the source
            sweeps is no longer swept. A family takes one value, an expression or an array.
        grid: Axes by name: each a list, a 1-D array, `{"from": 0, "to": 60, "points": 200}` (with
            `"log": True` to space by ratio), or text such as "0:60:200" or "1,2,5". An axis
            replaces the source's axis of that name; new ones come after the source's.
        vary: Ranges to draw from, by name: each `(0, 1)`, `(0.01, 1, "log")`, text such as "0:1",
            or `{"from": 0, "to": 1}`. `draws` says how many draws to make.
        points: Your own draws, with a column for each name: a DataFrame, a dictionary of arrays,
            or the path of a CSV file.
        **settings: The run settings.

    Raises:
        InputError: Something is wrong with the input. The message says where, and what to do.
    """
    refuse_unknown("load", settings)
    source = source._selected_study() if isinstance(source, _Result) else source
    run = {
        name: Entry(settings[name], Place(key=flag(name)))
        for name in DECLARED
        if settings.get(name) is not None
    }
    if isinstance(source, Study) and not run and all(x is None for x in (set, grid, vary, points)):
        return source
    raw = _read_source(source, Path(), Place(), ())
    fixed = _keyword_table(raw, "set", set)
    swept = {"grid": _keyword_table(raw, "grid", grid), "vary": _keyword_table(raw, "vary", vary)}
    _override(raw, fixed, swept | {"points": _points(raw, points, Path())})
    raw.update("run", run)
    return build(raw, quiet=isinstance(source, Study))


def from_toml(text: str) -> Study:
    """The study that `to_toml` wrote. It reads no other file, and repeats no warning."""
    try:
        raw = raw_study(tomllib.loads(text), "the stored study")
    except (tomllib.TOMLDecodeError, RecursionError) as error:
        raise InputError(f"the stored study is not valid TOML: {error}") from None
    entries = [entry for table in raw.tables.values() for entry in table.values()]
    files = [entry for entry in entries if isinstance(entry.value, dict) and "file" in entry.value]
    for entry in [raw.top["points"]] if "points" in raw.top else files:
        raise entry.place.error("a stored study cannot read another file.")
    if "model" in raw.top:
        raise raw.top["model"].place.error("a stored study cannot inherit from another file.")
    return build(raw, quiet=True)


def _read_source(source: object, folder: Path, place: Place, chain: tuple[object, ...]) -> RawStudy:
    """Read `source` and all that it inherits. `chain` holds the sources that led to it."""
    if len(chain) >= limits.INHERITANCE:
        raise place.error(
            f"{len(chain) + 1} models inherit from one another; the limit is {limits.INHERITANCE}."
        )
    path = None
    if isinstance(source, Study):
        raw = raw_study({**to_data(source), "cluster": source.cluster})
    elif isinstance(source, Mapping):
        raw = raw_study(source)
    elif isinstance(source, str | os.PathLike):
        path = _find(source, folder, place)
        if path.resolve() in chain:
            raise place.error(f"{path} inherits from itself.")
        raw, folder = _read(path), path.parent
    else:
        foreign.refuse(source, place)
        raise place.error(
            "a model is a built-in name, the path of a .toml or .ode file, a dictionary or a "
            f"study, not {brief(source)}."
        )
    if parent := raw.top.pop("model", None):
        child = raw
        raw = _read_source(parent.value, folder, parent.place, (*chain, path and path.resolve()))
        raw.extend(child)
    if (table := raw.top.pop("points", None)) and table.value is not None:
        own = child if parent else raw
        swept = {**own.tables, "points": _points(raw, table.value, folder)}
        _override(raw, {}, {name: dict(swept[name]) for name in SWEEPING})
    if path:
        raw.top.setdefault("name", Entry(path.stem, Place(str(path))))
    return raw


def _find(source: str | os.PathLike[str], folder: Path, place: Place) -> Path:
    if isinstance(source, str) and source in builtin_names():
        return _BUILTIN / f"{source}.toml"
    name = os.fsdecode(source)
    try:
        path = folder / Path(name).expanduser()
        if not path.exists() and "\\" in name:  # written on Windows
            path = folder / name.replace("\\", "/")
        if path.is_dir():
            raise place.error(f"{brief(name)} is a folder, not a model file or a built-in model.")
        if path.exists():
            return path
        if name in builtin_names():
            return _BUILTIN / f"{name}.toml"
        beside = sorted(p.name for end in ("toml", "ode") for p in path.parent.glob(f"*.{end}"))
    except InputError:
        raise
    except (OSError, ValueError, RuntimeError) as error:
        reason = getattr(error, "strerror", error)
        raise place.error(f"cannot read {brief(name)}: {reason}.") from None
    what = f"no file {str(path)!r}" if path.suffix else f"no built-in model or file {brief(name)}"
    raise place.error(f"there is {what}. {nearest(path.name, [*beside, *builtin_names()])}")


def _read(path: Path) -> RawStudy:
    text, guessed = read_text(path)
    caution = f"the file is not UTF-8, and was read as {guessed}."
    try:
        raw = _parse(text, path)
    except InputError as error:
        if guessed is None:
            raise
        raise InputError(f"{error}\nAlso, {caution} Save it as UTF-8.") from None
    for entry in (raw.top[key] for key in ("name", "description") if key in raw.top):
        if guessed and not str(entry.value).isascii():
            entry.place.warn(f"{caution} If {brief(entry.value)} is garbled, save it as UTF-8.")
    return raw


def _parse(text: str, path: Path) -> RawStudy:
    if ".ode" in (suffix.lower() for suffix in path.suffixes[-2:]) and path.suffix != ".toml":
        from sweep.model.xppaut import read_ode

        return read_ode(text, str(path))
    return read_toml(text, path.stem if path.parent == _BUILTIN else str(path))


def _keyword_table(raw: RawStudy, keyword: str, given: object) -> Table:
    if given is None:
        return {}
    if not isinstance(given, Mapping):
        raise InputError(
            f"{keyword} must be a dictionary from names to values, not {brief(given)}."
        )
    table: Table = {}
    for key, value in ((from_sympy.name(key), value) for key, value in given.items()):
        place = Place(key=f"{flag(keyword)} {key}")
        if (name := raw.settable_name(str(key), place)) in table:
            raise place.error(f"{name!r} is given twice, in different spellings.")
        table[name] = Entry(value, place)
    return table


def _points(raw: RawStudy, given: Any, folder: Path) -> Table:
    """The columns of a file, a DataFrame or a dictionary."""
    if isinstance(given, str | os.PathLike):
        from sweep.model.points_file import read_points

        return read_points(folder / Path(given).expanduser(), raw)
    if hasattr(given, "columns"):
        names = list(given.columns)
        if repeated := [name for name in names if names.count(name) > 1]:
            raise InputError(f"--points: the column {brief(repeated[0])} is repeated.")
        given = {name: given[name] for name in names}
    if isinstance(given, Mapping) and not given:
        raise InputError("--points: the table has no columns.")
    return _keyword_table(raw, "points", given)


def _override(raw: RawStudy, fixed: Table, swept: Mapping[str, Table]) -> None:
    states = {split(key)[0] for key in raw["equations"]}
    for name, entry in sorted(fixed.items(), key=lambda pair: not is_family(pair[0])):
        for table in (table for table in SWEEPING if name in swept[table]):
            raise entry.place.error(f"{name!r} is both set and swept. Give --set or {flag(table)}.")
        raw.fix(name)
        if split(name)[0] in states:
            raw.update("history", {name: entry})
            raw.history_overridden.add(name)
        elif is_family(name):
            raw.update("parameters", {name: entry})
        else:
            raw["parameters"][name] = Entry(values.number(entry), entry.place)
    raw.make_way(swept)
    for table in SWEEPING:
        raw.update(table, swept[table])
