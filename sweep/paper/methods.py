"""The methods paragraph of a result, from the result's own record.

In the sentences, a formula stands between $ signs and a citation is written [@key]. The model's
name may be any text, so it is kept out of them.
"""

import math
import re
from collections.abc import Iterable, Iterator, Mapping

import numpy as np

from kernels.expr import Num, is_call, walk
from kernels.expr.distributed import GAMMA, MEAN
from sweep.classify.thresholds import CHAOS_ERRORS
from sweep.fingerprint import CODE
from sweep.integrate.schedule import rounds_of
from sweep.model.finer import cells, on_twice_the_cells
from sweep.model.parser import Formula
from sweep.model.places import printable
from sweep.model.study import Axis, Study
from sweep.model.timing import may_adapt
from sweep.model.writing import as_stated, to_toml
from sweep.paper import models, tex
from sweep.paper.formulas import Typesetter
from sweep.paper.sources import SOURCES
from sweep.regimes import Fault, Regime, StepCheck
from sweep.store import Result

_CITATION = re.compile(r"\[@([\w,]+)\]")
_MOST_LISTED = 12  # values of an axis
_BIBLIOGRAPHY = "bifsweep-methods"  # the file that LaTeX writes; no author has one of this name


def as_text(result: Result) -> str:
    """Return the paragraph on one line, its references, and the study as a file that repeats it."""
    paragraph = _paragraph(result)
    words = _CITATION.sub(
        lambda found: f"({'; '.join(SOURCES[key].citation for key in found[1].split(','))})",
        re.sub(r"\$([^$ ]+) == ", r"\1 = ", paragraph).replace("$", ""),
    )
    return "\n\n".join(
        [
            f"The model {printable(result.study.model.name)} {' '.join(words.split())}",
            *filter(None, ["\n".join(SOURCES[key].reference for key in _cited(paragraph))]),
            "# study.toml: `sweep run study.toml -o again.h5` repeats the run.\n"
            + to_toml(result.study),
        ]
    )


def as_latex(result: Result) -> str:
    """Return a document with the paragraph and the equations. It holds its own BibTeX file."""
    study, paragraph = result.study, _paragraph(result)
    setter, parts = Typesetter(study.model), _CITATION.split(paragraph)
    words = "".join(rf"\citep{{{p}}}" if k % 2 else setter.sentence(p) for k, p in enumerate(parts))
    body = [
        r"\section*{Methods}",
        f"The model {tex.text(study.model.name)} " + re.sub(r"(?<=\.) (?=[A-Z])", "\n", words),
        *models.equations(study),
    ]
    if not (cited := _cited(paragraph)):
        return tex.document(body)
    return tex.document(
        [*body, rf"\bibliographystyle{{plainnat}}\bibliography{{{_BIBLIOGRAPHY}}}"],
        [
            r"\usepackage[round]{natbib}",
            rf"\begin{{filecontents*}}[overwrite]{{{_BIBLIOGRAPHY}.bib}}",
            *(SOURCES[key].bibtex(key) for key in cited),
            r"\end{filecontents*}",
        ],
    )


def _cited(paragraph: str) -> list[str]:
    return sorted({key for keys in _CITATION.findall(paragraph) for key in keys.split(",")})


def _paragraph(result: Result) -> str:
    """Return the paragraph, from just after the model's name."""
    study, code = result.study, str(result._selection.reader.releases)
    version = re.sub(r"[^\w.+, -]", "", code) or "of an unknown version"
    counts = result.counts()
    return " ".join(
        [
            f"was computed with bifsweep {version}{_grid(study)}.",
            *_draws(study),
            *_values(study),
            *_integration(result),
            *_lengths(study, ours=code == CODE),
            *_criteria(study, counts, ours=code == CODE),
            *_checks(result),
            *_outcome(result, counts),
        ]
    )


def _grid(study: Study) -> str:
    if not study.own_axes:
        return "" if study._drawn else " at one point"
    size = math.prod(len(axis.values) for axis in study.own_axes)
    first, *others = (_axis(axis, study) for axis in study.own_axes)
    if not others:
        return f", for {first}"
    return f" on a grid of {_count(size, 'point')}: {'; '.join([first, *others])}"


def _draws(study: Study) -> Iterator[str]:
    if not (drawn := study._drawn):
        return
    count, ranges = len(drawn.values), []
    for name in drawn.names:
        low, high = map(_exact, drawn.ends(name))
        how = "" if drawn.table else f" {'log-' * drawn.ranges[name].log}uniformly"
        ranges.append(f"{_named(name, study)}{how} from ${low}$ to ${high}$")
    where = "Each point of the grid was run" if study.own_axes else "It was run"
    if drawn.table:
        yield f"{where} for {_count(count, 'given set')} of values, with {_listed(ranges)}."
        return
    design = "a Latin hypercube [@mckay1979]"
    if drawn.design == "sobol":
        design = (
            f"the design for Sobol's indices [@saltelli2010], on {count // (len(ranges) + 2):,} "
            "points of a scrambled Sobol sequence"
        )
    yield (
        f"{where} for {_count(count, 'draw')} of {design}, from the seed {drawn.seed}: "
        f"{_listed(ranges)}."
    )


def _named(name: str, study: Study) -> str:
    return f"the constant history of ${name}$" if name in study.model.states else f"${name}$"


def _axis(axis: Axis, study: Study) -> str:
    name, values = _named(axis.name, study), axis.values
    if isinstance(axis.spec, Mapping) and len(values) > 1:
        spacing = "logarithmically" if axis.log else "evenly"
        ends = f"from ${_exact(values[0])}$ to ${_exact(values[-1])}$"
        return f"{len(values):,} {spacing} spaced values of {name} {ends}"
    if len(values) <= _MOST_LISTED:
        return f"{name} at {_listed(f'${_exact(value)}$' for value in values)}"
    ends = f"from ${_exact(values.min())}$ to ${_exact(values.max())}$"
    return f"{len(values):,} chosen values of {name} {ends}"


def _values(study: Study) -> Iterator[str]:
    model, swept, t0 = as_stated(study.model), study.varied, _exact(study.model.t0)
    if fixed := [f"${n} == {_exact(v)}$" for n, v in model.parameters.items() if n not in swept]:
        subject = "parameters were" if len(fixed) > 1 else "parameter was"
        yield f"The fixed {subject} {_listed(fixed)}."
    if space := model._space:
        yield (
            f"Space had the length ${space.length.text}$ and {space.boundary} boundaries. It was "
            f"cut into {cells(study)} equal cells, coupled by "
            "second-order central differences."
        )
    if past := [_stated(name, f) for name, f in model.history.items() if name not in swept]:
        what = f"The history for $t <= {t0}$" if study.system.lags else f"The start at $t == {t0}$"
        yield f"{what} was {_listed(past)}."
    if jumps := [_stated(name, formula) for name, formula in model.initial.items()]:
        yield f"At $t == {t0}$ the solution jumped to {_listed(jumps)}."
    if follow := study.settings.follow:
        yield (
            f"Only the first point along ${follow}$ began there. Each of the others began where "
            "the one before it had ended, first upwards and then downwards."
        )


def _stated(name: str, formula: Formula) -> str:
    value = _exact(formula.tree.value) if isinstance(formula.tree, Num) else formula.text
    return f"${name} == ({value})$" if re.search("[<>=≤≥⩽⩾≠]", value) else f"${name} == {value}$"


def _integration(result: Result) -> Iterator[str]:
    study, settings, system = result.study, result.study.settings, result.study.system
    if system.discrete:
        yield "The map was iterated in double precision."
        return
    yield from _steps(result)
    calls = {node.op for node in walk(*study.written.reads) if is_call(node, MEAN, GAMMA)}
    if GAMMA in calls:
        yield "Gamma-distributed delays were replaced by exact linear chains [@macdonald1978]."
    if MEAN in calls:
        yield "Uniformly distributed delays were computed as differences of an integral."
    if system.noise:
        paths = _count(settings.paths or 1, "path")
        yield (
            "The noise was added by splitting [@strang1968], with an Itô–Taylor step "
            f"[@kloeden1992], for {paths} at each point, from the seed {settings.seed}."
        )
    elif system.events or system.switching:
        what = "each event" if system.events else "each jump or kink of the equations"
        yield f"A step was made to end at {what} [@shampine2000]."


def _steps(result: Result) -> Iterator[str]:
    settings, lagged = result.study.settings, bool(result.study.system.lags)
    adaptive = result._selection.count("adaptive") if "adaptive" in result else 0
    given, tolerance = settings.given("dt"), settings.tolerance
    limit = f" of at most ${_exact(given)}$" if given else ""
    chosen = f", chosen for a relative tolerance of ${_exact(tolerance)}$" if tolerance else ""
    rosenbrock = "the linearly implicit Rosenbrock method Rodas5P [@steinebach2023]"
    rosenbrock += ", whose dense output gave the past" * lagged
    used = ""
    if "step" in result and not np.isnan(bounds := result._selection.bounds("step")).any():
        low, high = (f"${bound:.3g}$" for bound in bounds)
        what = "mean steps" if adaptive else "steps used"
        used = f"; the {what} were {low if low == high else f'from {low} to {high}'}"
    if settings.method == "adaptive":
        yield f"The equations were integrated in double precision by {rosenbrock}."
        yield f"Each point had adaptive steps{limit}{chosen}{used}."
        return
    past = ", with cubic Hermite interpolation of the past [@bellen2003]" * lagged
    yield (
        "The equations were integrated in double precision by the classical fourth-order "
        f"Runge–Kutta method [@kutta1901]{past}."
    )
    if adaptive:
        yield (
            f"At {_count(adaptive, _what(result.study))} where fixed steps failed or cost far "
            f"more, they were integrated instead with adaptive steps, by {rosenbrock}."
        )
        yield f"Each point had its own steps{limit}{chosen}{used}."
    else:
        yield f"Each point had a fixed step{limit}{chosen}{used}."


def _lengths(study: Study, ours: bool) -> Iterator[str]:
    """`ours` is whether this very code computed the result, and so whether its numbers apply."""
    settings, unit = study.settings, "iterations" if study.system.discrete else "time units"
    _, transient, sample = settings.times
    lengths = f"a transient of ${_exact(transient)}$ and a sample of ${_exact(sample)}$ {unit}"
    if settings.fixed_length:
        yield f"Every point ran for exactly {lengths}, and was judged once."
    else:
        yield f"The nominal run had {lengths}."
        rounds = rounds_of(study)
        first, last = (
            f"${each.end * (transient + sample):.6g}$" for each in (rounds[0], rounds[-1])
        )
        span = f", after {first} {unit} at the earliest and {last} at the latest" * ours
        yield f"Each point was judged on successive windows and stopped at its first verdict{span}."
        if ours and may_adapt(study):
            yield "A point that had hardly turned by then was run again on a longer time scale."
        if ours and study.system.forced:
            yield "These times count from the last scheduled change, if the equations have one."
    kept = "iterates" if study.system.discrete else "maxima and minima"
    kept = "quantiles" if study.system.noise else kept
    yield f"Up to {settings.keep:,} {kept} of each state were kept."
    if settings.prominence:
        yield (
            f"A maximum counted as a spike if its prominence was at least "
            f"${_exact(settings.prominence)}$ times the range of its state."
        )
    if settings.section:
        yield f"The states were also sampled where ${settings.section.text}$ rose through zero."
    if settings.strobe:
        yield f"The states were also sampled at intervals of ${settings.strobe.text}$."
    if settings.observe:
        yield f"The run also measured {_listed(f'${f.text}$' for f in settings.observe)}."


def _criteria(study: Study, counts: Mapping[Regime, int], ours: bool) -> Iterator[str]:
    settings, system, exponents = study.settings, study.system, study.settings.lyapunov
    if settings.fixed_length and exponents is None:
        exponents = 0  # there is no later window in which to compute them
    if system.noise:
        yield "A path with noise was called stochastic once it had stopped drifting."
    judged = not system.noise or bool(counts.keys() & {Regime.EQUILIBRIUM, Regime.PERIODIC})
    if judged:
        rounds = rounds_of(study)
        first, last = (
            each.tolerances.within(settings.tolerance) for each in (rounds[0], rounds[-1])
        )
        rest = f" to within ${first.equilibrium:g}$ of its size" * ours
        cycle = f" to within ${first.cycle:g}$ of the amplitude" * ours
        yield (
            f"A point was called an equilibrium if every state had converged{rest}, and periodic "
            f"if its {'iterates' if system.discrete else 'extrema'} repeated{cycle}."
        )
        if ours and len(rounds) > 1:
            yield (
                "For points that converged slowly, these bounds were relaxed in stages to "
                f"{_listed(dict.fromkeys(f'${b:g}$' for b in (last.equilibrium, last.cycle)))}."
            )
        if ours and not settings.fixed_length:
            yield "An equilibrium or a cycle was also tested for attraction."
        if exponents == 0:
            yield "Other lasting motion was called aperiodic, as no exponents were computed."
        else:
            clear = f"exceeded {CHAOS_ERRORS} standard errors" if ours else "was clearly positive"
            yield (
                f"Other lasting motion was called chaotic if its largest Lyapunov exponent "
                f"{clear}, and quasiperiodic if its exponents were those of a torus."
            )
    if exponents or (judged and exponents is None):
        what = "Lyapunov exponents where they were needed"
        what = f"{_count(exponents, 'Lyapunov exponent')} at every point" if exponents else what
        delays = ",farmer1982" * bool(system.lags and not system.discrete)
        yield f"The tangent equations gave {what} [@benettin1980{delays}]."
    if judged and study.model.nonnegative:
        yield "A population was called extinct if it fell exponentially towards zero."
    if not ours:
        yield "The thresholds of these criteria are those in the manual of that version."


def _checks(result: Result) -> Iterator[str]:
    if result.study.system.discrete:
        return
    checks = result._selection.tally("step_check", StepCheck)
    checks.pop(StepCheck.UNCHECKED, None)
    if not checks:
        yield "No point was compared with a run at a shorter step."
        return
    words = {
        StepCheck.AGREES: "agreed",
        StepCheck.RANGE_DIFFERS: "differed in the values measured",
        StepCheck.REGIME_DIFFERS: "differed in regime",
        StepCheck.MESH_DIFFERS: "differed on the finer mesh",
    }
    outcomes = _listed(f"{words[check]} at {count:,}" for check, count in checks.items())
    compared = _count(sum(checks.values()), _what(result.study))
    runs = "A second run at half the step was"
    if result.study.model._space and on_twice_the_cells(result.study):
        runs = "Runs at half the step and on twice as many cells were"
    yield f"{runs} compared at {compared}, and {outcomes}."


def _outcome(result: Result, counts: Mapping[Regime, int]) -> Iterator[str]:
    what, total = _what(result.study), sum(counts.values())
    undecided = {
        Regime.UNSETTLED: "unsettled",
        Regime.APERIODIC: "aperiodic but not shown to be chaotic or quasiperiodic",
    }
    decided = [
        f"{regime.name.lower()} at {count:,}"
        for regime, count in counts.items()
        if regime not in (*undecided, Regime.PENDING)
    ]
    if decided:
        yield f"Of the {_count(total, what)}, the verdict was {_listed(decided)}."
    if left := [f"{counts[r]:,} {words}" for r, words in undecided.items() if r in counts]:
        yield f"Left undecided were {_listed(left)}."
    elif decided:
        yield "None was left undecided."
    faults = result._selection.tally("fault", Fault)
    if told := [f"{f.name.lower().replace('_', ' ')} at {n:,}" for f, n in faults.items() if f]:
        yield f"Faults of the computation were flagged: {_listed(told)}."
    if pending := counts.get(Regime.PENDING):
        yield f"The run is unfinished, with {_count(pending, what)} still to compute."


def _what(study: Study) -> str:
    """Return what a result's entries are called."""
    if study.settings.paths:
        return "path"
    return "run" if study.settings.follow or study._drawn else "point"


def _exact(value: float) -> str:
    return repr(float(value)).removesuffix(".0")


def _count(number: int, noun: str) -> str:
    return f"{number:,} {noun}{'s' * (number != 1)}"


def _listed(items: Iterable[str]) -> str:
    *others, last = items
    return f"{', '.join(others)} and {last}" if others else last
