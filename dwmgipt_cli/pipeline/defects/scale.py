"""The units in which defects are judged. They are the frame's own, so gain and offset change nothing."""

from dataclasses import dataclass

import numpy as np

from dwmgipt_cli.arrays import Array

Region = tuple[slice, slice]

# The median difference of two pixels of Gaussian noise, in σ.
MEDIAN_DIFFERENCE = 0.954
# A range of up to this many steps fits the detectors' 255 grey levels, so an 8-bit frame has no outliers.
# The limits in this folder are not round numbers, so that no whole number of steps falls exactly on one.
DEEP = 300.3
# A sample with fewer values may have missed the ones between them.
FEW_VALUES = 8


@dataclass(frozen=True)
class Scale:
    """In the frame's unit: the least `step` between two of its values, and the pixel `noise` as a σ."""

    step: float
    noise: float


def middle(values: Array) -> float:
    """The upper median, without np.median's overhead."""
    return float(np.partition(values, values.size // 2, axis=None)[values.size // 2])


def scale_of(frame: Array) -> Scale | None:
    """Measured on a grid of about 48 × 48 pixels. None for a frame of one value."""
    down, across = (max(side // 48, 1) for side in frame.shape)
    left, right = (
        frame[down // 2 :: down, first : frame.shape[1] - 1 + first : across].astype(np.float64)
        for first in (0, 1)
    )
    steps = _steps(left)
    if len(steps) < FEW_VALUES:
        steps = _steps(frame)
    if not len(steps):
        return None
    step = float(steps.min())
    # Padding and saturation have no noise, and may be most of the frame.
    differences = np.abs(left - right)[(left > left.min()) & (left < left.max())]
    noise = middle(differences) / MEDIAN_DIFFERENCE if differences.size > left.size // 20 else 0
    return Scale(step, max(noise, step / 2))


def _steps(values: Array) -> Array:
    steps = np.diff(np.sort(values, axis=None).astype(np.float64, copy=False))
    return steps[steps > 0]
