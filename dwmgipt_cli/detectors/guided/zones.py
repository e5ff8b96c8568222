"""Cues from a solved window: the shape of its outline, and what lies in the zones around that."""

import numpy as np

from dwmgipt_cli.arrays import Array
from dwmgipt_cli.detectors.guided import windows as stack
from dwmgipt_cli.detectors.guided.guide import LEAST_HEIGHT, Split

# Zones by distance from the outline, in pixels. The weights are fitted to these.
RIM, HALO, SURROUND = 1.5, 3.2, 7.0
COLUMN_HEIGHT = 15
SMALL_AREA = 12
NOISE_FLOOR = 0.25


def _elongation(masks: Array, areas: Array) -> Array:
    y, x = np.indices(masks.shape[1:]).reshape(2, -1)
    mean_y, mean_x, yy, xx, xy = (
        np.array([y, x, y * y, x * x, x * y], float) @ masks.reshape(len(masks), -1).T / areas
    )
    # A pixel is a unit square, which has a variance of 1/12 of its own.
    yy, xx, xy = yy - mean_y**2 + 1 / 12, xx - mean_x**2 + 1 / 12, xy - mean_x * mean_y
    difference = np.hypot(xx - yy, 2 * xy)
    return np.log((xx + yy + difference) / (xx + yy - difference))


def _gradient_size(images: Array) -> Array:
    squares = np.zeros_like(images)
    squares[:, 1:-1] = (images[:, 2:] - images[:, :-2]) ** 2
    squares[:, :, 1:-1] += (images[:, :, 2:] - images[:, :, :-2]) ** 2
    return np.sqrt(squares) / 2


def mean_in(images: Array, zone: Array) -> Array:
    return (images * zone).sum(axis=(1, 2)) / np.maximum(zone.sum(axis=(1, 2), dtype=np.float32), 1)


def beyond_halo(distance: Array) -> Array:
    return distance > HALO - 0.7


def touches_edge(masks: Array) -> Array:
    return np.asarray(masks[:, [0, -1]].any(axis=(1, 2)) | masks[:, :, [0, -1]].any(axis=(1, 2)))


def _heights(split: Split) -> Array:
    return np.maximum(split.target[split.summits], LEAST_HEIGHT)


def _relative(levels: Array, split: Split) -> Array:
    return np.log((levels + NOISE_FLOOR) / _heights(split))


def residue_cues(split: Split, distance: Array) -> dict[str, Array]:
    """What the low-rank background leaves unexplained around the outline, over the peak."""
    halo, farther = (distance > RIM) & (distance < HALO), split.target * beyond_halo(distance)
    return {
        "halo_residue": _relative(mean_in(np.abs(split.target), halo), split),
        "other_residue": _relative(np.maximum(farther.max(axis=(1, 2)), 0), split),
    }


def zone_cues(split: Split, masks: Array, distance: Array) -> dict[str, Array]:
    """A value of each cue for each window; `distance` is from the outline. Levels are over the peak."""
    windows, smooth, summits = split.windows, split.smooth, split.summits
    heights = _heights(split)
    areas = masks.sum(axis=(1, 2))
    rim = (distance < RIM) & ~masks
    beyond = beyond_halo(distance)
    surround = beyond & (distance < SURROUND)

    def relative(levels: Array) -> Array:
        return _relative(levels, split)

    top = windows[summits]
    brightest = np.where(surround, smooth, -np.inf).max(axis=(1, 2))
    upright = (
        smooth[summits] - stack.each(lambda window: stack.opened(window, COLUMN_HEIGHT, 1), smooth)[summits]
    )
    deviations = windows - mean_in(windows, beyond)[:, None, None]
    return {
        "cut_off": touches_edge(masks) * np.log(np.maximum(areas / SMALL_AREA, 1)),
        "smallness": 1 / areas,
        "elongation": _elongation(masks, areas),
        "clearance": np.clip((top - brightest) / heights, -1, 1.5),
        "uprightness": np.minimum(upright / heights, 1.5),
        "rim_detail": relative(mean_in(np.abs(windows - stack.blur(windows, 1.0)), rim)),
        "slope": relative(mean_in(_gradient_size(smooth), beyond)),
        "blotchiness": relative(mean_in(np.abs(smooth - stack.blur(windows, 2.0)), beyond)),
        "spread": relative(np.sqrt(mean_in(deviations**2, beyond))),
    } | residue_cues(split, distance)
