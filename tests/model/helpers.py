"""Small models and files for the tests of reading."""

import pytest

from sweep import InputError
from sweep.model import load

CLEAN = """\
# Prey and predator
nonnegative = true

[equations]
x1 = "x1*(a - b*x1 - y/(1 + x1^2))"
y = "0.5*x1(t - tau)^2*y - 2*10^-1*y"

[parameters]
a = 0.4
b = -2e-1
tau = 5

[history]
x1 = 0.5
y = 0.25

[grid]
tau = { from = 0, to = 6, points = 4 }

[run]
dt = 0.1
"""


def flow(equation, **parameters):
    """A model of one state, x, as a dictionary."""
    return {"equations": {"x": equation}, "parameters": parameters, "history": {"x": 1}}


def tree(equation, **parameters):
    return load(flow(equation, **parameters)).system.equations[0]


def saved(folder, content, name="model.toml"):
    path = folder / name
    path.write_bytes(content if isinstance(content, bytes) else content.encode())
    return path


def refusal(action, *args, **keywords):
    """The message with which `action` refuses its input."""
    with pytest.raises(InputError) as caught:
        action(*args, **keywords)
    return str(caught.value)
