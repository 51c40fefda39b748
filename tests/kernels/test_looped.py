"""Models with so many states that their kernels loop over the rows."""

import numpy as np
import pytest
from llvmlite import ir
from scipy.integrate import solve_ivp
from scipy.special import lambertw

import sweep
from kernels.adaptive.variant import AdaptiveVariant
from kernels.runtime.compiler import entry_of
from kernels.variant import Lookup, Variant
from tests.integrate.tools import swept
from tests.kernels.tools import stepped, twin

N = 30
RANDOM = np.random.default_rng(0)
DENSE = RANDOM.normal(size=(N, N)) / N
SPARSE = DENSE * 5 * (RANDOM.random((N, N)) < 0.1)


def network(equation, size=N, **more):
    return {
        "indices": {"i": {"size": size, "ring": True}, "j": size},
        "equations": {"x[i]": equation},
        "parameters": {"g": 0.7, **more.pop("parameters", {})},
        "history": {"x[i]": "0.5 + 0.4*sin(i + t)"},
        **more,
    }


@pytest.mark.parametrize(
    "equation",
    [
        "-x[i] + g*tanh(x[i + 1](t - 1)) - 0.01*i*x[i - 2]^3",
        "g*mean(j, sin(x[j](t - 1))) - x[i]*mean(j, (x[j] - mean(i, x[i]))^2)",
        "where(i > 1, x[i - 1](t - 0.73), 1)^g - x[i] + x[1](t - 1)*exp(-x[i])",
    ],
)
def test_coupled_units_take_the_steps_of_the_slow_twin(equation):
    study = sweep.load(network(equation))
    values = study.values(np.array([0]))
    _, (step,), (found,) = stepped(study.system, values.T, 0.1, 14)
    np.testing.assert_allclose(found, twin(study.system, values[:, 0], step, 14), atol=1e-13)


@pytest.mark.parametrize("method", ["rk4", "adaptive"])
@pytest.mark.parametrize("matrix", [SPARSE, pytest.param(DENSE, marks=pytest.mark.slow)])
def test_a_matrix_couples_them_as_it_does_in_scipy(matrix, method):
    model = network("g - x[i]^3 + sum(j, C[i,j]*x[j]^2)", parameters={"C[i,j]": matrix})
    run = sweep.simulate(model, until=3, method=method, tolerance=1e-8)
    exact = solve_ivp(
        lambda t, x: 0.7 - x**3 + matrix @ x**2, (0, 3), run.values[0], rtol=1e-12, atol=1e-12
    )
    np.testing.assert_allclose(run.values[-1], exact.y[:, -1], rtol=1e-7)


@pytest.mark.parametrize("method", ["rk4", "adaptive"])
def test_the_largest_exponent_of_a_linear_mean_field_is_its_rightmost_root(method):
    model = network("-x[i] + g*mean(j, x[j](t - 1))")
    found = swept(model, transient=40, sample=40, lyapunov=1, fixed_length=True, method=method)
    assert found["lyapunov"][0, 0] == pytest.approx(lambertw(0.7 * np.e).real - 1, rel=1e-3)


def test_an_observed_sum_has_the_extrema_of_its_exact_course():
    model = network(
        "cos(t + 0.1*i) - x[i]", definitions={"X": "mean(j, x[j])"}, run={"observe": ["X"]}
    )
    amplitude = abs(np.exp(0.1j * np.arange(N)).mean()) / np.sqrt(2)
    found = swept(model | {"parameters": {}})
    assert found["maxima"][0, -1, 0] == pytest.approx(amplitude, rel=1e-5)


def test_each_unit_has_noise_of_its_own():
    model = network("-x[i]", noise={"x[i]": "g"})
    found = swept(model, transient=10, sample=2000, dt=0.05, fixed_length=True)
    assert found["variance"][0] == pytest.approx(0.7**2 / 2, rel=0.15)
    assert len(set(found["mean"][0])) == N


@pytest.mark.parametrize("method", ["rk4", "adaptive"])
def test_a_points_bits_do_not_depend_on_its_neighbours(method):
    model = network("-x[i] + g*sin(3*x[i + 1](t - tau))", parameters={"tau": 1})
    options = {"transient": 10, "sample": 10, "fixed_length": True, "method": method}
    taus = np.linspace(1, 3, 11)
    together, alone = (swept(model, grid={"tau": t}, **options) for t in (taus, taus[4:5]))
    for name in ("minimum", "mean", "maxima"):
        np.testing.assert_array_equal(together[name][4], alone[name][0])


@pytest.mark.parametrize(
    ("kind", "lookup"), [(Variant, Lookup.ALIGNED), (AdaptiveVariant, Lookup.ADAPTIVE)]
)
def test_the_code_does_not_grow_with_the_states(kind, lookup):
    def instructions(size):
        system = sweep.load(network("g*tanh(x[i + 1](t - 1)) - x[i] + x[i - 1]", size)).system
        variant, module = kind(system, lookup, 1), ir.Module()
        entry_of(variant)[0].write(module, variant.width)
        return sum(len(block.instructions) for f in module.functions for block in f.blocks)

    assert instructions(300) < 1.05 * instructions(30)
