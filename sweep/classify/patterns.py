"""What the fields of a model with [space] show: their mode, and their values over all cells."""

from collections.abc import Mapping
from typing import Any

import numpy as np
from numpy.typing import NDArray

from kernels.arrays import Floats, Indices
from sweep.classify.thresholds import QUIET
from sweep.model.study import Model

NO_MODE = -1  # of a point with no verdict
_OVER_CELLS: dict[str, Any] = {
    "minimum": np.min,
    "maximum": np.max,
    "peaks": np.max,
    "extinct": np.all,
}


def by_field(model: Model, values: NDArray[Any]) -> NDArray[Any]:
    """An array of points and states, as one of points, fields and cells."""
    own, fields = values[:, : len(model.states)], len(model.families)
    return own.reshape(len(own), fields, own.shape[1] // fields, *own.shape[2:])


def over_cells(model: Model, arrays: Mapping[str, NDArray[Any]]) -> dict[str, NDArray[Any]]:
    """Arrays of points, with each field in the place of its cells. A pattern's place is lost."""
    return {
        name: _OVER_CELLS.get(name, np.mean)(by_field(model, values), axis=2)
        if values.ndim == 2 and not name.startswith("lyapunov")
        else values
        for name, values in arrays.items()
    }


def strongest_mode(model: Model, profiles: Floats, doubt: Floats) -> Indices:
    """The mode with the most power in some profiles of each point; 0 if they are uniform.

    `profiles` has points, states and times. A field counts where it varies over space by more than
    the `doubt` of any of its cells, and all that count weigh the same.
    """
    assert model._space is not None
    fields = np.moveaxis(by_field(model, profiles), 2, -1)
    least = by_field(model, doubt).max(axis=2) + QUIET * np.abs(fields).max(axis=(2, 3))
    varies = np.ptp(fields, axis=-1).max(axis=-1) > least
    if model._space.boundary == "no-flux":  # With its mirror image, a half wave is a whole one.
        fields = np.concatenate([fields, fields[..., ::-1]], axis=-1)
    power = (np.abs(np.fft.rfft(fields)) ** 2).cumsum(axis=2)[:, :, -1]
    power[..., 0] = 0.0
    shares = power / np.where(varies, power.max(axis=-1), np.inf)[..., None]
    return np.asarray(shares.cumsum(axis=1)[:, -1].argmax(axis=-1))
