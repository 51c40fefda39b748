"""The variables of a result, declared once. docs/result-format.md describes them for readers."""

from dataclasses import dataclass
from enum import IntEnum
from typing import Any

import numpy as np
from numpy.typing import NDArray

from sweep.model.study import Study
from sweep.regimes import Fault, Regime, StepCheck

FORMAT_VERSION = 1
DIRECTIONS = ("up", "down")

# Variable name to array. The first axis counts points.
Block = dict[str, NDArray[Any]]


@dataclass(frozen=True)
class Variable:
    name: str
    dims: tuple[str, ...]  # after those of the grid
    dtype: type
    meaning: str
    flags: type[IntEnum] | None = None

    @property
    def fill(self) -> float:
        """The value at a point that has not been computed."""
        return np.nan if self.dtype is np.float64 else 0


_SAMPLES = ("state", "sample")
VARIABLES = (
    Variable("regime", (), np.int8, "long-run behaviour", Regime),
    Variable("minimum", ("state",), np.float64, "least value on the attractor"),
    Variable("maximum", ("state",), np.float64, "greatest value on the attractor"),
    Variable("mean", ("state",), np.float64, "time average on the attractor"),
    Variable("maxima", _SAMPLES, np.float64, "local maxima, in order of time"),
    Variable("minima", _SAMPLES, np.float64, "local minima, in order of time"),
    Variable("iterates", _SAMPLES, np.float64, "iterates, section crossings or strobe samples"),
    Variable("period", (), np.float64, "least period"),
    Variable("peaks", ("state",), np.int32, "maxima in one period; 0 unless periodic"),
    Variable("extinct", ("state",), np.bool_, "the population tends to zero"),
    Variable("lyapunov", ("exponent",), np.float64, "Lyapunov exponents per unit time"),
    Variable("lyapunov_error", ("exponent",), np.float64, "standard error of each exponent"),
    Variable("step_check", (), np.int8, "comparison with a run at half the step", StepCheck),
    Variable("fault", (), np.int8, "why the integration cannot be trusted", Fault),
)


def variables(study: Study) -> tuple[Variable, ...]:
    """The variables that a result of this study holds."""
    if study.model.kind == "map":
        absent = {"maxima", "minima"}
    else:
        absent = set() if study.settings.section or study.settings.strobe else {"iterates"}
    return tuple(variable for variable in VARIABLES if variable.name not in absent)


def deciding_exponents(study: Study) -> int:
    """Two exponents tell a torus from a cycle; a system with one state and no past has only one."""
    return 2 if study.system.lags or study.system.size > 1 else 1


def sizes(study: Study) -> dict[str, int]:
    """The lengths of the dimensions that are not the grid's."""
    system, asked = study.system, study.settings.lyapunov
    exponents = deciding_exponents(study) if asked is None else max(asked, 1)
    return {"state": system.size, "sample": study.settings.keep, "exponent": exponents}


def blank(study: Study, *leading: int) -> Block:
    """Arrays for pending points, with these leading axes."""
    length = sizes(study)
    return {
        v.name: np.full((*leading, *(length[dim] for dim in v.dims)), v.fill, v.dtype)
        for v in variables(study)
    }
