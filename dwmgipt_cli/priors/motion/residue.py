"""A quick search of the whole frame for spots that four of its aligned neighbours do not explain."""

import functools
from collections.abc import Sequence
from typing import NamedTuple

import cv2
import numpy as np

from dwmgipt_cli.arrays import Array
from dwmgipt_cli.priors.motion.alignment import STILL
from dwmgipt_cli.priors.motion.layers import Layer

# A neighbour is of little use once the view has moved by this share of its side.
FARTHEST = 0.2
# In multiples of the residue around a peak: the least that is looked at, and one that always is.
LEAST_RATIO, CLEAR_RATIO = 1.25, 7.0
USUAL_PEAKS, MOST_PEAKS = 16, 200


class Rises(NamedTuple):
    """Peaks of the residue: their rows, columns and `ratios` to the residue around them, each (peaks,).

    `level` is the residue's usual size in the whole frame, in the view's unit.
    """

    rows: Array
    columns: Array
    ratios: Array
    level: float


def find_rises(own: Array, layers: Sequence[Layer], step: float, searched: Array | None) -> Rises:
    """`step` is the gap between grey levels. `searched` (rows, columns) is False where no peak is wanted."""
    chosen = _chosen(layers, own.shape)
    warped = [_warped(layer, own) for layer in chosen]
    # The second lowest, since a slow target is still there in the nearest two.
    if len(warped) == 4:
        a, b, c, d = warped
        background = cv2.min(cv2.max(cv2.min(a, b), cv2.min(c, d)), cv2.min(cv2.max(a, b), cv2.max(c, d)))
    else:
        background = functools.reduce(cv2.min, warped)
    band = _band(own - background)
    size = np.abs(band)
    level = float(np.median(size[2::7, 2::7])) + 0.1 * step
    if any(layer.motion is not STILL for layer in chosen):
        # What stays on the sensor while the scene moves is a stuck pixel, or burnt in.
        band = cv2.min(band, 2 * _band(own - functools.reduce(cv2.min, [layer.image for layer in chosen])))
    coarse = cv2.resize(size, None, fx=0.25, fy=0.25, interpolation=cv2.INTER_AREA)
    ratio = band / cv2.resize(cv2.blur(coarse, (7, 7)) + np.float32(level), size.shape[::-1])
    is_peak = (ratio > LEAST_RATIO) & (band == cv2.dilate(band, np.ones((7, 7), np.uint8)))
    peaks = np.flatnonzero(is_peak if searched is None else is_peak & searched)
    ratios = ratio.ravel()[peaks]
    count = min(USUAL_PEAKS + int((ratios > CLEAR_RATIO).sum()), MOST_PEAKS)
    best = np.argsort(-ratios, kind="stable")[:count]
    return Rises(*np.divmod(peaks[best], band.shape[1]), ratios[best], level)


def _chosen(layers: Sequence[Layer], shape: tuple[int, ...]) -> list[Layer]:
    """A near and a far one on each side, or failing that, others."""
    by_time = sorted(layers, key=lambda layer: abs(layer.offset))
    useful = [layer for layer in by_time if layer.travel <= FARTHEST * min(shape)]
    if len(useful) <= 4:
        return by_time[:4]
    near = min(len(useful) // 3, len(useful) - 4)
    return [*useful[near : near + 2], *useful[-2:]]


def _warped(layer: Layer, elsewhere: Array) -> Array:
    if layer.motion is STILL:
        return layer.image
    flags, size = cv2.INTER_LINEAR | cv2.WARP_INVERSE_MAP, elsewhere.shape[::-1]
    return cv2.warpPerspective(
        layer.image, layer.motion, size, elsewhere.copy(), flags, cv2.BORDER_TRANSPARENT
    )


def _band(residue: Array) -> Array:
    return cv2.GaussianBlur(residue, (5, 5), 0.8) - cv2.blur(residue, (7, 7))
