"""The cues that tell a target from clutter once its window is solved, and their weights."""

import math
from dataclasses import dataclass

import numpy as np

from dwmgipt_cli.arrays import Array
from dwmgipt_cli.detectors.guided import windows as stack
from dwmgipt_cli.detectors.guided.guide import LEAST_HEIGHT, Split
from dwmgipt_cli.priors.logistic import weight
from dwmgipt_cli.priors.salience.peaks import Peaks

# Zones by distance from the outline, in pixels. The weights are fitted to these.
RIM, HALO, SURROUND = 1.5, 3.2, 7.0
COLUMN_HEIGHT = 15
SMALL_AREA = 12
NOISE_FLOOR = 0.25
# Beyond these, more says nothing new, and a clean frame would carry the weights far from their fit.
MOST_CONTRAST, MOST_SIGNIFICANCE = 10.0, 65.0


@dataclass(frozen=True)
class ConfidenceWeights:
    bias: float = weight("Fitted: confidence is the logistic of this plus each weight below times its cue.")
    modest_salience: float = weight("The spot's salience, capped at half of spots.sure_salience.")
    modest_contrast: float = weight("Curvature over the clutter around it (log, capped).")
    strength: float = weight("Curvature over the frame's range (log).")
    border: float = weight("Distance from the frame's edge, up to salience.border (log).")
    crowding: float = weight("Density of other peaks in the context (log).")
    texture: float = weight("Clutter of the context, in grey levels (log).")
    clutter_spots: float = weight("Rivals that are neither sure targets nor noise (log).")
    swarm: float = weight("The same count again, where it is above about four.")
    look_alikes: float = weight("Rivals of like salience (log), for a spot in doubt.")
    outshone: float = weight("How far the best rival is ahead in salience, where that is clear.")
    companion: float = weight("How sure the best nearby spot is.")
    modest_significance: float = weight("Curvature over what the pixel noise alone gives (log, capped).")
    cut_off: float = weight("Area of an outline that reaches its window's edge, beyond a small spot's (log).")
    smallness: float = weight("1 / area.")
    noisiness: float = weight("How far the pixel noise made us blur the outline, from 0 to 1.")
    noisy_bulk: float = weight("That times the area (log); noise makes a puff of cloud look like a target.")
    elongation: float = weight("Ratio of the outline's two second moments (log).")
    clearance: float = weight("Height above the brightest pixel of the surround.")
    uprightness: float = weight("How much of the peak is left by a vertical opening; small on a pole.")
    rim_detail: float = weight("Fine detail on the rim (log).")
    halo_residue: float = weight("What the low-rank background leaves unexplained in the halo (log).")
    other_residue: float = weight("The most that it leaves unexplained beyond the halo (log).")
    slope: float = weight("Mean gradient beyond the halo (log).")
    blotchiness: float = weight("Spot-sized detail beyond the halo (log).")
    spread: float = weight("Standard deviation beyond the halo (log).")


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


def odds_against_noise(significance: Array, even: float) -> Array:
    """Log-odds that a spot is more than pixel noise: the Gaussian's log tail, as a tangent at `even` σ."""
    return even * (significance - even) if even else np.full_like(significance, np.inf)


def window_cues(
    spots: Peaks, split: Split, masks: Array, distance: Array, noisiness: Array
) -> dict[str, Array]:
    """A value of each cue for each window; `distance` is from the outline. Levels are over the peak."""
    windows, smooth, target, summits = split.windows, split.smooth, split.target, split.summits
    heights = np.maximum(target[summits], LEAST_HEIGHT)
    areas = masks.sum(axis=(1, 2))
    rim = (distance < RIM) & ~masks
    halo = (distance > RIM) & (distance < HALO)
    beyond = distance > HALO - 0.7
    surround = beyond & (distance < SURROUND)

    def mean(images: Array, zone: Array) -> Array:
        return (images * zone).sum(axis=(1, 2)) / np.maximum(zone.sum(axis=(1, 2), dtype=np.float32), 1)

    def relative(levels: Array) -> Array:
        return np.log((levels + NOISE_FLOOR) / heights)

    at_edge = masks[:, [0, -1]].any(axis=(1, 2)) | masks[:, :, [0, -1]].any(axis=(1, 2))
    top = windows[summits]
    brightest = np.where(surround, smooth, -np.inf).max(axis=(1, 2))
    upright = (
        smooth[summits] - stack.each(lambda window: stack.opened(window, COLUMN_HEIGHT, 1), smooth)[summits]
    )
    deviations = windows - mean(windows, beyond)[:, None, None]
    noise = np.sqrt(mean(split.grain**2, beyond)) + 1e-3
    # At scale σ, white noise of deviation n gives a curvature of deviation 0.2·n/σ.
    significance = np.exp(spots.cues["rarity"] + spots.cues["texture"] + spots.cues["scale"]) / (0.2 * noise)
    return {
        "significance": significance,
        "modest_significance": np.log(np.clip(significance, 1, MOST_SIGNIFICANCE)),
        "modest_contrast": np.minimum(spots.cues["contrast"], math.log(MOST_CONTRAST)),
        "cut_off": at_edge * np.log(np.maximum(areas / SMALL_AREA, 1)),
        "smallness": 1 / areas,
        "noisiness": noisiness,
        "noisy_bulk": noisiness * np.log(areas),
        "elongation": _elongation(masks, areas),
        "clearance": np.clip((top - brightest) / heights, -1, 1.5),
        "uprightness": np.minimum(upright / heights, 1.5),
        "rim_detail": relative(mean(np.abs(windows - stack.blur(windows, 1.0)), rim)),
        "halo_residue": relative(mean(np.abs(target), halo)),
        "other_residue": relative(np.maximum((target * beyond).max(axis=(1, 2)), 0)),
        "slope": relative(mean(_gradient_size(smooth), beyond)),
        "blotchiness": relative(mean(np.abs(smooth - stack.blur(windows, 2.0)), beyond)),
        "spread": relative(np.sqrt(mean(deviations**2, beyond))),
    }
