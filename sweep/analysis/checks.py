"""The check of each claim against the model's own expressions, before it is reported.

The search works on reduced equations: differentiated by SymPy, held on a level, in logarithms, or
collocated. Nothing here uses those. An equilibrium must make the equations vanish. A bifurcation
must also make Δ(iω) singular, where Δ comes from finite differences, and holds the diffusion of its
mode. The frequency of a Hopf or Neimark-Sacker point must differ from that of a real root. A cycle
must obey the equations between its nodes, and in later periods too.

What is allowed is how much a quantity changes when the claim is moved by a millionth, so it does
not depend on the units.
"""

from collections.abc import Callable, Iterator, Mapping, Sequence
from dataclasses import fields, replace
from itertools import groupby
from typing import Any, NamedTuple, TypeVar

import numpy as np

from kernels.arrays import Flags, Floats
from kernels.expr import Call, Expr, Num, Past, State, Time, evaluate, is_call, rewrite
from kernels.expr.distributed import GAMMA, MEAN
from sweep.analysis.budget import MOST_NOTES
from sweep.analysis.continuation.ranges import Span, spans_of
from sweep.analysis.equations.distributed import value_along
from sweep.analysis.equations.rounding import with_error_bound
from sweep.analysis.equations.sizes import sizes_of
from sweep.analysis.equations.vector_field import wrapped
from sweep.analysis.linear_algebra import Complexes, solve, spectral_radius
from sweep.analysis.options import MANY_STATES, ROUNDING, SMALL, SURE, TINY
from sweep.analysis.reporting.report import Stability
from sweep.analysis.reporting.solutions import Bifurcation, Branch, CodimensionTwo, Curve, describe
from sweep.facts.phases import fixed
from sweep.model.study import Model

_MOVE = SMALL**2  # relative: far above the error of a true claim
_DIRECTIONS = 4  # in which a claim is moved, beside staying where it is
_MOST_ENTRIES = 200_000  # of the matrices that are held at once
_PANELS = 4  # of Gauss's rule for a distributed delay; twice as many give its error

_Path = TypeVar("_Path", Branch, Curve)
_Root = tuple[Any, int | None]  # on the imaginary axis: its frequency at each point, and its mode


def checked(report: Stability, time: float) -> Stability:
    """Return a report on equilibria without the claims that fail, and with a note on each.

    The equations are read at this `time`, after which they must not change.
    """
    check, notes = Check(report._model, spans_of(report.along), time), []

    def stands(
        what: str, state: Mapping, values: Mapping, roots: Sequence[_Root] = (), pair: bool = False
    ) -> Flags:
        passed = check(state, values, roots, pair)
        if not passed.all():
            place = {k: np.ravel(v)[passed.argmin()] for k, v in (values or state).items()}
            claim = "meet its condition in" if roots else "solve"
            notes.append(
                f"The search gave {what} at {describe(place)} that does not {claim} the model's "
                "own equations. It is left out."
            )
        return passed

    def root(of: Bifurcation | Curve) -> list[_Root]:
        return [(np.pi if of.kind == "flip" else 0.0 if of.omega is None else of.omega, of.mode)]

    def roots(of: CodimensionTwo) -> list[_Root]:
        zeros = {"generalised-hopf": 0, "double-hopf": 0, "turing-turing": 2, "zero-turing": 2}
        omegas = [*[0.0] * zeros.get(of.kind, 1), *of.omega]
        return list(zip(omegas, of.modes or [0] * len(omegas), strict=True))

    name = next(iter(report.along), "")
    report = replace(
        report,
        equilibria=tuple(e for e in report.equilibria if stands("an equilibrium", e.state, {})),
        branches=tuple(
            piece
            for b in report.branches
            for piece in _pieces(b, stands("part of a branch", b.states, {name: b.values}))
        ),
        bifurcations=tuple(
            b
            for b in report.bifurcations
            if stands(f"a {b.kind} point", b.state, {name: b.value}, root(b), bool(b.omega))
        ),
        curves=tuple(
            piece
            for c in report.curves
            for piece in _pieces(
                c, stands(f"part of a {c.kind} curve", c.states, c.values, root(c))
            )
        ),
        points=tuple(
            p for p in report.points if stands(f"a {p.kind} point", p.state, p.values, roots(p))
        ),
    )
    if len(notes) > MOST_NOTES:
        notes[MOST_NOTES:] = [f"So are {len(notes) - MOST_NOTES} more results that fail the check."]
    return replace(report, notes=(*report.notes, *notes))


def _pieces(path: _Path, passed: Flags) -> Iterator[_Path]:
    """Yield the stretches of a branch or a curve whose points have all passed."""

    def cut(value: Any, rows: list[int]) -> Any:
        if isinstance(value, dict):
            return {name: each[rows] for name, each in value.items()}
        return value[rows] if isinstance(value, np.ndarray) else value

    for good, group in groupby(range(len(passed)), passed.__getitem__):
        if good and len(rows := list(group)) >= min(2, len(passed)):
            yield replace(path, **{f.name: cut(getattr(path, f.name), rows) for f in fields(path)})


class _Read(NamedTuple):
    """One place at which an equation reads a state."""

    state: int
    lag: Expr
    delays: tuple[Call, ...]  # the distributed ones around it


class Check:
    """Tests constant states. An array has an axis for the moves, and then one for the points."""

    def __init__(self, model: Model, spans: Sequence[Span] = (), time: float = 0.0) -> None:
        self._model, self._spans, self._time = model, spans, Num(time)
        self._least = SMALL * sizes_of(model).typical
        self._turns = np.array([model.angles.get(state, 0.0) for state in model.states])
        self._equations = []
        for formula in model.equations.values():
            reads: dict[_Read, int] = {}
            self._equations.append((self._separated(formula.tree, reads), list(reads)))
        self._terms = [_terms(tree) for tree, _ in self._equations]

    def _separated(self, tree: Expr, reads: dict[_Read, int], around: tuple = ()) -> Expr:
        """Return the tree with a state of its own for each value that it reads."""
        if is_call(tree, MEAN, GAMMA):
            return self._separated(tree.args[0], reads, (*around, tree))
        if isinstance(tree, Call):
            return Call(tree.op, tuple(self._separated(arg, reads, around) for arg in tree.args))
        if isinstance(tree, State | Past):
            read = _Read(tree.index, tree.lag if isinstance(tree, Past) else Num(0.0), around)
            return State(reads.setdefault(read, len(reads)))
        return self._time if isinstance(tree, Time) else tree

    def __call__(
        self, state: Mapping, values: Mapping, roots: Sequence[_Root], pair: bool = False
    ) -> Flags:
        """Return which points are equilibria that have all these roots, each a `pair` if asked."""
        x = np.column_stack(list(state.values()))
        given = {**self._model.parameters, **values}
        parameters = np.zeros((len(x), len(given)))
        for k, value in enumerate(given.values()):
            parameters[:, k] = value
        units = np.zeros_like(parameters)
        for span in self._spans if values else ():
            k = list(given).index(span.name)
            units[:, k] = [span.unit(value) for value in parameters[:, k]]
        passed, count = np.empty(len(x), bool), max(1, _MOST_ENTRIES // x.shape[1] ** 2)
        # Finding the move is costly in a network, and most points need none.
        passed[:] = x.shape[1] > MANY_STATES and self._needs_no_move(x, parameters)
        for rows in (slice(k, k + count) for k in range(0, len(x), count)):
            if not passed[rows].all():
                passed[rows] = self.rests(x[rows], parameters[rows], units[rows])
            states = _moved(x[rows], np.abs(x[rows]) + self._least, 0)
            cases = _moved(parameters[rows], units[rows], 1)
            for omega, mode in roots:
                root = 1j * np.broadcast_to(omega, len(x))[rows, None]
                moved = _moved(root, root, 2)[..., 0]
                passed[rows] &= _singular(*self._characteristic(states, cases, moved, mode))
                if pair:
                    passed[rows] &= ~self._as_good_as_real(states, cases, moved, mode)
        return passed

    def _as_good_as_real(
        self, x: Floats, parameters: Floats, root: Complexes, mode: int | None
    ) -> Flags:
        """Return where Δ is singular all the way from a root to the real one that lies nearest.

        The way must also be far shorter than Δ's error, since in a stiff model that error makes Δ
        seem singular at any slow frequency.
        """
        real = 1j * np.pi * (root.imag > np.pi / 2) * (self._model.kind == "map")
        matrix, errors = self._characteristic(x, parameters, real, mode)
        error = np.array([spectral_radius(each) for each in np.nan_to_num(errors, posinf=0.0)])
        close = np.asarray(np.abs(root - real)[0] <= SMALL * error)
        if close.any():
            halfway = self._characteristic(x, parameters, (root + real) / 2, mode)
            close &= _singular(matrix, errors) & _singular(*halfway)
        return close

    def _needs_no_move(self, x: Floats, parameters: Floats) -> Flags:
        """Return at which rows every residual is far below what `rests` would leave of it."""
        rates, terms = self._rates(np.hstack([x, parameters])[None])
        return np.asarray((np.isfinite(terms) & (np.abs(rates[0]) <= _MOVE**2 * terms)).all(1))

    def rests(self, x: Floats, parameters: Floats, units: Floats | float = 0.0) -> Flags:
        """Return which rows one small move brings to rest in all the equations at once.

        The parameters that have `units` may move too. The move is found by least squares,
        and is then made and tested again, as a huge term may have hidden the others.
        """
        n, point = x.shape[1], np.hstack([x, parameters])
        steps = _MOVE * np.hstack([np.abs(x) + self._least, units + 0 * parameters])
        moving = np.flatnonzero(steps.any(0))
        passed = np.ones(len(x), bool)
        directions = np.arange(point.shape[1]) == np.append(-1, moving)[:, None, None]
        for _ in range(2):
            rates, terms = self._rates(point + directions * steps)
            passed &= np.isfinite(rates[0]).all(1)
            # The unknowns are the move, in steps, and what is left of each residual.
            left = (_MOVE * terms + TINY)[:, None] * np.eye(n)
            effects = np.concatenate([np.moveaxis(rates[1:] - rates[0], 0, 1), left], 1)
            shortest = _shortest(effects, -rates[0])
            passed &= np.linalg.norm(shortest, axis=1) <= SURE
            moved = point.copy()
            moved[:, moving] += shortest[:, : len(moving)] * steps[:, moving]
            defined = np.isfinite(self._rates(moved[None])[0][0]).all(1, keepdims=True)
            point = np.where(defined, moved, point)
        return passed

    def _rates(self, points: Floats) -> tuple[Floats, Floats]:
        """Return the residuals at states and parameters, and their terms' size before any move."""
        n = len(self._equations)
        x, parameters = points[..., :n], np.moveaxis(points[..., n:], -1, 0)
        rates, terms = np.zeros_like(x), np.zeros_like(x[0])
        for i, (tree, reads) in enumerate(self._equations):
            z = np.moveaxis(x[..., [read.state for read in reads]], -1, 0)
            rates[..., i] = evaluate(tree, parameters, z)
            terms[:, i] = evaluate(self._terms[i], parameters[:, 0], z[:, 0])
        if self._model.kind == "map":
            return wrapped(rates - x, self._turns), terms + np.abs(x[0])
        return rates, terms

    def _characteristic(
        self, x: Floats, parameters: Floats, root: Complexes, mode: int | None
    ) -> tuple[Complexes, Floats]:
        """Return Δ at each point, and a bound on the error of each entry."""
        n, columns = x.shape[-1], np.moveaxis(parameters, -1, 0)

        def resting(tree: Expr) -> Floats:
            def plain(node: Expr) -> Expr:
                return node.args[0] if is_call(node, MEAN, GAMMA) else node

            return evaluate(rewrite(tree, plain), columns, np.moveaxis(x, -1, 0), self._time.value)

        first = np.exp(root) if self._model.kind == "map" else root
        matrix, rounding = first[..., None, None] * np.eye(n), np.zeros((x.shape[1], n, n))
        for i, (tree, reads) in enumerate(self._equations):
            states = [read.state for read in reads]
            z = x[..., states]
            steps = _MOVE * (np.abs(z) + self._least[states])
            ahead = z + steps * np.eye(len(reads))[:, None, None]
            changes = evaluate(tree, columns, np.moveaxis(ahead, -1, 0))
            value, error = with_error_bound(tree, z, parameters)
            for k, (j, lag, delays) in enumerate(reads):
                factor = np.exp(-root * resting(lag))
                for delay in delays:
                    factor = factor * _transform(delay.op, root, *map(resting, delay.args[1:]))
                matrix[..., i, j] -= factor * (changes[k] - value) / steps[..., k]
                rounding[:, i, j] += (error / steps[..., k])[0]
        if mode and (space := self._model._space):
            half_waves = 2 * mode if space.boundary == "periodic" else mode
            wave_number = half_waves * np.pi / resting(space.length.tree)
            for name, diffusivity in space.diffusion.items():
                i = self._model.states.index(name)
                matrix[..., i, i] += wave_number**2 * resting(diffusivity.tree)
        return matrix[0], _allowed(matrix) + rounding


def _terms(tree: Expr, outermost: bool = True) -> Expr:
    """Return the total size of the terms that an equation adds up."""
    if is_call(tree, "add", "sub", "neg") and (outermost or fixed(tree)):
        sizes = tuple(_terms(arg, outermost) for arg in tree.args)
        return sizes[0] if tree.op == "neg" else Call("add", sizes)
    if is_call(tree, "mul", "div"):
        (a, b), outermost = tree.args, outermost and any(map(fixed, tree.args))
        second = _terms(b, outermost) if tree.op == "mul" else Call("abs", (b,))
        return Call(tree.op, (_terms(a, outermost), second))
    return Call("abs", (tree,))


def _shortest(effects: Floats, targets: Floats) -> Floats:
    """Return the shortest z with z @ effects = targets, for each of a stack.

    The largest effects come first, so that the factorisation keeps the digits of the small ones.
    """
    effects = np.where(np.isfinite(effects), effects, 0.0)
    sizes = np.abs(effects).max(1) + TINY
    order = np.argsort(-np.abs(effects / sizes[:, None]).max(2))
    q, r = np.linalg.qr(np.take_along_axis(effects / sizes[:, None], order[..., None], 1))
    return np.take_along_axis(
        (q @ solve(r.mT, targets / sizes)[..., None])[..., 0], order.argsort(), 1
    )


def _moved(values: Any, units: Any, seed: int) -> Any:
    """Return the rows as they are, with all entries moved up, and moved in random directions."""
    shares = np.random.default_rng(seed).uniform(-1, 1, (1 + _DIRECTIONS, 1, values.shape[-1]))
    shares[0], shares[1] = 0, 1
    return values + _MOVE * shares * units


def _allowed(moved: Any) -> Floats:
    """Return the error that is granted to the first of these values, from how the others differ."""
    return SURE * np.nan_to_num(np.abs(moved - moved[0])).max(0)


def _transform(op: str, root: Complexes, first: Floats, second: Floats) -> Any:
    """Return the factor by which a distributed delay multiplies exp(λt), for an imaginary λ."""
    if op == GAMMA:
        return (1 + root * first / second) ** -second
    return np.exp(-root * (first + second) / 2) * np.sinc(root.imag * (second - first) / 2 / np.pi)


def _singular(matrices: Complexes, errors: Floats) -> Flags:
    """Return which matrices may be singular, if each entry has up to this error.

    None is if the spectral radius of |inverse| errors is below 1. Unlike a small eigenvalue, this
    tells a true root at zero from one that only fades as the equilibrium leaves for infinity.
    """
    finite = np.asarray(np.isfinite(matrices + errors).all((1, 2)))
    matrices = np.where(finite[:, None, None], matrices, 0.0)
    exactly = np.linalg.slogdet(matrices).sign == 0
    identity = np.eye(matrices.shape[1])
    growth = np.abs(np.linalg.inv(np.where(exactly[:, None, None], identity, matrices))) @ errors
    radius = np.abs(np.linalg.eigvals(np.nan_to_num(growth, posinf=1 / ROUNDING))).max(1)
    return np.asarray(finite & (exactly | (radius >= 1)))


def is_solution(
    model: Model,
    parameters: Floats,
    cycle: Callable[[Floats], Floats],
    period: float,
    edges: Floats,
) -> bool:
    """Return whether a cycle obeys the equations, at a time between each two of these edges.

    `cycle` gives a row of states for each time. The times lie in several periods, so that forcing
    which does not repeat with the cycle is seen.
    """
    random, widths = np.random.default_rng(0), np.diff(edges)
    t = edges[:-1] + period * random.integers(SURE, size=len(widths))
    if model.kind == "map":
        claimed = cycle(t + 1)
    else:
        t, step = t + widths * random.uniform(0.1, 0.9, len(t)), SMALL * widths
        claimed = (cycle(t + step) - cycle(t - step)) / (2 * step[:, None])
    trees, sizes = [f.tree for f in model.equations.values()], np.abs(cycle(t)).max(0)

    def rates(moves: Floats, panels: int = 2 * _PANELS) -> Floats:
        def path(index: int, t: Floats) -> Floats:
            return cycle(t.ravel())[:, index].reshape(t.shape) + moves[index]

        return np.column_stack([value_along(f, parameters, path, t, panels) for f in trees])

    found = rates(0 * sizes)
    misses, allowed = found - claimed, SURE * _MOVE * sizes / (1 if model.kind == "map" else period)
    if model.kind == "map":
        misses = wrapped(misses, np.array([model.angles.get(s, 0.0) for s in model.states]))
    else:
        allowed = allowed + SMALL * np.abs(claimed).max(0) + ROUNDING * sizes / step[:, None]
        allowed += SURE * np.abs(claimed) * (np.spacing(t) / step)[:, None]  # within a sharp jump
    if (np.abs(misses) <= allowed).all():
        return True
    # Stiff equations magnify a small error of the states, and the quadrature has one of its own.
    moved = np.array([rates(moves[0]) for moves in _moved(0 * sizes[None], sizes, 0)])
    rough = np.abs(rates(0 * sizes, _PANELS) - found).max(0)
    return bool((np.abs(misses) <= allowed + _allowed(moved) + SURE * rough).all())
