"""A model, a grid and run settings, once read and checked. All are immutable and can be pickled."""

import hashlib
import math
from collections.abc import Mapping
from dataclasses import dataclass, field, replace
from functools import cached_property
from typing import Any, Literal

import numpy as np
from numpy.typing import NDArray

from kernels.arrays import Flags, Floats
from kernels.expr import (
    Call,
    Expr,
    Num,
    Param,
    State,
    System,
    Time,
    evaluate,
    is_call,
    rewrite,
    walk,
)
from kernels.expr import Event as Jump
from kernels.expr.distributed import GAMMA
from sweep.facts import apparent_turns, periodically_forced, unfed
from sweep.model import designs, members
from sweep.model.averages import stage_starts
from sweep.model.parser import Formula
from sweep.model.ranges import Range
from sweep.model.settings import Settings

DRAW = "draw"  # the axis after those of [grid], where values are drawn
PATH = "path"  # the last axis of a grid, where the settings ask for `paths`


@dataclass(frozen=True)
class Event:
    """One of [[events]]. It has `when`, or else `every` and perhaps `first`."""

    set: Mapping[str, Formula]
    when: Formula | None = None
    every: Formula | None = None
    first: Formula | None = None

    @property
    def timing(self) -> dict[str, Formula]:
        given = {"when": self.when, "every": self.every, "first": self.first}
        return {key: formula for key, formula in given.items() if formula}


@dataclass(frozen=True)
class Index:
    """One of [indices]. It runs from 1 to `size`."""

    size: int
    ring: bool
    stated: int | str  # the size as a file gives it


@dataclass(frozen=True)
class Indexing:
    """What a model with indices states, apart from the members that it is written out to."""

    indices: Mapping[str, Index]
    families: Mapping[str, tuple[str, ...]]  # the indices of states, parameters and definitions
    values: Mapping[str, Any] = field(repr=False)  # of vectors and matrices, as a file gives them
    fixed: frozenset[str]  # parameters that set a size or a subscript, and are numbers in the trees
    events: tuple[Event, ...]  # with their texts alone


@dataclass(frozen=True)
class Space:
    """[space] and [diffusion]. The model's own equations are those of its cells."""

    index: str  # the one of the model's indices that counts the cells
    length: Formula
    boundary: str  # "no-flux" or "periodic"
    coordinate: str
    diffusion: Mapping[str, Formula]  # of each field that has any
    reactions: Mapping[str, Formula] | None  # the equations of `Model._uniform`


@dataclass(frozen=True)
class Model:
    """Equations and default values. `Param(i)` and `State(i)` follow the mappings' order."""

    name: str
    equations: Mapping[str, Formula]
    parameters: Mapping[str, float]
    history: Mapping[str, Formula]  # every state, in their order
    initial: Mapping[str, Formula] = field(default_factory=dict)
    definitions: Mapping[str, str] = field(default_factory=dict)
    kind: Literal["flow", "map"] = "flow"
    nonnegative: bool = False
    description: str = ""
    angles: Mapping[str, float] = field(default_factory=dict)  # the full turn of each
    events: tuple[Event, ...] = ()
    noise: Mapping[str, Formula] = field(default_factory=dict)  # what multiplies each state's dW
    t0: float = 0.0  # the time at which the history ends
    tables: Mapping[str, Mapping[str, Any]] = field(default_factory=dict, repr=False)
    _indexing: Indexing | None = None
    _space: Space | None = None

    @property
    def states(self) -> tuple[str, ...]:
        return tuple(self.equations)

    @property
    def families(self) -> dict[str, tuple[int, ...]]:
        """The places among the states of the members of each family, or of each XPPAUT array."""
        return members.families(self.states)

    @property
    def _uniform(self) -> "Model | None":
        """With [space], the model of one cell with no diffusion, from the middle cell's history.

        It is for analysis, and cannot be stored. There is none if the equations read the
        coordinate or other cells, or if there are events.
        """
        if not (self._space and self._space.reactions) or self.events:
            return None
        middle = {name: self.states[own[len(own) // 2]] for name, own in self.families.items()}

        def there(table: Mapping[str, Any]) -> dict[str, Any]:
            return {name: table[member] for name, member in middle.items() if member in table}

        return replace(
            self,
            equations=self._space.reactions,
            history=there(self.history),
            initial=there(self.initial),
            angles=there(self.angles),
            _indexing=None,
            _space=None,
        )


@dataclass(frozen=True)
class Axis:
    """One axis of a grid: a parameter, or a state whose constant history varies."""

    name: str
    values: Floats = field(compare=False)
    spec: Mapping[str, Any] | tuple[float, ...]  # as in [grid]: from, to, points, log; or a list

    @property
    def log(self) -> bool:
        return isinstance(self.spec, Mapping) and bool(self.spec.get("log"))


@dataclass(frozen=True)
class Draws(Axis):
    """The axis `draw`. Its values number the draws, and each draw gives several names a value."""

    ranges: Mapping[str, Range]  # of [vary]
    table: Mapping[str, tuple[float, ...]] = field(repr=False)  # or else the columns of [points]
    design: str
    seed: int

    @property
    def names(self) -> tuple[str, ...]:
        return *self.ranges, *self.table

    @cached_property
    def columns(self) -> dict[str, Floats]:
        """The `table`, as arrays."""
        return {name: np.array(column) for name, column in self.table.items()}

    def of(self, name: str, numbers: NDArray[Any]) -> Floats:
        """The values that a name has in the draws with these numbers."""
        numbers, count = numbers.astype(np.uint64), len(self.values)
        if self.table:
            return self.columns[name][numbers]
        if self.design == "sobol":
            column, columns = self.names.index(name), len(self.names)
            shares = designs.saltelli(numbers, count // (columns + 2), self.seed, column, columns)
        else:
            shares = designs.latin_hypercube(numbers, count, self.seed, name)
        return self.ranges[name].quantile(shares)

    def ends(self, name: str) -> tuple[float, float]:
        """The least and the greatest value that a name can have."""
        ends = self.table[name] if self.table else self.ranges[name][:2]
        return min(ends), max(ends)

    def __str__(self) -> str:
        how = {"lhs": "a Latin hypercube", "sobol": "Sobol's design"}[self.design]
        each = (self.ranges.get(name) or Range(*self.ends(name), False) for name in self.names)
        ranges = ", ".join(f"{name} {given}" for name, given in zip(self.names, each, strict=True))
        return f"{'a table' if self.table else how} of {ranges}"


@dataclass(frozen=True)
class Study:
    """A model with a grid and run settings. A model alone is a study with an empty grid."""

    model: Model
    grid: tuple[Axis, ...] = ()
    settings: Settings = field(default_factory=Settings)
    cluster: Mapping[str, Any] = field(default_factory=dict, compare=False)  # where, not what
    _path: int = field(default=0, repr=False)  # which path with noise it is, without that axis

    @property
    def shape(self) -> tuple[int, ...]:
        """The grid's shape, without the `direction` axis that following adds to a result."""
        return tuple(len(axis.values) for axis in self.grid)

    @property
    def size(self) -> int:
        return math.prod(self.shape)

    @property
    def swept(self) -> tuple[Axis, ...]:
        """The axes along which parameters or states vary: all but `path`."""
        return self.grid[:-1] if self.settings.paths else self.grid

    @property
    def own_axes(self) -> tuple[Axis, ...]:
        """The axes of [grid], each of which is one parameter or state."""
        return tuple(axis for axis in self.swept if not isinstance(axis, Draws))

    @property
    def _drawn(self) -> Draws | None:
        """The axis `draw`, if there is one. It comes next after `own_axes`."""
        return next((axis for axis in self.grid if isinstance(axis, Draws)), None)

    @property
    def varied(self) -> tuple[str, ...]:
        """The parameters and states whose values differ from point to point."""
        return *(axis.name for axis in self.own_axes), *(self._drawn.names if self._drawn else ())

    @property
    def quantities(self) -> tuple[str, ...]:
        """What a result measures: the states, and then the observed definitions."""
        return *self.model.states, *(formula.text for formula in self.settings.observe)

    @cached_property
    def system(self) -> System:
        """The equations for the kernels, whose time starts at zero.

        Each state has an extra parameter, after the model's own, that holds its history when that
        is a plain number or a grid axis. So no change of value needs a new compilation. The states
        that `past_gamma` adds come after the model's.
        """
        defaults, t0 = list(self.model.parameters.values()), Num(self.model.t0)

        def fixed(node: Expr) -> Expr:
            if is_call(node, GAMMA):
                return Call(GAMMA, (*node.args[:2], Num(float(evaluate(node.args[2], defaults)))))
            return Call("add", (node, t0)) if isinstance(node, Time) and t0.value else node

        written, done = self.written, dict[int, Expr]()
        return replace(
            written.rewritten(lambda tree: rewrite(tree, fixed, done)),
            history=tuple(rewrite(tree, fixed, done) for tree in written.history),
            initial=tuple(tree and rewrite(tree, fixed, done) for tree in written.initial),
        ).chained()

    @cached_property
    def written(self) -> System:
        """`system`, with its expressions as the model gives them."""
        model, settings = self.model, self.settings
        first, swept = len(model.parameters), self.varied
        return System(
            equations=tuple(formula.tree for formula in model.equations.values()),
            history=tuple(
                Param(first + i) if name in swept or isinstance(past.tree, Num) else past.tree
                for i, (name, past) in enumerate(model.history.items())
            ),
            initial=tuple(
                model.initial[name].tree if name in model.initial else None for name in model.states
            ),
            parameters=first + len(model.states) + bool(model.noise),
            discrete=model.kind == "map",
            section=settings.section.tree if settings.section else None,
            strobe=settings.strobe.tree if settings.strobe else None,
            turns=tuple(model.angles.get(name, 0.0) for name in model.states if model.angles),
            events=tuple(map(self._jump, model.events)),
            noise=self._by_index(model.noise),
            observed=tuple(formula.tree for formula in settings.observe),
            t0=model.t0,
        )

    def _by_index(self, formulas: Mapping[str, Formula]) -> tuple[tuple[int, Expr], ...]:
        return tuple((self._places[name], f.tree) for name, f in formulas.items())

    @cached_property
    def _places(self) -> dict[str, int]:
        return {name: place for place, name in enumerate(self.model.states)}

    def _jump(self, event: Event) -> Jump:
        trees = {key: formula.tree for key, formula in event.timing.items()}
        if event.first and self.model.t0:
            trees["first"] = Call("sub", (event.first.tree, Num(self.model.t0)))
        elif event.every:
            trees.setdefault("first", event.every.tree)
        resets = self._by_index(event.set)
        if self.model._indexing:  # where a matrix has a zero, a member is set to itself
            resets = tuple((i, tree) for i, tree in resets if tree != State(i)) or resets[:1]
        return Jump(resets, **trees)

    @cached_property
    def used_parameters(self) -> list[str]:
        """Those on which the results depend."""
        used = self._read_by(self.written)
        return [name for index, name in enumerate(self.model.parameters) if index in used]

    @staticmethod
    def _read_by(system: System) -> set[int]:
        starts = *system.history, *system.initial, system.strobe
        trees = *system.reads, *starts, *(event.switch for event in system.events)
        return {node.index for node in walk(*filter(None, trees)) if isinstance(node, Param)}

    @property
    def history_rows(self) -> slice:
        """Of `values`: the constant history of each of the model's states."""
        first = len(self.model.parameters)
        return slice(first, first + len(self.model.states))

    @cached_property
    def stored(self) -> list[int]:
        """The places of the `quantities` among those that the kernels measure."""
        return [*range(len(self.model.states)), *range(self.system.size, self.system.measured)]

    @cached_property
    def turns(self) -> Floats:
        """The full turn of each of the system's states; zero unless it is an angle."""
        return np.array(self.system.turns or [0.0] * self.system.size)

    @property
    def quantity_turns(self) -> Floats:
        """The same for the `quantities`."""
        return np.array([self.model.angles.get(name, 0.0) for name in self.quantities])

    @property
    def lowest_angles(self) -> Floats:
        """Where the turn in which angles are stored begins: a flow's is centred on zero."""
        return self.turns * (0.0 if self.model.kind == "map" else -0.5)

    @cached_property
    def apparent_turns(self) -> Floats:
        """The same for states that look like angles, but are not declared."""
        return np.array(apparent_turns(self.system, self.values(np.array([self.size - 1]))[:, 0]))

    @cached_property
    def autonomous_flow(self) -> bool:
        """Whether the model is a flow with no periodic forcing.

        A cycle of such a flow has one Lyapunov exponent of zero, along the cycle itself.
        """
        return not (self.system.discrete or periodically_forced(self.system))

    @cached_property
    def populations(self) -> Flags:
        """Which of the system's states are populations."""
        return (self.turns == 0) & self.model.nonnegative & ~self.hidden

    @cached_property
    def unfed(self) -> Flags:
        """Which of them are proved to stay at zero, once they have long been there."""
        return unfed(self.system)

    @property
    def hidden(self) -> Flags:
        """Which of them a distributed delay has added."""
        return np.arange(self.system.size) >= len(self.model.states)

    def values(self, points: NDArray[np.int64]) -> Floats:
        """The parameters of `system`, one row each, at the points with these flat (C) indices."""
        model = self.model
        constants = [
            f.tree.value if isinstance(f.tree, Num) else 0.0 for f in model.history.values()
        ]
        defaults = np.array(
            [*model.parameters.values(), *constants, *[self._path] * bool(model.noise)], float
        )
        values = np.repeat(defaults[:, None], len(points), axis=1)
        names = [*model.parameters, *model.states, PATH]
        rest = np.asarray(points)
        for axis in reversed(self.grid):
            rest, index = np.divmod(rest, len(axis.values))
            if isinstance(axis, Draws):
                for name in axis.names:
                    values[names.index(name)] = axis.of(name, index)
            else:
                values[names.index(axis.name)] = axis.values[index]
        if model.noise:  # until now its row has held the path
            values[-1] = self._keys(values, names)
        if not (chains := self.system.chains):
            return values
        starts = np.vstack([stage_starts(chain, values).values for chain in chains])
        return np.insert(values, [self.history_rows.stop] * len(starts), starts, axis=0)

    def _keys(self, values: Floats, names: list[str]) -> Floats:
        """Of each point's random numbers: a hash of the seed, the path, and the point's own values.

        It does not depend on the rest of the grid, the order of parameters, or what is observed.
        """
        total = designs.mixed(np.full(values.shape[1], self.settings.seed, np.uint64))
        dynamics = replace(self.written, observed=(), section=None, strobe=None)
        for row in {*self._read_by(dynamics), len(values) - 1}:
            salt = hashlib.blake2b(names[row].encode(), digest_size=8).digest()
            total += designs.mixed((values[row] + 0.0).view(np.uint64) ^ np.frombuffer(salt, "<u8"))
        return (designs.mixed(total) >> np.uint64(11)).astype(float)
