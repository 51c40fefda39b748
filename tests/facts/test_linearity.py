"""Linearity is proved from the expressions."""

import pytest

import sweep
from sweep.analysis.equations.simplifying import is_linear


def linear(equation, **varied):
    equations, history = {"x": equation, "y": "c - y"}, {"x": 1, "y": 1}
    source = {"equations": equations, "parameters": {"c": 0}, "history": history}
    return is_linear(sweep.load(source).model, varied)


@pytest.mark.parametrize(
    "equation",
    [
        "cos(t)*(x - y(t - 2 - sin(t)))/(2 + sin(t)) + exp(cos(t))",
        "where(sin(t) > 0, x, -y^1)",
        "past_gamma(cos(t)*x, 1, 2) - past_mean(y, 1, 2)",
        "-x + c*x^3",
    ],
)
def test_what_is_linear(equation):
    assert linear(equation)


@pytest.mark.parametrize(
    "equation",
    ["x*y(t - 1)", "1/x", "abs(x)", "(x > 1e9)*x", "where(y > 0, x, 0)", "x(t - 1 - y^2)", "2^x"],
)
def test_what_is_not(equation):
    assert not linear(equation)


def test_a_term_counts_if_its_coefficient_varies():
    assert not linear("-x + c*x^3", c=(0, 1))
