"""The algebra at an equilibrium, in the model's own symbols.

The work is bounded by counting terms before they are multiplied out. SymPy's general simplifier,
whose time has no bound, is never called. Long entries and coefficients get short names, as in a
paper, and the record for scripts has everything written out.
"""

import math
from collections.abc import Callable, Iterator, Mapping, Sequence
from functools import lru_cache
from typing import Any

import sympy

from kernels.expr import Expr, Past, State, walk
from kernels.expr.symbolic import Operation, apply, to_sympy
from sweep.analysis.algebra import polynomials
from sweep.analysis.algebra.notation import is_table, text, tidied
from sweep.analysis.algebra.numeric import Algebra
from sweep.analysis.algebra.polynomials import Terms, TooLong
from sweep.analysis.algebra.steps import Equation, Step
from sweep.analysis.algebra.working import Writer

MOST_STATES = 4
_MOST_NODES = 2000  # in the equations with their definitions filled in, or in one derivative
_MOST_WRITTEN = 4 * _MOST_NODES  # in a coefficient with its entries written out
_MOST_TERMS = 100  # in a coefficient that is multiplied out: about a page
_HIGHEST_POWER = 2  # of the exponential: the polynomial for ω of a third has thousands of terms
_SHORT = 10  # nodes of an expression that needs no name


class Derivation:
    """The derivation at every equilibrium that has the same states at zero as this one.

    Attributes:
        record: The Jacobians, the characteristic equation and the polynomial for ω, as text.
        steps: The same as a paper sets it out.
        gave_up: What is missing and why, if anything is.
    """

    def __init__(self, algebra: Algebra) -> None:
        self.record: dict[str, Any] = dict.fromkeys(
            ("jacobians", "characteristic", "omega_polynomial")
        )
        self.steps: list[Step] = []
        self.gave_up: str | None = None
        self._algebra, self._write = algebra, Writer(algebra)
        self._meanings: dict[sympy.Symbol, sympy.Expr] = {}  # of the short names, in full
        self._unexplained: list[Equation] = []
        if len(algebra.x) > MOST_STATES:
            self.gave_up = f"Nothing is derived in symbols for more than {MOST_STATES} states."
            return
        if any(map(is_table, walk(*algebra.equations))):
            self.gave_up = "Nothing is derived in symbols for equations that read a table."
            return
        stage = "The Jacobians are"
        try:
            matrices = self._jacobians()
            stage = "The characteristic equation is"
            terms = self._characteristic(matrices)
            stage = "The polynomial for the frequency is"
            self._frequencies(terms)
        except TooLong:
            self.gave_up = f"{stage} too long to derive in symbols."
            self.steps.append(self.gave_up)

    def _jacobians(self) -> list[list[list[sympy.Expr]]]:
        write, full = self._write, _derivatives(self._algebra, self._write)
        self.record["jacobians"] = [
            {"lag": text(write.lag((k,))), "matrix": [[*map(text, row)] for row in matrix]}
            | ({} if write.transform((k,)) == 1 else {"transform": text(write.transform((k,)))})
            for k, matrix in enumerate(full)
        ]
        named = self._namer([entry for matrix in full for row in matrix for entry in row])
        short = [
            [[named(e, f"{a}{i}{j}") for j, e in enumerate(row, 1)] for i, row in enumerate(m, 1)]
            for m, a in zip(full, write.families("abcdfgh"), strict=False)
        ]
        if space := self._algebra.model._space:
            half_waves = sympy.Symbol(write.whole) * (1 + (space.boundary == "periodic"))
            k = text(half_waves * sympy.pi / write.at_rest(space.length.tree))
            self.steps.append(
                f"Mode ${write.whole}$ has the wave number ${write.wave_number} == {k}$."
            )
        self._state(*write.jacobians(short))
        return short

    def _characteristic(self, matrices: list[list[list[sympy.Expr]]]) -> Terms:
        write = self._write
        rows = zip(*matrices, strict=True)
        counts = (1 + sum(e != 0 for part in row for e in part) for row in rows)
        if math.prod(counts) > _MOST_TERMS**2:  # no more products than this can arise
            raise TooLong
        ring = _Unknowns([e for matrix in matrices for row in matrix for e in row])
        found = polynomials.characteristic([[*map(ring.of, m)] for m in matrices], ring.one)
        terms: Terms = {}
        for delays, each in found.items():
            coefficients = [self._shortest(ring.filled(c)) for c in each]
            while coefficients and coefficients[0] == 0:
                del coefficients[0]
            if coefficients:
                terms[delays] = coefficients
        if all(write.transform(delays) == 1 for delays in terms):
            self.record["characteristic"] = [
                {"lag": text(write.lag(delays)), "coefficients": self._written_out(each)}
                for delays, each in terms.items()
            ]
        named = self._namer([c for each in terms.values() for c in each])
        short = {
            delays: [named(c, f"{p}{len(each) - n}") for n, c in enumerate(each, 1)]
            for (delays, each), p in zip(terms.items(), write.families("pqrsuvw"), strict=False)
        }
        self._state("Its determinant gives the characteristic equation", write.equation(short))
        return short

    def _frequencies(self, terms: Terms) -> None:
        write, delays = self._write, {k for each in terms for k in each}
        if len(delays) != 1 or self.record["characteristic"] is None:
            return
        (k,), power = delays, max(map(len, terms))
        if not self._algebra.varies_alone(k):
            return
        if power > _HIGHEST_POWER:
            raise TooLong
        ring = _Unknowns([c for each in terms.values() for c in each])
        unknown = {key: ring.of(each) for key, each in terms.items()}
        polynomial = [*map(ring.filled, polynomials.omega_polynomial(unknown, ring.one))]
        self.record["omega_polynomial"] = self._written_out(polynomial)
        self._state(
            f"Roots on the imaginary axis have a frequency ${write.omega}$ that solves",
            Equation(write.polynomial(polynomial, write.omega), "0"),
        )
        if power == 1:
            self._state(*self._critical_delays(unknown[()], unknown[(k,)], ring, write.lag((k,))))

    def _critical_delays(
        self, p: list[Any], q: list[Any], ring: "_Unknowns", lag: sympy.Expr
    ) -> Iterator[Step]:
        """Yield the real and imaginary parts of exp(iωτ) = -conj(P) Q / |P|², where |P| = |Q|."""
        omega = self._write.omega

        def parts(first: list[Any], second: list[Any]) -> list[str]:
            """Return the real and the imaginary part of conj(first) second, at iω."""
            found = [[ring.zero] * (len(first) + len(second) - 1) for _ in range(2)]
            for m, a in enumerate(first[::-1]):
                for n, b in enumerate(second[::-1]):
                    turns = (n - m) % 4
                    found[turns % 2][-1 - m - n] += a * b if turns < 2 else -a * b
            return [self._write.polynomial([*map(ring.filled, c)], omega) or "0" for c in found]

        angle, size = self._write.polynomial([lag, 0], omega), parts(q, q)
        yield "The critical delays of each positive solution are those at which"
        for name, part in zip(("cos", "sin"), parts([-c for c in p], q), strict=True):
            yield Equation(f"{name}({angle})", "0" if part == "0" else f"({part})/({size[0]})")
        yield (
            f"As the delay grows, the roots cross to the right if the polynomial in ${omega}$ "
            "rises through zero there, and to the left if it falls."
        )

    def _namer(self, expressions: Sequence[sympy.Expr]) -> Callable[[sympy.Expr, str], sympy.Expr]:
        """Return what gives each of these expressions a name, unless they are all short."""
        short = all(_length(expression) <= _SHORT for expression in expressions)

        def named(expression: sympy.Expr, name: str) -> sympy.Expr:
            if short or expression.is_Atom or (-expression).is_Atom:
                return expression
            self._meanings[sympy.Symbol(name)] = expression.xreplace(self._meanings)
            self._unexplained.append(Equation(name, text(expression)))
            return sympy.Symbol(name)

        return named

    def _state(self, *steps: Step) -> None:
        """Add these steps, and then the meaning of each name that they introduce."""
        self.steps += [*steps, *["where"] * bool(self._unexplained), *self._unexplained]
        self._unexplained = []

    def _in_full(self, expression: sympy.Expr) -> sympy.Expr:
        return _bounded(expression.xreplace(self._meanings), _MOST_WRITTEN)

    def _written_out(self, coefficients: Sequence[sympy.Expr]) -> list[str]:
        return [text(self._in_full(c)) for c in coefficients]

    def _shortest(self, coefficient: sympy.Expr) -> sympy.Expr:
        """Return the coefficient, or what it is in the model's symbols if much cancels there."""
        return min(_multiplied_out(self._in_full(coefficient)), coefficient, key=_length)


class _Unknowns:
    """A ring of polynomials with an unknown for each of some expressions that is no integer."""

    def __init__(self, expressions: Sequence[sympy.Expr]) -> None:
        self._expressions = [*dict.fromkeys(e for e in expressions if not e.is_Integer)]
        self._ring, *unknowns = sympy.ring(f"u:{len(self._expressions) + 1}", sympy.ZZ)
        self._unknowns = dict(zip(self._expressions, unknowns, strict=False))
        self.zero, self.one = self._ring.zero, self._ring.one

    def of(self, expressions: Sequence[sympy.Expr]) -> list[Any]:
        return [self._ring(int(e)) if e.is_Integer else self._unknowns[e] for e in expressions]

    def filled(self, polynomial: Any) -> sympy.Expr:
        if len(polynomial) > _MOST_TERMS:
            raise TooLong
        return polynomial.as_expr(*self._expressions, sympy.Integer(0))


@lru_cache(maxsize=_MOST_NODES)
def _length(expression: sympy.Expr) -> int:
    """Return the number of names, numbers and operations. This is far quicker than printing."""
    return 1 + sum(map(_length, expression.args))


def _bounded(expression: sympy.Expr, most: int = _MOST_NODES) -> sympy.Expr:
    if _length(expression) > most:
        raise TooLong
    return expression


def _multiplied_out(expression: sympy.Expr) -> sympy.Expr:
    """Multiply out the products of sums, but no power or argument, if that gives few terms."""

    def terms(node: sympy.Expr) -> list[sympy.Expr]:
        found = [node]
        if node.is_Add:
            found = [term for arg in node.args for term in terms(arg)]
        elif node.is_Mul:
            found = [sympy.Integer(1)]
            for factor in map(terms, node.args):
                if len(found) * len(factor) > _MOST_TERMS:
                    raise TooLong
                found = [a * b for a in found for b in factor]
        if len(found) > _MOST_TERMS:
            raise TooLong
        return found

    try:
        return sympy.Add(*terms(expression))
    except TooLong:
        return expression


def _derivatives(algebra: Algebra, write: Writer) -> list[list[list[sympy.Expr]]]:
    """Return the Jacobian of each delay, simplified by what holds at the equilibrium."""
    if sum(1 for _ in walk(*algebra.equations)) > _MOST_NODES:
        raise TooLong
    states, model = write.states, algebra.model
    reads: dict[Expr, Any] = {State(j): state for j, state in enumerate(states)}
    pasts = dict.fromkeys(node for node in walk(*algebra.equations) if isinstance(node, Past))
    reads |= {past: sympy.Dummy() for past in pasts}
    at_rest = {reads[past]: states[past.index] for past in pasts}
    zeros = {state: sympy.Integer(0) for state, x in zip(states, algebra.x, strict=True) if not x}
    values = dict(zip(write.parameters, model.parameters.values(), strict=True))

    def settled(expression: sympy.Expr) -> sympy.Expr:
        return tidied(_with_zeros(_bounded(expression).xreplace(at_rest), zeros, values))

    matrices = [[[sympy.Integer(0)] * len(states) for _ in states] for _ in algebra.lags]
    for i, (tree, state) in enumerate(zip(algebra.equations, states, strict=True)):
        f = to_sympy(tree, lambda node: reads.get(node) or write.leaf(node))
        for j, other in enumerate(states):
            matrices[0][i][j] = settled(f.diff(other))
        for past in pasts:
            matrices[algebra.lags.index(past.lag, 1)][i][past.index] = settled(f.diff(reads[past]))
        # The growth rate per head is zero, so it can be taken from the diagonal. For x' = x g,
        # this leaves x ∂g/∂x, as papers write it. A map's angle may instead gain whole turns.
        if state not in zeros and not (algebra.linear.discrete and state.name in model.angles):
            residual = settled(f - state if algebra.linear.discrete else f)
            less = matrices[0][i][i] - sympy.Add(
                *(t / state for t in sympy.Add.make_args(residual))
            )
            matrices[0][i][i] = min(matrices[0][i][i], less, _multiplied_out(less), key=_length)
        if model._space and (diffusivity := model._space.diffusion.get(state.name)):
            matrices[0][i][i] -= sympy.Symbol(write.wave_number) ** 2 * write.at_rest(
                diffusivity.tree
            )
    return matrices


def _with_zeros(
    expression: sympy.Expr, zeros: Mapping[Any, Any], values: Mapping[Any, float]
) -> sympy.Expr:
    """Put in the states that are zero, unless that gives 0/0. The parameters sign the exponents."""

    def evaluated(call: Operation) -> sympy.Expr:
        if call.op == "pow" and call.args[0] == 0:
            exponent = call.args[1].xreplace(values)
            if sympy.sympify(exponent).is_positive:
                return sympy.Integer(0)
        return apply(call.op, *call.args)

    substituted = expression.xreplace(zeros)
    if substituted.has(sympy.nan, sympy.zoo):
        return expression
    found = substituted.replace(lambda node: isinstance(node, Operation), evaluated)
    return expression if found.has(sympy.nan, sympy.zoo) else found
