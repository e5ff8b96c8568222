"""Split a frame into background and targets around given blobs."""

from collections.abc import Sequence

import cv2
import numpy as np

from dwmgipt_cli.arrays import Array
from dwmgipt_cli.detectors.protocol import Blob, Maps
from dwmgipt_cli.detectors.settings import DetectorSettings
from dwmgipt_cli.tensor.admm import solve
from dwmgipt_cli.tensor.patches import PatchGrid, PatchSettings


def split_around(
    grey: Array, blobs: Sequence[Blob], signs: Sequence[int], settings: DetectorSettings
) -> Maps:
    """Eq. 21 in a window around each blob, with the blob as the prior. A dark target is negative."""
    target, prior = np.zeros(grey.shape, np.float32), np.zeros(grey.shape, bool)
    solution, solver = None, settings.solver
    for blob, sign in zip(blobs, signs, strict=True):
        size = int(max(np.ptp(blob.rows), np.ptp(blob.columns))) + 1
        rim, patch = 2 + size // 6, 15 if size < 12 else 30
        top, left = (max(int(axis.min()) - rim - 10, 0) for axis in (blob.rows, blob.columns))
        region = np.s_[top : blob.rows.max() + rim + 11, left : blob.columns.max() + rim + 11]
        window = sign * (grey[region] - grey[region].mean())
        outside = np.ones(window.shape, np.uint8)
        outside[blob.rows - top, blob.columns - left] = 0
        support = cv2.distanceTransform(outside, cv2.DIST_L2, 3) <= rim
        start = np.maximum(window - _filled(window, support, size + 2 * rim), 0)
        scale = 1.5 * max(float(start.max()), 1e-3)
        grid = PatchGrid(window.shape, PatchSettings(size=patch, step=2 * patch // 3, multi_granularity=True))
        images = np.array(
            [window / scale, np.where(support, 1, settings.guide.outside_prior), start / scale], np.float32
        )
        data, weights, warm = np.split(grid.to_tensors(images), 3)
        solution = solve(data, weights, grid.unfolding_widths, solver, warm)
        light = sign * scale * np.maximum(grid.to_images(solution.target)[0], 0) * support
        target[region] = np.where(np.abs(light) > np.abs(target[region]), light, target[region])
        prior[region] |= support
    history = solution.history if solution else []
    return Maps(target, prior=prior, iterations=len(history), history=history, blobs=list(blobs))


def _filled(window: Array, hole: Array, side: int) -> Array:
    """The window with the hole filled by a weighted mean of what lies around it."""
    known = (~hole).astype(np.float32)
    total, weight = (cv2.GaussianBlur(image, (0, 0), side / 4) for image in (window * known, known))
    return np.where(hole, total / np.maximum(weight, 1e-6), window)
