"""What makes the roots of a large network affordable: its symmetry, or else its sparsity.

If like units rest alike, a change of basis among the units splits Δ into small blocks, one for each
eigenvalue of the coupling (Pecora and Carroll 1998). No symmetry is assumed: the basis is tried,
and an entry is dropped only if it has become too small to matter. What does not split has a large
but sparse generator, of which only the eigenvalues near the axis are sought.
"""

from dataclasses import replace
from functools import lru_cache
from itertools import product

import numpy as np
from scipy import linalg, sparse

from kernels.arrays import Floats
from sweep.analysis.budget import Budget
from sweep.analysis.linear_algebra import Complexes, factorise, generic_vector
from sweep.analysis.options import ACCURACY, NEGLIGIBLE, SMALL
from sweep.analysis.roots.characteristic import Linearisation

_FIRST_DIMENSION = 40  # of the Krylov space
_GROWTH = 1.6  # of that dimension, from one look at the Ritz values to the next
_JITTER = SMALL**2  # relative: it parts equal eigenvalues, and leaves them good guesses


def decoupled(linear: Linearisation, nudged: Linearisation, budget: Budget) -> list[Linearisation]:
    """Return both in the basis that splits the first into smaller groups, if one is found."""
    families, before = linear.families, max(map(len, linear.groups()))
    if families is None or linear.discrete or before <= len(families):
        return [linear, nudged]
    count, units = families.shape
    budget.pay_for_products(2 * len(linear.lags) * count**2, units)
    # A generic sum of the couplings has the eigenvectors that they all share, if they share any.
    mixture, weights = np.zeros((units, units)), generic_vector(len(linear.lags) * count**2)
    for weight, (matrix, rows, columns) in zip(
        weights, product(linear.matrices, families, families), strict=True
    ):
        block = matrix[np.ix_(rows, columns)]
        coupling = block - block[0, 0] * np.eye(units)
        if (size := np.abs(coupling).max()) > ACCURACY * np.abs(block).max():
            mixture += (2 + weight) * coupling / size
    basis = _schur_vectors((np.rint(mixture / NEGLIGIBLE) + 0.0).tobytes(), units)

    def turned(matrices: Floats) -> Floats:
        matrices = matrices.copy()
        for members in families:
            matrices[:, members] = basis.T @ matrices[:, members]
            matrices[:, :, members] = matrices[:, :, members] @ basis
        return matrices

    matrices = turned(linear.matrices)
    # Each block is judged by its own size, as each family has its own units.
    kinds = [*families, *np.setdiff1d(range(linear.size), families)[:, None]]
    for rows, columns in product(kinds, families):
        for place in (rows[:, None], columns), (columns[:, None], rows):
            blocks = matrices[:, *place]
            least = ACCURACY * np.abs(blocks).max((1, 2), keepdims=True)
            matrices[:, *place] = np.where(np.abs(blocks) > least, blocks, 0.0)
    split = replace(linear, matrices=matrices)
    if max(map(len, split.groups())) >= before:
        return [linear, nudged]
    return [split, split if nudged is linear else replace(nudged, matrices=turned(nudged.matrices))]


@lru_cache(maxsize=2)  # along a branch, the couplings usually change only in size
def _schur_vectors(matrix: bytes, size: int) -> Floats:
    return linalg.schur(np.frombuffer(matrix).reshape(size, size))[1]


def eigenvalues_within(
    matrix: sparse.sparray, centre: float, radius: float, budget: Budget
) -> Complexes:
    """Return guesses for all the eigenvalues of a sparse matrix in a disc, and for a few others.

    This is Arnoldi's method on the inverse of the shifted matrix (Saad 2011). The Krylov space
    grows until each Ritz value has converged, or lies outside the disc by more than its residual.
    One start vector would find a multiple eigenvalue once, so the diagonal is jittered.
    """
    order, random = matrix.shape[0], np.random.default_rng(0)
    shifts = centre + _JITTER * radius * random.uniform(-1, 1, order)
    factors = factorise(matrix - sparse.diags_array(shifts), budget)
    start = random.normal(size=order).astype(matrix.dtype)
    vectors, hessenberg = start[None] / np.linalg.norm(start), np.zeros((1, 0), matrix.dtype)
    size = _FIRST_DIMENSION
    while 2 * size < order:  # beyond that, nothing is saved
        done = len(vectors) - 1
        budget.pay_for_arnoldi(order, size, np.iscomplexobj(start))
        vectors = np.pad(vectors, ((0, size - done), (0, 0)))
        hessenberg = np.pad(hessenberg, (0, size - done))
        for k in range(done, size):
            w, known = factors.solve(vectors[k]), vectors[: k + 1]
            for _ in range(2):  # the second pass removes what rounding left of the first
                shares = (known @ w.conj()).conj()
                w, hessenberg[: k + 1, k] = w - shares @ known, hessenberg[: k + 1, k] + shares
            hessenberg[k + 1, k] = np.linalg.norm(w)
            vectors[k + 1] = w / hessenberg[k + 1, k]
        values, ritz = np.linalg.eig(hessenberg[:-1])
        residuals = np.abs(hessenberg[-1, -1] * ritz[-1])
        converged = residuals < SMALL * _JITTER * np.abs(values)
        if (converged | (np.abs(values) + 2 * residuals < 1 / radius)).all():
            return centre + 1 / values[converged].astype(complex)
        size = int(_GROWTH * size)
    for _ in range(4 if np.iscomplexobj(start) else 1):
        budget.pay_for_eigenvalues(order)
    return np.linalg.eigvals(matrix.toarray()).astype(complex)
