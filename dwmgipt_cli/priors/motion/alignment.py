"""The camera's motion between two frames, as a homography: a 3 × 3 matrix on (x, y, 1)."""

import functools
from dataclasses import dataclass

import cv2
import numpy as np

from dwmgipt_cli.arrays import Array
from dwmgipt_cli.priors.motion.views import View

STILL = np.eye(3)
# One corner is followed in each cell of a grid, so that no single object can outvote the scene.
CELLS = 10
WINDOW = (16, 16)
# Pixels of the small image by which a corner may miss the fitted motion.
TOLERANCE = 0.5
# A target has corners of its own, but in no more cells than this.
LEAST_CORNERS = 8
# Nor do they lie this many pixels from their middle, as half of a scene's do.
LEAST_EXTENT = 10
# Perspective is fitted only to corners that spread over this share of each side, as a deviation.
WIDE_SPREAD = 0.18
# A corner's window must correlate this well with the one it was followed to; noise does not.
LEAST_LIKENESS = 0.7
# A frame that nowhere differs from the last by more than this many grey levels repeats it.
REPEAT_LEVELS = 1.5
# Frames that correlate less than this show different scenes, if shapes cover this share of one.
LEAST_KINSHIP, LEAST_SHAPES = 0.25, 0.15


@dataclass(frozen=True)
class Link:
    """How a frame follows from the one before. `motion` is None if nothing shows the camera's.

    `change` is the largest and the root mean square difference between them, in grey levels.
    """

    motion: Array | None = None
    is_repeat: bool = False
    is_cut: bool = False
    change: tuple[float, float] | None = None

    @functools.cached_property
    def inverse(self) -> Array:
        return STILL if self.motion is None else np.linalg.inv(self.motion)


def link_between(view: View, later: View, *, is_fixed: bool = False) -> Link:
    if view.detail.shape != later.detail.shape:
        return Link(is_cut=True)
    change = cv2.addWeighted(view.detail, 1, later.detail, -later.unit / view.unit, 0)
    largest, usual = (
        cv2.norm(change, cv2.NORM_INF) / view.step,
        cv2.norm(change) / view.step / change.size**0.5,
    )
    if largest <= REPEAT_LEVELS:
        return Link(STILL, is_repeat=True)
    motion = None if is_fixed else align(view, later)
    is_cut = motion is None and _are_unrelated(view, later)
    return Link(motion, is_cut=is_cut, change=(round(largest, 1), round(usual, 3)))


def _are_unrelated(view: View, other: View) -> bool:
    first, second = (each.small - np.float32(128) for each in (view, other))
    if _correlation(cv2.pyrDown(first), cv2.pyrDown(second)) >= LEAST_KINSHIP:
        return False
    is_shown = max(np.abs(each.shapes).mean() for each in (view, other)) >= LEAST_SHAPES
    return bool(is_shown and _correlation(view.shapes, other.shapes) < LEAST_KINSHIP)


def _correlation(first: Array, second: Array) -> float:
    return float(np.vdot(first, second) / np.sqrt(np.vdot(first, first) * np.vdot(second, second) + 1))


def corners_of(view: View) -> Array:
    """(corners, 2) as x, y in the small image: the best of each cell."""
    strength: Array = cv2.cornerMinEigenVal(cv2.pyrDown(view.small), 5)
    if view.missing is not None:
        hidden = cv2.resize(
            view.missing.astype(np.float32), strength.shape[::-1], interpolation=cv2.INTER_AREA
        )
        strength[cv2.dilate(hidden, np.ones((9, 9))) > 0] = 0
    strength *= cv2.resize(
        view.is_scenery.view(np.uint8), strength.shape[::-1], interpolation=cv2.INTER_NEAREST
    )
    strength = strength[3:-3, 3:-3]
    height, width = (max(side // CELLS, 4) for side in strength.shape)
    rows, columns = strength.shape[0] // height, strength.shape[1] // width
    grid = strength[: rows * height, : columns * width].reshape(rows, height, columns, width)
    cells = grid.swapaxes(1, 2).reshape(rows, columns, height * width)
    down, across = np.divmod(cells.argmax(axis=2), width)
    places = np.stack([across + width * np.arange(columns), down + height * np.arange(rows)[:, None]], axis=2)
    best = cells.max(axis=2)
    return (2 * (places[best > 0.01 * best.max(initial=0)] + 3)).astype(np.float32)


def align(view: View, other: View) -> Array | None:
    """What takes a place in `view` to the same part of the scene in `other`; None if nothing shows it."""
    corners = corners_of(view)
    if len(corners) < LEAST_CORNERS:
        return None
    found = _fit(view.small, corners, other.small, STILL, levels=2)
    if found is None and (jolt := _jolt(view.small, other.small)) is not None:
        found = _fit(view.small, corners, other.small, jolt, levels=1)
    grow = np.diag([view.shrink, view.shrink, 1.0])
    return None if found is None else grow @ found @ np.linalg.inv(grow)


def drift(view: View, corners: Array, other: View, motion: Array) -> Array:
    """The shift (x, y) in `other` by which a chain of motions from `view` has gone astray; 0 if unknown.

    The sensor's pattern stands still, and so holds each step back a little.
    """
    if len(corners) < LEAST_CORNERS:
        return np.zeros(2)
    grow = np.diag([view.shrink, view.shrink, 1.0])
    guess = np.linalg.inv(grow) @ motion @ grow
    start, end = _followed(view.small, corners, other.small, guess, levels=1)
    if len(start) < LEAST_CORNERS:
        return np.zeros(2)
    return view.shrink * np.median(end - moved(start, guess), axis=0)


def moved(places: Array, motion: Array) -> Array:
    """Where a motion takes places (…, 2)."""
    return cv2.perspectiveTransform(places.reshape(1, -1, 2), motion).reshape(places.shape)


def travel(motion: Array, shape: tuple[int, ...]) -> float:
    """Pixels by which a motion moves the frame's corners, on average."""
    corners = np.array([[0, 0], [0, 1], [1, 0], [1, 1.0]]) * shape[::-1]
    return cv2.norm(moved(corners, motion), corners) / 2


def _jolt(image: Array, other: Array) -> Array | None:
    """A shift too large to follow corners over, by phase correlation."""
    (x, y), _ = cv2.phaseCorrelate(*(cv2.pyrDown(each).astype(np.float32) - 128 for each in (image, other)))
    return np.array([[1, 0, 2 * x], [0, 1, 2 * y], [0, 0, 1]]) if np.hypot(x, y) > 1 else None


def _followed(image: Array, corners: Array, other: Array, guess: Array, levels: int) -> tuple[Array, Array]:
    """The corners that are found again in `other`, and their places there."""
    followed, status, _ = cv2.calcOpticalFlowPyrLK(
        image,
        other,
        corners,
        moved(corners, guess),
        winSize=WINDOW,
        maxLevel=levels,
        criteria=(cv2.TERM_CRITERIA_COUNT | cv2.TERM_CRITERIA_EPS, 10, 0.02),
        flags=cv2.OPTFLOW_USE_INITIAL_FLOW,
    )
    good = (status.ravel() == 1) & (_likeness(image, corners, other, followed) >= LEAST_LIKENESS)
    return corners[good], followed[good]


def _fit(image: Array, corners: Array, other: Array, guess: Array, levels: int) -> Array | None:
    start, end = _followed(image, corners, other, guess, levels)
    if len(start) < LEAST_CORNERS:
        return None
    # OpenCV seeds its RANSAC anew on each call, so the fit depends on these points alone.
    similarity, agree = cv2.estimateAffinePartial2D(
        start, end, ransacReprojThreshold=2 * TOLERANCE, maxIters=200
    )
    if similarity is None or agree.sum() < max(LEAST_CORNERS, len(start) / 3):
        return None
    motion = np.vstack([similarity, STILL[2]])
    inliers = start[agree.ravel() == 1]
    if np.median(np.hypot(*(inliers - np.median(inliers, axis=0)).T)) < LEAST_EXTENT:
        return None
    is_wide = (inliers.std(axis=0) >= WIDE_SPREAD * np.array(image.shape[::-1])).all()
    if is_wide and len(inliers) >= 3 * LEAST_CORNERS and travel(motion, image.shape) > TOLERANCE:
        perspective, _ = cv2.findHomography(start, end, cv2.RANSAC, TOLERANCE, maxIters=200)
        # It must explain the corners clearly better, or its four more freedoms only fit their noise.
        if perspective is not None and _miss(start, end, perspective) < 0.8 * _miss(start, end, motion):
            motion = perspective
    return motion if 0.5 < np.linalg.det(motion[:2, :2]) < 2 else None


def _miss(start: Array, end: Array, motion: Array) -> float:
    return float(np.minimum(np.hypot(*(moved(start, motion) - end).T), TOLERANCE).mean())


def _likeness(image: Array, corners: Array, other: Array, followed: Array) -> Array:
    """The correlation of the window around each corner with the one around the place it was followed to."""
    steps = np.arange(-6, 7, 2, dtype=np.float32)
    across, down = np.tile(steps, len(steps)), np.repeat(steps, len(steps))
    first, second = (
        cv2.remap(each, at[:, :1] + across, at[:, 1:] + down, cv2.INTER_LINEAR, borderValue=128)
        - np.float32(128)
        for each, at in ((image, corners), (other, followed))
    )
    return (first * second).sum(axis=1) / np.sqrt((first**2).sum(axis=1) * (second**2).sum(axis=1) + 1)
