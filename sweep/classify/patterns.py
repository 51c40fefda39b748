"""What the fields of a model with [space] show: their mode, and their values over all cells."""

from collections.abc import Mapping
from typing import Any

import numpy as np
from numpy.typing import NDArray

from kernels.arrays import Flags, Floats, Indices
from kernels.window import Window
from sweep.classify.thresholds import QUIET, UNDERFLOW, VISIBLE
from sweep.model.study import Model

NO_MODE = -1  # of a point with no verdict
_ALIGNED = 0.8  # of the square of a shift. A difference of cells gives its direction only roughly.
_OVER_CELLS: dict[str, Any] = {
    "minimum": np.min,
    "maximum": np.max,
    "peaks": np.max,
    "extinct": np.all,
}


def by_field(model: Model, values: NDArray[Any]) -> NDArray[Any]:
    """Reshape an array of points and states to one of points, fields and cells."""
    own, fields = values[:, : len(model.states)], len(model.families)
    return own.reshape(len(own), fields, own.shape[1] // fields, *own.shape[2:])


def over_cells(model: Model, arrays: Mapping[str, NDArray[Any]]) -> dict[str, NDArray[Any]]:
    """Reduce each array of points and states over the cells, to one value for each field.

    A pattern then gives the same values wherever it lies, and so does its mirror image.
    """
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


def only_shifts(model: Model, window: Window, tolerance: float) -> Flags:
    """Which patterns do nothing but slide round a ring, by at most this share of their size.

    A pattern on a ring is as much at rest in one place as in another. The mesh makes some places a
    little better, so it creeps towards one of those, and may take for ever to arrive.
    """
    if not (model._uniform and model._space and model._space.boundary == "periodic"):
        return np.zeros(len(window.last), bool)
    first, last = np.moveaxis(by_field(model, window.snapshots[..., [0, -1]]), -1, 0)
    size = np.abs(last).max(axis=-1, keepdims=True) + UNDERFLOW
    ranges = by_field(model, window.high.max(axis=-1) - window.low.min(axis=-1))
    moved, along = (last - first) / size, (np.roll(last, 1, -1) - np.roll(last, -1, -1)) / size

    def dot(a: Floats, b: Floats) -> Floats:
        return (a * b).reshape(len(a), -1).cumsum(axis=1)[:, -1]

    shifted = dot(moved, along) ** 2 > _ALIGNED * dot(moved, moved) * dot(along, along)
    patterned = np.abs(along).max(axis=(1, 2)) > (ranges / size).max(axis=(1, 2)) / VISIBLE
    return np.asarray(shifted & patterned & (ranges <= tolerance * size).all(axis=(1, 2)))
