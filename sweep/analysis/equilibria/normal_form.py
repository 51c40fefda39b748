"""The normal form at a Hopf point: its first Lyapunov coefficient, and the cycle that it predicts.

With B and C the second and third derivatives of the equations, and the mode φ = q exp(iωθ),

    h20 = Δ(2iω)⁻¹ B(φ, φ) exp(2iωθ),    h11 = Δ(0)⁻¹ B(φ, φ̄),
    c1 = p [C(φ, φ, φ̄) + B(φ̄, h20) + 2 B(φ, h11)] / 2.

This is the formula of Kuznetsov (2004) with the characteristic matrix in place of λI - A, as
Bosschaert, Janssens and Kuznetsov (2019) use it for delay equations. The g's, mu2, beta2 and T2 are
those of Hassard, Kazarinoff and Wan (1981). B and C come by polarisation from derivatives along
whole histories, so they include the change of a lag that depends on the state.

A conserved quantity makes Δ(0) singular. The h11 that stays on its level is then the limit of the
response to a mode that grows ever more slowly.
"""

from typing import Any

import numpy as np

from kernels.arrays import Floats
from sweep.analysis.equations.expansion import Expansion
from sweep.analysis.equations.rounding import active_switches
from sweep.analysis.equilibria.bifurcations import SpecialPoint
from sweep.analysis.equilibria.listing import isolated
from sweep.analysis.equilibria.problems import BranchProblem
from sweep.analysis.linear_algebra import Complexes, solve
from sweep.analysis.options import ACCURACY, BRANCHES, FORWARD_STEP, NEGLIGIBLE, TRIPLE_ROOT
from sweep.analysis.reporting.solutions import Bifurcation

_FOURTH_ORDER_STEP = FORWARD_STEP**0.5  # a formula that errs by its fourth power is then exact


def cubic_coefficient(
    expansion: Expansion, x: Floats, parameters: Floats, omega: float
) -> tuple[complex, bool, tuple[Complexes, Complexes]]:
    """Return c1 at a simple Hopf point, whether Re c1 is only rounding, B(φ, φ) and B(φ, φ̄)."""
    on_level, root = expansion.field.linearise(x, parameters), 1j * omega
    linear = on_level.unrestricted
    p, q = linear.vectors(root)

    def derivative(order: int, *history: tuple[complex, Complexes]) -> Complexes:
        return expansion(x, parameters, omega, history)[order - 2]

    def bilinear(a: tuple[complex, Complexes], b: tuple[complex, Complexes]) -> Complexes:
        size = np.linalg.norm(b[1]) or 1.0
        plus, minus = (derivative(2, a, (b[0], sign * b[1] / size)) for sign in (1, -1))
        return (plus - minus) / 4 * size

    mode, mirror = (root, q), (-root, q.conj())
    b20, b11 = derivative(2, mode), bilinear(mode, mirror)
    h20 = solve(linear.matrix(2 * root), b20)
    if on_level.laws is None:
        h11 = solve(linear.matrix(0.0), b11)
    else:
        rates = _FOURTH_ORDER_STEP * omega * np.array([1, -1, 1j, -1j])
        h11 = np.mean([solve(linear.matrix(r), bilinear((root + r, q), mirror)) for r in rates], 0)
    plus, minus = derivative(3, mode, mirror), derivative(3, mode, (-root, -q.conj()))
    cubic = (plus - minus - 2 * derivative(3, mirror)) / 6
    terms = np.array([cubic, bilinear(mirror, (2 * root, h20)), 2 * bilinear(mode, (0j, h11))]) / 2
    c1 = complex(terms.sum(0) @ p)
    return c1, abs(c1.real) <= ACCURACY * (np.abs(terms) @ np.abs(p)).sum(), (b20, b11)


def bifurcation(
    problem: BranchProblem, point: SpecialPoint, expansion: Expansion | None
) -> Bifurcation:
    """Return what is reported of a point. Without `expansion` the normal form is left out."""
    field = problem.field
    x, parameters = problem.at(point.u)
    linear = field.linearise(x, parameters)
    known: dict[str, Any] = {
        "kind": point.kind,
        "value": problem.span.reported(point.u[-1], BRANCHES.rounding),
        "state": problem.coordinates.named(point.u),
        "multiplicity": point.multiplicity * linear.copies(point.mode),
        "changes_stability": point.other_unstable == 0,
        "mode": point.mode if linear.diffusion else None,
    }
    if point.kind in ("hopf", "neimark-sacker"):
        (root,), _ = linear.in_mode(point.mode).polish(np.array([1j * point.omega]))
        same_root = abs(root.imag - point.omega) < TRIPLE_ROOT * point.omega
        omega = float(root.imag if same_root else point.omega)
        known |= {"omega": omega, "period": 2 * np.pi / omega}
    if point.mode:
        known |= _in_a_mode(problem, point, known.get("omega", 0.0))
    elif point.kind == "hopf" and expansion is not None:
        known |= _hopf(problem, point, known["omega"], expansion)
    elif point.kind != "hopf":
        known["summary"] = _SUMMARIES[point.kind]
        if not point.omega and not isolated(problem.coordinates.search, x, parameters):
            summary = "Degenerate: at this value alone there is a continuum of equilibria."
            known |= {"kind": "transcritical", "criticality": "degenerate", "summary": summary}
    return Bifurcation(**known)


_SUMMARIES = {
    "fold": "Two equilibria meet and vanish.",
    "transcritical": "Two branches of equilibria cross and exchange a root's stability.",
    "pitchfork": "A pair of equilibria branches off to one side.",
    "flip": "A multiplier passes through -1, and an orbit of period 2 branches off.",
    "neimark-sacker": "A pair of multipliers crosses the unit circle.",
}


def _in_a_mode(problem: BranchProblem, point: SpecialPoint, omega: float) -> dict[str, Any]:
    """Return what the roots alone say. The uniform equations' normal form does not hold here."""
    linear, root = problem.linearise(point.u), 1j * omega
    assert linear.diffusion
    p, q = linear.in_mode(point.mode).vectors(root)
    speed = _velocity(problem, point.u, root, p, q, point.mode).real
    change = "starts or ceases to grow"
    if known := bool(np.isfinite(speed) and speed and point.multiplicity == 1):
        side = "above" if speed > 0 else "below"
        change = f"grows for {problem.span.name} {side} {problem.span.value(point.u[-1]):.6g}"
    wavelength = 2 * np.pi / (point.mode * linear.diffusion.wave_number)
    pattern = "An oscillating" if omega else "A stationary"
    summary = f"{pattern} pattern of wavelength {wavelength:.6g} {change}."
    return {"speed": speed if known else None, "summary": summary}


def _hopf(
    problem: BranchProblem, point: SpecialPoint, omega: float, expansion: Expansion
) -> dict[str, Any]:
    field = problem.field
    x, parameters = problem.at(point.u)
    root = 1j * omega
    p, q = field.linearise(x, parameters).unrestricted.vectors(root)
    velocity = _velocity(problem, point.u, root, p, q)
    known: dict[str, Any] = {"speed": velocity.real} if np.isfinite(velocity) else {}
    if point.multiplicity > 1:
        why = f"{point.multiplicity} pairs of roots cross together, as symmetry makes them"
        return known | {"summary": f"There is no l1: {why}."}
    if switch := next(active_switches(field, x, parameters), None):
        return known | {"summary": f"There is no l1: {switch} switches at the equilibrium."}

    c1, degenerate, (b20, b11) = cubic_coefficient(expansion, x, parameters, omega)
    if not (np.isfinite(c1) and np.isfinite(velocity)):
        return known | {"summary": "There is no l1: the equations are not smooth enough there."}
    g20, g11, g02 = (complex(p @ b) for b in (b20, b11, b20.conj()))
    g21 = 2 * c1 - 1j / omega * (g20 * g11 - 2 * abs(g11) ** 2 - abs(g02) ** 2 / 3)
    names, form = ("p", "q", "g20", "g11", "g02", "g21", "c1"), (p, q, g20, g11, g02, g21, c1)
    known["normal_form"] = dict(zip(names, form, strict=True))
    if degenerate or velocity.real == 0:
        summary = "Degenerate: l1 is zero, so the cubic terms do not decide where a cycle lies."
        return known | {"l1": 0.0, "beta2": 0.0, "criticality": "degenerate", "summary": summary}

    mu2 = -c1.real / velocity.real
    criticality = "supercritical" if c1.real < 0 else "subcritical"
    cycle = "a stable" if c1.real < 0 and not point.other_unstable else "an unstable"
    value = problem.span.value(point.u[-1])
    side = f"{problem.span.name} {'above' if mu2 > 0 else 'below'} {value:.6g}"
    caveat = " (other roots are already unstable)" if point.other_unstable else ""
    if field.model.nonnegative and (np.abs(q[x == 0]) > NEGLIGIBLE).any():
        caveat += "; it takes a population below zero"
    amplitudes = (2 * np.abs(q) / np.sqrt(abs(mu2))).tolist()
    return known | {
        "l1": c1.real / omega,
        "mu2": mu2,
        "beta2": 2 * c1.real,
        "T2": -(c1.imag + mu2 * velocity.imag) / omega,
        "amplitude": dict(zip(field.model.states, amplitudes, strict=True)),
        "criticality": criticality,
        "summary": f"{criticality.capitalize()}: {cycle} cycle exists for {side}{caveat}.",
    }


def _velocity(
    problem: BranchProblem, u: Floats, root: complex, p: Complexes, q: Complexes, mode: int = 0
) -> complex:
    """Return the root's derivative along the branch, by a fourth-order difference of Δ."""
    jacobian = problem.coordinates.conditions(u)[1]
    direction = np.append(-solve(jacobian[:, :-1], jacobian[:, -1]), 1.0)
    value = float(problem.span.value(u[-1]))
    slope = problem.span.slope(value)
    step = _FOURTH_ORDER_STEP * min(1 / np.abs(direction).max(), problem.span.unit(value) / slope)
    a, b, c, d = (
        p @ problem.linearise(u + k * step * direction).in_mode(mode).unrestricted.matrix(root) @ q
        for k in (-2, -1, 1, 2)
    )
    return complex(-(a - 8 * b + 8 * c - d) / (12 * step * slope))
