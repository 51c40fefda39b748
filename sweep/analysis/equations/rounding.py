"""How near to zero an expression must be to count as zero, and where it is not smooth."""

from collections.abc import Iterator
from functools import reduce
from typing import Any

import numpy as np

from kernels.arrays import Flags, Floats
from kernels.expr import OPERATIONS, Call, Expr, Num, Param, Past, Shared, State, holds
from sweep.analysis.equations.derivatives import COMPARISONS, JUMPS, STEPS, gap
from sweep.analysis.equations.vector_field import VectorField, wrapped
from sweep.analysis.options import ACCURACY, DOUBLE_ROOT, NEGLIGIBLE, ROUNDING, SMALL

_DIRECTIONS = 8  # random ones in which a kink is sought, so that some pass through every switch
_KINK_RATIO = 0.3  # a spread that keeps this part of its size is a jump


def with_error_bound(
    expr: Expr, x: Floats, parameters: Floats, done: dict[int, Any] | None = None
) -> tuple[Floats, Floats]:
    """Return the value at constant states, and a running bound on its rounding error.

    Each operation adds its own rounding to the errors of its arguments (Higham 2002, section 3.3).
    An argument's error is carried through by moving the argument that far, which needs no
    derivative. So a residual is judged against the terms that cancel in it, whatever their units.
    `done` gains the result of each `Shared` part.
    """
    done = {} if done is None else done
    if isinstance(expr, Shared):
        if id(expr) not in done:
            done[id(expr)] = with_error_bound(Call(expr.op, expr.args), x, parameters, done)
        return done[id(expr)]
    if isinstance(expr, Call):
        operation = OPERATIONS[expr.op][1]
        args, errors = zip(
            *(with_error_bound(a, x, parameters, done) for a in expr.args), strict=True
        )
        value = operation(*args)
        error = ROUNDING * np.abs(value)
        for k in () if expr.op in STEPS else range(len(args)):
            sides = (1, -1) if expr.op in JUMPS else (1,)  # one of the two stays clear of the jump
            moved = (operation(*args[:k], args[k] + s * errors[k], *args[k + 1 :]) for s in sides)
            change = reduce(np.minimum, (np.abs(each - value) for each in moved))
            error = error + np.where(np.isfinite(change), change, 0.0)
        return value, error
    if isinstance(expr, Num):
        value = np.float64(expr.value)
    elif isinstance(expr, Param):
        value = parameters[..., expr.index]
    else:
        assert isinstance(expr, State | Past)
        value = x[..., expr.index]
    return value, ROUNDING * np.abs(value)


def residuals(field: VectorField, x: Floats, parameters: Floats) -> tuple[Floats, Floats]:
    """Return the model's own residuals at constant states, and bounds on their rounding errors."""
    residual, allowance = np.empty_like(x), np.empty_like(x)
    done: dict[int, Any] = {}
    for i, equation in enumerate(field.equations):
        tree = Call("sub", (equation, State(i))) if field.discrete else equation
        residual[..., i], allowance[..., i] = with_error_bound(tree, x, parameters, done)
    return wrapped(residual, field.turns * field.discrete), allowance


def is_equilibrium(field: VectorField, x: Floats, parameters: Floats) -> tuple[Flags, Floats]:
    """Return whether each point is an equilibrium to within rounding, and those bounds."""
    residual, allowance = residuals(field, x, parameters)
    field.constrain(x, parameters, residual, allowance)
    vanishes = np.isfinite(residual) & (np.abs(residual) <= allowance)
    return np.asarray(vanishes.all(-1)), allowance


def active_switches(field: VectorField, x: Floats, parameters: Floats) -> Iterator[str]:
    """Yield the names of the piecewise operations that switch exactly at this point."""
    for node in field.piecewise:
        value, error = with_error_bound(gap(node), x, parameters)
        if holds(node, State, Past) and abs(value) <= error * NEGLIGIBLE / ROUNDING:
            yield "a comparison" if node.op in COMPARISONS else node.op


def why_not_smooth(field: VectorField, x: Floats, parameters: Floats) -> str | None:
    """Return why the equations have no linearisation at this point, or None if they have one."""
    if not np.isfinite(field(x, parameters).entries).all():
        return "a derivative is infinite or undefined there"
    switch = next(active_switches(field, x, parameters), None)
    if switch is None:
        return None
    # x*abs(x) switches at 0 and is differentiable. At a true kink, the spread of the derivatives
    # round the point stays as it is when the offsets shrink.
    sizes = np.where(x == 0, 1.0, np.abs(x))[field.reads]
    offsets = np.random.default_rng(0).normal(size=(_DIRECTIONS, len(sizes))) * sizes
    offsets = np.vstack([offsets, -offsets, np.zeros_like(sizes)])
    wide, narrow = (field.around(x, parameters, ACCURACY / k * offsets) for k in (SMALL, 1))
    jump = np.ptp(narrow, axis=0)
    kinked = jump > _KINK_RATIO * np.ptp(wide, axis=0)
    kinked &= jump > DOUBLE_ROOT * np.abs(narrow).max(0)
    return f"{switch} switches there" if kinked.any() else None
