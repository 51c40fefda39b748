"""Hopf points, against exact normal forms and against the cycles that simulation finds."""

import math

import numpy as np
import pytest

import sweep
from sweep.model import builtin_names
from tests.analysis.helpers import LORENZ, analysed, inside, model


def normal_form(cubic, growth="r"):
    """z' = (growth + i (2 + r/2)) z + (cubic + 0.7 i) z |z|^2."""
    equations = {
        "x": f"({growth} + {cubic}*(x^2 + y^2))*x - (2 + r/2 + 0.7*(x^2 + y^2))*y",
        "y": f"({growth} + {cubic}*(x^2 + y^2))*y + (2 + r/2 + 0.7*(x^2 + y^2))*x",
    }
    return model(equations, {"r": 0.5})


@pytest.mark.parametrize(
    ("cubic", "speed", "words"),
    [
        (-1.5, 1, "Supercritical: a stable cycle exists for r above"),
        (-1.5, -3, "Supercritical: a stable cycle exists for r below"),
        (0.4, 1, "Subcritical: an unstable cycle exists for r below"),
    ],
)
def test_the_normal_form_itself(cubic, speed, words):
    (point,) = analysed(normal_form(cubic, f"{speed}*r"), along="r=-1:1").bifurcations
    # An eigenvector of unit length makes x^2 + y^2 twice |z|^2.
    assert [point.omega, point.speed, point.l1] == pytest.approx([2, speed, cubic], rel=1e-9)
    assert [point.mu2, point.beta2] == pytest.approx([-2 * cubic / speed, 4 * cubic], rel=1e-9)
    assert point.amplitude["x"] == pytest.approx(math.sqrt(abs(speed / cubic)))
    assert -point.T2 / point.mu2 == pytest.approx((0.5 - 0.7 * speed / cubic) / 2)
    assert point.summary.startswith(words)


def test_hassards_coefficients():
    # z' = (r + i) z + z^2 + 3 z conj(z), with z = x + i y, which is sqrt(2) times the unit mode.
    source = model({"x": "r*x - y + 4*x^2 + 2*y^2", "y": "x + r*y + 2*x*y"}, {"r": 0.1})
    points = analysed(source, along="r=-0.1:0.1", region="y=-0.1:0.1").bifurcations
    form = points[0].normal_form
    assert form["q"] == pytest.approx(np.array([1, -1j]) / math.sqrt(2))
    found = [form[name] for name in ("g20", "g11", "g02", "g21")]
    assert found == pytest.approx([2 * math.sqrt(2), 3 * math.sqrt(2), 0, 0], abs=1e-9)


def test_the_roots_speed_follows_the_moving_equilibrium():
    # At (a, b/a) the trace is b - 1 - a² and the determinant a², so ω = a and the speed is -a.
    brusselator = model({"x": "a - (b + 1)*x + x^2*y", "y": "b*x - x^2*y"}, {"a": 1, "b": 3.25})
    (point,) = analysed(brusselator, along="a=0.5:3").bifurcations
    assert [point.value, point.omega, point.speed] == pytest.approx([1.5, 1.5, -1.5], rel=1e-9)


def test_a_linear_equation_is_degenerate():
    (point,) = analysed(model({"x": "-x(t-tau)"}, {"tau": 1}), along="tau=0:2").bifurcations
    assert (point.l1, point.criticality, point.mu2) == (0, "degenerate", None)


def test_a_kink_in_the_slope_gives_no_l1():
    source = model({"x": "-x(t-tau) - x*abs(x)"}, {"tau": 1})
    (point,) = analysed(source, along="tau=0:2").bifurcations
    assert point.value == pytest.approx(math.pi / 2)
    assert point.l1 is None
    assert "abs switches" in point.summary


def test_a_lag_whose_dependence_on_the_state_can_be_undone():
    # In w = x + x^2, the same equation has other quadratic terms in its lag and its rate, but
    # the two eigenvectors agree, and so must l1.
    back = "((sqrt(1 + 4*{0}) - 1)/2)".format
    plain = model({"x": "-k*x(t - 1 - x)"}, {"k": 1})
    past = f"w(t - 1 - {back('w')})"
    changed = model({"w": f"-k*sqrt(1 + 4*w)*{back(past)}"}, {"k": 1})
    first = analysed(plain, along="k=1:2").bifurcations[0]
    second = analysed(changed, along="k=1:2", region="w=-0.1:1").bifurcations[0]
    assert first.l1 != 0
    assert second.l1 == pytest.approx(first.l1, rel=1e-10)


# Each built-in flow: a range with a Hopf point in it, and any values that it takes.
HOPF_RANGES = {
    "crowley_martin": ("tau", 0, 6, {}),
    "holling_iv": ("tau", 0, 2, {}),
    "holling_iv_gamma": ("tau", 1, 20, {}),
    "holling_tanner": ("tau", 0, 1, {}),
    "holling_tanner_beddington": ("tau", 0, 1, {}),
    "holling_tanner_migration": ("tau", 0, 1, {}),
    "holling_tanner_refuge": ("tau", 0, 1, {}),
    "hutchinson": ("tau", 0, 3, {}),
    "ikeda": ("tau", 0, 2, {}),
    "leslie_gower": ("tau", 0, 0.5, {}),
    "leslie_gower_modified": ("r2", 0.05, 0.6, {"k1": 0.3, "k2": 0.1, "a2": 0.1}),
    "mackey_glass": ("tau", 0, 10, {}),
    "nicholson": ("tau", 0, 10, {}),
}
# In these two the trace at an interior equilibrium is negative, whatever the parameters.
NO_HOPF = {"leslie_gower_classic", "holling_iv_basic"}


def test_every_built_in_flow_is_compared():
    flows = {name for name in builtin_names() if sweep.load(name).model.kind == "flow"}
    flows = {name for name in flows if not sweep.load(name).model._indexing}  # no new kind of term
    assert flows == {*HOPF_RANGES, *NO_HOPF, "holling_iv_pulsed", "holling_iv_noisy"}  # refused


def swept_cycle(source, point, name, settings, growth, out):
    """The swept cycle where the equilibrium's root has this real part, in units of omega.

    Returns its half ranges and change of period, each as a share of the normal form's.
    """
    distance = growth * point.omega / point.speed
    predicted = {s: a * math.sqrt(abs(distance)) for s, a in point.amplitude.items()}
    state = next(iter(point.state))
    start = point.state | {state: point.state[state] + predicted[state]}
    result = sweep.run(
        source,
        out,
        set=settings | start,
        grid={name: [point.value + distance]},
        dt=point.period / 300,
        transient=12 / (growth * point.omega),
        sample=20 * point.period,
    )
    assert result["regime"].tolist() == [sweep.Regime.PERIODIC]
    half = (result["maximum"][0] - result["minimum"][0]) / 2
    slowing = result["period"][0] / point.period - 1
    return half / list(predicted.values()), slowing / (point.T2 * distance / point.mu2)


@pytest.mark.parametrize("name", HOPF_RANGES)
def test_the_swept_cycle_is_the_one_predicted(name, tmp_path):
    parameter, low, high, settings = HOPF_RANGES[name]
    report = analysed(name, set=settings, along={parameter: (low, high)})
    point = next(p for p in inside(report.bifurcations) if p.kind == "hopf")
    assert point.criticality == "supercritical"
    amplitudes, slowing = swept_cycle(name, point, parameter, settings, 2e-4, tmp_path / "o.h5")
    assert amplitudes == pytest.approx(1, rel=0.01)
    assert slowing == pytest.approx(1, rel=0.02)


def test_the_cycle_of_a_state_dependent_lag_is_the_one_predicted(tmp_path):
    # Without the lag's dependence on the state this equation would be linear.
    source = model({"x": "-4.75*x - k*x(t - 1.3 - x) - 3*x(t - 6 - x)"}, {"k": 3})
    point = analysed(source, along="k=2:3.5").bifurcations[0]
    amplitudes, slowing = swept_cycle(source, point, "k", {}, 2e-4, tmp_path / "o.h5")
    assert amplitudes == pytest.approx(1, rel=0.01)
    assert slowing == pytest.approx(1, rel=0.02)


@pytest.mark.parametrize(
    ("source", "name", "limits"),
    [
        (model({"x": "-x(t-tau) - 0.5*x(t-tau)^3"}, {"tau": 1}), "tau", (1, 2)),
        (LORENZ, "r", (20, 30)),
    ],
)
def test_a_subcritical_cycle_divides_decay_from_escape(source, name, limits):
    point = analysed(source, along={name: limits}).bifurcations[0]
    assert point.criticality == "subcritical"
    distance = -1e-4 * point.omega / point.speed
    assert distance * point.mu2 > 0
    settings, radius = {name: point.value + distance}, point.amplitude["x"] * abs(distance) ** 0.5
    rest = min(
        analysed(source, set=settings).equilibria,
        key=lambda e: abs(e.state["x"] - point.state["x"]),
    )

    def swings(push):
        """x's half range after 10 periods and after 200, as shares of the predicted cycle's."""
        start = settings | rest.state | {"x": rest.state["x"] + push}
        orbit = sweep.simulate(source, until=202 * point.period, set=start, dt=point.period / 300)
        turns = orbit.t / point.period
        return [np.ptp(orbit["x"][np.abs(turns - k) < 1]) / 2 / radius for k in (10, 200)]

    gain = swings(radius)[0]
    (inner, inner_later), (outer, outer_later) = (swings(k * radius / gain) for k in (0.93, 1.07))
    assert 0.9 < inner < 0.97 and 1.03 < outer < 1.1
    assert inner_later < inner and outer_later > outer
