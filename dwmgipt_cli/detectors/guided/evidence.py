"""How sure a proposal is, before anything is solved. `BlobWeights` says what each cue is."""

import cv2
import numpy as np

from dwmgipt_cli.arrays import Array
from dwmgipt_cli.detectors.guided import windows as stack
from dwmgipt_cli.detectors.guided.confidence import odds_against_noise
from dwmgipt_cli.detectors.guided.guide import filled
from dwmgipt_cli.detectors.guided.learned_settings import LearnedSettings
from dwmgipt_cli.priors.learned.proposals import Proposals
from dwmgipt_cli.priors.logistic import logistic
from dwmgipt_cli.priors.peaks import Peaks

# The network sees about 130 pixels around a spot. The other cues tell of the rest of the frame.
CUES = ("network", "rivals", "companions", "outshone")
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


def _significance(grey: Array, proposals: Proposals, spots: Peaks, side: int) -> Array:
    """By how many σ of the pixel noise each spot stands out, at the scale that suits it."""
    windows, numbers = (
        stack.cut_windows(one, spots.rows, spots.columns, side)[0] for one in (grey, proposals.extents)
    )
    windows -= windows.mean(axis=(1, 2), keepdims=True)
    extent = numbers == spots.cues["number"][:, None, None]
    hole = stack.grown(extent | (proposals.odds_by_number[numbers] > 0))
    raised = windows - filled(windows, hole, (GROUND_BLUR,))
    noise = np.maximum(stack.robust_deviation(stack.grain(windows), step=1).ravel(), LEAST_NOISE)
    matched = np.max([stack.blur(raised, sigma) / _noise_gain(sigma) for sigma in MATCHED_SCALES], axis=0)
    return (matched * extent).max(axis=(1, 2)) / noise


def evidence_of(grey: Array, proposals: Proposals, spots: Peaks) -> dict[str, Array]:
    """Each of `CUES` for each spot, and its `matched` significance."""
    given, matched = spots.cues | {"network": spots.cues["odds"]}, np.zeros(len(spots))
    sides = np.where(np.maximum(given["height"], given["width"]) > SMALL_EXTENT, LARGE_SIDE, SMALL_SIDE)
    for side, indices in stack.batches(sides, BATCH):
        matched[indices] = _significance(grey, proposals, spots[indices], side)
    return {name: given[name] for name in CUES} | {"matched": matched}


def confidence_of(cues: dict[str, Array], settings: LearnedSettings) -> Array:
    """The logistic of the weighted cues, capped by the odds that pixel noise alone made the spot."""
    weights = settings.confidence
    odds = weights.bias + sum(getattr(weights, name) * cues[name] for name in CUES)
    return logistic(np.minimum(odds, odds_against_noise(cues["matched"], settings.even_significance)))
