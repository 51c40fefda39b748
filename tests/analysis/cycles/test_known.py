"""Periodic coefficients: solutions that need no simulation, their multipliers and their lobes."""

import json
import math
from pathlib import Path

import numpy as np
import pytest
from pytest import approx
from scipy.integrate import solve_ivp
from scipy.linalg import expm
from scipy.optimize import brentq
from scipy.special import i0, lambertw, mathieu_a, mathieu_b

import sweep
from sweep.analysis.cycles import seeds
from tests.analysis.cycles.tools import cycles
from tests.analysis.helpers import analysed, kinds, model, values

MODELS = Path(__file__).parents[1] / "models"
HILL = model({"x": "v", "v": "-k*v - (d + e*cos(t))*x"}, {"k": 0, "d": 1, "e": 1})
NONLINEAR_WORDS = "pitchfork", "transcritical", "chaos", "tori", "branches off", "l1 is", "saddle."


@pytest.fixture
def no_simulation(monkeypatch):
    for name in ("simulate", "solve"):
        monkeypatch.setattr(seeds, name, lambda *_, **__: pytest.fail("It simulated."))


def semi_discretised(stiffness, feedback, damping, period, steps):
    """The largest multiplier of x'' + damping x' + stiffness(t) x = feedback(t) x(t - period).

    This is the semi-discretisation of Insperger and Stépán. In each step the coefficients are
    held at their means, and the delayed value is a straight line. It errs by 1/steps².
    """
    h = period / steps
    times = h * (np.arange(steps)[:, None] + (np.arange(200) + 0.5) / 200)
    system = np.zeros((steps, 4, 4))  # of x, v, the delayed value and its slope
    system[:, 0, 1], system[:, 1, 1], system[:, 2, 3] = 1, -damping, 1
    system[:, 1, 0], system[:, 1, 2] = -stiffness(times).mean(1), feedback(times).mean(1)
    *x, v = np.eye(steps + 2)
    for k, step in enumerate(expm(h * system)):
        now, v = step[:2] @ [x[-1], v, x[k], (x[k + 1] - x[k]) / h]
        x.append(now)
    matrix = np.array([*x[steps:], v])
    read = matrix.any(0)
    found = np.linalg.eigvals(matrix[read][:, read])
    return found[np.abs(found).argmax()]


def milling(rpm, w, steps=200):
    wn = 922 * 2 * math.pi

    def force(t):
        phi = 2 * np.pi * rpm / 60 * t / wn
        h = (phi > math.acos(-0.9)) * np.sin(phi) * (6e8 * np.cos(phi) + 2e8 * np.sin(phi))
        return w * 1e-3 * h / 0.03993 / wn**2

    return semi_discretised(lambda t: 1 + force(t), force, 0.022, 30 / rpm * wn, steps)


def mathieu(delta, b, steps=200):
    return semi_discretised(lambda t: delta + np.cos(t), lambda t: b + 0 * t, 0.2, math.tau, steps)


def monodromy(matrix, size, period):
    def rates(t, y):
        return (np.array(matrix(t)) @ y.reshape(size, size)).ravel()

    solution = solve_ivp(rates, (0, period), np.eye(size).ravel(), "DOP853", rtol=1e-12, atol=1e-14)
    return solution.y[:, -1].reshape(size, size)


def test_the_multipliers_of_a_scalar_equation_are_lamberts(no_simulation):
    source = model({"x": "(a + cos(2*pi*t))*x + b*x(t - 1)"}, {"a": 0.2, "b": 0.5})
    report = cycles(source)
    (zero,) = report.cycles
    exact = [0.5 / lambertw(0.5 * math.exp(-0.2), k) for k in (0, -1, 1)]
    assert zero.multipliers[:3] == approx(exact, abs=1e-9)
    assert exact[:2] == approx([1.6528585, -0.0524611 + 0.0886223j], abs=1e-7)
    assert (zero.period, zero.maximum, zero.stable) == (approx(1), {"x": 0}, False)
    assert "The zero solution: not stable" in repr(report) and "by 1.65285" in repr(report)


def test_the_unstable_zero_of_the_delayed_mathieu_equation(no_simulation):
    (zero,) = cycles(MODELS / "mathieu.toml", set={"delta": 0.25}).cycles
    assert zero.multipliers[0] == approx(mathieu(0.25, 0.05), rel=2e-4) and not zero.stable


def test_milling_flips_at_four_millimetres(no_simulation):
    report = cycles(MODELS / "milling.toml", along="w=0:10")
    assert kinds(report) == ["period-doubling"] and values(report) == approx([4.09], rel=3e-3)
    assert milling(10_000, *values(report), steps=400) == approx(-1, abs=1e-3)
    (branch,) = report.cycles
    assert branch.values[branch.unstable_multipliers == 0].max() == approx(*values(report))
    assert abs(branch.multipliers[list(branch.values).index(1)][0]) == approx(0.7049, abs=5e-5)
    assert "flip at w = 4.0907" in repr(report)


def test_every_tongue_on_a_line_is_found_however_thin():
    # The fourth is 1/3,000 of the range wide, and the fifth 1/100,000.
    report = cycles(HILL, along="d=-1:7")
    exact = [mathieu_a(0, 2), *(f(n, 2) for n in range(1, 6) for f in (mathieu_b, mathieu_a))]
    assert values(report) == approx(np.array(exact) / 4, abs=1e-7)


def test_a_parameter_may_move_a_switch():
    source = model({"x": "(2*(mod(t, 1) < duty) - 0.6)*x"}, {"duty": 0.5})
    assert values(cycles(source, along="duty=0.1:0.9")) == approx([0.3])


def test_a_jump_echoes_through_a_delay_that_is_not_the_period():
    # With x(t) = μ x(t - 1), the halves of a period obey an ODE, whose solution must fit together.
    def misfit(mu):
        halves = expm(0.5 * np.array([[-2, 0.7 / mu], [0.7, 1]]))
        return np.linalg.det(halves - [[0, 1], [mu, 0]])

    source = model({"x": "where(mod(t, 1) < 0.5, -2, 1)*x + 0.7*x(t - 0.5)"})
    assert cycles(source).cycles[0].multipliers[0] == approx(brentq(misfit, 0.7, 3), rel=1e-9)


def test_a_narrow_pulse_is_not_missed():
    source = model({"x": "(400*exp(1e5*(cos(t - 1) - 1)) - 0.3)*x"})
    area = 400 * math.sqrt(math.tau / 1e5) * (1 + 1 / 8e5)
    (zero,) = cycles(source).cycles
    assert zero.multipliers == approx([math.exp(area - 0.3 * math.tau)], rel=1e-7)


def test_the_response_of_an_unstable_linear_model(no_simulation):
    (cycle,) = cycles(model({"x": "x + 1e6*cos(t)"})).cycles
    assert [cycle.maximum["x"], *cycle.multipliers] == approx([1e6 / 2**0.5, math.exp(math.tau)])


def test_resonance_has_no_periodic_solution():
    assert cycles(model({"x": "v", "v": "cos(t) - x"}), "a multiplier is 1").cycles == ()


@pytest.mark.slow
def test_a_resonance_cuts_a_branch_in_two(no_simulation):
    report = cycles(
        model({"x": "a*x + 1 + cos(t)"}, {"a": 1}), "without bound", "without bound", along="a=-1:1"
    )
    assert kinds(report) == ["cycle-branch"] and values(report) == [0] and len(report.cycles) == 2
    assert "resonance" in repr(report) and "resonance" in report.to_latex()
    assert np.abs(sweep.plot(report).get_ylim()).max() < 100


def test_a_multiplier_that_would_overflow_is_not_given():
    report = cycles(model({"x": "(200 + cos(t))*x"}), "left out")
    assert not len(report.cycles[0].multipliers) and "too large to compute" in repr(report)


def test_a_map_with_a_periodic_coefficient(no_simulation):
    source = model({"x": "(r + cos(pi*t))*x"}, {"r": 0.5}, kind="map")
    assert cycles(source).cycles[0].multipliers == approx([-0.75])
    assert values(cycles(source, along="r=0.5:2")) == approx([2**0.5])


def test_a_history_that_is_a_constant_solution_is_not_simulated(no_simulation):
    source = model({"x": "exp(cos(t))*x*(1 - x/3)"}, history={"x": 0})
    report = cycles(source, "history reaches is unstable")
    growth = math.tau * i0(1)
    assert [(c.minimum["x"], *c.multipliers) for c in report.constants] == [
        approx((0, math.exp(growth))),
        approx((3, math.exp(-growth))),
    ]
    assert report.cycles == report.constants[:1] and len(report.to_dataframe("constants")) == 2
    assert len(json.loads(json.dumps(report.to_dict()))["constants"]) == 2
    assert "Constant solutions" in repr(report) and "Constant solutions" in report.to_latex()


@pytest.mark.slow
def test_a_seasonal_infection_invades_where_its_multiplier_passes_one():
    infection = "b*(1 + 0.8*cos(2*pi*t))*S*I/N"
    equations = {"S": f"N - S - {infection}", "E": f"{infection} - 8*E", "I": "8*E - 10*I"}
    history = {"S": 90, "E": 1, "I": 1}
    source = model(equations, {"b": 14, "N": 100}, history=history, nonnegative=True)

    def largest(b):
        def matrix(t):
            return [[-8, b * (1 + 0.8 * math.cos(math.tau * t))], [8, -10]]

        return np.linalg.eigvals(monodromy(matrix, 2, 1)).max()

    report = cycles(source)
    (free,) = report.constants
    assert free.minimum == approx({"S": 100, "E": 0, "I": 0}) and report.cycles[0].minimum["I"] > 0
    assert free.multipliers[0] == approx(largest(14), rel=1e-8)
    threshold = brentq(lambda b: largest(b) - 1, 8, 14)
    assert values(cycles(source, along="b=8:14")) == approx([threshold], rel=1e-7)


def check_curves(report, largest, every, steps):
    """The largest multiplier is on the circle, but at corners, where it is too ill-conditioned."""
    for curve in report.curves:
        bold = curve.changes_stability
        points = np.column_stack([*curve.values.values()])[1:-1][bold[:-2] & bold[1:-1] & bold[2:]]
        for point in points[every // 2 :: every]:
            coarse, fine = (abs(largest(*point, steps=n)) for n in (steps, 2 * steps))
            assert fine + (fine - coarse) / 3 == approx(1, abs=1e-4)


def check_shading(report, largest, count):
    chart, random = report._chart, np.random.default_rng(0)
    (x0, x1), (y0, y1) = report.along.values()
    assert not chart.undecided.any()
    for row, column in random.integers(len(chart.stable), size=(count, 2)):
        x, y = np.array([column, row]) / (len(chart.stable) - 1)
        size = abs(largest(x0 + x * (x1 - x0), y0 + y * (y1 - y0)))
        assert chart.stable[row, column] == (size < 1) or size == approx(1, abs=0.02)


@pytest.mark.slow
def test_the_lobes_of_milling_agree_with_semi_discretisation(no_simulation):
    report = cycles(MODELS / "milling.toml", along=["rpm=5000:25000", "w=0:10"])
    assert sorted(c.kind for c in report.curves) == ["period-doubling"] * 4 + ["torus"] * 5
    check_curves(report, milling, every=16, steps=400)
    check_shading(report, lambda rpm, w: milling(rpm, w, steps=150), 100)


@pytest.mark.slow
def test_the_chart_of_the_delayed_mathieu_equation(no_simulation):
    report = cycles(MODELS / "mathieu.toml", along=["delta=-1:5", "b=-1.5:1.5"])
    check_curves(report, mathieu, every=4, steps=100)
    check_shading(report, lambda delta, b: mathieu(delta, b, steps=100), 100)


def test_the_tongues_of_mathieus_equation_reach_the_axis():
    report = cycles(HILL, along=["d=-0.5:1.5", "e=0:1"])
    assert len(report.curves) == 5 and "neutrally stable" in repr(report)
    for curve in report.curves:
        d, e = curve.values.values()
        exact = [mathieu_a(n, 2 * e) for n in (0, 1, 2)] + [mathieu_b(n, 2 * e) for n in (1, 2)]
        assert np.abs(np.array(exact) / 4 - d).min(0).max() < 1e-5 and e.min() < 0.01


def test_an_island_between_the_transects_is_a_closed_curve():
    source = model({"x": "(cos(t) + 0.01^2 - (p - 0.34)^2 - (q - 0.59)^2)*x"}, {"p": 0, "q": 0})
    report = cycles(source, along=["p=0:1", "q=0:1"])
    ((p, q),) = [curve.values.values() for curve in report.curves]
    assert np.hypot(p - 0.34, q - 0.59) == approx(0.01) and (p[0], q[0]) == (p[-1], q[-1])
    assert 1 - report._chart.stable.mean() == approx(math.pi * 0.01**2, rel=0.2)
    legend = sweep.plot(report).figure.legends[0]
    assert {text.get_text() for text in legend.texts} == {"stable", "unstable", "multiplier 1"}


def test_a_boundary_that_is_no_curve_is_left_undecided():
    source = model({"x": "(cos(t) + sign(p - 0.4)*(1 + q))*x"}, {"p": 0, "q": 0})
    chart = cycles(source, "curves are missing", along=["p=0:1", "q=0:1"])._chart
    assert chart.stable[:, :200].all() and chart.undecided[:, 280].all()
    assert not (chart.stable | chart.undecided)[:, 400:].any()


def test_a_linear_model_is_described_in_linear_words():
    source = model({"x": "v", "v": "-0.2*v - d*x + b*x(t - 2*pi)"}, {"d": 1, "b": 0.3})
    for along in ("d=-1:1", ["d=-0.5:0.6", "b=-0.4:0.4"]):
        report = analysed(source, along=along, cycles=True)
        text = repr(report) + report.to_latex()
        assert "zero root" in text and not [word for word in NONLINEAR_WORDS if word in text]
