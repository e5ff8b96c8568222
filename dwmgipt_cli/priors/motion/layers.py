"""Bring a frame and its neighbours to one scale, with targets bright and the sensor's pattern taken off."""

import functools
from collections.abc import Sequence
from typing import NamedTuple

import cv2
import numpy as np

from dwmgipt_cli.arrays import Array
from dwmgipt_cli.priors.motion.alignment import STILL, moved, travel
from dwmgipt_cli.priors.motion.neighbours import Neighbour
from dwmgipt_cli.priors.motion.views import SHARP_STEP, View

# The pattern shows only in this many views that lie this many pixels apart.
LEAST_VIEWS, APART = 4, 1.5
# Less motion than this, in pixels, is not worth the blur of a warp.
NEGLIGIBLE = 0.15


class Layer(NamedTuple):
    """A neighbour's detail (rows, columns) in the frame's unit. `travel` is how far `motion` moves it."""

    image: Array
    missing: Array | None
    motion: Array
    travel: float
    offset: int


def layers_of(view: View, neighbours: Sequence[Neighbour], sign: int) -> tuple[Array, list[Layer]]:
    """The frame's own detail, and its neighbours'. `sign` is −1 for dark targets."""
    pattern = fixed_pattern(view, neighbours)

    def cleaned(other: View) -> Array:
        gain = sign * other.unit / view.unit
        if pattern is not None:
            return cv2.addWeighted(other.detail, gain, pattern, -sign, 0)
        return other.detail if gain == 1 else other.detail * np.float32(gain)

    layers = []
    for other, motion, offset in neighbours:
        distance = travel(motion, view.detail.shape)
        motion = motion if distance > NEGLIGIBLE else STILL
        layers.append(Layer(cleaned(other), other.missing, motion, distance, offset))
    return cleaned(view), layers


def fixed_pattern(view: View, neighbours: Sequence[Neighbour]) -> Array | None:
    """The sharp detail that stays on the sensor while the scene moves over it; None if none shows."""
    centre = np.array(view.detail.shape[::-1]) / 2
    places, images = [complex(*centre)], []
    for other, motion, _ in neighbours:
        place = complex(*moved(centre, motion))
        if all(abs(place - taken) >= APART for taken in places):
            places.append(place)
            images.append(other.sharp)
    if len(images) < LEAST_VIEWS:
        return None
    # Without each pixel's highest and lowest, which are the scene's.
    total = functools.reduce(cv2.add, images)
    for extreme in (cv2.min, cv2.max):
        total = cv2.subtract(total, functools.reduce(extreme, images))
    pattern = total.astype(np.float32)
    # As much of it as this frame, which had no part in it, bears out.
    some, own = pattern[::3], view.sharp[::3].astype(np.float32)
    share = min(float((some * own).sum() / ((some * some).sum() + 1)) * (len(images) - 2), 1)
    return pattern * np.float32(share * SHARP_STEP / (len(images) - 2)) if share > 0.2 else None
