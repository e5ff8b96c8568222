"""Film a background with targets in front of it."""

from collections.abc import Iterator
from dataclasses import dataclass

import cv2
import numpy as np
from numpy.random import Generator

from dwmgipt_cli.arrays import Array
from dwmgipt_cli.detectors.measure import DEVIATION_FLOOR, SURROUND_MARGIN, contrast_and_clutter
from dwmgipt_cli.simulation.paths import camera_path, lens_path, target_paths
from dwmgipt_cli.simulation.recipe import GENERATED_SIZE, Recipe
from dwmgipt_cli.simulation.scenes import generate_scene

# A target's mask ends where its Gaussian profile falls to this fraction of the peak.
MASK_LEVEL = 0.3
# On ground that is already brighter than its surround, a target still gets this share of its contrast.
LEAST_CONTRAST = 1 / 3


@dataclass(frozen=True)
class Truth:
    """One target in one frame. `track` counts from 1; `scr` is measured on the finished frame."""

    track: int
    x: float
    y: float
    x_min: int
    y_min: int
    x_max: int
    y_max: int
    scr: float


@dataclass(frozen=True)
class Shot:
    """One frame. `camera` is how far (x, y) the view has moved over the scene."""

    image: Array
    mask: Array
    truths: list[Truth]
    camera: Array


@dataclass(frozen=True)
class _Spot:
    """A target's light, in the window of the frame that it reaches, and its mask's pixels."""

    window: tuple[slice, slice]
    light: Array
    rows: Array
    columns: Array


def simulate(recipe: Recipe, background: Array | str, seed: int | tuple[int, ...]) -> Iterator[Shot]:
    """The frames of a sequence, on an image or on the generated scene of that name."""
    # One stream for each part, so that changing one option leaves the others' draws alone.
    scenery, camera, flight, sensor, glints, readout = np.random.default_rng(seed).spawn(6)
    pan, shake = camera_path(recipe, camera)
    world, size, dtype = _stage(recipe, background, np.abs(pan + shake).max(axis=0), scenery)
    slack = np.array(world.shape[::-1]) - size
    corner = slack // 2 if isinstance(background, str) else scenery.integers(0, np.maximum(slack, 0) + 1)
    paths = target_paths(recipe, size, pan, flight)
    stuck = tuple(scenery.integers(0, side, recipe.stuck_pixels) for side in size[::-1])
    stuck_level = 2 * world.max() - np.median(world)
    # Half of its variance is each pixel's own, and half its column's.
    pattern = (
        recipe.pattern * (readout.standard_normal(size[::-1]) + readout.standard_normal(size[0])) / 2**0.5
    )

    for moved, places, lens in zip(pan + shake, paths - shake[:, None], lens_path(recipe), strict=True):
        if recipe.roll or recipe.zoom:
            view, places = _through_lens(world, corner + moved, size, lens, places)
        else:
            view = _view(world, corner + moved, size)
        view += pattern
        view += recipe.noise * sensor.standard_normal(view.shape, np.float32)
        visible = [i for i, place in enumerate(places) if (place >= 0).all() and (place + 1 <= size).all()]
        specks = glints.uniform(0, np.array(size) - 1, (glints.poisson(recipe.specks), 2))
        spots = [_spot(view, place, recipe) for place in [*places[visible], *specks]]
        for spot in spots:
            view[spot.window] += spot.light
        view[stuck] = stuck_level
        image, mask, truths = digitised(view, dtype), np.zeros(view.shape, bool), []
        for index, spot in zip(visible, spots, strict=False):
            mask[spot.rows, spot.columns] = True
            truths.append(_truth(index + 1, places[index], spot, image))
        yield Shot(image, mask, truths, moved)


def _stage(
    recipe: Recipe, background: Array | str, reach: Array, rng: Generator
) -> tuple[Array, tuple[int, int], np.dtype]:
    """The scene, the frame's width and height, and the type of its pixels."""
    if not isinstance(background, str):
        size = recipe.size or (background.shape[1], background.shape[0])
        return background.astype(np.float32), size, background.dtype
    size = recipe.size or GENERATED_SIZE
    width, height = size + 2 * np.minimum(np.ceil(reach), size).astype(int)
    return generate_scene(background, (int(height), int(width)), rng), size, np.dtype(np.uint8)


def _view(world: Array, corner: Array, size: tuple[int, int]) -> Array:
    """The part of the scene in view; past its edges, the scene is mirrored."""
    indices, kernels = [], []
    for start, length, side in zip(corner, size, world.shape[::-1], strict=True):
        wrapped = (int(start // 1) + np.arange(-2, length + 3)) % (2 * side)
        indices.append(np.minimum(wrapped, 2 * side - 1 - wrapped))
        distance = np.arange(-2, 4) - start % 1
        lanczos = np.sinc(distance) * np.sinc(distance / 3)
        kernels.append(lanczos / lanczos.sum())
    part = world.take(indices[1], axis=0).take(indices[0], axis=1)
    return cv2.sepFilter2D(part, -1, kernels[0], kernels[1], anchor=(2, 2))[2:-3, 2:-3].copy()


def _through_lens(
    world: Array, corner: Array, size: tuple[int, int], lens: complex, places: Array
) -> tuple[Array, Array]:
    """The view and the places (targets, 2) in it, turned and scaled about its centre."""
    centre = (np.array(size) - 1) / 2
    turn = np.array([[lens.real, -lens.imag], [lens.imag, lens.real]])
    back = np.linalg.inv(turn)
    period = 2 * np.array(world.shape[::-1])
    to_world = np.column_stack([back, (corner + centre) % period - back @ centre])
    flags = cv2.INTER_LANCZOS4 | cv2.WARP_INVERSE_MAP
    view = cv2.warpAffine(world, to_world, size, flags=flags, borderMode=cv2.BORDER_REFLECT)
    return view, (places - centre) @ turn.T + centre


def _around(first: int, last: int, margin: int, limit: int) -> slice:
    return slice(max(first - margin, 0), min(last + margin + 1, limit))


def gaussian(shape: tuple[int, ...], x: float, y: float, size: float) -> tuple[tuple[slice, slice], Array]:
    """The window of a frame that a spot of this diameter reaches, and its light there for a peak of 1."""
    reach = int(1.25 * size) + 2
    window = _around(int(y), int(y), reach, shape[0]), _around(int(x), int(x), reach, shape[1])
    rows, columns = np.mgrid[window]
    return window, MASK_LEVEL ** (((columns - x) ** 2 + (rows - y) ** 2) / (size / 2) ** 2)


def _spot(view: Array, place: Array, recipe: Recipe) -> _Spot:
    """A Gaussian spot just bright enough to have the recipe's SCR on this view."""
    window, profile = gaussian(view.shape, place[0], place[1], recipe.target_size)
    (rows, columns), (height, width) = np.mgrid[window], view.shape
    inside = profile >= min(MASK_LEVEL, profile.max())
    rows, columns = rows[inside], columns[inside]

    top_to_bottom = _around(rows.min(), rows.max(), SURROUND_MARGIN, height)
    surround = view[top_to_bottom, _around(columns.min(), columns.max(), SURROUND_MARGIN, width)]
    contrast = recipe.scr * (surround.std(dtype=float) + DEVIATION_FLOOR)
    needed = contrast + surround.mean(dtype=float) - view[rows, columns].mean()
    gain = max(needed, LEAST_CONTRAST * contrast) / profile[inside].mean()
    return _Spot(window, gain * profile, rows, columns)


def digitised(view: Array, dtype: np.dtype) -> Array:
    if dtype.kind == "f":
        return view
    limits = np.iinfo(dtype)
    return np.clip(np.rint(view, dtype=np.float64), limits.min, limits.max).astype(dtype)


def _truth(track: int, place: Array, spot: _Spot, image: Array) -> Truth:
    contrast, clutter = contrast_and_clutter(image, spot.rows, spot.columns)
    box = (int(edge) for edge in (spot.columns.min(), spot.rows.min(), spot.columns.max(), spot.rows.max()))
    x_min, y_min, x_max, y_max = box
    scr = contrast / (clutter + DEVIATION_FLOOR)
    return Truth(track, float(place[0]), float(place[1]), x_min, y_min, x_max, y_max, scr)
