"""Fit a frame of any depth into 8 bits, without letting a sensor's defects take up the range."""

import numpy as np

from dwmgipt_cli.arrays import Array

MOST_SAMPLES = 100_000
# The scene ends this many times the spread of its bulk beyond that bulk, given in percentiles.
BULK, REACH = (3, 97), 1.5


def scene_values(frame: Array) -> Array:
    """A flat sample of a frame's values, less those far from the rest: dead pixels, telemetry, padding."""
    known = frame[np.isfinite(frame)]
    known = known[:: 1 + known.size // MOST_SAMPLES].astype(np.float64)
    if not known.size:
        return np.zeros(1)
    # Padding and saturation may fill much of a frame, but each is a single value at one end.
    inner = known[(known > known.min()) & (known < known.max())]
    low, high = np.percentile(inner, BULK) if inner.size else (0, 0)
    if low == high:
        return known
    return known[np.abs(known - (low + high) / 2) <= (0.5 + REACH) * (high - low)]


def scene_range(frame: Array) -> tuple[float, float]:
    """The values to show as black and as white, in the frame's units."""
    low, high = np.percentile(scene_values(frame), (0.1, 99.9))
    if low == high and (known := frame[np.isfinite(frame)]).size:
        low, high = known.min(), known.max()
    return float(low), float(high)


def stretched(frame: Array, low: float, high: float) -> Array:
    """The frame in 8 bits, from black at `low` to white at `high`. What is not finite is black."""
    values = np.nan_to_num(frame.astype(np.float64), nan=low, posinf=low, neginf=low).clip(low, high)
    return np.rint((values - low) * (255 / (high - low) if high > low else 0)).astype(np.uint8)
