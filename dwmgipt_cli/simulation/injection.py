"""Add targets of known size and contrast to real footage."""

from collections.abc import Sequence
from dataclasses import dataclass

import numpy as np
from numpy.random import Generator

from dwmgipt_cli.arrays import Array
from dwmgipt_cli.simulation.render import digitised, gaussian

# The ranges of a mover's speed, in pixels a frame, and of the frames for which it is in view.
SPEEDS, LIFETIMES = (0.5, 6.0), (12, 48)
# A path that leaves the searched pixels too soon is drawn again, up to this many times.
ATTEMPTS = 20


@dataclass(frozen=True, eq=False)
class Target:
    """`path` is (places, 3): frame, x and y. `size` is a diameter, and a dark target's `peak` is negative."""

    size: float
    peak: float
    path: Array


def random_path(frames: range, searched: Array, size: float, rng: Generator) -> Array:
    """A straight flight over the pixels that are True in `searched`. In a single frame it is one place.

    It keeps a target of this size within the frame, if any of those pixels allows that.
    """
    inner, margin = np.zeros_like(searched), int(size / 2) + 2
    inner[margin:-margin, margin:-margin] = searched[margin:-margin, margin:-margin]
    searched = inner if inner.any() else searched
    pixels, (height, width) = np.flatnonzero(searched), searched.shape
    for _ in range(ATTEMPTS):
        length = min(int(rng.integers(*LIFETIMES)), len(frames))
        steps = np.arange(length)
        row, column = divmod(rng.choice(pixels), width)
        velocity = np.exp(rng.uniform(*np.log(SPEEDS)) + 2j * np.pi * rng.random())
        places = (
            complex(column, row) + complex(*rng.uniform(-0.49, 0.49, 2)) + (steps - length // 2) * velocity
        )
        columns, rows = places.real.round().astype(int), places.imag.round().astype(int)
        is_seen = (rows >= 0) & (rows < height) & (columns >= 0) & (columns < width)
        is_seen[is_seen] = searched[rows[is_seen], columns[is_seen]]
        if is_seen.sum() >= min(LIFETIMES[0], length):
            break
    first = frames.start + rng.integers(len(frames) - length + 1)
    return np.column_stack([first + steps, places.real, places.imag])[is_seen]


def with_targets(pixels: Array, frame: int, targets: Sequence[Target]) -> Array:
    """A copy of this frame's pixels, with the targets that are in it. They saturate as the scene would."""
    pixels = pixels.copy()
    for target in targets:
        for _, x, y in target.path[target.path[:, 0] == frame]:
            window, light = gaussian(pixels.shape, x, y, target.size)
            pixels[window] = digitised(pixels[window] + target.peak * light, pixels.dtype)
    return pixels
