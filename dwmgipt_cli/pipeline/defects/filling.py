"""Fill hidden pixels so that they hold no edge or corner for a detector to find."""

import cv2
import numpy as np

from dwmgipt_cli.arrays import Array
from dwmgipt_cli.pipeline.defects.specks import neighbours

RELAXATIONS = 3
# A value is rounded up from here. At one half, the mean of two levels would round either way with the gain.
ROUNDING = 0.4871


def filled_smoothly(frame: Array, hidden: Array, rare: Array | None = None) -> Array:
    """A copy of the frame, interpolated where `hidden`. All are (rows, columns).

    It takes only values that a sample of the frame holds, or that lie under `rare`.
    """
    result = frame.copy()
    places = np.flatnonzero(hidden)
    if not len(places):
        return result
    known = ~hidden
    sample = frame[::3, ::3][known[::3, ::3]]
    if rare is not None:
        sample = np.concatenate([sample, frame[rare & known]])
    levels = np.unique(sample if sample.size else frame[known])
    low, span = float(levels[0]), float(levels[-1]) - float(levels[0]) or 1.0
    result[hidden] = levels[0]
    shares = np.subtract(result, low, dtype=np.float32 if frame.itemsize <= 2 else np.float64) / span
    shares = _spread(shares.astype(np.float32, copy=False), known.astype(np.float32))
    if min(frame.shape) >= 4:
        around = neighbours(frame.shape, places, 1)
        for _ in range(RELAXATIONS):
            shares.put(places, shares.take(around).mean(axis=0))
    # Only values that the frame has are used, since the detectors' unit is the least step between values.
    marks = (levels.astype(np.float64) - low) / span
    result.put(places, levels[np.searchsorted(marks[:-1] + ROUNDING * np.diff(marks), shares.take(places))])
    return result


def with_spots_restored(scene: Array, frame: Array, spots: Array, defective: Array) -> Array:
    """The filled `scene` with the frame's own pixels under `spots`, but for the defects that cross them."""
    whole = np.where(spots, frame, scene)
    crossing = spots & defective
    return filled_smoothly(whole, crossing, spots) if crossing.any() else whole


def _spread(values: Array, known: Array) -> Array:
    """`values` is 0 where `known` is. There, take it from an image of half the size, filled the same way."""
    if known.all():
        return values
    sums, weights = (cv2.pyrDown(image) for image in (values, known))
    coarse = _spread(sums / np.maximum(weights, 1e-9), (weights > 0).astype(np.float32))
    return values + (1 - known) * cv2.pyrUp(coarse, dstsize=values.shape[::-1])
