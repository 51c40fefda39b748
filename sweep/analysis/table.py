"""A stability report as text."""

import textwrap
from collections.abc import Sequence

import numpy as np

from sweep.analysis.report import Bifurcation, Curve, Equilibrium, Stability, describe

_WIDTH = 100


def table(report: Stability) -> str:
    model = report.study.model
    lines = _wrap(f"{model.name}: {describe(model.parameters, 40)}".removesuffix(": "))
    lines += ["", *_equilibria(report)]
    ranges = " and ".join(f"{name} from {a:g} to {b:g}" for name, (a, b) in report.along.items())
    if len(report.along) == 1:
        (name,) = report.along
        lines += ["", f"Bifurcations along {ranges}: {len(report.bifurcations) or 'none'}"]
        lines += _bifurcations(report.bifurcations, name)
    elif report.along:
        lines += ["", f"Curves over {ranges}: {len(report.curves) or 'none'}"]
        lines += _columns(["kind", "from", "to", "bounds stability"], [*map(_curve, report.curves)])
    for note in report.notes:
        lines += ["", *_wrap(f"Note: {note}")]
    return "\n".join(lines)


def _wrap(text: str) -> list[str]:
    joined = text.replace(" = ", "\0=\0")
    return [
        line.replace("\0", " ") for line in textwrap.wrap(joined, _WIDTH, subsequent_indent="  ")
    ]


def _columns(header: list[str], rows: list[list[str]]) -> list[str]:
    if not rows:
        return []
    widths = [max(map(len, column)) for column in zip(header, *rows, strict=True)]
    return [
        "  "
        + "  ".join(cell.ljust(width) for cell, width in zip(row, widths, strict=True)).rstrip()
        for row in (header, *rows)
    ]


def _equilibria(report: Stability) -> list[str]:
    model = report.study.model
    shown = model.states[:6]
    if len(set(report.region.values())) == 1:
        low, high = report.region[shown[0]]
        region = f"{shown[0] if len(model.states) == 1 else 'each state'} from {low:g} to {high:g}"
    else:
        region = ", ".join(f"{name} from {a:g} to {b:g}" for name, (a, b) in report.region.items())
    lines = _wrap(f"Equilibria found with {region}: {len(report.equilibria) or 'none'}")
    roots = "largest multipliers" if model.kind == "map" else "rightmost roots"
    rows = [
        [*(f"{e.state[name]:.10g}" for name in shown), e.type, _roots(e)] for e in report.equilibria
    ]
    lines += _columns([*shown, "type", roots], rows)
    if rows and len(shown) < len(model.states):
        lines.append(f"  ({len(shown)} of {len(model.states)} states; --json gives them all)")
    return lines


def _roots(equilibrium: Equilibrium) -> str:
    upper = equilibrium.roots[equilibrium.roots.imag >= 0][:2]
    return ", ".join(
        f"{z.real + 0.0:.7g} +/- {z.imag:.7g}i" if z.imag else f"{z.real + 0.0:.7g}" for z in upper
    )


def _bifurcations(points: Sequence[Bifurcation], name: str) -> list[str]:
    lines = []
    for point in points:
        notes = [] if point.changes_stability else ["on an unstable branch"]
        notes += [f"multiplicity {point.multiplicity}"] if point.multiplicity > 1 else []
        aside = f" ({', '.join(notes)})" if notes else ""
        lines += ["", f"  {point.kind} at {name} = {point.value:.10g}{aside}"]
        lines.append(f"    state: {describe(point.state)}")
        for keys in (("omega", "period", "speed"), ("l1", "mu2", "beta2", "T2")):
            numbers = {key: getattr(point, key) for key in keys}
            if parts := [f"{key} = {n:.9g}" for key, n in numbers.items() if n is not None]:
                lines.append(f"    {', '.join(parts)}")
        lines.append(f"    {point.summary}")
    return lines


def _curve(curve: Curve) -> list[str]:
    # A curve stops a hair short of a range's end.
    rounded = {n: np.where(abs(v) < 1e-6 * abs(v).max(), 0.0, v) for n, v in curve.values.items()}
    ends = [describe({name: values[k] for name, values in rounded.items()}) for k in (0, -1)]
    bounds = curve.changes_stability
    return [curve.kind, *ends, "yes" if bounds.all() else "in part" if bounds.any() else "no"]
