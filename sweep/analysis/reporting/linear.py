"""The words for a linear model, whose solutions can only grow or decay.

Its records keep the kinds that any model's have, so that a program reads both alike.
"""

from dataclasses import replace
from typing import Any

from sweep.analysis.reporting.solutions import NOT_HYPERBOLIC, Cycle

_PAIR = "A pair of multipliers crosses the unit circle, so an oscillation starts or ceases to grow."
_FLIP = (
    "A multiplier passes -1, so a disturbance that changes its sign in each period starts or "
    "ceases to grow."
)
_ONE = "A multiplier passes 1, so a disturbance starts or ceases to grow."
_ZERO = "A real root passes zero, so a disturbance starts or ceases to grow."

# Each kind's name and summary.
_WORDS = {
    "hopf": (
        "hopf",
        "A pair of roots crosses the imaginary axis, so an oscillation starts or ceases to grow.",
    ),
    "transcritical": ("zero root", _ZERO),
    "flip": ("flip", _FLIP.replace("period", "step")),
    "neimark-sacker": ("complex pair", _PAIR),
    "period-doubling": ("flip", _FLIP),
    "torus": ("complex pair", _PAIR),
    "cycle-branch": ("multiplier 1", _ONE),
    "bogdanov-takens": ("double zero root", "A zero root is double, and a Hopf curve ends here."),
    "zero-hopf": ("zero-hopf", "A zero root and a pair of imaginary roots coincide."),
    "double-hopf": ("double-hopf", "Two pairs of imaginary roots coincide."),
}


def in_linear_words(record: Any, *, discrete: bool) -> Any:
    """Return a bifurcation, a curve or a point of codimension two, as it is in a linear model."""
    kind = "transcritical" if record.kind == "pitchfork" else record.kind
    words = _WORDS.get("cycle-branch" if discrete and kind == "transcritical" else kind)
    if words is None:
        return record
    summary = {"summary": words[1]} if hasattr(record, "summary") else {}
    return replace(record, kind=kind, _name=words[0], **summary)


def fate(cycle: Cycle) -> str:
    """Return what becomes of the disturbances of a linear model's solution."""
    largest = max(map(abs, cycle.multipliers), default=0.0)
    if not (largest or cycle.stable):
        return "Disturbances grow, by a factor that is too large to compute."
    if abs(largest - 1) < NOT_HYPERBOLIC:
        return "Disturbances neither grow nor decay exponentially."
    change = "grow" if largest > 1 else "decay"
    return f"Disturbances {change}: in the end each period multiplies their size by {largest:.7g}."
