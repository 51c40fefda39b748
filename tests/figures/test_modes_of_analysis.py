"""The analysis of a model with [space] in figures: its own, and over a result's."""

import numpy as np
import pytest
from pytest import approx

import sweep
from tests.analysis.helpers import analysed
from tests.analysis.test_modes import brusselator, threshold
from tests.figures.made import Made, drawn


def test_the_dispersion_relation_marks_the_modes():
    ax = sweep.plot(analysed(brusselator()), kind="dispersion")
    for k, growth in drawn(ax, "real root") + drawn(ax, "complex pair"):
        matrix = np.array([[2.2, 4], [-3.2, -4]]) - k**2 * np.diag([1, 8])
        assert growth == approx(np.linalg.eigvals(matrix).real.max())
    assert [k for k, _ in drawn(ax, "mode that grows")] == approx([np.pi / 4])
    assert [k * 8 / np.pi for k, _ in drawn(ax, "mode that does not grow")[:3]] == approx([0, 1, 3])


def test_the_dispersion_relation_needs_space():
    with pytest.raises(sweep.InputError, match=r"of a model with \[space\]"):
        sweep.plot(analysed("hutchinson"), kind="dispersion")


def test_a_cell_gets_the_branch_of_its_field():
    made = Made({"b": "2:3:5"}, brusselator()).move(slice(None), [3.0], [0.5])
    ax = made.plot(overlay=True, states=["v[3]"])
    assert drawn(ax, "Turing") == [approx((2.9274197442, 2.9274197442 / 2))]
    assert [text.get_text() for text in ax.texts] == ["Turing in mode 2, $b$ = 2.927"]


def test_a_chart_has_each_mode_written_on_its_curve():
    made = Made({"b": "3:4.5:4", "d": "3:7:4"}, brusselator()).move(slice(None), [3.0], [0.5])
    ax = made.plot(overlay=True, kind="regime")
    labels = {int(text.get_text()): text.xy for text in ax.texts if text.get_text().isdigit()}
    assert {2, 3} <= labels.keys()
    for mode, (b, d) in labels.items():
        assert b == approx(threshold(mode * np.pi / 8, d), abs=0.01)
