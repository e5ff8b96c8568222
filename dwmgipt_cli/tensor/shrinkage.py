"""The proximal steps: soft thresholding of entries, and of singular values.

No SVD is taken. The smaller Gram matrix has the same singular vectors on its side and costs far less to
decompose, above all when only the vectors that survive are formed.
"""

from collections.abc import Callable

import numpy as np
import scipy

from dwmgipt_cli.arrays import Array
from dwmgipt_cli.tensor.eigen import leading_eigenpairs

# From singular values of shape (matrices, kept), ascending and padded in front with zeros, to new ones ≥ 0.
Rule = Callable[[Array], Array]

# From this many entries on, a matrix is worth handling on its own.
LARGE = 20_000
# BLAS's symmetric product is slower than dot products below this width.
NARROW = 8
# The Gram matrix squares the values' range, so single precision blurs those below this share of the norm.
SINGLE_REACH = 1e-3


def soft(values: Array, threshold: Array | float, *, one_sided: bool = False) -> Array:
    """Move each entry towards 0 by `threshold`; `one_sided` also zeroes the negative ones."""
    if one_sided:
        return np.maximum(values - threshold, 0)
    return values - np.minimum(np.maximum(values, -threshold), threshold)


def lowered_by(amount: float) -> Rule:
    """The nuclear norm's rule: lower each value, stopping at 0."""
    return lambda singular: np.maximum(singular - amount, 0)


def map_singular_values(
    matrices: Array, rule: Rule, *, floor: float, least: int = 0, expected: int = 0
) -> tuple[Array, Array]:
    """Apply `rule` to real or complex (count, rows, columns) matrices; return them and their new values.

    The rule sees the values above `floor`, and always the `least` largest. The rest become 0.
    `expected` is a guess at how many that is, for speed.
    """
    tall = matrices.shape[1] >= matrices.shape[2]
    squares, vectors = _leading_pairs(matrices, tall, floor, least, expected)
    singular = np.sqrt(squares)
    mapped = rule(singular)
    gains = (mapped / np.maximum(singular, 1e-30))[:, None]
    # With equal factors, BLAS does half of the projector's work.
    is_alone = len(matrices) == 1 and matrices.size >= LARGE
    left, right = (vectors * np.sqrt(gains),) * 2 if is_alone else (vectors * gains, vectors)
    right = right.conj().mT
    if 2 * left.shape[2] < left.shape[1]:
        return (matrices @ left) @ right if tall else left @ (right @ matrices), mapped
    return matrices @ (left @ right) if tall else (left @ right) @ matrices, mapped


def _add_small_shrunk(total: Array, factors: Array, matrices: Array, threshold: float) -> Array:
    """`add_shrunk` for matrices so small that the number of NumPy calls sets the time."""
    if matrices.shape[1] < matrices.shape[2]:
        matrices, total = matrices.mT, total.mT
    gram = matrices.mT @ matrices
    # No eigenvalue exceeds the Frobenius norm, so a plain background needs no decomposition.
    flat = gram.reshape(len(gram), -1).astype(float)
    if np.vecdot(flat, flat).max() <= threshold**4:
        return np.zeros(len(gram), gram.dtype)
    squares, vectors = np.linalg.eigh(gram)
    singular = np.sqrt(np.maximum(squares, threshold**2))
    lowered = np.maximum(singular - threshold, 0)
    total += matrices @ ((vectors * (factors * lowered / singular)[:, None]) @ vectors.mT)
    return lowered.sum(axis=1)


def add_shrunk(total: Array, factors: Array, matrices: Array, threshold: float) -> Array:
    """Eq. 25: lower the singular values of real (count, rows, columns) matrices by `threshold`.

    They are added to the contiguous `total`, of the same shape, times their (count, 1) `factors`.
    Returns their (count,) nuclear norms.
    """
    if len(matrices) > 1 or matrices.size < LARGE:
        return _add_small_shrunk(total, factors, matrices, threshold)
    # One large matrix is multiplied straight into the total, which saves two passes over the memory.
    (matrix,), (into,) = matrices, total
    tall = len(matrix) >= matrix.shape[1]
    squares, vectors = leading_eigenpairs(_real_gram(matrix, tall), threshold**2)
    singular = np.sqrt(np.maximum(squares, threshold**2))
    basis = vectors * np.sqrt(1 - threshold / singular)
    if 2 * len(singular) >= len(basis):
        left, right = (matrix, basis @ basis.T) if tall else (basis @ basis.T, matrix)
    else:
        left, right = (matrix @ basis, basis.T) if tall else (basis, basis.T @ matrix)
    if len(singular):
        scipy.linalg.get_blas_funcs("gemm", [matrix])(
            factors.item(), right.T, left.T, 1, into.T, overwrite_c=True
        )
    return (singular - threshold).sum(keepdims=True)


def map_fourier_slices(tensor: Array, axis: int, rule: Rule, *, floor: float, least: int = 0) -> Array:
    """`map_singular_values` on the slices of a real 3-way array's Fourier transform along `axis`."""
    # The other half of the slices are these ones' conjugates.
    slices = np.ascontiguousarray(scipy.fft.rfft(np.moveaxis(tensor, axis, 0), axis=0))
    mapped, _ = map_singular_values(slices, rule, floor=floor, least=least)
    return np.moveaxis(scipy.fft.irfft(mapped, tensor.shape[axis], axis=0, overwrite_x=True), 0, axis)


def _gram(matrices: Array, tall: bool) -> Array:
    """AᴴA for tall matrices and AAᴴ for wide ones, with the same leading axes."""
    return matrices.conj().mT @ matrices if tall else matrices @ matrices.conj().mT


def _real_gram(matrix: Array, tall: bool) -> Array:
    """`_gram` of one real matrix, in the order that LAPACK takes without a copy."""
    if min(matrix.shape) >= NARROW:
        return _gram(matrix, tall).T
    lines = np.ascontiguousarray(matrix.T if tall else matrix)
    # In stretches, as one long sum in single precision would blur the small values.
    return np.sum([np.vecdot(part[:, None], part) for part in np.array_split(lines, 16, axis=1)], axis=0)


def _leading_pairs(
    matrices: Array, tall: bool, floor: float, least: int, expected: int
) -> tuple[Array, Array]:
    """Squared singular values (count, kept) and vectors (count, shorter side, kept), padded in front."""
    blurred = floor < SINGLE_REACH * np.sqrt(np.vecdot(matrices, matrices).real.sum(axis=1))
    double, pairs = np.promote_types(matrices.dtype, np.float64), []
    for matrix, needs_double in zip(matrices, blurred, strict=True):
        gram = _gram(matrix.astype(double, copy=False) if needs_double else matrix, tall)
        pairs.append(leading_eigenpairs(gram, floor**2, least, expected))
        # Neighbouring slices have about the same rank.
        expected = len(pairs[-1][0])
    kept = max(len(values) for values, _ in pairs)
    squares = np.zeros((len(matrices), kept), matrices.real.dtype)
    vectors = np.zeros((len(matrices), min(matrices.shape[1:]), kept), matrices.dtype)
    for index, (values, basis) in enumerate(pairs):
        squares[index, kept - len(values) :], vectors[index, :, kept - len(values) :] = values, basis
    return np.maximum(squares, 0), vectors
