"""Arguments and options that several commands share."""

import functools
import inspect
from collections.abc import Callable, Iterable, Mapping
from pathlib import Path
from types import UnionType
from typing import Annotated, Any, get_args

import typer

from sweep.errors import InputError
from sweep.figures.canvas.files import ENDINGS
from sweep.figures.canvas.look import read_look
from sweep.figures.kinds import RESULT_KINDS
from sweep.model.settings import DECLARED, flag, spell_out


def _repeated(name: str, help: str, metavar: str = "NAME=VALUE") -> Any:
    return typer.Option(name, metavar=metavar, help=f"{help} May be repeated.")


def _setting_option(name: str) -> Any:
    return typer.Option(flag(name), metavar=DECLARED[name].metavar, help=DECLARED[name].help)


def setting_flags(command: Callable[..., None]) -> Callable[..., None]:
    """Give a command a flag for every run setting. They arrive in its `**settings`."""
    annotations = {}
    for name, declared in DECLARED.items():
        kind = get_args(declared.type)[0] if isinstance(declared.type, UnionType) else declared.type
        annotations[name] = Annotated[kind | None, _setting_option(name)]
    return spell_out(command, annotations, after="set_")


def given_flags(settings: Mapping[str, Any]) -> dict[str, Any]:
    """The settings whose flags were typed. A switch that is absent leaves the file's value."""
    return {name: v for name, v in settings.items() if v is not None and v is not False}


Source = Annotated[
    str,
    typer.Argument(
        metavar="SOURCE", help="A built-in model's name, a .toml file or an XPPAUT .ode file."
    ),
]
SourceOrResult = Annotated[
    str,
    typer.Argument(
        metavar="SOURCE",
        help="A built-in model's name, a .toml or XPPAUT .ode file, or a result, for its study.",
    ),
]
ResultFile = Annotated[
    Path, typer.Argument(metavar="OUT.h5", help="The file that `sweep run -o` was given.")
]
Set = Annotated[
    list[str] | None, _repeated("--set", "Set a parameter, or a state's constant history.")
]
At = Annotated[
    list[str] | None,
    _repeated("--at", "Fix a grid axis at its value nearest to VALUE, or keep FROM:TO."),
]
State = Annotated[
    list[str] | None, _repeated("--state", "Draw only this state, or this family.", "NAME")
]
Dt = Annotated[float | None, _setting_option("dt")]
Tolerance = Annotated[float | None, _setting_option("tolerance")]
Method = Annotated[str | None, _setting_option("method")]
Seed = Annotated[int | None, _setting_option("seed")]
Observe = Annotated[list[str] | None, _setting_option("observe")]
Plot = Annotated[
    Path | None,
    typer.Option("--plot", metavar="FIGURE", help=f"Also draw a figure: {ENDINGS}."),
]
Kind = Annotated[
    str | None,
    typer.Option(
        "--kind",
        metavar="KIND",
        help=f"One of {', '.join(RESULT_KINDS)}. By default, what suits the grid.",
    ),
]
NoOverlay = Annotated[
    bool,
    typer.Option("--no-overlay", help="Leave equilibria and bifurcations off the figure."),
]


def _look_flag(kind: Any, names: str, metavar: str | None, text: str) -> Any:
    return Annotated[kind | None, typer.Option(*names.split(), metavar=metavar, help=text)]


_EACH = "Repeat it for the next row of panels."
_LOOK = {
    "size": _look_flag(str, "--size", "SIZE", "A width, as in 8.5cm or 3.4in; or 8.5x6cm."),
    "dpi": _look_flag(float, "--dpi", "N", "Dots per inch: by default 200, or 600 with --size."),
    "log": _look_flag(bool, "--log", None, "Make the states' axes logarithmic."),
    "xlim": _look_flag(list[str], "--xlim", "FROM:TO", "The ends of the x axis."),
    "ylim": _look_flag(list[str], "--ylim", "FROM:TO", f"The ends of the y axis. {_EACH}"),
    "zlim": _look_flag(str, "--zlim", "FROM:TO", "The ends of a portrait's z axis."),
    "xlabel": _look_flag(list[str], "--xlabel", "TEXT", "The label of the x axis."),
    "ylabel": _look_flag(list[str], "--ylabel", "TEXT", f"The label of the y axis. {_EACH}"),
    "zlabel": _look_flag(str, "--zlabel", "TEXT", "The label of a portrait's z axis."),
    "title": _look_flag(str, "--title", "TEXT", 'The title; "" for none.'),
    "no_legend": _look_flag(bool, "--no-legend", None, "Leave out the legend."),
    "no_strip": _look_flag(bool, "--no-strip", None, "Leave out the strip of regimes."),
    "grey": _look_flag(bool, "--grey --gray", None, "Use shades and patterns, not colours."),
}


def look_flags(*, without: Iterable[str] = ()) -> Callable[[Any], Any]:
    """Give a command the flags of a figure's look. They arrive, checked, in its `look`."""
    flags = {name: annotation for name, annotation in _LOOK.items() if name not in without}

    def decorate(command: Callable[..., None]) -> Callable[..., None]:
        @functools.wraps(command)
        def wrapper(**options: Any) -> None:
            look = {}
            for name, value in given_flags({name: options.pop(name) for name in flags}).items():
                look[name.removeprefix("no_")] = False if name.startswith("no_") else value
            read_look(**look)
            if look and "plot" in options and options["plot"] is None:
                raise InputError("Flags such as --size shape a figure. Add --plot FIGURE.")
            command(**options, look=look)

        signature = inspect.signature(command)
        own = [p for p in signature.parameters.values() if p.name != "look"]
        added = [
            inspect.Parameter(name, own[-1].kind, default=None, annotation=annotation)
            for name, annotation in flags.items()
        ]
        vars(wrapper)["__signature__"] = signature.replace(parameters=[*own, *added])
        wrapper.__annotations__ = {p.name: p.annotation for p in (*own, *added)}
        return wrapper

    return decorate


def assignments(items: Iterable[str] | None, option: str = "") -> dict[str, str]:
    """Split repeated NAME=VALUE flags, in order. `option` names them in messages."""
    found: dict[str, str] = {}
    for item in items or ():
        name, _, value = (part.strip() for part in item.partition("="))
        place = f"{option} {item!r}".strip()
        if not name or not value:
            raise InputError(f"{place}: write NAME=VALUE, with no spaces around the '='.")
        if name in found:
            raise InputError(f"{place}: {name!r} is given twice. Keep one of them.")
        found[name] = value
    return found


def keep_apart(*paths: Path | None) -> None:
    """Refuse an output that would replace an input, or another output."""
    seen: set[Path] = set()
    for path in filter(None, paths):
        if path.resolve() in seen:
            raise InputError(f"{path} is named twice, and would be overwritten. Use another name.")
        seen.add(path.resolve())
