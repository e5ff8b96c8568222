"""Areas of one extreme value, such as padding and the saturated sun, and the glare around anything hot."""

from collections.abc import Iterator

import cv2
import numpy as np

from dwmgipt_cli.arrays import Array
from dwmgipt_cli.pipeline.defects.scale import Region, Scale, middle

# Pixels across the largest target.
LARGEST_TARGET = 32
# Glare ends where it falls by less than this share of its height in a pixel.
GLARE_SLOPE = 1 / 400
# A smaller area cannot change the estimate of the scene's range, and is treated as a spot.
LEAST_AREA = 150
MOST_PLATEAUS = 32


def grown(shape: tuple[int, ...], box: Region, mask: Array, reach: int) -> tuple[Region, Array]:
    """The box, wider by `reach` within a frame of this shape, and its mask padded to match."""
    rows, columns = box
    top, bottom = min(reach, rows.start), min(reach, shape[0] - rows.stop)
    left, right = min(reach, columns.start), min(reach, shape[1] - columns.stop)
    wider = slice(rows.start - top, rows.stop + bottom), slice(columns.start - left, columns.stop + right)
    return wider, np.pad(mask, ((top, bottom), (left, right)))


def skirt_of(frame: Array, box: Region, core: Array, sign: int, slope: float) -> tuple[Region, Array]:
    """A box of the frame, and in it the mask of the `core` of `box` with the rings around it.

    Rings are taken while their medians fall (rise, if `sign` is -1) by `slope` a pixel.
    """
    reach = min(24 + 4 * max(core.shape), 128)
    wider, core = grown(frame.shape, box, core, reach)
    outside = (~core).view(np.uint8)
    rings = np.rint(cv2.distanceTransform(outside, cv2.DIST_L2, cv2.DIST_MASK_PRECISE))
    window = frame[wider]
    levels: list[float] = []
    while len(levels) < reach and (ring := window[rings == len(levels) + 1]).size:
        levels.append(sign * middle(ring))
        if len(levels) > 2 and levels[-3] - levels[-1] < 2 * slope:
            break
    return wider, rings <= max(len(levels) - 3, 0)


def plateaus(frame: Array, scale: Scale) -> Iterator[tuple[float, Array]]:
    """The lowest and highest value that fills an area, if far from the rest, and a mask of where it does.

    The mask takes in glare, and leaves out small areas.
    """
    half = np.ascontiguousarray(frame[::2, ::2])
    corner = half[:-1, :-1]
    flat = (corner == half[1:, 1:]) & (corner == half[1:, :-1]) & (corner == half[:-1, 1:])
    held = corner[flat]
    if not held.size:
        return
    ends = {held.min(), held.max()}
    sample = half[::4, ::4]
    rest = sample[(sample != min(ends)) & (sample != max(ends))].astype(np.float64)
    if rest.size < sample.size / 20:
        return
    centre = middle(rest)
    spread = max(middle(np.abs(rest - centre)), 8 * scale.noise, 32 * scale.step)
    for value in sorted(ends):
        height = float(value) - centre
        if abs(height) > 4 * spread:
            seeds = 2 * np.argwhere(flat & (corner == value))
            mask = _with_glare(frame, frame == value, seeds, height, scale)
            if mask.any():
                yield float(value), mask


def _with_glare(frame: Array, holding: Array, seeds: Array, height: float, scale: Scale) -> Array:
    _, labels, boxes, _ = cv2.connectedComponentsWithStats(holding.view(np.uint8))
    seeded = np.unique(labels[seeds[:, 0], seeds[:, 1]])
    mask = np.zeros(frame.shape, bool)
    for label in sorted(seeded, key=lambda label: -boxes[label, cv2.CC_STAT_AREA])[:MOST_PLATEAUS]:
        box = box_of(boxes[label])
        core = labels[box] == label
        # An area that spans the frame is padding or a clipped sky. What borders it is scene, and not glare.
        if core.shape[0] < frame.shape[0] and core.shape[1] < frame.shape[1]:
            slope = max(GLARE_SLOPE * abs(height), 2 * scale.noise)
            wider, skirt = skirt_of(frame, box, core, 1 if height > 0 else -1, slope)
            if max(core.shape) > LARGEST_TARGET or np.count_nonzero(skirt) > LEAST_AREA:
                mask[wider] |= skirt
        else:
            mask[box] |= core
    return mask


def box_of(statistics: Array) -> Region:
    """From a row of OpenCV's statistics of connected components."""
    left, top, width, height = statistics[:4].tolist()
    return slice(top, top + height), slice(left, left + width)
