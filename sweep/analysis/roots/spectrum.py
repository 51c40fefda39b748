"""Characteristic roots, by Chebyshev collocation of the equation's generator.

The history is replaced by a polynomial through Chebyshev points, which turns the generator into a
matrix: the pseudospectral method of Breda, Maset and Vermiglio (2005). Its eigenvalues are only
guesses: a root is kept if Newton's method on the exact characteristic matrix confirms it. A bound
on the frequency of the roots right of a line says how far to look, and a long delay is covered by
several bands of frequency, so the cost grows with the delay and not with its cube.

For the guesses alone, a gamma density is a chain of states and a window is a quadrature. A map's
multipliers are the eigenvalues of its companion matrix. Lengths in the complex plane are in units
of 1/delay. A large network is first split by its symmetry, and what stays large has a sparse
generator: see `networks`.
"""

import math
from functools import lru_cache

import numpy as np
from scipy import sparse

from kernels.arrays import Floats, Indices
from sweep.analysis.budget import FULL_BUDGET, SIDE_BUDGET, Budget, Exhausted
from sweep.analysis.linear_algebra import Complexes, spectral_radius
from sweep.analysis.options import (
    ACCURACY,
    DOUBLE_ROOT,
    IRREGULAR,
    LARGE_ORDER,
    LINEAR_STEPS,
    NEGLIGIBLE,
    SMALL,
    TRIPLE_ROOT,
)
from sweep.analysis.roots.characteristic import Linearisation
from sweep.analysis.roots.networks import decoupled, eigenvalues_within

_NEAR_AXIS = 0.2  # stable roots within this are watched, as they may cross in the next step
_SMALLEST_MULTIPLIER = 0.05  # the same for a map; it also keeps log(0) out
_FAR_LEFT = 4  # times the rate: no root reaches the axis from there within a step
_STRIDE = 2  # by which each search for further roots moves left, unless the frequencies grow fast
_AFFORDABLE_FREQUENCY = 300  # which a few bands cover
_MOST_STRIDES = 300  # some equations have fewer roots than were asked for
_STATES_PER_UNIT = 15  # so many more states earn as much work again for further roots
_BAND_HEIGHT = 100 * IRREGULAR  # either side of a band's centre; it keeps the eigenproblem small
_BAND_MARGIN = 0.5  # guesses that lie this far outside a band may still converge into it
_DEEP = 7.0  # how far left of its centre a band reaches, to list roots
_SHALLOW = 1.5  # and to count them
_NODES_PER_RADIAN = 0.7  # a polynomial needs more than half a node to follow exp(iωθ)
_SPARE_NODES = 3
_CENTRAL = 3  # this near to a band's centre, exp(λθ) varies little enough for good guesses
_GUESS_ERROR = 0.02  # a guess that Newton's method moves farther was a spurious eigenvalue
_GUESS_ERROR_GROWTH = 0.1  # this much more is allowed for each unit right of the central part
_CHEAP_BOUND = 30  # frequency times states, below which a sharper bound would save nothing
_MOST_SPARE = 16  # roots of a large network that are kept beyond those that were asked for
_SHARP_BOUND = 0.95  # a bound within 5% costs hardly more than the best


def near_axis(
    linear: Linearisation, nudged: Linearisation, budget: Budget
) -> tuple[Complexes, Complexes]:
    """Return every root right of the axis or near it, and where each moves to in `nudged`."""
    here, there = [], []
    moves = nudged is not linear and nudged.finite
    split, moved = decoupled(linear, nudged, budget)
    for states in split.groups():
        part = split.within(states)
        if linear.discrete:
            values = _multipliers(part, budget)
            roots = np.log(values[np.abs(values) > _SMALLEST_MULTIPLIER])
        else:
            large = part.size >= LARGE_ORDER  # then many roots lie near the axis
            line = -(_GUESS_ERROR if large else _NEAR_AXIS) / (part.longest_lag or math.inf)
            if large and line and _most_growth(part.chained, line) < line:
                roots = np.empty(0, complex)
            else:
                roots = _right_of(part, line, budget, _SHALLOW)
            if len(part.poles):  # those of a short mean would seem to race towards the axis
                roots = roots[roots.real >= -_FAR_LEFT * part.rate]
        if part.size >= LARGE_ORDER:
            roots = _without_far_ones(roots, -float(part.noise(np.abs(roots).max(initial=0))))
        budget.pay_for_polishing(len(roots), part.operations)
        here.append(roots)
        there.append(moved.within(states).polish(roots, 2)[0] if moves else roots)
    if linear.laws is None:
        return np.concatenate(here), np.concatenate(there)
    roots = _on_level(linear, np.concatenate(here))
    return roots, nudged.polish(roots, 2)[0] if moves else roots


def _without_far_ones(roots: Complexes, line: float) -> Complexes:
    """Return the roots right of a line, and a few of the next, as a large network has very many."""
    left = np.sort(roots.real[roots.real < line])[-_MOST_SPARE:]
    return roots[roots.real >= left.min(initial=line)]


def _on_level(linear: Linearisation, roots: Complexes) -> Complexes:
    """Return the roots without the zero that each conserved quantity adds.

    A root beside those zeros is nearly multiple, and so inexact until it is polished without them.
    """
    if linear.laws is None:
        return roots
    roots = roots[np.argsort(np.abs(roots))[len(linear.laws.rows) :]]
    near = np.abs(roots) < TRIPLE_ROOT * linear.rate
    polished, _ = linear.polish(roots[near])
    polished = np.where(np.isfinite(polished), polished, roots[near])
    roots[near] = np.where(np.abs(polished.imag) <= linear.noise(polished), polished.real, polished)
    return roots


def multipliers(linear: Linearisation, budget: Budget) -> Complexes:
    """Return all the multipliers of a map, largest first."""
    values = np.concatenate([_multipliers(linear.within(s), budget) for s in linear.groups()])
    if linear.laws is not None:
        values = values[np.argsort(np.abs(values - 1))[len(linear.laws.rows) :]]
    return values[np.lexsort((-values.imag, -np.abs(values)))]


def in_order(roots: Complexes) -> Indices:
    """Return the order that puts the rightmost first, and keeps each conjugate pair together."""
    return np.lexsort((-roots.imag, np.abs(roots.imag), -roots.real))


def rightmost(
    linear: Linearisation, count: int, budget: Budget, floor: float = -math.inf
) -> tuple[Complexes, float]:
    """Return the unstable roots of a flow and enough others to make `count`, with none skipped.

    None is sought left of `floor`. The second result is a line right of which there are no others.
    Without a delay there are finitely many roots, and all are returned.
    """
    wanted = count + (0 if linear.laws is None else len(linear.laws.rows))
    roots, edge = np.empty(0, complex), -math.inf
    split, _ = decoupled(linear, linear, budget)
    for states in split.groups():
        part = split.within(states)
        found, line = _leading(part, wanted, budget, floor)
        roots, edge = np.append(roots, found), max(edge, line)
        if len(roots) >= wanted:
            floor = max(floor, np.sort(roots.real)[-wanted] - SMALL * part.rate)
    roots = _on_level(linear, roots)
    roots = roots[in_order(roots)]
    if edge == -math.inf:
        return roots, edge
    roots = roots[roots.real >= edge]
    if len(roots) > count:
        last = min(roots[count - 1].real, 0.0)
        kept = roots.real >= last - linear.noise(roots)
        roots, edge = roots[kept], roots.real[~kept].max(initial=edge)
    return roots, edge


def _leading(
    linear: Linearisation, count: int, budget: Budget, floor: float
) -> tuple[Complexes, float]:
    """Return some roots, and a line right of which there are no others."""
    if _negligible_delay(linear):
        return _right_of(linear, 0.0, budget), -math.inf
    unit = 1 / linear.longest_lag
    line = -DOUBLE_ROOT * min(unit, linear.rate)
    roots = _right_of(linear, line, budget)
    spare = Budget(budget.left)
    for _ in range(_MOST_STRIDES):
        if line <= floor or (roots.real >= line).sum() >= count:
            break
        stride, shortest = _STRIDE * unit, ACCURACY * unit
        affordable = max(_AFFORDABLE_FREQUENCY * unit, 2 * _highest_frequency(linear, line))
        while stride > shortest and _highest_frequency(linear, line - stride) > affordable:
            stride /= 2
        lower = max(line - stride, floor)
        if len(roots) >= count:
            lower = max(lower, np.sort(roots.real)[-count] - ACCURACY * unit)
        # Once the verdict is known, more roots are worth only a little work.
        little = SIDE_BUDGET * (1 + linear.size / _STATES_PER_UNIT)
        allowance = min(spare.left, little if (roots.real >= line).any() else FULL_BUDGET / 4)
        spare.left = allowance
        try:
            roots, line = _right_of(linear, lower, spare), lower
        except Exhausted:
            break
        budget.left -= allowance - spare.left
    return roots, line


def _multipliers(linear: Linearisation, budget: Budget) -> Complexes:
    """Return the eigenvalues of the map's companion matrix."""
    assert linear.remembered is not None
    lags = np.rint(linear.lags).astype(int)
    lengths = 1 + (lags[:, None] * linear.remembered).max(0)
    order, heads = int(lengths.sum()), np.cumsum(lengths) - lengths
    budget.pay_for_eigenvalues(order)
    companion = np.eye(order, k=-1)
    companion[heads] = 0
    for matrix, lag, read in zip(linear.matrices, lags, linear.remembered, strict=True):
        companion[np.ix_(heads, heads[read] + lag)] += matrix[:, read]
    return np.linalg.eigvals(companion).astype(complex)


def _negligible_delay(linear: Linearisation) -> bool:
    """Return whether the delay is so short that the roots it adds are of no interest."""
    return linear.longest_lag * linear.rate < DOUBLE_ROOT


def _right_of(
    linear: Linearisation, line: float, budget: Budget, depth: float = _DEEP
) -> Complexes:
    """Return every root whose real part exceeds `line`, and some that lie a little to its left."""
    chained = linear.chained
    if _negligible_delay(linear):
        budget.pay_for_eigenvalues(chained.size)
        roots = _off_poles(linear, np.linalg.eigvals(chained.matrices.sum(0)).astype(complex))
        if chained is linear and not linear.longest_lag:
            return roots
        polished, _ = linear.polish(roots)  # which may leave a root that is nearly double
        stayed = np.abs(polished - roots) < TRIPLE_ROOT * (np.abs(roots) + linear.rate)
        return _paired(np.where(stayed, polished, roots), linear)
    delay = linear.longest_lag
    shift = line if line * delay < -_CENTRAL else 0.0
    height = _highest_frequency(linear, line) * delay
    if not height < 1 / DOUBLE_ROOT:  # no budget pays for so many bands
        raise Exhausted
    reach = min(height + 1, _BAND_HEIGHT)
    bands = 1 + max(0, math.ceil((height - reach) / (2 * reach)))
    nodes = math.ceil(_NODES_PER_RADIAN * reach + depth) + _SPARE_NODES
    basis = _delayed_basis(chained)
    order = chained.size + len(basis) * nodes
    windows = chained.distributions.scales.sum() if chained.distributions else 0.0
    large = linear.size >= LARGE_ORDER
    budget.pay_for_bands(bands, 0 if large else order, height * windows / delay)
    found = []
    for band in range(bands):
        centre = shift + 2j * reach * band / delay if band else shift
        if large:
            # This disc holds the band right of the line, and reaches only a little beyond the line.
            up, right = (
                (min(height, reach) + _BAND_MARGIN * (bands > 1)) / delay,
                _most_growth(chained, min(line, 0.0)),
            )
            across = max(up, (right - line) / 2, _NEAR_AXIS / delay)
            generator = _sparse_generator(chained, basis, centre, nodes)
            middle, radius = line - shift + across, math.hypot(across, up) + _GUESS_ERROR / delay
            guesses = eigenvalues_within(generator, middle, radius, budget)
            guesses = _without_far_ones(guesses, line - shift - _GUESS_ERROR / delay) * delay
            budget.pay_for_polishing(len(guesses), linear.operations)
        else:
            guesses = np.linalg.eigvals(_generator(chained, basis, centre, nodes)) * delay
        guesses = guesses[(np.abs(guesses.imag) < reach + _BAND_MARGIN) & (guesses.real > -depth)]
        guesses = _off_poles(linear, guesses[(guesses.imag >= 0) | (band > 0)] / delay + centre)
        roots, moves = linear.polish(guesses)
        # Far right of the centre the delay hardly matters, and a rougher guess is safe.
        beyond = np.maximum(guesses.real - shift - _CENTRAL / delay, 0)
        good = np.abs(roots - guesses) < _GUESS_ERROR / delay + _GUESS_ERROR_GROWTH * beyond
        good &= moves < 10 * DOUBLE_ROOT * (abs(roots) + linear.rate)
        # A pair that is about to turn real may have been guessed on the wrong side of the axis.
        roots = np.where((band == 0) & (roots.imag < 0), roots.conj(), roots)
        twice = good & (guesses.imag > 0) & (np.abs(roots.imag) <= linear.noise(roots))
        found.append(roots[twice])
        found.append(roots[good & (np.abs((roots - centre).imag) * delay <= reach)])
    return _paired(np.concatenate(found), linear)


def _off_poles(linear: Linearisation, guesses: Complexes) -> Complexes:
    """Drop the guesses that only a chain adds. Rounding scatters them round a pole of Δ."""
    if (distributions := linear.active) is None or not len(linear.poles):
        return guesses
    factors = np.abs(1 + guesses[:, None, None] * distributions.scales) ** -distributions.shapes
    sizes = np.maximum(factors, 1).prod(2).max(1)
    kept = sizes < 1 / NEGLIGIBLE
    near = kept & (sizes > 1 / SMALL)
    distances = np.abs(guesses[near, None] - linear.poles).min(1)
    kept[near] = linear.polish(guesses[near], 1)[1] < SMALL * distances
    return guesses[kept]


def _paired(roots: Complexes, linear: Linearisation) -> Complexes:
    """Return the real roots, and those above the real axis with their exact conjugates."""
    real = np.abs(roots.imag) <= linear.noise(roots)
    upper = roots[~real & (roots.imag > 0)]
    return np.concatenate([roots[real].real, upper, upper.conj()])


def _highest_frequency(linear: Linearisation, line: float) -> float:
    """Return a bound on Im λ for the roots right of `line`.

    Split Δ into a diagonal and the rest. There is no root where the rest, in absolute values and
    divided by the distances to the diagonal, has a spectral radius below 1.
    """
    linear = linear.chained
    present, past, distributions = linear.matrices[0], linear.matrices[1:], linear.active
    weights = np.exp(-line * linear.reaches[1:])[:, None, None]
    diagonal = np.diag(present)
    terms = np.concatenate([[np.abs(present - np.diag(diagonal))], np.abs(past) * weights])
    rest = terms.sum(0)
    if not np.isfinite(rest).all():
        return math.inf
    bound = spectral_radius(rest)
    if bound * linear.longest_lag * linear.size < _CHEAP_BOUND:
        return bound
    splits = [(diagonal + 0j, terms)]
    if large := linear.size >= LARGE_ORDER:
        # By the numerical range, a symmetric coupling of the present adds no frequency.
        sizes = np.abs(present - present.T) / 2 + terms[1:].sum(0)
        bound = min(bound, spectral_radius((sizes + sizes.T) / 2))
    if not large or bound * linear.longest_lag > _CENTRAL:
        values, vectors = np.linalg.eig(present)
        if np.linalg.cond(vectors) < 1 / DOUBLE_ROOT:  # half of the digits remain
            rotated = np.abs(np.linalg.solve(vectors, past @ vectors)) * weights
            splits.append((values, np.concatenate([[0 * rest], rotated])))
    for centres, couplings in splits:
        low = 0.0
        for _ in range(LINEAR_STEPS):
            slack = _NEAR_AXIS if large else 1
            if (bound - low) * linear.longest_lag < slack or low > _SHARP_BOUND * bound:
                break
            middle = (low + bound) / 2
            distance = np.hypot(
                np.maximum(line - centres.real, 0), np.maximum(middle - np.abs(centres.imag), 0)
            )
            damping = distributions.damping(line, middle)[:, None, None] if distributions else 1.0
            scaled = (couplings * damping).sum(0) / distance[:, None]
            if np.isfinite(scaled).all() and spectral_radius(scaled) < 1:
                bound = middle
            else:
                low = middle
    return bound


def _most_growth(linear: Linearisation, line: float) -> float:
    """Return a bound on the real part of any root right of `line`."""
    bound = linear.majorant(line)
    least = np.diag(bound).min()
    return spectral_radius(bound - least * np.eye(linear.size)) + least


def _delayed_basis(linear: Linearisation) -> Floats:
    """Return the identity's rows for the states whose past is read, which need a history."""
    return np.eye(linear.size)[linear.matrices[linear.reaches > 0].any((0, 1))]


@lru_cache(maxsize=64)
def _chebyshev(nodes: int) -> tuple[Floats, Floats, Floats]:
    """Return points from 0 down to -1, their barycentric weights and their differentiation matrix.

    The weights alternate in sign and are halved at the ends (Berrut and Trefethen 2004).
    """
    points = (np.cos(np.linspace(0, np.pi, nodes + 1)) - 1) / 2
    weights = np.resize([1.0, -1.0], nodes + 1)
    weights[[0, -1]] /= 2
    derivative = weights / weights[:, None] / (points[:, None] - points + np.eye(nodes + 1))
    return points, weights, derivative - np.diag(derivative.sum(1))


def _blend(linear: Linearisation, k: int, centre: complex, nodes: int) -> Complexes:
    """Return the weight of each node in the past value that the matrix k reads."""
    points, weights, _ = _chebyshev(nodes)
    lags, shares, delay = np.zeros(1), np.ones(1), linear.longest_lag
    if linear.distributions:
        lags, shares = linear.distributions.sampled(k, abs(centre) + nodes / delay)
    lags = linear.lags[k] + lags
    gaps = -lags[:, None] / delay - points
    blend = np.where((gaps == 0).any(1, keepdims=True), gaps == 0, weights / gaps)
    return shares * np.exp(-centre * lags) / blend.sum(1) @ blend


def _generator(linear: Linearisation, basis: Floats, centre: complex, nodes: int) -> Complexes:
    """Return a matrix whose eigenvalues approximate λ - centre, for the roots λ near `centre`."""
    n, m, delay = linear.size, len(basis), linear.longest_lag
    derivative = _chebyshev(nodes)[2]
    generator = np.zeros((n + m * nodes,) * 2, type(centre))
    generator[:n, :n] = -centre * np.eye(n)
    for k, matrix in enumerate(linear.matrices):
        if linear.reaches[k] <= 0:
            generator[:n, :n] += matrix
            continue
        blend = _blend(linear, k, centre, nodes)
        generator[:n, :n] += blend[0] * matrix
        generator[:n, n:] += (blend[1:, None] * (matrix @ basis.T)[:, None]).reshape(n, -1)
    generator[n:, :n] = (derivative[1:, :1, None] / delay * basis).reshape(-1, n)
    for k in range(m):
        generator[n + k :: m, n + k :: m] = derivative[1:, 1:] / delay
    return generator


def _sparse_generator(
    linear: Linearisation, basis: Floats, centre: complex, nodes: int
) -> sparse.sparray:
    """Return the `_generator` of a large network."""
    derivative, read = _chebyshev(nodes)[2] / linear.longest_lag, basis.argmax(1)
    present = -centre * sparse.eye_array(linear.size)
    past = sparse.csr_array((linear.size, len(read) * nodes))
    for k, matrix in enumerate(map(sparse.csr_array, linear.matrices)):
        blend = _blend(linear, k, centre, nodes) if linear.reaches[k] > 0 else np.eye(nodes + 1)[0]
        present, past = (
            present + blend[0] * matrix,
            past + sparse.kron([blend[1:]], matrix[:, read]),
        )
    inflow = sparse.kron(derivative[1:, :1], sparse.csr_array(basis), "csr")
    transport = sparse.kron(derivative[1:, 1:], sparse.eye_array(len(read)), "csr")
    return sparse.block_array([[present, past], [inflow, transport]], format="csr")
