"""Bars of one wild value along a frame's edges."""

import numpy as np

from dwmgipt_cli.arrays import Array
from dwmgipt_cli.pipeline.defects.lines import SEAM_SHARE, THICKEST
from dwmgipt_cli.pipeline.defects.scale import DEEP, Region, Scale


def within_padding(frame: Array, scale: Scale) -> Region:
    """The rows and columns between the bars."""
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
    """A clipped sky does not: its first row of more than one value may be the top of a target."""
    jumps = np.abs(frame[bar : bar + THICKEST + 1].astype(np.float64) - frame[0])
    return bool(jumps.size and (jumps > DEEP * scale.step).mean(axis=1).max() > SEAM_SHARE)
