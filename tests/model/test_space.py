"""[space] and [diffusion], against the modes of the second difference and a known pattern."""

import numpy as np
import pytest

import sweep
from kernels.expr import evaluate
from sweep.model import complete, differences, from_toml, load, to_toml
from sweep.paper import models
from tests.model.helpers import refusal

pytestmark = pytest.mark.filterwarnings("error")
REACTIONS = {
    "equations": {"u": "2 - (b + 1)*u + r", "v": "b*u(t - lag) - r"},
    "definitions": {"r": "u^2*v"},
    "parameters": {"b": 3.2, "lag": 0, "L": 8, "d": 8},
}


def brusselator(**space):
    return REACTIONS | {
        "space": {"length": "L", "cells": 4, **space},
        "diffusion": {"u": 1, "v": "d"},
        "history": {"u": "2 + 0.1*cos(2*pi*position/L)", "v": "b/2"},
    }


@pytest.mark.parametrize(("boundary", "wave"), [("no-flux", "cos(3*"), ("periodic", "sin(4*")])
def test_a_mode_decays_at_its_rate_to_second_order(boundary, wave):
    errors = []
    for cells in (32, 64):
        model = {
            "space": {"length": "L", "boundary": boundary, "cells": cells, "coordinate": "s"},
            "equations": {"u": 0},
            "diffusion": {"u": "d"},
            "parameters": {"L": 1, "d": 1},
            "history": {"u": f"{wave}pi*s/L)"},
        }
        study = load(model, grid={"L": [2], "d": [0.3]})
        values = study.values(np.arange(1))[:, 0]
        u = np.array([evaluate(tree, values) for tree in study.system.history])
        rates = np.array([evaluate(tree, values, u) for tree in study.system.equations])
        errors.append(np.abs(rates + 0.3 * (int(wave[4]) * np.pi / 2) ** 2 * u).max())
    assert errors[0] / errors[1] == pytest.approx(4, rel=0.02)


def test_the_uniform_model_is_the_one_without_space():
    model = load(brusselator()).model
    with pytest.warns(sweep.SweepWarning, match="no equation uses"):
        plain = load(REACTIONS | {"history": {"u": 2, "v": 1}}).model
    assert model._uniform.equations == plain.equations
    assert tuple(model._uniform.history) == ("u", "v")
    assert {name: f.text for name, f in model._space.diffusion.items()} == {"u": "1.0", "v": "d"}


@pytest.mark.parametrize("r", ["position*u*v", "mean(cell, u)*v"])
def test_cells_that_differ_or_read_others_have_no_uniform_model(r):
    assert load(brusselator() | {"definitions": {"r": r}}).model._uniform is None


def test_a_study_with_space_is_stored_set_and_compared():
    model = brusselator() | {"definitions": {"r": "u^2*v", "U": "mean(cell, u)"}}
    study = load(model, set={"u": 1, "v[2]": 3}, observe=["U", "r"])
    assert study.quantities[7:10] == ("v[4]", "U", "r[1]")
    assert study.values(np.arange(1))[study.history_rows, 0].tolist()[:6] == [1, 1, 1, 1, 0, 3]
    assert from_toml(to_toml(study)) == study
    found = differences(load(brusselator()), load(brusselator(boundary="periodic")))
    assert "boundary: no-flux against periodic" in found
    assert r"d\,\frac{\partial^2 v}" in "".join(models.equations(study))


def test_a_model_keeps_its_own_position_and_cell():
    model = brusselator() | {"parameters": REACTIONS["parameters"] | {"position": 4, "cell": 1}}
    study = load(model | {"definitions": {"r": "cell*u^2*v"}})
    assert len({formula.tree for formula in study.model.history.values()}) == 2
    assert from_toml(to_toml(study)) == study


@pytest.mark.parametrize(
    ("model", "words"),
    [
        (brusselator(boundary="open"), "[space] boundary: unknown boundary 'open'"),
        (brusselator(cells=1025), "2,050 states"),
        (brusselator(length="L - 9"), "A length must be positive"),
        (brusselator(length="L + t"), "may read only parameters"),
        (brusselator(length="LL"), "unknown name 'LL'"),
        (brusselator(coordinate="b"), "already has a 'b'"),
        (brusselator() | {"diffusion": {"u": -1, "v": "d"}}, "A diffusivity must be zero or more"),
        (brusselator() | {"diffusion": {"u": "v"}}, "differs from cell to cell"),
        (brusselator() | {"diffusion": {"w": 1}}, "'w' is not a state"),
        (brusselator() | {"space": {}}, "diffusion needs a table [space]"),
        (brusselator() | {"noise": {"u": 1}}, "noise cannot go with [space]"),
        (brusselator() | {"kind": "map"}, "space is for flows"),
    ],
)
def test_refusals(model, words):
    assert words in refusal(lambda: complete(load(model)))


def test_cycles_are_refused_by_name():
    assert "The model has [space]" in refusal(lambda: sweep.stability(brusselator(), cycles=True))


@pytest.mark.slow
def test_turings_pattern_converges_to_its_known_range():
    """The range, 1.152286 to 2.998853, is from SciPy on a cosine basis."""
    errors = []
    for cells in (16, 32):
        model = brusselator(cells=cells) | {"equations": {**REACTIONS["equations"], "v": "b*u - r"}}
        model["parameters"] = {"b": 3.2, "L": 8, "d": 8}
        u = sweep.simulate(model, until=150, transient=149).values[-1, :cells]
        modes = np.cos(np.outer(np.arange(cells) + 0.5, np.arange(cells)) * np.pi / cells)
        series = np.linalg.solve(modes, u)
        middle, end = series @ np.cos(np.arange(cells) * np.pi / 2), series.sum()
        errors.append(np.array([middle - 1.152286, end - 2.998853]))
    assert np.abs((4 * errors[1] - errors[0]) / 3).max() < 0.1 * np.abs(errors[1]).max() < 1e-3
