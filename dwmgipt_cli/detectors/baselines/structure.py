"""The priors that RIPT, PSTNN and NTFRA take from a frame's structure tensor and patches.

A frame is (rows, columns) in grey levels, and so is the shape of each prior.
"""

import cv2
import numpy as np

from dwmgipt_cli.arrays import Array
from dwmgipt_cli.priors.steering import gradients, unit_range


def _smooth(image: Array, sigma: float) -> Array:
    # The authors' kernel is 3 × 3 however wide the Gaussian is.
    return cv2.GaussianBlur(image, (3, 3), sigma, borderType=cv2.BORDER_REFLECT)


def _eigenvalues(grey: Array, frame_sigma: float, tensor_sigma: float) -> tuple[Array, Array]:
    """The sum and the difference of the structure tensor's two eigenvalues at each pixel."""
    # Without the offset, single precision leaves a flat frame exactly flat.
    dy, dx = gradients(_smooth(grey - grey.min(), frame_sigma))
    xx, xy, yy = (_smooth(product, tensor_sigma) for product in (dx * dx, dx * dy, dy * dy))
    return xx + yy, cv2.magnitude(xx - yy, 2 * xy)


def edge_strength(grey: Array, frame_sigma: float, tensor_sigma: float) -> Array:
    """e₁ − e₂, stretched to 0–1: large along edges."""
    return unit_range(_eigenvalues(grey, frame_sigma, tensor_sigma)[1])


def corner_strength(grey: Array, frame_sigma: float, tensor_sigma: float) -> Array:
    """e₁²e₂/(e₁ + e₂), stretched to 0–1: large at corners and spots."""
    total, gap = _eigenvalues(grey, frame_sigma, tensor_sigma)
    larger, smaller = (total + gap) / 2, np.maximum(total - gap, 0) / 2
    return unit_range(larger * larger * smaller / np.maximum(total, 1e-20))


def estimated_rank(stack: Array, ratio: float) -> int:
    """N: how many singular values of the (patches, height, width) stack reach `ratio` of the largest.

    As in the authors' code, the matrix is the tensor refilled in column-major order with a row for
    each patch, which is not one of its unfoldings.
    """
    matrix = stack.swapaxes(1, 2).reshape(-1, len(stack))
    gram = matrix.T @ matrix if matrix.shape[0] > matrix.shape[1] else matrix @ matrix.T
    squares = np.linalg.eigvalsh(gram)
    return int(np.count_nonzero(squares >= ratio**2 * squares[-1]))


def reweighted(cost: float, target: Array, prior: Array, offset: float) -> Array:
    """The soft threshold `cost`/((T + offset)·P). It is infinite where P is 0, which keeps T at 0."""
    with np.errstate(divide="ignore", over="ignore"):
        return cost / ((target + offset) * prior)
