"""Bring a frame of any type and range to the grey levels that the detectors' constants assume."""

from dataclasses import dataclass

import cv2
import numpy as np
import scipy

from dwmgipt_cli.arrays import Array


@dataclass(frozen=True)
class Levels:
    """grey = (value − offset) / unit."""

    offset: float
    unit: float

    def to_grey(self, frame: Array) -> Array:
        exact_in_single = frame.dtype.itemsize <= 2
        grey: Array = frame.astype(np.float32 if exact_in_single else np.float64, order="C")
        if self.offset:
            grey -= self.offset
        if self.unit != 1:
            grey /= self.unit
        return grey.astype(np.float32, copy=False)


def byte_levels(frame: Array) -> Levels:
    """For the published methods: a frame already in 0–255 stays as it is, and any other is stretched."""
    low, high = float(frame.min()), float(frame.max())
    if frame.dtype == np.uint8 or (low >= 0 and 1 < high <= 255):
        return Levels(0.0, 1.0)
    return Levels(low, (high - low) / 255 or 1.0)


def _histogram(frame: Array) -> tuple[Array, Array]:
    """The distinct values in ascending order, and how often each occurs."""
    # OpenCV is much faster than a sort, but its counts are float32.
    if frame.dtype in (np.uint8, np.uint16) and frame.size <= 2**24:
        levels = 256**frame.itemsize
        counts = cv2.calcHist([frame], [0], None, [levels], [0, levels]).ravel()
        present = np.flatnonzero(counts > 0)
        return present, counts[present].astype(np.int64)
    values, counts = np.unique(frame, return_counts=True)
    return values.astype(np.float64), counts


def adaptive_levels(frame: Array) -> Levels:
    """A unit of the frame's own, so that gain and offset change nothing.

    It is the smallest gap between the frame's values, but at least 1/255 of their 0.1–99.9
    percentile range (deep frames) and at most 1/16 of their full range (frames of few levels).
    """
    values, counts = _histogram(frame)
    low, high = float(values[0]), float(values[-1])
    if low == high:
        return Levels(low, 1.0)
    tail = frame.size // 1000
    first, last = values[np.searchsorted(np.cumsum(counts), [tail, frame.size - 1 - tail], side="right")]
    # The last bound keeps one wild pixel on a nearly flat frame within float32's reach.
    unit = max(float(np.diff(values).min()), float(last - first) / 255, (high - low) / 2**20)
    return Levels(low, min(unit, (high - low) / 16))


def fill_from_nearest(frame: Array, missing: Array) -> Array:
    """Give each missing pixel the value of the nearest one that is present."""
    nearest = scipy.ndimage.distance_transform_edt(missing, return_distances=False, return_indices=True)
    return frame[tuple(nearest)]
