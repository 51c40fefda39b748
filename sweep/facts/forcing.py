"""The frequencies at which equations are forced, and the period that they have in common."""

import math
from collections.abc import Mapping, Sequence
from functools import lru_cache, reduce

import numpy as np

from kernels.arrays import Flags, Floats
from kernels.expr import Call, Expr, Num, System, evaluate, is_call
from kernels.expr.trees import operands
from sweep.facts.phases import TIME, Oscillator

# A longer period is a way to write "never" or "only once", and not a rhythm.
LONGEST_PERIOD = 2e12 * math.pi
MOST_TURNS = 2048  # of the fastest forcing in a common period: the days of four years, and more
_WHOLE = 1e-9  # turns. An irrational ratio misses a whole number by about 1/MOST_TURNS at best
_ODD = "neg", "sin", "tan", "atan", "asin", "sinh", "tanh", "erf", "sign"
_EVEN = "abs", "cos", "cosh"


def is_whole(x: Floats) -> Flags:
    return np.asarray(np.abs(x - np.round(x)) <= _WHOLE)


@lru_cache(maxsize=16)
def oscillators(system: System) -> list[Oscillator]:
    """The functions of time that repeat, among all that decides the solution."""
    return TIME.oscillators(system.dynamics) if system.forced else []


def periodically_forced(system: System) -> bool:
    """Whether the system has a periodic forcing.

    If it has none, it is autonomous after its last scheduled change.
    """
    return bool(oscillators(system))


def frequencies(system: System, parameters: Floats) -> Floats:
    """The angular frequency of each oscillator, a row each; NaN where it stands still."""
    periods = np.array([each.periods(parameters) for each in oscillators(system)])
    periods = periods.reshape(-1, parameters.shape[1])
    return np.where(periods < LONGEST_PERIOD, math.tau / periods, np.nan)


def fastest_frequency(system: System, parameters: Floats) -> Floats:
    """The greatest frequency of the forcings and the strobe, or NaN where there is none."""
    rates = list(frequencies(system, parameters))
    if system.strobe is not None:
        rates.append(math.tau / evaluate(system.strobe, parameters))
    return reduce(np.fmax, rates, np.full(parameters.shape[1], np.nan))


def common_period(system: System, parameters: Floats) -> Floats:
    """The strobe's period, or else the one that all forcings share; not finite if there is none."""
    if system.strobe is not None:
        return evaluate(system.strobe, parameters) + np.zeros(parameters.shape[1])
    return math.tau * turns_in_common(system, parameters) / fastest_frequency(system, parameters)


def turns_in_common(system: System, parameters: Floats) -> Floats:
    """How often the fastest forcing turns in the period that all share; infinite if none does."""
    return _turns_in_common(frequencies(system, parameters))


def forcing_period(trees: Sequence[Expr], parameters: Floats, discrete: bool) -> Expr | None:
    """A period of all that oscillates in these expressions, as an expression in the parameters.

    It is None unless the frequencies keep one ratio of whole numbers at all these points. Whether
    anything else still changes with time is for `scheduled_changes` to say.
    """
    found = [each for each in TIME.oscillators(trees) if each.periods(parameters).max() > 0]
    periods = [each.period for each in found] + [Num(1.0)] * discrete
    if not periods:
        return None
    rates = 1 / np.array([evaluate(p, parameters) + np.zeros(parameters.shape[1]) for p in periods])
    fastest, turns = rates[:, 0].argmax(), float(_turns_in_common(rates[:, :1])[0])
    if math.isinf(turns):
        return None
    counts = rates / rates[fastest] * turns
    if not is_whole(counts).all() or np.ptp(np.round(counts), axis=1).any():
        return None
    odd = np.round(counts[:, 0]) % 2 == 1
    halved = {each.node: bool(flag) for each, flag in zip(found, odd, strict=False)}
    if not (discrete and odd[-1]) and all(_half_way(tree, halved) == 1 for tree in trees):
        turns /= 2
    return Call("mul", (Num(turns), periods[fastest]))


def _half_way(node: Expr, halved: Mapping[Call, bool]) -> int:
    """Half a period later an expression is the same (1), has the other sign (-1), or neither (0).

    So sin(t)² has half the period of its sine. `halved` says which oscillators then are half-way.
    """
    signs = [_half_way(operand, halved) for operand in operands(node)]
    if not isinstance(node, Call):
        return int(min(signs, default=1) == 1)
    if halved.get(node):
        return -int(signs == [1] and node.op in ("sin", "cos"))
    if is_call(node, "pow") and isinstance(power := node.args[1], Num) and power.value % 1 == 0:
        return signs[0] if power.value % 2 else abs(signs[0])
    if node.op in ("mul", "div"):
        return signs[0] * signs[1]
    if node.op in ("add", "sub") or node.op in _ODD:
        return signs[0] if signs[0] == signs[-1] else 0
    return abs(signs[0]) if node.op in _EVEN else int(min(signs) == 1)


def _turns_in_common(rates: Floats) -> Floats:
    turns = np.ones(rates.shape[1])
    if len(rates) < 2:
        return turns
    for ratio in np.nan_to_num(rates / np.fmax.reduce(rates, axis=0)):
        turns *= _denominator(
            np.where(np.isfinite(turns), ratio * np.minimum(turns, MOST_TURNS), 0)
        )
    return np.where(turns <= MOST_TURNS, turns, np.inf)


def _denominator(x: Floats) -> Floats:
    """The least whole number by which `x` becomes whole, from its continued fraction."""
    before, latest, rest = np.zeros_like(x), np.ones_like(x), x % 1
    while (open_ := ~is_whole(latest * x) & (latest <= MOST_TURNS)).any():
        whole, rest[open_] = np.divmod(1 / rest[open_], 1)
        before[open_], latest[open_] = latest[open_], whole * latest[open_] + before[open_]
    return np.where(latest <= MOST_TURNS, latest, np.inf)
