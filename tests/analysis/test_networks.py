"""Networks: the nearest equilibrium, and what symmetry and sparsity make affordable."""

import numpy as np
import pytest
from pytest import approx
from scipy.optimize import brentq
from scipy.special import lambertw

import sweep
from sweep.analysis.equations import expansion, vector_field
from sweep.analysis.equations.vector_field import VectorField
from tests.analysis.helpers import analysed, kinds, model, states, values

RING = "-x[i] + g*tanh(x[i + 1](t - tau))"


def network(equation, size, history="0.1*sin(i)", **parameters):
    return {
        "indices": {"i": {"size": size, "ring": True}, "j": size},
        "equations": {"x[i]": equation},
        "parameters": parameters or {"g": -1, "tau": 1},
        "history": {"x[i]": history},
    }


def hopf_of_ring(size, wave=0):
    omega = brentq(lambda w: np.arctan(w) + w - (2 * wave + 1) * np.pi / size, 0, 4)
    return -np.hypot(1, omega), omega


def test_a_ring_of_five_has_its_hopf_point():
    (hopf,) = analysed(network(RING, 5), along={"g": (-1.2, -0.5)}, nearest=True).bifurcations
    assert (hopf.value, hopf.omega) == approx((-1.0497313864, 0.3192741510), abs=1e-9)


@pytest.mark.parametrize("size", [25, pytest.param(301, marks=pytest.mark.slow)])
def test_a_large_ring_turns_unstable_wave_by_wave(size):
    expected = [hopf_of_ring(size, wave) for wave in (2, 1, 0)]
    report = analysed(network(RING, size), along={"g": (expected[0][0] - 1e-5, -0.5)})
    assert report.nearest and "nearest to the history" in str(report)
    assert [(p.value, p.omega) for p in report.bifurcations] == [approx(e) for e in expected]
    assert [p.changes_stability for p in report.bifurcations] == [False, False, True]
    # With tanh, c1 = -(1 + iω)/(N (2 + iω)) for an eigenvector of unit length.
    root = 1j * expected[-1][1]
    assert report.bifurcations[-1].l1 == approx(-((1 + root) / (2 + root)).real / size / root.imag)


@pytest.mark.parametrize("gains", ["1", "exp(0.3*sin(2*pi*i/70))"])
def test_the_roots_of_a_ring_are_lamberts(gains):
    # Only the product of the gains matters, and it is 1.
    equation = f"-x[i] + g*{gains}*tanh(x[i + 1](t - tau))"
    (equilibrium,) = analysed(
        network(
            equation,
            70,
            g=1.2,
            tau=1,
        ),
        roots=30,
    ).equilibria
    turns = np.exp(2j * np.pi * np.arange(70) / 70)[:, None]
    exact = (lambertw(1.2 * np.e * turns, np.arange(-2, 3)) - 1).ravel()
    assert states([equilibrium]) == [[0] * 70]
    assert equilibrium.roots.real[:30] == approx(np.sort(exact.real)[::-1][:30], abs=1e-9)


def unlike_ring(size, tau):
    """Units with their own decay rates a, so that the product of (λ + a) exp(λτ) / g is 1."""
    rates = 1 + 0.3 * np.cos(np.arange(1, size + 1) ** 2)
    equation = "-(1 + 0.3*cos(i^2))*x[i] + g*tanh(x[i + 1](t - tau))"

    def crossing(wave):
        def phase(w):
            return np.arctan(w / rates).sum() + size * w * tau - (2 * wave + 1) * np.pi

        omega = brentq(phase, 0, 100)
        return -np.exp(np.log(np.hypot(omega, rates)).mean()), omega

    return network(equation, size, g=-1.15, tau=tau), crossing


@pytest.mark.parametrize("tau", [1, 6])
def test_a_ring_of_unlike_units_has_every_unstable_root(tau):
    source, crossing = unlike_ring(71, tau)
    pairs = sum(crossing(wave)[0] > -1.15 for wave in range(200))
    (equilibrium,) = analysed(source).equilibria
    assert pairs > 2 and (equilibrium.roots.real > 0).sum() == 2 * pairs


@pytest.mark.slow
def test_a_ring_of_unlike_units_has_its_hopf_points():
    source, crossing = unlike_ring(101, 1)
    expected = [crossing(wave) for wave in (2, 1, 0)]
    report = analysed(source, along={"g": (expected[0][0] - 1e-4, -0.5)})
    assert [(p.value, p.omega) for p in report.bifurcations] == [approx(e) for e in expected]


def test_the_sparse_method_finds_each_copy_of_a_multiple_eigenvalue():
    from scipy import sparse

    from sweep.analysis.budget import Budget
    from sweep.analysis.roots.networks import eigenvalues_within

    diagonal = np.concatenate([[0.5] * 7, [0.2], -np.linspace(2, 50, 600)])
    found = eigenvalues_within(sparse.diags_array(diagonal), 1.0, 1.0, Budget(10))
    assert np.sort(found.real[found.real > 0]) == approx([0.2] + [0.5] * 7, abs=1e-5)


@pytest.mark.parametrize("size", [6, 20])
def test_roots_that_symmetry_makes_cross_together_are_one_bifurcation(size):
    equation = "-x[i] + g*tanh(x[i + 1](t - tau) + x[i - 1](t - tau))/2"
    second = 1 / np.cos(2 * np.pi / size)
    source = network(equation, size, g=0.5, tau=0.1)
    with pytest.warns(sweep.SweepWarning, match=f"at g = {second:.6g}, and were not followed"):
        report = sweep.stability(source, along={"g": (0.5, second + 0.01)}, nearest=True)
    assert [(p.value, p.multiplicity) for p in report.bifurcations] == [
        (approx(1), 1),
        (approx(second), 2),
    ]


def test_all_to_all_coupling_has_one_point_for_all_the_uneven_modes():
    source = network("-g*tanh(x[i](t - tau)) + 0.5*mean(j, x[j](t - tau))", 15, g=1, tau=1)
    (hopf,) = analysed(source, along={"g": (1, 2)}).bifurcations
    assert (hopf.value, hopf.multiplicity, hopf.l1) == (approx(np.pi / 2), 14, None)


@pytest.mark.parametrize(("history", "expected"), [(0.3, 0), (0.6, 1), (-5, -1)])
def test_nearest_takes_one_equilibrium(history, expected):
    source = model({"x": "r*x - x^3"}, {"r": 1}, history={"x": history})
    assert states(analysed(source, nearest=True).equilibria) == [[approx(expected)]]
    assert not analysed(source).nearest


def test_nearest_is_the_default_above_twelve_states():
    assert analysed(network(RING, 13)).nearest
    with pytest.warns(sweep.SweepWarning, match="only thinly"):
        assert not sweep.stability(network(RING, 12)).nearest
        assert not sweep.stability(network(RING, 13), nearest=False).nearest


@pytest.mark.parametrize("history", [0.001, 0.6])
def test_an_epidemic_invades_at_the_reciprocal_of_the_spectral_radius(history):
    """From a large history the endemic branch is nearest, and it ends at the threshold."""
    parameters = {"beta": 0.45, "C[i,j]": [[2, 1], [0.5, 3]]}
    source = network("beta*(1 - x[i])*sum(j, C[i,j]*x[j]) - x[i]", 2, history, **parameters)
    report = analysed(source | {"nonnegative": True}, along={"beta": (0.1, 0.5)}, nearest=True)
    assert (kinds(report), values(report)) == (["transcritical"], approx([0.2970862902]))


def test_the_branch_that_takes_over_stability_is_followed():
    source = {
        "kind": "map",
        "nonnegative": True,
        "indices": {"a": 15, "b": 15},
        "equations": {"n[1]": "f*S*exp(-S/1000)", "n[a]": "0.6*n[a - 1]"},
        "definitions": {"S": "sum(b, (b >= 4)*n[b])"},
        "parameters": {"f": 5},
        "history": {"n[a]": 10},
    }
    # With R = f sum(0.6^(a - 1)), the multipliers solve (1 - log R) transform(z) = 1.
    ages = np.arange(4, 16)
    survival = 0.6 ** (ages - 1)

    def transform(angle):
        return survival @ np.exp(-1j * angle * ages) / survival.sum()

    angle = brentq(lambda angle: transform(angle).imag, 0.5, 0.8)
    expected = np.exp([0, 1 - 1 / transform(angle).real]) / survival.sum()
    report = analysed(source, along={"f": (0.5, 30)})
    changes = [(p.kind, p.value) for p in report.bifurcations if p.changes_stability]
    assert changes == [
        ("transcritical", approx(expected[0])),
        ("neimark-sacker", approx(expected[1])),
    ]
    assert states(report.equilibria) == [[0] * 15]


@pytest.mark.parametrize("history", [0, 0.9])
def test_a_pitchfork_is_found_from_its_trunk_and_from_its_side(history):
    source = model({"x": "r*x - x(t - 1)^3"}, {"r": 0.1}, history={"x": history})
    report = analysed(source, along={"r": (-0.5, 0.2)}, nearest=True)
    assert (kinds(report), values(report)) == (["pitchfork"], approx([0]))
    ends = [b.states["x"][k] for b in report.branches for k in (0, -1)]
    assert sorted(ends) == approx([-(0.2**0.5), 0, 0, 0.2**0.5], abs=1e-6)


@pytest.mark.parametrize(
    ("along", "where"), [("r=0.5:1.5", "at r = 1,"), (["r=0.5:1.5", "c=0.8:1.2"], "on some of")]
)
def test_a_branch_that_is_left_out_is_noted(along, where):
    source = model({"x": "x*(r - c - x)", "y": "y"}, {"r": 0.7, "c": 1}, history={"x": 0, "y": 0})
    with pytest.warns(sweep.SweepWarning, match=f"{where}.* not followed. --no-nearest"):
        sweep.stability(source, along=along, nearest=True)


def test_so_is_one_that_outgrows_the_nearest_equilibrium():
    source = model({"x": "r - log(1 + x)"}, {"r": 1}, history={"x": 1})
    with pytest.warns(sweep.SweepWarning, match="grew far beyond .* --no-nearest"):
        sweep.stability(source, along={"r": (0, 20)}, nearest=True)


def test_the_built_in_epidemic_has_its_threshold():
    radius = np.linalg.eigvals([[8, 4, 1], [2, 6, 1], [1, 2, 3]]).real.max()
    first = analysed("contact_epidemic", along={"beta": (0.05, 0.15)}).bifurcations[0]
    assert (first.kind, first.value) == ("transcritical", approx(1 / radius))


def test_the_neurons_rest_alike_and_their_roots_are_those_of_one_for_each_wave():
    (rest,) = analysed("neuron_ring", set={"N": 8, "I": 0.3}).equilibria
    v = brentq(lambda v: v - v**3 / 3 - (v + 0.7) / 0.8 + 0.3, -3, 3)
    assert list(rest.state.values())[:8] == approx([v] * 8)
    z, waves = rest.roots[:, None], np.cos(2 * np.pi * np.arange(8) / 8)
    misses = z - (1 - v**2) + 0.1 * (1 - waves * np.exp(-2 * z)) + 0.08 / (z + 0.064)
    assert len(z) >= 8 and np.abs(misses).min(1) == approx(0, abs=1e-9)


def test_a_network_keeps_what_it_conserves():
    source = network("g*(x[i + 1] - x[i])", 14, "i", g=1)
    (rest,) = analysed(source).equilibria
    assert (rest.stable, list(rest.state.values())) == (True, approx([7.5] * 14))


def test_a_large_map_is_analysed():
    source = network("g*tanh(x[i + 1])", 65, g=0.5) | {"kind": "map"}
    (rest,) = analysed(source).equilibria
    assert (rest.stable, np.abs(rest.roots)) == (True, approx([0.5] * 65))


@pytest.mark.slow
def test_members_differentiated_together_agree_with_each_by_itself(monkeypatch):
    equation = (
        "w[i]*x[i]*(1 - mean(j, x[j]^2)) + g*tanh(sum(j, cos(i*j)*x[j](t - tau*(1 + (j > 7)))))"
        " + where(x[i] > -9, x[i - 1]^3, sqrt(-9 - mean(j, exp(x[j]))))"
    )
    source = sweep.load(network(equation, 13, g=0.7, tau=1, **{"w[i]": "g^2 + i"})).model
    together = VectorField(source, ["g", "tau"])
    monkeypatch.setattr(vector_field, "MANY_STATES", 13)
    apart = VectorField(source, ["g", "tau"])
    x = np.random.default_rng(0).random((3, 13))
    cases = np.tile(apart.parameters, (3, 1))
    with np.errstate(all="ignore"):
        for ours, theirs in zip(together(x, cases), apart(x, cases), strict=True):
            assert ours == approx(theirs)


def test_so_do_their_higher_derivatives(monkeypatch):
    equation = "x[i]*x[i + 1](t - tau)^2 + g*exp(mean(j, x[j]*i)/9)"
    source, fields = sweep.load(network(equation, 13)).model, []
    for most in (12, 13):
        monkeypatch.setattr(vector_field, "MANY_STATES", most)
        fields.append(VectorField(source))
    x, history = np.linspace(0, 1, 13), [(2j, np.exp(1j * np.arange(13)))]
    ours, theirs = (expansion.Expansion(f)(x, f.parameters, 2.0, history) for f in fields)
    assert ours == approx(theirs)


def test_symbols_and_latex_for_a_network():
    small = analysed(network(RING, 2), symbolic=True, nearest=True)
    assert "exp(-2*lambda*tau)" in str(small)
    assert "x_{1}" in small.to_latex()
    with pytest.warns(sweep.SweepWarning, match="in symbols for more than 4 states"):
        large = sweep.stability(network(RING, 30), symbolic=True)
    assert "nearest to the history" in large.to_latex()


def test_a_lag_for_each_link_of_a_huge_ring_is_refused():
    with pytest.raises(sweep.InputError, match="400 states and 400 different lags"):
        sweep.stability(network("-x[i] + g*x[i + 1](t - tau*i)", 400))
