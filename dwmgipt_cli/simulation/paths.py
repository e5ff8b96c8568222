"""Where the camera points and where the targets are, frame by frame. Positions are (x, y)."""

import numpy as np
from numpy.random import Generator

from dwmgipt_cli.arrays import Array
from dwmgipt_cli.simulation.recipe import Recipe

# As fractions of the frame's shorter side.
EDGE_MARGIN = 0.08
TURNING_RADIUS = 0.07
CURVE_RADIUS = 0.3
HOVER_SWAY = 0.3
MOST_ZOOM = 4.0


def camera_path(recipe: Recipe, rng: Generator) -> tuple[Array, Array]:
    """The steady pan, which is zero halfway through, and the shake about it."""
    from_middle = np.arange(recipe.frames)[:, None] - recipe.frames // 2
    return from_middle * np.array(recipe.pan), rng.normal(0, recipe.shake, (recipe.frames, 2))


def lens_path(recipe: Recipe) -> Array:
    """For each frame, the complex factor that turns and scales the picture about its centre."""
    from_middle = np.arange(recipe.frames) - recipe.frames // 2
    scales = np.clip(from_middle * np.log1p(recipe.zoom / 100), -np.log(MOST_ZOOM), np.log(MOST_ZOOM))
    return np.exp(scales + 1j * np.radians(from_middle * recipe.roll))


def target_paths(recipe: Recipe, size: tuple[int, int], pan: Array, rng: Generator) -> Array:
    """Positions in a steady frame, as frames by targets by 2.

    A hovering target keeps its place in the scene; the others are kept in view as the camera pans.
    A stopping one hovers for the middle third of the frames.
    """
    paths = np.empty((recipe.frames, recipe.targets, 2))
    extent, middle = np.array(size) - 1.0, recipe.frames // 2
    meeting, first_heading = extent * rng.uniform(0.42, 0.58, 2), rng.uniform(0, 2 * np.pi)
    for target in range(recipe.targets):
        heading = rng.uniform(0, 2 * np.pi)
        if recipe.motion == "hovering":
            phase = np.arange(recipe.frames)[:, None] * rng.uniform(0.1, 0.3, 2) + heading
            paths[:, target] = _place(extent, np.abs(pan).max(axis=0), rng) - pan + HOVER_SWAY * np.sin(phase)
            continue
        if recipe.motion == "crossing":
            place, heading = meeting, first_heading + np.pi * (target + rng.uniform(0, 0.4)) / recipe.targets
        else:
            place = _place(extent, np.abs(_direction(heading)) * recipe.speed * middle, rng)
        bend = rng.choice([-1, 1]) / (CURVE_RADIUS * min(size)) if recipe.motion == "curved" else 0.0
        # Flown outwards from the middle frame, so that crossing targets meet there exactly.
        paths[middle:, target] = _fly(place, heading, bend, recipe.speed, recipe.frames - middle, extent)
        paths[middle::-1, target] = _fly(place, heading + np.pi, -bend, recipe.speed, middle + 1, extent)
    return _with_stop(paths, pan) if recipe.motion == "stopping" else paths


def _with_stop(paths: Array, pan: Array) -> Array:
    third, frames = len(paths) // 3, np.arange(len(paths))
    stopped = np.clip(frames, third, 2 * third)
    # Centred on the middle frame, like the pan.
    flown = frames - stopped + len(paths) // 2
    return paths[np.minimum(flown, len(paths) - 1)] - pan[stopped, None]


def _direction(heading: float) -> Array:
    return np.array([np.cos(heading), np.sin(heading)])


def _place(extent: Array, reach: Array, rng: Generator) -> Array:
    """A point from which `reach` either way stays clear of the edges, as far as the frame allows."""
    clearance = np.minimum((EDGE_MARGIN + TURNING_RADIUS) * extent.min() + reach, 0.35 * extent)
    return rng.uniform(clearance, extent - clearance)


def _fly(place: Array, heading: float, bend: float, speed: float, frames: int, extent: Array) -> Array:
    """A path of constant speed and curvature, which turns inwards where it would leave the frame."""
    margin, radius = EDGE_MARGIN * extent.min(), TURNING_RADIUS * extent.min()
    path = np.empty((frames, 2))
    for frame in range(frames):
        path[frame] = place
        ahead = place + (radius + speed) * _direction(heading)
        if (ahead < margin).any() or (ahead > extent - margin).any():
            x, y = extent / 2 - place
            to_centre = (np.arctan2(y, x) - heading + np.pi) % (2 * np.pi) - np.pi
            heading += np.clip(to_centre, -speed / radius, speed / radius)
        else:
            heading += bend * speed
        place = place + speed * _direction(heading)
    return path
