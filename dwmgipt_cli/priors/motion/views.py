"""A frame made ready to be compared with its neighbours."""

from dataclasses import dataclass

import cv2
import numpy as np

from dwmgipt_cli.arrays import Array

# Below this there is nothing around a spot to compare it with.
SMALLEST_SIDE = 16
# Frames are aligned at no more than this size.
ALIGNED_SIDE = 400
# Keeps one wild pixel from overflowing a sum of squares.
WILDEST = 1e6
# The least step between levels that is believed, as a share of the frame's spread.
FINEST_STEP = 2e-3
SHARP_STEP = 1 / 1024
THUMBNAIL = 24
# Scenery makes this share of the detail, and more grey levels than a codec's blotches on a blank sky.
LEAST_SCENERY, CODEC_RIPPLE = 0.2, 0.45


@dataclass(frozen=True)
class View:
    """`detail` (rows, columns) is the frame less its smooth part, in multiples of `unit` of the input.

    `step` is the gap between its grey levels, in the same multiples. `sharp` is the finest detail, as int16
    in `SHARP_STEP`s of the unit. `small` is the detail as uint8, with pixels `shrink` apart. `shapes` is a
    thumbnail that is ±1 where the frame is clearly brighter or darker than around it, and otherwise 0.
    `is_scenery`, of a quarter of `small`'s sides, is False where lone spots make all of the detail.
    """

    detail: Array
    sharp: Array
    missing: Array | None
    unit: float
    step: float
    small: Array
    shrink: int
    shapes: Array
    is_scenery: Array


def view_of(pixels: Array, missing: Array | None = None) -> View | None:
    """Both are (rows, columns). None for a frame that is too small, or has no pixel left."""
    if np.ndim(masked := getattr(pixels, "mask", False)):
        missing = np.asarray(masked) if missing is None else missing | masked
    pixels = np.asarray(pixels)
    if pixels.dtype.kind == "f" and not (finite := np.isfinite(pixels)).all():
        missing = ~finite if missing is None else missing | ~finite
    if missing is not None and not missing.any():
        missing = None
    if min(pixels.shape) < SMALLEST_SIDE or (missing is not None and missing.all()):
        return None
    grey, unit, step = _normalised(pixels, missing)
    if missing is None:
        detail = grey - _smooth(grey)
    else:
        known = (~missing).astype(np.float32)
        detail = (grey - _smooth(grey) / np.maximum(_smooth(known), 1e-6)) * known
    small, shrink = cv2.GaussianBlur(detail, (3, 3), 0) if max(detail.shape) <= ALIGNED_SIDE else detail, 1
    while max(small.shape) > ALIGNED_SIDE and min(small.shape) >= 2 * SMALLEST_SIDE:
        small, shrink = cv2.pyrDown(small), 2 * shrink
    # Squashed rather than clipped, so that faint cloud and hot roofs both keep their shape.
    size = np.abs(small)
    squashed = small / (size + np.float32(6 * max(cv2.mean(size)[0], step / 4)))
    sharp = cv2.addWeighted(
        detail, 1 / SHARP_STEP, cv2.medianBlur(detail, 3), -1 / SHARP_STEP, 0, dtype=cv2.CV_16S
    )
    picture = cv2.convertScaleAbs(squashed, alpha=127, beta=128)
    scenery = _is_scenery(grey, size, step)
    return View(detail, sharp, missing, unit, step, picture, shrink, _shapes(grey, detail, step), scenery)


def _is_scenery(grey: Array, detail_size: Array, step: float) -> Array:
    """A median removes spots, so what it leaves is the scene. Targets must not pass for it."""
    half, quarter = (tuple(side // part for side in detail_size.shape[::-1]) for part in (2, 4))
    broad = cv2.medianBlur(cv2.resize(grey, half, interpolation=cv2.INTER_AREA), 5)
    relief = np.abs(broad - cv2.blur(broad, (7, 7), borderType=cv2.BORDER_REPLICATE))
    left, whole = (
        cv2.blur(cv2.resize(sizes, quarter, interpolation=cv2.INTER_AREA), (5, 5))
        for sizes in (relief, detail_size)
    )
    return left > np.maximum(LEAST_SCENERY * whole, CODEC_RIPPLE * step)


def _shapes(grey: Array, detail: Array, step: float) -> Array:
    stride = max(min(grey.shape) // (4 * THUMBNAIL), 1)
    sample = grey[::stride, ::stride]
    means = cv2.resize(sample, (THUMBNAIL, THUMBNAIL), interpolation=cv2.INTER_AREA)
    relief = means - cv2.blur(means, (5, 5), borderType=cv2.BORDER_REPLICATE)
    noise = 1.25 * cv2.mean(np.abs(detail[::4, ::4]))[0] * THUMBNAIL / sample.size**0.5
    return np.sign(relief) * (np.abs(relief) > 2.5 * noise + step)


def _normalised(pixels: Array, missing: Array | None) -> tuple[Array, float, float]:
    """The frame about its median and over its spread, that spread, and the gap between its levels."""
    present = pixels.ravel() if missing is None else pixels[~missing]
    sample = np.sort(present[:: len(present) // 4096 | 1].astype(np.float64))
    middle, tail = sample[len(sample) // 2], len(sample) // 50
    gaps = np.diff(sample)
    spread = (
        float(sample[-1 - tail] - sample[tail]) or (float(present.max()) - float(present.min())) / 16 or 1.0
    )
    # A frame of few levels is a drawing, whose gaps are not rounding.
    step = min(float(gaps[gaps > 0].min(initial=np.inf)) / spread, 1.0) if gaps.any() else 0.0
    grey: Array = pixels.astype(np.float32 if pixels.itemsize <= 2 else np.float64, order="C")
    if missing is not None:
        grey[missing] = middle
    grey -= float(middle)
    grey /= spread
    if pixels.itemsize > 2:
        grey = np.clip(grey, -WILDEST, WILDEST).astype(np.float32)
    return grey, spread, max(step, FINEST_STEP)


def _smooth(image: Array) -> Array:
    """Close to a Gaussian blur of σ = 5, at a quarter of the cost."""
    half = cv2.pyrDown(image)
    return cv2.pyrUp(cv2.GaussianBlur(half, (13, 13), 2.3), dstsize=image.shape[::-1])
