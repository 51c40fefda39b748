"""Published test problems, through `simulate`.

The ODEs and their end values are from the Test Set for IVP Solvers of the University of Bari, as
the R package deTestSet holds it (github.com/cran/deTestSet). The delay equations are the examples
of Guglielmi and Hairer's RADAR5 (github.com/thoduv/pyradar5).
"""

import bisect
import math

import numpy as np
import pytest
from numpy.testing import assert_allclose
from scipy.integrate import DOP853
from scipy.optimize import brentq

import sweep
from tests.integrate.adaptive.tools import (
    TOLERANCE,
    VAN_DER_POL,
    assert_within_tolerance,
    by_steps,
    case,
)
from tests.integrate.tools import example, model

pytestmark = pytest.mark.filterwarnings("error::sweep.SweepWarning")


def mass_action(reactions, start):
    """The model of reactions such as "A + B -> C + C", with their rate constants."""
    equations = dict.fromkeys(start, "0")
    for reaction, constant in reactions:
        used, made = (side.replace("+", " ").split() for side in reaction.split("->"))
        for sign, names in (("-", used), ("+", made)):
            for name in names:
                equations[name] += f" {sign} {constant}*{'*'.join(used)}"
    return model(equations, start)


ROBERTSON = model(
    {"a": "1e4*b*c - 0.04*a", "b": "0.04*a - 1e4*b*c - 3e7*b^2", "c": "3e7*b^2"},
    {"a": 1, "b": 0, "c": 0},
)
# fmt: off
HIRES_END = [
    7.371312573e-4, 1.442485726e-4, 5.888729741e-5, 1.175651343e-3,
    2.386356199e-3, 6.238968253e-3, 2.849998395e-3, 2.850001605e-3,
]
POLLUTION_END = {
    "NO2": 5.646255480e-2, "NO": 1.342484130e-1, "O3P": 4.139734331e-9, "O3": 5.523140207e-3,
    "HO2": 2.018977262e-7, "OH": 1.464541863e-7, "HCHO": 7.784249119e-2, "CO": 3.245075353e-1,
    "ALD": 7.494013384e-3, "MEO2": 1.622293157e-8, "C2O3": 1.135863833e-8, "CO2": 2.230505976e-3,
    "PAN": 2.087162883e-4, "CH3O": 1.396921017e-5, "HNO3": 8.964884857e-3, "O1D": 4.352846369e-18,
    "SO2": 6.899219696e-3, "SO4": 1.007803037e-4, "NO3": 1.772146514e-6, "N2O5": 5.682943292e-5,
}
POLLUTION = mass_action(
    [
        ("NO2 -> NO + O3P", 0.35), ("NO + O3 -> NO2", 26.6), ("HO2 + NO -> NO2 + OH", 1.23e4),
        ("HCHO -> HO2 + HO2 + CO", 8.6e-4), ("HCHO -> CO", 8.2e-4),
        ("HCHO + OH -> HO2 + CO", 1.5e4), ("ALD -> MEO2 + HO2 + CO", 1.3e-4),
        ("ALD + OH -> C2O3", 2.4e4), ("C2O3 + NO -> NO2 + MEO2 + CO2", 1.65e4),
        ("C2O3 + NO2 -> PAN", 9e3), ("PAN -> C2O3 + NO2", 0.022),
        ("MEO2 + NO -> CH3O + NO2", 1.2e4), ("CH3O -> HCHO + HO2", 1.88),
        ("NO2 + OH -> HNO3", 1.63e4), ("O3P -> O3", 4.8e6), ("O3 -> O1D", 3.5e-4),
        ("O3 -> O3P", 0.0175), ("O1D -> OH + OH", 1e8), ("O1D -> O3P", 4.44e11),
        ("SO2 + OH -> SO4 + HO2", 1240), ("NO3 -> NO", 2.1), ("NO3 -> NO2 + O3P", 5.78),
        ("NO2 + O3 -> NO3", 0.0474), ("NO3 + NO2 -> N2O5", 1780), ("N2O5 -> NO3 + NO2", 3.12),
    ],
    dict.fromkeys(POLLUTION_END, 0)
    | {"NO": 0.2, "O3": 0.04, "HCHO": 0.1, "CO": 0.3, "ALD": 0.01, "SO2": 0.007},
)
# fmt: on
BARI = {
    "HIRES": (case("hires"), 321.8122, HIRES_END),
    "OREGO": (example("oregonator"), 360, [1.000814870, 1228.178522, 132.0554943]),
    "POLLU": (POLLUTION, 60, list(POLLUTION_END.values())),
    "ROBER": (ROBERTSON, 1e11, [2.083340150e-8, 8.333360770e-14, 0.9999999792]),
    "VDPOL": (VAN_DER_POL, 2000, [1.706167732, -8.928097010e-4]),
}


@pytest.mark.parametrize("options", [{}, {"tolerance": 1e-8}], ids=["default", "tight"])
@pytest.mark.parametrize("name", BARI)
def test_a_problem_of_the_bari_set_ends_at_its_published_values(name, options):
    """Each state is held to its own last value, which asks far more than its range would."""
    source, until, end = BARI[name]
    found = sweep.simulate(source, until=until, **options)
    assert_allclose(found.values[-1], end, rtol=options.get("tolerance", TOLERANCE))


def test_pauls_problem_follows_its_exact_solution():
    """The lag is t - y, and the jump at the start has echoes at 4 and at 4 + 2 log 2."""
    paul = model({"y": "y(t - (t - y))"}, {"y": 0.5}, initial={"y": 1}, t0=2)
    found = sweep.simulate(paul, until=5.5, method="adaptive")
    t, echo = found.t, 4 + 2 * math.log(2)
    exact = np.select(
        [t < 4, t < echo], [t / 2, 2 * np.exp(t / 2 - 2)], 4 - 2 * np.log(1 + echo - t)
    )
    assert_within_tolerance(found, exact[:, None])


def test_elsgolts_and_norkins_problem_follows_its_exact_solution():
    """The lag reaches the history's jump at t = 1. At 125/121 it is back, and the solution ends."""
    source = model({"y": "5 - y(t - 2 - y^2)"}, {"y": "where(t < -1, 4.5, -0.5)"})
    found = sweep.simulate(source, until=1.03, method="adaptive")
    assert_within_tolerance(found, (np.where(found.t < 1, 0.5, 5.5) * (found.t - 1))[:, None])


def test_the_enzyme_problem_ends_where_scipy_does():
    equations = {"a": "10.5 - rate", "b": "rate - b", "c": "b - c", "d": "c - d/2"}
    start = {"a": 60, "b": 10, "c": 10, "d": 20}
    source = model(equations, start, definitions={"rate": "a/(1 + 0.0005*d(t - 4)^3)"})

    def rates(_, y, past):
        rate = y[0] / (1 + 0.0005 * past[3] ** 3)
        return [10.5 - rate, rate - y[1], y[1] - y[2], y[2] - y[3] / 2]

    end = by_steps(rates, [*start.values()], 4, 160, method="DOP853", rtol=1e-10, atol=1e-10)
    assert_within_tolerance(sweep.simulate(source, until=160, method="adaptive"), end)


def test_the_stiff_problem_with_a_jump_in_each_delay_ends_where_its_limit_does():
    """SDISC. Away from its layers, y + 0.8 y(t - 1) is 0.9 π but for terms of order 1e-6."""
    equation = "1/(1 + t^2) - (y + 0.8*y(t - 1) - 0.9*pi)/1e-6"
    found = sweep.simulate(model({"y": equation}, {"y": "atan(t)"}), until=100.5)
    middles = np.arange(0.5, 101)
    limit = np.pi / 2 + (math.atan(-0.5) - np.pi / 2) * (-0.8) ** (middles + 0.5)
    assert_allclose(np.interp(middles, found.t, found["y"]), limit, atol=TOLERANCE)


def test_robertsons_reactions_with_a_delay_end_as_they_do_without():
    """By the end, a step is some 1e10 delays long."""
    delayed = {k: f.replace("1e4*b", "1e4*b(t - 0.001)") for k, f in ROBERTSON["equations"].items()}
    found = sweep.simulate(ROBERTSON | {"equations": delayed}, until=1e11)
    assert_allclose(found.values[-1], BARI["ROBER"][2], rtol=TOLERANCE)


def waltmans_end():
    found = sweep.simulate(case("waltman"), until=300)
    return [found[name][-1] for name in "bcdq"]


def test_waltmans_problem_ends_at_radar5s_values():
    """They are RADAR5's at a tolerance of 1e-6, as the tests of DelayDiffEq.jl record them.

    Only four digits hold: they are up to 1.5e-4 from those of the next test.
    """
    published = [3.377120916e-7, 4.22140331e-7, 2.142554562e-6, 299.6430338]
    assert_allclose(waltmans_end(), published, rtol=2e-4)


@pytest.mark.slow
def test_waltmans_problem_ends_where_scipy_does_in_threshold_form():
    """Since each delayed time, a stimulus has summed to a fixed threshold. That is not stiff."""
    times, pieces, thresholds = [0.0], [], []

    def kept(s):
        return pieces[min(bisect.bisect(times, s, 1), len(pieces)) - 1](s)

    def delayed(k, t, y):
        """The time and the states. In the present step, the last one goes on and is bent to y."""
        bend = (y - kept(t)) / max(t - times[-1], 1e-9)

        def past(s):
            return kept(s) + bend * max(s - times[-1], 0)

        def excess(s):
            return y[4 + k] - thresholds[k] - past(s)[4 + k]

        then = brentq(excess, 0, t) if excess(0) > 0 else 0.0
        return then, past(then)

    def rates(t, y):
        a, b, c, d = y[:4]
        made = [delayed(k, t, y)[1][:2].prod() for k in range(len(thresholds))] + [0, 0]
        bound, removed = 5e4 * a * b, 1e5 * a * d
        cells, antibody = 9e4 * made[0] - bound, 1e6 * made[1] - removed - 0.002 * d
        return np.array([-bound - removed, cells, bound, antibody, a * b + c, 1e-12 + b + c])

    y = [5e-6, 1e-15, 0, 0, 0, 0]
    for end in (35, 197, 300):
        solver = DOP853(rates, times[-1], y, end, max_step=0.5, rtol=1e-10, atol=1e-28)
        while solver.status == "running":
            solver.step()
            pieces.append(solver.dense_output())
            times.append(solver.t)
        y = solver.y
        thresholds += y[4 + len(thresholds) :][:1].tolist()
    assert_allclose(waltmans_end(), [*y[1:4], delayed(1, 300, y)[0]], rtol=1e-6)
