"""What `sweep.stability` returns."""

import math
from collections.abc import Iterator, Mapping
from dataclasses import dataclass, fields, is_dataclass, replace
from functools import cached_property, partial
from typing import TYPE_CHECKING, Any

import numpy as np

from sweep import frames
from sweep.analysis.algebra.steps import Step
from sweep.analysis.equations.uniform import uniform
from sweep.analysis.reporting import latex, rows, solutions, table
from sweep.analysis.reporting.linear import in_linear_words
from sweep.errors import InputError, suggestion
from sweep.model.study import Model, Study
from sweep.paper import models, tex

if TYPE_CHECKING:
    import pandas

_ALGEBRA = "jacobians", "characteristic", "critical_delays", "symbolic"  # of an equilibrium
_ON_A_LEVEL = "Equilibria and roots are those on the level that the history sets."


@dataclass(frozen=True, eq=False, repr=False, kw_only=True)
class Stability:
    """The linear analysis of a model. Print it for a table, or give it to `sweep.plot`.

    Attributes:
        study: The model, with the parameters at which `equilibria` were found.
        along: The range of each parameter that varies.
        region: The range of each state that was searched.
        nearest: Whether only the equilibrium that is nearest to the history was taken.
        equilibria: Those at the model's own parameter values.
        branches: The equilibria along one parameter.
        bifurcations: Those on the branches, in order of that parameter.
        curves: The bifurcations over two parameters.
        points: Those of codimension two, on the curves.
        cycles: None unless they were asked for. With no range, the cycle that the history reaches,
            if it reaches one. Along one parameter, their branches. Their bifurcations and curves
            are among those above. A linear model's one cycle is its periodic solution, stable
            or not.
        constants: With `cycles` and no range, the constant solutions of a forced model that is not
            linear, stable or not, with their multipliers over the forcing's period.
        conserved: In words, the conserved quantities. All of the above is on the level of them
            that the history sets.
        notes: What may be missing or could not be decided, and why.
    """

    study: Study
    along: dict[str, tuple[float, float]]
    region: dict[str, tuple[float, float]]
    nearest: bool = False
    equilibria: tuple[solutions.Equilibrium, ...] = ()
    branches: tuple[solutions.Branch, ...] = ()
    bifurcations: tuple[solutions.Bifurcation, ...] = ()
    curves: tuple[solutions.Curve, ...] = ()
    points: tuple[solutions.CodimensionTwo, ...] = ()
    cycles: tuple[solutions.Cycle, ...] | tuple[solutions.CycleBranch, ...] | None = None
    constants: tuple[solutions.Cycle, ...] = ()
    conserved: tuple[str, ...] = ()
    notes: tuple[str, ...] = ()
    _in_symbols: tuple[list[Step], ...] = ()  # for each equilibrium, if asked for
    _linear: bool = False
    _chart: solutions.Chart | None = None

    @cached_property
    def _model(self) -> Model:
        """The model whose states the records hold. With [space], they are the fields."""
        return uniform(self.study.model)

    def to_dict(self) -> dict[str, Any]:
        """Return what `stability --json` prints. A complex number is a pair, and NaN is None."""
        model = self.study.model
        rest = {name: getattr(self, name) for name in _public(self) if name != "study"}
        if self.cycles is None:
            del rest["cycles"], rest["constants"]
        return _plain({"model": model.name, "parameters": model.parameters, **rest})

    def to_dataframe(self, what: str | None = None) -> "pandas.DataFrame":
        """Return one of the report's lists as a pandas DataFrame.

        `what` is "equilibria", "bifurcations", "branches", "curves", "points", "cycles" or
        "constants". By default it is the equilibria, the bifurcations along one parameter, or the
        curves over two. A branch or a curve has a row for each of its points.
        """
        what = ("equilibria", "bifurcations", "curves")[len(self.along)] if what is None else what
        if what not in rows.TABLES:
            raise InputError(
                f"A report has no table {what!r}. {suggestion(str(what), rows.TABLES)}"
            )
        found = list(rows.rows(getattr(self, what) or (), list(self.along)))
        return frames.dataframe(found, None if found else [*self.along, *self._model.states])

    def to_latex(self) -> str:
        """Return what `stability --latex` prints: a document that pdflatex compiles as it is."""
        return tex.document(self._paragraphs())

    def _paragraphs(self) -> Iterator[str]:
        model, tables = self.study.model, latex.Tables(self._model)
        yield rf"\section*{{The model {tex.text(model.name)}}}"
        yield from models.equations(self.study)
        yield from models.values(model)
        if self._has_equilibria:
            yield r"\section*{Equilibria}"
            if model._space:
                yield tables.prose(table.meaning_of_modes(model._space))
            if self.conserved:
                yield tables.prose(f"Conserved: {'; '.join(self.conserved)}. {_ON_A_LEVEL}")
            if self.nearest:
                yield "Only the equilibrium that was found nearest to the history is analysed."
            yield tables.equilibria(self.equilibria)
        for k, steps in self._derivations():
            yield rf"\subsection*{{The characteristic equation at $E_{{{k}}}$}}"
            yield from tables.steps(steps)
        if self.cycles is not None and len(self.along) < 2:
            yield from (r"\section*{Cycles}", tables.cycles(self.cycles, self._linear, *self.along))
        if self.constants:
            yield tables.constants(self.constants)
        if self.along:
            yield r"\section*{Bifurcations}"
        if len(self.along) == 1:
            yield tables.bifurcations(self.bifurcations, self.along)
        elif self.along:
            yield tables.curves(self.curves, self.along)
            yield tables.points(self.points, self.along)
        if self.notes:
            yield from (r"\section*{Notes}", *map(tables.prose, self.notes))

    @property
    def _has_equilibria(self) -> bool:
        return bool(self.equilibria) or self.cycles is None or not self.study.system.forced

    def _derivations(self) -> Iterator[tuple[int, list[Step]]]:
        """Yield the number and the algebra of each equilibrium that has a linearisation."""
        from sweep.analysis.algebra.working import in_numbers

        for k, equilibrium in enumerate(self.equilibria):
            if equilibrium._algebra:
                symbols = self._in_symbols[k] if self._in_symbols else []
                yield k + 1, [*symbols, *in_numbers(equilibrium._algebra, bool(symbols))]

    def __repr__(self) -> str:
        model, ranges = self._model, table.describe_ranges(self.along, " and ")
        title = f"{model.name}: {solutions.describe(model.parameters, 40)}"
        lines = table.wrap(title.removesuffix(": "))
        if self._linear:
            lines += ["", "The model is linear, so all its solutions have the same stability."]
        if model._space:
            lines += ["", *table.wrap(table.meaning_of_modes(model._space))]
        if self.conserved:
            lines += ["", *table.wrap(f"Conserved: {'; '.join(self.conserved)}.")]
            lines += [_ON_A_LEVEL]
        if self._has_equilibria:
            lines += [
                "",
                *table.equilibrium_lines(model, self.region, self.equilibria, self.nearest),
            ]
        for k, steps in self._derivations() if self._in_symbols else ():
            lines += ["", f"E{k}, at {solutions.describe(self.equilibria[k - 1].state)}:"]
            lines += table.step_lines(steps)
        if self.cycles is not None and len(self.along) < 2:
            lines += ["", *table.cycle_lines(self.cycles, self._linear, *self.along)]
        if self.constants:
            lines += ["", *table.constant_lines(self.constants)]
        if len(self.along) == 1:
            (name,) = self.along
            lines += ["", f"Bifurcations along {ranges}: {len(self.bifurcations) or 'none'}"]
            lines += table.bifurcation_lines(self.bifurcations, name)
        elif self.along:
            lines += ["", f"Curves over {ranges}: {len(self.curves) or 'none'}"]
            lines += table.curve_lines(self.curves)
            if self._chart:
                lines += ["", *table.wrap(table.share(self._chart))]
            elif self.curves:
                where = " that bound stability" if model._space else ""
                lines += ["", f"Points of codimension two{where}: {len(self.points) or 'none'}"]
                lines += table.point_lines(self.points)
        for note in self.notes:
            lines += ["", *table.wrap(f"Note: {note}")]
        return "\n".join(lines)


def in_symbols(report: Stability) -> Stability:
    """Return the report with the algebra of each equilibrium in the model's own symbols."""
    from sweep.analysis.algebra.symbolic import Derivation

    # Equilibria that have the same states at zero share a derivation, which is set out once.
    shared: dict[tuple[str, ...], tuple[int, Derivation]] = {}
    equilibria, steps = list(report.equilibria), []
    for k, equilibrium in enumerate(report.equilibria):
        own: list[Step] = []
        if equilibrium._algebra:
            if (zeros := tuple(solutions.absent(equilibrium.state))) not in shared:
                shared[zeros] = k, Derivation(equilibrium._algebra)
            first, derivation = shared[zeros]
            equilibria[k] = replace(equilibrium, _symbolic=derivation.record)
            own = derivation.steps
            if own and first != k:
                own = [f"In symbols, the derivation is that of equilibrium {first + 1}."]
        steps.append(own)
    missing = dict.fromkeys(each.gave_up for _, each in shared.values() if each.gave_up)
    notes = *report.notes, *missing
    return replace(report, equilibria=tuple(equilibria), notes=notes, _in_symbols=tuple(steps))


def as_linear(report: Stability) -> Stability:
    """Return the report on a linear model, in the words that suit one."""
    reworded = partial(in_linear_words, discrete=report.study.model.kind == "map")
    lists = "bifurcations", "curves", "points"
    changes: dict[str, Any] = {key: tuple(map(reworded, getattr(report, key))) for key in lists}
    return replace(report, _linear=True, **changes)


def _public(record: Any) -> list[str]:
    names = [f.name for f in fields(record) if not f.name.startswith("_")]
    return [*names, *_ALGEBRA] if isinstance(record, solutions.Equilibrium) else names


def _plain(thing: Any) -> Any:
    if is_dataclass(thing):
        return {name: _plain(getattr(thing, name)) for name in _public(thing)}
    if isinstance(thing, Mapping):
        return {key: _plain(value) for key, value in thing.items()}
    if isinstance(thing, np.ndarray | np.generic):
        return _plain(thing.tolist())
    if isinstance(thing, list | tuple):
        return [_plain(item) for item in thing]
    if isinstance(thing, complex):
        return _plain([thing.real + 0.0, thing.imag + 0.0])
    return None if isinstance(thing, float) and not math.isfinite(thing) else thing
