"""Dense output: the solution inside a step, as a polynomial in the fraction s of that step.

These are plain arithmetic, so one definition serves floats, arrays and traced lanes.
"""

from collections.abc import Callable, Sequence
from dataclasses import dataclass, field
from typing import Any

# From (h, u0, u1, slopes) to the coefficients, lowest power first. `slopes` holds the slope of each
# stage, and then the one at the step's end. An interpolant must be linear in u0, u1 and h · slopes.
Interpolant = Callable[[Any, Any, Any, tuple[Any, ...]], tuple[Any, ...]]


@dataclass(frozen=True)
class DenseOutput:
    """An interpolant, and the number of slopes that each step hands to it."""

    interpolant: Interpolant = field(repr=False, compare=False)
    slopes: int
    # The polynomial by which the interpolant multiplies each of u0, u1 and h · slopes.
    basis: tuple[tuple[float, ...], ...] = field(init=False)

    def __post_init__(self) -> None:
        count = 2 + self.slopes
        units = [[float(i == j) for j in range(count)] for i in range(count)]
        basis = tuple(self.interpolant(1.0, u0, u1, tuple(k)) for u0, u1, *k in units)
        object.__setattr__(self, "basis", basis)

    @property
    def degree(self) -> int:
        return len(self.basis[0]) - 1

    def at(self, s: float, h: Any, u0: Any, u1: Any, slopes: Sequence[Any]) -> Any:
        """The solution at a fraction that is known beforehand, which saves the polynomial."""
        weights = [horner(polynomial, s) for polynomial in self.basis]
        return weighted_sum(weights[:2], 1.0, (u0, u1)) + weighted_sum(weights[2:], h, slopes)


def weighted_sum(weights: Sequence[float], scale: Any, terms: Sequence[Any]) -> Any:
    """scale · Σ weights[i] · terms[i], with as few multiplications as can be.

    Terms whose weights have one size are added up first, and the first weight is folded into the
    scale: (h/6) (k1 + 2 (k2 + k3)).
    """
    groups: dict[float, tuple[float, Any]] = {}
    for weight, term in zip(weights, terms, strict=False):
        if abs(weight) in groups:
            first, part = groups[abs(weight)]
            groups[abs(weight)] = first, part + term if weight == first else part - term
        elif weight:
            groups[abs(weight)] = weight, term
    if not groups:
        return -0.0  # Adding this changes nothing, so the compiler drops it.
    (leading, total), *others = groups.values()
    for weight, part in others:
        total = total + weight / leading * part
    return scale * leading * total


def hermite(h: Any, u0: Any, u1: Any, slopes: tuple[Any, ...]) -> tuple[Any, Any, Any, Any]:
    """The cubic with the step's values and slopes at both ends. It errs by at most h⁴u⁗/384.

    Hairer, Nørsett and Wanner (1993), section II.6.
    """
    rise, c1 = u1 - u0, h * slopes[0]
    c3 = c1 + h * slopes[-1] - 2.0 * rise
    return u0, c1, rise - c1 - c3, c3


def simpson_defect(h: Any, u0: Any, u2: Any, slopes: tuple[Any, Any, Any]) -> Any:
    """By how much two steps miss Simpson's rule: their own errors, and h⁵u⁽⁵⁾/90."""
    return u2 - u0 - h * (1 / 3) * (slopes[0] + slopes[2] + 4.0 * slopes[1])


def boole_defect(h: Any, u0: Any, u4: Any, slopes: Sequence[Any]) -> Any:
    """By how much four steps miss Boole's rule: their own errors, and 8h⁷u⁽⁷⁾/945."""
    return u4 - u0 - weighted_sum((14 / 45, 64 / 45, 24 / 45, 64 / 45, 14 / 45), h, slopes)


def horner(coefficients: tuple[Any, ...], s: Any) -> Any:
    """The polynomial's value."""
    value = coefficients[-1]
    for power in range(len(coefficients) - 2, -1, -1):
        value = coefficients[power] + s * value
    return value


def derivative(coefficients: tuple[Any, ...], s: Any) -> Any:
    """The polynomial's derivative by s."""
    value = (len(coefficients) - 1) * coefficients[-1]
    for power in range(len(coefficients) - 2, 0, -1):
        value = power * coefficients[power] + s * value
    return value
