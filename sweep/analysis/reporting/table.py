"""The parts of a stability report, as lines of text."""

import textwrap
from collections.abc import Callable, Iterable, Sequence
from typing import Any

import numpy as np
from numpy.typing import NDArray

from kernels.arrays import Floats
from sweep.analysis.algebra.steps import Equation, Step
from sweep.analysis.options import CURVES, SURE
from sweep.analysis.reporting import solutions
from sweep.analysis.reporting.linear import fate
from sweep.analysis.reporting.solutions import absent, describe, stretches
from sweep.analysis.request import Ranges
from sweep.model.study import Model, Space

_WIDTH = 100
_WRAPPER = textwrap.TextWrapper(
    _WIDTH, subsequent_indent="  ", break_long_words=False, break_on_hyphens=False
)
_MOST_STATES, _MOST_STRETCHES = 6, 2


def wrap(text: str) -> list[str]:
    lines = _WRAPPER.wrap(text.replace(" = ", "\0=\0"))
    return [line.replace("\0", " ") for line in lines]


def _columns(header: list[str], rows: list[list[str]]) -> list[str]:
    if not rows:
        return []
    widths = [max(map(len, column)) for column in zip(header, *rows, strict=True)]
    return ["  " + "  ".join(map(str.ljust, row, widths)).rstrip() for row in (header, *rows)]


def describe_ranges(ranges: Ranges, separator: str) -> str:
    return separator.join(f"{name} from {a:g} to {b:g}" for name, (a, b) in ranges.items())


def meaning_of_modes(space: Space) -> str:
    waves = "whole" if space.boundary == "periodic" else "half"
    return (
        f"The equilibria are uniform in space, with {space.boundary} ends. A mode is the number of "
        f"{waves} waves in the length, and an equilibrium is stable only if every mode is."
    )


def modal_roots(equilibrium: solutions.Equilibrium, write: Callable[[Any], str]) -> str:
    """Return the rightmost roots as `write` sets them, each with its mode if there are modes."""
    roots, modes = equilibrium.roots, equilibrium.modes
    if modes is None:
        return write(roots)
    upper = dict.fromkeys((z, mode) for z, mode in zip(roots, modes, strict=True) if z.imag >= 0)
    return ", ".join(f"{write(np.array([z]))} (mode {mode})" for z, mode in list(upper)[:2])


def unstable_modes(equilibrium: solutions.Equilibrium) -> str:
    """Return the modes that have an unstable root, with each long run as its two ends."""
    if equilibrium.modes is None or equilibrium._algebra is None:
        return ""
    noise = SURE * equilibrium._algebra.linear.noise(equilibrium.roots)
    modes = np.unique(equilibrium.modes[equilibrium.roots.real > noise])
    runs = np.split(modes, np.flatnonzero(np.diff(modes) > 1) + 1)
    words = (f"{run[0]} to {run[-1]}" if len(run) > 2 else ", ".join(map(str, run)) for run in runs)
    return ", ".join(words) or "none"


def with_mode(name: str, record: solutions.Bifurcation | solutions.Curve) -> str:
    return name if record.mode is None else f"{name}, mode {record.mode}"


def with_modes(name: str, point: solutions.CodimensionTwo) -> str:
    if not point.modes:
        return name
    return f"{name}, mode{'s' * (len(point.modes) > 1)} {' and '.join(map(str, point.modes))}"


def equilibrium_lines(
    model: Model, ranges: Ranges, equilibria: Sequence[solutions.Equilibrium], nearest: bool
) -> list[str]:
    shown = model.states[:_MOST_STATES]
    if len(set(ranges.values())) == 1:
        low, high = ranges[shown[0]]
        region = f"{shown[0] if len(model.states) == 1 else 'each state'} from {low:g} to {high:g}"
    else:
        region = describe_ranges(ranges, ", ")
    lines = wrap(f"Equilibria found with {region}: {len(equilibria) or 'none'}")
    if nearest and equilibria:
        lines = wrap(f"The equilibrium found nearest to the history, with {region}:")
    roots = "largest multipliers" if model.kind == "map" else "rightmost roots"
    rows = [
        [*(f"{e.state[name]:.10g}" for name in shown), e.type]
        + [unstable_modes(e)] * bool(model._space)
        + [modal_roots(e, _roots)]
        for e in equilibria
    ]
    lines += _columns([*shown, "type", *["unstable modes"] * bool(model._space), roots], rows)
    if rows and len(shown) < len(model.states):
        lines.append(f"  ({len(shown)} of {len(model.states)} states; --json gives them all)")
    return lines


def _roots(roots: NDArray[np.complex128], most: int = 2) -> str:
    upper = roots[roots.imag >= 0][:most]
    return ", ".join(
        f"{z.real + 0.0:.7g} +/- {z.imag:.7g}i" if z.imag else f"{z.real + 0.0:.7g}" for z in upper
    )


def extent(cycle: solutions.Cycle | solutions.CycleBifurcation) -> str:
    parts = [
        f"{name} from {low:.7g} to {cycle.maximum[name]:.7g}" for name, low in cycle.minimum.items()
    ]
    return ", ".join(parts if len(parts) <= _MOST_STATES else [*parts[:_MOST_STATES], "..."])


def cycle_lines(
    cycles: Sequence[solutions.Cycle | solutions.CycleBranch], linear: bool, name: str | None = None
) -> list[str]:
    """Describe the cycle that the history reaches, or the branches along this parameter."""
    if name is not None:
        rows = [branch(each, name) for each in cycles if isinstance(each, solutions.CycleBranch)]
        header = ["from", "to", "period at the ends", f"stable for {name}"]
        what = "the periodic solution" if linear else "cycles"
        return [f"Branches of {what}: {len(rows) or 'none'}", *_columns(header, rows)]
    for cycle in cycles:
        assert isinstance(cycle, solutions.Cycle)
        return [
            f"{subject(cycle, linear)}: {verdict(cycle)}",
            f"  period = {cycle.period:.9g}",
            *([] if linear and _is_zero(cycle) else [f"  {extent(cycle)}"]),
            f"  largest multipliers: {_roots(cycle.multipliers, 4) or 'none'}",
            *([f"  {fate(cycle)}"] if linear else []),
        ]
    return [f"{subject(None, linear)}: none"]


def _is_zero(cycle: solutions.Cycle) -> bool:
    return not any([*cycle.minimum.values(), *cycle.maximum.values()])


def subject(cycle: solutions.Cycle | None, linear: bool) -> str:
    if not linear:
        return "The cycle that the history reaches"
    return "The zero solution" if cycle and _is_zero(cycle) else "The periodic solution"


def verdict(cycle: solutions.Cycle) -> str:
    return "stable" if cycle.stable else "not stable"


def constant_lines(constants: Sequence[solutions.Cycle]) -> list[str]:
    rows = [
        [describe(c.minimum), verdict(c), _roots(c.multipliers) or "too large to compute"]
        for c in constants
    ]
    title = f"Constant solutions, with their multipliers over the period {constants[0].period:.9g}"
    return [f"{title}: {len(rows)}", *_columns(["state", "stability", "largest multipliers"], rows)]


def share(chart: solutions.Chart) -> str:
    """Return in a sentence how much of a chart is stable."""
    how = "neutrally stable" if chart.neutral else "stable"
    words = f"{chart.solution or 'the model'} is {how} in {chart.stable.mean():.1%} of the chart."
    return words[0].upper() + words[1:]


def branch(branch: solutions.CycleBranch, name: str) -> list[str]:
    """Return the cells of a branch: its ends, the periods there, and where it is stable."""
    ends = zip(branch.values[[0, -1]], branch.ends, strict=True)
    stable = [
        f"{branch.values[part].min():.7g} to {branch.values[part].max():.7g}"
        for unstable, part in stretches(branch.unstable_multipliers)
        if not unstable
    ]
    return [
        *(f"{name} = {value:.7g} ({why})" for value, why in ends),
        " and ".join(dict.fromkeys(f"{period:.6g}" for period in branch.period[[0, -1]])),
        ", ".join(stable[:_MOST_STRETCHES] + ["..."] * (len(stable) > _MOST_STRETCHES)) or "none",
    ]


def asides(point: solutions.Bifurcation) -> list[str]:
    notes = [] if point.changes_stability else ["on an unstable branch"]
    return [*notes, f"multiplicity {point.multiplicity}"] if point.multiplicity > 1 else notes


def step_lines(steps: Iterable[Step]) -> list[str]:
    """Set out a derivation, with its formulas as they would be typed in a model file."""
    lines = []
    for step in steps:
        if isinstance(step, str):
            lines += [f"  {line.strip()}" for line in wrap(_typed(step.replace("$", "")))]
        elif isinstance(step, Equation):
            lines += [f"    {line}" for line in wrap(_typed(f"{step.left} = {step.right}"))]
        else:
            cells = [[*map(_typed, row)] for row in step.rows]
            widths = [max(map(len, column)) for column in zip(*cells, strict=True)]
            for k, row in enumerate(cells):
                name = " " * (len(step.name) + 2) if k else f"{step.name} ="
                lines.append(f"    {name} [ {'  '.join(map(str.rjust, row, widths))} ]")
    return lines


def _typed(formula: str) -> str:
    return formula.replace("**", "^").replace(" == ", " = ")


def bifurcation_lines(points: Sequence[solutions.Bifurcation], name: str) -> list[str]:
    lines = []
    for point in points:
        aside = f" ({', '.join(asides(point))})" if asides(point) else ""
        kind = with_mode(point._name or point.kind, point) + "," * (point.mode is not None)
        lines += ["", f"  {kind} at {name} = {point.value:.10g}{aside}"]
        if np.isnan([*point.state.values()]).any():
            lines.append("    resonance: the periodic solution is unbounded, or not unique")
        elif isinstance(point, solutions.CycleBifurcation) and point.minimum != point.maximum:
            lines.append(f"    cycle: {extent(point)}")
        else:
            lines.append(f"    state: {describe(point.state)}")
        for keys in (("omega", "period", "speed", "angle"), ("l1", "mu2", "beta2", "T2")):
            numbers = {key: getattr(point, key, None) for key in keys}
            if parts := [f"{key} = {n:.9g}" for key, n in numbers.items() if n is not None]:
                lines.append(f"    {', '.join(parts)}")
        lines += _indented(point.summary)
    return lines


def point_lines(points: Sequence[solutions.CodimensionTwo]) -> list[str]:
    lines = []
    for point in points:
        place = ", ".join(f"{name} = {value:.9g}" for name, value in point.values.items())
        aside = "" if point.changes_stability else " (other roots are already unstable)"
        kind = with_modes(point._name or point.kind, point) + "," * bool(point.modes)
        lines += ["", f"  {kind} at {place}{aside}"]
        lines.append(f"    state: {describe(point.state)}")
        if point.omega:
            lines.append(f"    omega = {' and '.join(f'{omega:.9g}' for omega in point.omega)}")
        lines += _indented(point.summary)
    return lines


def _indented(text: str) -> list[str]:
    return textwrap.wrap(text, _WIDTH, initial_indent=" " * 4, subsequent_indent=" " * 4)


def curve_lines(curves: Sequence[solutions.Curve]) -> list[str]:
    cycles = any(isinstance(each, solutions.CycleCurve) for each in curves)
    header = ["kind", "from", "to", "bounds stability", "equilibrium" + " or cycle" * cycles]
    return _columns(header, [*map(curve, curves)])


def curve(curve: solutions.Curve) -> list[str]:
    """Return the cells of a curve: its kind, its ends, if it bounds stability, and its solution."""
    # A curve stops just short of an edge, and an end that is so near to zero is shown as 0.
    near = 100 * CURVES.margin
    rounded = {n: np.where(abs(v) < near * abs(v).max(), 0.0, v) for n, v in curve.values.items()}
    ends = [describe({name: values[k] for name, values in rounded.items()}) for k in (0, -1)]
    bounds = curve.changes_stability
    answer = "yes" if bounds.all() else "in part" if bounds.any() else "no"
    if isinstance(curve, solutions.CycleCurve):
        return [curve._name or curve.kind, *ends, answer, _spread("period", curve.period)]
    # The first state tells equilibria apart, and those at zero tell which populations are absent.
    zeros = absent(curve.states)
    words = [f"{' = '.join(zeros)} = 0"] if zeros else []
    for name in [name for name in curve.states if name not in zeros][:1]:
        words.insert(0, _spread(name, curve.states[name]))
    return [with_mode(curve._name or curve.kind, curve), *ends, answer, ", ".join(words)]


def _spread(name: str, values: Floats) -> str:
    low, high = (f"{end:.3g}" for end in (values.min(), values.max()))
    return f"{name} = {low}" if low == high else f"{name} = {low} to {high}"
