"""The variables of a result, in every format version. docs/result-format.md describes them.

The integrator always fills the newest version. A file, or an unfinished run, keeps the version in
which it was begun, and `sweep.store` reads and writes only what that version has.

A released version never changes, so what is here may only be added to. The order of `VARIABLES` is
that of an unfinished run's records: a new line may go anywhere, but no old one may move.
"""

from collections.abc import Callable
from dataclasses import dataclass
from enum import IntEnum
from typing import Any, NamedTuple

import numpy as np
from numpy.typing import NDArray

from sweep.model.study import Study
from sweep.regimes import Fault, Regime, StepCheck

FORMAT_VERSION = 3  # of every new run
DIRECTIONS = ("up", "down")

# Variable name to array. The first axis counts points.
Block = dict[str, NDArray[Any]]


class AddedFlag(NamedTuple):
    """A member that was appended to a variable's flags after the variable itself appeared."""

    flag: IntEnum
    since: int  # the first format version that has it
    fallback: IntEnum  # stored instead, when a run of an older version is resumed


@dataclass(frozen=True)
class Variable:
    """One dataset of a result."""

    name: str
    dims: tuple[str, ...]  # after those of the grid
    dtype: type
    meaning: str
    flags: type[IntEnum] | None = None
    added_flags: tuple[AddedFlag, ...] = ()
    since: int = 1  # the first format version that has it
    when: Callable[[Study], bool] | None = None  # the studies that have it; by default, all
    blank: int = 0  # the `fill` of a whole number

    @property
    def fill(self) -> float:
        """The value at a point that has not been computed."""
        return np.nan if self.dtype is np.float64 else self.blank

    def flags_in(self, version: int) -> list[IntEnum]:
        """The flags that this format version has, in order of value."""
        unknown = {added.flag for added in self.added_flags if added.since > version}
        return [flag for flag in self.flags or () if flag not in unknown]

    def values_in(self, version: int, values: NDArray[Any]) -> NDArray[Any]:
        """The values, with each flag that this format version lacks replaced by its fallback."""
        # Newest first, since a fallback may itself be too new.
        for flag, since, fallback in sorted(self.added_flags, reverse=True):
            if since > version:
                values = np.where(values == flag, fallback, values).astype(self.dtype)
        return values


def _flow(study: Study) -> bool:
    return study.model.kind == "flow"


def _discrete(study: Study) -> bool:
    """A map, or a flow that is made one by a Poincaré section or a strobe."""
    return not _flow(study) or bool(study.settings.section or study.settings.strobe)


def _angles(study: Study) -> bool:
    return bool(study.model.angles)


def _noisy(study: Study) -> bool:
    return bool(study.model.noise)


def _spatial(study: Study) -> bool:
    return study.model._space is not None


def _spiking(study: Study) -> bool:
    return study.settings.prominence is not None


_SAMPLES = ("state", "sample")
_ADDED_FAULTS = (
    *(AddedFlag(f, 2, Fault.NONE) for f in Fault if Fault.UNDERFLOW < f < Fault.ROUGH_NOISE),
    *(AddedFlag(f, 3, Fault.NONE) for f in Fault if f >= Fault.ROUGH_NOISE),
)
_ADDED_REGIMES = (AddedFlag(Regime.STOCHASTIC, 2, Regime.APERIODIC),)
_ADDED_CHECKS = (AddedFlag(StepCheck.MESH_DIFFERS, 3, StepCheck.RANGE_DIFFERS),)
VARIABLES = (
    Variable("regime", (), np.int8, "long-run behaviour", Regime, _ADDED_REGIMES),
    Variable("minimum", ("state",), np.float64, "least value on the attractor"),
    Variable("maximum", ("state",), np.float64, "greatest value on the attractor"),
    Variable("mean", ("state",), np.float64, "time average on the attractor"),
    Variable("maxima", _SAMPLES, np.float64, "local maxima, in order of time", when=_flow),
    Variable("minima", _SAMPLES, np.float64, "local minima, in order of time", when=_flow),
    Variable(
        "iterates",
        _SAMPLES,
        np.float64,
        "iterates, section crossings or strobe samples",
        when=_discrete,
    ),
    Variable("period", (), np.float64, "least period"),
    Variable("peaks", ("state",), np.int32, "maxima in one period; 0 unless periodic"),
    Variable("extinct", ("state",), np.bool_, "the population tends to zero"),
    Variable("lyapunov", ("exponent",), np.float64, "Lyapunov exponents per unit time"),
    Variable("lyapunov_error", ("exponent",), np.float64, "standard error of each exponent"),
    Variable(
        "step_check",
        (),
        np.int8,
        "comparison with a run at half the step",
        StepCheck,
        _ADDED_CHECKS,
    ),
    Variable("fault", (), np.int8, "why the integration cannot be trusted", Fault, _ADDED_FAULTS),
    Variable("step", (), np.float64, "the step used", since=2, when=_flow),
    Variable("rotation", ("state",), np.float64, "mean turns per unit time", since=2, when=_angles),
    Variable("variance", ("state",), np.float64, "over the sampled time", since=2, when=_noisy),
    Variable(
        "quantiles",
        _SAMPLES,
        np.float64,
        "of the sampled time, at the middles of equal shares",
        since=2,
        when=_noisy,
    ),
    Variable("adaptive", (), np.bool_, "the steps were adaptive", since=3, when=_flow),
    Variable("mode", (), np.int32, "strongest mode in space", since=3, when=_spatial, blank=-1),
    Variable(
        "spikes",
        ("state",),
        np.int32,
        "prominent maxima in one period; 0 unless periodic",
        since=3,
        when=_spiking,
    ),
    Variable(
        "intervals", _SAMPLES, np.float64, "times between prominent maxima", since=3, when=_spiking
    ),
)


def variables(study: Study, version: int) -> dict[str, Variable]:
    """The variables that a result of this study holds in this format version, by name."""
    return {
        v.name: v for v in VARIABLES if v.since <= version and (v.when is None or v.when(study))
    }


def deciding_exponents(study: Study) -> int:
    """Two exponents tell a torus from a cycle; a system with one state and no past has only one."""
    return 2 if study.system.lags or study.system.size > 1 else 1


def sizes(study: Study) -> dict[str, int]:
    """The lengths of the dimensions that are not the grid's. A file has those that it uses."""
    asked = study.settings.lyapunov
    exponents = deciding_exponents(study) if asked is None else max(asked, 1)
    return {"state": len(study.quantities), "sample": study.settings.keep, "exponent": exponents}


SAMPLED = frozenset(v.name for v in VARIABLES if "sample" in v.dims)


def widened(samples: NDArray[Any], width: int) -> NDArray[Any]:
    """One of the `SAMPLED` variables, padded with NaN if it has room for fewer samples."""
    if (more := width - samples.shape[-1]) <= 0:
        return samples
    return np.concatenate([samples, np.full((*samples.shape[:-1], more), np.nan)], -1)


def trimmed(samples: NDArray[Any]) -> NDArray[Any]:
    """The reverse: without the padding that all its points have, but with room for one sample."""
    used = np.flatnonzero(~np.isnan(samples).all(tuple(range(samples.ndim - 1))))
    return samples[..., : used.max(initial=0) + 1]


def blank(study: Study, *leading: int, samples: int | None = None) -> Block:
    """Arrays for pending points in the newest format version, with these leading axes."""
    length = sizes(study) | ({"sample": samples} if samples else {})
    return {
        name: np.full((*leading, *(length[dim] for dim in v.dims)), v.fill, v.dtype)
        for name, v in variables(study, FORMAT_VERSION).items()
    }
