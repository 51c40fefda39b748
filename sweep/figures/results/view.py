"""The part of a result that a figure shows, with its axes sorted and in drawing order."""

from __future__ import annotations

import math
from collections.abc import Mapping, Sequence
from dataclasses import dataclass
from functools import cached_property
from typing import TYPE_CHECKING, Any

import numpy as np
from numpy.typing import NDArray

from kernels.arrays import Floats
from sweep.errors import InputError, suggestion
from sweep.figures.canvas.labels import label, plain, stated
from sweep.model.members import Keys, families
from sweep.model.study import PATH
from sweep.regimes import DIFFERS, Fault, Regime
from sweep.store.pooling import pooled

if TYPE_CHECKING:
    from matplotlib.axes import Axes

    from sweep.model.study import Study
    from sweep.store import Result

_SAMPLED = ("maxima", "minima", "iterates", "intervals")
MOST_SAMPLES = 8_000_000  # of one kind, read for one figure: 64 MB, and several to a pixel
MOST_STATES = 12  # with a panel each, unless they were named one by one
# An axis of so few values, each this share of its range from the next, has them as its ticks.
_MOST_TICKED, _TICK_GAP = 4, 0.15
# Listed values get a log axis if they span this factor, and the logarithms' steps differ by less
# than the second, which allows for rounded series such as 1, 2, 5, 10.
_LOG_SPAN, _LOG_UNEVENNESS = 10, 1.5


@dataclass(frozen=True, eq=False)
class Dimension:
    """A free grid axis, with its values ascending."""

    name: str
    values: Floats
    log: bool
    start: bool  # a state, whose history varies

    @property
    def words(self) -> str:
        return f"initial {label(self.name)}" if self.start else label(self.name)

    def __len__(self) -> int:
        return len(self.values)

    @cached_property
    def edges(self) -> Floats:
        """The borders of the cells around the values."""
        scaled = np.log(self.values) if self.log else self.values
        if len(scaled) == 1:
            edges = scaled + np.array([-0.5, 0.5])
        else:
            middle = (scaled[1:] + scaled[:-1]) / 2
            edges = np.r_[2 * scaled[0] - middle[0], middle, 2 * scaled[-1] - middle[-1]]
        return np.exp(edges) if self.log else edges

    def nearest(self, place: float) -> dict[str, float]:
        """The value in whose cell this place lies, as `sel` takes it."""
        return {self.name: float(self.values[self.edges[1:-1].searchsorted(place)])}

    def lay(self, ax: Axes, side: str = "x") -> None:
        """Make one side of the axes run along this dimension."""
        ax.set(**{f"{side}scale": "log" if self.log else "linear"})
        ax.set(**{f"{side}lim": self.edges[[0, -1]]})
        apart = np.diff(self.values).min(initial=np.inf) > _TICK_GAP * np.ptp(self.values)
        if (
            len(self) <= _MOST_TICKED and apart and not self.log
        ):  # round ticks would hide which were run
            axis = ax.xaxis if side == "x" else ax.yaxis
            axis.set_ticks(self.values)


class View:
    """One direction of a result, with its paths pooled.

    `view["regime"]` has the axes `dims`, in their order.
    """

    def __init__(self, result: Result, names: Sequence[str]) -> None:
        self.result = result
        self.study = result.study
        self._arrays: dict[str, NDArray[Any]] = {}
        self._order = [list(result.axes).index(name) for name in names]
        unique = [np.unique(result.axes[name], return_index=True) for name in names]
        self._picks = [picks for _, picks in unique]
        logs = {axis.name for axis in self.study.grid if axis.log}
        self.dims = tuple(
            Dimension(
                name,
                values,
                log=bool(values[0] > 0 and (name in logs or _geometric(values))),
                start=name in self.study.model.states,
            )
            for name, (values, _) in zip(names, unique, strict=True)
        )

    def __getitem__(self, name: str) -> NDArray[Any]:
        if name not in self._arrays:
            self.result._require(name)
            stored = pooled(self.result._selection, name, self.kept)
            self._arrays[name] = self.arranged(np.asarray(stored))
        return self._arrays[name]

    def arranged(self, array: NDArray[Any]) -> NDArray[Any]:
        """An array over the result's axes, with those in the order of `dims`, and ascending."""
        array = np.moveaxis(array, self._order, range(len(self.dims)))
        for axis, picks in enumerate(self._picks):
            if not np.array_equal(picks, np.arange(array.shape[axis])):
                array = array.take(picks, axis)
        return array

    @property
    def kept(self) -> int:
        """How many of each point's samples are read."""
        series = len(self.result.states) * math.prod(map(len, self.dims))
        return min(self.study.settings.keep, max(1, MOST_SAMPLES // series))

    @property
    def shortened(self) -> bool:
        """Whether the samples that were read fill all the room that they were given."""
        read = (self._arrays[name] for name in _SAMPLED if name in self._arrays)
        cut = self.kept < self.study.settings.keep
        return cut and any(np.isfinite(samples[..., -1]).any() for samples in read)

    @property
    def direction(self) -> str | None:
        return str(self.result.fixed["direction"]) if self.study.settings.follow else None

    @property
    def followed(self) -> dict[str, str]:
        """The direction, as `sel` takes it."""
        return {"direction": self.direction} if self.direction else {}

    def behind(self, point: int) -> dict[str, Any]:
        """What else selects this point along the first axis, as `sel` takes it."""
        return self.followed

    @property
    def course(self) -> str:
        """The direction in words, such as "τ rising". Empty unless an axis was followed."""
        follow = self.study.settings.follow
        if follow is None:
            return ""
        return f"{label(follow)} {'rising' if self.direction == 'up' else 'falling'}"

    def doubts(self) -> dict[str, NDArray[np.bool_]]:
        """Where the numbers that were stored cannot be trusted, by the legend's words for why."""
        measured = self["regime"] != Regime.DIVERGED
        found: dict[str, Any] = {}
        for check, words in DIFFERS.items():
            found[words] = found.get(words, False) | (self["step_check"] == check)
        for fault in Fault:
            if fault != Fault.NONE:
                found[fault.name.lower().replace("_", " ")] = self["fault"] == fault
        return {why: where & measured for why, where in found.items() if (where & measured).any()}


def pick(array: NDArray[Any], place: tuple[int, ...], after: int) -> NDArray[Any]:
    """Index the axes that come after the first so many."""
    return array[(slice(None),) * after + place]


def _geometric(values: Floats) -> bool:
    """Whether listed values were spaced by ratio over at least a decade."""
    if len(values) < 3 or values[-1] < _LOG_SPAN * values[0]:
        return False
    steps = np.diff(np.log(values))
    return bool(steps.max() < _LOG_UNEVENNESS * steps.min())


def select(result: Result, at: Mapping[str, Any] | None) -> Result:
    """The slice at these values. An axis with one value counts as fixed."""
    if at:
        result = result.sel(dict(at))
    single = {name: 0 for name, size in lengths(result).items() if size == 1}
    return result._isel(single) if single else result


def lengths(result: Result) -> dict[str, int]:
    """The free axes, apart from the direction and the path, and how many values each has."""
    sizes = result._lengths
    if result.study.settings.follow:
        sizes.pop("direction", None)
    if result.study.settings.paths:
        sizes.pop(PATH, None)
    return sizes


def paths(result: Result) -> int:
    """How many paths each point has."""
    return result._lengths.get(PATH, 1) if result.study.settings.paths else 1


def first_path(result: Result) -> Result:
    """Enough for what all paths share, such as the attractor of a point without noise."""
    return result._isel({PATH: 0}) if result.study.settings.paths else result


def views(result: Result, names: Sequence[str]) -> list[View]:
    """A view for each direction that the result still has."""
    if result.study.settings.follow and "direction" in result._lengths:
        return [View(result._isel({"direction": i}), names) for i in range(2)]
    return [View(result, names)]


def thin(result: Result, most: Mapping[str, int]) -> tuple[Result, list[str]]:
    """Keep at most so many values of each axis, evenly, and say what was left out."""
    sizes = lengths(result)
    strides = {name: math.ceil(sizes[name] / n) for name, n in most.items() if sizes[name] > n}
    notes = [
        f"{math.ceil(sizes[name] / stride):,} of the {sizes[name]:,} values of {label(name)} shown"
        for name, stride in strides.items()
    ]
    slices = {name: slice(None, None, stride) for name, stride in strides.items()}
    return result._isel(slices) if slices else result, notes


def whole_families(study: Study, states: Sequence[int]) -> dict[str, tuple[int, ...]]:
    """The families of which every member is among these states."""
    shown = set(states)
    return {name: own for name, own in families(study.quantities).items() if shown.issuperset(own)}


def fewer(result: Result, states: list[int]) -> list[int]:
    """These states; or just the observed definitions, if they are all of a large indexed model."""
    model = result.study.model
    observed = states[len(model.states) :] if model._indexing else []
    return observed if observed and len(states) == len(result.states) > MOST_STATES else states


def few(result: Result, states: list[int]) -> tuple[list[int], list[str]]:
    """The states that get a panel each, and a note if that is not all."""
    shown = fewer(result, states)
    if len(states) == len(result.states) or whole_families(result.study, shown):
        shown = shown[:MOST_STATES]
    if len(shown) == len(states):
        return shown, []
    if shown == fewer(result, states):
        return shown, ["observed definitions alone shown"]
    return shown, [f"{len(shown)} of the {len(states)} states shown"]


def angles_among(result: Result, states: list[int]) -> list[int]:
    """Those of these states that have a rotation number."""
    return [state for state in states if result.study.quantity_turns[state]]


def populations_among(result: Result, states: list[int]) -> list[int]:
    """Those that can be extinct."""
    own = result.study.populations[: len(result.study.model.states)]
    return [state for state in states if state in np.flatnonzero(own)]


def unless_chosen(study: Study, states: Sequence[int]) -> list[int]:
    """Where states are drawn together, observed definitions count only if they were chosen."""
    every = list(states) == list(range(len(study.quantities)))
    return list(states[: len(study.model.states)] if every else states)


def caption(result: Result, notes: Sequence[str] = ()) -> tuple[str, str]:
    """The model's name; then where the grid was sliced, and what else a reader must know."""
    where = f"  at  {stated(result.fixed)}" if result.fixed else ""
    notes = [*notes] if result.finished else ["unfinished run", *notes]
    notes += [f"{paths(result):,} paths at each point"] * (paths(result) > 1)
    return plain(result.study.model.name), "\n".join([where, "; ".join(notes)]).rstrip()


def chosen(study: Study, asked: str | Sequence[str] | None) -> list[int]:
    """The positions of the states, or observed definitions, to draw. A family means them all."""
    states = study.quantities
    if not asked:
        return list(range(len(states)))
    names = [asked] if isinstance(asked, str) else list(dict.fromkeys(asked))
    places = families(states) | {name: (place,) for place, name in enumerate(states)}
    for name in names:
        if name not in places:
            cure = suggestion(str(name), places)
            if Keys(study.model.definitions).find(str(name)):
                cure = "It is a definition: to measure it, run with --observe."
            raise InputError(f"There is no state {name!r}. {cure}")
    return list(dict.fromkeys(place for name in names for place in places[name]))
