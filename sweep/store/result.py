"""What a sweep found, as Python sees it."""

from __future__ import annotations

import html
import math
import os
import shlex
import warnings
from collections.abc import Mapping
from dataclasses import replace
from pathlib import Path
from typing import TYPE_CHECKING, Any, TextIO

import numpy as np
from numpy.typing import NDArray

from sweep.errors import InputError, SweepWarning, suggestion
from sweep.model.loading import builtin_names, load
from sweep.model.members import listed
from sweep.model.names import Names
from sweep.model.study import DRAW, PATH, Study
from sweep.model.writing import to_data
from sweep.regimes import Regime
from sweep.store.inventory import Inventory
from sweep.store.lookup import Wanted, positions
from sweep.store.readers import FileReader, PartsReader, holds_run, reader_of
from sweep.store.selection import SLAB_VALUES, Selection
from sweep.store.temporary import TemporaryReader

if TYPE_CHECKING:
    import pandas
    import xarray

    from sweep.classify.transitions import Transition
    from sweep.integrate.trajectory import Trajectory

_MOST_LISTED = 4  # values of an axis in a summary; more are given as a range


def open(path: str | os.PathLike[str]) -> Result:
    """Open the result that `sweep.run` wrote to `path`, or is still writing.

    Nothing is read until it is asked for, and nothing needs closing. In an unfinished run, points
    that have not been computed have the regime `pending`.
    """
    shown = Path(path).expanduser()
    real = Path(os.path.realpath(shown))
    if real.name.endswith(".parts") and real.is_dir():
        shown = real = real.with_name(real.name.removesuffix(".parts"))
    reader = reader_of(real)
    if reader.finished and (others := Inventory(real, reader.layout.study)).foreign:
        warnings.warn(
            f"{others.folder} holds an unfinished run of another study. Until that is finished, "
            f"{shown} is the earlier result.",
            SweepWarning,
            stacklevel=2,
        )
    return result_of(shown, reader)


def opened_if_stored(source: Any) -> Any:
    """The result, finished or not, if `source` is the path of one; and otherwise `source`."""
    named = isinstance(source, str | os.PathLike) and source not in builtin_names()
    return open(source) if named and holds_run(source) else source


def result_of(path: Path, reader: FileReader | PartsReader) -> Result:
    return Result(path, Selection(reader, tuple(map(range, reader.layout.shape))))


class Result:
    """The result of a sweep, or a slice of it. `sweep.run` and `sweep.open` make one.

    `result["maxima"]` reads a variable as a NumPy array. Its first axes are `result.axes`, and the
    rest are the variable's own: the state, then the sample.
    """

    def __init__(self, _path: Path, _selection: Selection, /) -> None:
        self._path, self._selection = _path, _selection
        self._layout = _selection.reader.layout

    @property
    def path(self) -> Path:
        reader = self._selection.reader
        return reader.path if isinstance(reader, TemporaryReader) else self._path

    @property
    def study(self) -> Study:
        """The whole study, with every setting filled in. `sweep.run` takes it as a source."""
        return self._layout.study

    def _selected_study(self) -> Study:
        """The study, with each axis that has been fixed set to its value."""
        return load(self.study, set=self._fixed_values() or None)

    def _fixed_values(self) -> dict[str, float]:
        """Each parameter or history that `sel` has fixed, by itself or through its draw."""
        axes = zip(self.study.own_axes, self._grid(), strict=False)
        fixed = {axis.name: float(values[0]) for axis, (_, values, free) in axes if not free}
        if self._selection.draw_axis is None:
            fixed |= {name: float(values[0]) for name, values in self.draws.items()}
        return fixed

    @property
    def states(self) -> tuple[str, ...]:
        """The names along the axis `state`: the model's states, then the observed definitions."""
        return self.study.quantities

    @property
    def variables(self) -> tuple[str, ...]:
        """The names that `result[name]` reads. They depend on the study and the format version."""
        return tuple(self._layout.variables)

    @property
    def finished(self) -> bool:
        """Whether the result file was in place when this was opened."""
        return self._selection.reader.finished

    @property
    def axes(self) -> dict[str, NDArray[Any]]:
        """The values along each axis that is still free. Following an axis adds `direction`."""
        return {name: values.copy() for name, values, free in self._grid() if free}

    @property
    def draws(self) -> dict[str, NDArray[np.float64]]:
        """The values of each name that is drawn, along the axis `draw`. Empty with no draws."""
        return self._selection.draws()

    @property
    def _lengths(self) -> dict[str, int]:
        """Of the free axes, without copying their values."""
        return {name: len(values) for name, values, free in self._grid() if free}

    @property
    def fixed(self) -> dict[str, Any]:
        """The grid value at which `sel` has fixed each of the other axes."""
        return {name: values.item() for name, values, free in self._grid() if not free}

    def _grid(self) -> list[tuple[str, NDArray[Any], bool]]:
        """Each axis's name, its selected values, and whether it is free."""
        values, free = self._selection.coordinates(), self._selection.free
        return list(zip(self._layout.labels, values, free, strict=True))

    def __getitem__(self, name: str) -> NDArray[Any]:
        self._require(name)
        return self._selection.read(name)

    def _require(self, name: str) -> None:
        if name in self._layout.later_variables:
            raise InputError(
                f"{self.path} predates the variable {name!r}: it has format version "
                f"{self._layout.format_version}. To get it, compute the study again under another "
                f"name: sweep run {shlex.quote(str(self.path))} -o NEW.h5"
            )
        if name not in self._layout.variables:
            raise InputError(
                f"{self.path} has no variable {name!r}. {suggestion(str(name), self.variables)}"
            )

    def __contains__(self, name: object) -> bool:
        return name in self._layout.variables

    def sel(self, at: Mapping[str, Wanted] | None = None, /, **values: Wanted) -> Result:
        """Fix axes at their grid values nearest to those given: `result.sel(a=0.4, m=3)`.

        A slice keeps a range, with both its ends: `result.sel(tau=slice(10, 20))`. A mapping serves
        for names such as `lambda`. `direction` is "up" or "down".
        """
        layout, result = self._layout, self
        # An axis answers to its name in the file too, and τ to tau.
        labels = dict(zip([*layout.grid, *layout.labels], layout.labels * 2, strict=True))
        whole = dict(zip(layout.labels, layout.grid.values(), strict=True))
        for name, value in {**(at or {}), **values}.items():
            if (known := Names(labels).find(str(name))) is None:
                cure = suggestion(str(name), self._lengths)
                if Names(layout.drawn.values()).find(str(name)):
                    cure = "It is drawn. Choose a draw by its number, as in --at draw=0."
                raise InputError(f"{name!r} is not an axis of {self.path}. {cure}")
            label, fixed = labels[known], result.fixed
            if label not in fixed:
                free = {axis: held for axis, held, _ in result._grid()}
                result = result._isel({label: positions(name, free[label], value)})
                continue
            (index,) = np.flatnonzero(whole[label] == fixed[label])
            if index not in np.arange(len(whole[label]))[positions(name, whole[label], value), ...]:
                raise InputError(f"{name} is already fixed, at {_shown(fixed[label])}.")
        return result

    def _isel(self, at: Mapping[str, int | slice | list[int]]) -> Result:
        """Select by position along free axes. Rising positions, or a slice, leave an axis free."""

        def chosen(pick: Any, where: int | slice | list[int]) -> Any:
            return tuple(pick[i] for i in where) if isinstance(where, list) else pick[where]

        picks = tuple(
            chosen(pick, at[name]) if name in at and not isinstance(pick, int) else pick
            for name, pick in zip(self._layout.labels, self._selection.picks, strict=True)
        )
        return Result(self.path, replace(self._selection, picks=picks))

    def counts(self) -> dict[Regime, int]:
        """The number of points in each regime that occurs."""
        return self._selection.tally("regime", Regime)

    def transitions(self) -> list[Transition]:
        """Where the attractor changes along the one axis that varies, as `sweep info` lists it.

        Each has `what`, the values `low` and `high` between which it happens, `remarks`, and the
        `direction` if an axis was followed. The paths of a point with noise are taken together.
        """
        from sweep.store.findings import find_transitions

        return find_transitions(self._selection)

    def attractors(self) -> NDArray[np.intp]:
        """For each point, the number of the attractor that it reaches; -1 where none is known.

        A state must be a free axis, or drawn. The points that share a number make up one basin. A
        point with noise has none.
        """
        from sweep.store.findings import find_basins

        return find_basins(self._selection).labels

    def fractions(self) -> NDArray[np.float64]:
        """The share of the starts that reach each attractor: a column for each of `attractors()`.

        There is a row for each value of the free parameter; in general, the free parameters' axes
        come first. What a row lacks of 1 is the share that diverged or is undecided.
        """
        from sweep.store.findings import find_basins, find_fractions

        return find_fractions(self._selection, find_basins(self._selection))

    def to_xarray(self) -> xarray.Dataset:
        """The selection as a Dataset that reads from the disk only what is used."""
        from sweep.store.xarray_backend import dataset

        return dataset(self._selection)

    def to_dataframe(self, *, samples: bool = False) -> pandas.DataFrame:
        """The table that `to_csv` writes, as a pandas DataFrame."""
        from sweep.store.csv_export import dataframe

        return dataframe(self._selection, samples=samples)

    def to_csv(self, out: str | os.PathLike[str] | TextIO, *, samples: bool = False) -> None:
        """Write tidy CSV to a path or an open text file, with a row for each point and state.

        With `samples`, there is a row for each stored extremum, iterate or quantile instead.
        """
        from sweep.store.csv_export import export

        export(self._selection, out, samples=samples)

    def simulate(self, *, until: float | None = None) -> Trajectory:
        """The trajectory at the one point that is selected, by default over transient + sample.

        With noise, it is the very path that the sweep measured.
        """
        from sweep.integrate.trajectory import simulate

        study, point = self.study, {}
        for axis, values in zip(study.grid, self._selection.coordinates(), strict=False):
            if len(values) > 1:
                raise InputError(
                    f"select one point first: {axis.name} still has {len(values)} values. "
                    f"For example, result.sel({{{axis.name!r}: {values[0]:g}}}).simulate()."
                )
            point[axis.name] = float(values[0])
        if study._drawn:
            del point[DRAW]
            point |= {name: float(values[0]) for name, values in self.draws.items()}
        if study.settings.follow:
            warnings.warn(
                "the trajectory starts from the model's history, not from the state that the sweep "
                "carried to this point, so it may reach another attractor.",
                SweepWarning,
                stacklevel=2,
            )
        _, transient, sample = study.settings.times
        path = int(point.pop(PATH)) if study.settings.paths else 0
        settings = replace(study.settings, follow=None, paths=None)
        length = transient + sample
        if study.model.noise and self["regime"].flat[0] == Regime.STOCHASTIC:
            step = float(self["step"].flat[0])  # at any other, the random numbers fall elsewhere
            settings = replace(settings, dt=step, tolerance=None)
            length = step * round(length / step)
        alone = replace(load(replace(study, grid=(), settings=settings), set=point), _path=path)
        return simulate(alone, until=study.model.t0 + length if until is None else until)

    def _summary(self) -> list[tuple[str, str]]:
        rows = [("model", f"{self.study.model.name} ({listed(self.study.model.states)})")]
        for name, values, free in self._grid():
            if not free:
                rows.append((name, f"fixed at {_shown(values[0])}"))
            elif len(values) <= _MOST_LISTED:
                rows.append((name, ", ".join(map(_shown, values))))
            else:
                rows.append((name, f"{len(values):,} values, {values[0]:g} to {values[-1]:g}"))
        if drawn := self.study._drawn:
            fixed = {k: v for k, v in self._fixed_values().items() if k in drawn.names}
            rows.append(("drawn", _pairs(fixed) or str(drawn)))
        data, swept = to_data(self.study), self.study.varied
        constants = {k: v for k, v in self.study.model.parameters.items() if k not in swept}
        rows += [
            ("parameters", _pairs(constants)),
            ("settings", _pairs({**data["run"], "keep": self.study.settings.keep})),
            ("regimes", regimes_line(self.counts())),
            ("extinct", self._extinct()),
            ("rotation", self._rotation()),
            ("variables", ", ".join(self.variables)),
            ("bifsweep", self._selection.reader.releases),
        ]
        return [(name, text) for name, text in rows if text]

    def _extinct(self) -> str:
        """With noise, where the regime does not tell: in how many paths each population is."""
        if not self.study.model.noise:
            return ""
        selection, count = self._selection, len(self.states)
        slabs = (selection.read("extinct", box) for box in selection.slabs(SLAB_VALUES // count))
        totals = np.sum([slab.reshape(-1, count).sum(axis=0) for slab in slabs], axis=0)
        told = [f"{name} in {n:,}" for name, n in zip(self.states, totals, strict=True) if n]
        return f"{', '.join(told)} of the paths" if told else ""

    def _rotation(self) -> str:
        """The range of each angle's rotation number."""
        if "rotation" not in self:
            return ""
        ranges = [
            f"{state} " + " to ".join(dict.fromkeys(f"{value:.6g}" for value in ends))
            for state, ends in zip(self.states, self._selection.bounds("rotation").T, strict=True)
            if not np.isnan(ends).any()
        ]
        unit = "iteration" if self.study.system.discrete else "unit time"
        return f"{', '.join(ranges)} turns per {unit}" if ranges else ""

    def _heading(self) -> str:
        size = math.prod(self._selection.shape)
        state = "" if self.finished else ", unfinished"
        return f"{self.path}: {size:,} point{'s' * (size != 1)}{state}"

    def __repr__(self) -> str:
        rows = self._summary()
        width = max(len(name) for name, _ in rows)
        lines = [f"  {name:<{width}}  {text}" for name, text in rows]
        return "\n".join([f"<sweep.Result {self._heading()}>", *lines])

    def _repr_html_(self) -> str:
        left = 'style="text-align:left"'
        rows = "".join(
            f"<tr><th {left}>{html.escape(name)}</th><td {left}>{html.escape(text)}</td></tr>"
            for name, text in self._summary()
        )
        return f"<p><b>sweep.Result</b> {html.escape(self._heading())}</p><table>{rows}</table>"


def _shown(value: Any) -> str:
    if isinstance(value, bool):
        return str(value).lower()
    if isinstance(value, list):
        return ",".join(value)
    if isinstance(value, int):  # a seed needs all its digits
        return str(value)
    return " ".join(value.split()) if isinstance(value, str) else f"{value:.8g}"


def _pairs(values: Mapping[str, Any]) -> str:
    return ", ".join(f"{name}={_shown(value)}" for name, value in values.items())


def regimes_line(counts: Mapping[Regime, int]) -> str:
    return ", ".join(f"{count:,} {regime.name.lower()}" for regime, count in counts.items())
