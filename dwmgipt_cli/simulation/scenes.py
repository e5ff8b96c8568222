"""Generated backgrounds that look like white-hot infrared: a cold sky above warmer things."""

from collections.abc import Callable

import cv2
import numpy as np
from numpy.random import Generator

from dwmgipt_cli.arrays import Array
from dwmgipt_cli.simulation.textures import (
    Shape,
    blur,
    coordinates,
    cover,
    fractal,
    lit,
    sample,
    skyline,
)

# Scenes are painted finer than the sensor and then averaged, as a lens would.
OVERSAMPLING = 2
LENS_BLUR = 1.2


def _sky(rng: Generator, shape: Shape, horizon: float) -> Array:
    """Warmer towards the horizon, where the air path is long, with thin streaks of cloud."""
    rows, _ = coordinates(shape)
    streaks = np.logaddexp(0, 2 * fractal(rng, shape, shape[0] / 3, 1.9, stretch=4) - 1)
    return 38 + 52 * np.exp(-1.8 * np.maximum(1 - rows / horizon, 0)) + 4 * streaks


def _cloud(rng: Generator, shape: Shape) -> Array:
    height = shape[0]
    rows, columns = coordinates(shape)
    scene = _sky(rng, shape, 1.3 * height)
    for size, level, base in ((0.35, 112, 0.55), (0.9, 150, 0.72)):
        swirl = [0.012 * height * fractal(rng, shape, height / 6, 2.2) for _ in range(2)]
        body = fractal(rng, shape, size * height, 2.1, stretch=1.7)
        billows = sum(np.abs(fractal(rng, shape, height / fine, 3.0)) / fine for fine in (7, 15, 32))
        density = sample(body + 1.9 * billows, rows + swirl[0], columns + swirl[1])
        density += 3.0 * (rows / height - base) - 0.45
        glow = level + 9 * np.tanh(density - 1) + 9 * lit(density, 7) + 3 * lit(density, 2)
        scene += (1 - np.exp(-0.28 * np.logaddexp(0, 5 * density))) * (glow - scene)
    return scene


def _sea(rng: Generator, shape: Shape) -> Array:
    height, width = shape
    rows, columns = coordinates(shape)
    horizon = rng.uniform(0.42, 0.55) * height
    below = rows - horizon - rng.uniform(-0.015, 0.015) * (columns - width / 2)
    coast = 0.022 * height * (skyline(rng, width, 1.5 * height, 1.6) - 0.1)
    scene = _sky(rng, shape, horizon) + 22
    scene = cover(scene, 132 + 3 * fractal(rng, shape, 30, 1.6, stretch=3), below + coast)
    # In perspective, waves shrink towards the horizon.
    near = np.maximum(below, 0) / height + 0.1
    away, along = 420 / near**0.7, (columns - width / 2) / near * 200 / height
    waves = sample(fractal(rng, (2048, 1024), 26, 2.1, stretch=1.3), away, along)
    swell = sample(fractal(rng, (2048, 1024), 150, 2.2, stretch=3), away, along)
    water = 92 - 45 * near + (3 + 13 * near) * (waves + 0.3 * np.maximum(waves, 0) ** 2) + 4 * swell
    return cover(scene, water, below)


def _ridge(rng: Generator, scene: Array, top: float, relief: float, level: float, contrast: float) -> Array:
    """Add a mountain range whose crest is about `top` down the frame, fading into haze at its foot."""
    shape = scene.shape[0], scene.shape[1]
    height, width = shape
    rows, columns = coordinates(shape)
    below = rows - height * (top + relief * skyline(rng, width, 2.5 * height, 1.7))
    gullies = -np.sum([np.abs(fractal(rng, shape, height / k, 3.4)) / k**1.4 for k in (1.5, 4, 9, 20)], 0)
    gullies = sample(gullies, rows, columns + 0.02 * height * fractal(rng, shape, height / 2, 3.4))
    slope = np.gradient(blur(gullies, 1), axis=1)
    rock = np.tanh(slope / slope.std()) + 0.45 * fractal(rng, shape, height / 6, 1.2, stretch=2)
    return cover(scene, level + contrast * rock - 16 * np.tanh(4 * below / height), below)


def _mountain(rng: Generator, shape: Shape) -> Array:
    scene = _sky(rng, shape, 0.6 * shape[0])
    for layer in ((0.45, 0.04, 108, 5), (0.62, 0.045, 132, 10), (0.84, 0.04, 158, 15)):
        scene = _ridge(rng, scene, *layer)
    return scene


def _trees(rng: Generator, scene: Array, top: float, radius: float, level: float) -> Array:
    """Add a row of ragged crowns, with undergrowth down to the bottom of the frame."""
    shape = scene.shape[0], scene.shape[1]
    height, width = shape
    radius *= height
    rows, columns = coordinates(shape)
    leaves = fractal(rng, shape, radius / 3, 1.35)
    foliage = 2 * lit(leaves, 1) + 4 * lit(leaves, 1 + radius / 14) + 8 * np.minimum(leaves, 1)
    scene = cover(scene, level - 22 + foliage, rows - top * height - 1.3 * radius + 0.2 * radius * leaves)
    for centre in rng.uniform(0, width, int(1.1 * width / radius)):
        own = radius * rng.uniform(0.6, 1.25)
        middle = top * height + radius * rng.uniform(0.5, 1.6)
        near = np.s_[:, max(int(centre - 2 * own), 0) : int(centre + 2 * own) + 1]
        down, across = (rows[near] - middle) / 1.25, columns[near] - centre
        crown = level + rng.normal(0, 5) - (15 * down + 7 * across) / own + foliage[near]
        scene[near] = cover(scene[near], crown, own * (1 + 0.13 * leaves[near]) - np.hypot(down, across))
    return scene


def _vegetation(rng: Generator, shape: Shape) -> Array:
    scene = _ridge(rng, _sky(rng, shape, 0.55 * shape[0]), 0.47, 0.02, 104, 3)
    for row in ((0.52, 0.028, 116), (0.58, 0.06, 128), (0.72, 0.13, 142)):
        scene = _trees(rng, scene, *row)
    return scene


def _building(rng: Generator, scene: Array, left: int, top: int, storey: int, level: float) -> int:
    """Paint one block with its shaded side, windows and roof; return its width."""
    bay = storey + int(rng.integers(0, storey // 2 + 1))
    front, side = bay * int(rng.integers(5, 10)), bay * int(rng.integers(1, 4))
    rows, columns = np.indices((scene.shape[0] - top, front + side))
    wall = level + rng.normal(0, 11)
    ribbon = rng.random() < 0.3
    glazed = (rows % storey >= 0.45 * storey) & (ribbon | (columns % bay >= 0.4 * bay)) & (rows > storey)
    rooms = rng.normal(0, 0.3, (rows.shape[0] // storey + 1, (front + side) // bay))
    block = wall - 0.2 * (wall - 45) * glazed * (1 + rooms[rows // storey, columns // bay])
    block += 9 * (columns % (3 * bay) < 0.3 * bay) + 16 * (rows < 0.4 * storey) - 45 * rows / scene.shape[0]
    block[:, front:] = 45 + 0.66 * (block[:, front:] - 45)
    visible = scene[top:, max(left, 0) : max(left + front + side, 0)]
    visible[:] = block[:, max(-left, 0) :][:, : visible.shape[1]]
    hut = left + int(rng.integers(bay, front - 2 * bay))
    cv2.rectangle(scene, (hut, top - int(storey * rng.uniform(0.6, 1.6))), (hut + 2 * bay, top), wall - 9, -1)
    if rng.random() < 0.35:
        cv2.line(scene, (hut + bay, top - 5 * storey), (hut + bay, top), wall - 20)
    return front + side


def _buildings(rng: Generator, shape: Shape) -> Array:
    height, width = shape
    scene = _ridge(rng, _sky(rng, shape, 0.7 * height), 0.66, 0.025, 102, 2).astype(np.float32)
    for top, storey, level, gap in ((0.6, 0.009, 116, 4), (0.5, 0.014, 145, 11), (0.7, 0.021, 176, 9)):
        pitch = max(round(storey * height), 3)
        left = -int(rng.integers(0, 5 * pitch))
        while left < width:
            roof = int(height * (top + rng.uniform(-0.11, 0.11)))
            left += _building(rng, scene, left, roof, pitch, level) + int(rng.integers(0, gap * pitch))
    weathering = 1 + 0.035 * fractal(rng, shape, height / 5, 1.5, stretch=0.5) * (scene > 105)
    return _trees(rng, scene * weathering, 0.87, 0.045, 104)


SCENES: dict[str, Callable[[Generator, Shape], Array]] = {
    "cloud": _cloud,
    "sea": _sea,
    "buildings": _buildings,
    "mountain": _mountain,
    "vegetation": _vegetation,
}


def generate_scene(name: str, shape: Shape, rng: Generator) -> Array:
    """A noiseless float32 background in 8-bit grey levels."""
    fine = SCENES[name](rng, (shape[0] * OVERSAMPLING, shape[1] * OVERSAMPLING)).astype(np.float32)
    return cv2.resize(blur(fine, LENS_BLUR), shape[::-1], interpolation=cv2.INTER_AREA)
