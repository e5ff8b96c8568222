"""Frames that a new user would try first."""

import numpy as np


def spots_on(background, spots, sigma=1.3):
    """Add a Gaussian spot for each (x, y, height)."""
    y, x = np.indices(background.shape)
    frame = background.astype(float)
    for column, row, height in spots:
        frame += height * np.exp(-((x - column) ** 2 + (y - row) ** 2) / (2 * sigma**2))
    return frame


def noise(shape, level=60, sigma=2, seed=0):
    return np.random.default_rng(seed).normal(level, sigma, shape)


def as_bytes(frame):
    return np.clip(np.rint(frame), 0, 255).astype(np.uint8)


def cloudy(shape=(128, 160), seed=0):
    y, x = np.indices(shape)
    return noise(shape, seed=seed) + 25 * np.sin(x / 31 + seed) * np.cos(y / 23) + y / 8


def places(result):
    return [(found.x, found.y) for found in result.detections]


def assert_found(result, spots, within=1.0):
    """Each (x, y, height) is found once, in its place, and nothing else is."""
    found = places(result)
    near = [sum(np.hypot(x - column, y - row) <= within for x, y in found) for column, row, _ in spots]
    assert (near, len(found)) == ([1] * len(spots), len(spots)), found
