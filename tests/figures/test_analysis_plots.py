from itertools import product

import numpy as np
import pytest
from matplotlib.collections import QuadMesh
from matplotlib.figure import Figure

import sweep
from tests.analysis.cycles.tools import LOGISTIC, RINGS
from tests.analysis.helpers import HENON, LORENZ, analysed, model
from tests.figures.made import colour_at, words_at

BRUSSELATOR = model({"x": "a - (b + 1)*x + x^2*y", "y": "b*x - x^2*y"}, {"a": 1, "b": 2.5})


def points(ax, words):
    found = np.vstack([line.get_xydata() for line in ax.lines if line.get_label() == words])
    return found[np.isfinite(found).all(1)].T


def test_roots_are_marked_by_their_side_on_the_callers_axes():
    ax = Figure().add_subplot()
    assert sweep.plot(analysed(model({"x": "2*x", "y": "-3*y"})), ax=ax) is ax
    assert points(ax, "unstable").tolist() == [[2], [0]]
    assert points(ax, "stable").tolist() == [[-3], [0]]


def test_branches_are_solid_where_stable():
    ax = sweep.plot(analysed(model({"x": "r - x^2"}, {"r": 1}), along="r=-1:4"))
    for words, sign in (("stable equilibrium", 1), ("unstable equilibrium", -1)):
        r, x = points(ax, words)
        assert x == pytest.approx(sign * np.sqrt(np.abs(r)), abs=1e-7)
    assert [text.get_text() for text in ax.texts] == ["fold, $r$ = 0"]


def test_a_branch_that_runs_to_infinity_does_not_flatten_the_picture():
    ax = sweep.plot(analysed(model({"x": "1 - r*x"}, {"r": 1}), along="r=-1:1"))
    assert 2 < ax.get_ylim()[1] < 50


def test_mirror_images_share_a_label():
    axes = sweep.plot(analysed(LORENZ, along="r=0:30"))
    texts = sorted(text.get_text() for ax in axes for text in ax.texts)
    assert texts == ["Hopf, $r$ = 24.74", "pitchfork, $r$ = 1"]


def test_nullclines_are_where_the_rates_vanish_and_not_at_their_poles():
    source = model({"x": "1/(y - 1.2) - x", "y": "x - y"}, history={"x": 1.5, "y": 1.9})
    ax = sweep.plot(analysed(source, region=["x=-2:3", "y=-2:3"]), kind="nullclines")
    x, y = points(ax, "$x$ nullcline")
    assert x * (y - 1.2) == pytest.approx(1, abs=0.01)
    assert np.subtract(*points(ax, "$y$ nullcline")) == pytest.approx(0, abs=1e-9)
    assert sorted(points(ax, "stable")[0]) == pytest.approx(sorted(np.roots([1, -1.2, -1])))
    (orbit,) = (
        line
        for line in ax.lines
        if line.get_xydata()[0].tolist() == [1.5, 1.9] and len(line.get_xdata()) > 1
    )
    assert orbit.get_xydata()[-1] == pytest.approx(max(np.roots([1, -1.2, -1])), abs=1e-3)


def test_one_state_is_drawn_as_its_graph():
    ax = sweep.plot(analysed(model({"x": "2.5*x*(1 - x)"}, kind="map")), kind="nullclines")
    assert points(ax, "stable").ravel() == pytest.approx([0.6, 0.6])


def test_maps_and_curves_over_two_parameters():
    report = analysed(BRUSSELATOR, along=["a=0.5:2", "b=1:4"])
    a, b = points(sweep.plot(report), "Hopf")
    assert b == pytest.approx(1 + a**2)
    for kind, exact in (("trace", lambda a, b: b - 1 - a**2), ("determinant", lambda a, b: a**2)):
        (mesh,) = (c for c in sweep.plot(report, kind=kind).collections if isinstance(c, QuadMesh))
        corners = mesh.get_coordinates()
        centres = np.moveaxis(corners[1:, 1:] + corners[:-1, :-1], -1, 0) / 2
        assert np.asarray(mesh.get_array()) == pytest.approx(np.asarray(exact(*centres)), abs=1e-9)


@pytest.mark.parametrize(
    ("kind", "along"),
    [
        ("roots", None),
        ("branches", "a=1:2"),
        ("curves", ["a=1:2", "b=1:2"]),
        ("trace", ["a=1:2", "b=1:2"]),
    ],
)
def test_an_empty_report_says_so(kind, along):
    ax = sweep.plot(analysed(model({"x": "a + b*x^2"}, {"a": 1, "b": 1}), along=along), kind=kind)
    assert ax.texts[0].get_text().startswith("No ")


def test_nullclines_need_a_plane():
    with pytest.raises(sweep.InputError, match="one or two states"):
        sweep.plot(analysed(LORENZ), kind="nullclines")


def test_the_stable_side_is_shaded_and_the_points_are_labelled():
    # Three equilibria, of which two are stable, exist where 4b³ > 27a². Elsewhere one is stable.
    source = model({"x": "a + b*x - x^3"}, {"a": 0, "b": 1})
    ax = sweep.plot(analysed(source, along=["a=-1:1", "b=-1:2"]))
    assert words_at(ax, 0.1, 1.5) == "2 stable equilibria"
    assert words_at(ax, 0.8, 1.5) == words_at(ax, -0.5, -0.5) == "stable equilibrium"
    assert points(ax, "CP: cusp").ravel() == pytest.approx([0, 0], abs=1e-9)
    assert [text.get_text() for text in ax.texts] == ["CP"]


def test_two_unlike_stable_equilibria_are_not_shaded_in_the_grey_of_doubt():
    source = model({"x": "x*(x - a)*(b - x)"}, {"a": 0.5, "b": 2}, nonnegative=True)
    ax = sweep.plot(analysed(source, along=["a=-0.5:1", "b=2:3"]))
    assert words_at(ax, 0.5, 2.2).startswith("2 stable equilibria")
    assert np.ptp(colour_at(ax, 0.5, 2.2)[:3]) > 0.15


def test_the_equilibrium_that_takes_over_from_the_nearest_is_shaded():
    # The equilibrium log(r)/c is stable from r = 1 to r = e², and zero is always the nearest.
    source = model({"x": "r*x*exp(-c*x)"}, {"r": 2, "c": 1}, kind="map", history={"x": 0})
    ax = sweep.plot(analysed(source, along=["r=0.5:9", "c=1:2"], nearest=True))
    assert words_at(ax, 4, 1.5) == "stable equilibrium: interior"
    assert words_at(ax, 8.5, 1.5) == "no stable equilibrium found"


def test_a_boundary_that_is_no_bifurcation_leaves_its_region_undecided():
    # The equilibrium 1/a passes through infinity, and is stable only where a > 0.
    report = analysed(model({"x": "b*(1 - a*x)"}, {"a": 1, "b": 1}), along=["a=-1:1", "b=1:2"])
    assert words_at(sweep.plot(report), 0.5, 1.8) == "stability not decided"


@pytest.mark.slow
def test_each_curve_of_a_food_chain_is_tied_to_its_equilibrium():
    # At (1, 0, 0) the middle species has λ + 0.4 = 1.25 exp(-λ τ1). Inside, y = 1/8 and x = 19/24.
    eaten, hunted = "5*x*y/(1 + 3*x)", "0.1*y*z/(1 + 2*y)"
    source = model(
        {
            "x": "x*(1 - x)/(1 + y) - eaten",
            "y": "eaten(t-tau1)/(1 + 0.1*z) - hunted - 0.4*y",
            "z": "hunted(t-tau2) - 0.01*z",
        },
        {"tau1": 0, "tau2": 0},
        definitions={"eaten": eaten, "hunted": hunted},
        nonnegative=True,
    )
    ax = sweep.plot(analysed(source, along=["tau1=0:10", "tau2=0:10"]))
    tau1, _ = points(ax, "Hopf, at (1, 0, 0), already unstable")
    assert tau1.min() == pytest.approx((2 * np.pi - np.arccos(0.32)) / np.sqrt(1.25**2 - 0.16))
    tau1, tau2 = points(ax, "Hopf, at (0.792, 0.125, 4.86)")
    for k in (8, len(tau1) // 2, -8):
        for shift in (-0.3, 0.3):
            place = {"tau1": tau1[k], "tau2": tau2[k] + shift}
            stable = any(e.stable for e in analysed(source, set=place).equilibria)
            words = words_at(ax, *place.values())
            assert words.startswith("stable equilibrium: at (0.792") == stable == (shift < 0)


def test_cycles_are_solid_where_stable_and_have_a_period_and_multipliers():
    report = analysed(RINGS, along="p=-1:1", cycles=True)
    axes = sweep.plot(report)
    for words, side in (("stable cycle", 1), ("unstable cycle", -1)):
        p, x = points(axes[0], words)
        assert x**2 == pytest.approx(0.5 + side * np.sqrt(np.abs(p + 0.25)), abs=1e-4)
        assert x.min() == pytest.approx(-x.max())
    assert "fold of cycles, $p$ = −0.25" in [text.get_text() for ax in axes for text in ax.texts]
    assert points(sweep.plot(report, kind="period"), "stable cycle")[1] == pytest.approx(2 * np.pi)
    (dots,) = sweep.plot(report, kind="multipliers").collections
    largest = dots.get_offsets()[:, 0].argmax()
    assert dots.get_offsets()[largest, 0] > 1 and -0.25 < dots.get_array()[largest] < 0


def test_one_cycles_multipliers_are_drawn_by_default():
    ax = sweep.plot(analysed(LOGISTIC, cycles=True))
    assert points(ax, "stable") == pytest.approx(np.array([[0.16], [0]]))


@pytest.mark.slow
def test_a_curve_of_cycles_does_not_cut_the_stable_region():
    report = analysed(HENON, along=["a=0.2:0.95", "b=0.2:0.4"], cycles=True)
    ax = sweep.plot(report)
    a, b = points(ax, "period doubling")
    assert a == pytest.approx((5 - 6 * b + 5 * b**2) / 4)
    assert words_at(ax, 0.25, 0.25) == "stable equilibrium"


def test_in_one_column_a_label_breaks_rather_than_hide_a_branch():
    report = analysed(model({"x": "r + x - x^3"}, {"r": 0}), along="r=-1:1")
    ax = sweep.plot(report, size="8.5cm")
    ax.figure.canvas.draw()
    assert len(ax.texts) == 2
    for text, line in product(ax.texts, ax.lines):
        box = text.get_bbox_patch().get_window_extent()
        assert not box.count_contains(ax.transData.transform(line.get_xydata()))
