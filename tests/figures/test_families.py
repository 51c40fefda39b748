"""Figures of models with many states."""

import numpy as np
import pytest

import sweep
from sweep.integrate.trajectory import Trajectory

MODEL = {
    "indices": {"i": 13},
    "equations": {"x[i]": "a*i - x[i]", "y": "-y"},
    "definitions": {"X": "mean(i, x[i])"},
    "parameters": {"a": 1},
    "history": {"x": 0, "y": 1},
}


@pytest.fixture(scope="module")
def result(tmp_path_factory):
    path = tmp_path_factory.mktemp("families") / "r.h5"
    return sweep.run(MODEL, path, grid={"a": [1, 2]}, observe="X", transient=50, sample=50)


def labels(axes):
    return [ax.get_ylabel() for ax in np.ravel(axes)]


def test_a_large_model_shows_its_observed_definitions(result):
    assert labels(sweep.plot(result, overlay=False)) == ["$X$"]


def test_a_large_family_has_one_panel_with_its_mean_and_spread(result):
    family, _ = axes = sweep.plot(result, states=["x", "y"], overlay=False)
    assert labels(axes) == ["$x$", "$y$"]
    assert family.lines[0].get_ydata() == pytest.approx([7, 14])
    heights = family.collections[1].get_paths()[0].vertices[:, 1]
    assert np.unique(heights.round(6)).tolist() == [1, 2, 13, 26]


def test_members_get_panels_by_name_and_never_too_many(result):
    assert labels(sweep.plot(result, states="x[2]", overlay=False)) == ["${x}_{2}$"]
    assert len(sweep.plot(result, kind="mean", states="x", overlay=False)) == 12


def test_spacetime_shows_each_member_against_time_and_the_last_profile():
    t = np.array([0.0, 0.1, 2.0])
    orbit = Trajectory(sweep.load(MODEL), t, np.outer(t, np.arange(1, 15)))
    image, profile = sweep.plot(orbit)
    shown = image.images[0].get_array()
    assert np.allclose(shown, np.outer(np.arange(1, 14), np.linspace(0, 2, shown.shape[1])))
    assert profile.lines[0].get_xydata().tolist() == [[2 * i, i] for i in range(1, 14)]
    with pytest.raises(sweep.InputError, match="whole families"):
        sweep.plot(orbit, kind="spacetime", states="y")
