"""What the networks are shown: local views of the frame. The training script shares this file."""

import cv2
import numpy as np

from dwmgipt_cli.arrays import Array

CHANNELS, SEARCH_CHANNELS = 4, 3
# Sides of the neighbourhoods, in pixels.
BACKGROUND, CLUTTER, FINE, NOISE, EXTREMES = 45, 45, 5, 25, 15
# No view depends on a pixel that is farther away than this.
REACH = BACKGROUND // 2 + CLUTTER // 2
LARGEST = 8.0


def _mean(image: Array, side: int) -> Array:
    return cv2.blur(image, (side, side), borderType=cv2.BORDER_REFLECT)


def _squash(view: Array) -> None:
    """In place: linear near 0, a square root far from it, and bounded."""
    root = np.abs(view)
    root += 1
    view /= np.sqrt(root, out=root)
    view.clip(-LARGEST, LARGEST, out=view)


def views_of(grey: Array) -> Array:
    """(4, rows, columns) float32 without unit, from a float32 frame (rows, columns) in grey units.

    They are the detail itself, the detail over the clutter around it, the finest detail over the
    noise around it, and each pixel's place between the darkest and the brightest one near it.
    """
    views = np.empty((CHANNELS, *grey.shape), np.float32)
    detail, fine = grey - _mean(grey, BACKGROUND), grey - _mean(grey, FINE)
    np.divide(detail, 20, out=views[0])
    np.divide(detail, 2 * _mean(np.abs(detail), CLUTTER) + 1, out=views[1])
    np.divide(fine, 2 * _mean(np.abs(fine), NOISE) + 0.6, out=views[2])
    _squash(views[:3])
    square = np.ones((EXTREMES, EXTREMES), np.uint8)
    low, high = cv2.erode(grey, square), cv2.dilate(grey, square)
    np.divide(4 * grey - 2 * (low + high), high - low + 3, out=views[3])
    return views


def _quartered(image: Array) -> Array:
    return cv2.resize(cv2.resize(image, None, fx=0.5, fy=0.5), None, fx=0.5, fy=0.5)


def search_views_of(grey: Array, channels: int = 2) -> Array:
    """Cheap likenesses of the second, third and first view, (2 or 3, rows, columns).

    Their wide means are taken at a quarter of the size, so the sides must be multiples of 4.
    """
    views, size = np.empty((channels, *grey.shape), np.float32), grey.shape[::-1]
    # Fresh memory costs more than the arithmetic does, so these two are used again and again.
    sizes, spread = np.empty_like(views[:2])
    np.subtract(grey, cv2.resize(_mean(_quartered(grey), BACKGROUND // 4), size, spread), out=views[0])
    np.subtract(grey, cv2.GaussianBlur(grey, (FINE, FINE), 2, spread), out=views[1])
    if channels > 2:
        # The detail in grey units tells how strong a spot is beside the things around it.
        np.multiply(views[0], 1 / 20, out=views[2]).clip(-LARGEST, LARGEST, out=views[2])
    for view, side, floor in zip(views[:2], (CLUTTER // 4, NOISE // 4 + 1), (1, 0.6), strict=True):
        cv2.resize(2 * _mean(_quartered(np.abs(view, out=sizes)), side) + floor, size, spread)
        # This bounds the view, as a soft sign does.
        view /= cv2.scaleAdd(sizes, 1 / LARGEST, spread, spread)
    return views
