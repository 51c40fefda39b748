"""The parts of a stability report, as LaTeX."""

from collections.abc import Iterable, Iterator, Sequence
from itertools import groupby

import numpy as np
from numpy.typing import NDArray

from sweep.analysis.algebra.steps import Equation, Matrix, Step
from sweep.analysis.reporting import solutions, table
from sweep.analysis.reporting.solutions import describe
from sweep.analysis.request import Ranges
from sweep.model.study import Model
from sweep.paper import tex
from sweep.paper.formulas import Typesetter

_DIGITS = 6
_MOST_COLUMNS, _MOST_STATES = 4, 24  # states that get a column each, and that one cell lists
_SURNAMES = "hopf", "neimark", "sacker", "bogdanov", "takens", "turing"


class Tables:
    """Sets the findings on one model."""

    def __init__(self, model: Model) -> None:
        self._model = model
        self._setter = Typesetter(model, _DIGITS, at_rest=True)
        self.prose = self._setter.prose

    def _name(self, name: str) -> str:
        return f"${self._setter.name(name)}$"

    def _ranges(self, ranges: Ranges) -> str:
        return " and ".join(
            f"{self._name(name)} from {_number(low)} to {_number(high)}"
            for name, (low, high) in ranges.items()
        )

    def equilibria(self, found: Sequence[solutions.Equilibrium]) -> str:
        if not found:
            return "No equilibrium was found."
        states, spatial = self._model.states, bool(self._model._space)
        apart = len(states) <= _MOST_COLUMNS
        rows = (
            [
                f"$E_{{{k}}}$",
                *(map(_number, e.state.values()) if apart else [self._state(e.state)]),
                tex.text(e.type),
                *[table.unstable_modes(e)] * spatial,
                table.modal_roots(e, _roots),
            ]
            for k, e in enumerate(found, 1)
        )
        roots = "Largest multipliers" if self._model.kind == "map" else "Rightmost roots"
        header = ["", *(map(self._name, states) if apart else ["State"]), "Type"]
        header += [*["Unstable modes"] * spatial, roots]
        middle = "l" * len(states) if apart else tex.wrapped(0.4)
        last = "l" if len(states) <= _MOST_COLUMNS / 2 else tex.wrapped(0.24)
        last = tex.wrapped(0.1) + tex.wrapped(0.24) if spatial else last
        return tex.table("Equilibria.", f"l{middle}l{last}", header, rows)

    def _state(self, state: dict[str, float]) -> str:
        return self.prose(describe(state, _MOST_STATES))

    def _solution(self, point: solutions.Bifurcation) -> str:
        if not isinstance(point, solutions.CycleBifurcation):
            return self._state(point.state)
        resonance = np.isnan([*point.state.values()]).any()
        return "resonance" if resonance else self.prose(table.extent(point))

    def steps(self, steps: Iterable[Step]) -> Iterator[str]:
        setter = self._setter
        for _, run in groupby(steps, type):
            alike = list(run)
            if sentences := [setter.sentence(s) for s in alike if isinstance(s, str)]:
                yield "\n".join(sentences)
            if matrices := [(m.name, m.rows) for m in alike if isinstance(m, Matrix)]:
                yield setter.matrices(matrices)
            equations = [e for e in alike if isinstance(e, Equation)]
            if len(equations) == 1 and equations[0].right == "0":
                yield setter.equation(equations[0].left, "0")
            elif equations:
                yield setter.equations((setter.formula(e.left), e.right) for e in equations)

    def bifurcations(self, points: Sequence[solutions.Bifurcation], along: Ranges) -> str:
        if not points:
            return f"No bifurcation was found for {self._ranges(along)}."
        rows = (
            [
                table.with_mode(_kind(p._name or p.kind), p),
                _number(p.value),
                self._solution(p),
                *map(_number, (p.omega, p.period, p.l1)),
                tex.text(", ".join(filter(None, [p.criticality, *table.asides(p)]))),
            ]
            for p in points
        )
        header = ["Kind", *map(self._name, along), "State", "Frequency", "Period", r"$\ell_1$", ""]
        caption = (
            f"Bifurcations for {self._ranges(along)}. The first Lyapunov coefficient "
            r"$\ell_1$ is for an eigenvector of unit length."
        )
        columns = f"{tex.wrapped(0.12)}l{tex.wrapped(0.16)}lll{tex.wrapped(0.13)}"
        return tex.table(caption, columns, header, rows)

    def curves(self, curves: Sequence[solutions.Curve], along: Ranges) -> str:
        if not curves:
            return f"No curve of bifurcations was found for {self._ranges(along)}."
        rows = ([_kind(kind), *map(self.prose, rest)] for kind, *rest in map(table.curve, curves))
        columns = f"l{tex.wrapped(0.17) * 2}l{tex.wrapped(0.2)}"
        header = ["Kind", "From", "To", "Bounds stability", "Solution"]
        return tex.table(
            f"Curves of bifurcations for {self._ranges(along)}.", columns, header, rows
        )

    def points(self, points: Sequence[solutions.CodimensionTwo], along: Ranges) -> str:
        rows = [
            [
                table.with_modes(_kind(p._name or p.kind), p),
                *map(_number, p.values.values()),
                self._state(p.state),
                ", ".join(map(_number, p.omega)),
            ]
            for p in points
        ]
        header = ["Kind", *map(self._name, along), "State", "Frequencies"]
        columns = f"lll{tex.wrapped(0.3)}l"
        return tex.table("Points of codimension two.", columns, header, rows) if rows else ""

    def cycles(
        self,
        cycles: Sequence[solutions.Cycle | solutions.CycleBranch],
        linear: bool,
        name: str | None = None,
    ) -> str:
        """Describe the cycle that the history reaches, or the branches along this parameter."""
        for cycle in cycles:
            if isinstance(cycle, solutions.Cycle):
                what = "The model has a solution" if linear else "The history reaches a cycle"
                return (
                    f"{what} of period {_number(cycle.period)}, with "
                    f"{self.prose(table.extent(cycle))}. It is {table.verdict(cycle)}. "
                    f"Its largest multipliers are: {_roots(cycle.multipliers, 4) or 'none'}."
                )
        if name is None or not cycles:
            return "No cycle was found."
        branches = (each for each in cycles if isinstance(each, solutions.CycleBranch))
        rows = ([*map(self.prose, table.branch(each, name))] for each in branches)
        header = ["From", "To", "Period at the ends", f"Stable for {self._name(name)}"]
        return tex.table("Branches of cycles.", tex.wrapped(0.22) * 4, header, rows)

    def constants(self, found: Sequence[solutions.Cycle]) -> str:
        rows = ([self._state(c.minimum), table.verdict(c), _roots(c.multipliers)] for c in found)
        period = _number(found[0].period)
        caption = f"Constant solutions, with their multipliers over the period {period}."
        header = ["State", "Stability", "Largest multipliers"]
        return tex.table(caption, f"{tex.wrapped(0.4)}l{tex.wrapped(0.3)}", header, rows)


def _number(value: float | None) -> str:
    return "" if value is None else f"${tex.number(value, _DIGITS)}$"


def _roots(roots: NDArray[np.complex128], most: int = 2) -> str:
    return ", ".join(
        rf"${tex.number(z.real, _DIGITS)} \pm {tex.number(z.imag, _DIGITS)}\,\mathrm{{i}}$"
        if z.imag
        else _number(z.real)
        for z in roots[roots.imag >= 0][:most]
    )


def _kind(kind: str) -> str:
    """Return a kind in words, such as Bogdanov--Takens or double Hopf."""
    kind, comma, mode = kind.partition(",")
    words = kind.split("-")
    joint = "--" if all(word in _SURNAMES for word in words) else " "
    return joint.join(word.title() if word in _SURNAMES else word for word in words) + comma + mode
