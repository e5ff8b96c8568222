"""How sure a proposal is, before anything is solved. `BlobWeights` says what each cue is."""

import cv2
import numpy as np

from dwmgipt_cli.arrays import Array
from dwmgipt_cli.detectors.guided import windows as stack
from dwmgipt_cli.detectors.guided.confidence import odds_against_noise
from dwmgipt_cli.detectors.guided.guide import LEAST_HEIGHT, filled
from dwmgipt_cli.detectors.guided.learned_settings import LearnedSettings
from dwmgipt_cli.priors.learned.proposals import Proposals
from dwmgipt_cli.priors.logistic import logistic
from dwmgipt_cli.priors.peaks import Peaks

CUES = ("network", "modest_network", "search", "rivals", "companions", "outshone", "cut_off", "bulk")
# Log-odds beyond which the network says less that is new, and those at which it is half in doubt.
MODEST_ODDS, SURE_ODDS = 5.0, 4.0
# An extent of more pixels than this is usually a puff of cloud, unless it is as full as a solid body's.
LARGE_AREA, FLAT_TOP = 450, 0.85
# Rounding alone leaves this much noise, in grey levels.
LEAST_NOISE = 0.3
# Gaussian σ, in pixels.
MATCHED_SCALES, GROUND_BLUR = (0.4, 0.9, 1.7, 3.3), 6.0
# The sides of the windows in which noise is measured, for extents up to and above this many pixels across.
SMALL_SIDE, LARGE_SIDE, SMALL_EXTENT = 37, 81, 20
BATCH = 32


def _noise_gain(sigma: float) -> float:
    """The deviation that a Gaussian filter leaves of white noise with a deviation of 1."""
    return float(np.sum(cv2.getGaussianKernel(41, sigma) ** 2))


def _measured(grey: Array, proposals: Proposals, spots: Peaks, side: int) -> Array:
    """(3, spots): significance, area and fullness.

    Significance is by how many σ of the pixel noise a spot stands out, at the scale that suits it.
    """
    windows, numbers = (
        stack.cut_windows(one, spots.rows, spots.columns, side)[0] for one in (grey, proposals.extents)
    )
    windows -= windows.mean(axis=(1, 2), keepdims=True)
    extent = numbers == spots.cues["number"][:, None, None]
    hole = stack.grown(extent | (proposals.odds_by_number[numbers] > 0))
    raised = windows - filled(windows, hole, (GROUND_BLUR,))
    noise = np.maximum(stack.robust_deviation(stack.grain(windows), step=1).ravel(), LEAST_NOISE)
    matched = np.max([stack.blur(raised, sigma) / _noise_gain(sigma) for sigma in MATCHED_SCALES], axis=0)
    area, inside = extent.sum(axis=(1, 2)), raised * extent
    fullness = inside.sum(axis=(1, 2)) / area / np.maximum(inside.max(axis=(1, 2)), LEAST_HEIGHT)
    return np.array([(matched * extent).max(axis=(1, 2)) / noise, area, fullness])


def evidence_of(grey: Array, proposals: Proposals, spots: Peaks) -> dict[str, Array]:
    """Each of `CUES` for each spot, and its `matched` significance."""
    given, measured = spots.cues, np.zeros((3, len(spots)))
    sides = np.where(np.maximum(given["height"], given["width"]) > SMALL_EXTENT, LARGE_SIDE, SMALL_SIDE)
    for side, indices in stack.batches(sides, BATCH):
        measured[:, indices] = _measured(grey, proposals, spots[indices], side)
    matched, area, fullness = measured
    odds, softness = given["odds"], np.clip(5 * (FLAT_TOP - fullness), 0, 1)
    is_at_edge = (given["top"] == 0) | (given["top"] + given["height"] == grey.shape[0])
    is_at_edge |= (given["left"] == 0) | (given["left"] + given["width"] == grey.shape[1])
    return {
        "network": odds,
        "modest_network": np.minimum(odds, MODEST_ODDS),
        **{name: given[name] for name in ("search", "rivals", "companions", "outshone")},
        "cut_off": is_at_edge * logistic(SURE_ODDS - odds),
        "bulk": np.maximum(area / LARGE_AREA - 1, 0) * softness * logistic(MODEST_ODDS - odds),
        "matched": matched,
    }


def confidence_of(cues: dict[str, Array], settings: LearnedSettings) -> Array:
    """The logistic of the weighted cues, capped by the odds that pixel noise alone made the spot."""
    weights = settings.confidence
    odds = weights.bias + sum(getattr(weights, name) * cues[name] for name in CUES)
    return logistic(np.minimum(odds, odds_against_noise(cues["matched"], settings.even_significance)))
