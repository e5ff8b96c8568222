"""The cues by which `stills-1` and `stills-2` weigh a proposal. `BlobWeights` says what each one is."""

import cv2
import numpy as np

from dwmgipt_cli.arrays import Array
from dwmgipt_cli.detectors.guided import windows as stack
from dwmgipt_cli.detectors.guided.guide import LEAST_HEIGHT, Split
from dwmgipt_cli.detectors.guided.zones import residue_cues, touches_edge
from dwmgipt_cli.priors.learned.network import CELL
from dwmgipt_cli.priors.logistic import logistic
from dwmgipt_cli.priors.peaks import Peaks

# Log-odds beyond which the network says less that is new, and those at which it is half in doubt.
MODEST_ODDS, SURE_ODDS = 5.0, 4.0
# The range in which the search's log-odds say anything new.
SEARCH_RANGE = (-1.0, 5.0)
# An outline of more pixels than this is usually a puff of cloud, unless it is as full as a solid body's.
LARGE_AREA, FLAT_TOP = 450, 0.85
# Rounding alone leaves this much noise, in grey levels.
LEAST_NOISE = 0.3
# Beyond these, a clean or deep frame would carry the weights far from their fit.
MOST_SIGNIFICANCE, MOST_HEIGHT = 60.0, 400.0
# Gaussian σ, in pixels.
MATCHED_SCALES, GROUND_BLUR = (0.4, 0.9, 1.7, 3.3), 6.0


def search_odds(spots: Peaks, search: Array | None) -> Array:
    if search is None:
        return np.zeros(len(spots))
    highest = cv2.dilate(search, np.ones((3, 3), np.uint8))
    return np.clip(highest[spots.rows // CELL, spots.columns // CELL], *SEARCH_RANGE)


def evidence_of(split: Split, proposed: dict[str, Array], share: Array, masks: Array) -> dict[str, Array]:
    """A value of each cue for each window, given the outlines (windows, rows, columns)."""
    odds, areas = proposed["odds"], masks.sum(axis=(1, 2))
    noise = stack.robust_deviation(split.grain).ravel() + LEAST_NOISE
    significance = (split.target * masks).sum(axis=(1, 2)) / np.sqrt(areas) / noise
    fullness = (share * masks).sum(axis=(1, 2)) / areas
    softness = np.clip(5 * (FLAT_TOP - fullness), 0, 1)
    return {
        "network": odds,
        "modest_network": np.minimum(odds, MODEST_ODDS),
        **{name: proposed[name] for name in ("search", "rivals", "crowding", "companions", "outshone")},
        "area": np.log(areas),
        "smallness": 1 / areas,
        "cut_off": touches_edge(masks) * logistic(SURE_ODDS - odds),
        "bulk": np.maximum(areas / LARGE_AREA - 1, 0) * softness * logistic(MODEST_ODDS - odds),
        "noise": np.log(noise),
        "height": np.log(np.clip(split.target[split.summits], LEAST_HEIGHT, MOST_HEIGHT)),
        "fullness": fullness,
        "significance": np.log(np.clip(significance, 1, MOST_SIGNIFICANCE)),
        **residue_cues(split, stack.distance_from(masks)),
    }


def matched_significance(split: Split) -> Array:
    """For each window, by how many σ of the pixel noise its target stands out, at the scale that suits it."""
    # From every pixel: a sample would change wholly when the window moves by one.
    noise = stack.robust_deviation(split.grain, step=1).ravel()
    impulse = np.zeros((1, 41, 41), np.float32)
    impulse[0, 20, 20] = 1
    # Not T itself, whose noise ends where the support does, and so leaps as that grows.
    raised = split.windows - stack.blur(split.windows - split.target * split.support, GROUND_BLUR)
    ratios = []
    for sigma in MATCHED_SCALES:
        blurred = stack.blur(raised, sigma)
        gain = np.linalg.norm(stack.blur(impulse, sigma))
        ratios.append(blurred[stack.highest_near(blurred, split.summits, 1)] / gain)
    return np.max(ratios, axis=0) / np.maximum(noise, LEAST_NOISE)
