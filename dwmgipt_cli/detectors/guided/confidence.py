"""The cues by which `classic` tells a target from clutter once its window is solved, and their weights."""

import math
from dataclasses import dataclass

import numpy as np

from dwmgipt_cli.arrays import Array
from dwmgipt_cli.detectors.guided.guide import Split
from dwmgipt_cli.detectors.guided.zones import beyond_halo, mean_in, zone_cues
from dwmgipt_cli.priors.logistic import weight
from dwmgipt_cli.priors.peaks import Peaks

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


def odds_against_noise(significance: Array, even: float) -> Array:
    """Log-odds that a spot is more than pixel noise: the Gaussian's log tail, as a tangent at `even` σ."""
    return even * (significance - even) if even else np.full_like(significance, np.inf)


def window_cues(
    spots: Peaks, split: Split, masks: Array, distance: Array, noisiness: Array
) -> dict[str, Array]:
    """A value of each cue for each window; `distance` is from the outline."""
    noise = np.sqrt(mean_in(split.grain**2, beyond_halo(distance))) + 1e-3
    # At scale σ, white noise of deviation n gives a curvature of deviation 0.2·n/σ.
    significance = np.exp(spots.cues["rarity"] + spots.cues["texture"] + spots.cues["scale"]) / (0.2 * noise)
    return {
        "significance": significance,
        "modest_significance": np.log(np.clip(significance, 1, MOST_SIGNIFICANCE)),
        "modest_contrast": np.minimum(spots.cues["contrast"], math.log(MOST_CONTRAST)),
        "noisiness": noisiness,
        "noisy_bulk": noisiness * np.log(masks.sum(axis=(1, 2))),
    } | zone_cues(split, masks, distance)
