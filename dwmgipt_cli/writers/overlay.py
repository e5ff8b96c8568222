"""Pictures for the eye: a frame of any depth in 8 bits, with its targets boxed and magnified."""

from collections.abc import Sequence

import cv2
import numpy as np

from dwmgipt_cli.arrays import Array
from dwmgipt_cli.detectors.measure import Detection
from dwmgipt_cli.readers.picture import Picture

MOST_SAMPLES = 100_000
# Most of a frame's values lie between the BULK percentiles. One that is farther outside them than REACH times
# their distance is a defect of the sensor, and must not take up the range.
BULK, REACH = (3, 97), 1.5
AMBER, BLACK = (255, 196, 0), (0, 0, 0)
MOST_INSETS = 3
Box = tuple[int, int, int, int]  # left, top, right, bottom; inclusive


def scene_values(frame: Array) -> Array:
    """A flat sample of a frame's values, less those far from the rest: dead pixels, telemetry, padding."""
    known = frame[np.isfinite(frame)]
    known = known[:: 1 + known.size // MOST_SAMPLES].astype(np.float64)
    if not known.size:
        return np.zeros(1)
    # Padding and saturation may fill much of a frame, but each is a single value at one end.
    inner = known[(known > known.min()) & (known < known.max())]
    low, high = np.percentile(inner, BULK) if inner.size else (0, 0)
    if low == high:
        return known
    return known[np.abs(known - (low + high) / 2) <= (0.5 + REACH) * (high - low)]


def scene_range(frame: Array) -> tuple[float, float]:
    """The values to show as black and as white, in the frame's units."""
    low, high = np.percentile(scene_values(frame), (0.1, 99.9))
    if low == high and (known := frame[np.isfinite(frame)]).size:
        low, high = known.min(), known.max()
    return float(low), float(high)


def stretched(frame: Array, low: float, high: float) -> Array:
    """The frame in 8 bits, from black at `low` to white at `high`. What is not finite is black."""
    values = np.nan_to_num(frame.astype(np.float64), nan=low, posinf=low, neginf=low).clip(low, high)
    return np.rint((values - low) * (255 / (high - low) if high > low else 0)).astype(np.uint8)


def visible(picture: Picture) -> Array:
    """A picture's pixels, with the missing ones as dark as the darkest, so that they stretch nothing."""
    pixels, missing = picture.pixels, picture.missing
    if missing is None or missing.all() or not missing.any():
        return pixels
    return np.where(missing, np.nanmin(pixels[~missing]), pixels)


def for_the_eye(frame: Array) -> Array:
    """The frame in 8 bits: as it is if it has them, and otherwise stretched over its own range."""
    return frame if frame.dtype == np.uint8 else stretched(frame, *scene_range(frame))


def draw_overlay(frame: Array, detections: Sequence[Detection]) -> Array:
    """RGB in the frame's size: a box on each target, and the first few magnified in free corners."""
    canvas = cv2.cvtColor(for_the_eye(frame), cv2.COLOR_GRAY2RGB)
    weight = max(1, round(min(frame.shape) / 500))
    gap = 3 + 2 * weight
    boxes = [(d.x_min - gap, d.y_min - gap, d.x_max + gap, d.y_max + gap) for d in detections]
    corners = _free_corners(frame.shape, boxes)
    insets = []
    for detection, box in zip(detections[:MOST_INSETS], boxes, strict=False):
        if corners and (patch := _magnified(frame, detection, corners[0][2] - corners[0][0] + 1)) is not None:
            # The nearest corner keeps the line short.
            corner = min(corners, key=lambda corner: np.hypot(*np.subtract(*_facing_points(corner, box))))
            corners.remove(corner)
            cv2.line(canvas, *_facing_points(corner, box), AMBER, weight, cv2.LINE_AA)
            insets.append((corner, patch))
    for box in boxes:
        _outline(canvas, box, weight)
    for (left, top, right, bottom), patch in insets:
        canvas[top : bottom + 1, left : right + 1] = patch[..., None]
        _outline(canvas, (left, top, right, bottom), weight)
    return canvas


def _outline(canvas: Array, box: Box, weight: int) -> None:
    # The dark rim keeps the box visible on white cloud.
    for grow in range(weight + 1):
        corners = (box[0] - grow, box[1] - grow), (box[2] + grow, box[3] + grow)
        cv2.rectangle(canvas, *corners, AMBER if grow < weight else BLACK)


def _free_corners(shape: tuple[int, ...], boxes: list[Box]) -> list[Box]:
    """The places for an inset that cover no target."""
    height, width = shape
    side, margin = round(0.3 * min(shape)), max(3, min(shape) // 50)
    corners = [
        (left, top, left + side - 1, top + side - 1)
        for top in (height - margin - side, margin)
        for left in (margin, width - margin - side)
    ]
    return [corner for corner in corners if side >= 16 and not any(_overlap(corner, box) for box in boxes)]


def _overlap(a: Box, b: Box) -> bool:
    return a[0] <= b[2] and b[0] <= a[2] and a[1] <= b[3] and b[1] <= a[3]


def _facing_points(a: Box, b: Box) -> tuple[tuple[int, int], tuple[int, int]]:
    """The point of each box that is nearest to the other's centre."""

    def nearest(box: Box, other: Box) -> tuple[int, int]:
        x, y = (other[0] + other[2]) // 2, (other[1] + other[3]) // 2
        return min(max(x, box[0]), box[2]), min(max(y, box[1]), box[3])

    return nearest(a, b), nearest(b, a)


def _magnified(frame: Array, detection: Detection, side: int) -> Array | None:
    """The target's surroundings at their own contrast, or None if it is too large to gain from that."""
    extent = max(detection.x_max - detection.x_min, detection.y_max - detection.y_min) + 1
    if 1.5 * extent > side:
        return None
    span = min(max(2 * extent + 7, 17), max(side // 2, extent + 4))
    top = min(max(round(detection.y) - span // 2, 0), frame.shape[0] - span)
    left = min(max(round(detection.x) - span // 2, 0), frame.shape[1] - span)
    part = frame[top : top + span, left : left + span]
    known = part[np.isfinite(part)]
    if not known.size:
        return None
    patch = stretched(part, float(known.min()), float(known.max()))
    return cv2.resize(patch, (side, side), interpolation=cv2.INTER_NEAREST_EXACT)
