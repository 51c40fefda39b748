"""Figures and findings of results with noise, whose distributions are known exactly."""

import tracemalloc

import numpy as np
import pytest
from numpy.testing import assert_allclose, assert_array_equal
from scipy import stats

import sweep
from sweep import InputError, Regime
from sweep.figures import RESULT_KINDS
from sweep.store.pooling import pooled
from tests.figures.made import Made, colour_at, drawn, legend, numbers, pixels

MODEL = {
    "nonnegative": True,
    "equations": {"x": "x*(r - x)"},
    "noise": {"x": "s*x"},
    "parameters": {"r": 1, "s": 0.5},
    "history": {"x": 1},
    "run": {"transient": 100, "sample": 100},
}


def spread(made, where, law, extinct=False):
    """Give these paths a distribution."""
    arrays, keep = made.arrays, made.result.study.settings.keep
    arrays["regime"][where], arrays["extinct"][where] = Regime.STOCHASTIC, extinct
    arrays["quantiles"][where] = law.ppf((np.arange(keep) + 0.5) / keep)
    arrays["mean"][where], arrays["variance"][where] = law.mean(), law.var()
    arrays["minimum"][where], arrays["maximum"][where] = law.ppf([1e-4, 1 - 1e-4])
    return made


def die(made, where):
    return spread(made, where, stats.uniform(0, 1e-90), extinct=True)


def ink(ax, x, y):
    return 1 - colour_at(ax, x, y)[0]


def test_paths_pool_to_their_mixture():
    made = Made({"s": [1, 2]}, MODEL, paths=4, finished=False)
    spread(made, np.s_[:, 0], stats.uniform(1, 1))
    spread(made, np.s_[:, 1], stats.uniform(2, 1))
    die(made, (1, 2))  # and the rest are pending
    selection = made.result._selection
    living = 1 + 2 * (np.arange(64) + 0.5) / 64
    assert_allclose(pooled(selection, "quantiles")[:, 0], [living, living])
    assert_allclose(pooled(selection, "extinct")[:, 0], [0, 1 / 3])
    assert_allclose(pooled(selection, "mean")[:, 0], [2, 4 / 3])
    assert_allclose(pooled(selection, "variance")[:, 0], [1 / 3, 2 / 3 * 13 / 3 - 16 / 9])
    assert pooled(selection, "regime").tolist() == [Regime.STOCHASTIC] * 2
    made.arrays["regime"][0, 3] = Regime.DIVERGED
    assert pooled(selection, "regime").tolist() == [Regime.DIVERGED, Regime.STOCHASTIC]


@pytest.mark.parametrize("grey", [False, True])
@pytest.mark.parametrize("log", [False, True])
def test_the_density_is_darkest_where_the_ticks_say_that_it_peaks(log, grey):
    made = Made({"s": [0.1, 1, 10]}, MODEL, paths=2)
    for i, scale in enumerate((1, 2, 3)):
        spread(made, i, stats.gamma(4, scale=scale))
    ax = made.plot(log=log, grey=grey, size="8.5cm")
    image, rows = pixels(ax.figure), np.arange(int(ax.bbox.y0) + 3, int(ax.bbox.y1) - 2)
    for s, scale in ((0.1, 1), (1, 2), (10, 3)):
        shade = 1 - image[rows, int(ax.transData.transform((1.8 * s, 1))[0]), 0]
        darkest = ax.transData.inverted().transform((0, rows[shade > 0.97 * shade.max()].mean()))
        assert darkest[1] == pytest.approx((4 if log else 3) * scale, rel=0.1)  # of log x, or of x
    assert ink(ax, 0.18, 25) == 0
    assert (np.ptp(image, axis=-1).max() == 0) == grey


def test_the_diagram_has_each_mode_the_points_without_noise_and_the_share_extinct():
    made = Made({"s": [0, 1, 2, 3]}, MODEL, paths=4).move(0, [4], [1])
    spread(made, np.s_[1:3, :2], stats.norm(1, 0.2))
    spread(made, np.s_[1, 2:], stats.norm(4, 0.2))
    die(die(made, np.s_[2, 2:]), 3)
    ax, below = made.plot()
    assert (drawn(ax, "maxima"), drawn(ax, "minima")) == ([(0, 4)], [(0, 1)])
    assert_allclose(drawn(ax, "mean"), [(1, 2.5), (2, 0.5), (3, 0)])
    assert min(ink(ax, 1.2, 1), ink(ax, 1.2, 4)) > 0.5 > 0.1 > ink(ax, 1.2, 2.5)
    assert ink(ax, 2.2, 1) == pytest.approx(ink(ax, 1.2, 1) / 2, abs=0.03)
    assert ink(ax, 0.2, 1) == ink(ax, 3.2, 1) == 0
    assert below.lines[0].get_ydata().tolist() == [0, 0, 0.5, 1]
    assert {"density", "mean", "stochastic", "periodic"} <= set(legend(ax))
    assert "4 paths" in ax.figure.get_suptitle()

    one = made.plot(at={"path": 3})[0]
    assert ink(one, 1.2, 4) > 0.5
    assert ink(one, 1.2, 1) == 0


def test_with_no_noise_anywhere_there_is_no_panel_of_extinction():
    made = Made({"r": [-1, 1]}, MODEL, set={"s": 0}).rest(0, 0).rest(1, 1)
    made.arrays["extinct"][0] = True
    assert made.plot().figure.axes[1:] == []


def test_a_deep_tail_does_not_flatten_a_logarithmic_axis():
    made = spread(Made({"s": [1, 2]}, MODEL), 0, stats.gamma(4))
    spread(made, 1, stats.loguniform(1e-35, 1))
    assert 1e-8 < made.plot(log=True).get_ylim()[0] < 1e-6
    assert ink(made.plot(log=True, ylim=(1e-40, None)), 2.2, 1e-30) > 0.3


def test_a_point_with_a_failed_path_is_drawn_in_doubt():
    made = spread(Made({"s": [1, 2]}, MODEL, paths=3), ..., stats.norm(1, 0.2))
    made.arrays["regime"][1, 2], made.arrays["quantiles"][1, 2] = Regime.DIVERGED, np.nan
    ax = made.plot()
    assert {"diverged", "in doubt"} <= set(legend(ax))
    assert np.ptp(colour_at(ax, 2.2, 1)) < 0.01 < ink(ax, 2.2, 1)


def test_one_point_gives_its_density():
    law = stats.gamma(4)
    ax = spread(Made({}, MODEL, paths=2, keep=256), ..., law).plot()
    x, y = ax.lines[0].get_xydata()[1:-1].reshape(-1, 2, 2).mean(axis=1).T
    assert_allclose(y, law.pdf(x), atol=0.003)


def test_charts_pool_the_paths():
    made = spread(Made({"s": [1, 2], "r": [1, 2]}, MODEL, paths=4), ..., stats.uniform(1, 2))
    die(made, np.s_[1, 0, 1:])
    assert_allclose(numbers(made.plot()), [[2, 2], [0.5, 2]])
    assert_allclose(numbers(made.plot(kind="extinction")), [[0, 0], [0.75, 0]])
    assert_allclose(numbers(made.plot(kind="variance"))[0], 1 / 3)
    assert "$x$ extinct in most paths" in legend(made.plot(kind="regime"))


@pytest.mark.filterwarnings("ignore:.*shows no values")
@pytest.mark.parametrize(
    ("grid", "settings"),
    [
        ({"s": [0, 1, 2]}, {}),
        ({"s": [0, 1, 2]}, {"paths": 1, "strobe": 1}),
        ({"s": [0, 1, 2], "r": [1, 2]}, {"paths": 2, "follow": "s"}),
    ],
)
def test_every_kind_is_drawn_or_refused_by_name(grid, settings):
    made = spread(Made(grid, MODEL, **settings), ..., stats.gamma(4)).rest(0, 1)
    refused = set()
    for kind in RESULT_KINDS:
        try:
            made.plot(kind=kind)
        except InputError:
            refused.add(kind)
    assert refused == {"rotation", "basins", "fractions", "spikes", "intervals", "mode"}


def test_kinds_that_need_noise_or_populations_say_so():
    made = Made({"tau": [1, 2]}, "ikeda").rest(..., 1)
    with pytest.raises(InputError, match=r"\[noise\]"):
        made.plot(kind="variance")
    with pytest.raises(InputError, match="nonnegative = true"):
        made.plot(kind="extinction")


def test_extinction_is_one_transition_however_its_share_wavers():
    counts = [0, 0, 1, 2, 6, 4, 6, 4, 8, 7, 10]
    made = spread(Made({"s": "0:10:11"}, MODEL, paths=10), ..., stats.gamma(4)).rest(0, 1)
    for i, count in enumerate(counts):
        die(made, np.s_[i, :count])
    assert list(map(str, made.result.transitions())) == [
        "equilibrium becomes stochastic between 0 and 1",
        "x dies out between 3 and 8 (extinct in 20% of the paths, then in 80%)",
    ]
    assert str(made.result.sel(path=2).transitions()[1]) == "x dies out between 3 and 4"
    assert f"x in {sum(counts)} of the paths" in repr(made.result)


def test_only_points_without_noise_have_basins():
    made = Made({"x": [1, 2], "s": [0, 1]}, MODEL, paths=2)
    spread(made, ..., stats.gamma(4)).rest((0, 0), 0).rest((1, 0), 1)
    assert_array_equal(made.result.attractors(), [[[0, 0], [-1, -1]], [[1, 1], [-1, -1]]])
    assert "stochastic" in legend(made.plot(kind="basins"))
    with pytest.raises(InputError, match="no basins"):
        made.result.sel(s=1).attractors()
    assert drawn(made.plot(at={"s": 1}), "mean") == [(1, 4), (2, 4)]


def test_tables_keep_every_path():
    made = spread(Made({"s": [1, 2]}, MODEL, paths=3, keep=4), ..., stats.uniform(0, 8))
    assert made.result.to_xarray().quantiles.dims == ("s", "path", "state", "sample")
    table = made.result.to_dataframe()
    assert table.path.tolist() == [0, 1, 2] * 2
    assert_allclose(table.variance, 64 / 12)
    samples = made.result.sel(s=1, path=2).to_dataframe(samples=True)
    assert set(samples.variable) == {"quantiles"}
    assert samples.value.tolist() == [1, 3, 5, 7]
    assert sweep.load(made.result.sel(s=2, path=1)).model.parameters["s"] == 2


def test_pooling_takes_no_more_memory_for_more_paths():
    peaks = []
    for paths in (100, 800):
        made = spread(Made({"s": "1:2:80"}, MODEL, paths=paths), ..., stats.gamma(4))
        tracemalloc.start()
        pooled(made.result._selection, "quantiles")
        peaks.append(tracemalloc.get_traced_memory()[1])
        tracemalloc.stop()
    assert peaks[1] < 1.5 * peaks[0]
