"""The leading eigenpairs of one Gram matrix, for less than the cost of them all."""

import numpy as np
import scipy

from dwmgipt_cli.arrays import Array

# Up to this side, one call of LAPACK's whole driver is quicker than three of its steps.
SMALL = 32
# Columns that the reduction takes at a time; LAPACK's own 32 is slower at these sizes.
BLOCK = 8


def _first_kept(values: Array, floor: float, least: int) -> int:
    return max(min(int(np.searchsorted(values, floor, side="right")), len(values) - least), 0)


def leading_eigenpairs(gram: Array, floor: float, least: int = 0) -> tuple[Array, Array]:
    """In ascending order, the eigenpairs above `floor` or the `least` largest, whichever are more.

    These are the steps of `eigh`: reduce to a tridiagonal matrix, solve that, and turn its vectors
    back. Only the wanted vectors are turned back.
    """
    side, is_complex = len(gram), gram.dtype.kind == "c"
    names = ("heevd", "hetrd", "unmqr") if is_complex else ("syevd", "sytrd", "ormqr")
    whole, reduce, turn_back = scipy.linalg.get_lapack_funcs(names, (gram,))
    if side <= SMALL:
        values, vectors, failed = whole(gram, lower=1)
    else:
        reflectors, diagonal, beside, factors, _ = reduce(gram, lower=1, lwork=BLOCK * side)
        values, vectors, failed = scipy.linalg.get_lapack_funcs("stevd", (diagonal,))(diagonal, beside)
    if failed:
        values, vectors = np.linalg.eigh(gram)
    first = _first_kept(values, floor, least)
    values, vectors = values[first:], vectors[:, first:].astype(gram.dtype, copy=False)
    if side > SMALL and len(values) and not failed:
        vectors[1:] = turn_back("L", "N", reflectors[1:, :-1], factors, vectors[1:], 64 * (side + 65))[0]
    return values, vectors
