"""A cheap search of every level of a pyramid, for peaks that are new or that stand alone.

The background is the median of three aligned reference frames, and the residue is the frame minus that.
A peak's score is the better of two contrasts, each over the clutter around it: that of the residue, and
that of the frame over a ring of pixels, which finds a target that hovers.
"""

from dataclasses import dataclass

import cv2
import numpy as np

from dwmgipt_cli.arrays import Array
from dwmgipt_cli.camera.affine import aligned
from dwmgipt_cli.priors.motion.neighbours import Reference, View, pyramid_of

LEVELS = 5
LEAST_SIDE = 4
LEAST_SCORE = 3.0
# What a contrast over the ring counts for, beside one of the residue.
RING_WEIGHT = 2.0
# In grey levels: the least clutter, since a codec can leave none at all.
LEAST_CLUTTER = 0.08
# The residue is at most this many times the change of its pixel in the picture.
CHANGE_LIMIT = 3.0
# So many lone points are kept, and their contrast counts for this much.
POINTS, POINT_WEIGHT = 3, 15.0
# In grey levels: how high a lone point is at half the size, and how uneven its ring is, at the least.
LEAST_RELIEF, LEAST_UNEVENNESS = 2.0, 2.0
# So many of the best peaks are ranked again by their neighbours within this share of the frame's longer side.
SPREAD, NEIGHBOURHOOD = 120, 0.1
_SQUARE = np.ones((3, 3), np.uint8)
_RING = np.zeros((7, 7), np.uint8)
_RING[[0, 1, 3, 5, 6, 5, 3, 1], [3, 5, 6, 5, 3, 1, 0, 1]] = 1
_SQUARE_STEPS, _RING_STEPS = (np.argwhere(shape) - len(shape) // 2 for shape in (_SQUARE, _RING))
PEAK = np.dtype([("score", "f4"), ("level", "i4"), ("row", "i4"), ("column", "i4"), ("sign", "i4")])
# What the scores of bright peaks and of dark ones count for.
Weights = tuple[float, float]


@dataclass(frozen=True)
class Stack:
    """Pyramids of a frame, of its aligned references, of its residue, and of the last reference unaligned."""

    frame: list[Array]
    references: list[list[Array]]
    residue: list[Array]
    unaligned: list[Array]
    unit: float


def stack_of(view: View, references: list[Reference]) -> Stack:
    pyramids = []
    for reference in references:
        image = aligned(reference.view.image, reference.motion, view.image)
        pyramids.append(
            reference.view.pyramid if image is reference.view.image else pyramid_of(image, LEVELS - 1)
        )
    a, b, c = (pyramid[0] for pyramid in pyramids)
    low, high = cv2.min(a, b), cv2.max(a, b)
    median = cv2.max(low, cv2.min(high, c, dst=high), dst=low)
    residue, last = cv2.subtract(view.image, median, dst=median), references[-1].view
    if pyramids[-1] is not last.pyramid:
        # Aligning sets text, reticles and the sensor's pattern moving, but the picture shows no change there.
        change = cv2.absdiff(view.image, last.image, dst=high)
        np.multiply(change, CHANGE_LIMIT, out=change)
        cv2.min(residue, change, dst=residue)
        cv2.max(residue, np.negative(change, out=change), dst=residue)
    return Stack(view.pyramid, pyramids, pyramid_of(residue), last.pyramid, view.unit)


def peaks_of(
    stack: Stack, weights: Weights, searched: Array | None = None, *, with_points: bool = True
) -> Array:
    """A PEAK array, the best first. `searched` is True on the frame's pixels where a peak may lie.

    Lone points serve only to find what hovers.
    """
    levels = [k for k in range(LEVELS) if k == 0 or min(stack.frame[k].shape) >= LEAST_SIDE]
    parts = [_level_peaks(stack, level, weights) for level in levels]
    if with_points:
        parts += [
            _lone_points(stack, sign) for sign, weight in zip((1, -1), weights, strict=True) if weight == 1
        ]
    peaks = np.concatenate(parts)
    if searched is not None:
        peaks = peaks[searched[peaks["row"] << peaks["level"], peaks["column"] << peaks["level"]]]
    peaks = peaks.take(np.argsort(-peaks["score"], kind="stable"))
    peaks[:SPREAD] = _spread(peaks[:SPREAD], NEIGHBOURHOOD * max(stack.frame[0].shape))
    return peaks


def _spread(peaks: Array, reach: float) -> Array:
    """Rank a peak lower for each better one of its sign nearby.

    Text, a reticle or a roof gives dozens of strong peaks, which would keep a lone target from the verifier.
    """
    is_near = peaks["sign"][:, None] == peaks["sign"]
    for axis in ("row", "column"):
        places = peaks[axis] << peaks["level"]
        is_near &= np.abs(places[:, None] - places) < reach
    return peaks.take(np.argsort(-peaks["score"] / np.sqrt(np.tril(is_near).sum(axis=1)), kind="stable"))


def _level_peaks(stack: Stack, level: int, weights: Weights) -> Array:
    frame, residue = stack.frame[level], stack.residue[level]
    if level == 0:
        residue = cv2.GaussianBlur(residue, (3, 3), 0.65)
    size = frame.shape[::-1]
    new = cv2.resize(stack.residue[level + 2], size)
    cv2.subtract(residue, new, dst=new)
    # The background bounds the clutter, or the members of a flock would hide each other.
    clutter = _clutter(stack.frame[level + 1] - stack.residue[level + 1], stack.unit)
    score = _over(new, np.minimum(_clutter(stack.residue[level + 1], stack.unit), 2 * clutter))
    # What stands alone on level 0 does so on the next level too, unless it is a stuck pixel.
    if level:
        # The frame less the nearest value in the range of its ring is 0 wherever nothing stands out.
        within = cv2.min(cv2.max(frame, cv2.erode(frame, _RING)), cv2.dilate(frame, _RING))
        alone = _over(cv2.subtract(frame, within, dst=within), clutter / RING_WEIGHT)
        np.copyto(score, alone, where=np.abs(alone) > np.abs(score))
    return _extremes(score, level, weights, LEAST_SCORE)


def _lone_points(stack: Stack, sign: int) -> Array:
    """The few points that stand out most over the unevenness of their own ring.

    Bright clutter nearby, such as a horizon, would keep a faint one that hovers out of the other peaks.
    """
    frame, half = stack.frame[0], stack.frame[1]
    relief = cv2.subtract(half, cv2.blur(half, (3, 3)))
    found = _extremes(relief, 0, (sign > 0, sign < 0), LEAST_RELIEF * stack.unit)
    rows, columns = 2 * found["row"], 2 * found["column"]
    inside = (np.minimum(rows, columns) >= 4) & (rows < len(frame) - 4) & (columns < frame.shape[1] - 4)
    places, width = (rows * frame.shape[1] + columns)[inside], frame.shape[1]
    square, ring = _SQUARE_STEPS @ (width, 1), _RING_STEPS @ (width, 1)
    near = sign * frame.take(places + square[:, None])
    places += square[near.argmax(axis=0)]
    around = sign * frame.take(places + ring[:, None])
    # The second brightest pixel gives the height, so that a stuck one has none.
    height = np.sort(near, axis=0)[-2] - around.max(axis=0)
    scores = POINT_WEIGHT * height / (np.ptp(around, axis=0) + LEAST_UNEVENNESS * stack.unit)
    best = np.argsort(-scores, kind="stable")[:POINTS]
    best = best[scores[best] > LEAST_SCORE]
    peaks = np.zeros(len(best), PEAK)
    peaks["score"], peaks["sign"] = scores[best], sign
    peaks["row"], peaks["column"] = np.divmod(places[best], width)
    return peaks


def _clutter(image: Array, unit: float) -> Array:
    """The local mean size of an image's detail, plus half of its usual value; at half the size."""
    detail = cv2.absdiff(image, cv2.blur(image, (5, 5)))
    local = cv2.blur(cv2.pyrDown(detail), (7, 7))
    sample = local[::4, ::4].ravel()
    usual = np.partition(sample, sample.size // 2)[sample.size // 2]
    return local + np.float32(usual / 2 + LEAST_CLUTTER * unit)


def _over(image: Array, clutter: Array) -> Array:
    return cv2.multiply(image, cv2.resize(1 / clutter, image.shape[::-1]), dst=image)


def _extremes(score: Array, level: int, weights: Weights, least: float) -> Array:
    """The local maxima and minima whose size, times the weight of their sign, is above `least`."""
    high, low = (least / weight if weight else np.inf for weight in weights)
    places = np.flatnonzero(cv2.inRange(score, (-low,), (high,)) == 0)
    values = score.take(places)
    around = score.take(places + (_SQUARE_STEPS @ (score.shape[1], 1))[:, None], mode="clip")
    is_extreme = values == np.where(values > 0, around.max(axis=0), around.min(axis=0))
    places, values = places[is_extreme], values[is_extreme]
    peaks = np.empty(len(places), PEAK)
    peaks["score"] = values * np.where(values > 0, weights[0], -weights[1])
    peaks["level"], peaks["sign"] = level, np.sign(values)
    peaks["row"], peaks["column"] = np.divmod(places, score.shape[1])
    return peaks
