"""Change the singular values of matrices, and of a tensor's Fourier slices, without an SVD.

The smaller Gram matrix has the same singular vectors on its side and costs far less to decompose,
above all when only its leading vectors are wanted.
"""

from collections.abc import Callable

import numpy as np
import scipy

from dwmgipt_cli.arrays import Array
from dwmgipt_cli.tensor.eigen import leading_eigenpairs

# Takes the leading singular values, a descending row for each matrix, and returns their replacements.
Rule = Callable[[Array], Array]

# Beyond this share of the eigenvectors, it is quicker to find them all.
FEW = 0.25
# The Gram matrix squares the values' range, so single precision blurs those below this share of the norm.
SINGLE_REACH = 1e-3


def _gram(wide: Array) -> Array:
    return wide @ wide.conj().swapaxes(-1, -2)


def _grams(wide: Array, floor: float) -> list[Array]:
    """A·Aᴴ for each matrix, in double precision where single cannot resolve values near `floor`."""
    norms = np.sqrt(np.vecdot(wide, wide).real.sum(axis=1))
    blurred, double = floor < SINGLE_REACH * norms, np.promote_types(wide.dtype, np.float64)
    if blurred.all():
        return list(_gram(wide.astype(double, copy=False)))
    grams = list(_gram(wide))
    for index in np.flatnonzero(blurred):
        grams[index] = _gram(wide[index].astype(double))
    return grams


def _eigenpairs(gram: Array, floor: float, least: int, expected: int) -> tuple[Array, Array]:
    """`leading_eigenpairs`, or a search for each pair where few are expected."""
    side = len(gram)
    if max(least, expected) <= FEW * side:
        # LAPACK is called directly, because on small matrices SciPy's checks are a large part of the cost.
        some = scipy.linalg.get_lapack_funcs("heevr" if gram.dtype.kind == "c" else "syevr", (gram,))
        options = {"lower": 1, "lwork": 70 * side}
        values, vectors, found, failed = gram[0, :0].real, gram[:, :0], 0, 0
        # No eigenvalue exceeds the trace, which rules out a faint slice at a glance.
        if (trace := float(gram.trace().real)) > floor:
            values, vectors, found, _, failed = some(gram, range="V", vl=floor, vu=2 * trace, **options)
        if found < least:
            values, vectors, found, _, failed = some(gram, range="I", il=side - least + 1, iu=side, **options)
        if not failed and found >= least:
            return values[:found], vectors[:, :found]
    return leading_eigenpairs(gram, floor, least)


def _leading_singular_pairs(wide: Array, floor: float, least: int, expected: int) -> tuple[Array, Array]:
    """The descending singular values and left vectors of each matrix, padded with zeros to one count."""
    pairs = []
    for gram in _grams(wide, floor):
        pairs.append(_eigenpairs(gram, floor**2, least, expected))
        # Neighbouring slices have about the same rank.
        expected = len(pairs[-1][0])
    count = max(len(values) for values, _ in pairs)
    squares = np.zeros((len(wide), count), wide.real.dtype)
    basis = np.zeros((*wide.shape[:2], count), wide.dtype)
    for index, (values, vectors) in enumerate(pairs):
        squares[index, : len(values)] = values[::-1]
        basis[index, :, : len(values)] = vectors[:, ::-1]
    return np.sqrt(np.maximum(squares, 0)), basis


def map_singular_values(
    matrices: Array, rule: Rule, *, floor: float, least: int = 0, expected: int = 0
) -> tuple[Array, Array]:
    """Apply `rule` to the singular values of a stack of matrices; return the matrices and the new values.

    The rule sees the values above `floor`, and always the `least` largest. The rest become 0.
    `expected` is a guess at how many that will be, and only affects the speed.
    """
    tall = matrices.shape[1] > matrices.shape[2]
    wide = matrices.swapaxes(1, 2) if tall else matrices
    singular, basis = _leading_singular_pairs(wide, floor, least, expected)
    mapped = rule(singular)
    gains = np.divide(mapped, singular, out=np.zeros_like(singular), where=singular > 0)
    left, right = basis * gains[:, None], basis.conj().swapaxes(1, 2)
    if tall:
        # Transposed here, so that the result has the input's layout in memory.
        left, right = right.swapaxes(1, 2), left.swapaxes(1, 2)
    if 2 * basis.shape[2] > basis.shape[1]:
        return matrices @ (left @ right) if tall else (left @ right) @ matrices, mapped
    return (matrices @ left) @ right if tall else left @ (right @ matrices), mapped


def lower_singular_values(matrix: Array, amount: float, *, last_rank: int) -> tuple[Array, int]:
    """Lower a matrix's singular values, stopping at 0, and count those left. `last_rank` is only a hint."""
    result, values = map_singular_values(
        matrix[None], lambda singular: np.maximum(singular - amount, 0), floor=amount, expected=last_rank
    )
    return result[0], int(np.count_nonzero(values))


def map_fourier_slices(tensor: Array, axis: int, rule: Rule, *, floor: float, least: int = 0) -> Array:
    """`map_singular_values` on the slices of a real 3-way array's Fourier transform along `axis`."""
    # The other half of the slices are these ones' conjugates.
    slices = np.ascontiguousarray(scipy.fft.rfft(np.moveaxis(tensor, axis, 0), axis=0))
    mapped, _ = map_singular_values(slices, rule, floor=floor, least=least)
    return np.moveaxis(scipy.fft.irfft(mapped, tensor.shape[axis], axis=0, overwrite_x=True), 0, axis)
