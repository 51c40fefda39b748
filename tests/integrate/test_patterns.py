"""Sweeps of models with [space]: their modes, their steps, and the check of their mesh."""

import numpy as np
import pytest

import sweep
from sweep.classify.patterns import strongest_mode
from sweep.regimes import Regime, StepCheck
from tests.integrate.tools import advised, swept


def brusselator(cells=12, boundary="no-flux", u="2 + 0.1*cos(2*pi*s/8)"):
    """With no flux, mode 2 turns unstable at b = 2.927, and mode 0 has a Hopf point at b = 5."""
    return {
        "space": {"length": 8, "boundary": boundary, "cells": cells, "coordinate": "s"},
        "equations": {"u": "2 - (b + 1)*u + u^2*v", "v": "b*u - u^2*v"},
        "diffusion": {"u": 1, "v": "d"},
        "parameters": {"b": 3.2, "d": 8},
        "history": {"u": u, "v": "b/2"},
    }


@pytest.mark.parametrize(("boundary", "turn"), [("no-flux", np.pi), ("periodic", 2 * np.pi)])
def test_the_mode_counts_half_waves_or_whole_ones(boundary, turn):
    model, s = sweep.load(brusselator(16, boundary)).model, (np.arange(16) + 0.5) / 16
    waves = [300 + 0.1 * np.cos(turn * n * s) + 0.03 * np.cos(turn * s) for n in (2, 3, 7)]
    profiles = np.array([[*wave, *np.ones(16)] for wave in waves])[..., None]
    assert strongest_mode(model, profiles, np.zeros((3, 32))).tolist() == [2, 3, 7]
    assert strongest_mode(model, profiles, np.ones((3, 32))).tolist() == [0, 0, 0]


def test_a_sweep_names_the_mode_and_finds_too_few_cells():
    found, warning = advised(brusselator(6), grid={"b": [2.0, 3.2]})
    assert found["regime"].tolist() == [Regime.EQUILIBRIUM] * 2
    assert found["mode"].tolist() == [0, 2]
    assert found["step_check"].tolist() == [StepCheck.AGREES, StepCheck.MESH_DIFFERS]
    assert "mesh may be too coarse" in warning and "cells = 12" in warning
    assert "round-off" not in warning


def test_a_uniform_history_parts_where_it_is_unstable():
    found, warning = advised(brusselator(6, u=2), grid={"b": [2.0, 3.2]})
    assert "it is uniform, so round-off chooses" in warning
    assert found["regime"].tolist() == [Regime.EQUILIBRIUM] * 2
    assert found["mode"][0] == 0 and found["mode"][1] > 0


def test_a_uniform_oscillation_has_mode_zero():
    found = swept(brusselator(6), set={"d": 1, "b": 5.5})
    assert (found["regime"][0], found["mode"][0]) == (Regime.PERIODIC, 0)
    assert found["step_check"][0] == StepCheck.AGREES


def test_a_history_that_is_listed_by_cell_leaves_the_mesh_unchecked_and_says_so():
    _, warning = advised(brusselator(6, u=[2, 2.1, 2, 2, 2, 2]), set={"b": 2})
    assert "mesh was not checked" in warning


@pytest.mark.slow
def test_a_pattern_on_a_ring_rests_though_it_could_shift():
    found = swept(brusselator(32, "periodic"))
    assert (found["regime"][0], found["mode"][0]) == (Regime.EQUILIBRIUM, 1)


@pytest.mark.slow
def test_a_pattern_that_creeps_over_its_mesh_is_at_rest():
    klausmeier = {
        "space": {"length": 40, "boundary": "periodic", "cells": 48},
        "equations": {"w": "1 - w - w*n^2", "n": "w*n^2 - 0.45*n"},
        "diffusion": {"w": 100, "n": 1},
        "history": {"w": 0.2, "n": 3},
    }
    found = swept(klausmeier)
    assert found["regime"][0] == Regime.EQUILIBRIUM and found["mode"][0] > 0


@pytest.mark.slow
def test_a_fine_mesh_passes_its_check_and_forces_no_short_step():
    found, warning = advised(brusselator(128))
    assert (found["mode"][0], found["step_check"][0], warning) == (2, StepCheck.AGREES, "")
    assert found["step"][0] > 100 * (8 / 128) ** 2 / (2 * 8)  # the bound on an explicit method
    u = found["mean"][0, :128]
    assert (u.min(), u.max()) == pytest.approx((1.152286, 2.998853), abs=5e-4)


@pytest.mark.filterwarnings("ignore:The mesh may be too coarse")
def test_the_mode_is_stored_listed_and_drawn():
    result = sweep.run(brusselator(6), grid={"b": [2.0, 2.3, 3.2], "d": [1, 8]}, workers=1)
    assert result["mode"].tolist() == [[0, 0], [0, 0], [0, 2]]
    assert result.sel(b=3.2, d=8).to_dataframe()["mode"].unique().tolist() == [2]
    (change,) = result.sel(d=8).transitions()
    assert (change.what, change.low, change.high) == ("uniform becomes mode 2", 2.3, 3.2)
    figure = sweep.plot(result, kind="mode", overlay=False).figure
    assert {"uniform", "mode 2"} <= {text.get_text() for text in figure.legends[0].texts}
    with pytest.raises(sweep.InputError, match=r"Only a model with \[space\]"):
        sweep.plot(sweep.run("hutchinson", grid={"tau": [1, 2]}), kind="mode")
