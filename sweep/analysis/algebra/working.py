"""Writing out a characteristic equation, and the steps of its derivation in numbers."""

import re
from collections.abc import Iterable, Iterator, Mapping, Sequence
from typing import Any

import sympy

from kernels.expr.symbolic import apply
from sweep.analysis.algebra.crossings import Crossing
from sweep.analysis.algebra.notation import Notation, text, tidied
from sweep.analysis.algebra.numeric import MOST_STATES, Algebra
from sweep.analysis.algebra.polynomials import Delays
from sweep.analysis.algebra.steps import Equation, Matrix, Step
from sweep.analysis.equations.distributed import loc_scale, parted, shape_of
from sweep.model.tokens import NUMBER

DIGITS = 10  # as in the table of equilibria
_LISTED_DELAYS = 3


class Writer(Notation):
    """Writes the parts of one model's characteristic equation."""

    def __init__(self, algebra: Algebra) -> None:
        super().__init__(algebra.model, algebra.x)
        self._discrete, self._lags = algebra.linear.discrete, algebra.lags
        self._matrix, self._identity = next(self.families("AJM")), self.free("I Id")

    def lag(self, delays: Delays) -> sympy.Expr:
        """Return the sum of these delays, as far as they are discrete."""
        parts = (parted(self._lags[k]) for k in delays)
        trees = (t for lag, spread in parts for t in (lag, *(loc_scale(d)[0] for d in spread)))
        return tidied(sympy.Add(*map(self.at_rest, trees)))

    def transform(self, delays: Delays) -> sympy.Expr:
        """Return the product of the Laplace transforms of these delays' distributions."""
        root, factors = sympy.Symbol(self.root), []
        for delay in (each for k in delays for each in parted(self._lags[k])[1]):
            if shape := shape_of(delay):
                factors.append((1 + root * self.at_rest(delay.args[1]) / shape) ** -shape)
            else:
                scaled = root * self.at_rest(loc_scale(delay)[1])
                factors.append((1 - apply("exp", -scaled)) / scaled)
        return tidied(sympy.Mul(*factors))

    def factor(self, delays: Delays) -> str:
        """Return what these delays multiply a term by."""
        lag, transform = self.lag(delays), self.transform(delays)
        if self._discrete:
            shift = f"{self.root}**({text(-lag)})"
        elif lag.is_Number:
            shift = f"exp(-{_times(lag, self.root)})"
        else:
            number, rest = lag.as_coeff_Mul()
            shift = f"exp({_times(-number, self.root)}*{_times(rest, '', bracket=True)})"
        return "*".join([shift] * (lag != 0) + [text(transform)] * (transform != 1))

    def polynomial(self, coefficients: Sequence[Any], variable: str) -> str:
        powers = ["", variable, *(f"{variable}**{n}" for n in range(2, len(coefficients)))]
        pairs = zip(coefficients, powers[len(coefficients) - 1 :: -1], strict=True)
        return _sum([_times(c, power) for c, power in pairs if c != 0])

    def equation(self, terms: Mapping[Delays, Sequence[Any]]) -> Equation:
        parts = []
        for delays, coefficients in terms.items():
            factor, polynomial = self.factor(delays), self.polynomial(coefficients, self.root)
            if not factor:
                parts.append(polynomial)
            elif len(coefficients) == 1:
                parts.append(_times(coefficients[0], factor))
            elif any(c != 0 for c in coefficients[1:]):
                parts.append(f"({polynomial})*{factor}")
            else:
                parts.append(f"{polynomial}*{factor}")
        return Equation(_sum(parts), "0")

    def jacobians(self, matrices: Sequence[Sequence[Sequence[Any]]]) -> Iterator[Step]:
        """Yield the characteristic matrix, and those of its Jacobians that are not zero."""
        shown = {
            k: Matrix(
                f"{self._matrix}{k}", [[text(entry, DIGITS) for entry in row] for row in rows]
            )
            for k, rows in enumerate(matrices)
            if not k or any(entry != 0 for row in rows for entry in row)
        }
        terms = (f"-{m.name}*{self.factor((k,))}".removesuffix("*") for k, m in shown.items())
        delta = _sum([f"{self.root}*{self._identity}", *terms])
        yield f"The characteristic matrix is ${delta}$, with"
        yield from shown.values()


def _times(coefficient: Any, rest: str, bracket: bool = False) -> str:
    words = text(coefficient, DIGITS)
    if getattr(coefficient, "is_Add", False) and (rest or bracket):
        words = f"({words})"
    if rest and words in ("1", "-1"):
        return words[:-1] + rest
    return f"{words}*{rest}" if rest else words


def _sum(terms: Iterable[str]) -> str:
    return " + ".join(terms).replace(" + -", " - ")


def in_numbers(algebra: Algebra, after_symbols: bool) -> Iterator[Step]:
    """Yield the steps at one equilibrium, at the model's own values."""
    if algebra.terms is None:
        many = len(algebra.x) > MOST_STATES
        why = f"has more than {MOST_STATES} states" if many else "makes it too long"
        yield f"The characteristic equation is not written out, as the model {why}."
        return
    write = Writer(algebra)
    opening, *matrices = write.jacobians(
        [[[*map(_number, r)] for r in m] for m in algebra.matrices]
    )
    if algebra.model._space:
        yield "The numbers are for uniform disturbances, which are mode 0."
    yield from ("At the model's own values," if after_symbols else opening, *matrices)
    yield "Its determinant gives the characteristic equation"
    yield write.equation({k: [_number(c) for c in each] for k, each in algebra.terms.items()})
    if algebra.linear.laws is not None:
        neutral = int(algebra.linear.discrete)
        yield f"Each conserved quantity adds a root ${write.root} == {neutral}$ to those listed."
    if critical := algebra.critical_delays:
        yield f"Roots on the imaginary axis have a frequency ${write.omega}$ that solves"
        coefficients = [_number(c) for c in critical["omega_polynomial"]]
        yield Equation(write.polynomial(coefficients, write.omega), "0")
        for crossing in critical["crossings"]:
            yield _crossing(crossing, critical["delay"], write)
        if not critical["crossings"]:
            yield "No roots cross the axis, at any delay."
    elif len(algebra.terms) > 1 and not algebra.linear.discrete:
        yield (
            "No critical delays are derived, as that needs a single constant delay on which "
            "nothing else depends."
        )


def _number(value: Any) -> sympy.Expr:
    return sympy.Float(float(value)) if value else sympy.Integer(0)


def _crossing(crossing: Crossing, delay: str, write: Writer) -> str:
    first, spacing, count = crossing["first"], crossing["spacing"], crossing["multiplicity"]
    listed = ", ".join(f"${first + j * spacing:.{DIGITS}g}$" for j in range(_LISTED_DELAYS))
    sequence = f"{first:.{DIGITS}g} + {spacing:.{DIGITS}g}*{write.whole}"
    where = (
        f"a delay of ${sequence}$" if re.fullmatch(NUMBER, delay) else f"${delay} == {sequence}$"
    )
    return (
        f"With ${write.omega} == {crossing['omega']:.{DIGITS}g}$, "
        f"{'a pair of roots crosses' if count == 1 else f'{count} pairs of roots cross'} to the "
        f"{'right' if crossing['direction'] > 0 else 'left'} at {where}, for each whole "
        f"${write.whole} >= 0$. These delays begin {listed}."
    )
