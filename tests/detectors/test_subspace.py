"""Partial SVDs against full ones."""

import numpy as np
import pytest
import slow_baselines as slow

from dwmgipt_cli.tensor.subspace import Subspace


def matrix_with(values, shape):
    random = np.random.default_rng(0)
    left, right = (np.linalg.qr(random.normal(size=(side, len(values))))[0] for side in shape)
    return ((left * values) @ right.T).astype(np.float32)


@pytest.mark.parametrize("shape", [(150, 220), (220, 150), (20, 300), (1, 9)])
def test_it_follows_a_falling_threshold_as_a_full_svd_does(shape):
    values = 100 * 0.93 ** np.arange(min(shape))
    matrix = matrix_with(values, shape)
    subspace, shrunk = Subspace(matrix), np.empty_like(matrix)
    for amount in 150 * 0.8 ** np.arange(30):
        assert subspace.shrink(matrix, amount, out=shrunk) == np.count_nonzero(values > amount)
        assert np.linalg.norm(shrunk - slow.sv(matrix, slow.lower(amount))) < 0.02 * amount + 1e-3


def test_it_widens_at_once_when_the_rank_leaps():
    matrix = matrix_with(np.repeat([10.0, 0.0], [120, 30]), (150, 200))
    shrunk = np.empty_like(matrix)
    assert Subspace(matrix).shrink(matrix, 1, out=shrunk) == 120
    np.testing.assert_allclose(shrunk, 0.9 * matrix, atol=1e-3)


def test_a_zero_matrix_has_no_rank():
    matrix, shrunk = np.zeros((40, 50), np.float32), np.ones((40, 50), np.float32)
    assert Subspace(matrix).shrink(matrix, 0, out=shrunk) == 0
    assert not shrunk.any()
