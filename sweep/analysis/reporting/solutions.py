"""The public records of what an analysis finds: equilibria, cycles, branches and bifurcations."""

from collections.abc import Mapping
from dataclasses import dataclass, field
from itertools import groupby
from typing import TYPE_CHECKING, Any, NamedTuple

import numpy as np
from numpy.typing import NDArray

from kernels.arrays import Flags, Floats, Indices
from sweep.analysis.options import CYCLES

if TYPE_CHECKING:
    from sweep.analysis.algebra.numeric import Algebra

NOT_HYPERBOLIC = CYCLES.same  # a multiplier this near the unit circle decides nothing


def describe(state: Mapping[str, float], most: int = 6) -> str:
    """Return a state in a few words."""
    parts = [f"{name} = {value:.6g}" for name, value in state.items()]
    return ", ".join(parts if len(parts) <= most else [*parts[:most], "..."])


def absent(states: Mapping[str, Any]) -> list[str]:
    """Return the states that are zero, at one equilibrium or all along a curve."""
    return [name for name, values in states.items() if not np.any(values)]


def stretches(marks: NDArray[Any]) -> list[tuple[bool, slice]]:
    """Cut a path into runs of segments that have a mark at either end, and runs with none."""
    runs, start = [], 0
    for marked, segments in groupby(np.logical_or(marks[:-1], marks[1:]).tolist()):
        stop = start + len(list(segments))
        runs.append((marked, slice(start, stop + 1)))
        start = stop
    return runs


@dataclass(frozen=True, eq=False)
class Equilibrium:
    """A constant solution of a flow, or a map's fixed point.

    Attributes:
        state: The value of each state.
        stable: Whether every root is strictly stable; None if that is not known.
        type: Such as "stable focus", "saddle" or "non-hyperbolic".
        roots: The characteristic roots, rightmost first; a map's multipliers, largest first.
        jacobian: The derivatives of the right-hand side, present and delayed ones added together.
        modes: With [space], the mode of each of the `roots`. The Jacobian and the properties in
            numbers are then those of mode 0.

    The properties are None where there is no linearisation.
    """

    state: dict[str, float]
    stable: bool | None
    type: str
    roots: NDArray[np.complex128]
    jacobian: Floats = field(repr=False)
    _algebra: "Algebra | None" = field(default=None, repr=False)
    _symbolic: dict[str, Any] | None = field(default=None, repr=False)
    modes: Indices | None = None

    @property
    def jacobians(self) -> list[dict[str, Any]] | None:
        """The derivatives by the states of each "lag" ago, as a "matrix". The first lag is 0."""
        return self._algebra.jacobians if self._algebra else None

    @property
    def characteristic(self) -> list[dict[str, Any]] | None:
        """The "lag" and the "coefficients" of each term p(λ) exp(-λ lag) of det Δ(λ).

        The highest power comes first. For a map a term is p(μ) μ^-lag, in the multiplier μ. This
        is None with distributed delays, or with more than six states.
        """
        return self._algebra.characteristic if self._algebra else None

    @property
    def critical_delays(self) -> dict[str, Any] | None:
        """The "delay", the "omega_polynomial" and the "crossings" of the imaginary axis.

        This is None unless the characteristic equation of a flow has one constant delay, on which
        neither the equilibrium nor any coefficient depends.
        """
        return self._algebra.critical_delays if self._algebra else None

    @property
    def symbolic(self) -> dict[str, Any] | None:
        """With `symbolic=True`: "jacobians", "characteristic" and "omega_polynomial", as text."""
        return self._symbolic


@dataclass(frozen=True, eq=False, kw_only=True)
class _Named:
    _name: str = field(default="", repr=False)  # in print, if that is not the kind


@dataclass(frozen=True, eq=False, kw_only=True)
class Bifurcation(_Named):
    """A point of a branch where roots cross the stability boundary. What does not apply is None.

    Attributes:
        kind: "hopf", "fold", "transcritical", "pitchfork", "turing", "flip" or "neimark-sacker".
        value: The parameter's value.
        state: The equilibrium there.
        changes_stability: False if other roots are unstable on both sides.
        multiplicity: How many roots, or conjugate pairs, cross together.
        omega: The frequency; for a map, the multiplier's angle.
        period: 2 pi / omega.
        speed: The derivative of the root's real part by the parameter.
        l1: The first Lyapunov coefficient Re(c1)/omega, for an eigenvector of unit length.
        mu2: -Re(c1)/speed. The cycle exists above `value` if this is positive, else below.
        beta2: 2 Re(c1). The cycle attracts within the centre manifold if this is negative.
        T2: At a distance d from `value`, the cycle's period is period * (1 + T2 d / mu2).
        amplitude: At that distance, half of each state's range is amplitude * sqrt(|d|).
        normal_form: Complex numbers: the null vectors "p" and "q", and Hassard's "g20", "g11",
            "g02", "g21" and "c1".
        criticality: "supercritical", "subcritical" or "degenerate".
        summary: The same in plain words.
        mode: With [space], the number of half waves in the length; if periodic, of whole ones.
    """

    kind: str
    value: float
    state: dict[str, float]
    changes_stability: bool
    multiplicity: int
    omega: float | None = None
    period: float | None = None
    speed: float | None = None
    l1: float | None = None
    mu2: float | None = None
    beta2: float | None = None
    T2: float | None = None
    amplitude: dict[str, float] | None = None
    normal_form: dict[str, Any] | None = field(default=None, repr=False)
    criticality: str | None = None
    summary: str = ""
    mode: int | None = None


@dataclass(frozen=True, eq=False)
class Branch:
    """A curve of equilibria along one parameter, in order, and round its folds.

    Attributes:
        values: The parameter at each point.
        states: Each state at each point.
        unstable_roots: How many roots are unstable at each point; 0 where the branch is stable.
    """

    values: Floats
    states: dict[str, Floats]
    unstable_roots: NDArray[np.int64]


@dataclass(frozen=True, eq=False)
class Curve(_Named):
    """A curve of bifurcations of one kind over two parameters.

    Attributes:
        kind: As for a `Bifurcation`.
        values: Each of the two parameters at each point.
        states: Each state at each point.
        omega: The frequency at each point of a Hopf or Neimark-Sacker curve.
        changes_stability: At each point, whether all other roots are stable.
        mode: As for a `Bifurcation`.
    """

    kind: str
    values: dict[str, Floats]
    states: dict[str, Floats]
    omega: Floats | None
    changes_stability: NDArray[np.bool_]
    mode: int | None = None


@dataclass(frozen=True, eq=False, kw_only=True)
class CodimensionTwo(_Named):
    """A point of a curve at which a second condition holds.

    Attributes:
        kind: "bogdanov-takens", "cusp", "generalised-hopf", "zero-hopf" or "double-hopf". With
            [space], also "turing-hopf", "turing-turing" or "zero-turing".
        values: Each of the two parameters.
        state: The equilibrium there.
        omega: The frequency of each pair of roots on the axis, lowest first.
        changes_stability: Whether all other roots are stable.
        summary: What it means, in plain words.
        modes: With [space], the mode of each real root on the axis, and then of each pair.
    """

    kind: str
    values: dict[str, float]
    state: dict[str, float]
    omega: tuple[float, ...]
    changes_stability: bool
    summary: str
    modes: tuple[int, ...] | None = None


@dataclass(frozen=True, eq=False, kw_only=True)
class Cycle:
    """A periodic solution.

    Attributes:
        period: Its least period; for a map, in iterations.
        minimum: The least value of each state.
        maximum: The greatest value of each state.
        multipliers: Its Floquet multipliers, largest first, without the trivial one.
        stable: Whether all of them lie inside the unit circle, by more than their error.
    """

    period: float
    minimum: dict[str, float]
    maximum: dict[str, float]
    multipliers: NDArray[np.complex128]
    stable: bool


@dataclass(frozen=True, eq=False, kw_only=True)
class CycleBranch:
    """A curve of cycles along one parameter, in order, and round its folds.

    Attributes:
        values: The parameter at each point.
        period: The period at each point.
        minimum: Each state's least value at each point.
        maximum: Each state's greatest value at each point.
        unstable_multipliers: How many are unstable at each point; 0 where the cycle is stable.
        multipliers: The largest few at each point; none where the branch meets its parent.
        ends: Why the branch stops, at its first point and at its last.
    """

    values: Floats
    period: Floats
    minimum: dict[str, Floats]
    maximum: dict[str, Floats]
    unstable_multipliers: NDArray[np.int64]
    multipliers: tuple[NDArray[np.complex128], ...] = field(repr=False)
    ends: tuple[str, str]


@dataclass(frozen=True, eq=False, kw_only=True)
class CycleBifurcation(Bifurcation):
    """A bifurcation of a cycle, or the end of a branch where the period grows without bound.

    Attributes:
        kind: "cycle-fold", "period-doubling", "torus", "cycle-branch" or "homoclinic".
        state: One point of the cycle; at a homoclinic end, that nearest to the equilibrium.
        period: The cycle's; at a homoclinic end, the longest that was computed.
        minimum: The least value of each state.
        maximum: The greatest value of each state.
        angle: At a torus point, that of the multiplier on the unit circle.
    """

    minimum: dict[str, float]
    maximum: dict[str, float]
    angle: float | None = None


@dataclass(frozen=True, eq=False, kw_only=True)
class CycleCurve(Curve):
    """A curve of folds of cycles, of doublings or of torus points, over two parameters.

    Attributes:
        states: One point of the cycle at each point of the curve.
        period: The cycle's period at each point.
        angle: On a curve of torus points, that of the multiplier.
    """

    period: Floats
    angle: Floats | None


class Chart(NamedTuple):
    """Where a known solution is stable, on a fine grid with a row for each second parameter."""

    solution: str  # in words; empty for a linear model, whose solutions are all alike
    stable: Flags
    undecided: Flags
    neutral: bool  # where it is stable, disturbances do not decay either
