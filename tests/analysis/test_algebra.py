"""The Jacobians, the characteristic equation and the critical delays, in numbers and in symbols."""

import json
import math
import pickle
import re
from pathlib import Path

import numpy as np
import pytest
import sympy
from pytest import approx

import sweep
from sweep.analysis.algebra.crossings import crossings
from sweep.analysis.algebra.polynomials import Rounded, characteristic, omega_polynomial
from sweep.cli import main
from tests.analysis.helpers import (
    GAMMA_LOGISTIC,
    HENON,
    LORENZ,
    SIRS,
    TRIANGLE,
    WINDOW_LOGISTIC,
    analysed,
    inside,
    model,
)

ROOT = Path(__file__).parents[2]
FEAR = ROOT / "tests/models/fear.toml"
# The first critical delay and its frequency, from exact derivatives at 30 digits.
PAPERS = {
    "leslie_gower": (0.214467535576, 6.59545052011),
    "holling_tanner": (0.521001647732, 3.00247594512),
    "crowley_martin": (3.26242092558, 0.222440453871),
    "holling_iv": (0.767551077534, 0.19566150516),
}
# x'' + 0.1 x' + x + 0.5 x(t - tau) = 0 loses its stability and regains it, by turns.
SWITCHING = model({"x": "v", "v": "-0.1*v - x - 0.5*x(t - tau)"}, {"tau": 1})
# Both states read the past, so the equation has exp(-2 lambda tau).
PAIR = model({"x": "-x + 2*tanh(y(t - tau))", "y": "-y - 1.5*tanh(x(t - tau))"}, {"tau": 1})
FUNCTIONS = {name: getattr(np, name) for name in ("exp", "log", "sin", "cos", "tanh", "sqrt")}


def value(text, names):
    """Evaluate a printed formula with Python, in which `lambda` is a keyword."""
    scope = {f"{name}_": number for name, number in (FUNCTIONS | names).items()}
    return eval(re.sub(r"(?<![\w.])[^\W\d]\w*", r"\g<0>_", text.replace("^", "**")), scope)


def printed_equations(report):
    """For each equilibrium, the formulas that the printed report sets out, as (left, right)."""
    for section in re.split(r"\nE\d+, at .*", re.sub(r"\n {6}(?! *\[)", " ", str(report)))[1:]:
        yield re.findall(r"^    (\S.*) = ([^[\n]*)$", section, re.MULTILINE)


def listed(rest):
    return [(term["lag"], term["coefficients"].tolist()) for term in rest.characteristic]


def test_hutchinsons_equation_is_exact():
    zero, one = analysed("hutchinson", set={"r": 2, "tau": 3}, symbolic=True).equilibria
    assert listed(zero) == [(0, [1, -2])] and zero.critical_delays is None
    assert listed(one) == [(0, [1, 0]), (3, [2])]
    assert [(each["lag"], each["matrix"].item()) for each in one.jacobians] == [(0, 0), (3, -2)]
    assert one.critical_delays["omega_polynomial"].tolist() == [1, 0, -4]
    sequence = {"first": math.pi / 4, "spacing": math.pi, "direction": 1, "multiplicity": 1}
    assert one.critical_delays["crossings"] == [approx({"omega": 2, **sequence})]
    assert one.symbolic["characteristic"] == [
        {"lag": "0", "coefficients": ["1", "0"]},
        {"lag": "tau", "coefficients": ["r*x"]},
    ]


@pytest.mark.parametrize("name", PAPERS)
def test_the_papers_critical_delays(name):
    tau, omega = PAPERS[name]
    report = analysed(name, along={"tau": (0, tau + 2.5 * math.tau / omega)})
    (crossing,) = inside(report.equilibria)[0].critical_delays["crossings"]
    assert (crossing["first"], crossing["omega"]) == approx((tau, omega), rel=1e-10)
    assert_agree_with_the_branches(report)


def assert_agree_with_the_branches(report):
    """Each Hopf point that continuation finds is a critical delay, and there is no other."""
    ((_, end),) = report.along.values()
    predicted = sorted(
        (tau, each["omega"], each["direction"], each["multiplicity"])
        for rest in report.equilibria
        for each in (rest.critical_delays or {"crossings": []})["crossings"]
        for tau in np.arange(each["first"], end, each["spacing"])
    )
    found = [(p.value, p.omega, np.sign(p.speed), p.multiplicity) for p in report.bifurcations]
    assert len(found) > 1 and np.array(predicted) == approx(np.array(found), rel=1e-8)


@pytest.mark.parametrize(
    ("source", "fixed", "along"),
    [
        (SWITCHING, {}, "tau=0:20"),
        (PAIR, {}, "tau=0:8"),
        (PAIR, {"tau": 0}, "tau=0:8"),
        (TRIANGLE, {"a": -1.5}, "tau=0:8"),
        (FEAR, {"tau1": 0}, "tau2=0:30"),
    ],
)
def test_critical_delays_agree_with_the_branches(source, fixed, along):
    assert_agree_with_the_branches(analysed(source, set=fixed, along=along))


def test_stability_switches_have_both_directions():
    critical = analysed(SWITCHING).equilibria[0].critical_delays
    assert critical["omega_polynomial"] == approx([1, 0, -1.99, 0, 0.75])
    fast, slow = critical["crossings"]
    assert [fast["omega"] ** 2, slow["omega"] ** 2] == approx(np.roots([1, -1.99, 0.75]))
    assert (fast["direction"], slow["direction"]) == (1, -1)


@pytest.mark.parametrize("seed", range(12))
def test_crossings_of_random_matrices_against_a_kronecker_product(seed):
    """The frequencies are imaginary eigenvalues of one larger matrix, in which z is eliminated."""
    random, n = np.random.default_rng(seed), 1 + seed % 6
    a, b = random.normal(size=(2, n, n)) * [[[1]], [[1.5]]]
    one = np.eye(n)
    large = np.block([[np.kron(a, one), np.kron(b, one)], [-np.kron(one, b), -np.kron(one, a)]])
    expected = [
        z.imag
        for z in np.linalg.eigvals(large)
        if abs(z.real) < 1e-9 < z.imag
        and min(abs(abs(np.linalg.eigvals(np.linalg.solve(z * one - a, b))) - 1)) < 1e-7
    ]
    units, rate = 10 ** random.uniform(-6, 6, n), 10 ** random.uniform(-3, 3)
    scaled = [rate * m * units / units[:, None] for m in (a, b)]
    rounded = [[[Rounded(e, 1e-13 * abs(e)) for e in row] for row in m.tolist()] for m in scaled]
    polynomial = omega_polynomial(characteristic(rounded, Rounded(1.0)), Rounded(1.0))
    found = crossings(*scaled, [*map(float, polynomial)])
    assert sorted(each["omega"] / rate for each in found) == approx(sorted(expected), rel=1e-8)
    for each in found:
        z = 1j * each["omega"]
        singular = np.linalg.svd(z / rate * one - a - b * np.exp(-z * each["first"]))[1]
        assert singular[-1] < 1e-9


@pytest.mark.parametrize(
    "source",
    [
        model({"x": "3*exp(-tau/9)*x(t - tau)*exp(-x(t - tau)) - x"}, {"tau": 1}, nonnegative=True),
        model({"x": "x*(1 - x(t - tau - x))"}, {"tau": 1}),
        model({"x": "x*(1 - x(t - tau)/2 - x(t - 2*tau)/2)"}, {"tau": 1}),
        model({"x": "2.1*x*(1 - x(t - 1))"}, kind="map"),
        SIRS,  # its level, and so its equilibrium, moves with the delay
        WINDOW_LOGISTIC,
    ],
)
def test_no_critical_delays_unless_one_delay_varies_alone(source):
    report = analysed(source, symbolic=True)
    assert ("No critical delays" in str(report)) == (report.study.model.kind == "flow")
    rests = inside(report.equilibria)
    assert [(e.critical_delays, e.symbolic["omega_polynomial"]) for e in rests] == [(None, None)]


CASES = [
    *PAPERS,
    *("mackey_glass", "nicholson", "ikeda", "holling_iv_prey_map"),
    *(FEAR, PAIR, SIRS, LORENZ, HENON),
    model({"x": "2.1*x*(1 - x(t - 2))"}, kind="map"),
    model({"x": "x*(1 - x(t - tau - x)/3)"}, {"tau": 1}),
    # Every name that the derivation would use is taken.
    model(
        {"lambda": "omega*(1 - lambda(t - n)^p0) - a11*lambda*I", "I": "lambda^2/(1 + A0) - I"},
        {"omega": 2, "n": 1, "p0": 2, "a11": 0.5, "A0": 1},
        nonnegative=True,
    ),
]


@pytest.mark.parametrize("source", CASES)
def test_every_root_solves_the_equation_in_numbers_and_in_symbols(source):
    report = analysed(source, symbolic=True)
    discrete, parameters = report.study.model.kind == "map", report.study.model.parameters
    assert report.equilibria
    for rest in report.equilibria:
        names = {**parameters, **rest.state}
        in_symbols = [
            (value(term["lag"], names), [value(c, names) for c in term["coefficients"]])
            for term in rest.symbolic["characteristic"]
        ]
        roots = rest.roots[rest.roots != 0]  # a map's remembered past adds multipliers at zero
        z = np.append(roots, 0.3 + 0.7j)  # the last is no root

        def shift(lag, z=z):
            return z**-lag if discrete else np.exp(-z * lag)

        matrix = sum(shift(j["lag"])[-1] * j["matrix"] for j in rest.jacobians)
        expected = [0] * len(roots) + [np.linalg.det(z[-1] * np.eye(len(matrix)) - matrix)]
        for terms in (listed(rest), in_symbols):
            total = sum(np.polyval(p, z) * shift(lag) for lag, p in terms)
            size = sum(np.polyval(np.abs(p), abs(z)) * abs(shift(lag)) for lag, p in terms)
            assert (abs(total - expected) <= 1e-10 * size).all()
        entries = [
            [[value(e, names) for e in r] for r in j["matrix"]] for j in rest.symbolic["jacobians"]
        ]
        assert np.sum(entries, axis=0) == approx(rest.jacobian)


@pytest.mark.parametrize("name", PAPERS)
def test_the_printed_derivation_holds(name):
    """Read what is printed as a reader would: put in the named parts, and then the roots."""
    report = analysed(name, symbolic=True)
    checked = 0
    for rest, equations in zip(report.equilibria, printed_equations(report), strict=True):
        names = {**report.study.model.parameters, **rest.state}
        for left, right in equations:
            if left.isidentifier():
                names[left] = value(right, names)
        sequences = (rest.critical_delays or {"crossings": []})["crossings"]
        for left, right in equations:
            if left.startswith("lambda"):
                residuals = value(left, names | {"lambda": rest.roots})
                assert (abs(residuals) < 1e-8 * (1 + abs(rest.roots) ** 2)).all()
                checked += 1
            for each in sequences if "omega" in left else ():
                at = names | {"omega": each["omega"], "tau": each["first"]}
                assert value(left, at) == approx(
                    value(right, at), abs=1e-8 * (1 + at["omega"] ** 4)
                )
    assert checked == 2 * len(report.equilibria)


@pytest.mark.parametrize(("place", "name"), [*enumerate(PAPERS)][:3])
def test_the_equations_in_the_manual_are_those_that_are_printed(place, name):
    page = (ROOT / "docs/papers.md").read_text(encoding="utf-8")
    rows = "characteristic equation", "equation for ω", "critical delays"
    cells = [re.findall(rf"^\| {row} \|.*\| (.*) \|$", page, re.MULTILINE)[place] for row in rows]
    typed = {"²": "^2", "⁴": "^4", "−": "-", "λτ": "lambda*tau", "λ": "lambda", "ω": "omega"}
    (rest,) = inside(analysed(name).equilibria)
    critical, at = rest.critical_delays, {"lambda": 0.3, "tau": 2, "omega": 1.7, "n": 1}
    (crossing,), (p, q) = critical["crossings"], (c for _, c in listed(rest))
    ours = [
        np.polyval(p, 0.3) + np.polyval(q, 0.3) * np.exp(-0.6),
        np.polyval(critical["omega_polynomial"], 1.7),
        crossing["first"] + crossing["spacing"],
    ]
    for cell, expected in zip(cells, ours, strict=True):
        formula = re.sub(r"(?<=[\d)]) (?=[λωne])", "*", cell.removesuffix(" = 0"))
        for sign, plain in typed.items():
            formula = formula.replace(sign, plain)
        assert value(formula, at) == approx(expected, rel=1e-5)


def test_the_symbols_are_those_of_sivasamys_paper():
    x, y, alpha, beta, delta, rho, g, h, gamma = names = sympy.symbols(
        "x y alpha beta delta rho g h gamma"
    )
    p10 = x * (alpha * y / ((1 + alpha * x) ** 2 * (1 + beta * y)) + g / (h + x) ** 2 - 1)
    p01 = -x / ((1 + alpha * x) * (1 + beta * y) ** 2)
    q100, q001 = gamma * delta * y**2 / (x + rho) ** 2, -gamma * delta * y / (x + rho)
    (rest,) = inside(analysed("crowley_martin", symbolic=True).equilibria)
    ours = [c for term in rest.symbolic["characteristic"] for c in term["coefficients"]]
    for text, theirs in zip(ours, [1, -p10, 0, -q001, p10 * q001 - p01 * q100], strict=True):
        assert sympy.cancel(sympy.sympify(text, {s.name: s for s in names}) - theirs) == 0


def test_terms_that_cancel_are_absent():
    """Both equations read one delayed term, so there is no exp(-2 lambda tau)."""
    source = model(
        {"x": "1 - x - 0.7*eaten(t - tau)", "y": "e*eaten(t - tau) - 0.3*y"},
        {"tau": 2, "e": 1.1},
        definitions={"eaten": "x*y/(0.9 + x)"},
    )
    (rest,) = inside(analysed(source, symbolic=True).equilibria)
    assert [term["lag"] for term in rest.characteristic] == [0, 2]
    assert [term["lag"] for term in rest.symbolic["characteristic"]] == ["0", "tau"]


def test_equal_lags_are_added_together():
    (rest,) = inside(analysed(FEAR, set={"tau1": 0.5}).equilibria)
    assert [each["lag"] for each in rest.jacobians] == [0, 0.5]
    assert [term["lag"] for term in rest.characteristic] == [0, 0.5, 1]
    assert sum(each["matrix"] for each in rest.jacobians) == approx(rest.jacobian)


@pytest.mark.parametrize(
    ("source", "lag", "distribution"),
    [
        (GAMMA_LOGISTIC, 0, {"kind": "gamma", "mean": 5, "shape": 2}),
        (WINDOW_LOGISTIC, 1, {"kind": "uniform", "width": 2}),
    ],
)
def test_a_distributed_delay_is_written_with_its_transform(source, lag, distribution):
    report = analysed(source, symbolic=True)
    rest, equations = report.equilibria[1], list(printed_equations(report))[1]
    assert rest.characteristic is None and rest.symbolic["characteristic"] is None
    assert (rest.jacobians[1]["lag"], rest.jacobians[1]["distributions"]) == (lag, [distribution])
    names = {**source["parameters"], "x": 1, "lambda": rest.roots}
    assert [abs(value(left, names)).max() < 1e-9 for left, _ in equations] == [True, True]


def ring(size):
    equations = {f"x{i}": f"-x{i} + tanh(x{(i + 1) % size}(t - 1))/2" for i in range(size)}
    return model(equations)


def test_the_limits_on_states():
    with pytest.warns(sweep.SweepWarning, match="more than 4 states"):
        report = sweep.stability(ring(6), symbolic=True)
    (rest,) = report.equilibria
    assert listed(rest) == [(0, [1, 6, 15, 20, 15, 6, 1]), (6, [-1 / 64])]
    assert set(rest.symbolic.values()) == {None} and "exp(-6*lambda)" in str(report)
    with pytest.warns(sweep.SweepWarning):
        report = sweep.stability(ring(7), symbolic=True)
    assert report.equilibria[0].characteristic is None and "more than 6 states" in str(report)


def test_symbolic_work_gives_up_and_keeps_what_it_has():
    terms = [
        f"a{i}{j}*tanh(x{j}) + tanh(x{j}(t - 1))/{9 + i + j}" for i in range(4) for j in range(4)
    ]
    source = model(
        {f"x{i}": " + ".join([f"-3*x{i}", *terms[4 * i : 4 * i + 4]]) for i in range(4)},
        {f"a{i}{j}": np.sin(i + j * j) / 4 for i in range(4) for j in range(4)},
    )
    with pytest.warns(sweep.SweepWarning, match="too long to derive in symbols"):
        (rest,) = sweep.stability(source, symbolic=True).equilibria
    assert rest.symbolic["jacobians"] and rest.symbolic["omega_polynomial"] is None


def test_the_json(capsys):
    assert main(["stability", "hutchinson", "--set", "tau=2", "--json", "--symbolic"]) == 0
    rest = json.loads(capsys.readouterr().out)["equilibria"][1]
    assert rest["jacobians"] == [{"lag": 0, "matrix": [[0]]}, {"lag": 2, "matrix": [[-1]]}]
    assert rest["characteristic"] == [
        {"lag": 0, "coefficients": [1, 0]},
        {"lag": 2, "coefficients": [1]},
    ]
    assert rest["critical_delays"]["delay"] == "tau"
    assert rest["symbolic"]["omega_polynomial"] == ["1", "0", "-r**2*x**2"]


def test_a_report_can_be_pickled():
    report = analysed("hutchinson", symbolic=True)
    assert pickle.loads(pickle.dumps(report)).to_dict() == report.to_dict()


def test_an_equilibrium_at_a_kink_has_no_algebra():
    with pytest.warns(sweep.SweepWarning, match="not smooth"):
        kink = sweep.stability(model({"x": "abs(x) - x^2"}), symbolic=True).equilibria[1]
    assert (kink.jacobians, kink.characteristic, kink.symbolic) == (None, None, None)


def test_a_survival_factor_with_no_deaths_leaves_the_delay_free():
    source = model({"x": "-a*exp(-m*tau)*x(t - tau)"}, {"a": 2, "m": 0, "tau": 1})
    (rest,) = analysed(source, symbolic=True).equilibria
    (crossing,) = rest.critical_delays["crossings"]
    assert (crossing["omega"], crossing["first"]) == approx((2, np.pi / 4))
    for changes in ({"m": 0.1}, {"m": 0.1, "tau": 0}):
        assert analysed(source, set=changes).equilibria[0].critical_delays is None
