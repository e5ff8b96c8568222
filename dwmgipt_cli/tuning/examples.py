"""Labelled frames in memory, and their split into folds that keep look-alike scenes together."""

import functools
from collections.abc import Sequence
from dataclasses import dataclass

import cv2
import numpy as np
from scipy.cluster.hierarchy import fcluster, linkage

from dwmgipt_cli.arrays import Array
from dwmgipt_cli.scoring.labels import Labels

THUMBNAIL = 16
# Frames whose thumbnails correlate by more than this, on average, count as one scene.
SAME_SCENE = 0.8


@dataclass(frozen=True, eq=False)
class Example:
    """A frame and its true mask. `weight` is its say in a fit; `ignore` marks pixels to leave out.

    With `boxes` or points, `truth` only marks where a detection would hit one, and is no outline.
    """

    dataset: str
    frame: Array
    truth: Array
    weight: float = 1.0
    ignore: Array | None = None
    made_up: bool = False
    boxes: Labels | None = None

    @functools.cached_property
    def labels(self) -> Labels:
        return Labels.of(self.truth) if self.boxes is None else self.boxes


def _thumbnail(frame: Array) -> Array:
    finite = np.nan_to_num(frame.astype(np.float64), posinf=0, neginf=0)
    small = cv2.resize(finite, (THUMBNAIL, THUMBNAIL), interpolation=cv2.INTER_AREA).ravel()
    small -= small.mean()
    return small / (np.linalg.norm(small) or 1)


def scenes_of(examples: Sequence[Example]) -> Array:
    """A scene number for each example, from 0."""
    # Between unit vectors, the squared distance is twice one minus the correlation.
    tree = linkage(np.array([_thumbnail(example.frame) for example in examples]), "average", "sqeuclidean")
    return fcluster(tree, 2 * (1 - SAME_SCENE), "distance") - 1


def folds_by_scene(scenes: Array, count: int) -> Array:
    """A fold for each frame: the largest scene that is left goes to the smallest fold."""
    sizes = np.bincount(scenes)
    fold_of_scene, filled = np.zeros_like(sizes), np.zeros(count, int)
    for scene in np.argsort(-sizes, kind="stable"):
        fold_of_scene[scene] = filled.argmin()
        filled[fold_of_scene[scene]] += sizes[scene]
    return fold_of_scene[scenes]
