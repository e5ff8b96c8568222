"""The adaptive threshold of the IPI paper, which cuts a target map into a mask."""

import math
from dataclasses import dataclass, replace

import numpy as np
import scipy

from dwmgipt_cli.arrays import Array
from dwmgipt_cli.detectors.protocol import Blob, Maps
from dwmgipt_cli.schema import setting


@dataclass(frozen=True)
class ThresholdSettings:
    deviations: float = setting(
        "k: a target is this many deviations above the map's mean.", default=10.0, low=0, unit="σ"
    )
    min_level: float = setting(
        "v_min: a target is above this grey level in the map.", default=1e-3, low=0, unit="grey levels"
    )
    peak_fraction: float = setting(
        "A target is above this share of the map's peak.", default=0.0, low=0, high=1
    )

    def least_level(self, grey: Array) -> float:
        """v_min for this frame of grey levels."""
        return self.min_level


@dataclass(frozen=True)
class PaperThreshold(ThresholdSettings):
    noise_floor: float = setting(
        "A target is above this many times the frame's noise.", default=0.0, low=0, unit="σ"
    )

    def least_level(self, grey: Array) -> float:
        return max(self.min_level, self.noise_floor * frame_noise(grey) if self.noise_floor else 0)


def frame_noise(grey: Array) -> float:
    """The σ of Gaussian noise that would give the same mean difference between neighbouring pixels.

    Unlike a median, the mean also counts fine texture such as leaves, and is not 0 in a compressed frame.
    """
    differences = np.concatenate([np.diff(grey, axis=axis).ravel() for axis in (0, 1)])
    return float(np.abs(differences).sum()) / max(differences.size, 1) * math.sqrt(math.pi) / 2


def adaptive_threshold(target: Array, settings: ThresholdSettings) -> float:
    spread = target.mean(dtype=np.float64) + settings.deviations * target.std(dtype=np.float64)
    return float(max(settings.min_level, spread, settings.peak_fraction * target.max()))


def segment(maps: Maps, grey: Array, settings: ThresholdSettings) -> Maps:
    """Cut a frame's target map into 8-connected blobs. A blob's confidence is its peak over the map's."""
    target, settings = maps.target, replace(settings, min_level=settings.least_level(grey))
    labels, _ = scipy.ndimage.label(target > adaptive_threshold(target, settings), np.ones((3, 3)))
    strongest = float(target.max())
    blobs = [
        Blob(rows, columns, float(target[rows, columns].max()) / strongest)
        for rows, columns in scipy.ndimage.value_indices(labels, ignore_value=0).values()
    ]
    return replace(maps, blobs=blobs, score=target)
