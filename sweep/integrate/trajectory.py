"""One solution, step by step."""

import csv
import math
import os
import warnings
from collections.abc import Mapping, Sequence
from dataclasses import dataclass, replace
from numbers import Real
from typing import TYPE_CHECKING, Any, TextIO

import numpy as np

from kernels.arrays import Floats
from kernels.calls import Stop
from kernels.plan import first_lags
from sweep import destination, frames
from sweep.classify.diagnostics import negative_cure
from sweep.classify.equilibrium import negative
from sweep.classify.forcing import ended_tables, missed_pulses
from sweep.errors import InputError, SweepWarning, suggestion
from sweep.facts import noise_is_zero
from sweep.integrate.controller import Controller
from sweep.integrate.noiseless import without_noise
from sweep.integrate.record import Solution, distinct
from sweep.integrate.solution import first_where, solution_of
from sweep.model import Study, complete, load
from sweep.signals import interruptibly

if TYPE_CHECKING:
    import pandas

_ROUND_OFF = 1e-12  # relative: a step that falls this little short of `transient` is at it
_ROWS = 4096  # turned into text at once


@dataclass(frozen=True, eq=False)
class Trajectory:
    """A solution at every step. `trajectory["x"]` gives one state's values.

    Observed definitions follow the states. A jump has two rows: just before it, and at it.
    """

    study: Study
    t: Floats
    values: Floats  # (times, states)
    _step_failed: bool = False  # NaN is then the step's fault, and no divergence

    @property
    def states(self) -> tuple[str, ...]:
        return self.study.quantities

    def __getitem__(self, state: str) -> Floats:
        if state not in self.states:
            raise InputError(f"There is no state {state!r}. {suggestion(state, self.states)}")
        return self.values[:, self.states.index(state)]

    def __repr__(self) -> str:
        name, states = self.study.model.name, ", ".join(self.states)
        return f"<Trajectory of {name}: {states} at {len(self.t):,} times up to {self.t[-1]:g}>"

    def to_dataframe(self) -> "pandas.DataFrame":
        """Return the table that `to_csv` writes, as a pandas DataFrame."""
        return frames.dataframe(np.column_stack([self.t, self.values]), ["t", *self.states])

    def to_csv(self, file: str | os.PathLike[str] | TextIO) -> None:
        """Write a header, then a row for each time, in full precision."""
        with destination.table(file) as opened:
            writer = csv.writer(opened, lineterminator="\n")
            writer.writerow(["t", *self.states])
            for first in range(0, len(self.t), _ROWS):
                rows = slice(first, first + _ROWS)
                writer.writerows(np.column_stack([self.t[rows], self.values[rows]]).tolist())


def simulate(
    source: Any,
    *,
    until: float,
    transient: float | None = None,
    set: Mapping[str, Any] | None = None,
    dt: float | None = None,
    tolerance: float | None = None,
    seed: int | None = None,
    observe: Sequence[str] | str | None = None,
    method: str | None = None,
) -> Trajectory:
    """Integrate one point from its start to exactly `until`, or iterate a map that many times.

    `source` is anything that `load` takes; its grid, if it has one, is ignored. `set` overrides
    parameters and constant histories, `dt` the longest step, and `tolerance` the error of each
    state, relative to its range. A solution that overflows gives a warning, and NaN from there on.
    The steps before `transient` are left out. `seed` chooses a path of a model with noise, and
    `observe` names definitions that are recorded as the states are. `method` is as for `run`.
    """
    study = load(
        source, set=set, dt=dt, tolerance=tolerance, seed=seed, observe=observe, method=method
    )
    t0 = study.model.t0
    if isinstance(until, bool) or not isinstance(until, int | float | np.number) or not until >= t0:
        raise InputError(f"until is {until!r}, but it must be a time of {t0 or 'zero'} or more.")
    if math.isinf(until) or (study.system.discrete and until - t0 != int(until - t0)):
        raise InputError(
            f"until is {until!r}, but it must be finite, and for a map a whole number."
        )
    transient, span = t0 if transient is None else transient, float(until) - t0
    if isinstance(transient, bool) or not (
        isinstance(transient, Real) and t0 <= transient <= until
    ):
        raise InputError(
            f"transient is {transient!r}, but it must be from {t0:g} to until, {until:g}."
        )
    plain = replace(
        study.settings, follow=None, lyapunov=None, section=None, strobe=None, paths=None
    )
    # The lengths of a sweep mean nothing here, and must not be refused.
    own_steps = plain.tolerance or plain.method == "adaptive"
    given = 1.0 if study.system.discrete else None if own_steps else plain.dt
    study, stop = replace(study, grid=(), settings=plain), Stop()
    lags = first_lags(study.system, study.values(np.zeros(1, int)))
    length = max(span, float(lags[np.isfinite(lags)].max(initial=0.0))) or 1.0
    plain = replace(
        plain, transient=0.0, sample=min(max(length, given), 100 * given) if given else length
    )
    study = complete(replace(study, settings=plain), shorten="Lower --until")
    quiet = study.system.noise and noise_is_zero(study.system, study.values(np.zeros(1, int)))[0]
    solved = without_noise(study) if quiet else study
    solution = interruptibly(lambda: solution_of(solved, span, stop), stop.set)
    _check(study, solution)
    t, values = _with_jumps(solution, t0)
    t[-1] = until
    if solution.adaptive:  # Its steps may be too short to show beside t0, or beside a jump.
        t, values = distinct(np.minimum(t, until, out=t), values)
    first = t.searchsorted(float(transient) - _ROUND_OFF * (float(transient) - t0))
    values = values[first:, study.stored] if study.hidden.any() else values[first:]
    return Trajectory(study, t[first:], values, solution.step_failed or solution.piled_up)


def _with_jumps(solution: Solution, t0: float) -> tuple[Floats, Floats]:
    """The times from `t0` on, and the rows, with two for each jump."""
    t, values, (times, left, right) = solution.t, solution.values, solution.jumps
    sound = times <= t[-1 if solution.ended is None else solution.ended]
    t += t0
    if not sound.any():
        return t, values
    times, first = np.unique(times[sound] + t0, return_index=True)
    last = np.append(first[1:], sound.sum()) - 1
    before, steps = times > t0, ~np.isin(t, times)
    t = np.concatenate([t[steps], np.nextafter(times[before], -np.inf), times])
    order = t.argsort(kind="stable")
    return t[order], np.concatenate([values[steps], left[first[before]], right[last]])[order]


def _check(study: Study, solution: Solution) -> None:
    t, values, t0 = solution.t, solution.values[:, : study.system.size], study.model.t0
    parameters = study.values(np.zeros(1, int))
    for message in missed_pulses(study, parameters) + ended_tables(study, parameters, t[-1]):
        warnings.warn(message, SweepWarning, stacklevel=3)
    if solution.slid:
        warnings.warn(
            "The solution slides along a switch, so from there on its error is in proportion to "
            "the step, and may be large. A steep smooth function, such as tanh, can take the "
            "switch's place.",
            SweepWarning,
            stacklevel=3,
        )
    if (ended := solution.ended) is not None:
        when = t0 + t[ended - solution.adaptive]
        message = f"The solution diverged at t = {when:g}; later values are NaN."
        if solution.piled_up:
            steps = "steps" if solution.adaptive else f"steps of {t[1]:g}"
            message = (
                f"Events pile up at t = {t0 + solution.jumps.clock[-1]:g}, faster than {steps} "
                "can tell them apart; later values are NaN."
            )
        elif solution.step_failed and solution.adaptive:
            message = (
                f"By t = {when:g} the adaptive steps had passed the limit on their number or on "
                "their history; later values are NaN. Lower --until, or raise --tolerance."
            )
        elif solution.step_failed:
            message = (
                f"The step was too long at t = {when:g}, where the solution need not "
                f"diverge; later values are NaN. Try dt = {t[1] / 10:g}."
            )
        warnings.warn(message, SweepWarning, stacklevel=3)
        values = values[:ended]
    elif Controller.of(study).rejects(solution.excess):
        warnings.warn(
            f"The step {t[1]:g} does not meet the tolerance, and a shorter one would pass the "
            "limit on a trajectory's length. Lower --until, or raise --tolerance.",
            SweepWarning,
            stacklevel=3,
        )
    if study.model.nonnegative and not study.system.discrete and len(values):
        highest = values.max(axis=0)
        if below := first_where(values, lambda piece: negative(piece, highest) & study.populations):
            warnings.warn(
                f"The population {study.model.states[below[1]]} went below zero (negative) at "
                f"t = {t0 + t[below[0]]:g}. {negative_cure(study)}.",
                SweepWarning,
                stacklevel=3,
            )
