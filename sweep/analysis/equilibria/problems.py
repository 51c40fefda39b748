"""A branch of equilibria, and a curve of their bifurcations, as problems for the continuation.

The conditions for a bifurcation are f = 0 with Δ(iω) singular. The test for that is the least
singular value of Δ, so no eigenvector is among the unknowns.
"""

from collections.abc import Sequence

import numpy as np
from scipy.linalg import qr

from kernels.arrays import Floats
from sweep.analysis.budget import Budget
from sweep.analysis.continuation.problem import Point, Problem
from sweep.analysis.continuation.ranges import Line
from sweep.analysis.equilibria.coordinates import OVERHANG, Coordinates
from sweep.analysis.linear_algebra import Complexes, equilibrated
from sweep.analysis.options import CURVES, FORWARD_STEP, Options
from sweep.analysis.roots.characteristic import Linearisation

_FASTEST = 1e6  # times its first frequency, at which a Hopf curve is given up

_BRANCH_POINTS = ("transcritical", "pitchfork")


class BranchProblem(Problem):
    """The conditions for an equilibrium along a line. The unknowns end with its parameter."""

    oriented = corners = True

    def __init__(self, coordinates: Coordinates, options: Options, line: Line) -> None:
        self.coordinates, self.options, self.field = coordinates, options, coordinates.field
        self.span, n = coordinates.spans[line.axis], self.field.size
        self._columns = np.append(np.arange(n), n + line.axis)
        self._held = np.full(len(coordinates.low), line.held)
        self.low, self.high = coordinates.low[self._columns], coordinates.high[self._columns]

    def system(self, u: Floats, budget: Budget) -> tuple[Floats, Floats]:
        self.field.pay(1, budget)
        residual, jacobian = self.coordinates.conditions(self.whole(u))
        return residual, jacobian[:, self._columns]

    def whole(self, u: Floats) -> Floats:
        """Return the point in all the coordinates, the held one included."""
        whole = self._held.copy()
        whole[self._columns] = u
        return whole

    def at(self, u: Floats) -> tuple[Floats, Floats]:
        """Return the states and all the parameters."""
        return self.coordinates.at(self.whole(u))

    def linearise(self, u: Floats) -> Linearisation:
        return self.field.linearise(*self.at(u))

    def describe(self, u: Floats) -> str:
        return f"{self.span.name} = {self.span.value(u[-1]):.6g}"


def frequency_coordinate(omega: float, typical: float) -> float:
    """Return a coordinate for a frequency, which is logarithmic above the typical one."""
    return np.arcsinh(omega / typical) / 4


class Locus(Problem):
    """The conditions for a bifurcation near `whole`, where so many `roots` of a mode cross.

    The unknowns are the `Coordinates` and, if the frequency varies, a coordinate for that. At a
    branch point the absent states are held at zero, which makes the conditions regular.
    """

    options, corners = CURVES, True

    def __init__(
        self,
        coordinates: Coordinates,
        kind: str,
        whole: Floats,
        omega: float,
        roots: int = 1,
        mode: int = 0,
    ) -> None:
        self.coordinates, self.kind, self._omega, self.mode = coordinates, kind, omega, mode
        self.multiplicity, n = roots, coordinates.field.size
        self.oscillatory = kind in ("hopf", "neimark-sacker")
        self.absent = (whole[:n] == 0) & (kind in _BRANCH_POINTS)
        self.regular = self.absent.any() or kind not in _BRANCH_POINTS
        self._rows = present = np.flatnonzero(~self.absent)
        if 0 < len(present) < n:  # keep the equations that decide the other states
            jacobian = equilibrated(coordinates.conditions(whole)[1][:, present])[0]
            self._rows = np.sort(qr(jacobian.T, pivoting=True)[2][: len(present)])
        self._columns = np.append(present, [n, n + 1])
        self.low, self.high = coordinates.low[self._columns], coordinates.high[self._columns]
        # A curve that lies on an edge needs some room beyond it.
        self.low[-2:] -= OVERHANG * (whole[n:] == 0)
        self.high[-2:] += OVERHANG * (whole[n:] == 1)
        if self.oscillatory:
            # The curve ends as its pair of roots meets on the real axis, or leaves for infinity.
            lowest, highest = self.options.clearance * omega, _FASTEST * omega
            if coordinates.field.discrete:
                highest = np.pi - self.options.clearance
            self.low = np.append(self.low, frequency_coordinate(lowest, self._omega))
            self.high = np.append(self.high, frequency_coordinate(highest, self._omega))
        self.start = self.scaled(whole, omega)

    def scaled(self, whole: Floats, omega: float) -> Floats:
        u = whole[self._columns]
        return np.append(u, frequency_coordinate(omega, self._omega)) if self.oscillatory else u

    def unpack(self, u: Floats) -> tuple[Floats, float]:
        """Return the point in all the coordinates, and the frequency."""
        whole = np.zeros(len(self.coordinates.low))
        whole[self._columns] = u[: len(self._columns)]
        return whole, self._omega * np.sinh(4 * u[-1]) if self.oscillatory else self._omega

    def linearise(self, u: Floats) -> Linearisation:
        return self.coordinates.field.linearise(*self.coordinates.at(self.unpack(u)[0]))

    def in_own_mode(self, u: Floats) -> Linearisation:
        return self.linearise(u).in_mode(self.mode)

    def _matrix(self, u: Floats) -> Complexes | Floats:
        whole, omega = self.unpack(u)
        linear = self.coordinates.field.linearise(*self.coordinates.at(whole))
        matrix = linear.in_mode(self.mode).matrix(1j * omega)
        return matrix if self.oscillatory else matrix.real

    def singular(self, u: Floats, matrix: Complexes | Floats) -> tuple[float, Floats, Floats]:
        """Return Δ's least singular value and its vectors, with the states in their own units."""
        units = self.coordinates.stretch(self.coordinates.state(self.unpack(u)[0]))
        balanced = matrix * units / units[:, None]
        if not np.isfinite(balanced).all():
            return np.nan, units * np.nan, units * np.nan
        left, values, right = np.linalg.svd(balanced)
        return values[-1], left[:, -1].conj() / units, right[-1].conj() * units

    def system(self, u: Floats, budget: Budget) -> tuple[Floats, Floats]:
        self.coordinates.field.pay(len(u) + 2, budget)
        residual, jacobian = self.coordinates.conditions(self.unpack(u)[0])
        top = np.zeros((len(self._rows), len(u)))
        top[:, : len(self._columns)] = jacobian[np.ix_(self._rows, self._columns)]
        matrix, h = self._matrix(u), FORWARD_STEP
        least, p, q = self.singular(u, matrix)
        slopes = np.array([p @ (self._matrix(v) - matrix) @ q for v in u + h * np.eye(len(u))])
        bottom = np.array([slopes.real, slopes.imag] if self.oscillatory else [slopes.real]) / h
        tests = [least, 0.0][: len(bottom)]
        return np.append(residual[self._rows], tests), np.vstack([top, bottom])

    def offsets(self, u: Floats, points: Sequence[Point["Locus"]]) -> Floats | None:
        """Compare in the other curve's unknowns, as each curve scales its frequency for itself."""
        other, (whole, omega) = points[0].problem, self.unpack(u)
        alike = (other.kind, other.mode) == (self.kind, self.mode)
        if not alike or whole[: len(other.absent)][other.absent].any():
            return None
        return super().offsets(other.scaled(whole, omega), points)
