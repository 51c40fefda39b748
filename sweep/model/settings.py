"""The run settings. Each is declared once, as a field of `Settings`.

The key under [run], the flag of `sweep run`, the keyword of `sweep.load` and `sweep.run`, and their
help all come from that field. `sweep --help` reads this module, so it imports no numerical library.
"""

# ruff: noqa: RUF009 (`_setting` returns a `dataclasses.field`, not a shared default)

from __future__ import annotations

import inspect
import math
import re
from collections.abc import Callable, Iterable, Mapping
from dataclasses import dataclass, field, fields
from typing import TYPE_CHECKING, Any, NamedTuple, TypeVar

from sweep.model import limits

if TYPE_CHECKING:
    from sweep.model.parser import Formula
    from sweep.model.values import SettingValue

_T = TypeVar("_T")
_Function = TypeVar("_Function", bound=Callable[..., Any])

TOLERANCE = 1e-5  # by default: far below what a figure can show
TOLERANCES = 1e-10, 1e-2  # round-off bars the first; beyond the second, errors are not as h⁴
# The fewest steps of a point's own choosing: in a run, so that its first window has some hundreds,
# and in a window of fixed length.
_STEPS_A_RUN, _STEPS_A_SAMPLE = 2048, 1024
_TYPICALLY_SHORTER = 8  # than that longest step, on the built-in models


class Declaration(NamedTuple):
    """How a setting is given, and how it is read."""

    type: Any  # of the keyword. A flag is read as this type, or as the first of a union.
    metavar: str | None  # None for a switch
    help: str
    read: Callable[[SettingValue], Any]  # checks what was given; returns what `Settings` holds


def _setting(
    *, default: _T, type: Any, metavar: str | None, help: str, read: Callable[[SettingValue], _T]
) -> _T:
    return field(default=default, metadata={Declaration: Declaration(type, metavar, help, read)})


def _switch(help: str) -> bool:
    return _setting(
        default=False, type=bool, metavar=None, help=help, read=lambda value: value.switch()
    )


def _step(value: SettingValue) -> float:
    dt = value.number()
    if dt <= 0:
        raise value.error(f"the step dt must be greater than zero, not {dt:g}.")
    if value.discrete and dt != 1:
        raise value.error("a map takes whole iterations, and has no step. Leave dt out.")
    return dt


def _tolerance(value: SettingValue) -> float:
    tolerance, (least, most) = value.number(), TOLERANCES
    if value.discrete:
        raise value.error("a map takes whole iterations, and has no step. Leave tolerance out.")
    if not least <= tolerance <= most:
        raise value.error(f"the tolerance must be from {least:g} to {most:g}, not {tolerance:g}.")
    return tolerance


def _duration(value: SettingValue, *, may_be_zero: bool) -> float:
    time = value.number()
    if time < 0 or (time == 0 and not may_be_zero):
        wanted = "zero or more" if may_be_zero else "greater than zero"
        raise value.error(f"this time must be {wanted}, not {time:g}.")
    if value.discrete and time != int(time):
        raise value.error(f"a map counts whole iterations, and {time:g} is not whole.")
    return time


def _seed(value: SettingValue) -> int:
    seed = value.whole(0, limits.SEED)
    if seed and not (value.noisy or value.random):
        raise value.error("a seed is for --vary or a model with [noise], and this has none.")
    return seed


def _followed(value: SettingValue) -> str:
    if (name := value.axis()) in value.states:
        raise value.error(
            f"{name!r} is a state, and following carries the state from point to point. "
            "Follow an axis that is a parameter."
        )
    return name


def _of_noise(value: SettingValue, what: str, least: int, most: int) -> int:
    number = value.whole(least, most)
    if number and not value.noisy:
        raise value.error(f"{what} is for a model with [noise], and this has none.")
    return number


def _prominence(value: SettingValue) -> float:
    if not 0 < (share := value.number()) < 1:
        raise value.error(
            f"the prominence is a share of a state's range, between 0 and 1, not {share:g}. "
            "Try 0.1."
        )
    if value.noisy:
        raise value.error("a path with noise has no distinct maxima, so it takes no prominence.")
    return share


def _method(value: SettingValue) -> str:
    method = value.one_of(("auto", "rk4", "adaptive"))
    if value.discrete and method != "auto":
        raise value.error("a map takes whole iterations, and has no method. Leave it out.")
    if value.noisy and method == "adaptive":
        raise value.error("a path with noise takes fixed steps. Leave method out.")
    return method


def _section(value: SettingValue) -> Formula:
    if value.noisy:
        raise value.error("a path with noise has no distinct crossings, so it takes no section.")
    if (formula := _of_a_flow(value, "section")).constant:
        raise value.error(
            'this never changes, so it never crosses zero. A section reads a state: "x - 0.5".'
        )
    return formula


def _strobe(value: SettingValue) -> Formula:
    if not (formula := _of_a_flow(value, "strobe")).constant:
        raise value.error(
            'a strobe is the forcing period, and reads only parameters: "2*pi/omega".'
        )
    return formula


def _of_a_flow(value: SettingValue, what: str) -> Formula:
    formula = value.formula()
    if value.discrete:
        raise value.error(f"a {what} is for flows; a map stores every iterate.")
    return formula


class _Implied(float):
    """A longest step that nobody gave, and that follows from the other settings."""


@dataclass(frozen=True)
class Settings:
    """The [run] table. In a completed study, dt, transient and sample are all numbers."""

    dt: float | None = _setting(
        default=None,
        type=float,
        metavar="DT",
        help="The longest step allowed. Without a tolerance, every point takes it.",
        read=_step,
    )
    transient: float | None = _setting(
        default=None,
        type=float,
        metavar="T",
        help="The time, or a map's iterations, dropped before sampling.",
        read=lambda value: _duration(value, may_be_zero=True),
    )
    sample: float | None = _setting(
        default=None,
        type=float,
        metavar="T",
        help="The time sampled.",
        read=lambda value: _duration(value, may_be_zero=False),
    )
    keep: int = _setting(
        default=64,
        type=int,
        metavar="N",
        help="The most samples stored for a state at a point.",
        read=lambda value: value.whole(1, limits.KEEP),
    )
    lyapunov: int | None = _setting(
        default=None,  # only where the regime depends on the exponents
        type=int,
        metavar="K",
        help="How many exponents to compute at every point; 0 for none.",
        read=lambda value: value.whole(0, max(limits.EXPONENTS, len(value.states))),
    )
    follow: str | None = _setting(
        default=None,
        type=str,
        metavar="AXIS",
        help="An axis along which each point starts where the last one ended, up and down.",
        read=_followed,
    )
    verify: bool = _switch("Repeat every point at half the step.")
    fixed_length: bool = _switch("Run exactly transient + sample at every point, and nothing more.")
    section: Formula | None = _setting(
        default=None,
        type=str,
        metavar="EXPRESSION",
        help="An expression whose upward zero crossings are sampled.",
        read=_section,
    )
    strobe: Formula | None = _setting(
        default=None,
        type=str | float,
        metavar="PERIOD",
        help="The forcing period, as an expression in the parameters: one sample in each.",
        read=_strobe,
    )
    tolerance: float | None = _setting(
        default=None,
        type=float,
        metavar="ERROR",
        help="The relative error of ranges and periods, to which each point chooses its step.",
        read=_tolerance,
    )
    seed: int = _setting(
        default=0,
        type=int,
        metavar="N",
        help="With noise or draws: which random numbers are used.",
        read=_seed,
    )
    paths: int | None = _setting(
        default=None,
        type=int,
        metavar="N",
        help="With noise: independent paths at each point, as a last axis `path`.",
        read=lambda value: _of_noise(value, "a number of paths", 1, limits.PATHS),
    )
    observe: tuple[Formula, ...] = _setting(
        default=(),
        type=list[str] | str,
        metavar="NAME",
        help="A definition to be measured as the states are.",
        read=lambda value: value.named_definitions(),
    )
    draws: int | None = _setting(
        default=None,
        type=int,
        metavar="N",
        help="How many draws to make from the ranges that vary, along an axis `draw`.",
        read=lambda value: value.whole(1, limits.AXIS_POINTS),
    )
    design: str = _setting(
        default="lhs",
        type=str,
        metavar="DESIGN",
        help="lhs, a Latin hypercube; or sobol, the N (d + 2) draws that Sobol's indices need.",
        read=lambda value: value.one_of(("lhs", "sobol")),
    )
    prominence: float | None = _setting(
        default=None,
        type=float,
        metavar="SHARE",
        help="Count and time the maxima that stand out by this share of a state's range.",
        read=_prominence,
    )
    method: str = _setting(
        default="auto",
        type=str,
        metavar="METHOD",
        help="rk4, with fixed steps; adaptive, for stiff equations; or auto, to choose by point.",
        read=_method,
    )

    def __post_init__(self) -> None:
        if self.given("dt") is None:
            whole = self.tolerance and self.transient is not None and self.sample is not None
            object.__setattr__(self, "dt", None)
            object.__setattr__(self, "dt", _Implied(self.times[0]) if whole else None)

    def given(self, name: str) -> Any:
        """A setting as a study is written and compared: without what the others imply."""
        value = getattr(self, name)
        return None if isinstance(value, _Implied) else value

    @property
    def times(self) -> tuple[float, float, float]:
        """The longest step, transient and sample of a completed study. A map's step is 1."""
        if not (self.dt or self.tolerance) or self.transient is None or self.sample is None:
            raise ValueError("the study's run settings have not been completed")
        dt = self.dt or math.inf
        if self.tolerance:
            dt = min(dt, (self.transient + self.sample) / _STEPS_A_RUN)
        if self.tolerance and self.fixed_length:
            dt = min(dt, self.sample / _STEPS_A_SAMPLE)
        return dt, self.transient, self.sample

    @property
    def typical_step(self) -> float:
        """Where points choose their own, a guess."""
        return self.times[0] / (_TYPICALLY_SHORTER if self.given("dt") is None else 1)


DECLARED: dict[str, Declaration] = {f.name: f.metadata[Declaration] for f in fields(Settings)}
SAMPLING = ("section", "strobe")  # alternatives: an override of either replaces both


def read_settings(given: Mapping[str, SettingValue]) -> Settings:
    """Read each setting as it is declared, then refuse those that cannot go together."""
    if all(name in given for name in SAMPLING):
        raise given["strobe"].error("give a section or a strobe, not both.")
    settings = Settings(**{name: DECLARED[name].read(value) for name, value in given.items()})
    if settings.verify and settings.fixed_length:
        raise given["verify"].error(
            "verify repeats every point at half the step, and fixed_length forbids a second "
            "pass. Choose one."
        )
    return settings


def flag(name: str) -> str:
    return f"--{name.replace('_', '-')}"


def spell_out(function: _Function, annotations: Mapping[str, Any], *, after: str) -> _Function:
    """Show these keywords, each None by default, in place of a function's `**settings`."""
    signature = inspect.signature(function)
    own = [p for p in signature.parameters.values() if p.kind != p.VAR_KEYWORD]
    cut = [p.name for p in own].index(after) + 1
    added = [
        inspect.Parameter(name, own[cut - 1].kind, default=None, annotation=annotation)
        for name, annotation in annotations.items()
    ]
    vars(function)["__signature__"] = signature.replace(parameters=[*own[:cut], *added, *own[cut:]])
    del function.__annotations__["settings"]
    function.__annotations__ |= annotations
    return function


def setting_keywords(function: _Function) -> _Function:
    """List every setting in a function's signature, and in its docstring at `**settings`.

    The function itself passes its `settings` to `refuse_unknown`.
    """
    if function.__doc__:
        function.__doc__ = re.sub(
            r"(\n *)\*\*settings.*",
            lambda line: "".join(f"{line[1]}{name}: {d.help}" for name, d in DECLARED.items()),
            function.__doc__,
        )
    return spell_out(
        function, {name: d.type | None for name, d in DECLARED.items()}, after="points"
    )


def refuse_unknown(function: str, keywords: Iterable[str]) -> None:
    """Raise what Python raises for a keyword that a function does not have."""
    for name in keywords:
        if name not in DECLARED:
            raise TypeError(f"{function}() got an unexpected keyword argument {name!r}")
