"""Complete a study's run settings, and refuse what cannot run."""

from collections.abc import Callable
from dataclasses import replace

import numpy as np

from kernels.adaptive.sparse import affordable
from kernels.arrays import Flags, Floats
from kernels.expr import Call, Expr, Past, State, Time, evaluate, holds, is_call, walk
from kernels.expr.distributed import GAMMA, MEAN
from kernels.expr.switches import jumps, switches_in
from kernels.thresholds import HISTORY_BYTES_PER_STEP
from sweep.errors import InputError
from sweep.model import limits
from sweep.model.places import Place, brief
from sweep.model.settings import TOLERANCE
from sweep.model.study import Study
from sweep.model.subset import GridSubset, grid_subset
from sweep.model.timing import may_adapt

_WORK = 20_000_000  # operations on numbers that one kind of check may spend
_MOST_POINTS = 1_000_000  # at which one expression is evaluated: 8 MB an array
_LEAST_POINTS = 64  # however costly the expression: room for the corners of five axes
_START_COST = 10  # starting values get a tenth of the work that delays get
_STEPS_PER_STROBE = 4  # at least: fewer cannot resolve the forcing


def complete(study: Study, shorten: str = "Shorten transient and sample") -> Study:
    """The study with its step or tolerance and its times filled in, checked over its whole grid.

    The result depends on the study alone, and completing it again changes nothing. `shorten`
    is the cure for a run that is too long.
    """
    _check_starts(study)
    _check_fixed_values(study)
    _check_method(study)
    longest = _check_lags(study)
    settings = study.settings
    if settings.transient is None or settings.sample is None:
        from sweep.model.timescales import default_times

        if settings.dt and settings.method != "adaptive":  # a refusal need not wait for the pilot
            _check_history(study, longest, settings.dt)
        transient, sample = default_times(study, longest)
        settings = replace(settings, transient=transient, sample=sample)
    if study.system.discrete:
        settings = replace(settings, dt=1.0)
    elif not settings.dt or settings.method == "adaptive":
        settings = replace(settings, tolerance=settings.tolerance or TOLERANCE)
    if settings != study.settings:
        study = replace(study, settings=settings)
    _check_lengths(study)
    if not may_adapt(study):
        _check_history(study, longest, study.settings.typical_step)
    _check_strobe(study)
    _check_pulses(study, shorten)
    _check_exponents(study)
    return study


def default_step(study: Study) -> float:
    """The one step for the whole grid that format version 1 took by default."""
    from sweep.model.first_release import first_step

    given = 1.0 if study.system.discrete else study.settings.given("dt")
    return given or first_step(study, _check_lags(study))


def _error(study: Study, key: str, message: str) -> InputError:
    return Place(study.model.name, key=key).error(message)


def _affordable_subset(study: Study, tree: Expr, among: int) -> GridSubset:
    """As many points as one of `among` such trees can afford."""
    nodes = sum(1 for _ in walk(tree))
    return grid_subset(study, max(_LEAST_POINTS, min(_MOST_POINTS, _WORK // (nodes * among))), tree)


def _check_method(study: Study) -> None:
    if study.settings.method == "adaptive" and not affordable(study.system):
        message = (
            "these equations are too many and too closely coupled for adaptive steps, each of "
            "which solves a linear system in all the states. Leave method out."
        )
        raise _error(study, "[run] method", message)


def _check_starts(study: Study) -> None:
    system = study.system
    for table, trees in (("history", system.history), ("initial", system.initial)):
        for name, tree in zip(study.model.states, trees, strict=False):
            if tree is None:
                continue
            points = _affordable_subset(study, tree, _START_COST * system.size)
            values = points.evaluate(tree)
            bad, cure = ~np.isfinite(values), "It must be a finite number."
            if (
                study.model.nonnegative
                and name not in study.model.angles
                and not system.discrete
                and not bad.any()
            ):
                bad, cure = values < 0, "With nonnegative = true, a state cannot be negative."
            if bad.any():
                at = int(bad.argmax())
                message = f"{name} starts from {values[at]:g}{points.describe(at, tree)}. {cure}"
                raise _error(study, f"[{table}] {name}", message)


def _require(
    study: Study, key: str, tree: Expr, test: Callable[[Floats], Flags], message: str
) -> None:
    """Refuse a study in which a fixed expression fails the test. `message` has {} for its value."""
    if not holds(tree, Time, State, Past):
        points = _affordable_subset(study, tree, _START_COST)
        values = points.evaluate(tree)
        if (bad := ~(np.isfinite(values) & test(values))).any():
            at = int(bad.argmax())
            raise _error(study, key, message.format(f"{values[at]:g}{points.describe(at, tree)}"))


def _check_fixed_values(study: Study) -> None:
    """Those of events, space, noise and distributed delays."""
    model = study.model
    finite = "this is {}. It must be a finite number."
    for number, event in enumerate(model.events, 1):
        key = f"event {number}"
        if event.every:
            message = "this is {}. A period must be positive and finite."
            _require(study, f"{key}, every", event.every.tree, lambda value: value > 0, message)
        if event.first:
            message = f"this is {{}}. An event cannot come before the start, at t = {model.t0:g}."
            _require(study, f"{key}, first", event.first.tree, lambda v: v >= model.t0, message)
        for name, formula in event.set.items():
            _require(study, f"{key}, set {name}", formula.tree, np.isfinite, finite)
            if model.nonnegative and name not in model.angles:
                message = "this is {}. With nonnegative = true, a state cannot be negative."
                _require(study, f"{key}, set {name}", formula.tree, lambda v: v >= 0, message)
    if space := model._space:
        message = "this is {}. A length must be positive and finite."
        _require(study, "[space] length", space.length.tree, lambda value: value > 0, message)
        for name, formula in space.diffusion.items():
            message = "this is {}. A diffusivity must be zero or more."
            _require(study, f"[diffusion] {name}", formula.tree, lambda value: value >= 0, message)
    for name, formula in model.noise.items():
        _require(study, f"[noise] {name}", formula.tree, np.isfinite, finite)
    for node in dict.fromkeys(walk(*study.written.reads)):
        if is_call(node, MEAN, GAMMA):
            key, what = _holder(study, node.__eq__), "mean" if node.op == GAMMA else "near lag"
            message = f"the {what} of {node.op} is {{}}. It must be zero or more."
            _require(study, key, node.args[1], lambda value: value >= 0, message)
            if node.op == MEAN:
                message = "the far lag of past_mean is {}. It must be a finite number."
                _require(study, key, node.args[2], np.isfinite, message)
                message = "in past_mean(expr, near, far), far - near is {}. Give the nearer first."
                width = Call("sub", (node.args[2], node.args[1]))
                _require(study, key, width, lambda value: value >= 0, message)


def _holder(study: Study, test: Callable[[Expr], object]) -> str:
    """The key of the first expression that has such a node."""
    model, settings = study.model, study.settings
    formulas = {f"[equations] {name}": f for name, f in model.equations.items()}
    formulas |= {f"[noise] {name}": f for name, f in model.noise.items()}
    for number, event in enumerate(model.events, 1):
        formulas |= {f"event {number}, {key}": f for key, f in event.timing.items()}
        formulas |= {f"event {number}, set {name}": f for name, f in event.set.items()}
    formulas |= {f"[definitions] {f.text}": f for f in settings.observe}
    formulas |= {"[run] section": settings.section} if settings.section else {}
    found = (k for k, f in formulas.items() if any(test(n) is True for n in walk(f.tree)))
    return next(found, "")


def _check_lags(study: Study) -> float:
    """The longest delay on the grid. One that varies counts with its value at the start."""
    system, longest, anywhere = study.system, 0.0, grid_subset(study, _LEAST_POINTS)
    for lag in system.lags:
        varies = holds(lag, Time, State, Past)
        points = anywhere if varies else _affordable_subset(study, lag, len(system.lags))
        if varies:
            # Whether such a lag stays positive shows only in the run, point by point.
            values = _at_start(points, lag)
            usable = values[np.isfinite(values)]
            if (values < 0).all():
                raise _lag_error(study, lag, f"negative ({values.max():g}) at t = 0", "")
            longest = max(longest, float(usable.max(initial=0.0)))
            continue
        values = points.evaluate(lag)
        problems = [(~np.isfinite(values), "not finite"), (values < 0, "negative")]
        if system.discrete:
            problems.append((values != np.round(values), "not a whole number of iterations"))
        for bad, what in problems:
            if bad.any():
                at = int(bad.argmax())
                raise _lag_error(study, lag, f"{what} ({values[at]:g})", points.describe(at, lag))
        longest = max(longest, float(values.max()))
    return longest


def _at_start(points: GridSubset, lag: Expr) -> Floats:
    system, parameters, states = points.study.system, points.parameters, points.start

    def past(index: int, ago: Floats) -> Floats:
        return np.where(
            ago == 0, states[index], evaluate(system.history[index], parameters, t=-ago)
        )

    return np.broadcast_to(evaluate(lag, parameters, states, past=past), points.size)


def _lag_error(study: Study, lag: Expr, what: str, where: str) -> InputError:
    key = _holder(study, lambda node: isinstance(node, Past) and node.lag == lag)
    key = key or _holder(study, lambda node: is_call(node, MEAN) and lag in node.args[1:])
    cure = "whole, and zero or more" if study.system.discrete else "zero or more"
    message = f"a delay is {what}{where}. A delay must be {cure}."
    return _error(study, key, message)


def _check_lengths(study: Study) -> None:
    dt, transient, sample = study.settings.times
    discrete = study.system.discrete
    if sample < dt and not study.settings.tolerance:
        raise _error(
            study, "", f"sample = {sample:g} is shorter than one step, dt = {dt:g}. Lengthen it."
        )
    if (steps := (transient + sample) / dt) > limits.STEPS:
        raise _error(
            study,
            "",
            f"transient = {transient:g} and sample = {sample:g} at dt = {dt:g} take "
            f"{_count(steps)} steps a point; the limit is {limits.STEPS:,}. "
            f"Shorten them{'' if discrete else ', or raise dt'}.",
        )


def _check_history(study: Study, longest: float, dt: float) -> None:
    discrete = study.system.discrete
    needed = HISTORY_BYTES_PER_STEP * study.system.size * longest / dt
    if needed > limits.HISTORY_BYTES:
        raise _error(
            study,
            "",
            f"a delay of {longest:g} at dt = {dt:g} needs {_count(needed / 1e6)} MB of memory for "
            f"the history of one point; the limit is {limits.HISTORY_BYTES // 10**6} MB. "
            f"Shorten the delay{'' if discrete else ', or raise dt or leave it out'}.",
        )


def _count(value: float) -> str:
    return f"{np.ceil(value):,.0f}" if value < 1e15 else f"{value:.3g}"


def _check_strobe(study: Study) -> None:
    strobe, (dt, _, sample) = study.settings.strobe, study.settings.times
    if strobe is None:
        return
    points = _affordable_subset(study, strobe.tree, 1)
    periods = points.evaluate(strobe.tree)
    for bad, cure in (
        (~(np.isfinite(periods) & (periods > 0)), "A period must be positive and finite."),
        (
            (periods < _STEPS_PER_STROBE * dt) & (not study.settings.tolerance),
            f"A period must span at least {_STEPS_PER_STROBE} steps: lower dt from {dt:g}.",
        ),
        (periods > sample, f"No period fits in sample = {sample:g}: lengthen it."),
    ):
        if bad.any():
            at = int(bad.argmax())
            where = points.describe(at, strobe.tree)
            message = f"{brief(strobe.text)} is {periods[at]:g}{where}. {cure}"
            raise _error(study, "[run] strobe", message)


def _check_pulses(study: Study, shorten: str) -> None:
    length = sum(study.settings.times[1:])
    for number, event in enumerate(study.system.events, 1):
        if event.every is not None:
            message = (
                f"this is {{}}, so that a run of {length:g} has more events than the limit of "
                f"{limits.PULSES:,}. {shorten}."
            )
            key = f"event {number}, every"
            _require(study, key, event.every, lambda v: v * limits.PULSES >= length, message)


def _check_exponents(study: Study) -> None:
    asked, system = study.settings.lyapunov or 0, study.system
    switches = switches_in(*filter(jumps, walk(*system.dynamics)))
    if asked and system.noise and any(holds(switch, State, Past) for switch in switches):
        message = (
            "a path with noise crosses a level countless times, so there are no exponents where "
            "an event or a jump in the equations depends on a state. Leave this out."
        )
        raise _error(study, "[run] lyapunov", message)
    if not system.lags and asked > system.size:
        raise _error(
            study,
            "lyapunov",
            f"{asked} exponents are asked for, but a system with no delay has one for each "
            f"state, and this has {system.size}.",
        )
