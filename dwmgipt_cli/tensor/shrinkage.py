"""The proximal steps: soft thresholding of entries, and of singular values."""

import numpy as np
import scipy

from dwmgipt_cli.arrays import Array
from dwmgipt_cli.tensor.eigen import leading_eigenpairs

# From this many entries on, a matrix is worth handling on its own.
LARGE = 20_000
# BLAS's symmetric product is slower than its general one below this width.
NARROW = 8


def soft(values: Array, threshold: Array, *, one_sided: bool = False) -> Array:
    """Move each entry towards 0 by `threshold`; `one_sided` also zeroes the negative ones."""
    if one_sided:
        return np.maximum(values - threshold, 0)
    return values - np.minimum(np.maximum(values, -threshold), threshold)


def shrink_singular_values(matrices: Array, threshold: float) -> tuple[Array, Array]:
    """Lower each singular value of a stack of matrices by `threshold`, stopping at 0.

    Returns the shrunk matrices and their nuclear norms. The smaller Gram matrix has the same
    singular vectors on its side, and costs far less to decompose than the matrix itself.
    """
    if len(matrices) == 1 and matrices.size >= LARGE:
        shrunk, nuclear_norm = _shrink_large(matrices[0], threshold)
        return shrunk[None], nuclear_norm[None]
    tall = matrices.shape[1] >= matrices.shape[2]
    squares, vectors = np.linalg.eigh(matrices.mT @ matrices if tall else matrices @ matrices.mT)
    singular = np.sqrt(np.maximum(squares, threshold**2))
    lowered = np.maximum(singular - threshold, 0)
    projector = (vectors * (lowered / singular)[:, None, :]) @ vectors.mT
    return matrices @ projector if tall else projector @ matrices, lowered.sum(axis=1)


def _shrink_large(matrix: Array, threshold: float) -> tuple[Array, Array]:
    """The same for one matrix, in its own precision and with only the singular vectors that survive."""
    tall = matrix.shape[0] >= matrix.shape[1]
    if min(matrix.shape) < NARROW:
        gram = scipy.linalg.get_blas_funcs("gemm", [matrix])(
            1, matrix.T, matrix.T, trans_a=not tall, trans_b=tall
        )
    else:
        gram = (matrix.T @ matrix if tall else matrix @ matrix.T).T
    squares, vectors = leading_eigenpairs(gram, threshold**2)
    singular = np.sqrt(squares)
    lowered = np.maximum(singular - threshold, 0)
    basis = vectors * np.sqrt(lowered / singular)
    if 2 * len(singular) < len(gram):
        return (matrix @ basis) @ basis.T if tall else basis @ (basis.T @ matrix), lowered.sum()
    projector = basis @ basis.T
    return matrix @ projector if tall else projector @ matrix, lowered.sum()
