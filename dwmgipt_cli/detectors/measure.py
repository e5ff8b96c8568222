"""Position, size and contrast of a blob."""

import math
from dataclasses import dataclass

import cv2
import numpy as np

from dwmgipt_cli.arrays import Array
from dwmgipt_cli.detectors.protocol import Blob

# The paper's c and φ (Eq. 39).
SURROUND_MARGIN = 65
DEVIATION_FLOOR = 0.01
# Ours: the local surround starts past the target's blurred rim, and is too narrow to reach a horizon.
LOCAL_GAP, LOCAL_WIDTH = 2, 5
# In grey levels: the deviation that rounding alone leaves, below which a flat surround means nothing.
LOCAL_FLOOR = 0.29


@dataclass(frozen=True)
class Detection:
    """One target. x is the column and y the row, from 0, at pixel centres; the box is inclusive.

    `peak` is in the input's units. `scr` is against the paper's wide surround, and `contrast` against the
    pixels just around the target. `track` is None without tracking, and `temperature` (°C) without a
    calibration. `flux` is the sum of the target map over the target, and None if the frame was not solved.
    """

    x: float
    y: float
    area: int
    x_min: int
    y_min: int
    x_max: int
    y_max: int
    peak: float
    scr: float
    confidence: float
    track: int | None = None
    contrast: float | None = None
    temperature: float | None = None
    flux: float | None = None


def _box(rows: Array, columns: Array) -> tuple[int, int, int, int]:
    """Top, left, bottom and right, inclusive. On a few pixels, lists are quicker than arrays."""
    down, across = rows.tolist(), columns.tolist()
    return min(down), min(across), max(down), max(across)


def _mean(values: Array) -> float:
    return math.fsum(values.tolist()) / len(values)


def contrast_and_clutter(image: Array, rows: Array, columns: Array) -> tuple[float, float]:
    """How far a target's mean is from its surround's, and the surround's standard deviation.

    The surround is the target's box grown by the margin on each side, without the target.
    """
    top, left, bottom, right = _box(rows, columns)
    top, left = max(top - SURROUND_MARGIN, 0), max(left - SURROUND_MARGIN, 0)
    region = image[top : bottom + SURROUND_MARGIN + 1, left : right + SURROUND_MARGIN + 1]
    if region.dtype != np.float32:
        region = region.astype(np.float64)
    if region.size == len(rows):
        return 0.0, 0.0
    surround = np.ones(region.shape, np.uint8)
    surround[rows - top, columns - left] = 0
    mean, deviation = cv2.meanStdDev(region, mask=surround)
    return abs(_mean(image[rows, columns]) - mean.item()), deviation.item()


def local_contrast(grey: Array, blob: Blob) -> float:
    """How far a blob's mean is from that of a narrow band around its box, in the band's deviations."""
    reach = LOCAL_GAP + LOCAL_WIDTH
    top, left, bottom, right = _box(blob.rows, blob.columns)
    bottom, right = bottom + 1, right + 1
    row, column = max(top - reach, 0), max(left - reach, 0)
    region = grey[row : bottom + reach, column : right + reach]
    band = np.ones(region.shape, np.uint8)
    band[
        max(top - LOCAL_GAP - row, 0) : bottom + LOCAL_GAP - row,
        max(left - LOCAL_GAP - column, 0) : right + LOCAL_GAP - column,
    ] = 0
    if not band.any():
        return 0.0
    mean, deviation = (value.item() for value in cv2.meanStdDev(region, mask=band))
    return abs(_mean(grey[blob.rows, blob.columns]) - mean) / max(deviation, LOCAL_FLOOR)


def flux_of(blob: Blob, target: Array) -> float:
    """The sum of the target map over a blob's support, or else over its own pixels."""
    return math.fsum(target[blob.support or (blob.rows, blob.columns)].tolist())


def measure(blob: Blob, grey: Array, target: Array, *, with_contrast: bool) -> Detection:
    """Describe a blob, from the frame in grey levels and the target map in the input's units."""
    values = target[blob.rows, blob.columns].astype(np.float64)
    strength = np.abs(values)
    weights = strength / strength.sum() if strength.any() else np.full(len(values), 1 / len(values))
    contrast, clutter = contrast_and_clutter(grey, blob.rows, blob.columns)
    top, left, bottom, right = _box(blob.rows, blob.columns)
    return Detection(
        x=round(float(blob.columns @ weights), 9),
        y=round(float(blob.rows @ weights), 9),
        area=len(values),
        x_min=left,
        y_min=top,
        x_max=right,
        y_max=bottom,
        peak=float(values[strength.argmax()]),
        scr=contrast / (clutter + DEVIATION_FLOOR),
        confidence=blob.confidence,
        contrast=local_contrast(grey, blob) if with_contrast else None,
        flux=flux_of(blob, target),
    )
