"""Coordinates for continuation, in which every state and parameter varies by about 1."""

from typing import Any

import numpy as np

from kernels.arrays import Floats
from sweep.analysis.equilibria.search import Search
from sweep.analysis.options import BRANCHES, MANY_STATES

_SCALE_QUANTILE = 0.1  # a state's coordinate is linear below the small end of its known values
_EXTENT_LIMITS = 0.5, 8  # of a state's spread in arcsinh, so that no state is lost or rules
_STATES_IN_A_STEP = 4  # with more, each is shrunk, so that a step's length keeps its meaning
_LEFT_FOR_GOOD = 1e4  # times the largest known state: the branch is on its way to infinity
# What happens on an end of a range is sought this far beyond it. Values of the parameter that are
# closer together than this are not searched between.
OVERHANG = 10 * BRANCHES.same
# A curve may stall short of a singular edge. What it holds is extrapolated this far.
EDGE_REACH = 3 * BRANCHES.singular


def from_edge(whole: Floats) -> float:
    """Return a point's distance from the rectangle's edge, which is negative outside."""
    return 0.5 - np.abs(whole[-2:] - 0.5).max()


def _scale(sizes: Floats, typical: float) -> float:
    """Return where a state's coordinate turns logarithmic, given its known sizes."""
    if not sizes.any():
        return typical
    return max(np.quantile(sizes[sizes > 0], _SCALE_QUANTILE), BRANCHES.tolerance * sizes.max())


class Coordinates:
    """States, then free parameters. A state's scale is linear near zero and logarithmic beyond."""

    def __init__(self, search: Search, known: Floats, further: Floats) -> None:
        """Take the scales from the `known` equilibria. The box also holds the `further` ones."""
        self.search, self.field, self.spans = search, search.field, search.spans
        n, sizes = search.field.size, np.abs(known)
        self.scale = np.array([*map(_scale, sizes.T, search.typical)])
        # In a network some member is always near zero by chance, and would set every step.
        for members in map(list, self.field.model.families.values()) if n > MANY_STATES else ():
            self.scale[members] = self.scale[members].max()
        extent = np.clip(np.ptp(np.arcsinh(known / self.scale), axis=0), *_EXTENT_LIMITS)
        self._extent = extent * max(1.0, n / _STATES_IN_A_STEP) ** 0.5
        far = _LEFT_FOR_GOOD * np.maximum(sizes.max(0), search.typical)
        far = np.maximum(far, 2 * np.abs(further).max(0, initial=0.0))
        edges = np.maximum(search.low, -far), np.minimum(search.high, far)
        self.low = np.append(self.scaled(edges[0]), np.zeros(len(self.spans)))
        self.high = np.append(self.scaled(edges[1]), np.ones(len(self.spans)))

    def scaled(self, x: Floats) -> Floats:
        return np.arcsinh(x / self.scale) / self._extent

    def state(self, u: Floats) -> Floats:
        return self.scale * np.sinh(u[..., : len(self.scale)] * self._extent)

    def stretch(self, x: Floats) -> Floats:
        """Return the change of each state for a unit of its coordinate."""
        return np.hypot(x, self.scale) * self._extent

    def at(self, u: Floats) -> tuple[Floats, Floats]:
        """Return the states and all the parameters."""
        return self.state(u), self.search.cases(u[len(self.scale) :])

    def named(self, u: Floats) -> dict[str, Any]:
        """Return each state by its name, as a number at one point or as an array along many."""
        x = self.state(u) + 0.0
        return dict(zip(self.field.model.states, x.T if x.ndim > 1 else x.tolist(), strict=True))

    def conditions(self, u: Floats) -> tuple[Floats, Floats]:
        """Return the conditions for an equilibrium, and their Jacobian in these coordinates."""
        x, parameters = self.at(u)
        values = self.field(x, parameters)
        slopes = [s.slope(parameters[i]) for i, s in zip(self.field.free, self.spans, strict=True)]
        jacobian = np.hstack([values.jacobian * self.stretch(x), values.by_parameter * slopes])
        return values.residual, jacobian
