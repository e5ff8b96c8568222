"""Partial SVDs of a large matrix that changes little from one iteration to the next."""

import numpy as np
import scipy

from dwmgipt_cli.arrays import Array
from dwmgipt_cli.tensor.eigen import leading_eigenpairs

# Vectors followed beyond the rank, so that those about to pass the threshold are ready: a share, and a count.
SPARE_SHARE, SPARE = 0.1, 32


class Subspace:
    """Follows the leading singular vectors, with one step of block power iteration for each new matrix.

    A step costs in proportion to the rank. Its error lies in the values nearest the threshold, of which
    shrinkage leaves least.
    """

    def __init__(self, matrix: Array) -> None:
        self._random = np.random.default_rng(0)
        self._right = matrix[:0]
        self._rank, self._width = 0, SPARE
        for _ in range(4):
            self.step(matrix)

    def step(self, matrix: Array) -> tuple[Array, Array, Array]:
        """A (rows, columns) matrix is about left @ right, of (rows, k) and (k, columns).

        Returns left, the k descending singular values, and right, whose rows have those lengths.
        """
        width = min(self._width, *matrix.shape)
        known = self._right[:width]
        fresh = self._random.standard_normal((width - len(known), matrix.shape[1]), matrix.dtype)
        basis = scipy.linalg.qr(
            (np.vstack([known, fresh]) @ matrix.T).T, mode="economic", check_finite=False
        )[0]
        projected = basis.T @ matrix
        precise = projected.astype(np.float64)
        squares, turn = leading_eigenpairs(precise @ precise.T, -np.inf)
        turn = turn[:, ::-1].astype(matrix.dtype)
        self._right = turn.T @ projected
        return basis @ turn, np.sqrt(np.maximum(squares[::-1], 0)).astype(matrix.dtype), self._right

    def shrink(self, matrix: Array, amount: float, out: Array) -> int:
        """Write the matrix to `out` with its singular values lowered by `amount`; return the rank left."""
        while True:
            left, singular, right = self.step(matrix)
            rank = int(np.count_nonzero(singular > amount))
            self._width = rank + max(SPARE, int(SPARE_SHARE * rank)) + 2 * max(rank - self._rank, 0)
            if rank < len(singular) or rank == min(matrix.shape):
                break
        self._rank = rank
        np.matmul(left[:, :rank] * (1 - amount / singular[:rank]), right[:rank], out=out)
        return rank
