"""Pd, Fa and IoU as the field counts them."""

from dataclasses import astuple, dataclass

import cv2
import numpy as np
from scipy.optimize import linear_sum_assignment

from dwmgipt_cli.arrays import Array

HIT_DISTANCE = 3.0


@dataclass(frozen=True)
class Counts:
    """What one frame, or a sum of frames, contributes to the scores."""

    frames: int = 0
    pixels: int = 0
    targets: int = 0
    hits: int = 0
    false_objects: int = 0
    false_pixels: int = 0
    intersection: int = 0
    union: int = 0

    def __add__(self, other: "Counts") -> "Counts":
        return Counts(*(mine + theirs for mine, theirs in zip(astuple(self), astuple(other), strict=True)))

    @property
    def iou(self) -> float:
        """Pooled over all pixels; 1 when neither truth nor result has a target."""
        return self.intersection / self.union if self.union else 1.0

    @property
    def pd(self) -> float:
        """Targets hit over targets (Eq. 37); 1 when there was none to miss."""
        return self.hits / self.targets if self.targets else 1.0

    @property
    def fa(self) -> float:
        """Pixels of the blobs that hit no target, over all pixels (Eq. 38)."""
        return self.false_pixels / self.pixels if self.pixels else 0.0


def components(mask: Array) -> tuple[Array, Array]:
    """The centroids (x, y) and areas of a boolean mask's 8-connected blobs."""
    _, _, statistics, centroids = cv2.connectedComponentsWithStats(mask.astype(np.uint8), connectivity=8)
    return centroids[1:], statistics[1:, cv2.CC_STAT_AREA]


def hitting(found: Array, true: Array, areas: Array | None = None) -> Array:
    """Indices of the found centroids that hit a true one, paired one to one for the most hits.

    Given the blobs' `areas`, the larger of two equally near ones is the hit, whatever their order.
    """
    distances = np.linalg.norm(found[:, None] - true[None], axis=2)
    near = distances < HIT_DISTANCE
    costs = distances if areas is None else distances - 1e-8 * areas[:, None]
    blobs, targets = linear_sum_assignment(np.where(near, costs, 1e6))
    return blobs[near[blobs, targets]]


def count_frame(mask: Array, truth: Array) -> Counts:
    """Compare a boolean mask with the true one."""
    found, areas = components(mask)
    true, _ = components(truth)
    hits = hitting(found, true, areas)
    return Counts(
        frames=1,
        pixels=mask.size,
        targets=len(true),
        hits=len(hits),
        false_objects=len(found) - len(hits),
        false_pixels=int(areas.sum() - areas[hits].sum()),
        intersection=int(np.count_nonzero(mask & truth)),
        union=int(np.count_nonzero(mask | truth)),
    )
