"""Uniform equilibria of models with [space], against exact values and against their own mesh."""

import json

import numpy as np
import pytest
from pytest import approx
from scipy.optimize import brentq
from scipy.special import lambertw

import sweep
from tests.analysis.helpers import analysed, model, of_kind


def spatial(equations, diffusion, parameters, length="L", **space):
    tables = {"space": {"length": length, "cells": 8, **space}, "diffusion": diffusion}
    return model(equations, parameters, **tables)


def brusselator(**space):
    equations = {"u": "2 - (b + 1)*u + u^2*v", "v": "b*u - u^2*v"}
    return spatial(equations, {"u": 1, "v": "d"}, {"b": 3.2, "d": 8, "L": 8}, **space)


def threshold(k, d=8):
    """The b at which the Brusselator's determinant vanishes for the wave number k."""
    return 1 + 4 / d + k**2 + 4 / (d * k**2)


LOGISTIC = spatial({"u": "u*(1 - u(t - tau))"}, {"u": "d"}, {"tau": 1, "d": 0.1}, "pi")
POSITIVE = {"u": (0.5, 2)}


def found(report):
    return [(point.kind, point.mode) for point in report.bifurcations]


def test_the_brusselator_turns_unstable_mode_by_mode():
    report = analysed(brusselator(), along={"b": (2, 5.2)})
    assert found(report) == [*(("turing", n) for n in (2, 3, 4, 1)), ("hopf", 0)]
    expected = [2.9274197442, 3.2481662163, 4.1700434676, threshold(np.pi / 8), 5]
    assert [point.value for point in report.bifurcations] == approx(expected, abs=1e-9)
    assert [point.changes_stability for point in report.bifurcations] == [True] + [False] * 4
    (branch,) = report.branches
    assert branch.unstable_roots[[0, -1]].tolist() == [0, 6]
    assert "an unstable cycle" in report.bifurcations[-1].summary


def test_an_equilibrium_is_stable_only_if_every_mode_is():
    (below,), (above,) = (analysed(brusselator(), set={"b": b}).equilibria for b in (2.9, 3.2))
    assert (below.stable, above.stable) == (True, False)
    jacobian = np.array([[2.2, 4], [-3.2, -4]])
    roots = {
        n: np.linalg.eigvals(jacobian - np.diag([1, 8]) * (n * np.pi / 8) ** 2) for n in range(40)
    }
    expected = sorted(((z.real, n) for n in roots for z in roots[n]), reverse=True)[:8]
    assert above.roots.real[:8] == approx([growth for growth, _ in expected])
    assert above.modes[:8].tolist() == [n for _, n in expected]


def test_a_narrow_band_of_high_modes_is_found():
    (equilibrium,) = analysed(brusselator(), set={"L": 2000, "b": 2.9145}).equilibria
    modes = np.arange(1, 5000)
    unstable = modes[threshold(modes * np.pi / 2000) < 2.9145]
    assert unstable[0] > 500 and len(unstable) < 30
    assert sorted(equilibrium.modes[equilibrium.roots.real > 0]) == unstable.tolist()


def test_the_delayed_logistic_equation_has_a_hopf_point_in_each_mode():
    report = analysed(LOGISTIC, along={"tau": (0, 3)}, region=POSITIVE)
    assert found(report) == [("hopf", 0), ("hopf", 1), ("hopf", 2)]
    expected = [np.pi / 2, 1.6793817546, 2.1628809918]
    assert [point.value for point in report.bifurcations] == approx(expected, abs=1e-9)
    uniform, *waves = report.bifurcations
    assert uniform.criticality == "supercritical"
    for n, point in enumerate(waves, 1):
        assert point.omega == approx(np.sqrt(1 - (0.1 * n**2) ** 2))
        root = 1j * point.omega
        assert point.speed == approx((root / (np.exp(root * point.value) - point.value)).real)
        assert (point.l1, point.mu2, point.amplitude, point.criticality) == (None,) * 4


def test_the_roots_of_a_delay_equation_are_the_rightmost_of_all_modes():
    (equilibrium,) = analysed(LOGISTIC, region=POSITIVE, roots=20).equilibria
    damping = 0.1 * np.arange(30)[:, None] ** 2
    exact = (lambertw(-np.exp(damping), np.arange(-5, 5)) - damping).ravel()
    assert equilibrium.roots.real[:20] == approx(np.sort(exact.real)[::-1][:20])


def test_periodic_modes_are_whole_waves_and_cross_in_pairs():
    report = analysed(brusselator(boundary="periodic"), along={"b": (2, 4.5)})
    assert found(report) == [("turing", 1), ("turing", 2)]
    assert [p.value for p in report.bifurcations] == approx([2.9274197442, 4.1700434676], abs=1e-9)
    assert [p.multiplicity for p in report.bifurcations] == [2, 2]
    assert report.branches[0].unstable_roots[-1] == 4


def test_the_length_and_a_diffusivity_can_vary():
    # At b = 3 the band of unstable k² is from 1/2 to 1.
    report = analysed(brusselator(), set={"b": 3}, along={"L": (0, 13)})
    ends = [(n * np.pi * stretch, n) for n in (1, 2, 3, 4) for stretch in (1, np.sqrt(2))]
    expected = sorted(end for end in ends if end[0] < 13)
    assert [p.value for p in report.bifurcations] == approx([length for length, _ in expected])
    assert [p.mode for p in report.bifurcations] == [n for _, n in expected]
    first = analysed(brusselator(), along={"d": (0, 10)}).bifurcations[0]
    assert (first.mode, threshold(np.pi / 4, first.value)) == (2, approx(3.2))


def test_one_mode_may_enter_just_where_another_leaves():
    # At b = 1.5 + 2.5/√2 the band's ends are in the ratio 2.
    report = analysed(brusselator(), set={"b": 1.5 + 2.5 / np.sqrt(2)}, along={"L": (4, 6)})
    assert sorted(found(report)) == [("turing", 1), ("turing", 2)]
    assert [p.value for p in report.bifurcations] == approx([np.pi * 8**0.25] * 2)


@pytest.mark.parametrize("boundary", ["no-flux", "periodic"])
def test_curves_by_mode_meet_in_a_turing_hopf_point(boundary):
    periodic = boundary == "periodic"
    report = analysed(
        brusselator(boundary=boundary),
        set={"L": 8 + 8 * periodic},
        along={"b": (3, 5.2), "d": (2, 6)},
    )
    turing = of_kind(report.curves, "turing")
    assert sorted(curve.mode for curve in turing) == [2, 3, 4]
    for curve in turing:
        assert curve.values["b"] == approx(threshold(curve.mode * np.pi / 8, curve.values["d"]))
        least = np.min([threshold(n * np.pi / 8, curve.values["d"]) for n in range(1, 9)], axis=0)
        bounds = curve.values["b"] < np.minimum(least, 5) + 1e-8
        assert curve.changes_stability.tolist() == bounds.tolist()
    corner, double = report.points
    assert (corner.kind, corner.modes, corner.omega) == ("turing-hopf", (3, 0), approx((2,)))
    d = brentq(lambda d: threshold(3 * np.pi / 8, d) - 5, 2, 6)
    assert corner.values == approx({"b": 5, "d": d})
    assert (double.kind, double.modes) == ("turing-turing", (2, 3))
    assert double.values["d"] == approx(4 / (6 * np.pi**2 / 64) ** 2)
    assert report.to_dataframe("points")["mode_1"].tolist() == [3, 2]


def test_a_turing_curve_ends_on_a_fold():
    # At the fold a = 0, the determinant of mode 1 is 2 - (2 + d)/2.
    equations = {"u": "a + u - v - u^2", "v": "2*(u - v)"}
    source = spatial(equations, {"u": 0.5, "v": "d"}, {"a": 0.001, "d": 2}, "pi")
    report = analysed(source, along={"a": (-0.001, 0.002), "d": (1.5, 2.5)})
    (point,) = report.points
    assert (point.kind, point.modes, point.omega) == ("zero-turing", (0, 1), ())
    assert point.values == approx({"a": 0, "d": 2}, abs=1e-8)


def test_the_stable_region_is_where_no_mode_grows():
    from sweep.analysis.equilibria.plane import stable_regions

    regions = stable_regions(analysed(brusselator(), along={"b": (3, 5.2), "d": (2, 6)}))
    b, d = np.meshgrid(regions.first, regions.second)
    least = np.minimum(np.min([threshold(n * np.pi / 8, d) for n in range(1, 9)], axis=0), 5)
    (stable,) = regions.stable.values()
    assert not regions.undecided.any()
    assert (stable == (b < least))[np.abs(b - least) > 0.02].all()


def test_the_mesh_converges_to_the_modes_at_second_order():
    """The cells are written out as a network, whose analysis knows nothing of modes."""

    def on_mesh(cells):
        flux = "where(i > 1, {0}[i - 1] - {0}[i], 0) + where(i < N, {0}[i + 1] - {0}[i], 0)"
        source = {
            "indices": {"i": "N"},
            "equations": {"u[i]": f"u[i]*(1 - u[i](t - tau)) + 0.1*(N/pi)^2*({flux.format('u')})"},
            "parameters": {"N": cells, "tau": 1},
            "history": {"u[i]": 1},
        }
        report = analysed(source, along={"tau": (1, 2.5)}, nearest=True)
        return np.array([point.value for point in report.bifurcations])

    report = analysed(LOGISTIC, along={"tau": (1, 2.5)}, region=POSITIVE)
    coarse, fine = (on_mesh(n) - [p.value for p in report.bifurcations] for n in (12, 24))
    assert (coarse[0], fine[0]) == approx((0, 0), abs=1e-9)
    assert coarse[1:] / fine[1:] == approx([4, 4], rel=0.02)


def test_a_state_that_does_not_diffuse_leaves_a_bound_if_it_decays():
    source = brusselator() | {"diffusion": {"u": "d"}}
    assert analysed(source, roots=2).equilibria[0].stable


@pytest.mark.slow
def test_with_no_bound_stability_is_not_claimed():
    # The predator stays put, and by itself neither grows nor decays.
    source = spatial({"x": "x*(1 - x - y)", "y": "y*(x - m)"}, {"x": 1}, {"m": 0.5, "L": 5})
    with pytest.warns(sweep.SweepWarning, match="No bound limits the modes"):
        report = sweep.stability(source, region={"y": (0.1, 1)}, along={"m": (0.2, 0.8)})
    assert [(e.stable, e.type) for e in report.equilibria] == [(None, "undecided")]
    assert any("only the modes up to 128 are followed" in note for note in report.notes)


def test_a_distributed_delay_has_modes():
    source = LOGISTIC | {"equations": {"u": "u*(1 - past_gamma(u, tau, 2))"}}
    report = analysed(source, along={"tau": (1, 10)}, region=POSITIVE)
    # With a = 0.1 n² and r = 2/tau, (λ + a)(λ + r)² + r² has roots ±iω if 2(a + r)² = r.
    r = brentq(lambda r: 2 * (0.1 + r) ** 2 - r, 0.1, 1)
    assert found(report) == [("hopf", 0), ("hopf", 1)]
    assert [p.value for p in report.bifurcations] == approx([4, 2 / r])


def test_the_mean_of_the_history_sets_the_level_of_what_is_conserved():
    source = spatial({"S": "I - 2*S*I", "I": "2*S*I - I"}, {"S": 1, "I": 0.1}, {"L": 3})
    source["history"] = {"S": "2*(position/L)", "I": "0.5 + 0.5*cos(2*pi*position/L)"}
    report = analysed(source | {"nonnegative": True})
    endemic, free = report.equilibria
    assert (endemic.state, endemic.stable) == (approx({"S": 0.5, "I": 1}), True)
    assert (free.state, free.stable) == (approx({"S": 1.5, "I": 0}), False)


def test_every_form_of_the_report_has_the_mode():
    report = analysed(brusselator(), along={"b": (2, 3)}, symbolic=True)
    record = json.loads(json.dumps(report.to_dict()))
    assert (record["bifurcations"][0]["mode"], record["equilibria"][0]["modes"][0]) == (2, 2)
    assert "turing, mode 2, at b = 2.927419744" in str(report)
    assert "Turing, mode 2" in report.to_latex()
    assert (
        report.to_dataframe()["mode"].tolist() == report.to_dataframe("equilibria")["mode"].tolist()
    )
    constant = report.equilibria[0].symbolic["characteristic"][0]["coefficients"][-1]
    at = {"k": np.pi / 4, "b": 2.9274197442, "d": 8, "u": 2, "v": 2.9274197442 / 2}
    assert eval(constant, at) == approx(0, abs=1e-8)


def test_a_state_may_be_called_mode_without_space():
    report = analysed(model({"mode": "r - mode^2"}, {"r": 1}), along={"r": (-1, 1)})
    assert report.to_dataframe()["mode"].tolist() == approx([0], abs=1e-6)


def test_the_check_refutes_the_wrong_mode():
    from dataclasses import replace

    from sweep.analysis.checks import checked

    report = analysed(brusselator(), along={"b": (2, 3)})
    wrong = replace(report, bifurcations=(replace(report.bifurcations[0], mode=3),))
    assert (len(checked(report, 0).bifurcations), len(checked(wrong, 0).bifurcations)) == (1, 0)


@pytest.mark.filterwarnings("ignore:.*no equation uses")
@pytest.mark.parametrize(
    ("change", "keywords", "words"),
    [
        ({}, {"cycles": True}, "no cycles can be computed"),
        ({"equations": {"u": "u*(1 + position - u)"}}, {}, "read the coordinate position"),
        ({"equations": {"u": "u*(1 - mean(cell, u))"}}, {}, "a mean over `cell`"),
        (
            {"equations": {"u": "position - u"}, "space": {"length": 1, "cells": 1}},
            {},
            "read the coordinate",
        ),
        ({"equations": {"u": "sin(t) - u"}}, {}, "is forced.*Set the forcing"),
        ({"events": [{"every": 1, "set": {"u": "u/2"}}]}, {}, "events"),
        ({}, {"along": {"d": (-1, 1)}}, "diffusivity of u is negative"),
        ({"space": {"length": "tau - 1"}}, {}, "length of .space. is 0"),
        ({}, {"along": {"u": (0, 1)}}, "u is a state"),
    ],
)
def test_what_has_no_modes_is_refused_by_name(change, keywords, words):
    with pytest.raises(sweep.InputError, match=words):
        sweep.stability(LOGISTIC | change, **keywords)


def test_the_diffusive_flagship_first_turns_unstable_as_the_flagship_does():
    along = {"tau": (0, 2)}
    (plain,) = analysed("holling_iv", along=along).bifurcations
    first, *others = analysed("holling_iv_diffusive", along=along).bifurcations
    assert (first.mode, first.value, first.l1) == (0, approx(plain.value), approx(plain.l1))
    assert [point.mode for point in others] == [1, 2]
