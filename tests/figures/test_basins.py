import numpy as np
import pytest

import sweep
from sweep.figures.basins import group
from sweep.regimes import Regime
from tests.figures.made import Made, legend, words_at


def groups(regimes, ranges, periods=np.nan):
    """The members of each group, for one state with these (minimum, maximum) ranges."""
    ranges = np.array(ranges, float)
    shapes = np.c_[ranges, ranges.mean(axis=1)][:, :, None]
    regimes, periods = (np.broadcast_to(given, len(ranges)) for given in (regimes, periods))
    found = group(regimes, shapes, periods, np.array([1e-4]))
    return sorted(sorted(attractor.members.tolist()) for attractor in found)


def test_two_equilibria_are_told_apart_and_round_off_is_not():
    values = [0, 1, 1e-9, 1.00001, 1.01]
    assert groups(Regime.EQUILIBRIUM, [(v, v) for v in values]) == [[0, 2], [1, 3], [4]]


def test_cycles_differ_by_range_or_by_period():
    ranges = [(-1, 1), (-2, 2), (-1.001, 1.001), (-1, 1)]
    assert groups(Regime.PERIODIC, ranges, [6, 6, 6.001, 12]) == [[0, 2], [1], [3]]


def test_chaotic_attractors_hold_together_although_no_two_samples_agree():
    scatter = 0.15 * np.random.default_rng(0).random((400, 2)) * (1, -1)
    ranges = np.tile([(0, 1), (-1, 0)], (200, 1)) + scatter
    regimes = np.where(np.arange(400) % 7, Regime.CHAOTIC, Regime.APERIODIC)
    assert groups(regimes, ranges) == [list(range(0, 400, 2)), list(range(1, 400, 2))]


def test_a_colour_follows_an_attractor_along_a_parameter():
    made = Made({"a": "1:10:10", "x": [0.1, 0.9]})
    for i in range(10):
        made.rest((i, 0), 0.1 * i).rest((i, 1), 0.5 + 0.1 * i)
    made.arrays["regime"][4] = Regime.UNSETTLED
    ax = made.plot(kind="basins")
    assert set(legend(ax)) == {"A: equilibrium", "B: equilibrium", "unsettled"}
    assert [words_at(ax, a, x)[0] for x in (0.1, 0.9) for a in (1, 10)] == list("AABB")


def test_a_continuum_of_attractors_is_not_passed_off_as_a_few():
    made = Made({"x": "1:10:10", "y": "1:10:10"}).rest(np.s_[:], 0)
    for name in ("minimum", "maximum", "mean"):
        made.arrays[name][:] = np.arange(100).reshape(10, 10, 1)
    assert words_at(made.plot(), 10, 10) == "other attractors"


def test_the_basins_of_a_bistable_equation_meet_at_its_unstable_equilibrium(tmp_path):
    model = {"equations": {"x": "x*(1 - x)*(x - 0.3)", "y": "-y"}, "history": {"x": 1, "y": 1}}
    grid = {"x": "-0.05:1.25:14", "y": [-1, 1]}
    ax = sweep.plot(sweep.run(model, tmp_path / "b.h5", grid=grid, transient=200, sample=100))
    assert words_at(ax, 0.25, 1) == words_at(ax, -0.05, -1) == "A: equilibrium, $x$ = 0, $y$ = 0"
    assert words_at(ax, 0.35, 1) == words_at(ax, 1.25, -1) == "B: equilibrium, $x$ = 1, $y$ = 0"


def test_two_chaotic_attractors_of_a_symmetric_map_get_two_colours(tmp_path):
    """Below r = 3√3/2 the map keeps the sign of any x inside ±√r, and flips it just outside."""
    model = {"kind": "map", "equations": {"x": "2.4*x - x^3"}, "history": {"x": 1}}
    result = sweep.run(model, tmp_path / "b.h5", grid={"x": "-1.65:1.65:34"})
    (strip,) = sweep.plot(result).child_axes
    reached = [words_at(strip, x, 0.5)[:10] for x in result.axes["x"][[0, 2, 16, 17, 31, 33]]]
    assert reached == [f"{letter}: chaotic" for letter in "BAABBA"]


def test_basins_need_a_state_axis():
    with pytest.raises(sweep.InputError, match="--grid x="):
        Made({"a": [1, 2], "m": [1, 2]}).plot(kind="basins")
