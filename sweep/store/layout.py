"""The names, shapes and coordinates that a study's result has in a file."""

import math
import unicodedata
from collections.abc import Iterable
from typing import Any

import numpy as np
from numpy.typing import NDArray

from sweep import schema
from sweep.model.study import Study

PREFIX = "parameter_"


def free_names(names: Iterable[str], taken: Iterable[str]) -> list[str]:
    """The names, with a prefix on those that are taken or that netCDF readers would refuse."""
    names, taken = list(names), set(taken)
    chosen: list[str] = []
    for name in names:
        if name in taken or not name[0].isalpha() or not unicodedata.is_normalized("NFC", name):
            name = PREFIX + unicodedata.normalize("NFC", name)
            while name in taken or name in names or name in chosen:
                name = PREFIX + name
        chosen.append(name)
    return chosen


class Layout:
    """`grid` and `inner` map each dimension's name in the file to its coordinates."""

    def __init__(self, study: Study) -> None:
        self.study = study
        self.variables = {variable.name: variable for variable in schema.variables(study)}
        self.inner: dict[str, NDArray[Any]] = {
            name: np.array(study.model.states) if name == "state" else np.arange(length)
            for name, length in schema.sizes(study).items()
        }
        added = {"direction": np.array(schema.DIRECTIONS)} if study.settings.follow else {}
        names = [axis.name for axis in study.grid]
        stored = free_names(names, [*self.variables, *self.inner, *added])
        self.grid: dict[str, NDArray[Any]] = {
            name: axis.values for name, axis in zip(stored, study.grid, strict=True)
        } | added
        self.shape = tuple(len(values) for values in self.grid.values())
        # What users call the grid's axes: their own names, short of two called "direction".
        self.labels = (
            *(safe if name in added else name for name, safe in zip(names, stored, strict=True)),
            *added,
        )

    def inner_shape(self, name: str) -> tuple[int, ...]:
        return tuple(len(self.inner[dim]) for dim in self.variables[name].dims)

    def stored_type(self, name: str) -> np.dtype[Any]:
        """Little-endian, and int8 for truth values, which netCDF lacks."""
        dtype = self.variables[name].dtype
        return np.dtype(np.int8 if dtype is np.bool_ else dtype).newbyteorder("<")

    def attributes(self, name: str) -> dict[str, Any]:
        variable = self.variables[name]
        found: dict[str, Any] = {"long_name": variable.meaning}
        if variable.flags:
            found["flag_values"] = np.array(list(variable.flags), np.int8)
            found["flag_meanings"] = " ".join(flag.name.lower() for flag in variable.flags)
        return found

    @property
    def point_bytes(self) -> int:
        """The memory that one grid point's variables take, in both directions if it has two."""
        each = sum(
            math.prod(self.inner_shape(name)) * self.stored_type(name).itemsize
            for name in self.variables
        )
        return each * math.prod(self.shape) // self.study.size
