"""The default `transient` and `sample`, from a model's own time scales, delays and forcing.

Each is rounded to 1, 2 or 5 times a power of ten, so that it reads well and so that round-off on
another machine gives the same value. The odd factors keep round rates off the boundaries.
"""

import math

import numpy as np

from kernels.arrays import Floats
from sweep.facts import frequencies
from sweep.model.study import Study
from sweep.model.subset import GridSubset, grid_subset

PILOT_POINTS = 12  # of the grid: some corners and some of the inside
STEPS_PER_SAMPLE = 97  # at least, so that the sampled time shows a shape

_TIME_SCALES = 61.0  # Each is half a turn, so this is some dozens of turns.
_PERIODS = 47.0  # of the slowest forcing
_SPREAD = 97.0  # The run suits a typical point, but lasts at most so many times the quickest one's.
_DELAYS = 97.0  # a delayed feedback's cycle lasts two to four delays, so this is dozens of turns
_NOISY_SAMPLE = 10  # times as long is the sampled time with noise, for a variance to about 3%
_MAP_ITERATIONS = 2000.0  # a multiplier of 0.99 shrinks a disturbance to 2e-9 in so many
_MOST_STEPS = 0.97e6  # bounds the cost where the step is given, or where narrow pulses bound it
_LEAST_PERIODS = 9.7  # delays, or forcing periods, that are run whatever they cost

_EXTREME = 1e200  # times beyond this, or its inverse, could overflow in later arithmetic


def default_times(study: Study, longest_lag: float) -> tuple[float, float]:
    """`transient` and `sample`: the study's own where it has them."""
    given = study.settings
    if study.system.discrete:
        span = rounded(max(_MAP_ITERATIONS, _DELAYS * longest_lag), up=True)
    else:
        span = _flow_span(study, longest_lag)
    sample = given.sample or span * (_NOISY_SAMPLE if study.system.noise else 1)
    return span if given.transient is None else given.transient, sample


def _flow_span(study: Study, lag: float) -> float:
    from sweep.model.pilot import time_scales
    from sweep.model.timing import pulse_step

    points, dt = grid_subset(study, PILOT_POINTS), study.settings.given("dt")
    scales, forcing = time_scales(study, points.columns), forcing_frequencies(points)
    scales = np.sort(scales[scales > 0])
    scale = min(scales[(len(scales) - 1) // 2], _SPREAD * scales[0]) if len(scales) else 0.0
    period = math.tau / forcing.min() if forcing.size else 0.0
    span = max(_TIME_SCALES * scale, _PERIODS * period, _DELAYS * lag) or _TIME_SCALES * math.pi
    span = min(span, _MOST_STEPS * (dt or float(pulse_step(study.system, points.columns).min())))
    least = max(_LEAST_PERIODS * max(lag, period), STEPS_PER_SAMPLE * (dt or 0.0))
    return rounded(max(span, least), up=True)


def forcing_frequencies(points: GridSubset) -> Floats:
    """The angular frequencies of the strobe and of each forcing, at every point."""
    system = points.study.system
    found = list(frequencies(system, points.columns))
    if system.strobe is not None:
        with np.errstate(all="ignore"):
            found.append(2 * math.pi / points.evaluate(system.strobe))
    every = np.concatenate([np.zeros(0), *map(np.ravel, found)])
    return every[np.isfinite(every) & (every > 0)]


def rounded(value: float, *, up: bool) -> float:
    value = min(max(value, 1 / _EXTREME), _EXTREME)
    power = math.floor(math.log10(value))
    steps = [float(f"{digit}e{power + shift}") for shift in (-1, 0, 1) for digit in (1, 2, 5)]
    return min(s for s in steps if s >= value) if up else max(s for s in steps if s <= value)
