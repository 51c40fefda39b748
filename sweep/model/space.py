"""[space] and [diffusion]: every state becomes a family over the cells of a line.

The cells are equal, and a field has its value at the centre of each. Its second derivative is the
central difference, which is of second order. Beyond a no-flux end lies a copy of the last cell.
"""

from collections.abc import Callable, Mapping
from dataclasses import dataclass, replace

from kernels.expr import Expr, Num, Past, State, rewrite, walk
from sweep.model import values
from sweep.model.members import joined
from sweep.model.names import Names, declared, nearest
from sweep.model.parser import Formula
from sweep.model.places import Entry, Place, brief
from sweep.model.raw import DECLARING, RawStudy, by_name
from sweep.model.study import Space
from sweep.model.trees import Builder, TreeError

_KEYS = ("length", "boundary", "cells", "coordinate")
_BOUNDARIES = ("no-flux", "periodic")
_CELLS = 64  # by default


@dataclass(frozen=True)
class Mesh:
    """[space], before its expressions are read."""

    index: str  # the name of the index that counts the cells
    cells: Entry
    length: Entry
    boundary: str
    coordinate: str  # empty if the model has another use for the default name

    def centres(self) -> Entry:
        """Return the definition of the coordinate."""
        length, cells = map(values.expression, (self.length, self.cells))
        return Entry(f"({self.index} - 0.5)*({length})/({cells})", self.length.place)


def read_mesh(raw: RawStudy) -> Mesh | None:
    table = raw["space"]
    if not table:
        for entry in raw["diffusion"].values():
            raise entry.place.error('diffusion needs a table [space], with length = "L".')
        return None
    for key, entry in table.items():
        if key not in _KEYS:
            raise entry.place.error(f"unknown key {brief(key)}. {nearest(key, _KEYS)}")
    place = replace(next(iter(table.values())).place, key="[space]")
    if "length" not in table:
        raise place.error('space needs its length, as in length = 10 or length = "L".')
    _refuse_what_has_no_field(raw, place)
    boundary = values.text(table.get("boundary", Entry("no-flux", place)))
    if boundary not in _BOUNDARIES:
        raise table["boundary"].place.error(
            f"unknown boundary {brief(boundary)}. {nearest(boundary, _BOUNDARIES)}"
        )
    taken = {key.partition("[")[0] for name in DECLARING for key in raw[name]}
    coordinate = "" if "position" in taken else "position"
    named = table.get("coordinate")
    if named and (coordinate := declared(values.text(named), named.place)) in taken:
        raise named.place.error(f"the model already has a {coordinate!r}. Choose another name.")
    index = "cell"
    while index in taken or index == coordinate:
        index += "_"
    cells = table.get("cells", Entry(_CELLS, place))
    return Mesh(index, cells, table["length"], boundary, coordinate)


def _refuse_what_has_no_field(raw: RawStudy, place: Place) -> None:
    if "kind" in raw.top and raw.top["kind"].value == "map":
        raise place.error("space is for flows. Couple the sites of a map with [indices].")
    for entry in raw["noise"].values():
        raise entry.place.error(
            "noise cannot go with [space]: its effect would depend on the cells."
        )
    for key in (key for key in raw["equations"] if "[" in key):
        raise raw["equations"][key].place.error(
            "with [space], each state is a field, and its key is its name alone."
        )


def with_diffusion(
    raw: RawStudy,
    mesh: Mesh,
    reactions: Mapping[str, Formula],
    read: Callable[[Entry], Formula],
    build: Builder,
) -> tuple[dict[str, Formula], Space]:
    """Return the equation of each cell with its diffusion, and the record of the space."""
    fields = list(dict.fromkeys(formula.key for formula in reactions.values()))
    cells, names = len(reactions) // len(fields), Names(fields)
    given = by_name(raw["diffusion"], lambda key, place: names.require(key, place, "a state"))
    length = _constant(mesh.length, read)
    diffusion = {name: _constant(given[name], read) for name in fields if name in given}
    equations = dict(reactions)
    for name, diffusivity in diffusion.items():
        if joined(name, [1]) in raw["angles"]:
            raise given[name].place.error("an angle cannot diffuse.")
        try:
            spacing = build.call("div", length.tree, Num(float(cells)))
            rate = build.call("div", diffusivity.tree, build.call("mul", spacing, spacing))
            for cell in range(cells):
                own = equations[member := joined(name, [cell + 1])]
                flux = _difference(fields.index(name) * cells, cell, cells, mesh.boundary, build)
                tree = build.call("add", own.tree, build.call("mul", rate, flux))
                equations[member] = replace(own, tree=tree)
        except TreeError as error:
            raise given[name].place.error(f"over the square of a cell's length, {error}") from None
    uniform = _uniform(reactions, cells)
    return equations, Space(mesh.index, length, mesh.boundary, mesh.coordinate, diffusion, uniform)


def _constant(entry: Entry, read: Callable[[Entry], Formula]) -> Formula:
    formula = read(entry)
    if not formula.constant:
        raise entry.place.error("this may read only parameters, and not t or a state.")
    return formula


def _difference(first: int, cell: int, cells: int, boundary: str, build: Builder) -> Expr:
    """Return a field's second difference, in a form that is exactly zero where it is uniform."""
    beside = [k % cells for k in (cell - 1, cell + 1) if boundary == "periodic" or 0 <= k < cells]
    rises = [(True, build.call("sub", State(first + k), State(first + cell))) for k in beside]
    return build.chain("add", "sub", rises) if rises else Num(0.0)


def _uniform(reactions: Mapping[str, Formula], cells: int) -> dict[str, Formula] | None:
    """Return the one equation of each field, if every cell has it and reads no other cell."""
    found: dict[str, Formula] = {}
    for place, formula in enumerate(reactions.values()):

        def local(node: Expr, cell: int = place % cells) -> Expr:
            if not isinstance(node, State | Past):
                return node
            field, other = divmod(node.index, cells)
            return replace(node, index=field if other == cell else -1)

        own = Formula(formula.text, tree := rewrite(formula.tree, local))
        foreign = any(isinstance(n, State | Past) and n.index < 0 for n in walk(tree))
        if foreign or found.setdefault(formula.key, own) != own:
            return None
    return found
