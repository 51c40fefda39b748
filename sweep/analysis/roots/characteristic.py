"""The characteristic matrix of a linearised equation, and Newton's method on it.

For a flow, Δ(λ) = λI - Σ A_k exp(-λ τ_k). A map has exp(λ) in place of the first λ, so that its
multipliers are exp(λ), and for both kinds a root is unstable when its real part is positive.

A distributed delay multiplies its term by its distribution's Laplace transform. A window of width w
gives (1 - exp(-λw))/(λw), and a gamma density of shape p and scale θ gives (1 + λθ)^-p. Both are
smooth through a width or a scale of zero, where they are 1.

A conserved quantity with the weights c makes cΔ(0) = 0, and so a root at zero that only leads to
another level. With cΔ(λ)/λ in place of one row of Δ, that root is gone and every other remains.
"""

from collections.abc import Callable
from dataclasses import dataclass, replace
from functools import cached_property, lru_cache
from typing import Any, NamedTuple

import numpy as np
from numpy.typing import ArrayLike, NDArray
from scipy import sparse
from scipy.sparse.csgraph import connected_components

from kernels.arrays import Flags, Floats, Indices
from sweep.analysis.equations.distributed import gauss_for
from sweep.analysis.linear_algebra import (
    RANK_TOLERANCE,
    Complexes,
    generic_vector,
    solve,
    sparse_factors,
    spectral_radius,
)
from sweep.analysis.options import (
    ACCURACY,
    CENTRAL_STEP,
    DOUBLE_ROOT,
    LARGE_ORDER,
    NEGLIGIBLE,
    NEWTON_STEPS,
    POLISHING_STEPS,
    ROUNDING,
    SMALL,
)

_RING_NODES = 10  # of Cauchy's integral, whose error is the ring's radius to this power
_SPARSE = 0.1  # a large Δ is factorised as a sparse matrix if a smaller share of it is filled
_OPERATIONS_PER_ENTRY = 500  # in the time of a dense factorisation's, for a sparse one


def mean_exponential(z: Complexes, order: int) -> Complexes:
    """Return (1 - exp(-z))/z, or with `order` 1 its derivative, also at and near z = 0."""
    small = np.abs(z) < CENTRAL_STEP
    safe = np.where(small, 1.0, z)
    mean = -np.expm1(-safe) / safe
    if order:
        return np.where(small, z / 3 - 1 / 2, (np.exp(-safe) - mean) / safe)
    return np.where(small, 1 - z / 2 + z**2 / 6, mean)


@dataclass(frozen=True)
class Distributions:
    """The delay distributions that follow each discrete lag, with a row for each such lag.

    Arguments `z` have a last axis of length 1, along which the results have their rows.
    """

    scales: Floats  # a window's width, or a gamma density's mean over its shape
    shapes: Indices  # 0 for a window

    def only(self, kept: Flags) -> "Distributions":
        return replace(self, scales=np.where(kept, self.scales, 0.0))

    @cached_property
    def windows(self) -> "Distributions":
        return self.only(self.shapes == 0)

    @cached_property
    def gammas(self) -> "Distributions":
        return self.only(self.shapes > 0)

    @cached_property
    def means(self) -> Floats:
        return (self.scales * np.where(self.shapes, self.shapes, 0.5)).sum(-1)

    @cached_property
    def poles(self) -> Floats:
        return -1 / self.scales[self.gammas.scales != 0]

    def transform(self, z: Complexes, order: int = 0) -> Complexes:
        """Return each row's Laplace transform, or with `order` 1 its derivative."""
        scaled, gamma = z[..., None] * self.scales, self.shapes > 0
        values = np.where(gamma, (1 + scaled) ** -self.shapes, mean_exponential(scaled, 0))
        if not order:
            return values.prod(-1)
        slopes = np.where(gamma, -self.shapes * values / (1 + scaled), mean_exponential(scaled, 1))
        factors = np.where(np.eye(gamma.shape[1]), slopes[..., None], values[..., None])
        return (factors.prod(-2) * self.scales).sum(-1)

    def remainder(self, z: Complexes, order: int = 0) -> Complexes:
        """Return (1 - transform)/z or its derivative, by Cauchy's integral if z is near zero."""
        radius = ROUNDING ** (1 / _RING_NODES) / 2 / np.where(self.means, np.abs(self.means), 1.0)
        near = np.abs(z) < radius / 2
        turns = np.exp(2j * np.pi * np.arange(_RING_NODES) / _RING_NODES)
        offsets = turns.reshape(-1, *[1] * z.ndim) * radius
        ring = (1 - self.transform(z + offsets)) / (z + offsets) / offsets**order
        safe = np.where(near, radius, z)
        plain = (1 - self.transform(safe)) / safe
        if order:
            plain = -(self.transform(safe, 1) + plain) / safe
        return np.where(near, ring.mean(0), plain)

    def damping(self, line: float, frequency: float) -> Floats:
        """Bound each row's windows over exp(-line * width), beyond this line and frequency."""
        widths = self.windows.scales
        return np.fmin(1, (1 + np.exp(line * widths)) / (frequency * widths)).prod(-1)

    def sampled(self, row: int, rate: float) -> tuple[Floats, Floats]:
        """Return lags and weights for a row's windows, on a past that varies at this rate.

        One window inside another has a trapezoid as its density. No more can be nested.
        """
        *_, short, long = np.sort([0.0, *self.windows.scales[row]])
        if not long:
            return np.zeros(1), np.ones(1)
        (s, slope), (t, top) = gauss_for(rate * short), gauss_for(rate * (long - short))
        lags = short * s, short + (long - short) * t, long + short * (1 - s)
        weights = short * s * slope, (long - short) * top, short * s * slope
        return np.concatenate(lags), np.concatenate(weights) / long


@lru_cache(maxsize=256)
def _components(pattern: bytes, size: int) -> list[NDArray[np.intp]]:
    links = sparse.csr_array(np.frombuffer(pattern, bool).reshape(size, size))
    _, labels = connected_components(links, connection="strong")
    return [np.flatnonzero(labels == label) for label in dict.fromkeys(labels.tolist())]


class Laws(NamedTuple):
    """The conserved quantities of a model, one a row."""

    weights: Floats  # of the equations, in a sum that is zero at every constant state
    rows: NDArray[np.intp]  # the equation that each replaces


class Diffusion(NamedTuple):
    """What diffusion adds to the linearisation at a uniform equilibrium."""

    rates: Floats  # at which it damps each state in mode 1
    wave_number: float  # of mode 1
    periodic: bool  # then each mode above 0 has a sine as well as a cosine


@dataclass(frozen=True)
class Linearisation:
    matrices: Floats  # A_k, stacked
    lags: Floats  # τ_k; the first is 0
    remembered: NDArray[np.bool_] | None = None  # a map: which states it reads at each lag
    laws: Laws | None = None  # with these, perturbations stay on their level
    distributions: Distributions | None = None  # the distributed delays that add to each τ_k
    diffusion: Diffusion | None = None  # with this, all else is that of mode 0
    families: Indices | None = None  # a network's states, with a column for each unit

    def in_mode(self, mode: float) -> "Linearisation":
        """Return the same for the disturbances of one mode. Those above 0 change no total."""
        if not mode:
            return self
        assert self.diffusion
        matrices = self.matrices.copy()
        matrices[0] -= np.diag(mode**2 * self.diffusion.rates)
        return Linearisation(matrices, self.lags, distributions=self.distributions)

    def copies(self, mode: int) -> int:
        """Return how often each root of this mode counts."""
        return 2 if mode and self.diffusion and self.diffusion.periodic else 1

    @property
    def unrestricted(self) -> "Linearisation":
        """The same for every perturbation, also one that changes a conserved quantity."""
        return self if self.laws is None else replace(self, laws=None)

    @property
    def discrete(self) -> bool:
        return self.remembered is not None

    @property
    def size(self) -> int:
        return self.matrices.shape[-1]

    @property
    def finite(self) -> bool:
        return bool(np.isfinite(self.matrices).all() and np.isfinite(self._lengths).all())

    @property
    def causal(self) -> bool:
        """Whether all is finite, and no delay or diffusivity is negative."""
        return self.finite and bool((self._lengths >= 0).all())

    @property
    def _lengths(self) -> Floats:
        lags = np.append(self.lags, self.distributions.scales) if self.distributions else self.lags
        return np.append(lags, self.diffusion.rates) if self.diffusion else lags

    @cached_property
    def rate(self) -> float:
        """A bound on the size of any unstable root, whatever the units of the states."""
        return 1.0 if self.discrete else spectral_radius(np.abs(self.matrices).sum(0))

    @cached_property
    def _active_lags(self) -> Floats:
        """The lags, with 0 for those whose matrix is zero, so that nothing overflows."""
        return np.where(self.matrices.any((1, 2)), self.lags, 0.0)

    @cached_property
    def active(self) -> Distributions | None:
        """The delay distributions, without those whose matrix is zero."""
        used = np.asarray(self.matrices.any((1, 2)))[:, None]
        return self.distributions and self.distributions.only(used)

    @cached_property
    def reaches(self) -> Floats:
        """How far back each matrix that is not zero reads, but for gamma densities."""
        distributions = self.active
        return self._active_lags + (distributions.windows.scales.sum(1) if distributions else 0.0)

    @cached_property
    def longest_lag(self) -> float:
        return float(self.reaches.max())

    @property
    def poles(self) -> Floats:
        """The poles of Δ, of which each gamma density has one."""
        return self.active.poles if self.active else np.zeros(0)

    @cached_property
    def chained(self) -> "Linearisation":
        """The same with a chain of states for each gamma density, which adds roots at `poles`."""
        if (distributions := self.active) is None or not len(self.poles):
            return self
        felt = distributions.gammas.scales * distributions.shapes * self.rate >= DOUBLE_ROOT
        stages = list(map(np.repeat, distributions.scales, distributions.shapes * felt))
        chains = [(k, j) for k, j in np.argwhere(self.matrices.any(1)) if len(stages[k])]
        n, added = self.size, sum(len(stages[k]) for k, _ in chains)
        matrices, new = np.pad(self.matrices, ((0, 0), (0, added), (0, added))), n
        for k, j in chains:
            source = k, j
            for scale in stages[k]:
                matrices[source[0], new, source[1]], matrices[0, new, new] = 1 / scale, -1 / scale
                source, new = (0, new), new + 1
            matrices[0, :n, new - 1], matrices[k, :n, j] = self.matrices[k, :, j], 0.0
        return Linearisation(matrices, self.lags, distributions=distributions.windows)

    def majorant(self, line: float) -> Floats:
        """Return the present diagonal, plus the size of every other term right of a line.

        Right of that line, no root has a greater real part than this matrix's eigenvalues, by
        diagonal dominance. The line is not positive, and gamma densities must be `chained`.
        """
        past = self.reaches > 0
        present = self.matrices[~past].sum(0)
        sizes = np.tensordot(np.exp(-line * self.reaches[past]), np.abs(self.matrices[past]), 1)
        return sizes + np.where(np.eye(self.size), present, np.abs(present))

    def noise(self, roots: Complexes | complex) -> Floats:
        """Return the real part below which each root cannot be told from one on the axis."""
        return RANK_TOLERANCE * self.rate + NEGLIGIBLE * np.abs(roots)

    def groups(self) -> list[NDArray[np.intp]]:
        """Return sets of states that feed back on one another. Each has its own roots."""
        return _components(self.matrices.any(0).tobytes(), self.size)

    def within(self, states: NDArray[np.intp]) -> "Linearisation":
        if len(states) == self.size:
            return self.unrestricted
        remembered = None if self.remembered is None else self.remembered[:, states]
        matrices = self.matrices[:, states[:, None], states]
        return Linearisation(matrices, self.lags, remembered, distributions=self.distributions)

    def _after_lags(self, z: Complexes, factor: Callable, order: int) -> Complexes:
        """Return exp(-z lag) times a factor for each lag, or the derivative of that."""
        lags = self._active_lags
        return np.exp(-z * lags) * (factor(z, 1) - lags * factor(z, 0) if order else factor(z, 0))

    def _entries(self, z: Complexes, order: int, entries: Floats, diagonal: Any) -> Complexes:
        """Return entries of Δ or its derivative, given those of each matrix as a row."""
        lags, distributions = self._active_lags, self.active
        terms: Any = np.exp(-z * lags) * (-lags) ** order
        if distributions:
            terms = self._after_lags(z, distributions.transform, order)
        flat = -terms @ entries
        flat[..., diagonal] += np.exp(z) if self.discrete else 1 if order else z
        return flat

    @cached_property
    def _sparse(self) -> tuple[sparse.csc_array, Floats, Flags] | None:
        """If Δ is large and sparse: its pattern, the matrices' entries there, and its diagonal."""
        if self.size < LARGE_ORDER or self.laws is not None:
            return None
        filled = self.matrices.any(0) | np.eye(self.size, dtype=bool)
        if filled.mean() > _SPARSE:
            return None
        columns, rows = np.nonzero(filled.T)
        return sparse.csc_array(filled), self.matrices[:, rows, columns], rows == columns

    @property
    def operations(self) -> float:
        """The work of one solution with Δ."""
        return _OPERATIONS_PER_ENTRY * self._sparse[0].nnz if self._sparse else self.size**3

    def _inverse_iteration(self, roots: Complexes, vectors: Complexes) -> Complexes:
        """Return the w that solves Δ(λ)w = Δ'(λ)v, for each root λ and its row v."""
        if self.size >= LARGE_ORDER and len(roots) > 1:  # one large matrix is held at a time
            return np.vstack([*map(self._inverse_iteration, roots[:, None], vectors[:, None])])
        if not (self._sparse and len(roots)):
            slopes = np.einsum("kij,kj->ki", self.matrix(roots, 1), vectors)
            return solve(self.matrix(roots), slopes)
        pattern, entries, diagonal = self._sparse
        matrix, slope = (
            sparse.csc_array(
                (self._entries(roots, order, entries, diagonal), pattern.indices, pattern.indptr)
            )
            for order in (0, 1)
        )
        if not np.isfinite(matrix.data).all():
            return vectors * np.nan
        return sparse_factors(matrix).solve(slope @ vectors[0])[None]

    def matrix(self, roots: ArrayLike, order: int = 0) -> Complexes:
        """Return Δ, or with `order` 1 its derivative, at each λ."""
        z, n = np.asarray(roots, complex)[..., None], self.size
        lags, distributions = self._active_lags, self.active
        flat = self._entries(z, order, self.matrices.reshape(len(lags), -1), slice(0, None, n + 1))
        matrix = flat.reshape(*z.shape[:-1], n, n)
        if self.laws is not None:
            weights = self.laws.weights
            spread = lags ** (1 + order) * mean_exponential(z * lags, order)
            if distributions:
                spread += self._after_lags(z, distributions.remainder, order)
            present = (-1) ** order * mean_exponential(-z, order) if self.discrete else 1 - order
            past = np.tensordot(spread, weights @ self.matrices, 1)
            matrix[..., self.laws.rows, :] = past + np.asarray(present)[..., None] * weights
        return matrix

    def polish(self, guesses: Complexes, steps: int = NEWTON_STEPS) -> tuple[Complexes, Floats]:
        """Solve Δ(λ)v = 0 by Newton's method, and return the roots and their last steps.

        Each step solves Δ(λ)w = Δ'(λ)v, takes 1/(v*w) from λ, and makes w the next unit vector v
        (Ruhe 1973). Unlike Newton's method on the determinant, it stays quadratic at the double
        roots that symmetry makes.
        """
        roots = np.array(guesses, complex)
        moves, active = np.zeros(len(roots)), np.arange(len(roots))
        vectors = np.tile(generic_vector(self.size) + 0j, (len(roots), 1))
        for step in range(steps + 1):
            here = roots[active]
            solved = self._inverse_iteration(here, vectors)
            if step:  # the first pass only finds the vectors
                move = 1 / np.einsum("ki,ki->k", vectors.conj(), solved)
                roots[active], moves[active] = here - move, np.abs(move)
                going = np.abs(move) > ACCURACY * np.abs(here) + ROUNDING * self.rate
                active, solved = active[going], solved[going]
            if not len(active):
                break
            vectors = solved / np.linalg.norm(solved, axis=1, keepdims=True)
        return roots, moves

    def vectors(self, root: complex) -> tuple[Complexes, Complexes]:
        """Return null vectors p and q of Δ at a simple root, with |q| = 1 and p Δ' q = 1."""
        matrix, slope = self.matrix(root), self.matrix(root, 1)
        p = q = generic_vector(self.size) + 0j
        for _ in range(POLISHING_STEPS):
            p, q = solve(matrix.T, slope.T @ p), solve(matrix, slope @ q)
            p, q = p / np.linalg.norm(p), q / np.linalg.norm(q)
        largest = q[np.argmax(np.abs(q) > (1 - SMALL) * np.abs(q).max())]
        q = q * abs(largest) / largest  # a definite phase
        return p / (p @ slope @ q), q
