"""Decide whether pixels far outside the scene's range are defects, hot spots or a part of the scene."""

from dataclasses import dataclass

import cv2
import numpy as np

from dwmgipt_cli.arrays import Array
from dwmgipt_cli.pipeline.defects.glare import LARGEST_TARGET, box_of, grown, plateaus, skirt_of
from dwmgipt_cli.pipeline.defects.lines import THICKEST
from dwmgipt_cli.pipeline.defects.scale import DEEP, Region, Scale, middle
from dwmgipt_cli.pipeline.defects.specks import CROWD, sharp_heights

# An outlier is beyond the scene by this share of the scene's range, and by this many σ of the noise.
FAR_RANGES, FAR_NOISE = 0.503, 32.1
# The same for a spot that is neither sharp nor saturated. A lower one is left to the detector.
HOT_RANGES, HOT_NOISE = 4.03, 255.1
# No camera records a spot of more than this many times the scene's range. Such a frame is synthetic, with a
# blank background, so the spot hides nothing and is left alone.
MOST_RANGES = 2**14
# So many sharp specks above HOT_NOISE, or so many of any height, are defects whatever their values.
HOT_CROWD, ANY_CROWD = 10, 50
# If there are more blurred spots than this, they belong to the scene, as a town's lights do.
MOST_SPOTS = 32
# A spot's skirt ends where it falls by less than this share of its height in a pixel.
SKIRT_SLOPE = 1 / 2000
# A spot's mask is what is above this share of its height.
OUTLINE = 0.35


@dataclass(frozen=True)
class Marks:
    """Masks of the frame: `thin` defects, `blank` areas, and hot spots with their skirts, `aside`.

    `cores` is 1 on the core of a hot spot and -1 on that of a cold one.
    """

    thin: Array
    blank: Array
    aside: Array
    cores: Array

    @classmethod
    def none(cls, shape: tuple[int, ...]) -> "Marks":
        return cls(
            np.zeros(shape, bool), np.zeros(shape, bool), np.zeros(shape, bool), np.zeros(shape, np.int8)
        )


@dataclass(frozen=True)
class _SceneRange:
    low: float
    high: float
    scale: Scale

    def fences(self, ranges: float = FAR_RANGES, noise: float = FAR_NOISE) -> tuple[float, float]:
        span = self.high - self.low
        margin = max(ranges * span, noise * self.scale.noise, DEEP * self.scale.step - span)
        return self.low - margin, self.high + margin

    def holds(self, value: float, ranges: float = FAR_RANGES, noise: float = FAR_NOISE) -> bool:
        lowest, highest = self.fences(ranges, noise)
        return lowest <= value <= highest

    def taking_in(self, values: list[float]) -> "_SceneRange":
        return _SceneRange(min([self.low, *values]), max([self.high, *values]), self.scale)


def find_outliers(frame: Array, stuck: Array, scale: Scale) -> Marks | None:
    """None if there are no outliers. `stuck` holds the flat indices of pixels that are known to be stuck."""
    if frame.itemsize == 1:
        return None
    low, high = float(frame.min()), float(frame.max())
    if high - low <= DEEP * scale.step:
        return None
    areas = dict(plateaus(frame, scale))
    scene = _scene_range(frame, list(areas.values()), scale)
    blanks = {
        value: mask
        for value, mask in areas.items()
        if not scene.holds(value)
        and not _has_islands(frame, mask & (frame == value), scene.taking_in([value]))
    }
    if len(blanks) < len(areas):
        scene = _scene_range(frame, list(blanks.values()), scale)
    if scene.holds(low) and scene.holds(high):
        return None

    blank = np.zeros(frame.shape, bool)
    for mask in blanks.values():
        blank |= _with_rim(mask)
    # An outlier that proves to be scene widens the range, so the others must be judged again.
    for _ in range(4):
        lowest, highest = scene.fences()
        wild = ((frame < np.float64(lowest)) | (frame > np.float64(highest))) & ~blank
        wild.flat[stuck] = False
        found = Marks(np.zeros_like(blank), blank, np.zeros_like(blank), np.zeros(frame.shape, np.int8))
        more_scene = _sort_out(frame, wild, scene, found) if wild.any() else []
        if not more_scene:
            break
        scene = scene.taking_in(more_scene)
    for value, mask in blanks.items():
        _spare_core(frame, mask, value, scene, found)
    return found if blanks or found.cores.any() or found.thin.any() else None


def _with_rim(mask: Array) -> Array:
    """The mask grown by a pixel, since the pixels at an area's edge are partly covered by it."""
    return cv2.dilate(mask.view(np.uint8), np.ones((3, 3), np.uint8)).view(bool)


def _scene_range(frame: Array, without: list[Array], scale: Scale) -> _SceneRange:
    """The range of the medians over boxes of 40 pixels, which no target or line can move."""
    stride = min(8, min(frame.shape) // 8)
    grid = np.s_[stride // 2 :: stride, stride // 2 :: stride]
    sample = frame[grid].astype(np.float64)
    left_out = np.zeros(sample.shape, bool)
    for mask in without:
        left_out |= mask[grid]
    centre = middle(sample if left_out.all() else sample[~left_out])
    padded = np.pad(np.where(left_out, 0, sample - centre), 2, mode="reflect").astype(np.float32)
    medians = cv2.medianBlur(padded, 5)[2:-2, 2:-2]
    return _SceneRange(centre + float(medians.min()), centre + float(medians.max()), scale)


def _has_islands(frame: Array, mask: Array, scene: _SceneRange) -> bool:
    """Whether a flat area holds something small. Then it is a clipped sky with a target, not padding."""
    _, labels, boxes, _ = cv2.connectedComponentsWithStats((~mask).view(np.uint8))
    small = boxes[:, 2:4].max(axis=1) <= LARGEST_TARGET
    small[0] = False
    if not small.any():
        return False
    # Telemetry may sit in the outer rows of padding.
    inside = np.s_[2:-2, 2:-2]
    return any(map(scene.holds, np.unique(frame[inside][small[labels[inside]]]).tolist()))


def _sort_out(frame: Array, wild: Array, scene: _SceneRange, found: Marks) -> list[float]:
    """Mark each connected region of the outlier mask `wild` in `found`, as a defect or as a hot spot.

    Some regions are neither, but only a hot or cold part of the scene. Return their pixel values.
    """
    count, labels, boxes, _ = cv2.connectedComponentsWithStats(wild.view(np.uint8))
    places = np.flatnonzero(wild)
    owners: Array = labels.take(places)
    heights = sharp_heights(frame, labels, places, count)
    values = np.zeros(count)
    values[owners] = frame.take(places)
    defective = _are_defects(boxes, heights / scene.scale.noise, values, len(frame))
    found.thin.flat[places[defective[owners]]] = True

    others = np.flatnonzero(~defective[1:]) + 1
    if np.count_nonzero(heights[others] == 0) > MOST_SPOTS:
        return np.percentile(values[others[heights[others] == 0]], [10, 90]).tolist()
    more_scene = []
    for label in others:
        box = box_of(boxes[label])
        part = labels[box] == label
        if not _set_aside(frame, box, part, heights[label] != 0, scene, found):
            more_scene += np.percentile(frame[box][part].astype(np.float64), [10, 90]).tolist()
    return more_scene


def _are_defects(boxes: Array, heights: Array, values: Array, rows: int) -> Array:
    """For each part, by its statistics, its height in σ if it is sharp, and one of its values."""
    _, top, width, height, area = boxes.T
    sharp = heights != 0
    small = np.maximum(width, height) <= LARGEST_TARGET
    defective = sharp & ~small & (area <= THICKEST * (width + height))
    # Some cameras write a few words of telemetry over the first or last pixels.
    words = sharp & ((top + height <= 2) | (top >= rows - 2))
    if area[words].sum() >= 4:
        defective |= words
    for specks in (sharp & small & (heights > 0), sharp & small & (heights < 0)):
        distinct, counts = np.unique(values[specks], return_counts=True)
        defective |= specks & np.isin(values, distinct[counts >= CROWD])
        for crowd, least in ((specks & (np.abs(heights) > HOT_NOISE), HOT_CROWD), (specks, ANY_CROWD)):
            if np.count_nonzero(crowd & ~defective) >= least:
                defective |= crowd
    return defective


def _set_aside(
    frame: Array, box: Region, part: Array, is_sharp: bool, scene: _SceneRange, found: Marks
) -> bool:
    """Make a hot spot of the `part` of `box`, if it needs to be one. False if it is too large for one."""
    centre = (scene.low + scene.high) / 2
    relief = np.where(part, frame[box].astype(np.float64) - centre, 0)
    peak = float(relief.flat[np.abs(relief).argmax()])
    sign = 1 if peak > 0 else -1
    core = part if is_sharp else relief / peak > OUTLINE
    if max(cv2.boundingRect(core.view(np.uint8))[2:]) > LARGEST_TARGET:
        return False
    wider, skirt = box, part
    if not is_sharp:
        is_saturated = np.count_nonzero(relief == peak) >= 3
        is_modest = not is_saturated and scene.holds(centre + peak, HOT_RANGES, HOT_NOISE)
        if is_modest or abs(peak) > MOST_RANGES * (scene.high - scene.low):
            return max(part.shape) <= LARGEST_TARGET
        wider, skirt = skirt_of(frame, box, core, sign, max(SKIRT_SLOPE * abs(peak), scene.scale.noise))
        top, left = (inner.start - outer.start for inner, outer in zip(box, wider, strict=True))
        covered = skirt[top : top + part.shape[0], left : left + part.shape[1]]
        if np.count_nonzero(part & ~covered) > LARGEST_TARGET**2 / 4:
            return False  # It is the hottest point of something large.
        covered |= part
    if np.count_nonzero(core) > 4:
        wider, skirt = grown(frame.shape, wider, skirt, 1)
        skirt = _with_rim(skirt)
    found.aside[wider] |= skirt
    found.cores[box][core] = sign
    return True


def _spare_core(frame: Array, mask: Array, value: float, scene: _SceneRange, found: Marks) -> None:
    """A small saturated core may be an engine, so it is a hot spot and not blank, however wide its glare."""
    centre = (scene.low + scene.high) / 2
    places = np.flatnonzero(mask)
    shares = (frame.take(places).astype(np.float64) - centre) / (value - centre)
    for least in (OUTLINE, 1):
        cores = np.zeros(frame.shape, np.uint8)
        cores.flat[places[(shares >= least) & found.blank.take(places)]] = 1
        _, labels, boxes, _ = cv2.connectedComponentsWithStats(cores)
        small = (boxes[:, 2:4].max(axis=1) <= LARGEST_TARGET) & (boxes[:, cv2.CC_STAT_AREA] >= 4)
        small[0] = False
        core = small[labels]
        found.blank[core], found.aside[core], found.cores[core] = False, True, 1 if value > centre else -1
