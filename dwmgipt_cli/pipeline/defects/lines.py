"""Dead, hot and offset lines, telemetry, and bars of padding along a frame's edges.

Each ends at a seam, which is a jump in value between two rows along their whole length. The optics blur real
edges, and those are seldom exactly level, so a narrow band between two seams is not part of the scene.
"""

import itertools

import numpy as np

from dwmgipt_cli.arrays import Array
from dwmgipt_cli.pipeline.defects.scale import DEEP, Region, Scale

# A seam jumps by this many σ of the noise, over this share of its length.
SEAM_JUMP, SEAM_SHARE = 16.1, 0.85
# The rows on its sound side change by less than this share of the jump.
SEAM_BLUR = 0.2
THICKEST = 4
SAMPLED_COLUMNS = 16


def bad_lines(frame: Array, scale: Scale) -> Array:
    """Which rows of the frame hold no scene: booleans of shape (rows,). Transpose it for the columns."""
    height, width = frame.shape
    bad = np.zeros(height, bool)
    least = SEAM_JUMP * scale.noise
    stride = max(width // SAMPLED_COLUMNS, 1)
    sample = frame[:, stride // 2 :: stride].astype(np.float64)
    jumping = np.count_nonzero(np.abs(sample[1:] - sample[:-1]) > least, axis=1)
    likely = np.flatnonzero(jumping > 0.6 * sample.shape[1]).tolist()
    seams = [row + 1 for row in likely if np.mean(_jumps(frame, row + 1) > least) > SEAM_SHARE]
    if not seams:
        return bad
    for start, stop in itertools.pairwise([0, *seams, height]):
        bad[start:stop] = stop - start <= THICKEST
    edges = np.flatnonzero(np.diff(bad, prepend=False, append=False)).reshape(-1, 2)
    for start, stop in edges.tolist():
        sides = [(start, start - 1)] * (start > 0) + [(stop, stop + 1)] * (stop < height)
        harmful = len(sides) == 2 or (len(sides) == 1 and _is_telemetry(frame, start, stop, scale))
        bad[start:stop] = harmful and all(_is_abrupt(frame, *side) for side in sides)
    return bad


def nearest_good(bad: Array) -> Array:
    """For each line, the index of the good one at or before it, or else of the first good one."""
    return np.maximum.accumulate(np.where(bad, bad.argmin(), np.arange(len(bad))))


def _jumps(frame: Array, row: int) -> Array:
    """The size of the change from the row above, at each column."""
    return np.abs(np.subtract(frame[row], frame[row - 1], dtype=np.float64))


def _is_telemetry(frame: Array, start: int, stop: int, scale: Scale) -> bool:
    """Whether a band at the frame's edge has extreme or random values. A merely darker rim is normal."""
    band = frame[start:stop].astype(np.float64)
    beside = frame[start - 1 if start else stop]
    is_wild = np.median(np.abs(band - beside), axis=1).max() > DEEP * scale.step
    return bool(is_wild or np.median(np.abs(np.diff(band)), axis=1).max() > SEAM_JUMP * scale.noise)


def _is_abrupt(frame: Array, seam: int, beside: int) -> bool:
    return bool(np.median(_jumps(frame, beside)) < SEAM_BLUR * np.median(_jumps(frame, seam)))


def within_padding(frame: Array, scale: Scale) -> Region:
    """The rows and columns between any bars of one extreme value."""
    height, width = frame.shape
    if frame.itemsize == 1:
        return slice(0, height), slice(0, width)
    sides = frame, frame[::-1], frame.T, frame.T[::-1]
    bars = [_constant_rows(side) for side in sides]
    rows, columns = slice(bars[0], height - bars[1]), slice(bars[2], width - bars[3])
    top, bottom, left, right = (
        bar if bar and _ends_abruptly(side[:, across], bar, scale) else 0
        for side, bar, across in zip(sides, bars, (columns, columns, rows, rows), strict=True)
    )
    return slice(top, height - bottom), slice(left, width - right)


def _constant_rows(frame: Array) -> int:
    value = frame[0, 0]
    return 0 if (frame[0] != value).any() else int((frame != value).any(axis=1).argmax())


def _ends_abruptly(frame: Array, bar: int, scale: Scale) -> bool:
    """Whether a bar ends in a seam. One that does not may be a clipped sky above the top of a target."""
    jumps = np.abs(frame[bar : bar + THICKEST + 1].astype(np.float64) - frame[0])
    return bool(jumps.size and (jumps > DEEP * scale.step).mean(axis=1).max() > SEAM_SHARE)
