"""Stacks of small square windows, and the image operations that we need on them."""

import functools
from collections.abc import Callable, Iterator

import cv2
import numpy as np

from dwmgipt_cli.arrays import Array

Pixels = tuple[Array, Array, Array]  # One pixel in each window of a stack, as an index.


def cut_windows(grey: Array, rows: Array, columns: Array, side: int) -> tuple[Array, Array, Array]:
    """A window around each position, moved inwards at the frame's edge; and its top and left."""
    height, width = (min(side, length) for length in grey.shape)
    tops = np.clip(rows - height // 2, 0, grey.shape[0] - height)
    lefts = np.clip(columns - width // 2, 0, grey.shape[1] - width)
    windows = [grey[top : top + height, left : left + width] for top, left in zip(tops, lefts, strict=True)]
    return np.array(windows), tops, lefts


def regions(tops: Array, lefts: Array, shape: tuple[int, ...]) -> list[tuple[slice, slice]]:
    """Where each window lies in the frame."""
    corners = zip(tops.tolist(), lefts.tolist(), strict=True)
    return [(slice(top, top + shape[0]), slice(left, left + shape[1])) for top, left in corners]


def batches(sides: Array, most: int) -> Iterator[tuple[int, Array]]:
    """Each side of window that occurs, with the indices of at most so many windows that have it."""
    for side in sorted(set(sides.tolist())):
        alike = np.flatnonzero(sides == side)
        for start in range(0, len(alike), most):
            yield side, alike[start : start + most]


def each(operation: Callable[..., Array], *stacks: Array) -> Array:
    return np.array([operation(*images) for images in zip(*stacks, strict=True)])


@functools.lru_cache(maxsize=64)
def _blur_matrix(length: int, sigma: float) -> Array:
    taps = (1, 2 * round(6 * sigma) + 1)
    return cv2.GaussianBlur(np.eye(length, dtype=np.float32), taps, sigma, borderType=cv2.BORDER_REFLECT)


def blur(windows: Array, sigma: float) -> Array:
    """A Gaussian filter; at this size two matrix products are its fastest form."""
    return _blur_matrix(windows.shape[1], sigma) @ windows @ _blur_matrix(windows.shape[2], sigma).T


def grain(windows: Array) -> Array:
    """A second difference along both axes: it removes edges, and keeps white noise at its own size."""
    noise = np.zeros_like(windows)
    down = windows[:, 2:] + windows[:, :-2] - 2 * windows[:, 1:-1]
    noise[:, 1:-1, 1:-1] = (down[:, :, 2:] + down[:, :, :-2] - 2 * down[:, :, 1:-1]) / 6
    return noise


def robust_deviation(grain: Array, step: int = 2) -> Array:
    """(windows, 1, 1), from the median size, which the spot itself does not move."""
    sizes = np.abs(grain[:, ::step, ::step]).reshape(len(grain), -1)
    middle = sizes.shape[1] // 2
    return np.partition(sizes, middle, axis=1)[:, middle, None, None] / 0.6745


def opened(window: Array, height: int, width: int) -> Array:
    """The window without whatever bright thing cannot hold a box of this size."""
    return cv2.morphologyEx(window, cv2.MORPH_OPEN, np.ones((height, width), np.uint8))


def grown(masks: Array) -> Array:
    """Each mask with its pixels' eight neighbours."""
    return each(lambda mask: cv2.dilate(mask, np.ones((3, 3), np.uint8)), masks.view(np.uint8)).view(bool)


def distance_from(masks: Array) -> Array:
    return each(lambda outside: cv2.distanceTransform(outside, cv2.DIST_L2, 3), (~masks).view(np.uint8))


def highest(windows: Array) -> Pixels:
    rows, columns = np.divmod(windows.reshape(len(windows), -1).argmax(axis=1), windows.shape[2])
    return np.arange(len(windows)), rows, columns


def highest_near(windows: Array, centres: Pixels, reach: int) -> Pixels:
    """The highest pixel within `reach` rows and columns of each centre."""
    index, rows, columns = centres
    down, across = np.divmod(np.arange((2 * reach + 1) ** 2), 2 * reach + 1)
    y = np.minimum(np.maximum(rows[:, None] + down - reach, 0), windows.shape[1] - 1)
    x = np.minimum(np.maximum(columns[:, None] + across - reach, 0), windows.shape[2] - 1)
    best = windows[index[:, None], y, x].argmax(axis=1)
    return index, y[index, best], x[index, best]


def connected_to(masks: Array, seeds: Pixels) -> Array:
    """Each seed, and the part of its mask that is 8-connected to it."""
    painted = masks.astype(np.uint8)
    painted[seeds] = 1
    for mask, row, column in zip(painted, seeds[1].tolist(), seeds[2].tolist(), strict=True):
        cv2.floodFill(mask, None, (column, row), 2, flags=8)
    return painted == 2
