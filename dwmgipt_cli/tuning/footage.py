"""What footage that should be empty shows by itself: its movers, its fixed spots and its range of levels."""

from collections.abc import Sequence

import cv2
import numpy as np

from dwmgipt_cli.arrays import Array
from dwmgipt_cli.detectors.levels import adaptive_levels
from dwmgipt_cli.pipeline.defects import usable
from dwmgipt_cli.pipeline.defects.scale import scale_of
from dwmgipt_cli.pipeline.settings import Settings
from dwmgipt_cli.readers.picture import Picture
from dwmgipt_cli.tuning.trials import AREA, FRAME, TRACK, X, Y

# A plain mover has this many detections, and gets this many pixels and this share of its path from its start.
MOVER_HITS, MOVER_TRAVEL, MOVER_STRAIGHTNESS = 8, 20.0, 0.5
# A place is a fixed spot if it fires this often, and this many times as often as the average pixel.
FIXED_HITS, FIXED_RATIO = 3, 20
# The brightest added target is at least this many σ of the noise.
BRIGHTEST = 60
# In deep footage it may also be this many of the detector's grey levels, which is twice the scene's range.
DEEPEST = 510


def radii(detections: Array) -> Array:
    """Generous, since the rim of a spot that is masked too tightly is detected in its place."""
    return np.sqrt(detections[:, AREA]) + 1.5


def plain_movers(detections: Array) -> list[Array]:
    """The detections of each of a clip's tracks that goes far and steadily, unlike wind and noise."""
    movers = []
    for number in np.unique(detections[:, TRACK]):
        track = detections[detections[:, TRACK] == number]
        places = track[:, X] + 1j * track[:, Y]
        path = np.abs(np.diff(places[::3])).sum()
        if len(track) >= MOVER_HITS and abs(places[-1] - places[0]) >= max(
            MOVER_TRAVEL, MOVER_STRAIGHTNESS * path
        ):
            movers.append(track)
    return movers


def fixed_spots(false: Array, frames: Sequence[int], shape: tuple[int, ...]) -> Array:
    """A mask of the places that fire in both halves of these frames, such as lamps and flickering pixels."""
    hits = np.zeros((2, *shape), np.int32)
    discs = [
        (int(row[FRAME] >= frames[len(frames) // 2]), round(row[X]), round(row[Y]), round(radius))
        for row, radius in zip(false, radii(false), strict=True)
    ]
    for half, x, y, _ in discs:
        hits[half, max(y - 1, 0) : y + 2, max(x - 1, 0) : x + 2] += 1
    total = hits.sum(axis=0)
    is_fixed = hits.all(axis=0) & (total >= FIXED_HITS + FIXED_RATIO * total.mean())
    mask = np.zeros(shape, np.uint8)
    for _, x, y, radius in discs:
        if is_fixed[y, x]:
            cv2.circle(mask, (x, y), radius, (1,), cv2.FILLED)
    return mask > 0


def peak_range(pictures: Sequence[Picture], settings: Settings) -> tuple[float, float]:
    """In the input's units: from a peak that is lost in the noise, to one that outshines the scene."""
    frames = [usable(picture.pixels, picture.missing, settings.defects)[0] for picture in pictures]
    unit = float(np.median([adaptive_levels(frame).unit for frame in frames]))
    noise = float(np.median([scale.noise if (scale := scale_of(frame)) else 0 for frame in frames]))
    most = 255.0 if frames[0].dtype == np.uint8 else max(DEEPEST * unit, BRIGHTEST * noise)
    return max(unit, noise / 2), most
