"""Short films for the scene presets: a real still, with simulated movers and the scene's own nuisance."""

import cv2
import numpy as np

from dwmgipt_cli.simulation.injection import Target, with_targets
from dwmgipt_cli.simulation.textures import coordinates, fractal

SIDE, FRAMES, MOVERS, NOISE = 256, 90, 4, 1.5
TIME = np.arange(FRAMES)


def _target(rng, frames, places, peaks, sizes=(2, 5)):
    is_inside = (np.minimum(places.real, places.imag) > 3) & (np.maximum(places.real, places.imag) < SIDE - 4)
    path = np.column_stack([frames, places.real, places.imag])[is_inside]
    return Target(int(rng.integers(*sizes)), np.exp(rng.uniform(*np.log(peaks))), path)


def _place(rng, margin=10):
    return complex(*rng.uniform(margin, SIDE - margin, 2))


def _heading(rng):
    return np.exp(2j * np.pi * rng.random())


def _mover(rng, scene):
    """In a city or in mountains, every other one is hidden for 15 to 30 frames."""
    frames = TIME[rng.integers(15) : FRAMES - rng.integers(15)]
    if scene in ("urban", "mountain") and rng.random() < 0.5:
        frames = frames[np.abs(frames - FRAMES / 2) > rng.uniform(7.5, 15)]
    speed = np.exp(rng.uniform(*np.log((0.3, 1.5) if scene == "mountain" else (0.5, 3))))
    places = _place(rng, 60) + (frames - FRAMES / 2) * speed * _heading(rng)
    return _target(rng, frames, places, (3, 12) if scene == "sky" else (8, 60), (3, 8))


def _glints(rng):
    """One is born every other frame. It rides the waves, and lasts 2 frames and, on average, 4 more."""
    waves = _heading(rng)
    for _ in range(FRAMES // 2):
        frames = TIME[rng.integers(FRAMES) :][: 2 + int(rng.exponential(4))]
        velocity = waves * rng.uniform(0.3, 1.5) * np.exp(1j * rng.normal(0, 0.3))
        yield _target(rng, frames, _place(rng) + (frames - frames[0]) * velocity, (25, 120))


def _gusts(rng):
    """A sway of about unit size, with a period of 12 to 40 frames."""
    return sum(np.sin(2 * np.pi * (TIME / rng.uniform(12, 40) + rng.random())) for _ in range(2)) / 1.5


def _leaves(rng):
    """Warm leaves at the ends of twigs, which swing 2 to 7 pixels either way."""
    for _ in range(8):
        yield _target(rng, TIME, _place(rng) + rng.uniform(2, 7) * _heading(rng) * _gusts(rng), (20, 70))


def _lamps(rng):
    """Fixed warm spots, which the air shakes a little."""
    for _ in range(5):
        yield _target(rng, TIME, _place(rng) + rng.normal(0, 0.25, (FRAMES, 2)) @ (1, 1j), (20, 90))


def _shifts(rng, scene):
    """For each frame, how far each pixel of the background is displaced, as x + iy."""
    fields = [
        fractal(rng, (SIDE, SIDE), 30, 3) + 1j * fractal(rng, (SIDE, SIDE), 30, 3) / 2 for _ in range(2)
    ]
    strength = {"sea": 0.7, "vegetation": 1.0, "mountain": 0.15}.get(scene, 0)
    drift = 0.2 * _heading(rng) * (scene == "sky")
    for frame, first, second in zip(TIME, _gusts(rng), _gusts(rng), strict=True):
        yield strength * (first * fields[0] + second * fields[1]) + frame * drift


def film(scene, still, seed):
    """The frames of a fixed camera that looks at the middle of an 8-bit still, and their movers."""
    rng, (rows, columns) = np.random.default_rng(seed), coordinates((SIDE, SIDE))
    corner = complex(*(np.array(still.shape[::-1]) - SIDE) // 2)
    movers = [_mover(rng, scene) for _ in range(MOVERS)]
    nuisance = {"sea": _glints, "vegetation": _leaves, "sky": lambda _: ()}.get(scene, _lamps)
    spots, frames = [*movers, *nuisance(rng)], []
    for number, shift in enumerate(_shifts(rng, scene)):
        at = (columns + 1j * rows + corner + shift).astype(np.complex64)
        view = cv2.remap(still, at.real.copy(), at.imag.copy(), cv2.INTER_CUBIC, None, cv2.BORDER_REFLECT)
        noisy = with_targets(0.75 * view + rng.normal(10, NOISE, view.shape), number, spots)
        frames.append(noisy.round().clip(0, 255).astype(np.uint8))
    return frames, movers
