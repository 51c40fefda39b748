"""An observed definition serves wherever a state does, and a hidden state shows nowhere."""

import numpy as np
import pytest

from sweep import InputError
from sweep.figures import RESULT_KINDS
from tests.figures.made import Made, drawn, legend, numbers

MODEL = {
    "nonnegative": True,
    "equations": {"x": "r*x*(1 - past_gamma(x, 1, 3)) - crop"},
    "definitions": {"crop": "E*x", "other": "2*x"},
    "parameters": {"r": 1, "E": 0.1},
    "history": {"x": 1},
    "run": {"transient": 100, "sample": 100, "observe": "crop"},
}


def harvested(grid):
    """x is at rest at 1, or from the second point on between 1 and 2. The crop is tenfold."""
    made = Made(grid, MODEL).move(..., [2], [1]).rest(0, 1)
    for name in ("minimum", "maximum", "mean"):
        made.arrays[name][..., 1] *= 10
    for name in ("minima", "maxima"):
        made.arrays[name][..., 1, :] *= 10
    return made


def test_tables_and_summaries_name_it_after_the_states():
    result = harvested({"r": [1, 2]}).result
    assert result.states == ("x", "crop")
    assert result.to_xarray().maximum.sel(state="crop").values.tolist() == [10, 20]
    table, samples = result.to_dataframe(), result.to_dataframe(samples=True)
    assert table[table.state == "crop"].maximum.tolist() == [10, 20]
    assert samples[samples.state == "crop"].value.tolist() == [10, 10, 20, 10]
    assert "observe=crop" in repr(result)


def test_it_has_its_own_panel_and_can_be_chosen():
    made = harvested({"r": [1, 2]})
    assert [ax.get_ylabel() for ax in made.plot()] == ["$x$", "crop"]
    assert drawn(made.plot(states="crop"), "maxima") == [(2, 20)]
    chart = harvested({"r": [1, 2], "E": [1, 2]}).plot(kind="amplitude", states="crop")
    assert numbers(chart).tolist() == [[0, 0], [10, 10]]
    with pytest.raises(InputError, match="to measure it, run with `observe`"):
        made.plot(states="other")


@pytest.mark.filterwarnings("ignore:.*shows no values")
@pytest.mark.parametrize("grid", [{"x": [1, 2]}, {"x": [1, 2], "r": [1, 2]}])
def test_every_kind_takes_it(grid):
    made = harvested(grid)
    lacking = {"rotation", "variance", "extinction", "fractions", "spikes", "intervals", "mode"}
    for kind in set(RESULT_KINDS) - lacking:
        assert np.ravel(made.plot(kind=kind, states="crop"))[0].has_data()
    assert np.size(made.plot(kind="extinction")) == 1
    assert made.plot(at=dict.fromkeys(grid, 2), states="crop").get_xlabel() == "maximum of crop"


def test_observing_changes_no_transition_basin_or_regime_chart():
    made = harvested({"x": [1, 2, 3], "r": [1, 2]})
    made.arrays["peaks"][2, :, 1], made.arrays["minimum"][2, :, 1] = 2, -np.inf
    assert made.result.attractors()[:, 0].tolist() == [0, 1, 1]
    assert [one.what for one in made.result.sel(r=1).transitions()] == [
        "equilibrium becomes periodic"
    ]
    assert "cycle, 2 peaks" not in legend(made.plot(kind="regime"))
    assert "cycle, 2 peaks" in legend(made.plot(kind="regime", states="crop"))
