"""Where the solver may put a target's light: its extent, and a margin that follows the target's size."""

import math
from collections.abc import Sequence
from dataclasses import dataclass

import cv2
import numpy as np

from dwmgipt_cli.arrays import Array
from dwmgipt_cli.detectors.protocol import Blob

# A Gaussian spot is outlined at about 1.4 σ. A margin of so many radii and pixels then reaches 3 σ.
RADII, PIXELS = 1.2, 0.5
# A target of a larger radius may have a sharp edge. Its margin ends where the rings around it stop
# getting darker by this share of its height, so that its support takes in no scenery.
SMALL_RADIUS, LEVEL = 4.5, 0.015


@dataclass(frozen=True)
class Supports:
    """Two images of the frame's shape, and each target's box with its margin.

    `owner` is the number, from 1, of the target whose support holds a pixel, or 0. Where supports overlap,
    the nearer target owns the pixel. `nearness` is 1 on an extent, and falls to nearly 0 at a support's rim.
    `boxes` is (targets, 4): top, left, bottom and right, the last two exclusive. They may leave the frame.
    """

    owner: Array
    nearness: Array
    boxes: Array


def _margin_for(radius: float) -> float:
    return RADII * radius + PIXELS


def _fading_distance(grey: Array, distance: Array, radius: float) -> float:
    """How far from a bright target's extent its light ends."""
    rings = np.rint(distance).astype(int).ravel()
    levels = np.bincount(rings, grey.ravel()) / np.maximum(np.bincount(rings), 1)
    gap = round(radius / 2)
    has_faded = levels[1:-gap] - levels[1 + gap :] < LEVEL * (grey[distance == 0].max() - levels[1:].min())
    return float(has_faded.argmax()) + 1 + PIXELS if has_faded.any() else math.inf


def supports_of(grey: Array, extents: Sequence[Blob], signs: Sequence[int], least_margin: float) -> Supports:
    """For a (rows, columns) frame. A sign is 1 for a bright target and −1 for a dark one."""
    owner, nearness = np.zeros(grey.shape, np.int32), np.zeros(grey.shape, np.float32)
    boxes = []
    for number, (extent, sign) in enumerate(zip(extents, signs, strict=True), 1):
        rows, columns = extent.rows.tolist(), extent.columns.tolist()
        top, left, bottom, right = min(rows), min(columns), max(rows) + 1, max(columns) + 1
        radius = math.sqrt(len(rows) / math.pi)
        margin = max(_margin_for(radius), least_margin)
        row, column = max(top - int(margin), 0), max(left - int(margin), 0)
        region = np.s_[row : bottom + int(margin), column : right + int(margin)]
        outside = np.ones(owner[region].shape, np.uint8)
        outside[extent.rows - row, extent.columns - column] = 0
        distance = cv2.distanceTransform(outside, cv2.DIST_L2, 5)
        if radius > SMALL_RADIUS and distance.max() > radius:
            fading = _fading_distance(sign * grey[region], distance, radius)
            margin = min(max(fading, _margin_for(SMALL_RADIUS), least_margin), margin)
        own = 1 - (distance / (margin + 1e-3)) ** 2
        owner[region][own > nearness[region]] = number
        np.maximum(nearness[region], own, out=nearness[region])
        boxes.append((top - int(margin), left - int(margin), bottom + int(margin), right + int(margin)))
    return Supports(owner, nearness, np.array(boxes, int).reshape(-1, 4))
