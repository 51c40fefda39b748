"""What a chart paints at each grid point: a named category, or a number on a colour scale."""

import warnings
from collections.abc import Sequence
from dataclasses import dataclass, field
from typing import Any

import numpy as np
from matplotlib import colormaps
from matplotlib.colors import Colormap, ListedColormap, LogNorm, Normalize, TwoSlopeNorm
from numpy.typing import NDArray

from kernels.arrays import Floats
from sweep.errors import SweepWarning
from sweep.figures.canvas import style
from sweep.figures.canvas.labels import label
from sweep.figures.results import spikes
from sweep.figures.results.view import View, paths, unless_chosen
from sweep.regimes import Regime

Mask = NDArray[np.bool_]

COLOURS = {
    Regime.EQUILIBRIUM: "#F4EBC6",
    Regime.PERIODIC: style.SKY,
    Regime.QUASIPERIODIC: style.GREEN,
    Regime.CHAOTIC: style.VERMILION,
    Regime.APERIODIC: "#E8A9CD",
    Regime.STOCHASTIC: "#A99BDB",
    Regime.UNSETTLED: style.GREY,
    Regime.DIVERGED: style.INK,
    Regime.PENDING: "#F2F2F2",
}
NO_VERDICT = (Regime.UNSETTLED, Regime.DIVERGED, Regime.PENDING)
_UNMEASURED = (Regime.DIVERGED, Regime.PENDING)
IRREGULAR = (Regime.QUASIPERIODIC, Regime.CHAOTIC, Regime.APERIODIC)
ABSENT = "#D2D2D2"
# The quantities that each state has its own of, and those that a logarithmic scale suits.
OF_A_STATE = ("amplitude", "mean", "variance", "extinction", "rotation", "spikes")
UNBOUNDED = ("period", "amplitude", "mean", "variance")
# Cycles, from light to dark: the least count of each shade, its words and its colour.
_CYCLES = (
    (0, "1", "#BFE0F5"),
    (2, "2", "#86C3EA"),
    (3, "3", "#4E9FD6"),
    (4, "4", "#2179B8"),
    (5, "5–8", "#0F5590"),
    (9, "9+", "#1B3270"),
)
# Without colour: the shade and pattern of each fill. No two that can meet in a figure are alike.
_GREYS = {
    COLOURS[Regime.EQUILIBRIUM]: ("1.0", ""),
    style.SKY: ("0.75", ""),
    style.GREEN: ("0.95", "....."),
    style.VERMILION: ("0.1", ""),
    COLOURS[Regime.APERIODIC]: ("0.6", "....."),
    COLOURS[Regime.STOCHASTIC]: ("0.93", "..."),
    style.GREY: ("0.85", "|||||"),
    style.INK: ("1.0", "xxxxx"),
    COLOURS[Regime.PENDING]: ("0.96", "oo"),
    ABSENT: ("1.0", ".."),
    style.ORANGE: ("0.42", ""),
    style.BLUE: ("1.0", ""),
    style.PURPLE: ("0.6", "....."),
    style.YELLOW: ("0.9", "/////"),
    style.WINE: ("0.6", "\\" * 5),
    style.INDIGO: ("0.75", "-----"),
    **{colour: (f"{0.87 - 0.105 * i:.3f}", "") for i, (_, _, colour) in enumerate(_CYCLES)},
}
_HATCHES = ("\\" * 5, "/" * 5, "-" * 5)  # one for each extinct state; more states share one
_UNSETTLED = "x" * 5  # the hatch on a value that was still changing
_OUTLIERS = 0.02  # the share of exponents left below the scale: near superstability they plunge
_ONE_SIDED = 0.05  # negative exponents within this share of the largest get no half of the scale
_LEAST_POSITIVE = 0.02  # of the negative range, so that round-off is not coloured as chaos
_NEAR_ZERO = 1e-6  # attractors within this of zero give no scale by which to leave other points out
_LOG_PERIODS = 30  # periods that span this factor get a logarithmic scale


@dataclass(frozen=True)
class Scale:
    """A colour scale, which several fields may share."""

    words: str
    colours: Colormap
    norm: Normalize


@dataclass
class Field:
    """Arrays over a view's grid. Where `codes` is -1, the colour comes from `values`."""

    view: View
    codes: NDArray[np.int16]
    categories: list[tuple[str, str]] = field(default_factory=list)  # words and colour, by code
    values: Floats | None = None
    scale: Scale | None = None
    hatches: dict[str, tuple[str, Mask]] = field(default_factory=dict)  # words: pattern, where
    unlocked: Mask | None = None  # drawn paler, so that the tongues of locked rotation stand out
    patterns: dict[int, str] = field(default_factory=dict)  # by code, in place of a hue
    greys: dict[str, tuple[str, str]] = field(default_factory=dict)  # beyond `_GREYS`
    subject: str = ""  # what is painted, where no colour bar says so

    @classmethod
    def blank(cls, view: View) -> "Field":
        return cls(view, np.full(view["regime"].shape, -1, np.int16))

    @property
    def title(self) -> str:
        return ", ".join(filter(None, [self.subject, self.view.course]))

    def paint(self, where: Mask, words: str, colour: str) -> None:
        """Put these points in a category."""
        self.codes[where] = len(self.categories)
        self.categories.append((words, colour))

    def take_out_colour(self) -> None:
        """Tell the categories apart by shade and pattern."""
        if self.unlocked is not None:  # a paler grey would read as another number
            self.paint(self.unlocked, "not locked", COLOURS[Regime.EQUILIBRIUM])
            self.unlocked = None
        for code, (words, colour) in enumerate(self.categories):
            shade, self.patterns[code] = self.greys.get(colour) or _GREYS[colour]
            self.categories[code] = words, shade

    def paint_regimes(self, regimes: Sequence[Regime]) -> None:
        for regime in regimes:
            self.paint(self.view["regime"] == regime, regime.name.lower(), COLOURS[regime])


def plain_regimes(view: View) -> Field:
    """One colour a regime."""
    painted = Field.blank(view)
    painted.paint_regimes(list(COLOURS))
    return painted


def regimes(view: View, states: Sequence[int]) -> Field:
    """The regimes, with extinction hatched, and cycles coloured by their spikes or their peaks."""
    painted = Field.blank(view)
    painted.paint_regimes([Regime.EQUILIBRIUM])
    states = unless_chosen(view.study, states)
    (_paint_spikes if "spikes" in view.result.variables else _paint_peaks)(painted, states)
    painted.paint_regimes(list(COLOURS)[2:])

    names, extinct = view.study.quantities, view["extinct"] > 0.5
    fate = "extinct in most paths" if paths(view.result) > 1 else "extinct"
    if len(states) <= len(_HATCHES):
        for state, pattern in zip(states, _HATCHES, strict=False):
            painted.hatches[f"{label(names[state])} {fate}"] = pattern, extinct[..., state]
    else:
        painted.hatches[f"a population {fate}"] = "/" * 5, extinct[..., states].max(axis=-1)
    return painted


def _paint_peaks(painted: Field, states: Sequence[int]) -> None:
    """Shade the cycles by the most peaks of these states, or by a map's period."""
    view, is_map = painted.view, painted.view.study.model.kind == "map"
    count = view["period"] if is_map else view["peaks"][..., states].max(axis=-1)
    for least, words, colour in _CYCLES:
        cycle = f"period {words}" if is_map else f"cycle, {words} peak{'s' * (least > 0)}"
        painted.paint((view["regime"] == Regime.PERIODIC) & (count >= least), cycle, colour)


def _paint_spikes(painted: Field, states: Sequence[int]) -> None:
    """Colour the cycles by the most spikes of these states."""
    counts = painted.view["spikes"][..., states].max(axis=-1)
    periodic = painted.view["regime"] == Regime.PERIODIC
    for count in np.unique(counts[periodic]).tolist():
        colour, painted.greys[colour] = spikes.look(count)
        painted.paint(periodic & (counts == count), spikes.words(count), colour)


def modes(view: View) -> Field:
    """A colour for each mode in space, with a hatch where the attractor moves."""
    painted, mode = Field.blank(view), view["mode"]
    painted.paint(mode == 0, "uniform", COLOURS[Regime.EQUILIBRIUM])
    for number in np.unique(mode[mode > 0]).tolist():
        colour, painted.greys[colour] = spikes.look(number)
        painted.paint(mode == number, f"mode {number}", colour)
    painted.paint_regimes(NO_VERDICT)
    painted.hatches["oscillating"] = _HATCHES[1], view["regime"] == Regime.PERIODIC
    painted.hatches["irregular"] = _UNSETTLED, np.isin(view["regime"], IRREGULAR)
    return painted


def isospikes(view: View, state: int) -> Field:
    """The regimes, with cycles coloured by the spikes of one state."""
    painted = regimes(view, [state])
    painted.subject = quantity_words(view, "spikes", state)
    return painted


def quantity(view: View, kind: str, state: int) -> Floats:
    """The period, the mode, the largest exponent, or one of `OF_A_STATE`.

    It is NaN where none was measured. An unsettled point has the values of its last window.
    """
    if kind == "period":
        values = view["period"]
    elif kind == "mode":
        values = np.where(view["mode"] < 0, np.nan, view["mode"])
    elif kind == "lyapunov":
        values = view["lyapunov"][..., 0]
    elif kind == "extinction":
        values = np.where(view["regime"] == Regime.UNSETTLED, np.nan, view["extinct"][..., state])
    elif kind == "spikes":
        values = np.where(view["regime"] == Regime.PERIODIC, view[kind][..., state], np.nan)
    elif kind in ("mean", "variance", "rotation"):
        values = view[kind][..., state]
    else:
        with np.errstate(invalid="ignore", over="ignore"):
            values = view["maximum"][..., state] - view["minimum"][..., state]
    return np.where(np.isin(view["regime"], _UNMEASURED), np.nan, values)


def quantity_words(view: View, kind: str, state: int) -> str:
    name = label(view.study.quantities[state])
    return {
        "period": "period",
        "mode": "strongest mode",
        "lyapunov": "largest Lyapunov exponent",
        "spikes": f"spikes of {name} in a period",
        "intervals": f"interval between spikes of {name}",
        "mean": f"mean of {name}",
        "variance": f"variance of {name}",
        "extinction": f"{name} extinct (share of paths)",
        "rotation": f"rotation number of {name}",
        "amplitude": f"amplitude of {name} (max − min)",
    }[kind]


def warn_if_empty(views: Sequence[View], kind: str, arrays: Sequence[Floats]) -> None:
    """Say why a figure has nothing on it, unless all is pending, which any figure says."""
    found = np.array([view["regime"] for view in views])
    if (found == Regime.PENDING).all() or not all(np.isnan(array).all() for array in arrays):
        return
    why = {
        "period": "No point here is periodic",
        "spikes": "No point here is periodic",
        "intervals": "No point here has two spikes",
        "lyapunov": "No exponent was computed here (--lyapunov 1 computes one at every point)",
    }.get(kind, "No point here has reached an attractor")
    if kind in ("mean", "variance") and not np.isin(found, NO_VERDICT).all():
        angle = " (an angle that goes round has none)" * bool(views[0].study.model.angles)
        why = f"No attractor here has a {kind}{angle}"
    warnings.warn(f"{why}, so the figure shows no values.", SweepWarning, stacklevel=2)


def within_reach(trusted: Floats, others: Floats) -> Floats:
    """The trusted values, and the others but for those so far off that they would squash them."""
    if len(trusted):
        reach = 2 * max(np.ptp(trusted), np.abs(trusted).max())
        near = (others >= trusted.min() - reach) & (others <= trusted.max() + reach)
        others = others[near] if reach > _NEAR_ZERO else others
    return np.concatenate([trusted, others])


def quantities(views: Sequence[View], kind: str, state: int, log: bool) -> list[Field]:
    """A field for each view, all on one colour scale."""
    arrays = [quantity(view, kind, state) for view in views]
    warn_if_empty(views, kind, arrays)
    every, unsettled = np.array(arrays), np.array([v["regime"] == Regime.UNSETTLED for v in views])
    finite = every[np.isfinite(every) & ~unsettled]
    others = every[(np.abs(every) < style.LARGEST) & unsettled]
    # A state may be running away. An exponent is not, and may be the only positive one.
    finite = np.append(finite, others) if kind == "lyapunov" else within_reach(finite, others)
    finite, scale = finite[finite > 0] if log else finite, None
    if len(finite):
        colours, norm = _colouring(kind, finite)
        norm = LogNorm(norm.vmin if norm.vmin > 0 else finite.min(), norm.vmax) if log else norm
        scale = Scale(quantity_words(views[0], kind, state), colours, norm)
    fields = []
    for view, values, open_ended in zip(views, arrays, unsettled, strict=True):
        painted = Field.blank(view)
        if scale is not None:  # a superstable cycle's exponent is minus infinity
            ends = np.clip(values, finite.min(), finite.max())
            painted.values = np.where(np.abs(values) < style.LARGEST, values, ends)
            painted.scale = scale
        if kind == "rotation":
            painted.unlocked = np.isfinite(values) & np.isin(view["regime"], IRREGULAR)
        absent = {"period": "not periodic"}.get(kind, "not computed")
        if kind in ("mean", "variance"):
            absent = "goes round" if view.study.quantity_turns[state] else "undefined"
        lacking = ~np.isfinite(values) if scale is None else np.isnan(values)
        painted.paint(lacking, absent, ABSENT)
        if log:
            painted.paint(values <= 0, "zero or less", COLOURS[Regime.EQUILIBRIUM])
        painted.paint(open_ended & lacking, "unsettled", COLOURS[Regime.UNSETTLED])
        painted.hatches["unsettled: its last value"] = _UNSETTLED, open_ended & ~lacking
        painted.paint_regimes(_UNMEASURED)
        fields.append(painted)
    return fields


def _colouring(kind: str, finite: Floats) -> tuple[Colormap, Any]:
    low, high = float(finite.min()), float(finite.max())
    if kind == "lyapunov":
        # Zero is the middle, and each sign has its own range.
        low = float(np.quantile(finite, _OUTLIERS))
        if low > -_ONE_SIDED * high:
            return _part("RdBu_r", 0.5, 0.95), Normalize(0, high)
        low = min(low, -1e-12)
        return _part("RdBu_r", 0.05, 0.95), TwoSlopeNorm(0, low, max(high, -_LEAST_POSITIVE * low))
    colours = _part("viridis", 0.12, 1)  # the darkest would pass for `diverged`
    if kind == "period" and high > _LOG_PERIODS * low > 0:
        return colours, LogNorm(low, high)
    if kind == "extinction":
        return colours, Normalize(0, 1)
    if kind in ("amplitude", "variance"):
        return colours, Normalize(0, high or 1)
    margin = max(0, style.LEAST_RANGE * max(abs(low), abs(high), 1e-9) - (high - low)) / 2
    return colours, Normalize(low - margin, high + margin)


def _part(name: str, start: float, stop: float) -> Any:
    return ListedColormap(colormaps[name](np.linspace(start, stop, 255)))
