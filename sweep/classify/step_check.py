"""Whether a point agrees with itself at half the step.

Chaotic orbits part for ever, so only their range, mean and largest exponent can be compared. Paths
with noise have other random numbers, and are compared by their mean and variance.
"""

import numpy as np

from kernels.arrays import Codes, Flags, Floats, first_of
from sweep.classify import thresholds as limit
from sweep.regimes import CAVEATS, Fault, Regime, StepCheck
from sweep.schema import Block

# Keys of a block that are never stored: the standard errors of the mean and the variance, each
# state's largest size, and the relative error that a cycle may have.
MEAN_ERROR, VARIANCE_ERROR, SCALE, ALLOWED = "_mean_error", "_variance_error", "_scale", "_allowed"
_BY_QUANTITY = "minimum", "maximum", "mean", "variance", SCALE
_IRREGULAR = Regime.QUASIPERIODIC, Regime.CHAOTIC, Regime.APERIODIC
# Differences are relative to the amplitude, or to the period or the exponent. A cycle may differ
# by three tolerances for each twenty periods that it took to settle, since errors add up as long.
_TOLERANCES, _SETTLING_PERIODS = 3, 20
_MEAN_DIFFERENCE = 0.1  # Two pieces of one chaotic orbit differ so much in their means.
_EXTREME_DIFFERENCE = 0.25  # They differ more in their extremes and exponents, which are rough.
_OTHER_PERIOD = 0.25  # A period that differs more has doubled or halved.
_SIZE_DIFFERENCE = 1e-4  # This is relative to the mean, for an attractor that has no amplitude.
_STANDARD_ERRORS = 5.0  # So many are allowed, since those from eight segments are themselves rough.


def allowed_error(tolerance: float | None, periods: Floats, distance: Floats) -> Floats:
    """The relative error allowed in cycles that took so many periods to come this near.

    The periods are NaN for any other regime.
    """
    slow = np.maximum(periods / _SETTLING_PERIODS, 1.0)
    own = _TOLERANCES * (tolerance or np.inf) * slow + 2 * distance
    return np.fmin(own, limit.VISIBLE)


def compare_meshes(coarse: Block, fine: Block, turns: Floats) -> Codes:
    """A `StepCheck` for points whose step is sound. A mesh may err by what no figure shows."""
    visible = {ALLOWED: np.full(len(coarse[ALLOWED]), limit.VISIBLE)}
    checks = compare(coarse | visible, fine, turns, of_size=limit.VISIBLE)
    # The strongest mode of irregular motion is a matter of chance.
    other_mode = (coarse["mode"] != fine["mode"]) & ~np.isin(coarse["regime"], _IRREGULAR)
    return first_of(
        (checks == StepCheck.UNCHECKED, StepCheck.UNCHECKED),
        ((checks != StepCheck.AGREES) | other_mode, StepCheck.MESH_DIFFERS),
        otherwise=StepCheck.AGREES,
    )


def compare(coarse: Block, fine: Block, turns: Floats, of_size: float = _SIZE_DIFFERENCE) -> Codes:
    """A `StepCheck` for each point. States are compared up to their whole `turns`, if not zero.

    Only as many of the quantities count as there are `turns`. They may always differ by about the
    share `of_size` of their means.
    """
    coarse, fine = (
        side | {name: side[name][:, : len(turns)] for name in _BY_QUANTITY if name in side}
        for side in (coarse, fine)
    )
    both = np.array([coarse["regime"], fine["regime"]])
    irregular = np.isin(both[0], _IRREGULAR) & np.isin(both[1], _IRREGULAR)
    period_change = np.abs(coarse["period"] / fine["period"] - 1)
    same = (both[0] == both[1]) | (irregular & (both == Regime.APERIODIC).any(axis=0))
    regular = np.maximum(coarse[ALLOWED], fine[ALLOWED])
    far = _ranges_differ(coarse, fine, irregular, regular[:, None], turns, of_size)
    # Outside chaos an exponent is near zero, and changes with every small locking.
    far |= irregular & (both == Regime.CHAOTIC).any(axis=0) & _exponents_differ(coarse, fine)
    if "variance" in fine:
        far = np.where(both[0] == Regime.STOCHASTIC, _moments_differ(coarse, fine, turns), far)
    # A point that has not settled says nothing about the step, unless the other one has blown up.
    open_ended = (both == Regime.UNSETTLED).any(axis=0) & (both != Regime.DIVERGED).all(axis=0)
    faults = np.array([coarse["fault"], fine["fault"]])
    # Two blow-ups are no agreement, and a point that has a fault has its own warning.
    moot = (both == Regime.DIVERGED).all(axis=0) | (faults[0] != Fault.NONE)
    moot |= np.isin(faults[1], CAVEATS)
    return first_of(
        (moot, StepCheck.UNCHECKED),
        (faults[1] != Fault.NONE, StepCheck.REGIME_DIFFERS),
        (open_ended, StepCheck.UNCHECKED),
        (~same | (period_change > _OTHER_PERIOD), StepCheck.REGIME_DIFFERS),
        (far | (period_change > regular), StepCheck.RANGE_DIFFERS),
        otherwise=StepCheck.AGREES,
    )


def _ranges_differ(
    coarse: Block, fine: Block, irregular: Flags, regular: Floats, turns: Floats, of_size: float
) -> Flags:
    amplitude = np.maximum(*(side["maximum"] - side["minimum"] for side in (coarse, fine)))
    share = np.where(amplitude > 0, np.minimum(regular, of_size), of_size)
    floor = share * np.abs(fine["mean"])
    sizes = (np.abs(side[name]) for side in (coarse, fine) for name in ("minimum", "maximum"))
    about_zero = np.maximum.reduce(list(sizes)) <= limit.STEP_ERROR * fine[SCALE]
    angle = np.isfinite(turns) & (turns > 0)
    turn = np.where(angle, turns, 1.0)
    whole = np.where(angle, turn * np.round((coarse["mean"] - fine["mean"]) / turn), 0.0)
    # An orbit that switches slowly between bands has a rough mean.
    doubt = _STANDARD_ERRORS * np.hypot(coarse[MEAN_ERROR], fine[MEAN_ERROR])
    extremes = _EXTREME_DIFFERENCE * amplitude
    far = np.zeros_like(irregular)
    for name, if_irregular in (
        ("minimum", extremes),
        ("maximum", extremes),
        ("mean", _MEAN_DIFFERENCE * amplitude + doubt),
    ):
        allowed = np.where(irregular[:, None], if_irregular, regular * amplitude)
        apart = np.abs(coarse[name] - whole - fine[name]) > allowed + floor
        far |= (apart & ~about_zero).any(axis=1)
    return far


def _moments_differ(coarse: Block, fine: Block, turns: Floats) -> Flags:
    """One path may die out where its twin does not, and an angle's may have slipped by turns."""
    variance = np.minimum(coarse["variance"], fine["variance"])
    far = np.zeros(variance.shape, bool)
    for name, error, size in (
        ("mean", MEAN_ERROR, variance**0.5),
        ("variance", VARIANCE_ERROR, variance),
    ):
        doubt = _STANDARD_ERRORS * np.hypot(coarse[error], fine[error])
        far |= np.abs(coarse[name] - fine[name]) > doubt + limit.VISIBLE * size
    return np.asarray((far & (variance > 0) & (turns == 0)).any(axis=1))


def _exponents_differ(coarse: Block, fine: Block) -> Flags:
    first, second = (side["lyapunov"][:, 0] for side in (coarse, fine))
    error = np.hypot(*(side["lyapunov_error"][:, 0] for side in (coarse, fine)))
    allowed = _EXTREME_DIFFERENCE * second + _STANDARD_ERRORS * error
    return np.asarray(np.abs(first - second) > allowed)
