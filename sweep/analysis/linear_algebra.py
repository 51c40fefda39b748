"""Linear algebra for matrices that may be singular, or whose rows and columns differ in scale."""

from typing import Any, TypeAlias

import numpy as np
from numpy.typing import NDArray
from scipy import sparse
from scipy.linalg import lapack
from scipy.sparse.csgraph import connected_components
from scipy.sparse.linalg import SuperLU, splu

from kernels.arrays import Flags, Floats
from sweep.analysis.budget import Budget
from sweep.analysis.options import LARGE_ORDER, LINEAR_STEPS, POLISHING_STEPS, ROUNDING, SMALL, TINY

Complexes = NDArray[np.complex128]
Matrix: TypeAlias = Floats | sparse.sparray

# Below these, a singular value of an equilibrated matrix is rounding, or has only three digits.
RANK_TOLERANCE = 5 * ROUNDING
NEARLY_SINGULAR = RANK_TOLERANCE / SMALL


def generic_vector(size: int) -> Floats:
    """Return a fixed vector with no zeros and no symmetry, for where a random one would serve."""
    return np.cos(np.arange(size) ** 2 + 1.0)


def spectral_radius(matrix: Floats) -> float:
    """Return that of a matrix with no negative entry; or if it is large, a close upper bound.

    No eigenvalue exceeds the largest factor by which the matrix stretches an entry of a positive
    vector, and the power method makes those factors equal.
    """
    if len(matrix) >= LARGE_ORDER:
        vector, bound = np.ones(len(matrix)), np.inf
        for _ in range(LINEAR_STEPS):
            image = matrix @ vector
            factors = image / vector
            if (bound := min(bound, factors.max())) <= (1 + SMALL) * factors.min():
                break
            vector = np.maximum(image / bound + vector / 2, TINY)  # the shift damps any rotation
        return float(bound)
    return float(np.abs(matrix[0] if len(matrix) == 1 else np.linalg.eigvals(matrix)).max())


def solve(matrices: NDArray[Any], vectors: NDArray[Any]) -> NDArray[Any]:
    """Solve a stack of systems. An exactly singular one is shifted, so as not to stop the rest."""
    try:
        return np.linalg.solve(matrices, vectors[..., None])[..., 0]
    except np.linalg.LinAlgError:
        identity = np.eye(matrices.shape[-1])
        singular = (np.linalg.slogdet(matrices).sign == 0)[..., None, None]
        rows = np.abs(matrices).max(-1, keepdims=True)
        uneven = identity * (2 + generic_vector(len(identity))) / 2  # equal shifts could cancel
        shifted = matrices + singular * uneven * (ROUNDING * rows + TINY**0.5)
        hopeless = (np.linalg.slogdet(shifted).sign == 0)[..., None, None]
        return np.linalg.solve(np.where(hopeless, identity, shifted), vectors[..., None])[..., 0]


def row_sizes(matrices: Floats) -> Floats:
    """Return the largest entry of each row, as a column by which the rows can be divided."""
    return np.maximum(np.abs(matrices).max(-1, keepdims=True), TINY)


def equilibrated(matrices: Floats) -> tuple[Floats, Floats, Floats]:
    """Scale the largest entry of each row and column to 1, and return the two divisors too."""
    finite = np.where(np.isfinite(matrices), matrices, 0.0)
    rows = row_sizes(finite)
    columns = row_sizes((finite / rows).mT).mT
    return finite / rows / columns, rows, columns


def nearly_singular(matrix: Floats) -> bool:
    """Return whether rounding leaves too few digits to trust the sign of the least eigenvalue."""
    if len(matrix) == 1 or not np.isfinite(matrix).all():
        return False
    return np.linalg.svd(equilibrated(matrix)[0], compute_uv=False)[-1] < NEARLY_SINGULAR


def pseudoinverse(matrices: Floats) -> tuple[Floats, Flags]:
    """Return the pseudoinverse of each matrix of a stack, and whether that matrix lacks rank."""
    scaled, rows, columns = equilibrated(matrices)
    left, values, right = np.linalg.svd(scaled, full_matrices=False)
    kept = values > RANK_TOLERANCE
    inverse = right.mT * np.where(kept, 1 / values, 0.0)[..., None, :] @ left.mT
    return inverse / columns.mT / rows.mT, np.asarray(~kept.all(-1))


def bordered(matrix: Matrix, row: Floats) -> Matrix:
    """Return a dense or COO matrix made square by this last row, unless it is square already."""
    count, size = matrix.shape
    if count == size:
        return matrix
    if isinstance(matrix, np.ndarray):
        return np.concatenate([matrix, row[None]])
    (columns,) = np.nonzero(row)
    places = np.append(matrix.row, np.full(len(columns), count)), np.append(matrix.col, columns)
    return sparse.coo_array((np.append(matrix.data, row[columns]), places), (size, size))


class DenseLU:
    """A small matrix's factors, with the `solve` of a `SuperLU`. A singular one gives NaN."""

    def __init__(self, matrix: Floats) -> None:
        self.lu, self.pivots, _ = lapack.dgetrf(matrix)

    def solve(self, targets: Floats) -> Floats:
        return lapack.dgetrs(self.lu, self.pivots, targets)[0]


def sparse_factors(matrix: sparse.sparray) -> SuperLU:
    """Return the LU factors of a square matrix. One that is singular is shifted first."""
    try:
        return splu(matrix.tocsc())
    except RuntimeError:
        shift = ROUNDING * (1 + abs(matrix).max()) * sparse.eye_array(matrix.shape[0])
        return splu((matrix + shift).tocsc())


def factorise(matrix: Matrix, budget: Budget) -> DenseLU | SuperLU:
    """Return the LU factors of a dense or sparse square matrix."""
    if isinstance(matrix, np.ndarray):
        return DenseLU(matrix)
    factors = sparse_factors(matrix)
    budget.pay_for_factors(factors.nnz, matrix.shape[0])
    return factors


def determinant_sign(factors: DenseLU | SuperLU) -> float:
    if isinstance(factors, DenseLU):
        diagonal = factors.lu.diagonal()
        swaps = np.count_nonzero(factors.pivots != np.arange(len(diagonal)))
    else:  # a permutation takes as many swaps as it has elements, less one for each cycle
        diagonal = factors.U.diagonal()
        graph = sparse.coo_array((np.ones(len(diagonal)), (factors.perm_r, factors.perm_c)))
        swaps = len(diagonal) - connected_components(graph)[0]
    return float(np.sign(diagonal).prod() * (-1) ** swaps)


def null_vectors(matrix: sparse.sparray, budget: Budget) -> tuple[NDArray[Any], NDArray[Any]]:
    """Return the w and v that make w @ matrix and matrix @ v least, each with a largest entry 1.

    This is inverse iteration, which gains many digits in each round if the matrix is nearly
    singular.
    """
    factors: SuperLU = factorise(matrix, budget)
    right = generic_vector(matrix.shape[0])
    for _ in range(POLISHING_STEPS):
        left = factors.solve(right.conj(), "T")
        left /= np.abs(left).max()
        right = factors.solve(left.conj())
        right /= np.abs(right).max()
    return left, right
