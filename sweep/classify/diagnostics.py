"""What a user should know about a finished run before trusting its diagram.

Each warning suggests only what can cure its cause.
"""

import math
from collections.abc import Mapping
from typing import Any

from kernels.adaptive.sparse import affordable
from kernels.methods import method_for
from sweep.classify.forcing import forcing_warnings
from sweep.classify.thresholds import ROUNDS, VISIBLE
from sweep.facts import Answer, keeps_populations
from sweep.facts.turns import USUAL_TURNS
from sweep.model.finer import cells, on_twice_the_cells
from sweep.model.settings import TOLERANCES
from sweep.model.study import Study
from sweep.model.subset import grid_subset
from sweep.model.timing import may_adapt
from sweep.regimes import Fault, Regime, StepCheck

_FAILED_LAGS = Fault.NEGATIVE_LAG, Fault.LAG_TOO_LONG  # these points are marked diverged
_STOCHASTIC = Fault.ROUGH_NOISE, Fault.SLOW_MIXING  # and these are marked stochastic
_GRID_POINTS = 64  # at which the equations are looked at: the corners, and some of the inside


def _points(count: int) -> str:
    return f"{count:,} point{'' if count == 1 else 's'}"


def _finer(study: Study, by: float) -> str:
    """The flag that makes the steps about so many times shorter."""
    if tolerance := study.settings.tolerance:
        decades = round(method_for(study.system).order * math.log10(by))
        return f"--tolerance {max(tolerance / 10**decades, TOLERANCES[0]):g}"
    return f"--dt {study.settings.times[0] / by:g}"


def diagnose(study: Study, counts: Mapping[str, Mapping[Any, int]]) -> list[str]:
    """Warnings, from how many points have each value of `regime`, `step_check` and `fault`."""
    regimes, checks, faults = (counts.get(name, {}) for name in ("regime", "step_check", "fault"))
    _, transient, sample = study.settings.times
    found = forcing_warnings(study, grid_subset(study, _GRID_POINTS).columns)
    wrong = checks.get(StepCheck.REGIME_DIFFERS, 0)
    compared = sum(count for check, count in checks.items() if check != StepCheck.UNCHECKED)
    if differ := wrong + checks.get(StepCheck.RANGE_DIFFERS, 0):
        found.append(
            f"The step may be too long: of {_points(compared)} repeated at half of it, {differ:,} "
            f"disagree{'s' if differ == 1 else ''} ({wrong:,} in regime). Try {_finer(study, 4)}."
            + _if_uniform(study)
        )
    if differ := checks.get(StepCheck.MESH_DIFFERS, 0):
        found.append(
            f"The mesh may be too coarse: of {_points(compared)} that were checked, {differ:,} "
            f"differ{'s' if differ == 1 else ''} on twice as many cells, in regime, in mode or by "
            f"over {VISIBLE:.0%}. Try cells = {2 * cells(study)} under [space]."
            + _if_uniform(study)
        )
    elif study.model._space and compared and not on_twice_the_cells(study):
        found.append(
            "The mesh was not checked, because this model cannot have twice as many cells. Compare "
            "the result with one on half as many."
        )
    faults = {fault: count for fault, count in faults.items() if fault and count}
    found += [f"At {_points(faults[f])}, {_explain(study, f)}." for f in Fault if f in faults]
    lags = sum(faults.get(fault, 0) for fault in _FAILED_LAGS)
    if (diverged := regimes.get(Regime.DIVERGED, 0) - lags) > 0:
        confirmed = " Adaptive steps confirm it." if affordable(study.system) else ""
        found.append(
            f"At {_points(diverged)}, the solution diverged: it grew without bound, or left the "
            f"range in which its equations are defined.{confirmed}"
        )
    explained = sum(faults.values()) - lags - sum(faults.get(f, 0) for f in _STOCHASTIC)
    if (unsettled := regimes.get(Regime.UNSETTLED, 0) - explained) > 0:
        longest = (transient + sample) * (1 if study.settings.fixed_length else ROUNDS[-1].end)
        ode = not (study.system.discrete or study.system.noise or study.system.lags)
        drained = " If the model conserves energy, lower --tolerance instead." if ode else ""
        found.append(
            f"{_points(unsettled)} had not settled by t = {longest:g}. That is usual next to a "
            f"bifurcation; elsewhere, raise --transient or --sample.{drained}"
        )
    return found


def _if_uniform(study: Study) -> str:
    """Another cause of a failed check, in a model with [space] whose history has no pattern."""
    model, starts = study.model, list(study.model.history.values())
    fields = ({starts[i].tree for i in own} for own in model.families.values())
    if not model._uniform or any(len(trees) > 1 for trees in fields):
        return ""
    return (
        " But first disturb the history, as with a small cosine of the position: it is uniform, so "
        "round-off chooses among the patterns."
    )


def _explain(study: Study, fault: Fault) -> str:
    match fault:
        case Fault.NEGATIVE_POPULATION:
            cure = negative_cure(study)
            return f"a population went below zero, though the model is nonnegative. {cure}"
        case Fault.NEGATIVE_LAG:
            return "a lag turned negative, which would read the future (marked diverged)"
        case Fault.LAG_TOO_LONG:
            return "a lag grew past the longest history that is kept (marked diverged)"
        case Fault.UNDERFLOW if study.system.events:
            return (
                "a state is at zero, but would recover from any remnant (marked unsettled). If an "
                "event set it to zero, it is extinct. Otherwise it fell below what float64 holds, "
                "and equations for its logarithm can follow it"
            )
        case Fault.UNDERFLOW:
            return (
                "a state fell below what float64 holds, but would recover (marked unsettled). "
                "Equations for its logarithm can follow it"
            )
        case Fault.STEP_TOO_LONG if may_adapt(study):
            return (
                "even adaptive steps were too many, or their history too large, or their errors "
                "made chaos (marked unsettled). The solution itself moves too fast for a run of "
                "this length: shorten --transient and --sample"
            )
        case Fault.STEP_TOO_LONG if study.settings.tolerance:
            return (
                "every affordable step was too long to be stable and accurate (marked unsettled). "
                f"The equations may be stiff{_stiff_cure(study)}"
            )
        case Fault.STEP_TOO_LONG:
            return (
                "the step was too long (marked unsettled): the integration blew up where the "
                "solution need not, made chaos of its own, or met too many events in one step. "
                f"Try {_finer(study, 10)}, or leave it out"
            )
        case Fault.LOST_PRECISION:
            return (
                "a state came nearer to a boundary than the precision of float64 can follow, but "
                "would leave it again (marked unsettled). Equations for the logarithm of its "
                "distance from that boundary can follow it"
            )
        case Fault.SLIDING:
            return (
                "the solution slides along a switch, which flips at every step (marked unsettled). "
                "A steep smooth function, such as tanh, can take the switch's place"
            )
        case Fault.ROUGH_NOISE:
            return (
                "the path stays so near a boundary of its noise that the step cannot follow it. "
                "Its extremes and outer quantiles are wrong, and its mean and variance may be. "
                f"A shorter step improves them, though slowly: try {_finer(study, 4)}"
            )
        case Fault.SLOW_MIXING:
            return (
                "the path forgets its past too slowly for the time that was sampled, so its mean "
                "and variance may be far off. Raise --transient and --sample"
            )
        case Fault.EVENTS_PILE_UP:
            given = (
                ""
                if study.settings.tolerance
                else f". If they are only fast, try {_finer(study, 10)}"
            )
            return (
                "events pile up, as a bouncing ball's do, or set each other off without end "
                f"(marked unsettled). A condition that lets them stop can cure that{given}"
            )
    return f"a state drifts without bound. {_drift_cure(study)}"


def _stiff_cure(study: Study) -> str:
    """What to do where a study that may not take adaptive steps needs them."""
    shorten = "Shorten --transient and --sample, or give --dt alone"
    if study.system.noise:
        return f", and noise takes only fixed steps. {shorten}"
    if not affordable(study.system):
        return f", and are too many and too closely coupled for adaptive steps. {shorten}"
    return ": try --method auto"


def negative_cure(study: Study) -> str:
    """What to do about a population below zero."""
    parameters = grid_subset(study, _GRID_POINTS).columns
    return {
        Answer.YES: f"The equations do not allow that, so try {_finer(study, 4)}",
        Answer.NO: "The equations allow that, so check them and the history",
        Answer.UNKNOWN: f"Check whether the equations allow that. If not, try {_finer(study, 4)}",
    }[keeps_populations(study.system, parameters, study.populations)]


def _drift_cure(study: Study) -> str:
    names, turns = study.model.states, study.apparent_turns[~study.hidden].tolist()
    cures = []
    pairs = zip(names, turns, strict=True)
    if angles := ", ".join(f'{name} = "{USUAL_TURNS[t]}"' for name, t in pairs if t in USUAL_TURNS):
        cures.append(f"Declare each angle and its full turn under [angles]: {angles}")
    if unread := [name for name, turn in zip(names, turns, strict=True) if turn == math.inf]:
        cures.append(
            f"No equation reads {', '.join(unread)}: declare an angle under [angles], "
            "and leave out a running total"
        )
    return ". ".join(cures)
