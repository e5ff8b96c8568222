"""The ROC curve of a set of frames: Pd against Fa as one threshold moves across all of them."""

from collections.abc import Sequence
from dataclasses import dataclass

import numpy as np

from dwmgipt_cli.arrays import Array
from dwmgipt_cli.scoring.matching import Counts
from dwmgipt_cli.scoring.thresholding import Staircase

# How a frame's map is scaled before the common threshold: not at all, by its peak, or to
# deviations above its mean.
SCALINGS = ("none", "peak", "deviations")


@dataclass(frozen=True)
class Roc:
    """The scores at each threshold, from one that passes nothing downwards. Neither Pd nor Fa need rise."""

    scaling: str
    thresholds: Array
    fa: Array
    pd: Array
    iou: Array

    def corners(self) -> tuple[Array, Array, Array]:
        """Fa, Pd and the threshold wherever the best Pd within a budget of Fa rises; the first Fa is 0."""
        order = np.lexsort((-self.pd, self.fa))
        pd = self.pd[order]
        rises = order[np.append(True, pd[1:] > np.maximum.accumulate(pd)[:-1])]
        return self.fa[rises], self.pd[rises], self.thresholds[rises]

    def area(self, max_fa: float) -> float:
        """The mean, over budgets from 0 to `max_fa`, of the best Pd within the budget."""
        fa, pd, _ = self.corners()
        return float(pd @ np.diff(np.minimum(fa, max_fa), append=max_fa) / max_fa)

    def at(self, max_fa: float) -> tuple[float | None, float, float]:
        """The threshold, Pd and IoU with the best Pd, and then IoU, within this Fa. None passes nothing."""
        allowed = np.flatnonzero(self.fa <= max_fa)
        best = allowed[np.lexsort((-self.iou[allowed], -self.pd[allowed]))[0]]
        return float(self.thresholds[best]) if best else None, float(self.pd[best]), float(self.iou[best])


def _scaled_levels(frame: Staircase, scaling: str) -> Array:
    """Empty for a map that cannot be scaled so, such as a blank one: it never passes."""
    levels = frame.steps["level"]
    if scaling == "none" or not len(levels):
        return levels
    offset, unit = (0.0, levels[0]) if scaling == "peak" else (frame.mean, frame.deviation)
    return (levels - offset) / unit if unit > 0 else levels[:0]


def pooled_roc(frames: Sequence[Staircase], total: Counts, true_pixels: int, scaling: str) -> Roc:
    """Add up the frames' counts at every threshold. `total` gives their pixels and targets."""
    scaled = [_scaled_levels(frame, scaling) for frame in frames]
    levels = np.concatenate([[np.inf], *scaled])
    order = np.argsort(-levels)
    levels = levels[order]
    last_of_its_level = np.append(levels[1:] != levels[:-1], True)

    def pooled(field: str) -> Array:
        changes = [
            np.diff(frame.steps[field][: len(own)], prepend=0)
            for frame, own in zip(frames, scaled, strict=True)
        ]
        return np.concatenate([[0], *changes])[order].cumsum()[last_of_its_level]

    fa, pd = pooled("false_pixels") / total.pixels, pooled("hits") / total.targets
    iou = pooled("intersection") / np.maximum(true_pixels + pooled("extra_pixels"), 1)
    return Roc(scaling, levels[last_of_its_level], fa, pd, iou)
