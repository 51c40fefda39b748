"""The step that format version 1 gave a flow by default, by which such a run is recognised.

It came from the eigenvalues along a short run in NumPy. Nothing else uses this file, and nothing in
it may change.
"""

from collections.abc import Callable
from itertools import cycle

import numpy as np

from kernels.arrays import Floats
from kernels.expr import Past, evaluate, walk
from sweep.model.study import Study
from sweep.model.subset import GridSubset, grid_subset
from sweep.model.timescales import PILOT_POINTS, STEPS_PER_SAMPLE, forcing_frequencies, rounded

_WORK = 200_000  # evaluations of a node: a few tenths of a second
_PAST_COST = 20  # a past value costs as much as so many nodes
_MOST_STEPS = 300  # enough to leave the start and make a few turns
_TOLERANCE = 3e-3  # of a step's relative error: the rates are wanted only to a factor of two
_ESCAPED = 1e12  # times the size of the start: the solution is unbounded
_STALLED = 1e-6  # of the longest step so far: the run has met a singularity
_SAMPLES = 40  # Jacobians along a run: enough for a 90th percentile
_JACOBIAN_ENTRIES = 20_000  # in all the samples of a point, so that a large system takes fewer
_INCREMENT = 1e-6  # relative, for finite differences: far above round-off, far below curvature
_STEP_TIMES_RATE = 0.157  # RK4 then errs by about 5e-6 over the fastest time scale
_STEPS_PER_DELAY = 9.7  # at least, so that the history resolves the longest delay
_USUAL_QUANTILE = 0.9  # the step is accurate for this share of a run; the rest is bursts
_BURST_ALLOWANCE = 4  # a burst needs only a stable step, which may be so many times longer
_SINGULAR_RATIO = 100  # a rate so far above the usual one is a singularity, which no step resolves
_RELAY_RATE = 10.0  # with no rate to measure: the rate that is assumed, in each delay


def first_step(study: Study, lag: float) -> float:
    """The one step for the whole grid of a flow whose longest lag is given."""
    points, sample = grid_subset(study, PILOT_POINTS), study.settings.sample
    rates = _Pilot(points).rates()
    usual = float(np.quantile(rates, _USUAL_QUANTILE, axis=0).max())
    burst = min(float(rates.max()), _SINGULAR_RATIO * usual) / _BURST_ALLOWANCE
    fast = max(usual, burst, forcing_frequencies(points).max(initial=0.0))
    dt = _STEP_TIMES_RATE / (fast or _RELAY_RATE / (lag or 1.0))
    if lag > dt:  # a shorter delay is a small correction, and must not set the step
        dt = min(dt, lag / _STEPS_PER_DELAY)
    return rounded(min(dt, sample / STEPS_PER_SAMPLE) if sample else dt, up=False)


class _Pilot:
    """A run by the pair of Bogacki and Shampine (1989), with a linearly interpolated past."""

    def __init__(self, points: GridSubset) -> None:
        self._points, self._system = points, points.study.system
        nodes = sum(_PAST_COST if isinstance(n, Past) else 1 for n in walk(*self._system.equations))
        steps = min(_MOST_STEPS, _WORK // (3 * nodes))
        self._times = np.zeros((steps + 1, points.size))
        self._states = np.repeat(points.start[:, None], steps + 1, axis=1)  # state, step, point
        self._filled = 1
        with np.errstate(all="ignore"):
            self._run()

    def rates(self) -> Floats:
        """The largest size of an eigenvalue, at samples along the run (sample, point).

        It is the worst over the phase of the delayed terms.
        """
        size = self._system.size
        count = max(2, min(_SAMPLES, _JACOBIAN_ENTRIES // size**2))
        steps = np.linspace(0, self._filled - 1, count).astype(int)
        t, x = self._times[steps], self._states[:, steps]
        # Delayed terms act with any phase: in step, against, and against one another.
        signs = [(1.0,), (1.0, -1.0)][: len(self._system.lags)]
        with np.errstate(all="ignore"):
            now = self._jacobian(t, x, past_signs=())
            delayed = [self._jacobian(t, x, past_signs=pattern) for pattern in signs]
        totals = [now + sign * then for then in delayed for sign in (1, -1)] or [now]
        return np.asarray(np.abs(np.linalg.eigvals(np.array(totals))).max((0, -1)))

    def _run(self) -> None:
        t, x = self._times[0], self._states[:, 0]
        k1, largest = self._slopes(t, x), np.abs(x)
        bound = _ESCAPED * (1 + largest.max(0))
        rate = np.nan_to_num(np.abs(k1).max(0) / largest.max(0), nan=1.0, posinf=1.0)
        h = 0.01 / np.where(rate > 1e-9, rate, 1.0)
        escaped, longest = np.zeros(len(t), bool), np.zeros(len(t))
        populations = self._points.study.populations
        for step in range(1, len(self._times)):
            k2 = self._slopes(t + h / 2, x + h / 2 * k1)
            k3 = self._slopes(t + 3 / 4 * h, x + 3 / 4 * h * k2)
            new = x + h * (2 * k1 + 3 * k2 + 4 * k3) / 9
            k4 = self._slopes(t + h, new)
            error = np.abs(h * (-5 * k1 + 6 * k2 + 8 * k3 - 9 * k4) / 72)
            scale = np.abs(x) + np.abs(new) + 1e-3 * largest + 1e-9 * largest.max(0) + 1e-300
            ratio = np.nan_to_num((error / scale).max(0) / _TOLERANCE, nan=np.inf)
            # Below zero there may be a pole, which a population never meets.
            ratio[(new[populations] < 0).any(0)] = np.inf
            good = (ratio <= 1) & ~escaped
            longest = np.maximum(longest, np.where(good, h, 0.0))
            t, x, k1 = np.where(good, t + h, t), np.where(good, new, x), np.where(good, k4, k1)
            h = h * np.clip(0.8 * ratio ** (-1 / 3), 0.2, 2.0)
            largest = np.maximum(largest, np.abs(x))
            escaped |= (largest.max(0) > bound) | (h < _STALLED * longest)
            self._times[step], self._states[:, step], self._filled = t, x, step + 1
        # How fast a point blows up says nothing about the attractors of the others.
        self._times[:, escaped] = 0.0
        self._states[:, :, escaped] = self._states[:, :1, escaped]

    def _slopes(
        self, t: Floats, x: Floats, shift: Callable[[int], Floats | float] = lambda index: 0.0
    ) -> Floats:
        def past(index: int, lag: Floats) -> Floats:
            return self._past(index, t - lag, t, x[index]) + shift(index)

        parameters = self._points.parameters
        slopes = [evaluate(tree, parameters, x, t, past) for tree in self._system.equations]
        return np.array(np.broadcast_arrays(*slopes, x[0])[:-1])

    def _past(self, index: int, when: Floats, t: Floats, present: Floats) -> Floats:
        history = evaluate(self._system.history[index], self._points.parameters, t=when)
        if len(self._times) == 1:  # the model is too large for any step
            return history
        times, values = self._times[: self._filled], self._states[index]
        point, last = np.arange(self._points.size), self._filled - 1
        before = np.maximum((times <= when[..., None, :]).sum(-2) - 1, 0)
        after = np.minimum(before + 1, last)
        t0, x0 = times[before, point], values[before, point]
        t1 = np.where(before == last, t, times[after, point])
        x1 = np.where(before == last, present, values[after, point])
        between = x0 + (x1 - x0) * np.where(t1 > t0, (when - t0) / (t1 - t0), 0.0)
        return np.where(when < 0, history, between)

    def _jacobian(self, t: Floats, x: Floats, past_signs: tuple[float, ...]) -> Floats:
        """Derivatives (sample, point, i, j) by the present states, or else by the past ones,
        summed with these signs in turn."""
        scale = np.abs(x) + 1e-3 * np.abs(x).max(1, keepdims=True)
        increment = _INCREMENT * np.where(x == 0, 1.0, scale)
        shifts = np.eye(len(x))[:, :, None, None] * increment[:, None]  # state, state varied, ...
        wide, here = np.broadcast_to(x[:, None], shifts.shape), self._slopes(t, x)[:, None]

        def difference(sign: float) -> Floats:
            if past_signs:
                signs = cycle(past_signs)
                slopes = self._slopes(t, wide, lambda index: sign * next(signs) * shifts[index])
            else:
                slopes = self._slopes(t, wide + sign * shifts)
            return (slopes - here) / (sign * increment)

        # The gentler side, so that a jump or the edge of a square root does not pass for speed.
        up, down = difference(1.0), difference(-1.0)
        gentler = np.where(np.abs(up) < np.abs(down), up, down)
        return (
            np.where(np.isfinite(up + down), gentler, 0.0).transpose(2, 3, 0, 1).clip(-1e99, 1e99)
        )
