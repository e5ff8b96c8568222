"""What one frame's map gives at every threshold, without labelling the frame once for each."""

import math
from dataclasses import dataclass

import cv2
import numpy as np

from dwmgipt_cli.arrays import Array
from dwmgipt_cli.scoring.labels import Labels, components

# A threshold floods a frame when it passes more than this share of it, plus twice the true area.
FLOOD_SHARE = 0.01
# In a flooded frame only the number of pixels matters, and it is taken at steps of this ratio.
FLOOD_STEP = 1.02

STEP = np.dtype(
    [("level", "f8"), ("hits", "i4"), ("false_pixels", "i4"), ("intersection", "i4"), ("extra_pixels", "i4")]
)


@dataclass(frozen=True)
class Staircase:
    """The counts of the mask `map >= level`, at each level where they change, from the highest down.

    `steps` has the fields of `STEP`; `extra_pixels` are those outside the true mask.
    """

    steps: Array
    mean: float
    deviation: float


def _hits_by_level(score: Array, true: Labels, levels: Array) -> Array:
    """The hits and the area of the blobs that make them, at each of the descending `levels`."""
    if not len(levels) or not len(true):
        return np.zeros((len(levels), 2), int)
    # A hit at any level is part of a blob of the lowest level whose box comes near a target.
    _, numbers, boxes, _ = cv2.connectedComponentsWithStats((score >= levels[-1]).astype(np.uint8))
    first, last = boxes[1:, None, :2], boxes[1:, None, :2] + boxes[1:, None, 2:4] - 1
    within: Array = (true.centres >= first - true.reach) & (true.centres <= last + true.reach)
    crops = {}
    for blob in 1 + np.unique(np.nonzero(within.all(axis=2))[0]):
        left, top, width, height, _ = boxes[blob]
        box = np.s_[top : top + height, left : left + width]
        crops[blob] = np.where(numbers[box] == blob, score[box], -np.inf)
    changes = sorted(
        (value, blob) for blob, crop in crops.items() for value in np.unique(crop[crop > -np.inf])
    )
    spots, states = {}, [(0, 0)]
    for value, blob in reversed(changes):
        centres, areas = components(crops[blob] >= value)
        spots[blob] = np.column_stack([centres + boxes[blob, :2], areas])
        found = np.concatenate(list(spots.values()))
        hits = true.hit_by(found[:, :2], found[:, 2])
        states.append((len(hits), found[hits, 2].sum()))
    return np.array(states, int)[_count_from(np.array([value for value, _ in changes]), levels)]


def _count_from(ascending: Array, levels: Array) -> Array:
    return len(ascending) - np.searchsorted(ascending, levels)


def staircase(score: Array, truth: Array | Labels) -> Staircase:
    """Threshold a map at all its values. A frame that is flooded has no hit, and every pixel passed is false.

    Pixels that are not finite never pass, nor do those of an ignored box.
    """
    labels = Labels.of(truth)
    true_pixels, finite = labels.painted(score.shape), np.isfinite(score)
    if labels.ignored:
        finite &= labels.reached(score.shape) | ~labels.ignored.reached(score.shape)
    score = np.where(finite, score.astype(np.result_type(score.dtype, np.float32)), -np.inf)
    values, on_target = np.sort(score[finite]), np.sort(score[true_pixels & finite])
    if not len(values):
        return Staircase(np.zeros(0, STEP), 0.0, 0.0)
    limit = math.ceil(FLOOD_SHARE * score.size) + 2 * np.count_nonzero(true_pixels)
    coarse = np.geomspace(limit + 1, score.size, math.ceil(math.log(1 / FLOOD_SHARE, FLOOD_STEP)))
    ranks = np.minimum(np.append(np.arange(1, limit + 2), coarse.round().astype(int)), len(values))
    levels = np.unique(values[-ranks])[::-1]

    passed = _count_from(values, levels)
    hits = np.zeros((len(levels), 2), int)
    hits[passed <= limit] = _hits_by_level(score, labels, levels[passed <= limit])
    steps = np.zeros(len(levels), STEP)
    steps["level"], steps["hits"], steps["false_pixels"] = levels, hits[:, 0], passed - hits[:, 1]
    steps["intersection"] = _count_from(on_target, levels)
    steps["extra_pixels"] = passed - steps["intersection"]
    return Staircase(steps, float(values.mean(dtype=np.float64)), float(values.std(dtype=np.float64)))
