"""Spots so far beyond the scene that they would blind a detector. They are reported without one."""

from dataclasses import dataclass, replace

import cv2
import numpy as np

from dwmgipt_cli.arrays import Array
from dwmgipt_cli.detectors.protocol import Blob, Maps


@dataclass(frozen=True)
class HotSpot:
    """The frame's rows and columns of its pixels, each of shape (area,). `sign` is -1 for a cold one."""

    rows: Array
    columns: Array
    sign: int

    def is_wanted(self, polarity: str) -> bool:
        return polarity != ("dark" if self.sign > 0 else "bright")


def with_hot_spots(maps: Maps, spots: list[HotSpot], relief: Array, *, is_calibrated: bool) -> Maps:
    """Add each spot as a sure blob. `relief`, (rows, columns), is what was taken out, in grey levels."""
    assert maps.score is not None
    taken = cv2.dilate((relief != 0).view(np.uint8), np.ones((3, 3), np.uint8))
    # A blob centred there is what was left of a spot's skirt.
    blobs = [blob for blob in maps.blobs if not taken[round(blob.rows.mean()), round(blob.columns.mean())]]
    target, score = maps.target.copy(), maps.score.copy()
    for spot in spots:
        pixels = spot.rows, spot.columns
        target[pixels] = relief[pixels]
        score[pixels] = 1 if is_calibrated else np.abs(relief[pixels])
    return replace(
        maps, target=target, score=score, blobs=[Blob(s.rows, s.columns, 1.0) for s in spots] + blobs
    )
